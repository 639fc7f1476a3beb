//! Dependent functions and theorems by clauses, and `match` on a family. Impossible cases are left out.

use super::families::Descent;
use super::indices::{Index, Input, Solution, Symbol, Type};
use super::types::Profile;
use super::{Function, Generator, Rule};
use crate::census::Feature;

impl Generator {
    /// Its first indexed input is of this family. It takes apart that or its index, and perhaps one more input.
    pub fn dependent_function(&mut self, family: usize) {
        let (mut variables, is_inductive) = (Vec::new(), self.is_inductive(family));
        let index = self.index_pattern(&mut variables, if is_inductive { 25 } else { 0 });
        let is_general = matches!(index, Index::Variable(_));
        let mut others = vec![Type::Indexed(family, index)];
        for _ in 0..self.pick(&[0, 1, 1, 2]) {
            others.push(self.type_over(&variables, 45));
        }
        // With data for a result, a goal mostly runs in speculative code.
        let output = if self.chance(35) { Type::Plain(self.index_sort()) } else { self.type_over(&variables, 45) };
        let symbol = self.symbol("h", variables, others, output);
        let is_family =
            |&at: &usize| matches!(symbol.inputs[at].ty, Type::Indexed(it, ref index) if self.can_split(it, index));
        let mut splits = Vec::from_iter((0..symbol.inputs.len()).filter(is_family));
        if is_general && (!is_inductive || self.chance(30)) {
            splits.insert(0, 0);
        }
        splits.truncate(self.pick(&[1, 1, 1, 2]));
        let is_theorem = self.chance(30);
        self.note(if is_theorem { Feature::Theorem } else { Feature::DependentSymbol });
        let (mut patterns, mut clauses) = (Vec::from_iter(symbol.inputs.iter().map(|it| it.name.clone())), Vec::new());
        symbol.inputs.iter().for_each(|input| self.assume(input));
        let general = symbol.applied(&symbol.name, &patterns);
        self.dependent.descent = Some(Descent { symbol: symbol.clone(), position: splits[0], smaller: Vec::new() });
        self.clauses(&symbol, &splits, &mut patterns, &mut clauses);
        self.dependent.descent = None;
        if clauses.len() > 1 && self.chance(20) {
            clauses.remove(self.rng.usize(..clauses.len()));
            if is_theorem || !self.features.partial {
                clauses.push(format!("  | else {general} => {}", self.inhabitant(&symbol.output, 1)));
            }
        }
        // Within a `match`, a variable that unification has solved is its solution, and so no part of the left side.
        let hides_descent = |clause: &String| {
            let forms: usize = ["match ", "if ", "let "].iter().map(|form| clause.matches(form).count()).sum();
            clause.matches(&symbol.name).count() > 1 && forms > usize::from(splits[0] > 0)
        };
        let head = match clauses.iter().any(hides_descent) {
            true => format!("trusted fun {}", self.profile_text(&symbol)),
            false if is_theorem => self.theorem_text(&symbol),
            false => format!("fun {}", self.profile_text(&symbol)),
        };
        [head].into_iter().chain(clauses).for_each(|line| self.write(line));
        self.dependent.functions.push(symbol);
    }

    /// Closed and open uses of each dependent function, some of them from the rule of an algebraic symbol.
    pub fn dependent_goals(&mut self) {
        for family in 0..self.dependent.complete {
            if self.is_inductive(family) && self.chance(60) {
                self.goal(|this| this.glance(family));
            }
        }
        let functions = self.dependent.functions.clone();
        for symbol in &functions[functions.len().saturating_sub(3)..] {
            self.spent /= 2;
            if let Type::Plain(output) = &symbol.output {
                let inputs = [Type::Plain(self.index_sort()), Type::Plain(self.ty())].map(|ty| self.input(ty));
                let right = self.scoped(|this| {
                    inputs.iter().for_each(|input| this.assume(input));
                    this.use_with(symbol, Solution::new(), None, 1)
                });
                let types =
                    inputs.iter().filter_map(|it| if let Type::Plain(ty) = &it.ty { Some(ty.clone()) } else { None });
                let profile = Profile::new(self.function_name(0), 0, Vec::from_iter(types), output.clone());
                let rules = vec![Rule { left: inputs.map(|it| it.name).into(), right }];
                self.declare(Function { profile, rules, trusted: false });
            }
            self.goal(|this| this.use_with(symbol, Solution::new(), None, 2));
            if self.chance(50) {
                let binders = self.renamed(symbol).inputs;
                let count = self.rng.usize(1..=binders.len());
                self.goal(|this| this.under(&binders[..count], |this| this.use_with(symbol, Solution::new(), None, 1)));
            }
        }
        self.goal(|this| {
            let binder = this.input(Type::Plain(this.index_sort()));
            let count = this.rng.usize(..2);
            this.under(&[binder][..count], |this| {
                let ty = Type::Indexed(this.rng.usize(..this.dependent.complete), this.index(3, 15));
                if this.chance(20) { this.dependent_text(&ty) } else { this.inhabitant(&ty, 3) }
            })
        });
    }

