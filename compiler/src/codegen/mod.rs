//! From counted IR to machine code, through any Cranelift module: a JIT or an object file.
//!
//! Code reaches its machine through the pinned register and the runtime through one pointer in the machine. So it
//! has no undefined symbol and no mutable state of its own, and any number of threads can run it.

mod arrays;
mod body;
mod cells;
mod define;
mod emitter;
mod encoded;
mod group;
mod loop_table;
mod memo;
mod numerals;
mod pending;
mod prebuilt;
mod support;
mod switch;
mod table_loop;
mod wrapping;

pub use emitter::{Emitter, Listing, fault, isa, refusal, write_address};
pub use prebuilt::{Loaded, Piece, PieceId, Pieces, RELOCATIONS, Reference};
