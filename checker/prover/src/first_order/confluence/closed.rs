//! The ways in which a critical pair may close. A search that runs out of budget answers no.

use super::peaks::{self, NODE, Peak, Reducts};
use crate::first_order::budget::Budget;
use cac_schema::first_order::index::Index;
use cac_schema::first_order::rewrite::Matcher;
use cac_schema::first_order::term::{Node, Term, Terms};
use rustc_hash::FxHashMap;

/// How many reducts of one term are looked at.
const REDUCTS: usize = 100;
/// The steps for reducing one term to normal form.
const REDUCTION_BUDGET: u64 = 50_000;

/// Enough for terminating rules (Knuth and Bendix).
pub(super) fn is_joinable(terms: &mut Terms, rules: &Index, peak: &Peak, budget: &mut Budget) -> bool {
    let sides = [peak.inner, peak.outer];
    let ends =
        sides.map(|side| budget.share(REDUCTION_BUDGET, |budget| peaks::reduction(terms, rules, side, budget)).pop());
    ends[0] == ends[1] || {
        let [inner, outer] = sides.map(|side| Reducts::explore(terms, rules, side, REDUCTS, budget));
        inner.meets(&outer)
    }
}

/// Enough for linear rules (Huet): each side reduces to the other, or to a one-step reduct of it.
pub(super) fn is_strongly_closed(terms: &mut Terms, rules: &Index, peak: &Peak, budget: &mut Budget) -> bool {
    [(peak.inner, peak.outer), (peak.outer, peak.inner)].into_iter().all(|(far, near)| {
        let steps = peaks::steps(terms, rules, near, budget).unwrap_or_default();
        let far = Reducts::explore(terms, rules, far, REDUCTS, budget);
        far.contains(near) || steps.iter().any(|&(_, reduct)| far.contains(reduct))
    })
}

/// Enough for left-linear rules (van Oostrom): one development takes the inner reduct to the outer one or, in an
/// overlay, to a reduct of it.
pub(super) fn is_development_closed(terms: &mut Terms, rules: &Index, peak: &Peak, budget: &mut Budget) -> bool {
    let targets = Reducts::explore(terms, rules, peak.outer, if peak.overlay { REDUCTS } else { 1 }, budget);
    let mut developments = Developments { terms, rules, budget, known: FxHashMap::default() };
    targets.terms.iter().any(|&target| developments.reaches(peak.inner, target))
}

/// A development contracts any set of the redexes that a term has, nested ones included.
struct Developments<'a, 'b> {
    terms: &'a Terms,
    rules: &'a Index,
    budget: &'a mut Budget<'b>,
    known: FxHashMap<(Term, Term), bool>,
}

impl Developments<'_, '_> {
    fn reaches(&mut self, from: Term, to: Term) -> bool {
        if from == to {
            return true;
        }
        if let Some(&known) = self.known.get(&(from, to)) {
            return known;
        }
        self.budget.spend(NODE);
        let terms = self.terms;
        let Node::Call(symbol, arguments) = terms.node(from) else { return false };
        let reaches = !self.budget.is_spent()
            && (terms.root(to) == Some(*symbol)
                && arguments.iter().zip(terms.arguments(to)).all(|(&a, &b)| self.reaches(a, b))
                || self.rules.candidates(terms, from).iter().any(|rule| {
                    let (mut before, mut after) = (Matcher::default(), Matcher::default());
                    terms.matches(rule.left, from, &mut before)
                        && terms.matches(rule.right, to, &mut after)
                        && terms.variables(rule.right).iter().all(|x| self.reaches(before[x], after[x]))
                }));
        self.known.insert((from, to), reaches);
        reaches
    }
}
