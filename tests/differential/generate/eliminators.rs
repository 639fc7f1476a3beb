//! `rec` and `ind` of a family.

use super::indices::{Index, Input, Type};
use super::{Generator, call};
use crate::census::Feature;

impl Generator {
    /// The motive of `ind` varies with the index if the wanted type has the subject's.
    pub fn family_elimination(&mut self, wanted: &Type, depth: usize) -> Option<String> {
        let (subject, family, index) = self.subject(depth)?;
        let declared = self.dependent.families[family].clone();
        let is_recursor = matches!(wanted, Type::Plain(_)) && self.rng.bool();
        let motive = |at: &Index| match wanted {
            Type::Indexed(other, own) if *own == index => Type::Indexed(*other, at.clone()),
            constant => constant.clone(),
        };
        let mut arguments = vec![subject];
        for constructor in &declared.constructors {
            let constructor = self.renamed(constructor);
            let mut binders = constructor.inputs.clone();
            for Input { ty, .. } in constructor.inputs {
                binders.extend(match ty {
                    Type::Indexed(own, at) if own == family => Some(self.input(motive(&at))),
                    _ => is_recursor.then(|| self.input(ty)),
                });
            }
            let Type::Indexed(_, at) = &constructor.output else { unreachable!("it is of a family") };
            arguments.push(self.under(&binders, |this| this.inhabitant(&motive(at), depth)));
        }
        if let (Type::Plain(ty), true) = (wanted, is_recursor) {
            self.note(Feature::FamilyRecursor);
            let types = [&declared.types[..], std::slice::from_ref(ty)].concat();
            return Some(call(&self.instance(&format!("{}.rec", declared.name), &types), &arguments));
        }
        self.note(Feature::FamilyInduction);
        let variable = self.input(Type::Plain(self.index_sort()));
        let at = Index::Variable(variable.name.clone());
        let binders = [variable, self.input(Type::Indexed(family, at.clone()))];
        arguments.insert(0, self.under(&binders, |this| this.dependent_text(&motive(&at))));
        Some(call(&self.instance(&format!("{}.ind", declared.name), &declared.types), &arguments))
    }
}
