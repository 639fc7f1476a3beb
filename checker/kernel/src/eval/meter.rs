//! Counts steps and memory, holds them against the limits, and decides when the heap is collected.

use super::Evaluator;
use crate::{Limits, Stop};
use std::sync::Arc;

const STEPS_BETWEEN_POLLS: u64 = 1024;
/// The heap grows by at least so many words between collections. Both halves then fit in a processor's cache.
const NURSERY: usize = 1 << 15;
/// Memory is charged in pieces of this size. The first piece is free.
const PIECE: usize = 1 << 20;
const WORD: usize = size_of::<u64>();

pub struct Meter {
    limits: Arc<dyn Limits>,
    pub steps: u64,
    last_step: u64,
    next_poll: u64,
    /// The words that the heap may reach before the next collection.
    pub heap_limit: usize,
    /// Up to about this limit, the heap is left as it is between goals.
    resting_limit: usize,
    charged: usize,
    /// The bytes that the work at hand holds outside the evaluator.
    pub outside: usize,
    /// If present, the heap grows by just this much.
    pub nursery: Option<usize>,
}

impl Meter {
    pub fn new(limits: &Arc<dyn Limits>) -> Meter {
        let (limits, (steps, resting_limit, charged, outside, nursery)) = (Arc::clone(limits), Default::default());
        Meter {
            limits,
            steps,
            last_step: u64::MAX,
            next_poll: STEPS_BETWEEN_POLLS,
            heap_limit: NURSERY,
            resting_limit,
            charged,
            outside,
            nursery,
        }
    }

    pub fn is_stressed(&self) -> bool {
        self.nursery.is_some()
    }

    pub fn empty(&self) -> Meter {
        Meter::new(&self.limits)
    }

    pub fn set_budget(&mut self, steps: Option<u64>) {
        self.end_at(steps.map_or(u64::MAX, |steps| self.steps.saturating_add(steps)));
    }

    fn end_at(&mut self, last_step: u64) {
        self.last_step = last_step;
        self.next_poll = last_step.min(self.steps.saturating_add(STEPS_BETWEEN_POLLS));
    }

    fn hold(&mut self, bytes: usize) -> Result<(), Stop> {
        let wanted = bytes / PIECE * PIECE;
        match wanted.checked_sub(self.charged) {
            Some(0) => {}
            Some(more) => self.limits.charge(more)?,
            None => self.limits.release(self.charged - wanted),
        }
        self.charged = wanted;
        Ok(())
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        _ = self.hold(0);
    }
}

