//! Source text, surface syntax and diagnostics. This crate knows nothing of types or rewriting.

#![forbid(unsafe_code)]

pub mod alignment;
pub mod ari;
mod characters;
pub mod diagnostic;
mod lexer;
mod parser;
pub mod rec;
pub mod render;
pub mod source;
pub mod span;
pub mod syntax;

pub use diagnostic::{Code, Diagnostic, Severity};
pub use parser::{IsName, is_term, parse, parse_term};
pub use source::Sources;
pub use span::{FileId, Span};
