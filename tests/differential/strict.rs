//! The order of evaluation that defines every result: arguments first, and the bodies of abstractions last.
//!
//! It works on terms, skips nothing and knows no arithmetic. So no engine needs more steps than it does.

use crate::events::has_miller_pattern;
use cac_elaborator::step;
use cac_kernel::substitute::{free_variables, instantiate, substitute, with_children};
use cac_kernel::{Kind, Stop, Term};
use cac_runtime::stack;
use cac_schema::Signature;
use std::cell::Cell;

/// No term on the way may have more nodes.
const LARGEST: u32 = 20_000;

pub struct Outcome {
    pub normal: Term,
    pub steps: u64,
    /// A rule with a Miller pattern was applied.
    pub used_miller: bool,
}

/// It gives [`Stop::Steps`] if it needs more.
pub fn normalise(signature: &Signature, term: &Term, most_steps: u64) -> Result<Outcome, Stop> {
    let strict = Strict { signature, steps_left: Cell::new(most_steps), used_miller: Cell::new(false) };
    let normal = strict.normal(term)?;
    Ok(Outcome { normal, steps: most_steps - strict.steps_left.get(), used_miller: strict.used_miller.get() })
}

/// What conversion compares of a normal form: with η, it has `f` for each `\x => f x`.
pub fn canonical(signature: &Signature, term: &Term) -> Term {
    if !signature.environment().has_eta() {
        return term.clone();
    }
    let term = with_children(term, &Vec::from_iter(term.kind().children().map(|(it, _)| canonical(signature, it))));
    match term.kind() {
        Kind::Lam { body, .. }
            if let Kind::App(function, last) = body.kind()
                && *last == Term::var(0)
                && !free_variables(function).contains(&0) =>
        {
            substitute(function, |index| Term::var(index - 1))
        }
        _ => term,
    }
}

struct Strict<'a> {
    signature: &'a Signature,
    steps_left: Cell<u64>,
    used_miller: Cell<bool>,
}

impl Strict<'_> {
    fn normal(&self, term: &Term) -> Result<Term, Stop> {
        self.inside_binders(&self.value(term, &[])?)
    }

    fn inside_binders(&self, value: &Term) -> Result<Term, Stop> {
        let is_binder = matches!(value.kind(), Kind::Lam { .. } | Kind::Pi { .. });
        self.step(value)?;
        let child = |(child, _)| if is_binder { self.normal(child) } else { self.inside_binders(child) };
        Ok(with_children(value, &value.kind().children().map(child).collect::<Result<Vec<_>, _>>()?))
    }

    /// The form that is normal outside binders, with `scope` for the innermost variables.
    fn value(&self, term: &Term, scope: &[Term]) -> Result<Term, Stop> {
        let values = |terms: &[Term]| terms.iter().map(|term| self.value(term, scope)).collect::<Result<Vec<_>, _>>();
        let redex = match term.kind() {
            Kind::Let { value, body, .. } => return self.value(body, &[scope, &[self.value(value, scope)?]].concat()),
            Kind::Global(global) if let Some(body) = &self.signature[*global].body => return self.value(body, &[]),
            Kind::Sort(_, types) => return Ok(with_children(term, &values(types)?)),
            Kind::Call { symbol, types, args } => self.signature.call(*symbol, values(types)?, values(args)?),
            Kind::App(function, argument) => Term::app(self.value(function, scope)?, self.value(argument, scope)?),
            _ => return Ok(instantiate(term, scope)),
        };
        self.step(&redex)?;
        match (redex.kind(), step::select(self.signature, &redex, &|term| self.normal(term))?) {
            (_, Some((rule, values))) => {
                let is_binder = |value: &Term| matches!(value.kind(), Kind::Lam { .. });
                self.used_miller.update(|used| used || values.iter().any(is_binder) && has_miller_pattern(rule));
                self.value(&rule.right, &values)
            }
            (Kind::App(function, argument), _) if let Kind::Lam { body, .. } = function.kind() => {
                self.value(body, std::slice::from_ref(argument))
            }
            _ => Ok(redex),
        }
    }

    fn step(&self, term: &Term) -> Result<(), Stop> {
        let left = self.steps_left.get().checked_sub(1).filter(|_| term.size() <= LARGEST);
        self.steps_left.set(left.ok_or(Stop::Steps)?);
        stack::poll()
    }
}
