//! What a theorem depends on, transitively, that could make it false.
//!
//! Dependence runs through types, proofs, the bodies of definitions, the fields and arguments of sorts, and both sides of rules.

use crate::coverage::Coverage;
use crate::inhabited::Inhabited;
use crate::mentions::{Item, Reach};
use crate::rule::Rules;
use crate::{Signature, coverage};
use cac_frontend::{Code, Diagnostic, Span};
use cac_runtime::catalog::{GlobalId, Head, SymbolId};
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
    let Reach { uses, groups } =
        Reach::new(signature, theorems.iter().copied().map(Item::Global).collect(), |_| false)?;
    let (mut rules, mut inhabited) = (Rules::new(signature), Inhabited::new(signature));
    let mut known = FxHashMap::<Item, Arc<[Assumption]>>::default();
    for group in groups {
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
                Item::Symbol(symbol) if opaque.remove(&symbol) && !signature.has_rules(symbol) => {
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
    let (mut inhabited, mut opaque) = (Inhabited::new(signature), Vec::new());
    for &symbol in new.iter().filter(|&&symbol| !signature.has_rules(symbol)) {
        let coverage = coverage::check(symbol, &[], &mut inhabited, &stack::control())?;
        opaque.extend((!matches!(coverage, Coverage::Complete)).then_some(symbol));
    }
    signature.opaque.extend(opaque);
    if signature.resting_on_trust.is_empty() && !new.iter().any(|&symbol| signature[symbol].trusted) {
        return Ok(());
    }
    let is_earlier = |item| matches!(item, Item::Symbol(symbol) if new.iter().take(1).all(|first| symbol < *first));
    let Reach { uses, groups } = Reach::new(signature, new.iter().copied().map(Item::Symbol).collect(), is_earlier)?;
    let mut resting = FxHashSet::default();
    for group in groups {
        let rests = |item: &Item| {
            matches!(item, Item::Symbol(it) if signature[*it].trusted || signature.resting_on_trust.contains(it))
                || uses[item].iter().any(|used| resting.contains(used))
        };
        if group.iter().any(rests) {
            resting.extend(group);
        }
    }
    signature.resting_on_trust.extend(new.iter().filter(|&&symbol| resting.contains(&Item::Symbol(symbol))));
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

impl Item {
    fn own(self, rules: &mut Rules, inhabited: &mut Inhabited, control: &Control) -> Result<Vec<Assumption>, Stop> {
        let signature = rules.signature;
        let symbol = match self {
            Item::Global(global) if signature[global].body.is_none() => return Ok(vec![Assumption::Axiom(global)]),
            Item::Global(_) | Item::Sort(_) => return Ok(Vec::new()),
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
