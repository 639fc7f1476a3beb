//! Takes back the cells that abandoned frames held.
//!
//! An abort leaves native frames without releasing anything, and nothing says what they held. So cells are counted
//! again from the roots that are known. Between jobs all roots are known, and [`Heap::recover`] does the whole heap.
//!
//! An attempt in closed-world code can give up under frames that go on, and whose roots are not known. But those hold
//! none of the cells that the attempt allocated. So it allocates from free lists of its own, a [`Journal`] notes what
//! goes into them, and [`Heap::roll_back`] counts only those cells again, in time proportional to the attempt's own.

use super::{Block, Heap, free_list};
use crate::value::{Value, WordMap};

/// Used cells are noted by one bit for each word in a window of this many bytes.
const WINDOW: u64 = 16 << 10;
type Bits = [u64; WINDOW as usize / 8 / 64];
/// An attempt takes as many cells of an old free list as it has taken so far, within these bounds.
const BATCH: (usize, usize) = (16, 1024);

/// The cells that an attempt has been given.
#[derive(Default)]
pub(super) struct Journal {
    blocks: Vec<Block>,
    /// The cells from old free lists, by the start of their window and their class.
    recycled: WordMap<(u64, u32), Bits>,
    count: usize,
    /// The values that stay even if the attempt is given up.
    kept: Vec<Value>,
}

impl Heap {
    /// Starts an attempt. It must free no older cell.
    pub fn begin(&self) {
        for (head, spare) in self.free.iter().zip(self.spare.borrow_mut().iter_mut()) {
            if head.get() != Value::NONE {
                spare.push(head.replace(Value::NONE));
            }
        }
        let outer = self.journal.replace(Some(Journal::default()));
        assert!(outer.is_none(), "attempts do not nest");
    }

    /// Notes a reference that outlives the attempt, if there is one.
    pub fn keep(&self, value: Value) {
        self.journal.borrow_mut().iter_mut().for_each(|journal| journal.kept.push(value));
    }

    /// Ends an attempt, and leaves its cells as they are.
    pub fn commit(&self) {
        self.journal.take();
    }

    /// Ends an attempt, and frees each of its cells that no kept value reaches.
    ///
    /// The count of an older cell that it referred to stays too high, until [`Heap::recover`].
    pub fn roll_back(&self) {
        let journal = self.journal.take().expect("there is an attempt");
        journal.each_cell(|cell, _| clear_count(cell));
        count_from(journal.kept.clone(), |_| {});
        self.free.iter().for_each(|head| head.set(Value::NONE));
        journal.each_cell(|cell, class| self.sweep(cell, class));
    }

    /// Frees all that `roots` do not reach, and makes each count exact again. No evaluation may be running.
    pub fn recover(&self, roots: Vec<Value>) {
        let mut segments = self.segments.take();
        segments.sort_by_key(|segment| segment.mapping.start());
        let mut reached = vec![false; segments.len()];
        count_from(roots, |cell| {
            let home = segments.partition_point(|segment| segment.mapping.end() <= cell.0 as usize);
            if !std::mem::replace(&mut reached[home], true) {
                segments[home].blocks.iter().flat_map(|block| block.cells()).for_each(clear_count);
            }
        });
        self.free.iter().for_each(|head| head.set(Value::NONE));
        self.spare.borrow_mut().iter_mut().for_each(Vec::clear);
        for (segment, reached) in segments.into_iter().zip(reached) {
            if reached {
                for block in &segment.blocks {
                    block.cells().rev().for_each(|cell| self.sweep(cell, block.class));
                }
                self.segments.borrow_mut().push(segment);
            } else {
                self.size.set(self.size.get() - segment.size);
                self.control.release(segment.size);
            }
        }
    }

    fn sweep(&self, cell: Value, class: usize) {
        if cell.count() == 0 {
            self.push_free(cell, class);
        }
    }
}

impl Journal {
    pub fn take_block(&mut self, block: Block) {
        self.blocks.push(block);
    }

