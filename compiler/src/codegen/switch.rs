//! Chooses the arm of a case: by comparisons, a jump table, or a table of results (`tables`).

use super::cells::Writer;
use super::emitter::Item;
use super::numerals::Operand;
use crate::ir::{Axis, Rep, Test};
use cac_runtime::control::Stop;
use cac_runtime::layout::{self, Tag};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{Block, InstBuilder, JumpTableData, Value};
use cranelift_frontend::Switch;
use cranelift_module::{FuncOrDataId, Module};

/// Up to this many alternatives are compared one by one.
const LONGEST_CHAIN: usize = 4;
/// A table may have this many entries for each arm.
const SPARSEST_TABLE: u64 = 4;

/// A test, the number of fields that it binds, and where it leads.
pub type Alternative = (Test, usize, Block);

impl<M: Module> Writer<'_, M> {
    /// Ends the current block. The last alternative needs no test.
    pub fn dispatch(&mut self, subject: Operand, alternatives: &[Alternative]) {
        match alternatives {
            [] => unreachable!("a case has an arm"),
            [(_, _, only)] => self.jump(*only, &[]),
            [(Test::Below(_), ..), ..] => {
                let count = if subject.small { subject.value } else { self.small_count(subject) };
                self.by_count(count, 0, alternatives);
            }
            _ => self.by_shape(subject, alternatives),
        }
    }

    /// Looks the subject up in a table of the arms that give a constant. If it is there, control goes to `found`
    /// with the result; if not, on in a new block. False, with nothing written, if such a table does not pay.
    pub fn look_up(&mut self, subject: Operand, arms: &[(Test, Option<u64>)], found: Block) -> Result<bool, Stop> {
        let results = arms.iter().filter(|arm| arm.1.is_some() && arm.0 != Test::Else).count();
        let limit = SPARSEST_TABLE * results as u64;
        let mut table: Vec<u64> = Vec::new();
        let first = match arms[0].0 {
            _ if results < LONGEST_CHAIN => return Ok(false),
            Test::Below(_) => {
                for &(test, result) in arms {
                    match test {
                        Test::Below(bound) if bound <= limit => table.resize(bound as usize, result.unwrap_or(0)),
                        Test::Below(_) if result.is_some() => return Ok(false),
                        _ => {}
                    }
                }
                None
            }
            _ => {
                let entry = |&(test, result): &(Test, Option<u64>)| {
                    if let Test::Word(word) = test { Some((word, result?)) } else { None }
                };
                let entries: Vec<(u64, u64)> = arms.iter().filter_map(entry).collect();
                let first = entries.iter().map(|entry| entry.0).min().unwrap_or(0);
                if entries.len() < results
                    || entries.iter().any(|entry| (entry.0 - first) % 4 != 0 || (entry.0 - first) / 4 >= limit)
                {
                    return Ok(false);
                }
                for (word, result) in entries {
                    let index = ((word - first) / 4) as usize;
                    table.resize(table.len().max(index + 1), 0);
                    table[index] = result;
                }
                Some(first)
            }
        };
        let index = match first {
            Some(first) => self.atom_index(subject.value, first),
            None => {
                let count = if subject.small { subject.value } else { self.small_count(subject) };
                self.ins().ushr_imm_u(count, 1)
            }
        };
        let other = self.builder.create_block();
        let is_inside = self.ins().icmp_imm_u(IntCC::UnsignedLessThan, index, table.len() as i64);
        self.leave_unless(is_inside, other);
        let data = self.emitter.table(&table)?;
        let (start, offset) = (self.address(data), self.ins().ishl_imm_u(index, 3));
        let entry = self.ins().iadd(start, offset);
        let result = self.load(entry, 0);
        if table.contains(&0) {
            self.leave_unless(result, other);
        }
        self.jump(found, &[result]);
        self.builder.switch_to_block(other);
        Ok(true)
    }

    /// As [`crate::ir::Op::Lookup`].
    pub fn tabulated(&mut self, table: u32, atoms: &[Value]) -> Value {
        let FuncOrDataId::Data(data) = self.emitter.declare(self.source.unit(), Item::Table(table)) else {
            unreachable!("a table is data")
        };
        let table = &self.unit().tables[table as usize];
        let (axes, can_deopt) = (table.axes.clone(), table.results.contains(&0));
        // Neighbouring atoms differ by 4, and neighbouring entries by 8.
        let (mut entry, mut scale, mut bias) = (self.address(data), 2, 0);
        for (&atom, Axis { first, count }) in atoms.iter().zip(axes) {
            let offset = self.ins().imul_imm_u(atom, scale);
            (entry, bias, scale) = (self.ins().iadd(entry, offset), bias - first as i64 * scale, scale * count as i64);
        }
        let entry = self.ins().iadd_imm_s(entry, bias);
        let result = self.load(entry, 0);
        if can_deopt {
            let deopt = self.deopt_block();
            self.leave_unless(result, deopt);
        }
        result
    }

    /// The test of a word or of a small count, as a condition.
    pub fn condition(&mut self, subject: Value, test: Test) -> Value {
        match test {
            Test::Word(word) => self.ins().icmp_imm_u(IntCC::Equal, subject, word as i64),
            Test::Below(bound) => self.ins().icmp_imm_u(IntCC::UnsignedLessThan, subject, layout::small(bound) as i64),
            Test::Cell(_) | Test::Encoded(_) | Test::Else => unreachable!("{test:?} is no comparison"),
        }
    }

    /// The count is at least `low`.
    fn by_count(&mut self, count: Value, low: u64, alternatives: &[Alternative]) {
        let bound = |alternative: &Alternative| if let Test::Below(bound) = alternative.0 { bound } else { u64::MAX };
        let (last, others) = alternatives.split_last().expect("there is an alternative");
        let Some(high) = others.last().map(bound) else { return self.jump(last.2, &[]) };
        if others.len() > LONGEST_CHAIN && high - low <= SPARSEST_TABLE * others.len() as u64 {
            let is_inside = self.condition(count, Test::Below(high));
            self.leave_unless(is_inside, last.2);
            let number = self.ins().ushr_imm_u(count, 1);
            let index = self.ins().iadd_imm_s(number, (low as i64).wrapping_neg());
            let index = self.ins().ireduce(I32, index);
            let target = |number: u64| others[others.partition_point(|other| bound(other) <= number)].2;
            let targets: Vec<_> =
                (low..high).map(|number| self.builder.func.dfg.block_call(target(number), &[])).collect();
            let table = JumpTableData::new(self.builder.func.dfg.block_call(last.2, &[]), &targets);
            let table = self.builder.create_jump_table(table);
            self.ins().br_table(index, table);
            return;
        }
        let (lower, upper) = alternatives.split_at(alternatives.len() / 2);
        let middle = bound(&lower[lower.len() - 1]);
        let [below, above] =
            [lower, upper].map(|half| if let [only] = half { only.2 } else { self.builder.create_block() });
        let is_below = self.condition(count, Test::Below(middle));
        self.ins().brif(is_below, below, &[], above, &[]);
        for (block, low, half) in
            [(below, low, lower), (above, middle, upper)].into_iter().filter(|half| half.2.len() > 1)
        {
            self.builder.switch_to_block(block);
            self.by_count(count, low, half);
        }
    }

    fn by_shape(&mut self, subject: Operand, alternatives: &[Alternative]) {
        let default = alternatives.last().filter(|last| last.0 == Test::Else).map(|last| last.2);
        let mut words: Vec<(u64, Block)> = Vec::new();
        let mut encoded: Vec<(Tag, Block)> = Vec::new();
        let mut cells: Vec<(Tag, usize, Block)> = Vec::new();
        for &(test, fields, block) in alternatives {
            match test {
                Test::Word(word) => words.push((word, block)),
                Test::Encoded(tag) => encoded.push((tag, block)),
                Test::Cell(tag) => cells.push((tag, fields, block)),
                Test::Below(_) | Test::Else => {}
            }
        }
        if cells.is_empty() {
            if let Some(default) = default.filter(|_| !encoded.is_empty() && subject.rep != Rep::Word) {
                let other = self.builder.create_block();
                self.branch_on_cell(subject.value, default, other);
                self.builder.switch_to_block(other);
            }
            return self.by_immediate(subject.value, &words, &encoded, default);
        }
        let cell = self.builder.create_block();
        match (&words[..], &encoded[..], default) {
            ([], [], None) => self.jump(cell, &[]),
            ([], [], Some(_)) if subject.rep == Rep::Pointer => self.jump(cell, &[]),
            ([], [], Some(other)) | (&[(_, other)], [], None) | ([], &[(_, other)], None) => {
                self.branch_on_cell(subject.value, cell, other)
            }
            _ => {
                let other = self.builder.create_block();
                self.branch_on_cell(subject.value, cell, other);
                self.builder.switch_to_block(other);
                self.by_immediate(subject.value, &words, &encoded, default);
            }
        }
        self.builder.switch_to_block(cell);
        if cells.len() > LONGEST_CHAIN {
            let tag = self.tag(subject.value);
            return self.by_table(
                tag,
                cells.iter().map(|cell| (cell.0.0.into(), cell.2)),
                default.unwrap_or(cells[0].2),
            );
        }
        let keys: Vec<(u64, Block)> =
            cells.iter().map(|&(tag, fields, block)| (layout::shape(tag, fields).into(), block)).collect();
        match (&keys[..], default) {
            (&[(_, only)], None) => self.jump(only, &[]),
            _ => {
                let shape = self.shape(subject.value);
                self.by_chain(shape, &keys, default);
            }
        }
    }

    /// With an encoded constructor among the tests, the value is no cell.
    fn by_immediate(&mut self, value: Value, words: &[(u64, Block)], encoded: &[(Tag, Block)], default: Option<Block>) {
        match (words, encoded, default) {
            (_, [], _) => self.by_word(value, words, default),
            ([], ..) => self.by_encoding(value, encoded, default, default),
            (&[(_, only)], _, None) => self.by_encoding(value, encoded, Some(only), None),
            _ => {
                let constants = self.builder.create_block();
                self.by_encoding(value, encoded, Some(constants), default);
                self.builder.switch_to_block(constants);
                self.by_word(value, words, default);
            }
        }
    }

    pub(super) fn by_word(&mut self, value: Value, words: &[(u64, Block)], default: Option<Block>) {
        let first = words.iter().map(|word| word.0).min().unwrap_or(0);
        if words.len() <= LONGEST_CHAIN || words.iter().any(|word| (word.0 - first) % 4 != 0) {
            return self.by_chain(value, words, default);
        }
        let index = self.atom_index(value, first);
        self.by_table(
            index,
            words.iter().map(|&(word, block)| ((word - first) / 4, block)),
            default.unwrap_or(words[0].1),
        );
    }

    fn by_chain(&mut self, value: Value, keys: &[(u64, Block)], default: Option<Block>) {
        let (tested, last) =
            default.map_or_else(|| (&keys[..keys.len() - 1], keys[keys.len() - 1].1), |default| (keys, default));
        for &(key, block) in tested {
            let is_it = self.condition(value, Test::Word(key));
            self.leave_if(is_it, block);
        }
        self.ins().jump(last, &[]);
    }

    fn by_table(&mut self, value: Value, keys: impl Iterator<Item = (u64, Block)>, default: Block) {
        let mut switch = Switch::new();
        keys.for_each(|(key, block)| switch.set_entry(key.into(), block));
        switch.emit(&mut self.builder, value, default);
    }

    /// How many atoms after `first` the value is. The rotation makes that huge for a value of another kind.
    pub fn atom_index(&mut self, value: Value, first: u64) -> Value {
        let distance = self.ins().iadd_imm_s(value, (first as i64).wrapping_neg());
        self.ins().rotr_imm_u(distance, 2)
    }
}
