//! Everything declared so far: sorts, symbols with their rules, axioms, definitions and theorems.

use super::term::{Kind, Name, Term};
use cac_frontend::Span;
use cac_runtime::catalog::{
    Catalog, GlobalId, GlobalProfile, Head, Notation, Role, SortId, SortProfile, SymbolId, SymbolProfile, Type,
};
use dashu_int::UBig;
use rustc_hash::FxHashMap;
use std::ops::{Deref, Index};

/// The declarations of all loaded files. An id is a position in one of the lists.
#[derive(Clone, Debug, Default)]
pub struct Signature {
    pub sorts: Vec<Sort>,
    pub symbols: Vec<Symbol>,
    pub globals: Vec<Global>,
    /// The symbols that only clause 1 of the General Schema accepts. Later ones are proved together with them.
    pub first_order_part: Vec<SymbolId>,
    pub notations: FxHashMap<Head, Notation>,
}

#[derive(Clone, Debug)]
pub struct Sort {
    pub profile: SortProfile,
    /// The sorts that are mutually inductive with this one, itself included, in source order.
    pub group: Vec<SortId>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Symbol {
    pub profile: SymbolProfile,
    /// The closed type of an `ind`: a product over its type parameters, then over its arguments.
    pub dependent_type: Option<Term>,
    /// In source order: the first that matches applies.
    pub rules: Vec<Rule>,
    /// Its termination is assumed.
    pub trusted: bool,
    /// The status that the source declares.
    pub status: Option<Status>,
    /// Set once its rules are shown confluent. Without confluence, reduction may not keep dependent types.
    pub confluent: bool,
    pub span: Span,
}

/// `lex(t1, …, tp)`. Each entry is a multiset of argument positions, from zero; a plain position is a singleton.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Status(pub Vec<Vec<usize>>);

/// `f(left…) => right`.
///
/// All its terms lie in one context: the symbol's type parameters, then `variables`. So the last variable has
/// index 0. Matching ignores the type arguments and binder types of `left`, which typing determines.
#[derive(Clone, Debug)]
pub struct Rule {
    pub variables: Vec<(Name, Type)>,
    pub left: Vec<Term>,
    /// Only `.rec` files have conditions.
    pub conditions: Vec<Condition>,
    pub right: Term,
    pub span: Span,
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
    pub profile: GlobalProfile,
    pub ty: Term,
    /// Absent for an axiom.
    pub body: Option<Term>,
    pub is_theorem: bool,
    pub span: Span,
}

impl Signature {
    /// A call of `symbol`. Zero, and the successor of a numeral, become numerals.
    pub fn call(&self, symbol: SymbolId, types: Vec<Term>, args: Vec<Term>) -> Term {
        if let Role::Constructor(sort) = self[symbol].role
            && self[sort].numeral.is_some()
        {
            match args.first().map(Term::kind) {
                None => return Term::new(Kind::Numeral(sort, UBig::ZERO)),
                Some(Kind::Numeral(_, number)) => return Term::new(Kind::Numeral(sort, number + UBig::ONE)),
                Some(_) => {}
            }
        }
        Term::new(Kind::Call { symbol, types: types.into(), args: args.into() })
    }
}

macro_rules! table {
    ($list:ident, $id:ty, $entry:ty, $profile:ty) => {
        impl Index<$id> for Signature {
            type Output = $entry;

            fn index(&self, id: $id) -> &$entry {
                &self.$list[id.0 as usize]
            }
        }

        impl std::ops::IndexMut<$id> for Signature {
            fn index_mut(&mut self, id: $id) -> &mut $entry {
                &mut self.$list[id.0 as usize]
            }
        }

        impl Deref for $entry {
            type Target = $profile;

            fn deref(&self) -> &$profile {
                &self.profile
            }
        }
    };
}

table!(sorts, SortId, Sort, SortProfile);
table!(symbols, SymbolId, Symbol, SymbolProfile);
table!(globals, GlobalId, Global, GlobalProfile);

impl Catalog for Signature {
    fn sort_profile(&self, sort: SortId) -> &SortProfile {
        &self[sort]
    }

    fn symbol_profile(&self, symbol: SymbolId) -> &SymbolProfile {
        &self[symbol]
    }

    fn global_profile(&self, global: GlobalId) -> &GlobalProfile {
        &self[global]
    }

    fn notation(&self, head: Head) -> Option<&Notation> {
        self.notations.get(&head)
    }
}
