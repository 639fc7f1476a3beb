//! What the theorems of a file rest on. Those of its imports count only where the file uses them.

use super::{Session, Work, timed};
use crate::report::{Failure, Report};
use cac_frontend::{FileId, Severity};
use cac_runtime::catalog::GlobalId;
use cac_schema::assumptions;
use cac_schema::assumptions::Assumption;
use std::sync::Arc;

/// Each theorem of a file, with its assumptions.
pub(super) type Listing = Vec<(GlobalId, Arc<[Assumption]>)>;

impl Session {
    /// The theorems that `file` declares.
    pub fn theorems(&self, file: FileId) -> Vec<GlobalId> {
        let globals = self.declared.signature.globals().iter().zip(0..);
        globals
            .filter(|(global, _)| global.is_theorem && global.span.file == file)
            .map(|(_, id)| GlobalId(id))
            .collect()
    }

    /// Adds an error to `work` for each assumption that is denied, and gives what is to be listed.
    pub(super) fn audit(&mut self, work: &mut Work, report: &mut Report) -> Result<Listing, Failure> {
        let wanted = self.settings.deny_assumptions || self.settings.list_assumptions;
        if !wanted || work.diagnostics.iter().any(|diagnostic| diagnostic.severity == Severity::Error) {
            return Ok(Listing::new());
        }
        let (signature, theorems) = (&self.declared.signature, self.theorems(work.file));
        let found = timed(&mut self.times.check, || assumptions::of(signature, &theorems, &self.control));
        let found = theorems.into_iter().zip(found.map_err(|stop| report.stopped(&self.sources, None, &stop))?);
        if self.settings.deny_assumptions {
            let denied = |(theorem, list): (GlobalId, Arc<[Assumption]>)| {
                assumptions::denied(signature, theorem, &list, |assumption| self.spell_assumption(assumption))
            };
            work.diagnostics.extend(found.clone().filter_map(denied));
        }
        Ok(found.filter(|_| self.settings.list_assumptions).collect())
    }

    pub(super) fn list(&self, listing: &Listing, report: &mut Report) -> Result<(), Failure> {
        let signature = &self.declared.signature;
        listing.iter().try_for_each(|(theorem, assumptions)| {
            let names: Vec<String> = assumptions.iter().map(|&assumption| self.spell_assumption(assumption)).collect();
            let names = if names.is_empty() { "no assumptions".into() } else { names.join(", ") };
            report.line(&format!("{}: {names}", signature[*theorem].name))
        })
    }

    /// Modules in different folders may have one path. A name that does not lead back to the assumption gets its file.
    fn spell_assumption(&self, assumption: Assumption) -> String {
        let signature = &self.declared.signature;
        let (text, (head, name)) = (assumption.describe(signature), assumption.subject(signature));
        if self.declared.scope.get(name) == Some(head) {
            return text;
        }
        format!("{text} ({})", self.sources.name(assumption.span(signature).file))
    }
}
