//! Values as conversion and inference see them, under the lazy strategy: one layer at a time, folded as they were
//! written, and reduced one step at a time.

use super::heap::PENDING;
use super::value::{Tag, Value};
use super::{Evaluator, Scope};
use crate::{GlobalId, Kind, Name, SortId, Stop, SymbolId, Term};
use dashu_int::UBig;

/// In a term, metavariable number `m` is the variable `UNKNOWN + m`. Typing knows no such variable.
pub const UNKNOWN: u32 = 1 << 31;

/// The outermost layer of a value.
#[derive(Clone, Copy, Debug)]
pub enum Shape {
    Star,
    Box,
    Variable(u64),
    Global(GlobalId),
    /// A metavariable, with a value for each variable of its context.
    Unknown(u32, Scope),
    Sort(SortId, Parts),
    /// The type arguments, then the arguments.
    Call(SymbolId, Parts),
    Numeral(SortId, Value),
    App(Value, Value),
    /// The domain, and the body.
    Lam(Value, Body),
    Pi(Value, Body),
}

#[derive(Clone, Copy, Debug)]
pub struct Parts(pub(super) Value);

#[derive(Clone, Copy, Debug)]
pub struct Body(pub(super) Value);

/// What inference has told of its metavariables, and what evaluation has made of that.
#[derive(Default)]
pub struct Unknowns {
    /// The depth of the context of each, and its solution there.
    pub all: Vec<(u32, Option<Term>)>,
    /// Whether evaluation has met one that has no solution. Results are then provisional.
    pub is_blocked: bool,
    /// The suspensions that have been evaluated, in order.
    pub trail: Vec<Value>,
}

