//! The closures that a host makes. To compiled code each is a closure whose body is bytecode, of the one step
//! [`crate::program::Step::Host`]. Its environment says what to do, and holds the arguments that it has had so far.

use super::context::Context;
use super::evaluate::Evaluator;
use crate::bytecode::lookup;
use crate::image::loaded::Loaded;
use crate::layout::Tag;
use crate::machine::{Abort, Job};
use crate::program::Program;
use crate::value::Value;

#[derive(Clone, Copy)]
pub(super) enum Function {
    /// It gives the value that it holds.
    Constant,
    Export(usize),
    /// Of the context at this address. It first holds the parts of a [`super::context::Callback`].
    Callback(usize),
}

/// The fields of the record that a closure's environment binds. What it holds comes after them.
const PROGRAM: usize = 0;
const KIND: usize = 1;
const OPERAND: usize = 2;
const COUNT: usize = 3;
const HELD: usize = 4;

impl Evaluator<'_> {
    /// Consumes `held`.
    pub fn closure(self, function: Function, held: &[Value]) -> Result<Value, Abort> {
        let (kind, operand) = match function {
            Function::Constant => (0, 0),
            Function::Export(position) => (1, position),
            Function::Callback(context) => (2, context),
        };
        let words = [std::ptr::from_ref(self.program) as usize, kind, operand, held.len()];
        let (heap, image) = (&self.job.machine.heap, &self.program.image);
        let record = heap.make(Tag::BINDING, &[&words.map(|word| Value::small(word as u64)), held].concat())?;
        let descriptor = Value(self.program.address(image.runner) as u64 + 1);
        let fields = [descriptor, Value::small(image.host.0.into()), self.job.bind(Value::UNIT, record)?];
        Ok(heap.make(Tag::closure(1), &fields)?)
    }
}

/// Runs the body of a host's closure. The innermost binding of the borrowed environment is the argument.
pub(crate) fn apply(job: Job, environment: Value) -> Result<Value, Abort> {
    let (argument, record) = (lookup(environment, 0), lookup(environment, 1).fields());
    let word = |field: usize| (record[field].0 >> 1) as usize;
    // SAFETY: `closure` stored the address of the machine's program, which outlives the machine's values.
    let evaluator = Evaluator { job, program: unsafe { &*(word(PROGRAM) as *const Loaded) } };
    let held = &record[HELD..][..word(COUNT)];
    let operands = || held.iter().chain([&argument]).map(|value| value.retain()).collect::<Vec<Value>>();
    match word(KIND) {
        0 => Ok(held[0].retain()),
        1 => evaluator.call_general(word(OPERAND), &operands()),
        // SAFETY: the address is that of the context that owns this machine. It never moves.
        _ => unsafe { &*(word(OPERAND) as *const Context) }.call_back(evaluator, &operands()),
    }
}
