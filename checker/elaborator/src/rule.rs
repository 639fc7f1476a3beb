//! Rewrite rules. Rule terms are elaborated like any other, with algebraic types for all their variables.

use super::application::Use;
use super::clause::{Pattern, Source};
use super::elaborator::{Elaborating, Elaborator, Expect, Failure, Operand, Proposal, Typed, error};
use super::scope::Found;
use super::solver::{Env, LocalId, Shape, Solver, Value};
use super::term::products;
use cac_frontend::syntax::{self, Expr, ExprId, Name, Word};
use cac_frontend::{Code, Diagnostic, Span};
use cac_kernel::pattern::Miller;
use cac_kernel::{Kind, Rule, Term};
use cac_runtime::catalog::{Head, SymbolId};
use cac_runtime::stack;
use cac_schema::types;
use rustc_hash::FxHashMap;

/// How a rule is read. Each manner is tried until something in the rule needs a later one.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Manner {
    #[default]
    RuleTerms,
    /// The right side is any term.
    AnyRight,
    /// So is it here, and the left side is that of a dependent symbol.
    Clause,
}

pub(super) struct RuleScope {
    /// The context of the type parameters.
    pub types: Env,
    pub is_left: bool,
    /// The variable that each `_` of the left side is.
    pub wildcards: FxHashMap<ExprId, LocalId>,
    /// The unknown types that the rule has made so far.
    pub unknowns: Vec<Value>,
    /// The depth of the context of the rule's variables, once they are bound.
    depth: u32,
}

