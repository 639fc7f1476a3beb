//! The slow paths of numerals: big numbers, and successors of stuck values. Operands are borrowed.

use super::limbs::{self, bit_length};
use super::{Natural, product, quotient};
use crate::control::Stop;
use crate::heap::Heap;
use crate::layout::{MAX_SMALL, Tag};
use crate::value::Value;
use std::cmp::Ordering;

/// The limbs of a closed numeral, with no zero at the top.
enum Limbs<'a> {
    Word(Option<u64>),
    Cell(&'a [u64]),
}

impl std::ops::Deref for Limbs<'_> {
    type Target = [u64];

    #[inline]
    fn deref(&self) -> &[u64] {
        match self {
            Limbs::Word(word) => word.as_slice(),
            Limbs::Cell(limbs) => limbs,
        }
    }
}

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
        Natural::from_limbs(self.successors().0.limbs().to_vec())
    }

    /// For closed numerals.
    pub fn compare(self, other: Value) -> Ordering {
        limbs::compare(&self.limbs(), &other.limbs())
    }

    #[inline]
    fn limbs<'a>(self) -> Limbs<'a> {
        self.as_small().map_or_else(|| Limbs::Cell(self.big_limbs()), |small| Limbs::Word((small > 0).then_some(small)))
    }

    /// To base 2, if it is a power of 2.
    fn logarithm(self) -> Option<u64> {
        let limbs = self.limbs();
        let (top, lower) = limbs.split_last()?;
        (top.is_power_of_two() && lower.iter().all(|&limb| limb == 0)).then(|| bit_length(&limbs) - 1)
    }

    /// Its number, if that has at most two limbs.
    #[inline]
    fn as_wide(self) -> Option<u128> {
        match *self.limbs() {
            [] => Some(0),
            [low] => Some(low.into()),
            [low, high] => Some(u128::from(high) << 64 | u128::from(low)),
            _ => None,
        }
    }
}

impl Heap {
    pub fn numeral(&self, number: &[u64]) -> Result<Value, Stop> {
        match *limbs::trimmed(number) {
            [] => Ok(Value::small(0)),
            [small] if small <= MAX_SMALL => Ok(Value::small(small)),
            ref number => self.make_number(number.len(), |limbs| {
                limbs::copy(limbs, number);
                Ok(())
            }),
        }
    }

    /// `s^count(value)`.
    pub fn add(&self, value: Value, count: Value) -> Result<Value, Stop> {
        let (own, base) = value.successors();
        let sum = self.narrow(own, count, u128::checked_add).unwrap_or_else(|| {
            let (own, count) = (own.limbs(), count.limbs());
            self.make_number(own.len().max(count.len()) + 1, |sum| {
                limbs::copy(sum, &own);
                limbs::add(sum, &count);
                Ok(())
            })
        });
        self.above(sum?, base)
    }

    /// `value` without its first `count` successors.
    pub fn subtract(&self, value: Value, count: Value) -> Result<Value, Stop> {
        let (own, base) = value.successors();
        let difference = match self.narrow(own, count, |own, count| Some(own.saturating_sub(count))) {
            Some(difference) => difference?,
            None if own.compare(count).is_le() => Value::small(0),
            None => self.make_number(own.limbs().len(), |difference| {
                limbs::copy(difference, &own.limbs());
                limbs::subtract(difference, &count.limbs());
                Ok(())
            })?,
        };
        self.above(difference, base)
    }

    /// This operation and those below take closed numerals.
    pub fn multiply(&self, left: Value, right: Value) -> Result<Value, Stop> {
        self.narrow(left, right, u128::checked_mul).unwrap_or_else(|| {
            let (left, right) = (left.limbs(), right.limbs());
            self.make_number(left.len() + right.len(), |limbs| {
                product::multiply(limbs, &left, &right, &|| self.control.check())
            })
        })
    }

    /// It is zero for a divisor of zero.
    pub fn quotient(&self, dividend: Value, divisor: Value) -> Result<Value, Stop> {
        self.narrow(dividend, divisor, |dividend, divisor| Some(dividend.checked_div(divisor).unwrap_or(0)))
            .unwrap_or_else(|| match divisor.logarithm() {
                Some(places) => self.shift_right(dividend, Value::small(places)),
                None => self.numeral(&self.divide(dividend, divisor)?.unwrap_or_default().0),
            })
    }

