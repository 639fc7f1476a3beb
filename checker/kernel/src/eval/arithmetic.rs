//! Computes the operations of two numerals that `equations` has recognised.

use super::Evaluator;
use super::equations::{Operation, Primitive};
use super::value::{Tag, Value};
use crate::Stop;
use dashu_int::UBig;
use dashu_int::ops::BitTest;

/// For each limb of a result: the operands, the result, its copy in the heap, and room to work in.
const BYTES_PER_LIMB: usize = 48;
/// So many products of limbs take as long as a step.
const PER_STEP: usize = 32;

impl Evaluator<'_> {
    /// A primitive of two values, if they are numerals of its sort.
    pub(super) fn compute(&mut self, primitive: u32, left: Value, right: Value) -> Result<Option<Value>, Stop> {
        let (primitive, left, right) =
            (self.program.primitives[primitive as usize], self.heap.resolve(left), self.heap.resolve(right));
        if let Some(small) = primitive.small(left, right) {
            return Ok(Some(small));
        }
        let number = |value| self.heap.as_numeral(value).filter(|(sort, _)| Some(*sort) == primitive.sort);
        let (Some((sort, left)), Some((_, right))) = (number(left), number(right)) else { return Ok(None) };
        let (x, y) = if primitive.is_swapped { (right, left) } else { (left, right) };
        let places = usize::try_from(&y).unwrap_or(usize::MAX);
        let number = match primitive.operation {
            Operation::Add => x + y,
            Operation::Sub if x <= y => UBig::ZERO,
            Operation::Sub => x - y,
            Operation::Mul => self.product(&x, &y)?,
            Operation::Pow => {
                // The last product must be within reach before the first is made.
                let half = x.bit_len().saturating_sub(1).saturating_mul(places) / 128;
                self.afford_limbs(half, half)?;
                let mut power = UBig::ONE;
                for bit in (0..y.bit_len()).rev() {
                    power = self.product(&power, &power)?;
                    power = if y.bit(bit) { self.product(&power, &x)? } else { power };
                }
                power
            }
            Operation::Div if y.is_zero() => y,
            Operation::Div => self.afford_product(&x, &y).map(|()| x / y)?,
            Operation::Mod if y.is_zero() => x,
            Operation::Mod => self.afford_product(&x, &y).map(|()| x % y)?,
            Operation::Le => return Ok(primitive.constant(x <= y)),
            Operation::Eq => return Ok(primitive.constant(x == y)),
            Operation::And => x & y,
            Operation::Or => x | y,
            Operation::Xor => x ^ y,
            Operation::ShiftLeft if x.is_zero() => x,
            Operation::ShiftLeft => {
                let limbs = x.as_words().len() + places / 64;
                self.afford((limbs / PER_STEP) as u64, limbs.saturating_mul(BYTES_PER_LIMB)).map(|()| x << places)?
            }
            Operation::ShiftRight if places >= x.bit_len() => UBig::ZERO,
            Operation::ShiftRight => x >> places,
            _ => return Ok(None),
        };
        self.result(sort, &number).map(Some)
    }

    fn product(&mut self, left: &UBig, right: &UBig) -> Result<UBig, Stop> {
        self.afford_product(left, right).map(|()| left * right)
    }

    fn afford_product(&mut self, left: &UBig, right: &UBig) -> Result<(), Stop> {
        self.afford_limbs(left.as_words().len(), right.as_words().len())
    }

    fn afford_limbs(&mut self, left: usize, right: usize) -> Result<(), Stop> {
        self.afford((left.saturating_mul(right) / PER_STEP) as u64, (left + right).saturating_mul(BYTES_PER_LIMB))
    }
}

impl Primitive {
    /// Its value on small numerals, if that is small.
    #[inline(always)]
    pub(super) fn small(&self, left: Value, right: Value) -> Option<Value> {
        let sort = self.sort?;
        let (left, right) = (left.number_of(sort)?, right.number_of(sort)?);
        let (x, y) = if self.is_swapped { (right, left) } else { (left, right) };
        Value::small(
            sort,
            match self.operation {
                Operation::Add => x + y,
                Operation::Sub => x.saturating_sub(y),
                Operation::Mul => x.checked_mul(y)?,
                Operation::Pow => x.checked_pow(y.try_into().ok()?)?,
                Operation::Div => x.checked_div(y).unwrap_or(0),
                Operation::Mod => x.checked_rem(y).unwrap_or(x),
                Operation::Le => return self.constant(x <= y),
                Operation::Eq => return self.constant(x == y),
                Operation::And => x & y,
                Operation::Or => x | y,
                Operation::Xor => x ^ y,
                Operation::ShiftLeft => x.checked_mul(1u64.checked_shl(y.try_into().ok()?)?)?,
                Operation::ShiftRight => x >> y.min(63),
                _ => return None,
            },
        )
    }

    /// Whether its rules need both arguments even where one is zero.
    pub(super) fn is_strict(&self) -> bool {
        matches!(self.operation, Operation::And | Operation::Or | Operation::Xor)
    }

    fn constant(&self, holds: bool) -> Option<Value> {
        Some(Value::atom(Tag::Symbol, self.truth?[usize::from(holds)].0))
    }
}
