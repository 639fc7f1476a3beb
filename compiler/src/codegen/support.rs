//! The few functions that all generated code shares.

use super::cells::{MEMORY, Writer, scratch};
use super::emitter::signature;
use cac_runtime::layout::{EXACT_CLASSES, FIRST_BIG_CLASS, IMMEDIATE_BITS, offset};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_module::Module;

impl<M: Module> Writer<'_, M> {
    /// Calls `params[0]` with the arguments in the array `params[1]`.
    pub fn trampoline(&mut self, arity: usize, params: &[Value]) {
        let args: Vec<Value> = (0..arity).map(|position| self.load(params[1], 8 * position as i32)).collect();
        let signature = self.builder.import_signature(signature(CallConv::Tail, arity));
        let call = self.ins().call_indirect(signature, params[0], &args);
        let result = self.builder.inst_results(call)[0];
        self.ins().return_(&[result]);
    }

    /// The service and its operands are in the machine, and the result replaces the first.
    pub fn preserving(&mut self) {
        let [service, a, b] = [0, 1, 2].map(|position| self.machine_word(scratch(position)));
        let result = self.service(service, &[a, b, b]);
        self.set_machine_word(scratch(0), result);
        self.ins().return_(&[]);
    }

    /// Frees without recursion. A dead cell that waits its turn holds, in its header, the next one and its own class.
    pub fn free_all(&mut self, first: Value) {
        let [cell, class, waiting, cursor] = [(); 4].map(|()| self.builder.declare_var(I64));
        let [start, scan, dead, alive, advance, scanned, done] = [(); 7].map(|()| self.builder.create_block());
        let (own_class, none) = (self.ins().uload8(I64, MEMORY, first, 4), self.word(0));
        [(cell, first), (class, own_class), (waiting, none)]
            .into_iter()
            .for_each(|(var, value)| self.builder.def_var(var, value));
        self.branch_on_unique(first, start, done);

        self.builder.switch_to_block(start);
        let (current, current_class) = (self.builder.use_var(cell), self.builder.use_var(class));
        let capacity = self.fields(current_class, scanned);
        let size = self.ins().ishl_imm_u(capacity, 3);
        let last = self.ins().iadd(current, size);
        self.builder.def_var(cursor, last);
        self.ins().jump(scan, &[]);

        self.builder.switch_to_block(scan);
        let position = self.builder.use_var(cursor);
        let child = self.load(position, 0);
        let bits = self.ins().band_imm_u(child, IMMEDIATE_BITS as i64);
        self.leave_if(bits, advance);
        let count = self.branch_on_unique(child, dead, alive);

        self.builder.switch_to_block(alive);
        self.set_count(child, count, -1);
        self.ins().jump(advance, &[]);

        self.builder.switch_to_block(dead);
        let (child_class, next) = (self.ins().uload8(I64, MEMORY, child, 4), self.builder.use_var(waiting));
        let link = self.ins().ishl_imm_u(next, 8);
        let header = self.ins().bor(link, child_class);
        self.store(header, child, 0);
        self.builder.def_var(waiting, child);
        self.ins().jump(advance, &[]);

        self.builder.switch_to_block(advance);
        let before = self.ins().iadd_imm_s(position, -8);
        self.builder.def_var(cursor, before);
        let has_more = self.ins().icmp(IntCC::NotEqual, before, current);
        self.ins().brif(has_more, scan, &[], scanned, &[]);

        self.builder.switch_to_block(scanned);
        let (machine, index) = (self.ins().get_pinned_reg(I64), self.ins().ishl_imm_u(current_class, 3));
        let list = self.ins().iadd(machine, index);
        let head = self.load(list, offset::FREE);
        self.store(head, current, 0);
        self.store(current, list, offset::FREE);
        let next = self.builder.use_var(waiting);
        self.leave_unless(next, done);
        let header = self.load(next, 0);
        let (next_class, after) = (self.ins().band_imm_u(header, 0xff), self.ins().ushr_imm_u(header, 8));
        [(cell, next), (class, next_class), (waiting, after)]
            .into_iter()
            .for_each(|(var, value)| self.builder.def_var(var, value));
        self.ins().jump(start, &[]);

        self.builder.switch_to_block(done);
        self.ins().return_(&[]);
    }

    /// As [`cac_runtime::layout::capacity`]. For the class of a big number, it leaves for `none`.
    fn fields(&mut self, class: Value, none: Block) -> Value {
        let (large, done) = (self.cold_block(), self.block_of(I64));
        let is_exact = self.ins().icmp_imm_u(IntCC::UnsignedLessThan, class, EXACT_CLASSES as i64);
        self.ins().brif(is_exact, done, &[class.into()], large, &[]);
        self.builder.switch_to_block(large);
        let has_fields = self.ins().icmp_imm_u(IntCC::UnsignedLessThan, class, FIRST_BIG_CLASS as i64);
        self.leave_unless(has_fields, none);
        let steps = self.ins().iadd_imm_s(class, -(EXACT_CLASSES as i64));
        let (doublings, quarters) = (self.ins().ushr_imm_u(steps, 2), self.ins().band_imm_u(steps, 3));
        let extra = self.ins().imul_imm_u(quarters, EXACT_CLASSES as i64 / 4);
        let undoubled = self.ins().iadd_imm_u(extra, EXACT_CLASSES as i64);
        let capacity = self.ins().ishl(undoubled, doublings);
        self.merge(done, capacity)
    }
}
