//! The General Schema as a whole: each recursive group comes under clause 2 if it can, and else under clause 1.
//!
//! The precedence is the order of calls on right sides. A `trusted` symbol is taken to be computable, so it lies below
//! every other, and its own rules are not looked at.

use super::accessible::Accessibility;
use super::closure::{self, Call, Escape};
use super::part::{Certificate, Obstacle, Part};
use super::rule::Rules;
use super::status::{self, Flaw, Measure};
use crate::first_order::{Found, Trs};
use crate::{Symbol, graph};
use cac_runtime::catalog::SymbolId;
use cac_runtime::control::{Control, Stop};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

/// The searches. Nothing rests on them: what they find is confirmed.
pub trait Prover {
    /// The best statuses found for a recursive group. Where the search fails, they end at that entry.
    fn statuses(&self, members: &[&Symbol], calls: &[Call], control: &Control) -> Result<Measure, Stop>;

    /// Why first-order rules terminate, or where the search ended. It may add terms to them, but no rules.
    fn first_order(&self, trs: &mut Trs, control: &Control) -> Found;
}

/// How the schema is tried.
#[derive(Clone, Copy)]
pub struct Options<'a> {
    /// Refuses what only an extension of the 1999 calculus accepts.
    pub strict: bool,
    pub prover: &'a dyn Prover,
    pub control: &'a Arc<Control>,
}

/// What the schema says of some symbols.
pub struct Analysis {
    /// Each after all that it calls.
    pub groups: Vec<Group>,
    /// The proof of the first-order part, if one of these groups has joined it.
    pub certificate: Option<Certificate>,
}

/// Symbols that call each other.
pub struct Group {
    pub members: Vec<SymbolId>,
    pub calls: Vec<Call>,
    /// The outcome under clause 2.
    pub closure: Result<Measure, Fault>,
    /// Present if the group comes under neither clause.
    pub obstacle: Option<Obstacle>,
}

/// Why a group does not come under clause 2.
pub enum Fault {
    Escape(Escape),
    Status(Measure, Flaw),
    /// The status of this member names a position twice, or one that it does not have.
    Malformed(usize),
    /// These two members declare statuses of different shapes.
    Shapes(usize, usize),
    /// It has several members, and that extension is refused.
    Mutual,
}

/// Analyses symbols that are loaded and closed under mutual recursion, beside the first-order part `earlier`.
pub fn analyse(
    rules: &mut Rules,
    symbols: &[SymbolId],
    earlier: &[SymbolId],
    options @ Options { strict, control, .. }: Options,
) -> Result<Analysis, Stop> {
    let mut accessibility = Accessibility::new(!strict);
    let mut groups = Vec::new();
    for members in recursive_groups(rules, symbols) {
        groups.push(clause_2(rules, members, &mut accessibility, options)?);
    }
    let mut candidates: Vec<usize> = (0..groups.len()).filter(|&group| groups[group].closure.is_err()).collect();
    let all: Vec<SymbolId> = candidates.iter().flat_map(|&group| groups[group].members.iter().copied()).collect();
    if Part::new(rules, &all)?.is_err() {
        for &group in &candidates {
            control.check()?;
            groups[group].obstacle = Part::new(rules, &groups[group].members)?.err();
        }
        candidates.retain(|&group| groups[group].obstacle.is_none());
    }
    // One proof serves all the candidates. If there is none, halving finds those that stand in its way.
    let (mut roots, mut certificate, mut pending) = (earlier.to_vec(), None, vec![&candidates[..]]);
    while let Some(batch) = pending.pop().filter(|batch| !batch.is_empty()) {
        let accepted = roots.len();
        roots.extend(batch.iter().flat_map(|&group| &groups[group].members));
        let outcome = match Part::new(rules, &roots)? {
            Ok(part) => part.prove(options)?,
            Err(obstacle) => Err(obstacle),
        };
        match outcome {
            Ok(found) => certificate = Some(found),
            Err(obstacle) => {
                roots.truncate(accepted);
                match batch.split_at(batch.len() / 2) {
                    ([], &[group]) => groups[group].obstacle = Some(obstacle),
                    (first, second) => pending.extend([second, first]),
                }
            }
        }
    }
    Ok(Analysis { groups, certificate })
}

