//! Checks a program as the command does, on the interpreter, and keeps its goals.

use crate::check::Checked;
use crate::{Format, Program};
use cac_elaborator as elaborate;
use cac_elaborator::{Task, rec};
use cac_frontend::syntax::File;
use cac_frontend::{Diagnostic, FileId, Severity, Span};
use cac_kernel::{Kind, Term};
use cac_runtime::control::Control;
use cac_schema::{Interpreter, Signature};
use std::rc::Rc;
use std::sync::Arc;

/// Shrinking can make rules loop, so typing has a budget.
const MOST_STEPS: u64 = 1_000_000;

pub const REJECTED: &str = "the program is rejected";

#[derive(Clone)]
pub struct Loaded {
    pub signature: Signature,
    scope: elaborate::Scope,
    specification: Option<Rc<rec::Scope>>,
    control: Arc<Control>,
}

pub struct Goal {
    pub term: Term,
    pub ty: Term,
    /// From one.
    pub line: usize,
    /// Present above a later rule: the signature as it was there.
    pub signature: Option<Arc<Signature>>,
}

impl Loaded {
    pub fn new(program: &Program, control: &Arc<Control>) -> Checked<(Loaded, Vec<Goal>)> {
        let (signature, scope, text) = (Signature::new(program.has_eta()), elaborate::Scope::default(), &program.text);
        let mut loaded = Loaded { signature, scope, specification: None, control: Arc::clone(control) };
        let goals = match program.format {
            Format::Cac => loaded.elaborate(text, cac_frontend::parse(FileId::default(), text, &|_| false)),
            Format::Rec => loaded.specification(text),
        };
        Ok((loaded, goals.map_err(|error| format!("{REJECTED}\n{error}"))?))
    }

    /// That in which a goal is evaluated.
    pub fn signature_at<'a>(&'a self, goal: &'a Goal) -> &'a Signature {
        goal.signature.as_deref().unwrap_or(&self.signature)
    }

    pub fn format(&self) -> Format {
        if self.specification.is_some() { Format::Rec } else { Format::Cac }
    }

    /// Reads a term in the program's scope.
    pub fn term(&mut self, text: &str) -> Checked<Term> {
        let Some(scope) = &self.specification else {
            return Ok(self
                .elaborate(text, cac_frontend::parse_term(FileId::default(), text, &|_| false))?
                .remove(0)
                .term);
        };
        let (spec, diagnostics) = cac_frontend::rec::parse_goal(FileId::default(), text);
        accept(text, &diagnostics)?;
        Ok(scope.goals(&self.signature, &spec).map_err(|error| error.message)?.remove(0).term(&self.signature))
    }

    fn elaborate(&mut self, text: &str, (file, diagnostics): (File, Vec<Diagnostic>)) -> Checked<Vec<Goal>> {
        accept(text, &diagnostics)?;
        let Loaded { signature, scope, control, .. } = self;
        let engine = &mut Interpreter::with_budget(Arc::clone(control), MOST_STEPS);
        let elaborated = elaborate::elaborate(signature, scope, &file, engine, control, elaborate::Options::default());
        accept(text, &elaborated.diagnostics)?;
        let mut goals = Vec::new();
        for item in elaborated.items {
            item.verify(signature, engine).or_else(|error| accept(text, &[error]))?;
            if let Task::Eval { term, ty } = item.task {
                goals.push(Goal { term, ty, line: line(text, item.span), signature: item.signature });
            }
        }
        Ok(goals)
    }

    fn specification(&mut self, text: &str) -> Checked<Vec<Goal>> {
        let (spec, diagnostics) = cac_frontend::rec::parse(FileId::default(), text);
        accept(text, &diagnostics)?;
        let (scope, goals) = rec::check(&mut self.signature, &[spec]).map_err(|errors| describe(text, &errors[0]))?;
        self.specification = Some(Rc::new(scope));
        let typed = |goal: rec::Goal| Goal {
            term: goal.term(&self.signature),
            ty: Term::new(Kind::Sort(goal.sort, Box::default())),
            line: line(text, goal.span),
            signature: None,
        };
        Ok(goals.into_iter().map(typed).collect())
    }
}

/// Warnings are expected: the rules overlap, and miss cases.
fn accept(text: &str, diagnostics: &[Diagnostic]) -> Checked {
    diagnostics.iter().find(|it| it.severity == Severity::Error).map_or(Ok(()), |error| Err(describe(text, error)))
}

fn describe(text: &str, error: &Diagnostic) -> String {
    format!("line {}: {}", error.labels.first().map_or(0, |label| line(text, label.0)), error.message)
}

fn line(text: &str, span: Span) -> usize {
    text.bytes().take(span.start as usize).filter(|&byte| byte == b'\n').count() + 1
}
