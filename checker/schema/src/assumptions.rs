//! What a theorem depends on, transitively, that could make it false.
//!
//! Dependence runs through types, proofs, the bodies of definitions, the arguments of sorts, and both sides of rules.

use crate::coverage::Coverage;
use crate::inhabited::Inhabited;
use crate::rule::Rules;
use crate::{Signature, coverage, graph};
use cac_frontend::{Code, Diagnostic, Span};
use cac_kernel::{Kind, Term};
use cac_runtime::catalog::{GlobalId, Head, Role, SymbolId};
use cac_runtime::control::{Control, Stop};
use cac_runtime::stack;
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Assumption {
    Axiom(GlobalId),
    /// Its termination is assumed.
    Trusted(SymbolId),
    NotConfluent(SymbolId),
    Incomplete(SymbolId),
}

/// The assumptions of each theorem, in order. Ask for all at once: what they share is visited once.
pub fn of(signature: &Signature, theorems: &[GlobalId], control: &Control) -> Result<Vec<Arc<[Assumption]>>, Stop> {
    let (mut order, mut uses) = (Vec::new(), FxHashMap::default());
    let mut pending: Vec<Item> = theorems.iter().map(|&theorem| Item::Global(theorem)).collect();
    while let Some(item) = pending.pop() {
        control.check()?;
        uses.entry(item).or_insert_with(|| {
            let used = item.uses(signature);
            order.push(item);
            pending.extend(&used);
            used
        });
    }
    let (mut rules, mut inhabited) = (Rules::new(signature), Inhabited::new(signature));
    let mut known = FxHashMap::<Item, Arc<[Assumption]>>::default();
    for group in graph::components(&order, |item| uses[&item].iter().copied()) {
        control.check()?;
        let mut all = Vec::new();
        for item in &group {
            all.extend(item.own(&mut rules, &mut inhabited, control)?);
        }
        let below: Vec<_> = group.iter().flat_map(|item| &uses[item]).filter_map(|used| known.get(used)).collect();
        let largest = below.iter().copied().max_by_key(|set| set.len()).cloned().unwrap_or_default();
        all.extend(below.iter().filter(|set| !Arc::ptr_eq(set, &largest)).flat_map(|set| set.iter()));
        let set = if all.iter().all(|assumption| largest.binary_search(assumption).is_ok()) {
            largest
        } else {
            all.extend(largest.iter());
            all.sort_unstable();
            all.dedup();
            all.into()
        };
        known.extend(group.iter().map(|&item| (item, Arc::clone(&set))));
    }
    Ok(theorems.iter().map(|&theorem| Arc::clone(&known[&Item::Global(theorem)])).collect())
}

/// The error for a theorem that has assumptions, where they are denied.
pub fn denied(
    signature: &Signature,
    theorem: GlobalId,
    assumptions: &[Assumption],
    describe: impl Fn(Assumption) -> String,
) -> Option<Diagnostic> {
    const LISTED: usize = 8;
    let listed = assumptions.get(..LISTED).unwrap_or(assumptions);
    let mut names: Vec<String> = listed.iter().copied().map(describe).collect();
    names.extend((assumptions.len() > LISTED).then(|| format!("{} more", assumptions.len() - LISTED)));
    let message = format!("the theorem `{}` rests on assumptions: {}", signature[theorem].name, names.join(", "));
    let mut error = Diagnostic::error(Code::Assumption, signature[theorem].span, message);
    error.labels.extend(listed.iter().map(|assumption| (assumption.span(signature), assumption.describe(signature))));
    (!assumptions.is_empty()).then_some(error)
}

/// A warning for each symbol that has arguments to take but no rules, at the first of `theorems` that rests on it.
///
/// Such a symbol is an axiom without the keyword, and coverage lets it pass, as a program may want it opaque.
pub fn without_rules(signature: &Signature, theorems: &[GlobalId]) -> Result<Vec<Diagnostic>, Stop> {
    let mut opaque = signature.opaque.clone();
    let (mut seen, mut warnings) = (FxHashSet::default(), Vec::new());
    for &theorem in theorems {
        let mut pending = vec![Item::Global(theorem)];
        while let Some(item) = pending.pop().filter(|_| !opaque.is_empty()) {
            stack::poll()?;
            match item {
                Item::Symbol(symbol) if opaque.remove(&symbol) => {
                    let (theorem, symbol) = (&signature[theorem], &signature[symbol]);
                    let message =
                        format!("the theorem `{}` rests on `{}`, which has no rules", theorem.name, symbol.name);
                    let warning = Diagnostic::warning(Code::Assumption, theorem.span, message);
                    let advice =
                        "a symbol with no rules is assumed to have a value: give it rules, or make it an `axiom`";
                    warnings.push(warning.label(symbol.span, "declared here").note(advice));
                }
                _ if seen.insert(item) => pending.extend(item.uses(signature)),
                _ => {}
            }
        }
    }
    Ok(warnings)
}

