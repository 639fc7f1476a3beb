//! The one function through which generated code calls the runtime.

use crate::control::Stop;
use crate::enter::abort;
use crate::layout::array::Constructors;
use crate::layout::{MAX_SMALL, Service};
use crate::machine::{Abort, Job, Machine};
use crate::numerals::small_power;
use crate::program::BytecodeId;
use crate::value::Value;
use std::panic::{AssertUnwindSafe, catch_unwind};

pub(crate) extern "C" fn serve(machine: &Machine, service: Service, a: Value, b: Value, c: Value) -> Value {
    // SAFETY: generated code runs only inside `Machine::work`, whose job outlives it.
    let job = unsafe { *machine.job.get().cast::<Job>() };
    let panicked = |_| Err(Stop::Fault("the runtime or the compiler panicked".into()).into());
    match catch_unwind(AssertUnwindSafe(|| answer(job, service, a, b, c))).unwrap_or_else(panicked) {
        Ok(value) => return value,
        Err(reason) => machine.abort.set(Some(reason)),
    }
    // SAFETY: generated code called this function, which now owns nothing.
    unsafe { abort(machine) }
}

fn answer(job: Job, service: Service, a: Value, b: Value, c: Value) -> Result<Value, Abort> {
    let heap = &job.machine.heap;
    let truth = |holds: bool| Value::small(holds.into());
    Ok(match service {
        Service::Poll => job.machine.poll().map(|()| Value::UNIT)?,
        Service::Refill => heap.refill(a.0 as usize)?,
        Service::Force => job.constant(BytecodeId(a.0 as u32))?,
        Service::Deopt => return Err(Abort::Deopt),
        Service::Bytecode => {
            let environment = job.bind(b.retain(), c.retain())?;
            let result = job.run(BytecodeId((a.0 >> 1) as u32), environment)?;
            heap.release(environment);
            result
        }
        Service::Fresh => job.machine.fresh_variable(),
        Service::Equal => truth(job.equal(a, b)?),
        Service::IsData => truth(a.is_data()),
        Service::Mentions => truth(job.mentions(a, b)?),
        Service::Normalise => job.normalise(a, b)?,
        Service::Add => heap.add(a, b)?,
        Service::Subtract => heap.subtract(a, b)?,
        Service::Count => a.successors().0.retain(),
        Service::SmallCount => Value::small(a.successors().0.as_small().unwrap_or(MAX_SMALL)),
        Service::Base => a.successors().1.retain(),
        Service::Multiply => heap.multiply(a, b)?,
        Service::Less => truth(a.compare(b).is_lt()),
        Service::Minimum => (if a.compare(b).is_lt() { a } else { b }).retain(),
        Service::Quotient => heap.quotient(a, b)?,
        Service::Remainder => heap.remainder(a, b)?,
        Service::Power => heap.power(a, b)?,
        Service::SmallPower => Value::small(small_power(a.0 >> 1, b.0 >> 1).ok_or(Abort::Deopt)?),
        Service::And => heap.bitwise(a, b, |a, b| a & b)?,
        Service::Or => heap.bitwise(a, b, |a, b| a | b)?,
        Service::Xor => heap.bitwise(a, b, |a, b| a ^ b)?,
        Service::ShiftLeft => heap.shift_left(a, b)?,
        Service::ShiftRight => heap.shift_right(a, b)?,
        Service::NewArray => heap.new_array(Constructors::from_word(c.0), a, b)?,
        Service::Pack => heap.pack(Constructors::from_word(c.0), a, b)?,
        Service::Unpack => heap.unpack(a)?,
        Service::CopyArray => heap.copy_array(a)?,
    })
}
