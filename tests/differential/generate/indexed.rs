//! Terms that have an indexed type, or that take one apart.

use super::families::{Descent, Equation};
use super::indices::{Index, Input, Solution, Symbol, Type};
use super::types::Ty;
use super::{Generator, apply, call};
use crate::census::Feature;

impl Generator {
    pub fn inhabitant(&mut self, ty: &Type, depth: usize) -> String {
        let wanted = self.solved(ty);
        let Type::Indexed(family, index) = &wanted else {
            let Type::Plain(ty) = ty else { unreachable!("solving keeps the kind of a type") };
            return if self.in_goal && self.chance(60) { self.value(ty, 2) } else { self.term(ty, depth) };
        };
        let held = Vec::from_iter(self.dependent.held.iter().filter(|it| self.solved(&it.ty) == wanted).cloned());
        if let Some(held) = self.rng.choice(held).filter(|_| self.chance(if depth == 0 { 90 } else { 35 })) {
            return held.name;
        }
        if let Some(inner) = self.deeper(depth) {
            let attempt = |this: &mut Self| match this.rng.usize(..10) {
                0..5 => match this.rng.choice(this.dependent.families[*family].constructors.clone()) {
                    Some(constructor) => this.use_at(&constructor, &wanted, inner),
                    None => this.by_equation(&wanted, inner),
                },
                _ => this.observation(&wanted, inner),
            };
            if let Some(text) = (0..4).find_map(|_| attempt(self)) {
                return text;
            }
        }
        if self.features.open && self.chance(if self.in_goal { 20 } else { 5 }) {
            self.note(Feature::AssumedProof);
            return apply(&format!("assume{family}"), &[index.text()]);
        }
        // The index is as it was given: a builder recurs on what its pattern has matched.
        let Type::Indexed(_, index) = ty else { unreachable!("solving keeps the kind of a type") };
        call(&format!("build{family}"), &[index.text()])
    }

    /// A call of a dependent function, or an elimination.
    pub fn observation(&mut self, wanted: &Type, depth: usize) -> Option<String> {
        match self.rng.usize(..12) {
            0..4 if self.dependent.descent.is_some() => self.descend(Some(wanted), depth).map(|call| call.name),
            4 => self.dependent_match(wanted, depth),
            5 if self.chance(60) => self.family_elimination(wanted, depth),
            _ => {
                let mut functions = self.dependent.functions.clone();
                self.rng.shuffle(&mut functions);
                functions.iter().find_map(|function| self.use_at(function, wanted, depth))
            }
        }
    }

    /// `opaque` is the chance that a part is any term.
    pub fn index(&mut self, depth: usize, opaque: u8) -> Index {
        let sort = self.index_sort();
        if self.chance(opaque) {
            return self.opaque(&sort);
        }
        let variable = self.rng.choice(self.dependent.variables.clone());
        if let Some(variable) = variable.filter(|_| self.chance(if depth == 0 { 90 } else { 60 })) {
            return Index::Variable(variable);
        }
        let constructors = self.constructors(&sort);
        let last = constructors.len() - 1;
        let position = if depth == 0 { 0 } else { self.rng.usize(..=last).max(self.rng.usize(..=last)) };
        let field = |ty: &Ty| if *ty == sort { self.index(depth - 1, opaque) } else { self.closed(ty) };
        Index::Constructor(
            constructors[position].name.clone(),
            constructors[position].inputs.iter().map(field).collect(),
        )
    }

    /// A use of a symbol, if it can have this type.
    pub fn use_at(&mut self, symbol: &Symbol, wanted: &Type, depth: usize) -> Option<String> {
        let mut solution = Solution::new();
        symbol.output.matches(wanted, &mut solution).then(|| self.use_with(symbol, solution, None, depth))
    }

    /// A use of a symbol, some of whose variables are known, and perhaps one argument.
    pub fn use_with(
        &mut self,
        symbol: &Symbol,
        mut solution: Solution,
        given: Option<(usize, &str)>,
        depth: usize,
    ) -> String {
        let mut arguments: Vec<Option<String>> = vec![None; symbol.inputs.len()];
        given.inspect(|&(position, text)| arguments[position] = Some(text.into()));
        for (argument, input) in arguments.iter_mut().zip(&symbol.inputs).filter(|it| it.0.is_none()) {
            let (held, mut extended) = (self.rng.choice(self.dependent.held.clone()), solution.clone());
            if let Some(held) = held.filter(|it| input.ty.matches(&self.solved(&it.ty), &mut extended))
                && self.chance(80)
            {
                (*argument, solution) = (Some(held.name), extended);
            }
        }
        for (position, input) in symbol.inputs.iter().enumerate() {
            let known = solution.iter().find(|it| it.0 == input.name).map(|it| it.1.clone());
            let text = match (&input.ty, known) {
                _ if arguments[position].is_some() => continue,
                (_, Some(index)) => index.text(),
                (Type::Plain(ty), None) if position < symbol.variables => {
                    let depth = if self.in_goal { 3 } else { 1 };
                    let index = if *ty == self.index_sort() { self.index(depth, 15) } else { self.opaque(ty) };
                    solution.push((input.name.clone(), index.clone()));
                    index.text()
                }
                (ty, None) => self.inhabitant(&ty.with(&solution), depth),
            };
            arguments[position] = Some(text);
        }
        let (arguments, head) =
            (Vec::from_iter(arguments.into_iter().flatten()), self.instance(&symbol.name, &symbol.types));
        let is_inferred = |variable: &Input| {
            let is_variable = |index: &Index| *index == Index::Variable(variable.name.clone());
            symbol.inputs.iter().any(|it| {
                matches!(&it.ty, Type::Indexed(family, index) if self.is_inductive(*family) && index.any(&is_variable))
            })
        };
        match symbol.inputs[..symbol.implicit].iter().all(is_inferred) && self.rng.bool() {
            true => call(&head, &arguments[symbol.implicit..]),
            false if symbol.implicit == 0 => call(&head, &arguments),
            false => format!("({})", symbol.applied(&head, &arguments)),
        }
    }

