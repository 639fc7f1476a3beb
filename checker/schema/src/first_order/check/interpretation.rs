//! Polynomial, matrix and max-plus interpretations, evaluated on the two sides of a rule.

use super::{Checked, Comparison, ensure};
use crate::first_order::certificate::{Interpretation, Row, Semiring};
use crate::first_order::term::{Node, Term, Terms};
use crate::first_order::trs::{Rule, Trs};
use dashu_int::IBig;
use std::collections::BTreeMap;

/// An affine function: the coefficient of each component of each variable, and under `None` the constant. What is
/// absent is the zero of the semiring.
type Affine = BTreeMap<Option<(u32, usize)>, IBig>;

/// Cutting off at zero is not affine, so a left side is bounded from below and a right side from above.
#[derive(Clone, Copy, PartialEq)]
enum Bound {
    Lower,
    Upper,
}

/// Checks that each function is weakly monotone and stays in the domain.
pub fn validate(trs: &Trs, order: &Interpretation) -> Checked {
    ensure(order.dimension > 0, "an interpretation has no dimension")?;
    for (&symbol, rows) in &order.symbols {
        let width = trs.arity(symbol) * order.dimension;
        let shaped = rows.len() == order.dimension && rows.iter().all(|row| row.coefficients.len() == width);
        ensure(shaped, "a matrix has the wrong shape")?;
        match order.semiring {
            Semiring::Natural => {
                let mut coefficients = rows.iter().flat_map(|row| &row.coefficients).flatten();
                ensure(coefficients.all(|&value| value > 0), "a coefficient is not positive")?;
            }
            Semiring::MaxPlus => {
                let mut sure = rows[0].coefficients.iter().step_by(order.dimension).chain([&rows[0].constant]);
                ensure(sure.any(|&value| value >= Some(0)), "a first component may fall below zero")?;
            }
        }
    }
    Ok(())
}

/// Whether a decrease of any argument is a decrease of the result.
pub fn is_monotone(order: &Interpretation) -> bool {
    let monotone = |rows: &Vec<Row>| {
        rows.iter().all(|row| row.constant.unwrap_or(0) >= 0)
            && rows
                .iter()
                .take(1)
                .all(|row| row.coefficients.iter().step_by(order.dimension).all(|&value| value > Some(0)))
    };
    order.semiring == Semiring::Natural && order.dimension > 0 && order.symbols.values().all(monotone)
}

/// No component may increase. The decrease is strict when that of the first component is.
pub fn compare(terms: &Terms, order: &Interpretation, rule: Rule) -> Checked<Comparison> {
    let left = evaluate(terms, order, rule.left, Bound::Lower)?;
    let right = evaluate(terms, order, rule.right, Bound::Upper)?;
    let zero = (order.semiring == Semiring::Natural).then_some(IBig::ZERO);
    let at = |affine: &Affine, key| affine.get(&key).or(zero.as_ref()).cloned();
    let weak =
        |(left, right): (&Affine, &Affine)| right.keys().chain([&None]).all(|&key| at(left, key) >= at(right, key));
    let strict = match order.semiring {
        Semiring::Natural => at(&left[0], None) > at(&right[0], None),
        Semiring::MaxPlus => right[0].keys().all(|&key| at(&left[0], key) > at(&right[0], key)),
    };
    Ok(match left.iter().zip(&right).all(weak) {
        true if strict => Comparison::Strict,
        true => Comparison::Weak,
        false => Comparison::Unknown,
    })
}

fn evaluate(terms: &Terms, order: &Interpretation, term: Term, bound: Bound) -> Checked<Vec<Affine>> {
    let natural = order.semiring == Semiring::Natural;
    let (symbol, arguments) = match terms.node(term) {
        Node::Call(symbol, arguments) => (symbol, arguments),
        &Node::Variable(x) => {
            return Ok((0..order.dimension).map(|at| Affine::from([(Some((x, at)), IBig::from(natural))])).collect());
        }
    };
    let mut inputs = Vec::new();
    for &argument in arguments.iter() {
        inputs.extend(evaluate(terms, order, argument, bound)?);
    }
    let component = |row: &Row| {
        let mut sum: Affine = row.constant.map(|constant| (None, constant.into())).into_iter().collect();
        for (factor, input) in
            row.coefficients.iter().zip(&inputs).filter_map(|(&factor, input)| Some((factor?, input)))
        {
            for (&key, value) in input {
                let old = sum.remove(&key);
                sum.insert(
                    key,
                    match order.semiring {
                        Semiring::Natural => factor * value + old.unwrap_or_default(),
                        Semiring::MaxPlus => old.into_iter().fold(factor + value, IBig::max),
                    },
                );
            }
        }
        if natural && (bound == Bound::Upper || sum.keys().all(Option::is_none)) {
            sum.retain(|key, value| key.is_some() || *value > IBig::ZERO);
        }
        sum
    };
    Ok(order.symbols.get(symbol).ok_or("a symbol has no interpretation")?.iter().map(component).collect())
}