impl Analysis {
    /// The symbols that only clause 1 accepts.
    pub fn first_order(&self) -> impl Iterator<Item = SymbolId> {
        let joined = self.groups.iter().filter(|group| group.closure.is_err() && group.obstacle.is_none());
        joined.flat_map(|group| group.members.iter().copied())
    }

    pub fn failures(&self) -> impl Iterator<Item = &Group> {
        self.groups.iter().filter(|group| group.obstacle.is_some())
    }
}

/// The groups of symbols that call each other, each after all that it calls.
pub fn recursive_groups(rules: &Rules, symbols: &[SymbolId]) -> Vec<Vec<SymbolId>> {
    graph::components(symbols, |symbol| callees(rules, symbol))
}

/// The function symbols on the right sides of a symbol, with repetitions.
pub fn callees(rules: &Rules, symbol: SymbolId) -> impl Iterator<Item = SymbolId> {
    rules.of(symbol).iter().flat_map(|rule| rule.results().filter_map(|node| rule.callee(node)))
}

/// An `else` rule is tried as it stands, and then case by case. The symbols that stand for a `match` leave the group.
pub fn clause_2(
    rules: &mut Rules,
    members: Vec<SymbolId>,
    accessibility: &mut Accessibility,
    options: Options,
) -> Result<Group, Stop> {
    let (matches, members) = match members.into_iter().partition(|&it| !rules.signature[it].subjects.is_empty()) {
        (matches, others) if Vec::is_empty(&others) => (others, matches),
        both => both,
    };
    let group = in_closure(rules, members, &matches, accessibility, options)?;
    let mut failed = group.members.iter().filter(|_| group.closure.is_err());
    match failed.try_fold(false, |changed, &member| Ok::<_, Stop>(rules.expand(member)? | changed))? {
        true => in_closure(rules, group.members, &matches, accessibility, options),
        false => Ok(group),
    }
}

fn in_closure(
    rules: &mut Rules,
    members: Vec<SymbolId>,
    matches: &[SymbolId],
    accessibility: &mut Accessibility,
    Options { strict, prover, control }: Options,
) -> Result<Group, Stop> {
    let numbers: FxHashMap<SymbolId, usize> = members.iter().copied().zip(0..).collect();
    let (mut cases, is_chosen) = (Vec::new(), FxHashSet::from_iter(matches));
    for &member in members.iter().filter(|_| !matches.is_empty()) {
        cases.extend(rules.unfold(member, &|symbol| is_chosen.contains(&symbol))?.map(|number| (member, number)));
    }
    let (rules, symbols) = (&*rules, Vec::from_iter(members.iter().map(|&member| &rules.signature[member])));
    let mut calls = Vec::new();
    let closure = 'closure: {
        if strict && members.len() > 1 {
            break 'closure Err(Fault::Mutual);
        }
        let cases = cases.iter().map(|&(member, number)| (number, rules.at(member, number)));
        for (position, rule) in members.iter().flat_map(|&member| rules.numbered(member)).chain(cases) {
            control.check()?;
            match closure::calls(rule, position, &numbers, accessibility) {
                Ok(found) => calls.extend(found),
                Err(escape) => break 'closure Err(Fault::Escape(escape)),
            }
        }
        let is_malformed = |symbol: &&Symbol| {
            symbol.status.as_ref().is_some_and(|own| status::misplaced(own, symbol.inputs.len()).is_some())
        };
        if let Some(member) = symbols.iter().position(is_malformed) {
            break 'closure Err(Fault::Malformed(member));
        }
        let mut declared =
            symbols.iter().enumerate().filter_map(|(member, symbol)| Some((member, symbol.status.as_ref()?)));
        if let Some((first, shape)) = declared.next()
            && let Some((second, _)) = declared.find(|(_, other)| !status::same_shape(shape, other))
        {
            break 'closure Err(Fault::Shapes(first, second));
        }
        let measure = prover.statuses(&symbols, &calls, control)?;
        match measure.confirm(&symbols, &calls) {
            Ok(()) => Ok(measure),
            Err(flaw) => Err(Fault::Status(measure, flaw)),
        }
    };
    Ok(Group { members, calls, closure, obstacle: None })
}
