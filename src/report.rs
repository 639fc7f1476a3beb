//! Where results and diagnostics go, and how a piece of work ends.

use cac_frontend::{Code, Diagnostic, Severity, Sources, Span};
use cac_runtime::control::Stop;
use std::io;

/// The user of a session: a terminal, or a caller of the library.
pub trait Listener: Send {
    /// A part of a result. Each result ends with a line break.
    fn text(&mut self, bytes: &[u8]) -> io::Result<()>;

    fn diagnostic(&mut self, sources: &Sources, diagnostic: &Diagnostic);

    /// The columns that a result should fit. Without a width, it is one line.
    fn width(&self) -> Option<usize> {
        None
    }

    /// `done` of the `total` jobs of a file are done. While it loads, `total` is zero.
    fn progress(&mut self, _file: &str, _done: usize, _total: usize) {}
}

/// Why work failed. The value is the exit status, and the greater of two prevails.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Failure {
    Rejected = 1,
    Usage = 2,
    Limit = 3,
    Fault = 4,
}

/// Passes diagnostics to a listener, and remembers the worst.
pub struct Report<'a> {
    pub listener: &'a mut dyn Listener,
    deny_warnings: bool,
    worst: Option<Failure>,
}

impl<'a> Report<'a> {
    pub fn new(listener: &'a mut dyn Listener, deny_warnings: bool) -> Report<'a> {
        Report { listener, deny_warnings, worst: None }
    }

    /// Whether `diagnostic` fails the work, and how.
    pub fn failure(&self, diagnostic: &Diagnostic) -> Option<Failure> {
        match (diagnostic.severity, diagnostic.code) {
            (Severity::Warning, _) => self.deny_warnings.then_some(Failure::Rejected),
            (Severity::Error, Code::Limit) => Some(Failure::Limit),
            (Severity::Error, Code::Internal) => Some(Failure::Fault),
            (Severity::Error, _) => Some(Failure::Rejected),
        }
    }

    pub fn add(&mut self, sources: &Sources, mut diagnostic: Diagnostic) {
        if let Some(failure) = self.failure(&diagnostic) {
            self.worst = self.worst.max(Some(failure));
            diagnostic.severity = Severity::Error;
        }
        self.listener.diagnostic(sources, &sources.blame_encoding(diagnostic));
    }

    /// Adds `diagnostics`, and fails if one of them does.
    pub fn extend(
        &mut self,
        sources: &Sources,
        diagnostics: impl IntoIterator<Item = Diagnostic>,
    ) -> Result<(), Failure> {
        let mut worst = None;
        for diagnostic in diagnostics {
            worst = worst.max(self.failure(&diagnostic));
            self.add(sources, diagnostic);
        }
        worst.map_or(Ok(()), Err)
    }

    /// Adds an error, and gives the failure to return.
    pub fn fail(&mut self, sources: &Sources, error: Diagnostic) -> Failure {
        self.extend(sources, [error]).err().unwrap_or(Failure::Rejected)
    }

    /// Reports that work was stopped. A reader that has closed its pipe wants no message.
    pub fn stopped(&mut self, sources: &Sources, span: Option<Span>, stop: &Stop) -> Failure {
        if *stop == Stop::Output(io::ErrorKind::BrokenPipe) {
            self.worst = self.worst.max(Some(Failure::Limit));
            return Failure::Limit;
        }
        let code = if matches!(stop, Stop::Fault(_)) { Code::Internal } else { Code::Limit };
        let labels = span.map(|span| (span, String::new())).into_iter().collect();
        self.fail(sources, Diagnostic { labels, ..Diagnostic::unplaced(code, stop.to_string()) })
    }

    /// Writes a line of results.
    pub fn line(&mut self, text: &str) -> Result<(), Failure> {
        let written = self.listener.text(format!("{text}\n").as_bytes());
        written.map_err(|error| self.stopped(&Sources::default(), None, &error.into()))
    }

    pub fn result(&self) -> Result<(), Failure> {
        self.worst.map_or(Ok(()), Err)
    }
}
