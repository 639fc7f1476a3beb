//! Natural numbers of any size. They are written here because the runtime is linked without other crates.
//!
//! Each operation that takes more than linear time asks `stop` often, and fails if that does.

use std::cmp::Ordering;

/// Little-endian limbs, the last of which is not zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Natural(Vec<u64>);

/// Operands shorter than this many limbs are multiplied by the schoolbook method.
const KARATSUBA_LIMBS: usize = 32;
const DIGITS_PER_LIMB: usize = 19;

impl Natural {
    pub fn from_limbs(mut limbs: Vec<u64>) -> Natural {
        while limbs.last() == Some(&0) {
            limbs.pop();
        }
        Natural(limbs)
    }

    pub fn limbs(&self) -> &[u64] {
        &self.0
    }

    /// Reads decimal digits, and nothing else.
    pub fn parse<E>(digits: &str, stop: &dyn Fn() -> Result<(), E>) -> Result<Option<Natural>, E> {
        if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok(None);
        }
        let number = digits.as_bytes().chunks(DIGITS_PER_LIMB).try_fold(Natural::default(), |high, chunk| {
            let low = chunk.iter().fold(0, |sum, digit| sum * 10 + u64::from(digit - b'0'));
            Ok(high.times_unless(&10u64.pow(chunk.len() as u32).into(), stop)?.plus(&low.into()))
        });
        number.map(Some)
    }

    /// The decimal digits. A number of one limb never fails.
    pub fn decimal<E>(&self, stop: &dyn Fn() -> Result<(), E>) -> Result<String, E> {
        if let Some(small) = self.to_u64() {
            return Ok(small.to_string());
        }
        let (mut high, mut chunks) = (self.clone(), Vec::new());
        while high.0.len() > 1 {
            stop()?;
            let (quotient, chunk) = high.divide(10u64.pow(DIGITS_PER_LIMB as u32));
            high = quotient;
            chunks.push(chunk);
        }
        let mut digits = high.decimal(stop)?;
        digits.extend(chunks.iter().rev().map(|chunk| format!("{chunk:0DIGITS_PER_LIMB$}")));
        Ok(digits)
    }

    pub fn to_u64(&self) -> Option<u64> {
        match self.0[..] {
            [] => Some(0),
            [limb] => Some(limb),
            _ => None,
        }
    }

    pub fn plus(&self, other: &Natural) -> Natural {
        let mut sum = self.0.clone();
        sum.resize(self.0.len().max(other.0.len()) + 1, 0);
        add_into(&mut sum, &other.0);
        Natural::from_limbs(sum)
    }

    /// The difference, or zero if `other` is greater.
    pub fn minus(&self, other: &Natural) -> Natural {
        if self <= other {
            return Natural::default();
        }
        let mut difference = self.0.clone();
        let mut borrow = false;
        for (index, limb) in difference.iter_mut().enumerate() {
            (*limb, borrow) = limb.borrowing_sub(other.0.get(index).copied().unwrap_or(0), borrow);
        }
        Natural::from_limbs(difference)
    }

    /// The product, unless `stop` fails. It is asked often, since a huge product takes long.
    pub fn times_unless<E>(&self, other: &Natural, stop: &dyn Fn() -> Result<(), E>) -> Result<Natural, E> {
        stop()?;
        let mut product = vec![0; self.0.len() + other.0.len()];
        if self.0.len().min(other.0.len()) < KARATSUBA_LIMBS {
            for (row, &left) in self.0.iter().enumerate() {
                let mut carry = 0;
                for (cell, &right) in product[row..].iter_mut().zip(&other.0) {
                    (*cell, carry) = left.carrying_mul_add(right, *cell, carry);
                }
                product[row + other.0.len()] = carry;
            }
        } else {
            let half = self.0.len().max(other.0.len()) / 2;
            let ((a, b), (c, d)) = (self.split(half), other.split(half));
            let (low, high) = (a.times_unless(&c, stop)?, b.times_unless(&d, stop)?);
            let middle = a.plus(&b).times_unless(&c.plus(&d), stop)?.minus(&low).minus(&high);
            for (step, part) in [low, middle, high].iter().enumerate() {
                add_into(&mut product[step * half..], &part.0);
            }
        }
        Ok(Natural::from_limbs(product))
    }

    /// The quotient and the remainder. The divisor must not be zero.
    pub fn divide(&self, divisor: u64) -> (Natural, u64) {
        let mut quotient = self.0.clone();
        let mut remainder = 0;
        for limb in quotient.iter_mut().rev() {
            let wide = u128::from(remainder) << 64 | u128::from(*limb);
            let digit = (wide / u128::from(divisor)) as u64;
            (*limb, remainder) = (digit, limb.wrapping_sub(digit.wrapping_mul(divisor)));
        }
        (Natural::from_limbs(quotient), remainder)
    }

    fn split(&self, limbs: usize) -> (Natural, Natural) {
        let (low, high) = self.0.split_at(limbs.min(self.0.len()));
        (Natural::from_limbs(low.to_vec()), Natural(high.to_vec()))
    }
}

/// Adds in place. The sum must fit.
fn add_into(sum: &mut [u64], addend: &[u64]) {
    let mut carry = false;
    for (index, limb) in sum.iter_mut().enumerate() {
        (*limb, carry) = limb.carrying_add(addend.get(index).copied().unwrap_or(0), carry);
    }
}

impl From<u64> for Natural {
    fn from(value: u64) -> Natural {
        Natural::from_limbs(vec![value])
    }
}

impl Ord for Natural {
    fn cmp(&self, other: &Natural) -> Ordering {
        self.0.len().cmp(&other.0.len()).then_with(|| self.0.iter().rev().cmp(other.0.iter().rev()))
    }
}

impl PartialOrd for Natural {
    fn partial_cmp(&self, other: &Natural) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn go_on() -> Result<(), ()> {
        Ok(())
    }

    fn nines(count: usize) -> Natural {
        Natural::parse(&"9".repeat(count), &go_on).unwrap().unwrap()
    }

    #[test]
    fn carries_cross_limbs() {
        let power = Natural::from(u64::MAX).plus(&1.into());
        assert_eq!(power.decimal(&go_on).unwrap(), "18446744073709551616");
        assert_eq!(power.minus(&1.into()).to_u64(), Some(u64::MAX));
        assert_eq!(Natural::from(1).minus(&power), Natural::default());
    }

    #[test]
    fn long_products_are_exact() {
        for (long, short) in [(30, 30), (2000, 2000), (5000, 700)] {
            let expected = format!("{}8{}{}1", "9".repeat(short - 1), "9".repeat(long - short), "0".repeat(short - 1));
            assert_eq!(nines(long).times_unless(&nines(short), &go_on).unwrap().decimal(&go_on), Ok(expected));
        }
    }

    #[test]
    fn a_conversion_stops_midway() {
        let asked = std::cell::Cell::new(0);
        let stop = || if asked.replace(asked.get() + 1) % 50 == 49 { Err("stopped") } else { Ok(()) };
        assert_eq!(Natural::parse(&"9".repeat(2000), &stop), Err("stopped"));
        assert_eq!(nines(2000).decimal(&stop), Err("stopped"));
        assert_eq!(asked.get(), 100);
    }
}
