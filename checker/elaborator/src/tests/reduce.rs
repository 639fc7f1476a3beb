//! The interpreter: its limits, and its results beside those of the naive rewriter.

use super::{normal_form, program};
use crate::step;
use crate::step::Reason;
use cac_kernel::Term;
use cac_kernel::substitute::shift;
use cac_runtime::control::{Control, Stop};
use cac_runtime::form::{Form, FormId, Forms};
use cac_runtime::print::Style;
use cac_schema::show::Binders;
use cac_schema::{Engine, Interpreter, Signature, show};

#[test]
fn a_spent_budget_leaves_it_usable() {
    let (signature, terms) = program("def n : nat := fold(\\x n => s(n), 0, below(1000))\neval n\neval s(n)");
    let mut engine = Interpreter::with_budget(Control::new(None), 500);
    assert_eq!(normal_form(&mut engine, &signature, &terms[0]), Err(Stop::Steps));
    assert_eq!(engine.steps(), 500);
    engine.set_budget(None);
    assert_eq!(normal_form(&mut engine, &signature, &terms[0]).unwrap(), "1000");
    engine.set_budget(Some(2));
    assert_eq!(normal_form(&mut engine, &signature, &terms[1]).unwrap(), "1001", "a definition is evaluated once");
}

#[test]
fn a_runaway_rule_meets_the_memory_limit_and_gives_all_back() {
    let (signature, terms) = program(
        r"trusted fun deep(nat) : nat | deep(x) => s(deep(x))
trusted fun wide(list[nat]) : nat | wide(l) => wide(cons(0, l))
trusted fun under(nat -> nat) : nat | under(\x => 0) => under(\x => under(\y => 0))
eval deep(0)
eval wide(nil)
eval under(\x => 0)",
    );
    for term in &terms {
        let control = Control::new(Some(16 << 20));
        let mut engine = Interpreter::new(control.clone());
        assert_eq!(normal_form(&mut engine, &signature, term), Err(Stop::Memory));
        assert_eq!(control.charge(control.memory_limit()), Ok(()));
    }
}

#[test]
fn a_tail_call_takes_no_memory_and_a_waiting_frame_little() {
    let (signature, terms) = program(
        r"fun count(nat, list[nat]) : nat
  | count(0, _) => 0
  | count(s(n), _) => count(n, cons(n, nil))
eval count(1000000, nil)
eval fold(\x n => s(n), 0, below(200000))",
    );
    for (term, limit, result) in [(&terms[0], 0, "0"), (&terms[1], 200_000 * 200, "200000")] {
        let mut engine = Interpreter::new(Control::new(Some(limit)));
        assert_eq!(normal_form(&mut engine, &signature, term).unwrap(), result);
    }
}

#[test]
fn a_trace_names_each_step() {
    let (signature, terms) = program("def one : nat := 1\neval \\(a : nat) => (\\(x : nat) => plus(a, x)) one");
    let (mut term, mut trace) = (terms[0].clone(), Vec::new());
    while let Some(step) = step::step(&signature, &term).unwrap() {
        trace.push(match step.reason {
            Reason::Rule(symbol, position) => format!("{} {position}", signature[symbol].name),
            Reason::Definition(global) => signature[global].name.clone(),
            other => format!("{other:?}"),
        });
        term = step.term;
    }
    assert_eq!(trace, ["one", "Beta", "plus 1", "plus 0"]);
    assert_eq!(show::term(&signature, &[], &term), r"\(a : nat) => s(a)");
}

#[test]
fn a_shared_binder_gets_the_right_indices_at_each_depth() {
    let mut forms = Forms::default();
    let [outer, x, y, z] = [(); 4].map(|()| forms.variable(None));
    let [domain, occurrence] = [Form::Variable(outer), Form::Variable(x)].map(|form| forms.add(form));
    let lambda = |forms: &mut Forms, variable, body: FormId| forms.add(Form::Lambda { variable, domain, body });
    let constant = lambda(&mut forms, y, occurrence);
    let body = forms.add(Form::Apply(occurrence, constant));
    let shared = lambda(&mut forms, x, body);
    let deeper = lambda(&mut forms, z, shared);
    let root = forms.add(Form::Apply(shared, deeper));
    let term = show::from_forms(&Signature::default(), &forms, root, &[outer]).unwrap();
    let (left, right) = (term.spine().0, term.spine().1[0]);
    assert_eq!(right.kind().children().last().unwrap().0, &shift(left, 1));
}

