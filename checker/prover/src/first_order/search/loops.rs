//! Looks for a term that rewrites to one that holds an instance of itself.
//!
//! The search narrows right sides forward, smallest terms first, and follows one call at a time.

use crate::first_order::budget::Budget;
use cac_schema::first_order::certificate::Loop;
use cac_schema::first_order::index::Index;
use cac_schema::first_order::term::{Term, Terms};
use cac_schema::first_order::trs::Rule;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The steps that one node of a narrowed term costs.
const NODE: usize = 6;
/// Larger terms are not followed.
const MAX_NODES: u32 = 600;

struct Search<'a> {
    terms: &'a mut Terms,
    rules: &'a Index,
    /// The beginnings of loops, by their weight and then their age.
    queue: BinaryHeap<Reverse<(u32, usize)>>,
    traces: Vec<Loop>,
    seen: FxHashSet<[Term; 2]>,
}

/// Looks for a loop that begins with one of the rules `starts`.
pub(in crate::first_order) fn find(
    terms: &mut Terms,
    rules: &Index,
    starts: &[Rule],
    budget: &mut Budget,
) -> Option<Loop> {
    let mut search = Search { terms, rules, queue: BinaryHeap::new(), traces: Vec::new(), seen: FxHashSet::default() };
    for rule in starts {
        if let Some(found) = search.extend(&[rule.left], rule.right, rule.origin, budget) {
            return Some(found);
        }
    }
    while let Some(Reverse((_, next))) = search.queue.pop().filter(|_| !budget.is_spent()) {
        let Loop { terms: trace, origin } = search.traces[next].clone();
        if let Some(found) = search.narrow(&trace, origin, budget) {
            return Some(found);
        }
    }
    None
}

impl Search<'_> {
    fn narrow(&mut self, trace: &[Term], origin: usize, budget: &mut Budget) -> Option<Loop> {
        let last = *trace.last()?;
        let offset = trace.iter().map(|&term| self.terms.variable_bound(term)).max()?;
        for (position, call) in self.terms.calls(last) {
            for rule in self.rules.candidates(self.terms, call) {
                if budget.is_spent() {
                    return None;
                }
                budget.spend(
                    NODE * trace.iter().chain([&rule.left]).map(|&term| self.terms.size(term) as usize).sum::<usize>(),
                );
                if let Some((mut unifier, reduct)) = self.terms.overlap(call, rule, offset)
                    && let Some(reduct) = self.terms.replace(last, position, reduct)
                    && let Some(reduct) = unifier.apply(self.terms, reduct)
                    && let Some(trace) =
                        trace.iter().map(|&term| unifier.apply(self.terms, term)).collect::<Option<Vec<_>>>()
                    && let Some(found) = self.extend(&trace, reduct, origin, budget)
                {
                    return Some(found);
                }
            }
        }
        None
    }

    /// Continues `trace` with each call in `reduct`.
    fn extend(&mut self, trace: &[Term], reduct: Term, origin: usize, budget: &mut Budget) -> Option<Loop> {
        let first = trace[0];
        for call in self.terms.subterms([reduct]) {
            if budget.is_spent() || !self.terms.root(call).is_some_and(|symbol| self.rules.defines(symbol)) {
                continue;
            }
            let longer = Loop { terms: [trace, &[call]].concat(), origin };
            let size = self.terms.size(first) + self.terms.size(call);
            budget.spend(NODE * size as usize);
            if let Some(found) = self.close(&longer) {
                return Some(found);
            }
            if size <= MAX_NODES && self.is_new([first, call]) {
                self.queue.push(Reverse((size + trace.len() as u32, self.traces.len())));
                self.traces.push(longer);
            }
        }
        None
    }

    /// An instance of `trace` that is a loop.
    fn close(&mut self, trace: &Loop) -> Option<Loop> {
        let (first, last) = (trace.terms[0], *trace.terms.last()?);
        if self.terms.is_instance(last, first) {
            return Some(trace.clone());
        }
        let mut unifier = self.terms.unify(first, last)?;
        let terms = trace.terms.iter().map(|&term| unifier.apply(self.terms, term)).collect::<Option<_>>()?;
        Some(Loop { terms, origin: trace.origin })
    }

    /// Whether no earlier trace has these ends, up to renaming.
    fn is_new(&mut self, ends: [Term; 2]) -> bool {
        let mut names = FxHashMap::default();
        let mut rename = |terms: &mut Terms, x| {
            let next = names.len() as u32;
            terms.variable(*names.entry(x).or_insert(next))
        };
        self.seen.insert(ends.map(|term| self.terms.map_variables(term, &mut rename)))
    }
}
