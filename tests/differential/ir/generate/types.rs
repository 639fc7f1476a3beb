//! The types of generated IR.

use cac_compiler::ir::{Axis, Mode, Rep};
use cac_runtime::layout::Tag;
use cac_runtime::layout::array::Constructors;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ty {
    Nat,
    Bool,
    Colour,
    List,
    Digits,
    Tree,
    Pair,
    /// A function from one numeral to a numeral.
    Unary,
    /// From two.
    Binary,
    /// A list of lists, and an array of them.
    Rows,
    Array,
}

pub struct Profile {
    pub params: Vec<Ty>,
    pub result: Ty,
}

/// For a call that no rule matches, of one argument.
pub const STUCK: Tag = Tag(120);
/// Of [`Ty::Array`].
pub const ARRAY: Constructors = Constructors { wrapper: Ty::Array.first_tag(), nil: Ty::Rows.first_tag() };

impl Ty {
    pub const ALL: [Ty; 11] = [
        Ty::Nat,
        Ty::Bool,
        Ty::Colour,
        Ty::List,
        Ty::Digits,
        Ty::Tree,
        Ty::Pair,
        Ty::Unary,
        Ty::Binary,
        Ty::Rows,
        Ty::Array,
    ];

    const fn first_tag(self) -> Tag {
        Tag(Tag::FIRST_FREE.0 + 8 * self as u32)
    }

    /// Each with its fields. The first is not recursive.
    pub fn constructors(self) -> Vec<(Tag, &'static [Ty])> {
        let fields: &[&[Ty]] = match self {
            Ty::Bool => &[&[], &[]],
            Ty::Colour => &[&[], &[], &[], &[], &[], &[]],
            Ty::List => &[&[], &[Ty::Nat, Ty::List]],
            Ty::Digits => &[&[], &[Ty::Digits], &[Ty::Digits]],
            Ty::Tree => &[&[], &[Ty::Tree, Ty::Tree], &[Ty::List, Ty::Tree], &[Ty::Unary]],
            Ty::Pair => &[&[Ty::List, Ty::Bool]],
            Ty::Rows => &[&[], &[Ty::List, Ty::Rows]],
            Ty::Array => &[&[Ty::Rows, Ty::List]],
            Ty::Nat | Ty::Unary | Ty::Binary => &[],
        };
        (self.first_tag().0..).map(Tag).zip(fields.iter().copied()).collect()
    }

    pub fn rep(self, mode: Mode) -> Rep {
        match self {
            _ if mode == Mode::General => Rep::Any,
            Ty::Nat | Ty::Bool | Ty::Colour => Rep::Word,
            Ty::List | Ty::Digits | Ty::Tree | Ty::Rows => Rep::Any,
            Ty::Pair | Ty::Unary | Ty::Binary | Ty::Array => Rep::Pointer,
        }
    }

    pub fn axis(self) -> Option<Axis> {
        let constructors = self.constructors();
        matches!(self, Ty::Bool | Ty::Colour)
            .then(|| Axis { first: constructors[0].0.atom(), count: constructors.len() })
    }

    /// Whether its values hold no function.
    pub fn is_data(self) -> bool {
        !matches!(self, Ty::Tree | Ty::Unary | Ty::Binary)
    }
}
