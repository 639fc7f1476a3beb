//! Admissibility: the right side has the type of the left side in every environment that types the left side.
//!
//! The elaborator has typed the rule in one environment. What is left is that the left side forces that one, as far
//! as the right side and the matcher rely on it.

use super::rule::{FlatRule, Head};
use super::{misspelling, types};
use cac_frontend::{Code, Diagnostic};
use cac_runtime::catalog::Type;

/// What the surroundings of a subterm of the left side tell of its type.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Forced,
    /// The argument of an applied rule variable whose own type is forced elsewhere.
    Argument,
    /// Matching may put a term of any type here.
    Unknown,
}

pub fn check(rule: &FlatRule) -> Result<(), Diagnostic> {
    forces_types(rule).map_err(|error| misspelling::note(rule).into_iter().fold(error, Diagnostic::note))
}

fn forces_types(rule: &FlatRule) -> Result<(), Diagnostic> {
    let fault = |message: String| Diagnostic::error(Code::Rule, rule.source.span, message);
    let mut forced = vec![false; rule.source.variables.len()];
    let mut places = places(rule, &mut forced);
    if places.contains(&Place::Unknown) {
        places = self::places(rule, &mut forced);
    }
    let (left, right) = (rule.occurrences(rule.patterns()), rule.occurrences(rule.results()));
    if let Some(variable) = (0..forced.len()).find(|&variable| right[variable] > 0 && !forced[variable]) {
        let name = rule.variable_name(variable);
        if left[variable] == 0 {
            return Err(fault(format!("`{name}` does not occur on the left side")));
        }
        return Err(fault(format!("the left side does not force the type of `{name}`, which the right side uses"))
            .note("an applied rule variable matches a function of any type, so it forces no type"));
    }
    for node in rule.patterns() {
        if let Some(parameter) = hidden_parameter(rule, node) {
            let call = rule.show(node);
            return Err(fault(format!("the type of `{call}` does not determine its parameter `{parameter}`"))
                .note("below the head of a left side, the output type of a symbol must mention all its parameters"));
        }
        let what = match rule.head(node) {
            _ if places[node] != Place::Unknown => continue,
            Head::Lambda(_) => "an abstraction",
            Head::Call(_, types) if !types.is_empty() => "a symbol with type parameters",
            Head::Variable(variable) if left[*variable] > 1 && *rule.head(node - 1) != Head::Apply => {
                match &rule.source.variables[*variable].1 {
                    Type::Sort(_, arguments) if arguments.is_empty() && forced[*variable] => continue,
                    _ => "a repeated variable that is not forced to a sort without parameters",
                }
            }
            _ => continue,
        };
        return Err(fault(format!("`{}` is {what}, in a place whose type is not forced", rule.show(node)))
            .note("in an application on a left side, only the head's own type could force the types of the parts"));
    }
    Ok(())
}

/// The place of each node of the left side. It marks the variables that stand in a forced place.
fn places(rule: &FlatRule, forced: &mut [bool]) -> Vec<Place> {
    let mut places = vec![Place::Forced; rule.right()];
    for node in rule.patterns() {
        match rule.head(node) {
            Head::Variable(variable) => forced[*variable] |= places[node] == Place::Forced,
            Head::Apply if *rule.head(node - 1) != Head::Apply => {
                let head = rule.spine_head(node);
                let (of_head, of_arguments) = match rule.head(head) {
                    Head::Variable(variable) if forced[*variable] => (Place::Argument, Place::Argument),
                    Head::Bound(_) => (Place::Forced, Place::Forced),
                    Head::Call(_, types) if types.is_empty() => (Place::Forced, Place::Forced),
                    _ => (Place::Unknown, Place::Unknown),
                };
                for part in rule.roots(head..rule.nodes[node].end) {
                    places[part] = if part == head { of_head } else { of_arguments };
                }
            }
            // A symbol or a binder forces the types below it, or else `check` refuses it.
            _ => {}
        }
    }
    places
}

/// A parameter of the symbol called at `node` that its output type does not mention.
fn hidden_parameter<'a>(rule: &FlatRule<'a>, node: usize) -> Option<&'a String> {
    let symbol = &rule.signature[rule.callee(node)?];
    let is_hidden = |position| !types::parts(&symbol.output).any(|part| *part == Type::Param(position));
    symbol.params.iter().zip(0..).find(|(_, position)| is_hidden(*position)).map(|(name, _)| name)
}
