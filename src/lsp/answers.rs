//! The findings about a document, in the words of the protocol.

use super::document::{Document, touches};
use super::workspace::Workspace;
use crate::session::Outline;
use cac_frontend::{Diagnostic, Severity, Span};
use serde_json::{Value, json};

/// The characters of a result that stand in the line. Its tooltip has more.
const HINT_WIDTH: usize = 80;

/// What a request asks of a document. The numbers are the offsets of a [`Span`].
#[derive(Clone, Copy)]
pub enum Question {
    Hover(u32),
    Definition(u32),
    Hints(u32, u32),
}

pub struct Answers<'a> {
    pub workspace: &'a Workspace,
    pub document: &'a Document,
}

impl Answers<'_> {
    pub fn to(&self, question: Question) -> Value {
        match question {
            Question::Hover(offset) => self.hover(offset).into(),
            Question::Definition(offset) => self.definition(offset).into(),
            Question::Hints(start, end) => self.hints(start, end),
        }
    }

    pub fn diagnostics(&self) -> Value {
        let Document { uri, version, findings, .. } = self.document;
        let list: Value = findings.diagnostics.iter().map(|diagnostic| self.diagnostic(diagnostic)).collect();
        json!({ "uri": uri, "version": version, "diagnostics": list })
    }

    fn hover(&self, offset: u32) -> Option<Value> {
        let Document { text, findings, .. } = self.document;
        let occurrence = findings.occurrence(offset)?;
        let name = text.slice(occurrence.span);
        let mut lines = vec![format!("{name} : {}", occurrence.ty)];
        if name.starts_with('?') {
            let here = |error: &&Diagnostic| error.labels.first().is_some_and(|(span, _)| *span == occurrence.span);
            lines.extend(findings.diagnostics.iter().filter(here).flat_map(|error| error.notes.clone()));
        }
        Some(
            json!({ "contents": { "language": "cac", "value": lines.join("\n") }, "range": text.range(occurrence.span) }),
        )
    }

    fn definition(&self, offset: u32) -> Option<Value> {
        let findings = &self.document.findings;
        let Some(import) = findings.outline.imports.iter().find(|import| touches(import.span, offset)) else {
            return self.location(findings.occurrence(offset)?.definition);
        };
        let (uri, text) = self.workspace.source(&import.target)?;
        Some(json!({ "uri": uri, "range": text.range(Span::default()) }))
    }

    fn hints(&self, start: u32, end: u32) -> Value {
        let hint = |(&offset, result): (&u32, &Option<String>)| {
            let mut hint = json!({ "position": self.document.text.position(offset), "paddingLeft": true });
            let result = result.as_deref().unwrap_or("(running)");
            hint["label"] = result.into();
            if let Some((cut, _)) = result.char_indices().nth(HINT_WIDTH) {
                hint["label"] = format!("{}…", &result[..cut]).into();
                hint["tooltip"] = result.into();
            }
            hint
        };
        self.document.findings.results.range(start..=end.max(start)).map(hint).collect()
    }

    /// An error in another file stands at the import that led to it.
    fn diagnostic(&self, diagnostic: &Diagnostic) -> Value {
        let Diagnostic { severity, code, message, labels, notes } = diagnostic;
        let (span, label) = labels.first().cloned().unwrap_or_default();
        let is_own = span.file == Outline::FILE;
        let heading = if is_own { message.clone() } else { format!("in an imported file: {message}") };
        let lines: Vec<&str> = [&heading, &label].into_iter().chain(notes).map(String::as_str).collect();
        let lines: Vec<&str> = lines.into_iter().filter(|line| !line.is_empty()).collect();
        let related = labels.iter().skip(usize::from(is_own)).filter_map(|(span, text)| {
            Some(json!({ "location": self.location(*span)?, "message": if text.is_empty() { message } else { text } }))
        });
        json!({
            "range": self.document.text.range(self.document.findings.outline.entrance(span)),
            "severity": if *severity == Severity::Error { 1 } else { 2 },
            "code": code.name(),
            "source": "cac",
            "message": lines.join("\n"),
            "relatedInformation": related.collect::<Value>(),
        })
    }

    fn location(&self, span: Span) -> Option<Value> {
        let (uri, text) = match span.file {
            Outline::FILE => (self.document.uri.clone(), self.document.text.clone()),
            _ => self.workspace.source(self.document.findings.origin(span)?)?,
        };
        Some(json!({ "uri": uri, "range": text.range(span) }))
    }
}
