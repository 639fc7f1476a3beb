//! The `main` of a built executable.

use super::evaluate::Evaluator;
use super::watchdog::Watchdog;
use super::{Error, parse};
use crate::control::{self, Control, Stop};
use crate::image::Output;
use crate::image::loaded::Loaded;
use crate::jobs::{self, Sink, Tasks};
use crate::machine::Machine;
use crate::{os, print, stack};
use std::collections::HashMap;
use std::ffi::{CStr, c_char, c_int};
use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::num::NonZeroUsize;
use std::os::fd::AsFd;
use std::panic::catch_unwind;
use std::sync::Arc;
use std::time::{Duration, Instant};

const USAGE: &str = "\
Prints the results of the rules that it was built from, or else the normal form of each TERM.

Arguments: [OPTIONS] [TERM]...
  --timeout SECONDS  Stop after this long
  --memory SIZE      Stop at this much memory, such as 500M or 2G
  -j, --jobs N       How many terms to work on at once [default: one for each core]
  -h, --help         Print this

Exit status: 0 success, 1 a rejected term, 2 wrong usage, 3 a limit, 4 an internal fault.";

/// Off a terminal, results that come faster than this are written together.
const FLUSH_INTERVAL: Duration = Duration::from_millis(20);

#[derive(Default)]
struct Arguments {
    terms: Vec<String>,
    timeout: Option<Duration>,
    memory: Option<usize>,
    jobs: Option<NonZeroUsize>,
    help: bool,
}

/// # Safety
/// `words` must be the `count` arguments of a C `main`, and `root` as [`Loaded::new`] asks.
#[cfg_attr(standalone, unsafe(export_name = crate::runtime_symbol!("main")))]
unsafe extern "C" fn main(root: *const usize, count: c_int, words: *const *const c_char) -> c_int {
    // SAFETY: by the contract above.
    let words = (1..count as usize).map(|position| unsafe { CStr::from_ptr(*words.add(position)) });
    os::ignore_broken_pipes();
    let arguments = match Arguments::parse(words.map(|word| word.to_string_lossy().into_owned())) {
        Ok(Arguments { help: true, .. }) => return writeln!(io::stdout(), "{USAGE}").map_or(3, |()| 0),
        Ok(arguments) => arguments,
        Err(cause) => return writeln!(io::stderr(), "error: {cause}; try `--help`").map_or(2, |()| 2),
    };
    let control = Control::new(arguments.memory);
    // SAFETY: by the contract above.
    let untimed = || stack::deep(&control, || run(&unsafe { Loaded::new(root) }?, &arguments, &control))?;
    let work = || match arguments.timeout {
        Some(limit) => Watchdog::new(&control, limit)?.time(untimed),
        None => untimed(),
    };
    let Err(error) = catch_unwind(work).unwrap_or_else(|_| Err(Stop::Fault("the runtime panicked".into()).into()))
    else {
        return 0;
    };
    let (status, code) = match error {
        Error::Stop(Stop::Output(ErrorKind::BrokenPipe)) => return 3,
        Error::Argument(_) => (1, "syntax"),
        Error::Name(_) => (1, "scope"),
        Error::Sort(_) => (1, "type"),
        Error::Stop(Stop::Fault(_)) | Error::Callback(_) => (4, "internal"),
        Error::Stop(_) => (3, "limit"),
    };
    writeln!(io::stderr(), "error[{code}]: {error}").map_or(status, |()| status)
}

