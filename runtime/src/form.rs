//! Fully explicit terms in an arena: what values are read back into, and what the printer prints.
//!
//! A node may have several parents. A variable is the number of its binder, so a node means the same at any depth.

use crate::catalog::{GlobalId, SortId, SymbolId};
use crate::natural::Natural;
use std::ops::Index;

#[derive(Clone, Debug)]
pub enum Form {
    /// `Type`.
    Star,
    /// The type of `Type`.
    Kind,
    Variable(Variable),
    Global(GlobalId),
    Sort(SortId, Box<[FormId]>),
    /// The symbol's type arguments, then its arguments.
    Call(SymbolId, Box<[FormId]>),
    /// A closed value of a sort of Peano shape.
    Numeral(SortId, Natural),
    Apply(FormId, FormId),
    Lambda {
        variable: Variable,
        domain: FormId,
        body: FormId,
    },
    Pi {
        variable: Variable,
        domain: FormId,
        body: FormId,
    },
    Let {
        variable: Variable,
        ty: FormId,
        value: FormId,
        body: FormId,
    },
}

/// A node. Children come before their parents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FormId(pub u32);

/// A bound or free variable. No two binder nodes share one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variable(pub u32);

#[derive(Debug, Default)]
pub struct Forms {
    nodes: Vec<Form>,
    names: Vec<Option<String>>,
}

impl Forms {
    pub fn add(&mut self, form: Form) -> FormId {
        self.nodes.push(form);
        FormId(self.nodes.len() as u32 - 1)
    }

    /// A new variable. The binders of a normal form have no name: the printer chooses one from the type,
    /// so the text does not depend on the engine or on its optimisations.
    pub fn variable(&mut self, name: Option<String>) -> Variable {
        self.names.push(name);
        Variable(self.names.len() as u32 - 1)
    }

    pub fn name(&self, variable: Variable) -> Option<&str> {
        self.names[variable.0 as usize].as_deref()
    }

    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }
}

impl Index<FormId> for Forms {
    type Output = Form;

    fn index(&self, id: FormId) -> &Form {
        &self.nodes[id.0 as usize]
    }
}
