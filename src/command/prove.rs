//! `cac prove`. Reaching a limit is the answer `MAYBE`, not a failure.

use super::args::{Loading, Property};
use super::console::Console;
use super::watch::{self, Watch};
use crate::files::{Format, Input};
use crate::report::{Failure, Report};
use crate::session::{Mode, Session};
use cac_frontend::{Code, Severity};
use cac_prover as prove;
use cac_prover::{Claim, Terms, Verdict};
use cac_runtime::control::{Control, Stop};
use cac_runtime::stack;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// The search and the watch over it may both come to an answer, and only the first is given.
static ANSWERED: AtomicBool = AtomicBool::new(false);

pub fn run(property: Property, path: &Path, loading: &Loading, console: &Console) -> Result<(), Failure> {
    let claim = if property == Property::Termination { Claim::Termination } else { Claim::Confluence };
    let (control, mut listener) = (Control::new(loading.memory), console.clone());
    let report = &mut Report::new(&mut listener, false);
    watch::catch_interrupts(&control, console, watch::exit);
    let _watch = Watch::start(&control, console, loading.timeout, give_up);
    let input = super::open(path, report)?;
    report.listener.progress(&input.name, 0, 0);
    let outcome = stack::deep(&control, || decide(claim, input, loading, &control, report));
    let verdict = match (outcome, control.check()) {
        (Ok(Ok(_)), Err(Stop::Interrupted)) => return Err(super::stopped(&mut console.clone(), &Stop::Interrupted)),
        (Ok(Err(Failure::Limit)), Err(Stop::Timeout)) => maybe(&Stop::Timeout),
        (Ok(Err(Failure::Limit)), Ok(())) => maybe(&Stop::Size("a limit was reached".into())),
        (Ok(verdict), _) => verdict?,
        (Err(stop), _) => maybe(&stop),
    };
    if ANSWERED.swap(true, Ordering::SeqCst) { Ok(()) } else { report.line(&text(&verdict)) }
}

fn decide(
    claim: Claim,
    input: Input,
    loading: &Loading,
    control: &Arc<Control>,
    report: &mut Report,
) -> Result<Verdict, Failure> {
    let mut session = Session::new(loading.settings(), control);
    let terms = match input.format {
        Format::Cac => Terms::Calculus,
        Format::Rec => Terms::FirstOrder,
        Format::Ari => {
            let file = session.sources.add(input.name, input.text);
            let problem = cac_frontend::ari::parse(file, session.sources.text(file));
            let problem = problem.map_err(|error| report.fail(&session.sources, error))?;
            return Ok(prove::problem(claim, &problem, control));
        }
    };
    let work = session.prepare(input, Mode::Rules, report)?;
    // A sort that is not positive is no mistake in the question: it lies outside the calculus.
    let mut errors = work.diagnostics.iter().filter(|diagnostic| diagnostic.severity == Severity::Error);
    if errors.clone().all(|error| error.code == Code::Positivity)
        && let Some(error) = errors.next()
    {
        return Ok(Verdict { holds: None, reason: error.message.clone() });
    }
    session.perform(work, Mode::Rules, report)?;
    Ok(prove::signature(claim, &session.declared.signature, terms, control))
}

/// Answers for a search that has not noticed its time limit.
fn give_up(console: &Console, reason: Stop) {
    if !ANSWERED.swap(true, Ordering::SeqCst) {
        let written = Report::new(&mut console.clone(), false).line(&text(&maybe(&reason))).is_ok();
        std::process::exit(if written && console.finish().is_ok() { 0 } else { Failure::Limit as i32 });
    }
}

fn maybe(reason: &Stop) -> Verdict {
    Verdict { holds: None, reason: reason.to_string() }
}

fn text(verdict: &Verdict) -> String {
    let word = verdict.holds.map_or("MAYBE", |holds| if holds { "YES" } else { "NO" });
    format!("{word}\n{}", verdict.reason.trim_end())
}
