//! The one printer. Big numerals apart, it takes time linear in its output, at any depth.
//!
//! A normal form that is printed in full reads back as the same term, unless it holds a stuck `match`.
//! Its text depends on the term alone, not on the
//! sharing in the arena or on the numbers of its variables.

mod calls;
mod cases;
mod inference;
mod names;
mod notation;
mod output;
mod survey;
mod walk;

use crate::catalog::{Catalog, SortId};
use crate::control::Stop;
use crate::form::{FormId, Forms};
use std::io::Write;

#[derive(Clone, Copy, Debug, Default)]
pub struct Style {
    pub spelling: Spelling,
    /// The sort that a numeral is read at when nothing tells its type. A numeral of another sort then states its own.
    pub default_numeral: Option<SortId>,
    /// Abbreviates the term to about this many nodes.
    pub budget: Option<usize>,
    /// Breaks lines to fit this many columns.
    pub width: Option<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Spelling {
    #[default]
    Cac,
    /// `f(s(s(d0)),nil)`: numerals in full, and no spaces.
    Rec,
}

/// Writes a term, without a final newline. It does its own buffering.
pub fn write(
    forms: &Forms,
    root: FormId,
    catalog: &dyn Catalog,
    style: Style,
    out: &mut dyn Write,
) -> Result<(), Stop> {
    let expanded = if style.spelling == Spelling::Cac { cases::expand(forms, root, catalog)? } else { None };
    let (forms, root) = expanded.as_ref().map_or((forms, root), |(forms, root)| (forms, *root));
    walk::Printer::new(forms, root, catalog, style, out).print(root)
}

/// A term as text, for a style with a budget or a term that is known to be small. If the job is stopped, so is the text.
pub fn to_string(forms: &Forms, root: FormId, catalog: &dyn Catalog, style: Style) -> String {
    let mut text = Vec::new();
    if write(forms, root, catalog, style, &mut text).is_err() {
        text.extend(output::ELLIPSIS.bytes());
    }
    String::from_utf8_lossy(&text).into_owned()
}
