//! `cac compare`: every `eval`, `assert` and theorem on both engines, one at a time, as a table.
//!
//! A limit ends only the cell where it is reached, so the time limit applies to each cell.

use super::args::{Loading, Passes};
use super::console::Console;
use super::watch::{self, LastResort, Watch};
use crate::engines::{Choice, Digest, Engine, Evaluator};
use crate::report::{Failure, Report};
use crate::session::{Job, Mode, Session, Work};
use cac_elaborator::{Item, Task};
use cac_frontend::{Code, Diagnostic, FileId, Severity};
use cac_runtime::control::{Control, Stop};
use cac_runtime::print::Style;
use cac_runtime::stack;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The columns, each with what a message calls it.
const ENGINES: [(Engine, &str); 2] = [(Engine::Interpreter, "the interpreter"), (Engine::Native, "native code")];

pub fn run(
    files: &[PathBuf],
    loading: &Loading,
    passes: &Passes,
    control: &Arc<Control>,
    console: &Console,
) -> Result<(), Failure> {
    let mut listener = console.clone();
    let report = &mut Report::new(&mut listener, false);
    let mut settings = loading.settings();
    settings.engine = Choice { engine: Engine::Auto, disabled: passes.no_opt.clone(), ..Choice::default() };
    let (mut session, timer) = (Session::new(settings, control), Timer { control, console, limit: loading.timeout });
    for path in files {
        let work = load(&mut session, path, &timer, report);
        if work.is_ok_and(|work| table(&session, work, &timer, report).is_err()) || control.check().is_err() {
            break;
        }
    }
    report.result()
}

struct Timer<'a> {
    control: &'a Arc<Control>,
    console: &'a Console,
    limit: Option<Duration>,
}

impl Timer<'_> {
    /// Gives `work` the whole time limit, and leaves the next work free to run.
    fn run<T>(&self, resort: LastResort, work: impl FnOnce() -> T) -> T {
        let watch = Watch::start(self.control, self.console, self.limit, resort);
        let result = work();
        drop(watch);
        if self.control.check() == Err(Stop::Timeout) {
            self.control.resume();
        }
        stack::trim();
        result
    }
}

/// The conversions that loading itself needs are compared too. If that reaches a limit, one engine may still serve.
fn load(session: &mut Session, path: &Path, timer: &Timer, report: &mut Report) -> Result<Work, Failure> {
    let input = timer.run(watch::exit, || super::open(path, report))?;
    let attempt = |session: &mut Session, verify, report: &mut Report| {
        session.settings.engine.verify = verify;
        session.clear();
        let work = timer.run(watch::wait, || session.prepare(input.clone(), Mode::Run, report));
        session.restart_engine();
        work
    };
    match attempt(session, true, report) {
        Ok(mut work) if let Some(position) = work.diagnostics.iter().position(|error| error.code == Code::Limit) => {
            if timer.control.check().is_err() {
                return Ok(work);
            }
            let note = "the file is loaded again, without comparing the engines on what loading computes";
            report.add(&session.sources, work.diagnostics.swap_remove(position).note(note));
        }
        Err(Failure::Limit) if timer.control.check().is_ok() => {}
        loaded => return loaded,
    }
    attempt(session, false, report)
}

/// It fails only if the table cannot be written. All else goes to `report`.
fn table(session: &Session, work: Work, timer: &Timer, report: &mut Report) -> Result<(), Failure> {
    let (sources, file) = (&session.sources, session.sources.name(work.file));
    let Work { diagnostics, jobs, file: id } = work;
    // After an error, only the jobs that loading has left are safe to run.
    let is_rejected = diagnostics.iter().any(|diagnostic| diagnostic.severity == Severity::Error);
    let jobs = if is_rejected { jobs } else { rows(session, id, jobs) };
    diagnostics.into_iter().for_each(|diagnostic| report.add(sources, diagnostic));
    let start = |engine| Choice { engine, verify: false, ..session.settings.engine.clone() }.start(&session.control);
    let mut engines = ENGINES.map(|(engine, _)| start(engine));
    report.line(&format!("{file}\n{}", row("line", "item", "results", ["interp", "native", "speed-up"])))?;
    let (mut totals, mut overall) = ([Duration::ZERO; 2], Verdict::Agree);
    for (done, job) in jobs.iter().enumerate() {
        report.listener.progress(file, done, jobs.len());
        let cells = [0, 1].map(|column| {
            let engine = &mut engines[column];
            // A stopped engine may hold memory that the other needs.
            let renew = |engine: &mut _| *engine = start(ENGINES[column].0);
            timer.run(watch::wait, || measure(session, job, &mut **engine).inspect_err(|_| renew(engine)))
        });
        let (verdict, span) = (Verdict::of(&cells), job.span());
        let line = sources.line(span.file, span.start).0.to_string();
        let times = cells.each_ref().map(|cell| cell.as_ref().map(|measured| measured.time));
        report.line(&timed_row(&line, &title(session, job), verdict, times))?;
        if let [Ok(interp), Ok(native)] = times {
            totals = [totals[0] + interp, totals[1] + native];
        }
        overall = overall.max(verdict);
        findings(cells, verdict, job).into_iter().for_each(|error| report.add(sources, error));
        if session.control.check().is_err() {
            overall = overall.max(Verdict::Partial);
            break;
        }
    }
    report.line(&timed_row("", "total", overall, totals.map(Ok)))
}

