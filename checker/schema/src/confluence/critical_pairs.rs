//! Critical pairs: the two reducts of the most general term in which two redexes overlap.
//!
//! A rule variable never captures a bound one. Where the overlap lies below binders of the outer rule, the variables of
//! the inner rule take those as arguments, as if they were Miller patterns.

use super::overlaps::Place;
use super::unification::{Miss, Unifier, flexible};
use crate::rule::FlatRule;
use cac_kernel::pattern::Miller;
use cac_kernel::substitute::{free_variables, rewrite, shift, variables, with_children};
use cac_kernel::{Kind, Name, Term};
use cac_runtime::control::Stop;
use rustc_hash::FxHashSet;
use std::ops::Range;

/// Unifiers can be exponentially large. One pair may take so many steps, and so many more for each node of its rules.
const BASE_STEPS: usize = 100_000;
const STEPS_PER_NODE: usize = 64;

pub struct Pair {
    /// It has names only.
    pub context: Vec<(Name, Term)>,
    pub peak: Term,
    /// The reducts of `peak` by the outer rule, and by the inner rule or β.
    pub reducts: [Term; 2],
    /// The conditions of both rules, as their two sides and whether these must be equal.
    pub conditions: Vec<(Term, Term, bool)>,
    /// Every call that the inner rule matches, the outer one matches too.
    pub is_subsumed: bool,
}

/// The critical pair of `inner` at a place in a left side, if they overlap. Past its budget, it gives `Stop::Steps`.
///
/// With no inner rule, the place is an application that is a β-redex, or becomes one when its head is an abstraction.
/// The contractum may be any term, so a new variable stands for it.
pub fn find(place: Place, inner: Option<&FlatRule>) -> Result<Option<Pair>, Stop> {
    match pair(place, inner) {
        Ok(pair) => Ok(Some(pair)),
        Err(Miss::Clash) => Ok(None),
        Err(Miss::Stop(stop)) => Err(stop),
    }
}

fn pair(Place { rule: outer, node, .. }: Place, inner: Option<&FlatRule>) -> Result<Pair, Miss> {
    let (signature, own) = (outer.signature, outer.variables.len() as u32);
    let steps = BASE_STEPS + STEPS_PER_NODE * (outer.nodes.len() + inner.map_or(0, |rule| rule.nodes.len()));
    let mut unifier = Unifier { signature, names: Vec::new(), values: Vec::new(), preferred: own, steps };
    let params = &signature.environment()[outer.symbol].profile.params;
    params.iter().chain(&outer.source.variables).rev().for_each(|(name, _)| _ = unifier.add(name.clone()));
    let (left, first) = (left_side(outer), unifier.names.len() as u32);
    let (path, redex, depth) = descend(outer, &left, node);
    let mut conditions = outer.source.conditions.clone();
    let contractum = match (inner, redex.kind()) {
        (Some(inner), Kind::Call { types, .. }) => {
            inner.variables.iter().rev().for_each(|(name, _)| _ = unifier.add(name.clone()));
            let lifting = Lifting { variables: first..unifier.names.len() as u32, types, binders: depth };
            unifier.unify(redex.clone(), lifting.apply(&left_side(inner), true), depth)?;
            for mut condition in inner.source.conditions.iter().cloned() {
                (condition.left, condition.right) =
                    (lifting.apply(&condition.left, false), lifting.apply(&condition.right, false));
                conditions.push(condition);
            }
            lifting.apply(&inner.source.right, false)
        }
        _ => Term::var(unifier.add("result".into()) + depth),
    };
    let contracted = path.into_iter().rfold(contractum, |part, (whole, position)| {
        let mut children = Vec::from_iter(whole.kind().children().map(|(child, _)| child.clone()));
        children[position] = part;
        with_children(whole, &children)
    });
    let mut resolve = |term: &Term| unifier.resolve(term, 0);
    let (peak, reducts) = (resolve(&left)?, [resolve(&outer.source.right)?, resolve(&contracted)?]);
    let conditions = conditions.iter().map(|it| Ok((resolve(&it.left)?, resolve(&it.right)?, it.equal)));
    let conditions = conditions.collect::<Result<_, _>>()?;
    let is_subsumed = node == 0 && unifier.values[first as usize..].iter().all(Option::is_none);
    Ok(Pair { context: context(&unifier, first), peak, reducts, conditions, is_subsumed })
}

