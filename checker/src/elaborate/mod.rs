//! From surface syntax to fully explicit core terms. The elaborator proposes; the kernel checks what it proposes.
//!
//! A file is taken in three passes: its sorts and the profiles of its symbols (`symbols`), their rules (`rule`,
//! `fallback`), then the other declarations in order (`globals`). Each declaration has its own `Elaborator`, which
//! infers what the source leaves out with a `Solver`. The solver reduces under a small budget, and leaves any larger
//! conversion to the kernel, which then runs it once. Only when a long computation hides the product that a binder or
//! an argument needs is that type checked and normalised first, and the declaration then elaborated again.

mod application;
mod call;
mod elaborator;
mod fallback;
mod globals;
mod item;
mod literal;
mod message;
mod names;
mod operands;
mod operators;
mod recent;
mod rule;
mod scope;
mod session;
mod solver;
mod symbols;
mod term;

pub use item::{Item, Task};
pub(crate) use literal::peano_shape;
pub use scope::Scope;

use crate::{Engine, Signature};
use cac_frontend::syntax::File;
use cac_frontend::{Diagnostic, Span};
use cac_runtime::control::Control;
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
    session.prepare_names();
    session.symbols();
    if !options.rules_only {
        session.globals();
    }
    session.finish()
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Refuse the extensions of the 1999 calculus.
    pub strict: bool,
    /// Fill [`Elaborated::occurrences`].
    pub record: bool,
    /// Stop once the rules are typed, without validating them. Nothing may then be evaluated.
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::reduce::Interpreter;
    use cac_frontend::FileId;

    const EQUALITY: &str = "sort nat := 0 | s(nat)
def eq {A : Type} (x y : A) : Type := forall (P : A -> Type), P x -> P y
def refl {A : Type} {x : A} : eq x x := \\P p => p
fun down(nat) : nat | down(0) => 0 | down(s(n)) => down(n)
";

    /// The result, and the steps that the engine took for it.
    fn run(text: &str) -> (Elaborated, u64) {
        let (control, (file, errors)) = (Control::new(None), cac_frontend::parse(FileId(0), text));
        assert_eq!(errors, []);
        let (mut engine, options) = (Interpreter::new(control.clone()), Options { record: true, ..Options::default() });
        let (signature, scope) = (&mut Signature::default(), &mut Scope::default());
        let work = || elaborate(signature, scope, &file, &mut engine, &control, options);
        (cac_runtime::stack::deep(&control, work).unwrap(), engine.steps())
    }

    #[test]
    fn a_theorem_is_evaluated_here_only_when_it_is_mentioned() {
        let text = format!("{EQUALITY}theorem long : eq down(100000) 0 := refl\n");
        let (alone, steps) = run(&text);
        assert_eq!((alone.items.len(), alone.diagnostics.len(), steps), (1, 0, 0));
        let (cited, steps) = run(&format!("{text}check long\ncheck long"));
        assert!(cited.items.iter().all(|item| item.theorem().is_none()));
        assert!((100_000..200_000).contains(&steps), "{steps} steps");
    }

    #[test]
    fn occurrences_have_their_type_and_definition() {
        let text = format!("{EQUALITY}eval \\k => down(k)");
        let occurrences = run(&text).0.occurrences;
        let at = |before: &str| {
            let start = (text.rfind(before).unwrap() + before.len()) as u32;
            let found = occurrences.iter().find(|occurrence| occurrence.span.start == start).unwrap();
            (found.ty.as_str(), found.definition.start as usize)
        };
        assert_eq!(at("k => "), ("nat -> nat", text.find("down").unwrap()));
        assert_eq!(at("=> down("), ("nat", text.find("k =>").unwrap()));
        assert_eq!(at("down(s("), ("nat", text.find("n)) =>").unwrap()));
    }
}
