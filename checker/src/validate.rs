//! The checks that new sorts and rules pass before anything is evaluated with them.

#[cfg(test)]
mod properties;

use crate::confluence::{self, Effort};
use crate::schema::accessible::Accessibility;
use crate::schema::basic::Basic;
use crate::schema::inhabited::Inhabited;
use crate::schema::rule::{Refusal, Rules};
use crate::schema::{admissible, positivity, report, strict, termination};
use crate::{Signature, Term, assumptions, coverage};
use cac_frontend::{Code, Diagnostic, Span};
use cac_runtime::catalog::{SortId, SymbolId};
use cac_runtime::control::{Control, Stop};
use std::sync::Arc;

/// How rules are validated.
#[derive(Clone, Copy, Debug)]
pub struct Options<'a> {
    /// Refuses what only an extension of the 1999 calculus accepts.
    pub strict: bool,
    pub control: &'a Arc<Control>,
}

/// Fills `Sort::group` and checks strict positivity. The constructors must be in the signature.
///
/// After an `error[positivity]`, the group of that sort must get no eliminators.
pub fn sorts(signature: &mut Signature, new: &[SortId], strict: bool) -> Vec<Diagnostic> {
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
    match accept(signature, new, options, &mut diagnostics) {
        Ok(Accepted { first_order, confluent }) => {
            signature.first_order_part.extend(first_order);
            confluent.into_iter().for_each(|symbol| signature[symbol].confluent = true);
        }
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
        .flat_map(|&symbol| &signature[symbol].rules)
        .flat_map(|rule| rule.left.iter().chain([&rule.right]));
    let mut rules = Rules::new(signature);
    if sides.map(|side| side.size() as usize).sum::<usize>() > MOST_NODES
        || symbols.iter().any(|&symbol| rules.load(symbol).is_err())
    {
        return Shown::default();
    }
    let basic = Basic::new(signature);
    let mut accessibility = Accessibility::new(&basic, false);
    let termination = termination::recursive_groups(&rules, symbols).into_iter().all(|members| {
        termination::clause_2(&rules, members, &mut accessibility, false, control)
            .is_ok_and(|group| group.closure.is_ok())
    });
    let confluence = confluence::check(&mut rules, symbols, EFFORT, control)
        .is_ok_and(|found| found.conflicts.is_empty() && (termination || found.unorthogonal.is_empty()));
    Shown { termination, confluence }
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
    for &symbol in new.iter().filter(|&&symbol| !signature[symbol].rules.is_empty()) {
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
    let unproved =
        if found.unorthogonal.is_empty() { <_>::default() } else { assumptions::resting_on_trust(signature) };
    let is_confluent = |symbol: &SymbolId| {
        !found.unorthogonal.contains(symbol) || !found.conflicts.contains_key(symbol) && !unproved.contains(symbol)
    };
    Ok(Accepted { first_order, confluent: new.iter().copied().filter(is_confluent).collect() })
}

/// Loads the symbols and reports inadmissible rules. It tells whether the schema can be tried on them.
fn well_formed(rules: &mut Rules, symbols: &[SymbolId], out: &mut Vec<Diagnostic>) -> Result<bool, Stop> {
    let mut usable = true;
    for &symbol in symbols {
        let declared = &rules.signature[symbol];
        match rules.load(symbol) {
            Ok(()) => out.extend(rules.of(symbol).iter().filter_map(|rule| admissible::check(rule).err())),
            Err((_, Refusal::Stop(stop))) => return Err(stop),
            Err((position, Refusal::Holds(what))) => {
                let error =
                    Diagnostic::error(Code::Rule, declared.rules[position].span, format!("a rule may not hold {what}"));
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
    let (signature, control) = (rules.signature, options.control);
    let symbols: Vec<SymbolId> = new.iter().copied().filter(|&symbol| !signature[symbol].trusted).collect();
    let analysis = termination::analyse(rules, &symbols, &signature.first_order_part, options.strict, control)?;
    if options.strict && analysis.failures().next().is_some() {
        let extended = termination::analyse(rules, &symbols, &signature.first_order_part, false, control)?;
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

fn stopped(stop: Stop, span: Span) -> Diagnostic {
    let code = if matches!(stop, Stop::Fault(_)) { Code::Internal } else { Code::Limit };
    Diagnostic::error(code, span, stop.to_string())
}
