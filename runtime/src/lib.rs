//! What compiled code needs at run time. Of other crates it knows only the kernel's ids and limits.
//!
//! The checker uses its safe parts too, so that both engines print alike and obey the same limits.

#![allow(unsafe_code)]

pub mod allocator;
mod array;
mod bytecode;
pub mod catalog;
mod compare;
pub mod control;
mod enter;
pub mod form;
mod heap;
mod host;
pub mod image;
pub mod jobs;
pub mod layout;
pub mod machine;
mod normal;
pub mod numerals;
mod os;
pub mod print;
pub mod program;
mod quote;
mod service;
mod spell;
pub mod stack;
mod value;
