//! From rules and terms to IR, in the order of evaluation and with no cleverness.

mod arithmetic;
mod boxes;
mod closures;
mod function;
mod lowerer;
mod polynomial;
mod primitives;
mod rules;
mod term;

pub use closures::derived;
pub use lowerer::{Lowerer, Manner, Pending, Terms};
pub use term::{LARGEST_CODE, abstracted, is_compilable, lift};
