//! Takes back the cells that abandoned frames held.
//!
//! An abort leaves native frames without releasing anything, and nothing says what they held. So cells are counted
//! again from the roots that are known. Where all are, as between jobs, [`Heap::recover`] does the whole heap.
//!
//! Two kinds of work can be abandoned under frames that go on, and whose roots are unknown: an attempt in speculative
//! code, and a job that a host's callback nests in another. Such work allocates from free lists of its own, and a
//! [`Journal`] notes what goes into them. **Each cell of a journal has been free since the journal began**, so no frame
//! below holds it, and it can be counted again without them. The count of any other cell is never lowered.
//!
//! Journals form a stack. One that ends, in whatever way, joins the one around it, for which the same rule holds.

use super::{Block, Heap, cell_size, free_list};
use crate::value::{Value, WordMap};

/// Used cells are noted by one bit for each word in a window of this many bytes.
const WINDOW: u64 = 16 << 10;
type Bits = [u64; WINDOW as usize / 8 / 64];
/// A journal takes as many cells of an old free list as it has taken so far, within these bounds.
const BATCH: (usize, usize) = (16, 1024);

/// The cells that a piece of work has been given.
#[derive(Default)]
pub(super) struct Journal {
    number: u64,
    /// In the order in which they were cut.
    blocks: Vec<Block>,
    /// The cells from old free lists, by the start of their window and their class. Those that an inner journal
    /// brings may also lie in `blocks`.
    recycled: WordMap<(u64, u32), Bits>,
    /// How many cells it has taken from old free lists.
    count: usize,
    /// The size of all that it has been given.
    bytes: usize,
    /// The part of that which no inner roll-back has been set against.
    unpaid: usize,
    /// The values that stay even if an attempt is given up.
    kept: Vec<Value>,
}

impl Heap {
    /// Opens a journal, for an attempt or a nested job.
    pub fn begin(&self) {
        let number = self.begun.get() + 1;
        self.begun.set(number);
        for (head, spare) in self.free.iter().zip(self.spare.borrow_mut().iter_mut()) {
            if head.get() != Value::NONE {
                spare.push((head.replace(Value::NONE), number));
            }
        }
        self.journals.borrow_mut().push(Journal { number, ..Journal::default() });
    }

    /// Notes a reference that outlives the attempt, if there is one.
    pub fn keep(&self, value: Value) {
        self.journals.borrow_mut().last_mut().into_iter().for_each(|journal| journal.kept.push(value));
    }

    /// Ends the innermost journal, and leaves its cells as they are.
    pub fn commit(&self) {
        self.join(self.innermost());
    }

    /// Ends an attempt, and frees each of its cells that no kept value reaches, in time proportional to its own work.
    /// It must have freed or rebuilt no older cell, and opened no journal.
    ///
    /// The count of an older cell that it referred to stays too high, until [`Heap::recover`].
    pub fn roll_back(&self) {
        let journal = self.innermost();
        assert_eq!(journal.number, self.begun.get(), "nothing nests in an attempt");
        self.free.iter().for_each(|head| head.set(Value::NONE));
        journal.each_cell(|cell, _| clear_count(cell));
        count_from(journal.kept.clone(), |_| {});
        journal.each_cell(|cell, class| self.sweep(cell, class));
        self.join(journal);
    }

    /// Ends a nested job, and frees each of its cells that `roots` do not reach. They must be all the references that
    /// outlive it, other than those of the frames below. The room of its new blocks then serves any class or the stack.
    ///
    /// The job may have rebuilt an older cell around its own, so all that the roots reach is read. If that, or the
    /// journal, is more than `effort` times what is unpaid, it is committed instead. Older counts stay as they are.
    pub fn roll_back_job(&self, roots: impl Iterator<Item = Value>, effort: usize) {
        let mut journal = self.innermost();
        let most = effort.saturating_mul(journal.unpaid / 8 + 1);
        if journal.bytes / 8 <= most
            && let Some(mut references) = references(roots, most)
        {
            journal.unpaid = 0;
            self.take_free_cells(&mut journal);
            journal.forget_duplicates();
            journal.each_cell(|cell, _| clear_count(cell));
            references.retain(|cell| cell.count() == 0);
            references.into_iter().for_each(|cell| _ = cell.retain());
            let blocks = std::mem::take(&mut journal.blocks).into_iter().rev();
            let stays = |block: &Block| block.cells().any(|cell| cell.count() > 0) || !self.remove_block(*block);
            journal.blocks = blocks.filter(stays).collect();
            journal.blocks.reverse();
            journal.each_cell(|cell, class| self.sweep(cell, class));
        }
        self.join(journal);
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
        self.turnover.set(0);
        // A panic can leave one open.
        self.journals.borrow_mut().clear();
        for (segment, reached) in segments.into_iter().zip(reached) {
            if reached {
                for block in &segment.blocks {
                    block.cells().rev().for_each(|cell| self.sweep(cell, block.class));
                }
                self.segments.borrow_mut().push(segment);
            } else {
                self.free_segment(segment);
            }
        }
    }

