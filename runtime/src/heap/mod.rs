//! Cells: allocation from size-class free lists, and release by reference counts.

mod recovery;

use crate::control::{Control, Stop};
use crate::layout::{self, CLASSES, LARGEST_CELL, MAX_SMALL, STICKY, Tag};
use crate::os::Mapping;
use crate::value::Value;
use recovery::Journal;
use std::cell::{Cell, RefCell};
use std::sync::Arc;

/// A free list is refilled with this many bytes.
const BLOCK: usize = 16 << 10;
/// Small jobs stay in one segment of small pages.
const FIRST_SEGMENT: usize = 1 << 20;
const HUGE_PAGE: usize = 2 << 20;
const LARGEST_SEGMENT: usize = 64 << 20;

#[repr(C)]
pub(crate) struct Heap {
    /// Generated code reads and writes these.
    free: [Cell<Value>; CLASSES],
    /// More free lists of each class, each with the number of the journal that set it aside, in that order. They serve
    /// before a new block does.
    spare: RefCell<[Vec<(Value, u64)>; CLASSES]>,
    /// The open journals, with the innermost last.
    journals: RefCell<Vec<Journal>>,
    /// The number of the latest journal.
    begun: Cell<u64>,
    turnover: Cell<usize>,
    segments: RefCell<Vec<Segment>>,
    size: Cell<usize>,
    dying: RefCell<Vec<Value>>,
    pub control: Arc<Control>,
}

struct Segment {
    mapping: Mapping,
    size: usize,
    /// The part that is not yet cut into blocks.
    unused: std::ops::Range<usize>,
    blocks: Vec<Block>,
}

#[derive(Clone, Copy)]
struct Block {
    start: usize,
    class: usize,
}

impl Heap {
    pub fn new(control: Arc<Control>) -> Heap {
        let free = [const { Cell::new(Value::NONE) }; CLASSES];
        let (spare, (journals, begun, turnover, segments, size, dying)) =
            (RefCell::new([const { Vec::new() }; CLASSES]), Default::default());
        Heap { free, spare, journals, begun, turnover, segments, size, dying, control }
    }

    /// A value that owns `fields`: a cell, or an atom if there are none.
    pub fn make(&self, tag: Tag, fields: &[Value]) -> Result<Value, Stop> {
        if fields.is_empty() {
            return Ok(Value(tag.atom()));
        }
        self.make_with(tag, fields.len(), |own| own.copy_from_slice(fields))
    }

    /// A cell of so many fields, each of which `fill` must write.
    #[inline]
    pub fn make_with(&self, tag: Tag, fields: usize, fill: impl FnOnce(&mut [Value])) -> Result<Value, Stop> {
        if fields > LARGEST_CELL {
            return Err(Stop::Memory);
        }
        let class = layout::class_of(fields);
        let cell = self.allocate(tag, class)?;
        // SAFETY: the cell was free, so nothing else refers to its `capacity` words.
        let words = unsafe { std::slice::from_raw_parts_mut((cell.0 as *mut Value).add(1), layout::capacity(class)) };
        let (used, padding) = words.split_at_mut(fields);
        fill(used);
        padding.fill(Value::UNIT);
        Ok(cell)
    }

    /// The numeral of so many limbs, each of which `fill` must write. They may end in zeros.
    #[inline]
    pub fn make_number(&self, length: usize, fill: impl FnOnce(&mut [u64]) -> Result<(), Stop>) -> Result<Value, Stop> {
        if length > LARGEST_CELL {
            return Err(Stop::Memory);
        }
        let class = layout::big_class_of(length);
        let cell = self.allocate(Tag::BIG, class)?;
        // SAFETY: the cell was free, so nothing else refers to it, and its class has room for the count and the limbs.
        let words = unsafe { std::slice::from_raw_parts_mut((cell.0 as *mut u64).add(1), 1 + length) };
        let outcome = fill(&mut words[1..]);
        let small = match words[1..].iter().rposition(|&limb| limb != 0) {
            _ if outcome.is_err() => 0,
            None => 0,
            Some(0) if words[1] <= MAX_SMALL => words[1],
            Some(last) => {
                words[0] = last as u64 + 1;
                return Ok(cell);
            }
        };
        self.push_free(cell, class);
        outcome.map(|()| Value::small(small))
    }

    #[inline]
    fn allocate(&self, tag: Tag, class: usize) -> Result<Value, Stop> {
        let cell = match self.free[class].get() {
            Value::NONE => self.refill(class)?,
            head => head,
        };
        self.free[class].set(Value(cell.header()));
        cell.set_header(layout::header_of_class(tag, class));
        Ok(cell)
    }

    /// Gives up one reference, and frees what dies, without recursion.
    pub fn release(&self, value: Value) {
        let mut dying = self.dying.borrow_mut();
        let unlink = |value: Value, dying: &mut Vec<Value>| match value.is_cell() {
            true if value.count() == 1 => dying.push(value),
            true if value.count() < STICKY => value.set_header(value.header() - 1),
            _ => {}
        };
        unlink(value, &mut dying);
        while let Some(cell) = dying.pop() {
            cell.fields().iter().for_each(|&field| unlink(field, &mut dying));
            self.push_free(cell, cell.class());
        }
    }

