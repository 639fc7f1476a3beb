//! Runs bytecode: builds the data of a term, and calls compiled code for all its rewriting.

use crate::layout::Tag;
use crate::layout::array::Constructors;
use crate::machine::{Abort, Job, Machine};
use crate::program::{BytecodeId, Step};
use crate::value::Value;

/// The fields of a binding. `SKIP` leads far up the chain, so that a lookup takes logarithmic time (Myers 1983).
const VALUE: usize = 0;
const DEPTH: usize = 1;
const PARENT: usize = 2;
const SKIP: usize = 3;

impl Job<'_> {
    /// Runs bytecode in a borrowed environment.
    pub fn run(self, id: BytecodeId, environment: Value) -> Result<Value, Abort> {
        self.machine.poll()?;
        let heap = &self.machine.heap;
        let (mut stack, mut saved): (Vec<Value>, Vec<Value>) = (Vec::new(), Vec::new());
        for &step in self.compiled(self.program.bytecode(id)?).iter() {
            self.machine.control.check()?;
            let taken = match step {
                Step::Make(_, fields) | Step::Numeral(fields) => fields as usize,
                Step::Call(entry) => entry.arity as usize,
                Step::Pack(_) => 2,
                Step::Successors(_) | Step::Wrap(..) | Step::Save => 1,
                _ => 0,
            };
            let operands = &stack[stack.len() - taken..];
            let value = match step {
                Step::Word(word) => Value(word),
                Step::Descriptor(link) => Value(self.program.address(link) as u64 + 1),
                Step::Variable(index) => lookup(environment, index).retain(),
                Step::Environment => environment.retain(),
                Step::Constant(constant) => self.constant(constant)?.retain(),
                Step::Try { speculative, general } => self.speculate(speculative, general)?,
                Step::Bytecode(body) => Value::small(body.0.into()),
                Step::Host => crate::host::apply(self, environment)?,
                Step::Instance => self.instance(environment)?,
                Step::Deopt => return Err(Abort::Deopt),
                Step::Make(tag, _) => heap.make(tag, operands)?,
                Step::Numeral(_) => {
                    let limb = |pair: &[Value]| pair[0].0 >> 1 | pair[1].0 >> 1 << 32;
                    heap.numeral(&operands.chunks_exact(2).map(limb).collect::<Vec<u64>>())?
                }
                Step::Pack(word) => {
                    let array = heap.pack(Constructors::from_word(word), operands[0], operands[1])?;
                    operands.iter().for_each(|&operand| heap.release(operand));
                    array
                }
                Step::Successors(count) => {
                    let sum = heap.add(operands[0], Value::small(count))?;
                    heap.release(operands[0]);
                    if sum.is_cell() && self.machine.speculating.get() {
                        return Err(Abort::Deopt);
                    }
                    sum
                }
                Step::Wrap(tag, count) => self.wrap(tag, count, operands[0])?,
                Step::Call(entry) => self.call(entry, operands)?,
                Step::Save => {
                    saved.push(operands[0].retain());
                    operands[0]
                }
                Step::Load(number) => saved[number as usize].retain(),
            };
            stack.truncate(stack.len() - taken);
            stack.push(value);
        }
        saved.into_iter().for_each(|value| heap.release(value));
        Ok(stack[0])
    }

    /// The borrowed value of a constant, which is evaluated when first needed.
    pub fn constant(self, id: BytecodeId) -> Result<Value, Abort> {
        let known = self.machine.constants.borrow()[id.0 as usize];
        if known != Value::NONE {
            return Ok(known);
        }
        if self.machine.deoptimised.borrow().contains(&id.0) {
            return Err(Abort::Deopt);
        }
        let result = self.run(id, Value::UNIT);
        match result {
            Ok(value) => {
                self.machine.constants.borrow_mut()[id.0 as usize] = value;
                self.machine.heap.keep(value);
            }
            Err(Abort::Deopt) => drop(self.machine.deoptimised.borrow_mut().insert(id.0)),
            Err(Abort::Stop(_)) => {}
        }
        result
    }

    /// Extends an environment. It consumes both arguments.
    pub fn bind(self, parent: Value, value: Value) -> Result<Value, Abort> {
        let skip = |binding: Value| binding.fields().get(SKIP).copied().unwrap_or(binding);
        let (near, far) = (skip(parent), skip(skip(parent)));
        let target = if depth(parent) - depth(near) == depth(near) - depth(far) { far } else { parent };
        Ok(self.machine.heap.make(Tag::BINDING, &[value, Value::small(depth(parent) + 1), parent, target.retain()])?)
    }

    /// Makes `count` cells of one field, each around the last. It consumes `innermost`.
    pub fn wrap(self, tag: Tag, count: u64, innermost: Value) -> Result<Value, Abort> {
        let Machine { heap, control, .. } = self.machine;
        (0..count).try_fold(innermost, |inner, _| {
            control.check()?;
            Ok(heap.make(tag, &[inner])?)
        })
    }

    /// Absent if `work` deoptimises. The cells that it made are then free again, apart from those of constants.
    pub fn attempt(self, work: impl FnOnce() -> Result<Value, Abort>) -> Result<Option<Value>, Abort> {
        let Machine { heap, speculating, overcounted, .. } = self.machine;
        heap.begin();
        speculating.set(true);
        let result = work();
        speculating.set(false);
        if let Err(Abort::Deopt) = result {
            heap.roll_back();
            overcounted.set(true);
            return Ok(None);
        }
        heap.commit();
        result.map(Some)
    }

    /// Rules are pure, so an evaluation that deoptimises can start again in general code.
    fn speculate(self, speculative: BytecodeId, general: BytecodeId) -> Result<Value, Abort> {
        self.attempt(|| self.run(speculative, Value::UNIT))?.map_or_else(|| self.run(general, Value::UNIT), Ok)
    }
}

