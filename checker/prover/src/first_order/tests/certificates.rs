//! The checker refuses each kind of bogus certificate.

use super::Reader;
use cac_runtime::control::Control;
use cac_schema::first_order::certificate::*;
use cac_schema::first_order::check;
use cac_schema::first_order::trs::Rule;

impl Reader {
    fn pair(&mut self, text: &str, origin: usize) -> Rule {
        let (left, right) = text.split_once("=>").unwrap();
        let [left, right] = [left, right].map(|side| self.term(side));
        Rule { left: self.trs.terms.mark(left), right: self.trs.terms.mark(right), origin }
    }

    /// Unary symbols, each with its coefficient and constant. `F` is the marked `f`.
    fn interpretation(&self, semiring: Semiring, meanings: &[(&str, Option<i64>, Option<i64>)]) -> Order {
        let meaning = |&(name, factor, constant): &(&str, _, _)| {
            let symbol = if name == "F" { self.symbols["f"].marked() } else { self.symbols[name] };
            (symbol, vec![Row { coefficients: vec![factor], constant }])
        };
        Order::Interpretation(Interpretation {
            semiring,
            dimension: 1,
            symbols: meanings.iter().map(meaning).collect(),
        })
    }

    fn check(&mut self, steps: &[Step]) -> Result<(), &'static str> {
        check::proof(&mut self.trs, steps, &Control::new(None))
    }
}

#[test]
fn cycles_cannot_be_dropped_or_cut() {
    let mut reader = Reader::new("f(x) => g(x); g(x) => f(x)");
    let pairs = [reader.pair("f(x) => g(x)", 0), reader.pair("g(x) => f(x)", 1)];
    assert_eq!(reader.check(&[]), Err("a problem is left"));
    for edges in [Edges::Roots, Edges::Caps] {
        for components in [vec![], vec![vec![pairs[0]], vec![pairs[1]]]] {
            assert_eq!(reader.check(&[Step::Split { edges, components }]), Err("a cycle lies in no component"));
        }
    }
}

#[test]
fn a_projection_must_shrink() {
    let mut reader = Reader::new("f(x, y) => f(x, s(y))");
    let (pair, f) = (reader.pair("f(x, y) => f(x, s(y))", 0), reader.symbols["f"].marked());
    for (position, fault) in [
        (0, "a removed rule or pair does not decrease"),
        (1, "a rule or a pair may increase"),
        (2, "a symbol has no projection"),
    ] {
        assert_eq!(
            reader.check(&[Step::Subterm { projection: [(f, position)].into(), removed: vec![pair] }]),
            Err(fault)
        );
    }
}

#[test]
fn an_interpretation_must_orient_the_usable_rules() {
    use Semiring::{MaxPlus, Natural};
    let mut reader = Reader::new("f(s(x)) => f(g(x)); g(x) => s(x)");
    let removed = vec![reader.pair("f(s(x)) => f(g(x))", 0), reader.pair("f(s(x)) => g(x)", 0)];
    let (one, rule) = (Some(1), reader.trs.rules[1]);
    for (semiring, meanings, usable, fault) in [
        (Natural, [("F", one, None), ("s", one, one), ("g", one, None)], vec![], "a usable rule is left out"),
        (
            Natural,
            [("F", one, None), ("s", one, one), ("g", one, one)],
            vec![rule],
            "a removed rule or pair does not decrease",
        ),
        (
            Natural,
            [("F", Some(-1), None), ("s", one, None), ("g", one, one)],
            vec![rule],
            "a coefficient is not positive",
        ),
        (
            Natural,
            [("F", Some(i64::MAX), None), ("s", one, None), ("g", Some(2), None)],
            vec![rule],
            "a rule or a pair may increase",
        ),
        (
            MaxPlus,
            [("F", None, None), ("s", one, None), ("g", one, None)],
            vec![rule],
            "a first component may fall below zero",
        ),
    ] {
        let order = reader.interpretation(semiring, &meanings);
        assert_eq!(reader.check(&[Step::Reduce { order, usable, removed: removed.clone() }]), Err(fault));
    }
    let order = reader.interpretation(Natural, &[("F", one, None), ("s", None, None), ("g", None, one)]);
    let step = Step::Remove { order, usable: vec![rule], removed: vec![rule] };
    assert_eq!(reader.check(&[step]), Err("rules are removed by an order that is not monotone"));
}

