//! The instructions for cells and for the machine: allocation, counting, and calls of services.

use super::emitter::{Emitter, Item, signature};
use crate::ir::{FnId, Linked, Mode, Rep, Rewrite, Source, Unit};
use cac_runtime::layout::{self, IMMEDIATE_BITS, Service, Tag, offset};
use cac_runtime::program::BytecodeId;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, BlockArg, FuncRef, InstBuilder, MemFlagsData, TrapCode, Type, Value};
use cranelift_frontend::{FuncInstBuilder, FunctionBuilder};
use cranelift_module::{DataId, FuncOrDataId, Module};
use rustc_hash::FxHashMap;

pub const MEMORY: MemFlagsData = MemFlagsData::trusted();

/// One machine function being written.
pub struct Writer<'w, M> {
    pub builder: FunctionBuilder<'w>,
    pub emitter: &'w mut Emitter<M>,
    pub source: &'w mut dyn Source,
    pub mode: Mode,
    pub(super) imports: FxHashMap<Item, FuncRef>,
    pub deopt: Option<Block>,
    /// For some numerals, the word before its lowest bit was set.
    pub(super) loosened: FxHashMap<Value, Value>,
}

/// The offset of a field in its cell.
pub fn field(position: usize) -> i32 {
    8 * (position as i32 + 1)
}

impl<'w, M: Module> Writer<'w, M> {
    pub fn unit(&self) -> &Unit {
        self.source.unit()
    }

    pub fn fire(&mut self, rewrite: Rewrite) {
        self.source.unit_mut().audit.fire(rewrite);
    }

    /// A cell with its header and padding written.
    pub fn allocate(&mut self, tag: Tag, fields: usize) -> Value {
        let class = layout::class_of(fields);
        let head = self.machine_word(free_list(class));
        let (refill, ready) = (self.cold_block(), self.block_of(I64));
        self.ins().brif(head, ready, &[head.into()], refill, &[]);
        self.builder.switch_to_block(refill);
        let class_word = self.word(class as u64);
        let fresh = self.rare_service(Service::Refill, class_word, class_word);
        let cell = self.merge(ready, fresh);
        let next = self.load(cell, 0);
        self.set_machine_word(free_list(class), next);
        let header = self.word(layout::header(tag, fields));
        self.store(header, cell, 0);
        for position in fields..layout::capacity(class) {
            let padding = self.word(Tag::UNIT.atom());
            self.store(padding, cell, field(position));
        }
        cell
    }

    /// Frees a cell, and none of its fields.
    pub fn discard(&mut self, cell: Value, fields: usize) {
        let list = free_list(layout::class_of(fields));
        let next = self.machine_word(list);
        self.store(next, cell, 0);
        self.set_machine_word(list, cell);
    }

    pub fn retain(&mut self, value: Value, rep: Rep) {
        self.if_cell(value, rep, |writer, _| {
            let count = writer.count(value);
            writer.set_count(value, count, 1);
        });
    }

    pub fn release(&mut self, value: Value, rep: Rep) {
        self.if_cell(value, rep, |writer, done| {
            let (last, shared) = (writer.cold_block(), writer.builder.create_block());
            let count = writer.count(value);
            // A sticky count is negative, and `Free` leaves it alone.
            let is_shared = writer.ins().icmp_imm_s(IntCC::SignedGreaterThan, count, 1);
            writer.ins().brif(is_shared, shared, &[], last, &[]);
            writer.builder.switch_to_block(last);
            writer.call(Item::Free, &[value]);
            writer.ins().jump(done, &[]);
            writer.builder.switch_to_block(shared);
            let count = writer.ins().iadd_imm_s(count, -1);
            writer.store(count, value, 0);
        });
    }

    /// Gives the count.
    pub fn branch_on_unique(&mut self, cell: Value, unique: Block, shared: Block) -> Value {
        let count = self.count(cell);
        let is_unique = self.ins().icmp_imm_u(IntCC::Equal, count, 1);
        self.ins().brif(is_unique, unique, &[], shared, &[]);
        count
    }

    /// Adds 1 or -1 to a count, unless it is [`layout::STICKY`]. A branch costs less than arithmetic would, since the
    /// new count does not wait for it.
    pub fn set_count(&mut self, cell: Value, count: Value, change: i64) {
        let (is_sticky, done) = (self.ins().icmp_imm_s(IntCC::SignedLessThan, count, 0), self.builder.create_block());
        self.leave_if(is_sticky, done);
        let count = self.ins().iadd_imm_s(count, change);
        self.store(count, cell, 0);
        self.ins().jump(done, &[]);
        self.builder.switch_to_block(done);
    }

