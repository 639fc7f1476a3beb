//! The reference interpreter's arithmetic. It borrows its operands.

use super::interpreter::{Halt, Interpreter, Run, require};
use super::value::{Kind, Value};
use cac_compiler::ir::{Binary, Mode, Op};

impl Interpreter<'_> {
    pub fn arithmetic(&mut self, op: Op, args: &[Value]) -> Run {
        let (count, base) = args[0].successors();
        let is_known = !args.iter().any(Value::has_unknown_head);
        require(
            self.mode == Mode::General || base.is_none() || args[0].has_unknown_head(),
            "an operand is no numeral",
        )?;
        let closed = |position: usize| match args[position].successors() {
            (number, None) => Ok(number),
            _ => Err(Halt::Fault(format!("an operand of {op:?} is not closed"))),
        };
        let less =
            |by: u128| count.checked_sub(by).ok_or_else(|| Halt::Fault(format!("{op:?} takes {by} from {count}")));
        let (count, base) = match op {
            Op::Successors(by) => (count.checked_add(by.into()), base),
            Op::Predecessor(by) if is_known || count >= by.into() => (Some(less(by.into())?), base),
            _ if !is_known => return self.unknown(),
            Op::Add => (count.checked_add(closed(1)?), base),
            Op::Subtract => (Some(less(closed(1)?)?), base),
            Op::Excess => (Some(less(closed(1)? + 1)? + 1), base),
            Op::Count => (Some(count), None),
            Op::Base => (Some(0), base),
            Op::IsClosed => (Some(base.is_none().into()), None),
            Op::Multiply => (closed(0)?.checked_mul(closed(1)?), None),
            Op::Binary(operation) => (binary(operation, closed(0)?, closed(1)?), None),
            Op::Minimum => (Some(closed(0)?.min(closed(1)?)), None),
            Op::Less => (Some((closed(0)? < closed(1)?).into()), None),
            _ => unreachable!("{op:?} is not arithmetic"),
        };
        let count = count.filter(|&count| count < u128::MAX).ok_or(Halt::Undecided)?;
        match (Value::numeral(count), base) {
            (Value::Word(word), None) => Ok(Value::Word(word)),
            (_, None) => self.make(Kind::Big(count), Vec::new()),
            (_, Some(base)) => {
                let base = self.retain(&base)?;
                if count == 0 { Ok(base) } else { self.make(Kind::Successors(count), vec![base]) }
            }
        }
    }
}

/// Absent if it is too large.
fn binary(operation: Binary, a: u128, b: u128) -> Option<u128> {
    let power = |base: u128| base.checked_pow(b.min(200) as u32);
    match operation {
        Binary::Quotient => Some(a.checked_div(b).unwrap_or(0)),
        Binary::Remainder => Some(a.checked_rem(b).unwrap_or(a)),
        Binary::Power => power(a),
        Binary::And => Some(a & b),
        Binary::Or => Some(a | b),
        Binary::Xor => Some(a ^ b),
        Binary::ShiftLeft => {
            if a == 0 {
                Some(0)
            } else {
                a.checked_mul(power(2)?)
            }
        }
        Binary::ShiftRight => Some(power(2).map_or(0, |divisor| a / divisor)),
    }
}
