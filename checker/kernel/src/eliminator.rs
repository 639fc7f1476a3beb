//! The recursor `rec` and the dependent eliminator `ind` of each sort, with their rules.
//!
//! ```text
//! sort ord := oz | lim(nat -> ord)
//!
//! ord.rec[r](ord, r, (nat -> ord) -> (nat -> r) -> r) : r
//!   | ord.rec(oz, b1, b2) => b1
//!   | ord.rec(lim(a1), b1, b2) => b2 a1 (\x => ord.rec(a1 x, b1, b2))
//!
//! ord.ind(P : ord -> Type, x : ord, P oz, forall (a : nat -> ord), (forall (n : nat), P (a n)) -> P lim(a)) : P x
//! ```
//!
//! Mutual sorts take an output type or a motive for each sort, and the branches of all, in source order.
//! A family takes its indices before the subject, and so does its motive. A nested sort has no eliminators.
//!
//! An output of `rec` may be `★`. That is consistent because every sort is small: its fields are objects, and typing
//! lets no kind stand for a parameter of kind `★`, so no constructor holds a type.

use crate::substitute::{shift, substitute, variables};
use crate::{Environment, Kind, Name, Profile, Role, Rule, SortId, SymbolId, Term};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;
use std::sync::Arc;

/// Sorts that are mutually inductive and strictly positive.
#[derive(Debug)]
pub struct Group {
    /// In source order.
    sorts: Vec<SortId>,
    params: usize,
    /// How many indices each sort has.
    indices: Vec<usize>,
    constructors: Vec<Constructor>,
    /// The id of the first eliminator.
    first: u32,
}

#[derive(Debug)]
struct Constructor {
    symbol: SymbolId,
    /// The position of its sort in the group.
    member: usize,
    /// For each field, whether it is `forall xs, member …`.
    recursive: Vec<bool>,
}

#[derive(Clone, Debug)]
pub struct Eliminator {
    group: Arc<Group>,
    member: usize,
    /// `ind`, and not `rec`.
    is_dependent: bool,
}

impl Group {
    /// Absent unless the group is strictly positive, and its sorts pass their parameters on unchanged.
    pub fn of(environment: &Environment, sort: SortId) -> Option<Group> {
        let (params, first) =
            (environment.sorts().get(sort.0 as usize)?.params.len(), environment.symbols().len() as u32);
        let sorts = mutual(environment, sort);
        let indices = sorts.iter().map(|&sort| environment[sort].indices.len()).collect();
        let mut group = Group { sorts, params, indices, constructors: Vec::new(), first };
        for (member, &sort) in group.sorts.iter().enumerate() {
            for &symbol in &environment[sort].constructors {
                let Profile { params, inputs, output } = &environment[symbol].profile;
                (params.len() == group.params && group.is_recursive(output, inputs.len())?).then_some(())?;
                let fields = inputs.iter().enumerate().map(|(earlier, (_, ty))| group.is_recursive(ty, earlier));
                group.constructors.push(Constructor { symbol, member, recursive: fields.collect::<Option<_>>()? });
            }
        }
        Some(group)
    }

    /// Absent unless `ty`, which lies under the parameters and then `binders` others, is strictly positive.
    fn is_recursive(&self, mut ty: &Term, mut binders: usize) -> Option<bool> {
        let mentions = |ty: &Term| sorts_in(ty).any(|sort| self.sorts.binary_search(&sort).is_ok());
        if !mentions(ty) {
            return Some(false);
        }
        while let Kind::Pi { domain, body, .. } = ty.kind() {
            (ty, binders) = (Some(body).filter(|_| !mentions(domain))?, binders + 1);
        }
        let Kind::Sort(sort, arguments) = ty.kind() else { return None };
        let indices = arguments.strip_prefix(&variables(self.params, binders)[..])?;
        (self.sorts.binary_search(sort).is_ok() && !indices.iter().any(mentions)).then_some(true)
    }

    /// The member that a type of the group is of, and its indices.
    fn read<'t>(&self, ty: &'t Term) -> (usize, &'t [Term]) {
        let Kind::Sort(sort, arguments) = ty.kind() else { unreachable!("the group is strictly positive") };
        (self.sorts.partition_point(|other| other < sort), &arguments[self.params..])
    }
}

