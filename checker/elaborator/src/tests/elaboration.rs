//! What elaborating a file evaluates and records.

use crate::*;
use cac_frontend::FileId;
use cac_schema::Interpreter;

const EQUALITY: &str = "sort nat := 0 | s(nat)
def eq {A : Type} (x y : A) : Type := forall (P : A -> Type), P x -> P y
def refl {A : Type} {x : A} : eq x x := \\P p => p
fun keep(nat) : nat | keep(n) => n
fun down(nat) : nat | down(0) => 0 | down(s(n)) => keep(down(n))
";

/// The result, and the steps that the engine took for it.
fn run(text: &str) -> (Elaborated, u64) {
    let (control, (file, errors)) = (Control::new(None), cac_frontend::parse(FileId(0), text, &|_| false));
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
    assert!((200_000..400_000).contains(&steps), "{steps} steps");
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
