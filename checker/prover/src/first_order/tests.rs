//! The prover on small systems, written as `left => right` with the variables `x y z l k m n`.

mod certificates;
mod random;

use super::*;
use cac_schema::first_order::{Call, Symbol, Term};
use dashu_int::UBig;
use rustc_hash::FxHashMap;

const VARIABLES: [&str; 7] = ["x", "y", "z", "l", "k", "m", "n"];

const MINUS: &str = "minus(x, 0) => x; minus(0, y) => 0; minus(s(x), s(y)) => minus(x, y);";
const LE: &str = "le(0, y) => true; le(s(x), 0) => false; le(s(x), s(y)) => le(x, y);";
const IF: &str = "if(true, x, y) => x; if(false, x, y) => y;";
const APPEND: &str = "app(nil, l) => l; app(cons(x, l), k) => cons(x, app(l, k));";
const MERGE: &str = "merge(nil, l) => l; merge(l, nil) => l;
    merge(cons(x, l), cons(y, k)) => if(le(x, y), cons(x, merge(l, cons(y, k))), cons(y, merge(cons(x, l), k)));
    evens(nil) => nil; evens(cons(x, l)) => cons(x, odds(l)); odds(nil) => nil; odds(cons(x, l)) => evens(l);
    sort(nil) => nil; sort(cons(x, nil)) => cons(x, nil);";
const GROUPS: &str = "op(e, x) => x; op(x, e) => x; op(i(x), x) => e; op(x, i(x)) => e;
    op(op(x, y), z) => op(x, op(y, z)); op(i(x), op(x, y)) => y; op(x, op(i(x), y)) => y;
    i(e) => e; i(i(x)) => x; i(op(x, y)) => op(i(y), i(x))";

/// A system, and its symbols by name.
#[derive(Default)]
struct Reader {
    trs: Trs,
    symbols: FxHashMap<String, Symbol>,
}

impl Reader {
    fn new(rules: &str) -> Reader {
        let mut reader = Reader::default();
        for (left, right) in rules.split(';').filter_map(|rule| rule.split_once("=>")) {
            let (left, right) = (reader.term(left), reader.term(right));
            reader.trs.rule(left, right, VARIABLES.map(String::from).to_vec());
        }
        reader
    }

    fn term(&mut self, text: &str) -> Term {
        self.next(&mut text.replace(char::is_whitespace, "").as_str())
    }

    fn next(&mut self, text: &mut &str) -> Term {
        let name;
        (name, *text) = text.split_at(text.find(['(', ',', ')']).unwrap_or(text.len()));
        let mut arguments = Vec::new();
        while text.starts_with(if arguments.is_empty() { '(' } else { ',' }) {
            *text = &text[1..];
            arguments.push(self.next(text));
        }
        *text = &text[usize::from(!arguments.is_empty())..];
        if let Some(index) = VARIABLES.iter().position(|variable| *variable == name) {
            return self.trs.variable(index as u32);
        }
        let symbol = *self.symbols.entry(name.to_owned()).or_insert_with(|| self.trs.symbol(name, arguments.len()));
        self.trs.call(symbol, &arguments)
    }
}

fn attempt(trs: &Trs, goal: Goal) -> Result<Proof, Failure> {
    prove(trs, goal, &Control::new(None)).unwrap()
}

fn decide(question: fn(&Trs, &Control) -> Result<Verdict, Stop>, rules: &str) -> Verdict {
    question(&Reader::new(rules).trs, &Control::new(None)).unwrap()
}

