//! The driver: it holds what each stage knows, and runs the stages for a JIT, an object file or an explanation.

mod auto;
mod build;
mod compiler;
mod explain;
mod image;
mod library;
mod linkage;
mod native;
mod program;

pub use auto::{Auto, Chosen};
pub use build::{Object, Product, Request, build};
pub use explain::{Explanation, explain};
pub use image::Line;
pub use linkage::Linkage;
pub use native::Native;
