//! Compiles checked rules and terms to native code, and runs it.
//!
//! Each stage is a folder, and imports only those that come before it here.
//!
//! | stage | job |
//! |---|---|
//! | `options` | the passes that can be turned off |
//! | [`ir`] | the intermediate representation, and the unit that holds a program in it |
//! | `representation` | tags, and how the values of each type are held |
//! | `matching` | left sides to a decision tree |
//! | [`lower`] | trees and terms to IR |
//! | [`passes`] | IR to IR: optimisation, then reference counting |
//! | `bytecode` | goals and constants to steps that run once |
//! | `codegen` | IR to machine code, through Cranelift |
//! | [`jit`] | machine code in this process |
//! | [`object`] | machine code in an object file |
//! | `driver` | runs the stages |
//!
//! [`Native`] and [`Auto`] implement the checker's [`Engine`](cac_checker::Engine), and [`build`] writes an object.
//! `ir`, `lower`, `passes` and `jit` are public so that tests can run each pass alone.

mod bytecode;
mod codegen;
mod driver;
pub mod ir;
pub mod jit;
pub mod lower;
mod matching;
pub mod object;
mod options;
pub mod passes;
mod representation;

pub use driver::{Auto, Chosen, Explanation, Line, Linkage, Native, Object, Product, Request, build, explain};
pub use options::{Options, PASSES, Pass, PurePass};
