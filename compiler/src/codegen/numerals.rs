//! Arithmetic and comparison. Each is a few instructions on words; the rest deoptimises, or calls the runtime.

use super::cells::Writer;
use crate::ir::{Atom, Binary, Op, Rep};
use cac_runtime::layout::{self, IMMEDIATE_BITS, MAX_ARITY, Service, Tag};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_module::Module;

/// An atom in a register.
#[derive(Clone, Copy)]
pub struct Operand {
    pub value: Value,
    pub rep: Rep,
    /// It is known to be a small numeral, if it is a numeral at all.
    pub small: bool,
    /// Its number, if it is a literal.
    pub number: Option<u64>,
}

impl<M: Module> Writer<'_, M> {
    pub fn literal(&mut self, word: u64) -> Operand {
        let number = Atom::Word(word).as_numeral();
        Operand { value: self.word(word), rep: Rep::Word, small: number.is_some(), number }
    }

    /// An operation whose result is a numeral, or a value under successors. If it `wraps`, only the bits that fit a small
    /// numeral are wanted.
    pub fn arithmetic(&mut self, op: Op, operands: &[Operand], wraps: bool) -> Value {
        let a = operands[0];
        let b = match op {
            Op::Successors(count) | Op::Predecessor(count) => self.literal(layout::small(count)),
            _ => operands[operands.len() - 1],
        };
        let service = match op {
            Op::Successors(_) | Op::Add => Service::Add,
            Op::Predecessor(_) | Op::Subtract | Op::Excess => Service::Subtract,
            Op::Multiply => Service::Multiply,
            Op::Binary(Binary::Power) if a.number == Some(2) => {
                let one = self.literal(layout::small(1));
                return self.arithmetic(Op::Binary(Binary::ShiftLeft), &[one, b], wraps);
            }
            Op::Binary(Binary::Power) if b.number == Some(2) => return self.arithmetic(Op::Multiply, &[a, a], wraps),
            Op::Binary(Binary::Power) => {
                let service = if self.mode.is_speculative() { Service::SmallPower } else { Service::Power };
                return self.rare_service(service, a.value, b.value);
            }
            Op::Binary(Binary::Quotient) => Service::Quotient,
            Op::Binary(Binary::Remainder) => Service::Remainder,
            Op::Binary(Binary::And) => Service::And,
            Op::Binary(Binary::Or) => Service::Or,
            Op::Binary(Binary::Xor) => Service::Xor,
            Op::Binary(Binary::ShiftLeft) => Service::ShiftLeft,
            Op::Binary(Binary::ShiftRight) => Service::ShiftRight,
            Op::Minimum => Service::Minimum,
            Op::Count => Service::Count,
            Op::Base => Service::Base,
            _ => unreachable!("{op:?} is not arithmetic"),
        };
        self.on_words(service, a, b, |writer, slow| {
            let may_overflow = matches!(service, Service::Add | Service::Multiply | Service::ShiftLeft) && !wraps;
            let overflow = may_overflow.then(|| slow.unwrap_or_else(|| writer.deopt_block()));
            writer.on_small(service, a, b, overflow)
        })
    }

    /// The count of successors, as a small numeral.
    pub fn small_count(&mut self, subject: Operand) -> Value {
        self.on_words(Service::SmallCount, subject, subject, |_, _| subject.value)
    }

    /// An operation whose result is a truth value, as a condition.
    pub fn predicate(&mut self, op: Op, operands: &[Operand]) -> Value {
        let (a, b) = (operands[0], operands[operands.len() - 1]);
        let answer = match op {
            Op::Less if self.mode.is_speculative() => {
                return self.ins().icmp(IntCC::UnsignedLessThan, a.value, b.value);
            }
            Op::Less => self.on_words(Service::Less, a, b, |writer, _| {
                let holds = writer.ins().icmp(IntCC::UnsignedLessThan, a.value, b.value);
                writer.truth(holds)
            }),
            Op::Equal => return self.equal(a, b),
            Op::IsClosed => return self.is_closed(a.value),
            Op::IsData => return self.is_data(a),
            _ => self.rare_service(Service::Mentions, a.value, b.value),
        };
        self.is_true(answer)
    }

    /// A condition as the numeral 0 or 1.
    pub fn truth(&mut self, condition: Value) -> Value {
        let (yes, no) = (self.word(layout::small(1)), self.word(layout::small(0)));
        self.ins().select(condition, yes, no)
    }

    /// As [`Op::Arity`].
    pub fn arity(&mut self, value: Value) -> Value {
        let tag = self.tag_or_unit(value);
        let tag = self.ins().uextend(I64, tag);
        let index = self.ins().iadd_imm_s(tag, -i64::from(Tag::closure(1).0));
        let is_closure = self.ins().icmp_imm_u(IntCC::UnsignedLessThan, index, MAX_ARITY as i64);
        let doubled = self.ins().ishl_imm_u(index, 1);
        let (arity, none) = (self.ins().iadd_imm_u(doubled, layout::small(1) as i64), self.word(layout::small(0)));
        self.ins().select(is_closure, arity, none)
    }

    /// Adds two words, and leaves for `slow` if that overflows.
    pub fn checked_add(&mut self, a: Value, b: Value, slow: Block) -> Value {
        let sum = self.ins().iadd(a, b);
        let wrapped = self.ins().icmp(IntCC::UnsignedLessThan, sum, a);
        self.leave_if(wrapped, slow);
        sum
    }

    /// Without a block for `overflow`, the result wraps.
    fn on_small(&mut self, service: Service, first: Operand, second: Operand, overflow: Option<Block>) -> Value {
        let (a, b) = (first.value, second.value);
        let (doubled, loose_a, loose_b) = (self.ins().iadd_imm_s(b, -1), self.loose(a), self.loose(b));
        let loose = match (service, overflow) {
            (Service::Add, Some(slow)) => return self.checked_add(a, doubled, slow),
            (Service::Add, None) => return self.ins().iadd(a, doubled),
            (Service::Subtract, _) => return self.ins().isub(a, doubled),
            (Service::And, _) if (loose_a, loose_b) == (a, b) => return self.ins().band(a, b),
            (Service::Or, _) if loose_a == a || loose_b == b => return self.ins().bor(loose_a, loose_b),
            (Service::And, _) => self.ins().band(loose_a, loose_b),
            (Service::Or, _) => self.ins().bor(loose_a, loose_b),
            (Service::Xor, _) => self.ins().bxor(loose_a, loose_b),
            (Service::Minimum, _) => return self.ins().umin(a, b),
            (Service::Base, _) => return self.word(layout::small(0)),
            (Service::Quotient | Service::Remainder, _) => return self.divide(service, a, second),
            (Service::Multiply, _) => {
                let plain = self.ins().ushr_imm_u(a, 1);
                let Some(slow) = overflow else {
                    let product = self.ins().imul(plain, doubled);
                    return self.ins().bor_imm_u(product, 1);
                };
                let (product, wrapped) = self.ins().umul_overflow(plain, doubled);
                self.leave_if(wrapped, slow);
                product
            }
            (Service::ShiftRight, _) => {
                let places = self.places(second);
                self.ins().ushr(loose_a, places)
            }
            (Service::ShiftLeft, _) => {
                let (even, places) = (self.ins().iadd_imm_s(a, -1), self.places(second));
                let shifted = self.ins().ishl(even, places);
                if let Some(slow) = overflow {
                    let back = self.ins().ushr(shifted, places);
                    let is_whole = self.ins().icmp(IntCC::Equal, back, even);
                    self.leave_unless(is_whole, slow);
                }
                shifted
            }
            _ => return a,
        };
        let numeral = self.ins().bor_imm_u(loose, 1);
        self.loosened.insert(numeral, loose);
        numeral
    }

    /// A word that differs from a numeral at most in its lowest bit. So a chain of bit operations sets that bit only once.
    fn loose(&self, numeral: Value) -> Value {
        self.loosened.get(&numeral).copied().unwrap_or(numeral)
    }

    /// Of a shift. Every bit of a small numeral is gone after 63.
    fn places(&mut self, count: Operand) -> Value {
        if let Some(number) = count.number {
            return self.word(number.min(63));
        }
        let (plain, most) = (self.ins().ushr_imm_u(count.value, 1), self.word(63));
        self.ins().umin(plain, most)
    }

    /// Cranelift makes a product of a division by a literal. Many processors divide half words much faster than words.
    fn divide(&mut self, service: Service, a: Value, divisor: Operand) -> Value {
        let (x, y) = (self.ins().ushr_imm_u(a, 1), self.ins().ushr_imm_u(divisor.value, 1));
        let divide = |writer: &mut Self, x: Value, y: Value| match service {
            Service::Quotient => writer.ins().udiv(x, y),
            _ => writer.ins().urem(x, y),
        };
        let result = match divisor.number {
            Some(number) if number.is_power_of_two() && service == Service::Remainder => {
                return self.ins().band_imm_u(a, layout::small(number - 1) as i64);
            }
            Some(number @ 1..) => {
                let y = self.word(number);
                divide(self, x, y)
            }
            _ => {
                let (wide, done) = (self.builder.create_block(), self.block_of(I64));
                let (by_zero, either) = (if service == Service::Quotient { y } else { x }, self.ins().bor(x, y));
                let (positive, high) = (self.builder.create_block(), self.ins().ushr_imm_u(either, 32));
                self.ins().brif(y, positive, &[], done, &[by_zero.into()]);
                self.builder.switch_to_block(positive);
                self.leave_if(high, wide);
                let [short_x, short_y] = [x, y].map(|word| self.ins().ireduce(I32, word));
                let short = divide(self, short_x, short_y);
                let result = self.ins().uextend(I64, short);
                self.jump(done, &[result]);
                self.builder.switch_to_block(wide);
                let result = divide(self, x, y);
                self.merge(done, result)
            }
        };
        let doubled = self.ins().ishl_imm_u(result, 1);
        self.ins().bor_imm_u(doubled, 1)
    }

    /// Runs `fast` where both operands are small. In general code it gets a block that calls the service instead.
    fn on_words(
        &mut self,
        service: Service,
        a: Operand,
        b: Operand,
        fast: impl FnOnce(&mut Self, Option<Block>) -> Value,
    ) -> Value {
        if self.mode.is_speculative() {
            return fast(self, None);
        }
        let (slow, done) = (self.cold_block(), self.block_of(I64));
        let both = if b.small { a.value } else { self.ins().band(a.value, b.value) };
        let are_small = self.ins().band_imm_u(both, 1);
        self.leave_unless(are_small, slow);
        let result = fast(self, Some(slow));
        self.jump(done, &[result]);
        self.builder.switch_to_block(slow);
        let result = self.rare_service(service, a.value, b.value);
        self.merge(done, result)
    }

    fn equal(&mut self, a: Operand, b: Operand) -> Value {
        let same = self.ins().icmp(IntCC::Equal, a.value, b.value);
        if a.rep == Rep::Word || b.rep == Rep::Word {
            return same;
        }
        let (cells, deep, done) = (self.builder.create_block(), self.builder.create_block(), self.block_of(I8));
        let either = self.ins().bor(a.value, b.value);
        let bits = self.ins().band_imm_u(either, IMMEDIATE_BITS as i64);
        self.ins().brif(bits, done, &[same.into()], cells, &[]);
        self.builder.switch_to_block(cells);
        self.ins().brif(same, done, &[same.into()], deep, &[]);
        self.builder.switch_to_block(deep);
        let service = self.word(Service::Equal as u64);
        let answer = self.service(service, &[a.value, b.value, b.value]);
        let holds = self.is_true(answer);
        self.merge(done, holds)
    }

    fn is_data(&mut self, operand: Operand) -> Value {
        let (cell, done, yes) = (self.builder.create_block(), self.block_of(I8), self.ins().iconst(I8, 1));
        let bits = self.ins().band_imm_u(operand.value, IMMEDIATE_BITS as i64);
        self.ins().brif(bits, done, &[yes.into()], cell, &[]);
        self.builder.switch_to_block(cell);
        let service = self.word(Service::IsData as u64);
        let answer = self.service(service, &[operand.value; 3]);
        let holds = self.is_true(answer);
        self.merge(done, holds)
    }

    fn is_closed(&mut self, value: Value) -> Value {
        let (other, done) = (self.cold_block(), self.block_of(I8));
        let (is_small, yes) = (self.ins().band_imm_u(value, 1), self.ins().iconst(I8, 1));
        self.ins().brif(is_small, done, &[yes.into()], other, &[]);
        self.builder.switch_to_block(other);
        let tag = self.tag_or_unit(value);
        let is_big = self.ins().icmp_imm_u(IntCC::Equal, tag, i64::from(Tag::BIG.0));
        self.merge(done, is_big)
    }

    fn is_true(&mut self, answer: Value) -> Value {
        self.ins().icmp_imm_u(IntCC::NotEqual, answer, layout::small(0) as i64)
    }
}
