//! Definitions that sorts and rules use.

use super::Generator;
use super::types::{Form, Profile, Sort, Ty};
use crate::census::Feature;

impl Generator {
    /// Another name for a type, which counts here as a sort of its own, and a sort that has it as a field.
    pub fn alias(&mut self) {
        self.note(Feature::DefinitionInSort);
        let sorts = Vec::from_iter(self.palette.iter().filter(|ty| matches!(ty, Ty::Sort(..))).cloned());
        let (target, index) = (self.pick(&sorts), self.sorts.len());
        let own = Ty::Sort(index, Vec::new());
        let renamed = |Profile { name, inputs, .. }: Profile| {
            let inputs = Vec::from_iter(inputs.into_iter().map(|ty| if ty == target { own.clone() } else { ty }));
            Profile::new(name, 0, inputs, own.clone())
        };
        let constructors = self.constructors(&target).into_iter().map(renamed).collect();
        self.sorts.push(Sort { name: format!("alias{index}"), params: 0, constructors, form: Form::Alias(target) });
        let user = index + 1;
        self.sort(&format!("d{user}"), 0, |this, itself| {
            let other = this.pick(&[itself.clone(), itself, own.clone()]);
            vec![(format!("c{user}_0"), vec![]), (format!("c{user}_1"), vec![own.clone(), other])]
        });
        self.palette.extend([own, Ty::Sort(user, Vec::new())]);
    }

    /// Definitions, and a symbol that has little else to call.
    pub fn definitions(&mut self) {
        self.note(Feature::DefinitionInRule);
        let earlier = self.callable.len();
        for _ in 0..self.rng.usize(1..3) {
            let name = self.fresh("g");
            let line = self.definition(&name);
            self.write(line);
        }
        let hidden = Vec::from_iter(self.callable.drain(..earlier));
        let matchable = self.matchable.replace(0);
        self.group(1);
        self.callable.splice(..0, hidden);
        self.matchable = matchable;
    }
}