#[test]
fn everyday_programs_terminate_beside_choice() {
    let programs = [
        "quot(0, s(y)) => 0; quot(s(x), s(y)) => s(quot(minus(x, y), s(y)))",
        "div(0, y) => 0; div(s(x), s(y)) => if(le(y, x), s(div(minus(x, y), s(y))), 0)",
        "div(0, s(y)) => 0; div(s(x), s(y)) => if(le(y, x), s(div(minus(s(x), s(y)), s(y))), 0)",
        "div(x, s(y)) => step(le(s(y), x), x, y); step(false, x, y) => 0;
         step(true, s(x), y) => s(div(minus(x, y), s(y)))",
        "q(0, s(y), z) => 0; q(s(x), s(y), z) => q(x, y, z); q(x, 0, s(z)) => s(q(x, s(z), s(z)))",
        "gcd(0, y) => y; gcd(x, 0) => x;
         gcd(s(x), s(y)) => if(le(x, y), gcd(s(x), minus(y, x)), gcd(minus(x, y), s(y)))",
        "gcd(0, y) => y; gcd(x, 0) => x; gcd(s(x), s(y)) => step(le(x, y), x, y);
         step(true, x, y) => gcd(minus(y, x), s(x)); step(false, x, y) => gcd(minus(x, y), s(y))",
        "half(0) => 0; half(s(0)) => 0; half(s(s(x))) => s(half(x)); log(s(0)) => 0;
         log(s(s(x))) => s(log(s(half(x))))",
        "half(0) => 0; half(s(0)) => 0; half(s(s(x))) => s(half(x)); bits(0) => 0; bits(s(x)) => s(bits(half(s(x))))",
        "low(n, nil) => nil; low(n, cons(x, l)) => if(le(x, n), cons(x, low(n, l)), low(n, l));
         high(n, nil) => nil; high(n, cons(x, l)) => if(le(x, n), high(n, l), cons(x, high(n, l)));
         sort(nil) => nil; sort(cons(x, l)) => app(sort(low(x, l)), cons(x, sort(high(x, l))))",
        "split(n, nil) => pair(nil, nil); split(n, cons(x, l)) => put(le(x, n), x, split(n, l));
         put(true, x, pair(l, k)) => pair(cons(x, l), k); put(false, x, pair(l, k)) => pair(l, cons(x, k));
         sort(nil) => nil; sort(cons(x, l)) => join(x, split(x, l));
         join(x, pair(l, k)) => app(sort(l), cons(x, sort(k)))",
        &format!("{MERGE} sort(cons(x, cons(y, l))) => merge(sort(cons(x, evens(l))), sort(cons(y, odds(l))))"),
        &format!(
            "{MERGE} sort(cons(x, cons(y, l))) =>
                merge(sort(evens(cons(x, cons(y, l)))), sort(odds(cons(x, cons(y, l)))))"
        ),
        "ack(0, y) => s(y); ack(s(x), 0) => ack(x, s(0)); ack(s(x), s(y)) => ack(x, ack(s(x), y))",
        "p(s(x)) => x; p(0) => 0; fact(0) => s(0); fact(s(x)) => times(s(x), fact(p(s(x))))",
        "f(f(x)) => f(g(f(x)))",
        &format!("f(0) => 0; f(s(x)) => f(minus(x, {}0{}))", "s(".repeat(250), ")".repeat(250)),
        GROUPS,
    ];
    for program in programs {
        let trs = Reader::new(&format!("{MINUS} {LE} {IF} {APPEND} {program}")).trs;
        assert_eq!(attempt(&trs, Goal::TerminationWithChoice).err(), None, "{program}");
    }
}

#[test]
fn a_proof_reads_as_text() {
    let trs = Reader::new("f(s(x), y) => f(x, s(y))").trs;
    let expected = "\
The rules terminate, by dependency pairs. `f#(…) => g#(…)` says that a rule of `f` calls `g`.
1. Only pairs on a cycle matter.
   These pairs form a group:
     f#(s(x), y) => f#(x, s(y))
2. Subterm criterion, on argument 1 of f#.
   It never grows in the group, and it shrinks in:
     f#(s(x), y) => f#(x, s(y))
";
    assert_eq!(attempt(&trs, Goal::Termination).unwrap().to_string(), expected);
}

#[test]
fn a_rule_that_loops_beside_choice_is_blamed() {
    let trs = Reader::new("g(s(x)) => g(x); f(0, s(0), x) => f(x, x, x)").trs;
    let failure = attempt(&trs, Goal::TerminationWithChoice).unwrap_err();
    assert_eq!(failure.reason, "no order was found in which these calls decrease");
    assert_eq!(failure.calls, [Call { rule: 1, left: "f(0, s(0), x)".into(), call: "f(x, x, x)".into() }]);
}

#[test]
fn loops_are_shown() {
    for (rules, expected) in [
        ("f(x) => s(g(x)); g(x) => f(s(x))", "`f(x)` leads to `g(x)`, then to `f(s(x))`"),
        ("f(x, 0) => f(0, x)", "`f(0, 0)` leads to `f(0, 0)`"),
        // Innermost reduction terminates here.
        ("f(a) => f(a); a => b", "`f(a)` leads to `f(a)`"),
        ("f(x) => y", "`f(x) => y` may put its left side for its unbound variable"),
        ("x => f(x)", "`x => f(x)` applies to its own result"),
    ] {
        let reason = format!("The rules loop: {expected}, and so on for ever.\n");
        assert_eq!(decide(termination, rules), Verdict { holds: Some(false), reason });
    }
}

