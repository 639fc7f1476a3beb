//! Natural numbers of any size. They share no code with those of the kernel, which is their check.
//!
//! A number is a slice of 64-bit limbs, from the lowest. The arithmetic reads its operands where they lie, and writes
//! into the place of its result. Each operation that takes more than linear time asks a [`Poll`] often.

mod cells;
mod decimal;
mod limbs;
mod natural;
mod product;
mod quotient;
#[cfg(test)]
mod tests;

pub use natural::Natural;

/// It fails once the work is to stop.
pub type Poll<'a> = &'a dyn Fn() -> Result<(), crate::control::Stop>;

/// A power, if it is a small numeral.
pub fn small_power(base: u64, exponent: u64) -> Option<u64> {
    base.checked_pow(exponent.min(64) as u32).filter(|&power| power <= crate::layout::MAX_SMALL)
}
