//! What follows from the signature alone: the tag of each declaration, how the values of each type are held, and which
//! terms suit speculative code.

mod speculation;
mod tags;
mod values;

pub use speculation::{Origin, Survey};
pub use tags::Tags;
pub use values::{Representation, Representations};
