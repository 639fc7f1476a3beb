//! Proofs of order and of equality, and symbols that ignore them, pass them on or take them apart.

use super::types::{NAT, Profile, Ty};
use super::{Function, Generator, Rule, Typed};
use crate::census::Feature;

const ORDER: &str = "sort Le : nat -> nat -> Type := least{n : nat} : Le 0 n | both{m n : nat}(Le m n) : Le s(m) s(n)
theorem itself (n : nat) : Le n n | itself(0) => least | itself(s(n)) => both(itself(n))
theorem weaken {m n : nat} (p : Le m n) : Le m s(n) | weaken(least) => least | weaken(both(p)) => both(weaken(p))
theorem inner {m n : nat} (p : Le s(m) s(n)) : Le m n | inner(both(p)) => p
theorem chain {a b c : nat} (p : Le a b) (q : Le b c) : Le a c
  | chain(least, _) => least
  | chain(both(p), both(q)) => both(chain(p, q))
theorem grown (a b : nat) : Le a summed(a, b) | grown(0, b) => least | grown(s(a), b) => both(grown(a, b))
axiom assumed_Le : forall (a b : nat), Le a b";

const EQUALITY: &str = "sort Eq : nat -> nat -> Type := refl{a : nat} : Eq a a
theorem above {a b : nat} (p : Eq a b) : Eq s(a) s(b) | above(refl) => refl
theorem under {a b : nat} (p : Eq s(a) s(b)) : Eq a b | under(refl) => refl
theorem through {a b c : nat} (p : Eq a b) (q : Eq b c) : Eq a c | through(refl, q) => q
theorem neutral (a : nat) : Eq a summed(a, 0) | neutral(0) => refl | neutral(s(a)) => above(neutral(a))
axiom assumed_Eq : forall (a b : nat), Eq a b";

#[derive(Clone, Copy, PartialEq, Debug)]
enum Relation {
    Le,
    Eq,
}

impl Generator {
    pub fn proofs(&mut self) {
        self.note(Feature::Proof);
        self.given("summed", [NAT, NAT], NAT, &["0; b => b", "s(a); b => s(summed(a, b))"]);
        let relation = self.pick(&[Relation::Le, Relation::Le, Relation::Eq]);
        self.write(if relation == Relation::Le { ORDER } else { EQUALITY }.into());
        let (output, mut users) = (self.ty(), Vec::new());
        for _ in 0..self.rng.usize(1..4) {
            let name = self.scoped(|this| this.user(relation, &output, &users));
            users.push(name);
        }
        let used = |this: &mut Self| {
            let (user, lower) = (this.pick(&users), this.number());
            let (upper, proof) = this.proof(relation, &lower, 3);
            format!("({user} {lower} {upper} {proof})")
        };
        let (left, right) = self.scoped(|this| (vec![this.bind(&NAT), this.bind(&NAT)], used(this)));
        let profile = Profile::new(self.function_name(0), 0, [NAT, NAT], output);
        self.declare(Function { profile, rules: vec![Rule { left, right }], trusted: false });
        self.goal(used);
        self.goal(|this| this.abstraction(&[NAT], used));
        self.goal(|this| {
            let (open, user) = (this.rng.usize(..2), this.pick(&users));
            this.abstraction(&[NAT][..open], |this| {
                let lower = this.number();
                let (upper, proof) = this.proof(relation, &lower, 3);
                match this.rng.bool() {
                    true => proof,
                    false => format!(r"(\(p : {relation:?} {lower} {upper}) => ({user} {lower} {upper} p))"),
                }
            })
        });
    }