    /// A term of the type that a computed one reduces to.
    pub fn by_equation(&mut self, wanted: &Type, depth: usize) -> Option<String> {
        let Equation { domains, result, .. } = self.reduction(wanted)?;
        let binders = Vec::from_iter(domains.into_iter().map(|ty| self.input(ty)));
        // An implicit index is inferred from the expected type as that is written.
        let body = self.under(&binders, |this| {
            format!("({} : {})", this.inhabitant(&result, depth), this.dependent_text(&result))
        });
        Some(format!("({body} : {})", self.dependent_text(wanted)))
    }

    /// Puts in scope what the terms of computed types give, as far as their indices are known.
    pub fn expose(&mut self) {
        let mut position = 0;
        while let Some(held) = self.dependent.held.get(position).cloned() {
            if let Some(Equation { domains, result, .. }) = self.reduction(&self.solved(&held.ty))
                && held.name.len() < 80
            {
                let arguments = Vec::from_iter(domains.iter().map(|ty| self.inhabitant(ty, 0)));
                let name = format!("({} : {})", apply(&held.name, &arguments), self.dependent_text(&result));
                self.hold(Input { name, ty: result });
            }
            position += 1;
        }
    }

    /// `(\(x : a) (y : b) => body)`, or the body alone.
    pub fn under(&mut self, binders: &[Input], body: impl FnOnce(&mut Self) -> String) -> String {
        let binder = |it: &Input| format!("({} : {})", it.name, self.dependent_text(&it.ty));
        let head = Vec::from_iter(binders.iter().map(binder)).join(" ");
        let body = self.scoped(|this| {
            binders.iter().for_each(|binder| this.assume(binder));
            body(this)
        });
        if binders.is_empty() { body } else { format!("(\\{head} => {body})") }
    }

    /// A term of an inductive family: mostly one in scope.
    pub fn subject(&mut self, depth: usize) -> Option<(String, usize, Index)> {
        let held = self.rng.choice(self.dependent.held.clone()).filter(|_| self.chance(85));
        let ty = match &held {
            Some(held) => self.solved(&held.ty),
            None => {
                let ty = Type::Indexed(self.rng.choice(0..self.dependent.complete)?, self.index(2, 10));
                self.solved(&ty)
            }
        };
        let Type::Indexed(family, index) = ty.clone() else { return None };
        (self.is_inductive(family) && family < self.dependent.complete).then_some(())?;
        Some((held.map_or_else(|| self.inhabitant(&ty, depth), |held| held.name), family, index))
    }

    pub fn is_inductive(&self, family: usize) -> bool {
        self.dependent.families[family].equations.is_empty()
    }

    pub fn solved(&self, ty: &Type) -> Type {
        match ty {
            Type::Indexed(family, index) => Type::Indexed(*family, index.solved(&self.dependent.solution)),
            plain => plain.clone(),
        }
    }

    fn reduction(&self, ty: &Type) -> Option<Equation> {
        let Type::Indexed(family, index) = ty else { return None };
        self.dependent.families[*family].equations.iter().find_map(|Equation { pattern, domains, result }| {
            let mut solution = Solution::new();
            pattern.matches(index, &mut solution).then(|| Equation {
                pattern: index.clone(),
                domains: domains.iter().map(|ty| ty.with(&solution)).collect(),
                result: result.with(&solution),
            })
        })
    }

    /// A recursive call, and its type.
    pub fn descend(&mut self, wanted: Option<&Type>, depth: usize) -> Option<Input> {
        let Descent { mut symbol, position, smaller } = self.dependent.descent.clone()?;
        let (smaller, input, mut solution) = (self.rng.choice(smaller)?, &symbol.inputs[position], Solution::new());
        if position < symbol.variables {
            solution.push((input.name.clone(), Index::Variable(smaller.name.clone()).solved(&self.dependent.solution)));
        }
        input.ty.matches(&self.solved(&smaller.ty), &mut solution).then_some(())?;
        wanted.is_none_or(|wanted| symbol.output.matches(wanted, &mut solution)).then_some(())?;
        if position < symbol.implicit {
            // It is never left to inference, which might give what unification has solved.
            (symbol.implicit, symbol.name) = (0, format!("@{}", symbol.name));
        }
        let ty = symbol.output.with(&solution);
        Some(Input { name: self.use_with(&symbol, solution, Some((position, &smaller.name)), depth), ty })
    }

    /// A term that may be repeated in a type: it has no `match`, since two are never convertible, and no recursive call.
    fn opaque(&mut self, ty: &Ty) -> Index {
        let is_name = |text: &str| text.chars().all(char::is_alphanumeric);
        let scope = self.scope.iter().filter(|it| is_name(&it.text)).cloned().collect();
        let held = self.dependent.held.iter().filter(|it| is_name(&it.name)).cloned().collect();
        let outer = (std::mem::replace(&mut self.scope, scope), std::mem::replace(&mut self.dependent.held, held));
        let recursion =
            (self.recursion.take(), self.dependent.descent.take(), std::mem::replace(&mut self.in_type, true));
        let text = self.term(ty, usize::from(!recursion.2));
        (self.scope, self.dependent.held) = outer;
        (self.recursion, self.dependent.descent, self.in_type) = recursion;
        Index::Opaque(text)
    }

    /// The least numeral or truth value.
    fn closed(&self, ty: &Ty) -> Index {
        Index::Constructor(self.constructors(ty).remove(0).name, Vec::new())
    }
}
