//! What the kernel leaves open: that rules terminate, whether they are confluent and complete, and what a theorem assumes.
//!
//! A [`Signature`] is the kernel's environment with names, places and these verdicts, which only [`validate`] gives.
//! The General Schema has one file for each definition. [`termination`] puts them together, and [`report`] words its
//! failures. Whatever must be searched for comes from a [`Prover`], and is confirmed here.

#![forbid(unsafe_code)]

pub mod accessible;
pub mod admissible;
pub mod assumptions;
mod basic;
pub mod closure;
pub mod confluence;
mod coverage;
mod engine;
pub mod fallback;
pub mod first_order;
pub mod graph;
mod inhabited;
pub mod later;
mod matches;
mod mentions;
mod misspelling;
mod nesting;
pub mod order;
pub mod part;
mod positivity;
pub mod report;
pub mod rule;
pub mod show;
mod signature;
mod spelling;
pub mod status;
mod strict;
pub mod termination;
pub mod types;
pub mod validate;

pub use engine::{Engine, Interpreter};
pub use signature::{Global, Signature, Sort, Symbol};
pub use status::Status;
pub use termination::Prover;
