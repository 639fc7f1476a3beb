//! Axioms, definitions, and the terms to evaluate.

use super::types::{BOOL, NAT, Profile, Ty};
use super::{Generator, Typed, apply};

/// The most nodes, and the most nested binders, that the compiler turns into code.
const LARGEST_CODE: usize = 4000;
const DEEPEST_BINDER: usize = 64;

const DEPENDENT: &str = r"axiom vec : nat -> Type
axiom empty : vec 0
axiom push : forall (n : nat), nat -> vec n -> vec s(n)
axiom cast : forall (A : Type) (P : A -> Type) (x y : A), P x -> P y
def curried (n : nat) : Type := nat.rec[Type](n, nat, (\(k : nat) (T : Type) => (nat -> T)))";

impl Generator {
    pub fn goals(&mut self) -> Vec<String> {
        self.in_goal = true;
        if !self.features.rec && self.chance(30) {
            let line = self.definition("g");
            self.globals.push(line);
        }
        let (mut goals, callable) = (std::mem::take(&mut self.own_goals), self.callable.clone());
        let latest = &callable[callable.len().saturating_sub(if self.topics.is_empty() { 3 } else { 2 })..];
        let again = if goals.is_empty() { latest } else { &[] };
        let featured = self.featured.clone();
        for profile in latest.iter().chain(again).chain(latest.last()).chain(&featured) {
            goals.push(self.scoped(|this| this.use_with_values(profile)));
        }
        if self.features.open {
            for ty in [self.ty(), self.ty()] {
                let text = format!("a{}", self.globals.len());
                self.globals.push(format!("axiom {text} : {}", self.type_text(&ty)));
                self.scope.push(Typed { text, ty });
            }
            for profile in again.iter().chain(latest.last()).chain(&featured) {
                let domains: Vec<Ty> = (0..self.rng.usize(..3)).map(|_| self.ty()).collect();
                goals.push(self.abstraction(&domains, |this| this.use_with_values(profile)));
            }
        }
        let ty = self.ty();
        goals.push(self.scoped(|this| this.term(&ty, 3)));
        if self.features.dependent {
            self.globals.push(DEPENDENT.into());
            goals.extend([(); 2].map(|()| self.scoped(Self::dependent)));
        }
        if self.features.polymorphic && self.chance(15) {
            goals.push(self.phantom_types());
        }
        if self.features.large {
            goals.push(self.scoped(Self::large));
        }
        goals
    }

    /// Its line.
    pub fn definition(&mut self, name: &str) -> String {
        self.params = usize::from(self.features.polymorphic && self.chance(60));
        let mut inputs = Ty::params(self.params);
        inputs.extend((0..self.rng.usize(..3)).map(|_| self.ty()));
        let profile = Profile::new(name, self.params, inputs, self.ty());
        let line = self.scoped(|this| {
            let (types, binders) = (" (t0 : Type)".repeat(this.params), this.binders(&profile.inputs));
            format!(
                "def {name}{types} {binders} : {} := {}",
                this.type_text(&profile.output),
                this.term(&profile.output, 3)
            )
        });
        self.callable.push(Profile { is_definition: true, ..profile });
        self.params = 0;
        line
    }

    /// A function that it returns is mostly applied too, so that the result is data.
    fn use_with_values(&mut self, profile: &Profile) -> String {
        let types: Vec<Ty> = (0..profile.params).map(|_| self.ty()).collect();
        let splits = profile.output.instantiate(&types).splits();
        let (extra, _) = if self.chance(70) { splits[splits.len() - 1].clone() } else { self.pick(&splits) };
        let mut arguments = Vec::new();
        for ty in profile.inputs.iter().map(|input| input.instantiate(&types)).chain(extra) {
            let text = self.value(&ty, 3);
            arguments.push(text.clone());
            self.remember(&text, &ty);
        }
        self.use_of(profile, &types, &arguments)
    }

    /// A type, or a term whose type holds terms. Its variables stay free, so that its type is kept even by rules that
    /// are not confluent.
    fn dependent(&mut self) -> String {
        let (ty, open) = (self.ty(), self.rng.usize(..2));
        let name = self.type_text(&ty);
        self.in_type = true;
        let goal = self.abstraction(&[NAT][..open], |this| match this.rng.usize(..5) {
            0 => {
                let (count, index) = (this.term(&NAT, 1), this.bind(&NAT));
                let step = format!(r"(\({index} : nat) (v : vec {index}) => (push {index} {} v))", this.term(&NAT, 2));
                format!(r"nat.ind((\(k : nat) => (vec k)), {count}, empty, {step})")
            }
            1 => {
                let (count, known) = (this.rng.usize(..7), this.leaf(&NAT));
                let arguments: Vec<String> = (0..this.rng.usize(1..count + 2)).map(|_| this.leaf(&NAT)).collect();
                let count = super::successors(count, if this.chance(70) { "0" } else { &known });
                let body = this.abstraction(&[NAT, NAT], |this| format!("(r {})", this.term(&NAT, 2)));
                let step = format!(r"(\(k : nat) (r : nat -> curried k) => {body})");
                apply(&format!(r"nat.ind((\(k : nat) => (nat -> curried k)), {count}, (\(n : nat) => n), {step})"), &arguments)
            }
            2 => {
                let (condition, binder) = (this.term(&BOOL, 1), this.binders(std::slice::from_ref(&ty)));
                format!("(forall {binder}, vec {} -> bool.rec({condition}, {name}, (curried {})))", this.term(&NAT, 2), this.leaf(&NAT))
            }
            3 => {
                let [from, to] = [(); 2].map(|()| this.term(&ty, 2));
                format!(r"(\(P : {name} -> Type) (p : P {from}) => (cast {name} P {from} {to} p))")
            }
            _ => {
                let (step, start) = (this.value(&Ty::arrows(std::slice::from_ref(&ty), ty.clone()), 2), this.value(&ty, 2));
                let twice = r"(\(A : Type) (f : A -> A) (x : A) => (f (f x)))";
                format!(r"((\(t : forall (A : Type), (A -> A) -> A -> A) => (t ({name} -> {name}) (t {name}) {step} {start})) {twice})")
            }
        });
        self.in_type = false;
        goal
    }

    /// An abstraction that stays data, applied twice.
    fn large(&mut self) -> String {
        let (ty, deep) = (self.ty(), self.chance(85));
        let function = self.abstraction(std::slice::from_ref(&ty), |this| {
            if !deep {
                let chain = super::successors(LARGEST_CODE, &this.term(&NAT, 2));
                let step = this.abstraction(&[NAT], |this| this.term(&ty, 2));
                return apply(&step, &[chain]);
            }
            let mut text = "(".to_owned();
            for _ in 0..=DEEPEST_BINDER {
                let value = this.term(&ty, 0);
                text += &format!("let {} := ({value} : {}) in ", this.bind(&ty), this.type_text(&ty));
            }
            text + &this.term(&ty, 2) + ")"
        });
        format!("(let h := {function} in (h (h {})))", self.value(&ty, 2))
    }
}
