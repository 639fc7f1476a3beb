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
    /// A bit for each slot that is removed once the operands are pushed. The slots after it move down.
    pub dead: u64,
}

pub enum Operand {
    Constant(Value),
    Copy(usize),
    /// The last use of a slot, which keeps the value alive no longer.
    Take(usize),
    /// A part of the closure in slot 0, or of one around it, which the parts in `via` lead to.
    Captured {
        via: Box<[u32]>,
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
    /// Ends `instructions` with the return of `result`. Then it finds the tail call, and the slots that can go early.
    pub fn new(mut instructions: Vec<Instruction>, slots: usize, result: Operand) -> Rc<Code> {
        if matches!(result, Operand::Copy(slot) if slot + 1 == slots)
            && let Some(Instruction { operation: Operation::Call { tail, .. } | Operation::Apply { tail }, .. }) =
                instructions.last_mut()
        {
            *tail = true;
        }
        instructions.push(Instruction { operation: Operation::Return, operands: [result].into(), dead: 0 });

        // A failed test needs the arguments again, and an instruction after `Recall` may be skipped.
        let first_certain =
            instructions.iter().enumerate().rev().find_map(|(position, instruction)| match instruction.operation {
                Operation::Test { .. } => Some(position + 1),
                Operation::Recall { .. } => Some(position + 2),
                _ => None,
            });
        let certain = &mut instructions[first_certain.unwrap_or(0)..];
        let last_uses = take_last_uses(certain, slots);
        if slots <= u64::BITS as usize {
            shrink_waiting_frames(certain, &last_uses);
        }
        let operands = instructions.iter().map(|instruction| instruction.operands.len()).max().unwrap_or(0);
        Rc::new(Code { instructions: instructions.into(), room: slots + operands })
    }
}

/// Makes the last use of each slot take its value, and gives the position of that instruction.
fn take_last_uses(instructions: &mut [Instruction], slots: usize) -> Vec<Option<usize>> {
    let mut last_uses = vec![None; slots];
    for (position, instruction) in instructions.iter_mut().enumerate().rev() {
        for operand in instruction.operands.iter_mut().rev() {
            match *operand {
                Operand::Copy(slot) if last_uses[slot].is_none() => {
                    (*operand, last_uses[slot]) = (Operand::Take(slot), Some(position));
                }
                Operand::Captured { .. } => last_uses[0] = last_uses[0].or(Some(position)),
                _ => {}
            }
        }
    }
    last_uses
}

/// Removes the dead slots of a frame that waits for a call, if they are most of it. Deep recursion has many such frames.
///
/// Each instruction has one result, apart from the last, which returns.
fn shrink_waiting_frames(instructions: &mut [Instruction], last_uses: &[Option<usize>]) {
    let first_result = last_uses.len() + 1 - instructions.len();
    // The slots of the frame, by the numbers that they had before.
    let mut frame: Vec<usize> = (0..first_result).collect();
    for (position, instruction) in instructions.iter_mut().enumerate() {
        for operand in &mut instruction.operands {
            if let Operand::Copy(slot) | Operand::Take(slot) = operand {
                *slot = frame.partition_point(|other| other < slot);
            }
        }
        let is_live = |slot: &usize| last_uses[*slot] > Some(position);
        let waits =
            matches!(instruction.operation, Operation::Call { tail: false, .. } | Operation::Apply { tail: false });
        if waits && 2 * frame.iter().filter(|slot| is_live(slot)).count() <= frame.len() {
            instruction.dead = frame.iter().rev().fold(0, |dead, slot| dead << 1 | u64::from(!is_live(slot)));
            frame.retain(is_live);
        }
        frame.push(first_result + position);
    }
}
