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
//! padded with [`Tag::UNIT`]. A count that reaches [`STICKY`] changes no more, so none wraps.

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
    /// A numeral above [`MAX_SMALL`], as 32-bit digits from the lowest.
    pub const BIG: Tag = Tag(5);
    /// `s^k(stuck)`: a positive numeral `k`, and a stuck value.
    pub const SUCCESSORS: Tag = Tag(6);
    /// One binding in the environment of bytecode.
    pub const BINDING: Tag = Tag(7);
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
/// The classes below this one hold exactly that many fields. Each later one doubles, from 256.
pub const EXACT_CLASSES: usize = 224;
pub const CLASSES: usize = 256;

/// The value of a numeral up to [`MAX_SMALL`].
pub const fn small(number: u64) -> u64 {
    number << 1 | 1
}

/// The fields of the [`Tag::BIG`] cell of a number, from its 64-bit limbs.
pub fn digits(limbs: &[u64]) -> impl Iterator<Item = u64> {
    limbs.iter().flat_map(|limb| [limb & 0xffff_ffff, limb >> 32]).map(small)
}

#[inline]
pub fn class_of(fields: usize) -> usize {
    if fields < EXACT_CLASSES {
        fields
    } else {
        EXACT_CLASSES + fields.next_power_of_two().max(256).ilog2() as usize - 8
    }
}

#[inline]
pub fn capacity(class: usize) -> usize {
    if class < EXACT_CLASSES { class } else { 256 << (class - EXACT_CLASSES) }
}

/// The upper half of a header.
pub fn shape(tag: Tag, fields: usize) -> u32 {
    tag.0 << 8 | class_of(fields) as u32
}

/// The header of a new cell, with one reference.
pub fn header(tag: Tag, fields: usize) -> u64 {
    u64::from(shape(tag, fields)) << 32 | 1
}

/// Where generated code finds the parts of its machine, from the pinned register.
pub mod offset {
    /// Code calls [`super::Service::Poll`] when the stack pointer is below this word.
    pub const STACK_LIMIT: i32 = 0;
    /// The result of a service that was called with every register preserved.
    pub const RESULT: i32 = 8;
    /// A pointer to the values of the constants. Zero stands for one not yet evaluated.
    pub const CONSTANTS: i32 = 16;
    /// `extern "C" fn(machine, service, a, b, c) -> value`.
    pub const SERVICE: i32 = 24;
    /// The stack pointer that an aborted evaluation returns to.
    pub const CATCH: i32 = 32;
    /// The head of the free list of each size class. A free cell's header is the link.
    pub const FREE: i32 = 40;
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
    /// The quotient by a small, positive `b`.
    Divide,
}
