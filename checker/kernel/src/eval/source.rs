//! From terms to values. A term is delayed in its scope, and opened one layer at a time, so it costs nothing until
//! something looks inside it.

use super::heap::BUSY;
use super::value::{Tag, Value};
use super::{Evaluator, Scope, Strategy, UNKNOWN};
use crate::{GlobalId, Index, Kind, Stop, Term};
use rustc_hash::FxHashMap;

/// The terms that values refer to, by number.
#[derive(Default)]
pub struct Sources {
    pub all: Vec<Source>,
    numbers: FxHashMap<Term, u32>,
    children: Vec<u32>,
    /// Counts the terms that were taken in.
    visit: u32,
    /// The sources from this one on came with the goal at hand.
    pub first_of_goal: u32,
    /// Since it began, a definition was read, or something was made that is not the goal's own.
    pub is_lasting: bool,
    /// The value of each shared source that is closed.
    pub constants: Vec<(u32, Value)>,
    /// The same for open ones, in each scope. It is forgotten when the heap moves.
    pub instances: FxHashMap<(u32, Scope), Value>,
}

pub struct Source {
    pub term: Term,
    /// Its occurrences have one value in one scope.
    pub is_shared: bool,
    /// For an abstraction: where the code of its body starts, once it has any.
    pub code: u32,
    children: Option<u32>,
    constant: Option<u32>,
    visit: u32,
}

