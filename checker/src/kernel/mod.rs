//! The trusted core: fully explicit terms, their typing and their reduction. It does no I/O.

mod conversion;
pub mod eliminator;
pub mod engine;
mod locals;
pub mod reduce;
pub mod signature;
pub mod substitute;
pub mod term;
#[cfg(test)]
mod tests;
pub mod typing;
mod unfold;