/// Takes note of the new symbols that are opaque, or rest on trust.
pub(crate) fn note(signature: &mut Signature, new: &[SymbolId]) -> Result<(), Stop> {
    let (mut inhabited, mut opaque, mut pending) = (Inhabited::new(signature), Vec::new(), Vec::new());
    let mut users = FxHashMap::<SymbolId, Vec<SymbolId>>::default();
    let has_trust = !signature.resting_on_trust.is_empty() || new.iter().any(|&symbol| signature[symbol].trusted);
    for &symbol in new {
        opaque.extend((!signature.has_rules(symbol) && inhabited.all(&signature[symbol].inputs)?).then_some(symbol));
        pending.extend(signature[symbol].trusted.then_some(symbol));
        for used in has_trust.then(|| Item::Symbol(symbol).uses(signature)).into_iter().flatten() {
            match used {
                Item::Symbol(used) if signature.resting_on_trust.contains(&used) => pending.push(symbol),
                Item::Symbol(used) => users.entry(used).or_default().push(symbol),
                Item::Global(_) => {}
            }
        }
    }
    signature.opaque.extend(opaque);
    while let Some(symbol) = pending.pop() {
        signature.resting_on_trust.insert(symbol);
        pending.extend(users.remove(&symbol).into_iter().flatten());
    }
    Ok(())
}

impl Assumption {
    /// Its kind and its name, such as `axiom choice`.
    pub fn describe(self, signature: &Signature) -> String {
        match self {
            Assumption::Axiom(global) => format!("axiom {}", signature[global].name),
            Assumption::Trusted(symbol) => format!("trusted {}", signature[symbol].name),
            Assumption::NotConfluent(symbol) => format!("not shown confluent {}", signature[symbol].name),
            Assumption::Incomplete(symbol) => format!("incomplete {}", signature[symbol].name),
        }
    }

    /// The declaration that it is about, and the name of that.
    pub fn subject(self, signature: &Signature) -> (Head, &str) {
        match self {
            Assumption::Axiom(global) => (Head::Global(global), &signature[global].name),
            Assumption::Trusted(symbol) | Assumption::NotConfluent(symbol) | Assumption::Incomplete(symbol) => {
                (Head::Symbol(symbol), &signature[symbol].name)
            }
        }
    }

    pub fn span(self, signature: &Signature) -> Span {
        match self {
            Assumption::Axiom(global) => signature[global].span,
            Assumption::Trusted(symbol) | Assumption::NotConfluent(symbol) | Assumption::Incomplete(symbol) => {
                signature[symbol].span
            }
        }
    }
}

/// A declaration that can carry an assumption. Sorts, constructors and eliminators mention only each other.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Item {
    Global(GlobalId),
    Symbol(SymbolId),
}

impl Item {
    fn uses(self, signature: &Signature) -> Vec<Item> {
        let mut pending: Vec<&Term> = Vec::new();
        match self {
            Item::Global(global) => pending.extend(signature[global].body.iter().chain([&signature[global].ty])),
            Item::Symbol(symbol) => {
                for rule in signature.rules(symbol).iter().filter(|rule| rule.can_apply()) {
                    pending.extend(rule.left.iter().chain(rule.results()));
                }
            }
        }
        let (mut used, mut seen) = (Vec::new(), FxHashSet::default());
        while let Some(term) = pending.pop() {
            match term.kind() {
                _ if term.size() > 1 && term.is_shared() && !seen.insert(term.address()) => continue,
                Kind::Global(global) => used.push(Item::Global(*global)),
                Kind::Call { symbol, .. } if signature[*symbol].role == Role::Function => {
                    used.push(Item::Symbol(*symbol))
                }
                _ => {}
            }
            pending.extend(term.kind().children().map(|(child, _)| child));
        }
        used.sort_unstable();
        used.dedup();
        used
    }

    fn own(self, rules: &mut Rules, inhabited: &mut Inhabited, control: &Control) -> Result<Vec<Assumption>, Stop> {
        let signature = rules.signature;
        let symbol = match self {
            Item::Global(global) if signature[global].body.is_none() => return Ok(vec![Assumption::Axiom(global)]),
            Item::Global(_) => return Ok(Vec::new()),
            Item::Symbol(symbol) => symbol,
        };
        rules.require(symbol)?;
        let is_complete = matches!(coverage::check(symbol, rules.of(symbol), inhabited, control)?, Coverage::Complete);
        let found = [
            signature[symbol].trusted.then_some(Assumption::Trusted(symbol)),
            (!signature[symbol].confluent).then_some(Assumption::NotConfluent(symbol)),
            (!is_complete).then_some(Assumption::Incomplete(symbol)),
        ];
        Ok(found.into_iter().flatten().collect())
    }
}
