//! From the left sides of a symbol to a decision tree.

mod drawing;
mod pattern;
mod tree;

pub use drawing::Drawing;
pub use pattern::{Guard, Path, Patterns, Place, Shape};
pub use tree::{Node, NodeId, STUCK, Tree};
