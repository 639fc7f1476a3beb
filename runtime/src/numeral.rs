//! The slow paths of numerals: big numbers, and successors of stuck values.

use crate::control::Stop;
use crate::heap::Heap;
use crate::layout::{self, MAX_SMALL, Tag};
use crate::natural::Natural;
use crate::value::Value;

impl Value {
    pub fn is_closed_numeral(self) -> bool {
        self.as_small().is_some() || self.tag() == Some(Tag::BIG)
    }

    /// Reads any value as `s^count(base)`. The base of a closed numeral is zero.
    pub fn successors(self) -> (Value, Value) {
        match self.fields() {
            _ if self.is_closed_numeral() => (self, Value::small(0)),
            &[count, base] if self.tag() == Some(Tag::SUCCESSORS) => (count, base),
            _ => (Value::small(0), self),
        }
    }

    /// The number of successors at the head.
    pub fn natural(self) -> Natural {
        let count = self.successors().0;
        count.as_small().map(Natural::from).unwrap_or_else(|| {
            let digit = |field: &Value| field.as_small().unwrap_or(0);
            let limb = |pair: &[Value]| digit(&pair[0]) | digit(&pair[1]) << 32;
            Natural::from_limbs(count.fields().chunks_exact(2).map(limb).collect())
        })
    }
}

impl Heap {
    pub fn numeral(&self, number: &Natural) -> Result<Value, Stop> {
        match number.to_u64() {
            Some(small) if small <= MAX_SMALL => Ok(Value::small(small)),
            _ => self.make(Tag::BIG, &layout::digits(number.limbs()).map(Value).collect::<Vec<Value>>()),
        }
    }

    /// `s^count(value)`.
    pub fn add(&self, value: Value, count: Value) -> Result<Value, Stop> {
        self.recount(value, count, |a, b| a + b, Natural::plus)
    }

    /// `value` without its first `count` successors.
    pub fn subtract(&self, value: Value, count: Value) -> Result<Value, Stop> {
        self.recount(value, count, u64::saturating_sub, Natural::minus)
    }

    /// Changes the number of successors at the head of `value`.
    fn recount(
        &self,
        value: Value,
        operand: Value,
        on_words: fn(u64, u64) -> u64,
        on_naturals: fn(&Natural, &Natural) -> Natural,
    ) -> Result<Value, Stop> {
        let (count, base) = value.successors();
        let count = match count.as_small().zip(operand.as_small()).map(|(a, b)| on_words(a, b)) {
            Some(small) if small <= MAX_SMALL => Value::small(small),
            _ => self.numeral(&on_naturals(&count.natural(), &operand.natural()))?,
        };
        match (count.as_small(), base.as_small()) {
            (_, Some(_)) => Ok(count),
            (Some(0), _) => Ok(base.retain()),
            _ => self.make(Tag::SUCCESSORS, &[count, base.retain()]),
        }
    }
}
