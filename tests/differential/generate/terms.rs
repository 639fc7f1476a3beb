//! Terms of a given type. `depth` bounds how deeply calls nest.

use super::indices::Type;
use super::topics::Topic;
use super::types::{BOOL, Form, NAT, Profile, Ty};
use super::{Generator, RARE, Typed, apply, call, successors};

/// Each lies just under a bound of some machine representation.
const HUGE: [u128; 6] = [(1 << 31) - 2, (1 << 32) - 2, (1 << 62) - 2, (1 << 63) - 3, (1 << 63) - 3, (1 << 64) - 2];

/// Past this many compound terms in a program, the rest are as small as can be.
const MOST_TERMS: usize = 300;

impl Generator {
    pub fn term(&mut self, ty: &Ty, depth: usize) -> String {
        let Some(inner) = self.deeper(depth) else { return self.leaf(ty) };
        let higher_order = self.features.higher_order;
        let attempt = |this: &mut Self| match this.rng.usize(..32) {
            _ if this.writes_cases && !this.in_type && this.chance(18) => Some(this.cases(ty, inner)),
            _ if this.dependent.complete > 0 && this.chance(35) => this.observation(&Type::Plain(ty.clone()), inner),
            _ if !this.projections.is_empty() && this.chance(15) => this.projection(ty, inner),
            0..5 => this.variable(ty, inner),
            5..12 => this.introduction(ty, inner),
            12..19 => this.recursive_call(ty, inner),
            19..28 => this.callable(ty, inner),
            28 if higher_order => Some(this.redex(ty, inner)),
            29 if higher_order => this.elimination(ty, inner),
            30 if this.in_goal && !this.features.rec => Some(this.local_definition(ty, inner)),
            31 if this.in_goal && this.features.dependent => Some(this.computed_type(ty, inner)),
            _ => None,
        };
        let Some(text) = (0..4).find_map(|_| attempt(self)) else { return self.leaf(ty) };
        if self.chance(50) {
            self.remember(&text, ty);
        }
        text
    }

    /// The depth of the parts of a compound term, if there may be one.
    pub fn deeper(&mut self, depth: usize) -> Option<usize> {
        let inner = depth.checked_sub(1).filter(|_| self.spent <= MOST_TERMS)?;
        self.spent += 1;
        Some(inner)
    }

    /// Lets a short term be repeated. Repeats of long ones would grow exponentially.
    pub fn remember(&mut self, text: &str, ty: &Ty) {
        if text.len() < 80 {
            self.scope.push(Typed { text: text.into(), ty: ty.clone() });
        }
    }

    /// Constructors, with now and then something in scope or a call.
    pub fn value(&mut self, ty: &Ty, depth: usize) -> String {
        match ty {
            _ if self.chance(12) => self.term(ty, 1),
            _ if !self.scope.is_empty() && self.chance(20) => self.leaf(ty),
            _ if *ty == NAT => self.random_numeral(),
            _ if self.is_text(ty) && self.chance(80) => format!("({} : {})", self.text(), self.type_text(ty)),
            Ty::Sort(..) if depth > 0 => {
                let mut constructors = self.constructors(ty);
                if constructors.len() > 1 && self.chance(70) {
                    constructors.remove(0);
                }
                let Profile { name, inputs, .. } = self.pick(&constructors);
                let depth = depth - usize::from(inputs.len() > 1 || self.chance(50));
                call(&name, &inputs.iter().map(|input| self.value(input, depth)).collect::<Vec<_>>())
            }
            Ty::Arrow(..) => self.introduction(ty, 2).unwrap_or_else(|| self.leaf(ty)),
            _ => self.constant(ty),
        }
    }

    pub fn leaf(&mut self, ty: &Ty) -> String {
        let known: Vec<String> = self.scope.iter().filter(|it| it.ty == *ty).map(|it| it.text.clone()).collect();
        if !known.is_empty() && (matches!(ty, Ty::Param(_)) || self.chance(88)) {
            self.pick(&known)
        } else {
            self.constant(ty)
        }
    }

    pub fn numeral(&self, number: usize) -> String {
        if self.features.rec { successors(number, "zero") } else { number.to_string() }
    }

    pub fn random_numeral(&mut self) -> String {
        let number = match self.features.huge && self.chance(35) {
            true => self.pick(&HUGE) + self.rng.u128(..4),
            false => self.pick(&[0, 0, 1, 1, 2, 2, 3, 3, 4, 5, 6, 7, 11]),
        };
        match self.has(Topic::Literals) && self.chance(40) {
            true => self.other_spelling(number),
            false if self.features.rec => self.numeral(number as usize),
            false => number.to_string(),
        }
    }