/// Of one row, or the greatest among several.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Verdict {
    Agree,
    /// An engine was stopped.
    Partial,
    Differ,
}

impl Verdict {
    fn of(cells: &[Cell; 2]) -> Verdict {
        match cells {
            [Ok(a), Ok(b)] if a.text == b.text && a.error.is_some() == b.error.is_some() => Verdict::Agree,
            [Ok(_), Ok(_)] => Verdict::Differ,
            _ => Verdict::Partial,
        }
    }
}

/// The errors of one row: why an engine was stopped, and what is wrong with the item itself.
fn findings(cells: [Cell; 2], verdict: Verdict, job: &Job) -> Vec<Diagnostic> {
    if verdict == Verdict::Differ {
        return vec![Diagnostic::error(Code::Internal, job.span(), crate::engines::DISAGREEMENT)];
    }
    let (mut errors, mut refusal) = (Vec::new(), None);
    for (cell, (_, engine)) in cells.into_iter().zip(ENGINES) {
        match cell {
            Ok(measured) => refusal = refusal.or(measured.error),
            Err(stop) => {
                let code = if matches!(stop, Stop::Fault(_)) { Code::Internal } else { Code::Limit };
                errors.push(Diagnostic::error(code, job.span(), format!("in {engine}: {stop}")));
            }
        }
    }
    errors.extend(refusal.map(|error| *error));
    errors
}

/// The jobs of a file, and also those of its theorems that loading had to check.
fn rows(session: &Session, file: FileId, mut jobs: Vec<Job>) -> Vec<Job> {
    jobs.retain(|job| !matches!(job, Job::Item(Item { task: Task::Theorem(_), .. })));
    let item = |theorem| Item::new(Task::Theorem(theorem), session.declared.signature[theorem].span);
    jobs.extend(session.theorems(file).into_iter().map(item).map(Job::Item));
    jobs.sort_by_key(Job::span);
    jobs
}

type Cell = Result<Measured, Stop>;

struct Measured {
    text: u64,
    error: Option<Box<Diagnostic>>,
    time: Duration,
}

fn measure(session: &Session, job: &Job, engine: &mut dyn Evaluator) -> Cell {
    let (start, signature) = (Instant::now(), &session.declared.signature);
    let (error, text) = Digest::of(&mut io::sink(), |out| job.perform(signature, engine, Some(Style::default()), out))?;
    Ok(Measured { text, error, time: start.elapsed() })
}

const TITLE_WIDTH: usize = 36;

fn title(session: &Session, job: &Job) -> String {
    let source = session.sources.slice(job.span());
    let (keyword, subject) = match job {
        Job::Item(Item { task: Task::Theorem(id), .. }) => ("theorem", session.declared.signature[*id].name.as_str()),
        Job::Item(Item { task: Task::Assert { .. }, .. }) => ("assert", source),
        Job::Item(Item { task: Task::Check { .. }, .. }) | Job::SortOf(..) => ("check", source),
        _ => ("eval", source),
    };
    let words = std::iter::once(keyword).chain(subject.split_whitespace()).flat_map(|word| word.chars().chain([' ']));
    let title: String = words.take(TITLE_WIDTH + 2).collect();
    if title.chars().count() <= TITLE_WIDTH + 1 {
        return title.trim_end().into();
    }
    title.chars().take(TITLE_WIDTH - 3).chain("...".chars()).collect()
}

fn timed_row(line: &str, title: &str, verdict: Verdict, times: [Result<Duration, &Stop>; 2]) -> String {
    let [interp, native] = times.map(|time| match time {
        Ok(time) => format!("{:.2} ms", time.as_secs_f64() * 1e3),
        Err(Stop::Timeout) => "time limit".into(),
        Err(Stop::Memory) => "memory limit".into(),
        Err(Stop::Steps | Stop::Size(_)) => "size limit".into(),
        Err(Stop::NoCode(_)) => "no code".into(),
        Err(Stop::Interrupted) => "interrupted".into(),
        Err(Stop::Output(_) | Stop::Fault(_)) => "fault".into(),
    });
    let ratio = match times {
        [Ok(interp), Ok(native)] if !native.is_zero() => format!("{:.2}x", interp.div_duration_f64(native)),
        _ => "-".into(),
    };
    let results = match verdict {
        Verdict::Agree => "agree",
        Verdict::Partial => "partial",
        Verdict::Differ => "DIFFER",
    };
    row(line, title, results, [&interp, &native, &ratio])
}

fn row(line: &str, title: &str, results: &str, [interp, native, ratio]: [&str; 3]) -> String {
    format!("{line:>5}  {title:<TITLE_WIDTH$}  {results:<7} {interp:>12} {native:>12} {ratio:>9}")
}
