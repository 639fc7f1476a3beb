//! Inductive families and symbols that compute types, over the one sort of indices that a program has.
//!
//! ```text
//! sort e0 : nat -> Type :=
//!   | k1(x1 : bool) : (e0 0)                             a constructor for each of the index's, so that a builder
//!   | k2{x2 : nat}(x3 : (e0 x2)) : (e0 s(x2))            reaches every index
//!   | k3{x4 : nat}(x5 : (e0 s(s(x4)))) : (e0 x4)         and any others
//! ```

use super::indices::{Index, Input, Solution, Symbol, Type};
use super::types::{BOOL, NAT, Profile, Ty};
use super::{Generator, Typed, call};
use crate::census::Feature;

#[derive(Clone)]
pub struct Family {
    pub name: String,
    /// The one instance that the program uses.
    pub types: Vec<Ty>,
    /// None for a computed type.
    pub constructors: Vec<Symbol>,
    pub equations: Vec<Equation>,
}

/// At this pattern, a computed type is a function type, which may have no domain.
#[derive(Clone)]
pub struct Equation {
    pub pattern: Index,
    pub domains: Vec<Type>,
    pub result: Type,
}

/// What terms may use of the dependent declarations.
#[derive(Default)]
pub struct Dependent {
    pub index_sort: Option<Ty>,
    pub families: Vec<Family>,
    /// So many families have a builder.
    pub complete: usize,
    pub functions: Vec<Symbol>,
    /// The variables in scope that unification may solve.
    pub variables: Vec<String>,
    /// The terms in scope that have an indexed type.
    pub held: Vec<Input>,
    /// What the patterns around the term at hand have solved.
    pub solution: Solution,
    pub descent: Option<Descent>,
}

/// The recursive calls that a clause may make.
#[derive(Clone)]
pub struct Descent {
    pub symbol: Symbol,
    pub position: usize,
    pub smaller: Vec<Input>,
}

impl Generator {
    pub fn families(&mut self) {
        self.choose_index_sort();
        for _ in 0..self.pick(&[1, 1, 2, 2, 3]) {
            let family = self.dependent.families.len();
            let declare = if self.chance(28) { Self::computed_family } else { Self::inductive_family };
            self.scoped(|this| declare(this, family));
            self.builder(family);
            (0..self.rng.usize(1..3)).for_each(|_| self.scoped(|this| this.dependent_function(family)));
            self.spent /= 2;
        }
        if self.chance(30) {
            self.dependent_record();
        }
        self.dependent_goals();
    }

    pub fn index_sort(&self) -> Ty {
        self.dependent.index_sort.clone().expect("it is chosen first")
    }

    pub fn dependent_text(&self, ty: &Type) -> String {
        match ty {
            Type::Plain(ty) => self.type_text(ty),
            Type::Indexed(family, index) => {
                let Family { name, types, equations, .. } = &self.dependent.families[*family];
                match equations.is_empty() {
                    true => format!("({} {})", self.instance(name, types), index.text()),
                    false => call(name, &[index.text()]),
                }
            }
        }
    }

    /// `{a : nat}(b : t, c : u) : v`.
    pub fn profile_text(&self, symbol: &Symbol) -> String {
        let input = |it: &Input| format!("{} : {}", it.name, self.dependent_text(&it.ty));
        let inputs = Vec::from_iter(symbol.inputs.iter().map(input));
        let (implicit, explicit) = inputs.split_at(symbol.implicit);
        let head = implicit.iter().fold(symbol.name.clone(), |text, it| format!("{text}{{{it}}}"));
        format!("{} : {}", call(&head, explicit), self.dependent_text(&symbol.output))
    }

    /// A pattern for each constructor of the indices, with its new variables.
    pub fn index_cases(&mut self) -> Vec<(Index, Vec<Input>)> {
        let constructors = self.constructors(&self.index_sort());
        let case = |constructor: Profile| {
            let fields = Vec::from_iter(constructor.inputs.iter().map(|ty| self.input(Type::Plain(ty.clone()))));
            (
                Index::Constructor(
                    constructor.name,
                    fields.iter().map(|it| Index::Variable(it.name.clone())).collect(),
                ),
                fields,
            )
        };
        constructors.into_iter().map(case).collect()
    }

