//! The types of generated IR.

use cac_compiler::ir::{Axis, Mode, Rep};
use cac_runtime::layout::Tag;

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
}

pub struct Profile {
    pub params: Vec<Ty>,
    pub result: Ty,
}

/// For a call that no rule matches, of one argument.
pub const STUCK: Tag = Tag(90);

impl Ty {
    pub const ALL: [Ty; 9] =
        [Ty::Nat, Ty::Bool, Ty::Colour, Ty::List, Ty::Digits, Ty::Tree, Ty::Pair, Ty::Unary, Ty::Binary];

    /// Each with its fields. The first is not recursive.
    pub fn constructors(self) -> Vec<(Tag, &'static [Ty])> {
        let fields: &[&[Ty]] = match self {
            Ty::Bool => &[&[], &[]],
            Ty::Colour => &[&[], &[], &[], &[], &[], &[]],
            Ty::List => &[&[], &[Ty::Nat, Ty::List]],
            Ty::Digits => &[&[], &[Ty::Digits], &[Ty::Digits]],
            Ty::Tree => &[&[], &[Ty::Tree, Ty::Tree], &[Ty::List, Ty::Tree], &[Ty::Unary]],
            Ty::Pair => &[&[Ty::List, Ty::Bool]],
            Ty::Nat | Ty::Unary | Ty::Binary => &[],
        };
        (Tag::FIRST_FREE.0 + 8 * self as u32..).map(Tag).zip(fields.iter().copied()).collect()
    }

    pub fn rep(self, mode: Mode) -> Rep {
        match self {
            _ if mode == Mode::General => Rep::Any,
            Ty::Nat | Ty::Bool | Ty::Colour => Rep::Word,
            Ty::List | Ty::Digits | Ty::Tree => Rep::Any,
            Ty::Pair | Ty::Unary | Ty::Binary => Rep::Pointer,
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