    pub fn branch_on_cell(&mut self, value: Value, cell: Block, other: Block) {
        let bits = self.ins().band_imm_u(value, IMMEDIATE_BITS as i64);
        self.ins().brif(bits, other, &[], cell, &[]);
    }

    /// The upper half of a header.
    pub fn shape(&mut self, cell: Value) -> Value {
        self.ins().load(I32, MEMORY, cell, 4)
    }

    pub fn tag(&mut self, cell: Value) -> Value {
        let shape = self.shape(cell);
        self.ins().ushr_imm_u(shape, 8)
    }

    /// The tag of a cell, and that of [`Tag::UNIT`] for any other value.
    pub fn tag_or_unit(&mut self, value: Value) -> Value {
        let (cell, done, unit) =
            (self.builder.create_block(), self.block_of(I32), self.ins().iconst(I32, i64::from(Tag::UNIT.0)));
        let bits = self.ins().band_imm_u(value, IMMEDIATE_BITS as i64);
        self.ins().brif(bits, done, &[unit.into()], cell, &[]);
        self.builder.switch_to_block(cell);
        let tag = self.tag(value);
        self.merge(done, tag)
    }

    pub fn constant(&mut self, constant: BytecodeId) -> Value {
        let constants = self.machine_word(offset::CONSTANTS);
        let base = self.emitter.constant_base.map(|word| {
            let address = self.address(word);
            self.load(address, 0)
        });
        let constants = base.map_or(constants, |base| {
            let offset = self.ins().ishl_imm_u(base, 3);
            self.ins().iadd(constants, offset)
        });
        let known = self.load(constants, 8 * constant.0 as i32);
        let (force, done) = (self.cold_block(), self.block_of(I64));
        self.ins().brif(known, done, &[known.into()], force, &[]);
        self.builder.switch_to_block(force);
        let id = self.word(constant.0.into());
        let id = base.map_or(id, |base| self.ins().iadd(id, base));
        let value = self.rare_service(Service::Force, id, id);
        self.merge(done, value)
    }

    /// The first field of the closures with this entry function.
    pub fn descriptor(&mut self, entry: FnId) -> Value {
        let FuncOrDataId::Data(data) = self.emitter.link(self.source.unit(), Linked::Descriptor(entry)) else {
            unreachable!("a descriptor is data")
        };
        let address = self.address(data);
        self.ins().iadd_imm_u(address, 1)
    }

    /// The one test that serves both to grow the stack and to stop.
    pub fn poll(&mut self) {
        let (pointer, limit) = (self.ins().get_stack_pointer(I64), self.machine_word(offset::STACK_LIMIT));
        let (slow, done) = (self.cold_block(), self.builder.create_block());
        let is_beyond = self.ins().icmp(IntCC::UnsignedLessThan, pointer, limit);
        self.ins().brif(is_beyond, slow, &[], done, &[]);
        self.builder.switch_to_block(slow);
        let service = self.word(Service::Poll as u64);
        self.rare_call(&[service]);
        self.ins().jump(done, &[]);
        self.builder.switch_to_block(done);
    }

    /// Calls a service in a way that leaves the registers of the usual path alone.
    pub fn rare_service(&mut self, service: Service, a: Value, b: Value) -> Value {
        let service = self.word(service as u64);
        self.rare_call(&[service, a, b]);
        self.machine_word(scratch(0))
    }

    /// Operands in fixed registers would cost the usual path some moves.
    fn rare_call(&mut self, operands: &[Value]) {
        operands.iter().zip(0..).for_each(|(&operand, position)| self.set_machine_word(scratch(position), operand));
        self.call(Item::Preserving, &[]);
    }

    pub fn service(&mut self, service: Value, operands: &[Value]) -> Value {
        let (machine, code) = (self.ins().get_pinned_reg(I64), self.machine_word(offset::SERVICE));
        let args = [&[machine, service], operands].concat();
        let signature =
            self.builder.import_signature(signature(self.emitter.module.isa().default_call_conv(), args.len()));
        let call = self.ins().call_indirect(signature, code, &args);
        self.builder.inst_results(call)[0]
    }

