//! Evaluation by need does no work twice, none that is not needed, and piles up neither suspensions nor code.

use super::{normal_form, program};
use cac_kernel::Term;
use cac_runtime::control::{Control, Stop};
use cac_schema::{Engine, Interpreter, Signature};

#[test]
fn an_argument_or_a_field_is_evaluated_only_if_it_is_needed() {
    let (signature, terms) = program(
        r"trusted fun loop(nat) : nat | loop(n) => loop(s(n))
trusted fun from(nat) : list[nat] | from(n) => cons(n, from(s(n)))
fun nth(list[nat], nat) : nat | nth(nil, _) => 0 | nth(cons(x, _), 0) => x | nth(cons(_, l), s(n)) => nth(l, n)
fun times(nat, nat) : nat | times(0, _) => 0 | times(s(x), y) => plus(y, times(x, y))
fun drop(nat, nat) : nat | drop(0, _) => 7 | drop(s(n), x) => drop(n, loop(x))
eval nth(from(0), 7)
eval nth(cons(loop(0), cons(7, nil)), 1)
eval (\(x : nat) => 7) loop(0)
eval plus(7, times(0, loop(0)))
eval drop(1000, 0)",
    );
    for term in &terms {
        let mut engine = Interpreter::with_budget(Control::new(None), 300_000);
        assert_eq!(normal_form(&mut engine, &signature, term).unwrap(), "7");
    }
}

#[test]
fn accumulators_and_streams_take_no_memory() {
    let (signature, terms) = program(
        r"sort pair := pair(nat, nat)
fun if[t](bool, t, t) : t | if(true, x, _) => x | if(false, _, y) => y
fun zero(nat) : bool | zero(0) => true | zero(s(_)) => false
fun pred(nat) : nat | pred(0) => 0 | pred(s(n)) => n
fun bump(nat) : nat | bump(n) => if(zero(n), 1, s(n))
trusted fun until(nat, nat) : nat | until(n, total) => if(zero(n), total, until(pred(n), bump(total)))
fun paired(nat, pair) : nat | paired(0, pair(a, _)) => a | paired(s(n), pair(a, b)) => paired(n, pair(bump(a), bump(b)))
fun boxed(nat, nat) : list[nat] | boxed(0, a) => cons(a, nil) | boxed(s(n), a) => boxed(n, bump(a))
fun count(list[nat], nat) : nat | count(nil, n) => n | count(cons(_, l), n) => count(l, s(n))
eval until(300000, 0)
eval paired(300000, pair(0, 0))
eval fold(plus, 0, boxed(300000, 0))
eval count(below(300000), 0)",
    );
    for term in &terms {
        let mut engine = Interpreter::new(Control::new(Some(2 << 20)));
        assert_eq!(normal_form(&mut engine, &signature, term).unwrap(), "300000");
    }
}

#[test]
fn values_that_unfold_for_ever_are_not_called_equal() {
    let (signature, terms) = program(
        r"trusted fun ones : list[nat] | ones => cons(1, ones)
trusted fun units : list[nat] | units => cons(1, units)
eval ones
eval units",
    );
    let mut engine = Interpreter::with_budget(Control::new(None), 100_000);
    assert_eq!(engine.convert(&signature, &[], &terms[0], &terms[1]), Err(Stop::Steps));
}

#[test]
fn shared_work_and_shared_values_are_met_once() {
    let (signature, terms) = program(
        r"sort tree := leaf | node(tree, tree)
fun full(nat) : tree
  | full(0) => leaf
  | full(s(n)) => node(full(n), full(n))
eval full(200)
eval node(full(199), full(199))",
    );
    let mut engine = Interpreter::with_budget(Control::new(None), 3000);
    assert_eq!(engine.convert(&signature, &[], &terms[0], &terms[1]), Ok(true));
    let text = normal_form(&mut engine, &signature, &terms[0]).unwrap();
    assert!(text.starts_with("node(node(") && text.contains('…') && text.len() < 1000, "{text}");
}

