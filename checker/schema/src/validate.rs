//! The checks that new sorts and rules pass before anything is evaluated with them.

pub use crate::termination::Options;

use crate::confluence::{self, Effort};
use crate::inhabited::Inhabited;
use crate::rule::{Refusal, Rules};
use crate::{Signature, admissible, assumptions, coverage, positivity, report, strict, termination};
use cac_frontend::{Code, Diagnostic, Span};
use cac_kernel::{SortId, Stop, SymbolId, Term};
use cac_runtime::control::Control;
use std::sync::Arc;

/// Closes the new sorts, fills `Sort::group` and checks strict positivity.
///
/// After an `error[positivity]`, the group of that sort must get no eliminators.
pub fn sorts(signature: &mut Signature, new: &[SortId], strict: bool) -> Vec<Diagnostic> {
    signature.close_sorts();
    let mut diagnostics = Vec::new();
    for group in positivity::group(signature, new) {
        let before = diagnostics.len();
        diagnostics.extend(group.iter().filter_map(|&sort| positivity::check(signature, sort).err()));
        if let [first, second, ..] = group[..]
            && strict
            && diagnostics.len() == before
        {
            let (first, second) = (&signature[first], &signature[second]);
            let message =
                format!("`{}` and `{}` are mutually inductive, which is an extension", first.name, second.name);
            diagnostics.push(Diagnostic::error(Code::Strict, first.span, message).label(second.span, ""));
        }
    }
    diagnostics
}

/// Checks admissibility, termination, confluence and coverage, and sets `Symbol::confluent`.
///
/// `new` holds all the function symbols of one file, whose rules must be well typed at the types of their variables.
/// After an error, nothing may be evaluated with them. Call it on a deep stack.
pub fn rules(signature: &mut Signature, new: &[SymbolId], options: Options) -> Vec<Diagnostic> {
    let Some(&first) = new.first() else { return Vec::new() };
    let mut diagnostics = Vec::new();
    match assumptions::note(signature, new).and_then(|()| accept(signature, new, options, &mut diagnostics)) {
        Ok(Accepted { first_order, confluent }) => signature.note_verdicts(&first_order, &confluent),
        Err(stop) => diagnostics.push(stopped(stop, signature[first].span)),
    }
    diagnostics.sort_by_key(|diagnostic| diagnostic.labels[0].0);
    diagnostics
}

/// Under `--strict`, refuses a well-typed term that uses `ind`, `rec` at output `Type`, or a parameter at a type that
/// is not algebraic. Give it the type and the body of each global, and the terms of each command.
pub fn strict_term(signature: &Signature, term: &Term, span: Span, control: &Arc<Control>) -> Result<(), Diagnostic> {
    match strict::extension(signature, term, control).map_err(|stop| stopped(stop, span))? {
        None => Ok(()),
        Some(what) => Err(Diagnostic::error(Code::Strict, span, format!("only an extension accepts {what}"))),
    }
}

/// What the signature is to remember of the new symbols.
#[derive(Default)]
struct Accepted {
    first_order: Vec<SymbolId>,
    confluent: Vec<SymbolId>,
}

fn accept(
    signature: &Signature,
    new: &[SymbolId],
    options: Options,
    out: &mut Vec<Diagnostic>,
) -> Result<Accepted, Stop> {
    let mut rules = Rules::new(signature);
    if !well_formed(&mut rules, new, out)? {
        return Ok(Accepted::default());
    }
    let first_order = terminating(&mut rules, new, options, out)?;
    if !out.is_empty() {
        return Ok(Accepted::default());
    }
    let mut inhabited = Inhabited::new(signature);
    for &symbol in new.iter().filter(|&&symbol| !signature.rules(symbol).is_empty()) {
        out.extend(
            coverage::check(symbol, rules.of(symbol), &mut inhabited, options.control)?.warning(signature, symbol),
        );
    }
    let found = confluence::check(&mut rules, new, Effort::FULL, options.control)?;
    for conflict in found.conflicts.values().flatten() {
        out.push(confluence::report::not_joined(conflict));
        out.extend(confluence::report::unreachable(conflict));
    }
    // Joining every pair gives confluence only where termination is proved.
    let unproved = &signature.resting_on_trust;
    let is_confluent = |symbol: &SymbolId| {
        !found.unorthogonal.contains(symbol) || !found.conflicts.contains_key(symbol) && !unproved.contains(symbol)
    };
    Ok(Accepted { first_order, confluent: new.iter().copied().filter(is_confluent).collect() })
}

/// Loads the symbols and reports inadmissible rules. It tells whether the schema can be tried on them.
fn well_formed(rules: &mut Rules, symbols: &[SymbolId], out: &mut Vec<Diagnostic>) -> Result<bool, Stop> {
    let mut usable = true;
    for &symbol in symbols {
        match rules.load(symbol) {
            Ok(()) => out.extend(rules.of(symbol).iter().filter_map(|rule| admissible::check(rule).err())),
            Err((_, Refusal::Stop(stop))) => return Err(stop),
            Err((position, Refusal::Holds(what))) => {
                let error = Diagnostic::error(
                    Code::Rule,
                    rules.signature.rule_span(symbol, position),
                    format!("a rule may not hold {what}"),
                );
                out.push(
                    error.note(
                        "rules are made of variables, symbols, applications, and abstractions over algebraic types",
                    ),
                );
                usable = false;
            }
        }
    }
    Ok(usable)
}

/// Reports the groups that the schema refuses, and returns the symbols that join the first-order part.
fn terminating(
    rules: &mut Rules,
    new: &[SymbolId],
    options: Options,
    out: &mut Vec<Diagnostic>,
) -> Result<Vec<SymbolId>, Stop> {
    const ADVICE: &str = "`trusted fun` assumes termination, and every theorem that depends on it lists the assumption";
    let signature = rules.signature;
    let symbols: Vec<SymbolId> = new.iter().copied().filter(|&symbol| !signature[symbol].trusted).collect();
    let analysis = termination::analyse(rules, &symbols, signature.first_order_part(), options)?;
    if options.strict && analysis.failures().next().is_some() {
        let extended =
            termination::analyse(rules, &symbols, signature.first_order_part(), Options { strict: false, ..options })?;
        for (group, extended) in
            analysis.groups.iter().zip(&extended.groups).filter(|(group, _)| group.obstacle.is_some())
        {
            out.push(match extended.obstacle {
                None => report::extension(rules, group, extended),
                Some(_) => report::unproved(rules, extended).note(ADVICE),
            });
        }
    } else {
        out.extend(analysis.failures().map(|group| report::unproved(rules, group).note(ADVICE)));
    }
    Ok(analysis.first_order().collect())
}

/// The error for work that has ended without a result.
pub fn stopped(stop: Stop, span: Span) -> Diagnostic {
    let code = if matches!(stop, Stop::Fault(_)) { Code::Internal } else { Code::Limit };
    Diagnostic::error(code, span, stop.to_string())
}
