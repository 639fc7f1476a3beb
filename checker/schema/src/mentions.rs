//! Which declaration mentions which: in types, bodies, the fields of sorts, and both sides of rules.

use crate::{Signature, graph};
use cac_frontend::Span;
use cac_kernel::{GlobalId, Kind, Role, Rule, SortId, Stop, SymbolId, Term};
use cac_runtime::stack;
use rustc_hash::{FxHashMap, FxHashSet};

/// A sort stands for its constructors and its eliminators too. Simple sorts mention only each other, so they are left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Item {
    Global(GlobalId),
    Symbol(SymbolId),
    Sort(SortId),
}

/// The items that some others reach.
pub struct Reach {
    pub uses: FxHashMap<Item, Vec<Item>>,
    /// Those that mention each other, each group after all that it mentions.
    pub groups: Vec<Vec<Item>>,
}

impl Reach {
    /// It does not look into an item that `is_leaf`.
    pub fn new(signature: &Signature, mut pending: Vec<Item>, is_leaf: impl Fn(Item) -> bool) -> Result<Reach, Stop> {
        let (mut order, mut uses) = (Vec::new(), FxHashMap::default());
        while let Some(item) = pending.pop() {
            stack::poll()?;
            uses.entry(item).or_insert_with(|| {
                let used = if is_leaf(item) { Vec::new() } else { item.uses(signature) };
                order.push(item);
                pending.extend(&used);
                used
            });
        }
        Ok(Reach { groups: graph::components(&order, |item| uses[&item].iter().copied()), uses })
    }
}

impl Item {
    pub fn uses(self, signature: &Signature) -> Vec<Item> {
        let environment = signature.environment();
        match self {
            Item::Global(global) => in_terms(signature, signature[global].body.iter().chain([&signature[global].ty])),
            Item::Symbol(symbol) => {
                let types = environment[symbol].profile.types().filter(|_| !signature[symbol].is_simple);
                in_terms(signature, types.chain(sides(signature.rules(symbol))))
            }
            Item::Sort(sort) => {
                let own = environment[sort].params.iter().chain(&environment[sort].indices).map(|(_, ty)| ty);
                let fields = environment[sort].constructors.iter().flat_map(|&it| environment[it].profile.types());
                in_terms(signature, own.chain(fields))
            }
        }
    }

    pub fn describe(self, signature: &Signature) -> (&str, Span) {
        match self {
            Item::Global(global) => (&signature[global].name, signature[global].span),
            Item::Symbol(symbol) => (&signature[symbol].name, signature[symbol].span),
            Item::Sort(sort) => (&signature[sort].name, signature[sort].span),
        }
    }
}

pub fn sides(rules: &[Rule]) -> impl Iterator<Item = &Term> {
    rules.iter().filter(|rule| rule.can_apply()).flat_map(|rule| rule.left.iter().chain(rule.results()))
}

/// In order.
pub fn in_terms<'t>(signature: &Signature, terms: impl Iterator<Item = &'t Term>) -> Vec<Item> {
    let (mut pending, mut used, mut seen) = (Vec::from_iter(terms), Vec::new(), FxHashSet::default());
    let of_sort = |sort: SortId| (!signature[sort].is_simple).then_some(Item::Sort(sort));
    while let Some(term) = pending.pop() {
        used.extend(match term.kind() {
            _ if term.size() > 1 && term.is_shared() && !seen.insert(term.address()) => continue,
            Kind::Global(global) => Some(Item::Global(*global)),
            Kind::Sort(sort, _) => of_sort(*sort),
            Kind::Call { symbol, .. } => match signature[*symbol].role {
                Role::Function => Some(Item::Symbol(*symbol)),
                Role::Constructor(sort) | Role::Recursor(sort) | Role::Induction(sort) => of_sort(sort),
            },
            _ => None,
        });
        pending.extend(term.kind().children().map(|(child, _)| child));
    }
    used.sort_unstable();
    used.dedup();
    used
}
