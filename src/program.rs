//! The interface for Rust callers. Terms go in and come out as text, so no type of an inner crate shows.

use crate::files::{Input, Opened};
use crate::report::{Failure, Listener, Report};
use crate::session::{Mode, Session, Settings};
use crate::{Build, Engine, build};
use cac_frontend::render::render;
use cac_frontend::{Diagnostic, Severity, Sources};
use cac_runtime::control::{Control, Stop};
use cac_runtime::stack::Stack;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fmt, io};

/// Checked declarations, and an engine that computes with them.
///
/// All work is done on the calling thread, on a stack as deep as the memory limit. A call that fails changes
/// nothing, and the program can be used again.
pub struct Program {
    session: Session,
    stack: Stack,
}

/// How a [`Program`] checks and computes. The default is that of the command.
#[derive(Clone, Debug, Default)]
pub struct Options {
    settings: Settings,
    memory_limit: Option<usize>,
}

/// Stops a call of a [`Program`] from another thread.
#[derive(Clone, Debug)]
pub struct Interrupter(Arc<Control>);

/// A failed call. It displays as the diagnostics that the command would print.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    text: String,
}

/// Why a call failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input cannot be read, or is wrong; or an output cannot be built.
    Rejected,
    /// A memory or size limit was reached.
    Limit,
    /// An [`Interrupter`] stopped it.
    Interrupted,
    /// A fault of `cac` itself, such as engines that disagree.
    Internal,
}

impl Program {
    /// A program with no declarations. It fails only if there is no address space for a stack.
    pub fn new(options: Options) -> Result<Program, Error> {
        let control = Control::new(options.memory_limit);
        let stack = Stack::new(&control).map_err(|stop| Error { kind: ErrorKind::Limit, text: stop.to_string() })?;
        let settings = Settings { jobs: Some(NonZeroUsize::MIN), builds: true, ..options.settings };
        Ok(Program { session: Session::new(settings, &control), stack })
    }

    /// Checks a `.cac` or `.rec` file, as `cac check` does, and adds its declarations. It returns the warnings.
    pub fn load(&mut self, path: impl AsRef<Path>) -> Result<Vec<String>, Error> {
        self.add(Input::file(path.as_ref()))
    }

    /// As [`Program::load`], for source text. Messages call it `name`; its imports start from the current folder.
    pub fn check(&mut self, name: &str, text: &str) -> Result<Vec<String>, Error> {
        self.add(Input::text(name, text))
    }

    /// The normal form of a term, on one line. It reads back as the same term.
    pub fn normalise(&mut self, term: &str) -> Result<String, Error> {
        let ((), heard) = self.query(|session, report| session.evaluate(open_term(term, report)?, report))?;
        let mut text = String::from_utf8(heard.text).map_err(|error| Error::internal(&error))?;
        text.pop();
        Ok(text)
    }

    /// Whether two terms of one type have the same normal form.
    pub fn convert(&mut self, left: &str, right: &str) -> Result<bool, Error> {
        let convert = |session: &mut Session, report: &mut Report| {
            session.convert([open_term(left, report)?, open_term(right, report)?], report)
        };
        Ok(self.query(convert)?.0)
    }

    /// Compiles all that is declared, as `cac build` does. An executable prints the results of every loaded source.
    ///
    /// ```no_run
    /// use cac::{Build, Emit, Options, Program};
    ///
    /// let mut program = Program::new(Options::default())?;
    /// program.load("arith.cac")?;
    /// program.build(&Build::new(Emit::DynamicLibrary, "libarith.so"))?;
    /// # Ok::<(), cac::Error>(())
    /// ```
    pub fn build(&mut self, build: &Build) -> Result<(), Error> {
        let write = |session: &mut Session, report: &mut Report| {
            let built = build.tools().and_then(|tools| build::run(session, build, &tools));
            built.map_err(|error| error.report(session, report))
        };
        self.call(write).map(drop)
    }

    /// A handle that can stop this program's calls.
    pub fn interrupter(&self) -> Interrupter {
        Interrupter(Arc::clone(&self.session.control))
    }

    fn add(&mut self, input: Opened<Input>) -> Result<Vec<String>, Error> {
        let load = |session: &mut Session, report: &mut Report| {
            let input = input.map_err(|error| report.fail(&session.sources, *error))?;
            session.try_load(input, Mode::Check, report)
        };
        Ok(self.call(load)?.1.warnings)
    }

