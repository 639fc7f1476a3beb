//! Products: by the schoolbook method, and above that by Karatsuba's.

use super::Poll;
use super::limbs::{add, add_multiple, compare, copy, subtract, trimmed};
use crate::control::Stop;

/// A shorter operand is multiplied by the schoolbook method. A square takes half as long there.
const KARATSUBA_LIMBS: usize = 28;
const KARATSUBA_SQUARE_LIMBS: usize = 48;

/// `product` is as long as the operands together. They are squared if they are one slice.
pub fn multiply(product: &mut [u64], left: &[u64], right: &[u64], poll: Poll) -> Result<(), Stop> {
    let (long, short) = if left.len() < right.len() { (right, left) } else { (left, right) };
    let is_square = std::ptr::eq(long, short);
    if is_square && short.len() < KARATSUBA_SQUARE_LIMBS {
        square(product, short);
    } else if short.len() < KARATSUBA_LIMBS {
        product[..long.len()].fill(0);
        for (row, &factor) in short.iter().enumerate() {
            product[row + long.len()] = add_multiple(&mut product[row..row + long.len()], long, factor);
        }
    } else if short.len() <= long.len().div_ceil(2) {
        product.fill(0);
        let mut part = vec![0; 2 * short.len()];
        for (position, piece) in long.chunks(short.len()).enumerate() {
            let part = &mut part[..piece.len() + short.len()];
            multiply(part, piece, short, poll)?;
            add(&mut product[position * short.len()..], part);
        }
    } else {
        poll()?;
        karatsuba(product, long, short, poll)?;
    }
    Ok(())
}

/// `(a + b B)(c + d B) = a c + (a c + b d - (a - b)(c - d)) B + b d B²`. Both operands are longer than half the first.
fn karatsuba(product: &mut [u64], long: &[u64], short: &[u64], poll: Poll) -> Result<(), Stop> {
    let half = long.len().div_ceil(2);
    let ((a, b), (c, d)) = (long.split_at(half), short.split_at(half));
    let mut room = vec![0; 4 * half + 1];
    let (cross, middle) = room.split_at_mut(2 * half);
    let (first, second) = middle[..2 * half].split_at_mut(half);
    let is_negative = distance(first, a, b) != distance(second, c, d);
    multiply(cross, first, if std::ptr::eq(long, short) { first } else { second }, poll)?;
    let (low, high) = product.split_at_mut(2 * half);
    multiply(low, a, c, poll)?;
    multiply(high, b, d, poll)?;
    copy(middle, low);
    add(middle, high);
    _ = if is_negative { add(middle, cross) } else { subtract(middle, cross) };
    add(&mut product[half..], trimmed(middle));
    Ok(())
}

/// Writes how far apart two numbers are, and tells whether the first is less.
fn distance(target: &mut [u64], first: &[u64], second: &[u64]) -> bool {
    let is_less = compare(first, second).is_lt();
    let (greater, lesser) = if is_less { (second, first) } else { (first, second) };
    copy(target, greater);
    subtract(target, lesser);
    is_less
}

/// Each product of two different limbs is made once, and doubled.
fn square(product: &mut [u64], number: &[u64]) {
    product.fill(0);
    for (row, &factor) in number.iter().enumerate() {
        let end = row + number.len();
        product[end] = add_multiple(&mut product[2 * row + 1..end], &number[row + 1..], factor);
    }
    let (mut shifted_out, mut carry) = (0, false);
    for (pair, &limb) in product.as_chunks_mut::<2>().0.iter_mut().zip(number) {
        let (cross, own) = (u128::from(pair[1]) << 64 | u128::from(pair[0]), u128::from(limb) * u128::from(limb));
        let sum;
        (sum, carry) = (cross << 1 | shifted_out).carrying_add(own, carry);
        (*pair, shifted_out) = ([sum as u64, (sum >> 64) as u64], cross >> 127);
    }
}
