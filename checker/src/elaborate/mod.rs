//! From surface syntax to fully explicit core terms. The elaborator proposes; the kernel checks what it proposes.

use crate::{Engine, Signature, Term};
use cac_frontend::syntax::{File, Import};
use cac_frontend::{Code, Diagnostic, Span};
use cac_runtime::catalog::GlobalId;
use cac_runtime::control::Control;
use std::sync::Arc;

/// Adds the declarations of `file` to `signature` and to `scope`. Call it on a deep stack.
///
/// The caller has given each of the file's imports to [`Scope::import`]. Sorts, rules, axioms, definitions and the
/// theorems that a later term mentions are verified here, on `engine`. The rest is left as items.
/// To undo a failed call, restore clones of `signature` and `scope`, and take a new engine.
pub fn elaborate(
    _signature: &mut Signature,
    _scope: &mut Scope,
    file: &File,
    _engine: &mut dyn Engine,
    _control: &Arc<Control>,
    _options: Options,
) -> Elaborated {
    let span = Span { file: file.id, start: 0, end: 0 };
    let diagnostics = vec![Diagnostic::error(Code::Internal, span, "the elaborator is not written yet")];
    Elaborated { diagnostics, ..Elaborated::default() }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Refuse the extensions of the 1999 calculus.
    pub strict: bool,
    /// Fill [`Elaborated::occurrences`].
    pub record: bool,
}

#[derive(Debug, Default)]
pub struct Elaborated {
    /// In source order. They are safe to verify even when there are errors.
    pub items: Vec<Item>,
    pub diagnostics: Vec<Diagnostic>,
    pub occurrences: Vec<Occurrence>,
}

/// One use or declaration of a name.
#[derive(Clone, Debug)]
pub struct Occurrence {
    pub span: Span,
    pub definition: Span,
    pub ty: String,
}

/// The names that a module sees. Elaborating more text in a module's scope continues that module.
#[derive(Clone, Debug, Default)]
pub struct Scope {}

impl Scope {
    /// Makes the names of `module`, which is elaborated and verified, visible.
    pub fn import(&mut self, _import: &Import, _module: &Scope) {}
}

/// Work that depends on no other item, so that items can be verified in any order and on any thread.
#[derive(Debug)]
pub struct Item {
    pub task: Task,
    pub span: Span,
}

#[derive(Debug)]
pub enum Task {
    /// A theorem whose proof the kernel has not seen.
    Theorem(GlobalId),
    /// Once it is verified, the caller prints the normal form of `term`.
    Eval {
        term: Term,
        ty: Term,
    },
    /// Once it is verified, the caller prints `ty`.
    Check {
        term: Term,
        ty: Term,
    },
    Assert {
        left: Term,
        right: Term,
        ty: Term,
        equal: bool,
    },
}

impl Item {
    /// Has the kernel check the item's terms, then decides an assertion. Call it on a deep stack.
    pub fn verify(&self, _signature: &Signature, _engine: &mut dyn Engine) -> Result<(), Diagnostic> {
        Err(Diagnostic::error(Code::Internal, self.span, "the elaborator is not written yet"))
    }
}
