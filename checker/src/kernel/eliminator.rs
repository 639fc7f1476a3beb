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

use super::signature::{Rule, Signature, Symbol};
use super::substitute::{type_term, variables};
use super::term::{Kind, Name, Term};
use cac_runtime::catalog::{Role, SortId, SymbolId, SymbolProfile, Type};

#[derive(Clone, Copy, Debug)]
pub struct Eliminators {
    pub sort: SortId,
    pub rec: SymbolId,
    pub ind: SymbolId,
}

/// Adds `NAME.rec` and `NAME.ind` for each sort of a whole mutual group.
///
/// It adds nothing unless the group is strictly positive, and its sorts pass their parameters on unchanged.
pub fn add(signature: &mut Signature, sorts: &[SortId]) -> Vec<Eliminators> {
    let Some(group) = Group::new(signature, sorts) else { return Vec::new() };
    let members = 0..sorts.len();
    let symbols: Vec<_> =
        members.clone().flat_map(|member| [group.recursor(member), group.induction(member)]).collect();
    let eliminators = members.map(|member| Eliminators {
        sort: sorts[member],
        rec: group.id(member, false),
        ind: group.id(member, true),
    });
    let eliminators = eliminators.collect();
    signature.symbols.extend(symbols);
    eliminators
}

struct Group<'a> {
    signature: &'a Signature,
    sorts: &'a [SortId],
    /// The parameters that the sorts share.
    params: Vec<Type>,
    constructors: Vec<Constructor<'a>>,
}

struct Constructor<'a> {
    symbol: SymbolId,
    /// The position of its sort in the group.
    member: usize,
    fields: Vec<Field<'a>>,
}

struct Field<'a> {
    ty: &'a Type,
    /// For `t1 -> … -> tp -> member`, the `ti` and the member.
    recursion: Option<(Vec<&'a Type>, usize)>,
}