    /// A call that declares nothing, so its text need not be kept.
    fn query<T>(
        &mut self,
        work: impl FnOnce(&mut Session, &mut Report) -> Result<T, Failure>,
    ) -> Result<(T, Heard), Error> {
        let first = self.session.sources.next_id();
        let result = self.call(work);
        self.session.sources.forget(first);
        result
    }

    fn call<T>(
        &mut self,
        work: impl FnOnce(&mut Session, &mut Report) -> Result<T, Failure>,
    ) -> Result<(T, Heard), Error> {
        let Program { session, stack } = self;
        session.control.resume();
        let mut heard = Heard { room: session.control.memory_limit(), ..Heard::default() };
        let mut report = Report::new(&mut heard, session.settings.deny_warnings);
        let kind = match stack.run(|| work(session, &mut report)) {
            Ok(value) => return Ok((value, heard)),
            Err(Failure::Rejected | Failure::Usage) => ErrorKind::Rejected,
            Err(Failure::Limit) if session.control.check() == Err(Stop::Interrupted) => ErrorKind::Interrupted,
            Err(Failure::Limit) => ErrorKind::Limit,
            Err(Failure::Fault) => ErrorKind::Internal,
        };
        Err(Error { kind, text: heard.errors.join("\n") })
    }
}

fn open_term(text: &str, report: &mut Report) -> Result<Input, Failure> {
    Input::text("<term>", text).map_err(|error| report.fail(&Sources::default(), *error))
}

impl fmt::Debug for Program {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Program").finish_non_exhaustive()
    }
}

impl Options {
    /// Chooses what evaluates terms.
    pub fn engine(mut self, engine: Engine) -> Options {
        self.settings.engine.engine = engine;
        self
    }

    /// Repeats every verdict and result of native code on the interpreter.
    pub fn verify(mut self, verify: bool) -> Options {
        self.settings.engine.verify = verify;
        self
    }

    /// Adds a folder in which imports are sought.
    pub fn include(mut self, folder: impl Into<PathBuf>) -> Options {
        self.settings.include.push(folder.into());
        self
    }

    /// Accepts only the calculus of 1999, without extensions.
    pub fn strict(mut self, strict: bool) -> Options {
        self.settings.strict = strict;
        self
    }

    /// Compares functions with η, so that `\x => f x` converts to `f`.
    pub fn eta(mut self, eta: bool) -> Options {
        self.settings.eta = eta;
        self
    }

    /// Makes every warning an error.
    pub fn deny_warnings(mut self, deny: bool) -> Options {
        self.settings.deny_warnings = deny;
        self
    }

    /// Rejects a theorem that rests on any assumption.
    pub fn deny_assumptions(mut self, deny: bool) -> Options {
        self.settings.deny_assumptions = deny;
        self
    }

    /// Bounds the memory of evaluation, and the length of a result. The default follows the machine's memory.
    pub fn memory_limit(mut self, bytes: usize) -> Options {
        self.memory_limit = Some(bytes);
        self
    }
}

impl Interrupter {
    /// Makes the running call fail with [`ErrorKind::Interrupted`]. It has no effect on later calls.
    pub fn interrupt(&self) {
        self.0.stop(Stop::Interrupted);
    }
}

impl Error {
    /// Why the call failed.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    fn internal(cause: &dyn fmt::Display) -> Error {
        Error { kind: ErrorKind::Internal, text: cause.to_string() }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.text)
    }
}

impl std::error::Error for Error {}

/// All that one call reported.
#[derive(Default)]
struct Heard {
    text: Vec<u8>,
    /// The most text to keep: a shared value can be far longer in print than in memory.
    room: usize,
    warnings: Vec<String>,
    errors: Vec<String>,
}

impl Listener for Heard {
    fn text(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.text.len() + bytes.len() > self.room {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        self.text.try_reserve(bytes.len())?;
        self.text.extend_from_slice(bytes);
        Ok(())
    }

    fn diagnostic(&mut self, sources: &Sources, diagnostic: &Diagnostic) {
        let list = if diagnostic.severity == Severity::Error { &mut self.errors } else { &mut self.warnings };
        list.push(render(sources, diagnostic, false));
    }
}
