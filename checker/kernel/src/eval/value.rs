//! A value is one word: a small numeral, an atom, or the address of a node or of a suspension in the heap.

use crate::SortId;

/// Its two lowest bits say which. An address holds until the heap is collected, which the lazy strategy never does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Value(pub(super) u64);

const NODE: u64 = 0;
const SUSPENSION: u64 = 1;
const ATOM: u64 = 2;
const SMALL: u64 = 3;

/// A small numeral has 14 bits for its sort, and 48 for its number. Any other is a node.
const SMALL_SORTS: u32 = 1 << 14;
const SMALL_NUMBERS: u64 = 1 << 48;

/// What heads a value. A node or a suspension starts with an atom, its header, which also counts the words after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Tag {
    Star,
    Box,
    /// Its part is its number. That of a `let` is a suspension, whose result is its value.
    Variable,
    Global,
    /// Its parts are its type arguments.
    Sort,
    /// Its parts are its type arguments, then its arguments. A node is a constructor or a stuck call.
    Symbol,
    Application,
    /// Its id is a source, and its part is a scope.
    Lambda,
    Pi,
    /// A source in a scope, which has not been looked at.
    Delayed,
    /// A metavariable in a scope.
    Unknown,
    /// Its id is its sort, and its parts are limbs.
    Numeral,
    /// The two kinds of scope. A node in the tree of a table is a frame too.
    Frame,
    Link,
    /// The elements of an array, as a suspension of their list.
    Table,
    /// The result of a suspension that has none yet. Its id is 1 while it is being evaluated.
    Pending,
}

const TAGS: [Tag; 16] = {
    use Tag::*;
    [
        Star,
        Box,
        Variable,
        Global,
        Sort,
        Symbol,
        Application,
        Lambda,
        Pi,
        Delayed,
        Unknown,
        Numeral,
        Frame,
        Link,
        Table,
        Pending,
    ]
};

/// The most words after a header.
pub(super) const LONGEST: usize = (1 << 25) - 1;
const LENGTH_SHIFT: u32 = 7;
/// Set in the header of a node that a traversal has met.
pub(super) const SEEN: u64 = 1 << 6;

impl Value {
    pub const STAR: Value = Value::atom(Tag::Star, 0);
    pub const BOX: Value = Value::atom(Tag::Box, 0);

    pub(super) const fn atom(tag: Tag, id: u32) -> Value {
        Value((id as u64) << 32 | (tag as u64) << 2 | ATOM)
    }

    pub(super) fn at(address: usize, is_suspended: bool) -> Value {
        Value((address as u64) << 2 | u64::from(is_suspended))
    }

    pub(super) fn small(sort: SortId, number: u64) -> Option<Value> {
        (sort.0 < SMALL_SORTS && number < SMALL_NUMBERS).then(|| Value(number << 16 | u64::from(sort.0) << 2 | SMALL))
    }

    /// Its number, if it is a small numeral of this sort.
    pub(super) fn number_of(self, sort: SortId) -> Option<u64> {
        (self.0 & 0xffff == u64::from(sort.0) << 2 | SMALL).then_some(self.0 >> 16)
    }

    pub(super) fn as_small(self) -> Option<(SortId, u64)> {
        (self.0 & 3 == SMALL).then_some((SortId(u32::from(self.0 as u16 >> 2)), self.0 >> 16))
    }

    /// For a small numeral that is at least `count`.
    pub(super) fn less(self, count: u32) -> Value {
        Value(self.0 - (u64::from(count) << 16))
    }

    pub(super) fn is_node(self) -> bool {
        self.0 & 3 == NODE
    }

    pub(super) fn is_suspended(self) -> bool {
        self.0 & 3 == SUSPENSION
    }

    pub(super) fn is_address(self) -> bool {
        self.0 & 2 == 0
    }

    pub(super) fn address(self) -> usize {
        (self.0 >> 2) as usize
    }

    /// Whether it is an atom or a header with this tag.
    pub(super) fn is(self, tag: Tag) -> bool {
        self.0 & 0x3f == Value::atom(tag, 0).0
    }

    pub(super) fn tag(self) -> Tag {
        TAGS[self.0 as usize >> 2 & 15]
    }

    pub(super) fn id(self) -> u32 {
        (self.0 >> 32) as u32
    }

    pub(super) fn length(self) -> usize {
        (self.0 as u32 >> LENGTH_SHIFT) as usize
    }

    pub(super) fn with_length(self, length: usize) -> Value {
        assert!(length <= LONGEST, "a node has too many parts");
        Value(self.0 | (length as u64) << LENGTH_SHIFT)
    }
}
