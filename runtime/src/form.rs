//! Fully explicit terms in an arena: what values are read back into, and what the printer prints.
//!
//! A node may have several parents. A variable is the number of its binder, so a node means the same at any depth.

use crate::catalog::{GlobalId, SortId, SymbolId};
use crate::coded;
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
    /// Its parameters, then its indices.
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
    /// So many subjects, and then the cases, each under abstractions for its variables. Only the printer makes one.
    Match(u32, Box<[FormId]>),
    /// The patterns of a case, and then its term.
    Case(Box<[FormId]>),
}

/// A node. Children come before their parents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FormId(pub u32);

/// A bound or free variable. No two binder nodes share one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variable(pub u32);

#[derive(Clone, Debug, Default)]
pub struct Forms {
    nodes: Vec<Form>,
    names: Vec<Option<String>>,
}

impl Form {
    /// From left to right. If the node binds a variable, its scope is the last.
    pub fn children(&self) -> impl DoubleEndedIterator<Item = FormId> {
        let (list, fixed): (&[FormId], _) = match *self {
            Form::Star | Form::Kind | Form::Variable(_) | Form::Global(_) | Form::Numeral(..) => (&[], [None; 3]),
            Form::Sort(_, ref parts) | Form::Call(_, ref parts) | Form::Match(_, ref parts) | Form::Case(ref parts) => {
                (parts, [None; 3])
            }
            Form::Apply(function, argument) => (&[], [Some(function), Some(argument), None]),
            Form::Lambda { domain, body, .. } | Form::Pi { domain, body, .. } => {
                (&[], [Some(domain), Some(body), None])
            }
            Form::Let { ty, value, body, .. } => (&[], [Some(ty), Some(value), Some(body)]),
        };
        list.iter().copied().chain(fixed.into_iter().flatten())
    }

    /// The same node over other children and variables.
    pub fn map(&self, child: impl Fn(FormId) -> FormId, variable: impl Fn(Variable) -> Variable) -> Form {
        let all = |parts: &[FormId]| parts.iter().map(|&part| child(part)).collect();
        match *self {
            Form::Star | Form::Kind | Form::Global(_) | Form::Numeral(..) => self.clone(),
            Form::Variable(own) => Form::Variable(variable(own)),
            Form::Sort(sort, ref parts) => Form::Sort(sort, all(parts)),
            Form::Call(symbol, ref parts) => Form::Call(symbol, all(parts)),
            Form::Match(subjects, ref parts) => Form::Match(subjects, all(parts)),
            Form::Case(ref parts) => Form::Case(all(parts)),
            Form::Apply(function, argument) => Form::Apply(child(function), child(argument)),
            Form::Lambda { variable: own, domain, body } => {
                Form::Lambda { variable: variable(own), domain: child(domain), body: child(body) }
            }
            Form::Pi { variable: own, domain, body } => {
                Form::Pi { variable: variable(own), domain: child(domain), body: child(body) }
            }
            Form::Let { variable: own, ty, value, body } => {
                Form::Let { variable: variable(own), ty: child(ty), value: child(value), body: child(body) }
            }
        }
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

    pub fn variable_count(&self) -> usize {
        self.names.len()
    }

    /// For each node up to `root`, whether it is a part of that.
    pub fn reached(&self, root: FormId) -> Vec<bool> {
        let mut reached = vec![false; root.0 as usize + 1];
        reached[root.0 as usize] = true;
        for id in (0..=root.0 as usize).rev() {
            if reached[id] {
                self.nodes[id].children().for_each(|child| reached[child.0 as usize] = true);
            }
        }
        reached
    }
}

impl Index<FormId> for Forms {
    type Output = Form;

    fn index(&self, id: FormId) -> &Form {
        &self.nodes[id.0 as usize]
    }
}

coded!(struct Forms { nodes, names });
coded!(struct FormId { 0 });
coded!(struct Variable { 0 });
coded!(enum Form {
    0 Star, 1 Kind, 2 Variable(variable), 3 Global(global), 4 Sort(sort, parts), 5 Call(symbol, parts),
    6 Numeral(sort, number), 7 Apply(function, argument), 8 Lambda { variable, domain, body },
    9 Pi { variable, domain, body }, 10 Let { variable, ty, value, body }, 11 Match(subjects, parts), 12 Case(parts)
});
