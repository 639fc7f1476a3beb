//! The file table, and the one place where the bytes of any format become text.

use crate::{Code, Diagnostic, FileId, Span};
use std::fmt;
use std::sync::OnceLock;
use unicode_normalization::{UnicodeNormalization, is_nfc};

/// The most bytes that a file may have. Its decoded text then fits the offsets of a [`Span`].
pub const LARGEST_FILE: usize = 1 << 30;

/// Stands for a byte that is not UTF-8. No reader accepts it outside a comment.
pub const UNDECODED: char = char::REPLACEMENT_CHARACTER;

/// Decoding drops these: the byte-order mark and the zero-width space.
pub(crate) const INVISIBLE: [char; 2] = ['\u{FEFF}', '\u{200B}'];

/// The name and the decoded text of every loaded file.
#[derive(Debug, Default)]
pub struct Sources {
    files: Vec<File>,
}

#[derive(Debug)]
struct File {
    name: String,
    text: String,
    /// Only diagnostics need it, so a clean file never pays for it.
    line_starts: OnceLock<Vec<u32>>,
}

/// A place as people count it: lines and characters, from one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

/// Why bytes are not text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DecodeError {
    TooLarge,
    Utf32,
    BrokenUtf16 { line: usize },
    Binary { line: usize },
}

impl Sources {
    pub fn add(&mut self, name: impl Into<String>, text: impl Into<String>) -> FileId {
        self.files.push(File { name: name.into(), text: text.into(), line_starts: OnceLock::new() });
        FileId(self.files.len() as u32 - 1)
    }

    /// Forgets `file` and all later ones. No span may still point into them.
    pub fn forget(&mut self, file: FileId) {
        self.files.truncate(file.0 as usize);
    }

    /// The id that the next file will get.
    pub fn next_id(&self) -> FileId {
        FileId(self.files.len() as u32)
    }

    pub fn name(&self, file: FileId) -> &str {
        &self.files[file.0 as usize].name
    }

    pub fn text(&self, file: FileId) -> &str {
        &self.files[file.0 as usize].text
    }

    /// The text that `span` covers.
    pub fn slice(&self, span: Span) -> &str {
        let text = self.text(span.file);
        let start = text.floor_char_boundary(span.start as usize);
        &text[start..text.ceil_char_boundary(span.end as usize).max(start)]
    }

    /// The number of the line that holds `offset`, and its extent without the line break.
    pub fn line(&self, file: FileId, offset: u32) -> (usize, Span) {
        let File { text, line_starts, .. } = &self.files[file.0 as usize];
        let starts = line_starts
            .get_or_init(|| std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at as u32 + 1)).collect());
        let number = starts.partition_point(|&start| start <= offset);
        let end = starts.get(number).map_or(text.len() as u32, |next| next - 1);
        (number, Span { file, start: starts[number - 1], end })
    }

    pub fn position(&self, file: FileId, offset: u32) -> Position {
        let (line, extent) = self.line(file, offset);
        Position { line, column: self.slice(Span { end: offset, ..extent }).chars().count() + 1 }
    }

    /// Names the cause of a syntax error that comes from the file's encoding.
    pub fn blame_encoding(&self, diagnostic: Diagnostic) -> Diagnostic {
        let undecoded = |&(span, _): &(Span, String)| self.slice(span).contains(UNDECODED);
        if diagnostic.code != Code::Syntax || !diagnostic.labels.first().is_some_and(undecoded) {
            return diagnostic;
        }
        diagnostic.note("this byte is not UTF-8, and its code page cannot be known: save the file as UTF-8")
    }
}

/// Reads UTF-8 or UTF-16, with or without a byte-order mark.
///
/// In the result every line break is `\n`, every no-break space is a space, and accents are composed (NFC).
/// A byte of a legacy code page becomes [`UNDECODED`], so it is harmless in a comment and an error elsewhere.
pub fn decode(bytes: impl Into<Vec<u8>>) -> Result<String, DecodeError> {
    characters(bytes.into()).map(tidy)
}

/// The first half of [`decode`]: the text as an editor would hold it.
pub fn characters(bytes: Vec<u8>) -> Result<String, DecodeError> {
    let text = match bytes[..] {
        _ if bytes.len() > LARGEST_FILE => return Err(DecodeError::TooLarge),
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => return Err(DecodeError::Utf32),
        [0xFF, 0xFE, ..] => from_utf16(&bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] => from_utf16(&bytes, u16::from_be_bytes)?,
        _ if bytes.contains(&0) => from_unmarked_utf16(&bytes)?,
        _ => String::from_utf8(bytes).unwrap_or_else(|error| from_code_page(error.as_bytes())),
    };
    Ok(text)
}