    /// Cuts a free list after its first few cells, and gives the head of the rest.
    pub fn take_cells(&mut self, head: Value, class: usize) -> Option<Value> {
        let mut last = head;
        for cell in free_list(head).take(self.count.clamp(BATCH.0, BATCH.1)) {
            let word = cell.0 % WINDOW / 8;
            let bits = self.recycled.entry((cell.0 / WINDOW * WINDOW, class as u32)).or_default();
            bits[word as usize / 64] |= 1 << (word % 64);
            (self.count, last) = (self.count + 1, cell);
        }
        let rest = free_list(last).nth(1);
        last.set_header(Value::NONE.0);
        rest
    }

    /// Gives each cell with its class. Neighbours come last first, so that a free list of them runs forwards.
    fn each_cell(&self, mut visit: impl FnMut(Value, usize)) {
        for (&(start, class), bits) in &self.recycled {
            for (index, &bits) in bits.iter().enumerate().rev().filter(|entry| *entry.1 != 0) {
                let words = (0..64).rev().filter(|bit| bits >> bit & 1 == 1).map(|bit| 64 * index as u64 + bit);
                words.for_each(|word| visit(Value(start + 8 * word), class as usize));
            }
        }
        for block in self.blocks.iter().rev() {
            block.cells().rev().for_each(|cell| visit(cell, block.class));
        }
    }
}

/// Counts one reference for each root, and for each field of a cell whose count was zero. `meet` sees a cell first.
fn count_from(mut pending: Vec<Value>, mut meet: impl FnMut(Value)) {
    pending.retain(|&root| root.is_cell() && root != Value::NONE);
    while let Some(cell) = pending.pop() {
        meet(cell);
        if cell.retain().count() == 1 {
            pending.extend(cell.fields().iter().filter(|field| field.is_cell()));
        }
    }
}

fn clear_count(cell: Value) {
    cell.set_header(cell.header() >> 32 << 32);
}

#[cfg(test)]
mod tests {
    use super::super::FIRST_SEGMENT;
    use super::super::tests::chain;
    use super::*;
    use crate::control::Control;
    use crate::value;

    #[test]
    fn recovery_keeps_the_roots_and_returns_the_rest() {
        let heap = Heap::new(Control::new(None));
        let kept = chain(&heap, 10, Value::UNIT);
        chain(&heap, 1_000_000, kept.retain());
        heap.recover(vec![kept]);
        assert_eq!((heap.live_cells(), kept.count(), heap.size()), (10, 1, FIRST_SEGMENT));
    }

    #[test]
    fn rolling_back_frees_the_new_cells_that_are_not_kept() {
        let heap = Heap::new(Control::new(None));
        // The free cells lie between live ones, so the attempt gets both used cells and new blocks.
        let pairs: Vec<[Value; 2]> =
            (0..3000).map(|_| [1, 1].map(|length| chain(&heap, length, Value::UNIT))).collect();
        pairs.iter().for_each(|pair| heap.release(pair[1]));
        let mut sizes = Vec::new();
        for round in 1..=3 {
            heap.begin();
            let kept = chain(&heap, 10, pairs[0][0].retain());
            heap.keep(kept);
            heap.release(chain(&heap, 50, Value::UNIT));
            chain(&heap, 100_000, kept.retain());
            heap.roll_back();
            assert_eq!((heap.live_cells(), kept.count(), value::cells([kept]).count()), (3000 + 10 * round, 1, 11));
            sizes.push(heap.size());
        }
        assert!(pairs[1..].iter().all(|pair| pair[0].count() == 1));
        assert_eq!(sizes, [sizes[0]; 3]);
    }

    #[test]
    fn attempts_that_succeed_share_the_free_cells() {
        let heap = Heap::new(Control::new(None));
        for length in (0..10_000).map(|round| round % 100 * 7) {
            heap.begin();
            let result = chain(&heap, length, Value::UNIT);
            heap.commit();
            heap.release(result);
        }
        assert_eq!((heap.live_cells(), heap.size()), (0, FIRST_SEGMENT));
    }
}