    /// Fills the empty free list of a class, and returns its head.
    pub fn refill(&self, class: usize) -> Result<Value, Stop> {
        let (spare, mut journals) = (&mut self.spare.borrow_mut()[class], self.journals.borrow_mut());
        let head = match spare.pop() {
            Some((head, number)) => {
                let rest = journals.last_mut().and_then(|journal| journal.take_cells(head, class));
                spare.extend(rest.map(|rest| (rest, number)));
                head
            }
            None => {
                let block = self.new_block(class)?;
                journals.last_mut().into_iter().for_each(|journal| journal.take_block(block));
                Value(block.start as u64)
            }
        };
        self.free[class].set(head);
        Ok(head)
    }

    /// The bytes taken from the system.
    pub fn size(&self) -> usize {
        self.size.get()
    }

    /// The bytes that ended journals were given since the last recovery. Unlike the size, it counts reused cells.
    pub fn turnover(&self) -> usize {
        self.turnover.get()
    }

    /// The number of cells that are not free.
    pub fn live_cells(&self) -> usize {
        let segments = self.segments.borrow();
        let all: usize = segments.iter().flat_map(|segment| &segment.blocks).map(|block| block.cells().len()).sum();
        let spare = self.spare.borrow();
        let heads = self.free.iter().map(Cell::get).chain(spare.iter().flatten().map(|list| list.0));
        all - heads.map(|head| free_list(head).count()).sum::<usize>()
    }

    fn push_free(&self, cell: Value, class: usize) {
        cell.set_header(self.free[class].replace(cell).0);
    }

    /// Its cells make one free list.
    fn new_block(&self, class: usize) -> Result<Block, Stop> {
        let size = cell_size(class).max(BLOCK);
        let has_room = |segment: &Segment| segment.unused.len() >= size;
        let mut segments = self.segments.borrow_mut();
        if !segments.iter().rev().any(has_room) {
            segments.push(self.new_segment(size)?);
        }
        let segment = segments.iter_mut().rfind(|segment| has_room(segment)).expect("a segment has room");
        let block = Block { start: segment.unused.start, class };
        segment.unused.start += size;
        segment.blocks.push(block);
        let mut last = Value::NONE;
        for cell in block.cells() {
            cell.set_header(cell.0 + cell_size(class) as u64);
            last = cell;
        }
        last.set_header(Value::NONE.0);
        Ok(block)
    }

    /// Undoes [`Heap::new_block`], if the block is the last of its segment. Nothing may refer to any of its cells.
    fn remove_block(&self, block: Block) -> bool {
        let mut segments = self.segments.borrow_mut();
        let is_home = |segment: &Segment| segment.blocks.last().is_some_and(|last| last.start == block.start);
        let Some(home) = segments.iter().rposition(is_home) else { return false };
        segments[home].blocks.pop();
        segments[home].unused.start = block.start;
        if segments[home].blocks.is_empty() {
            self.free_segment(segments.remove(home));
        }
        true
    }

    fn free_segment(&self, segment: Segment) {
        self.size.set(self.size.get() - segment.size);
        self.control.release(segment.size);
    }

    fn new_segment(&self, at_least: usize) -> Result<Segment, Stop> {
        let (size, alignment) = if self.size.get() == 0 && at_least <= FIRST_SEGMENT {
            (FIRST_SEGMENT, 8)
        } else {
            ((self.size.get() / 8).min(LARGEST_SEGMENT).max(at_least).next_multiple_of(HUGE_PAGE), HUGE_PAGE)
        };
        self.control.charge(size)?;
        let Some(mapping) = Mapping::new(size + alignment) else {
            self.control.release(size);
            return Err(Stop::Memory);
        };
        if alignment == HUGE_PAGE {
            mapping.prefer_huge_pages(size + alignment);
        }
        self.size.set(self.size.get() + size);
        let start = mapping.start().next_multiple_of(alignment);
        Ok(Segment { mapping, size, unused: start..start + size, blocks: Vec::new() })
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        self.control.release(self.size.get());
    }
}

impl Block {
    fn cells(self) -> impl DoubleEndedIterator<Item = Value> + ExactSizeIterator {
        let size = cell_size(self.class);
        (0..(BLOCK / size).max(1)).map(move |index| Value((self.start + index * size) as u64))
    }
}

/// The cells of the free list that starts at `head`.
fn free_list(head: Value) -> impl Iterator<Item = Value> {
    let present = |cell: Value| (cell != Value::NONE).then_some(cell);
    std::iter::successors(present(head), move |cell| present(Value(cell.header())))
}

fn cell_size(class: usize) -> usize {
    8 * (1 + layout::capacity(class))
}

#[cfg(test)]
mod tests {
    use super::*;

    pub fn chain(heap: &Heap, length: u64, end: Value) -> Value {
        (0..length).fold(end, |rest, n| heap.make(Tag::APPLY, &[rest, Value::small(n)]).unwrap())
    }

    #[test]
    fn a_deep_value_is_freed_up_to_its_shared_part() {
        let heap = Heap::new(Control::new(None));
        let wide = heap.make(Tag::FIRST_FREE, &[Value::small(1); 300]).unwrap();
        heap.release(chain(&heap, 1_000_000, wide.retain()));
        assert_eq!((heap.live_cells(), wide.count()), (1, 1));
    }

    #[test]
    fn a_full_count_sticks() {
        let heap = Heap::new(Control::new(None));
        let cell = chain(&heap, 1, Value::UNIT);
        cell.set_header(cell.header() + u64::from(STICKY - 2));
        let (tag, counts) = (cell.tag(), [cell.count(), cell.retain().count(), cell.retain().count()]);
        heap.release(cell);
        assert_eq!((counts, cell.count(), cell.tag()), ([STICKY - 1, STICKY, STICKY], STICKY, tag));
    }
}
