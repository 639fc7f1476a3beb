//! What conversion asks of its oracle.

use super::program;
use cac_kernel::{Context, Term};
use cac_runtime::control::{Control, Stop};
use cac_schema::{Engine, Interpreter, Signature, show};

const DEFINITIONS: &str = r"
fun slow(nat) : nat
  | slow(0) => 0
  | slow(s(n)) => plus(slow(n), 1)
def huge : nat := slow(1000000000000)
def alias : nat := huge
def is (n : nat) : Type := eq nat n 9000
def holds (b : bool) : Type := bool.rec(b, nat, eq nat huge 0)
def twice (X : Type) : Type := X -> X
def again (X : Type) : Type := X -> X
fun zero(nat) : bool
  | zero(0) => true
  | zero(s(_)) => false
fun if[t](bool, t, t) : t
  | if(true, x, _) => x
  | if(false, _, y) => y
fun both(nat, nat) : list[nat]
  | both(x, y) => cons(x, cons(y, nil))
";

#[test]
fn short_computations_need_no_oracle() {
    check("eq nat plus(2, 3) 5", "eq nat 5 5", true, &[]);
    check("cons(huge, below(1))", "cons(huge, cons(0, nil))", true, &[]);
    check("holds zero(0)", "nat", true, &[]);
    check("plus(100000000000000000000, 1)", "100000000000000000001", true, &[]);
    check("eq list[nat] below(2) below(2)", "eq list[nat] nil nil", false, &[]);
    check("s(huge)", "0", false, &[]);
}

#[test]
fn only_the_computations_that_differ_go_to_the_oracle() {
    let asked = ["slow(9000)"];
    check("is slow(9000)", "eq nat 9000 9000", true, &asked);
    check("is huge -> is slow(9000)", "is huge -> is 9000", true, &asked);
    check("plus(slow(9000), huge)", "plus(9000, huge)", true, &asked);
    check("both(slow(9000), huge)", "cons(9000, cons(alias, nil))", true, &asked);
    let subject = r"zero(fold(\(x n : nat) => n, 1, below(9000)))";
    check(&format!("holds {subject}"), "eq nat huge 0", true, &[subject]);
}

#[test]
fn what_both_sides_come_to_share_is_not_evaluated() {
    check("is alias", "is huge", true, &[]);
    check("let n := huge in is n", "eq nat huge 9000", true, &[]);
    check("is huge", "nat", false, &[]);
    check("plus(slow(99999999), 1)", "s(slow(99999999))", true, &[]);
    check("plus(plus(slow(99999999), 0), 0)", "if(true, slow(99999999), 0)", true, &[]);
    check("if(true, 1, slow(99999999))", "if(true, 1, slow(88888888))", true, &[]);
    check(r"\(n : nat) => plus(slow(plus(n, 99999999)), 2)", r"\(n : nat) => s(s(slow(plus(n, 99999999))))", true, &[]);
}

#[test]
fn a_part_that_differs_is_evaluated_once() {
    check("eq nat slow(9001) 5", "eq nat 9000 5", false, &["slow(9001)"]);
    check("eq list[nat] below(9000) nil", "eq list[nat] below(slow(9000)) nil", true, &["slow(9000)"]);
}

#[test]
fn the_oracle_sees_only_the_variables_that_it_needs() {
    let under = |ty| format!("forall (a b c : nat), {ty}");
    let (left, right) = ("if(zero(fold(\\(x n : nat) => n, 0, below(9000))), b, 0)", "b");
    check(&under(format!("is {left}")), &under(format!("is {right}")), true, &[&format!("b: {left} == {right}")]);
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
    let mut engine = Recorder { engine: Interpreter::with_budget(Control::new(None), 100_000), questions: Vec::new() };
    assert_eq!(signature.typing(&mut engine).convert(&terms[0], &terms[1]), Ok(verdict));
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
