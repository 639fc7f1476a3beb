//! Which byte of a text, as it was written, became which byte of its [tidy](crate::source::tidy) form.

use crate::source::{INVISIBLE, tidy};
use std::iter::once;
use std::ops::Range;
use unicode_normalization::char::canonical_combining_class;
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

/// The pieces that tidying changes, in order: each as it was written, and as it is after.
#[derive(Debug, Default)]
pub struct Alignment(Vec<[Range<usize>; 2]>);

const WRITTEN: usize = 0;
const TIDY: usize = 1;

impl Alignment {
    pub fn of(written: &str) -> Alignment {
        let joined = |&(at, next): &(usize, char)| joins(next) || (next == '\n' && written[..at].ends_with('\r'));
        let ends = written.char_indices().filter(|next| !joined(next)).map(|(at, _)| at).chain([written.len()]);
        let (mut changes, mut start, mut moved) = (Vec::new(), 0, 0);
        for end in ends {
            let piece = &written[start..end];
            let changed = (piece.len() > 1).then(|| tidy(piece.into())).filter(|after| after != piece);
            let length = changed.as_ref().map_or(piece.len(), String::len);
            changes.extend(changed.map(|_| [start..end, moved..moved + length]));
            (start, moved) = (end, moved + length);
        }
        Alignment(changes)
    }

    pub fn to_tidy(&self, written: usize) -> usize {
        self.carry(written, WRITTEN, TIDY)
    }

    pub fn to_written(&self, tidy: usize) -> usize {
        self.carry(tidy, TIDY, WRITTEN)
    }

    /// An offset inside a changed piece goes to the start of that piece.
    fn carry(&self, offset: usize, from: usize, to: usize) -> usize {
        match self.0[..self.0.partition_point(|change| change[from].start <= offset)].last() {
            None => offset,
            Some(change) if offset < change[from].end => change[to].start,
            Some(change) => change[to].end + (offset - change[from].end),
        }
    }
}

/// Whether tidying may merge `character` with what stands before it.
fn joins(character: char) -> bool {
    let combines = |first| canonical_combining_class(first) != 0 || is_nfc_quick(once(first)) == IsNormalized::Maybe;
    !character.is_ascii() && (INVISIBLE.contains(&character) || once(character).nfd().next().is_some_and(combines))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mark_is_found_after_every_pair_of_changes() {
        let pieces = ["", "\u{FEFF}", "\r", "\n", "e", "\u{301}", "\u{A0}", "\u{2028}", "\u{212B}", "ᄒ", "ᅡ", "𝔸"];
        for (first, second) in pieces.iter().flat_map(|first| pieces.map(|second| (first, second))) {
            let written = format!("{first}{second}{first}#\r\n");
            let (before, after) = (written.find('#').unwrap(), tidy(written.clone()).find('#').unwrap());
            let alignment = Alignment::of(&written);
            assert_eq!((alignment.to_tidy(before), alignment.to_written(after)), (after, before), "{written:?}");
        }
    }
}
