//! What follows from the signature alone: the tag of each declaration, how the values of each type are held, and which
//! terms suit speculative or unboxed code.

mod relevance;
mod speculation;
mod tags;
mod unboxing;
mod values;

pub use relevance::{Fields, constant_function};
pub use speculation::{Origin, Survey};
pub use tags::Tags;
pub use unboxing::Boxing;
pub use values::{Representation, Representations};
