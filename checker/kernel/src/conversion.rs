//! Conversion. Both sides are reduced here in step, lazily and under a budget. What they share is never evaluated.
//! What takes longer is a computation, and goes to the oracle.
//!
//! So `1 + fib(100)` is found to be `s(fib(100))` in two steps, and of `eq nat BIG 367` against `eq nat 367 367` the oracle
//! is shown `BIG` alone. Parts are compared from the left, and the oracle is asked only while all earlier ones are
//! convertible: that is why the two sides of every question have convertible types.

use crate::eval::{Body, Evaluator, Shape, Value};
use crate::{Kind, Stop, Term, Typing};
use rustc_hash::FxHashMap;

/// The steps of one conversion. A guess may take a quarter of those that are left, and one pair half of them.
pub const STEPS: u64 = 4000;
/// A type whose head takes more steps is normalised by the oracle.
const TYPE_STEPS: u64 = 100_000;
/// The first so many reducts of one side are each compared with those of the other.
const REMEMBERED: usize = 16;
/// After so many questions to the oracle, each of which may cost a compilation, the rest of a term goes to it whole.
const QUESTIONS: usize = 8;
/// So many of the pairs that were found to differ are looked at for a message.
const MOST_DIFFERENCES: usize = 64;

/// What conversion has found so far.
#[derive(Default)]
pub(crate) struct Findings {
    /// No pair is compared twice, so a failed guess is not repeated after unfolding.
    outcomes: FxHashMap<(Value, Value), Outcome>,
    /// The outermost closed terms of a small sort that had to be convertible, and were not.
    pub difference: Option<(Term, Term)>,
    differences_left: usize,
    questions_left: usize,
    /// How often both sides were found to share something that might reduce.
    shared: usize,
    /// A closed term that is compared with a value goes to the oracle at once.
    prefers_oracle: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Same,
    Different,
    /// So many steps did not suffice.
    Open(u64),
}

/// What a comparison may use.
#[derive(Clone, Copy)]
struct Means {
    /// It takes no step once the evaluator has counted so many.
    until: u64,
    /// With the oracle, no outcome is open.
    oracle: bool,
}