impl Evaluator<'_> {
    /// No reduction is made but that of `let`.
    #[inline]
    pub fn shape(&mut self, value: Value) -> Result<Shape, Stop> {
        let value = self.surface(value)?;
        let (tag, id) = self.heap.head(value);
        let part = |position: usize| self.heap.parts(value)[position];
        Ok(match tag {
            Tag::Star => Shape::Star,
            Tag::Box => Shape::Box,
            Tag::Variable => Shape::Variable(self.variable_number(value)),
            Tag::Global => Shape::Global(GlobalId(id)),
            Tag::Unknown => Shape::Unknown(id, Scope(part(0))),
            Tag::Sort => Shape::Sort(SortId(id), Parts(value)),
            Tag::Symbol => Shape::Call(SymbolId(id), Parts(value)),
            Tag::Numeral => Shape::Numeral(SortId(id), value),
            Tag::Application => Shape::App(part(0), part(1)),
            Tag::Lambda => Shape::Lam(self.domain(value)?, Body(value)),
            Tag::Pi => Shape::Pi(self.domain(value)?, Body(value)),
            _ => unreachable!("a value has no such head"),
        })
    }

    /// The same, for a variable or a metavariable only.
    #[inline]
    pub fn as_name(&mut self, value: Value) -> Option<Shape> {
        let value = self.surface(value).ok()?;
        match self.heap.head(value) {
            (Tag::Variable, _) => Some(Shape::Variable(self.variable_number(value))),
            (Tag::Unknown, id) => Some(Shape::Unknown(id, Scope(self.heap.parts(value)[0]))),
            _ => None,
        }
    }

    /// The shape, with a numeral spelt as a call of its constructor.
    pub fn constructed(&mut self, value: Value) -> Result<Shape, Stop> {
        let value = self.surface(value)?;
        let Some((sort, number)) = self.heap.as_numeral(value) else { return self.shape(value) };
        let peano = self.environment[sort].numeral.expect("a numeral has a sort of Peano shape");
        if number.is_zero() {
            return Ok(Shape::Call(peano.zero, Parts(Value::STAR)));
        }
        let before = self.heap.numeral(sort, &(number - UBig::ONE))?;
        Ok(Shape::Call(peano.successor, Parts(self.heap.node(Value::atom(Tag::Symbol, peano.successor.0), &[before]))))
    }

    /// The value below any delayed terms.
    #[inline(always)]
    pub(super) fn surface(&mut self, mut value: Value) -> Result<Value, Stop> {
        while value.is_suspended() && self.heap.words[value.address()].is(Tag::Delayed) {
            value = if self.heap.result(value) == PENDING { self.open(value)? } else { self.heap.result(value) };
        }
        Ok(value)
    }

    pub fn parts(&self, Parts(holder): Parts) -> &[Value] {
        self.heap.parts(holder)
    }

    pub fn number(&self, numeral: Value) -> Option<UBig> {
        self.heap.as_numeral(numeral).map(|(_, number)| number)
    }

    /// The term and the scope that a value was made from, unless reduction made it.
    #[inline]
    pub fn origin(&self, value: Value) -> Option<(&Term, Scope)> {
        let (tag, source) = self.heap.head(value);
        matches!(tag, Tag::Delayed | Tag::Lambda | Tag::Pi)
            .then(|| (self.term(source), Scope(self.heap.parts(value)[0])))
    }

    /// Whether two values are plainly the same term in the same scope.
    pub fn is_same(&self, left: Value, right: Value) -> bool {
        left == right || self.origin(left).is_some_and(|origin| Some(origin) == self.origin(right))
    }

    pub(super) fn domain(&mut self, closure: Value) -> Result<Value, Stop> {
        self.child(self.heap.header(closure).id(), 0, Scope(self.heap.parts(closure)[0]))
    }

    pub fn instantiate(&mut self, Body(closure): Body, argument: Value) -> Result<Value, Stop> {
        let scope = self.push(Scope(self.heap.parts(closure)[0]), argument);
        self.child(self.heap.header(closure).id(), 1, scope)
    }

    /// The name that a binder gives its variable.
    pub fn bound_name(&self, Body(closure): Body) -> Name {
        match self.term(self.heap.header(closure).id()).kind() {
            Kind::Lam { name, .. } | Kind::Pi { name, .. } => name.clone(),
            _ => unreachable!("a closure is made from a binder"),
        }
    }

    /// A variable. That of a `let` has a value, to which it reduces.
    pub fn variable(&mut self, number: u64, value: Option<Value>) -> Value {
        let number = Value::small(SortId(0), number).expect("there is no time to make so many variables");
        self.heap.add(Value::atom(Tag::Variable, 0), value, &[number])
    }

    /// A variable whose number is above those of all levels and of all earlier such variables.
    pub fn fresh(&mut self) -> Value {
        self.last_fresh += 1;
        self.variable(u64::from(u32::MAX) + self.last_fresh, None)
    }

    pub fn as_variable(&self, value: Value) -> Option<u64> {
        self.heap.header(value).is(Tag::Variable).then(|| self.variable_number(value))
    }

    pub(super) fn variable_number(&self, variable: Value) -> u64 {
        self.heap.parts(variable)[0].as_small().map_or(0, |(_, number)| number)
    }

    pub fn apply(&mut self, function: Value, argument: Value) -> Value {
        self.heap.suspension(Value::atom(Tag::Application, 0), &[function, argument])
    }

    /// A metavariable, in a scope that starts with the values of its context.
    pub fn unknown(&mut self, unknown: u32, scope: Scope) -> Value {
        let scope = self.prefix(scope, self.unknowns.all.get(unknown as usize).map_or(0, |(depth, _)| *depth));
        self.heap.suspension(Value::atom(Tag::Unknown, unknown), &[scope.0])
    }

    /// Forgets the results that were found since the trail had this length.
    pub fn forget(&mut self, length: usize) {
        self.unknowns.trail.drain(length..).for_each(|suspension| self.heap.set_result(suspension, PENDING));
    }

    /// The head and the arguments of nested applications, the last argument first.
    pub fn spine(&mut self, value: Value) -> Result<(Value, Vec<Value>), Stop> {
        let mut arguments = Vec::new();
        Ok((self.head(value, |argument| arguments.push(argument))?, arguments))
    }

    #[inline]
    pub(crate) fn head(&mut self, mut value: Value, mut visit: impl FnMut(Value)) -> Result<Value, Stop> {
        while let layer = self.surface(value)?
            && self.heap.header(layer).is(Tag::Application)
            && let &[function, argument] = self.heap.parts(layer)
        {
            visit(argument);
            value = function;
        }
        Ok(value)
    }

    /// One step at the head: a rule, a β-step, or the unfolding of a name. It evaluates what the rules inspect.
    pub fn step(&mut self, value: Value) -> Result<Option<Value>, Stop> {
        let (head, mut arguments) = self.spine(value)?;
        let head = self.surface(head)?;
        self.tick()?;
        let reduct = match (self.heap.head(head), arguments.last()) {
            ((Tag::Lambda, _), Some(&argument)) => (self.instantiate(Body(head), argument)?, arguments.pop()).0,
            _ if !head.is_suspended() => return Ok(None),
            ((Tag::Symbol, _), _) => match self.rewrite(head)? {
                Some(reduct) => reduct,
                None => return Ok(None),
            },
            _ if self.heap.result(head) == PENDING => self.unfold(head)?,
            _ => self.heap.result(head),
        };
        Ok(Some(arguments.into_iter().rfold(reduct, |function, argument| self.apply(function, argument))))
    }

    /// Gives a definition or a metavariable what it stands for as its result.
    pub(super) fn unfold(&mut self, suspension: Value) -> Result<Value, Stop> {
        let (tag, id) = self.heap.head(suspension);
        let scope = self.heap.parts(suspension).first().map_or(Scope::EMPTY, |&scope| Scope(scope));
        let body = match tag {
            Tag::Global => self.environment[GlobalId(id)].body.clone(),
            _ => self.unknowns.all.get(id as usize).and_then(|(_, solution)| solution.clone()),
        };
        self.unknowns.is_blocked |= body.is_none();
        self.sources.is_lasting = true;
        let value = match body {
            Some(body) => self.eval(&body, scope)?,
            None => self.heap.node(Value::atom(tag, id), &[scope.0]),
        };
        self.settle(suspension, value);
        Ok(value)
    }

    /// Takes it that a suspension evaluates to `result`.
    pub(crate) fn settle(&mut self, suspension: Value, result: Value) {
        self.heap.set_result(suspension, result);
        if self.is_lazy() {
            self.unknowns.trail.push(suspension);
        }
    }

    /// The suspension that a value waits for, unless it is evaluated.
    pub(crate) fn waits_for(&self, value: Value) -> Option<Value> {
        Some(self.heap.resolve(value)).filter(|value| value.is_suspended())
    }

    /// Whether a value is a call, a name or an application that has not been found stuck.
    pub(crate) fn may_reduce(&mut self, value: Value) -> Result<bool, Stop> {
        Ok(self.surface(value)?.is_suspended())
    }
}
