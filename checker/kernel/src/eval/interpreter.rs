//! The evaluator as an engine: whole goals, one after another.

use super::code::Program;
use super::heap::Heap;
use super::meter::Meter;
use super::source::Sources;
use super::speculation::Speculation;
use super::{Evaluator, Scope, Strategy, Value};
use crate::substitute::{free_variables, substitute};
use crate::{Context, Environment, Limits, Oracle, Revision, Stop, SymbolId, Term};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::mem::{replace, take};
use std::sync::Arc;

/// It keeps its code and the values of definitions, so between goals the environment may only gain declarations.
/// If a symbol gets other rules, it starts afresh. It stays usable after any [`Stop`].
pub struct Interpreter {
    strategy: Strategy,
    meter: Meter,
    heap: Heap,
    sources: Sources,
    program: Program,
    last_fresh: u64,
    speculation: Speculation,
    revision: Revision,
    /// How often each symbol was called, under [`Strategy::Counting`].
    pub calls: FxHashMap<SymbolId, u64>,
}

impl Interpreter {
    pub fn new(limits: &Arc<dyn Limits>, strategy: Strategy) -> Interpreter {
        let (heap, sources, program, last_fresh, speculation, revision, calls) = Default::default();
        let meter = Meter::new(limits);
        Interpreter { strategy, meter, heap, sources, program, last_fresh, speculation, revision, calls }
    }

    pub fn oracle<'a>(environment: &'a Environment, limits: &Arc<dyn Limits>) -> Box<dyn Oracle + 'a> {
        Box::new((Interpreter::new(limits, Strategy::Eager), environment))
    }

    /// Allows this many more steps, over all later goals; then they end in [`Stop::Steps`].
    ///
    /// A step is a call, an application, or a node that is compared or read back. The count is deterministic.
    pub fn set_budget(&mut self, steps: Option<u64>) {
        self.meter.set_budget(steps);
    }

    /// For tests: lets the heap grow by only so many words between collections, speculates on the shortest chains, and
    /// keeps decision trees tiny. No result depends on it.
    pub fn stress(&mut self, words: usize) {
        self.meter.nursery = Some(words);
    }

    /// The steps taken since it was created.
    pub fn steps(&self) -> u64 {
        self.meter.steps
    }

    /// The normal form of a term that lies under `depth` binders.
    pub fn normalise(&mut self, environment: &Environment, depth: u32, term: &Term) -> Result<Term, Stop> {
        self.run(environment, |evaluator| {
            let [value] = evaluator.goal(depth, [term])?;
            evaluator.normal_form(value, depth)
        })
    }

    /// Whether two terms have the same normal form.
    pub fn convert(&mut self, environment: &Environment, left: &Term, right: &Term) -> Result<bool, Stop> {
        self.run(environment, |evaluator| {
            let [left, right] = evaluator.goal(left.loose().max(right.loose()), [left, right])?;
            evaluator.equal(left, right)
        })
    }

    fn run<T>(
        &mut self,
        environment: &Environment,
        work: impl FnOnce(&mut Evaluator) -> Result<T, Stop>,
    ) -> Result<T, Stop> {
        if !environment.extends(replace(&mut self.revision, environment.revision())) {
            (self.heap, self.sources, self.program) = Default::default();
        }
        let spare = self.meter.empty();
        let mut evaluator = Evaluator::new(environment, self.strategy, replace(&mut self.meter, spare));
        (evaluator.heap, evaluator.sources) = (take(&mut self.heap), take(&mut self.sources));
        (evaluator.program, evaluator.calls) = (take(&mut self.program), take(&mut self.calls));
        (evaluator.last_fresh, evaluator.speculation) = (self.last_fresh, take(&mut self.speculation));
        evaluator.is_resumed = true;
        evaluator.program.prepare();
        let (mark, code, operands) =
            (evaluator.sources.begin_goal(), evaluator.program.code.len(), evaluator.program.operands.len());
        let result = evaluator.poll().and_then(|()| work(&mut evaluator));
        evaluator.sources.end_goal(mark);
        if result.is_err() {
            // Suspensions are left half evaluated.
            (evaluator.heap, evaluator.sources, evaluator.program) = Default::default();
        } else if !evaluator.sources.is_lasting {
            evaluator.program.truncate(code, operands);
        }
        evaluator.rest();
        Evaluator {
            meter: self.meter,
            heap: self.heap,
            sources: self.sources,
            program: self.program,
            calls: self.calls,
            last_fresh: self.last_fresh,
            speculation: self.speculation,
            ..
        } = evaluator;
        result
    }
}

impl Evaluator<'_> {
    /// The values of terms under `depth` binders. Their variables are numbered by level.
    fn goal<const N: usize>(&mut self, depth: u32, terms: [&Term; N]) -> Result<[Value; N], Stop> {
        let mut values = [Value::STAR; N];
        // The context may be far larger than the terms, so the scope has only the variables that occur.
        let used: Vec<u32> =
            Vec::from_iter(terms.iter().flat_map(|term| free_variables(term)).collect::<BTreeSet<_>>());
        let variables: Vec<Value> =
            used.iter().rev().map(|index| self.variable((depth - 1 - index).into(), None)).collect();
        let scope: Scope = self.frame(&variables);
        let renamed =
            terms.map(|term| substitute(term, |index| Term::var(used.partition_point(|&other| other < index) as u32)));
        for (value, term) in values.iter_mut().zip(&renamed) {
            *value = self.eval(term, scope)?;
        }
        Ok(values)
    }
}

impl Oracle for (Interpreter, &Environment) {
    fn normalise(&mut self, context: &Context, term: &Term, _: &Term) -> Result<Term, Stop> {
        self.0.normalise(self.1, context.len() as u32, term)
    }

    fn convert(&mut self, _: &Context, left: &Term, right: &Term) -> Result<bool, Stop> {
        self.0.convert(self.1, left, right)
    }
}
