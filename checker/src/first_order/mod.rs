//! Termination and confluence of untyped first-order rules: clause 1 of the General Schema.
//!
//! Build a [`Trs`], then call [`prove`]. For a `(format TRS)` problem, call [`Trs::from_ari`], then [`termination`]
//! or [`confluence`].

#![allow(dead_code)]

mod term;
mod trs;

pub use term::{Symbol, Term};
pub use trs::Trs;

use cac_runtime::control::{Control, Stop};
use std::fmt;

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

/// The answer to a competition problem.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Verdict {
    /// `YES` is `Some(true)`, `NO` is `Some(false)` and `MAYBE` is `None`.
    pub holds: Option<bool>,
    pub reason: String,
}

/// Searches for a termination proof. The result depends on the rules alone, unless `control` stops the search.
pub fn prove(_trs: &Trs, _goal: Goal, control: &Control) -> Result<Result<Proof, Failure>, Stop> {
    control.check()?;
    Ok(Err(Failure { reason: "no method applies".into(), calls: Vec::new(), looping: None }))
}

/// Decides whether every reduction is finite.
pub fn termination(_trs: &Trs, control: &Control) -> Result<Verdict, Stop> {
    control.check()?;
    Ok(Verdict { holds: None, reason: "no method applies".into() })
}

/// Decides whether all the reducts of a term have a common reduct.
pub fn confluence(trs: &Trs, control: &Control) -> Result<Verdict, Stop> {
    termination(trs, control)
}

impl fmt::Display for Proof {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.trs.rules.iter().try_for_each(|&rule| writeln!(out, "{}", self.trs.show_rule(rule)))
    }
}
