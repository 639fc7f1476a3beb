//! What a machine needs from a compiled program, be it in a JIT or in an object file.

use crate::catalog::{Catalog, GlobalId, SortId, SymbolId};
use crate::control::Stop;
use crate::layout::Tag;
use std::sync::Arc;

/// Code and data, which a JIT produces as they are asked for.
///
/// # Safety
/// Every address must be that of code or of a descriptor generated for [`crate::layout`], and stay valid while a
/// machine that ran it holds values. All bytecode must keep its operand stack balanced and count references exactly.
/// A machine must only ever be given one program.
pub unsafe trait Program {
    fn bytecode(&self, id: BytecodeId) -> Result<Arc<[Step]>, Stop>;

    /// One more than the last number of bytecode that code or a step may use as a constant.
    fn constant_count(&self) -> usize;

    fn address(&self, link: Link) -> usize;

    /// The function that applies any value to one argument.
    fn applier(&self) -> Result<Entry, Stop>;

    /// The general code of a function symbol or an eliminator.
    fn function(&self, symbol: SymbolId) -> Result<Entry, Stop>;

    fn head(&self, tag: Tag) -> Option<Head>;

    /// The constant that is the type of an axiom, or of a sort or a symbol that is not simple.
    fn type_of(&self, head: Head) -> Result<BytecodeId, Stop>;

    /// Whether a function is compared with a stuck term by applying both.
    fn has_eta(&self) -> bool;

    fn catalog(&self) -> &dyn Catalog;
}

/// What a program's tag stands for.
///
/// A sort's fields are its parameters and its indices. A constructor's are its arguments. A stuck call has both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Head {
    Sort(SortId),
    Symbol(SymbolId),
    Axiom(GlobalId),
}

/// A piece of bytecode: a term that is kept as data, because it runs once or is too large to be code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BytecodeId(pub u32);

/// An entry in the program's table of addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Link(pub u32);

/// How to call a compiled function from outside.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub code: Link,
    /// `extern "C" fn(code, arguments) -> value`, for this arity.
    pub trampoline: Link,
    pub arity: u32,
    /// One bit for each parameter that the function only borrows. Those after the 64th are consumed.
    pub borrowed: u64,
}

/// One instruction of bytecode. Each takes its operands from a stack, and leaves its result there.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// A small numeral or an atom.
    Word(u64),
    /// The first field of a closure.
    Descriptor(Link),
    /// The variable with this de Bruijn index.
    Variable(u32),
    /// The whole environment, for a closure whose body is bytecode.
    Environment,
    /// The value of closed bytecode, which is evaluated once.
    Constant(BytecodeId),
    /// The value of speculative code; or, if that deoptimises, of general code for the same closed term.
    Try {
        speculative: BytecodeId,
        general: BytecodeId,
    },
    /// The body of a function in normal form, for the argument at the end of the environment.
    Instance,
    /// Gives up in speculative code.
    Deopt,
    /// A cell with this many fields.
    Make(Tag, u32),
    /// A big number with this many digits of 32 bits, from the lowest. Their number is even.
    Numeral(u32),
    /// The constructor of arrays with this word of [`crate::layout::array::Constructors`], on a list and a default.
    Pack(u64),
    /// This many successors of a numeral.
    Successors(u64),
    /// This many cells of one field, each around the last.
    Wrap(Tag, u64),
    Call(Entry),
    /// Remembers the top of the stack, under the next number.
    Save,
    Load(u32),
    /// The number of some bytecode, as a numeral, for a closure that has it as its body.
    Bytecode(BytecodeId),
    /// The body of every closure that a host makes.
    Host,
}
