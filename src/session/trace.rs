//! The steps of an evaluation, one a line: the term after the step, and the rule that was used.

use super::{Job, Session};
use crate::files::Input;
use crate::report::{Failure, Report};
use cac_elaborator::step::{Reason, step};
use cac_elaborator::{Item, Task};
use cac_kernel::Term;
use cac_runtime::catalog::Role;
use cac_runtime::control::Stop;
use cac_runtime::print::{Spelling, Style};
use cac_schema::show;
use cac_schema::show::Binders;

/// A longer trace is cut, as nobody would read it.
const MOST_STEPS: usize = 1000;
const MOST_NODES: usize = 200;

impl Session {
    pub fn trace(&mut self, input: Input, report: &mut Report) -> Result<(), Failure> {
        let work = self.prepare_term(input, report)?;
        let start = work.jobs.first().and_then(|job| match job {
            Job::Item(Item { task: Task::Eval { term, .. }, .. }) => Some(term.clone()),
            Job::Goal(goal) => Some(goal.term(&self.declared.signature)),
            _ => None,
        });
        self.perform(work, super::Mode::Check, report)?;
        let Some(mut term) = start else { return Ok(()) };
        let stopped = |report: &mut Report, stop: Stop| report.stopped(&self.sources, None, &stop);
        let first = self.abbreviate(&term).map_err(|stop| stopped(report, stop))?;
        report.line(&format!("   {first}"))?;
        for count in 0.. {
            let next = step(&self.declared.signature, &term).map_err(|stop| stopped(report, stop))?;
            let Some(next) = next else { break };
            if count == MOST_STEPS {
                return report.line(&format!("-- the trace is cut after {MOST_STEPS} steps"));
            }
            term = next.term;
            let text = self.abbreviate(&term).map_err(|stop| stopped(report, stop))?;
            report.line(&format!("=> {text}    -- {}", self.describe(next.reason)))?;
        }
        Ok(())
    }

    fn abbreviate(&self, term: &Term) -> Result<String, Stop> {
        let (signature, mut text) = (&self.declared.signature, Vec::new());
        let spelling = if self.declared.specification.is_some() { Spelling::Rec } else { Spelling::Cac };
        let style = Style { spelling, budget: Some(MOST_NODES), ..show::style(signature) };
        show::write(signature, &[], term, Binders::Named, style, &mut text)?;
        Ok(String::from_utf8_lossy(&text).into_owned())
    }

    fn describe(&self, reason: Reason) -> String {
        let signature = &self.declared.signature;
        let (symbol, position) = match reason {
            Reason::Beta => return "beta".into(),
            Reason::Let => return "let".into(),
            Reason::Definition(global) => return format!("definition of {}", signature[global].name),
            Reason::Rule(symbol, position) => (symbol, position),
        };
        let name = format!("rule {} of {}", position + 1, signature[symbol].name);
        if signature[symbol].role != Role::Function {
            return name;
        }
        let words: Vec<&str> = self.sources.slice(signature.rule_span(symbol, position)).split_whitespace().collect();
        format!("{name}: {}", words.join(" ").trim_start_matches("| "))
    }
}