    fn innermost(&self) -> Journal {
        self.journals.borrow_mut().pop().expect("a journal is open")
    }

    fn join(&self, mut inner: Journal) {
        let mut journals = self.journals.borrow_mut();
        let Some(outer) = journals.last_mut() else {
            return self.turnover.set(self.turnover.get().saturating_add(inner.bytes));
        };
        outer.blocks.extend(inner.blocks);
        (outer.bytes, outer.unpaid) = (outer.bytes + inner.bytes, outer.unpaid + inner.unpaid);
        // The smaller joins the larger, or deep nesting would copy the same cells at each level.
        if inner.recycled.len() > outer.recycled.len() {
            std::mem::swap(&mut inner.recycled, &mut outer.recycled);
        }
        for (window, bits) in inner.recycled {
            outer.recycled.entry(window).or_default().iter_mut().zip(bits).for_each(|(own, more)| *own |= more);
        }
    }

    /// Moves into a journal the free lists that were filled since it began. They hold all of its cells that are free,
    /// and the older cells that were freed meanwhile.
    fn take_free_cells(&self, journal: &mut Journal) {
        for (class, spare) in self.spare.borrow_mut().iter_mut().enumerate() {
            let later = spare.drain(spare.partition_point(|list| list.1 <= journal.number)..);
            let heads = later.map(|list| list.0).chain([self.free[class].replace(Value::NONE)]);
            heads.flat_map(free_list).for_each(|cell| journal.note(cell, class));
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
        self.grow(block.cells().len() * cell_size(block.class));
    }

    /// Cuts a free list after its first few cells, and gives the head of the rest.
    pub fn take_cells(&mut self, head: Value, class: usize) -> Option<Value> {
        let mut last = head;
        for cell in free_list(head).take(self.count.clamp(BATCH.0, BATCH.1)) {
            self.note(cell, class);
            self.grow(cell_size(class));
            (self.count, last) = (self.count + 1, cell);
        }
        let rest = free_list(last).nth(1);
        last.set_header(Value::NONE.0);
        rest
    }

    fn grow(&mut self, bytes: usize) {
        (self.bytes, self.unpaid) = (self.bytes + bytes, self.unpaid + bytes);
    }

    fn note(&mut self, cell: Value, class: usize) {
        let (window, index, bit) = place(cell, class);
        self.recycled.entry(window).or_default()[index] |= bit;
    }

    /// Leaves no cell both in a block and among the recycled.
    fn forget_duplicates(&mut self) {
        for block in &self.blocks {
            for (window, index, bit) in block.cells().map(|cell| place(cell, block.class)) {
                self.recycled.get_mut(&window).into_iter().for_each(|bits| bits[index] &= !bit);
            }
        }
        self.recycled.retain(|_, bits| *bits != Bits::default());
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

/// Where a journal notes a recycled cell: its window, an index into the bits, and a mask.
fn place(cell: Value, class: usize) -> ((u64, u32), usize, u64) {
    let word = cell.0 % WINDOW / 8;
    ((cell.0 / WINDOW * WINDOW, class as u32), word as usize / 64, 1 << (word % 64))
}

/// Each reference to a cell from a root, or from a cell that they reach. Absent if there are over `most` words to read.
fn references(roots: impl Iterator<Item = Value>, most: usize) -> Option<Vec<Value>> {
    let mut pending: Vec<Value> = roots.take(most.saturating_add(1)).collect();
    let (mut left, mut found, mut seen) = (most.checked_sub(pending.len())?, Vec::new(), WordMap::default());
    pending.retain(|&root| root.is_cell() && root != Value::NONE);
    while let Some(cell) = pending.pop() {
        found.push(cell);
        if !cell.is_shared() || seen.insert(cell, ()).is_none() {
            left = left.checked_sub(cell.fields().len())?;
            pending.extend(cell.fields().iter().filter(|field| field.is_cell()));
        }
    }
    Some(found)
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
    use crate::layout::Tag;
    use crate::value;

    fn list(heap: &Heap, length: u64) -> Value {
        chain(heap, length, Value::UNIT)
    }

    fn is_list(value: Value, length: u64) -> bool {
        let cells = std::iter::successors(Some(value), |cell| cell.fields().first().copied());
        cells.filter_map(|cell| cell.fields().get(1)?.as_small()).eq((0..length).rev())
    }

    fn fail(heap: &Heap, roots: &[Value]) {
        heap.roll_back_job(roots.iter().copied(), usize::MAX);
    }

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
    fn a_failure_that_passes_up_through_nested_jobs_is_paid_for_once() {
        let heap = Heap::new(Control::new(None));
        heap.release(chain(&heap, 100_000, Value::UNIT));
        (0..3).for_each(|_| heap.begin());
        chain(&heap, 100_000, Value::UNIT);
        let mut reads = 0;
        (0..3).for_each(|_| heap.roll_back_job([Value::UNIT].into_iter().inspect(|_| reads += 1), 8));
        assert_eq!((reads, heap.live_cells()), (1, 0));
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

    #[test]
    fn a_failed_job_returns_reused_cells_and_new_segments() {
        let heap = Heap::new(Control::new(None));
        let outer = list(&heap, 100);
        heap.release(list(&heap, 100_000));
        let size = heap.size();
        heap.begin();
        list(&heap, 1_000_000);
        fail(&heap, &[]);
        assert_eq!((heap.live_cells(), heap.size()), (100, size));
        assert!(is_list(list(&heap, 200_000), 200_000) && is_list(outer, 100));
    }

    #[test]
    fn a_failed_job_keeps_its_roots_and_all_that_outer_jobs_took() {
        for free in [0, 50, 5000, 500_000] {
            let heap = Heap::new(Control::new(None));
            heap.release(list(&heap, free));
            let first = list(&heap, 10);
            heap.begin();
            let second = list(&heap, 1000);
            heap.begin();
            let third = list(&heap, 20);
            heap.commit();
            heap.begin();
            heap.release(list(&heap, 3000));
            heap.begin();
            heap.commit();
            let [_, root, _] = [100_000, 30, 100_000].map(|length| list(&heap, length));
            fail(&heap, &[root]);
            assert!(is_list(list(&heap, 300_000), 300_000));
            assert!(is_list(second, 1000) && is_list(third, 20) && is_list(root, 30));
            fail(&heap, &[third]);
            assert_eq!(heap.live_cells(), 10 + 20);
            assert!(is_list(list(&heap, 600_000), 600_000) && is_list(first, 10) && is_list(third, 20));
        }
    }

    #[test]
    fn many_nested_jobs_share_one_block() {
        let heap = Heap::new(Control::new(None));
        heap.begin();
        for _ in 0..10_000 {
            heap.begin();
            heap.release(list(&heap, 40));
            heap.commit();
        }
        let noted: u32 = heap.journals.borrow()[0].recycled.values().flatten().map(|bits| bits.count_ones()).sum();
        assert!(noted as usize <= 4 * BATCH.0);
        heap.commit();
        assert_eq!((heap.live_cells(), heap.segments.borrow()[0].blocks.len()), (0, 1));
    }

    #[test]
    fn a_failed_job_may_have_freed_and_reused_older_cells() {
        let heap = Heap::new(Control::new(None));
        // A frame below holds one reference to `shared`, and a root holds the other.
        let [shared, reused, set_aside, freed] = [5, 1, 100, 100].map(|length| list(&heap, length).retain());
        [reused, set_aside, freed].into_iter().for_each(|value| heap.release(value));
        heap.begin();
        heap.release(set_aside);
        heap.begin();
        let new = list(&heap, 10);
        heap.commit();
        heap.release(reused);
        let root = heap.make(Tag::APPLY, &[new, new.retain()]).unwrap();
        chain(&heap, 5000, new.retain());
        heap.release(freed);
        fail(&heap, &[root, shared, Value::NONE]);
        assert_eq!((root, heap.live_cells(), new.count(), shared.count()), (reused, 5 + 1 + 10, 2, 2));
        assert!(is_list(list(&heap, 10_000), 10_000) && is_list(new, 10) && is_list(shared, 5));
    }

    #[test]
    fn a_failed_job_frees_what_its_attempts_left() {
        let heap = Heap::new(Control::new(None));
        heap.begin();
        heap.release(list(&heap, 2000));
        heap.begin();
        let [constant, _] = [10, 5000].map(|length| list(&heap, length));
        heap.keep(constant);
        heap.roll_back();
        chain(&heap, 3000, constant.retain());
        fail(&heap, &[constant]);
        assert_eq!((heap.live_cells(), constant.count()), (10, 1));
        assert!(is_list(list(&heap, 10_000), 10_000) && is_list(constant, 10));
    }

    #[test]
    fn the_room_of_a_failed_job_serves_any_class() {
        let heap = Heap::new(Control::new(Some(5 << 20)));
        let fill =
            |fields: &[Value]| std::iter::from_fn(|| heap.make(Tag::FIRST_FREE, fields).ok()).collect::<Vec<_>>();
        list(&heap, 1);
        heap.begin();
        // The root pins the last segment, of 2 MiB.
        let root = fill(&[Value::UNIT]).pop().unwrap();
        fail(&heap, &[root]);
        assert_eq!(fill(&[Value::UNIT; 7]).len() * 64, (3 << 20) - super::super::BLOCK);
    }

    #[test]
    fn a_job_that_is_small_beside_the_roots_is_committed() {
        let heap = Heap::new(Control::new(None));
        let root = list(&heap, 100_000);
        for length in [10, 50_000] {
            heap.begin();
            list(&heap, length);
            heap.roll_back_job([root].into_iter(), 8);
            assert_eq!((heap.live_cells(), heap.journals.borrow().len()), (100_010, 0));
        }
    }
}