fn run(program: &Loaded, arguments: &Arguments, control: &Arc<Control>) -> Result<(), Error> {
    for (text, number) in arguments.terms.iter().zip(1..) {
        if let Err(mut error) = parse::term(program, text, &HashMap::new()) {
            if let Error::Argument(cause) | Error::Name(cause) | Error::Sort(cause) = &mut error {
                cause.insert_str(0, &format!("in term {number}: "));
            }
            return Err(error);
        }
    }
    let batch = Batch { program, terms: &arguments.terms, control, width: os::terminal_width() };
    // `Stdout` would search all that passes for line breaks.
    let out = BufWriter::new(File::from(io::stdout().as_fd().try_clone_to_owned().map_err(Stop::from)?));
    let mut lines = Lines { out, on_terminal: batch.width.is_some(), flushed: Instant::now() };
    let mut machine = batch.worker();
    let result = jobs::run(&batch, &mut machine, arguments.jobs, control, &mut lines);
    let flushed = lines.out.flush().map_err(Stop::from);
    Ok(result.map_err(|(_, stop)| stop).and(flushed)?)
}

struct Batch<'a> {
    program: &'a Loaded,
    terms: &'a [String],
    control: &'a Arc<Control>,
    width: Option<usize>,
}

impl Tasks for Batch<'_> {
    type Worker = Box<Machine>;
    type Outcome = ();

    fn count(&self) -> usize {
        if self.terms.is_empty() { self.program.image.outputs.len() } else { self.terms.len() }
    }

    fn worker(&self) -> Box<Machine> {
        Machine::new(Arc::clone(self.control))
    }

    fn perform(&self, machine: &mut Box<Machine>, task: usize, out: &mut dyn Write) -> Result<(), Stop> {
        let Batch { program, width, .. } = *self;
        if let Some(text) = self.terms.get(task) {
            // It was checked before any work began, but a term belongs to the thread that read it.
            let term = parse::term(program, text, &HashMap::new()).map_err(|error| match error {
                Error::Stop(stop) => stop,
                other => Stop::Fault(other.to_string()),
            })?;
            machine.work(program, std::iter::empty(), |job| {
                let evaluator = Evaluator { job, program };
                let result = evaluator.term(&term, std::iter::empty())?;
                evaluator.write(&result, &|_| None, width, out).map(|()| machine.spent.borrow_mut().push(result.value))
            })?;
        } else {
            match &program.image.outputs[task] {
                Output::Text(text) => out.write_all(text.as_bytes())?,
                Output::Rec { term, sort } => machine.write_rec(program, *term, *sort, out)?,
                Output::Eval { term, ty } => {
                    let (forms, root) = machine.normal_form(program, &[], *term, *ty)?;
                    print::write(&forms, root, program, print::Style { width, ..program.style() }, out)?
                }
            }
        }
        Ok(out.write_all(b"\n")?)
    }
}

struct Lines {
    out: BufWriter<File>,
    on_terminal: bool,
    flushed: Instant,
}

impl Sink<()> for Lines {
    fn text(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.out.write_all(bytes)?;
        if bytes.ends_with(b"\n") && (self.on_terminal || self.flushed.elapsed() > FLUSH_INTERVAL) {
            self.flushed = Instant::now();
            self.out.flush()?;
        }
        Ok(())
    }

    fn outcome(&mut self, _: usize, (): ()) {}
}

impl Arguments {
    fn parse(mut words: impl Iterator<Item = String>) -> Result<Arguments, String> {
        let mut arguments = Arguments::default();
        while let Some(word) = words.next() {
            let (option, attached) = word.split_once('=').map_or((&*word, None), |(name, value)| (name, Some(value)));
            let mut value = || attached.map(String::from).or_else(|| words.next()).unwrap_or_default();
            let wrong = |expected: &str| format!("`{option}`: {expected}");
            match option {
                "--timeout" => arguments.timeout = Some(control::parse_seconds(&value()).map_err(wrong)?),
                "--memory" => arguments.memory = Some(control::parse_size(&value()).map_err(wrong)?),
                "-j" | "--jobs" => {
                    arguments.jobs = Some(value().parse().map_err(|_| wrong("expected a positive number"))?)
                }
                "-h" | "--help" => arguments.help = true,
                "--" => arguments.terms.extend(words.by_ref()),
                _ if option.starts_with('-') => return Err(wrong("there is no such option")),
                _ => arguments.terms.push(word),
            }
        }
        Ok(arguments)
    }
}
