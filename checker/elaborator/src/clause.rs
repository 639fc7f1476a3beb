//! The rules of dependent symbols, and the cases of a `match`: constructor patterns, typed by the kernel's unification.

use super::elaborator::{Elaborating, Elaborator, Expect, Failure, Operand, Proposal, error};
use super::item::rejection;
use super::literal::list_shape;
use super::message;
use super::scope::Found;
use super::solver::{Env, LocalId};
use cac_frontend::syntax::{Expr, ExprId, Name, Word};
use cac_frontend::{Code, Diagnostic, Span};
use cac_kernel::substitute::{instantiate, substitute, variables};
use cac_kernel::{Clause, Fit, Kind, Limits, Misfit, Refinement, Role, Rule, SymbolId, Term};
use cac_runtime::catalog::Head;
use cac_runtime::stack;
use rustc_hash::FxHashSet;
use std::sync::Arc;

#[derive(Clone, Copy)]
pub(super) enum Pattern {
    /// A variable with no name.
    Any,
    Written(Operand),
    /// A constant, for the term at this place.
    Constant(SymbolId, Span),
}

/// A name that the right side may use. Its terms lie under the parameters and the inputs of the symbol.
#[derive(Clone)]
pub(super) struct Outer {
    pub name: Name,
    pub value: Term,
    pub ty: Term,
    /// For the variable of a Miller pattern.
    pub arity: Option<usize>,
}

pub(super) struct Source<'s> {
    pub symbol: SymbolId,
    /// The names of its first parameters.
    pub params: &'s [Name],
    pub outer: &'s [Outer],
    /// One for each input.
    pub patterns: Vec<Pattern>,
    pub right: ExprId,
    pub span: Span,
}

/// A left side that is being read. In its terms, a variable has its position as its index.
struct Left<'a> {
    refinement: Refinement<'a>,
    variables: Vec<(cac_kernel::Name, Option<Name>)>,
}

impl Left<'_> {
    /// A variable that is not written gets primes, until a message can tell it from the others.
    fn names(&self) -> impl Iterator<Item = cac_kernel::Name> {
        let mut taken = FxHashSet::from_iter(self.variables.iter().filter(|it| it.1.is_some()).map(|it| it.0.clone()));
        self.variables.iter().map(move |(name, written)| {
            let mut name = name.clone();
            while written.is_none() && &*name != "_" && !taken.insert(name.clone()) {
                name = format!("{name}'").into();
            }
            name
        })
    }
}

impl<'a> Elaborator<'a> {
    pub fn clause(&mut self, source: Source) -> Elaborating<Proposal<Rule>> {
        let (environment, limits) = (self.signature.environment(), stack::control() as Arc<dyn Limits>);
        let params = environment[source.symbol].profile.params.len();
        let mut left = Left { refinement: Refinement::new(environment, &limits, source.symbol), variables: Vec::new() };
        let patterns =
            source.patterns.iter().zip(params as u32..).map(|(&it, input)| self.pattern(&mut left, it, input));
        let patterns = patterns.collect::<Elaborating<Vec<Term>>>()?;
        let (count, unknown) = (left.variables.len(), Term::new(Kind::Box));
        let patterns = patterns.iter().map(|it| substitute(it, |position| Term::var(count as u32 - 1 - position)));
        let untyped = left.names().map(|name| (name, unknown.clone())).collect();
        let rule = Rule::new(untyped, patterns.collect(), unknown.clone());
        let clause = Clause::new(environment, &limits, source.symbol, &rule);
        let clause = clause.map_err(|error| rejection(self.signature, error, source.span))?;

        // What each variable of the context is in the rule.
        let (locals, mut images) = self.enter_clause(&clause);
        for (param, &local) in source.params.iter().zip(&locals) {
            self.params.push((*param, local));
        }
        let arguments = [variables(params, count), clause.left.clone()].concat();
        for outer in source.outer {
            let image = instantiate(&outer.value, &arguments);
            let local = match image.kind() {
                Kind::Var(index) => locals[params + count - 1 - index.0 as usize],
                _ => {
                    let own = Vec::from_iter(locals.iter().map(|&local| self.variable(local).term));
                    let [value, ty] =
                        [&image, &instantiate(&outer.ty, &arguments)].map(|it| self.eval(&instantiate(it, &own)));
                    images.push(image);
                    self.bind_alias(self.file[outer.name.word].clone(), ty, value)
                }
            };
            self.millers.extend(outer.arity.map(|arity| (local, arity)));
            self.name(outer.name, local);
        }
        for ((_, name), &local) in left.variables.iter().zip(&locals[params..]) {
            name.iter().for_each(|&name| self.name(name, local));
        }
        let output = self.solver.eval(&clause.output, self.solver.prefix(self.context, clause.context.len() as u32));
        let right = self.check(Operand::Expr(source.right), output)?;
        let ([right], suspects) = self.finish([(&right, images.len() as u32)])?;
        Ok(self.propose(Rule::new(clause.variables, clause.left, instantiate(&right, &images)), suspects))
    }

