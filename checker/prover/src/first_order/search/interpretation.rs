//! Encodes the search for a polynomial, matrix or max-plus interpretation.
//!
//! For `quot#(s(x), y) => quot#(minus(x, y), y)` it finds `s(x) = x + 1`, `minus(x, y) = x`, `quot#(x, y) = x`.

use super::number::Number;
use super::reduction::Encoder;
use super::sat::{Formula, Lit};
use cac_schema::first_order::certificate::{Interpretation, Order, Row, Semiring};
use cac_schema::first_order::term::{Node, Symbol, Term, Terms};
use cac_schema::first_order::trs::{Rule, Trs};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::rc::Rc;

/// A deeper closed term, such as a large numeral, is taken for a variable. Its value would be costly to encode, and
/// what holds of a variable holds of it.
const DEEP: u32 = 16;

/// The interpretations to choose from.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    pub semiring: Semiring,
    pub dimension: usize,
    /// The least and the greatest value.
    pub coefficients: (i64, i64),
    pub constants: (i64, i64),
    /// The greatest value inside a shallow term.
    pub limit: i64,
    pub monotone: bool,
}

pub(super) struct Unknowns<'a> {
    terms: &'a Terms,
    shape: Shape,
    symbols: BTreeMap<Symbol, Vec<UnknownRow>>,
    /// The value of a term, as a lower bound (`true`) or an upper bound.
    values: FxHashMap<(Term, bool), Rc<[Affine]>>,
}

struct UnknownRow {
    coefficients: Vec<Number>,
    constant: Number,
}

/// The coefficient of each component of each variable, and under `None` the constant.
type Affine = BTreeMap<Option<(Term, usize)>, Number>;