/// The sorts that the fields of `sort` reach, and that reach it.
fn mutual(environment: &Environment, sort: SortId) -> Vec<SortId> {
    let (mut users, mut seen) = (FxHashMap::<SortId, Vec<SortId>>::default(), FxHashSet::from_iter([sort]));
    let mut pending = vec![sort];
    while let Some(user) = pending.pop() {
        let fields = environment[user].constructors.iter().flat_map(|&symbol| &environment[symbol].profile.inputs);
        for used in fields.flat_map(|(_, ty)| sorts_in(ty)) {
            users.entry(used).or_default().push(user);
            pending.extend(seen.insert(used).then_some(used));
        }
    }
    let (mut group, mut pending) = (BTreeSet::new(), vec![sort]);
    while let Some(member) = pending.pop() {
        group.insert(member);
        pending.extend(users.remove(&member).into_iter().flatten());
    }
    group.into_iter().collect()
}

fn sorts_in(ty: &Term) -> impl Iterator<Item = SortId> {
    ty.parts().filter_map(|part| if let Kind::Sort(sort, _) = part.kind() { Some(*sort) } else { None })
}

impl Eliminator {
    /// In the order of their ids.
    pub fn all(group: &Arc<Group>) -> impl Iterator<Item = Eliminator> {
        let both =
            |member| [false, true].map(|is_dependent| Eliminator { group: Arc::clone(group), member, is_dependent });
        (0..group.sorts.len()).flat_map(both)
    }

    fn id(&self, member: usize) -> SymbolId {
        SymbolId(self.group.first + 2 * member as u32 + u32::from(self.is_dependent))
    }

    pub fn role(&self) -> Role {
        (if self.is_dependent { Role::Induction } else { Role::Recursor })(self.subject().1)
    }

    pub fn subject(&self) -> (usize, SortId) {
        (self.motives() + self.group.indices[self.member], self.group.sorts[self.member])
    }

    /// How many of its inputs are motives.
    fn motives(&self) -> usize {
        if self.is_dependent { self.group.sorts.len() } else { 0 }
    }

    /// The parameters, a motive or an output type for each sort, the indices, the subject, then the branches.
    pub fn profile(&self, environment: &Environment) -> Profile {
        let (group, star) = (&*self.group, Term::new(Kind::Star));
        let mut scope = Scope { params: group.params, binders: environment[group.sorts[self.member]].params.clone() };
        for &sort in &group.sorts {
            let start = scope.binders.len();
            if self.is_dependent {
                scope.bind_value(environment, sort, "_");
            }
            let kind = star.clone().products(&scope.binders.split_off(start));
            scope.bind(if self.is_dependent { "P" } else { "result" }, kind);
        }
        let motive = |scope: &Scope, ty: &Term, subject: Term| {
            let (member, indices) = group.read(ty);
            let arguments = indices.iter().cloned().chain([subject]).filter(|_| self.is_dependent);
            arguments.fold(scope.variable(group.params + member), Term::app)
        };
        let subject = scope.bind_value(environment, group.sorts[self.member], "x");
        for constructor in &group.constructors {
            let (declared, start) = (&environment[constructor.symbol].profile, scope.binders.len());
            scope.bind_all(&declared.inputs, |name, _| if name == "_" { "a".into() } else { name.into() });
            for (level, &is_recursive) in (start..).zip(&constructor.recursive) {
                let result = match is_recursive {
                    true => scope.over(level, Term::products, motive),
                    false if self.is_dependent => continue,
                    false => scope.ty(level),
                };
                scope.bind("_", result);
            }
            let output = scope.lift(&declared.output, start, declared.inputs.len());
            let conclusion = motive(&scope, &output, scope.construct(environment, constructor, start));
            let branch = conclusion.products(&scope.binders.split_off(start));
            scope.bind("_", branch);
        }
        let output = motive(&scope, &scope.ty(subject), scope.variable(subject));
        let inputs = scope.binders.split_off(subject - self.subject().0);
        Profile { params: scope.binders, inputs, output }
    }