#[test]
fn a_negative_constant_is_cut_off_at_zero() {
    let mut reader = Reader::new("f(x) => f(p(x))");
    let removed = vec![reader.pair("f(x) => f(p(x))", 0)];
    let order = reader.interpretation(Semiring::Natural, &[("F", Some(1), Some(5)), ("p", Some(1), Some(-1))]);
    let step = Step::Reduce { order, usable: vec![], removed };
    assert_eq!(reader.check(&[step]), Err("a removed rule or pair does not decrease"));
}

#[test]
fn a_path_order_follows_its_status() {
    let mut reader = Reader::new("f(s(x), y) => f(x, s(y))");
    let pair = reader.pair("f(s(x), y) => f(x, s(y))", 0);
    for (arguments, multiset, expected) in [
        (vec![0, 1], false, Ok(())),
        (vec![1, 0], false, Err("a rule or a pair may increase")),
        (vec![0, 1], true, Err("a rule or a pair may increase")),
        (vec![], false, Err("a removed rule or pair does not decrease")),
        (vec![2], false, Err("a filter names an argument that does not exist")),
    ] {
        let order = Order::Path(
            [
                (reader.symbols["f"].marked(), Filter::Keep { level: 1, arguments, multiset }),
                (reader.symbols["s"], Filter::Keep { level: 0, arguments: vec![0], multiset: false }),
            ]
            .into(),
        );
        assert_eq!(reader.check(&[Step::Reduce { order, usable: vec![], removed: vec![pair] }]), expected);
    }
}

#[test]
fn narrowing_has_side_conditions() {
    for (pair, others, fault) in [
        ("f(x) => f(s(x))", "", "a narrowed call unifies with a left side"),
        ("f(a, b, x) => f(x, x, x)", "", "a narrowed call unifies with a left side"),
        ("f(a, x) => f(g(x, x), x)", "g(b, c) => a", "a rule looks into a repeated variable of a narrowed call"),
        ("f(a, x) => f(g(x, s(x)), x)", "g(y, y) => a", "a rule looks into a repeated variable of a narrowed call"),
        ("f(a) => f(b)", "b => a", "a narrowing is left out"),
    ] {
        let mut reader = Reader::new(&format!("{pair}; {others}"));
        let step = Step::Narrow { removed: vec![reader.pair(pair, 0)], added: vec![] };
        assert_eq!(reader.check(&[step]), Err(fault));
    }
}

#[test]
fn a_loop_must_replay() {
    let mut reader = Reader::new("f(s(x)) => f(x)");
    for (trace, fault) in [
        (&["f(x)"][..], "a loop has no step"),
        (&["f(x)", "f(x)"], "a term of the loop does not lead to the next"),
        (&["f(s(x))", "f(x)"], "the loop does not close"),
    ] {
        let terms = trace.iter().map(|term| reader.term(term)).collect();
        assert_eq!(check::looping(&mut reader.trs, &Loop { terms, origin: 0 }), Err(fault));
    }
}

#[test]
fn a_fork_must_replay() {
    let mut reader = Reader::new("a => b; a => c; b => c");
    let [a, b, c] = ["a", "b", "c"].map(|name| reader.term(name));
    for (paths, reducts, fault) in [
        ([vec![a, b], vec![c]], None, "the reductions of a fork start apart"),
        ([vec![c, b], vec![c]], None, "a term of the fork does not rewrite to the next"),
        ([vec![a, b], vec![a, c]], None, "the ends of a fork may have a common reduct"),
        ([vec![a, b], vec![a, c]], Some([vec![b], vec![c]]), "a reduct is left out"),
        ([vec![a, b], vec![a, c]], Some([vec![b, c], vec![c]]), "the ends of a fork have a common reduct"),
    ] {
        assert_eq!(check::fork(&mut reader.trs, &Fork { paths, reducts }), Err(fault));
    }
}
