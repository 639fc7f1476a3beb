//! Sorts with one constructor and named fields, and their projections.

use super::indices::{Index, Input, Type};
use super::types::{Form, Profile, Ty};
use super::{Function, Generator, Rule, call};
use crate::census::Feature;

impl Generator {
    /// An algebraic one. Its projections may stand in any term.
    pub fn record(&mut self) {
        self.note(Feature::Record);
        let (index, params) = (self.sorts.len(), usize::from(self.chance(40)));
        let mut fields = Vec::from_iter((0..self.rng.usize(1..4)).map(|_| self.ty()));
        fields.extend(Ty::params(params));
        self.rng.shuffle(&mut fields);
        self.sort(&format!("d{index}"), params, |_, _| vec![(format!("c{index}_0"), fields.clone())]);
        self.sorts[index].form = Form::Record;
        let types = Vec::from_iter((0..params).map(|_| self.ty()));
        let instance = Ty::Sort(index, types.clone());
        for (position, field) in fields.iter().enumerate() {
            let name = self.instance(&format!("d{index}.p{position}"), &types);
            self.projections.push(Profile::new(name, 0, [instance.clone()], field.instantiate(&types)));
        }
        self.palette.extend([instance.clone(), instance]);
    }

    /// One whose last field has a type that depends on the first. One symbol makes it, and another reads it.
    pub fn dependent_record(&mut self) {
        self.note(Feature::DependentRecord);
        let (sort, extra, output) = (self.index_sort(), self.ty(), self.ty());
        let family = self.rng.usize(..self.dependent.complete);
        let at = |text: &str| Type::Indexed(family, Index::Opaque(text.into()));
        let [key, tag, proof] = [self.type_text(&sort), self.type_text(&extra), self.dependent_text(&at("key"))];
        let (parameters, fields, ty) = match self.rng.bool() {
            true => ("", format!("key : {key}, tag : {tag}, proof : {proof}"), "bundle".to_owned()),
            false => (
                "[t, P : t -> Type]",
                format!("key : t, tag : {tag}, proof : P key"),
                format!(r"bundle[{key}, (\(key : {key}) => {proof})]"),
            ),
        };
        self.write(format!("sort bundle{parameters} := pack({fields})"));

        let variable = self.input(Type::Plain(sort.clone()));
        let made = self.scoped(|this| {
            this.assume(&variable);
            let index = this.index(1, 25);
            call("pack", &[index.text(), this.term(&extra, 1), this.inhabitant(&Type::Indexed(family, index), 2)])
        });
        self.write(format!("fun produce({key}) : {ty}\n  | produce({}) => {made}", variable.name));

        let style = self.rng.usize(..3);
        let names =
            ["key", "tag", "proof"].map(|it| if style == 0 { format!("bundle.{it}(whole)") } else { it.into() });
        let types = [Type::Plain(sort.clone()), Type::Plain(extra), at(&names[0])];
        let read = self.scoped(|this| {
            names.into_iter().zip(types).for_each(|(name, ty)| this.hold(Input { name, ty }));
            let wanted = Type::Plain(output.clone());
            (0..3).find_map(|_| this.observation(&wanted, 1)).unwrap_or_else(|| this.term(&output, 2))
        });
        let clause = match style {
            0 => format!("consume(whole) => {read}"),
            1 => format!("consume(pack(key, tag, proof)) => {read}"),
            _ => format!("consume(whole) => let pack(key, tag, proof) := whole in {read}"),
        };
        self.write(format!("fun consume({ty}) : {}\n  | {clause}", self.type_text(&output)));

        let rules = vec![Rule { left: vec!["i".into()], right: "consume(produce(i))".into() }];
        self.declare(Function {
            profile: Profile::new(self.function_name(0), 0, [sort], output),
            rules,
            trusted: false,
        });
        let user = self.pick(&["bundle.proof", "bundle.key", "consume"]);
        self.goal(|this| format!("{user}(produce({}))", this.index(3, 20).text()));
        let user = self.pick(&["bundle.proof", "consume"]);
        self.goal(|_| format!(r"(\(whole : {ty}) => {user}(whole))"));
    }
}
