//! The termination argument for one symbol, as text: the precedence, the status, and why each call is smaller.

use cac_frontend::Diagnostic;
use cac_kernel::Kind;
use cac_runtime::catalog::{Role, SymbolId};
use cac_runtime::control::{Control, Stop};
use cac_schema::order::{Comparison, Order};
use cac_schema::part::Certificate;
use cac_schema::rule::{Refusal, Rules};
use cac_schema::status::Measure;
use cac_schema::termination::{Fault, Group};
use cac_schema::{Signature, admissible, report, status, termination};
use rustc_hash::FxHashSet;
use std::sync::Arc;

/// Why the rules of a symbol terminate, or why that is not shown. Each line ends in a newline.
pub fn termination(signature: &Signature, symbol: SymbolId, control: &Arc<Control>) -> Result<String, Stop> {
    let name = &signature[symbol].name;
    let lines = match signature[symbol].role {
        Role::Constructor(sort) => {
            vec![format!("`{name}` is a constructor of `{}`: it has no rules.", signature[sort].name)]
        }
        Role::Recursor(_) | Role::Induction(_) => {
            vec![format!("`{name}` terminates: it recurs only on the fields of a strictly positive sort.")]
        }
        Role::Function if signature.rules(symbol).is_empty() => vec![format!("`{name}` terminates: it has no rules.")],
        Role::Function => function(signature, symbol, control)?,
    };
    Ok(lines.iter().flat_map(|line| [line, "\n"]).collect())
}

fn function(signature: &Signature, symbol: SymbolId, control: &Arc<Control>) -> Result<Vec<String>, Stop> {
    let (name, mut rules) = (&signature[symbol].name, Rules::new(signature));
    let (mut reached, mut seen, mut next) = (vec![symbol], FxHashSet::from_iter([symbol]), 0);
    while let Some(&caller) = reached.get(next) {
        match rules.load(caller) {
            Ok(()) => {}
            Err((_, Refusal::Stop(stop))) => return Err(stop),
            Err((_, Refusal::Holds(what))) => {
                return Ok(vec![format!("A rule of `{}` holds {what}.", signature[caller].name)]);
            }
        }
        let callees = termination::callees(&rules, caller);
        reached.extend(callees.filter(|&callee| !signature[callee].trusted && seen.insert(callee)));
        next += 1;
    }
    if let Some(error) = rules.of(symbol).iter().find_map(|rule| admissible::check(rule).err()) {
        return Ok(failure(&format!("A rule of `{name}` is not admissible"), error));
    }
    reached.sort_unstable();
    let members = termination::recursive_groups(&rules, &reached).pop().expect("the symbol reaches all the others");
    let analysis = termination::analyse(&mut rules, &members, signature.first_order_part(), crate::extended(control))?;
    let group = &analysis.groups[0];
    let mut lines = Vec::new();
    if signature[symbol].trusted {
        lines.push(format!("`{name}` is trusted: its termination is assumed. Without that:"));
    }
    match (&group.closure, &analysis.certificate) {
        (Ok(_), _) => {
            lines.push(format!("`{name}` terminates: each right side is in the computable closure (clause 2)."))
        }
        (Err(_), Some(_)) => lines.push(format!("`{name}` terminates: it is in the first-order part (clause 1).")),
        (Err(_), None) => lines.extend(failure("No proof", report::unproved(&rules, group))),
    }
    lines.extend(describe(&rules, group));
    if let Some(certificate) = &analysis.certificate {
        lines.extend(failure("outside the closure", report::outside_closure(&rules, group)));
        lines.extend(first_order(&rules, certificate));
    }
    Ok(lines)
}

/// The precedence and the statuses of a group, and how each recursive call compares.
pub(crate) fn describe(rules: &Rules, group: &Group) -> Vec<String> {
    let signature = rules.signature;
    let join = |symbols: &[SymbolId], between| {
        symbols.iter().map(|&symbol| &*signature[symbol].name).collect::<Vec<_>>().join(between)
    };
    let mut lower: Vec<SymbolId> =
        group.members.iter().flat_map(|&member| termination::callees(rules, member)).collect();
    let mut next = 0;
    while let Some(&callee) = lower.get(next) {
        let is_new_match = !signature[callee].subjects.is_empty() && !lower[..next].contains(&callee);
        let sides = signature.rules(callee).iter().filter(|_| is_new_match).flat_map(|rule| rule.right.parts());
        lower.extend(sides.filter_map(|part| match part.kind() {
            Kind::Call { symbol, .. } if !signature[*symbol].is_constructor() => Some(*symbol),
            _ => None,
        }));
        next += 1;
    }
    lower.retain(|&callee| group.members.binary_search(&callee).is_err() && signature[callee].subjects.is_empty());
    lower.sort_unstable();
    lower.dedup();
    let above = if lower.is_empty() { String::new() } else { format!(" > {}", join(&lower, ", ")) };
    let mut lines = vec![format!("precedence: {}{above}", join(&group.members, " = "))];
    let (Ok(measure) | Err(Fault::Status(measure, _))) = &group.closure else { return lines };
    if group.calls.is_empty() {
        lines.push("no call is recursive".into());
    }
    for (&member, found) in group.members.iter().zip(&measure.statuses).filter(|(_, found)| !found.0.is_empty()) {
        let origin = if signature[member].status.is_some() { "declared" } else { "inferred" };
        let inductive = found.0.iter().zip(&measure.orders).filter(|(_, order)| **order == Order::Inductive);
        let inductive: String =
            inductive.map(|(entry, _)| format!("; position {} is inductive", entry[0] + 1)).collect();
        lines.push(format!("status of {}: {} ({origin}{inductive})", signature[member].name, status::show(found)));
    }
    if !measure.orders.is_empty() {
        lines.extend(calls(rules, group, measure));
    }
    lines
}

fn calls(rules: &Rules, group: &Group, measure: &Measure) -> Vec<String> {
    let mut lines = Vec::new();
    for call in &group.calls {
        let rule = report::rule_at(rules, group, call.site);
        let (reason, entry) = match measure.decide(call) {
            None => ("equal at every entry of the status".into(), 0),
            Some((entry, comparison)) => {
                let (left, right) = report::compared(rules, group, measure, call, entry);
                let smaller = comparison == Comparison::Smaller;
                let relation = if smaller { report::relation(measure, entry) } else { "is not smaller than" };
                (format!("{right} {relation} {left}"), entry)
            }
        };
        let before =
            (0..entry).map(|entry| format!("{} stays, ", report::compared(rules, group, measure, call, entry).0));
        lines.push(format!(
            "  {} calls {}: {}{reason}",
            rule.show(0),
            rule.show(call.site.node),
            String::from_iter(before)
        ));
    }
    lines
}

/// The proof of a first-order part.
pub(crate) fn first_order(rules: &Rules, certificate: &Certificate) -> Vec<String> {
    let mut lines = vec![format!("first-order part: {}", certificate.members.join(", "))];
    lines.extend(certificate.duplicating.map(|(rule, variable)| {
        format!("{}, so the proof holds beside a choice operator", report::copies(rules, rule, variable))
    }));
    lines.extend(certificate.proof.to_string().lines().map(|line| format!("  {line}")));
    lines
}

pub(crate) fn failure(heading: &str, error: Diagnostic) -> Vec<String> {
    let notes = error.notes.iter().map(|note| format!("  {note}"));
    [format!("{heading}: {}", error.message)].into_iter().chain(notes).collect()
}
