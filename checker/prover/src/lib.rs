//! The searches that the schema asks for, and `cac prove`. No theorem rests on this crate.
//!
//! `cac prove` gives termination or confluence of all the rules of a file, as `YES`, `NO` or `MAYBE` with a reason.
//! It takes nothing on trust, and whatever falls outside the calculus is `MAYBE`.

#![forbid(unsafe_code)]

mod brief;
pub mod explain;
mod first_order;
mod higher_order;
mod status;
mod template;

pub use brief::{Shown, briefly};

use cac_frontend::ari::Problem;
use cac_kernel::{Role, Stop, SymbolId};
use cac_runtime::control::Control;
use cac_schema::closure::Call;
use cac_schema::confluence::{self, Effort};
use cac_schema::first_order::{Found, Trs};
use cac_schema::part::Part;
use cac_schema::rule::{Refusal, Rules};
use cac_schema::status::Measure;
use cac_schema::termination::{self, Options};
use cac_schema::{Prover, Signature, Symbol, admissible, report, validate};
use std::sync::Arc;

/// The searches, as the schema's prover.
pub struct Searches;

impl Prover for Searches {
    fn statuses(&self, members: &[&Symbol], calls: &[Call], control: &Control) -> Result<Measure, Stop> {
        status::propose(members, calls, control)
    }

    fn first_order(&self, trs: &mut Trs, control: &Control) -> Found {
        first_order::search::proof(trs, control)
    }
}

/// The schema with its extensions.
fn extended(control: &Arc<Control>) -> Options<'_> {
    Options { strict: false, prover: &Searches, control }
}

/// The answer to a competition problem.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Verdict {
    /// `YES` is `Some(true)`, `NO` is `Some(false)` and `MAYBE` is `None`.
    pub holds: Option<bool>,
    pub reason: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Claim {
    Termination,
    Confluence,
}

/// The terms that a claim is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Terms {
    /// All the well-typed terms of the calculus, with β.
    Calculus,
    /// First-order terms alone, as in a `.rec` file.
    FirstOrder,
}

/// The verdict on an `.ari` problem. Call it on a deep stack.
pub fn problem(claim: Claim, problem: &Problem, control: &Arc<Control>) -> Verdict {
    settle(match (problem, claim) {
        (Problem::Unsupported { reason, .. }, _) => Ok(maybe(reason.clone())),
        (Problem::FirstOrder(system), Claim::Termination) => first_order::termination(&Trs::from_ari(system), control),
        (Problem::FirstOrder(system), Claim::Confluence) => first_order::confluence(&Trs::from_ari(system), control),
        (Problem::HigherOrder(system), _) => Ok(match higher_order::translate(system) {
            Err(reason) => maybe(reason),
            Ok(found) if claim == Claim::Confluence && !found.is_exact => {
                maybe("the rules need η-expansion or matching modulo β, which are outside the calculus".into())
            }
            // The format may identify normal forms that the calculus tells apart, so only `YES` carries over.
            Ok(found) => {
                let verdict = signature(claim, &found.signature, Terms::Calculus, control);
                Verdict { holds: verdict.holds.filter(|holds| *holds), ..verdict }
            }
        }),
    })
}

/// The verdict on the rules of a signature whose sorts have passed validation. Call it on a deep stack.
pub fn signature(claim: Claim, signature: &Signature, terms: Terms, control: &Arc<Control>) -> Verdict {
    let all = (0..signature.symbols().len() as u32).map(SymbolId);
    let symbols: Vec<SymbolId> = all.filter(|&symbol| signature[symbol].role == Role::Function).collect();
    let mut rules = Rules::new(signature);
    for &symbol in &symbols {
        let name = &signature[symbol].name;
        match rules.load(symbol) {
            Ok(()) => {}
            Err((_, Refusal::Stop(stop))) => return settle(Err(stop)),
            Err((_, Refusal::Holds(what))) => return maybe(format!("a rule of `{name}` holds {what}")),
        }
        if let Some(error) = rules.of(symbol).iter().find_map(|rule| admissible::check(rule).err()) {
            return maybe(format!("a rule of `{name}` is not admissible: {}", error.message));
        }
    }
    settle(match claim {
        Claim::Termination => terminates(&mut rules, &symbols, terms, control),
        Claim::Confluence => is_confluent(&mut rules, &symbols, terms, control),
    })
}

fn terminates(rules: &mut Rules, symbols: &[SymbolId], terms: Terms, control: &Arc<Control>) -> Result<Verdict, Stop> {
    if let Some(error) = validate::premises(rules, symbols, control)? {
        return Ok(maybe(error.message));
    }
    let analysis = termination::analyse(rules, symbols, &[], extended(control))?;
    let Some(failed) = analysis.failures().next() else {
        let mut lines = vec!["the rules satisfy the General Schema".to_owned()];
        let recursive = analysis.groups.iter().filter(|group| group.closure.is_ok() && !group.calls.is_empty());
        lines.extend(recursive.flat_map(|group| explain::describe(rules, group)));
        lines.extend(analysis.certificate.iter().flat_map(|certificate| explain::first_order(rules, certificate)));
        return Ok(yes(lines.join("\n")));
    };
    if terms == Terms::FirstOrder
        && let Ok(part) = Part::new(rules, symbols)?
        && let Ok(certificate) = part.prove_alone(extended(control))?
    {
        return Ok(yes(explain::first_order(rules, &certificate).join("\n")));
    }
    let error = report::unproved(rules, failed);
    Ok(maybe([error.message].into_iter().chain(error.notes).collect::<Vec<_>>().join("\n")))
}

fn is_confluent(
    rules: &mut Rules,
    symbols: &[SymbolId],
    terms: Terms,
    control: &Arc<Control>,
) -> Result<Verdict, Stop> {
    if let Some(rule) = symbols.iter().find_map(|&symbol| confluence::against_eta(rules, symbol)) {
        return Ok(maybe(confluence::report::against_eta(rule).message));
    }
    let found = confluence::check(rules, symbols, Effort::FULL, control)?;
    let conflicts = found.conflicts.values().flatten();
    if let Some(conflict) = conflicts.min_by_key(|conflict| !conflict.refutes()) {
        let reason = confluence::report::not_joined(conflict).message;
        return Ok(Verdict { holds: conflict.refutes().then_some(false), reason });
    }
    if found.unorthogonal.is_empty() {
        return Ok(yes("the rules are weakly orthogonal".into()));
    }
    Ok(match terminates(rules, symbols, terms, control)? {
        Verdict { holds: Some(true), .. } => yes("the rules terminate, and every critical pair joins".into()),
        Verdict { reason, .. } => maybe(format!("every critical pair joins, but termination is not shown\n{reason}")),
    })
}

fn settle(outcome: Result<Verdict, Stop>) -> Verdict {
    outcome.unwrap_or_else(|stop| maybe(stop.to_string()))
}

fn yes(reason: String) -> Verdict {
    Verdict { holds: Some(true), reason }
}

fn maybe(reason: String) -> Verdict {
    Verdict { holds: None, reason }
}
