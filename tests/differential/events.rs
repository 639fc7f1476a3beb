//! Finds the [`Event`]s of a goal in its type and its normal form.

use crate::census::Event;
use cac_kernel::pattern::Miller;
use cac_kernel::{Kind, Role, Rule, SymbolId, Term};
use cac_schema::Signature;

pub fn of(signature: &Signature, ty: &Term, normal: &Term) -> Vec<Event> {
    let is_dependent = |part: &Term| match part.kind() {
        Kind::Sort(sort, _) => !signature[*sort].is_simple,
        kind => !matches!(kind, Kind::Pi { .. }),
    };
    let is_stuck = |symbol: SymbolId| signature[symbol].role == Role::Function && signature.is_dependent(symbol);
    let is_missed = |symbol: SymbolId| {
        signature[symbol].role == Role::Function && signature.rules(symbol).iter().any(has_miller_pattern)
    };
    let events = [
        (Event::DependentType, ty.parts().any(is_dependent)),
        (Event::StuckMatch, matches(signature, normal).next().is_some()),
        (Event::StuckOnProof, symbols(normal).any(is_stuck)),
        (Event::MillerFailed, symbols(normal).any(is_missed)),
    ];
    events.into_iter().filter_map(|(event, holds)| holds.then_some(event)).collect()
}

/// The symbols in a term that stand for a `match`.
pub fn matches(signature: &Signature, term: &Term) -> impl Iterator<Item = SymbolId> {
    symbols(term).filter(|&symbol| !signature[symbol].subjects.is_empty())
}

pub fn has_miller_pattern(rule: &Rule) -> bool {
    rule.left.iter().flat_map(Term::parts).any(|part| Miller::of(part).is_some_and(|it| !it.arguments.is_empty()))
}

fn symbols(term: &Term) -> impl Iterator<Item = SymbolId> {
    term.parts().filter_map(|part| if let Kind::Call { symbol, .. } = part.kind() { Some(*symbol) } else { None })
}