    /// Binds the variables that are not solved, and then the others, each to its solution. It gives the local of each
    /// parameter and each variable of the rule, and the reverse.
    fn enter_clause(&mut self, clause: &Clause) -> (Vec<LocalId>, Vec<Term>) {
        let (total, mut levels) = (clause.values.len(), clause.levels.clone());
        let mut locals = vec![None; total];
        for ((name, ty), &level) in clause.context.iter().zip(&clause.levels) {
            let ty = self.eval(ty);
            locals[level] = Some(self.bind_unnamed(name.clone(), ty));
        }
        let (context, params): (Env, usize) = (self.context, total - clause.variables.len());
        for level in (0..total).filter(|level| !clause.levels.contains(level)) {
            let [value, ty] = [&clause.values[level], &clause.types[level]].map(|it| self.solver.eval(it, context));
            locals[level] = Some(self.bind_alias(clause.variables[level - params].0.clone(), ty, value));
            levels.push(level);
        }
        (
            locals.into_iter().flatten().collect(),
            levels.iter().map(|level| Term::var((total - 1 - level) as u32)).collect(),
        )
    }

    fn pattern(&mut self, left: &mut Left<'a>, pattern: Pattern, variable: u32) -> Elaborating<Term> {
        stack::guard()?;
        let (file, operand) = match pattern {
            Pattern::Any => return self.leaf(left, None, variable),
            Pattern::Constant(symbol, span) => return self.construction(left, variable, (symbol, span), &[]),
            Pattern::Written(operand) => (self.file, operand),
        };
        let span = self.span(operand);
        let (head, arguments) = match operand {
            Operand::Operation(position) => {
                let operation = self.operations[position as usize];
                let sort = left.refinement.sort_of(variable)?.map(|(sort, _)| sort);
                let targets = self.candidates(operation.operator).into_iter().map(|(found, _)| found.target);
                let constructors = Vec::from_iter(targets.filter_map(|target| self.as_constructor(target)));
                let fitting =
                    constructors.iter().find(|&&it| sort.map(Role::Constructor) == Some(self.signature[it].role));
                let symbol = *fitting.or(constructors.first()).ok_or_else(|| not_a_pattern(span))?;
                let patterns = self.spread(symbol, false, &operation.operands, span)?;
                return self.construction(left, variable, (symbol, span), &patterns);
            }
            Operand::Expr(expr) => self.spine(expr),
            Operand::Ready(_) => return Err(not_a_pattern(span)),
        };
        match (file[head], &arguments[..]) {
            (Expr::Wildcard, []) => self.leaf(left, None, variable),
            (Expr::Name(word), []) if self.is_pattern_variable(word) => {
                if matches!(left.refinement.ty(variable)?.kind(), Kind::Star)
                    && let Found::One(_) = self.scope.find(&file[word], |it| it.sort)
                {
                    let message = format!("`{}` is a new variable here, which matches every type", file[word]);
                    self.shared.warn(Diagnostic::warning(Code::Rule, span, message).note("no rule can inspect a type"));
                }
                self.leaf(left, Some(Name { word, span }), variable)
            }
            (Expr::Name(word) | Expr::Explicit(word), _) => {
                let found = self.resolve(word, file.span(head), Expect::Anything)?;
                let symbol = self.as_constructor(found).ok_or_else(|| not_a_pattern(span))?;
                self.record_symbol(symbol, file.span(head));
                let patterns = self.spread(symbol, matches!(file[head], Expr::Explicit(_)), &arguments, span)?;
                self.construction(left, variable, (symbol, span), &patterns)
            }
            (Expr::Instance(..), _) => Err(error(Code::Rule, file.span(head), message::TYPES_IN_PATTERN)),
            (Expr::Operators(parts), []) => {
                let operation = self.group(parts)?;
                self.pattern(left, Pattern::Written(operation), variable)
            }
            (Expr::Numeral(digits), []) => {
                let sort = left.refinement.sort_of(variable)?.map(|(sort, _)| sort);
                let numeral = sort.and_then(|sort| self.spell_numeral(digits, sort));
                let fit = match numeral.as_ref().map(Term::kind) {
                    Some(Kind::Numeral(sort, number)) => left.refinement.fix(variable, *sort, number),
                    Some(Kind::Call { symbol, .. }) => return self.construction(left, variable, (*symbol, span), &[]),
                    _ => Ok(Err(Misfit::OtherType(left.refinement.ty(variable)?))),
                };
                self.fitted(left, fit, span).map(|()| numeral.expect("it fits"))
            }
            (Expr::List(elements) | Expr::Text(elements), []) => {
                self.list_pattern(left, &file[elements], variable, span)
            }
            _ => Err(not_a_pattern(span)),
        }
    }

