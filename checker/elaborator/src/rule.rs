//! Rewrite rules. Their terms are elaborated like any other, with algebraic types for all their variables.

use super::application::Use;
use super::elaborator::{Elaborating, Elaborator, Expect, Failure, Operand, error};
use super::scope::Found;
use super::solver::{Env, LocalId, Shape, Solver, Value};
use super::term::products;
use cac_frontend::syntax::{self, Expr, ExprId, Function, Name, Word};
use cac_frontend::{Code, Diagnostic, Span};
use cac_kernel::{Kind, Rule, Term};
use cac_runtime::catalog::{Head, SymbolId};
use cac_runtime::stack;
use cac_schema::types;
use rustc_hash::FxHashMap;

pub(super) struct RuleScope {
    params: Vec<Name>,
    /// The context of the type parameters.
    pub types: Env,
    /// The variable that each `_` of the left side is.
    pub wildcards: FxHashMap<ExprId, LocalId>,
    /// The unknown types that the rule has made so far.
    pub unknowns: Vec<Value>,
}

impl Elaborator<'_> {
    /// A rule of the symbol `id`, which `function` declares.
    pub fn rewrite_rule(&mut self, id: SymbolId, function: &Function, rule: &syntax::Rule) -> Elaborating<Rule> {
        let mut values = Vec::new();
        for param in &function.params {
            let local = self.bind_unnamed(self.file[param.word].clone(), Solver::STAR);
            values.push(self.solver.local(local).value);
        }
        let (params, types) = (function.params.clone(), self.context);
        let (wildcards, unknowns) = Default::default();
        self.rule = Some(RuleScope { params, types, wildcards, unknowns });

        let mut left = Vec::new();
        let mut inputs = self.solver.profile(id, &values);
        let output = inputs.pop().expect("a symbol has an output");
        if let Some(expr) = rule.left {
            let patterns = self.patterns(id, expr, &values)?;
            for &pattern in &patterns {
                self.bind_variables(pattern, &mut FxHashMap::default())?;
            }
            for (pattern, input) in patterns.into_iter().zip(inputs) {
                left.push(self.check(pattern, input)?);
            }
        } else {
            for &input in &inputs {
                self.bind_unnamed(self.shared.blank.clone(), input);
            }
            left.extend((0..inputs.len() as u32).rev().map(Term::var));
        }
        let unknowns = self.rule.as_mut().map(|rule| std::mem::take(&mut rule.unknowns)).unwrap_or_default();
        let right = self.check(Operand::Expr(rule.right), output)?;
        self.choose_open_types(&unknowns, output)?;
        Ok(Rule { cases: rule.fallback.then(Default::default), ..self.close_rule(id, left, right, rule.span)? })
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
            if types::algebraic(domain, params, variables.len()).is_none() {
                return Err(error(Code::Rule, span, format!("the type of `{name}` is not algebraic")));
            }
            variables.push((name.clone(), domain.clone()));
            rest = body;
        }
        let left = left.kind().children().map(|(pattern, _)| pattern.clone()).collect();
        Ok(Rule::new(variables, left, right))
    }

    /// The arguments of a left side, which must be a full call of `id` at its own type parameters.
    fn patterns(&mut self, id: SymbolId, left: ExprId, values: &[Value]) -> Elaborating<Vec<Operand>> {
        let (file, symbol) = (self.file, &self.signature[id]);
        let (mut head, mut patterns) = (left, Vec::new());
        while let Expr::Apply(function, list) = file[head] {
            patterns.extend(file[list].iter().rev().map(|&pattern| Operand::Expr(pattern)));
            head = function;
        }
        patterns.reverse();
        if let Expr::Instance(name, types) = file[head] {
            let stated = file[types].iter().map(|&ty| self.type_in_rule(Operand::Expr(ty)));
            if stated.collect::<Result<Vec<_>, _>>()? != values {
                let message = format!("a rule of `{}` must keep its type parameters as declared", symbol.name);
                return Err(error(Code::Type, file.span(head), message));
            }
            head = name;
        }
        let heads = match file[head] {
            Expr::Name(word) => self.scope.own(&file[word]).term == Some(Head::Symbol(id)),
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
                .note("all the rules of a symbol stand in its `fun` block, and a constructor has none")
                .into());
        }
        if patterns.len() != symbol.inputs.len() {
            return Err(self.arity(id, patterns.len(), file.span(left)));
        }
        if self.shared.options.record {
            let (mark, span) = (self.mark(), file.span(head));
            self.generalised(id, Use { types: None, arguments: &[], expect: Expect::Anything, name: span, span })?;
            self.leave(mark);
        }
        Ok(patterns)
    }

    fn arity(&self, id: SymbolId, count: usize, span: Span) -> Failure {
        let symbol = &self.signature[id];
        let takes = super::message::counted(symbol.inputs.len(), "argument");
        let message = format!("`{}` takes {takes}, but this left side gives it {count}", symbol.name);
        Diagnostic::error(Code::Rule, span, message).label(symbol.span, "declared here").into()
    }

    /// Binds the variables of a pattern, from left to right. `inner` counts the abstractions that bind each word.
    fn bind_variables(&mut self, pattern: Operand, inner: &mut FxHashMap<Word, u32>) -> Elaborating<()> {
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
        let symbol = || self.scope.find(name, |meaning| meaning.term.filter(|head| matches!(head, Head::Symbol(_))));
        self.shared.bound[word.0 as usize].is_none() && !name.contains('.') && matches!(symbol(), Found::Nothing)
    }

    /// A type written in a rule.
    pub fn type_in_rule(&mut self, ty: Operand) -> Elaborating<Value> {
        let (params, types) =
            self.rule.as_ref().map_or((Vec::new(), Env::EMPTY), |rule| (rule.params.clone(), rule.types));
        let ty = self.algebraic(ty, &params, 0)?;
        Ok(self.solver.eval(&ty, types))
    }
}
