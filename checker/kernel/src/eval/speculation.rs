//! Evaluates long chains of suspensions ahead of need, so that the state of a loop does not pile up. Only time and memory
//! depend on this file: work that is not soon done is given up, and leaves its suspension as it was.

use super::heap::{Heap, PENDING};
use super::value::{Tag, Value};
use super::{Evaluator, Strategy};
use crate::Stop;

/// One in so many links of a chain is evaluated, and with it those that it needs. It is prime, so that each field of a
/// record has its turn.
const SPACING: u32 = 61;
/// A smaller heap is left alone.
const FEW_WORDS: usize = 1 << 12;
const STEPS_PER_LINK: u64 = 1000;
/// It ends after so many failures in a row: what the chain starts from is then costly.
const FAILURES: u32 = 8;
/// A link that gives a record leaves a chain in each field, which needs another round.
const ROUNDS: usize = 4;
/// It also ends once the heap is so many times as large as it was, and so many words more.
const GROWTH: (usize, usize) = (3, 1 << 20);

#[derive(Default)]
pub struct Speculation {
    /// The work at hand may not be needed, and may be given up.
    pub is_running: bool,
    /// The least that a collection has left since the last one.
    least_live: usize,
}

impl Evaluator<'_> {
    /// For a heap that was just collected. It waits until that has doubled, so what it does in vain is in step with the
    /// rest.
    pub(super) fn speculate(&mut self) -> Result<(), Stop> {
        let (few, spacing) = if self.meter.is_stressed() { (0, 1) } else { (FEW_WORDS, SPACING) };
        let (live, floor, state) = (self.heap.words.len(), self.stack.len(), &mut self.speculation);
        state.least_live = state.least_live.min(live);
        if self.strategy != Strategy::Eager || state.is_running || live <= few.max(2 * state.least_live) {
            return Ok(());
        }
        let most_words = GROWTH.0 * self.meter.heap_limit + GROWTH.1;
        for _ in 0..ROUNDS {
            self.stack.extend(links(&self.heap, spacing).into_iter().rev());
            if self.stack.len() == floor {
                break;
            }
            self.speculation.is_running = true;
            let outcome = self.force_above(floor, u64::from(spacing) * STEPS_PER_LINK, most_words);
            self.speculation.is_running = false;
            self.stack.truncate(floor);
            let is_done = outcome?;
            self.make_room()?;
            if !is_done {
                break;
            }
        }
        self.speculation.least_live = self.heap.words.len();
        Ok(())
    }

    /// Gives each so many steps, and the first more the longer the chain is. It tells whether it came to their end.
    fn force_above(&mut self, floor: usize, steps: u64, most_words: usize) -> Result<bool, Stop> {
        let (mut advance, mut failures) = ((self.stack.len() - floor) as u64 * steps / 32, 0);
        while self.stack.len() > floor && failures < FAILURES && self.meter.heap_limit <= most_words {
            let link = self.stack.pop().expect("there is one above the floor");
            let value = self.within(steps + std::mem::take(&mut advance), |this| this.force(link))?;
            failures = if value.is_some() { 0 } else { failures + 1 };
        }
        Ok(self.stack.len() == floor)
    }
}

/// The suspensions that wait for a chain whose length is a multiple of `spacing`, the furthest from the roots first. The
/// collector has left the heap in order of that distance.
fn links(heap: &Heap, spacing: u32) -> Vec<Value> {
    let mut starts = Vec::new();
    let mut address = 0;
    while let Some(header) = heap.words.get(address) {
        starts.extend((!header.is(Tag::Numeral)).then_some(address));
        address += 1 + header.length();
    }
    let (mut lengths, mut found) = (vec![0u32; heap.words.len()], Vec::new());
    for start in starts.into_iter().rev() {
        let words = &heap.words[start + 1..][..heap.words[start].length()];
        let below =
            words.iter().filter(|part| part.is_address()).map(|part| lengths[part.address()]).max().unwrap_or(0);
        let is_pending = words.first() == Some(&PENDING) && !heap.words[start].is(Tag::Table);
        found.extend((is_pending && below > 0 && below % spacing == 0).then(|| Value::at(start, true)));
        lengths[start] = below.saturating_add(is_pending.into());
    }
    found
}
