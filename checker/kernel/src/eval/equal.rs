//! Whether two values have the same normal form, without building either. What they share is not evaluated.

use super::heap::PENDING;
use super::value::{Tag, Value};
use super::{Body, Evaluator, Shape};
use crate::Stop;
use rustc_hash::{FxHashMap, FxHashSet};

/// Until this many nodes are compared, meeting one again costs less than remembering it.
const SMALL: usize = 64;

/// Numbers for nodes, which hold when the heap moves.
#[derive(Default)]
pub struct Identities {
    pub values: Vec<Value>,
    numbers: FxHashMap<Value, usize>,
}

impl Identities {
    pub fn of(&mut self, value: Value) -> usize {
        *self.numbers.entry(value).or_insert_with(|| (self.values.len(), self.values.push(value)).0)
    }

    /// After the values have moved.
    pub fn index(&mut self) {
        self.numbers.clear();
        self.numbers.extend(self.values.iter().copied().enumerate().rev().map(|(number, value)| (value, number)));
    }

    pub fn truncate(&mut self, length: usize) {
        for value in self.values.drain(length..) {
            if self.numbers.get(&value).is_some_and(|&number| number >= length) {
                self.numbers.remove(&value);
            }
        }
    }
}

impl Evaluator<'_> {
    pub(super) fn equal(&mut self, left: Value, right: Value) -> Result<bool, Stop> {
        let (left, right) = (self.heap.resolve(left), self.heap.resolve(right));
        if left == right || !left.is_address() && !right.is_address() {
            return Ok(left == right);
        }
        let (floor, identities, outside) = (self.stack.len(), self.identities.values.len(), self.meter.outside);
        self.stack.extend([left, right]);
        let verdict = self.pairs_are_equal(floor);
        self.stack.truncate(floor);
        self.identities.truncate(identities);
        self.meter.outside = outside;
        verdict
    }

    /// The pairs are on the stack from `floor` on.
    fn pairs_are_equal(&mut self, floor: usize) -> Result<bool, Stop> {
        // The shared pairs that are found equal, and those that will be once the stack is back at a height.
        let (mut proved, mut open, mut visited) = (FxHashSet::default(), Vec::new(), 0);
        while let Some(top) = self.stack.len().checked_sub(2).filter(|&top| top >= floor) {
            while let Some((_, pair)) = open.pop_if(|(height, _)| *height > top) {
                proved.insert(pair);
            }
            self.tick()?;
            if !self.is_shared(self.stack[top], self.stack[top + 1]) {
                self.stack[top] = self.force(self.stack[top])?;
                self.stack[top + 1] = self.force(self.stack[top + 1])?;
            }
            let (left, right) = (self.heap.resolve(self.stack[top]), self.heap.resolve(self.stack[top + 1]));
            self.stack.truncate(top);
            if self.is_shared(left, right) {
                continue;
            }
            visited += 1;
            if visited > SMALL && left.is_node() && right.is_node() && self.heap.meet(left) | self.heap.meet(right) {
                let pair = (self.identities.of(left), self.identities.of(right));
                if proved.contains(&pair) {
                    continue;
                }
                open.push((top, pair));
                self.meter.outside += 64;
            }
            if !self.push_parts(left, right)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Whether two values are one, or are the same thing on the same parts.
    fn is_shared(&self, left: Value, right: Value) -> bool {
        let (left, right) = (self.heap.resolve(left), self.heap.resolve(right));
        let is_pending = |value: Value| value.is_suspended() && self.heap.result(value) == PENDING;
        left == right
            || is_pending(left)
                && is_pending(right)
                && self.heap.head(left) == self.heap.head(right)
                && self.heap.parts(left) == self.heap.parts(right)
    }

    /// Pushes the pairs of parts of two weak head normal forms, unless their heads differ.
    fn push_parts(&mut self, left: Value, right: Value) -> Result<bool, Stop> {
        let (lefts, rights) = match (self.heap.head(left), self.heap.head(right)) {
            ((Tag::Lambda, _), (Tag::Lambda, _)) | ((Tag::Pi, _), (Tag::Pi, _)) => {
                let variable = self.fresh();
                let bodies = [self.instantiate(Body(left), variable)?, self.instantiate(Body(right), variable)?];
                let domains = [self.domain(left)?, self.domain(right)?];
                self.stack.extend(bodies.into_iter().chain(domains));
                return Ok(true);
            }
            ((Tag::Lambda, _), _) | (_, (Tag::Lambda, _)) if self.environment.has_eta() => {
                let variable = self.fresh();
                let bodies = [self.apply(left, variable), self.apply(right, variable)];
                self.stack.extend(bodies);
                return Ok(true);
            }
            ((Tag::Numeral, _), (Tag::Numeral, _)) => {
                return Ok(self.heap.as_numeral(left) == self.heap.as_numeral(right));
            }
            ((Tag::Unknown, _), _) => {
                return Ok(
                    self.heap.head(left) == self.heap.head(right) && self.heap.parts(left) == self.heap.parts(right)
                );
            }
            // Only the lazy strategy has successors of what is still to become a numeral.
            ((Tag::Numeral, _), (Tag::Symbol, _)) | ((Tag::Symbol, _), (Tag::Numeral, _)) => {
                match (self.constructed(left)?, self.constructed(right)?) {
                    (Shape::Call(this, lefts), Shape::Call(that, rights)) if this == that => {
                        (self.heap.parts(lefts.0), self.heap.parts(rights.0))
                    }
                    _ => return Ok(false),
                }
            }
            (this, that) if this == that => (self.heap.parts(left), self.heap.parts(right)),
            _ => return Ok(false),
        };
        self.stack.extend(lefts.iter().zip(rights).rev().flat_map(|(&left, &right)| [left, right]));
        Ok(lefts.len() == rights.len())
    }
}
