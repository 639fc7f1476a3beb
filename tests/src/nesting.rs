//! Terms that are very deep, or lie under very many binders.

use crate::harness::{self, Outcome, Tested};
use libtest_mimic::Trial;

const DEPTH: usize = 100_000;
const BINDERS: usize = 10_000;

const PRELUDE: &str = r"sort nat := 0 | s(nat)
sort list[t] := nil | cons(t, list[t])
infixr 60 :: := cons
fun length[t](list[t]) : nat
  | length([]) => 0
  | length(_ :: l) => s(length(l))
def id {A : Type} (x : A) := x
def eq {A : Type} (x y : A) : Type := forall (P : A -> Type), P x -> P y
def refl {A : Type} {x : A} : eq x x := \P p => p
";

pub fn trials() -> Vec<Trial> {
    let tests: [(&str, fn() -> _); 11] = [
        ("calls", || prints(&format!("eval length({})", nest("cons(0, ", "nil", DEPTH)), DEPTH)),
        ("operators", || prints(&format!("eval length({}nil)", "0 :: ".repeat(DEPTH)), DEPTH)),
        ("list-literal", || prints(&format!("eval length [{}0]", "0, ".repeat(DEPTH)), DEPTH + 1)),
        ("implicit-arguments", || prints(&format!("eval {}", nest("id (", "7", DEPTH)), 7)),
        ("abstractions", abstractions),
        ("dependent-products", dependent_products),
        ("shared-lets", shared_lets),
        ("distant-variables", distant_variables),
        ("calls-in-a-rule", calls_in_a_rule),
        ("patterns", patterns),
        ("beyond-the-limit", || {
            run(&format!("eval {}", nest("(", "0", 20 * DEPTH)))?.expect(3, "", "nested more than 1000000 deep")
        }),
    ];
    tests.into_iter().map(|(name, test)| Trial::test(format!("nesting::{name}"), test)).collect()
}

fn abstractions() -> Tested {
    let (binders, uses) = (each(|n| format!("\\x{n} => ")), each(|n| format!("s(x{n}) :: ")));
    prints(&format!("eval length(({binders}{uses}nil){})", " 0".repeat(BINDERS)), BINDERS)
}

fn dependent_products() -> Tested {
    let (ty, binders) = (each(|n| format!("forall (A{n} : Type), A{n} -> ")), each(|n| format!("\\A{n} x{n} => ")));
    prints(&format!("def first : {ty}A0 := {binders}x0\neval first{}", each(|n| format!(" nat {}", n + 5))), 5)
}

/// Unfolded, the statement would have two to the power of `BINDERS` nodes.
fn shared_lets() -> Tested {
    let lets = each(|n| format!("let x{} := node(x{n}, x{n}) in ", n + 1));
    let theorem = format!("theorem t : let x0 := leaf in {lets}eq x{BINDERS} x{BINDERS} := refl");
    prints(&format!("sort tree := leaf | node(tree, tree)\n{theorem}\neval 1"), 1)
}

/// Each variable is used under all the later binders, and is given its own number.
fn distant_variables() -> Tested {
    let (binders, uses) = (each(|n| format!("\\x{n} => ")), each(|n| format!("x{n} :: ")));
    let goal =
        format!("assert ({binders}{uses}nil){} == {}nil", each(|n| format!(" {n}")), each(|n| format!("{n} :: ")));
    run_on("interp", &goal)?.expect(0, "", "")
}

/// Each call is inlined, and branches on the result of the one inside it.
fn calls_in_a_rule() -> Tested {
    let not = "sort bool := no | yes\nfun not(bool) : bool | not(no) => yes | not(yes) => no";
    let rule = format!("fun f(bool) : bool | f(x) => {}", nest("not(", "x", 3001));
    run_on("native", &format!("{not}\n{rule}\neval f(no)"))?.expect(0, "yes\n", "")
}

fn patterns() -> Tested {
    let program = |depth| {
        let (left, argument) = (nest("wrap(", "x", depth), nest("wrap(", "core", depth));
        format!("sort t := core | wrap(t)\nfun f(t) : t | f({left}) => x\neval f({argument})")
    };
    run_on("native", &program(5000))?.expect(0, "core\n", "")?;
    run_on("interp", &program(30_000))?.expect(0, "core\n", "")?;
    run_on("native", &program(30_000))?.expect(3, "", "more than 20000 nodes, so only `--engine interp` can run it")
}

fn nest(open: &str, core: &str, depth: usize) -> String {
    [open.repeat(depth), core.into(), ")".repeat(depth)].concat()
}

fn each(part: impl Fn(usize) -> String) -> String {
    (0..BINDERS).map(part).collect()
}

fn prints(goals: &str, number: usize) -> Tested {
    run(goals)?.expect(0, &format!("{number}\n"), "")
}

fn run(goals: &str) -> Tested<Outcome> {
    run_on("auto", goals)
}

fn run_on(engine: &str, goals: &str) -> Tested<Outcome> {
    let folder = harness::folder(&[("a.cac", format!("{PRELUDE}{goals}\n"))])?;
    harness::run(harness::cac(folder.path()).args(["run", "a.cac", "--engine", engine]))
}
