//! The checks that new sorts and rules pass before anything is evaluated with them.

pub use crate::termination::Options;

use crate::accessible::Accessibility;
use crate::confluence::{self, Effort};
use crate::inhabited::Inhabited;
use crate::positivity::Positivity;
use crate::rule::{Refusal, Rules};
use crate::{Signature, admissible, assumptions, coverage, later, positivity, report, strict, termination};
use cac_frontend::{Code, Diagnostic, Severity, Span};
use cac_kernel::{SortId, Stop, SymbolId, Term};
use cac_runtime::control::Control;
use rustc_hash::FxHashSet;
use std::sync::Arc;

/// Closes the new sorts, fills `Sort::group` and checks strict positivity.
///
/// After an `error[positivity]`, the group of that sort must get no eliminators.
pub fn sorts(signature: &mut Signature, new: &[SortId], strict: bool) -> Vec<Diagnostic> {
    signature.close_sorts();
    let (groups, mut diagnostics, mut nested) = (positivity::group(signature, new), Vec::new(), Vec::new());
    let mut positivity = Positivity::new(signature);
    for group in groups {
        let (before, first) = (diagnostics.len(), &signature[group[0]]);
        positivity.is_nested = false;
        diagnostics.extend(group.iter().filter_map(|&sort| check_sort(&mut positivity, signature, sort)));
        if diagnostics.len() > before {
            continue;
        }
        nested.extend(group.iter().filter(|_| positivity.is_nested));
        let extension =
            |what: &str| Diagnostic::error(Code::Strict, first.span, format!("{what}, which is an extension"));
        diagnostics.extend(match group[..] {
            _ if !strict => None,
            [_, second, ..] => {
                let what = format!("`{}` and `{}` are mutually inductive", first.name, signature[second].name);
                Some(extension(&what).label(signature[second].span, ""))
            }
            _ if positivity.is_nested => Some(extension(&format!("`{}` is nested in another sort", first.name))),
            _ if !first.is_simple => Some(extension(&format!("`{}` has types that are not algebraic", first.name))),
            _ => None,
        });
    }
    signature.nested_sorts.append(&mut nested);
    diagnostics
}

fn check_sort(positivity: &mut Positivity, signature: &Signature, sort: SortId) -> Option<Diagnostic> {
    positivity.check(sort).unwrap_or_else(|stop| Some(stopped(stop, signature[sort].span)))
}

/// Checks admissibility, termination, confluence and coverage, and sets `Symbol::confluent`.
///
/// `new` holds, in order, the function symbols that have just been given their rules, and all that are declared between.
/// After an error, nothing may be evaluated with them. Call it on a deep stack.
pub fn rules(signature: &mut Signature, new: &[SymbolId], options: Options) -> Vec<Diagnostic> {
    let Some(&first) = new.first() else { return Vec::new() };
    let mut diagnostics = Vec::new();
    match assumptions::note(signature, new).and_then(|()| accept(signature, new, options, &mut diagnostics)) {
        Ok(accepted) => diagnostics.extend(accepted.record(signature)),
        Err(stop) => diagnostics.push(stopped(stop, signature[first].span)),
    }
    diagnostics.sort_by_key(|diagnostic| diagnostic.labels[0].0);
    diagnostics
}

