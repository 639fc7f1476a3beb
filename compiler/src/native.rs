//! The engine that evaluates everything with compiled code.

use crate::jit::{Jit, Running};
use crate::object::Linkage;
use crate::options::{Options, Pass};
use crate::tags::Tags;
use crate::unit::Compiler;
use cac_checker::{Context, Engine, Signature, Term, show};
use cac_runtime::catalog::SortId;
use cac_runtime::control::{Control, Stop};
use cac_runtime::form::{FormId, Forms, Variable};
use cac_runtime::program::RecipeId;
use cac_runtime::stack;
use std::collections::BTreeMap;
use std::io::Write;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

/// Code is never freed alone. After this many additions the engine starts afresh, so a long session stays flat.
const MOST_BATCHES: usize = 2000;

/// An engine for one thread. It compiles only what each goal reaches, and keeps that for later goals.
pub struct Native {
    jit: Jit,
    control: Arc<Control>,
    options: Options,
    linkage: Linkage,
    /// The JIT has not yet seen a signature.
    is_fresh: bool,
    /// How often code was added before the last restart.
    earlier_batches: usize,
    statistics: Arc<Mutex<Statistics>>,
}

#[derive(Debug, Default)]
pub struct Statistics {
    pub compile_time: Duration,
    /// How often the code of each symbol was entered, by name. Empty unless the options ask for a profile.
    pub calls: BTreeMap<String, u64>,
}

impl Native {
    pub fn new(control: Arc<Control>, options: Options) -> Native {
        let (jit, (linkage, statistics)) = (Jit::new(&control, options), Default::default());
        Native { jit, control, options, linkage, is_fresh: true, earlier_batches: 0, statistics }
    }

    /// Uses the code of libraries for the modules that are bound to them.
    pub fn linking(self, linkage: &Linkage) -> Native {
        Native { linkage: linkage.clone(), ..self }
    }

    /// Adds what each goal has cost to `statistics`, which several engines may share.
    pub fn reporting_to(self, statistics: &Arc<Mutex<Statistics>>) -> Native {
        Native { statistics: Arc::clone(statistics), ..self }
    }

    /// The normal form of `term`, of type `ty`. The variables of the context are the first of the arena.
    pub fn normal_form(
        &mut self,
        signature: &Signature,
        context: &Context,
        term: &Term,
        ty: &Term,
    ) -> Result<(Forms, FormId), Stop> {
        self.run(signature, |program| {
            let context: Vec<RecipeId> = program
                .compile(|compiler| Ok(context.iter().map(|(_, ty)| compiler.goal(ty, false, false)).collect()))?;
            let (term, ty) = program.compile(|compiler| {
                let data = compiler.is_data_type(ty);
                Ok((compiler.goal(term, data, false), compiler.goal(ty, false, false)))
            })?;
            program.jit.machine.normal_form(program, &context, term, ty)
        })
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
            let term = program.compile(|compiler| Ok(compiler.goal(term, true, false)))?;
            program.jit.machine.write_rec(program, term, sort, out)
        })
    }

    /// See [`cac_runtime::machine::Machine::leaked_cells`].
    pub fn leaked_cells(&mut self) -> usize {
        self.jit.machine.leaked_cells()
    }

    pub(crate) fn batches(&self) -> usize {
        self.earlier_batches + self.jit.batches.get()
    }

    fn run<T>(&mut self, signature: &Signature, mut goal: impl FnMut(&Running) -> Result<T, Stop>) -> Result<T, Stop> {
        Tags::suffice(signature)?;
        if self.jit.batches.get() >= MOST_BATCHES || !self.jit.unit.get_mut().representations.admit(signature) {
            self.restart(signature);
        }
        if std::mem::take(&mut self.is_fresh) {
            Compiler { signature, unit: self.jit.unit.get_mut() }.adopt(&self.linkage);
        }
        let result = stack::deep(&self.control, || goal(&Running { jit: &self.jit, signature }))?;
        self.report(signature);
        let recipes = &mut self.jit.unit.get_mut().recipes;
        recipes.forget_goal();
        // A literal that no memory could hold in cells gets machine numerals after all.
        if std::mem::take(&mut recipes.needs_words) && !self.options.runs(Pass::Numerals) {
            self.options.enable(Pass::Numerals);
            self.restart(signature);
            return self.run(signature, goal);
        }
        if self.jit.is_broken.get() || matches!(result, Err(Stop::Fault(_) | Stop::NoCode(_))) {
            self.restart(signature);
        }
        result
    }

    fn report(&self, signature: &Signature) {
        let (time, calls) = (self.jit.compile_time.take(), self.jit.take_calls());
        if !time.is_zero() || !calls.is_empty() {
            let mut total = self.statistics.lock().unwrap_or_else(PoisonError::into_inner);
            total.compile_time += time;
            calls
                .into_iter()
                .for_each(|(symbol, count)| *total.calls.entry(signature[symbol].name.clone()).or_default() += count);
        }
    }

    fn restart(&mut self, signature: &Signature) {
        self.earlier_batches = self.batches();
        (self.jit, self.is_fresh) = (Jit::new(&self.control, self.options), true);
        self.jit.unit.get_mut().representations.admit(signature);
    }
}

impl Engine for Native {
    fn normalise(&mut self, signature: &Signature, context: &Context, term: &Term, ty: &Term) -> Result<Term, Stop> {
        let (forms, root) = self.normal_form(signature, context, term, ty)?;
        let variables: Vec<Variable> = (0..context.len() as u32).map(Variable).collect();
        stack::deep(&self.control, || show::from_forms(signature, &forms, root, &variables))?
    }

    fn convert(&mut self, signature: &Signature, _: &Context, left: &Term, right: &Term) -> Result<bool, Stop> {
        if left == right {
            return Ok(true);
        }
        self.run(signature, |program| {
            let [first, second] = program.compile(|compiler| {
                let data = compiler.is_data(left) || compiler.is_data(right);
                Ok([left, right].map(|side| compiler.goal(side, data, false)))
            })?;
            program.jit.machine.convert(program, left.loose().max(right.loose()) as usize, first, second)
        })
    }
}
