//! Head reduction under a budget. It is safe on any term, well typed or not, and with any rules.

use super::{Env, Outcome, Shape, Solver, Value, Values};
use crate::kernel::signature::Rule;
use crate::kernel::term::Index;
use crate::{Kind, Term};
use cac_runtime::catalog::{Role, SymbolId};
use cac_runtime::stack;
use dashu_int::UBig;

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
    visits: u32,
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
    /// The budget is spent, or a pattern is beyond this matcher.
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
        let allowed = self.effort.visits < self.affordable() * VISITS && stack::guard().is_ok();
        self.effort.visits += u32::from(allowed);
        allowed
    }

    /// What a solved unknown or a `let` variable stands for.
    pub(super) fn replacement(&mut self, value: Value) -> Option<Value> {
        match self.shape(value) {
            Shape::Local(local) => self.local(local).definition,
            Shape::Meta(meta, env) => match &self.meta(meta).solution {
                Some((_, value)) if env == self.meta(meta).context => Some(*value),
                Some((term, _)) => Some(self.eval(&term.clone(), env)),
                None => None,
            },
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
        arguments.iter().rfold(head, |function, &argument| self.make(Shape::App(function, argument)))
    }

    pub(super) fn whnf(&mut self, start: Value) -> (Value, Stuck) {
        let mut value = self.reducts.get(&start).copied().unwrap_or(start);
        loop {
            let (head, arguments) = self.spine(value);
            match self.step(head, !arguments.is_empty()) {
                Ok(head) => value = self.apply(head, &arguments),
                Err(stuck) => {
                    value = self.apply(head, &arguments);
                    if value != start && !self.effort.inexact {
                        self.reducts.insert(start, value);
                    }
                    return (value, stuck);
                }
            }
        }
    }

    /// Unfolds a definition, or applies a rule, at the head of a spine.
    pub(super) fn step(&mut self, head: Value, applied: bool) -> Result<Value, Stuck> {
        let signature = self.signature;
        match self.shape(head) {
            Shape::Meta(..) => Err(Stuck::Blocked),
            Shape::Lam(..) if applied => Err(Stuck::Undecided),
            Shape::Global(global) => match &signature[global].body {
                Some(body) if self.may_reduce() => Ok(self.eval(body, Env::EMPTY)),
                Some(_) => Err(Stuck::Undecided),
                None => Err(Stuck::Rigid),
            },
            Shape::Call(symbol, _) if self.doubtful.contains(&symbol.0) => Err(Stuck::Undecided),
            Shape::Call(symbol, values) => self.rewrite(symbol, values),
            _ => Err(Stuck::Rigid),
        }
    }

    fn rewrite(&mut self, symbol: SymbolId, values: Values) -> Result<Value, Stuck> {
        let symbol = &self.signature[symbol];
        if symbol.rules.is_empty() {
            return Err(Stuck::Rigid);
        }
        if !self.may_reduce() {
            return Err(Stuck::Undecided);
        }
        let ordered = symbol.role == Role::Function && !symbol.confluent;
        self.effort.inexact |= ordered;
        let mut stuck = Stuck::Rigid;
        for rule in &symbol.rules {
            match self.fire(rule, values) {
                Ok(value) => return Ok(value),
                Err(reason) => stuck = stuck.max(reason),
            }
            if stuck != Stuck::Rigid && (ordered || !self.may_visit()) {
                break;
            }
        }
        Err(stuck)
    }

    fn fire(&mut self, rule: &Rule, values: Values) -> Result<Value, Stuck> {
        let mut bound = vec![None; rule.variables.len()];
        self.match_all(&rule.left, values, &mut bound)?;
        let mut env = Env::EMPTY;
        for position in 0..values.len() - rule.left.len() {
            env = self.push(env, self.nth(values, position));
        }
        for value in bound.into_iter().rev() {
            env = self.push(env, value.ok_or(Stuck::Undecided)?);
        }
        if rule.conditions.is_empty() { Ok(self.eval(&rule.right, env)) } else { Err(Stuck::Undecided) }
    }

    fn match_all(&mut self, patterns: &[Term], values: Values, bound: &mut [Option<Value>]) -> Result<(), Stuck> {
        let mut result = Ok(());
        for (pattern, position) in patterns.iter().zip(values.len() - patterns.len()..) {
            match self.match_one(pattern, self.nth(values, position), bound) {
                Ok(()) => {}
                Err(Stuck::Rigid) => return Err(Stuck::Rigid),
                Err(stuck) => result = Err(result.err().map_or(stuck, |other: Stuck| other.max(stuck))),
            }
        }
        result
    }

    fn match_one(&mut self, pattern: &Term, value: Value, bound: &mut [Option<Value>]) -> Result<(), Stuck> {
        if !self.may_visit() {
            return Err(Stuck::Undecided);
        }
        match pattern.kind() {
            Kind::Var(Index(index)) => match bound[*index as usize].replace(value) {
                Some(earlier) => self.match_equal(earlier, value),
                None => Ok(()),
            },
            Kind::Numeral(..) => {
                let numeral = self.eval(pattern, Env::EMPTY);
                self.match_equal(numeral, value)
            }
            kind => match self.whnf(value) {
                (value, Stuck::Rigid) => match (kind, self.constructed(value)) {
                    (Kind::Call { symbol, args, .. }, Shape::Call(found, values)) if *symbol == found => {
                        self.match_all(args, values, bound)
                    }
                    (Kind::Lam { .. }, Shape::Lam(..)) | (Kind::App(..), Shape::App(..)) => Err(Stuck::Undecided),
                    _ => Err(Stuck::Rigid),
                },
                (_, stuck) => Err(stuck),
            },
        }
    }

    fn match_equal(&mut self, left: Value, right: Value) -> Result<(), Stuck> {
        let matching = std::mem::replace(&mut self.effort.matching, true);
        let outcome = self.compare(left, right);
        self.effort.matching = matching;
        match outcome {
            Outcome::Same => Ok(()),
            Outcome::Different => Err(Stuck::Rigid),
            Outcome::Undecided => Err(Stuck::Undecided),
            Outcome::Blocked => Err(Stuck::Blocked),
        }
    }

    /// The shape of a value, with a numeral spelt as a call of its constructor.
    pub(super) fn constructed(&mut self, value: Value) -> Shape {
        let shape = self.shape(value);
        let Shape::Numeral(sort, number) = shape else { return shape };
        let (Some(peano), number) = (self.signature[sort].numeral, &self.numbers[number as usize]) else {
            return shape;
        };
        if number.is_zero() {
            return Shape::Call(peano.zero, self.list(&[]));
        }
        let before = self.numeral(sort, number - UBig::ONE);
        let before = self.make(before);
        Shape::Call(peano.successor, self.list(&[before]))
    }
}
