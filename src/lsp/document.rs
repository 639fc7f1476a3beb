//! An open file, and what its analysis has found so far.

use super::analysis::{Analysis, Update};
use super::text::Text;
use crate::files::Origin;
use crate::session::Outline;
use cac_elaborator::Occurrence;
use cac_frontend::{Code, Diagnostic, Severity, Span};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::rc::Rc;

const MOST_DIAGNOSTICS: usize = 200;

pub struct Document {
    pub uri: String,
    pub path: Option<PathBuf>,
    pub origin: Origin,
    pub version: Option<i64>,
    pub text: Rc<Text>,
    /// With the number that its updates bear.
    pub analysis: Option<(u64, Analysis)>,
    pub findings: Findings,
}

#[derive(Default)]
pub struct Findings {
    pub stage: Stage,
    pub outline: Outline,
    pub diagnostics: Vec<Diagnostic>,
    /// By the end of their job. A job that is not yet done has no text.
    pub results: BTreeMap<u32, Option<String>>,
    /// How many of the diagnostics the client has, if it has any list of them.
    pub published: Option<usize>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Stage {
    #[default]
    Started,
    Drafted,
    Finished,
}

impl Findings {
    pub fn update(&mut self, update: Update) {
        match update {
            Update::Loaded(outline, diagnostics, jobs) => {
                // A load that broke off knows less than the draft.
                if outline.occurrences.len() >= self.outline.occurrences.len()
                    && outline.origins.len() >= self.outline.origins.len()
                {
                    self.outline = outline;
                }
                diagnostics.into_iter().for_each(|diagnostic| self.add(diagnostic));
                self.results = jobs.iter().map(|job| (job.end, None)).collect();
                self.stage = Stage::Drafted;
            }
            Update::Done(job, Ok(Some(result))) => _ = self.results.insert(job.end, Some(result)),
            Update::Done(job, outcome) => {
                self.results.remove(&job.end);
                outcome.err().into_iter().for_each(|error| self.add(*error));
            }
            Update::Finished(error) => {
                error.into_iter().for_each(|error| self.add(error));
                self.results.retain(|_, result| result.is_some());
                self.stage = Stage::Finished;
            }
        }
    }

    /// The warnings of an import are left to that file.
    fn add(&mut self, diagnostic: Diagnostic) {
        let is_foreign = diagnostic.labels.first().is_some_and(|(span, _)| span.file != Outline::FILE);
        let room = match diagnostic.severity {
            Severity::Error => MOST_DIAGNOSTICS,
            Severity::Warning if is_foreign => 0,
            Severity::Warning => MOST_DIAGNOSTICS / 2,
        };
        if self.diagnostics.len() < room && !self.diagnostics.contains(&diagnostic) {
            self.diagnostics.push(diagnostic);
        }
    }

    /// Whether a change of that file may change these findings.
    pub fn may_rest_on(&self, origin: &Origin) -> bool {
        self.stage == Stage::Started
            || self.outline.origins.iter().skip(1).any(|read| read == origin)
            || self.diagnostics.iter().any(|diagnostic| diagnostic.code == Code::Import)
    }

    /// The name under a cursor, or else the one that ends at it.
    pub fn occurrence(&self, offset: u32) -> Option<&Occurrence> {
        let around = self.outline.occurrences.iter().filter(|occurrence| touches(occurrence.span, offset));
        around.min_by_key(|occurrence| (occurrence.span.end == offset, occurrence.span.end - occurrence.span.start))
    }

    pub fn origin(&self, span: Span) -> Option<&Origin> {
        self.outline.origins.get(span.file.0 as usize)
    }
}

pub fn touches(span: Span, offset: u32) -> bool {
    (span.start..=span.end).contains(&offset)
}
