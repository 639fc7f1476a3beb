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
//! An output of `rec` may be `★`. That is consistent because every sort is small: its fields have algebraic types,
//! and typing lets no kind stand for a parameter, so no constructor holds a type.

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
    constructors: Vec<Constructor>,
    /// The id of the first eliminator.
    first: u32,
}

#[derive(Debug)]
struct Constructor {
    symbol: SymbolId,
    /// The position of its sort in the group.
    member: usize,
    fields: Vec<Field>,
}

/// Its types lie under the parameters alone.
#[derive(Debug)]
struct Field {
    ty: Term,
    /// For `t1 -> … -> tp -> member`, the `ti` and the member.
    recursion: Option<(Vec<Term>, usize)>,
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
        let mut group = Group { sorts: mutual(environment, sort), params, constructors: Vec::new(), first };
        for (member, &sort) in group.sorts.iter().enumerate() {
            for &symbol in &environment[sort].constructors {
                let Profile { params, inputs, .. } = &environment[symbol].profile;
                let fields = inputs.iter().zip(0..).map(|((_, ty), earlier)| group.field(ty, earlier));
                let fields = fields.collect::<Option<_>>().filter(|_| params.len() == group.params)?;
                group.constructors.push(Constructor { symbol, member, fields });
            }
        }
        Some(group)
    }

    /// `ty` lies under `binders` that it does not mention.
    fn field(&self, ty: &Term, mut binders: u32) -> Option<Field> {
        let lower = |ty: &Term, binders: u32| substitute(ty, |index| Term::var(index - binders));
        let is_recursive = |ty: &Term| sorts_in(ty).any(|sort| self.sorts.binary_search(&sort).is_ok());
        let (mut field, mut domains, mut result) = (Field { ty: lower(ty, binders), recursion: None }, Vec::new(), ty);
        if is_recursive(ty) {
            while let Kind::Pi { domain, body, .. } = result.kind() {
                domains.push(Some(lower(domain, binders)).filter(|domain| !is_recursive(domain))?);
                (result, binders) = (body, binders + 1);
            }
            let Kind::Sort(sort, types) = result.kind() else { return None };
            let is_uniform = **types == variables(self.params, binders as usize);
            field.recursion = Some((domains, self.sorts.binary_search(sort).ok().filter(|_| is_uniform)?));
        }
        Some(field)
    }

    fn sort_type(&self, member: usize) -> Term {
        Term::new(Kind::Sort(self.sorts[member], variables(self.params, 0).into()))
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
        (if self.is_dependent { self.group.sorts.len() } else { 0 }, self.group.sorts[self.member])
    }

    /// The parameters, a motive or an output type for each sort, the subject, then the branches.
    pub fn profile(&self, environment: &Environment) -> Profile {
        let (group, star) = (&*self.group, Term::new(Kind::Star));
        let mut scope = Scope { params: group.params, binders: Vec::new() };
        for name in &environment[group.sorts[self.member]].params {
            scope.bind(name, star.clone());
        }
        for member in 0..group.sorts.len() {
            match self.is_dependent {
                true => scope.bind("P", star.clone().products(&[("_".into(), scope.ty(&group.sort_type(member)))])),
                false => scope.bind("result", star.clone()),
            };
        }
        let motive = |scope: &Scope, member: usize, subject: Term| match scope.variable(group.params + member) {
            motive if self.is_dependent => Term::app(motive, subject),
            output => output,
        };
        let subject = scope.bind("x", scope.ty(&group.sort_type(self.member)));
        for constructor in &group.constructors {
            let start = scope.binders.len();
            let fields: Vec<usize> = constructor.fields.iter().map(|it| scope.bind("a", scope.ty(&it.ty))).collect();
            for (field, &level) in constructor.fields.iter().zip(&fields) {
                let result = match &field.recursion {
                    Some((domains, member)) => {
                        scope.over(domains, level, Term::products, |scope, it| motive(scope, *member, it))
                    }
                    None if self.is_dependent => continue,
                    None => scope.ty(&field.ty),
                };
                scope.bind("_", result);
            }
            let conclusion = motive(&scope, constructor.member, scope.construct(environment, constructor, &fields));
            let branch = conclusion.products(&scope.binders.split_off(start));
            scope.bind("_", branch);
        }
        let output = motive(&scope, self.member, scope.variable(subject));
        let inputs = scope.binders.split_off(subject - self.subject().0);
        Profile { params: scope.binders.into_iter().map(|(name, _)| name).collect(), inputs, output }
    }

    /// The rule for one constructor of its sort. Its variables are the motives, the fields, then the branches.
    pub fn rule(&self, environment: &Environment, position: usize) -> Rule {
        let (group, profile) = (&*self.group, &environment[self.id(self.member)].profile);
        let branch = group.constructors.partition_point(|constructor| constructor.member < self.member) + position;
        let (constructor, params) = (&group.constructors[branch], profile.params.len());
        let (motives, branches) = (&profile.inputs[..self.subject().0], &profile.inputs[self.subject().0 + 1..]);
        let mut scope = Scope { params: group.params, binders: vec![("_".into(), Term::new(Kind::Star)); params] };
        for ((_, ty), number) in motives.iter().zip(1..) {
            scope.bind(&format!("P{number}"), ty.clone());
        }
        let first_field = scope.binders.len();
        let field = |(field, number): (&Field, usize)| scope.bind(&format!("a{number}"), scope.ty(&field.ty));
        let fields: Vec<usize> = constructor.fields.iter().zip(1..).map(field).collect();
        let first_branch = scope.binders.len();
        for ((_, ty), earlier) in branches.iter().zip(0..) {
            // It mentions only what lies before the subject, whose place the fields take.
            let ty = substitute(ty, |index| Term::var(index - 1 + fields.len() as u32));
            scope.bind(&format!("b{}", earlier + 1), ty);
        }
        let end = scope.binders.len();
        let arguments = |scope: &Scope, subject: Term| -> Vec<Term> {
            scope.variables(params..first_field).chain([subject]).chain(scope.variables(first_branch..end)).collect()
        };
        let left = arguments(&scope, scope.construct(environment, constructor, &fields));
        let mut right =
            scope.variables(first_field..first_branch).fold(scope.variable(first_branch + branch), Term::app);
        for (field, &level) in constructor.fields.iter().zip(&fields) {
            let result = match &field.recursion {
                Some((domains, member)) => scope.over(domains, level, Term::lambdas, |scope, subject| {
                    environment.call(self.id(*member), scope.variables(0..params).collect(), arguments(scope, subject))
                }),
                None if self.is_dependent => continue,
                None => scope.variable(level),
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

    fn variable(&self, level: usize) -> Term {
        Term::var((self.binders.len() - 1 - level) as u32)
    }

    fn variables(&self, levels: std::ops::Range<usize>) -> impl Iterator<Item = Term> {
        levels.map(|level| self.variable(level))
    }

    /// A type that lies under the parameters alone.
    fn ty(&self, ty: &Term) -> Term {
        shift(ty, (self.binders.len() - self.params) as u32)
    }

    fn construct(&self, environment: &Environment, constructor: &Constructor, fields: &[usize]) -> Term {
        let fields = fields.iter().map(|&level| self.variable(level)).collect();
        environment.call(constructor.symbol, self.variables(0..self.params).collect(), fields)
    }

    /// Binds a variable of each domain around `body`, which is given the field at `level` applied to them.
    fn over(&mut self, domains: &[Term], level: usize, binder: Binder, body: impl Fn(&Scope, Term) -> Term) -> Term {
        let start = self.binders.len();
        for domain in domains {
            self.bind("x", self.ty(domain));
        }
        let body = body(self, self.variables(start..self.binders.len()).fold(self.variable(level), Term::app));
        binder(body, &self.binders.split_off(start))
    }
}
