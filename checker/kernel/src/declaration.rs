//! What an [`crate::Environment`] holds.

use crate::eliminator::Eliminator;
use crate::eval::Primitive;
use crate::pattern::Case;
use crate::substitute::shift;
use crate::{Kind, Name, Role, SortId, SymbolId, Term};
use std::sync::{Arc, OnceLock};

/// An inductive sort, or a family of them. Its parameters and then its indices are one telescope.
#[derive(Clone, Debug)]
pub struct Sort {
    /// Each has a kind.
    pub params: Vec<(Name, Term)>,
    /// Each is an object.
    pub indices: Vec<(Name, Term)>,
    pub constructors: Vec<SymbolId>,
    pub numeral: Option<Peano>,
}

/// The constructors of a sort that has no parameter, one constant, and one constructor `c(itself)`.
#[derive(Clone, Copy, Debug)]
pub struct Peano {
    pub zero: SymbolId,
    pub successor: SymbolId,
}

#[derive(Clone, Debug)]
pub struct Symbol {
    pub role: Role,
    pub profile: Profile,
    /// Its type is not algebraic, or one of its rules matches a constructor whose type is not.
    pub is_dependent: bool,
    /// Its output is a kind.
    pub is_type_level: bool,
    /// Those of an eliminator are made when they are first asked for: together they grow with the square of its sort.
    pub(crate) rules: OnceLock<Vec<Rule>>,
    /// So many of the last rules are later rules.
    pub(crate) later: usize,
    pub(crate) eliminator: Option<Eliminator>,
    pub(crate) primitive: OnceLock<Option<Primitive>>,
}

/// The type of a symbol, as a telescope: an input lies under the parameters and the inputs before it.
#[derive(Clone, Debug)]
pub struct Profile {
    pub params: Vec<(Name, Term)>,
    pub inputs: Vec<(Name, Term)>,
    pub output: Term,
}

/// `f(left…) => right`.
///
/// All its terms lie in one context: the symbol's parameters, then `variables`. So the last variable has index 0.
/// Matching ignores the type arguments and binder types of `left`, which typing determines.
#[derive(Clone, Debug)]
pub struct Rule {
    /// In a rule of a dependent symbol, a type that mentions other variables is `□` here: see [`crate::Clause`].
    pub variables: Vec<(Name, Term)>,
    pub left: Vec<Term>,
    pub conditions: Vec<Condition>,
    pub right: Term,
    /// Present for an `else` rule, which applies only in these cases. [`crate::Typing::check_rules`] fills it.
    pub cases: Option<Arc<[Case]>>,
}

/// Compares two normal forms.
#[derive(Clone, Debug)]
pub struct Condition {
    pub left: Term,
    pub right: Term,
    /// Whether they must be the same, or differ.
    pub equal: bool,
}

#[derive(Clone, Debug)]
pub struct Global {
    pub ty: Term,
    /// Absent for an axiom.
    pub body: Option<Term>,
    /// It may mention only so many symbols: a later one could still get rules.
    pub(crate) symbols: usize,
    /// Set by [`crate::Typing::verify`].
    pub(crate) verified: OnceLock<()>,
}

impl Sort {
    /// The closed kind: a product over the parameters, then over the indices.
    pub fn kind(&self) -> Term {
        Term::new(Kind::Star).products(&self.indices).products(&self.params)
    }

    /// Whether it has no index, and each parameter is a type.
    pub fn is_algebraic(&self) -> bool {
        self.indices.is_empty() && are_types(&self.params)
    }
}

impl Symbol {
    pub(crate) fn new(role: Role, profile: Profile) -> Symbol {
        let (rules, later, eliminator, primitive) = Default::default();
        Symbol { role, profile, is_dependent: false, is_type_level: false, rules, later, eliminator, primitive }
    }

    /// With the type arguments.
    pub fn arity(&self) -> usize {
        self.profile.params.len() + self.profile.inputs.len()
    }

    pub fn is_constructor(&self) -> bool {
        matches!(self.role, Role::Constructor(_))
    }

    /// For an eliminator: which of its inputs it takes apart, and the sort of that.
    pub fn subject(&self) -> Option<(usize, SortId)> {
        self.eliminator.as_ref().map(Eliminator::subject)
    }
}

impl Profile {
    /// For types that lie under the parameters alone.
    pub fn simple(params: Vec<Name>, inputs: &[Term], output: &Term) -> Profile {
        let (blank, output) = (Name::from("_"), shift(output, inputs.len() as u32));
        let inputs = inputs.iter().zip(0..).map(|(ty, earlier)| (blank.clone(), shift(ty, earlier))).collect();
        Profile { params: params.into_iter().map(|name| (name, Term::new(Kind::Star))).collect(), inputs, output }
    }

    /// The closed type: a product over the parameters, then over the inputs.
    pub fn ty(&self) -> Term {
        self.output.clone().products(&self.inputs).products(&self.params)
    }

    /// The kinds of the parameters, the types of the inputs, and the output.
    pub fn types(&self) -> impl Iterator<Item = &Term> {
        self.params.iter().chain(&self.inputs).map(|(_, ty)| ty).chain([&self.output])
    }
}

impl Rule {
    pub fn new(variables: Vec<(Name, Term)>, left: Vec<Term>, right: Term) -> Rule {
        Rule { variables, left, conditions: Vec::new(), right, cases: None }
    }

    /// False for an `else` rule that the earlier ones leave nothing to.
    pub fn can_apply(&self) -> bool {
        self.cases.as_ref().is_none_or(|cases| !cases.is_empty())
    }

    /// The right side, then both sides of each condition.
    pub fn results(&self) -> impl Iterator<Item = &Term> + Clone {
        [&self.right]
            .into_iter()
            .chain(self.conditions.iter().flat_map(|condition| [&condition.left, &condition.right]))
    }
}

/// Whether each parameter has the kind `★`.
pub(crate) fn are_types(params: &[(Name, Term)]) -> bool {
    params.iter().all(|(_, kind)| matches!(kind.kind(), Kind::Star))
}