/// The whole left side, with `□` for each type argument that mentions a variable. Those would tie variables together
/// that matching does not.
fn left_side(rule: &FlatRule) -> Term {
    fn erase(pattern: &Term, count: u32) -> Term {
        rewrite(pattern, |part, _| {
            let Kind::Call { symbol, types, args } = part.kind() else { return Some(part.clone()) };
            let is_dependent = |ty: &Term| free_variables(ty).first().is_some_and(|&least| least < count);
            types.iter().any(is_dependent).then(|| {
                let types = types.iter().map(|ty| if is_dependent(ty) { Term::new(Kind::Box) } else { ty.clone() });
                Term::new(Kind::Call {
                    symbol: *symbol,
                    types: types.collect(),
                    args: args.iter().map(|it| erase(it, count)).collect(),
                })
            })
        })
    }
    let (count, types) =
        (rule.variables.len(), variables(rule.signature[rule.symbol].params.len(), rule.variables.len()));
    let left =
        Term::new(Kind::Call { symbol: rule.symbol, types: types.into(), args: rule.source.left.clone().into() });
    if rule.signature.is_dependent(rule.symbol) { erase(&left, count as u32) } else { left }
}

/// The terms above a node of the left side, each with the position of the next; then its own term, and its binders.
fn descend<'t>(rule: &FlatRule, mut term: &'t Term, node: usize) -> (Vec<(&'t Term, usize)>, &'t Term, u32) {
    let (mut path, mut at, mut depth) = (Vec::new(), 0, 0);
    while let Some((operand, child)) = rule.children(at).enumerate().take_while(|&(_, child)| child <= node).last() {
        let types = match term.kind() {
            Kind::Call { types, .. } => types.len(),
            kind => usize::from(matches!(kind, Kind::Lam { .. })),
        };
        let (inner, binders) = term.kind().children().nth(types + operand).expect("a node has the parts of its term");
        path.push((term, types + operand));
        (term, at, depth) = (inner, child, depth + binders);
    }
    (path, term, depth)
}

/// Moves terms of the inner rule to the place of the overlap.
struct Lifting<'a> {
    /// Their numbers in the unifier.
    variables: Range<u32>,
    /// What its parameters stand for.
    types: &'a [Term],
    binders: u32,
}

impl Lifting<'_> {
    fn apply(&self, term: &Term, is_pattern: bool) -> Term {
        rewrite(term, |part, depth| {
            let (index, own) = match (part.kind(), Miller::of(part).filter(|_| is_pattern)) {
                _ if part.loose() <= depth => return Some(part.clone()),
                (Kind::Var(index), _) => (index.0 - depth, Vec::new()),
                (_, miller) => miller.map(|miller| (miller.head - depth, miller.arguments))?,
            };
            let (variable, outer) = (self.variables.start + index, (depth..depth + self.binders).rev());
            Some(match variable.checked_sub(self.variables.end) {
                Some(param) => shift(&self.types[self.types.len() - 1 - param as usize], depth),
                None if is_pattern => flexible(variable, outer.chain(own).collect(), depth + self.binders),
                None => outer.map(Term::var).fold(Term::var(variable + depth + self.binders), Term::app),
            })
        })
    }
}

/// Gives the variables that are left different names. Those of the outer rule, which come before `first`, choose first.
fn context(unifier: &Unifier, first: u32) -> Vec<(Name, Term)> {
    let mut context = vec![(Name::from("_"), Term::new(Kind::Box)); unifier.names.len()];
    let (mut taken, mut blanks, first) = (FxHashSet::default(), 0, first as usize);
    for variable in (0..first).rev().chain((first..context.len()).rev()).filter(|&it| unifier.values[it].is_none()) {
        let mut name = unifier.names[variable].to_string();
        if name == "_" {
            blanks += 1;
            name = format!("_{blanks}");
        }
        while !taken.insert(name.clone()) {
            name.push('\'');
        }
        context[unifier.names.len() - 1 - variable].0 = name.into();
    }
    context
}