#[test]
fn a_condition_that_two_rules_share_is_evaluated_once() {
    let text = "REC-SPEC shared\nSORTS\n Nat\nCONS\n z : -> Nat\n s : Nat -> Nat\nOPNS\n f : Nat Nat -> Nat\n\
        VARS\n X Y : Nat\nRULES\n f(z, Y) -> s(z)\n f(s(X), z) -> z if f(X, z) = z\n \
        f(s(Y), X) -> z if f(Y, z) <> s(z)\n f(s(X), Y) -> f(X, z)\nEVAL\n";
    let text = format!("{text} f({}z{}, z)\nEND-SPEC\n", "s(".repeat(100), ")".repeat(100));
    let (signature, goal) = specification(&text);
    let mut engine = Interpreter::with_budget(Control::new(None), 1000);
    assert_eq!(normal_form(&mut engine, &signature, &goal).unwrap(), "s(z)");
}

const RECORDS: &str = r"
sort pair := pair(nat, nat)
fun first(pair) : nat | first(pair(a, _)) => a
fun second(pair) : nat | second(pair(_, b)) => b
fun flip(nat) : nat | flip(0) => 1 | flip(s(_)) => 0
";

#[test]
fn a_record_as_the_state_of_a_loop_takes_no_memory() {
    let steps = [
        "pair(second(p), flip(first(p)))",
        "both(p)",
        "widen(p)",
        "pair(same(first(p), first(p)), flip(second(p)))",
        r"fold(\q _ => pair(flip(first(q)), second(q)), p, cons(p, nil))",
        "pair(flip(first(p)), spin(0))",
        r"pair(fold(\_ a => flip(a), first(p), below(21)), 0)",
    ];
    for step in steps {
        // One link of this step leaves ten.
        let (rounds, mebibytes) = if step == "widen(p)" { (1_000_000, 32) } else { (200_000, 4) };
        let (signature, terms) = program(&format!(
            "{RECORDS}fun both(pair) : pair | both(pair(a, b)) => pair(flip(a), flip(b))
fun widen(pair) : pair | widen(pair(a, b)) => pair(flip(flip(flip(flip(flip(a))))), flip(flip(flip(flip(flip(b))))))
fun same(nat, nat) : nat | same(x, x) => x
trusted fun spin(nat) : nat | spin(n) => spin(flip(n))
fun run(nat, pair) : list[pair] | run(0, p) => cons(p, nil) | run(s(n), p) => run(n, {step})
eval fold(\\p _ => first(p), 5, run({rounds}, pair(1, 0)))"
        ));
        let mut engine = Interpreter::new(Control::new(Some(mebibytes << 20)));
        assert_eq!(normal_form(&mut engine, &signature, &terms[0]).as_deref(), Ok("1"), "{step}");
    }
}

#[test]
fn speculation_that_fails_is_not_repeated_for_each_link() {
    let (signature, terms) = program(&format!(
        "{RECORDS}trusted fun spin(nat) : nat | spin(n) => spin(flip(n))
fun pile(nat, nat) : pair | pile(0, t) => pair(7, t) | pile(s(n), t) => pile(n, flip(t))
eval first(pile(100000, spin(0)))"
    ));
    let mut engine = Interpreter::with_budget(Control::new(None), 20_000_000);
    assert_eq!(normal_form(&mut engine, &signature, &terms[0]).unwrap(), "7");
}

