//! What the search hands to the checker. Nothing here is trusted.
//!
//! A *problem* is a set of dependency pairs and a set of rules. It is finite when it has no infinite minimal chain.
//! A proof starts with a stack of one problem: all the pairs and all the rules. Each [`Step`] replaces the top
//! problem by simpler ones, and a problem without pairs is dropped. At the end the stack is empty.

use super::term::{Symbol, Term};
use super::trs::Rule;
use std::collections::BTreeMap;

#[derive(Clone, Debug)]
pub enum Step {
    /// Keeps only the cycles of the dependency graph. The first component becomes the top problem.
    Split { edges: Edges, components: Vec<Vec<Rule>> },
    /// The subterm criterion: the chosen argument shrinks in the pairs `removed`, and grows in none.
    Subterm { projection: BTreeMap<Symbol, usize>, removed: Vec<Rule> },
    /// A reduction pair: no pair and no usable rule increases, and the pairs `removed` decrease.
    Reduce { order: Order, usable: Vec<Rule>, removed: Vec<Rule> },
    /// The same with a strictly monotone order. It also removes usable rules that decrease, and all unusable ones.
    Remove { order: Order, usable: Vec<Rule>, removed: Vec<Rule> },
    /// Replaces pairs by all their narrowings.
    Narrow { removed: Vec<Rule>, added: Vec<Rule> },
}

/// When one pair is taken to lead to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edges {
    /// It calls the other's symbol.
    Roots,
    /// What rewriting cannot change in its call fits the other's left side.
    Caps,
}

#[derive(Clone, Debug)]
pub enum Order {
    /// A recursive path order on filtered terms.
    Path(BTreeMap<Symbol, Filter>),
    Interpretation(Interpretation),
}

/// How a path order sees a symbol.
#[derive(Clone, Debug)]
pub enum Filter {
    /// As one of its arguments.
    Collapse(usize),
    /// With these arguments, compared in this order or as a multiset. `level` is its place in the precedence.
    Keep { level: u32, arguments: Vec<usize>, multiset: bool },
}

/// Each symbol is an affine function on vectors. With one dimension and [`Semiring::Natural`], a linear polynomial.
#[derive(Clone, Debug)]
pub struct Interpretation {
    pub semiring: Semiring,
    pub dimension: usize,
    /// For each symbol, the components of its result.
    pub symbols: BTreeMap<Symbol, Vec<Row>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Semiring {
    /// Sums of products. A constant may be negative; a result below zero counts as zero.
    Natural,
    /// Maxima of sums, over the integers and minus infinity. The first component is a natural number.
    MaxPlus,
}

/// One component of a function. `None` is the zero of the semiring.
#[derive(Clone, Debug)]
pub struct Row {
    /// For each argument, one for each of its components.
    pub coefficients: Vec<Option<i64>>,
    pub constant: Option<i64>,
}

/// Terms of which each is a subterm of a one-step reduct of the one before. The last is an instance of the first.
#[derive(Clone, Debug)]
pub struct Loop {
    pub terms: Vec<Term>,
    /// The rule whose variable names are used.
    pub origin: usize,
}

/// Two reductions of one term, whose ends have no common reduct.
#[derive(Clone, Debug)]
pub struct Fork {
    pub paths: [Vec<Term>; 2],
    /// All the reducts of each end. Without them, the ends differ in a place that no rule can change.
    pub reducts: Option<[Vec<Term>; 2]>,
}

impl Order {
    /// Whether the order looks at an argument of a symbol.
    pub fn regards(&self, symbol: Symbol, position: usize) -> bool {
        match self {
            Order::Path(filters) => match filters.get(&symbol) {
                Some(Filter::Collapse(kept)) => *kept == position,
                Some(Filter::Keep { arguments, .. }) => arguments.contains(&position),
                None => true,
            },
            Order::Interpretation(Interpretation { dimension, symbols, .. }) => {
                symbols.get(&symbol).is_none_or(|rows| {
                    let counts = |row: &Row| {
                        row.coefficients.iter().skip(position * dimension).take(*dimension).any(Option::is_some)
                    };
                    rows.iter().any(counts)
                })
            }
        }
    }
}
