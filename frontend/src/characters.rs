//! The characters that the names of `.cac` and `.rec` files are made of: those of Unicode identifiers that can be seen.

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
///
/// They are Unicode's `Default_Ignorable_Code_Point`. A crate's tables of all properties would slow every start.
fn is_invisible(c: char) -> bool {
    matches!(u32::from(c),
        0xad | 0x34f | 0x61c | 0x115f..=0x1160 | 0x17b4..=0x17b5 | 0x180b..=0x180f | 0x200b..=0x200f | 0x202a..=0x202e
        | 0x2060..=0x206f | 0x3164 | 0xfe00..=0xfe0f | 0xfeff | 0xffa0 | 0xfff0..=0xfff8 | 0x1bca0..=0x1bca3
        | 0x1d173..=0x1d17a | 0xe0000..=0xe0fff)
}

#[cfg(test)]
mod tests {
    use regex_syntax::hir::{Class, HirKind};

    #[test]
    fn the_invisible_characters_are_those_of_unicode() {
        let property = regex_syntax::parse(r"\p{Default_Ignorable_Code_Point}").unwrap();
        let HirKind::Class(Class::Unicode(class)) = property.kind() else { panic!("it is a class") };
        let listed = class.iter().flat_map(|range| range.start()..=range.end());
        assert!(listed.eq((char::MIN..=char::MAX).filter(|&c| super::is_invisible(c))));
    }
}
