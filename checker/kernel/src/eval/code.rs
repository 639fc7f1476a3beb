//! The code of the machine. A frame starts with the arguments, and each result goes into the next slot.
//!
//! ```text
//! f(x :: l, y) => g(h(l), h(l), k(y))     slots: 0 = x :: l, 1 = y
//!     Switch 0                            2 = x, 3 = l
//!     Call h 3                            4 = h(l), which `g` surely needs
//!     Suspend k 1                         5 = k(y), which it may not
//!     TailCall g 4 4 5
//! ```

use super::equations::Primitive;
use super::matching::Trees;
use super::rule::Stride;
use super::value::Value;
use crate::{SortId, SymbolId};
use rustc_hash::FxHashMap;

/// A position in a frame.
pub type Slot = u32;
/// A position in `Program::code`.
pub type Label = u32;

/// A slot, or a value that is no address.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Operand(pub Value);

/// So many of `Program::operands`, from `start` on.
#[derive(Clone, Copy)]
pub struct Operands {
    pub start: u32,
    pub count: u32,
}

/// An instruction that inspects a suspension has it evaluated, and then runs again.
#[derive(Clone, Copy)]
pub enum Instruction {
    /// Ends a run.
    Halt,
    /// Makes slot 1 the result of the suspension in slot 0, and returns it.
    Update,
    /// The same, but the caller gets nothing: it looks at the suspension again.
    Resume,
    /// Goes on in the body of the closure in slot 0, or returns its stuck application to slot 1.
    Beta,
    /// Pushes the parts of a value, and goes to the arm for its head. `Program::tables` has, from `table` on, the
    /// branch, and then the known arms for `width` constructors from `first` on.
    Switch {
        slot: Slot,
        first: u32,
        table: u32,
        width: u8,
    },
    /// The same, with a table for the first numerals. Its last entry serves all the greater ones.
    Count {
        slot: Slot,
        sort: SortId,
        table: u32,
        width: u8,
    },
    /// Unless two values have the same normal form, or different ones, it takes the branch.
    Compare {
        operands: u32,
        equal: bool,
        branch: u32,
    },
    /// Pushes the normal form of its last operand, abstracted over the `abstracted` variables before it, each of which
    /// follows its type. If that holds one of the variables before those, it takes the branch.
    Avoid {
        abstracted: u16,
        operands: Operands,
        branch: u32,
    },
    /// Drops all but the arguments, and tries the rows of a symbol in turn, from this one on.
    Retry {
        symbol: SymbolId,
        row: u32,
    },
    Force(Slot),
    Fresh,
    /// Pushes a variable from the scope of the closure in slot 0.
    Lookup(u32),
    /// Pushes a source in a scope. The operands are the words of its frame, or none.
    Delay {
        source: u32,
        operands: Operands,
    },
    /// The same, for an abstraction that is not closed.
    Close {
        source: u32,
        operands: Operands,
    },
    /// Its operands are all the words of a node.
    Build(Operands),
    Suspend(Operands),
    Predecessor {
        slot: Slot,
        count: u32,
    },
    Successor {
        symbol: SymbolId,
        operand: Operand,
    },
    /// Puts as many successors as its first operand says above its second.
    Successors {
        symbol: SymbolId,
        operands: u32,
    },
    /// If a primitive of two operands is at hand, as a small numeral or an element, pushes it and skips the next instruction.
    Quick {
        primitive: u32,
        operands: u32,
    },
    /// Returns a primitive of the two arguments, if they are numerals. The rules inspect `first` first.
    Arithmetic {
        primitive: u32,
        first: Slot,
    },
    /// Returns a primitive on an array, unless that or the numeral in `last` is stuck.
    Array {
        primitive: u32,
        last: Slot,
    },
    Stride(u32),
    /// Its callee is a position in `Program::entries`.
    Call {
        callee: u32,
        operands: Operands,
    },
    TailCall {
        callee: u32,
        operands: Operands,
    },
    Return(Operand),
    /// Counts a call.
    Note(SymbolId),
}

/// It also stands for code that is not made yet.
pub const HALT: Label = 0;
/// The same as `HALT`, but what is returned to it is not evaluated.
pub const HALT_AT_ONCE: Label = 1;
pub const UPDATE: Label = 2;
pub const RESUME: Label = 3;
pub const RETURN: Label = 4;
pub const BETA: Label = 5;

/// The callee of an application. That of a symbol is one more than its id.
pub const APPLY: u32 = 0;

#[derive(Default)]
pub struct Program {
    pub code: Vec<Instruction>,
    /// For each instruction, a bit for each of the first slots that neither it nor a later one reads.
    pub dead: Vec<u64>,
    pub operands: Vec<Operand>,
    pub tables: Vec<Label>,
    pub entries: Vec<Label>,
    pub trees: Trees,
    pub strides: Vec<Stride>,
    pub primitives: Vec<Primitive>,
    /// The position in `primitives` of each symbol that was examined.
    pub recognised: FxHashMap<SymbolId, Option<u32>>,
    /// See `strictness`.
    pub needs: FxHashMap<SymbolId, Vec<u64>>,
}

impl Operand {
    pub fn slot(slot: Slot) -> Operand {
        Operand(Value::at(slot as usize, false))
    }

    pub fn as_slot(self) -> Option<Slot> {
        self.0.is_node().then_some(self.0.address() as Slot)
    }
}

impl Program {
    /// Adds the code with fixed labels, before the first run.
    pub fn prepare(&mut self) {
        use Instruction::{Beta, Halt, Resume, Return, Update};
        if self.code.is_empty() {
            [Halt, Halt, Update, Resume, Return(Operand::slot(0)), Beta].into_iter().for_each(|it| self.emit(it));
            self.entries.push(BETA);
        }
    }

    #[inline(always)]
    pub fn operands_at(&self, Operands { start, count }: Operands) -> &[Operand] {
        &self.operands[start as usize..][..count as usize]
    }

    pub fn label(&self) -> Label {
        self.code.len() as Label
    }

    pub fn emit(&mut self, instruction: Instruction) {
        self.code.push(instruction);
        self.dead.push(0);
    }

    /// Drops the newest code, which has no branch.
    pub fn truncate(&mut self, code: usize, operands: usize) {
        self.code.truncate(code);
        self.dead.truncate(code);
        self.operands.truncate(operands);
    }

    pub fn callee(&mut self, symbol: SymbolId) -> u32 {
        self.entries.resize(self.entries.len().max(symbol.0 as usize + 2), HALT);
        symbol.0 + 1
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.code) * 2 + size_of_val(&*self.operands) + size_of_val(&*self.tables) + self.trees.bytes()
    }
}

const _: () = assert!(size_of::<Instruction>() == 16);