impl<'a> Group<'a> {
    fn new(signature: &'a Signature, sorts: &'a [SortId]) -> Option<Group<'a>> {
        let params = (0..signature[*sorts.first()?].params.len() as u32).map(Type::Param).collect();
        let mut group = Group { signature, sorts, params, constructors: Vec::new() };
        for (member, &sort) in sorts.iter().enumerate() {
            if signature[sort].params.len() != group.params.len() {
                return None;
            }
            for &symbol in &signature[sort].constructors {
                let fields = signature[symbol].inputs.iter().map(|ty| group.field(ty)).collect::<Option<_>>()?;
                group.constructors.push(Constructor { symbol, member, fields });
            }
        }
        Some(group)
    }

    fn field(&self, ty: &'a Type) -> Option<Field<'a>> {
        if !self.occurs_in(ty) {
            return Some(Field { ty, recursion: None });
        }
        let (mut domains, mut result) = (Vec::new(), ty);
        while let Type::Arrow(from, to) = result {
            domains.push(&**from);
            result = to;
        }
        let member = (0..self.sorts.len()).find(|&member| *result == self.sort_type(member))?;
        (!domains.iter().any(|domain| self.occurs_in(domain)))
            .then_some(Field { ty, recursion: Some((domains, member)) })
    }

    fn occurs_in(&self, ty: &Type) -> bool {
        match ty {
            Type::Sort(sort, inner) => self.sorts.contains(sort) || inner.iter().any(|ty| self.occurs_in(ty)),
            Type::Arrow(from, to) => self.occurs_in(from) || self.occurs_in(to),
            Type::Param(_) | Type::Dependent => false,
        }
    }

    fn recursor(&self, member: usize) -> Symbol {
        let output = |member: usize| Type::Param((self.params.len() + member) as u32);
        let arrows = |from: Vec<Type>, to: Type| from.into_iter().rev().fold(to, |to, from| Type::arrow(from, to));
        let result = |field: &Field| match &field.recursion {
            Some((domains, member)) => arrows(domains.iter().copied().cloned().collect(), output(*member)),
            None => field.ty.clone(),
        };
        let branch = |Constructor { member, fields, .. }: &Constructor| {
            arrows(
                fields.iter().map(|field| field.ty.clone()).chain(fields.iter().map(result)).collect(),
                output(*member),
            )
        };
        let branches: Vec<Type> = self.constructors.iter().map(branch).collect();
        let sort = &self.signature[self.sorts[member]];
        let outputs = self.sorts.iter().map(|&sort| format!("{}_result", self.signature[sort].name));
        let profile = SymbolProfile {
            name: format!("{}.rec", sort.name),
            role: Role::Recursor(self.sorts[member]),
            params: sort.params.iter().cloned().chain(outputs).collect(),
            inputs: [&[self.sort_type(member)], &branches[..]].concat(),
            output: output(member),
        };
        self.symbol(member, profile, None)
    }

    fn induction(&self, member: usize) -> Symbol {
        let sort = &self.signature[self.sorts[member]];
        let dependent = |count| vec![Type::Dependent; count];
        let profile = SymbolProfile {
            name: format!("{}.ind", sort.name),
            role: Role::Induction(self.sorts[member]),
            params: sort.params.clone(),
            inputs: [dependent(self.sorts.len()), vec![self.sort_type(member)], dependent(self.constructors.len())]
                .concat(),
            output: Type::Dependent,
        };
        self.symbol(member, profile, Some(self.induction_type(member)))
    }

    fn induction_type(&self, member: usize) -> Term {
        let star = Term::new(Kind::Star);
        let mut scope = Scope { params: self.params.len(), binders: Vec::new() };
        for name in &self.signature[self.sorts[member]].params {
            scope.bind(name, star.clone());
        }
        for member in 0..self.sorts.len() {
            let domain = scope.ty(&self.sort_type(member));
            scope.bind("P", pi("_".into(), domain, star.clone()));
        }
        let motive = |scope: &Scope, member: usize, subject| Term::app(scope.variable(scope.params + member), subject);
        let subject = scope.bind("x", scope.ty(&self.sort_type(member)));
        for constructor in &self.constructors {
            let start = scope.binders.len();
            let fields: Vec<usize> =
                constructor.fields.iter().map(|field| scope.bind("a", scope.ty(field.ty))).collect();
            for (field, &level) in constructor.fields.iter().zip(&fields) {
                if let Some((domains, member)) = &field.recursion {
                    let hypothesis = scope.over(domains, level, pi, |scope, subject| motive(scope, *member, subject));
                    scope.bind("_", hypothesis);
                }
            }
            let conclusion = motive(&scope, constructor.member, self.construct(&scope, constructor, &fields));
            let branch = scope.close(start, conclusion, pi);
            scope.bind("_", branch);
        }
        let conclusion = motive(&scope, member, scope.variable(subject));
        scope.close(0, conclusion, pi)
    }

    fn symbol(&self, member: usize, profile: SymbolProfile, dependent_type: Option<Term>) -> Symbol {
        let own = self.constructors.iter().enumerate().filter(|(_, constructor)| constructor.member == member);
        let rules = own.map(|(position, _)| self.rule(&profile, position)).collect();
        let span = self.signature[self.sorts[member]].span;
        Symbol { profile, dependent_type, rules, trusted: false, status: None, confluent: true, span }
    }

    /// The rule for the constructor at `position`. Its variables are the motives, the fields, then the branches.
    fn rule(&self, profile: &SymbolProfile, position: usize) -> Rule {
        let constructor = &self.constructors[position];
        let dependent = matches!(profile.role, Role::Induction(_));
        let motives = if dependent { self.sorts.len() } else { 0 };
        let named = |prefix: &'static str| {
            move |(number, ty): (usize, &Type)| (format!("{prefix}{}", number + 1).into(), ty.clone())
        };
        let variables: Vec<(Name, Type)> = (profile.inputs[..motives].iter().enumerate().map(named("P")))
            .chain(constructor.fields.iter().map(|field| field.ty).enumerate().map(named("a")))
            .chain(profile.inputs[motives + 1..].iter().enumerate().map(named("b")))
            .collect();

        let types = profile.params.len();
        let (first_field, end) = (types + motives, types + variables.len());
        let first_branch = first_field + constructor.fields.len();
        let fields: Vec<usize> = (first_field..first_branch).collect();
        let mut scope = Scope { params: self.params.len(), binders: vec![("_".into(), Term::new(Kind::Star)); end] };
        let arguments = |scope: &Scope, subject: Term| -> Vec<Term> {
            scope.variables(types..first_field).chain([subject]).chain(scope.variables(first_branch..end)).collect()
        };
        let left = arguments(&scope, self.construct(&scope, constructor, &fields));
        let mut right =
            scope.variables(first_field..first_branch).fold(scope.variable(first_branch + position), Term::app);
        for (field, &level) in constructor.fields.iter().zip(&fields) {
            let result = match &field.recursion {
                Some((domains, member)) => scope.over(domains, level, lambda, |scope, subject| {
                    let (types, args) = (scope.variables(0..types).collect(), arguments(scope, subject).into());
                    Term::new(Kind::Call { symbol: self.id(*member, dependent), types, args })
                }),
                None if dependent => continue,
                None => scope.variable(level),
            };
            right = Term::app(right, result);
        }
        Rule { variables, left, conditions: Vec::new(), right, span: self.signature[constructor.symbol].span }
    }

    fn construct(&self, scope: &Scope, constructor: &Constructor, fields: &[usize]) -> Term {
        let fields = fields.iter().map(|&level| scope.variable(level)).collect();
        self.signature.call(constructor.symbol, scope.variables(0..scope.params).collect(), fields)
    }

    fn sort_type(&self, member: usize) -> Type {
        Type::Sort(self.sorts[member], self.params.clone())
    }

    /// The id that an eliminator gets when it is added.
    fn id(&self, member: usize, dependent: bool) -> SymbolId {
        SymbolId((self.signature.symbols.len() + 2 * member + usize::from(dependent)) as u32)
    }
}

/// Binders that are being built, named by their levels. The first ones are the parameters of the sorts.
struct Scope {
    params: usize,
    binders: Vec<(Name, Term)>,
}

type Binder = fn(Name, Term, Term) -> Term;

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

    fn ty(&self, ty: &Type) -> Term {
        type_term(ty, &variables(self.params, self.binders.len() - self.params))
    }

    /// Puts the binders from level `start` on around `body`.
    fn close(&mut self, start: usize, body: Term, binder: Binder) -> Term {
        self.binders.drain(start..).rev().fold(body, |body, (name, domain)| binder(name, domain, body))
    }

    /// Binds a variable of each domain around `body`, which is given the field at `level` applied to them.
    fn over(&mut self, domains: &[&Type], level: usize, binder: Binder, body: impl Fn(&Scope, Term) -> Term) -> Term {
        let start = self.binders.len();
        for domain in domains {
            self.bind("x", self.ty(domain));
        }
        let body = body(self, self.variables(start..self.binders.len()).fold(self.variable(level), Term::app));
        self.close(start, body, binder)
    }
}

fn pi(name: Name, domain: Term, body: Term) -> Term {
    Term::new(Kind::Pi { name, domain, body })
}

fn lambda(name: Name, domain: Term, body: Term) -> Term {
    Term::new(Kind::Lam { name, domain, body })
}
