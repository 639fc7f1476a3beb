//! Tests of the kernel and the schema that need source text, and the programs that they share.

mod arithmetic;
mod by_need;
mod conversion;
mod elaboration;
mod reduce;
mod validation;

use crate::{Options, Scope, Task, elaborate};
use cac_frontend::{FileId, Severity};
use cac_kernel::Term;
use cac_runtime::control::{Control, Stop};
use cac_runtime::stack;
use cac_schema::{Engine, Interpreter, Signature, show};

const PRELUDE: &str = r"
sort bool := true | false
sort nat := 0 | s(nat)
sort list[t] := nil | cons(t, list[t])
fun plus(nat, nat) : nat
  | plus(x, 0) => x
  | plus(x, s(y)) => s(plus(x, y))
fun below(nat) : list[nat]
  | below(0) => nil
  | below(s(n)) => cons(n, below(n))
fun fold[a, b](a -> b -> b, b, list[a]) : b
  | fold(step, z, nil) => z
  | fold(step, z, cons(x, l)) => step x fold(step, z, l)
def eq (A : Type) (x y : A) : Type := forall (P : A -> Type), P x -> P y
";

/// The signature of the prelude and `text`, and the term of each `eval`, which is not evaluated.
fn program(text: &str) -> (Signature, Vec<Term>) {
    let (control, mut signature) = (Control::new(None), Signature::default());
    let (file, errors) = cac_frontend::parse(FileId(0), &format!("{PRELUDE}{text}"), &|_| false);
    let mut engine = Interpreter::new(control.clone());
    let work = || elaborate(&mut signature, &mut Scope::default(), &file, &mut engine, &control, Options::default());
    let elaborated = stack::deep(&control, work).unwrap();
    let mut diagnostics = errors.iter().chain(&elaborated.diagnostics);
    assert!(
        diagnostics.all(|diagnostic| diagnostic.severity != Severity::Error),
        "{errors:?} {:?}",
        elaborated.diagnostics
    );
    let terms = elaborated.items.into_iter().filter_map(|item| match item.task {
        Task::Eval { term, .. } => Some(term),
        _ => None,
    });
    (signature, terms.collect())
}

fn normal_form(engine: &mut Interpreter, signature: &Signature, term: &Term) -> Result<String, Stop> {
    // The interpreter does not look at the type.
    Ok(show::term(signature, &[], &engine.normalise(signature, &[], term, term)?))
}
