//! Confluence of a first-order system, by its critical pairs.

mod closed;
mod fork;
mod labels;
mod peaks;

use super::budget::Budget;
use super::prove;
use crate::Verdict;
use cac_runtime::control::{Control, Stop};
use cac_schema::first_order::Goal;
use cac_schema::first_order::index::Index;
use cac_schema::first_order::term::Terms;
use cac_schema::first_order::trs::{Rule, Trs};
use peaks::{Peak, Reducts};

/// The steps for each criterion, and the further steps for each rule.
const BUDGET: u64 = 1_000_000;
const RULE_BUDGET: u64 = 1_000;

/// Decides whether all the reducts of a term have a common reduct.
pub fn confluence(original: &Trs, control: &Control) -> Result<Verdict, Stop> {
    let verdict = |holds, reason: &str| control.check().map(|()| Verdict { holds, reason: format!("{reason}\n") });
    let budget = || Budget::new(BUDGET + RULE_BUDGET * original.rules.len() as u64, control);
    if original.oversized().is_some() || !original.is_exact() {
        return verdict(None, "A rule is too large for the prover.");
    }
    let mut trs = original.clone();
    let rules = Index::new(&trs.terms, trs.rules.clone());
    if !trs.rules.iter().all(|&rule| trs.is_proper(rule)) {
        return match fork::by_unbound_variable(&mut trs, &rules) {
            Some(fork) => verdict(Some(false), &fork),
            None => verdict(None, "A left side is a variable, or a right side has a variable of its own."),
        };
    }
    let Some(peaks) = peaks::critical(&mut trs.terms, &rules, &mut budget()) else {
        return verdict(None, "The critical pairs are too many or too large.");
    };
    if let Some(reason) = without_termination(&mut trs, &rules, &peaks, &budget) {
        return verdict(Some(true), &format!("The rules {reason}"));
    }
    let joinable = peaks.iter().all({
        let (terms, rules, mut budget) = (&mut trs.terms, &rules, budget());
        move |peak| closed::is_joinable(terms, rules, peak, &mut budget)
    });
    if joinable && let Ok(proof) = prove(original, Goal::Termination, control)? {
        return verdict(Some(true), format!("Every critical pair is joinable.\n{proof}").trim_end());
    }
    if let Some(fork) = fork::find(&mut trs, &rules, &peaks, &mut budget())? {
        return verdict(Some(false), &fork);
    }
    let fewer = without_joinable_rules(&mut trs.terms, &rules.rules, &mut budget());
    let more = with_shortcuts(&mut trs.terms, &rules, &mut budget());
    for (variant, change) in
        [(fewer, "Without those whose sides the others join"), (more, "With some two-step shortcuts added")]
    {
        let variant = Index::new(&trs.terms, variant);
        if variant.rules.len() != rules.rules.len()
            && let Some(peaks) = peaks::critical(&mut trs.terms, &variant, &mut budget())
            && let Some(reason) = without_termination(&mut trs, &variant, &peaks, &budget)
        {
            let listing: String = variant.rules.iter().map(|&rule| format!("\n  {}", trs.show_rule(rule))).collect();
            return verdict(Some(true), &format!("{change}, the rules are:{listing}\nThese {reason}"));
        }
    }
    verdict(
        None,
        if joinable {
            "Every critical pair is joinable, but termination is not proved and no other criterion applies."
        } else {
            "A critical pair was neither joined nor shown to have no common reduct."
        },
    )
}

/// Why the rules are confluent whether or not they terminate, as the rest of a sentence.
fn without_termination<'a>(
    trs: &mut Trs,
    rules: &Index,
    peaks: &[Peak],
    budget: &dyn Fn() -> Budget<'a>,
) -> Option<String> {
    let terms = &mut trs.terms;
    rules.rules.iter().all(|rule| terms.is_linear(rule.left)).then_some(())?;
    if peaks.iter().all(|peak| peak.inner == peak.outer) {
        return Some(format!("are {}orthogonal.", if peaks.is_empty() { "" } else { "weakly " }));
    }
    let mut all = |closes: fn(&mut Terms, &Index, &Peak, &mut Budget) -> bool| {
        let mut budget = budget();
        peaks.iter().all(|peak| closes(terms, rules, peak, &mut budget))
    };
    if all(closed::is_development_closed) {
        return Some("are left-linear, and every critical pair is almost development closed.".into());
    }
    let strongly_closed = all(closed::is_strongly_closed);
    rules.rules.iter().all(|rule| terms.is_linear(rule.right)).then_some(())?;
    if strongly_closed {
        return Some("are linear, and every critical pair is strongly closed.".into());
    }
    let labels = labels::find(terms, rules, peaks, &mut budget())?;
    let listing = labels.iter().zip(&rules.rules).map(|(label, &rule)| format!("\n  {label}: {}", trs.show_rule(rule)));
    Some(format!(
        "are linear, and every critical pair has a decreasing diagram under the labels:{}",
        listing.collect::<String>()
    ))
}

/// The remaining rules have the same conversions and fewer steps, so their confluence implies that of all.
fn without_joinable_rules(terms: &mut Terms, rules: &[Rule], budget: &mut Budget) -> Vec<Rule> {
    let mut kept = rules.to_vec();
    for rule in rules.iter().rev() {
        budget.spend(20 * kept.len());
        if budget.is_spent() {
            break;
        }
        let others = Index::new(terms, kept.iter().copied().filter(|other| other != rule).collect());
        let [left, right] = [rule.left, rule.right].map(|side| Reducts::explore(terms, &others, side, 30, budget));
        if left.meets(&right) {
            kept = others.rules;
        }
    }
    kept
}

/// Adds `l => t` where `l => r` is a rule and `r` rewrites to `t`. That changes no reduction sequence's ends.
fn with_shortcuts(terms: &mut Terms, rules: &Index, budget: &mut Budget) -> Vec<Rule> {
    let mut all = rules.rules.clone();
    for &rule in &rules.rules {
        let reducts = peaks::steps(terms, rules, rule.right, budget).unwrap_or_default();
        all.extend(reducts.into_iter().map(|(_, right)| Rule { right, ..rule }).filter(|new| new.left != new.right));
    }
    all
}
