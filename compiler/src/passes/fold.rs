//! Computes the operations whose operands are known numerals.

use crate::ir::{Atom, Binary, Mode, Op};
use cac_runtime::layout::MAX_SMALL;
use cac_runtime::numerals::small_power;

/// The result of an operation on numerals, where it is plain. No operand that might be stuck is dropped.
pub fn fold(op: Op, args: &[Atom], mode: Mode) -> Option<Atom> {
    let [a, b] = [0, 1].map(|position| args.get(position).and_then(|arg| arg.as_numeral()));
    let number = match op {
        Op::Successors(0) | Op::Predecessor(0) => return Some(args[0]),
        Op::Add | Op::Subtract if b == Some(0) && mode == Mode::General => return Some(args[0]),
        Op::Successors(count) => a?.checked_add(count)?,
        Op::Predecessor(count) => a?.checked_sub(count)?,
        Op::Binary(operation) => binary(operation, a?, b?)?,
        Op::Count => a?,
        Op::Base => a.map(|_| 0)?,
        Op::IsClosed => a.map(|_| 1)?,
        Op::Add => a?.checked_add(b?)?,
        Op::Subtract | Op::Excess => a?.checked_sub(b?)?,
        Op::Multiply => a?.checked_mul(b?)?,
        Op::Minimum => a?.min(b?),
        Op::Less => (a? < b?).into(),
        _ => return None,
    };
    (number <= MAX_SMALL).then(|| Atom::numeral(number))
}

fn binary(operation: Binary, a: u64, b: u64) -> Option<u64> {
    Some(match operation {
        Binary::Quotient => a.checked_div(b).unwrap_or(0),
        Binary::Remainder => a.checked_rem(b).unwrap_or(a),
        Binary::Power => small_power(a, b)?,
        Binary::And => a & b,
        Binary::Or => a | b,
        Binary::Xor => a ^ b,
        Binary::ShiftLeft => a.checked_mul(small_power(2, b)?)?,
        Binary::ShiftRight => a >> b.min(63),
    })
}
