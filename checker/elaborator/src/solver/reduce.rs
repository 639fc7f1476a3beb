//! Head reduction under a budget, by the kernel's evaluator. It is safe on any term, well typed or not, with any rules.

use super::{LocalId, MetaId, Shape, Solver, Value};
use cac_kernel::Stop;
use cac_kernel::eval::Evaluator;
use cac_runtime::stack;

/// The reductions that one question may cost when its answer is needed to go on.
const REDUCTIONS: u32 = 20_000;
/// The same, when the answer would only bring an error forward from the kernel.
const SPARE_REDUCTIONS: u32 = 64;
/// For each reduction, how many nodes may be compared or matched.
const VISITS: u32 = 64;

/// The work done on the question at hand.
#[derive(Default)]
pub(super) struct Effort {
    reductions: u32,
    pub visits: u32,
    /// The question is whether two types agree, which the kernel asks again.
    pub optional: bool,
    /// Unknowns must not be solved.
    pub matching: bool,
    /// An unknown function may be solved by a guess.
    pub guessing: bool,
    /// Rules not shown confluent were consulted, so the engines' order of evaluation may give another answer.
    pub inexact: bool,
}

/// Why a value's head does not reduce.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stuck {
    /// It never will.
    Rigid,
    /// The budget is spent.
    Undecided,
    /// It waits for an unknown.
    Blocked,
}

impl Solver<'_> {
    /// The head normal form, as far as the budget goes.
    pub fn head_normal(&mut self, value: Value) -> (Shape, Stuck) {
        self.effort = Effort::default();
        let (value, stuck) = self.whnf(value);
        (self.shape(value), stuck)
    }

    /// The outermost layer, once solved unknowns and `let` variables are replaced.
    pub fn peek(&mut self, value: Value) -> Shape {
        let value = self.resolve(value);
        self.shape(value)
    }

    fn affordable(&self) -> u32 {
        if self.effort.optional && self.open == 0 { SPARE_REDUCTIONS } else { REDUCTIONS }
    }

    fn may_reduce(&mut self) -> bool {
        let allowed = self.effort.reductions < self.affordable();
        self.effort.reductions += u32::from(allowed);
        allowed
    }

    pub(super) fn may_visit(&mut self) -> bool {
        let allowed = self.effort.visits < self.affordable() * VISITS && stack::poll().is_ok();
        self.effort.visits += u32::from(allowed);
        allowed
    }

    /// What a solved unknown or a `let` variable stands for.
    pub(super) fn replacement(&mut self, value: Value) -> Option<Value> {
        match self.evaluator.as_name(value)? {
            Shape::Variable(local) => self.local(LocalId(local)).definition,
            Shape::Unknown(meta, env) if env == self.meta(MetaId(meta)).context => self.meta(MetaId(meta)).value,
            Shape::Unknown(meta, env) => self.solution(MetaId(meta)).cloned().map(|term| self.eval(&term, env)),
            _ => None,
        }
    }

    pub(super) fn resolve(&mut self, mut value: Value) -> Value {
        while let Some(next) = self.replacement(value) {
            value = next;
        }
        value
    }

    /// The head and the arguments, last first, after β-reduction at the head.
    pub(super) fn spine(&mut self, mut value: Value) -> (Value, Vec<Value>) {
        let mut arguments = Vec::new();
        loop {
            value = self.resolve(value);
            value = match (self.shape(value), arguments.last()) {
                (Shape::App(function, argument), _) => {
                    arguments.push(argument);
                    function
                }
                (Shape::Lam(_, body), Some(&argument)) if self.may_reduce() => {
                    arguments.pop();
                    self.instantiate(body, argument)
                }
                _ => return (value, arguments),
            };
        }
    }

    /// The arguments come last first.
    pub fn apply(&mut self, head: Value, arguments: &[Value]) -> Value {
        arguments.iter().rfold(head, |function, &argument| self.evaluator.apply(function, argument))
    }

    pub(super) fn whnf(&mut self, value: Value) -> (Value, Stuck) {
        let value = self.resolve(value);
        if let Shape::Star | Shape::Box | Shape::Sort(..) | Shape::Pi(..) = self.shape(value) {
            return (value, Stuck::Rigid);
        }
        match self.reduce(|evaluator| evaluator.force(value)) {
            Ok((normal, stuck)) => match self.shape(normal) {
                Shape::Call(symbol, _) if !self.signature[symbol].is_constructor() => (normal, stuck),
                Shape::App(..) | Shape::Unknown(..) => (normal, stuck),
                _ => (normal, Stuck::Rigid),
            },
            Err(stuck) => (value, stuck),
        }
    }

    /// Unfolds a definition, or applies a rule, at the head of a spine.
    pub(super) fn step(&mut self, head: Value, applied: bool) -> Result<Value, Stuck> {
        match self.shape(head) {
            Shape::Unknown(..) => Err(Stuck::Blocked),
            Shape::Lam(..) if applied => Err(Stuck::Undecided),
            shape if !self.reducible(shape) => Err(Stuck::Rigid),
            _ => self.reduce(|evaluator| evaluator.step(head)).and_then(|(reduct, stuck)| reduct.ok_or(stuck)),
        }
    }

    /// Runs the evaluator, and says why whatever is stuck in its result may be so.
    fn reduce<T>(&mut self, work: impl FnOnce(&mut Evaluator) -> Result<T, Stop>) -> Result<(T, Stuck), Stuck> {
        let (allowed, before) = (self.affordable().saturating_sub(self.effort.reductions), self.evaluator.steps());
        let (trail, result) = (self.evaluator.unknowns.trail.len(), self.evaluator.within(allowed.into(), work));
        self.effort.reductions += (self.evaluator.steps() - before) as u32;
        let (is_blocked, mut is_doubtful, mut is_ordered) =
            (std::mem::take(&mut self.evaluator.unknowns.is_blocked), false, false);
        for (symbol, _) in self.evaluator.calls.drain() {
            is_doubtful |= self.doubtful.contains(&symbol);
            is_ordered |= !self.signature[symbol].confluent && self.signature.has_rules(symbol);
        }
        // A result that is kept would not tell of these again.
        if is_blocked || is_doubtful || is_ordered {
            self.evaluator.forget(trail);
        }
        self.effort.inexact |= is_ordered;
        match result {
            // A later rule may have applied only because an earlier one waits.
            Ok(Some(result)) if !(is_doubtful || is_blocked && is_ordered) => {
                Ok((result, if is_blocked { Stuck::Blocked } else { Stuck::Rigid }))
            }
            _ => Err(if is_blocked { Stuck::Blocked } else { Stuck::Undecided }),
        }
    }
}