impl Evaluator<'_> {
    /// The value of a term, with no work done.
    pub fn eval(&mut self, term: &Term, scope: Scope) -> Result<Value, Stop> {
        match *term.kind() {
            Kind::Var(Index(index)) if index < UNKNOWN => self.variable_at(index, scope),
            _ => {
                let source = self.take_in(term);
                self.delay(source, scope)
            }
        }
    }

    /// The eager strategy reads the whole term, to find the subterms that occur twice.
    pub(super) fn take_in(&mut self, term: &Term) -> u32 {
        if self.sources.all.capacity() == 0 {
            // Most evaluators do little, and growing these from nothing would be much of it.
            self.sources.all.reserve(64);
            self.sources.children.reserve(64);
            self.heap.words.reserve(512);
        }
        self.sources.visit = self.sources.visit.wrapping_add(1);
        let (mut next, source) = (self.sources.all.len(), self.intern(term));
        while self.strategy != Strategy::Lazy && next < self.sources.all.len() {
            self.children(next as u32);
            next += 1;
        }
        source
    }

    fn intern(&mut self, term: &Term) -> u32 {
        const WORTH_SHARING: u32 = 8;
        let is_constant = match term.kind() {
            Kind::Call { symbol, .. } => term.size() == 1 && !self.environment[*symbol].is_constructor(),
            kind => matches!(kind, Kind::Global(_)),
        };
        let (is_lazy, sources) = (self.strategy == Strategy::Lazy, &mut self.sources);
        let is_shared = is_constant || is_lazy && term.size() >= WORTH_SHARING && term.is_shared();
        let new = sources.all.len() as u32;
        let number = if is_shared || !is_lazy { *sources.numbers.entry(term.clone()).or_insert(new) } else { new };
        let visit = sources.visit;
        match sources.all.get_mut(number as usize) {
            Some(known) => known.is_shared |= std::mem::replace(&mut known.visit, visit) == visit,
            None => sources.all.push(Source {
                term: term.clone(),
                is_shared,
                code: 0,
                children: None,
                constant: None,
                visit,
            }),
        }
        number
    }

    /// Where the numbers of its children start in `Sources::children`.
    fn children(&mut self, source: u32) -> usize {
        if let Some(start) = self.sources.all[source as usize].children {
            return start as usize;
        }
        self.sources.is_lasting |= source < self.sources.first_of_goal;
        let (start, term) = (self.sources.children.len(), self.term(source).clone());
        for (child, _) in term.kind().children() {
            let child = self.intern(child);
            self.sources.children.push(child);
        }
        self.sources.all[source as usize].children = Some(start as u32);
        start
    }

    pub(super) fn term(&self, source: u32) -> &Term {
        &self.sources.all[source as usize].term
    }

    /// The value of a child of a source.
    pub(super) fn child(&mut self, source: u32, position: usize, scope: Scope) -> Result<Value, Stop> {
        let start = self.children(source);
        self.delay(self.sources.children[start + position], scope)
    }

    pub(super) fn delay(&mut self, source: u32, scope: Scope) -> Result<Value, Stop> {
        let Source { term, is_shared, constant, .. } = &self.sources.all[source as usize];
        if let Some(atom) = self.as_atom(term) {
            return Ok(atom);
        }
        let scope = if term.loose() == 0 { Scope::EMPTY } else { scope };
        let known = match (term.kind(), constant) {
            (&Kind::Var(Index(index)), _) if index < UNKNOWN => return self.variable_at(index, scope),
            (Kind::Numeral(sort, number), _) => return self.heap.numeral(*sort, number),
            (_, Some(position)) => Some(self.sources.constants[*position as usize].1),
            _ => is_shared.then(|| self.sources.instances.get(&(source, scope)).copied()).flatten(),
        };
        // A constant that needs itself starts afresh, and so loops as it would with no sharing.
        let is_busy = |value: Value| value.is_suspended() && self.heap.result(value) == BUSY;
        if let Some(known) = known.filter(|&known| !is_busy(self.heap.resolve(known))) {
            return Ok(known);
        }
        let value = match term.kind() {
            Kind::Lam { .. } => self.heap.node(Value::atom(Tag::Lambda, source), &[scope.0]),
            Kind::Pi { .. } => self.heap.node(Value::atom(Tag::Pi, source), &[scope.0]),
            _ => self.heap.suspension(Value::atom(Tag::Delayed, source), &[scope.0]),
        };
        match (*is_shared && known.is_none(), scope) {
            (false, _) => {}
            (true, Scope::EMPTY) => {
                self.sources.all[source as usize].constant = Some(self.sources.constants.len() as u32);
                self.sources.constants.push((source, value));
            }
            (true, _) => _ = self.sources.instances.insert((source, scope), value),
        }
        Ok(value)
    }

    /// The value of a term that needs no memory and no work.
    pub(super) fn as_atom(&self, term: &Term) -> Option<Value> {
        match *term.kind() {
            _ if term.size() > 1 => None,
            Kind::Star => Some(Value::STAR),
            Kind::Box => Some(Value::BOX),
            Kind::Sort(sort, _) => Some(Value::atom(Tag::Sort, sort.0)),
            Kind::Global(global) if self.environment[global].body.is_none() => Some(Value::atom(Tag::Global, global.0)),
            Kind::Numeral(sort, ref number) => Value::small(sort, number.try_into().ok()?),
            Kind::Call { symbol, .. } => match self.environment.numeral_sort(symbol) {
                Some(sort) => Value::small(sort, 0),
                None => self.environment[symbol].is_constructor().then_some(Value::atom(Tag::Symbol, symbol.0)),
            },
            _ => None,
        }
    }

    pub(super) fn variable_at(&self, index: u32, scope: Scope) -> Result<Value, Stop> {
        let level = self.depth(scope).checked_sub(index + 1);
        Ok(self.lookup(scope, level.ok_or_else(|| Stop::Fault("a variable has nothing that binds it".into()))?))
    }

    /// Gives a delayed term its outermost layer as its result.
    pub(super) fn open(&mut self, delayed: Value) -> Result<Value, Stop> {
        let (source, scope) = (self.heap.header(delayed).id(), Scope(self.heap.parts(delayed)[0]));
        let layer = match *self.term(source).kind() {
            Kind::Let { .. } => {
                let value = self.child(source, 1, scope)?;
                let inner = self.push(scope, value);
                self.child(source, 2, inner)?
            }
            Kind::Var(Index(index)) => self.unknown(index - UNKNOWN, scope),
            Kind::Global(GlobalId(global)) => self.heap.suspension(Value::atom(Tag::Global, global), &[]),
            _ => {
                let (start, count) = (self.stack.len(), self.term(source).kind().children().count());
                for position in 0..count {
                    let part = self.child(source, position, scope)?;
                    self.stack.push(part);
                }
                let layer = self.layer(source, start);
                self.stack.truncate(start);
                layer?
            }
        };
        self.heap.set_result(delayed, layer);
        Ok(layer)
    }

    /// A sort, a call or an application, whose parts are on the stack from `start` on.
    fn layer(&mut self, source: u32, start: usize) -> Result<Value, Stop> {
        let parts = &self.stack[start..];
        Ok(match *self.sources.all[source as usize].term.kind() {
            Kind::Sort(sort, _) => self.heap.node(Value::atom(Tag::Sort, sort.0), parts),
            Kind::Call { symbol, .. } => match (self.environment.numeral_sort(symbol), parts) {
                (Some(sort), []) => self.heap.numeral(sort, &0u8.into())?,
                (Some(_), &[part]) => self.successor(symbol, part)?,
                _ if self.environment[symbol].is_constructor() => {
                    self.heap.node(Value::atom(Tag::Symbol, symbol.0), parts)
                }
                _ => self.heap.suspension(Value::atom(Tag::Symbol, symbol.0), parts),
            },
            _ => self.heap.suspension(Value::atom(Tag::Application, 0), parts),
        })
    }
}

/// How much there was when a goal began.
pub struct Mark {
    children: usize,
    constants: usize,
}

impl Sources {
    pub fn begin_goal(&mut self) -> Mark {
        (self.first_of_goal, self.is_lasting) = (self.all.len() as u32, false);
        Mark { children: self.children.len(), constants: self.constants.len() }
    }

    /// Drops the values that only the goal has shared, and its sources too unless something lasting may refer to them.
    pub fn end_goal(&mut self, mark: Mark) {
        for (source, value) in self.constants.split_off(mark.constants) {
            let entry = &mut self.all[source as usize];
            let stays = entry.term.size() == 1 && (self.is_lasting || source < self.first_of_goal);
            entry.constant = stays.then_some(self.constants.len() as u32);
            self.constants.extend(stays.then_some((source, value)));
        }
        self.instances = FxHashMap::default();
        if !self.is_lasting {
            self.all.drain(self.first_of_goal as usize..).for_each(|source| _ = self.numbers.remove(&source.term));
            self.children.truncate(mark.children);
        }
    }
}
