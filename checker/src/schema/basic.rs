//! Basic sorts: those whose values hold no function. A term of a basic sort is computable once it terminates.

use super::types;
use crate::Signature;
use cac_runtime::catalog::{SortId, Type};

/// For each sort, whether it is basic when its parameters are.
pub struct Basic(Vec<bool>);

impl Basic {
    pub fn new(signature: &Signature) -> Basic {
        let count = signature.sorts.len();
        let (mut basic, mut users, mut pending) = (vec![true; count], vec![Vec::new(); count], Vec::new());
        for sort in 0..count {
            for part in types::fields(signature, SortId(sort as u32)).flat_map(types::parts) {
                match part {
                    Type::Sort(used, _) => users[used.0 as usize].push(sort),
                    Type::Arrow(..) | Type::Dependent => pending.push(sort),
                    Type::Param(_) => {}
                }
            }
        }
        while let Some(sort) = pending.pop() {
            basic[sort] = false;
            pending.append(&mut users[sort]);
        }
        Basic(basic)
    }

    /// Whether a type is a basic sort. A parameter is opaque, so it is not.
    pub fn holds(&self, ty: &Type) -> bool {
        types::parts(ty).all(|part| matches!(part, Type::Sort(sort, _) if self.has_basic_instances(*sort)))
    }

    pub fn has_basic_instances(&self, sort: SortId) -> bool {
        self.0[sort.0 as usize]
    }
}
