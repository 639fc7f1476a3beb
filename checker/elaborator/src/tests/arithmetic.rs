//! Each set of rules that the interpreter computes directly, against those rules taken one step at a time.

use super::{normal_form, program};
use crate::step;
use cac_kernel::{Kind, Term};
use cac_runtime::control::{Control, Stop};
use cac_schema::{Engine, Interpreter, show};
use dashu_int::UBig;

const HELPERS: &str = r"
fun pred(nat) : nat | pred(0) => 0 | pred(s(x)) => x
fun times(nat, nat) : nat | times(0, _) => 0 | times(s(x), y) => plus(y, times(x, y))
fun le(nat, nat) : bool | le(0, _) => true | le(s(_), 0) => false | le(s(x), s(y)) => le(x, y)
fun if[t](bool, t, t) : t | if(true, x, _) => x | if(false, _, y) => y
fun digit(nat, nat, nat) : nat | digit(q, x, d) => if(le(times(s(q), d), x), s(q), q)
fun long(nat, bool, nat, nat) : nat
  | long(s(n), true, x, d) => digit(times(long(n, le(plus(d, d), x), x, plus(d, d)), 2), x, d)
  | else => 0
fun minus(nat, nat) : nat | minus(x, 0) => x | minus(0, s(_)) => 0 | minus(s(x), s(y)) => minus(x, y)
fun div(nat, nat) : nat | div(_, 0) => 0 | div(x, s(d)) => long(x, le(s(d), x), x, s(d))
fun mod(nat, nat) : nat | mod(x, d) => minus(x, times(div(x, d), d))
fun shift(nat, nat) : nat | shift(x, 0) => x | shift(x, s(n)) => shift(div(x, 2), n)
fun combine(nat, nat, nat, nat) : nat
  | combine(0, _, _, _) => 0
  | combine(_, _, 0, 0) => 0
  | else combine(s(n), table, x, y) =>
      plus(times(combine(n, table, div(x, 2), div(y, 2)), 2), mod(shift(table, plus(mod(x, 2), mod(y, 2))), 2))
";

type Meaning = fn(UBig, UBig) -> String;

fn monus(x: UBig, y: UBig) -> String {
    if x < y { "0".into() } else { (x - y).to_string() }
}

/// With powers and shifts, they use every equation of the table that is about numerals.
const KNOWN: [(&str, Meaning); 23] = [
    ("nat | f(0, y) => y | f(s(x), y) => s(f(x, y))", |x, y| (x + y).to_string()),
    ("nat | f(0, y) => y | f(s(x), y) => f(x, s(y))", |x, y| (x + y).to_string()),
    ("nat | f(x, s(y)) => f(s(x), y) | else f(x, _) => x", |x, y| (x + y).to_string()),
    ("nat | f(x, 0) => x | f(x, s(y)) => s(f(y, x)) | f(f(x, y), z) => f(x, f(y, z))", |x, y| (x + y).to_string()),
    ("nat | f(0, 0) => 0 | f(s(x), 0) => s(x) | f(0, s(y)) => s(y) | f(s(x), s(y)) => s(s(f(x, y)))", |x, y| {
        (x + y).to_string()
    }),
    ("nat | f(x, 0) => x | f(0, s(_)) => 0 | f(s(x), s(y)) => f(x, y)", monus),
    ("nat | f(0, _) => 0 | f(x, 0) => x | f(x, s(y)) => pred(f(x, y))", monus),
    ("nat | f(0, 0) => 0 | f(s(x), 0) => s(x) | f(x, s(y)) => f(pred(x), y)", monus),
    ("nat | f(0, x) => x | f(s(y), x) => pred(f(y, x))", |x, y| monus(y, x)),
    ("nat | f(0, _) => 0 | f(s(x), y) => plus(f(x, y), y)", |x, y| (x * y).to_string()),
    ("nat | f(_, 0) => 0 | f(x, s(y)) => plus(x, f(x, y))", |x, y| (x * y).to_string()),
    ("nat | f(_, 0) => 0 | f(x, s(d)) => long(x, le(s(d), x), x, s(d))", |x, y| {
        if y.is_zero() { y } else { x / y }.to_string()
    }),
    ("nat | f(x, d) => minus(x, times(d, div(x, d)))", |x, y| if y.is_zero() { x } else { x % y }.to_string()),
    ("nat | f(x, y) => combine(plus(x, y), 4, x, y)", |x, y| (x & y).to_string()),
    ("nat | f(x, y) => combine(plus(x, y), 6, x, y)", |x, y| (x | y).to_string()),
    ("nat | f(x, y) => combine(plus(y, x), 2, x, y)", |x, y| (x ^ y).to_string()),
    ("bool | f(0, _) => true | f(s(_), 0) => false | f(s(x), s(y)) => f(x, y)", |x, y| (x <= y).to_string()),
    ("bool | f(0, 0) => true | f(0, s(_)) => true | f(s(x), s(y)) => f(x, y) | else => false", |x, y| {
        (x <= y).to_string()
    }),
    ("bool | f(_, 0) => false | f(0, s(_)) => true | f(s(x), s(y)) => f(x, y)", |x, y| (x < y).to_string()),
    ("bool | f(0, 0) => true | f(s(x), s(y)) => f(x, y) | else => false", |x, y| (x == y).to_string()),
    ("bool | f(0, 0) => false | f(s(x), s(y)) => f(x, y) | else => true", |x, y| (x != y).to_string()),
    // These are strides.
    ("nat | f(s(x), s(y)) => s(f(x, y)) | else => 0", |x, y| x.min(y).to_string()),
    ("nat | f(s(s(x)), y) => s(s(s(f(x, y)))) | else f(_, y) => y", |x, y| (x / 2u8 * 3u8 + y).to_string()),
];

