//! What runs a built program for its host: the `main` of an executable, and the C interface of a library.
//!
//! Speculative code trusts its arguments, so every value here carries its type, and every call is checked first.

// Only the object that built programs link has an entry point.
#![cfg_attr(not(standalone), allow(dead_code))]

mod c;
mod closure;
mod context;
mod evaluate;
mod executable;
mod fork;
mod inspect;
mod parse;
mod types;
mod watchdog;

pub(crate) use closure::apply;

use crate::catalog::Type;
use crate::control::Stop;
use crate::value::Value;
use std::fmt;
use std::rc::Rc;

/// A value with its type, which has no parameter.
#[derive(Clone)]
struct Typed {
    value: Value,
    ty: Rc<Type>,
    /// It is known to hold only constructors and small numerals, so speculative code may have it.
    plain: bool,
}

/// Why a request has no result.
#[derive(Debug)]
enum Error {
    /// A text cannot be read, or a handle or a pointer is wrong.
    Argument(String),
    Name(String),
    Sort(String),
    /// A callback returned this status.
    Callback(i32),
    Stop(Stop),
}

impl From<Stop> for Error {
    fn from(stop: Stop) -> Error {
        Error::Stop(stop)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Error::Argument(text) | Error::Name(text) | Error::Sort(text) => out.write_str(text),
            Error::Callback(status) => write!(out, "a callback failed with status {status}"),
            Error::Stop(stop) => stop.fmt(out),
        }
    }
}