fn depth(environment: Value) -> u64 {
    environment.fields().get(DEPTH).and_then(|depth| depth.as_small()).unwrap_or(0)
}

pub(crate) fn lookup(mut binding: Value, index: u32) -> Value {
    let wanted = depth(binding) - u64::from(index);
    while depth(binding) > wanted {
        let fields = binding.fields();
        binding = fields[if depth(fields[SKIP]) >= wanted { SKIP } else { PARENT }];
    }
    binding.fields()[VALUE]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::catalog::{Catalog, SymbolId};
    use crate::control::{Control, Stop};
    use crate::program::{Entry, Head, Link, Program};
    use std::sync::Arc;

    /// A program of one piece of bytecode, in which the time limit comes at a [`Step::Descriptor`].
    struct Expiring(Arc<Control>, Arc<[Step]>);

    // SAFETY: no test calls through the address that it gives, and the bytecode is balanced and makes no cell.
    unsafe impl Program for Expiring {
        fn bytecode(&self, _: BytecodeId) -> Result<Arc<[Step]>, Stop> {
            Ok(Arc::clone(&self.1))
        }

        fn constant_count(&self) -> usize {
            0
        }

        fn address(&self, _: Link) -> usize {
            self.0.stop(Stop::Timeout);
            0
        }

        fn applier(&self) -> Result<Entry, Stop> {
            unreachable!()
        }

        fn function(&self, _: SymbolId) -> Result<Entry, Stop> {
            unreachable!()
        }

        fn head(&self, _: Tag) -> Option<Head> {
            unreachable!()
        }

        fn type_of(&self, _: Head) -> Result<BytecodeId, Stop> {
            unreachable!()
        }

        fn has_eta(&self) -> bool {
            false
        }

        fn catalog(&self) -> &dyn Catalog {
            unreachable!()
        }
    }

    fn work(steps: &[Step], task: impl FnOnce(Job) -> Result<Value, Abort>) -> Result<Value, Stop> {
        let control = Control::new(Some(16 << 20));
        Machine::new(Arc::clone(&control)).work(&Expiring(control, steps.into()), std::iter::empty(), task)
    }

    #[test]
    fn bytecode_stops_between_its_steps() {
        let steps = [Step::Descriptor(Link(0)), Step::Successors(1)];
        assert_eq!(work(&steps, |job| job.run(BytecodeId(0), Value::UNIT)), Err(Stop::Timeout));
    }

    #[test]
    fn wrapping_stops_before_the_memory_is_full() {
        let task = |job: Job| {
            job.machine.control.stop(Stop::Timeout);
            job.wrap(Tag::FIRST_FREE, u64::MAX, Value::UNIT)
        };
        assert_eq!(work(&[], task), Err(Stop::Timeout));
    }
}
