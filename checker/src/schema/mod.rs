//! The General Schema: the conditions under which every well-typed term is strongly normalising.
//!
//! Each file holds one definition. [`termination`] puts them together, and [`report`] words its failures.

pub mod accessible;
pub mod admissible;
pub mod basic;
pub mod closure;
pub mod inhabited;
pub mod misspelling;
pub mod order;
pub mod part;
pub mod positivity;
pub mod report;
pub mod rule;
pub mod search;
pub mod status;
pub mod strict;
pub mod termination;
pub mod types;