impl<'a> Unknowns<'a> {
    pub fn new(formula: &mut Formula, trs: &'a Trs, symbols: &[Symbol], shape: Shape) -> Unknowns<'a> {
        let natural = shape.semiring == Semiring::Natural;
        let unknown = |formula: &mut Formula, (low, high): (i64, i64)| {
            let finite = if natural { formula.yes } else { formula.fresh() };
            formula.unknown(low, high, finite)
        };
        let mut unknowns =
            Unknowns { terms: &trs.terms, shape, symbols: BTreeMap::new(), values: FxHashMap::default() };
        for &symbol in symbols {
            let row = |row: usize| {
                let coefficient = |column: usize| {
                    let needed = shape.monotone && row == 0 && column.is_multiple_of(shape.dimension);
                    unknown(formula, (if needed { 1 } else { shape.coefficients.0 }, shape.coefficients.1))
                };
                let coefficients = (0..trs.arity(symbol) * shape.dimension).map(coefficient).collect();
                UnknownRow { coefficients, constant: unknown(formula, shape.constants) }
            };
            let rows: Vec<UnknownRow> = (0..shape.dimension).map(row).collect();
            if !natural {
                let sure = rows[0].coefficients.iter().step_by(shape.dimension).chain([&rows[0].constant]);
                formula.clause(&sure.map(|number| formula.at_least(number, 0)).collect::<Vec<_>>());
            }
            unknowns.symbols.insert(symbol, rows);
        }
        unknowns
    }

    fn is_natural(&self) -> bool {
        self.shape.semiring == Semiring::Natural
    }

    fn zero(&self, formula: &Formula) -> Number {
        if self.is_natural() { formula.constant(0) } else { Number::MINUS_INFINITY }
    }

    fn evaluate(&mut self, formula: &mut Formula, term: Term, lower: bool) -> Rc<[Affine]> {
        // The two bounds differ only where a negative sum is cut off.
        let lower = lower && self.is_natural() && self.shape.constants.0 < 0;
        if let Some(value) = self.values.get(&(term, lower)) {
            return Rc::clone(value);
        }
        let value: Rc<[Affine]> = match self.terms.node(term) {
            _ if !formula.proceed(1) => vec![Affine::new(); self.shape.dimension].into(),
            Node::Call(symbol, arguments) if self.terms.variable_bound(term) > 0 || self.terms.depth(term) <= DEEP => {
                let inputs: Vec<_> =
                    arguments.iter().map(|&argument| self.evaluate(formula, argument, lower)).collect();
                // A deep term, such as a numeral, needs room to count its symbols.
                let room = i64::from(self.terms.depth(term));
                self.symbols[symbol].iter().map(|row| self.combine(formula, row, &inputs, room, lower)).collect()
            }
            _ => {
                let one = formula.constant(i64::from(self.is_natural()));
                (0..self.shape.dimension).map(|at| Affine::from([(Some((term, at)), one.clone())])).collect()
            }
        };
        self.values.insert((term, lower), Rc::clone(&value));
        value
    }

    fn combine(
        &self,
        formula: &mut Formula,
        row: &UnknownRow,
        inputs: &[Rc<[Affine]>],
        room: i64,
        lower: bool,
    ) -> Affine {
        let mut sum = Affine::from([(None, row.constant.clone())]);
        for (factor, input) in row.coefficients.iter().zip(inputs.iter().flat_map(|input| input.iter())) {
            formula.proceed(input.len() as u32);
            for (key, value) in input {
                let counts = key.is_none() || !self.is_natural();
                let limit = if counts { self.shape.limit + (room - 4).max(0) } else { (self.shape.limit / 2).max(2) };
                let old = sum.entry(*key).or_insert_with(|| self.zero(formula));
                *old = if self.is_natural() {
                    let product = formula.times(factor, value, limit);
                    formula.plus(old, &product, limit)
                } else {
                    let product = formula.plus(factor, value, limit);
                    formula.max(old, &product)
                };
            }
        }
        if self.is_natural() && self.shape.constants.0 < 0 {
            let mut constant = formula.max(&sum[&None], &formula.constant(0));
            if lower {
                let varies: Vec<Lit> = sum.values().skip(1).map(|number| formula.at_least(number, 1)).collect();
                let varies = formula.any(varies);
                constant = formula.choose(varies, &sum[&None], &constant);
            }
            sum.insert(None, constant);
        }
        sum
    }
}

impl Encoder for Unknowns<'_> {
    fn regards(&mut self, formula: &mut Formula, symbol: Symbol, position: usize) -> Lit {
        let dimension = self.shape.dimension;
        let entries =
            self.symbols[&symbol].iter().flat_map(|row| &row.coefficients[position * dimension..][..dimension]);
        let counts = |entry| if self.is_natural() { formula.at_least(entry, 1) } else { formula.is_finite(entry) };
        let literals: Vec<Lit> = entries.map(counts).collect();
        formula.any(literals)
    }

    fn orient(&mut self, formula: &mut Formula, rule: Rule, weak: Lit, strict: Lit) {
        let (left, right) = (self.evaluate(formula, rule.left, true), self.evaluate(formula, rule.right, false));
        let zero = self.zero(formula);
        for (component, (left, right)) in left.iter().zip(right.iter()).enumerate() {
            let constant = (!right.contains_key(&None)).then_some((&None, &zero));
            for (key, below) in right.iter().chain(constant) {
                let above = left.get(key).unwrap_or(&zero);
                formula.require_above(weak, above, below, 0);
                if component == 0 && (key.is_none() || !self.is_natural()) {
                    formula.require_above(strict, above, below, 1);
                }
            }
        }
    }

    fn decode(&self, formula: &Formula) -> Order {
        let entry = |number: &Number| formula.number(number).filter(|&value| value != 0 || !self.is_natural());
        let row = |row: &UnknownRow| Row {
            coefficients: row.coefficients.iter().map(entry).collect(),
            constant: entry(&row.constant),
        };
        let symbols = self.symbols.iter().map(|(&symbol, rows)| (symbol, rows.iter().map(row).collect())).collect();
        Order::Interpretation(Interpretation {
            semiring: self.shape.semiring,
            dimension: self.shape.dimension,
            symbols,
        })
    }
}
