//! A number outside the heap, as it is read from text or written to it.

use super::{Poll, decimal, limbs};
use crate::control::Stop;

/// Its last limb is not zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Natural(Vec<u64>);

crate::coded!(struct Natural { 0 });

impl Natural {
    pub fn from_limbs(mut limbs: Vec<u64>) -> Natural {
        limbs.truncate(limbs::trimmed(&limbs).len());
        Natural(limbs)
    }

    pub fn limbs(&self) -> &[u64] {
        &self.0
    }

    /// Reads decimal digits, and nothing else.
    pub fn parse(digits: &str, poll: Poll) -> Result<Option<Natural>, Stop> {
        if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok(None);
        }
        decimal::parse(digits.as_bytes(), poll).map(|limbs| Some(Natural::from_limbs(limbs)))
    }

    /// The decimal digits. A number of one limb never fails.
    pub fn decimal(&self, poll: Poll) -> Result<String, Stop> {
        self.to_u64().map_or_else(|| decimal::write(&self.0, poll), |small| Ok(small.to_string()))
    }

    pub fn to_u64(&self) -> Option<u64> {
        match self.0[..] {
            [] => Some(0),
            [limb] => Some(limb),
            _ => None,
        }
    }

    pub fn successor(&self) -> Natural {
        let mut sum = [&self.0[..], &[0]].concat();
        limbs::add(&mut sum, &[1]);
        Natural::from_limbs(sum)
    }
}

impl From<u64> for Natural {
    fn from(value: u64) -> Natural {
        Natural::from_limbs(vec![value])
    }
}