impl Elaborator<'_> {
    /// A rule of the symbol `id`, whose parameters have these names.
    pub fn rewrite_rule(&mut self, id: SymbolId, params: &[Name], rule: &syntax::Rule) -> Elaborating<Proposal<Rule>> {
        let mut proposal = match self.shared.manner {
            Manner::Clause => {
                let written = rule.left.map(|left| self.patterns(id, left, params)).transpose()?;
                let any = vec![Pattern::Any; self.signature[id].inputs.len()];
                let patterns = written.map_or(Ok(any), |it| self.spread(id, false, &it, rule.span))?;
                self.clause(Source { symbol: id, params, outer: &[], patterns, right: rule.right, span: rule.span })?
            }
            _ if self.is_dependent(id) => return Err(Failure::Beyond(Manner::Clause)),
            _ => self.algebraic_rule(id, params, rule)?,
        };
        proposal.terms.cases = rule.fallback.then(Default::default);
        Ok(proposal)
    }

    /// Binds type parameters, which have these names and spellings, and begins a left side.
    pub fn start_rule(&mut self, names: &[Name], spellings: &[String]) -> Vec<Value> {
        for (&name, spelling) in names.iter().zip(spellings) {
            let local = self.bind_unnamed(spelling.as_str().into(), Solver::STAR);
            self.params.push((name, local));
        }
        let (wildcards, unknowns, depth) = Default::default();
        self.rule = Some(RuleScope { types: self.context, is_left: true, wildcards, unknowns, depth });
        self.params.iter().map(|&(_, local)| self.solver.local(local).value).collect()
    }

    fn algebraic_rule(&mut self, id: SymbolId, params: &[Name], rule: &syntax::Rule) -> Elaborating<Proposal<Rule>> {
        let (values, mut left) = (self.start_rule(params, &self.signature[id].params), Vec::new());
        let mut inputs = self.solver.profile(id, &values);
        let output = inputs.pop().expect("a symbol has an output");
        if let Some(expr) = rule.left {
            let patterns = self.patterns(id, expr, params)?;
            if patterns.len() != inputs.len() {
                return Err(self.arity(id, [inputs.len(), patterns.len()], self.file.span(expr)));
            }
            for &pattern in &patterns {
                self.bind_variables(pattern, &mut FxHashMap::default())?;
            }
            let depth = self.solver.depth(self.context);
            self.rule.iter_mut().for_each(|rule| rule.depth = depth);
            for (pattern, input) in patterns.into_iter().zip(inputs) {
                left.push(self.check(pattern, input)?);
            }
        } else {
            for &input in &inputs {
                self.bind_unnamed(self.shared.blank.clone(), input);
            }
            left.extend((0..inputs.len() as u32).rev().map(Term::var));
        }
        let mut scope = self.rule.take().expect("the rule has begun");
        let unknowns = std::mem::take(&mut scope.unknowns);
        self.rule = Some(RuleScope { is_left: false, ..scope }).filter(|_| self.shared.manner == Manner::RuleTerms);
        let right = self.check(Operand::Expr(rule.right), output)?;
        self.choose_open_types(&unknowns, output)?;
        let rule = self.close_rule(id, left, right, rule.span)?;
        Ok(self.propose(rule, Box::default()))
    }

    /// What to do about something that is no rule term: fail, unless it is on a right side that may be any term.
    pub fn beyond_rule_terms(&self, failure: Failure) -> Failure {
        match &self.rule {
            Some(RuleScope { is_left: false, .. }) if !self.shared.is_later_rule => Failure::Beyond(Manner::AnyRight),
            _ => failure,
        }
    }

    /// `F[a, b]`, for the variable of a Miller pattern.
    pub fn miller(&mut self, local: LocalId, arguments: &[ExprId], span: Span) -> Elaborating<Typed> {
        let (function, name) = (self.variable(local), self.solver.local(local).name.clone());
        if arguments.len() != self.millers[&local] {
            let takes = super::message::counted(self.millers[&local], "argument");
            return Err(error(
                Code::Rule,
                span,
                format!("`{name}` takes {takes} in brackets, as where it first stands"),
            ));
        }
        let operands = Vec::from_iter(arguments.iter().map(|&argument| Operand::Expr(argument)));
        let at = Use { types: None, arguments: &operands, expect: Expect::Anything, name: span, span };
        let found = self.apply(function, &[], at)?;
        let Some(RuleScope { is_left: true, depth, .. }) = self.rule else { return Ok(found) };
        let (binders, (head, given)) = (self.solver.depth(self.context) - depth, found.term.spine());
        let mut indices = Vec::new();
        for (argument, &written) in given.into_iter().zip(arguments) {
            match argument.kind() {
                Kind::Var(index) if index.0 < binders && !indices.contains(&index.0) => indices.push(index.0),
                _ => {
                    let message =
                        "on a left side, the arguments in brackets must be distinct variables that it binds with `\\`";
                    return Err(error(Code::Rule, self.file.span(written), message));
                }
            }
        }
        let pattern = Miller { head: head.loose() - 1, arguments: indices };
        Ok(Typed { term: pattern.term(self.quote(found.ty)?), ty: found.ty })
    }

    /// Puts `any` for the types that a left side leaves open, such as that of `x` in `f(k x)`. Matching ignores them,
    /// and admissibility refuses a rule that relies on one.
    fn choose_open_types(&mut self, unknowns: &[Value], any: Value) -> Elaborating<()> {
        self.settle()?;
        for &unknown in unknowns {
            if let (Shape::Unknown(..), _) = self.solver.head_normal(unknown) {
                self.solver.unify(unknown, any, false);
            }
        }
        Ok(())
    }

    /// Removes the unknowns from a rule whose variables are the context.
    fn close_rule(&mut self, symbol: SymbolId, left: Vec<Term>, right: Term, span: Span) -> Elaborating<Rule> {
        let (params, depth) = (self.signature[symbol].params.len(), self.solver.depth(self.context));
        let (context, mut telescope) = (self.context, Vec::new());
        for local in self.solver.variables(context).split_off(params) {
            let local = self.solver.local(local);
            let (name, ty) = (local.name.clone(), local.ty);
            self.context = self.solver.prefix(context, local.level);
            telescope.push((name, self.quote(ty)?));
        }
        self.context = context;
        // The variables' types travel as one product, and the patterns as one call.
        let telescope = products(&telescope, Term::new(Kind::Star));
        let left = Term::new(Kind::Call { symbol, types: [].into(), args: left.into() });
        let ([telescope, left, right], _) =
            self.finish([(&telescope, params as u32), (&left, depth), (&right, depth)])?;
        let (mut variables, mut rest) = (Vec::new(), &telescope);
        while let Kind::Pi { name, domain, body } = rest.kind() {
            if types::algebraic(self.signature, domain, params, variables.len()).is_none() {
                return Err(error(Code::Rule, span, format!("the type of `{name}` is not algebraic")));
            }
            variables.push((name.clone(), domain.clone()));
            rest = body;
        }
        let left = left.kind().children().map(|(pattern, _)| pattern.clone()).collect();
        Ok(Rule::new(variables, left, right))
    }

    /// The arguments of a left side, which must be a call of `id` at its own type parameters.
    fn patterns(&mut self, id: SymbolId, left: ExprId, params: &[Name]) -> Elaborating<Vec<Operand>> {
        let (file, symbol, (mut head, mut patterns)) = (self.file, &self.signature[id], self.spine(left));
        if let Expr::Instance(name, types) = file[head] {
            let stated = file[types].iter().map(|&ty| if let Expr::Name(word) = file[ty] { Some(word) } else { None });
            if !stated.eq(params.iter().map(|param| Some(param.word))) {
                let message = format!("a rule of `{}` must keep its type parameters as declared", symbol.name);
                return Err(error(Code::Type, file.span(head), message));
            }
            head = name;
        }
        let heads = match file[head] {
            Expr::Name(word) => self.shared.is_later_rule || self.scope.own(&file[word]).term == Some(Head::Symbol(id)),
            Expr::Operators(parts) if let Operand::Operation(position) = self.group(parts)? => {
                let operation = self.operations[position as usize];
                patterns.splice(..0, operation.operands);
                head = operation.operator;
                self.candidates(head).iter().any(|(operator, _)| operator.target == Head::Symbol(id))
            }
            _ => false,
        };
        if !heads {
            let message = format!("the left side of a rule of `{0}` must be a call of `{0}`", symbol.name);
            return Err(Diagnostic::error(Code::Rule, file.span(head), message)
                .note("a constructor has no rules, and `rule` adds one to another symbol")
                .into());
        }
        if self.shared.manner == Manner::Clause {
            self.record_symbol(id, file.span(head));
        } else if self.shared.options.record {
            let (mark, span) = (self.mark(), file.span(head));
            self.generalised(id, Use { types: None, arguments: &[], expect: Expect::Anything, name: span, span })?;
            self.leave(mark);
        }
        Ok(patterns)
    }

    pub fn arity(&self, id: SymbolId, [takes, count]: [usize; 2], span: Span) -> Failure {
        let symbol = &self.signature[id];
        let takes = super::message::counted(takes, "argument");
        let message = format!("`{}` takes {takes}, but this left side gives it {count}", symbol.name);
        Diagnostic::error(Code::Rule, span, message).label(symbol.span, "declared here").into()
    }

    /// Binds the variables of a pattern, from left to right. `inner` counts the abstractions that bind each word.
    pub fn bind_variables(&mut self, pattern: Operand, inner: &mut FxHashMap<Word, u32>) -> Elaborating<()> {
        stack::guard()?;
        let file = self.file;
        let expr = match pattern {
            Operand::Expr(expr) => expr,
            Operand::Operation(position) => {
                let operands = self.operations[position as usize].operands;
                return operands.into_iter().try_for_each(|operand| self.bind_variables(operand, inner));
            }
            Operand::Ready(_) => return Ok(()),
        };
        let span = file.span(expr);
        let (first, rest): (_, &[ExprId]) = match file[expr] {
            Expr::Name(word) if inner.get(&word).is_none_or(|&count| count == 0) && self.is_new_variable(word) => {
                let (_, ty) = self.unknown(None, span, "the type of", Some(file[word].clone()));
                self.bind(Name { word, span }, ty, None);
                return Ok(());
            }
            Expr::Instance(head, arguments)
                if let Expr::Name(word) = file[head]
                    && !file[arguments].is_empty() =>
            {
                self.bind_variables(Operand::Expr(head), inner)?;
                let is_own = inner.get(&word).is_none_or(|&count| count == 0);
                if let Some(local) = self.shared.bound[word.0 as usize].filter(|_| is_own) {
                    self.millers.entry(local).or_insert(file[arguments].len());
                }
                return Ok(());
            }
            Expr::Wildcard => {
                let (_, ty) = self.unknown(None, span, "the type of", Some(self.shared.blank.clone()));
                let local = self.bind_unnamed(self.shared.blank.clone(), ty);
                self.rule.iter_mut().for_each(|rule| _ = rule.wildcards.insert(expr, local));
                return Ok(());
            }
            Expr::Lambda(binders, body) => {
                file[binders].iter().for_each(|binder| *inner.entry(binder.name.word).or_default() += 1);
                self.bind_variables(Operand::Expr(body), inner)?;
                file[binders].iter().for_each(|binder| *inner.entry(binder.name.word).or_default() -= 1);
                return Ok(());
            }
            Expr::Operators(parts) => {
                let mut operands = file[parts].iter().step_by(2);
                return operands.try_for_each(|&operand| self.bind_variables(Operand::Expr(operand), inner));
            }
            Expr::Let(..) => return Err(error(Code::Rule, span, "`let` cannot stand on the left side of a rule")),
            Expr::Apply(head, list) => (Some(head), &file[list]),
            Expr::List(list) => (None, &file[list]),
            Expr::Ascription(term, _) => (Some(term), &[]),
            _ => return Ok(()),
        };
        first.iter().chain(rest).try_for_each(|&part| self.bind_variables(Operand::Expr(part), inner))
    }

    fn is_new_variable(&self, word: Word) -> bool {
        let name = &self.file[word];
        let is_symbol = |head: &Head| matches!(head, Head::Symbol(id) if !self.signature[*id].is_theorem);
        let symbol = || self.scope.find(name, |meaning| meaning.term.filter(is_symbol));
        self.shared.bound[word.0 as usize].is_none() && !name.contains('.') && matches!(symbol(), Found::Nothing)
    }

    /// A type written in a rule.
    pub fn type_in_rule(&mut self, ty: Operand) -> Elaborating<Value> {
        let params = Vec::from_iter(self.params.iter().map(|&(name, _)| name));
        let types = self.rule.as_ref().map_or(Env::EMPTY, |rule| rule.types);
        let ty = self.algebraic(ty, &params, 0)?;
        Ok(self.solver.eval(&ty, types))
    }
}
