//! Proposes statuses for a recursive group. Nothing here is trusted: [`Measure::confirm`] has the last word.
//!
//! Entries are chosen from the left. An entry may make no open call greater, and closes those that it makes smaller.
//! Closing a call never hinders a later entry, so no choice of an entry is undone.

use cac_runtime::control::{Control, Stop};
use cac_schema::closure::Call;
use cac_schema::order::{Comparison, Order};
use cac_schema::status::{self, Measure};
use cac_schema::{Status, Symbol};
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;

/// Up to this many usable positions, every multiset of them is tried.
const EXHAUSTIVE_POSITIONS: usize = 8;
/// The steps for one entry: so many, and so many more for each argument of each open call.
const BASE_STEPS: usize = 200_000;
const STEPS_PER_ARGUMENT: usize = 64;

/// The positions of one entry of one status.
type Entry = Vec<usize>;

/// The best measure found. Where the search fails, it holds the entries that were found up to there.
pub fn propose(members: &[&Symbol], calls: &[Call], control: &Control) -> Result<Measure, Stop> {
    let mut measure = Measure { statuses: vec![Status(Vec::new()); members.len()], orders: Vec::new() };
    let mut open: Vec<usize> = (0..calls.len()).collect();
    let declared = members.iter().find_map(|member| member.status.as_ref());
    loop {
        control.check()?;
        let size = match declared.map(|status| status.0.get(measure.orders.len())) {
            Some(Some(entry)) => Some(entry.len()),
            None if !status::on_cycles(members.len(), calls, &open).is_empty() => None,
            _ => return Ok(measure),
        };
        let found = Round::new(members, &measure, open.iter().map(|&call| &calls[call]).collect()).choose(size);
        // A declared entry stands even where it fails, so that the checker names the call.
        let own = |member: &&Symbol| member.status.as_ref()?.0.get(measure.orders.len()).cloned();
        let fallback = || Some((members.iter().map(own).collect::<Option<_>>()?, Order::Subterm));
        let Some((entries, order)) = found.or_else(fallback) else { return Ok(measure) };
        open.retain(|&call| compare(&calls[call], &entries, order) == Comparison::Equal);
        measure.statuses.iter_mut().zip(entries).for_each(|(status, entry)| status.0.push(entry));
        measure.orders.push(order);
    }
}

fn compare(call: &Call, entries: &[Entry], order: Order) -> Comparison {
    status::compare(call, &entries[call.site.member], &entries[call.callee], order)
}

/// The search for one entry of every status.
struct Round<'a> {
    calls: Vec<&'a Call>,
    declared: Vec<Option<&'a Entry>>,
    /// The open calls that each member makes or receives.
    touching: Vec<Vec<&'a Call>>,
    /// The positions that are unused, and that no open call is sure to make greater.
    usable: Vec<Vec<bool>>,
    steps: usize,
}

impl<'a> Round<'a> {
    fn new(members: &[&'a Symbol], measure: &Measure, calls: Vec<&'a Call>) -> Round<'a> {
        let mut touching = vec![Vec::new(); members.len()];
        for &call in &calls {
            touching[call.site.member].push(call);
            if call.callee != call.site.member {
                touching[call.callee].push(call);
            }
        }
        let mut usable: Vec<_> = members.iter().map(|member| vec![true; member.inputs.len()]).collect();
        for (usable, status) in usable.iter_mut().zip(&measure.statuses) {
            status.0.iter().flatten().for_each(|&position| usable[position] = false);
        }
        let declared = members.iter().map(|member| member.status.as_ref()?.0.get(measure.orders.len())).collect();
        let mut round = Round { calls, declared, touching, usable, steps: 0 };
        round.prune();
        round
    }