#[test]
fn known_rules_are_computed_at_once_and_rightly() {
    let near = |bits: usize| [(UBig::ONE << bits) - 1u8, UBig::ONE << bits];
    let numbers: Vec<UBig> =
        (0..5u8).map(UBig::from).chain([24, 32, 47, 48, 63, 64, 200].into_iter().flat_map(near)).collect();
    for (rules, meaning) in KNOWN {
        let goal = Goal::new(rules);
        for (x, y) in numbers.iter().flat_map(|x| numbers.iter().map(move |y| (x, y))) {
            assert_eq!(goal.at(x, y), Ok(meaning(x.clone(), y.clone())), "{rules} at {x}, {y}");
        }
    }
}

#[test]
fn a_power_is_computed_at_once() {
    let goal = Goal::new("nat | f(_, 0) => 1 | f(x, s(n)) => times(x, f(x, n))");
    for (x, y) in [(0u8, 0usize), (0, 3), (3, 0), (2, 3), (1, 1 << 60), (0, 1 << 60), (3, 30), (3, 31), (7, 300)] {
        let power = if x < 2 && y > 0 { x.into() } else { UBig::from(x).pow(y) };
        assert_eq!(goal.at(&x.into(), &y.into()), Ok(power.to_string()));
    }
}

#[test]
fn a_shift_is_computed_at_once() {
    let left: fn(UBig, usize) -> UBig = |x, n| x << n;
    for (step, meaning) in [
        ("times(f(x, n), 2)", left),
        ("f(times(2, x), n)", left),
        ("div(f(x, n), 2)", |x, n| x >> n),
        ("f(div(x, 2), n)", |x, n| x >> n),
    ] {
        let goal = Goal::new(&format!("nat | f(x, 0) => x | f(x, s(n)) => {step}"));
        for x in [0, 1, 3, 5, u128::from(u32::MAX), 1 << 47, u128::from(u64::MAX), u128::MAX].map(UBig::from) {
            for n in [0, 1, 2, 3, 31, 47, 63, 64, 65, 300] {
                assert_eq!(goal.at(&x, &n.into()), Ok(meaning(x.clone(), n).to_string()), "{step} at {x}, {n}");
            }
        }
        assert_eq!(goal.at(&UBig::ZERO, &(UBig::ONE << 70)), Ok("0".into()));
    }
}

