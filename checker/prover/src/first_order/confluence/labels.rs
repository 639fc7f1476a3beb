//! Decreasing diagrams by rule labelling (van Oostrom), for linear rules.
//!
//! Each rule gets a number. After a peak with labels α and β, the side reached by α may take steps below α, then
//! one step up to β, then steps below either. The other side likewise, and the two must meet.

use super::peaks::{self, Peak};
use crate::first_order::budget::Budget;
use crate::first_order::search::{Formula, Lit, Number};
use cac_schema::first_order::index::Index;
use cac_schema::first_order::term::{Term, Terms};
use rustc_hash::FxHashMap;

const HIGHEST_LABEL: i64 = 5;
/// The longest side of a diagram.
const LENGTH: usize = 5;
/// How many reductions of one term are looked at, and how many joins of one peak are kept.
const REDUCTIONS: usize = 300;
const JOINS: usize = 24;

/// The numbers of the rules applied to the outer and to the inner reduct.
type Join = [Vec<usize>; 2];

/// A label for each rule.
pub(super) fn find(terms: &mut Terms, rules: &Index, peaks: &[Peak], budget: &mut Budget) -> Option<Vec<i64>> {
    let joins = peaks.iter().map(|peak| joins(terms, rules, peak, budget)).collect::<Option<Vec<_>>>()?;
    let mut formula = Formula::new(budget);
    let unknowns = rules.rules.iter().map(|_| formula.unknown(0, HIGHEST_LABEL, formula.yes)).collect();
    let mut encoder = Encoder { formula, unknowns, known: FxHashMap::default() };
    for (&Peak { rules: [outer, inner], .. }, joins) in peaks.iter().zip(&joins) {
        let join = |join: &Join| {
            let sides = [encoder.side(outer, inner, &join[0]), encoder.side(inner, outer, &join[1])];
            encoder.formula.and(sides[0], sides[1])
        };
        let options: Vec<Lit> = joins.iter().map(join).collect();
        encoder.formula.clause(&options);
    }
    encoder.formula.solve().then_some(())?;
    let labels = encoder.unknowns.iter().map(|label| encoder.formula.number(label)).collect::<Option<Vec<_>>>()?;
    let confirmed = peaks.iter().zip(&joins).all(|(&Peak { rules: [outer, inner], .. }, joins)| {
        joins
            .iter()
            .any(|join| decreases(&labels, outer, inner, &join[0]) && decreases(&labels, inner, outer, &join[1]))
    });
    confirmed.then_some(labels)
}

/// Whether `steps` may follow the step `own` of a peak. This is what confirms a model.
fn decreases(labels: &[i64], own: usize, other: usize, steps: &[usize]) -> bool {
    let mut rest = steps.iter().map(|&rule| labels[rule]).skip_while(|&label| label < labels[own]).peekable();
    rest.next_if(|&label| label <= labels[other]);
    rest.all(|label| label < labels[own].max(labels[other]))
}

/// The shortest ways to join a peak, or `None` if none is found.
fn joins(terms: &mut Terms, rules: &Index, peak: &Peak, budget: &mut Budget) -> Option<Vec<Join>> {
    if peak.outer == peak.inner {
        return Some(vec![Join::default()]);
    }
    let [outer, inner] = [peak.outer, peak.inner].map(|side| reductions(terms, rules, side, budget));
    let meeting = |(end, first): &(Term, Vec<usize>)| -> Vec<Join> {
        inner
            .iter()
            .filter(|(other, _)| other == end)
            .take(JOINS)
            .map(|(_, second)| [first.clone(), second.clone()])
            .collect()
    };
    let mut joins: Vec<Join> = outer.iter().flat_map(meeting).collect();
    joins.sort_by(|a, b| (a[0].len() + a[1].len(), a).cmp(&(b[0].len() + b[1].len(), b)));
    joins.dedup();
    joins.truncate(JOINS);
    (!joins.is_empty()).then_some(joins)
}

/// The ends of the shortest reductions of a term, with the rules that they apply.
fn reductions(terms: &mut Terms, rules: &Index, term: Term, budget: &mut Budget) -> Vec<(Term, Vec<usize>)> {
    let (mut found, mut next) = (vec![(term, Vec::new())], 0);
    while let Some((end, applied)) = found.get(next).filter(|(_, applied)| applied.len() < LENGTH).cloned() {
        let steps = peaks::steps(terms, rules, end, budget).unwrap_or_default();
        let longer = steps.into_iter().map(|(rule, reduct)| (reduct, [&applied[..], &[rule]].concat()));
        found.extend(longer.take(REDUCTIONS - found.len()));
        next = if found.len() < REDUCTIONS { next + 1 } else { REDUCTIONS };
    }
    found
}

struct Encoder<'a, 'b> {
    formula: Formula<'a, 'b>,
    unknowns: Vec<Number>,
    known: FxHashMap<(usize, usize, i64), Lit>,
}

impl Encoder<'_, '_> {
    /// Implies [`decreases`].
    fn side(&mut self, own: usize, other: usize, steps: &[usize]) -> Lit {
        let (mut whole, mut tail) = (self.formula.yes, self.formula.yes);
        for &step in steps.iter().rev() {
            let (below_own, below_other, up_to_other) =
                (self.above(own, step, 1), self.above(other, step, 1), self.above(other, step, 0));
            let (early, middle) = (self.formula.and(below_own, whole), self.formula.and(up_to_other, tail));
            let late = self.formula.or(below_own, below_other);
            (whole, tail) = (self.formula.or(early, middle), self.formula.and(late, tail));
        }
        whole
    }

    /// Implies that the label of `high` is at least that of `low` plus `gap`.
    fn above(&mut self, high: usize, low: usize, gap: i64) -> Lit {
        *self.known.entry((high, low, gap)).or_insert_with(|| {
            let holds = self.formula.fresh();
            self.formula.require_above(holds, &self.unknowns[high], &self.unknowns[low], gap);
            holds
        })
    }
}
