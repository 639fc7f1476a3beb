//! Statuses, and the checker that confirms one. Termination rests on this file, and not on the search.
//!
//! The statuses of a recursive group have one shape. Every call is smaller or equal, and every cycle has a smaller one.

use super::closure::Call;
use super::order::{Comparison, Order};
use crate::{Symbol, graph};
use rustc_hash::FxHashSet;

/// `lex(t1, …, tp)`. Each entry is a multiset of argument positions, from zero; a plain position is a singleton.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Status(pub Vec<Vec<usize>>);

/// A status for each member of a recursive group.
#[derive(Clone, Debug)]
pub struct Measure {
    pub statuses: Vec<Status>,
    /// The order of each entry, which serves the whole group.
    pub orders: Vec<Order>,
}

/// Why a measure proves nothing.
#[derive(Clone, Debug)]
pub enum Flaw {
    /// The status of this member is malformed, has another shape, or is not the one that it declares.
    Shape(usize),
    /// This call is neither smaller nor equal at this entry, and equal at those before.
    Greater { call: usize, entry: usize },
    /// These calls are equal, and lie on cycles of such calls.
    Cycle(Vec<usize>),
}

impl Measure {
    pub fn confirm(&self, members: &[&Symbol], calls: &[Call]) -> Result<(), Flaw> {
        let mut equal = Vec::new();
        if let Some(member) = (0..members.len()).find(|&member| !self.is_well_formed(member, members[member])) {
            return Err(Flaw::Shape(member));
        }
        for (position, call) in calls.iter().enumerate() {
            match self.decide(call) {
                None => equal.push(position),
                Some((_, Comparison::Smaller)) => {}
                Some((entry, _)) => return Err(Flaw::Greater { call: position, entry }),
            }
        }
        let cyclic = on_cycles(members.len(), calls, &equal);
        if !cyclic.is_empty() {
            return Err(Flaw::Cycle(cyclic));
        }
        let differs =
            |&member: &usize| members[member].status.as_ref().is_some_and(|own| *own != self.statuses[member]);
        (0..members.len()).find(differs).map_or(Ok(()), |member| Err(Flaw::Shape(member)))
    }

    /// The first entry at which a call is not equal, and how it stands there.
    pub fn decide(&self, call: &Call) -> Option<(usize, Comparison)> {
        let entries = self.statuses[call.site.member].0.iter().zip(&self.statuses[call.callee].0).zip(&self.orders);
        let comparisons = entries.map(|((left, right), order)| compare(call, left, right, *order));
        comparisons.enumerate().find(|(_, comparison)| *comparison != Comparison::Equal)
    }

    fn is_well_formed(&self, member: usize, symbol: &Symbol) -> bool {
        let status = &self.statuses[member];
        misplaced(status, symbol.inputs.len()).is_none()
            && same_shape(status, &self.statuses[0])
            && status.0.len() == self.orders.len()
            && status.0.iter().zip(&self.orders).all(|(entry, order)| entry.len() == 1 || *order == Order::Subterm)
    }
}

/// Compares the multiset of the arguments `right` of a call with that of the arguments `left` of its left side.
pub fn compare(call: &Call, left: &[usize], right: &[usize], order: Order) -> Comparison {
    if let (&[left], &[right]) = (left, right) {
        let found = call.links[right].binary_search_by_key(&left, |link| link.position);
        return found.map_or(Comparison::Neither, |found| call.links[right][found].compare(order));
    }
    let mut rest: FxHashSet<usize> = left.iter().copied().collect();
    let mut cancels =
        |argument: usize| call.links[argument].iter().any(|link| link.equal && rest.remove(&link.position));
    let unequal: Vec<usize> = right.iter().copied().filter(|&argument| !cancels(argument)).collect();
    let is_dominated = |&argument: &usize| {
        let mut links = call.links[argument].iter();
        links.any(|link| link.compare(order) == Comparison::Smaller && rest.contains(&link.position))
    };
    match unequal.iter().all(is_dominated) {
        false => Comparison::Neither,
        true if rest.is_empty() => Comparison::Equal,
        true => Comparison::Smaller,
    }
}

/// Those of the calls `among` that lie on a cycle of them.
pub fn on_cycles(members: usize, calls: &[Call], among: &[usize]) -> Vec<usize> {
    if members == 1 || among.is_empty() {
        return among.to_vec();
    }
    let (mut callees, mut component) = (vec![Vec::new(); members], vec![0; members]);
    among.iter().for_each(|&call| callees[calls[call].site.member].push(calls[call].callee));
    let all: Vec<usize> = (0..members).collect();
    for (number, found) in graph::components(&all, |member| callees[member].iter().copied()).iter().enumerate() {
        found.iter().for_each(|&member| component[member] = number);
    }
    among.iter().copied().filter(|&call| component[calls[call].site.member] == component[calls[call].callee]).collect()
}

/// A position that occurs twice in a status, or that the symbol does not have.
pub fn misplaced(status: &Status, arity: usize) -> Option<usize> {
    let mut seen = vec![false; arity];
    let mut positions = status.0.iter().flatten().copied();
    positions.find(|&position| seen.get_mut(position).is_none_or(|seen| std::mem::replace(seen, true)))
}

pub fn same_shape(left: &Status, right: &Status) -> bool {
    left.0.iter().map(Vec::len).eq(right.0.iter().map(Vec::len))
}

/// A status as the source spells it.
pub fn show(status: &Status) -> String {
    format!("lex({})", status.0.iter().map(|entry| show_entry(entry)).collect::<Vec<_>>().join(", "))
}

pub fn show_entry(entry: &[usize]) -> String {
    let positions = entry.iter().map(|position| (position + 1).to_string()).collect::<Vec<_>>().join(", ");
    if entry.len() == 1 { positions } else { format!("mul({positions})") }
}
