//! Does the jobs of a file on all cores, and reports them in source order.

use super::{Job, Mode, Session, Work, timed};
use crate::engines::{Choice, Evaluator};
use crate::report::{Failure, Report};
use cac_frontend::{Diagnostic, FileId, Sources};
use cac_runtime::control::{Control, Stop};
use cac_runtime::jobs::{self, Sink, Tasks};
use cac_runtime::print::Style;
use cac_schema::{Signature, show};
use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::Arc;

impl Session {
    /// Once a file is known to be rejected, its jobs are only checked: it prints no result.
    pub fn perform(&mut self, work: Work, mode: Mode, report: &mut Report) -> Result<(), Failure> {
        let Work { file, jobs, mut diagnostics } = work;
        diagnostics.sort_by_key(|diagnostic| start(diagnostic, file));
        let known = diagnostics.iter().filter_map(|diagnostic| report.failure(diagnostic)).max();
        if known >= Some(Failure::Limit) {
            return report.extend(&self.sources, diagnostics);
        }
        let (signature, choice) = (&self.declared.signature, &self.settings.engine);
        let style = || Style { width: report.listener.width(), ..show::style(signature) };
        let style = (mode == Mode::Run && known.is_none()).then(style);
        let batch = Batch { jobs: &jobs, style, signature, choice, control: &self.control };
        let pending = diagnostics.into();
        let mut delivery = Delivery { file, jobs: &jobs, sources: &self.sources, pending, report, worst: None };
        delivery.reach(0);
        let ended = timed(&mut self.times.evaluate, || {
            jobs::run(&batch, &mut self.engine, self.settings.jobs, &self.control, &mut delivery)
        });
        if let Err((task, stop)) = ended {
            let failure = delivery.report.stopped(&self.sources, Some(jobs[task].span()), &stop);
            delivery.worst = delivery.worst.max(Some(failure));
            delivery.reach(jobs.len());
        }
        let worst = delivery.worst;
        self.spent = jobs;
        worst.map_or(Ok(()), Err)
    }
}

/// Where a diagnostic stands among the jobs of `file`.
fn start(diagnostic: &Diagnostic, file: FileId) -> u32 {
    diagnostic.labels.first().filter(|(span, _)| span.file == file).map_or(0, |(span, _)| span.start)
}

struct Batch<'a> {
    jobs: &'a [Job],
    style: Option<Style>,
    signature: &'a Signature,
    choice: &'a Choice,
    control: &'a Arc<Control>,
}

impl Tasks for Batch<'_> {
    type Worker = Box<dyn Evaluator>;
    type Outcome = Option<Box<Diagnostic>>;

    fn count(&self) -> usize {
        self.jobs.len()
    }

    fn worker(&self) -> Self::Worker {
        self.choice.start(self.control)
    }

    fn perform(&self, engine: &mut Self::Worker, task: usize, out: &mut dyn Write) -> Result<Self::Outcome, Stop> {
        self.jobs[task].perform(self.signature, &mut **engine, self.style, out)
    }
}

struct Delivery<'a, 'r> {
    file: FileId,
    jobs: &'a [Job],
    sources: &'a Sources,
    pending: VecDeque<Diagnostic>,
    report: &'a mut Report<'r>,
    worst: Option<Failure>,
}

impl Delivery<'_, '_> {
    /// Reports all that stands before the job `task`.
    fn reach(&mut self, task: usize) {
        let limit = self.jobs.get(task).map_or(u32::MAX, |job| job.span().end);
        while let Some(diagnostic) = self.pending.pop_front_if(|diagnostic| start(diagnostic, self.file) <= limit) {
            self.add(diagnostic);
        }
        self.report.listener.progress(self.sources.name(self.file), task, self.jobs.len());
    }

    fn add(&mut self, diagnostic: Diagnostic) {
        self.worst = self.worst.max(self.report.extend(self.sources, [diagnostic]).err());
    }
}

impl Sink<Option<Box<Diagnostic>>> for Delivery<'_, '_> {
    fn text(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.report.listener.text(bytes)
    }

    fn outcome(&mut self, task: usize, error: Option<Box<Diagnostic>>) {
        if let Some(error) = error {
            self.add(*error);
        }
        self.reach(task + 1);
    }
}
