//! From surface syntax to checked core terms: typing, the General Schema and the interpreted reducer.
//!
//! The checker asks an [`Engine`] to normalise and to convert. It never names the compiler.

#![forbid(unsafe_code)]

pub mod assumptions;
mod confluence;
mod coverage;
pub mod elaborate;
pub mod explain;
pub mod first_order;
mod graph;
pub mod kernel;
pub mod prove;
pub mod rec;
mod schema;
pub mod show;
pub mod step;
pub mod validate;

pub use kernel::engine::{Context, Engine};
pub use kernel::signature::Signature;
pub use kernel::term::{Kind, Term};
