//! Why the kernel refuses a term or a declaration. The words are chosen elsewhere.

use crate::{Misfit, Name, Stop, Term};

#[derive(Clone, Debug)]
pub enum Error {
    Type(Box<TypeError>),
    /// The declaration has a form that no importer makes, or comes at the wrong time.
    Malformed,
    /// The left side of this rule is not made of constructors and distinct variables, as `else` needs of itself and of
    /// the rules before it.
    BeyondFallback(usize),
    /// The left side of a dependent symbol is not made of constructors and distinct variables.
    BeyondClause,
    /// A pattern of a dependent symbol does not fit its type. Its terms lie in this context.
    Misfit(Box<Misfit>, Vec<(Name, Term)>),
    /// The type of a declaration mentions a function symbol that has yet to get its rules.
    Cycle,
    Stop(Stop),
}

#[derive(Clone, Debug)]
pub struct TypeError {
    pub problem: Problem,
    /// The part at fault: the very node of the checked term.
    pub term: Term,
    /// The way from `term` up to the checked term. Each step is a position among [`Kind::children`].
    pub path: Vec<usize>,
    /// The context of `term`, and of the terms in `problem`.
    pub context: Vec<(Name, Term)>,
}

#[derive(Clone, Debug)]
pub enum Problem {
    /// `difference` holds closed parts of `found` and `expected` whose values differ, in normal form if that is known.
    Mismatch { expected: Term, found: Term, difference: Option<(Term, Term)> },
    /// The term is applied, but its type is no product.
    NotAFunction { ty: Term },
    /// The term stands for a type, but its own type is neither `★` nor `□`.
    NotAType { ty: Term },
    /// The term is a kind, but stands for a type parameter.
    KindAsParameter,
    /// The term is a type, but stands for the kind of a parameter.
    ObjectAsParameter,
    /// The term is a kind, but stands for the type of a field or of an index.
    TypeAsObject,
    /// The term is `□`, or it is a kind that is the body of an abstraction: either way `□` would need a type.
    BoxHasNoType,
    /// A name that is not declared or not verified, or a wrong number of arguments.
    Malformed,
}

impl From<Stop> for Error {
    fn from(stop: Stop) -> Error {
        Error::Stop(stop)
    }
}