    /// Drops each position at which some call has an argument that is linked to no usable position.
    fn prune(&mut self) {
        let mut callers: BTreeSet<usize> = self.calls.iter().map(|call| call.site.member).collect();
        while let Some(caller) = callers.pop_first() {
            for call in self.touching[caller].iter().filter(|call| call.site.member == caller) {
                for (position, links) in call.links.iter().enumerate() {
                    if self.usable[call.callee][position]
                        && !links.iter().any(|link| self.usable[caller][link.position])
                    {
                        self.usable[call.callee][position] = false;
                        callers.insert(call.callee);
                    }
                }
            }
        }
    }

    /// An entry for each member. Without a declared `size`, it must close a call.
    fn choose(&mut self, size: Option<usize>) -> Option<(Vec<Entry>, Order)> {
        let clusters = self.clusters();
        if size.is_none_or(|size| size == 1) {
            let singles: Vec<_> = (0..self.usable.len()).map(|member| self.singles(member)).collect();
            for order in [Order::Subterm, Order::Inductive] {
                self.refuel();
                if let Some(entries) = self.assign(&clusters, &singles, order, size.is_none()) {
                    return Some((entries, order));
                }
            }
        }
        self.refuel();
        let multisets = self.multisets(&clusters);
        let sizes: BTreeSet<usize> = multisets[0].iter().map(Vec::len).filter(|&size| size > 1).collect();
        sizes.into_iter().filter(|&found| size.is_none_or(|size| size == found)).find_map(|found| {
            let sized = |all: &BTreeSet<Entry>| all.iter().filter(|entry| entry.len() == found).cloned().collect();
            let choices: Vec<_> = multisets.iter().map(sized).collect();
            Some((self.assign(&clusters, &choices, Order::Subterm, size.is_none())?, Order::Subterm))
        })
    }

    fn refuel(&mut self) {
        self.steps = BASE_STEPS + STEPS_PER_ARGUMENT * self.calls.iter().map(|call| call.links.len()).sum::<usize>();
    }

    /// The members that open calls connect. Each comes after a neighbour, and the first makes something smaller.
    fn clusters(&self) -> Vec<Vec<usize>> {
        let decreasing = self.calls.iter().filter(|call| call.links.iter().flatten().any(|link| !link.equal));
        let (mut clusters, mut seen) = (Vec::new(), vec![false; self.usable.len()]);
        for first in decreasing.map(|call| call.site.member).chain(0..self.usable.len()) {
            let mut visit = |member: &usize| !std::mem::replace(&mut seen[*member], true);
            let (mut cluster, mut next) = (Vec::from_iter(Some(first).filter(&mut visit)), 0);
            while let Some(&member) = cluster.get(next) {
                let neighbours = self.touching[member].iter().flat_map(|call| [call.site.member, call.callee]);
                cluster.extend(neighbours.filter(&mut visit));
                next += 1;
            }
            clusters.extend((next > 0).then_some(cluster));
        }
        clusters
    }

    fn positions(&self, member: usize) -> Entry {
        (0..self.usable[member].len()).filter(|&position| self.usable[member][position]).collect()
    }

    /// The usable positions, first those that one of the member's own calls makes smaller.
    fn singles(&self, member: usize) -> Vec<Entry> {
        if let Some(entry) = self.declared[member] {
            return vec![entry.clone()];
        }
        let mut decreases = vec![false; self.usable[member].len()];
        for call in self.touching[member].iter().filter(|call| call.site.member == member) {
            call.links.iter().flatten().for_each(|link| decreases[link.position] |= !link.equal);
        }
        let mut positions = self.positions(member);
        positions.sort_by_key(|&position| !decreases[position]);
        positions.into_iter().map(|position| vec![position]).collect()
    }

