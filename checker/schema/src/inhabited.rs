//! Which types have a constructor term. Arrow types and type parameters count as having one.

use super::types;
use crate::Signature;
use cac_runtime::catalog::{SortId, Type};
use cac_runtime::control::Stop;
use cac_runtime::stack;
use rustc_hash::FxHashMap;

pub struct Inhabited<'a> {
    pub signature: &'a Signature,
    /// For a sort, and whether each of its parameters is inhabited.
    known: FxHashMap<(SortId, Vec<bool>), bool>,
}

impl<'a> Inhabited<'a> {
    pub fn new(signature: &'a Signature) -> Inhabited<'a> {
        Inhabited { signature, known: FxHashMap::default() }
    }

    pub fn all(&mut self, types: &[Type]) -> Result<bool, Stop> {
        types.iter().try_fold(true, |all, ty| Ok(all && self.holds(ty, &[])?))
    }

    fn holds(&mut self, ty: &Type, params: &[bool]) -> Result<bool, Stop> {
        stack::guard()?;
        match ty {
            Type::Param(position) => Ok(params.get(*position as usize).is_none_or(|inhabited| *inhabited)),
            Type::Arrow(..) | Type::Dependent => Ok(true),
            Type::Sort(sort, arguments) => {
                let key = (*sort, arguments.iter().map(|ty| self.holds(ty, params)).collect::<Result<Vec<_>, _>>()?);
                if !self.known.contains_key(&key) {
                    self.solve(*sort, &key.1)?;
                }
                Ok(self.known[&key])
            }
        }
    }

    /// The least solution for a mutual group, whose sorts all stand at the same parameters.
    fn solve(&mut self, sort: SortId, params: &[bool]) -> Result<(), Stop> {
        let signature = self.signature;
        let mut pending: Vec<SortId> = signature[sort].group.iter().copied().chain([sort]).collect();
        let mut users = FxHashMap::<SortId, Vec<SortId>>::default();
        for &member in &pending {
            self.known.insert((member, params.to_vec()), false);
            let used = types::fields(signature, member).flat_map(types::sorts_in);
            used.for_each(|used| users.entry(used).or_default().push(member));
        }
        while let Some(member) = pending.pop() {
            for &constructor in &signature[member].constructors {
                let mut fields = signature[constructor].inputs.iter();
                if fields.try_fold(true, |all, ty| Ok::<_, Stop>(all && self.holds(ty, params)?))? {
                    self.known.insert((member, params.to_vec()), true);
                    pending.extend(users.remove(&member).into_iter().flatten());
                    break;
                }
            }
        }
        Ok(())
    }
}
