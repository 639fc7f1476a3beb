//! `cac build`, and its options.

use super::args::{Loading, Passes};
use super::console::Console;
use crate::build::{self, Build, Emit};
use crate::report::{Failure, Report};
use crate::session::{Mode, Session, Settings};
use cac_runtime::control::Control;
use clap::{Args, ValueEnum, ValueHint};
use std::env::consts::DLL_EXTENSION;
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(Args)]
pub struct Options {
    /// A `.cac` or `.rec` file; `-` is standard input
    #[arg(required_unless_present = "emit", required_if_eq_any = ["obj", "staticlib", "dylib", "exe"].map(|kind| ("emit", kind)))]
    file: Option<PathBuf>,
    /// What to write [default: exe]
    #[arg(long, value_enum, value_name = "KIND")]
    emit: Option<Kind>,
    /// Where to write it [default: NAME, NAME.o, libNAME.a or libNAME.so]
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    /// What a library's C names start with [default: the stem of FILE]
    #[arg(long)]
    name: Option<String>,
    /// Where a library's C header goes [default: NAME.h, beside the output]
    #[arg(long, value_name = "PATH")]
    header: Option<PathBuf>,
    /// Also write a rule for make or ninja that lists the files read
    #[arg(long, value_name = "PATH")]
    depfile: Option<PathBuf>,
    /// Compile for another machine, such as aarch64-unknown-linux-gnu
    #[arg(long, value_name = "TRIPLE", value_parser = target)]
    target: Option<String>,
    /// The C compiler that links [default: cc]
    #[arg(long, value_name = "PROGRAM", value_hint = ValueHint::CommandName)]
    linker: Option<PathBuf>,
    /// The runtime of another target, from its `cac build --emit runtime`
    #[arg(long, value_name = "ARCHIVE")]
    runtime: Option<PathBuf>,
    /// Reject a theorem that rests on any assumption
    #[arg(long)]
    deny_assumptions: bool,
    /// Make every warning an error
    #[arg(long)]
    deny_warnings: bool,
    #[command(flatten)]
    pub loading: Loading,
    #[command(flatten)]
    passes: Passes,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    /// A program that prints the file's results, or the normal forms of its arguments
    Exe,
    /// A shared library, and its C header
    Dylib,
    /// A static library that holds the runtime, and its C header
    Staticlib,
    /// A library's object file alone, and its C header
    Obj,
    /// The archive that such an object is linked with; it takes no FILE
    Runtime,
}

pub fn run(options: &Options, control: &Arc<Control>, console: &Console) -> Result<(), Failure> {
    let (build, mut listener) = (options.build(), console.clone());
    let report = &mut Report::new(&mut listener, options.deny_warnings);
    let Options { deny_assumptions, deny_warnings, .. } = *options;
    let mut settings = Settings { builds: true, deny_assumptions, deny_warnings, ..options.loading.settings() };
    settings.engine.disabled.clone_from(&options.passes.no_opt);
    let mut session = Session::new(settings, control);
    let tools = build.tools().map_err(|error| error.report(&session, report))?;
    if let Some(file) = &options.file {
        super::open(file, report).and_then(|input| session.load(input, Mode::Build, report))?;
    }
    build::run(&session, &build, &tools).map_err(|error| error.report(&session, report))
}

impl Options {
    fn build(&self) -> Build {
        let stem = self.file.as_deref().filter(|&file| file != Path::new("-")).and_then(Path::file_stem);
        let name = self.name.clone().or(stem.map(|stem| stem.display().to_string())).unwrap_or("rules".into());
        let (emit, usual) = match self.emit.unwrap_or(Kind::Exe) {
            Kind::Exe => (Emit::Executable, name.clone()),
            Kind::Dylib => (Emit::DynamicLibrary, format!("lib{name}.{DLL_EXTENSION}")),
            Kind::Staticlib => (Emit::StaticLibrary, format!("lib{name}.a")),
            Kind::Obj => (Emit::Object, format!("{name}.o")),
            Kind::Runtime => (Emit::Runtime, "libcac_runtime.a".into()),
        };
        let [header, depfile, linker, runtime] =
            [&self.header, &self.depfile, &self.linker, &self.runtime].map(Clone::clone);
        let output = self.output.clone().unwrap_or(usual.into());
        Build { emit, output, name: Some(name), target: self.target.clone(), header, depfile, linker, runtime }
    }
}

fn target(triple: &str) -> Result<String, String> {
    cac_compiler::object::Target::parse(triple).map(|_| triple.into())
}
