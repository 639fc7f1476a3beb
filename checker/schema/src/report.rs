//! Words for the failures of the schema: the rule, the call, and the condition that failed.

use super::closure::{Call, Escape, Site};
use super::order::Order;
use super::part::{Obstacle, RuleId};
use super::rule::{FlatRule, Rules};
use super::status::{self, Flaw, Measure};
use super::termination::{Fault, Group};
use crate::Signature;
use cac_frontend::{Code, Diagnostic, Span};
use cac_runtime::catalog::SymbolId;

/// A message lists no more calls or names than this.
const LISTED: usize = 4;

/// The error for a group that comes under neither clause.
pub fn unproved(rules: &Rules, group: &Group) -> Diagnostic {
    let mut error = outside_closure(rules, group);
    let names = names(rules.signature, &group.members);
    let verb = if group.members.len() == 1 { "terminates" } else { "terminate" };
    error.message = format!("cannot show that {names} {verb}: {}", error.message);
    match &group.obstacle {
        Some(Obstacle::Outside(reason)) => error.notes.push(format!("the first-order prover does not apply: {reason}")),
        Some(Obstacle::Unproved { failure, rule, duplicating }) => {
            error.notes.push(format!("the first-order prover fails too: {}", failure.reason));
            if let Some((symbol, position)) = *rule
                && !group.members.contains(&symbol)
            {
                let span = rules.at(symbol, position).span;
                error = error.label(span, "the first-order rules are proved as a whole, and the proof stops here");
            }
            error.notes.extend(failure.looping.iter().map(|looping| format!("it found a loop: {looping}")));
            error.notes.extend(duplicating.iter().map(|&(rule, variable)| {
                let copies = copies(rules, rule, variable);
                format!("{copies}, so the rules must terminate beside `c(x, y) => x` and `c(x, y) => y`")
            }));
        }
        Some(Obstacle::Duplicates(rule, variable)) => error.notes.push(copies(rules, *rule, *variable)),
        None => {}
    }
    if group.members.iter().flat_map(|&member| rules.of(member)).any(|rule| rule.source.cases.is_some()) {
        error.notes.push("an `else` rule has too many cases to try each, so it counts as always applying".into());
    }
    error
}

/// The error for a later rule, after which the first-order part is no longer proved.
pub fn part_lost(rules: &Rules, span: Span, obstacle: &Obstacle) -> Diagnostic {
    let names = names(rules.signature, rules.signature.first_order_part());
    let error =
        error(span, format!("with this rule, cannot show that the first-order part terminates: it holds {names}"));
    match obstacle {
        Obstacle::Outside(reason) => error.note(format!("the first-order prover no longer applies: {reason}")),
        Obstacle::Duplicates(rule, variable) => error.note(copies(rules, *rule, *variable)),
        Obstacle::Unproved { failure, .. } => {
            let loops = failure.looping.iter().map(|looping| format!("it found a loop: {looping}"));
            loops.fold(error.note(format!("the first-order prover fails: {}", failure.reason)), Diagnostic::note)
        }
    }
}

/// The error for a group that fails without the extensions, and passes with them as `extended`.
pub fn extension(rules: &Rules, group: &Group, extended: &Group) -> Diagnostic {
    let names = names(rules.signature, &group.members);
    let (span, what) = match (&group.closure, &group.obstacle) {
        (Err(Fault::Escape(Escape::Inaccessible(site))), _) if extended.closure.is_ok() => {
            let rule = rule_at(rules, group, *site);
            (rule.span, format!("`{}` is accessible only through a function symbol", rule.show(site.node)))
        }
        (_, Some(Obstacle::Duplicates(rule, variable))) if extended.closure.is_err() => {
            let copies = copies(rules, *rule, *variable);
            (rules.at(rule.0, rule.1).span, format!("{copies}, so the first-order part is not conservative"))
        }
        (Err(Fault::Mutual), _) => {
            (rules.signature[group.members[0]].span, "mutual recursion lies outside the first-order part".into())
        }
        _ => (rules.signature[group.members[0]].span, "the rules pass only in the extended closure".into()),
    };
    Diagnostic::error(Code::Strict, span, format!("only an extension accepts {names}: {what}"))
}

/// Why a group does not come under clause 2.
pub fn outside_closure(rules: &Rules, group: &Group) -> Diagnostic {
    let symbol = |member: usize| &rules.signature[group.members[member]];
    let Err(fault) = &group.closure else { unreachable!("the group is outside the closure") };
    match fault {
        Fault::Escape(Escape::Inaccessible(site)) => {
            let rule = rule_at(rules, group, *site);
            let message = format!("`{}` is not accessible in `{}`", rule.show(site.node), rule.show(0));
            error(rule.span, message)
                .note("a variable is accessible if only constructors lie above it, or if its type is a basic sort")
        }
        Fault::Escape(Escape::ChangedParameters(site)) => {
            let rule = rule_at(rules, group, *site);
            error(rule.span, format!("the call `{}` changes the type parameters", rule.show(site.node)))
        }
        Fault::Malformed(member) => {
            error(symbol(*member).span, format!("the status of `{}` is malformed", symbol(*member).name))
        }
        Fault::Shapes(first, second) => {
            let (first, second) = (symbol(*first), symbol(*second));
            let message = format!("the statuses of `{}` and `{}` differ in shape", first.name, second.name);
            error(first.span, message).label(second.span, "")
        }
        Fault::Mutual => error(symbol(0).span, "the symbols are mutually recursive".into()),
        Fault::Status(_, Flaw::Shape(member)) => {
            let message = format!("no statuses fit the shape of the one that `{}` declares", symbol(*member).name);
            error(symbol(*member).span, message)
        }
        Fault::Status(measure, Flaw::Greater { call, entry }) => {
            greater(rules, group, measure, &group.calls[*call], *entry)
        }
        Fault::Status(measure, Flaw::Cycle(calls)) => cycle(rules, group, measure, calls),
    }
}

