//! Later rules: those that are added to a symbol after its declaration. The whole system must still terminate and be
//! confluent. That is checked for each `rule`, and again where imports meet that were checked without each other's.

use crate::confluence::{self, Effort};
use crate::mentions::{self, Item, Reach};
use crate::part::Part;
use crate::rule::Rules;
use crate::termination::{self, Options};
use crate::validate::{self, Accepted};
use crate::{Signature, graph, report};
use cac_frontend::{Code, Diagnostic, Severity, Span};
use cac_kernel::{Kind, Role, Stop, SymbolId, Term};
use std::collections::BTreeMap;

/// Checks the later rules in force from the position `first` on, beside the function symbols that are `visible`.
///
/// After an error, nothing may be evaluated with them. Call it on a deep stack.
pub fn validate(
    signature: &mut Signature,
    first: usize,
    visible: &dyn Fn(SymbolId) -> bool,
    options: Options,
) -> Vec<Diagnostic> {
    let heads = heads(signature, first);
    let (Some(&span), mut out) = (heads.values().next(), Vec::new()) else { return Vec::new() };
    match accept(signature, &heads, visible, options, &mut out) {
        Ok(accepted) => out.extend(accepted.record(signature)),
        Err(stop) => out.push(validate::stopped(stop, span)),
    }
    out
}

/// For rules that have not been validated: a cycle through later rules that the schema says nothing of.
pub fn foreign_cycle(rules: &mut Rules) -> Result<Option<Diagnostic>, Stop> {
    let (heads, mut out) = (heads(rules.signature, 0), Vec::new());
    cycles(rules, &heads, &mut out)?;
    Ok(out.pop())
}

fn heads(signature: &Signature, first: usize) -> Heads {
    let later = signature.environment().later_rules().iter().enumerate().skip(first).filter(|(_, it)| it.is_in_force);
    later.map(|(position, rule)| (rule.symbol, signature.later_span(position))).collect()
}

/// The symbols that have gained rules, each with the place of one.
type Heads = BTreeMap<SymbolId, Span>;

fn accept(
    signature: &Signature,
    heads: &Heads,
    visible: &dyn Fn(SymbolId) -> bool,
    options: Options,
    out: &mut Vec<Diagnostic>,
) -> Result<Accepted, Stop> {
    let (mut rules, symbols) = (Rules::new(signature), Vec::from_iter(heads.keys().copied()));
    if validate::well_formed(&mut rules, &symbols, out)? {
        out.extend(heads.iter().find_map(|(&head, &span)| beyond_rule_terms(&rules, head, span, options.strict)));
    }
    let members = cycles(&mut rules, heads, out)?;
    let first_order = if out.is_empty() { terminating(&mut rules, &members, heads, options, out)? } else { Vec::new() };
    if !out.is_empty() {
        return Ok(Accepted::default());
    }
    let accepted = Accepted { first_order, ..Accepted::default() }.with_hidden_fields(&rules, &symbols);
    confluent(&mut rules, heads, visible, options, out)?;
    Ok(accepted)
}

fn beyond_rule_terms(rules: &Rules, head: SymbolId, span: Span, strict: bool) -> Option<Diagnostic> {
    let signature = rules.signature;
    if strict {
        return Some(Diagnostic::error(Code::Strict, span, "only an extension accepts a later rule"));
    }
    let own = signature.environment().own_rules(head).iter().filter(|rule| rule.can_apply()).count();
    for rule in &rules.of(head)[own..] {
        let callees = || (0..rule.nodes.len()).filter_map(|node| rule.callee(node));
        let is_match = callees().any(|callee| !signature[callee].subjects.is_empty());
        if let Some(what) = rule.foreign.map(|it| it.describe(signature)).or(is_match.then(|| "a `match`".into())) {
            let note = "it is made of variables, symbols, applications, and abstractions over algebraic types";
            return Some(
                Diagnostic::error(Code::Rule, rule.span, format!("a later rule may not hold {what}")).note(note),
            );
        }
        if let Some(symbol) = callees().find(|callee| signature.resting_on_trust.contains(callee)) {
            let message = format!("cannot show that this rule terminates: `{}` rests on trust", signature[symbol].name);
            return Some(Diagnostic::error(Code::Termination, rule.span, message));
        }
    }
    None
}

/// The symbols that lie on a cycle with a head, in order.
fn cycles(rules: &mut Rules, heads: &Heads, out: &mut Vec<Diagnostic>) -> Result<Vec<SymbolId>, Stop> {
    let mut members = Vec::new();
    for group in Reach::new(rules.signature, heads.keys().copied().map(Item::Symbol).collect(), |_| false)?.groups {
        let head = |item: &Item| if let Item::Symbol(symbol) = item { heads.get(symbol) } else { None };
        if let Some(&span) = group.iter().find_map(head).filter(|_| out.is_empty()) {
            match cycle(rules, &group, span)? {
                Ok(found) => members.extend(found),
                Err(error) => out.push(error),
            }
        }
    }
    members.sort_unstable();
    Ok(members)
}

