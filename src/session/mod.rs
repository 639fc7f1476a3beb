//! One program as it is loaded: its sources, its signature, the names in scope and an engine.
//!
//! [`Session::prepare`] turns a source and its imports into declarations and a list of independent jobs, and
//! [`Session::perform`] does the jobs. Both must be called on a deep stack.

mod assumptions;
mod job;
mod modules;
mod outline;
mod perform;
mod provenance;
mod specifications;
mod terms;
mod trace;

use crate::engines::{self, Evaluator};
use crate::files::{Buffers, Format, Input, Origin, Places};
use crate::report::{Failure, Report};
use cac_elaborator as elaborate;
use cac_elaborator::rec;
use cac_frontend::{Code, Diagnostic, FileId, Sources};
use cac_runtime::control::Control;
use cac_schema::Signature;
pub use job::{Job, Mode};
pub use outline::Outline;
use std::collections::HashMap;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub engine: engines::Choice,
    /// Where imports are sought after the importing file's folder.
    pub include: Vec<PathBuf>,
    pub buffers: Buffers,
    /// Evaluate nothing, not even for imports. No job may then be done, and no verdict drawn.
    pub draft: bool,
    pub strict: bool,
    /// Conversion has η.
    pub eta: bool,
    pub deny_warnings: bool,
    pub deny_assumptions: bool,
    pub list_assumptions: bool,
    /// Keep what a build needs.
    pub builds: bool,
    /// Those of the engine's linkage, in its order.
    pub libraries: Vec<PathBuf>,
    /// One for each core, if absent.
    pub jobs: Option<NonZeroUsize>,
}

pub struct Session {
    pub settings: Settings,
    pub control: Arc<Control>,
    pub sources: Sources,
    pub declared: Declared,
    pub times: Times,
    /// For a build: the jobs of the loaded sources that would print something.
    pub results: Vec<Job>,
    /// Filled if it is present.
    pub outline: Option<Outline>,
    engine: Box<dyn Evaluator>,
    /// The last jobs done. They are freed with the session, which a process about to exit can omit.
    spent: Vec<Job>,
}

/// All that a failed load must put back.
#[derive(Clone, Default)]
pub struct Declared {
    pub signature: Signature,
    pub scope: elaborate::Scope,
    /// Present when the program is a REC specification; its terms are then in REC spelling.
    pub specification: Option<rec::Scope>,
    /// Empty unless the session builds or links.
    pub provenance: provenance::Provenance,
    /// The scope of each imported module, or its failure.
    modules: HashMap<Origin, Result<Arc<elaborate::Scope>, Failure>>,
}

impl Declared {
    /// Whether a name is in scope, so that it is no keyword.
    pub fn is_name(&self, name: &str) -> bool {
        self.scope.declares(name)
    }
}

/// What is left to do of one source.
pub struct Work {
    pub file: FileId,
    /// In source order.
    pub jobs: Vec<Job>,
    /// Found so far and not yet reported, so that they can stand in source order among those of the jobs.
    pub diagnostics: Vec<Diagnostic>,
}

/// Time by phase.
#[derive(Clone, Copy, Debug, Default)]
pub struct Times {
    pub parse: Duration,
    pub check: Duration,
    pub evaluate: Duration,
}

impl Session {
    pub fn new(mut settings: Settings, control: &Arc<Control>) -> Session {
        settings.engine.linkage.unbind();
        let engine = settings.engine.start(control);
        let (sources, times, results, outline, spent) = Default::default();
        let declared = Declared { signature: Signature::new(settings.eta), ..Declared::default() };
        Session { settings, control: Arc::clone(control), sources, declared, times, results, outline, engine, spent }
    }

    /// Forgets the program.
    pub fn clear(&mut self) {
        *self = Session { times: self.times, ..Session::new(self.settings.clone(), &self.control) };
    }

    /// Adds the declarations of `input` to those in scope, and does its jobs.
    pub fn load(&mut self, input: Input, mode: Mode, report: &mut Report) -> Result<(), Failure> {
        let mut work = self.prepare(input, mode, report)?;
        self.check_libraries(&mut work, report)?;
        let listing = self.audit(&mut work, report)?;
        self.perform(work, mode, report)?;
        if self.settings.builds {
            self.results.extend(self.spent.drain(..).filter(Job::prints));
        }
        self.list(&listing, report)
    }

    /// As [`Session::load`], but after a failure nothing has changed.
    pub fn try_load(&mut self, input: Input, mode: Mode, report: &mut Report) -> Result<(), Failure> {
        let before = self.declared.clone();
        self.load(input, mode, report).inspect_err(|_| {
            self.declared = before;
            self.restart_engine();
        })
    }

    pub fn prepare(&mut self, input: Input, mode: Mode, report: &mut Report) -> Result<Work, Failure> {
        report.listener.progress(&input.name, 0, 0);
        let cause = match input.format {
            Format::Ari => "an `.ari` problem has nothing to run or to check: use `cac prove`",
            _ if self.settings.eta && self.settings.strict => {
                let error = Diagnostic::unplaced(Code::Strict, "the 1999 calculus has no η: `--eta` is an extension");
                return Err(report.fail(&self.sources, error));
            }
            _ if self.declared.specification.is_some() => "nothing can be added to a REC specification",
            Format::Rec => return self.prepare_specification(input, mode, report),
            Format::Cac => return self.prepare_module(input, mode, &mut Chain::default(), report),
        };
        let error = Diagnostic::unplaced(Code::Import, format!("cannot load {}: {cause}", input.name));
        Err(report.fail(&self.sources, error))
    }

    /// Drops what the engine has cached, and follows a change of [`Settings::engine`].
    pub fn restart_engine(&mut self) {
        self.engine = self.settings.engine.start(&self.control);
    }

    fn places<'a>(&'a self, first: &'a Path) -> Places<'a> {
        let folders = std::iter::once(first).chain(self.settings.include.iter().map(PathBuf::as_path)).collect();
        Places { folders, buffers: &self.settings.buffers }
    }
}

fn timed<T>(total: &mut Duration, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = work();
    *total += start.elapsed();
    result
}

/// The files whose imports are being loaded, outermost first.
#[derive(Default)]
struct Chain(Vec<(Origin, FileId)>);

impl Chain {
    /// The most files that may wait for one another. It bounds the recursion of the loaders.
    const LONGEST: usize = 1000;

    /// Refuses an import that closes a cycle, and names the cycle.
    fn admit(&self, sources: &Sources, origin: &Origin, span: cac_frontend::Span) -> Result<(), Box<Diagnostic>> {
        if let Some(start) = self.0.iter().position(|(waiting, _)| waiting == origin) {
            let cycle = self.0[start..].iter().chain([&self.0[start]]);
            let names: Vec<&str> = cycle.map(|&(_, file)| sources.name(file)).collect();
            let message = format!("the imports form a cycle: {}", names.join(" -> "));
            return Err(Diagnostic::error(Code::Import, span, message).into());
        }
        if self.0.len() >= Chain::LONGEST {
            let message = format!("imports nest more than {} deep", Chain::LONGEST);
            return Err(Diagnostic::error(Code::Limit, span, message).into());
        }
        Ok(())
    }
}
