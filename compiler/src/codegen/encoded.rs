//! The instructions that make, test and take apart the words of an [`Encoding`].

use super::cells::Writer;
use crate::ir::Encoding;
use cac_runtime::layout::Tag;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_module::Module;

impl<M: Module> Writer<'_, M> {
    pub fn encode(&mut self, tag: Tag, fields: &[Value]) -> Value {
        let encoding = self.encoding(tag);
        // The sum wraps on the way, so that all its constants are one.
        let (mut sum, mut bias) = (self.word(0), encoding.start());
        for (&field, &(scale, place)) in fields.iter().zip(&encoding.fields) {
            if scale.bits.is_none() {
                let fits = self.ins().icmp_imm_u(IntCC::UnsignedLessThan, field, scale.limit(place) as i64);
                let deopt = self.deopt_block();
                self.leave_unless(fits, deopt);
            }
            let moved = self.ins().ishl_imm_u(field, i64::from(place - scale.stride));
            (sum, bias) = (self.ins().iadd(sum, moved), bias.wrapping_sub(scale.first << (place - scale.stride)));
        }
        self.ins().iadd_imm_s(sum, bias as i64)
    }

    pub fn decode(&mut self, tag: Tag, word: Value) -> Vec<Value> {
        let encoding = self.encoding(tag);
        let distance = self.ins().iadd_imm_s(word, (encoding.start() as i64).wrapping_neg());
        let mut fields = Vec::new();
        for &(scale, place) in &encoding.fields {
            let moved = self.ins().ushr_imm_u(distance, i64::from(place - scale.stride));
            let own = match scale.bits {
                _ if encoding.fields.len() == 1 => moved,
                Some(bits) => self.ins().band_imm_u(moved, ((1 << bits) - 1) << scale.stride),
                None => self.ins().band_imm_s(moved, -1 << scale.stride),
            };
            fields.push(self.ins().iadd_imm_u(own, scale.first as i64));
        }
        fields
    }

    /// Ends the block, for a word of one sort. A constant goes to `constants`, and any other constructor to `default`.
    pub fn by_encoding(
        &mut self,
        word: Value,
        arms: &[(Tag, Block)],
        constants: Option<Block>,
        default: Option<Block>,
    ) {
        let Encoding { base, has_constants, index_bits, .. } = self.encoding(arms[0].0);
        if let Some(constants) = constants.filter(|_| has_constants) {
            let is_constant = self.ins().icmp_imm_u(IntCC::UnsignedLessThan, word, base as i64);
            self.leave_if(is_constant, constants);
        }
        let distance = self.ins().iadd_imm_s(word, (base as i64).wrapping_neg());
        let index = self.ins().band_imm_u(distance, ((1 << index_bits) - 1) << 2);
        let keys: Vec<(u64, Block)> = arms.iter().map(|&(tag, block)| (4 * self.encoding(tag).index, block)).collect();
        self.by_word(index, &keys, default.filter(|_| arms.len() < 1 << index_bits));
    }

    fn encoding(&self, tag: Tag) -> Encoding {
        self.unit().encodings[&tag].clone()
    }
}
