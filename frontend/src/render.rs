//! Diagnostics as text, with their source lines. The cost of one does not depend on the size of its file.

use crate::source::Sources;
use crate::{Code, Diagnostic, Severity, Span};
use annotate_snippets::{Annotation, AnnotationKind, Group, Level, Renderer, Snippet};
use std::ops::Range;

/// The most bytes of a line that are shown before a label, within it, and after it.
const BEFORE: u32 = 80;
const WITHIN: u32 = 120;
const AFTER: u32 = 60;
const ELLIPSIS: &str = "...";

/// The text of `diagnostic`, without a final line break.
pub fn render(sources: &Sources, diagnostic: &Diagnostic, colour: bool) -> String {
    let level = match diagnostic.severity {
        Severity::Error => Level::ERROR,
        Severity::Warning => Level::WARNING,
    };
    let excerpts = excerpts(sources, diagnostic);
    let group = Group::with_title(level.primary_title(&diagnostic.message).id(diagnostic.code.name()))
        .elements(excerpts.iter().map(|excerpt| excerpt.snippet(sources)))
        .elements(diagnostic.notes.iter().map(|note| Level::NOTE.message(note)));
    let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
    let text = renderer.term_width(4 * (BEFORE + WITHIN + AFTER) as usize).render(&[group]);
    excerpts.iter().fold(text, |text, excerpt| excerpt.with_true_column(sources, text))
}

impl Code {
    /// The word that users see.
    pub fn name(self) -> &'static str {
        match self {
            Code::Syntax => "syntax",
            Code::Scope => "scope",
            Code::Import => "import",
            Code::Type => "type",
            Code::Rule => "rule",
            Code::Positivity => "positivity",
            Code::Termination => "termination",
            Code::Confluence => "confluence",
            Code::Coverage => "coverage",
            Code::Assumption => "assumption",
            Code::Assert => "assert",
            Code::Strict => "strict",
            Code::Build => "build",
            Code::Limit => "limit",
            Code::Internal => "internal",
        }
    }
}

/// A part of one line, with the labels that start in it.
struct Excerpt<'a> {
    number: usize,
    line: Span,
    window: Span,
    labels: Vec<Label<'a>>,
}

struct Label<'a> {
    span: Span,
    text: &'a str,
    kind: AnnotationKind,
}

/// A label that covers several lines is shown on its first.
fn excerpts<'a>(sources: &Sources, diagnostic: &'a Diagnostic) -> Vec<Excerpt<'a>> {
    let mut excerpts: Vec<Excerpt> = Vec::new();
    for (index, (span, text)) in diagnostic.labels.iter().enumerate() {
        let source = sources.text(span.file);
        let boundary = |offset: u32| source.floor_char_boundary(offset as usize) as u32;
        // The end of the file is shown after its last word, not on an empty line.
        let start = if span.start as usize >= source.len() { source.trim_end().len() as u32 } else { span.start };
        let (number, line) = sources.line(span.file, start);
        let end = span.end.clamp(start, line.end.min(start + WITHIN));
        let span = Span { start: boundary(start), end: boundary(end), ..line };
        let kind = if index == 0 { AnnotationKind::Primary } else { AnnotationKind::Context };
        let label = Label { span, text, kind };
        let shows = |known: &&mut Excerpt| known.line == line && known.window.start <= start && end <= known.window.end;
        if let Some(known) = excerpts.iter_mut().find(shows) {
            known.labels.push(label);
        } else {
            let (start, end) = (start.saturating_sub(BEFORE).max(line.start), (end + AFTER).min(line.end));
            let window = Span { start: boundary(start), end: boundary(end), ..line };
            excerpts.push(Excerpt { number, line, window, labels: vec![label] });
        }
    }
    excerpts
}

impl<'a> Excerpt<'a> {
    fn snippet(&self, sources: &'a Sources) -> Snippet<'a, Annotation<'a>> {
        let before = if self.window.start > self.line.start { ELLIPSIS } else { "" };
        let after = if self.window.end < self.line.end { ELLIPSIS } else { "" };
        let shift = |offset: u32| (offset - self.window.start) as usize + before.len();
        let range = |span: Span| -> Range<usize> { shift(span.start)..shift(span.end) };
        let annotations = self
            .labels
            .iter()
            .map(|label| label.kind.span(range(label.span)).label(Some(label.text).filter(|text| !text.is_empty())));
        let text = format!("{before}{}{after}", sources.slice(self.window));
        Snippet::source(text).path(sources.name(self.line.file)).line_start(self.number).annotations(annotations)
    }

    /// The renderer counts columns from the start of what it is given, which may not be the start of the line.
    fn with_true_column(&self, sources: &Sources, text: String) -> String {
        if self.window.start == self.line.start {
            return text;
        }
        let Span { file, start, .. } = self.labels[0].span;
        let counted = ELLIPSIS.len() + sources.slice(Span { end: start, ..self.window }).chars().count() + 1;
        let place = |column| format!("{}:{}:{column}\n", sources.name(file), self.number);
        text.replacen(&place(counted), &place(sources.position(file, start).column), 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_huge_line_is_trimmed_and_keeps_its_column() {
        let mut sources = Sources::default();
        let file = sources.add("a.cac", format!("\n{}x{}", "é".repeat(5000), "y".repeat(5000)));
        let error = Diagnostic::error(Code::Scope, Span { file, start: 10_001, end: 10_002 }, "unknown");
        let (line, indent) = (format!("...{}x{}...", "é".repeat(40), "y".repeat(60)), " ".repeat(43));
        let expected = format!("error[scope]: unknown\n --> a.cac:2:5001\n  |\n2 | {line}\n  | {indent}^");
        assert_eq!(render(&sources, &error, false), expected);
    }
}
