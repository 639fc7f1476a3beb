//! Words for a critical pair that does not join.

use super::Conflict;
use crate::rule::FlatRule;
use crate::{misspelling, show};
use cac_frontend::{Code, Diagnostic};

/// The warning that shows the pair with both results.
pub fn not_joined(conflict: &Conflict) -> Diagnostic {
    let (outer, signature) = (conflict.place.rule, conflict.place.rule.signature);
    let name = &signature[outer.symbol].name;
    if signature.environment()[outer.symbol].is_type_level {
        let peak =
            conflict.pair.as_ref().map(|pair| format!(" at `{}`", show::term(signature, &pair.context, &pair.peak)));
        let message = format!("two rules of `{name}` overlap{}", peak.unwrap_or_default());
        let note = "the rules of a symbol that computes a type may not overlap: start the later one with `else`";
        let warning = Diagnostic::warning(Code::Confluence, outer.span, message).note(note);
        return conflict
            .inner
            .iter()
            .fold(warning, |warning, inner| warning.label(inner.rule.span, "it overlaps this rule"));
    }
    let shown = conflict.pair.as_ref().map(|pair| {
        let show = |term| show::term(signature, &pair.context, term);
        format!("`{}` gives both `{}` and `{}`", show(&pair.peak), show(&pair.reducts[0]), show(&pair.reducts[1]))
    });
    let verdict = if conflict.refutes() { "are not confluent" } else { "are not shown confluent" };
    let shown = shown.unwrap_or_else(|| "an overlap is too large to examine".into());
    let message = format!("the rules of `{name}` {verdict}: {shown}");
    let mut warning = Diagnostic::warning(Code::Confluence, outer.span, message);
    match conflict.inner {
        None => {
            let redex = outer.show(conflict.place.node);
            warning
                .notes
                .push(format!("`{redex}` is a β-redex where its head is an abstraction; `result` is its reduct"));
        }
        Some(inner) if std::ptr::eq(inner.rule, outer) => warning.notes.push("the rule overlaps itself".into()),
        Some(inner) => warning = warning.label(inner.rule.span, "it overlaps this rule"),
    }
    if conflict.inner.is_some() && !conflict.is_normal {
        warning.notes.push("the search for a common result was cut short".into());
    }
    let rules = [outer].into_iter().chain(conflict.inner.map(|inner| inner.rule));
    warning.notes.extend(rules.filter_map(misspelling::note).next());
    warning
}

pub fn against_eta(rule: &FlatRule) -> Diagnostic {
    let name = &rule.signature[rule.symbol].name;
    let message =
        format!("the rules of `{name}` are not shown confluent with η: `{}` looks into a function", rule.show(0));
    Diagnostic::warning(Code::Confluence, rule.span, message)
}

/// The warning for a rule that an earlier one hides, if the conflict is of that kind.
pub fn unreachable(conflict: &Conflict) -> Option<Diagnostic> {
    let (earlier, later) = (conflict.place.rule, conflict.inner?.rule);
    conflict.pair.as_ref().filter(|pair| pair.is_subsumed && conflict.is_normal)?;
    let message = format!("the rule for `{}` is never used, and disagrees with an earlier rule", later.show(0));
    let warning = Diagnostic::warning(Code::Coverage, later.span, message);
    Some(warning.label(earlier.span, format!("`{}` matches first", earlier.show(0))))
}
