//! Indexed types, and the unification of their indices.

use super::types::Ty;
use super::{Typed, call};

#[derive(Clone, PartialEq)]
pub enum Index {
    Variable(String),
    Constructor(String, Vec<Index>),
    /// Any other term. It is known to equal only itself.
    Opaque(String),
}

/// Values of variables.
pub type Solution = Vec<(String, Index)>;

#[derive(Clone, PartialEq)]
pub enum Type {
    Plain(Ty),
    /// A family, by its position, at an index.
    Indexed(usize, Index),
}

#[derive(Clone)]
pub struct Input {
    pub name: String,
    pub ty: Type,
}

/// A dependent constructor or function.
#[derive(Clone)]
pub struct Symbol {
    pub name: String,
    pub types: Vec<Ty>,
    /// The variables of its indices come first.
    pub inputs: Vec<Input>,
    pub variables: usize,
    /// So many of those are implicit.
    pub implicit: usize,
    pub output: Type,
}

impl Index {
    pub fn text(&self) -> String {
        match self {
            Index::Variable(text) | Index::Opaque(text) => text.clone(),
            Index::Constructor(name, fields) => call(name, &Vec::from_iter(fields.iter().map(Index::text))),
        }
    }

    pub fn any(&self, test: &impl Fn(&Index) -> bool) -> bool {
        test(self) || matches!(self, Index::Constructor(_, fields) if fields.iter().any(|field| field.any(test)))
    }

    /// Replaces all variables at once.
    pub fn with(&self, solution: &Solution) -> Index {
        match self {
            Index::Variable(name) if let Some((_, value)) = solution.iter().find(|it| it.0 == *name) => value.clone(),
            Index::Constructor(name, fields) => {
                Index::Constructor(name.clone(), fields.iter().map(|field| field.with(solution)).collect())
            }
            _ => self.clone(),
        }
    }

    /// Replaces variables in the order in which they were solved.
    pub fn solved(&self, solution: &Solution) -> Index {
        solution.iter().fold(self.clone(), |index, step| index.with(&vec![step.clone()]))
    }

    /// Whether some values of its variables make this `wanted`. It records them.
    pub fn matches(&self, wanted: &Index, solution: &mut Solution) -> bool {
        match (self, wanted) {
            (Index::Variable(name), _) => match solution.iter().find(|it| it.0 == *name) {
                Some((_, known)) => known == wanted,
                None => (solution.push((name.clone(), wanted.clone())), true).1,
            },
            (Index::Constructor(a, left), Index::Constructor(b, right)) => {
                a == b && left.iter().zip(right).all(|(left, right)| left.matches(right, solution))
            }
            _ => false,
        }
    }

    /// False for an impossible case. The variables of `self` are new and distinct, and neither side is opaque.
    pub fn unify(&self, other: &Index, solution: &mut Solution) -> bool {
        match (self.solved(solution), other.solved(solution)) {
            (Index::Variable(name), value) | (value, Index::Variable(name)) => (solution.push((name, value)), true).1,
            (Index::Constructor(a, left), Index::Constructor(b, right)) => {
                a == b && left.iter().zip(&right).all(|(left, right)| left.unify(right, solution))
            }
            _ => unreachable!("neither side is opaque"),
        }
    }
}

impl Type {
    pub fn with(&self, solution: &Solution) -> Type {
        match self {
            Type::Indexed(family, index) => Type::Indexed(*family, index.with(solution)),
            plain => plain.clone(),
        }
    }

    /// See [`Index::matches`].
    pub fn matches(&self, wanted: &Type, solution: &mut Solution) -> bool {
        match (self, wanted) {
            (Type::Indexed(a, pattern), Type::Indexed(b, index)) => a == b && pattern.matches(index, solution),
            _ => self == wanted,
        }
    }
}

impl From<Typed> for Input {
    fn from(Typed { text, ty }: Typed) -> Input {
        Input { name: text, ty: Type::Plain(ty) }
    }
}

impl Symbol {
    /// `head{a, b}(c, d)`, for an argument or a pattern at each input.
    pub fn applied(&self, head: &str, arguments: &[String]) -> String {
        let (implicit, explicit) = arguments.split_at(self.implicit);
        let braces = if implicit.is_empty() { String::new() } else { format!("{{{}}}", implicit.join(", ")) };
        call(&format!("{head}{braces}"), explicit)
    }
}
