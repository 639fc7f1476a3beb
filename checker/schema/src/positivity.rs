//! Strict positivity: a field does not mention its sort, or is `t1 -> … -> tp -> itself` where no `ti` mentions it.
//!
//! "Itself" is any sort of the mutual group, at the unchanged parameters.

use super::types;
use crate::{Signature, basic, graph};
use cac_frontend::{Code, Diagnostic};
use cac_runtime::catalog::{SortId, Type};

/// Fills `Sort::group` and `Sort::has_basic_instances`, and returns the groups.
pub fn group(signature: &mut Signature, sorts: &[SortId]) -> Vec<Vec<SortId>> {
    let mut groups = graph::components(sorts, |sort| types::fields(signature, sort).flat_map(types::sorts_in));
    groups.iter().for_each(|group| signature.note_group(group, basic::is_basic(signature, group)));
    groups.sort_unstable();
    groups
}

/// The first field of the sort that is not strictly positive.
pub fn check(signature: &Signature, sort: SortId) -> Result<(), Diagnostic> {
    let declared = &signature[sort];
    for constructor in declared.constructors.iter().map(|&constructor| &signature[constructor]) {
        for field in &constructor.inputs {
            let Some((fault, note)) = fault(signature, sort, field) else { continue };
            let message = format!(
                "the sort `{}` is not strictly positive: in the field `{}` of `{}`, {fault}",
                declared.name,
                types::show(signature, &declared.params, field),
                constructor.name,
            );
            return Err(Diagnostic::error(Code::Positivity, constructor.span, message).note(note));
        }
    }
    Ok(())
}

fn fault(signature: &Signature, sort: SortId, field: &Type) -> Option<(String, &'static str)> {
    let occurrence = |ty| {
        let found = types::sorts_in(ty).find(|&other| types::same_group(signature, sort, other))?;
        let name = &signature[found].name;
        Some(if found == sort { format!("`{name}`") } else { format!("the mutually inductive `{name}`") })
    };
    let (domains, result) = field.uncurry();
    if let Some(found) = domains.into_iter().find_map(occurrence) {
        let note = "with such a field, a term can loop without any recursive rule";
        return Some((format!("{found} occurs to the left of an arrow"), note));
    }
    let (found, Type::Sort(head, arguments)) = (occurrence(result)?, result) else { return None };
    if !types::same_group(signature, sort, *head) {
        let note = "declare a mutually inductive sort in place of this instance";
        return Some((format!("{found} occurs as a parameter of `{}`", signature[*head].name), note));
    }
    let own = (0..signature[sort].params.len() as u32).map(Type::Param);
    let note = "a recursive field takes exactly the parameters of the sort that is declared, in their order";
    (!own.eq(arguments.iter().cloned())).then(|| (format!("{found} occurs at other parameters"), note))
}
