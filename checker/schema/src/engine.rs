//! What the checker asks of an evaluator, and the kernel's own as one.

use crate::Signature;
use cac_kernel::eval::{self, Strategy};
use cac_kernel::{Context, Limits, Oracle, Stop, Term, Typing};
use cac_runtime::control::Control;
use cac_runtime::stack;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

/// An evaluator. It gives the normal form that is reached by evaluating arguments first, then applying the first
/// matching rule, and going into abstractions last. It may skip work that cannot change that.
///
/// Every term given to an engine, and every definition that it reaches, must already be well typed.
/// An engine may cache what it has seen, so between calls the signature may only gain declarations, or change the
/// rules in force. It must then notice that: see [`cac_kernel::Revision`].
pub trait Engine {
    /// The normal form of `term`, whose type is `ty`.
    fn normalise(&mut self, signature: &Signature, context: &Context, term: &Term, ty: &Term) -> Result<Term, Stop>;

    /// Whether two terms have the same normal form. They are both types or kinds, or their types are convertible.
    fn convert(&mut self, signature: &Signature, context: &Context, left: &Term, right: &Term) -> Result<bool, Stop>;
}

impl Signature {
    /// The kernel's typing, with `engine` as its oracle. Use it on a deep stack, whose limits it keeps to.
    pub fn typing<'a>(&'a self, engine: &'a mut dyn Engine) -> Typing<'a> {
        Typing::new(self.environment(), &crate::signature::limits(), Box::new(Asking(self, engine)))
    }
}

struct Asking<'a>(&'a Signature, &'a mut dyn Engine);

impl Oracle for Asking<'_> {
    fn normalise(&mut self, context: &Context, term: &Term, ty: &Term) -> Result<Term, Stop> {
        self.1.normalise(self.0, context, term, ty)
    }

    fn convert(&mut self, context: &Context, left: &Term, right: &Term) -> Result<bool, Stop> {
        self.1.convert(self.0, context, left, right)
    }
}

/// The kernel's interpreter, on a deep stack. It is for one thread, and cheap to create.
pub struct Interpreter {
    kernel: eval::Interpreter,
    control: Arc<Control>,
}

impl Interpreter {
    pub fn new(control: Arc<Control>) -> Interpreter {
        Interpreter::with_strategy(control, Strategy::Eager)
    }

    pub fn with_strategy(control: Arc<Control>, strategy: Strategy) -> Interpreter {
        Interpreter { kernel: eval::Interpreter::new(&(Arc::clone(&control) as Arc<dyn Limits>), strategy), control }
    }

    pub fn with_budget(control: Arc<Control>, steps: u64) -> Interpreter {
        let mut interpreter = Interpreter::new(control);
        interpreter.set_budget(Some(steps));
        interpreter
    }
}

impl Deref for Interpreter {
    type Target = eval::Interpreter;

    fn deref(&self) -> &eval::Interpreter {
        &self.kernel
    }
}

impl DerefMut for Interpreter {
    fn deref_mut(&mut self) -> &mut eval::Interpreter {
        &mut self.kernel
    }
}

impl Engine for Interpreter {
    fn normalise(&mut self, signature: &Signature, context: &Context, term: &Term, _: &Term) -> Result<Term, Stop> {
        stack::deep(&self.control, || self.kernel.normalise(signature.environment(), context.len() as u32, term))?
    }

    fn convert(&mut self, signature: &Signature, _: &Context, left: &Term, right: &Term) -> Result<bool, Stop> {
        stack::deep(&self.control, || self.kernel.convert(signature.environment(), left, right))?
    }
}
