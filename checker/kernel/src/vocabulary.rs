//! The ids of declarations, and the limits of a job. The runtime shares them, so this file imports only `std`.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SortId(pub u32);

/// A constructor, a function symbol or an eliminator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SymbolId(pub u32);

/// An axiom, a definition or a theorem.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct GlobalId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// Its parameters are those of its sort.
    Constructor(SortId),
    Function,
    /// `rec`. Its parameters are those of the sort, then an output type for each sort of the mutual group.
    Recursor(SortId),
    /// `ind`. Its parameters are those of the sort.
    Induction(SortId),
}

/// What work is held to.
pub trait Limits {
    /// Fails once the job is stopped, or the stack may grow no further. Each level of a recursion calls it.
    fn poll(&self) -> Result<(), Stop>;

    /// Counts `bytes` against the memory limit. On failure nothing is counted.
    fn charge(&self, bytes: usize) -> Result<(), Stop>;

    fn release(&self, bytes: usize);
}

/// Why work ended without a result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    Timeout,
    Memory,
    Interrupted,
    /// The step budget that the caller set is spent.
    Steps,
    /// Something passes a fixed size limit.
    Size(String),
    /// Native code cannot be had for the goal, for this reason. Nothing has been written, and the interpreter may serve.
    NoCode(String),
    /// The result could not be written.
    Output(std::io::ErrorKind),
    /// A fault of the tool itself.
    Fault(String),
}

impl From<std::io::Error> for Stop {
    fn from(error: std::io::Error) -> Stop {
        Stop::Output(error.kind())
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Stop::Timeout => write!(out, "the time limit was reached"),
            Stop::Memory => write!(out, "the memory limit was reached"),
            Stop::Interrupted => write!(out, "interrupted"),
            Stop::Steps => write!(out, "the step budget is spent"),
            Stop::Size(what) | Stop::Fault(what) => write!(out, "{what}"),
            Stop::NoCode(cause) => write!(out, "{cause}, so only `--engine interp` can run it"),
            Stop::Output(kind) => write!(out, "cannot write the result: {kind}"),
        }
    }
}

impl std::error::Error for Stop {}