    /// For each member, every set of few positions. Of many: all of them, and those that flow into one position.
    fn multisets(&mut self, clusters: &[Vec<usize>]) -> Vec<BTreeSet<Entry>> {
        let mut choices = vec![BTreeSet::new(); self.usable.len()];
        for cluster in clusters {
            let mut is_wide = false;
            for &member in cluster {
                let positions = self.positions(member);
                if positions.len() <= EXHAUSTIVE_POSITIONS {
                    let chosen = |set: usize| (0..positions.len()).filter(move |bit| set >> bit & 1 == 1);
                    let subset = |set| chosen(set).map(|bit| positions[bit]).collect();
                    choices[member].extend((1..1 << positions.len()).map(subset));
                } else {
                    is_wide = true;
                    choices[member].insert(positions);
                }
            }
            let seeds = if is_wide { self.positions(cluster[0]) } else { Vec::new() };
            let mut reached = FxHashSet::default();
            for seed in seeds {
                // A seed that flows into an earlier one nearly always lies on the same cycle of positions.
                if !reached.contains(&(cluster[0], seed)) {
                    let sources = self.sources(cluster[0], seed);
                    for own in sources.chunk_by(|left, right| left.0 == right.0) {
                        choices[own[0].0].insert(own.iter().map(|(_, position)| *position).collect());
                    }
                    reached.extend(sources);
                }
            }
        }
        for (choices, declared) in choices.iter_mut().zip(&self.declared) {
            if let Some(entry) = declared {
                *choices = BTreeSet::from([(*entry).clone()]);
            }
        }
        choices
    }

    /// The usable positions, with their members and in order, whose arguments flow into one position.
    fn sources(&mut self, member: usize, position: usize) -> Vec<(usize, usize)> {
        let (mut found, mut pending) = (BTreeSet::new(), vec![(member, position)]);
        while let Some((member, position)) = pending.pop()
            && self.steps > 0
        {
            for call in self.touching[member].iter().filter(|call| call.callee == member) {
                self.steps = self.steps.saturating_sub(1);
                let sources = call.links[position].iter().map(|link| (call.site.member, link.position));
                pending.extend(sources.filter(|&source| self.usable[source.0][source.1] && found.insert(source)));
            }
        }
        found.into_iter().collect()
    }

    /// One of its choices for each member, so that no open call is greater.
    fn assign(
        &mut self,
        clusters: &[Vec<usize>],
        choices: &[Vec<Entry>],
        order: Order,
        must_close: bool,
    ) -> Option<Vec<Entry>> {
        let (mut entries, mut closes) = (vec![Entry::new(); choices.len()], false);
        for cluster in clusters {
            closes |= self.solve(cluster, choices, order, &mut entries)?;
        }
        (closes || !must_close).then_some(entries)
    }

    /// Fills the entries of a cluster by backtracking, and tells whether they close a call, which it prefers.
    fn solve(
        &mut self,
        cluster: &[usize],
        choices: &[Vec<Entry>],
        order: Order,
        entries: &mut [Entry],
    ) -> Option<bool> {
        // For each member so far: its next choice, and whether the members before it close a call.
        let (mut trail, mut fallback) = (vec![(0, false)], None);
        while let Some((next, closed)) = trail.pop()
            && self.steps > 0
        {
            let member = cluster[trail.len()];
            entries[member].clear();
            let Some(choice) = choices[member].get(next) else { continue };
            entries[member].extend(choice);
            trail.push((next + 1, closed));
            let Some(closes) = self.admits(member, entries, order) else { continue };
            if trail.len() < cluster.len() {
                trail.push((0, closed || closes));
            } else if closed || closes {
                return Some(true);
            } else {
                fallback
                    .get_or_insert_with(|| cluster.iter().map(|&member| entries[member].clone()).collect::<Vec<_>>());
            }
        }
        cluster.iter().zip(fallback?).for_each(|(&member, entry)| entries[member] = entry);
        Some(false)
    }

    /// Unless the entry of `member` makes a call greater: whether it makes one smaller.
    fn admits(&mut self, member: usize, entries: &[Entry], order: Order) -> Option<bool> {
        let is_decided = |call: &&&Call| !entries[call.site.member].is_empty() && !entries[call.callee].is_empty();
        self.touching[member].iter().filter(is_decided).try_fold(false, |closes, call| {
            self.steps = self.steps.saturating_sub(entries[member].len());
            let comparison = compare(call, entries, order);
            (comparison != Comparison::Neither).then_some(closes || comparison == Comparison::Smaller)
        })
    }
}
