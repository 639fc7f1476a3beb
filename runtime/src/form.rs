//! Fully explicit terms in an arena: what values are read back into, and what the printer prints.
//!
//! A node may have several parents. A variable is the number of its binder, so a node means the same at any depth.

use crate::catalog::{GlobalId, SortId, SymbolId};
use crate::numerals::Natural;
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

impl Form {
    /// From left to right. If the node binds a variable, its scope is the last.
    pub fn children(&self) -> impl DoubleEndedIterator<Item = FormId> {
        let (list, fixed): (&[FormId], _) = match *self {
            Form::Star | Form::Kind | Form::Variable(_) | Form::Global(_) | Form::Numeral(..) => (&[], [None; 3]),
            Form::Sort(_, ref parts) | Form::Call(_, ref parts) => (parts, [None; 3]),
            Form::Apply(function, argument) => (&[], [Some(function), Some(argument), None]),
            Form::Lambda { domain, body, .. } | Form::Pi { domain, body, .. } => {
                (&[], [Some(domain), Some(body), None])
            }
            Form::Let { ty, value, body, .. } => (&[], [Some(ty), Some(value), Some(body)]),
        };
        list.iter().copied().chain(fixed.into_iter().flatten())
    }

    pub fn bound_variable(&self) -> Option<Variable> {
        match *self {
            Form::Lambda { variable, .. } | Form::Pi { variable, .. } | Form::Let { variable, .. } => Some(variable),
            _ => None,
        }
    }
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