/// For symbols that are loaded but not validated: what the schema takes for granted of the extensions, if that fails.
pub fn premises(rules: &mut Rules, symbols: &[SymbolId], control: &Arc<Control>) -> Result<Option<Diagnostic>, Stop> {
    let signature = rules.signature;
    let mut error = later::foreign_cycle(rules)?;
    if error.is_none() && !signature.nested_sorts.is_empty() {
        error = Accepted::default().with_hidden_fields(rules, symbols).record(&mut signature.clone());
    }
    let dependent = Vec::from_iter(symbols.iter().copied().filter(|&symbol| signature.is_dependent(symbol)));
    let found = confluence::check(rules, &dependent, Effort::FULL, control)?;
    Ok(error.or_else(|| found.conflicts.values().flatten().next().map(confluence::report::not_joined)))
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
pub(crate) struct Accepted {
    pub first_order: Vec<SymbolId>,
    pub confluent: Vec<SymbolId>,
    /// Each with the place of a rule that reaches it.
    pub hidden_fields: Vec<((SymbolId, usize), Span)>,
    pub has_dependent_rules: bool,
}

impl Accepted {
    pub fn with_hidden_fields(mut self, rules: &Rules, symbols: &[SymbolId]) -> Accepted {
        let mut accessibility = Accessibility::new(true);
        for rule in symbols.iter().flat_map(|&symbol| rules.of(symbol)) {
            self.hidden_fields.extend(accessibility.hidden_fields(rule).into_iter().map(|field| (field, rule.span)));
        }
        self
    }

    /// Gives the error if a nested sort is no longer strictly positive.
    pub fn record(self, signature: &mut Signature) -> Option<Diagnostic> {
        signature.note_verdicts(&self.first_order, &self.confluent);
        signature.has_dependent_rules |= self.has_dependent_rules;
        self.hidden_fields.into_iter().find_map(|(field, span)| {
            let sorts = if signature.hidden_fields.insert(field) { &signature.nested_sorts[..] } else { &[] };
            let mut positivity = Positivity::new(signature);
            let mut error = sorts.iter().find_map(|&sort| check_sort(&mut positivity, signature, sort))?;
            error.labels[0].1 = "the sort is nested here".into();
            error.labels.insert(0, (span, "this rule takes a function symbol apart".into()));
            Some(error)
        })
    }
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
    for &symbol in new.iter().filter(|_| options.strict) {
        let refusal =
            |what| Diagnostic::error(Code::Strict, signature[symbol].span, format!("only an extension accepts {what}"));
        if let Some(error) = strict::in_symbol(&rules, symbol).map(refusal) {
            out.push(error);
            return Ok(Accepted::default());
        }
    }
    let first_order = terminating(&mut rules, new, options, out)?;
    if !out.is_empty() {
        return Ok(Accepted::default());
    }
    let mut inhabited = Inhabited::new(signature);
    let must_cover = |&&symbol: &&SymbolId| {
        signature.has_rules(symbol) || signature[symbol].is_theorem || !signature[symbol].subjects.is_empty()
    };
    for &symbol in new.iter().filter(must_cover) {
        out.extend(
            coverage::check(symbol, rules.of(symbol), &mut inhabited, options.control)?.report(signature, symbol),
        );
    }
    let against_eta = Vec::from_iter(new.iter().filter_map(|&symbol| confluence::against_eta(&rules, symbol)));
    out.extend(against_eta.iter().copied().map(confluence::report::against_eta));
    let against_eta: FxHashSet<SymbolId> = against_eta.iter().map(|rule| rule.symbol).collect();
    let has_dependent_rules = new
        .iter()
        .any(|&symbol| signature.is_dependent(symbol) || rules.of(symbol).iter().any(|it| it.foreign.is_some()));
    let accepted = Accepted { first_order, has_dependent_rules, ..Accepted::default() }.with_hidden_fields(&rules, new);
    let found = confluence::check(&mut rules, new, Effort::FULL, options.control)?;
    for (&symbol, conflicts) in &found.conflicts {
        // The typing of a dependent rule relies on confluence.
        let severity = if signature.is_dependent(symbol) { Severity::Error } else { Severity::Warning };
        for conflict in conflicts {
            out.push(Diagnostic { severity, ..confluence::report::not_joined(conflict) });
            out.extend(confluence::report::unreachable(conflict));
        }
    }
    // Joining every pair gives confluence only where termination is proved.
    let unproved = &signature.resting_on_trust;
    let is_confluent = |symbol: &SymbolId| {
        !found.unorthogonal.contains(symbol) || !found.conflicts.contains_key(symbol) && !unproved.contains(symbol)
    };
    let confluent =
        new.iter().copied().filter(|symbol| is_confluent(symbol) && !against_eta.contains(symbol)).collect();
    Ok(Accepted { confluent, ..accepted })
}

/// Loads the symbols and reports inadmissible rules. It tells whether the schema can be tried on them.
pub(crate) fn well_formed(rules: &mut Rules, symbols: &[SymbolId], out: &mut Vec<Diagnostic>) -> Result<bool, Stop> {
    let mut usable = true;
    for &symbol in symbols {
        match rules.load(symbol) {
            Ok(()) => out.extend(rules.of(symbol).iter().filter_map(|rule| admissible::check(rule).err())),
            Err((_, Refusal::Stop(stop))) => return Err(stop),
            Err((position, Refusal::Holds(what))) => {
                let error = Diagnostic::error(
                    Code::Rule,
                    rules.signature.rule_span(symbol, position),
                    format!("the left side of a rule may not hold {what}"),
                );
                out.push(
                    error.note("it is made of variables, symbols, applications, and abstractions over algebraic types"),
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
        for group in analysis.failures() {
            let mut error = report::unproved(rules, group);
            error.notes.extend((!signature[group.members[0]].is_theorem).then(|| ADVICE.into()));
            out.push(error);
        }
    }
    Ok(analysis.first_order().collect())
}

/// The error for work that has ended without a result.
pub fn stopped(stop: Stop, span: Span) -> Diagnostic {
    let code = if matches!(stop, Stop::Fault(_)) { Code::Internal } else { Code::Limit };
    Diagnostic::error(code, span, stop.to_string())
}
