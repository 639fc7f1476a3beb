//! The passes. Each is a function from well-formed IR to well-formed IR, in a file that opens with an example.
//!
//! None relies on what ran before it. `pipeline` orders the pure passes, and `conventions` those that fix calls.

mod accelerate;
mod borrow;
mod constants;
mod context;
mod conventions;
mod count;
mod facts;
mod flatten;
mod fold;
mod inline;
mod iterate;
mod peel;
mod pipeline;
mod predict;
mod simplify;
mod sink;
mod tabulate;
mod tails;
mod thread;
mod unbox;
mod writes;

pub use conventions::{convention, counted, entry};
pub use pipeline::optimised;
