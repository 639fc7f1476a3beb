//! Reading a value, and counting references to it.

use crate::layout::{self, FIRST_BIG_CLASS, IMMEDIATE_BITS, STICKY, Tag};

/// One word, as [`crate::layout`] describes it.
///
/// The methods that read a cell rely on a rule that this crate keeps, and that a [`crate::program::Program`] promises
/// for its code: a value is used only while a counted reference keeps its cell alive. No value leaves the crate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub(crate) struct Value(pub u64);

impl Value {
    /// No value: an unevaluated constant, or the result of an aborted call.
    pub const NONE: Value = Value(0);
    pub const UNIT: Value = Value(Tag::UNIT.atom());

    #[inline]
    pub fn small(number: u64) -> Value {
        Value(layout::small(number))
    }

    #[inline]
    pub fn variable(number: u64) -> Value {
        Value((u64::from(Tag::END.0) + number) << 2 | 2)
    }

    #[inline]
    pub fn as_small(self) -> Option<u64> {
        (self.0 & 1 == 1).then_some(self.0 >> 1)
    }

    #[inline]
    pub fn is_cell(self) -> bool {
        self.0 & IMMEDIATE_BITS == 0
    }

    /// Absent for a small numeral and for a variable.
    #[inline]
    pub fn tag(self) -> Option<Tag> {
        if self.is_cell() {
            Some(Tag((self.header() >> 40) as u32))
        } else {
            (self.0 & 1 == 0 && self.0 >> 2 < u64::from(Tag::END.0)).then_some(Tag((self.0 >> 2) as u32))
        }
    }

    #[inline]
    pub fn is_closure(self) -> bool {
        self.tag().is_some_and(Tag::is_closure)
    }

    /// The fields, with any padding. Empty unless this is a cell, and no big number.
    #[inline]
    pub fn fields<'a>(self) -> &'a [Value] {
        if !self.is_cell() || self.class() >= FIRST_BIG_CLASS {
            return &[];
        }
        // SAFETY: the cell is alive, and its class gives the number of words after its header.
        unsafe { std::slice::from_raw_parts((self.0 as *const Value).add(1), layout::capacity(self.class())) }
    }

    /// Empty unless this is a big number.
    #[inline]
    pub fn big_limbs<'a>(self) -> &'a [u64] {
        if !self.is_cell() || self.class() < FIRST_BIG_CLASS {
            return &[];
        }
        let words = self.0 as *const u64;
        // SAFETY: the cell is alive, and `Heap::make_number` has written a count of limbs that it has room for.
        unsafe { std::slice::from_raw_parts(words.add(2), *words.add(1) as usize) }
    }

    /// Whether this is a cell with more than one reference.
    #[inline]
    pub fn is_shared(self) -> bool {
        self.is_cell() && self.count() > 1
    }

    /// Takes one more reference.
    #[inline]
    pub fn retain(self) -> Value {
        if self.is_cell() && self.count() < STICKY {
            self.set_header(self.header() + 1);
        }
        self
    }

    #[inline]
    pub fn count(self) -> u32 {
        self.header() as u32
    }

    #[inline]
    pub fn class(self) -> usize {
        usize::from((self.header() >> 32) as u8)
    }

    #[inline]
    pub fn header(self) -> u64 {
        debug_assert!(self.is_cell());
        // SAFETY: the value points into the heap, at a header.
        unsafe { *(self.0 as *const u64) }
    }

    #[inline]
    pub fn set_header(self, header: u64) {
        debug_assert!(self.is_cell());
        // SAFETY: the value points into the heap, at a header, and no Rust reference covers a header.
        unsafe { *(self.0 as *mut u64) = header }
    }
}

/// Each cell that `roots` reach, once. Every root must hold a reference of its own.
pub(crate) fn cells(roots: impl IntoIterator<Item = Value>) -> impl Iterator<Item = Value> {
    let mut pending: Vec<Value> = roots.into_iter().filter(|root| root.is_cell()).collect();
    let mut seen = WordMap::default();
    std::iter::from_fn(move || {
        let is_new = |cell: &Value| !cell.is_shared() || seen.insert(*cell, ()).is_none();
        let cell = std::iter::from_fn(|| pending.pop()).find(is_new)?;
        pending.extend(cell.fields().iter().filter(|field| field.is_cell()));
        Some(cell)
    })
}

/// A fast hasher for keys made of addresses and small numbers.
#[derive(Clone, Copy, Default)]
pub(crate) struct WordHasher(u64);

pub(crate) type WordMap<K, V> = std::collections::HashMap<K, V, std::hash::BuildHasherDefault<WordHasher>>;

impl std::hash::Hasher for WordHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    #[inline]
    fn write_u32(&mut self, word: u32) {
        self.write_u64(word.into());
    }

    #[inline]
    fn write_u64(&mut self, word: u64) {
        self.0 = (self.0 ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(26);
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}