    /// Declares something that takes two numbers and a proof about them, and gives its name.
    fn user(&mut self, relation: Relation, output: &Ty, earlier: &[String]) -> String {
        let (name, result) = (self.fresh("use"), self.type_text(output));
        let binders = format!("(a : nat) (b : nat) (p : {relation:?} a b) : {result}");
        let head = format!("fun {name}(a : nat, b : nat, p : {relation:?} a b) : {result}");
        // `calls` may be made, and so may those of earlier users on the arguments `passed`.
        let right = |this: &mut Self, numbers: &[&str], passed: &str, calls: &[String]| {
            this.scoped(|this| {
                this.scope.extend(
                    numbers.iter().filter(|_| this.rng.u8(..4) > 0).map(|&it| Typed { text: it.into(), ty: NAT }),
                );
                let calls = Vec::from_iter(
                    earlier.iter().map(|user| format!("({user} {passed})")).chain(calls.iter().cloned()),
                );
                this.scope.extend(calls.iter().map(|text| Typed { text: text.clone(), ty: output.clone() }));
                calls.last().filter(|_| this.chance(25)).cloned().unwrap_or_else(|| this.term(output, 2))
            })
        };
        let text = match (self.rng.usize(..6), relation) {
            (0, _) => format!("def {name} {binders} := {}", right(self, &["a", "b"], "a b p", &[])),
            (1 | 2, _) => {
                self.note(Feature::TheoremWithoutClauses);
                let peel = if relation == Relation::Le { "inner" } else { "under" };
                let step = right(self, &["a", "b"], "s(a) s(b) p", &[format!("{name}(a, b, {peel}(p))")]);
                format!(
                    "theorem not_{name} {{a : nat}} (p : {relation:?} s(a) 0) : {result}\n{head}\n  | {name}(0, b, p) => {}\n  \
                     | {name}(s(a), 0, p) => not_{name}(p)\n  | {name}(s(a), s(b), p) => {step}",
                    right(self, &["b"], "0 b p", &[])
                )
            }
            (3, Relation::Le) => format!(
                "def {name} {binders} := match p with | least => {} | both{{m, n}}(q) => {} end",
                right(self, &["b"], "0 b least", &[]),
                right(self, &["a", "m", "n"], "m n q", &[])
            ),
            (_, Relation::Le) => format!(
                "{head}\n  | {name}(a, b, least{{n}}) => {}\n  | {name}(a, b, both{{m, n}}(q)) => {}",
                right(self, &["a", "n"], "0 n least", &[]),
                right(self, &["b", "m", "n"], "m n q", &[format!("{name}(m, n, q)")])
            ),
            (3, Relation::Eq) => format!(
                r"def {name} {binders} := Eq.ind((\(i j : nat) (e : Eq i j) => {result}), p, (\(c : nat) => {}))",
                right(self, &["b", "c"], "c c refl", &[])
            ),
            (_, Relation::Eq) => {
                format!("{head}\n  | {name}(a, b, refl{{c}}) => {}", right(self, &["a", "b", "c"], "b c refl", &[]))
            }
        };
        self.write(text);
        name
    }

    /// A number that `lower` is related to, and the proof.
    fn proof(&mut self, relation: Relation, lower: &str, depth: usize) -> (String, String) {
        let (is_order, inner) = (relation == Relation::Le, depth.saturating_sub(1));
        let predecessor = lower.strip_prefix("s(").and_then(|it| it.strip_suffix(')'));
        match self.rng.usize(if depth == 0 { 4..9 } else { 0..9 }) {
            0 | 1 if let Some(predecessor) = predecessor => {
                let (upper, proof) = self.proof(relation, predecessor, inner);
                let step = if is_order { "both" } else { "above" };
                (format!("s({upper})"), format!("({step}{{{predecessor}, {upper}}}({proof}))"))
            }
            0..3 if is_order => {
                let (upper, proof) = self.proof(relation, lower, inner);
                (format!("s({upper})"), format!("weaken({proof})"))
            }
            0..4 => {
                let (middle, first) = self.proof(relation, lower, inner);
                let (upper, second) = self.proof(relation, &middle, inner);
                (upper, format!("{}({first}, {second})", if is_order { "chain" } else { "through" }))
            }
            4 if self.features.open => {
                self.note(Feature::AssumedProof);
                let upper = self.number();
                (upper.clone(), format!("(assumed_{relation:?} {lower} {upper})"))
            }
            4..7 if is_order => {
                let added = self.number();
                (format!("summed({lower}, {added})"), format!("grown({lower}, {added})"))
            }
            4..7 => (format!("summed({lower}, 0)"), format!("neutral({lower})")),
            _ if is_order => (lower.into(), format!("itself({lower})")),
            _ => (lower.into(), format!("(refl{{{lower}}})")),
        }
    }

    /// A small one, since checking a proof may count it down.
    fn number(&mut self) -> String {
        let is_variable = |it: &&Typed| it.ty == NAT && it.text.starts_with('x') && !it.text.contains('(');
        let variables = Vec::from_iter(self.scope.iter().filter(is_variable).map(|it| it.text.clone()));
        let base =
            self.rng.choice(variables).filter(|_| self.chance(70)).unwrap_or_else(|| self.rng.u8(..4).to_string());
        super::successors(self.pick(&[0, 0, 1, 2]), &base)
    }
}
