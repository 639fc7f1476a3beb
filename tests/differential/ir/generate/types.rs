//! The types of generated IR.

use cac_compiler::ir::{Axis, Encoding, Mode, Rep, Scale};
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
    /// In unboxed code these are words, as are `Digits` and some trees.
    Move,
    Signed,
}

pub struct Profile {
    pub params: Vec<Ty>,
    pub result: Ty,
}

/// For a call that no rule matches, of one argument.
pub const STUCK: Tag = Tag(200);
/// Of [`Ty::Array`].
pub const ARRAY: Constructors = Constructors { wrapper: Ty::Array.first_tag(), nil: Ty::Rows.first_tag() };

impl Ty {
    pub const ALL: [Ty; 13] = [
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
        Ty::Move,
        Ty::Signed,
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
            Ty::Tree => &[&[], &[Ty::Tree, Ty::Tree], &[Ty::List, Ty::Tree], &[Ty::Unary], &[Ty::Nat], &[Ty::Move]],
            Ty::Move => &[&[], &[], &[Ty::Bool, Ty::Colour], &[Ty::Colour]],
            Ty::Signed => &[&[Ty::Nat], &[Ty::Digits, Ty::Bool], &[Ty::Move, Ty::Signed]],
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
            Ty::Digits | Ty::Move | Ty::Signed if mode == Mode::Unboxed => Rep::Word,
            Ty::List | Ty::Digits | Ty::Tree | Ty::Rows | Ty::Move => Rep::Any,
            Ty::Signed | Ty::Pair | Ty::Unary | Ty::Binary | Ty::Array => Rep::Pointer,
        }
    }

    /// Of the constructors whose fields are all words.
    pub fn encodings(self) -> Vec<(Tag, Encoding)> {
        let (mut constructors, first) = (self.constructors(), self.first_tag().atom());
        let constants = constructors.extract_if(.., |it| it.1.is_empty()).count();
        constructors.retain(|it| it.1.iter().all(|ty| ty.rep(Mode::Unboxed) == Rep::Word));
        let own = Scale { first, stride: 2, bits: None };
        let scale = |&ty: &Ty| if ty == self { own } else { ty.scale().expect("it is a word") };
        let scales: Vec<Vec<Scale>> = constructors.iter().map(|it| it.1.iter().map(scale).collect()).collect();
        let family = Encoding::family(first, constants, &scales.iter().map(Vec::as_slice).collect::<Vec<_>>());
        constructors.into_iter().map(|it| it.0).zip(family).collect()
    }

    pub fn scale(self) -> Option<Scale> {
        if self == Ty::Nat || self.rep(Mode::Unboxed) != Rep::Word {
            return (self == Ty::Nat).then_some(Scale::NUMERAL);
        }
        let encodings: Vec<Encoding> = self.encodings().into_iter().map(|entry| entry.1).collect();
        Some(Scale::of_sort(self.first_tag().atom(), self.constructors().len() - encodings.len(), &encodings))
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
