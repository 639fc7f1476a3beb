//! From surface syntax to fully explicit core terms. The elaborator proposes; the kernel checks what it proposes.
//!
//! A file's sorts (`sorts`) and function symbols (`symbols`) are taken as early as the definitions that they use allow
//! (`schedule`), and the other declarations in order (`globals`). Each declaration has its own `Elaborator`, which
//! infers what the source leaves out with a `Solver`. The solver reduces under a small budget, and leaves any larger
//! conversion to the kernel, which then runs it once. Only when a long computation hides the product that a binder or
//! an argument needs is that type checked and normalised first, and the declaration then elaborated again.

#![forbid(unsafe_code)]

mod application;
mod call;
mod cases;
mod clause;
mod declarations;
mod dependent;
mod elaborator;
mod free;
mod globals;
mod item;
mod later;
mod literal;
mod message;
mod modules;
mod names;
mod operands;
mod operators;
mod profile;
pub mod rec;
mod recent;
mod rule;
mod schedule;
mod scope;
mod session;
mod solver;
mod sorts;
pub mod step;
mod symbols;
mod term;
#[cfg(test)]
mod tests;

pub use item::{Item, Task};
pub use scope::Scope;

use cac_frontend::syntax::File;
use cac_frontend::{Diagnostic, Span};
use cac_runtime::control::Control;
use cac_schema::{Engine, Signature};
use session::Session;
use std::sync::Arc;

/// Adds the declarations of `file` to `signature` and to `scope`. Call it on a deep stack.
///
/// The caller has given each of the file's imports to [`Scope::import`]. Sorts, rules, axioms, definitions and the
/// theorems that a later term mentions are verified here, on `engine`. The rest is left as items.
///
/// After an error, `scope` must not be continued or imported. To undo the call, restore clones of `signature` and
/// `scope`, and take a new engine.
pub fn elaborate(
    signature: &mut Signature,
    scope: &mut Scope,
    file: &File,
    engine: &mut dyn Engine,
    control: &Arc<Control>,
    options: Options,
) -> Elaborated {
    let mut session = Session::new(signature, scope, file, engine, control, options);
    if session.meet() {
        session.prepare_names();
        session.declarations();
    }
    session.finish()
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Refuse the extensions of the 1999 calculus.
    pub strict: bool,
    /// Fill [`Elaborated::occurrences`].
    pub record: bool,
    /// Type the rules without validating them, and read only the definitions that they may need.
    /// Nothing may then be evaluated.
    pub rules_only: bool,
    /// Ask nothing of the kernel or the engine, and so find only some errors, but soon. Nothing may then be verified
    /// or evaluated.
    pub draft: bool,
}

#[derive(Debug, Default)]
pub struct Elaborated {
    /// In source order. They are safe to verify even when there are errors.
    pub items: Vec<Item>,
    /// In source order.
    pub diagnostics: Vec<Diagnostic>,
    pub occurrences: Vec<Occurrence>,
}

/// One use or declaration of a name, or a hole.
#[derive(Clone, Debug)]
pub struct Occurrence {
    pub span: Span,
    pub definition: Span,
    pub ty: String,
}