    /// A pattern whose variables are new, and are added to `variables`.
    pub fn index_pattern(&mut self, variables: &mut Vec<Input>, detail: u8) -> Index {
        let sort = Type::Plain(self.index_sort());
        if !self.chance(detail) {
            variables.push(self.input(sort));
            return Index::Variable(variables[variables.len() - 1].name.clone());
        }
        let cases = self.index_cases();
        let (pattern, fields) = self.pick(&cases);
        let mut inner = Solution::new();
        for field in fields {
            match field.ty == sort {
                true => inner.push((field.name, self.index_pattern(variables, detail / 2))),
                false => variables.push(field),
            }
        }
        pattern.with(&inner)
    }

    /// An index of a declaration, over its variables.
    pub fn index_over(&mut self, variables: &[Input]) -> Index {
        self.scoped(|this| {
            variables.iter().for_each(|variable| this.assume(variable));
            this.index(1, 0)
        })
    }

    /// A new name, which is not yet in scope.
    pub fn input(&mut self, ty: Type) -> Input {
        Input { name: self.scoped(|this| this.bind(&NAT)), ty }
    }

    fn choose_index_sort(&mut self) {
        let is_small = |ty: &&Ty| {
            let constructors = self.constructors(ty);
            matches!(ty, Ty::Sort(_, types) if types.is_empty())
                && constructors.len() <= 3
                && constructors.iter().all(|it| it.inputs.len() <= 2 && !it.name.contains('['))
                && constructors.iter().flat_map(|it| &it.inputs).all(|field| [&NAT, &BOOL, *ty].contains(&field))
        };
        let known = Vec::from_iter(self.palette.iter().filter(is_small).cloned());
        self.dependent.index_sort = Some(match self.rng.usize(..10) {
            0..3 if !known.is_empty() => self.pick(&known),
            3 => BOOL,
            4 | 5 => {
                self.sort("code", 0, |_, own| vec![("atom".into(), vec![]), ("fork".into(), vec![own; 2])]);
                Ty::Sort(self.sorts.len() - 1, Vec::new())
            }
            _ => NAT,
        });
        self.palette.push(self.index_sort());
    }

    fn inductive_family(&mut self, family: usize) {
        self.note(Feature::Family);
        let (name, element) = (format!("e{family}"), self.ty());
        let (types, mut constructors) = (Vec::from_iter(self.chance(30).then_some(element)), Vec::new());
        for (pattern, variables) in self.index_cases() {
            let parts = variables.iter().filter(|it| it.ty == Type::Plain(self.index_sort()));
            let mut recursive = Vec::from_iter(parts.map(|it| Index::Variable(it.name.clone())));
            recursive.retain(|_| self.chance(85));
            constructors.push(self.constructor(family, types.len(), variables, recursive, pattern));
        }
        for _ in 0..self.pick(&[0, 0, 1, 1, 2]) {
            let mut variables = Vec::new();
            let pattern = self.index_pattern(&mut variables, 50);
            variables.extend(self.chance(30).then(|| self.input(Type::Plain(self.index_sort()))));
            let recursive = (0..self.rng.usize(..3)).map(|_| self.index_over(&variables)).collect();
            constructors.push(self.constructor(family, types.len(), variables, recursive, pattern));
        }
        // It is declared at its parameters, and used at its instance.
        let params = Ty::params(types.len());
        let head =
            format!("sort {} : {} -> Type :=", self.instance(&name, &params), self.type_text(&self.index_sort()));
        self.dependent.families.push(Family { name, types: params, constructors: Vec::new(), equations: Vec::new() });
        self.write(head);
        for constructor in &mut constructors {
            self.write(format!("  | {}", self.profile_text(constructor)));
            constructor.types.clone_from(&types);
            for input in constructor.inputs.iter_mut().filter(|it| it.ty == Type::Plain(Ty::Param(0))) {
                input.ty = Type::Plain(types[0].clone());
            }
        }
        let declared = &mut self.dependent.families[family];
        (declared.types, declared.constructors) = (types, constructors);
    }

