//! Loads a `.cac` file after its imports. A module is checked once, however many files import it.

use super::provenance::Added;
use super::{Chain, Job, Mode, Outline, Session, Settings, Work, timed};
use crate::files::{Found, Input, Origin};
use crate::report::{Failure, Report};
use cac_compiler::object::Extent;
use cac_elaborator as elaborate;
use cac_elaborator::Scope;
use cac_frontend::syntax::{File, Import};
use cac_frontend::{Diagnostic, FileId};
use std::mem;
use std::path::Path;
use std::sync::Arc;

impl Session {
    pub(super) fn prepare_module(
        &mut self,
        input: Input,
        mode: Mode,
        chain: &mut Chain,
        report: &mut Report,
    ) -> Result<Work, Failure> {
        let file = self.add_source(input.name, input.text, &input.origin);
        let (mut syntax, mut diagnostics) = self.parse(file);
        chain.0.push((input.origin.clone(), file));
        let (mut worst, mut imports) = (None, Vec::new());
        for import in &syntax.imports {
            if worst < Some(Failure::Limit) {
                match self.import(import, &input.folder, chain, &mut imports, report) {
                    Ok(module) => self.declared.scope.import(import, &module),
                    Err(failure) => worst = worst.max(Some(failure)),
                }
            }
        }
        chain.0.pop();
        // Without an import, every use of its names would be one more error.
        if let Some(failure) = worst {
            return report.extend(&self.sources, diagnostics).and(Err(failure));
        }
        // A name of an import wins over a keyword.
        if syntax.keywords.iter().any(|word| self.declared.is_name(word)) {
            (syntax, diagnostics) = self.parse(file);
        }
        report.listener.progress(self.sources.name(file), 0, 0);
        let start = Extent::of(&self.declared.signature);
        let work = self.elaborate(&syntax, mode, diagnostics);
        self.record(Added { files: &[(input.origin, file)], imports: &imports, is_import: !chain.0.is_empty(), start });
        Ok(work)
    }

    pub(super) fn parse(&mut self, file: FileId) -> (File, Vec<Diagnostic>) {
        let (text, declared) = (self.sources.text(file), &self.declared);
        timed(&mut self.times.parse, || cac_frontend::parse(file, text, &|name| declared.is_name(name)))
    }

    fn import(
        &mut self,
        import: &Import,
        folder: &Path,
        chain: &mut Chain,
        origins: &mut Vec<Origin>,
        report: &mut Report,
    ) -> Result<Arc<Scope>, Failure> {
        let found = Found::module(&import.path.join("."), import.span, &self.places(folder));
        let found = found.map_err(|error| report.fail(&self.sources, *error))?;
        let origin = found.origin();
        origins.push(origin.clone());
        self.note_import(import.span, &origin);
        if let Some(known) = self.declared.modules.get(&origin) {
            return known.clone();
        }
        let input = chain
            .admit(&self.sources, &origin, import.span)
            .and_then(|()| found.open(import.span, &self.settings.buffers));
        let input = input.map_err(|error| report.fail(&self.sources, *error))?;
        let fresh = self.declared.scope.sibling();
        let importer = mem::replace(&mut self.declared.scope, fresh);
        let checked = self.prepare_module(input, Mode::Check, chain, report).and_then(|work| {
            if self.settings.draft {
                report.extend(&self.sources, work.diagnostics)
            } else {
                self.perform(work, Mode::Check, report)
            }
        });
        let scope = mem::replace(&mut self.declared.scope, importer);
        let module = checked.map(|()| Arc::new(scope));
        self.declared.modules.insert(origin, module.clone());
        module
    }

    pub(super) fn elaborate(&mut self, syntax: &File, mode: Mode, mut diagnostics: Vec<Diagnostic>) -> Work {
        let super::Declared { signature, scope, .. } = &mut self.declared;
        let Settings { strict, draft, .. } = self.settings;
        let outline = self.outline.as_mut().filter(|_| syntax.id == Outline::FILE);
        let options = elaborate::Options { strict, draft, record: outline.is_some(), rules_only: mode == Mode::Rules };
        let elaborated = timed(&mut self.times.check, || {
            elaborate::elaborate(signature, scope, syntax, &mut *self.engine, &self.control, options)
        });
        if let Some(outline) = outline {
            outline.occurrences = elaborated.occurrences;
        }
        diagnostics.extend(elaborated.diagnostics);
        Work { file: syntax.id, jobs: elaborated.items.into_iter().map(Job::Item).collect(), diagnostics }
    }
}
