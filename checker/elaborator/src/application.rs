//! Applications of variables, definitions and other terms, with their implicit arguments.

use super::elaborator::{Elaborating, Elaborator, Expect, Operand, Typed, error};
use super::solver::{Body, Env, LocalId, MetaId, Outcome, Shape, Stuck, Value};
use cac_frontend::syntax::{Expr, ExprId, Word};
use cac_frontend::{Code, Diagnostic, Span};
use cac_kernel::{Kind, Term};
use cac_runtime::catalog::{GlobalId, Head};

/// How often the result type of one application is compared with the expected type before its last argument.
const ANTICIPATIONS: usize = 8;

/// A name or an operator, with all that is written after it.
#[derive(Clone, Copy)]
pub(super) struct Use<'u> {
    /// What stands between `[` and `]`.
    pub types: Option<&'u [ExprId]>,
    pub arguments: &'u [Operand],
    pub expect: Expect,
    /// The place of the name.
    pub name: Span,
    /// The place of the whole.
    pub span: Span,
}

/// An argument, or `None` for one that is left to inference.
pub(super) type Slot = Option<Operand>;

/// The arguments of a dependent function, its result type, and how that compared with the expected type.
pub(super) struct Applied {
    pub arguments: Vec<Term>,
    pub ty: Value,
    pub outcome: Outcome,
}

enum Planned {
    Inferred(Term),
    Written(Operand, Value, MetaId),
}