fn greater(rules: &Rules, group: &Group, measure: &Measure, call: &Call, entry: usize) -> Diagnostic {
    let status = status::show(&measure.statuses[call.site.member]);
    let (left, right) = compared(rules, group, measure, call, entry);
    let mut error = not_smaller(rules, group, call);
    error.message += &format!(" under the status {status}");
    error.note(format!("{right} is neither equal to {left} nor smaller"))
}

fn cycle(rules: &Rules, group: &Group, measure: &Measure, calls: &[usize]) -> Diagnostic {
    let calls: Vec<&Call> = calls.iter().map(|&call| &group.calls[call]).collect();
    let never_smaller = |call: &&&Call| call.links.iter().flatten().all(|link| link.equal);
    let hopeless = calls.iter().filter(never_smaller).find(|call| call.site.member == call.callee);
    let shown = hopeless.or_else(|| calls.iter().find(never_smaller)).unwrap_or(&calls[0]);
    let mut error = not_smaller(rules, group, shown);
    if let Some(declared) = &rules.signature[group.members[shown.site.member]].status {
        error.message += &format!(" under the status {}", status::show(declared));
    } else if hopeless.is_some() {
        return error.note("no argument of the call is a strict subterm of an argument of the left side");
    } else if calls.iter().all(|call| never_smaller(&call)) {
        error = error.note("the calls form a cycle on which no argument becomes smaller");
    } else {
        error.message += " under any status that fits the other calls";
        let found = &measure.statuses[shown.site.member];
        error.notes.extend((!found.0.is_empty()).then(|| format!("the search stops after {}", status::show(found))));
        error = error.note("one status serves all the rules, and compares each of its entries in one order");
    }
    for call in calls.iter().filter(|call| !std::ptr::eq(**call, *shown)).take(LISTED) {
        let rule = rule_at(rules, group, call.site);
        error = error.label(rule.span, format!("this rule calls `{}`", rule.show(call.site.node)));
    }
    error
}

fn not_smaller(rules: &Rules, group: &Group, call: &Call) -> Diagnostic {
    let rule = rule_at(rules, group, call.site);
    error(rule.span, format!("the call `{}` is not smaller than `{}`", rule.show(call.site.node), rule.show(0)))
}

/// What an entry of the statuses compares for a call: the arguments of the left side, and those of the call.
pub fn compared(rules: &Rules, group: &Group, measure: &Measure, call: &Call, entry: usize) -> (String, String) {
    let rule = rule_at(rules, group, call.site);
    let show = |node: usize, member: usize| {
        let arguments: Vec<usize> = rule.children(node).collect();
        let positions = &measure.statuses[member].0[entry];
        let shown: Vec<String> = positions.iter().map(|&position| rule.show(arguments[position])).collect();
        if let [single] = &shown[..] { format!("`{single}`") } else { format!("`{{{}}}`", shown.join(", ")) }
    };
    (show(0, call.site.member), show(call.site.node, call.callee))
}

/// The words for "smaller than" at an entry.
pub fn relation(measure: &Measure, entry: usize) -> &'static str {
    match measure.orders[entry] {
        Order::Inductive => "comes from a recursive field of",
        Order::Subterm if measure.statuses[0].0[entry].len() == 1 => "is a strict subterm of",
        Order::Subterm => "is a smaller multiset than",
    }
}

pub fn rule_at<'a>(rules: &'a Rules, group: &Group, site: Site) -> &'a FlatRule<'a> {
    rules.at(group.members[site.member], site.rule)
}

pub fn copies(rules: &Rules, (symbol, position): RuleId, variable: usize) -> String {
    let rule = rules.at(symbol, position);
    format!("the rule for `{}` copies `{}`", rule.show(0), rule.variable_name(variable))
}

/// "`f`", "`f` and `g`", or a longer list that is cut short.
pub fn names(signature: &Signature, symbols: &[SymbolId]) -> String {
    let mut names: Vec<_> =
        symbols.iter().take(LISTED).map(|&symbol| format!("`{}`", signature[symbol].name)).collect();
    names.extend((symbols.len() > LISTED).then(|| format!("{} more", symbols.len() - LISTED)));
    let last = names.pop().unwrap_or_default();
    if names.is_empty() { last } else { format!("{} and {last}", names.join(", ")) }
}

fn error(span: Span, message: String) -> Diagnostic {
    Diagnostic::error(Code::Termination, span, message)
}
