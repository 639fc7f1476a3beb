//! `cac compare`: every `eval`, `assert` and theorem on both engines, one at a time, as a table.

use super::args::{Loading, Passes};
use super::console::Console;
use crate::engines::{Choice, Digest, Engine, Evaluator};
use crate::report::{Failure, Report};
use crate::session::{Job, Mode, Session, Work};
use cac_checker::elaborate::{Item, Task};
use cac_frontend::{Code, Diagnostic, FileId};
use cac_runtime::control::{Control, Stop};
use cac_runtime::print::Style;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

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
    // The conversions that loading itself needs are compared too.
    settings.engine =
        Choice { engine: Engine::Auto, verify: true, disabled: passes.no_opt.clone(), ..Choice::default() };
    let mut session = Session::new(settings, control);
    for path in files {
        session.clear();
        let work = super::open(path, report).and_then(|input| session.prepare(input, Mode::Run, report));
        if work.and_then(|work| table(&session, work, report)) == Err(Failure::Limit) {
            break;
        }
    }
    report.result()
}

fn table(session: &Session, work: Work, report: &mut Report) -> Result<(), Failure> {
    let (sources, file) = (&session.sources, session.sources.name(work.file));
    let Work { diagnostics, jobs, file: id } = work;
    report.extend(sources, diagnostics)?;
    let jobs = rows(session, id, jobs);
    let mut engines = [Engine::Interpreter, Engine::Native]
        .map(|engine| Choice { engine, verify: false, ..session.settings.engine.clone() }.start(&session.control));
    report.line(&format!("{file}\n{}", row("line", "item", "results", ["interp", "native", "speed-up"])))?;
    let (mut totals, mut all_agree) = ([Duration::ZERO; 2], true);
    for (done, job) in jobs.iter().enumerate() {
        report.listener.progress(file, done, jobs.len());
        let span = job.span();
        let [first, second] = engines.each_mut().map(|engine| measure(session, job, &mut **engine));
        let both = first.and_then(|first| Ok([first, second?]));
        let [interp, native] = both.map_err(|stop| report.stopped(sources, Some(span), &stop))?;
        let agree = interp.text == native.text && interp.error.is_some() == native.error.is_some();
        let line = sources.line(span.file, span.start).0.to_string();
        report.line(&timed_row(&line, &title(session, job), agree, [interp.time, native.time]))?;
        (totals, all_agree) = ([totals[0] + interp.time, totals[1] + native.time], all_agree && agree);
        if !agree {
            report.add(sources, Diagnostic::error(Code::Internal, span, crate::engines::DISAGREEMENT));
        } else if let Some(error) = interp.error {
            report.add(sources, *error);
        }
    }
    report.line(&timed_row("", "total", all_agree, totals))
}

/// The jobs of a file, and also those of its theorems that loading had to check.
fn rows(session: &Session, file: FileId, mut jobs: Vec<Job>) -> Vec<Job> {
    jobs.retain(|job| !matches!(job, Job::Item(Item { task: Task::Theorem(_), .. })));
    let item = |theorem| Item::new(Task::Theorem(theorem), session.declared.signature[theorem].span);
    jobs.extend(session.theorems(file).into_iter().map(item).map(Job::Item));
    jobs.sort_by_key(Job::span);
    jobs
}

struct Measured {
    text: u64,
    error: Option<Box<Diagnostic>>,
    time: Duration,
}

fn measure(session: &Session, job: &Job, engine: &mut dyn Evaluator) -> Result<Measured, Stop> {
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

fn timed_row(line: &str, title: &str, agree: bool, times: [Duration; 2]) -> String {
    let [interp, native] = times.map(|time| format!("{:.2} ms", time.as_secs_f64() * 1e3));
    let ratio = if times[1].is_zero() { "-".into() } else { format!("{:.2}x", times[0].div_duration_f64(times[1])) };
    row(line, title, if agree { "agree" } else { "DIFFER" }, [&interp, &native, &ratio])
}

fn row(line: &str, title: &str, results: &str, [interp, native, ratio]: [&str; 3]) -> String {
    format!("{line:>5}  {title:<TITLE_WIDTH$}  {results:<7} {interp:>12} {native:>12} {ratio:>9}")
}
