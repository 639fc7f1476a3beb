//! How values lie in memory: the contract between generated code and the runtime.
//!
//! A value is one word.
//!
//! | low bits | meaning |
//! |---|---|
//! | `1` | a small numeral, in the upper 63 bits |
//! | `10` | an atom: a [`Tag`] with no fields, or a free variable |
//! | `00` | a pointer to a cell |
//!
//! A cell is a header word, then its fields. The header holds a 32-bit reference count, an 8-bit size class and a
//! 24-bit tag. Every field is a value, so counting, freeing and comparing need no table. A cell of a large class is
//! padded with [`Tag::UNIT`]. Big numbers have classes of their own, and no fields. A count that reaches [`STICKY`] changes no more, so none wraps.

/// What a cell or an atom is: one of the constants here, or a sort, a symbol or an axiom of the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Tag(pub u32);

impl Tag {
    /// Padding, and an erased type.
    pub const UNIT: Tag = Tag(0);
    pub const STAR: Tag = Tag(1);
    pub const KIND: Tag = Tag(2);
    /// A stuck function and its argument.
    pub const APPLY: Tag = Tag(3);
    /// A domain, and a closure that gives the codomain.
    pub const PI: Tag = Tag(4);
    /// A numeral above [`MAX_SMALL`], whose cell holds a count of 64-bit limbs and then those, from the lowest.
    pub const BIG: Tag = Tag(5);
    /// `s^k(stuck)`: a positive numeral `k`, and a stuck value.
    pub const SUCCESSORS: Tag = Tag(6);
    /// One binding in the environment of bytecode.
    pub const BINDING: Tag = Tag(7);
    /// See [`array`].
    pub const ARRAY: Tag = Tag(12);
    /// The first tag that a program may give out.
    pub const FIRST_FREE: Tag = Tag(16);
    /// One more than the last tag. Atoms from here on are free variables.
    pub const END: Tag = Tag(1 << 24);

    /// A closure that takes `arity` arguments. Its first field is the address of a descriptor, plus one. The
    /// descriptor holds two entry points: one borrows the closure and one consumes it. Both consume the arguments.
    pub const fn closure(arity: usize) -> Tag {
        Tag(7 + arity as u32)
    }

    pub fn is_closure(self) -> bool {
        (Tag::closure(1)..=Tag::closure(MAX_ARITY)).contains(&self)
    }

    /// The value with this tag and no fields.
    pub const fn atom(self) -> u64 {
        (self.0 as u64) << 2 | 2
    }
}

/// The most arguments that a closure takes at once.
pub const MAX_ARITY: usize = 4;
pub const MAX_SMALL: u64 = u64::MAX >> 1;
/// A value is a pointer when none of these bits is set.
pub const IMMEDIATE_BITS: u64 = 3;
/// The count of a cell that is not freed, however many references are given up. As a signed number it is negative.
pub const STICKY: u32 = 1 << 31;
/// The classes below this one hold exactly that many fields. Each four later ones hold twice as many.
pub const EXACT_CLASSES: usize = 64;
/// From this class on, cells hold big numbers. Each two classes hold twice as many words, from 4.
pub const FIRST_BIG_CLASS: usize = 176;
pub const CLASSES: usize = 256;
/// No cell has more words after its header.
pub const LARGEST_CELL: usize = capacity(FIRST_BIG_CLASS - 1);

/// The value of a numeral up to [`MAX_SMALL`].
pub const fn small(number: u64) -> u64 {
    number << 1 | 1
}

/// The operands of [`crate::program::Step::Numeral`], from the 64-bit limbs of a number.
pub fn digits(limbs: &[u64]) -> impl Iterator<Item = u64> {
    limbs.iter().flat_map(|limb| [limb & 0xffff_ffff, limb >> 32]).map(small)
}

#[inline]
pub fn class_of(fields: usize) -> usize {
    if fields <= EXACT_CLASSES { fields } else { EXACT_CLASSES + steps(fields, 2) - steps(EXACT_CLASSES, 2) }
}

/// The class of a big number with room for so many limbs.
#[inline]
pub fn big_class_of(limbs: usize) -> usize {
    FIRST_BIG_CLASS + steps(limbs.max(3) + 1, 1) - steps(4, 1)
}

/// The position of the first size of at least `words`, on a scale that doubles in `2 ^ bits` even steps.
#[inline]
fn steps(words: usize, bits: u32) -> usize {
    let shift = (words - 1).ilog2() - bits;
    ((shift as usize) << bits) + ((words - 1) >> shift)
}

/// The words after the header.
#[inline]
pub const fn capacity(class: usize) -> usize {
    match class {
        ..EXACT_CLASSES => class,
        EXACT_CLASSES..FIRST_BIG_CLASS => ((4 + class % 4) * (EXACT_CLASSES / 4)) << ((class - EXACT_CLASSES) / 4),
        _ => (4 + class % 2 * 2) << ((class - FIRST_BIG_CLASS) / 2),
    }
}