/// Each is one slip away from a known set.
#[test]
fn other_rules_keep_their_own_results() {
    for rules in [
        "nat | f(0, y) => y",
        "nat | f(s(x), y) => s(f(x, y))",
        "nat | f(0, y) => y | f(s(x), x) => s(f(x, x))",
        "nat | f(0, y) => y | f(s(x), y) => s(f(x, x))",
        "nat | f(1, 1) => 0 | f(0, y) => y | f(s(x), y) => s(f(x, y))",
        "nat | f(x, x) => x | f(0, y) => y | f(s(x), y) => s(f(x, y))",
        "nat | f(x, 0) => x | f(0, s(_)) => 0 | f(s(x), s(y)) => f(y, x)",
        "nat | f(0, _) => 0 | f(s(x), y) => plus(f(x, y), x)",
        "nat | f(_, 0) => 1 | f(x, s(n)) => times(x, f(n, 0))",
        "nat | f(_, 0) => 0 | f(x, s(d)) => long(d, le(s(d), x), x, s(d))",
        "nat | f(_, 0) => 0 | f(x, s(d)) => long(x, le(x, s(d)), x, s(d))",
        "bool | f(0, _) => true | f(s(_), 0) => true | f(s(x), s(y)) => f(x, y)",
        "bool | f(0, _) => true | f(s(_), 0) => false | f(s(x), s(y)) => f(y, x)",
        "nat | f(x, d) => minus(x, times(div(d, x), d))",
        "nat | f(x, y) => combine(x, 6, x, y)",
        "nat | f(x, y) => combine(plus(x, y), 5, x, y)",
        "nat | f(x, 0) => x | f(x, s(n)) => f(div(2, x), n)",
        "nat | f(x, 0) => x | f(x, s(n)) => times(f(x, n), 3)",
        "nat | f(2, y) => 9 | f(s(x), y) => s(f(x, y)) | f(0, y) => y",
    ] {
        let goal = Goal::new(rules);
        (0..25u8).for_each(|pair| _ = goal.at(&(pair / 5).into(), &(pair % 5).into()).unwrap());
    }
}

struct Goal(cac_schema::Signature, Term);

impl Goal {
    fn new(rules: &str) -> Goal {
        let (signature, terms) = program(&format!("{HELPERS}trusted fun f(nat, nat) : {rules}\neval f(0, 0)"));
        Goal(signature, terms[0].clone())
    }

    /// The result within a few steps. On small numbers it must be that of the naive rewriter.
    fn at(&self, x: &UBig, y: &UBig) -> Result<String, Stop> {
        let (Goal(signature, model), Kind::Call { symbol, args, .. }) = (self, self.1.kind()) else { unreachable!() };
        let Kind::Numeral(sort, _) = *args[0].kind() else { unreachable!() };
        let term =
            signature.call(*symbol, Vec::new(), [x, y].map(|it| Term::new(Kind::Numeral(sort, it.clone()))).into());
        let normal = Interpreter::with_budget(Control::new(None), 100).normalise(signature, &[], &term, model)?;
        assert!(x + y > 8u8.into() || normal == step::normalise(signature, &term)?, "at {x}, {y}");
        let mut text = Vec::new();
        show::write(signature, &[], &normal, show::Binders::Anonymous, show::style(signature), &mut text)?;
        Ok(String::from_utf8(text).unwrap())
    }
}

#[test]
fn an_interpreter_from_another_environment_leaves_no_operation_in_this_one() {
    let with = |g: &str| {
        program(&format!(
            "fun g(nat, nat) : nat | {g}\nfun f(nat, nat) : nat | f(0, _) => 0 | f(s(x), y) => g(y, f(x, y))\neval g(2, 3)\neval f(2, 3)"
        ))
    };
    let ((sums, terms), (other, _)) = (with("g(0, y) => y | g(s(x), y) => s(g(x, y))"), with("g(x, _) => x"));
    let mut misused = Interpreter::new(Control::new(None));
    assert_eq!(normal_form(&mut misused, &sums, &terms[0]).unwrap(), "5");
    _ = normal_form(&mut misused, &other, &terms[1]);
    let mut engine = Interpreter::new(Control::new(None));
    assert_eq!(other.typing(&mut engine).convert(&terms[1], &terms[0]), Ok(false));
    let Kind::Call { args, .. } = terms[1].kind() else { panic!("it is a call") };
    assert_eq!(other.typing(&mut engine).convert(&terms[1], &args[1]), Ok(true));
}