    /// `(\(x : a) (y : b) => body)`, or the body alone.
    pub fn abstraction(&mut self, domains: &[Ty], body: impl FnOnce(&mut Self) -> String) -> String {
        self.scoped(|this| match this.binders(domains) {
            binders if binders.is_empty() => body(this),
            binders => format!("(\\{binders} => {})", body(this)),
        })
    }

    /// `(x : a) (y : b)`.
    pub fn binders(&mut self, domains: &[Ty]) -> String {
        let binder = |ty: &Ty| format!("({} : {})", self.bind(ty), self.type_text(ty));
        domains.iter().map(binder).collect::<Vec<_>>().join(" ")
    }

    /// A symbol or a definition with its types and arguments.
    pub fn use_of(&self, profile: &Profile, types: &[Ty], arguments: &[String]) -> String {
        if profile.is_definition {
            return apply(&profile.name, &[&self.type_texts(types), arguments].concat());
        }
        let (own, extra) = arguments.split_at(arguments.len().min(profile.inputs.len()));
        apply(&call(&self.instance(&profile.name, types), own), extra)
    }

    /// The type arguments, and the types of the arguments, that give a use of `profile` the type `ty`.
    pub fn fit(&mut self, profile: &Profile, ty: &Ty) -> Option<(Vec<Ty>, Vec<Ty>)> {
        let splits = Ty::arrows(&profile.inputs, profile.output.clone()).splits();
        splits.into_iter().rev().find_map(|(domains, result)| {
            let mut types = vec![None; profile.params];
            result.matches(ty, &mut types).then_some(())?;
            let types: Vec<Ty> = types.into_iter().map(|known| known.unwrap_or_else(|| self.ty())).collect();
            let domains = domains.iter().map(|domain| domain.instantiate(&types)).collect();
            Some((types, domains))
        })
    }

    fn terms(&mut self, types: &[Ty], depth: usize) -> Vec<String> {
        let mut terms: Vec<String> = Vec::new();
        for (position, ty) in types.iter().enumerate() {
            let shallow = self.chance(if types.len() > 3 { 75 } else { 35 });
            terms.push(match types[..position].iter().position(|earlier| earlier == ty) {
                Some(earlier) if self.chance(15) => terms[earlier].clone(),
                // Such a call is mostly stuck, which code that expects no stuck term must still notice.
                _ if *ty == NAT && self.features.partial && self.chance(12) => call(RARE, &[self.leaf(ty)]),
                _ => self.term(ty, if shallow { 0 } else { depth }),
            });
        }
        terms
    }

    /// A smallest term. Only a stuck call can stand for a type variable that has no value in scope.
    fn constant(&mut self, ty: &Ty) -> String {
        match ty {
            _ if *ty == NAT => self.random_numeral(),
            Ty::Sort(..) => {
                let mut constructors = self.constructors(ty);
                let first = constructors[0].clone();
                constructors.retain(|constructor| constructor.inputs.is_empty());
                let Profile { name, inputs, .. } =
                    if constructors.is_empty() { first } else { self.pick(&constructors) };
                call(&name, &self.terms(&inputs, 0))
            }
            Ty::Arrow(from, to) => self.abstraction(std::slice::from_ref(from), |this| this.leaf(to)),
            Ty::Param(_) => self.instance("any", std::slice::from_ref(ty)),
        }
    }

    /// Whether terms of these types need no stuck call.
    fn can_build(&self, types: &[Ty]) -> bool {
        let reaches = |it: &Typed, ty: &Ty| it.ty.domains_to(ty).is_some();
        types.iter().all(|ty| !matches!(ty, Ty::Param(_)) || self.scope.iter().any(|it| reaches(it, ty)))
    }

    /// Something in scope, applied as far as it takes.
    fn variable(&mut self, ty: &Ty, depth: usize) -> Option<String> {
        let uses: Vec<_> = self.scope.iter().filter_map(|it| Some((it.text.clone(), it.ty.domains_to(ty)?))).collect();
        let (head, domains) = (0..2).filter_map(|_| self.rng.choice(&uses)).max_by_key(|it| it.1.len())?;
        Some(apply(head, &self.terms(domains, depth)))
    }

    /// A constructor or an abstraction.
    fn introduction(&mut self, ty: &Ty, depth: usize) -> Option<String> {
        if let Ty::Arrow(..) = ty {
            let (domains, result) = self.pick(&ty.splits()[1..]);
            return Some(self.abstraction(&domains, |this| this.term(&result, depth + usize::from(depth == 0))));
        }
        let mut constructors = self.constructors(ty);
        constructors.retain(|constructor| !constructor.inputs.is_empty() && self.can_build(&constructor.inputs));
        let Profile { name, inputs, .. } = self.rng.choice(constructors)?;
        Some(call(&name, &self.terms(&inputs, depth)))
    }