#[test]
fn numerals_of_any_size_are_safe() {
    let huge = UBig::from(10u8).pow(30);
    let with = |right: &dyn Fn(&mut Reader, Symbol, Symbol) -> Term| {
        let mut reader = Reader::new("f(0) => 0; f(s(x)) => f(x); g(0) => 0");
        let [zero, successor, g] = ["0", "s", "g"].map(|name| reader.symbols[name]);
        let (large, right) = (reader.trs.left_numeral(zero, successor, &huge, 0), right(&mut reader, zero, successor));
        let left = reader.trs.call(g, &[large]);
        reader.trs.rule(left, right, Vec::new());
        attempt(&reader.trs, Goal::TerminationWithChoice).map(drop).map_err(|failure| failure.calls[0].rule)
    };
    let calling = |name: &'static str, value: UBig| {
        move |reader: &mut Reader, zero, successor| {
            let numeral = reader.trs.right_numeral(zero, successor, &value);
            reader.trs.call(reader.symbols[name], &[numeral])
        }
    };
    assert_eq!(with(&calling("f", huge.clone())), Ok(()));
    assert_eq!(with(&calling("g", UBig::from(7u8))), Ok(()));
    assert_eq!(with(&calling("g", huge.clone())), Err(3));
}

#[test]
fn too_deep_a_rule_is_refused() {
    let mut reader = Reader::new("f(s(x)) => x");
    let (left, x) = (reader.term("f(x)"), reader.term("x"));
    let right = (0..100_000).fold(x, |term, _| reader.trs.call(reader.symbols["s"], &[term]));
    reader.trs.rule(left, right, Vec::new());
    let failure = attempt(&reader.trs, Goal::Termination).unwrap_err();
    assert_eq!(failure.reason, "a rule is too large for the prover: over 1000 deep, or of over 100000 nodes");
    assert_eq!(failure.calls[0].rule, 1);
}

#[test]
fn thousands_of_easy_rules_fit_the_budget() {
    let families: [fn(usize) -> String; 5] = [
        |i| format!("f{i}(s(x), y) => f{i}(minus(x, y), y);"),
        |i| format!("f{i}(s(x)) => f{}(x);", (i + 1) % 3000),
        |i| format!("f{i}(s(x), y) => f{}(minus(x, y), y);", (i + 1) % 3000),
        |i| format!("f{}(s(x), y) => f{0}(minus(x, y), f{i}(x, y));", i + 1),
        |i| format!("f(c{i}, x) => f(c{}, s(x));", i + 1),
    ];
    for family in families {
        let trs = Reader::new(&format!("{MINUS} {}", (0..3000).map(family).collect::<String>())).trs;
        assert!(attempt(&trs, Goal::Termination).is_ok(), "{}", family(0));
    }
}

#[test]
fn a_control_stops_the_search() {
    let (trs, control) = (Reader::new(GROUPS).trs, Control::new(None));
    control.stop(Stop::Timeout);
    assert_eq!(termination(&trs, &control), Err(Stop::Timeout));
    assert_eq!(confluence(&trs, &control), Err(Stop::Timeout));
}

#[test]
fn confluence_names_its_criterion() {
    for (rules, holds, reason) in [
        ("f(x) => f(f(x))", Some(true), "The rules are orthogonal."),
        ("or(t, x) => t; or(x, t) => t; w => w", Some(true), "The rules are weakly orthogonal."),
        (GROUPS, Some(true), "Every critical pair is joinable."),
        ("f(a) => g(b, b); a => b; f(x) => g(x, x); w => w", Some(true), "almost development closed"),
        ("p(x, y) => p(y, x); p(p(x, y), z) => p(x, p(y, z))", Some(true), "are linear, and every critical pair"),
        ("a => b; a => c", Some(false), "`a` reduces to `b` and to `c`, which have no common reduct."),
        ("a => b; b => a; a => c; b => d", Some(false), "which have no common reduct."),
        ("a => b; a => c; b => b; c => c", Some(false), "`a` reduces to `b` and to `c`"),
        ("a => f(x)", Some(false), "a different normal form for each name of its unbound variable"),
        ("x => a; b => y", None, "A left side is a variable"),
        // No critical pair, yet `f(c, c)` has two normal forms.
        ("f(x, x) => a; f(x, g(x)) => b; c => g(c)", None, "termination is not proved"),
    ] {
        let verdict = decide(confluence, rules);
        assert!(verdict.holds == holds && verdict.reason.contains(reason), "{rules}: {verdict:?}");
    }
}