    /// The block that gives up speculative code.
    pub fn deopt_block(&mut self) -> Block {
        let block = self.deopt.unwrap_or_else(|| self.cold_block());
        *self.deopt.insert(block)
    }

    pub fn finish(mut self) {
        if let Some(deopt) = self.deopt {
            self.builder.switch_to_block(deopt);
            let service = self.word(Service::Deopt as u64);
            self.service(service, &[service; 3]);
            self.ins().trap(TrapCode::unwrap_user(1));
        }
        self.builder.seal_all_blocks();
        self.builder.finalize(self.emitter.module.target_config());
    }

    pub(super) fn call(&mut self, item: Item, args: &[Value]) -> Option<Value> {
        let callee = self.import(item);
        let call = self.ins().call(callee, args);
        self.builder.inst_results(call).first().copied()
    }

    pub(super) fn import(&mut self, item: Item) -> FuncRef {
        *self.imports.entry(item).or_insert_with(|| {
            let id = self.emitter.function(self.source.unit(), item);
            self.emitter.module.declare_func_in_func(id, self.builder.func)
        })
    }

    pub fn address(&mut self, data: DataId) -> Value {
        let global = self.emitter.module.declare_data_in_func(data, self.builder.func);
        self.ins().symbol_value(I64, global)
    }

    pub fn machine_word(&mut self, offset: i32) -> Value {
        let machine = self.ins().get_pinned_reg(I64);
        self.load(machine, offset)
    }

    pub fn set_machine_word(&mut self, offset: i32, value: Value) {
        let machine = self.ins().get_pinned_reg(I64);
        self.store(value, machine, offset);
    }

    pub fn load(&mut self, address: Value, offset: i32) -> Value {
        self.ins().load(I64, MEMORY, address, offset)
    }

    pub fn store(&mut self, value: Value, address: Value, offset: i32) {
        self.ins().store(MEMORY, value, address, offset);
    }

    pub fn word(&mut self, word: u64) -> Value {
        self.ins().iconst(I64, word as i64)
    }

    pub fn cold_block(&mut self) -> Block {
        let block = self.builder.create_block();
        self.builder.set_cold_block(block);
        block
    }

    /// A block with one parameter.
    pub fn block_of(&mut self, ty: Type) -> Block {
        let block = self.builder.create_block();
        self.builder.append_block_param(block, ty);
        block
    }

    /// Passes `value` to a block of one parameter, goes on in that block, and gives the parameter.
    pub fn merge(&mut self, block: Block, value: Value) -> Value {
        self.jump(block, &[value]);
        self.builder.switch_to_block(block);
        self.builder.block_params(block)[0]
    }

    pub fn jump(&mut self, block: Block, values: &[Value]) {
        self.ins().jump(block, &values.iter().map(|&value| value.into()).collect::<Vec<BlockArg>>());
    }

    /// Goes on in a new block unless the condition holds.
    pub fn leave_if(&mut self, condition: Value, target: Block) {
        let next = self.builder.create_block();
        self.ins().brif(condition, target, &[], next, &[]);
        self.builder.switch_to_block(next);
    }

    /// Goes on in a new block if the condition holds.
    pub fn leave_unless(&mut self, condition: Value, target: Block) {
        let next = self.builder.create_block();
        self.ins().brif(condition, next, &[], target, &[]);
        self.builder.switch_to_block(next);
    }

    pub fn ins<'short>(&'short mut self) -> FuncInstBuilder<'short, 'w> {
        self.builder.ins()
    }

    fn count(&mut self, cell: Value) -> Value {
        self.ins().load(I32, MEMORY, cell, 0)
    }

    /// `work` may jump to the block that follows it.
    fn if_cell(&mut self, value: Value, rep: Rep, work: impl FnOnce(&mut Self, Block)) {
        if rep == Rep::Word {
            return;
        }
        let done = self.builder.create_block();
        if rep == Rep::Any {
            let bits = self.ins().band_imm_u(value, IMMEDIATE_BITS as i64);
            self.leave_if(bits, done);
        }
        work(self, done);
        self.ins().jump(done, &[]);
        self.builder.switch_to_block(done);
    }
}

fn free_list(class: usize) -> i32 {
    offset::FREE + 8 * class as i32
}

pub fn scratch(position: i32) -> i32 {
    offset::SCRATCH + 8 * position
}