    /// The rule for one constructor of its sort. Its variables are the motives, the indices, the fields, then the branches.
    pub fn rule(&self, environment: &Environment, position: usize) -> Rule {
        let (group, profile) = (&*self.group, &environment[self.id(self.member)].profile);
        let branch = group.constructors.partition_point(|constructor| constructor.member < self.member) + position;
        let (constructor, params) = (&group.constructors[branch], profile.params.len());
        let (before, branches) = (&profile.inputs[..self.subject().0], &profile.inputs[self.subject().0 + 1..]);
        let mut scope = Scope { params: group.params, binders: profile.params.clone() };
        for ((_, ty), number) in before.iter().zip(1..) {
            scope.bind(&format!("{}{number}", if number <= self.motives() { "P" } else { "i" }), ty.clone());
        }
        let (first_index, first_field) = (params + self.motives(), scope.binders.len());
        scope.bind_all(&environment[constructor.symbol].profile.inputs, |_, number| format!("a{number}"));
        let first_branch = scope.binders.len();
        for ((_, ty), earlier) in branches.iter().zip(0..) {
            // It mentions only what lies before the subject, whose place the fields take.
            let ty = substitute(ty, |index| Term::var(index - 1 + constructor.recursive.len() as u32));
            scope.bind(&format!("b{}", earlier + 1), ty);
        }
        let end = scope.binders.len();
        let arguments = |scope: &Scope, indices: &[Term], subject: Term| -> Vec<Term> {
            let own = indices.iter().cloned().chain([subject]);
            scope.variables(params..first_index).chain(own).chain(scope.variables(first_branch..end)).collect()
        };
        let indices = Vec::from_iter(scope.variables(first_index..first_field));
        let left = arguments(&scope, &indices, scope.construct(environment, constructor, first_field));
        let mut right =
            scope.variables(first_field..first_branch).fold(scope.variable(first_branch + branch), Term::app);
        for (level, &is_recursive) in (first_field..).zip(&constructor.recursive) {
            let result = match is_recursive {
                true => scope.over(level, Term::lambdas, |scope, ty, subject| {
                    let (member, indices) = group.read(ty);
                    let types = scope.variables(0..params).collect();
                    environment.call(self.id(member), types, arguments(scope, indices, subject))
                }),
                false if self.is_dependent => continue,
                false => scope.variable(level),
            };
            right = Term::app(right, result);
        }
        Rule::new(scope.binders.split_off(params), left, right)
    }
}

/// Binders that are being built, named by their levels. The first ones are the parameters of the sorts.
struct Scope {
    params: usize,
    binders: Vec<(Name, Term)>,
}

type Binder = fn(Term, &[(Name, Term)]) -> Term;

impl Scope {
    fn bind(&mut self, name: &str, ty: Term) -> usize {
        self.binders.push((name.into(), ty));
        self.binders.len() - 1
    }

    /// Binds a telescope that lies under the parameters. `name` is given each name, and its position from one.
    fn bind_all(&mut self, telescope: &[(Name, Term)], name: impl Fn(&str, usize) -> String) {
        let start = self.binders.len();
        for (earlier, (own, ty)) in telescope.iter().enumerate() {
            self.bind(&name(own, earlier + 1), self.lift(ty, start, earlier));
        }
    }

    /// Binds the indices of a sort, and then a value at those.
    fn bind_value(&mut self, environment: &Environment, sort: SortId, name: &str) -> usize {
        let start = self.binders.len();
        self.bind_all(&environment[sort].indices, |name, _| if name == "_" { "i".into() } else { name.into() });
        let arguments = self.variables(0..self.params).chain(self.variables(start..self.binders.len()));
        self.bind(name, Term::new(Kind::Sort(sort, arguments.collect())))
    }

    fn variable(&self, level: usize) -> Term {
        Term::var((self.binders.len() - 1 - level) as u32)
    }

    fn variables(&self, levels: std::ops::Range<usize>) -> impl Iterator<Item = Term> {
        levels.map(|level| self.variable(level))
    }

    fn ty(&self, level: usize) -> Term {
        shift(&self.binders[level].1, (self.binders.len() - level) as u32)
    }

    /// A term that lies under the parameters, and then under the `count` binders from `start` on.
    fn lift(&self, term: &Term, start: usize, count: usize) -> Term {
        substitute(term, |index| match self.params + count - 1 - index as usize {
            param if param < self.params => self.variable(param),
            level => self.variable(start + level - self.params),
        })
    }

    /// The constructor of the fields from `start` on.
    fn construct(&self, environment: &Environment, constructor: &Constructor, start: usize) -> Term {
        let fields = self.variables(start..start + constructor.recursive.len()).collect();
        environment.call(constructor.symbol, self.variables(0..self.params).collect(), fields)
    }

    /// Binds the domains of the field at `level` around `body`, which is given the field applied to them, after its type.
    fn over(&mut self, level: usize, binder: Binder, body: impl Fn(&Scope, &Term, Term) -> Term) -> Term {
        let (start, whole) = (self.binders.len(), self.ty(level));
        let mut ty = &whole;
        while let Kind::Pi { domain, body, .. } = ty.kind() {
            self.bind("x", domain.clone());
            ty = body;
        }
        let body = body(self, ty, self.variables(start..self.binders.len()).fold(self.variable(level), Term::app));
        binder(body, &self.binders.split_off(start))
    }
}
