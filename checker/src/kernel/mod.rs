//! The trusted core: fully explicit terms, their typing and their reduction. It does no I/O.

pub mod engine;
pub mod signature;
pub mod term;
