//! Quotients: by long division (Knuth's algorithm D), and above that by Burnikel and Ziegler's recursion.

use super::Poll;
use super::limbs::{add, compare, shift_left, shift_right, subtract, subtract_multiple};
use super::product::multiply;
use crate::control::Stop;

/// A shorter quotient or divisor takes long division.
const RECURSIVE_LIMBS: usize = 56;

/// A quotient and a remainder, perhaps with zeros at the top.
pub type Division = (Vec<u64>, Vec<u64>);

/// A limb whose top bit is set, with the reciprocal that makes products of divisions (Möller and Granlund 2011).
#[derive(Clone, Copy)]
struct Reciprocal {
    divisor: u64,
    inverse: u64,
}

impl Reciprocal {
    fn of(divisor: u64) -> Reciprocal {
        Reciprocal {
            divisor,
            inverse: ((u128::from(!divisor) << 64 | u128::from(u64::MAX)) / u128::from(divisor)) as u64,
        }
    }

    /// The quotient and the remainder of two limbs, of which `high` is less than the divisor.
    #[inline]
    fn divide(self, high: u64, low: u64) -> (u64, u64) {
        let Reciprocal { divisor, inverse } = self;
        let estimate = u128::from(inverse) * u128::from(high) + (u128::from(high) << 64 | u128::from(low));
        let mut quotient = ((estimate >> 64) as u64).wrapping_add(1);
        let mut remainder = low.wrapping_sub(quotient.wrapping_mul(divisor));
        if remainder > estimate as u64 {
            (quotient, remainder) = (quotient.wrapping_sub(1), remainder.wrapping_add(divisor));
        }
        if remainder >= divisor { (quotient + 1, remainder - divisor) } else { (quotient, remainder) }
    }
}

/// Divides in place by a positive limb, and gives the remainder.
pub fn divide_by_limb(number: &mut [u64], divisor: u64) -> u64 {
    let bits = divisor.leading_zeros();
    let (reciprocal, mut remainder) = (Reciprocal::of(divisor << bits), 0);
    for limb in number.iter_mut().rev() {
        let shifted = u128::from(*limb) << bits;
        (*limb, remainder) = reciprocal.divide(remainder | (shifted >> 64) as u64, shifted as u64);
    }
    remainder >> bits
}

/// The divisor has no zero at the top, and is not the longer one.
pub fn divide(dividend: &[u64], divisor: &[u64], poll: Poll) -> Result<Division, Stop> {
    if let [limb] = *divisor {
        let mut quotient = dividend.to_vec();
        let remainder = divide_by_limb(&mut quotient, limb);
        return Ok((quotient, vec![remainder]));
    }
    let (length, bits) = (divisor.len(), divisor[divisor.len() - 1].leading_zeros());
    let (mut rest, mut scaled) = (vec![0; dividend.len() + 1], vec![0; length]);
    shift_left(&mut rest, dividend, bits);
    shift_left(&mut scaled, divisor, bits);
    let mut quotient = vec![0; rest.len() - length];
    reduce(&mut quotient, &mut rest, &scaled, poll)?;
    shift_right(&mut scaled, &rest[..length], bits);
    Ok((quotient, scaled))
}

/// Leaves the remainder in the low limbs of `rest`, which is as long as the quotient and the divisor together. The top
/// bit of the divisor is set, so the quotient has at most one bit more than fits. That bit is the result.
fn reduce(quotient: &mut [u64], rest: &mut [u64], divisor: &[u64], poll: Poll) -> Result<bool, Stop> {
    let (places, length) = (quotient.len(), divisor.len());
    if places.min(length) < RECURSIVE_LIMBS {
        return Ok(long_division(quotient, rest, divisor));
    }
    poll()?;
    if places >= length {
        let (low, high) = quotient.split_at_mut(places / 2);
        let top = reduce(high, &mut rest[low.len()..], divisor, poll)?;
        return reduce(low, &mut rest[..places / 2 + length], divisor, poll).map(|_| top);
    }
    // The high part of the divisor gives a quotient that is a little too large at worst.
    let (low, high) = divisor.split_at(length - places);
    let mut top = reduce(quotient, &mut rest[low.len()..], high, poll)?;
    let (rest, mut excess) = (&mut rest[..length], vec![0; length]);
    multiply(&mut excess, quotient, low, poll)?;
    let mut borrows = u8::from(subtract(rest, &excess)) + u8::from(top && subtract(&mut rest[places..], low));
    while borrows > 0 {
        top ^= subtract(quotient, &[1]);
        borrows -= u8::from(add(rest, divisor));
    }
    Ok(top)
}

/// As [`reduce`], for a divisor of at least two limbs.
fn long_division(quotient: &mut [u64], rest: &mut [u64], divisor: &[u64]) -> bool {
    let length = divisor.len();
    let top = compare(&rest[quotient.len()..], divisor).is_ge();
    if top {
        subtract(&mut rest[quotient.len()..], divisor);
    }
    let (reciprocal, second) = (Reciprocal::of(divisor[length - 1]), divisor[length - 2]);
    for (place, digit) in quotient.iter_mut().enumerate().rev() {
        let (window, &mut [high, ..]) = rest[place..].split_at_mut(length) else { unreachable!("`rest` is longer") };
        *digit = u64::MAX;
        if high < reciprocal.divisor {
            let remainder;
            (*digit, remainder) = reciprocal.divide(high, window[length - 1]);
            let available = u128::from(remainder) << 64 | u128::from(window[length - 2]);
            *digit -= u64::from(u128::from(*digit) * u128::from(second) > available);
        }
        // The digit is never too small.
        let mut borrows = subtract_multiple(window, divisor, *digit) - high;
        while borrows > 0 {
            *digit -= 1;
            borrows -= u64::from(add(window, divisor));
        }
    }
    top
}
