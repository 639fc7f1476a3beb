//! Basic sorts: those whose values hold no function. A term of a basic sort is computable once it terminates.

use crate::{Signature, types};
use cac_runtime::catalog::{SortId, Type};

/// Whether the sorts of a mutual group are basic when their parameters are. The sorts below it must be known.
pub(crate) fn is_basic(signature: &Signature, group: &[SortId]) -> bool {
    let mut parts = group.iter().flat_map(|&sort| types::fields(signature, sort)).flat_map(types::parts);
    group.iter().all(|&sort| signature[sort].is_simple)
        && parts.all(|part| match part {
            Type::Sort(used, _) => signature[*used].has_basic_instances || group.binary_search(used).is_ok(),
            Type::Param(_) => true,
            Type::Arrow(..) | Type::Dependent => false,
        })
}

/// Whether a type is a basic sort. A parameter is opaque, so it is not.
pub fn holds(signature: &Signature, ty: &Type) -> bool {
    types::parts(ty).all(|part| matches!(part, Type::Sort(sort, _) if signature[*sort].has_basic_instances))
}
