//! Successors and predecessors of numerals, which are held as numbers.

use super::Evaluator;
use super::heap::PENDING;
use super::value::{Tag, Value};
use crate::{Role, SortId, Stop, SymbolId};
use dashu_int::UBig;

impl Evaluator<'_> {
    /// The eager strategy suspends the successor of a suspension, so that a numeral is never a chain of nodes.
    #[inline(always)]
    pub(super) fn successor(&mut self, symbol: SymbolId, value: Value) -> Result<Value, Stop> {
        let value = if self.is_lazy() { value } else { self.heap.resolve(value) };
        let Role::Constructor(sort) = self.environment[symbol].role else {
            unreachable!("a successor is a constructor")
        };
        if let Some(next) = value.number_of(sort).and_then(|number| Value::small(sort, number + 1)) {
            return Ok(next);
        }
        self.other_successor(symbol, sort, value)
    }

    #[inline(never)]
    fn other_successor(&mut self, symbol: SymbolId, sort: SortId, value: Value) -> Result<Value, Stop> {
        let head = Value::atom(Tag::Symbol, symbol.0);
        match self.heap.as_numeral(value) {
            Some((own, number)) if own == sort => self.result(sort, &(number + UBig::ONE)),
            _ => Ok(self.heap.add(head, (value.is_suspended() && !self.is_lazy()).then_some(PENDING), &[value])),
        }
    }

    /// Pushes so many successors of a value that is evaluated.
    pub(super) fn successors(&mut self, symbol: SymbolId, count: Value, value: Value) -> Result<(), Stop> {
        let (count, value) = (self.number(count).unwrap_or_default(), self.heap.resolve(value));
        let (value, left) = match self.heap.as_numeral(value) {
            Some((sort, number)) if Some(sort) == self.environment.numeral_sort(symbol) => {
                (self.result(sort, &(number + count))?, 0)
            }
            _ => (value, u64::try_from(count).unwrap_or(u64::MAX)),
        };
        let top = self.stack.len();
        self.stack.push(value);
        for _ in 0..left {
            self.stack[top] = self.successor(symbol, self.stack[top])?;
            self.tick()?;
        }
        Ok(())
    }

    /// Of a numeral that is large enough.
    #[inline(never)]
    pub(super) fn predecessor(&mut self, numeral: Value, count: u32) -> Result<Value, Stop> {
        let (sort, number) = self.heap.as_numeral(self.heap.resolve(numeral)).expect("the tree has found a numeral");
        self.result(sort, &(number - count))
    }

    /// A numeral that took time in step with its length.
    pub(super) fn result(&mut self, sort: SortId, number: &UBig) -> Result<Value, Stop> {
        const LIMBS_PER_STEP: usize = 32;
        self.meter.steps += (number.as_words().len() / LIMBS_PER_STEP) as u64;
        self.heap.numeral(sort, number)
    }
}
