//! Source text, surface syntax and diagnostics. This crate knows nothing of types or rewriting.

#![forbid(unsafe_code)]

pub mod ari;
pub mod diagnostic;
pub mod rec;
pub mod render;
pub mod source;
pub mod span;

pub use diagnostic::{Code, Diagnostic, Severity};
pub use source::Sources;
pub use span::{FileId, Span};
