//! Loads a `.rec` file with its imports, each once.

use super::provenance::Added;
use super::{Chain, Job, Mode, Session, Work, timed};
use crate::files::{Found, Input, Origin};
use crate::report::{Failure, Report};
use cac_compiler::object::Extent;
use cac_elaborator::rec;
use cac_frontend::rec::Spec;
use cac_frontend::{Code, Diagnostic, FileId, Span};
use cac_prover as prove;
use cac_prover::{Claim, Shown, Terms};
use cac_runtime::catalog::{SortId, SymbolId};
use cac_schema::validate;
use std::collections::HashSet;

/// The files read so far, each after its imports.
#[derive(Default)]
struct Collection {
    specs: Vec<Spec>,
    files: Vec<(Origin, FileId)>,
    origins: HashSet<Origin>,
    chain: Chain,
}

impl Session {
    pub(super) fn prepare_specification(
        &mut self,
        input: Input,
        mode: Mode,
        report: &mut Report,
    ) -> Result<Work, Failure> {
        let mut collection = Collection::default();
        let header = self.collect(input, &mut collection, report)?;
        let signature = &mut self.declared.signature;
        let start = Extent::of(signature);
        let first = (signature.sorts().len() as u32, signature.symbols().len() as u32);
        let checked = timed(&mut self.times.check, || rec::check(signature, &collection.specs));
        let (scope, goals) = match checked {
            Ok(checked) => checked,
            Err(errors) => return report.extend(&self.sources, errors).and(Err(Failure::Rejected)),
        };
        let sorts: Vec<SortId> = (first.0..signature.sorts().len() as u32).map(SortId).collect();
        let symbols = (first.1..signature.symbols().len() as u32).map(SymbolId);
        let symbols: Vec<SymbolId> = symbols.filter(|&symbol| !signature[symbol].is_constructor()).collect();
        report.extend(&self.sources, validate::sorts(signature, &sorts, self.settings.strict))?;
        let warning = self.unproved(&symbols, mode, header);
        report.extend(&self.sources, warning)?;
        self.declared.specification = Some(scope);
        self.record(Added { files: &collection.files, imports: &[], is_import: false, start });
        Ok(Work { file: header.file, jobs: goals.into_iter().map(Job::Goal).collect(), diagnostics: Vec::new() })
    }

    /// Reads `input` and its imports, and gives the place of its header.
    fn collect(&mut self, input: Input, collection: &mut Collection, report: &mut Report) -> Result<Span, Failure> {
        let file = self.add_source(input.name, input.text, &input.origin);
        let text = self.sources.text(file);
        let (spec, diagnostics) = timed(&mut self.times.parse, || cac_frontend::rec::parse(file, text));
        report.extend(&self.sources, diagnostics)?;
        collection.chain.0.push((input.origin.clone(), file));
        for import in &spec.imports {
            let found = Found::specification(spec.text(import.name), import.span, &self.places(&input.folder));
            let found = found.map_err(|error| report.fail(&self.sources, *error))?;
            let origin = found.origin();
            self.note_import(import.span, &origin);
            if !collection.origins.contains(&origin) {
                let admitted = collection.chain.admit(&self.sources, &origin, import.span);
                let imported = admitted.and_then(|()| found.open(import.span, &self.settings.buffers));
                self.collect(imported.map_err(|error| report.fail(&self.sources, *error))?, collection, report)?;
            }
        }
        collection.chain.0.pop();
        collection.files.push((input.origin.clone(), file));
        collection.origins.insert(input.origin);
        let header = spec.header;
        collection.specs.push(spec);
        Ok(header)
    }

    /// The one warning about the rules. No theorem rests on them, so a run does not wait for a search.
    fn unproved(&mut self, symbols: &[SymbolId], mode: Mode, header: Span) -> Option<Diagnostic> {
        let mode =
            if matches!(mode, Mode::Run | Mode::Build) && self.settings.deny_warnings { Mode::Check } else { mode };
        let (signature, control) = (&self.declared.signature, &self.control);
        let proved = |claim| prove::signature(claim, signature, Terms::FirstOrder, control).holds == Some(true);
        let shown = timed(&mut self.times.check, || match mode {
            Mode::Rules => None,
            Mode::Check => {
                Some(Shown { termination: proved(Claim::Termination), confluence: proved(Claim::Confluence) })
            }
            Mode::Run | Mode::Build => Some(prove::briefly(signature, symbols, control)),
        })?;
        let (code, subject) = match (shown.termination, shown.confluence) {
            (true, true) => return None,
            (true, false) => (Code::Confluence, "confluence is"),
            (false, true) => (Code::Termination, "termination is"),
            (false, false) => (Code::Termination, "termination and confluence are"),
        };
        let advice = if mode == Mode::Check { "says why" } else { "tries harder" };
        Some(Diagnostic::warning(code, header, format!("{subject} not proved; `cac prove` {advice}")))
    }
}
