//! Comparing two values, and solving the unknowns that make them the same.
//!
//! Arguments of one head are compared before the head is unfolded, so solutions keep the user's definitions folded.

use super::reduce::{Effort, Stuck};
use super::{Body, Env, MetaId, Shape, Solver, Value};
use cac_kernel::eval::Parts;

/// The greater of two outcomes is the outcome of both together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    Same,
    /// The kernel must decide.
    Undecided,
    /// It may be decided once more unknowns are solved.
    Blocked,
    Different,
}

impl Solver<'_> {
    /// With `guessing`, an unknown function abstracts every occurrence of arguments that are not variables.
    pub fn unify(&mut self, left: Value, right: Value, guessing: bool) -> Outcome {
        if left == right {
            return Outcome::Same;
        }
        self.effort = Effort::default();
        (self.effort.optional, self.effort.guessing) = (true, guessing);
        match self.compare(left, right) {
            Outcome::Different if self.effort.inexact => Outcome::Undecided,
            outcome => outcome,
        }
    }

    fn compare(&mut self, left: Value, right: Value) -> Outcome {
        /// A comparison that looks at fewer nodes is not worth remembering.
        const SMALL: u32 = 8;
        let (pair, before) = ((self.resolve(left), self.resolve(right)), self.effort.visits);
        let outcome = if self.same.contains(&pair) { Outcome::Same } else { self.compare_anew(pair.0, pair.1) };
        if outcome == Outcome::Same && self.effort.visits > before + SMALL {
            self.same.insert(pair);
        }
        outcome
    }

    fn compare_anew(&mut self, mut left: Value, mut right: Value) -> Outcome {
        loop {
            (left, right) = (self.resolve(left), self.resolve(right));
            if self.evaluator.is_same(left, right) {
                return Outcome::Same;
            }
            let ((f, xs), (g, ys)) = (self.spine(left), self.spine(right));
            let (a, b) = (self.shape(f), self.shape(g));
            if let Some(outcome) = self.flexible((left, a, &xs), (right, b, &ys)) {
                return outcome;
            }
            if !self.may_visit() {
                return Outcome::Undecided;
            }
            let abstraction = |shape, arguments: &[Value]| match shape {
                Shape::Lam(domain, body) if arguments.is_empty() => Some((domain, body)),
                _ => None,
            };
            if let Some((domain, body)) = abstraction(a, &xs).xor(abstraction(b, &ys))
                && self.signature.environment().has_eta()
            {
                let (_, local) = self.bind(Env::EMPTY, self.bound_name(body), domain, None);
                [left, right] = [left, right].map(|side| self.apply(side, &[self.local(local).value]));
                continue;
            }
            let (progress, reducible) = (self.progress(), self.reducible(a) || self.reducible(b));
            let mut outcome = if xs.len() == ys.len() { self.heads(f, g) } else { Outcome::Different };
            for (&x, &y) in xs.iter().zip(&ys).rev() {
                if outcome != Outcome::Different {
                    outcome = outcome.max(self.compare(x, y));
                }
            }
            let redex = |shape, arguments: &[Value]| matches!(shape, Shape::Lam(..)) && !arguments.is_empty();
            // The indices of a dependent call are no guide while the arguments that they belong to are unknown.
            let is_early = outcome == Outcome::Blocked
                && matches!(a, Shape::Call(symbol, _) if self.signature.is_dependent(symbol))
                && [f, g].into_iter().any(|head| self.step(head, false).is_ok());
            // Nor are the arguments of a computed type, which need not be injective, until nothing else is left.
            if outcome != Outcome::Different
                && self.trail.len() > progress
                && !self.effort.guessing
                && matches!(a, Shape::Call(symbol, _) if self.signature.environment()[symbol].is_type_level)
            {
                self.undo(progress);
                return Outcome::Blocked;
            }
            if outcome != Outcome::Different && !is_early || !(reducible || redex(a, &xs) || redex(b, &ys)) {
                return outcome;
            }
            let tried = self.trail.len() > progress;
            self.undo(progress);
            // A rule before a definition, and a later definition before an earlier one: it may unfold to the other.
            let right_first = match (a, b) {
                (Shape::Global(a), Shape::Global(b)) => a < b,
                _ => matches!(a, Shape::Global(_)),
            };
            let mut sides = [(&mut left, f, &xs), (&mut right, g, &ys)];
            sides.rotate_left(usize::from(right_first));
            let mut stuck = Some(Stuck::Rigid);
            for (side, head, arguments) in sides {
                match self.step(head, !arguments.is_empty()) {
                    Ok(head) => (*side, stuck) = (self.apply(head, arguments), None),
                    Err(reason) => stuck = stuck.map(|other| other.max(reason)),
                }
                if stuck.is_none() && !matches!((a, b), (Shape::Global(a), Shape::Global(b)) if a == b) {
                    break;
                }
            }
            match stuck {
                None => {}
                Some(Stuck::Rigid) => return outcome,
                Some(Stuck::Undecided) if !tried => return Outcome::Undecided,
                Some(_) => return Outcome::Blocked,
            }
        }
    }

    pub(super) fn reducible(&self, head: Shape) -> bool {
        match head {
            Shape::Global(global) => self.signature[global].body.is_some(),
            Shape::Call(symbol, _) => self.signature.has_rules(symbol) || self.doubtful.contains(&symbol),
            _ => false,
        }
    }

    /// The outcome, if an unknown heads either side.
    fn flexible(&mut self, left: (Value, Shape, &[Value]), right: (Value, Shape, &[Value])) -> Option<Outcome> {
        let sides = match (left.1, right.1) {
            (Shape::Unknown(m, here), Shape::Unknown(n, there)) if m == n => {
                let matching = std::mem::replace(&mut self.effort.matching, true);
                let same = left.2.len() == right.2.len()
                    && self.same_environment(here, there)
                    && left.2.iter().zip(right.2).all(|(&x, &y)| self.compare(x, y) == Outcome::Same);
                self.effort.matching = matching;
                return Some(if same { Outcome::Same } else { Outcome::Blocked });
            }
            // The younger unknown goes first, as it is likelier to see the variables of the other.
            (Shape::Unknown(m, _), Shape::Unknown(n, _)) if m < n => [(right, left), (left, right)],
            (Shape::Unknown(..), _) | (_, Shape::Unknown(..)) => [(left, right), (right, left)],
            _ => return None,
        };
        for ((_, head, arguments), (other, ..)) in sides {
            if let Shape::Unknown(meta, env) = head
                && !self.effort.matching
                && self.solve(MetaId(meta), env, arguments, other)
            {
                return Some(Outcome::Same);
            }
        }
        Some(Outcome::Blocked)
    }

    fn same_environment(&mut self, here: Env, there: Env) -> bool {
        (self.depth(self.evaluator.common(here, there))..self.depth(here)).all(|level| {
            self.compare(self.evaluator.lookup(here, level), self.evaluator.lookup(there, level)) == Outcome::Same
        })
    }

    /// Compares two heads without reducing either.
    fn heads(&mut self, left: Value, right: Value) -> Outcome {
        let same = match (self.shape(left), self.shape(right)) {
            (Shape::Star, Shape::Star) | (Shape::Box, Shape::Box) => true,
            (Shape::Variable(a), Shape::Variable(b)) => a == b,
            (Shape::Global(a), Shape::Global(b)) => a == b,
            (Shape::Numeral(s, a), Shape::Numeral(t, b)) => {
                s == t && self.evaluator.number(a) == self.evaluator.number(b)
            }
            (Shape::Sort(s, xs), Shape::Sort(t, ys)) if s == t => return self.compare_all(xs, ys),
            (Shape::Lam(a, f), Shape::Lam(b, g)) | (Shape::Pi(a, f), Shape::Pi(b, g)) => {
                return match self.compare(a, b) {
                    Outcome::Different => Outcome::Different,
                    domains => domains.max(self.compare_bodies(a, f, g)),
                };
            }
            _ => match (self.evaluator.constructed(left), self.evaluator.constructed(right)) {
                (Ok(Shape::Call(f, xs)), Ok(Shape::Call(g, ys))) if f == g => return self.compare_all(xs, ys),
                _ => false,
            },
        };
        if same { Outcome::Same } else { Outcome::Different }
    }

    fn compare_bodies(&mut self, domain: Value, left: Body, right: Body) -> Outcome {
        let (_, local) = self.bind(Env::EMPTY, self.bound_name(left), domain, None);
        let variable = self.local(local).value;
        let (left, right) = (self.instantiate(left, variable), self.instantiate(right, variable));
        self.compare(left, right)
    }

    fn compare_all(&mut self, left: Parts, right: Parts) -> Outcome {
        let mut outcome = Outcome::Same;
        for position in 0..self.parts(left).len() {
            if outcome != Outcome::Different {
                outcome = outcome.max(self.compare(self.parts(left)[position], self.parts(right)[position]));
            }
        }
        outcome
    }

    /// Whether two calls of one symbol, or two applications, are the same with no unknown solved.
    pub(super) fn same_call(&mut self, left: Value, right: Value) -> bool {
        let is_near = match (self.peek(left), self.peek(right)) {
            (Shape::Call(f, _), Shape::Call(g, _)) => f == g,
            (left, right) => matches!((left, right), (Shape::App(..), Shape::App(..))),
        };
        let matching = std::mem::replace(&mut self.effort.matching, true);
        let is_same = is_near && self.compare(left, right) == Outcome::Same;
        self.effort.matching = matching;
        is_same
    }

    /// Whether two values are alike as they stand, with nothing reduced or solved.
    pub(super) fn alike(&mut self, left: Value, right: Value) -> bool {
        let (left, right) = (self.resolve(left), self.resolve(right));
        if self.evaluator.is_same(left, right) {
            return true;
        }
        self.may_visit()
            && match (self.shape(left), self.shape(right)) {
                (Shape::App(f, x), Shape::App(g, y)) => self.alike(f, g) && self.alike(x, y),
                (Shape::Call(f, xs), Shape::Call(g, ys)) => {
                    f == g && (0..self.parts(xs).len()).all(|at| self.alike(self.parts(xs)[at], self.parts(ys)[at]))
                }
                (Shape::Unknown(m, here), Shape::Unknown(n, there)) => m == n && here == there,
                (Shape::Call(..), _) | (_, Shape::Call(..)) => false,
                _ => {
                    let matching = std::mem::replace(&mut self.effort.matching, true);
                    let outcome = self.heads(left, right);
                    self.effort.matching = matching;
                    outcome == Outcome::Same
                }
            }
    }
}