    /// It is the dividend for a divisor of zero.
    pub fn remainder(&self, dividend: Value, divisor: Value) -> Result<Value, Stop> {
        self.narrow(dividend, divisor, |dividend, divisor| Some(dividend.checked_rem(divisor).unwrap_or(dividend)))
            .unwrap_or_else(|| match divisor.logarithm() {
                _ if dividend.compare(divisor).is_lt() => Ok(dividend.retain()),
                Some(places) => self.make_number(divisor.limbs().len(), |low| {
                    low.copy_from_slice(&dividend.limbs()[..low.len()]);
                    low[low.len() - 1] &= (1 << (places % 64)) - 1;
                    Ok(())
                }),
                None => self.divide(dividend, divisor)?.map_or_else(|| Ok(dividend.retain()), |it| self.numeral(&it.1)),
            })
    }

    pub fn power(&self, base: Value, exponent: Value) -> Result<Value, Stop> {
        let places = match (bit_length(&base.limbs()), exponent.as_small()) {
            (_, Some(0)) => return Ok(Value::small(1)),
            (0 | 1, _) => return Ok(base),
            (bits, exponent) => exponent.and_then(|exponent| exponent.checked_mul(bits - 1)),
        };
        // The result has more bits than that.
        let places = places.filter(|&places| places / 8 <= self.control.memory_limit() as u64 && places <= MAX_SMALL);
        let (places, exponent) = places.zip(exponent.as_small()).ok_or(Stop::Memory)?;
        if base.logarithm().is_some() {
            return self.shift_left(Value::small(1), Value::small(places));
        }
        let times = |owned: Value, factor: Value| self.multiply(owned, factor).inspect(|_| self.release(owned));
        (0..exponent.ilog2()).rev().try_fold(base.retain(), |power, bit| {
            let square = times(power, power)?;
            if exponent >> bit & 1 == 1 { times(square, base) } else { Ok(square) }
        })
    }

    /// `join` gives zero on zeros.
    pub fn bitwise(&self, left: Value, right: Value, join: impl Fn(u64, u64) -> u64) -> Result<Value, Stop> {
        let (left, right) = (left.limbs(), right.limbs());
        let length = if join(1, 0) == 0 { left.len().min(right.len()) } else { left.len().max(right.len()) };
        let limb = |limbs: &[u64], at: usize| limbs.get(at).copied().unwrap_or(0);
        self.make_number(length, |limbs| {
            limbs.iter_mut().enumerate().for_each(|(at, own)| *own = join(limb(&left, at), limb(&right, at)));
            Ok(())
        })
    }

    pub fn shift_left(&self, number: Value, places: Value) -> Result<Value, Stop> {
        let source = number.limbs();
        if source.is_empty() {
            return Ok(number);
        }
        let places = places.as_small().ok_or(Stop::Memory)?;
        self.make_number((places / 64) as usize + source.len() + 1, |limbs| {
            let (low, high) = limbs.split_at_mut((places / 64) as usize);
            low.fill(0);
            limbs::shift_left(high, &source, (places % 64) as u32);
            Ok(())
        })
    }

    pub fn shift_right(&self, number: Value, places: Value) -> Result<Value, Stop> {
        let (source, places) = (number.limbs(), places.as_small().unwrap_or(u64::MAX));
        let kept = source.get((places / 64) as usize..).unwrap_or_default();
        self.make_number(kept.len(), |limbs| {
            limbs::shift_right(limbs, kept, (places % 64) as u32);
            Ok(())
        })
    }

    /// Absent if the divisor is zero, or is the longer.
    fn divide(&self, dividend: Value, divisor: Value) -> Result<Option<quotient::Division>, Stop> {
        let (dividend, divisor) = (dividend.limbs(), divisor.limbs());
        let fits = (1..=dividend.len()).contains(&divisor.len());
        fits.then(|| quotient::divide(&dividend, &divisor, &|| self.control.check())).transpose()
    }

    /// The result, if the operands and it have at most two limbs each.
    #[inline]
    fn narrow(
        &self,
        left: Value,
        right: Value,
        operation: impl Fn(u128, u128) -> Option<u128>,
    ) -> Option<Result<Value, Stop>> {
        let result = operation(left.as_wide()?, right.as_wide()?)?;
        Some(self.numeral(&[result as u64, (result >> 64) as u64]))
    }

    /// `s^count(base)`. It consumes the count.
    fn above(&self, count: Value, base: Value) -> Result<Value, Stop> {
        match (count.as_small(), base.as_small()) {
            (_, Some(_)) => Ok(count),
            (Some(0), _) => Ok(base.retain()),
            _ => self.make(Tag::SUCCESSORS, &[count, base.retain()]),
        }
    }
}
