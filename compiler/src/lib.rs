//! Compiles checked rules and terms to native code, and runs it.
//!
//! | stage | where |
//! |---|---|
//! | left sides to a decision tree | `pattern`, `tree` |
//! | trees and terms to a small functional language | `lower`, `ir` |
//! | optimisation, then reference counting | `passes` |
//! | Cranelift | `emit` |
//! | goals and constants to data | `recipe` |
//! | a whole program to an object file | [`object`] |
//!
//! [`Native`] and [`Auto`] implement the checker's [`Engine`](cac_checker::Engine).

mod auto;
mod emit;
mod explain;
mod ir;
mod jit;
mod lower;
mod native;
pub mod object;
mod options;
mod passes;
mod pattern;
mod recipe;
mod represent;
mod tags;
mod tree;
mod unit;
mod world;

pub use auto::{Auto, Chosen};
pub use explain::{Explanation, explain};
pub use native::{Native, Statistics};
pub use options::{Options, PASSES};
