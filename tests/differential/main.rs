//! Differential testing: random programs on the interpreter, the JIT with passes on and off, and built executables.
//! Each pass is also tested alone, on what those programs compile to and on generated IR.
//!
//! Programs are checked in a worker process, so that a crash or a hang is a failure with a seed like any other.

mod census;
mod check;
mod counts;
mod events;
mod generate;
mod ir;
mod load;
mod run;
mod shrink;
mod strict;

use cac_compiler::ir::Rewrite;
use cac_runtime::control::Control;
use cac_runtime::stack;
use check::{Checked, Plan};
use clap::Parser;
use counts::Counts;
use run::Run;
use std::io::{BufRead, BufReader, Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{env, fs, thread};

/// Compares the engines of cac on random programs
#[derive(Parser)]
struct Arguments {
    /// The first seed
    #[arg(long, default_value_t = 0)]
    seed: u64,
    #[arg(long, default_value_t = 1000)]
    programs: u64,
    /// How often each program is compiled. Every other time, some passes are off, or all are in a random order
    #[arg(long, value_name = "N", default_value_t = 2)]
    runs: u64,
    /// Generate IR in place of programs
    #[arg(long, conflicts_with_all = ["executables", "print"])]
    ir: bool,
    /// Fail unless every rewrite of every pass fires N times
    #[arg(long, value_name = "N", default_value_t = 0)]
    least_rewrites: u64,
    /// Fail unless each feature is generated, and each event met, N times [default: once in 1000 programs]
    #[arg(long, value_name = "N", conflicts_with = "ir")]
    least_features: Option<u64>,
    /// Also build an executable for each seed that N divides
    #[arg(long, value_name = "N")]
    executables: Option<u64>,
    /// The command that builds them [default: cac-under-test, beside this program]
    #[arg(long, value_name = "PATH")]
    cac: Option<PathBuf>,
    /// The most candidates to try when shrinking a failure
    #[arg(long, value_name = "N", default_value_t = 1500)]
    shrink: usize,
    /// Stop after this many failures
    #[arg(long, value_name = "N", default_value_t = 1)]
    failures: u64,
    /// A program that takes longer has hung
    #[arg(long, value_name = "SECONDS", default_value_t = 60)]
    timeout: u64,
    /// Print the program of the first seed, and stop
    #[arg(long)]
    print: bool,
    /// Be the worker for the seeds from this one on
    #[arg(long, hide = true)]
    work_from: Option<u64>,
    /// As a worker, check this file in place of one seed's program
    #[arg(long, hide = true)]
    file: Option<PathBuf>,
}

const HANG: &str = "a hang";

/// The first line of a program that is checked with η.
const ETA: &str = "-- flags: --eta";

struct Program {
    format: Format,
    text: String,
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Cac,
    Rec,
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    if arguments.print {
        print!("{}", generate::program(arguments.seed).0.text);
        return ExitCode::SUCCESS;
    }
    let outcome = match arguments.work_from {
        Some(first) => work(&arguments, first),
        None => supervise(&arguments),
    };
    outcome.inspect_err(|failure| eprintln!("{failure}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn supervise(arguments: &Arguments) -> Checked {
    let (mut counts, mut seed, mut failures) = (Counts::default(), arguments.seed, 0);
    while failures < arguments.failures
        && let Err(failure) = watch(arguments, &mut seed, None, &mut counts)
    {
        println!("seed {seed}: {failure}\n");
        let folder = tempfile::tempdir().expect("there is a temporary folder");
        let run = |program: &Program| {
            watch(arguments, &mut { seed }, Some(&program.save(folder.path())), &mut Counts::default())
        };
        let fails_alike = |program: &Program| run(program).is_err_and(|other| kind(&other) == kind(&failure));
        // Each candidate that hangs too would take the whole time limit.
        if arguments.shrink > 0 && failure != HANG && !arguments.ir {
            let small = shrink::shrink(generate::program(seed).0, arguments.shrink, fails_alike);
            println!("{}\n{}\n", small.text, run(&small).err().unwrap_or("alone, it does not fail".into()));
        }
        (seed, failures) = (seed + 1, failures + 1);
    }
    counts.add("failures", failures);
    let rewrites = Rewrite::ALL.iter().map(|&(pass, it)| (counts::rewrite_name(pass, it), arguments.least_rewrites));
    let least_features = arguments.least_features.unwrap_or(arguments.programs / 1000);
    let features = census::names().filter(|_| !arguments.ir).map(|name| (name.to_owned(), least_features));
    let wanted = Vec::from_iter(rewrites.chain(features));
    wanted.iter().for_each(|(name, _)| counts.add(name, 0));
    print!("{counts}");
    let rare = Vec::from_iter(wanted.into_iter().filter(|(name, least)| counts.get(name) < *least).map(|it| it.0));
    match (failures, rare.is_empty()) {
        (0, true) => Ok(()),
        (0, false) => Err(format!("too few {}", rare.join(", "))),
        _ => Err("to repeat a failure, give the same options with `--seed SEED --programs 1`".into()),
    }
}

/// The first line of a failure, and for a rejected program the message without its terms. That of a panic holds the
/// number of a thread, which varies.
fn kind(failure: &str) -> String {
    let lines = failure.lines().take(if failure.starts_with(load::REJECTED) { 2 } else { 1 });
    lines.flat_map(|line| line.split('`').step_by(2)).flat_map(str::chars).filter(|c| !c.is_ascii_digit()).collect()
}

/// Runs a worker. `seed` follows it, and so ends at the program that failed.
fn watch(arguments: &Arguments, seed: &mut u64, file: Option<&Path>, counts: &mut Counts) -> Checked {
    let mut errors = tempfile::tempfile().expect("there is a temporary file");
    let mut command = Command::new(env::current_exe().expect("this program has a path"));
    command.args(env::args_os().skip(1)).arg("--work-from").arg(seed.to_string());
    command.args(file.into_iter().flat_map(|file| [Path::new("--file"), file]));
    command.stdout(Stdio::piped()).stderr(errors.try_clone().expect("a file can be shared"));
    let mut worker = command.spawn().expect("a worker starts");
    let (output, (sender, lines)) = (BufReader::new(worker.stdout.take().expect("it is piped")), mpsc::channel());
    thread::spawn(move || output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
    let hung = loop {
        match lines.recv_timeout(Duration::from_secs(arguments.timeout)) {
            Ok(line) => counts.add_line(&line),
            Err(error) => break error == RecvTimeoutError::Timeout && worker.kill().is_ok(),
        }
        *seed += 1;
    };
    let (status, mut message) = (worker.wait().expect("the worker ends"), String::new());
    errors.rewind().and_then(|()| errors.read_to_string(&mut message)).expect("the file holds text");
    match status.code() {
        Some(0) => Ok(()),
        Some(1) => Err(message.trim().into()),
        _ if hung => Err(HANG.into()),
        _ => Err(format!("a crash\n{status}\n{}", message.trim())),
    }
}

/// Writes a line of counts for each program that passes.
fn work(arguments: &Arguments, first: u64) -> Checked {
    const MEMORY: usize = 1 << 30;
    let beside = || env::current_exe().expect("this program has a path").with_file_name("cac-under-test");
    let (control, builder) = (Control::new(Some(MEMORY)), arguments.cac.clone().unwrap_or_else(beside));
    let end = if arguments.file.is_some() { first + 1 } else { arguments.seed + arguments.programs };
    let check = |seed: u64| {
        let runs: Vec<Run> = (0..arguments.runs).map(|run| Run::new(seed * arguments.runs + run)).collect();
        let mut counts = Counts::default();
        if arguments.ir {
            for run in &runs {
                ir::generated(seed, run.options(), &control, &mut counts)
                    .map_err(|fault| format!("{fault}\n{run:?}"))?;
            }
        } else {
            let (mut program, features) = generate::program(seed);
            features.iter().for_each(|feature| counts.add(feature.name(), 1));
            if let Some(file) = &arguments.file {
                program.text = fs::read_to_string(file).expect("the supervisor wrote the file");
            }
            let builder = arguments.executables.filter(|&every| seed.is_multiple_of(every)).map(|_| &*builder);
            check::program(&program, &Plan { seed, runs, builder }, &control, &mut counts)?;
        }
        println!("{}", counts.to_line());
        Ok(())
    };
    stack::deep(&control, || (first..end).try_for_each(check)).map_err(|stop| stop.to_string())?
}

impl Program {
    fn has_eta(&self) -> bool {
        self.text.starts_with(ETA)
    }

    /// Lines count from one.
    fn without_lines(&self, lines: &[usize]) -> Program {
        let kept = self.text.split_inclusive('\n').zip(1..).filter(|(_, number)| !lines.contains(number));
        Program { format: self.format, text: kept.map(|(line, _)| line).collect() }
    }

    fn save(&self, folder: &Path) -> PathBuf {
        let path = folder.join(if self.format == Format::Cac { "program.cac" } else { "program.rec" });
        fs::write(&path, &self.text).expect("the folder is writable");
        path
    }
}
