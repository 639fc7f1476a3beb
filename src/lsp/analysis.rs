//! The work on one version of one document, on a thread of its own. Quick answers come first:
//!
//! 1. a draft, which evaluates nothing, gives the names and most errors;
//! 2. the file and its imports are loaded as `cac check` loads them;
//! 3. each job gets a few steps of the interpreter;
//! 4. the jobs that are left get the whole time limit, one after another.

use crate::engines::Evaluator;
use crate::files::{Format, Input};
use crate::report::{Listener, Report};
use crate::session::{Job, Mode, Outline, Session, Settings};
use cac_elaborator::{Item, Task};
use cac_frontend::{Code, Diagnostic, Sources, Span};
use cac_runtime::control::{Control, Stop};
use cac_runtime::print::Style;
use cac_runtime::stack;
use cac_schema::{Interpreter, show};
use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{io, thread};

/// An edit that follows within this time costs no work.
const PAUSE: Duration = Duration::from_millis(20);
const QUICK_STEPS: u64 = 100_000;
/// The most that is kept of a result.
const RESULT_NODES: usize = 200;
const RESULT_BYTES: usize = 2000;

#[derive(Clone, Copy)]
pub struct Limits {
    /// For loading, and then for each job.
    time: Duration,
    /// For each document.
    memory: usize,
}

pub struct Subject {
    pub path: Option<PathBuf>,
    pub text: Arc<str>,
    pub settings: Settings,
}

pub enum Update {
    /// After the draft, and again after the load. It has the places of the jobs that are still to be done.
    Loaded(Outline, Vec<Diagnostic>, Vec<Span>),
    /// The job at this place is done: its result if it prints one, or its error.
    Done(Span, Result<Option<String>, Box<Diagnostic>>),
    /// The last update. It has an error if the work broke off.
    Finished(Option<Diagnostic>),
}

/// Dropping it cancels the work, and does not wait for that.
pub struct Analysis(Arc<Switch>);

struct Switch {
    control: Arc<Control>,
    /// Unlike the stop of `control`, it is never taken back.
    cancelled: AtomicBool,
}

impl Limits {
    pub fn new(time: Option<Duration>, memory: Option<usize>) -> Limits {
        let memory = memory.unwrap_or_else(|| Control::new(None).memory_limit().min(1 << 30));
        Limits { time: time.unwrap_or(Duration::from_secs(60)), memory }
    }
}

impl Analysis {
    pub fn start(subject: Subject, limits: Limits, send: impl Fn(Update) + Clone + Send + 'static) -> Analysis {
        let switch = Arc::new(Switch { control: Control::new(Some(limits.memory)), cancelled: AtomicBool::new(false) });
        let (shared, refuse) = (Arc::clone(&switch), send.clone());
        let spawned = thread::Builder::new().spawn(move || {
            thread::sleep(PAUSE);
            let worker = Worker { subject, limit: limits.time, switch: &shared, send: &send };
            let ended = panic::catch_unwind(AssertUnwindSafe(|| stack::deep(&shared.control, || worker.run())?));
            let ended = ended.unwrap_or_else(|_| Err(Stop::Fault("cac failed; the server's log has the cause".into())));
            send(Update::Finished(ended.err().map(|stop| stopped(&stop, Span::default()))));
        });
        if spawned.is_err() {
            refuse(Update::Finished(Some(stopped(&Stop::Memory, Span::default()))));
        }
        Analysis(switch)
    }
}

impl Drop for Analysis {
    fn drop(&mut self) {
        self.0.cancelled.store(true, Ordering::SeqCst);
        self.0.control.stop(Stop::Interrupted);
    }
}

struct Worker<'a> {
    subject: Subject,
    limit: Duration,
    switch: &'a Switch,
    send: &'a dyn Fn(Update),
}