#[test]
fn lines_break_to_fit() {
    let (signature, terms) = program(r"eval \(f : list[nat] -> list[nat] -> nat) => f below(8) below(2)");
    let normal = step::normalise(&signature, &terms[0]).unwrap();
    let expected = r"\(f : list[nat] -> list[nat] -> nat) =>
  f
  cons(7, cons(6, cons(5, cons(4,
    cons(3,
    cons(2, cons(1, cons(0, nil))))))))
  cons(1, cons(0, nil))";
    let text = text(&signature, &normal, Style { width: Some(40), ..show::style(&signature) });
    assert_eq!(text, expected, "\n{text}");
}

/// The rules overlap and are not confluent, so that the order of evaluation shows.
const ODD_RULES: &str = r"
axiom a : nat
axiom g : (nat -> nat) -> nat
fun same[t](t, t, nat) : nat
  | same(x, x, n) => s(n)
trusted fun pick(nat -> nat) : nat
  | pick(\x => x) => 7
  | pick(\x => s(c)) => c
  | pick(\x => pick(f)) => f 1
  | pick(\x => f x) => 8
  | pick(\x => plus(c, x)) => plus(c, c)
trusted fun peel(nat, nat) : nat
  | peel(plus(x, y), y) => x
  | peel(2, y) => y
  | peel(s(x), 0) => peel(x, 1)
fun tuck(nat, nat) : nat -> nat
  | tuck(0, y) => \k => let j := s(y) in pick(\i => peel(k, j))
  | tuck(x, s(y)) => \k => fold(\i j => plus(i, plus(k, y)), x, below(2))
";

#[test]
fn random_terms_agree_with_the_naive_rewriter_and_read_back() {
    let mut random = Random(1);
    let goals: Vec<_> = (0..500).map(|_| format!("eval {}\n", random.function(4, 0))).collect();
    let (signature, terms) = program(&format!("{ODD_RULES}{}", goals.concat()));
    let (mut engine, mut printed, mut normal_forms) = (Interpreter::new(Control::new(None)), String::new(), Vec::new());
    for (term, goal) in terms.iter().zip(&goals) {
        let ty = signature.typing(&mut engine).infer(term).unwrap();
        let normal = engine.normalise(&signature, &[], term, &ty).unwrap();
        assert!(normal == step::normalise(&signature, term).unwrap(), "{goal}");
        assert_eq!(engine.convert(&signature, &[], term, &normal), Ok(true), "{goal}");
        let mut typing = signature.typing(&mut engine);
        assert!(typing.check(&normal, &ty).is_ok(), "{goal}");
        let (forms, root) = show::to_forms(&[], &normal, Binders::Anonymous).unwrap();
        assert!(show::from_forms(&signature, &forms, root, &[]).unwrap() == normal, "{goal}");
        printed +=
            &format!("eval {}\n", text(&signature, &normal, Style { width: Some(60), ..show::style(&signature) }));
        normal_forms.push(normal);
    }
    assert_eq!(normal_forms.len(), goals.len());
    assert!(program(&format!("{ODD_RULES}{printed}")).1 == normal_forms);
}

/// Seeded source text of terms, in which `bound` variables of type `nat` are in scope.
struct Random(u64);

impl Random {
    fn below(&mut self, count: u32) -> u32 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as u32 % count
    }

    fn function(&mut self, depth: u32, bound: u32) -> String {
        match self.below(6) {
            0 if depth > 0 => format!("tuck({}, {})", self.number(depth - 1, bound), self.number(depth - 1, bound)),
            _ => format!("(\\(v{bound} : nat) => {})", self.number(depth, bound + 1)),
        }
    }

    fn number(&mut self, depth: u32, bound: u32) -> String {
        let Some(depth) = depth.checked_sub(1) else {
            return match self.below(5) {
                0 => "a".into(),
                1..=3 if bound > 0 => format!("v{}", self.below(bound)),
                _ => self.below(3).to_string(),
            };
        };
        let (x, y) = (self.number(depth, bound), self.number(depth / 2, bound));
        match self.below(12) {
            0 => format!("s({x})"),
            1 => format!("plus({x}, {y})"),
            2 => format!("peel({x}, {y})"),
            3 => format!("same({x}, {y}, 0)"),
            4 => format!("same({}, {}, {y})", self.function(depth / 2, bound), self.function(depth / 2, bound)),
            5 | 6 => format!("pick({})", self.function(depth, bound)),
            7 => format!("(g {})", self.function(depth, bound)),
            8 => format!("({} {y})", self.function(depth, bound)),
            9 => format!("(let v{bound} := {y} in {})", self.number(depth, bound + 1)),
            10 => format!("nat.rec({}, {x}, \\_ => {})", self.number(0, bound), self.function(depth / 2, bound)),
            _ => y,
        }
    }
}

fn text(signature: &Signature, term: &Term, style: Style) -> String {
    let mut text = Vec::new();
    show::write(signature, &[], term, Binders::Anonymous, style, &mut text).unwrap();
    String::from_utf8(text).unwrap()
}
