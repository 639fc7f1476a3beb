//! Straight-line code. A frame starts with the arguments, and each result goes into the next slot.
//!
//! ```text
//! f(s(x), y) => g(h(x), h(x), y)      slots: 0 = s(x), 1 = y, 2 = x
//!     Call h        take 2            3 = h(x), computed once
//!     TailCall g    copy 3, take 3, take 1
//! ```

use super::pattern::Pattern;
use super::value::{Head, Value};
use cac_runtime::catalog::{GlobalId, SymbolId};
use std::rc::Rc;

pub struct Code {
    pub instructions: Box<[Instruction]>,
    /// The most slots that its frame has at one time.
    pub room: usize,
}

/// The code of a closure. Both parts start with the closure in slot 0 and the variable in slot 1.
pub struct Binder {
    pub domain: Rc<Code>,
    pub body: Rc<Code>,
}

/// Pushes its operands, which the operation then replaces by its results.
pub struct Instruction {
    pub operation: Operation,
    pub operands: Box<[Operand]>,
}

pub enum Operand {
    Constant(Value),
    Copy(usize),
    /// The last use of a slot, which keeps the value alive no longer.
    Take(usize),
    /// A part of the closure in slot 0, or of one around it. A closure that needs the one around it holds it last.
    Captured {
        hops: u32,
        part: u32,
    },
}

pub enum Operation {
    Build(Head),
    Successor(Head),
    Call {
        symbol: SymbolId,
        tail: bool,
    },
    Apply {
        tail: bool,
    },
    /// The value of a definition, which is evaluated when first needed.
    Global(GlobalId),
    /// Keeps its operand as the value of a definition.
    Define(GlobalId),
    Return,
    /// A variable that occurs nowhere else.
    Fresh,
    /// Fills a slot that outlasts the failure of this rule. It has no result.
    Remember(usize),
    /// If that slot is filled, gives its value and skips the instructions that would compute it.
    Recall {
        slot: usize,
        skip: usize,
    },
    /// If the test fails, the call goes on with the rule of `symbol` at position `next`.
    Test {
        test: Test,
        symbol: SymbolId,
        next: usize,
    },
}

pub enum Test {
    /// Whether two normal forms are the same, or differ. It has no result.
    Compare { equal: bool },
    /// Its results are what the pattern binds.
    Match(Box<Pattern>),
    /// The normal form of the last operand, which must not contain the variables before it.
    Avoid,
}

impl Code {
    /// Ends `instructions` with the return of `result`. Then it finds the tail call and the last use of each slot.
    pub fn new(mut instructions: Vec<Instruction>, slots: usize, result: Operand) -> Rc<Code> {
        if matches!(result, Operand::Copy(slot) if slot + 1 == slots)
            && let Some(Instruction { operation: Operation::Call { tail, .. } | Operation::Apply { tail }, .. }) =
                instructions.last_mut()
        {
            *tail = true;
        }
        instructions.push(Instruction { operation: Operation::Return, operands: [result].into() });

        let mut used_later = vec![false; slots];
        let is_committed = |instruction: &&mut Instruction| !matches!(instruction.operation, Operation::Test { .. });
        for instruction in instructions.iter_mut().rev().take_while(is_committed) {
            for operand in instruction.operands.iter_mut().rev() {
                match *operand {
                    Operand::Copy(slot) if !std::mem::replace(&mut used_later[slot], true) => {
                        *operand = Operand::Take(slot)
                    }
                    Operand::Captured { .. } => used_later[0] = true,
                    _ => {}
                }
            }
        }
        let operands = instructions.iter().map(|instruction| instruction.operands.len()).max().unwrap_or(0);
        Rc::new(Code { instructions: instructions.into(), room: slots + operands })
    }
}
