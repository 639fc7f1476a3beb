//! A text as the editor holds it, and the way between its positions and the offsets of a [`Span`].

use cac_frontend::Span;
use cac_frontend::alignment::Alignment;
use serde_json::{Value, json};
use std::sync::{Arc, OnceLock};

/// What a column counts.
#[derive(Clone, Copy, Default)]
pub enum Encoding {
    Utf8,
    #[default]
    Utf16,
    Utf32,
}

pub struct Text {
    pub written: Arc<str>,
    encoding: Encoding,
    line_starts: OnceLock<Vec<usize>>,
    alignment: OnceLock<Alignment>,
}

impl Encoding {
    /// The first that is known, of those that a client offers.
    pub fn choose(offered: &Value) -> Encoding {
        let known = |name: &Value| [Self::Utf8, Self::Utf16, Self::Utf32].into_iter().find(|it| name == it.name());
        offered.as_array().into_iter().flatten().find_map(known).unwrap_or_default()
    }

    pub fn name(self) -> &'static str {
        match self {
            Encoding::Utf8 => "utf-8",
            Encoding::Utf16 => "utf-16",
            Encoding::Utf32 => "utf-32",
        }
    }

    fn width(self, character: char) -> usize {
        match self {
            Encoding::Utf8 => character.len_utf8(),
            Encoding::Utf16 => character.len_utf16(),
            Encoding::Utf32 => 1,
        }
    }
}

impl Text {
    pub fn new(written: impl Into<Arc<str>>, encoding: Encoding) -> Text {
        Text { written: written.into(), encoding, line_starts: OnceLock::new(), alignment: OnceLock::new() }
    }

    /// The text after one of the `contentChanges`.
    pub fn changed(&self, change: &Value) -> Option<Text> {
        let (new, range) = (change["text"].as_str()?, &change["range"]);
        if range.is_null() {
            return Some(Text::new(new, self.encoding));
        }
        let (start, end) = (self.written_offset(&range["start"])?, self.written_offset(&range["end"])?);
        (start <= end).then(|| Text::new([&self.written[..start], new, &self.written[end..]].concat(), self.encoding))
    }

    pub fn offset(&self, position: &Value) -> Option<u32> {
        Some(self.alignment().to_tidy(self.written_offset(position)?) as u32)
    }

    pub fn position(&self, offset: u32) -> Value {
        let (at, starts) = (self.to_written(offset), self.line_starts());
        let line = starts.partition_point(|&start| start <= at) - 1;
        let column: usize = self.written[starts[line]..at].chars().map(|it| self.encoding.width(it)).sum();
        json!({ "line": line, "character": column })
    }

    pub fn range(&self, span: Span) -> Value {
        json!({ "start": self.position(span.start), "end": self.position(span.end) })
    }

    pub fn slice(&self, span: Span) -> &str {
        &self.written[self.to_written(span.start)..self.to_written(span.end)]
    }

    fn to_written(&self, offset: u32) -> usize {
        self.written.floor_char_boundary(self.alignment().to_written(offset as usize))
    }

    /// A position beyond its line or the text means the end of that.
    fn written_offset(&self, position: &Value) -> Option<usize> {
        let (line, column) = (position["line"].as_u64()? as usize, position["character"].as_u64()? as usize);
        let Some(&start) = self.line_starts().get(line) else { return Some(self.written.len()) };
        let mut counted = 0;
        let reached = self.written[start..].find(|character| {
            counted += self.encoding.width(character);
            counted > column || matches!(character, '\r' | '\n')
        });
        Some(reached.map_or(self.written.len(), |length| start + length))
    }

    fn line_starts(&self) -> &[usize] {
        self.line_starts.get_or_init(|| {
            let ends = self.written.match_indices(['\r', '\n']).map(|(at, _)| at);
            let ends = ends.filter(|&at| !self.written[at..].starts_with("\r\n"));
            std::iter::once(0).chain(ends.map(|at| at + 1)).collect()
        })
    }

    fn alignment(&self) -> &Alignment {
        self.alignment.get_or_init(|| Alignment::of(&self.written))
    }
}
