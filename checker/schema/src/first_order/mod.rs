//! Termination of untyped first-order rules: clause 1 of the General Schema.
//!
//! Build a [`Trs`], then call [`prove`]. A prover finds a `certificate`, and nothing counts until `check` has confirmed
//! it. The two share only the operations on terms. docs/termination.md describes the methods.

pub mod certificate;
pub mod check;
pub mod index;
pub mod rewrite;
pub mod term;
mod text;
pub mod trs;

pub use term::{Symbol, Term};
pub use trs::Trs;

use crate::Prover;
use cac_runtime::control::{Control, Stop};
use certificate::{Loop, Step};
use std::fmt;
use trs::{MAX_DEPTH, MAX_SIZE, Rule};

/// What a search ends with.
pub type Found = Result<Vec<Step>, Stuck>;

/// A cycle of dependency pairs that no method removed.
pub struct Stuck {
    pub pairs: Vec<Rule>,
    pub looping: Option<Loop>,
}

/// What [`prove`] is to show.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// Every reduction is finite, whatever the strategy.
    Termination,
    /// The same, beside `c(x, y) => x` and `c(x, y) => y` for a new symbol `c`. Duplicating rules need this.
    TerminationWithChoice,
}

/// A termination proof that the checker has confirmed. It prints as lines of text.
#[derive(Clone, Debug)]
pub struct Proof {
    trs: Trs,
    steps: Vec<Step>,
}

/// Why there is no proof.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    /// One sentence, without a capital or a full stop.
    pub reason: String,
    /// The calls of the cycle that is left, in the order of their rules.
    pub calls: Vec<Call>,
    /// A reduction that goes on for ever, as text, if one was found.
    pub looping: Option<String>,
}

/// A call in the right side of a rule.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Call {
    /// What [`Trs::rule`] returned.
    pub rule: usize,
    /// The left side, as text.
    pub left: String,
    /// The call, as text.
    pub call: String,
}

/// Searches for a termination proof. The result depends on the rules alone, unless `control` stops the search.
pub fn prove(trs: &Trs, goal: Goal, prover: &dyn Prover, control: &Control) -> Result<Result<Proof, Failure>, Stop> {
    let mut trs = trs.clone();
    if goal == Goal::TerminationWithChoice {
        trs.add_choice();
    }
    if let Some(rule) = trs.oversized() {
        let reason = format!("a rule is too large for the prover: over {MAX_DEPTH} deep, or of over {MAX_SIZE} nodes");
        return Ok(Err(Failure { reason, calls: calls(&trs, &[rule]), looping: None }));
    }
    if let Some(&rule) = trs.rules.iter().find(|&&rule| !trs.is_proper(rule)) {
        return Ok(Err(improper(&trs, rule)));
    }
    let outcome = prover.first_order(&mut trs, control);
    control.check()?;
    match outcome {
        Ok(steps) => {
            let checked = check::proof(&mut trs, &steps, control);
            control.check()?;
            checked.map_err(refused)?;
            Ok(Ok(Proof { trs, steps }))
        }
        Err(stuck) => {
            let looping = stuck.looping.filter(|_| trs.is_exact()).map(|found| replay(&mut trs, &found)).transpose()?;
            let reason =
                if looping.is_some() { "the rules loop" } else { "no order was found in which these calls decrease" };
            Ok(Err(Failure { reason: reason.into(), calls: calls(&trs, &stuck.pairs), looping }))
        }
    }
}

fn improper(trs: &Trs, rule: Rule) -> Failure {
    let (reason, how) = match trs.terms.root(rule.left) {
        None => ("a left side is a variable", "applies to its own result"),
        Some(_) => ("a right side has a variable of its own", "may put its left side for its unbound variable"),
    };
    let looping = Some(format!("`{}` {how}, and so on for ever", trs.show_rule(rule)));
    Failure { reason: reason.into(), calls: calls(trs, &[rule]), looping }
}

fn calls(trs: &Trs, pairs: &[Rule]) -> Vec<Call> {
    let call = |&pair: &Rule| {
        let [left, call] = [pair.left, pair.right].map(|side| trs.show_unmarked(side, pair.origin));
        Some(Call { rule: trs.number(pair)?, left, call })
    };
    pairs.iter().filter_map(call).collect()
}

/// The text of a loop, once it is confirmed.
pub fn replay(trs: &mut Trs, found: &Loop) -> Result<String, Stop> {
    check::looping(trs, found).map_err(refused)?;
    Ok(text::looping(trs, found))
}

pub fn refused(fault: &str) -> Stop {
    Stop::Fault(format!("the termination checker refused what the search found: {fault}"))
}

impl fmt::Display for Proof {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        text::proof(&self.trs, &self.steps, out)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        writeln!(out, "Termination is not proved: {}.", self.reason)?;
        self.calls.iter().try_for_each(|call| writeln!(out, "  {} calls {}", call.left, call.call))
    }
}
