//! Uses of families, and of symbols whose types depend on their inputs.

use super::application::{Slot, Use};
use super::elaborator::{Elaborating, Elaborator, Expect, Failure, Operand, Typed, error};
use super::rule::Manner;
use super::solver::{Env, Shape, Value};
use super::term::lambdas;
use cac_frontend::syntax::Expr;
use cac_frontend::{Code, Span};
use cac_kernel::substitute::variables;
use cac_kernel::{Kind, Term};
use cac_runtime::catalog::{Head, Role, SymbolId};

impl<'a> Elaborator<'a> {
    /// Whether a symbol is dependent, or is written as such a one is.
    pub fn is_dependent(&self, id: SymbolId) -> bool {
        self.signature.is_dependent(id) || !self.implicit_inputs(id, false).is_empty()
    }

    /// With `explicit`, none is implicit.
    pub fn implicit_inputs(&self, id: SymbolId, explicit: bool) -> &'a [bool] {
        self.signature.notations.get(&Head::Symbol(id)).filter(|_| !explicit).map_or(&[], |it| &it.implicit)
    }

    #[inline(never)]
    pub fn dependent_call(&mut self, id: SymbolId, explicit: bool, at: Use) -> Elaborating<Typed> {
        let symbol = &self.signature[id];
        if let Some(rule) = &self.rule {
            let message = format!("`{}` is dependent, so it cannot stand here", symbol.name);
            return Err(match rule.is_left && symbol.is_constructor() && !self.shared.is_later_rule {
                true => Failure::Beyond(Manner::Clause),
                false => self.beyond_rule_terms(error(Code::Rule, at.name, message)),
            });
        }
        let mut slots =
            Vec::from_iter((0..symbol.params.len()).map(|it| at.types.map(|types| Operand::Expr(types[it]))));
        // The output of a recursor may be `Type` itself.
        let outputs =
            if let Role::Recursor(sort) = symbol.role { self.signature[sort].params.len() } else { slots.len() };
        for (slot, &ty) in slots.iter_mut().zip(at.types.unwrap_or_default()).skip(outputs) {
            if matches!(self.file[ty], Expr::Type) {
                *slot = Some(Operand::Ready(self.ready.len() as u32));
                self.ready.push((Typed { term: Term::new(Kind::Star), ty: Value::STAR }, self.file.span(ty)));
            }
        }
        slots.extend(self.slots(self.implicit_inputs(id, explicit), at.arguments));
        // The output `vec (m + n)` would only give a guess at what the arguments tell.
        let notation = self.signature.notations.get(&Head::Symbol(id));
        if notation.is_some_and(|it| it.shown_by_inputs && !it.shown_by_output)
            && !symbol.is_theorem
            && symbol.role == Role::Function
            && slots.len() >= symbol.params.len() + symbol.inputs.len()
        {
            let found = self.saturated(Head::Symbol(id), &slots, Use { expect: Expect::Anything, ..at })?;
            return self.conclude(found, at.expect, at.span);
        }
        self.saturated(Head::Symbol(id), &slots, at)
    }

    /// A sort or a symbol at its parameters and arguments. If they are too few, it is η-expanded.
    pub fn saturated(&mut self, head: Head, slots: &[Slot], at: Use) -> Elaborating<Typed> {
        let (signature, environment) = (self.signature, self.signature.environment());
        let (telescope, ty, declared) = match head {
            Head::Sort(sort) => {
                let own = &environment[sort];
                ([&own.params[..], &own.indices].concat(), own.kind(), signature[sort].span)
            }
            Head::Symbol(id) => {
                let own = &environment[id].profile;
                self.doubtful |= self.shared.doubtful_symbols.contains(&id);
                ([&own.params[..], &own.inputs].concat(), own.ty(), signature[id].span)
            }
            Head::Global(_) => unreachable!("a definition has no arity"),
        };
        let build = |mut all: Vec<Term>| match head {
            Head::Sort(sort) => Term::new(Kind::Sort(sort, all.into())),
            Head::Symbol(id) => {
                let args = all.split_off(signature[id].params.len());
                signature.call(id, all, args)
            }
            Head::Global(_) => unreachable!("a definition has no arity"),
        };
        let term = lambdas(&telescope, build(variables(telescope.len(), 0)));
        let function = Typed { term, ty: self.solver.eval(&ty, Env::EMPTY) };
        if declared != at.span {
            self.record(at.name, function.ty, declared);
        }
        let mut applied = self.arguments(&function, slots, at)?;
        let (mark, mut missing, mut rest) = (self.mark(), Vec::new(), applied.ty);
        let mut values =
            Vec::from_iter(applied.arguments.iter().filter(|_| slots.len() < telescope.len()).map(|it| self.eval(it)));
        for (name, _) in telescope.iter().skip(slots.len()) {
            let (Shape::Pi(domain, body), _) = self.solver.head_normal(rest) else { unreachable!("it is a telescope") };
            missing.push((name.clone(), self.quote(domain)?));
            let local = self.bind_unnamed(name.clone(), domain);
            values.push(self.solver.local(local).value);
            rest = self.solver.instantiate(body, self.solver.local(local).value);
        }
        let own = match missing.is_empty() {
            true => applied.arguments.drain(..telescope.len()).collect(),
            false => values.into_iter().map(|value| self.quote(value)).collect::<Elaborating<_>>()?,
        };
        self.leave(mark);
        let extra = applied.arguments.into_iter().filter(|_| missing.is_empty());
        let term = extra.fold(lambdas(&missing, build(own)), Term::app);
        self.confirm(applied.outcome, Typed { term, ty: applied.ty }, at.expect, at.span)
    }

    /// Notes a symbol in a pattern for [`super::Occurrence`].
    pub fn record_symbol(&mut self, id: SymbolId, span: Span) {
        if self.shared.options.record {
            let ty = self.solver.eval(&self.signature.environment()[id].profile.ty(), Env::EMPTY);
            self.record(span, ty, self.signature[id].span);
        }
    }
}
