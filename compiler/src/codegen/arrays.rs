//! The instructions for flat arrays. Reading and writing take a few; the rest calls the runtime.

use super::cells::{Writer, field};
use super::numerals::Operand;
use crate::ir::{Op, Rep};
use cac_runtime::layout::array::{CONSTRUCTORS, Constructors, DEFAULT, ELEMENTS, LENGTH};
use cac_runtime::layout::{Service, Tag};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_module::Module;

impl<M: Module> Writer<'_, M> {
    pub fn make_array(&mut self, op: Op, operands: &[Value]) -> Value {
        let (service, constructors) = match op {
            Op::NewArray(constructors) => (Service::NewArray, constructors),
            Op::Pack(constructors) => (Service::Pack, constructors),
            _ => return self.rare_service(Service::Unpack, operands[0], operands[0]),
        };
        let (service, word) = (self.word(service as u64), self.word(constructors.word()));
        self.service(service, &[operands[0], operands[1], word])
    }

    /// Speculative code gives up here unless the array is flat: a host may have built it in ordinary cells.
    pub fn length(&mut self, array: Value) -> Value {
        if self.mode.is_speculative() {
            let (tag, deopt) = (self.tag(array), self.deopt_block());
            let is_flat = self.ins().icmp_imm_u(IntCC::Equal, tag, i64::from(Tag::ARRAY.0));
            self.leave_unless(is_flat, deopt);
        }
        self.load(array, field(LENGTH))
    }

    /// As a condition.
    pub fn is_flat(&mut self, value: Value, constructors: Constructors) -> Value {
        let (flat, done, no) = (self.builder.create_block(), self.block_of(I8), self.ins().iconst(I8, 0));
        let tag = self.tag_or_unit(value);
        let is_array = self.ins().icmp_imm_u(IntCC::Equal, tag, i64::from(Tag::ARRAY.0));
        self.ins().brif(is_array, flat, &[], done, &[no.into()]);
        self.builder.switch_to_block(flat);
        let own = self.load(value, field(CONSTRUCTORS));
        let is_same = self.ins().icmp_imm_u(IntCC::Equal, own, constructors.word() as i64);
        self.merge(done, is_same)
    }

    pub fn get(&mut self, array: Value, length: Value, index: Operand, result: Rep) -> Value {
        let (outside, done) = (self.cold_block(), self.block_of(I64));
        self.leave_if_outside(length, index, outside);
        let place = self.place(array, index.value);
        let element = self.load(place, 0);
        self.jump(done, &[element]);
        self.builder.switch_to_block(outside);
        let default = self.load(array, field(DEFAULT));
        let found = self.merge(done, default);
        self.retain(found, result);
        found
    }

    /// It consumes the array and the element.
    pub fn set(&mut self, array: Value, length: Value, index: Operand, element: Operand, elements: Rep) -> Value {
        let (outside, shared, unique) = (self.cold_block(), self.cold_block(), self.builder.create_block());
        let (own, done) = (self.block_of(I64), self.block_of(I64));
        self.leave_if_outside(length, index, outside);
        let count = self.branch_on_unique(array, unique, shared);
        self.builder.switch_to_block(shared);
        let copy = self.rare_service(Service::CopyArray, array, array);
        self.set_count(array, count, -1);
        self.jump(own, &[copy]);
        self.builder.switch_to_block(unique);
        let target = self.merge(own, array);
        let place = self.place(target, index.value);
        let old = (elements != Rep::Word).then(|| self.load(place, 0));
        self.store(element.value, place, 0);
        old.into_iter().for_each(|old| self.release(old, elements));
        self.jump(done, &[target]);
        self.builder.switch_to_block(outside);
        self.release(element.value, element.rep);
        self.merge(done, array)
    }

    fn leave_if_outside(&mut self, length: Value, index: Operand, outside: Block) {
        if !index.small {
            let is_small = self.ins().band_imm_u(index.value, 1);
            self.leave_unless(is_small, outside);
        }
        let is_inside = self.ins().icmp(IntCC::UnsignedLessThan, index.value, length);
        self.leave_unless(is_inside, outside);
    }

    /// The address of an element. The word of its position is twice that, and one.
    fn place(&mut self, array: Value, index: Value) -> Value {
        let offset = self.ins().ishl_imm_u(index, 2);
        let shifted = self.ins().iadd(array, offset);
        self.ins().iadd_imm_u(shifted, i64::from(field(ELEMENTS) - 4))
    }
}
