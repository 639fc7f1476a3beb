//! Questions about terms in the current scope. None of them declares anything.

use super::{Job, Mode, Session, Work};
use crate::files::Input;
use crate::report::{Failure, Report};
use cac_elaborator::{Item, Task};
use cac_frontend::{Code, Diagnostic};

impl Session {
    /// Reads one term in the current scope, as a job that evaluates it.
    pub(super) fn prepare_term(&mut self, input: Input, report: &mut Report) -> Result<Work, Failure> {
        let file = self.sources.add(input.name, input.text);
        let text = self.sources.text(file);
        let Some(scope) = &self.declared.specification else {
            let (syntax, diagnostics) = cac_frontend::parse_term(file, text, &|name| self.declared.is_name(name));
            report.extend(&self.sources, diagnostics)?;
            return Ok(self.elaborate(&syntax, Mode::Check, Vec::new()));
        };
        let (spec, diagnostics) = cac_frontend::rec::parse_goal(file, text);
        report.extend(&self.sources, diagnostics)?;
        let goals = scope.goals(&self.declared.signature, &spec).map_err(|error| report.fail(&self.sources, *error))?;
        Ok(Work { file, jobs: goals.into_iter().map(Job::Goal).collect(), diagnostics: Vec::new() })
    }

    /// Prints the normal form of one term.
    pub fn evaluate(&mut self, input: Input, report: &mut Report) -> Result<(), Failure> {
        let work = self.prepare_term(input, report)?;
        self.perform(work, Mode::Run, report)
    }

    /// Prints the type of one term.
    pub fn infer(&mut self, input: Input, report: &mut Report) -> Result<(), Failure> {
        let mut work = self.prepare_term(input, report)?;
        work.jobs = work.jobs.into_iter().map(Job::into_check).collect();
        self.perform(work, Mode::Run, report)
    }

    /// Whether two terms of one type have the same normal form.
    pub fn convert(&mut self, [left, right]: [Input; 2], report: &mut Report) -> Result<bool, Failure> {
        if self.declared.specification.is_some() {
            return self.convert_goals([left, right], report);
        }
        // As one assertion, each side helps to type the other. First each must be a term by itself.
        let text =
            format!("assert ({}\n ) == ({}\n )", left.text.replace('\n', "\n "), right.text.replace('\n', "\n "));
        for side in [left, right] {
            let file = self.sources.add(side.name, side.text);
            report.extend(
                &self.sources,
                cac_frontend::parse_term(file, self.sources.text(file), &|name| self.declared.is_name(name)).1,
            )?;
        }
        let file = self.sources.add("<terms>", text);
        let (syntax, diagnostics) = self.parse(file);
        let Work { jobs, diagnostics, .. } = self.elaborate(&syntax, Mode::Check, diagnostics);
        report.extend(&self.sources, diagnostics)?;
        let [Job::Item(item @ Item { task: Task::Assert { .. }, .. })] = &jobs[..] else {
            return Err(report.fail(&self.sources, Diagnostic::unplaced(Code::Syntax, "expected two terms")));
        };
        match item.verify(&self.declared.signature, &mut *self.engine) {
            Ok(()) => Ok(true),
            Err(error) if error.code == Code::Assert => Ok(false),
            Err(error) => Err(report.fail(&self.sources, error)),
        }
    }

    fn convert_goals(&mut self, [left, right]: [Input; 2], report: &mut Report) -> Result<bool, Failure> {
        let (left, right) = (self.prepare_term(left, report)?, self.prepare_term(right, report)?);
        let error = match (&left.jobs[..], &right.jobs[..]) {
            ([Job::Goal(left)], [Job::Goal(right)]) if left.sort == right.sort => {
                let signature = &self.declared.signature;
                let verdict = self.engine.convert(signature, &[], &left.term(signature), &right.term(signature));
                return verdict.map_err(|stop| report.stopped(&self.sources, None, &stop));
            }
            _ => Diagnostic::unplaced(Code::Type, "the two terms have different sorts"),
        };
        Err(report.fail(&self.sources, error))
    }
}
