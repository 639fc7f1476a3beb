//! Terms that differ by η alone. Conversion and a repeated variable compare them, with `--eta` and without.

use super::types::{BOOL, Ty};
use super::{Generator, apply, call};

impl Generator {
    pub fn expansions(&mut self) {
        let mut domains = Vec::from_iter((0..self.rng.usize(1..3)).map(|_| self.ty()));
        if self.chance(40) {
            domains[0] = Ty::arrows(&[self.ty()], self.ty());
        }
        let (function, holder) = (Ty::arrows(&domains, self.ty()), Ty::Sort(self.sorts.len(), Vec::new()));
        self.sort("holder", 0, |_, _| vec![("holds".into(), vec![function.clone()])]);
        let is_held = self.rng.bool();
        let compared = if is_held { holder } else { function.clone() };
        self.given("alike", [compared.clone(), compared], BOOL, &["a; a => true"]);
        let variant = |this: &mut Self, text: &str| {
            let text = this.expanded(text, &function);
            if is_held { call("holds", &[text]) } else { text }
        };
        for _ in 0..3 {
            self.goal(|this| {
                this.abstraction(std::slice::from_ref(&function), |this| {
                    let text = this.leaf(&function);
                    variant(this, &text)
                })
            });
        }
        for _ in 0..2 {
            self.goal(|this| {
                this.abstraction(&[function.clone(), function.clone()], |this| {
                    let first = this.term(&function, 1);
                    let second = if this.chance(75) { first.clone() } else { this.leaf(&function) };
                    call("alike", &[variant(this, &first), variant(this, &second)])
                })
            });
        }
    }

    fn expanded(&mut self, text: &str, ty: &Ty) -> String {
        match ty {
            Ty::Arrow(from, to) if self.chance(60) => self.abstraction(std::slice::from_ref(from), |this| {
                let variable = this.scope[this.scope.len() - 1].text.clone();
                let applied = apply(text, &[this.expanded(&variable, from)]);
                this.expanded(&applied, to)
            }),
            _ => text.into(),
        }
    }
}
