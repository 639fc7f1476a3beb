//! `cac build`: from a checked program to an object, a library or an executable.

mod link;
mod output;

use crate::report::{Failure, Report};
use crate::session::{Job, Session};
use cac_compiler::object::{self, Target};
use cac_compiler::{Line, Object, Product, Request};
use cac_elaborator::{Item, Task};
use cac_frontend::{Code, Diagnostic};
use cac_runtime::control::Stop;
use cac_schema::show;
use cac_schema::show::Binders;
use link::Tools;
use output::Outputs;
use std::path::{Path, PathBuf};
use std::{fs, io};

/// A kind of output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Emit {
    /// The object file of a library, without the runtime. It needs no other tool.
    Object,
    /// An archive that holds a library and the runtime.
    StaticLibrary,
    /// A shared library.
    DynamicLibrary,
    /// A program that prints the results of the source, or the normal forms of its arguments.
    Executable,
    /// The archive that an [`Emit::Object`] is linked with. It does not depend on the program.
    Runtime,
}

/// What [`crate::Program::build`] writes, and with which tools.
#[derive(Clone, Debug)]
pub struct Build {
    pub(crate) emit: Emit,
    pub(crate) output: PathBuf,
    pub(crate) name: Option<String>,
    pub(crate) target: Option<String>,
    pub(crate) header: Option<PathBuf>,
    pub(crate) depfile: Option<PathBuf>,
    pub(crate) linker: Option<PathBuf>,
    pub(crate) runtime: Option<PathBuf>,
}

impl Build {
    /// Writes `output`, for this machine. A library gets the C header `NAME.h` beside it.
    pub fn new(emit: Emit, output: impl Into<PathBuf>) -> Build {
        let output = output.into();
        Build { emit, output, name: None, target: None, header: None, depfile: None, linker: None, runtime: None }
    }

    /// What a library's C names start with. The default is the stem of the last source.
    pub fn name(self, name: impl Into<String>) -> Build {
        Build { name: Some(name.into()), ..self }
    }

    /// Compiles for another machine, such as `aarch64-unknown-linux-gnu`.
    pub fn target(self, triple: impl Into<String>) -> Build {
        Build { target: Some(triple.into()), ..self }
    }

    /// Where a library's header goes.
    pub fn header(self, path: impl Into<PathBuf>) -> Build {
        Build { header: Some(path.into()), ..self }
    }

    /// Also writes a rule for `make` or `ninja` that lists the files that were read.
    pub fn depfile(self, path: impl Into<PathBuf>) -> Build {
        Build { depfile: Some(path.into()), ..self }
    }

    /// The C compiler that links. The default is `cc`; another target needs its own.
    pub fn linker(self, program: impl Into<PathBuf>) -> Build {
        Build { linker: Some(program.into()), ..self }
    }

    /// The [`Emit::Runtime`] of a `cac` that runs on the target. Another target needs it.
    pub fn runtime(self, archive: impl Into<PathBuf>) -> Build {
        Build { runtime: Some(archive.into()), ..self }
    }

    /// Finds what is missing before any work is done.
    pub(crate) fn tools(&self) -> Result<Tools, Error> {
        let target = self.target.as_deref().map_or(Ok(Target::HOST), Target::parse).map_err(Error::Refused)?;
        if self.header.is_some() && !self.emit.is_library() {
            return Err(Error::Refused("only a library has a header".into()));
        }
        Tools::new(self, target)
    }
}

impl Emit {
    fn is_library(self) -> bool {
        matches!(self, Emit::Object | Emit::StaticLibrary | Emit::DynamicLibrary)
    }
}

pub(crate) enum Error {
    Refused(String),
    Stop(Stop),
}

impl Error {
    pub fn report(self, session: &Session, report: &mut Report) -> Failure {
        match self {
            Error::Refused(cause) => report.fail(&session.sources, Diagnostic::unplaced(Code::Build, cause)),
            Error::Stop(stop) => report.stopped(&session.sources, None, &stop),
        }
    }
}

