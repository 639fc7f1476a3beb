//! Small unknown integers in the order encoding: one literal for each "is at least k".

use super::sat::{Formula, Lit};

/// An unknown integer, or minus infinity.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::first_order) struct Number {
    low: i64,
    /// Literal `k` says that the number is at least `low + k`. If none holds, it is minus infinity.
    steps: Vec<Lit>,
}

impl Number {
    pub const MINUS_INFINITY: Number = Number { low: 0, steps: Vec::new() };

    fn high(&self) -> i64 {
        self.low + self.steps.len() as i64 - 1
    }
}

impl Formula<'_, '_> {
    pub fn constant(&self, value: i64) -> Number {
        Number { low: value, steps: vec![self.yes] }
    }

    /// A number from `low` to `high` where `finite` holds, and minus infinity elsewhere.
    pub fn unknown(&mut self, low: i64, high: i64, finite: Lit) -> Number {
        let mut steps = vec![finite];
        for _ in low..high {
            let step = self.fresh();
            self.clause(&[!step, steps[steps.len() - 1]]);
            steps.push(step);
        }
        Number { low, steps }
    }

    pub fn at_least(&self, number: &Number, bound: i64) -> Lit {
        number.steps.get((bound - number.low).max(0) as usize).copied().unwrap_or(!self.yes)
    }

    pub fn is_finite(&self, number: &Number) -> Lit {
        self.at_least(number, number.low)
    }

    /// `a + b`. Solutions in which it passes `limit`, in either direction, may be lost.
    pub fn plus(&mut self, a: &Number, b: &Number, limit: i64) -> Number {
        let (a, b) = if a.steps.len() <= b.steps.len() { (a, b) } else { (b, a) };
        match a.steps[..] {
            [] => return Number::MINUS_INFINITY,
            [finite] => {
                return self.tabulate(a.low + b.low, a.low + b.high(), |this, k| {
                    this.and(finite, this.at_least(b, k - a.low))
                });
            }
            _ if !self.proceed(1) => return Number::MINUS_INFINITY,
            _ => {}
        }
        let finite = self.and(a.steps[0], b.steps[0]);
        let sum = self.unknown((a.low + b.low).max(-limit), (a.high() + b.high()).min(limit), finite);
        for i in a.low..=a.high() {
            for j in b.low..=b.high() {
                if (sum.low + 1..=sum.high() + 1).contains(&(i + j)) || i + j > limit && (i == a.low || j == b.low) {
                    self.clause(&[!self.at_least(a, i), !self.at_least(b, j), self.at_least(&sum, i + j)]);
                }
                if i + j < sum.high() {
                    self.clause(&[self.at_least(a, i + 1), self.at_least(b, j + 1), !self.at_least(&sum, i + j + 1)]);
                }
            }
        }
        sum
    }

    /// `a × b`, for a natural number `a` and a finite `b`.
    pub fn times(&mut self, a: &Number, b: &Number, limit: i64) -> Number {
        let (a, b) = if b.low >= 0 && b.high() < a.high() { (b, a) } else { (a, b) };
        let zero = self.constant(0);
        (1..=a.high()).fold(zero.clone(), |sum, k| {
            let part = self.choose(self.at_least(a, k), b, &zero);
            self.plus(&sum, &part, limit)
        })
    }

    pub fn max(&mut self, a: &Number, b: &Number) -> Number {
        if a.steps.is_empty() || b.steps.is_empty() {
            return if a.steps.is_empty() { b.clone() } else { a.clone() };
        }
        self.tabulate(a.low.min(b.low), a.high().max(b.high()), |this, k| {
            this.or(this.at_least(a, k), this.at_least(b, k))
        })
    }

    /// `a` where `condition` holds, else `b`.
    pub fn choose(&mut self, condition: Lit, a: &Number, b: &Number) -> Number {
        self.tabulate(a.low.min(b.low), a.high().max(b.high()), |this, k| {
            match (this.at_least(a, k), this.at_least(b, k)) {
                (a, b) if a == b => a,
                (a, b) if a == this.yes => this.or(condition, b),
                (a, b) if b == this.yes => this.or(!condition, a),
                (a, b) => {
                    let (a, b) = (this.and(condition, a), this.and(!condition, b));
                    this.or(a, b)
                }
            }
        })
    }

    /// Where `condition` holds, `a ≥ b + gap`.
    pub fn require_above(&mut self, condition: Lit, a: &Number, b: &Number, gap: i64) {
        for k in b.low..=b.high() {
            self.clause(&[!condition, !self.at_least(b, k), self.at_least(a, k + gap)]);
        }
    }

    /// The value in the model. Minus infinity is `None`.
    pub fn number(&self, number: &Number) -> Option<i64> {
        number.steps.iter().rposition(|&step| self.value(step)).map(|at| number.low + at as i64)
    }

    fn tabulate(&mut self, mut low: i64, high: i64, mut at_least: impl FnMut(&mut Self, i64) -> Lit) -> Number {
        let mut steps: Vec<Lit> = (low..=high).map(|k| at_least(self, k)).collect();
        while steps.last() == Some(&!self.yes) {
            steps.pop();
        }
        let sure = steps.iter().skip(1).take_while(|&&step| step == self.yes).count();
        steps.drain(..sure);
        low += sure as i64;
        Number { low, steps }
    }
}
