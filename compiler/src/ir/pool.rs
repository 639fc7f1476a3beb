//! The constant pool: the bytecode of a unit, and the addresses that it needs.

use super::syntax::FnId;
use cac_runtime::program::{BytecodeId, Link, Step};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Bytecode from this number on belongs to the current goal, and is forgotten with it.
const FIRST_PASSING: u32 = 1 << 31;

#[derive(Default)]
pub struct Pool {
    /// An entry is absent until it is written.
    lasting: Vec<Option<Arc<[Step]>>>,
    passing: Vec<Option<Arc<[Step]>>>,
    /// What each link stands for.
    pub links: Vec<Linked>,
    link_ids: FxHashMap<Linked, Link>,
}

/// Something whose address bytecode needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Linked {
    Code(Instance),
    Trampoline(usize),
    /// Of closures with this entry function.
    Descriptor(FnId),
    Prebuilt(Prebuilt),
}

/// One compiled form of a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Instance {
    pub id: FnId,
    /// It consumes even the arguments that its convention borrows, so that a tail call to it keeps no frame.
    pub consuming: bool,
}

/// A function or a datum of a linked library.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Prebuilt {
    pub library: u32,
    pub piece: u32,
}

impl Pool {
    pub fn is_lasting(id: BytecodeId) -> bool {
        id.0 < FIRST_PASSING
    }

    pub fn constant_count(&self) -> usize {
        self.lasting.len()
    }

    pub fn forget_goal(&mut self) {
        self.passing.clear();
    }

    /// A number for bytecode that is written later.
    pub fn reserve(&mut self, lasting: bool) -> BytecodeId {
        let (list, first) = if lasting { (&mut self.lasting, 0) } else { (&mut self.passing, FIRST_PASSING) };
        list.push(None);
        BytecodeId(first + list.len() as u32 - 1)
    }

    /// A constant with these steps.
    pub fn add(&mut self, steps: Vec<Step>) -> BytecodeId {
        let id = self.reserve(true);
        self.set(id, steps.into());
        id
    }

    pub fn set(&mut self, id: BytecodeId, steps: Arc<[Step]>) {
        let list = if Pool::is_lasting(id) { &mut self.lasting } else { &mut self.passing };
        list[(id.0 % FIRST_PASSING) as usize] = Some(steps);
    }

    pub fn get(&self, id: BytecodeId) -> Option<&Arc<[Step]>> {
        let list = if Pool::is_lasting(id) { &self.lasting } else { &self.passing };
        list[(id.0 % FIRST_PASSING) as usize].as_ref()
    }

    pub fn link(&mut self, linked: Linked) -> Link {
        *self.link_ids.entry(linked).or_insert_with(|| {
            self.links.push(linked);
            Link(self.links.len() as u32 - 1)
        })
    }
}