impl Elaborator<'_> {
    pub fn application(&mut self, expr: ExprId, expect: Expect) -> Elaborating<Typed> {
        let (file, (mut head, arguments)) = (self.file, self.spine(expr));
        let mut types = None;
        if let Expr::Instance(name, list) = file[head] {
            (head, types) = (name, Some(&file[list]));
        }
        if let (Expr::Name(word), Some(own)) = (file[head], types)
            && let Some(local) = self.shared.bound[word.0 as usize].filter(|local| self.millers.contains_key(local))
        {
            let function = self.miller(local, own, file.span(head))?;
            let at = Use { types: None, arguments: &arguments, expect, name: file.span(head), span: file.span(expr) };
            return self.apply(function, &[], at);
        }
        let at = Use { types, arguments: &arguments, expect, name: file.span(head), span: file.span(expr) };
        let function = match file[head] {
            Expr::Name(word) | Expr::Explicit(word) => match self.local(word, expect) {
                Some(local) => {
                    let variable = self.variable(local);
                    if let Some(&definition) = self.shared.binder_spans.get(&local) {
                        self.record(at.name, variable.ty, definition);
                    }
                    variable
                }
                None => {
                    let explicit = matches!(file[head], Expr::Explicit(_));
                    if self.rule.is_some()
                        && self.params.iter().any(|it| it.0.word == word)
                        && self.scope.get(&file[word]).is_none()
                    {
                        return Err(self.beyond_rule_terms(error(
                            Code::Rule,
                            at.name,
                            "a type cannot stand as a term here",
                        )));
                    }
                    let mut head = self.resolve(word, at.name, expect)?;
                    // `pair[a, b]` alone is the sort, though its constructor has the same name.
                    if let Head::Symbol(symbol) = head
                        && types.is_some()
                        && arguments.is_empty()
                        && expect == Expect::Anything
                        && !self.signature[symbol].inputs.is_empty()
                    {
                        head = self.resolve(word, at.name, Expect::Classifier)?;
                    }
                    return self.declared(head, explicit, at);
                }
            },
            _ if types.is_some() => return Err(self.no_type_parameters(at)),
            _ => self.term(head, Expect::Anything)?,
        };
        if types.is_some() {
            return Err(self.no_type_parameters(at));
        }
        self.apply(function, &[], at)
    }

    /// The head of nested applications, and their arguments.
    pub fn spine(&self, mut head: ExprId) -> (ExprId, Vec<Operand>) {
        let mut arguments = Vec::new();
        while let Expr::Apply(function, list) = self.file[head] {
            arguments.extend(self.file[list].iter().rev().map(|&argument| Operand::Expr(argument)));
            head = function;
        }
        arguments.reverse();
        (head, arguments)
    }

    /// The variable or the parameter that a name stands for.
    fn local(&mut self, word: Word, expect: Expect) -> Option<LocalId> {
        let bound = self.shared.bound[word.0 as usize];
        let param = self.params.iter().find(|(name, _)| name.word == word).filter(|_| self.rule.is_none());
        let Some(&(_, param)) = param else { return bound };
        let is_hidden = match bound {
            Some(local) => !self.wants_type(expect) || self.wants_type(Expect::Of(self.solver.local(local).ty)),
            None => !self.wants_type(expect) && self.scope.get(&self.file[word]).is_some(),
        };
        if is_hidden { bound } else { Some(param) }
    }

    /// A use of something declared. With `explicit`, no argument is implicit.
    pub fn declared(&mut self, head: Head, explicit: bool, at: Use) -> Elaborating<Typed> {
        match head {
            Head::Sort(sort) => self.sort(sort, at),
            Head::Symbol(symbol) => self.symbol(symbol, explicit, at),
            Head::Global(global) => self.global(global, explicit, at),
        }
    }

    fn global(&mut self, global: GlobalId, explicit: bool, at: Use) -> Elaborating<Typed> {
        let signature = self.signature;
        if at.types.is_some() {
            return Err(self.no_type_parameters(at));
        }
        if self.rule.is_some() {
            let message = format!("`{}` is no function symbol, so it cannot stand here", signature[global].name);
            let error = Diagnostic::error(Code::Scope, at.name, message).label(signature[global].span, "declared here");
            let note = "a left side or a later rule holds no axiom, definition or theorem";
            return Err(self.beyond_rule_terms(error.note(note).into()));
        }
        self.mentions.push(global);
        let ty = self.solver.eval(&signature[global].ty, Env::EMPTY);
        self.record(at.name, ty, signature[global].span);
        let notation = signature.notations.get(&Head::Global(global)).filter(|_| !explicit);
        let implicit = notation.map_or(&[][..], |notation| &notation.implicit);
        let term = self.shared.recent.intern(Term::new(Kind::Global(global)));
        self.apply(Typed { term, ty }, implicit, at)
    }

    /// Applies `function`, whose first parameters are `implicit` or not, to the arguments of `at`.
    pub fn apply(&mut self, function: Typed, implicit: &[bool], at: Use) -> Elaborating<Typed> {
        if at.arguments.is_empty() && implicit.is_empty() {
            return self.conclude(function, at.expect, at.span);
        }
        let slots = self.slots(implicit, at.arguments);
        let applied = self.arguments(&function, &slots, at)?;
        let term = applied.arguments.into_iter().fold(function.term, Term::app);
        self.confirm(applied.outcome, Typed { term, ty: applied.ty }, at.expect, at.span)
    }

    pub fn slots(&self, implicit: &[bool], arguments: &[Operand]) -> Vec<Slot> {
        let (mut slots, mut arguments) = (Vec::new(), arguments.iter().copied().peekable());
        for &implicit in implicit {
            slots.push(match arguments.peek() {
                Some(&Operand::Expr(expr)) if implicit && let Expr::Implicit(inner) = self.file[expr] => {
                    arguments.next();
                    Some(Operand::Expr(inner))
                }
                _ if implicit => None,
                Some(_) => arguments.next(),
                None => break,
            });
        }
        slots.extend(arguments.map(Some));
        slots
    }

    /// Elaborates the arguments of a function of any type.
    ///
    /// When some are left to inference, the expected type is consulted first, with placeholders for the others.
    pub fn arguments(&mut self, function: &Typed, slots: &[Slot], at: Use) -> Elaborating<Applied> {
        let mut applied = Applied { arguments: Vec::new(), ty: function.ty, outcome: Outcome::Blocked };
        let inferred = |slot: &Slot| match slot {
            Some(Operand::Expr(expr)) => matches!(self.file[*expr], Expr::Wildcard | Expr::Hole(_)),
            other => other.is_none(),
        };
        if matches!(at.expect, Expect::Of(_)) && self.rule.is_none() && slots.iter().any(inferred) {
            self.planned_arguments(&mut applied, slots, at)?;
        }
        for &slot in &slots[applied.arguments.len()..] {
            let span = slot.map_or(at.name, |operand| self.span(operand));
            let Some((domain, body)) = self.product_for(applied.ty, span)? else {
                let term = applied.arguments.into_iter().fold(function.term.clone(), Term::app);
                return Err(self.not_a_function(&Typed { term, ty: applied.ty }, at.name, span));
            };
            let argument = match slot {
                Some(operand) => self.check(operand, domain)?,
                None => self.implicit(domain, body, at).0,
            };
            let value = self.eval(&argument);
            applied.ty = self.solver.instantiate(body, value);
            applied.arguments.push(argument);
        }
        Ok(applied)
    }

    #[inline(never)]
    fn planned_arguments(&mut self, applied: &mut Applied, slots: &[Slot], at: Use) -> Elaborating<()> {
        let mut plan = Vec::new();
        while let Some(&slot) = slots.get(plan.len())
            && let (Shape::Pi(domain, body), _) = self.solver.head_normal(applied.ty)
        {
            let (planned, value) = match slot {
                None => {
                    let (term, value) = self.implicit(domain, body, at);
                    (Planned::Inferred(term), value)
                }
                Some(operand @ Operand::Expr(expr)) if matches!(self.file[expr], Expr::Wildcard | Expr::Hole(_)) => {
                    let term = self.check(operand, domain)?;
                    (Planned::Inferred(term.clone()), self.eval(&term))
                }
                Some(operand) => {
                    let (placeholder, value) = self.solver.placeholder(self.context, self.span(operand));
                    (Planned::Written(operand, domain, placeholder), value)
                }
            };
            plan.push(planned);
            applied.ty = self.solver.instantiate(body, value);
        }
        let mut attempts = if plan.len() == slots.len() { ANTICIPATIONS } else { 0 };
        for planned in plan {
            applied.arguments.push(match planned {
                Planned::Inferred(term) => term,
                Planned::Written(operand, domain, placeholder) => {
                    if applied.outcome == Outcome::Blocked && attempts > 0 {
                        (applied.outcome, attempts) = (self.anticipate(applied.ty, at.expect), attempts - 1);
                    }
                    let term = self.check(operand, domain)?;
                    if !self.solver.fill(placeholder, &term) {
                        return Err(error(Code::Type, self.span(operand), "the type of this argument mentions itself"));
                    }
                    term
                }
            });
        }
        Ok(())
    }

    fn implicit(&mut self, domain: Value, body: Body, at: Use) -> (Term, Value) {
        let name = self.solver.bound_name(body);
        self.unknown(Some(domain), at.name, "the implicit argument", Some(name))
    }

    /// The type of a function as a product. An unknown type becomes an arrow between unknowns.
    fn product_for(&mut self, ty: Value, argument: Span) -> Elaborating<Option<(Value, Body)>> {
        Ok(match self.reveal(ty, true)? {
            (Shape::Pi(domain, body), _) => Some((domain, body)),
            (_, Stuck::Blocked) => {
                let (_, domain) = self.unknown(None, argument, "the type of this argument", None);
                let (_, codomain) = self.unknown(None, argument, "the type of this application", None);
                let arrow = self.solver.arrow(domain, codomain);
                let Shape::Pi(domain, body) = self.solver.shape(arrow) else { unreachable!("an arrow is a product") };
                (self.solver.unify(ty, arrow, false) == Outcome::Same).then_some((domain, body))
            }
            _ => None,
        })
    }
}