    pub fn dependent_match(&mut self, wanted: &Type, depth: usize) -> Option<String> {
        (!self.in_type && !self.in_plain_case).then_some(())?;
        let (subject, family, index) = self.subject(depth)?;
        self.can_split(family, &index).then_some(())?;
        let mut cases = String::new();
        self.for_constructors(family, &index, |this, pattern, _| {
            this.expose();
            cases += &format!(" | {pattern} => {}", this.inhabitant(wanted, depth));
        });
        // A term in scope may be such a `match` already, of which some cases would now be impossible.
        (!cases.contains(&format!("match {subject} with"))).then_some(())?;
        self.note(Feature::DependentMatch);
        Some(format!("(match {subject} with{cases} end : {})", self.dependent_text(wanted)))
    }

    /// The same symbol, with new names for its inputs.
    pub fn renamed(&mut self, symbol: &Symbol) -> Symbol {
        let (mut names, mut inputs) = (Solution::new(), Vec::new());
        for input in &symbol.inputs {
            let renamed = self.input(input.ty.with(&names));
            names.push((input.name.clone(), Index::Variable(renamed.name.clone())));
            inputs.push(renamed);
        }
        Symbol { inputs, output: symbol.output.with(&names), ..symbol.clone() }
    }

    /// `indexed` is the chance of an indexed type.
    pub fn type_over(&mut self, variables: &[Input], indexed: u8) -> Type {
        match self.chance(indexed) {
            true => Type::Indexed(self.rng.usize(..self.dependent.complete), self.index_over(variables)),
            false => Type::Plain(self.ty()),
        }
    }

    /// A goal that builds a value and reads none of its fields. Its code leaves out some that a later goal needs.
    fn glance(&mut self, family: usize) -> String {
        let (index, mut cases) = (self.index(3, 0), Vec::new());
        self.for_constructors(family, &index, |_, pattern, _| cases.push(format!("| {pattern} => {}", cases.len())));
        format!("(match build{family}({}) with {} end : nat)", index.text(), cases.join(" "))
    }

    fn can_split(&self, family: usize, index: &Index) -> bool {
        self.is_inductive(family) && !index.any(&|part| matches!(part, Index::Opaque(_)))
    }

    /// A clause for each possible choice of constructors at the inputs `splits`.
    fn clauses(&mut self, symbol: &Symbol, splits: &[usize], patterns: &mut [String], clauses: &mut Vec<String>) {
        let Some((&position, rest)) = splits.split_first() else {
            if let Some(call) = self.descend(None, 0).filter(|_| self.chance(70)) {
                self.hold(call);
            }
            self.expose();
            let depth = self.pick(&[1, 2, 2, 3]);
            // The latest variable is mostly an index in a field, which code for other symbols has left out.
            let index = self.dependent.variables.last().filter(|_| symbol.output == Type::Plain(self.index_sort()));
            let right = match index.cloned() {
                Some(index) if self.chance(45) => index,
                _ => self.inhabitant(&self.solved(&symbol.output), depth),
            };
            return clauses.push(format!("  | {} => {right}", symbol.applied(&symbol.name, patterns)));
        };
        let input = &symbol.inputs[position];
        let mut case = |this: &mut Self, pattern: String, fields: Vec<Input>| {
            // The name of the input is no longer bound.
            let outer = (this.scope.clone(), this.dependent.held.clone(), this.dependent.variables.clone());
            this.scope.retain(|it| it.text != input.name);
            this.dependent.held.retain(|it| it.name != input.name);
            this.dependent.variables.retain(|it| *it != input.name);
            if let Some(descent) = this.dependent.descent.as_mut().filter(|it| it.position == position) {
                let is_alike = |field: &Input| match (&field.ty, &input.ty) {
                    (Type::Indexed(a, _), Type::Indexed(b, _)) => a == b,
                    (a, b) => a == b,
                };
                descent.smaller = fields.into_iter().filter(is_alike).collect();
            }
            patterns[position] = pattern;
            this.clauses(symbol, rest, patterns, clauses);
            (this.scope, this.dependent.held, this.dependent.variables) = outer;
        };
        if let Type::Indexed(family, index) = &input.ty {
            return self.for_constructors(*family, index, case);
        }
        for (pattern, fields) in self.index_cases() {
            self.scoped(|this| {
                fields.iter().for_each(|field| this.assume(field));
                this.dependent.solution.push((input.name.clone(), pattern.clone()));
                case(this, pattern.text(), fields);
            });
        }
    }

    /// Gives `case` the pattern and the fields of each constructor that is possible at an index, with those in scope.
    fn for_constructors(&mut self, family: usize, index: &Index, mut case: impl FnMut(&mut Self, String, Vec<Input>)) {
        for constructor in self.dependent.families[family].constructors.clone() {
            let constructor = self.renamed(&constructor);
            let Type::Indexed(_, own) = &constructor.output else { unreachable!("it is of a family") };
            self.scoped(|this| {
                if !own.unify(index, &mut this.dependent.solution) {
                    return this.note(Feature::ImpossibleCase);
                }
                constructor.inputs.iter().for_each(|field| this.assume(field));
                let names = Vec::from_iter(constructor.inputs.iter().map(|it| it.name.clone()));
                case(this, constructor.applied(&constructor.name, &names), constructor.inputs.clone());
            });
        }
    }

    fn theorem_text(&self, symbol: &Symbol) -> String {
        let binder = |(position, input): (usize, &Input)| {
            let [open, close] = if position < symbol.implicit { ['{', '}'] } else { ['(', ')'] };
            format!(" {open}{} : {}{close}", input.name, self.dependent_text(&input.ty))
        };
        let binders = String::from_iter(symbol.inputs.iter().enumerate().map(binder));
        format!("theorem {}{binders} : {}", symbol.name, self.dependent_text(&symbol.output))
    }
}
