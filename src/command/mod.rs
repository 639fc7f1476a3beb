//! The `cac` command: from arguments to sessions, and from their outcome to an exit status.

mod args;
mod build;
mod compare;
mod console;
mod explain;
mod prove;
mod repl;
mod run;
mod watch;

use crate::files::Input;
use crate::lsp;
use crate::report::{Failure, Listener, Report};
use crate::session::Mode;
use args::{Arguments, Command, Loading};
use cac_frontend::{Code, Diagnostic, Sources};
pub use cac_runtime::allocator::ExitWhenFull as Allocator;
use cac_runtime::control::{Control, Stop};
use cac_runtime::stack;
use clap::{CommandFactory, Parser};
use console::Console;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use watch::Watch;

pub fn main() -> ExitCode {
    let Arguments { command, messages } = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) => {
            let _ = error.print();
            return if error.use_stderr() { ExitCode::from(Failure::Usage as u8) } else { ExitCode::SUCCESS };
        }
    };
    let mut console = Console::new(&messages);
    panic::set_hook(Box::new(move |panic| {
        let place = panic.location().map(|place| format!(" at {place}")).unwrap_or_default();
        let message = format!("{}{place}", panic.payload_as_str().unwrap_or("a panic"));
        let error = Diagnostic::unplaced(Code::Internal, message).note("this is a fault of cac, not of the input");
        // The panicking thread may hold the lock of the usual console.
        Console::new(&messages).diagnostic(&Sources::default(), &error);
    }));
    let result = panic::catch_unwind(AssertUnwindSafe(|| dispatch(command, &console))).unwrap_or(Err(Failure::Fault));
    let failure = match (result, console.finish()) {
        (Err(failure), _) if failure >= Failure::Limit => Some(failure),
        (_, Err(error)) => Some(stopped(&mut console, &error.into())),
        (result, Ok(())) => result.err(),
    };
    failure.map_or(ExitCode::SUCCESS, |failure| ExitCode::from(failure as u8))
}

fn dispatch(command: Command, console: &Console) -> Result<(), Failure> {
    match command {
        Command::Run { files, terms, options } => limited(&options.loading, console, |control| {
            run::run(&files, &terms, Mode::Run, &options, control, console)
        }),
        Command::Check { files, options } => {
            limited(&options.loading, console, |control| run::run(&files, &[], Mode::Check, &options, control, console))
        }
        Command::Build(options) => limited(&options.loading, console, |control| build::run(&options, control, console)),
        Command::Compare { files, loading, passes } => {
            interruptible(&loading, console, |control| compare::run(&files, &loading, &passes, control, console))
        }
        Command::Repl { files, loading, evaluation } => repl::run(&files, &loading, &evaluation, console),
        Command::Explain { file, symbol, show, passes, loading } => limited(&loading, console, |control| {
            explain::run(&file, &symbol, &show, &passes, &loading, control, console)
        }),
        Command::Prove { property, file, loading } => prove::run(property, &file, &loading, console),
        Command::Lsp { loading, .. } => {
            lsp::serve(loading.settings(), lsp::Limits::new(loading.timeout, loading.memory))
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "cac", &mut script);
            Report::new(&mut console.clone(), false).line(String::from_utf8_lossy(&script).trim_end())
        }
    }
}

/// Does `work` on a deep stack, under the limits.
fn limited(
    limits: &Loading,
    console: &Console,
    work: impl FnOnce(&Arc<Control>) -> Result<(), Failure>,
) -> Result<(), Failure> {
    interruptible(limits, console, |control| {
        let _watch = Watch::start(control, console, limits.timeout, watch::exit);
        work(control)
    })
}

/// As [`limited`], but it is for `work` to watch the time.
fn interruptible(
    limits: &Loading,
    console: &Console,
    work: impl FnOnce(&Arc<Control>) -> Result<(), Failure>,
) -> Result<(), Failure> {
    let control = Control::new(limits.memory);
    watch::catch_interrupts(&control, console, watch::exit);
    stack::deep(&control, || work(&control)).unwrap_or_else(|stop| Err(stopped(&mut console.clone(), &stop)))
}

fn stopped(console: &mut Console, stop: &Stop) -> Failure {
    Report::new(console, false).stopped(&Sources::default(), None, stop)
}

/// Reads a file that the command line names.
fn open(path: &Path, report: &mut Report) -> Result<Input, Failure> {
    let input = if path == Path::new("-") { Input::standard_input() } else { Input::file(path) };
    input.map_err(|error| report.fail(&Sources::default(), *error))
}
