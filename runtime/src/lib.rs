//! What compiled code needs at run time. This crate knows no other crate.
//!
//! The checker uses its safe parts too, so that both engines print alike and obey the same limits.

#![allow(unsafe_code)]

pub mod catalog;
pub mod control;
pub mod form;
pub mod natural;
mod os;
pub mod print;
pub mod stack;