    fn constructor(
        &mut self,
        family: usize,
        params: usize,
        variables: Vec<Input>,
        recursive: Vec<Index>,
        index: Index,
    ) -> Symbol {
        let mut fields = Vec::from_iter(recursive.into_iter().map(|index| Type::Indexed(family, index)));
        for _ in 0..self.pick(&[0, 1, 1, 2]) {
            fields.push(match self.rng.usize(..2) {
                0 if family > 0 => {
                    self.note(Feature::DependentField);
                    Type::Indexed(self.rng.usize(..family), self.index_over(&variables))
                }
                1 if params > 0 => Type::Plain(Ty::Param(0)),
                _ => Type::Plain(self.ty()),
            });
        }
        self.rng.shuffle(&mut fields);
        self.symbol("k", variables, fields, Type::Indexed(family, index))
    }

    pub fn symbol(&mut self, prefix: &str, mut inputs: Vec<Input>, others: Vec<Type>, output: Type) -> Symbol {
        let variables = inputs.len();
        inputs.extend(others.into_iter().map(|ty| self.input(ty)));
        let implicit = if self.chance(60) { variables } else { self.rng.usize(..=variables) };
        Symbol { name: self.fresh(prefix), types: Vec::new(), inputs, variables, implicit, output }
    }

    fn computed_family(&mut self, family: usize) {
        self.note(Feature::ComputedType);
        let (name, mut equations) = (format!("T{family}"), Vec::new());
        for (pattern, variables) in self.index_cases() {
            let parts = Vec::from_iter(variables.iter().filter(|it| it.ty == Type::Plain(self.index_sort())));
            let part = |this: &mut Self| match this.rng.choice(&parts) {
                Some(part) if this.chance(65) => Type::Indexed(family, Index::Variable(part.name.clone())),
                _ if family > 0 && this.chance(30) => {
                    Type::Indexed(this.rng.usize(..family), this.index_over(&variables))
                }
                _ => Type::Plain(this.ty()),
            };
            let domains = (0..self.pick(&[0, 0, 1, 1, 2]).min(parts.len() + 1)).map(|_| part(self)).collect();
            equations.push(Equation { pattern, domains, result: part(self) });
        }
        self.write(format!("fun {name}({}) : Type", self.type_text(&self.index_sort())));
        let declared =
            Family { name: name.clone(), types: Vec::new(), constructors: Vec::new(), equations: equations.clone() };
        self.dependent.families.push(declared);
        for Equation { pattern, domains, result } in equations {
            let types = Vec::from_iter(domains.iter().chain([&result]).map(|ty| self.dependent_text(ty)));
            self.write(format!("  | {name}({}) => {}", pattern.text(), types.join(" -> ")));
        }
    }

    /// `buildN(i)` has the type of family `N` at any index. So does the axiom `assumeN i`.
    fn builder(&mut self, family: usize) {
        let sort = self.type_text(&self.index_sort());
        let general = self.dependent_text(&Type::Indexed(family, Index::Variable("i".into())));
        if self.features.open {
            self.write(format!("axiom assume{family} : forall (i : {sort}), {general}"));
        }
        self.write(format!("fun build{family}(i : {sort}) : {general}"));
        for (position, (pattern, variables)) in self.index_cases().into_iter().enumerate() {
            let right = self.scoped(|this| {
                variables.iter().for_each(|variable| this.assume(variable));
                let wanted = Type::Indexed(family, pattern.clone());
                match this.dependent.families[family].constructors.get(position).cloned() {
                    Some(constructor) => this.use_at(&constructor, &wanted, 0),
                    None => this.by_equation(&wanted, 0),
                }
            });
            self.write(format!("  | build{family}({}) => {}", pattern.text(), right.expect("it has this pattern")));
        }
        self.dependent.complete += 1;
    }

    /// Puts a variable in scope. One of a plain type may stand in an index.
    pub fn assume(&mut self, input: &Input) {
        if input.ty == Type::Plain(self.index_sort()) {
            self.dependent.variables.push(input.name.clone());
        }
        self.hold(input.clone());
    }

    /// Puts a term in scope.
    pub fn hold(&mut self, input: Input) {
        match input.ty {
            Type::Plain(ty) => self.scope.push(Typed { text: input.name, ty }),
            Type::Indexed(..) => self.dependent.held.push(input),
        }
    }
}