/// A flat array is a cell that stands for `wrapper(list, default)`, where the list ends in `nil`.
pub mod array {
    use super::{Tag, small};

    /// The positions of its fields. The length is a small numeral.
    pub const LENGTH: usize = 0;
    pub const CONSTRUCTORS: usize = 1;
    pub const DEFAULT: usize = 2;
    pub const ELEMENTS: usize = 3;

    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
    pub struct Constructors {
        pub wrapper: Tag,
        pub nil: Tag,
    }

    impl Constructors {
        /// The constructors of a sort have neighbouring tags, and constants come first.
        pub fn cons(self) -> Tag {
            Tag(self.nil.0 + 1)
        }

        /// As a small numeral.
        pub fn word(self) -> u64 {
            small(u64::from(self.wrapper.0) << 32 | u64::from(self.nil.0))
        }

        pub fn from_word(word: u64) -> Constructors {
            Constructors { wrapper: Tag((word >> 33) as u32), nil: Tag((word >> 1) as u32) }
        }
    }
}

/// The upper half of a header.
pub fn shape(tag: Tag, fields: usize) -> u32 {
    (header(tag, fields) >> 32) as u32
}

/// The header of a new cell, with one reference.
pub fn header(tag: Tag, fields: usize) -> u64 {
    header_of_class(tag, class_of(fields))
}

#[inline]
pub fn header_of_class(tag: Tag, class: usize) -> u64 {
    u64::from(tag.0 << 8 | class as u32) << 32 | 1
}

/// Where generated code finds the parts of its machine, from the pinned register.
pub mod offset {
    /// Code calls [`super::Service::Poll`] when the stack pointer is below this word.
    pub const STACK_LIMIT: i32 = 0;
    /// A pointer to the values of the constants. Zero stands for one not yet evaluated.
    pub const CONSTANTS: i32 = 8;
    /// `extern "C" fn(machine, service, a, b, c) -> value`.
    pub const SERVICE: i32 = 16;
    /// The stack pointer that an aborted evaluation returns to.
    pub const CATCH: i32 = 24;
    /// Three words for generated code alone. Its rare calls pass their operands here, and so ask for no register.
    pub const SCRATCH: i32 = 32;
    /// The head of the free list of each size class. A free cell's header is the link.
    pub const FREE: i32 = 56;
}

/// What generated code asks of the runtime. Arguments are borrowed, and a result is owned unless stated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Service {
    /// Grows the stack, and stops if the job is stopped.
    Poll,
    /// The head of a new free list for the size class `a`.
    Refill,
    /// Evaluates the constant `a`. The result is borrowed.
    Force,
    /// Abandons speculative code, which has met a stuck term or a big numeral.
    Deopt,
    /// Runs the bytecode `a` in the environment `b` extended by `c`.
    Bytecode,
    /// A variable that no value holds yet.
    Fresh,
    /// Whether `a` and `b` have the same normal form, as the numeral 0 or 1. In speculative code, which erases types,
    /// 1 says so only of data.
    Equal,
    /// Whether `a` holds no function.
    IsData,
    /// Whether the normal form of `a` holds the variable `b`.
    Mentions,
    /// `a` with each of its functions in normal form, as a closure like `b`.
    Normalise,
    /// `s^b(a)`, for a closed numeral `b`.
    Add,
    /// `a` without its first `b` successors. A closed numeral stops at zero.
    Subtract,
    /// The number of successors at the head of `a`.
    Count,
    /// The same, or [`MAX_SMALL`] if there are more.
    SmallCount,
    /// What lies under the successors of `a`.
    Base,
    /// The product. This service and those below take closed numerals only.
    Multiply,
    Less,
    Minimum,
    /// By zero, it is zero.
    Quotient,
    /// By zero, it is `a`.
    Remainder,
    Power,
    /// The same, but it deoptimises unless the result is small.
    SmallPower,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    /// A flat array of `a` copies of `b`. Here `c` is the word of its [`array::Constructors`].
    NewArray,
    /// The constructor of arrays, on the list `a` and the default `b`. It is flat if the list is not stuck.
    Pack,
    /// `a`, in ordinary cells if it is a flat array.
    Unpack,
    /// A copy of the flat array `a`.
    CopyArray,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_has_the_first_class_that_holds_it() {
        for words in (1..5000).chain([LARGEST_CELL - 1, LARGEST_CELL]) {
            let (class, big) = (class_of(words), big_class_of(words));
            assert!(class < FIRST_BIG_CLASS && (capacity(class - 1) + 1..=capacity(class)).contains(&words));
            assert!(big < CLASSES && capacity(big) > words && (big == FIRST_BIG_CLASS || capacity(big - 1) <= words));
        }
    }
}
