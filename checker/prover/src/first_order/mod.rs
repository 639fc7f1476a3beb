//! The searches on untyped first-order rules, for clause 1 of the General Schema and for `(format TRS)` problems.

mod budget;
mod confluence;
pub(crate) mod search;
#[cfg(test)]
mod tests;

pub use confluence::confluence;

use crate::{Searches, Verdict};
use budget::Budget;
use cac_runtime::control::{Control, Stop};
use cac_schema::first_order::index::Index;
use cac_schema::first_order::{self, Failure, Goal, Proof, Trs, replay};

/// The steps that [`termination`] spends on a last search for a loop.
const LOOP_BUDGET: u64 = 1_500_000;

fn prove(trs: &Trs, goal: Goal, control: &Control) -> Result<Result<Proof, Failure>, Stop> {
    first_order::prove(trs, goal, &Searches, control)
}

/// Decides whether every reduction is finite.
pub fn termination(trs: &Trs, control: &Control) -> Result<Verdict, Stop> {
    let mut failure = match prove(trs, Goal::Termination, control)? {
        Ok(proof) => return Ok(Verdict { holds: Some(true), reason: proof.to_string() }),
        Err(failure) => failure,
    };
    if failure.looping.is_none() && trs.oversized().is_none() && trs.is_exact() {
        let mut trs = trs.clone();
        let rules = Index::new(&trs.terms, trs.rules.clone());
        let found = search::loops::find(&mut trs.terms, &rules, &rules.rules, &mut Budget::new(LOOP_BUDGET, control));
        control.check()?;
        failure.looping = found.map(|found| replay(&mut trs, &found)).transpose()?;
    }
    Ok(match failure.looping {
        Some(looping) => Verdict { holds: Some(false), reason: format!("The rules loop: {looping}.\n") },
        None => Verdict { holds: None, reason: failure.to_string() },
    })
}
