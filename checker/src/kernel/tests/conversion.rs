//! What conversion asks of its engine.

use super::program;
use crate::kernel::reduce::Interpreter;
use crate::kernel::typing::Typing;
use crate::{Context, Engine, Signature, Term, show};
use cac_runtime::control::{Control, Stop};

const DEFINITIONS: &str = r"
def huge : nat := plus(0, 1000000000000)
def alias : nat := huge
def is (n : nat) : Type := eq nat n 5
def holds (b : bool) : Type := bool.rec(b, nat, eq nat huge 0)
def twice (X : Type) : Type := X -> X
def again (X : Type) : Type := X -> X
fun zero(nat) : bool
  | zero(0) => true
  | zero(s(_)) => false
";

#[test]
fn only_the_objects_that_differ_are_evaluated() {
    check("eq nat plus(2, 3) 5", "eq nat 5 5", true, &["plus(2, 3)"]);
    check("is plus(2, 3)", "eq nat 5 5", true, &["plus(2, 3)"]);
    check("is huge -> is plus(2, 3)", "is huge -> is 5", true, &["plus(2, 3)"]);
    check("cons(huge, below(1))", "cons(huge, cons(0, nil))", true, &["below(1) == cons(0, nil)"]);
    check("plus(huge, plus(2, 3))", "plus(huge, 5)", true, &["plus(2, 3)"]);
    check("holds zero(0)", "nat", true, &["zero(0)"]);
}

#[test]
fn what_unfolds_to_the_same_term_is_not_evaluated() {
    check("is alias", "is huge", true, &[]);
    check("let n := huge in is n", "eq nat huge 5", true, &[]);
    check("is huge", "nat", false, &[]);
}

#[test]
fn a_part_that_differs_is_evaluated_once() {
    check("eq nat plus(2, 2) 5", "eq nat 5 5", false, &["plus(2, 2)"]);
    check("eq list[nat] below(2) below(2)", "eq list[nat] nil nil", false, &["below(2) == nil[nat]"]);
    check("zero(plus(2, 2))", "zero(5)", true, &["plus(2, 2)", "zero(4)", "zero(5)"]);
}

#[test]
fn the_engine_sees_only_the_variables_that_it_needs() {
    let under = |ty| format!("forall (a b c : nat), {ty}");
    check(&under("is plus(b, 0)"), &under("is b"), true, &["b: plus(b, 0) == b"]);
}

#[test]
fn nested_definitions_are_not_compared_again_and_again() {
    let tower =
        |name: &str, base| format!("forall (A : Type), {}{base}{}", format!("{name} (").repeat(100), ")".repeat(100));
    check(&tower("twice", "A"), &tower("again", "A"), true, &[]);
    check(&tower("twice", "A"), &tower("twice", "nat"), false, &[]);
}

#[track_caller]
fn check(left: &str, right: &str, verdict: bool, questions: &[&str]) {
    let (signature, terms) = program(&format!("{DEFINITIONS}eval {left}\neval {right}"));
    let mut engine = Recorder { engine: Interpreter::with_budget(Control::new(None), 10_000), questions: Vec::new() };
    assert_eq!(Typing::new(&signature, &mut engine).convert(&terms[0], &terms[1]), Ok(verdict));
    assert_eq!(engine.questions, questions);
}

struct Recorder {
    engine: Interpreter,
    questions: Vec<String>,
}

impl Recorder {
    fn record(&mut self, signature: &Signature, context: &Context, terms: &[&Term]) {
        let names: Vec<_> = context.iter().map(|(name, _)| format!("{name}: ")).collect();
        let terms: Vec<_> = terms.iter().map(|term| show::term(signature, context, term)).collect();
        self.questions.push(names.concat() + &terms.join(" == "));
    }
}

impl Engine for Recorder {
    fn normalise(&mut self, signature: &Signature, context: &Context, term: &Term, ty: &Term) -> Result<Term, Stop> {
        self.record(signature, context, &[term]);
        self.engine.normalise(signature, context, term, ty)
    }

    fn convert(&mut self, signature: &Signature, context: &Context, left: &Term, right: &Term) -> Result<bool, Stop> {
        self.record(signature, context, &[left, right]);
        self.engine.convert(signature, context, left, right)
    }
}
