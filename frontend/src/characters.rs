//! The characters that the names of `.cac` and `.rec` files are made of: those of Unicode identifiers that can be seen.

use regex_syntax::hir::{Class, ClassUnicode, HirKind};
use std::sync::LazyLock;
use unicode_ident::{is_xid_continue, is_xid_start};

pub(crate) fn starts_identifier(c: char) -> bool {
    is_xid_start(c) && !is_invisible(c)
}

pub(crate) fn continues_identifier(c: char) -> bool {
    is_xid_continue(c) && !is_invisible(c)
}

/// How a message names a character that cannot be seen, if `text` starts with one.
pub(crate) fn name_invisible(text: &str) -> Option<String> {
    let first = text.chars().next().filter(|&first| is_invisible(first))?;
    Some(format!("the invisible character U+{:04X}", u32::from(first)))
}

/// Joiners, variation selectors, fillers and the like. Two names that differ only in these would look the same.
fn is_invisible(c: char) -> bool {
    static IGNORABLE: LazyLock<ClassUnicode> =
        LazyLock::new(|| match regex_syntax::parse(r"\p{Default_Ignorable_Code_Point}").map(|hir| hir.into_kind()) {
            Ok(HirKind::Class(Class::Unicode(class))) => class,
            _ => unreachable!("the feature `unicode-bool` has this property"),
        });
    !c.is_ascii() && IGNORABLE.iter().take_while(|range| range.start() <= c).any(|range| c <= range.end())
}