    fn callable(&mut self, ty: &Ty, depth: usize) -> Option<String> {
        let mut profiles = self.callable.clone();
        self.rng.shuffle(&mut profiles);
        profiles.iter().find_map(|profile| {
            let (types, domains) = self.fit(profile, ty).filter(|fit| self.can_build(&fit.1))?;
            let arguments = self.terms(&domains, depth);
            Some(self.use_of(profile, &types, &arguments))
        })
    }

    fn projection(&mut self, ty: &Ty, depth: usize) -> Option<String> {
        let fitting = Vec::from_iter(self.projections.iter().filter(|it| it.output == *ty).cloned());
        let Profile { name, inputs, .. } = self.rng.choice(fitting)?;
        Some(call(&name, &self.terms(&inputs, depth)))
    }

    fn recursive_call(&mut self, ty: &Ty, depth: usize) -> Option<String> {
        let recursion = self.recursion.clone()?;
        let profile = self.pick(&recursion.group);
        let extra = profile.output.domains_to(ty)?;
        let smaller = self.rng.choice(&recursion.smaller)?;
        let mut arguments = Vec::new();
        for (position, input) in profile.inputs.iter().chain(&extra).enumerate() {
            let passed = recursion.arguments.get(position).filter(|it| it.ty == *input && self.chance(50));
            arguments.push(match passed {
                _ if position == recursion.position => {
                    apply(&smaller.text, &self.terms(&smaller.ty.domains_to(input)?, 0))
                }
                Some(passed) => passed.text.clone(),
                None => self.term(input, depth),
            });
        }
        Some(self.use_of(&profile, &Ty::params(profile.params), &arguments))
    }

    fn redex(&mut self, ty: &Ty, depth: usize) -> String {
        let domains: Vec<Ty> = (0..self.pick(&[1, 1, 2, 5])).map(|_| self.ty()).collect();
        apply(&self.abstraction(&domains, |this| this.term(ty, depth)), &self.terms(&domains, depth))
    }

    fn local_definition(&mut self, ty: &Ty, depth: usize) -> String {
        let held = self.ty();
        let value = self.term(&held, depth);
        self.scoped(|this| {
            format!(
                "(let {} := ({value} : {}) in {})",
                this.bind(&held),
                this.type_text(&held),
                this.term(ty, depth + 1)
            )
        })
    }

    /// A use of `rec`, or of `ind` with a constant motive.
    fn elimination(&mut self, ty: &Ty, depth: usize) -> Option<String> {
        let subject = self.ty();
        let Ty::Sort(sort, types) = &subject else { return None };
        let (declared, constructors) = (self.sorts[*sort].clone(), self.constructors(&subject));
        if matches!(declared.form, Form::Nested(_) | Form::Alias(_))
            || constructors.len() > 4
            || constructors.iter().any(|constructor| constructor.inputs.len() > 4)
        {
            return None;
        }
        let (own, induction) = (&declared.constructors[0].output, self.in_goal && self.features.dependent);
        let mut arguments = vec![self.term(&subject, depth)];
        for (constructor, instance) in declared.constructors.iter().zip(constructors) {
            let results = constructor.inputs.iter().zip(&instance.inputs).filter_map(|(general, field)| {
                let result = general.domains_to(own).map(|domains| Ty::arrows(&domains, ty.clone()));
                result.or((!induction).then(|| field.clone()))
            });
            let domains: Vec<Ty> = instance.inputs.iter().cloned().chain(results).collect();
            arguments.push(self.abstraction(&domains, |this| this.term(ty, depth)));
        }
        if !induction {
            let types = [&types[..], std::slice::from_ref(ty)].concat();
            return Some(call(&self.instance(&format!("{}.rec", declared.name), &types), &arguments));
        }
        arguments.insert(0, self.abstraction(std::slice::from_ref(&subject), |this| this.type_text(ty)));
        Some(call(&self.instance(&format!("{}.ind", declared.name), types), &arguments))
    }

    /// A choice between terms of two types, whose own type is computed.
    fn computed_type(&mut self, ty: &Ty, depth: usize) -> String {
        let (mut types, wanted) = ([self.ty(), self.ty()], self.rng.usize(..2));
        types[wanted] = ty.clone();
        let ([no, yes], branches) =
            (types.each_ref().map(|ty| self.type_text(ty)), self.terms(&types, depth).join(", "));
        let subject = &self.constructors(&BOOL)[wanted].name;
        format!(
            "(bool.ind((\\(b : bool) => bool.rec(b, {no}, {yes})), {subject}, {branches}) : {})",
            self.type_text(ty)
        )
    }
}
