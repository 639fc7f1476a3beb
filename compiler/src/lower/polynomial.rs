//! Polynomials with natural coefficients.

use std::collections::BTreeMap;

/// The coefficient of each monomial, which is a sorted list of variables with repeats. No coefficient is zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Polynomial(pub BTreeMap<Vec<u32>, u64>);

const MOST_MONOMIALS: usize = 256;

impl Polynomial {
    pub fn offset(count: u64, variable: Option<u32>) -> Polynomial {
        let constant = (count > 0).then(|| (Vec::new(), count));
        Polynomial(constant.into_iter().chain(variable.map(|variable| (vec![variable], 1))).collect())
    }

    pub fn at(&self, args: &[u64]) -> Option<u64> {
        self.0.iter().try_fold(0u64, |sum, (monomial, &coefficient)| {
            sum.checked_add(
                monomial
                    .iter()
                    .try_fold(coefficient, |product, &variable| product.checked_mul(args[variable as usize]))?,
            )
        })
    }

    /// Absent if a coefficient overflows, or the result is large.
    pub fn compose(&self, args: &[Polynomial]) -> Option<Polynomial> {
        let mut sum = Polynomial::default();
        for (monomial, &coefficient) in &self.0 {
            let start = Polynomial::offset(coefficient, None);
            let product =
                monomial.iter().try_fold(start, |product, &variable| product.times(&args[variable as usize]))?;
            product.0.into_iter().try_for_each(|(monomial, coefficient)| sum.add(monomial, coefficient))?;
        }
        Some(sum)
    }

    fn times(&self, other: &Polynomial) -> Option<Polynomial> {
        let mut product = Polynomial::default();
        for ((left, a), (right, b)) in self.0.iter().flat_map(|left| other.0.iter().map(move |right| (left, right))) {
            let mut monomial = [&left[..], right].concat();
            monomial.sort_unstable();
            product.add(monomial, a.checked_mul(*b)?)?;
        }
        Some(product)
    }

    fn add(&mut self, monomial: Vec<u32>, coefficient: u64) -> Option<()> {
        let degree = monomial.len();
        let total = self.0.entry(monomial).or_default();
        *total = total.checked_add(coefficient)?;
        (self.0.len().max(degree) <= MOST_MONOMIALS).then_some(())
    }
}
