//! One theorem, assertion or term: the unit of work that can run on any thread.

use crate::engines::Evaluator;
use cac_elaborator::rec::Goal;
use cac_elaborator::{Item, Task};
use cac_frontend::{Code, Diagnostic, Span};
use cac_runtime::catalog::SortId;
use cac_runtime::control::Stop;
use cac_runtime::print::Style;
use cac_runtime::stack;
use cac_schema::show::Binders;
use cac_schema::{Signature, show};
use std::io::Write;

pub enum Job {
    Item(Item),
    Goal(Goal),
    /// What `check` is to a REC term.
    SortOf(SortId, Span),
}

/// How much of a file is done. Its imports are always checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Its sorts are checked and its rules typed, and no more. Nothing may then be evaluated.
    Rules,
    Check,
    /// As much is checked as for a run, but its results are left to a built program.
    Build,
    /// Its results are printed too.
    Run,
}

impl Job {
    /// Gives the error, if the job's claim is false or ill typed. Without a style it prints nothing.
    pub fn perform(
        &self,
        signature: &Signature,
        engine: &mut dyn Evaluator,
        style: Option<Style>,
        out: &mut dyn Write,
    ) -> Result<Option<Box<Diagnostic>>, Stop> {
        let signature = self.own_signature().unwrap_or(signature);
        if let Job::Item(item) = self
            && let Err(error) = item.verify(signature, engine)
        {
            return stop_behind(&error).map_or(Ok(Some(Box::new(error))), Err);
        }
        let Some(style) = style else { return Ok(None) };
        match self {
            Job::Item(Item { task: Task::Theorem(_) | Task::Assert { .. }, .. }) => return Ok(None),
            Job::Item(Item { task: Task::Eval { term, ty }, .. }) => engine.write(signature, term, ty, style, out)?,
            Job::Item(Item { task: Task::Check { ty, .. }, .. }) => {
                show::write(signature, &[], ty, Binders::Named, style, out)?
            }
            Job::Goal(goal) => engine.write_rec(signature, &goal.term(signature), goal.sort, out)?,
            Job::SortOf(sort, _) => out.write_all(signature[*sort].name.as_bytes())?,
        }
        out.write_all(b"\n")?;
        Ok(None)
    }

    /// Present if a later rule follows the job, which it must not see.
    pub fn own_signature(&self) -> Option<&Signature> {
        if let Job::Item(item) = self { item.signature.as_deref() } else { None }
    }

    pub fn prints(&self) -> bool {
        !matches!(self, Job::Item(Item { task: Task::Theorem(_) | Task::Assert { .. }, .. }))
    }

    pub fn span(&self) -> Span {
        match self {
            Job::Item(Item { span, .. }) | Job::Goal(Goal { span, .. }) | Job::SortOf(_, span) => *span,
        }
    }

    /// Makes a job that prints a value print its type.
    pub(super) fn into_check(self) -> Job {
        match self {
            Job::Item(mut item) => {
                if let Task::Eval { term, ty } = item.task {
                    item.task = Task::Check { term, ty };
                }
                Job::Item(item)
            }
            Job::Goal(goal) => Job::SortOf(goal.sort, goal.span),
            other => other,
        }
    }
}

/// The reason of an error that says nothing of the job's claim.
fn stop_behind(error: &Diagnostic) -> Option<Stop> {
    match error.code {
        Code::Limit if error.message.contains(&Stop::Memory.to_string()) => Some(Stop::Memory),
        Code::Limit if let Some(cause) = error.message.strip_suffix(&Stop::NoCode(String::new()).to_string()) => {
            Some(Stop::NoCode(cause.into()))
        }
        Code::Limit => Some(stack::poll().err().unwrap_or_else(|| Stop::Size(error.message.clone()))),
        Code::Internal => Some(Stop::Fault(error.message.clone())),
        _ => None,
    }
}