/// Each rule tests five of forty arguments, so nearly each call takes a path of its own through the tree.
#[test]
fn a_tree_of_exponential_size_gives_way_to_rules_in_turn() {
    const WIDTH: usize = 40;
    let mut state = 1u64;
    let mut below = |count: usize| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 33) as usize % count
    };
    let rules: Vec<[(usize, bool); 5]> =
        (0..60).map(|_| [0, 8, 16, 24, 32].map(|at| (at + below(8), below(2) == 1))).collect();
    let inputs: Vec<[bool; WIDTH]> = (0..5000).map(|_| [(); WIDTH].map(|()| below(2) == 1)).collect();
    let mut text = format!("fun f({}) : nat\n", ["bool"; WIDTH].join(", "));
    for (number, tests) in rules.iter().enumerate() {
        let pattern = |at| tests.iter().find(|test| test.0 == at).map_or("_".into(), |test| test.1.to_string());
        text += &format!("  | f({}) => {number}\n", (0..WIDTH).map(pattern).collect::<Vec<_>>().join(", "));
    }
    text += &format!("  | f({}) => 60\n", ["_"; WIDTH].join(", "));
    inputs.iter().for_each(|input| text += &format!("eval f({})\n", input.map(|it| it.to_string()).join(", ")));
    let ((signature, terms), mut engine) = (program(&text), Interpreter::new(Control::new(Some(24 << 20))));
    for (term, input) in terms.iter().zip(&inputs) {
        let first = rules.iter().position(|tests| tests.iter().all(|&(at, truth)| input[at] == truth));
        assert_eq!(normal_form(&mut engine, &signature, term), Ok(first.unwrap_or(60).to_string()));
    }
}

#[test]
fn many_conditional_rules_take_memory_in_step() {
    const COUNT: usize = 3000;
    let constants: String = (0..COUNT).map(|n| format!(" c{n} : -> T\n")).collect();
    let rules: String = (0..COUNT).map(|n| format!(" f(X) -> c{} if X = c{n}\n", COUNT - 1 - n)).collect();
    let text = format!(
        "REC-SPEC many\nSORTS\n T\nCONS\n{constants}OPNS\n f : T -> T\nVARS\n X : T\nRULES\n{rules}EVAL\n f(c2998)\nEND-SPEC\n"
    );
    let (signature, goal) = specification(&text);
    let mut engine = Interpreter::new(Control::new(Some(24 << 20)));
    assert_eq!(normal_form(&mut engine, &signature, &goal).unwrap(), "c1");
}

#[test]
fn a_condition_that_many_rules_share_is_evaluated_once() {
    const COUNT: usize = 1000;
    let constants: String = (0..COUNT).map(|n| format!(" c{n} : -> T\n")).collect();
    let rules: String = (0..COUNT).map(|n| format!(" f(s(X)) -> c{n} if f(X) = c{n}\n")).collect();
    let (signature, goal) = specification(&format!(
        "REC-SPEC many\nSORTS\n T\nCONS\n s : T -> T\n{constants}OPNS\n f : T -> T\nVARS\n X : T\nRULES\n f(c0) -> c999\n{rules}\
        EVAL\n f(s(s(s(s(s(c0))))))\nEND-SPEC\n"
    ));
    let mut engine = Interpreter::with_budget(Control::new(None), 100);
    assert_eq!(normal_form(&mut engine, &signature, &goal).unwrap(), "c999");
}

#[test]
fn speculation_does_not_fill_the_memory_with_what_is_not_needed() {
    let (signature, terms) = program(
        r"sort pair := pair(nat, list[nat])
fun first(pair) : nat | first(pair(a, _)) => a
fun pad(nat, list[nat]) : list[nat] | pad(0, l) => l | pad(s(n), l) => pad(n, cons(n, l))
fun next(list[nat]) : list[nat] | next(nil) => pad(900, nil) | next(cons(x, l)) => pad(900, cons(x, l))
fun run(nat, list[nat]) : pair | run(0, l) => pair(7, l) | run(s(n), l) => run(n, next(l))
eval first(run(100000, nil))",
    );
    let mut engine = Interpreter::new(Control::new(Some(100 << 20)));
    assert_eq!(normal_form(&mut engine, &signature, &terms[0]).unwrap(), "7");
}

/// With its first goal.
fn specification(text: &str) -> (Signature, Term) {
    let (spec, errors) = cac_frontend::rec::parse(cac_frontend::FileId(0), text);
    assert!(errors.is_empty(), "{errors:?}");
    let mut signature = Signature::default();
    let (_, goals) = crate::rec::check(&mut signature, &[spec]).unwrap();
    let goal = goals[0].term(&signature);
    (signature, goal)
}
