//! The heuristic of bytecode: which parts of a term are worth compiling.

use crate::lower::{Lowerer, Manner, is_compilable};
use crate::options::Pass;
use cac_kernel::{Kind, Term};
use cac_runtime::catalog::SymbolId;

/// Code pays for an abstraction that may be applied often, for a call that can be specialised to one, and where it can
/// skip an argument.
pub fn needs_code(lowerer: &Lowerer, term: &Term, manner: Manner) -> bool {
    let is_abstraction = |term: &Term| matches!(term.kind(), Kind::Lam { .. });
    let wanted = match term.kind() {
        Kind::Lam { .. } => !manner.inspected,
        Kind::Call { symbol, args, .. } => {
            let declared = &lowerer.signature[*symbol];
            !declared.is_constructor()
                && lowerer.signature.has_rules(*symbol)
                && (args.iter().any(is_abstraction) || may_skip_work(lowerer, term))
        }
        _ => false,
    };
    wanted && is_compilable(term)
}

/// Whether a call has an argument that runs a recursion, and that some rule of its small, non-recursive symbol drops.
fn may_skip_work(lowerer: &Lowerer, call: &Term) -> bool {
    const LARGEST: u32 = 200;
    fn holds(term: &Term, wanted: &dyn Fn(&Kind, u32) -> bool, depth: u32) -> bool {
        wanted(term.kind(), depth)
            || term.kind().children().any(|(child, binders)| holds(child, wanted, depth + binders))
    }
    let signature = lowerer.signature;
    let is_small = |symbol: SymbolId| {
        signature.environment().rule_count(symbol) <= 8
            && signature.rules(symbol).iter().all(|rule| rule.right.size() <= LARGEST)
    };
    let recurses = |symbol: SymbolId| {
        let calls_it = |kind: &Kind, _| matches!(kind, Kind::Call { symbol: callee, .. } if *callee == symbol);
        is_small(symbol) && signature.rules(symbol).iter().any(|rule| holds(&rule.right, &calls_it, 0))
    };
    let Kind::Call { symbol, args, .. } = call.kind() else { return false };
    let dropped = |position: usize| {
        signature.rules(*symbol).iter().any(|rule| match rule.left[position].kind() {
            Kind::Var(own) => {
                !holds(&rule.right, &|kind, depth| matches!(kind, Kind::Var(used) if used.0 == own.0 + depth), 0)
            }
            _ => false,
        })
    };
    let works = |kind: &Kind, _| match kind {
        Kind::Call { symbol, .. } => recurses(*symbol),
        kind => matches!(kind, Kind::Global(_)),
    };
    call.size() <= LARGEST
        && lowerer.unit.runs(Pass::Sink)
        && is_small(*symbol)
        && !recurses(*symbol)
        && args.iter().enumerate().any(|(position, argument)| dropped(position) && holds(argument, &works, 0))
}
