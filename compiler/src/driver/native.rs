//! The engine that evaluates everything with compiled code.

use super::compiler::Compiler;
use super::linkage::Linkage;
use super::program::{Process, Running};
use crate::bytecode::{self, Goal};
use crate::lower::Lowerer;
use crate::options::{Options, Pass};
use crate::representation::{Fields, Origin, Tags};
use cac_kernel::{Context, Revision, Term};
use cac_runtime::catalog::SortId;
use cac_runtime::control::{Control, Stop};
use cac_runtime::form::{FormId, Forms, Variable};
use cac_runtime::program::BytecodeId;
use cac_runtime::stack;
use cac_schema::{Engine, Signature, show};
use std::io::Write;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

/// Code is never freed alone. After this many additions the engine starts afresh, so a long session stays flat.
const MOST_BATCHES: usize = 2000;

/// An engine for one thread. It compiles only what each goal reaches, and keeps that for later goals.
pub struct Native {
    /// Absent until there is a goal, and after a restart.
    process: Option<Process>,
    control: Arc<Control>,
    options: Options,
    linkage: Linkage,
    /// The rules that the code is of.
    revision: Revision,
    kept: Fields,
    /// How often code was added before the last restart.
    earlier_batches: usize,
    compile_time: Arc<Mutex<Duration>>,
}

impl Native {
    pub fn new(control: Arc<Control>, options: Options) -> Native {
        let (linkage, revision, kept, compile_time) = Default::default();
        Native { process: None, control, options, linkage, revision, kept, earlier_batches: 0, compile_time }
    }

    /// Uses the code of libraries for the modules that are bound to them.
    pub fn linking(self, linkage: &Linkage) -> Native {
        Native { linkage: linkage.clone(), ..self }
    }

    /// Adds the time that compiling takes to `total`, which several engines may share.
    pub fn reporting_to(self, total: &Arc<Mutex<Duration>>) -> Native {
        Native { compile_time: Arc::clone(total), ..self }
    }

    /// The normal form of `term`, which was checked to have type `ty`. The arena starts with the context's variables.
    pub fn normal_form(
        &mut self,
        signature: &Signature,
        context: &Context,
        term: &Term,
        ty: &Term,
    ) -> Result<(Forms, FormId), Stop> {
        let origin = if context.is_empty() { Origin::Checked } else { Origin::Derived };
        self.run(signature, |program| normal_form(program, origin, context, term, ty))
    }

    /// Writes the normal form of a closed first-order term in REC spelling, straight from the heap.
    pub fn write_rec(
        &mut self,
        signature: &Signature,
        term: &Term,
        sort: SortId,
        out: &mut dyn Write,
    ) -> Result<(), Stop> {
        self.run(signature, |program| {
            let term = program.compile(|lowerer| {
                lowerer.repr.begin_goals(Origin::Checked, []);
                Ok(goal(lowerer, term, true))
            })?;
            program.process.machine.write_rec(program, term, sort, out)
        })
    }

    /// See [`cac_runtime::machine::Machine::leaked_cells`].
    pub fn leaked_cells(&mut self) -> usize {
        self.process.as_ref().map_or(0, |process| process.machine.leaked_cells())
    }

    /// For tests: all that has been compiled since the last restart.
    pub fn compiled<'a>(&'a mut self, signature: &'a Signature) -> Option<Lowerer<'a>> {
        Some(self.process.as_mut()?.compiler.get_mut().lowerer(signature))
    }

    pub(super) fn batches(&self) -> usize {
        self.earlier_batches + self.process.as_ref().map_or(0, |process| process.jit.borrow().batches)
    }

    fn run<T>(&mut self, signature: &Signature, mut goal: impl FnMut(&Running) -> Result<T, Stop>) -> Result<T, Stop> {
        Tags::suffice(signature)?;
        let environment = signature.environment();
        let is_outdated = !environment.extends(std::mem::replace(&mut self.revision, environment.revision()));
        if let Some(Process { jit, compiler, .. }) = &mut self.process
            && (is_outdated
                || jit.get_mut().batches >= MOST_BATCHES
                || !compiler.get_mut().representations.admit(signature))
        {
            self.restart();
        }
        let process = self.process.get_or_insert_with(|| {
            let mut compiler = Compiler::new(signature, &self.control, self.options).keeping(&self.kept);
            compiler.adopt(signature, &self.linkage);
            Process::new(compiler)
        });
        let result = stack::deep(&self.control, || goal(&Running { process, signature }))?;
        let (compiler, jit) = (process.compiler.get_mut(), process.jit.get_mut());
        if !compiler.unit.time.is_zero() {
            *self.compile_time.lock().unwrap_or_else(PoisonError::into_inner) +=
                std::mem::take(&mut compiler.unit.time);
        }
        compiler.lowerer(signature).forget_goal();
        if let Some(kept) = compiler.missed_fields() {
            self.kept = kept;
            self.restart();
            return self.run(signature, goal);
        }
        if compiler.should_try_words(&result) {
            self.options.enable(Pass::Numerals);
            self.restart();
            return self.run(signature, goal);
        }
        if jit.is_broken || matches!(result, Err(Stop::Fault(_) | Stop::NoCode(_))) {
            self.restart();
        }
        result
    }

    fn restart(&mut self) {
        (self.earlier_batches, self.process) = (self.batches(), None);
    }
}

impl Engine for Native {
    fn normalise(&mut self, signature: &Signature, context: &Context, term: &Term, ty: &Term) -> Result<Term, Stop> {
        let (forms, root) = self.run(signature, |program| normal_form(program, Origin::Derived, context, term, ty))?;
        let variables: Vec<Variable> = (0..context.len() as u32).map(Variable).collect();
        stack::deep(&self.control, || show::from_forms(signature, &forms, root, &variables))?
    }

    fn convert(&mut self, signature: &Signature, _: &Context, left: &Term, right: &Term) -> Result<bool, Stop> {
        if left == right {
            return Ok(true);
        }
        self.run(signature, |program| {
            let [first, second] = program.compile(|lowerer| {
                lowerer.repr.begin_goals(Origin::Derived, []);
                let data = lowerer.repr.is_data(left) || lowerer.repr.is_data(right);
                Ok([left, right].map(|side| goal(lowerer, side, data)))
            })?;
            program.process.machine.convert(program, left.loose().max(right.loose()) as usize, first, second)
        })
    }
}

fn normal_form(
    program: &Running,
    origin: Origin,
    context: &Context,
    term: &Term,
    ty: &Term,
) -> Result<(Forms, FormId), Stop> {
    let (context, term, ty) = program.compile(|lowerer| {
        lowerer.repr.begin_goals(origin, [ty]);
        let data = lowerer.repr.is_data_type(ty);
        let context: Vec<BytecodeId> = context.iter().map(|(_, ty)| goal(lowerer, ty, false)).collect();
        Ok((context, goal(lowerer, term, data), goal(lowerer, ty, false)))
    })?;
    program.process.machine.normal_form(program, &context, term, ty)
}

fn goal(lowerer: &mut Lowerer, term: &Term, data: bool) -> BytecodeId {
    bytecode::goal(lowerer, Goal { term, data, lasting: false })
}