    fn list_pattern(
        &mut self,
        left: &mut Left<'a>,
        elements: &[ExprId],
        mut variable: u32,
        span: Span,
    ) -> Elaborating<Term> {
        let shape = left.refinement.sort_of(variable)?.and_then(|(sort, _)| list_shape(self.signature, sort));
        let (nil, cons) = self.fitted(left, Ok(shape.ok_or(Misfit::OtherType(left.refinement.ty(variable)?))), span)?;
        let mut terms = Vec::new();
        for &element in elements {
            let fit = left.refinement.split(variable, cons);
            let first = self.fitted(left, fit, span)?.start;
            terms.push(self.pattern(left, Pattern::Written(Operand::Expr(element)), first)?);
            variable = first + 1;
        }
        let empty = self.construction(left, variable, (nil, span), &[])?;
        Ok(terms.into_iter().rfold(empty, |rest, first| self.signature.call(cons, Vec::new(), vec![first, rest])))
    }

    fn construction(
        &mut self,
        left: &mut Left<'a>,
        variable: u32,
        (symbol, span): (SymbolId, Span),
        patterns: &[Pattern],
    ) -> Elaborating<Term> {
        let fit = left.refinement.split(variable, symbol);
        let fields =
            patterns.iter().zip(self.fitted(left, fit, span)?).map(|(&it, field)| self.pattern(left, it, field));
        let fields = fields.collect::<Elaborating<_>>()?;
        Ok(self.signature.call(symbol, Vec::new(), fields))
    }

    fn leaf(&mut self, left: &mut Left, name: Option<Name>, variable: u32) -> Elaborating<Term> {
        if let Some(name) = name {
            if let Some(first) = left.variables.iter().filter_map(|it| it.1).find(|it| it.word == name.word) {
                let message = format!("`{}` is repeated in these patterns", self.file[name.word]);
                let note = "only a rule of an algebraic symbol may repeat a variable: write `_` where the types tell the value";
                return Err(Diagnostic::error(Code::Rule, name.span, message).label(first.span, "").note(note).into());
            }
            left.refinement.rename(variable, self.file[name.word].clone());
        }
        left.variables.push((left.refinement.name(variable).clone(), name));
        Ok(Term::var(left.variables.len() as u32 - 1))
    }

    fn fitted<T>(&self, left: &Left, fit: Fit<T>, span: Span) -> Elaborating<T> {
        fit?.map_err(|misfit| message::misfit(self.signature, &misfit, &left.refinement.names(), span).into())
    }

    /// A pattern for each input of a symbol, from its arguments. With `explicit`, none is implicit.
    pub fn spread(&self, id: SymbolId, explicit: bool, arguments: &[Operand], span: Span) -> Elaborating<Vec<Pattern>> {
        let (implicit, arity) = (self.implicit_inputs(id, explicit), self.signature[id].inputs.len());
        let slots = self.slots(implicit, arguments);
        if slots.len() != arity {
            let is_explicit =
                |it: &&Operand| !matches!(it, Operand::Expr(expr) if matches!(self.file[*expr], Expr::Implicit(_)));
            let takes = arity - implicit.iter().filter(|&&it| it).count();
            return Err(self.arity(id, [takes, arguments.iter().filter(is_explicit).count()], span));
        }
        Ok(slots.into_iter().map(|slot| slot.map_or(Pattern::Any, Pattern::Written)).collect())
    }

    /// Any name but that of a constructor or of a constant.
    pub fn is_pattern_variable(&self, word: Word) -> bool {
        let is_pattern = |head: &Head| match *head {
            Head::Symbol(id) => {
                self.signature[id].is_constructor()
                    || self.signature[id].inputs.is_empty() && !self.signature[id].is_theorem
            }
            _ => false,
        };
        let name = &self.file[word];
        !name.contains('.') && matches!(self.scope.find(name, |it| it.term.filter(is_pattern)), Found::Nothing)
    }

    fn as_constructor(&self, head: Head) -> Option<SymbolId> {
        if let Head::Symbol(symbol) = head {
            Some(symbol).filter(|&it| self.signature[it].is_constructor())
        } else {
            None
        }
    }
}

fn not_a_pattern(span: Span) -> Failure {
    error(Code::Rule, span, message::BEYOND_CLAUSE)
}