/// Writes every output, or none. The session must have been set to build, and be on a deep stack.
pub(crate) fn run(session: &Session, build: &Build, tools: &Tools) -> Result<(), Error> {
    let provenance = &session.declared.provenance;
    let last = provenance.modules.last().and_then(|module| Path::new(&module.name).file_stem()?.to_str());
    let name = build.name.as_deref().or(last).unwrap_or("rules");
    let inputs: Vec<&Path> = provenance.files.iter().chain(&build.runtime).map(PathBuf::as_path).collect();
    let mut outputs = Outputs::new(&inputs);
    if build.emit == Emit::Runtime {
        outputs.stage(&build.output, tools.runtime()?, false)?;
    } else {
        let product = match build.emit {
            Emit::Executable => Product::Executable(lines(session).map_err(Error::Stop)?),
            _ => Product::Library { name, modules: &provenance.modules },
        };
        let (signature, is_rec) = (&session.declared.signature, session.declared.specification.is_some());
        let request =
            Request { signature, is_rec, product, target: tools.target, options: session.settings.engine.options() };
        let object = cac_compiler::build(&request, &session.control).map_err(Error::Stop)?;
        if let Some(path) = header(build, &object)? {
            outputs.stage(&path, object.header.clone().into(), false)?;
        }
        let mut bytes = tools.finish(build.emit, object)?;
        // A linker for Apple's machines signs what it writes.
        if build.emit.is_library() && !(build.emit == Emit::DynamicLibrary && tools.target.is_apple()) {
            object::seal(&mut bytes);
        }
        outputs.stage(&build.output, bytes, matches!(build.emit, Emit::Executable | Emit::DynamicLibrary))?;
    }
    if let Some(path) = &build.depfile {
        outputs.stage(path, output::dependencies(&build.output, &inputs)?, false)?;
    }
    session.control.check().map_err(Error::Stop)?;
    outputs.commit()
}

/// Where the header goes. One that the user has not named replaces only a header that a build wrote.
fn header(build: &Build, object: &Object) -> Result<Option<PathBuf>, Error> {
    let is_stream = build.output.exists() && !build.output.is_file();
    if build.header.is_some() || !build.emit.is_library() || is_stream {
        return Ok(build.header.clone());
    }
    let (path, first_line) =
        (build.output.with_file_name(format!("{}.h", object.prefix)), object.header.lines().next());
    if path.is_file() && fs::read(&path).is_ok_and(|old| String::from_utf8_lossy(&old).lines().next() != first_line) {
        let advice = "choose a place for the header with `--header`";
        return Err(Error::Refused(format!("{} exists, and no build wrote it; {advice}", path.display())));
    }
    Ok(Some(path))
}

/// What `cac run` would print. A program has the code of its final rules alone, so a term above a `rule` is evaluated now.
fn lines(session: &Session) -> Result<Vec<Line>, Stop> {
    let signature = &session.declared.signature;
    let line = |job: &Job| match job {
        Job::Goal(goal) => Some(Ok(Line::Rec { term: goal.term(signature), sort: goal.sort })),
        Job::Item(Item { task: Task::Eval { term, ty }, signature: Some(earlier), .. }) => {
            let (mut engine, mut text) = (session.settings.engine.start(&session.control), Vec::new());
            let written = engine.write(earlier, term, ty, show::style(signature), &mut text);
            Some(written.map(|()| Line::Text(String::from_utf8_lossy(&text).into_owned())))
        }
        Job::Item(Item { task: Task::Eval { term, ty }, .. }) => {
            Some(Ok(Line::Eval { term: term.clone(), ty: ty.clone() }))
        }
        Job::Item(Item { task: Task::Check { ty, .. }, .. }) => {
            let mut text = Vec::new();
            let written = show::write(signature, &[], ty, Binders::Named, show::style(signature), &mut text);
            Some(written.map(|()| Line::Text(String::from_utf8_lossy(&text).into_owned())))
        }
        Job::Item(_) | Job::SortOf(..) => None,
    };
    session.results.iter().filter_map(line).collect()
}

/// Without the number that the system gives it.
pub(crate) fn cause(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_lowercase()
}
