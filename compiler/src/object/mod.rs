//! The parts of an object file.
//!
//! | part | where |
//! |---|---|
//! | its code, for a [`Target`] | `recorder` |
//! | its `main`, or its C functions and their header | `interface`, `header` |
//! | a library's code once more, in a form that a JIT can load, with what it was built from | `library`, `source`, `digest` |

mod digest;
pub(crate) mod header;
pub(crate) mod interface;
pub(crate) mod library;
pub(crate) mod recorder;
mod source;
mod target;

pub use library::{Library, Stored, seal};
pub use source::{Extent, Module};
pub use target::Target;

/// The runtime, as an object for the target that this crate was compiled for.
pub const RUNTIME: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/runtime.o"));
