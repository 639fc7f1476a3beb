//! An image: all that a program compiled ahead of time needs beside its code.
//!
//! In an object it lies behind a root of 64-bit words:
//!
//! | words | meaning |
//! |---|---|
//! | 1 | the number of links |
//! | 1 | the length of the encoded [`Image`], in bytes |
//! | 1 | its address |
//! | 1 | the address of the library's link record, so that a linker keeps it; the runtime does not read it |
//! | one for each link | its address |

mod codec;
pub(crate) mod loaded;

use crate::catalog::{
    self, Associativity, Fixity, GlobalId, GlobalProfile, Notation, Numeral, Role, SortId, SortProfile, SymbolId,
    SymbolProfile, Type,
};
use crate::coded;
use crate::form::Forms;
use crate::layout::Tag;
use crate::program::{BytecodeId, Entry, Head, Link, Step};
pub use codec::Coded;
use std::sync::Arc;

/// The name of a function that the runtime offers to objects. It holds the version of the format, so libraries of two
/// formats can share a program, each with its own runtime.
///
/// Once a version is released, it goes up with any change to [`Image`], to a link record, or to [`crate::layout`].
#[macro_export]
macro_rules! runtime_symbol {
    ($name:literal) => {
        concat!("cac_2_", $name)
    };
}

/// The version in [`runtime_symbol`].
pub const FORMAT: u32 = 2;
/// The words of the root that come before the links.
pub const ROOT_WORDS: usize = 4;

pub struct Image {
    pub sorts: Vec<Sort>,
    pub symbols: Vec<SymbolProfile>,
    pub globals: Vec<GlobalProfile>,
    pub notations: Vec<(catalog::Head, Notation)>,
    /// Every sort and every constructor has a tag.
    pub tags: Vec<(Head, Tag)>,
    /// The constants that are the types of axioms, and of the sorts and symbols that are not simple.
    pub types: Vec<(Head, BytecodeId)>,
    pub bytecode: Vec<Arc<[Step]>>,
    pub applier: Entry,
    /// The general code of each symbol but a constructor.
    pub functions: Vec<Option<Entry>>,
    /// The descriptor of the closures whose body is bytecode.
    pub runner: Link,
    /// The bytecode that is only [`Step::Host`].
    pub host: BytecodeId,
    pub exports: Vec<Export>,
    /// What an executable prints.
    pub outputs: Vec<Output>,
    /// The sort of a numeral whose type nothing gives.
    pub default_numeral: Option<SortId>,
    /// The source is a REC specification, and terms are in its spelling.
    pub is_rec: bool,
    /// For each symbol, [`catalog::Catalog::cases`].
    pub cases: Vec<Vec<Forms>>,
    pub has_eta: bool,
}

pub struct Sort {
    pub profile: SortProfile,
    /// Its values are numbers, not chains of cells.
    pub in_words: bool,
    /// Its values hold no function, unless a type argument brings one.
    pub is_data: bool,
}

/// A constructor, a function symbol or a definition that a host may call.
pub struct Export {
    pub head: catalog::Head,
    pub params: Vec<String>,
    pub inputs: Vec<Type>,
    pub output: Type,
    pub callee: Callee,
}

#[derive(Clone, Copy)]
pub enum Callee {
    Constructor(SymbolId),
    /// Each entry takes type arguments, and then arguments. The speculative one takes its arity's worth of
    /// erased types; it is present if the result is data.
    Code {
        general: Entry,
        speculative: Option<Entry>,
    },
}

/// One line that an executable prints.
pub enum Output {
    Text(String),
    Eval { term: BytecodeId, ty: BytecodeId },
    Rec { term: BytecodeId, sort: SortId },
}

coded!(struct Image {
    sorts, symbols, globals, notations, tags, types, bytecode, applier, functions, runner, host, exports, outputs,
    default_numeral, is_rec, cases, has_eta
});
coded!(struct Sort { profile, in_words, is_data });
coded!(struct Export { head, params, inputs, output, callee });
coded!(enum Callee { 0 Constructor(symbol), 1 Code { general, speculative } });
coded!(enum Output { 0 Text(text), 1 Eval { term, ty }, 2 Rec { term, sort } });

coded!(struct SortId { 0 });
coded!(struct SymbolId { 0 });
coded!(struct GlobalId { 0 });
coded!(struct SortProfile { name, params, indices, constructors, numeral, is_simple });
coded!(struct Numeral { zero, successor, decimal });
coded!(struct SymbolProfile { name, role, params, inputs, output, is_simple, subjects });
coded!(struct GlobalProfile { name });
coded!(struct Notation { infix, implicit, shown_by_inputs, shown_by_output, is_axiom });
coded!(struct Fixity { precedence, associativity });
coded!(enum Associativity { 0 Left, 1 Right, 2 None });
coded!(enum Type { 0 Param(position), 1 Sort(sort, inner), 2 Arrow(from, to), 3 Dependent });
coded!(enum Role { 0 Constructor(sort), 1 Function, 2 Recursor(sort), 3 Induction(sort) });
coded!(enum catalog::Head { 0 Sort(sort), 1 Symbol(symbol), 2 Global(global) });

coded!(struct Tag { 0 });
coded!(struct BytecodeId { 0 });
coded!(struct Link { 0 });
coded!(struct Entry { code, trampoline, arity, borrowed });
coded!(enum Head { 0 Sort(sort), 1 Symbol(symbol), 2 Axiom(axiom) });
coded!(enum Step {
    0 Word(word), 1 Descriptor(link), 2 Variable(index), 3 Environment, 4 Constant(id), 5 Try { speculative, general },
    6 Deopt, 7 Make(tag, fields), 8 Successors(count), 9 Wrap(tag, count), 10 Call(entry), 11 Save, 12 Load(number),
    13 Bytecode(id), 14 Host, 15 Instance, 16 Numeral(digits), 17 Pack(word)
});