impl Evaluator<'_> {
    pub fn steps(&self) -> u64 {
        self.meter.steps
    }

    /// Allows work at most so many steps, and no more than are left. It gives nothing if they do not suffice.
    pub fn within<T>(
        &mut self,
        steps: u64,
        work: impl FnOnce(&mut Self) -> Result<T, Stop>,
    ) -> Result<Option<T>, Stop> {
        let outer = self.meter.last_step;
        self.meter.end_at(outer.min(self.meter.steps.saturating_add(steps)));
        let result = work(self);
        self.meter.end_at(outer);
        if matches!(result, Err(Stop::Steps)) { Ok(None) } else { result.map(Some) }
    }

    /// For each level of a recursion.
    pub fn poll(&self) -> Result<(), Stop> {
        self.meter.limits.poll()
    }

    /// Takes a step. The heap may move.
    #[inline(always)]
    pub(super) fn tick(&mut self) -> Result<(), Stop> {
        self.meter.steps += 1;
        if self.meter.steps > self.meter.next_poll || self.heap.words.len() > self.meter.heap_limit {
            self.pause()
        } else {
            Ok(())
        }
    }

    /// Before work that cannot be stopped, and that counts as so many steps and needs so many bytes.
    pub(super) fn afford(&mut self, steps: u64, bytes: usize) -> Result<(), Stop> {
        self.poll()?;
        if self.meter.last_step < u64::MAX {
            self.meter.steps = self.meter.steps.saturating_add(steps);
            self.check_budget()?;
        }
        self.meter.hold(self.bytes().saturating_add(bytes))
    }

    fn check_budget(&mut self) -> Result<(), Stop> {
        let is_spent = self.meter.steps > self.meter.last_step;
        self.meter.steps = self.meter.steps.min(self.meter.last_step);
        if is_spent { Err(Stop::Steps) } else { Ok(()) }
    }

    #[cold]
    fn pause(&mut self) -> Result<(), Stop> {
        self.check_budget()?;
        self.meter.end_at(self.meter.last_step);
        if self.stack.len() > u32::MAX as usize / 2 {
            return Err(Stop::Memory);
        }
        fit(&mut self.stack)?;
        fit(&mut self.callers)?;
        if self.is_lazy() {
            self.meter.heap_limit = self.heap.words.len() + NURSERY;
        }
        if self.heap.words.len() <= self.meter.heap_limit && self.meter.hold(self.bytes()).is_ok() {
            return self.poll();
        }
        self.make_room()?;
        self.speculate()?;
        self.poll()
    }

    /// Where memory is short, the heap is collected more often.
    pub(super) fn make_room(&mut self) -> Result<(), Stop> {
        self.collect();
        let live = self.heap.words.len() + self.stack.len();
        for room in [2 * live, live, live / 4] {
            self.meter.heap_limit = self.heap.words.len() + self.meter.nursery.unwrap_or(room.max(NURSERY));
            if self.meter.hold(self.bytes()).is_ok() {
                return self.fit_heap();
            }
        }
        Err(Stop::Memory)
    }

    fn collect(&mut self) {
        if self.is_lazy() {
            return;
        }
        self.clear_dead_slots();
        let constants = self.sources.constants.iter_mut().map(|(_, value)| value);
        self.heap.collect(self.stack.iter_mut().chain(constants).chain(&mut self.identities.values));
        self.identities.index();
        self.sources.instances.clear();
    }

    /// Gives both halves of the heap about the size that is paid for.
    fn fit_heap(&mut self) -> Result<(), Stop> {
        let size = self.meter.heap_limit + NURSERY / 8;
        self.heap.spare.clear();
        for half in [&mut self.heap.words, &mut self.heap.spare] {
            half.shrink_to(size + size / 32);
            half.try_reserve_exact(size - half.len()).map_err(|_| Stop::Memory)?;
        }
        Ok(())
    }

    /// Between goals: gives back what a large one took.
    pub(super) fn rest(&mut self) {
        (self.stack, self.callers, self.meter.outside) = Default::default();
        if self.meter.heap_limit > self.meter.resting_limit + NURSERY || self.heap.words.is_empty() {
            self.collect();
            self.meter.heap_limit = self.heap.words.len() + self.meter.nursery.unwrap_or(NURSERY);
            self.meter.resting_limit = 3 * self.heap.words.len();
            self.heap.spare = Vec::new();
            self.heap.words.shrink_to(self.meter.heap_limit);
        }
        _ = self.meter.hold(self.bytes().min(self.meter.charged));
    }

    fn bytes(&self) -> usize {
        /// About what a source or an identity takes, with its place in a table.
        const ENTRY: usize = 64;
        let halves = if self.is_lazy() { 1 } else { 2 };
        let words = halves * self.meter.heap_limit.max(self.heap.words.len()) + self.stack.len() + self.callers.len();
        let entries = self.sources.all.len() + self.identities.values.len();
        words * WORD + entries * ENTRY + self.program.bytes() + self.meter.outside
    }
}

/// Keeps a long list from doubling, and from staying large once it is short.
fn fit<T>(list: &mut Vec<T>) -> Result<(), Stop> {
    let length = list.len();
    if list.capacity() > 2 * length + NURSERY {
        list.shrink_to(length + length / 8 + NURSERY);
    } else if length > NURSERY && list.capacity() < length + length / 16 {
        list.try_reserve_exact(length / 8).map_err(|_| Stop::Memory)?;
    }
    Ok(())
}
