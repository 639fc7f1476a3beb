//! A brief look at the rules of a `.rec` specification, which has no theorems that could rest on them.

use cac_kernel::SymbolId;
use cac_runtime::control::Control;
use cac_schema::accessible::Accessibility;
use cac_schema::confluence::{self, Effort};
use cac_schema::rule::Rules;
use cac_schema::{Signature, termination};
use std::sync::Arc;

/// What a brief look shows of the rules of a `.rec` specification.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Shown {
    pub termination: bool,
    pub confluence: bool,
}

/// Tries only the computable closure and a few short critical pairs, and gives up at the first failure.
///
/// `symbols` holds all the function symbols of the specification. Call it on a deep stack.
pub fn briefly(signature: &Signature, symbols: &[SymbolId], control: &Arc<Control>) -> Shown {
    const MOST_NODES: usize = 20_000;
    const EFFORT: Effort = Effort { steps: 200, conflicts: 1, pairs: 100 };
    let sides = symbols
        .iter()
        .flat_map(|&symbol| signature.rules(symbol))
        .flat_map(|rule| rule.left.iter().chain([&rule.right]));
    let mut rules = Rules::new(signature);
    if sides.map(|side| side.size() as usize).sum::<usize>() > MOST_NODES
        || symbols.iter().any(|&symbol| rules.load(symbol).is_err())
    {
        return Shown::default();
    }
    let mut accessibility = Accessibility::new(false);
    let termination = termination::recursive_groups(&rules, symbols).into_iter().all(|members| {
        termination::clause_2(&mut rules, members, &mut accessibility, crate::extended(control))
            .is_ok_and(|group| group.closure.is_ok())
    });
    let confluence = confluence::check(&mut rules, symbols, EFFORT, control)
        .is_ok_and(|found| found.conflicts.is_empty() && (termination || found.unorthogonal.is_empty()));
    Shown { termination, confluence }
}
