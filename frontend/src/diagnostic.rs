//! Errors and warnings, as data.

use crate::Span;

/// An error or a warning, with its place and cause.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub severity: Severity,
    pub code: Code,
    pub message: String,
    /// The places involved, the main one first. A label's text may be empty.
    pub labels: Vec<(Span, String)>,
    pub notes: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

/// The word between brackets in `error[CODE]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    Syntax,
    Scope,
    Import,
    Type,
    Rule,
    Positivity,
    Termination,
    Confluence,
    Coverage,
    Assumption,
    Assert,
    Strict,
    /// An output cannot be linked or written.
    Build,
    Limit,
    /// A fault of the tool itself, such as engines that disagree.
    Internal,
}

impl Diagnostic {
    pub fn error(code: Code, span: Span, message: impl Into<String>) -> Diagnostic {
        let labels = vec![(span, String::new())];
        Diagnostic { severity: Severity::Error, code, message: message.into(), labels, notes: Vec::new() }
    }

    /// An error that concerns no place in a source, such as a file that cannot be read.
    pub fn unplaced(code: Code, message: impl Into<String>) -> Diagnostic {
        Diagnostic { labels: Vec::new(), ..Diagnostic::error(code, Span::default(), message) }
    }

    pub fn warning(code: Code, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic { severity: Severity::Warning, ..Diagnostic::error(code, span, message) }
    }

    /// Points at one more place.
    pub fn label(mut self, span: Span, text: impl Into<String>) -> Diagnostic {
        self.labels.push((span, text.into()));
        self
    }

    pub fn note(mut self, text: impl Into<String>) -> Diagnostic {
        self.notes.push(text.into());
        self
    }
}
