//! Remembers the results of a recursion on strings of digits, for the shortest strings (`tables`).
//!
//! ```text
//! add(twice(a, p), twice(b, q)) => …      if p and q have at most seven digits, and table[p][q] is filled, return that
//! ```
//!
//! Such a recursion drops a digit at each step, so every call ends among these few arguments, and its last steps are
//! one load. The function is pure and its result is a word, so threads may share a table and race to fill it.

use super::cells::Writer;
use super::emitter::Item;
use crate::ir::{FnId, Instance, Linked, Mode, Op, Rep, Rewrite, Scale};
use crate::options::Pass;
use cac_runtime::layout::IMMEDIATE_BITS;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_module::{FuncOrDataId, Module};

/// Of a position in a table.
const INDEX_BITS: u32 = 14;
pub const MEMO_BYTES: usize = 8 << INDEX_BITS;
/// A table for shorter strings would save too little.
const LEAST_STRING_BITS: u32 = 3;
/// Of one module.
const MOST_MEMOS: usize = 32;
/// An entry is zero, a result, or this: some call has set out to fill it. No result has the form of a pointer.
const STARTED: u64 = 4;

impl<M: Module> Writer<'_, M> {
    /// If the function has a table, gives a block that gets the result where the table serves. Other calls go on.
    pub fn recall(&mut self, instance: Instance, args: &[Value]) -> Option<Block> {
        let axes = self.memo_axes(instance.id)?;
        self.fire(Rewrite::Memo);
        let FuncOrDataId::Data(table) = self.emitter.declare(self.source.unit(), Item::Memo(instance.id)) else {
            unreachable!("a table is data")
        };
        let (found, usual, absent) = (self.block_of(I64), self.builder.create_block(), self.cold_block());
        // Neighbouring atoms differ by 4, and neighbouring entries by 8.
        let (mut offset, mut excess, mut shift) = (self.word(0), self.word(0), 1);
        for (&arg, (first, bits)) in args.iter().zip(axes) {
            let distance = self.ins().iadd_imm_s(arg, (first as i64).wrapping_neg());
            let (moved, over) =
                (self.ins().ishl_imm_u(distance, shift), self.ins().ushr_imm_u(distance, i64::from(2 + bits)));
            (offset, excess, shift) =
                (self.ins().iadd(offset, moved), self.ins().bor(excess, over), shift + i64::from(bits));
        }
        self.leave_if(excess, usual);
        let start = self.address(table);
        let place = self.ins().iadd(start, offset);
        let entry = self.load(place, 0);
        let is_result = self.ins().band_imm_u(entry, IMMEDIATE_BITS as i64);
        self.ins().brif(is_result, found, &[entry.into()], absent, &[]);

        // The call finds the entry started, and so takes the usual way. If it is abandoned, so do all later ones.
        self.builder.switch_to_block(absent);
        self.leave_if(entry, usual);
        let started = self.word(STARTED);
        self.store(started, place, 0);
        let result = self.call(Item::Linked(Linked::Code(instance)), args).expect("the call returns");
        self.store(result, place, 0);
        self.jump(found, &[result]);
        self.builder.switch_to_block(usual);
        Some(found)
    }

    /// For each parameter, its first word and its bits of a position. The strings share what the others leave.
    fn memo_axes(&mut self, id: FnId) -> Option<Vec<(u64, u32)>> {
        let unit = self.unit();
        if self.mode != Mode::Unboxed || unit[id].result != Rep::Word || !unit.runs(Pass::Tables) {
            return None;
        }
        let own = unit[id].convention.as_ref()?;
        let is_member = |callee: FnId| unit[callee].convention.as_ref().is_some_and(|it| it.component == own.component);
        let recurses = own.function.body.has_op(|op| matches!(op, Op::Call(callee) if is_member(callee)));
        let scales =
            self.source.scales(id).filter(|all| recurses && all.iter().all(|it| it.stride != Scale::NUMERAL.stride))?;
        let (strings, fixed) =
            (scales.iter().filter(|it| it.bits.is_none()).count(), scales.iter().filter_map(|it| it.bits).sum());
        let each =
            INDEX_BITS.checked_sub(fixed)?.checked_div(strings as u32).filter(|&bits| bits >= LEAST_STRING_BITS)?;
        let has_room = self.emitter.declared.contains_key(&Item::Memo(id)) || self.emitter.memos < MOST_MEMOS;
        has_room.then(|| scales.iter().map(|scale| (scale.first, scale.bits.unwrap_or(each))).collect())
    }
}
