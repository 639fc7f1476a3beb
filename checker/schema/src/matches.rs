//! Termination sees through a `match`: each case counts as one more rule of the symbol that holds it.
//!
//! ```text
//! f(l) => match l, g(l) with | x :: r, s(k) => h(k, f(r)) end          f(x :: r) => h(□, f(r))
//! ```
//!
//! A variable of the left side that is matched becomes the pattern: its value reduces to an instance of that. Any other
//! variable of a pattern, and any that the right side binds, is computable but smaller than nothing. So it becomes `□`.
//! The rule itself still shows that the arguments of the `match` are in the closure.

use crate::Signature;
use cac_frontend::Span;
use cac_kernel::substitute::{instantiate, shift, substitute};
use cac_kernel::{Kind, Rule, Stop, SymbolId, Term};
use cac_runtime::stack;
use rustc_hash::{FxHashMap, FxHashSet};

/// The rules that are made may have so many nodes in all.
const MOST_NODES: usize = 20_000_000;

/// A rule for each case of each `chosen` symbol that some rules call, or that those cases call.
pub fn cases<'r>(
    signature: &Signature,
    rules: impl Iterator<Item = &'r Rule>,
    chosen: &dyn Fn(SymbolId) -> bool,
) -> Result<Vec<(Rule, Span)>, Stop> {
    let (mut made, mut nodes) = (Vec::<(Rule, Span)>::new(), 0);
    let mut unfold = |rule: &Rule, made: &mut Vec<(Rule, Span)>| {
        for call in calls(&rule.right, chosen)? {
            let Kind::Call { symbol, types, args } = call.kind() else { continue };
            for (position, case) in signature.rules(*symbol).iter().enumerate().filter(|(_, case)| case.can_apply()) {
                let rule = Case::new(signature, rule, case).rule(types, args)?;
                nodes += rule.variables.len()
                    + rule.left.iter().chain([&rule.right]).map(|it| it.size() as usize).sum::<usize>();
                if nodes > MOST_NODES {
                    return Err(Stop::Size("the cases of this `match` are too large to be checked".into()));
                }
                made.push((rule, signature.rule_span(*symbol, position)));
            }
        }
        Ok(())
    };
    rules.into_iter().try_for_each(|rule| unfold(rule, &mut made))?;
    let mut next = 0;
    while let Some((rule, _)) = made.get(next).cloned() {
        unfold(&rule, &mut made)?;
        next += 1;
    }
    Ok(made)
}

/// The calls of the chosen symbols in a term, with `□` for the variables that it binds.
fn calls(term: &Term, chosen: &dyn Fn(SymbolId) -> bool) -> Result<Vec<Term>, Stop> {
    let (mut found, mut pending, mut seen) = (Vec::new(), vec![(term, 0)], FxHashSet::default());
    while let Some((term, depth)) = pending.pop() {
        stack::poll()?;
        if term.size() > 1 && !seen.insert((term, depth)) {
            continue;
        }
        if matches!(term.kind(), Kind::Call { symbol, .. } if chosen(*symbol)) {
            found.push(substitute(term, |index| index.checked_sub(depth).map_or_else(unknown, Term::var)));
        }
        pending.extend(term.kind().children().map(|(child, binders)| (child, depth + binders)));
    }
    Ok(found)
}

fn unknown() -> Term {
    Term::new(Kind::Box)
}

/// Its terms lie in the context of the rule, extended by the variables of the case.
struct Case<'a> {
    signature: &'a Signature,
    rule: &'a Rule,
    case: &'a Rule,
    /// For each variable of the case, by index.
    values: Vec<Term>,
    /// The pattern of the case that each matched variable of the rule becomes.
    refined: FxHashMap<u32, &'a Term>,
}

impl<'a> Case<'a> {
    fn new(signature: &'a Signature, rule: &'a Rule, case: &'a Rule) -> Case<'a> {
        Case { signature, rule, case, values: vec![unknown(); case.variables.len()], refined: FxHashMap::default() }
    }

    fn rule(mut self, types: &[Term], args: &[Term]) -> Result<Rule, Stop> {
        let (case, added) = (self.case, self.case.variables.len() as u32);
        for (pattern, argument) in case.left.iter().zip(args) {
            self.bind(pattern, &shift(argument, added))?;
        }
        let given = Vec::from_iter(types.iter().map(|ty| shift(ty, added)).chain(self.values.iter().rev().cloned()));
        let refined: FxHashMap<u32, Term> =
            self.refined.iter().map(|(&at, it)| (at, instantiate(it, &given))).collect();
        // Only the variables that a left side now holds are kept, so that nested cases do not pile them up.
        let kept = Vec::from_iter((0..added).filter(|&index| self.values[index as usize] == Term::var(index)));
        let compact = |index: u32| {
            Term::var(kept.binary_search(&index).map_or_else(|_| index - added + kept.len() as u32, |at| at as u32))
        };
        let refine = |term: &Term| {
            substitute(&substitute(term, |index| refined.get(&index).cloned().unwrap_or(Term::var(index))), compact)
        };
        let own = kept.iter().rev().map(|&index| (case.variables[(added - 1 - index) as usize].0.clone(), unknown()));
        let left = self.rule.left.iter().map(|pattern| refine(&shift(pattern, added))).collect();
        Ok(Rule::new(
            self.rule.variables.iter().cloned().chain(own).collect(),
            left,
            refine(&instantiate(&case.right, &given)),
        ))
    }

    fn bind(&mut self, pattern: &'a Term, argument: &Term) -> Result<(), Stop> {
        stack::poll()?;
        let added = self.values.len() as u32;
        match (pattern.kind(), argument.kind()) {
            (Kind::Var(index), _) if self.is_data(argument) => self.values[index.0 as usize] = argument.clone(),
            (Kind::Var(_), _) => {}
            (_, Kind::Var(index))
                if index.0 < added + self.rule.variables.len() as u32 && !self.refined.contains_key(&index.0) =>
            {
                self.refined.insert(index.0, pattern);
                for part in operands(pattern) {
                    if let Kind::Var(own) = part.kind() {
                        self.values[own.0 as usize] = part.clone();
                    }
                }
            }
            (Kind::Call { symbol, args: patterns, .. }, Kind::Call { symbol: found, args, .. }) if symbol == found => {
                patterns.iter().zip(args).try_for_each(|(pattern, argument)| self.bind(pattern, argument))?;
            }
            _ => {}
        }
        Ok(())
    }

    /// Only constructors and variables can be a part of a left side.
    fn is_data(&self, term: &Term) -> bool {
        operands(term).all(|part| match part.kind() {
            Kind::Call { symbol, .. } => self.signature[*symbol].is_constructor(),
            kind => matches!(kind, Kind::Var(_) | Kind::Numeral(..)),
        })
    }
}

/// A term and the arguments of the calls in it, without their types.
fn operands(term: &Term) -> impl Iterator<Item = &Term> {
    let mut pending = vec![term];
    std::iter::from_fn(move || {
        let term = pending.pop()?;
        if let Kind::Call { args, .. } = term.kind() {
            pending.extend(args);
        }
        Some(term)
    })
}
