//! The reference interpreter's constants.

use super::interpreter::{Halt, Interpreter, Run};
use super::value::{Kind, Value};
use cac_compiler::ir::{Key, Linked};
use cac_runtime::program::{BytecodeId, Link, Step};

impl Interpreter<'_> {
    /// Runs the bytecode of a constant, if it only builds data and calls code. The result is borrowed.
    pub fn constant(&mut self, id: BytecodeId) -> Run {
        if let Some(known) = self.constants.get(&id) {
            return Ok(known.clone());
        }
        self.fuel = self.fuel.checked_sub(1).ok_or(Halt::OutOfFuel)?;
        let (unit, mut stack, mut closures) = (self.unit, Vec::new(), Vec::new());
        for &step in unit.pool.get(id).ok_or(Halt::Undecided)?.iter() {
            let linked = |link: Link| unit.pool.links[link.0 as usize];
            let mut take = |count: u32| stack.split_off(stack.len() - count as usize);
            let value = match step {
                Step::Word(word) => Value::Word(word),
                Step::Constant(other) => self.constant(other).and_then(|value| self.retain(&value))?,
                Step::Descriptor(link) => {
                    let Linked::Descriptor(entry) = linked(link) else { return Err(Halt::Undecided) };
                    let Key::Entry(function, _) = unit[entry].key else { unreachable!("a descriptor is of an entry") };
                    closures.push(function);
                    Value::DESCRIPTOR
                }
                Step::Make(tag, count) if tag.is_closure() => {
                    self.make(Kind::Closure(closures.pop().expect("a closure has a descriptor")), take(count))?
                }
                Step::Make(tag, count) if count > 0 => self.make(Kind::Cell(tag), take(count))?,
                Step::Call(entry) => {
                    let Linked::Code(instance) = linked(entry.code) else { return Err(Halt::Undecided) };
                    self.consume(instance, take(entry.arity))?
                }
                Step::Deopt => self.unknown()?,
                _ => return Err(Halt::Undecided),
            };
            stack.push(value);
        }
        self.constants.insert(id, stack[0].clone());
        Ok(stack.remove(0))
    }
}
