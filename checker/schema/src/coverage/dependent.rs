//! The coverage of a dependent symbol. A case is left out only if unification shows it impossible.
//!
//! A variable that some rule inspects is split on the constructors of its sort, which may solve other variables. Where
//! no rule is left, the case must have a variable that no constructor fits, at once or after a few more splits.

use super::{Coverage, LISTED, STEPS_PER_NODE, show_case};
use crate::inhabited::Inhabited;
use crate::signature::limits;
use crate::{Signature, show, types};
use cac_kernel::substitute::substitute;
use cac_kernel::{Kind, Misfit, Refinement, Rule, Stop, SymbolId, Term};
use cac_runtime::stack;
use std::ops::Range;

const BASE_STEPS: usize = 1_000_000;
/// The splits that may be tried to show that one case is impossible, and how far they may nest.
const REFUTATION_STEPS: usize = 2000;
const DEPTHS: [u32; 5] = [1, 2, 4, 16, 256];

pub fn check(symbol: SymbolId, inhabited: &mut Inhabited) -> Result<Coverage, Stop> {
    let signature = inhabited.signature;
    // A large numeral is reached by as many splits, so the other rules are tried first.
    let mut rules = Vec::from_iter(signature.rules(symbol));
    rules.sort_by_cached_key(|rule| rule.left.iter().flat_map(Term::parts).any(is_large_numeral));
    let nodes: usize = rules.iter().flat_map(|rule| &rule.left).map(|pattern| pattern.size() as usize).sum();
    let mut search =
        Search { signature, inhabited, symbol, missing: Vec::new(), steps: BASE_STEPS + STEPS_PER_NODE * nodes };
    match search.cover(&Refinement::new(signature.environment(), &limits(), symbol), &rules) {
        Ok(()) | Err(Stop::Steps) if !search.missing.is_empty() => Ok(Coverage::Missing(search.missing)),
        Ok(()) => Ok(Coverage::Complete),
        Err(Stop::Steps) => Ok(Coverage::Unknown),
        Err(stop) => Err(stop),
    }
}

fn is_large_numeral(pattern: &Term) -> bool {
    matches!(pattern.kind(), Kind::Numeral(_, number) if u8::try_from(number).is_err())
}

struct Search<'a, 's> {
    signature: &'s Signature,
    inhabited: &'a mut Inhabited<'s>,
    symbol: SymbolId,
    missing: Vec<String>,
    steps: usize,
}

/// The cases of a variable that are not impossible.
struct Split<'s> {
    /// Each with its new variables.
    cases: Vec<(Refinement<'s>, Range<u32>)>,
    /// Some constructor may fit, but nothing is learnt from it.
    is_stuck: bool,
}

