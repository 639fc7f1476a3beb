//! Critical pairs, and the reducts of a term.

use crate::first_order::budget::Budget;
use cac_schema::first_order::index::Index;
use cac_schema::first_order::term::{Term, Terms};
use rustc_hash::FxHashMap;

/// The steps that one node of a rewritten term costs.
pub(super) const NODE: usize = 4;

/// A term in which two left sides overlap.
pub(super) struct Peak {
    pub top: Term,
    /// The reduct by the rule that applies at the root.
    pub outer: Term,
    /// The reduct by the other rule.
    pub inner: Term,
    /// The numbers of the outer and the inner rule.
    pub rules: [usize; 2],
    /// Whether the inner rule applies at the root too. Such a peak is listed both ways round.
    pub overlay: bool,
}

/// Some of the reducts of a term, nearest first.
pub(super) struct Reducts {
    pub terms: Vec<Term>,
    parents: FxHashMap<Term, Option<Term>>,
    /// Whether there are no others.
    pub complete: bool,
}

/// All the critical peaks, or `None` if they pass the budget or the limits on terms.
pub(super) fn critical(terms: &mut Terms, rules: &Index, budget: &mut Budget) -> Option<Vec<Peak>> {
    let mut peaks = Vec::new();
    for (number, rule) in rules.rules.iter().enumerate() {
        for (position, call) in terms.calls(rule.left) {
            for other in rules.numbers(terms, call).into_iter().filter(|&other| other != number || position > 0) {
                budget.spend(NODE * (terms.size(rule.left) + terms.size(rule.right)) as usize);
                (!budget.is_spent()).then_some(())?;
                let offset = terms.variable_bound(rule.left);
                let Some((mut unifier, reduct)) = terms.overlap(call, rules.rules[other], offset) else { continue };
                let inner = terms.replace(rule.left, position, reduct)?;
                let [top, outer, inner] = [rule.left, rule.right, inner].map(|term| unifier.apply(terms, term));
                peaks.push(Peak {
                    top: top?,
                    outer: outer?,
                    inner: inner?,
                    rules: [number, other],
                    overlay: position == 0,
                });
            }
        }
    }
    Some(peaks)
}

/// [`Terms::steps`], within a budget.
pub(super) fn steps(terms: &mut Terms, rules: &Index, term: Term, budget: &mut Budget) -> Option<Vec<(usize, Term)>> {
    (!budget.is_spent()).then_some(())?;
    let steps = terms.steps(rules, term);
    budget.spend(
        NODE * terms.size(term) as usize + NODE * terms.depth(term) as usize * steps.as_ref().map_or(1, Vec::len),
    );
    steps
}

/// A reduction of `term` towards a normal form, innermost first, as far as the budget goes.
pub(super) fn reduction(terms: &mut Terms, rules: &Index, term: Term, budget: &mut Budget) -> Vec<Term> {
    let mut path = vec![term];
    while let Some(steps) = steps(terms, rules, path[path.len() - 1], budget)
        && let Some(&(_, next)) = steps.last()
    {
        path.push(next);
    }
    path
}

impl Reducts {
    /// Stops once there are `count` terms or more.
    pub fn explore(terms: &mut Terms, rules: &Index, term: Term, count: usize, budget: &mut Budget) -> Reducts {
        let mut found = Reducts { terms: vec![term], parents: FxHashMap::from_iter([(term, None)]), complete: false };
        let mut next = 0;
        while let Some(&parent) = found.terms.get(next) {
            let room = found.terms.len() < count;
            let Some(steps) = room.then(|| steps(terms, rules, parent, budget)).flatten() else { return found };
            for (_, reduct) in steps {
                found.parents.entry(reduct).or_insert_with(|| {
                    found.terms.push(reduct);
                    Some(parent)
                });
            }
            next += 1;
        }
        Reducts { complete: true, ..found }
    }

    pub fn contains(&self, term: Term) -> bool {
        self.parents.contains_key(&term)
    }

    pub fn meets(&self, other: &Reducts) -> bool {
        self.terms.iter().any(|&term| other.contains(term))
    }

    /// A reduction from the explored term to one of its reducts.
    pub fn path(&self, reduct: Term) -> Vec<Term> {
        let mut path: Vec<Term> = std::iter::successors(Some(reduct), |term| self.parents[term]).collect();
        path.reverse();
        path
    }
}