/// Source text is largely ASCII, so the zero bytes of UTF-16 show its byte order.
fn from_unmarked_utf16(bytes: &[u8]) -> Result<String, DecodeError> {
    let zeros = |parity| bytes.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    if even.max(odd) < (bytes.len() / 16).max(2) {
        let before = bytes.iter().take_while(|&&byte| byte != 0);
        return Err(DecodeError::Binary { line: before.filter(|&&byte| byte == b'\n').count() + 1 });
    }
    from_utf16(bytes, if odd > even { u16::from_le_bytes } else { u16::from_be_bytes })
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, DecodeError> {
    let (pairs, rest) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    let line = |text: &str| text.matches('\n').count() + 1;
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        match decoded {
            Ok('\0') => return Err(DecodeError::Binary { line: line(&text) }),
            Ok(character) => text.push(character),
            Err(_) => return Err(DecodeError::BrokenUtf16 { line: line(&text) }),
        }
    }
    if rest.is_empty() { Ok(text) } else { Err(DecodeError::BrokenUtf16 { line: line(&text) }) }
}

/// The ISO and Windows code pages agree on the no-break space, and on little else above ASCII.
fn from_code_page(bytes: &[u8]) -> String {
    const NO_BREAK_SPACE: u8 = 0xA0;
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| if byte == NO_BREAK_SPACE { ' ' } else { UNDECODED }));
    }
    text
}

/// The second half of [`decode`]. An [`Alignment`](crate::alignment::Alignment) follows what it changes.
pub fn tidy(mut text: String) -> String {
    const END_OF_FILE_MARK: char = '\u{1A}';
    text.truncate(text.trim_end_matches(END_OF_FILE_MARK).len());
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    if text.is_ascii() {
        return text;
    }
    let plain = text.chars().filter_map(|character| match character {
        _ if INVISIBLE.contains(&character) => None,
        '\u{85}' | '\u{2028}' | '\u{2029}' => Some('\n'),
        _ if !character.is_ascii() && character.is_whitespace() => Some(' '),
        _ => Some(character),
    });
    let text: String = plain.collect();
    if is_nfc(&text) { text } else { text.nfc().collect() }
}

impl fmt::Display for DecodeError {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            DecodeError::TooLarge => write!(out, "it is larger than the limit of {} GiB", LARGEST_FILE >> 30),
            DecodeError::Utf32 => write!(out, "it is in UTF-32: save it as UTF-8"),
            DecodeError::BrokenUtf16 { line } => write!(out, "it looks like UTF-16, but is damaged at line {line}"),
            DecodeError::Binary { line } => write!(out, "it is not text: line {line} has a null character"),
        }
    }
}

impl std::error::Error for DecodeError {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_gives_the_same_text() {
        let clean = "sort é\neval x\n";
        let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
        let forms = [
            "\u{FEFF}sort é\r\neval x\r\n".into(),
            "sort\u{A0}e\u{301}\reval x\r\u{1A}".into(),
            utf16(clean, u16::to_le_bytes),
            utf16(clean, u16::to_be_bytes),
            utf16("\u{FEFF}sort é\r\neval x\r\n", u16::to_le_bytes),
            utf16("\u{FEFF}sort é\neval x\n", u16::to_be_bytes),
        ];
        for form in forms {
            assert_eq!(decode(form).as_deref(), Ok(clean));
        }
    }

    #[test]
    fn a_code_page_is_never_guessed() {
        assert_eq!(decode(b"caf\xE9\xA0x").as_deref(), Ok("caf\u{FFFD} x"));
    }

    #[test]
    fn what_is_not_text_is_refused() {
        assert_eq!(decode(b"sort a\nsort\0b"), Err(DecodeError::Binary { line: 2 }));
        assert_eq!(decode(b"\xFF\xFEa\0\n\0b"), Err(DecodeError::BrokenUtf16 { line: 2 }));
        assert_eq!(decode(b"\xFF\xFE\0\0a\0\0\0"), Err(DecodeError::Utf32));
    }

    #[test]
    fn columns_count_characters() {
        let mut sources = Sources::default();
        let file = sources.add("a.cac", "a\néé x");
        assert_eq!(sources.position(file, 7), Position { line: 2, column: 4 });
    }
}