impl<'s> Search<'_, 's> {
    fn cover(&mut self, case: &Refinement<'s>, rules: &[&Rule]) -> Result<(), Stop> {
        stack::guard()?;
        let mut waiting = Vec::new();
        for &rule in rules {
            match self.inspected(case, rule)? {
                Some(variables) if variables.is_empty() => return Ok(()),
                variables => waiting.extend(variables.map(|variables| (rule, variables))),
            }
        }
        let Some((_, first)) = waiting.first() else { return self.refute(case) };
        let (mut variable, mut split) = (first[0], self.split(case, first[0])?);
        for &other in waiting.iter().flat_map(|(_, variables)| variables) {
            if split.is_stuck
                && other != variable
                && let found @ Split { is_stuck: false, .. } = self.split(case, other)?
            {
                (variable, split) = (other, found);
            }
        }
        let rules = Vec::from_iter(waiting.iter().map(|&(rule, _)| rule));
        split.cases.iter().try_for_each(|(case, _)| self.cover(case, &rules))?;
        waiting.retain(|(_, variables)| !variables.contains(&variable));
        if split.is_stuck { self.cover(case, &Vec::from_iter(waiting.iter().map(|&(rule, _)| rule))) } else { Ok(()) }
    }

    /// The variables that a rule still waits for. Absent unless it matches the case once they are known.
    fn inspected(&mut self, case: &Refinement, rule: &Rule) -> Result<Option<Vec<u32>>, Stop> {
        let inputs = (self.signature[self.symbol].params.len() as u32..).map(Term::var);
        let (mut pending, mut variables) = (Vec::from_iter(rule.left.iter().cloned().zip(inputs)), Vec::new());
        pending.reverse();
        while let Some((pattern, term)) = pending.pop() {
            self.spend(1)?;
            let Some((constructor, patterns)) = case.constructed(&pattern) else { continue };
            let term = case.whnf(&term)?;
            match (pattern.kind(), term.kind(), case.constructed(&term)) {
                (_, Kind::Var(variable), _) => variables.push(variable.0),
                (Kind::Numeral(..), Kind::Numeral(..), _) if pattern == term => {}
                (Kind::Numeral(..), Kind::Numeral(..), _) => return Ok(None),
                (.., Some((found, fields))) if found == constructor => {
                    pending.extend(patterns.into_iter().zip(fields).rev())
                }
                _ => return Ok(None),
            }
        }
        Ok(Some(variables))
    }

    fn split(&mut self, case: &Refinement<'s>, variable: u32) -> Result<Split<'s>, Stop> {
        let Some((sort, _)) = case.sort_of(variable)? else { return Ok(Split { cases: Vec::new(), is_stuck: true }) };
        let mut split = Split { cases: Vec::new(), is_stuck: false };
        for &constructor in &self.signature[sort].constructors {
            self.spend(1 + case.count() as usize / 16)?;
            let mut case = case.clone();
            match case.split(variable, constructor)? {
                Ok(fields) => split.cases.push((case, fields)),
                Err(misfit) => split.is_stuck |= !matches!(misfit, Misfit::Impossible(..)),
            }
        }
        Ok(split)
    }

    /// Lists a case that no rule matches, unless it is impossible.
    fn refute(&mut self, case: &Refinement<'s>) -> Result<(), Stop> {
        let steps = std::mem::replace(&mut self.steps, REFUTATION_STEPS);
        let attempts = DEPTHS.into_iter().map(|depth| self.is_empty(case, 0..case.count(), depth, true));
        let outcome = attempts.into_iter().find(|outcome| *outcome != Ok(false));
        let spent = REFUTATION_STEPS - std::mem::replace(&mut self.steps, steps);
        match outcome {
            Some(Ok(_)) => return self.spend(spent),
            Some(Err(stop)) if stop != Stop::Steps => return Err(stop),
            _ => {}
        }
        let (blank, first) = ([("_".into(), Term::new(Kind::Box))], self.signature[self.symbol].params.len());
        let input = |variable: usize| {
            let pattern = substitute(&case.resolve(&Term::var(variable as u32))?, |_| Term::var(0));
            Ok(show::term(self.signature, &blank, &pattern))
        };
        let inputs =
            (first..first + self.signature[self.symbol].inputs.len()).map(input).collect::<Result<Vec<_>, Stop>>()?;
        let shown = show_case(self.signature, self.symbol, &inputs);
        self.missing.extend((!self.missing.contains(&shown)).then_some(shown));
        if self.missing.len() < LISTED { self.spend(spent) } else { Err(Stop::Steps) }
    }

    /// Whether one of some variables has no value. After the `first` split all are looked at, and later only new ones.
    fn is_empty(
        &mut self,
        case: &Refinement<'s>,
        variables: Range<u32>,
        depth: u32,
        first: bool,
    ) -> Result<bool, Stop> {
        stack::guard()?;
        for variable in variables.filter(|&variable| !case.is_solved(variable)) {
            let Some((sort, arguments)) = case.sort_of(variable)? else { continue };
            let outline = types::outline(self.signature.environment(), &Term::new(Kind::Sort(sort, arguments)), 0, 0);
            if !self.inhabited.all(std::slice::from_ref(&outline))? {
                return Ok(true);
            }
            if depth == 0 || types::sorts_in(&outline).all(|sort| self.signature[sort].is_simple) {
                continue;
            }
            let Split { cases, is_stuck } = self.split(case, variable)?;
            let mut is_empty = !is_stuck;
            for (case, fields) in cases {
                is_empty =
                    is_empty && self.is_empty(&case, if first { 0..fields.end } else { fields }, depth - 1, false)?;
            }
            if is_empty {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn spend(&mut self, steps: usize) -> Result<(), Stop> {
        self.steps = self.steps.checked_sub(steps).ok_or(Stop::Steps)?;
        Ok(())
    }
}
