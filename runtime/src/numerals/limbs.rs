//! The operations on limbs that take linear time.

use std::cmp::Ordering;

/// Without the zeros at the top.
pub fn trimmed(limbs: &[u64]) -> &[u64] {
    &limbs[..limbs.iter().rposition(|&limb| limb != 0).map_or(0, |last| last + 1)]
}

pub fn compare(left: &[u64], right: &[u64]) -> Ordering {
    let (left, right) = (trimmed(left), trimmed(right));
    left.len().cmp(&right.len()).then_with(|| left.iter().rev().cmp(right.iter().rev()))
}

/// Of a number with no zero at the top.
pub fn bit_length(limbs: &[u64]) -> u64 {
    limbs.last().map_or(0, |top| 64 * limbs.len() as u64 - u64::from(top.leading_zeros()))
}

/// Writes a number that fits, with zeros above it.
pub fn copy(target: &mut [u64], source: &[u64]) {
    let (low, high) = target.split_at_mut(source.len());
    low.copy_from_slice(source);
    high.fill(0);
}

/// Adds a number that is no longer, and gives the carry.
pub fn add(sum: &mut [u64], addend: &[u64]) -> bool {
    ripple(sum, addend, u64::carrying_add)
}

/// Subtracts a number that is no longer, and gives the borrow.
pub fn subtract(difference: &mut [u64], subtrahend: &[u64]) -> bool {
    ripple(difference, subtrahend, u64::borrowing_sub)
}

#[inline(always)]
fn ripple(target: &mut [u64], operand: &[u64], step: impl Fn(u64, u64, bool) -> (u64, bool)) -> bool {
    let (low, high) = target.split_at_mut(operand.len());
    let mut carry = false;
    let mut run = |limbs: &mut [u64], others: &[u64]| {
        limbs.iter_mut().zip(others).for_each(|(limb, &other)| (*limb, carry) = step(*limb, other, carry));
    };
    // Within a group, the carry stays in the processor's flag.
    let ((groups, rest), (other_groups, other_rest)) = (low.as_chunks_mut::<4>(), operand.as_chunks::<4>());
    groups.iter_mut().zip(other_groups).for_each(|(limbs, others)| run(limbs, others));
    run(rest, other_rest);
    for limb in high {
        if !carry {
            break;
        }
        (*limb, carry) = step(*limb, 0, true);
    }
    carry
}

/// Adds `factor` times a number of the same length, and gives the limb that is carried out.
#[inline]
pub fn add_multiple(sum: &mut [u64], number: &[u64], factor: u64) -> u64 {
    let mut carry = 0;
    for (limb, &other) in sum.iter_mut().zip(number) {
        (*limb, carry) = other.carrying_mul_add(factor, *limb, carry);
    }
    carry
}

/// Subtracts `factor` times a number of the same length, and gives the limb that is borrowed.
#[inline]
pub fn subtract_multiple(difference: &mut [u64], number: &[u64], factor: u64) -> u64 {
    let mut borrow = 0;
    // The complement of `a - b` is `!a + b`.
    for (limb, &other) in difference.iter_mut().zip(number) {
        let (low, high) = other.carrying_mul_add(factor, !*limb, borrow);
        (*limb, borrow) = (!low, high);
    }
    borrow
}

/// Writes a number times `2 ^ bits`, for fewer than 64 bits. The target is one limb longer, or the result must fit.
pub fn shift_left(target: &mut [u64], source: &[u64], bits: u32) {
    let mut lower = 0;
    for (limb, &own) in target.iter_mut().zip(source.iter().chain(&[0])) {
        (*limb, lower) = (((u128::from(own) << 64 | u128::from(lower)) << (bits % 64) >> 64) as u64, own);
    }
}

/// Writes a number divided by `2 ^ bits`, for fewer than 64 bits. The target is as long.
pub fn shift_right(target: &mut [u64], source: &[u64], bits: u32) {
    let mut higher = 0;
    for (limb, &own) in target.iter_mut().zip(source).rev() {
        (*limb, higher) = (((u128::from(higher) << 64 | u128::from(own)) >> (bits % 64)) as u64, own);
    }
}
