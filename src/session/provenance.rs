//! What each declaration came from. A built library records it, and `--link` compares it.

use super::{Session, Work};
use crate::files::Origin;
use crate::report::{Failure, Report};
use cac_compiler::object::{Extent, Library, Module, Stored};
use cac_frontend::{Code, Diagnostic, FileId, Severity, Sources};
use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

#[derive(Clone, Default)]
pub struct Provenance {
    /// Each after its imports.
    pub modules: Vec<Module>,
    /// The files that were read, as they were named where that can be told.
    pub files: Vec<PathBuf>,
    taken: HashSet<u128>,
    keys: HashMap<Origin, u128>,
    /// The last source that was no import. The next such one continues its scope.
    outermost: Option<u128>,
}

/// A source that has just added its declarations.
pub(super) struct Added<'a> {
    /// Itself last. A REC specification is one module with all that it imports.
    pub files: &'a [(Origin, FileId)],
    pub imports: &'a [Origin],
    pub is_import: bool,
    pub start: Extent,
}

impl Session {
    /// Makes the engine use a library for the modules that it was built from, once they are loaded.
    pub fn link(&mut self, path: &Path, report: &mut Report) -> Result<(), Failure> {
        let bytes = match fs::metadata(path) {
            Ok(found) if !found.is_file() => Err("it is not a file".into()),
            _ => fs::read(path).map_err(|error| crate::build::cause(&error)),
        };
        let refuse = |report: &mut Report, cause: &str| report.fail(&Sources::default(), refusal(path, cause));
        let library = match bytes.and_then(Library::read).map_err(|cause| refuse(report, &cause))? {
            Stored::Current(library) => library,
            Stored::Old { format } => {
                // It is no fault of the sources, so `--deny-warnings` does not make it an error.
                report.listener.diagnostic(&Sources::default(), &old_library(path, format));
                return Ok(());
            }
        };
        let libraries = &mut self.settings.libraries;
        self.settings.engine.linkage.offer(library).map_err(|(other, cause)| {
            let advice = "build one library from both, or change a comment in either source";
            refuse(report, &format!("{cause} in {}; {advice}", libraries[other].display()))
        })?;
        libraries.push(path.into());
        Ok(())
    }

    pub(super) fn record(&mut self, Added { files, imports, is_import, start }: Added) {
        let (Some((origin, file)), true) = (files.last(), self.settings.builds || !self.settings.libraries.is_empty())
        else {
            return;
        };
        let own = &mut self.declared.provenance;
        let imports = imports.iter().filter_map(|import| own.keys.get(import).copied());
        let texts = files.iter().map(|(_, file)| self.sources.text(*file));
        let key =
            Module::key(texts, imports.chain(own.outermost.filter(|_| !is_import)), |key| own.taken.contains(&key));
        own.taken.insert(key);
        own.keys.insert(origin.clone(), key);
        own.outermost = if is_import { own.outermost } else { Some(key) };
        for (origin, file) in files {
            if let Origin::File(canonical) = origin {
                let named = Path::new(self.sources.name(*file));
                own.files.push(if named.exists() { named } else { canonical }.into());
            }
        }
        let name = Path::new(self.sources.name(*file)).file_name().unwrap_or_default().display().to_string();
        let module = Module::latest(name, key, &self.declared.signature, start, &own.modules);
        let is_built = self.settings.engine.linkage.bind(&module);
        own.modules.push(module);
        if is_built {
            self.restart_engine();
        }
    }

    /// Refuses each library that does not fit the program, now that all of it is declared.
    pub(super) fn check_libraries(&self, work: &mut Work, report: &mut Report) -> Result<(), Failure> {
        let (engine, declared) = (&self.settings.engine, &self.declared);
        let refusals = engine.linkage.refusals(&declared.signature, &declared.provenance.modules, engine.options());
        if refusals.is_empty() {
            return Ok(());
        }
        let errors = refusals.iter().map(|(position, cause)| refusal(&self.settings.libraries[*position], cause));
        report.extend(&self.sources, work.diagnostics.drain(..).chain(errors))
    }
}

fn refusal(library: &Path, cause: &str) -> Diagnostic {
    Diagnostic::unplaced(Code::Import, format!("cannot link {}: {cause}", library.display()))
}

fn old_library(library: &Path, format: u32) -> Diagnostic {
    let message =
        format!("{} is an old library, of format {format}: its sources are compiled afresh", library.display());
    Diagnostic { severity: Severity::Warning, ..Diagnostic::unplaced(Code::Import, message) }
        .note("its machine code may be wrong; `cac build` makes a new one")
}
