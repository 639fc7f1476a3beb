//! To and from decimal digits, by halves.

use super::Poll;
use super::limbs::{add, add_multiple, trimmed};
use super::product::multiply;
use super::quotient::{divide, divide_by_limb};
use crate::control::Stop;
use std::fmt::Write;

/// The digits are taken in groups that fit a limb.
const GROUP: usize = 19;
const BASE: u64 = 10u64.pow(GROUP as u32);
/// Up to `2 ^ FLAT_LEVEL` groups are converted one by one.
const FLAT_LEVEL: usize = 5;

/// Of ASCII digits.
pub fn parse(digits: &[u8], poll: Poll) -> Result<Vec<u64>, Stop> {
    let groups: Vec<u64> = digits
        .rchunks(GROUP)
        .map(|group| group.iter().fold(0, |sum, digit| sum * 10 + u64::from(digit - b'0')))
        .collect();
    join(&groups, &powers(groups.len(), poll)?, poll)
}

/// Of a number with no zero at the top.
pub fn write(number: &[u64], poll: Poll) -> Result<String, Stop> {
    // A group has more than 63 bits.
    let mut groups = vec![0; number.len() + number.len() / 63 + 1];
    let powers = powers(groups.len(), poll)?;
    split(&mut groups, number.to_vec(), &powers, poll)?;
    let mut groups = trimmed(&groups).iter().rev();
    let mut digits = groups.next().unwrap_or(&0).to_string();
    groups.for_each(|group| _ = write!(digits, "{group:0GROUP$}"));
    Ok(digits)
}

/// For each level at which so many groups are cut in two, `BASE ^ 2 ^ level`.
fn powers(groups: usize, poll: Poll) -> Result<Vec<Vec<u64>>, Stop> {
    let mut powers = vec![vec![BASE]];
    while level(groups).is_some_and(|level| level >= powers.len()) {
        let last = &powers[powers.len() - 1];
        let mut square = vec![0; 2 * last.len()];
        multiply(&mut square, last, last, poll)?;
        square.truncate(trimmed(&square).len());
        powers.push(square);
    }
    Ok(powers)
}

/// The low half of so many groups has `2 ^ level` of them. Absent if they are few.
fn level(groups: usize) -> Option<usize> {
    (groups > 1 << FLAT_LEVEL).then(|| (groups - 1).ilog2() as usize)
}

/// The number that has these groups, from the lowest.
fn join(groups: &[u64], powers: &[Vec<u64>], poll: Poll) -> Result<Vec<u64>, Stop> {
    let Some(level) = level(groups.len()) else {
        return Ok(groups.iter().rev().fold(Vec::new(), |high, &group| {
            let mut number = vec![0; high.len() + 1];
            number[high.len()] = add_multiple(&mut number[..high.len()], &high, BASE);
            add(&mut number, &[group]);
            number
        }));
    };
    let (low, high) = groups.split_at(1 << level);
    let (low, high) = (join(low, powers, poll)?, join(high, powers, poll)?);
    let mut number = vec![0; high.len() + powers[level].len()];
    multiply(&mut number, &high, &powers[level], poll)?;
    add(&mut number, trimmed(&low));
    Ok(number)
}

/// Writes the groups of a number, from the lowest, over zeros. There is room for them.
fn split(groups: &mut [u64], mut number: Vec<u64>, powers: &[Vec<u64>], poll: Poll) -> Result<(), Stop> {
    number.truncate(trimmed(&number).len());
    let Some(level) = level(groups.len()) else {
        for group in groups {
            *group = divide_by_limb(&mut number, BASE);
            number.pop_if(|top| *top == 0);
        }
        return Ok(());
    };
    let (low, high) = groups.split_at_mut(1 << level);
    if number.len() >= powers[level].len() {
        let quotient;
        (quotient, number) = divide(&number, &powers[level], poll)?;
        split(high, quotient, powers, poll)?;
    }
    split(low, number, powers, poll)
}
