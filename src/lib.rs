//! A proof checker and native-code compiler for the Calculus of Algebraic Constructions.
//!
//! A [`Program`] checks source text, then normalises and compares terms with its rules, or builds them into
//! an executable or a library.
//!
//! ```
//! use cac::{ErrorKind, Options, Program};
//!
//! let mut program = Program::new(Options::default())?;
//! program.check("double.cac", "
//! sort nat := 0 | s(nat)
//! fun double(nat) : nat
//!   | double(0) => 0
//!   | double(s(n)) => s(s(double(n)))
//! ")?;
//! assert_eq!(program.normalise("double(21)")?, "42");
//! assert!(program.convert(r"\(n : nat) => double(s(n))", r"\(n : nat) => s(s(double(n)))")?);
//!
//! let error = program.check("false.cac", "assert double(2) == 5").unwrap_err();
//! assert_eq!(error.kind(), ErrorKind::Rejected);
//! # Ok::<(), cac::Error>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod build;
/// The `cac` binary's entry point. It is no part of the interface.
#[doc(hidden)]
pub mod command;
mod engines;
mod files;
mod lsp;
mod program;
mod report;
mod session;

pub use build::{Build, Emit};
pub use engines::Engine;
pub use program::{Error, ErrorKind, Interrupter, Options, Program};