impl Typing<'_> {
    /// Whether two well-typed terms are convertible. They are both types or kinds, or have convertible types.
    pub fn convert(&mut self, left: &Term, right: &Term) -> Result<bool, Stop> {
        if left == right {
            return Ok(true);
        }
        (self.findings.questions_left, self.findings.differences_left, self.findings.difference) =
            (QUESTIONS, MOST_DIFFERENCES, None);
        let scope = self.locals.scope(&mut self.evaluator)?;
        let sides = [self.evaluator.eval(left, scope)?, self.evaluator.eval(right, scope)?];
        Ok(self.compare(sides, Means { until: self.evaluator.steps() + STEPS, oracle: true })? == Outcome::Same)
    }

    /// The same for an assertion, which asks that its terms be evaluated by the engine that the user has chosen.
    pub fn assert(&mut self, left: &Term, right: &Term) -> Result<bool, Stop> {
        self.findings.prefers_oracle = true;
        let verdict = self.convert(left, right);
        self.findings.prefers_oracle = false;
        verdict
    }

    /// The weak head normal form of a well-typed type or kind.
    pub fn whnf(&mut self, ty: &Term) -> Result<Term, Stop> {
        if matches!(ty.kind(), Kind::Star | Kind::Box | Kind::Sort(..) | Kind::Pi { .. }) {
            return Ok(ty.clone());
        }
        let scope = self.locals.scope(&mut self.evaluator)?;
        let (mut value, until) = (self.evaluator.eval(ty, scope)?, self.evaluator.steps() + TYPE_STEPS);
        while self.evaluator.steps() < until {
            match self.evaluator.within(STEPS, |evaluator| evaluator.step(value))? {
                Some(Some(next)) => value = next,
                Some(None) => return self.evaluator.quote(value, scope),
                None if self.settle_subject(value)? => {}
                None => break,
            }
        }
        self.normalise(ty, &Term::new(Kind::Star))
    }

    fn compare(&mut self, sides @ [left, right]: [Value; 2], means: Means) -> Result<Outcome, Stop> {
        if self.is_shared(sides)? {
            return Ok(Outcome::Same);
        }
        self.evaluator.poll()?;
        let allowed = means.until.saturating_sub(self.evaluator.steps());
        match self.findings.outcomes.get(&(left, right)) {
            Some(&Outcome::Open(tried)) if means.oracle || allowed > 2 * tried => {}
            Some(&Outcome::Different) if means.oracle => return self.differ(sides),
            Some(&known) => return Ok(known),
            None => {}
        }
        let (shared, may_reduce) = (self.findings.shared, [self.is_reducible(left)?, self.is_reducible(right)?]);
        let outcome = match may_reduce {
            [false, false] => self.compare_parts(sides, means)?,
            _ if self.findings.prefers_oracle
                && means.oracle
                && may_reduce[0] != may_reduce[1]
                && self.is_value(sides[usize::from(may_reduce[0])])? =>
            {
                Outcome::Open(0)
            }
            _ => self.reduce(sides, means, shared)?,
        };
        let outcome = match outcome {
            Outcome::Open(_) if means.oracle => self.ask(sides)?,
            Outcome::Open(_) => Outcome::Open(allowed),
            decided => decided,
        };
        self.findings.outcomes.insert((left, right), outcome);
        let is_evaluated = may_reduce != [false; 2] || matches!(self.evaluator.shape(left)?, Shape::Numeral(..));
        if outcome == Outcome::Different && means.oracle && is_evaluated { self.differ(sides) } else { Ok(outcome) }
    }

    /// Takes head steps, first on the side that is defined later, until the sides meet or both are stuck.
    fn reduce(&mut self, mut sides: [Value; 2], means: Means, shared: usize) -> Result<Outcome, Stop> {
        let own = self.share(means, 2);
        let (mut earlier, mut is_stuck, mut is_stalled) = (sides.map(|side| vec![side]), [false; 2], [false; 2]);
        let mut has_moved = true;
        loop {
            if has_moved && self.compare_parts_of(sides, self.share(own, 4), true)? == Outcome::Same {
                return Ok(Outcome::Same);
            }
            let ranks = [self.rank(sides[0])?, self.rank(sides[1])?];
            let active = Vec::from_iter((0..2).filter(|&side| !is_stuck[side] && !is_stalled[side]));
            let Some(highest) = active.iter().map(|&side| ranks[side]).max() else { break };
            has_moved = false;
            for side in active.into_iter().filter(|&side| ranks[side] == highest) {
                let allowed = own.until.saturating_sub(self.evaluator.steps()).div_ceil(2);
                match self.evaluator.within(allowed, |evaluator| evaluator.step(sides[side]))? {
                    _ if highest == Rank::Rigid => is_stuck[side] = true,
                    None if means.oracle && allowed > 0 && self.settle_subject(sides[side])? => {}
                    None => is_stalled[side] = true,
                    Some(None) => is_stuck[side] = true,
                    Some(Some(next)) => {
                        (sides[side], has_moved) = (next, true);
                        for &other in &earlier[1 - side] {
                            if self.is_identical(if side == 0 { [next, other] } else { [other, next] })? {
                                return Ok(Outcome::Same);
                            }
                        }
                        earlier[side].extend((earlier[side].len() < REMEMBERED).then_some(next));
                    }
                }
            }
        }
        if is_stalled != [false; 2] {
            return Ok(Outcome::Open(0));
        }
        // What a computation has begun to build is better left to the oracle whole, unless that would repeat shared work.
        let is_type = matches!(self.evaluator.shape(sides[0])?, Shape::Pi(..) | Shape::Sort(..));
        match self.compare_parts(sides, Means { oracle: means.oracle && is_type, ..means })? {
            Outcome::Open(_) if means.oracle && self.findings.shared > shared => self.compare_parts(sides, means),
            outcome => Ok(outcome),
        }
    }

    /// Whether two values are plainly one.
    fn is_shared(&mut self, [left, right]: [Value; 2]) -> Result<bool, Stop> {
        let is_same = self.evaluator.is_same(left, right);
        self.findings.shared += usize::from(is_same && self.evaluator.may_reduce(left)?);
        Ok(is_same)
    }

    /// Whether two values are the same as they stand.
    fn is_identical(&mut self, sides: [Value; 2]) -> Result<bool, Stop> {
        Ok(self.is_shared(sides)?
            || self.compare_parts_of(sides, Means { until: 0, oracle: false }, true)? == Outcome::Same)
    }

    fn compare_parts(&mut self, sides: [Value; 2], means: Means) -> Result<Outcome, Stop> {
        self.compare_parts_of(sides, means, false)
    }

    /// Compares the heads as they stand, then the parts. For a guess only `Same` means anything, since the heads may reduce.
    fn compare_parts_of(&mut self, [left, right]: [Value; 2], means: Means, is_guess: bool) -> Result<Outcome, Stop> {
        let parts = match (self.evaluator.shape(left)?, self.evaluator.shape(right)?) {
            (Shape::Lam(this, left), Shape::Lam(that, right)) | (Shape::Pi(this, left), Shape::Pi(that, right))
                if !is_guess || means.until == 0 =>
            {
                return self.compare_binders([this, that], [left, right], means);
            }
            (Shape::Lam(..), Shape::Lam(..)) => None,
            (Shape::Lam(domain, body), _) | (_, Shape::Lam(domain, body))
                if self.environment.has_eta() && !is_guess =>
            {
                return self.compare_bodies(domain, body, means, |evaluator, variable| {
                    Ok([left, right].map(|side| evaluator.apply(side, variable)))
                });
            }
            _ => self.parts([left, right])?,
        };
        let Some(parts) = parts else { return Ok(Outcome::Different) };
        self.findings.shared += usize::from(parts.is_empty() && self.evaluator.may_reduce(left)?);
        if is_guess {
            for pair in parts {
                if self.compare(pair, means)? != Outcome::Same {
                    return Ok(Outcome::Different);
                }
            }
            return Ok(Outcome::Same);
        }
        let mut outcome = Outcome::Same;
        for pair in parts {
            let oracle = means.oracle && outcome == Outcome::Same && self.findings.questions_left > 0;
            match self.compare(pair, Means { oracle, ..means })? {
                Outcome::Same => {}
                Outcome::Different => return Ok(Outcome::Different),
                open => outcome = open,
            }
        }
        Ok(outcome)
    }

    fn compare_binders(&mut self, domains: [Value; 2], bodies: [Body; 2], means: Means) -> Result<Outcome, Stop> {
        let first = self.compare(domains, means)?;
        if first != Outcome::Same {
            return Ok(first);
        }
        self.compare_bodies(domains[0], bodies[0], means, |evaluator, variable| {
            Ok([evaluator.instantiate(bodies[0], variable)?, evaluator.instantiate(bodies[1], variable)?])
        })
    }

    /// Compares what `open` makes of a new variable, which is named after `binder`.
    fn compare_bodies(
        &mut self,
        domain: Value,
        binder: Body,
        means: Means,
        open: impl Fn(&mut Evaluator, Value) -> Result<[Value; 2], Stop>,
    ) -> Result<Outcome, Stop> {
        let compare_bodies = |this: &mut Self, variable| {
            let bodies = open(&mut this.evaluator, variable)?;
            this.compare(bodies, means)
        };
        // Only a question to the oracle needs the variable to be in the context, with its type.
        if !means.oracle {
            let variable = self.evaluator.fresh();
            return compare_bodies(self, variable);
        }
        let (name, domain) = (self.evaluator.bound_name(binder), self.quote(domain)?);
        self.under(&name, &domain, None, |this| {
            let scope = this.locals.scope(&mut this.evaluator)?;
            compare_bodies(this, this.evaluator.lookup(scope, this.evaluator.depth(scope) - 1))
        })
    }

    /// The pairs of arguments, if both sides apply the same sort, symbol, name or variable to equally many.
    fn parts(&mut self, [left, right]: [Value; 2]) -> Result<Option<Vec<[Value; 2]>>, Stop> {
        let ((left, lefts), (right, rights)) = (self.evaluator.spine(left)?, self.evaluator.spine(right)?);
        let own = match (self.evaluator.shape(left)?, self.evaluator.shape(right)?) {
            _ if lefts.len() != rights.len() => return Ok(None),
            (Shape::Star, Shape::Star) | (Shape::Box, Shape::Box) => None,
            (Shape::Variable(this), Shape::Variable(that)) if this == that => None,
            (Shape::Global(this), Shape::Global(that)) if this == that => None,
            (Shape::Sort(this, left), Shape::Sort(that, right)) if this == that => Some([left, right]),
            (Shape::Numeral(this, left), Shape::Numeral(that, right)) => {
                let is_same = this == that && self.evaluator.number(left) == self.evaluator.number(right);
                return Ok((is_same && lefts.is_empty()).then(Vec::new));
            }
            _ => match (self.evaluator.constructed(left)?, self.evaluator.constructed(right)?) {
                (Shape::Call(this, left), Shape::Call(that, right)) if this == that => Some([left, right]),
                _ => return Ok(None),
            },
        };
        let own = own
            .into_iter()
            .flat_map(|[left, right]| self.evaluator.parts(left).iter().zip(self.evaluator.parts(right)));
        Ok(Some(own.chain(lefts.iter().zip(&rights).rev()).map(|(&left, &right)| [left, right]).collect()))
    }

    fn share(&self, means: Means, parts: u64) -> Means {
        let now = self.evaluator.steps();
        Means { until: now + means.until.saturating_sub(now) / parts, oracle: false }
    }

    fn is_reducible(&mut self, value: Value) -> Result<bool, Stop> {
        Ok(self.rank(value)? != Rank::Rigid)
    }

    fn rank(&mut self, value: Value) -> Result<Rank, Stop> {
        let head = self.evaluator.head(value, |_| {})?;
        Ok(match self.evaluator.shape(head)? {
            Shape::Lam(..) if head != value => Rank::Redex,
            _ if !self.evaluator.may_reduce(head)? => Rank::Rigid,
            Shape::Global(global) => Rank::Definition(global.0),
            Shape::Variable(level) => Rank::Let(level),
            _ => Rank::Call,
        })
    }

    /// Whether a side is written as closed data.
    fn is_value(&mut self, value: Value) -> Result<bool, Stop> {
        Ok(self.quote(value)?.parts().all(|part| match part.kind() {
            Kind::Call { symbol, .. } => self.environment[*symbol].is_constructor(),
            kind => matches!(kind, Kind::Numeral(..) | Kind::Sort(..)),
        }))
    }

    fn ask(&mut self, sides: [Value; 2]) -> Result<Outcome, Stop> {
        self.findings.questions_left = self.findings.questions_left.saturating_sub(1);
        // Equal arguments save evaluating the whole. Only those are tried whose normal forms are then kept.
        if self.guess_by_oracle(sides, QUESTIONS)? {
            return Ok(Outcome::Same);
        }
        let (left, right) = (self.quote(sides[0])?, self.quote(sides[1])?);
        let verdict = self.ask_about(&left, &right)?;
        Ok(if verdict { Outcome::Same } else { Outcome::Different })
    }

    fn guess_by_oracle(&mut self, sides: [Value; 2], depth: usize) -> Result<bool, Stop> {
        let Some(parts) = self.parts(sides)?.filter(|_| depth > 0) else { return Ok(false) };
        let mut differing = Vec::new();
        for pair in parts {
            differing.extend((self.compare(pair, Means { until: 0, oracle: false })? != Outcome::Same).then_some(pair));
        }
        for &pair in &differing {
            let (left, right) = (self.quote(pair[0])?, self.quote(pair[1])?);
            let is_inner_same = differing.len() == 1 && self.guess_by_oracle(pair, depth - 1)?;
            if differing.len() > QUESTIONS || !is_inner_same && self.compare_small(&left, &right)? != Some(true) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn differ(&mut self, [left, right]: [Value; 2]) -> Result<Outcome, Stop> {
        if let Some(left_over) = self.findings.differences_left.checked_sub(1) {
            let (left, right) = (self.quote(left)?, self.quote(right)?);
            let normal = |term: &Term| self.known_normal_form(term).unwrap_or_else(|| term.clone());
            let pair = self.small_sort(&left, &right).map(|_| (normal(&left), normal(&right)));
            (self.findings.difference, self.findings.differences_left) =
                (pair.or(self.findings.difference.take()), left_over);
        }
        Ok(Outcome::Different)
    }

    pub(crate) fn quote(&mut self, value: Value) -> Result<Term, Stop> {
        let scope = self.locals.scope(&mut self.evaluator)?;
        self.evaluator.quote(value, scope)
    }
}

/// What stands at the head of a value. Of two heads, the greater is unfolded first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    /// No reduction changes it.
    Rigid,
    Call,
    Definition(u32),
    /// The variable of a `let`, with its level.
    Let(u64),
    Redex,
}