/// The symbols of a cycle of mentions, which may hold nothing else. None may occur in the type of another, and no rule
/// that was typed by reduction may have been typed with a rule of the cycle.
fn cycle(rules: &mut Rules, group: &[Item], span: Span) -> Result<Result<Vec<SymbolId>, Diagnostic>, Stop> {
    let (signature, mut symbols) = (rules.signature, Vec::new());
    let refusal = |item: Item, how: &str| {
        let (name, declared) = item.describe(signature);
        let message = format!("cannot show that this rule terminates: it closes a cycle through {how} `{name}`");
        Ok(Err(Diagnostic::error(Code::Termination, span, message).label(declared, "declared here")))
    };
    for &item in group {
        let Item::Symbol(symbol) = item else {
            return refusal(item, if matches!(item, Item::Sort(_)) { "the sort" } else { "the definition" });
        };
        let types = mentions::in_terms(signature, signature.environment()[symbol].profile.types());
        if types.iter().any(|used| group.contains(used)) {
            return refusal(item, "the type of");
        }
        rules.require(symbol)?;
        symbols.push(symbol);
    }
    let own = |item: Item| match item {
        Item::Symbol(symbol) => {
            mentions::in_terms(signature, mentions::sides(signature.environment().own_rules(symbol)))
        }
        _ => Vec::new(),
    };
    let is_plain = |&&symbol: &&SymbolId| {
        !signature.is_dependent(symbol) && rules.of(symbol).iter().all(|it| it.foreign.is_none())
    };
    match symbols.iter().find(|symbol| !is_plain(symbol)) {
        Some(&symbol) if graph::components(group, own).len() > 1 => {
            refusal(Item::Symbol(symbol), "rules that are not made of rule terms, those of")
        }
        _ => Ok(Ok(symbols)),
    }
}

/// Gives the symbols that join the first-order part.
fn terminating(
    rules: &mut Rules,
    members: &[SymbolId],
    heads: &Heads,
    options: Options,
    out: &mut Vec<Diagnostic>,
) -> Result<Vec<SymbolId>, Stop> {
    let earlier = rules.signature.first_order_part();
    let analysis = termination::analyse(rules, members, earlier, options)?;
    out.extend(analysis.failures().map(|group| report::unproved(rules, group)));
    if out.is_empty() && analysis.certificate.is_none() {
        let (span, outcome) = match Part::new(rules, earlier)? {
            Ok(part) => match heads.iter().find(|(head, _)| part.holds(**head)) {
                Some((_, span)) => (span, part.prove(options)?.err()),
                None => return Ok(Vec::new()),
            },
            Err(obstacle) => (heads.values().next().expect("there is a rule"), Some(obstacle)),
        };
        out.extend(outcome.map(|obstacle| report::part_lost(rules, *span, &obstacle)));
    }
    Ok(analysis.first_order().filter(|symbol| !earlier.contains(symbol)).collect())
}

/// Looks at the pairs of the heads, and at those of every left side that mentions one.
fn confluent(
    rules: &mut Rules,
    heads: &Heads,
    visible: &dyn Fn(SymbolId) -> bool,
    options: Options,
    out: &mut Vec<Diagnostic>,
) -> Result<(), Stop> {
    const EFFORT: Effort = Effort { conflicts: 100, ..Effort::FULL };
    let signature = rules.signature;
    let is_head = |part: &Term| matches!(part.kind(), Kind::Call { symbol, .. } if heads.contains_key(symbol));
    let is_affected = |&symbol: &SymbolId| {
        let lefts = || signature.rules(symbol).iter().flat_map(|rule| &rule.left).flat_map(Term::parts);
        let is_function = signature[symbol].role == Role::Function && !signature.is_dependent(symbol);
        heads.contains_key(&symbol) || is_function && visible(symbol) && lefts().any(is_head)
    };
    let affected = Vec::from_iter((0..signature.symbols().len() as u32).map(SymbolId).filter(is_affected));
    affected.iter().try_for_each(|&symbol| rules.require(symbol))?;
    let as_error = |warning: Diagnostic| Diagnostic { severity: Severity::Error, ..warning };
    let against_eta = heads.keys().filter_map(|&head| confluence::against_eta(rules, head));
    out.extend(against_eta.map(confluence::report::against_eta).map(as_error));
    let later = Vec::from_iter((0..signature.environment().later_rules().len()).map(|it| signature.later_span(it)));
    for (symbol, conflicts) in confluence::check(rules, &affected, EFFORT, options.control)?.conflicts {
        let is_new = |conflict: &&confluence::Conflict| conflict.spans().any(|span| later.contains(&span));
        let is_spoilt = heads.contains_key(&symbol) || signature[symbol].confluent;
        if let Some(conflict) = conflicts.iter().find(is_new).or(conflicts.first().filter(|_| is_spoilt)) {
            let mut error = as_error(confluence::report::not_joined(conflict));
            error.labels.sort_by_key(|(span, _)| !later.contains(span));
            error.labels.iter_mut().zip(["", "it overlaps this rule"]).for_each(|(label, text)| label.1 = text.into());
            out.push(error.note("a later rule must agree with all the rules that it overlaps"));
        }
    }
    Ok(())
}