impl Worker<'_> {
    fn run(&self) -> Result<(), Stop> {
        self.switch.control.check()?;
        let input = Input::buffer(self.subject.path.as_deref(), &self.subject.text);
        if input.format == Format::Ari {
            return Ok(());
        }
        self.load(input.clone(), true)?;
        let (session, jobs) = self.load(input, false)?;
        let mut long = Vec::new();
        for job in &jobs {
            session.control.check()?;
            match perform(job, &session, &mut Interpreter::with_budget(Arc::clone(&session.control), QUICK_STEPS)) {
                Ok(update) => (self.send)(update),
                Err(_) => long.push(job),
            }
        }
        for job in long {
            let done = self.timed(|| perform(job, &session, &mut *session.settings.engine.start(&session.control)))?;
            (self.send)(done.unwrap_or_else(|stop| Update::Done(job.span(), Err(stopped(&stop, job.span()).into()))));
            stack::trim();
        }
        Ok(())
    }

    fn load(&self, input: Input, draft: bool) -> Result<(Session, Vec<Job>), Stop> {
        let mut session = Session::new(Settings { draft, ..self.subject.settings.clone() }, &self.switch.control);
        session.outline = Some(Outline::default());
        let mut found = Collector(Vec::new());
        let work = self.timed(|| session.prepare(input, Mode::Run, &mut Report::new(&mut found, false)))?;
        let (mut jobs, diagnostics) = work.map(|work| (work.jobs, work.diagnostics)).unwrap_or_default();
        found.0.extend(diagnostics);
        jobs.retain(|job| job.span().file == Outline::FILE);
        let outline = session.outline.take().unwrap_or_default();
        (self.send)(Update::Loaded(outline, found.0, jobs.iter().map(Job::span).collect()));
        Ok((session, jobs))
    }

    /// Does `work` under the time limit. It fails only if the analysis is cancelled.
    fn timed<T>(&self, work: impl FnOnce() -> T) -> Result<T, Stop> {
        let (Switch { control, cancelled }, limit) = (self.switch, self.limit);
        let result = thread::scope(|scope| {
            let (_working, ended) = mpsc::channel::<()>();
            scope.spawn(move || {
                if ended.recv_timeout(limit) == Err(RecvTimeoutError::Timeout) {
                    control.stop(Stop::Timeout);
                }
            });
            work()
        });
        control.resume();
        if cancelled.load(Ordering::SeqCst) { Err(Stop::Interrupted) } else { Ok(result) }
    }
}

fn perform(job: &Job, session: &Session, engine: &mut dyn Evaluator) -> Result<Update, Stop> {
    let signature = &session.declared.signature;
    let style = Style { budget: Some(RESULT_NODES), ..show::style(signature) };
    let mut buffer = [0; RESULT_BYTES];
    let mut room = &mut buffer[..];
    let ending = match job.perform(signature, engine, Some(style), &mut room) {
        Ok(Some(error)) => return Ok(Update::Done(job.span(), Err(error))),
        Ok(None) => "",
        Err(Stop::Output(_)) => "…",
        Err(stop) => return Err(stop),
    };
    let length = RESULT_BYTES - room.len();
    let text = buffer[..length].utf8_chunks().next().map_or("", |chunk| chunk.valid()).trim_end();
    let sign = if matches!(job, Job::Item(Item { task: Task::Check { .. }, .. })) { ':' } else { '=' };
    Ok(Update::Done(job.span(), Ok(job.prints().then(|| format!("{sign} {text}{ending}")))))
}

fn stopped(stop: &Stop, span: Span) -> Diagnostic {
    let code = if matches!(stop, Stop::Fault(_)) { Code::Internal } else { Code::Limit };
    Diagnostic::error(code, span, stop.to_string())
}

struct Collector(Vec<Diagnostic>);

impl Listener for Collector {
    fn text(&mut self, _: &[u8]) -> io::Result<()> {
        Ok(())
    }

    fn diagnostic(&mut self, _: &Sources, diagnostic: &Diagnostic) {
        self.0.push(diagnostic.clone());
    }
}
