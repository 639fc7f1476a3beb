//! A misspelt constructor on a left side is a variable, so the slip shows only as some other fault of the rule.

use super::rule::{FlatRule, Head};
use cac_runtime::catalog::Type;

/// A note on a variable whose name is close to that of a constructor that could stand in its place.
pub fn note(rule: &FlatRule) -> Option<String> {
    rule.patterns().find_map(|node| {
        let Head::Variable(variable) = rule.head(node) else { return None };
        let (name, ty) = &rule.variables[*variable];
        let (domains, Type::Sort(sort, _)) = ty.uncurry() else { return None };
        let is_applied = *rule.head(node - 1) == Head::Apply;
        let constructors = rule.signature[*sort].constructors.iter().map(|&constructor| &rule.signature[constructor]);
        let mut fitting =
            constructors.filter(|it| it.inputs.len() == domains.len() && is_applied != domains.is_empty());
        let meant = fitting.find(|constructor| is_close(name, &constructor.name))?;
        Some(format!("`{name}` is a variable, which matches anything; did you mean the constructor `{}`?", meant.name))
    })
}

/// Whether two names differ only in case, or, if they are not very short, by one slip of the fingers.
fn is_close(written: &str, meant: &str) -> bool {
    let (written, meant) = (written.to_lowercase(), meant.to_lowercase());
    let longest = written.chars().count().max(meant.chars().count());
    written == meant || (3..=64).contains(&longest) && strsim::osa_distance(&written, &meant) == 1
}
