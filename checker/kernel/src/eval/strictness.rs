//! Which arguments a call surely evaluates, if it gives a result that is not stuck. No result depends on this file.
//!
//! A symbol has a set of inputs for each rule, a bit for each of the first 64. One of these sets is evaluated. So
//! `if(c, x + 1, x * 2)` needs `c` and `x`. The sets are the greatest fixed point.

use super::Evaluator;
use super::translate::LARGEST;
use crate::pattern::Test;
use crate::substitute::free_variables;
use crate::{Index, Kind, Rule, Stop, SymbolId, Term};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// A symbol with more rules has one set for them all.
const MOST_SETS: usize = 8;

impl Evaluator<'_> {
    /// Finds the sets of the symbols that a term reaches.
    pub(super) fn analyse(&mut self, term: &Term) -> Result<(), Stop> {
        let (mut found, mut callers) = (Vec::new(), FxHashMap::<SymbolId, Vec<usize>>::default());
        let (mut reached, mut next): (Vec<SymbolId>, usize) = (callees(term).collect(), 0);
        loop {
            for symbol in reached.drain(..) {
                callers.entry(symbol).or_default().extend(next.checked_sub(1));
                self.program.needs.entry(symbol).or_insert_with(|| (found.push(symbol), vec![u64::MAX]).1);
            }
            let Some(&symbol) = found.get(next) else { break };
            self.for_each_rule(symbol, |rule| reached.extend(callees(&rule.right)));
            next += 1;
        }
        let mut pending = BTreeSet::from_iter(0..found.len());
        while let Some(symbol) = pending.pop_last().map(|position| found[position]) {
            self.poll()?;
            let sets = self.sets(symbol);
            if self.program.needs.insert(symbol, sets.clone()) != Some(sets) {
                pending.extend(&callers[&symbol]);
            }
        }
        Ok(())
    }

    /// The inputs that every rule needs.
    pub(super) fn strict(&self, symbol: SymbolId) -> u64 {
        self.program.needs.get(&symbol).into_iter().flatten().copied().reduce(|all, set| all & set).unwrap_or(0)
    }

    /// The variables that the value of a term needs, a bit for each of the first indices.
    pub(super) fn needs(&self, term: &Term) -> u64 {
        let binding = |value: &Term, body: &Term| match self.needs(body) {
            inner if inner & 1 == 1 => inner >> 1 | self.needs(value),
            inner => inner >> 1,
        };
        match term.kind() {
            _ if term.loose() == 0 || term.size() > LARGEST => 0,
            Kind::Var(Index(index)) => 1u64.checked_shl(*index).unwrap_or(0),
            Kind::Let { value, body, .. } => binding(value, body),
            Kind::App(function, argument) => match function.kind() {
                Kind::Lam { body, .. } => binding(argument, body),
                _ => self.needs(function),
            },
            Kind::Call { symbol, args, .. } => {
                let sets = self.program.needs.get(symbol).map_or(&[][..], Vec::as_slice);
                let is_in = |set: u64, input: usize| set >> input & 1 == 1;
                let used =
                    args.iter().take(64).enumerate().filter(|(input, _)| sets.iter().any(|&set| is_in(set, *input)));
                let each: Vec<(usize, u64)> = used.map(|(input, argument)| (input, self.needs(argument))).collect();
                let of_set =
                    |&set: &u64| each.iter().filter(|(input, _)| is_in(set, *input)).fold(0, |all, (_, it)| all | it);
                sets.iter().map(of_set).reduce(|all, set| all & set).unwrap_or(0)
            }
            _ => 0,
        }
    }

    fn sets(&self, symbol: SymbolId) -> Vec<u64> {
        let bit = |input: usize| 1u64.checked_shl(input as u32).unwrap_or(0);
        let mut first = self.environment[symbol].subject().map(|(input, _)| bit(input));
        let mut sets = Vec::new();
        self.for_each_rule(symbol, |rule| {
            let inspected = |row: Vec<crate::pattern::Pattern>| -> u64 {
                row.iter()
                    .enumerate()
                    .filter(|(_, it)| it.test(self.environment) != Test::Any)
                    .map(|(input, _)| bit(input))
                    .sum()
            };
            let inspected = rule.rows().map(inspected).fold(u64::MAX, |all, set| all & set);
            // The tree starts with the first place that the first rule inspects.
            let first = *first.get_or_insert(inspected & inspected.wrapping_neg());
            let needed = self.needs(&rule.right);
            let is_needed = |pattern: &Term| {
                pattern.size() == 1 && free_variables(pattern).iter().any(|&it| needed & bit(it as usize) != 0)
            };
            let passed: u64 = rule
                .left
                .iter()
                .take(64)
                .enumerate()
                .filter(|(_, it)| is_needed(it))
                .map(|(input, _)| bit(input))
                .sum();
            sets.push(first | inspected | passed);
        });
        match sets.len() {
            0 => vec![first.unwrap_or(self.environment.numeral_sort(symbol).map_or(0, |_| 1))],
            1..=MOST_SETS => sets,
            _ => vec![sets.iter().fold(u64::MAX, |all, set| all & set)],
        }
    }

    /// It passes over those of a wide eliminator, and over later rules, which seldom apply to closed terms.
    fn for_each_rule(&self, symbol: SymbolId, mut visit: impl FnMut(&Rule)) {
        if self.environment[symbol].subject().is_none() || self.environment[symbol].arity() <= 2 * MOST_SETS {
            self.environment.own_rules(symbol).iter().for_each(&mut visit);
        }
    }
}

fn callees(term: &Term) -> impl Iterator<Item = SymbolId> {
    let parts = term.parts().take_while(|_| term.size() <= LARGEST);
    parts.filter_map(|part| if let Kind::Call { symbol, .. } = part.kind() { Some(*symbol) } else { None })
}
