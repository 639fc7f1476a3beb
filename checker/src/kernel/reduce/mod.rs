//! The interpreted reducer: normalisation by evaluation, with arguments first and bodies of abstractions last.
//!
//! `translate` and `rules` turn terms and rules into straight-line `code`, when a goal first reaches them.
//! The `machine` runs it to a `value`, and `compare` and `quote` go under binders by applying closures to fresh
//! variables. It knows no arithmetic and skips no argument: it is the oracle of the compiler.

mod code;
mod compare;
mod machine;
mod memory;
mod pattern;
mod quote;
mod rules;
mod translate;
mod value;

use super::engine::{Context, Engine};
use super::signature::Signature;
use super::term::Term;
use cac_runtime::control::{Control, Stop};
use cac_runtime::stack;
use machine::{Library, Machine};
use memory::Meter;
use std::sync::Arc;

/// An [`Engine`] for one thread. It is cheap to create, and stays usable after any [`Stop`].
pub struct Interpreter {
    library: Library,
    meter: Meter,
}

impl Interpreter {
    pub fn new(control: Arc<Control>) -> Interpreter {
        Interpreter { library: Library::default(), meter: Meter::new(control) }
    }

    pub fn with_budget(control: Arc<Control>, steps: u64) -> Interpreter {
        let mut interpreter = Interpreter::new(control);
        interpreter.set_budget(Some(steps));
        interpreter
    }

    /// Allows this many more steps, over all later goals; then they end in [`Stop::Steps`].
    ///
    /// A step is a call, an application, or a node that is compared or read back. The count is deterministic.
    pub fn set_budget(&mut self, steps: Option<u64>) {
        self.meter.set_budget(steps);
    }

    /// The steps taken since it was created.
    pub fn steps(&self) -> u64 {
        self.meter.steps()
    }

    fn run<T>(
        &mut self,
        signature: &Signature,
        context: &Context,
        work: impl FnOnce(&mut Machine) -> Result<T, Stop>,
    ) -> Result<T, Stop> {
        let control = Arc::clone(self.meter.control());
        control.check()?;
        stack::deep(&control, || {
            self.meter.start();
            let result = work(&mut Machine::new(signature, context.len(), &mut self.library, &mut self.meter));
            self.meter.finish();
            result
        })?
    }
}

impl Engine for Interpreter {
    fn normalise(&mut self, signature: &Signature, context: &Context, term: &Term, _: &Term) -> Result<Term, Stop> {
        self.run(signature, context, |machine| {
            let value = machine.eval(term, &[])?;
            Ok(machine.quote(value)?.term)
        })
    }

    fn convert(&mut self, signature: &Signature, context: &Context, left: &Term, right: &Term) -> Result<bool, Stop> {
        if left == right {
            return Ok(true);
        }
        self.run(signature, context, |machine| {
            let (left, right) = (machine.eval(left, &[])?, machine.eval(right, &[])?);
            machine.equal(left, right)
        })
    }
}
