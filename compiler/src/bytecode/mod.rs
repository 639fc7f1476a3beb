//! Goals and constants as bytecode: steps that build the data of what runs once, and call compiled code for the rest.
//!
//! ```text
//! eval length(cons(1, nil))      word 1, word nil, make cons, call length
//! ```

mod worth;
mod writer;

pub use writer::{Goal, goal, write};
