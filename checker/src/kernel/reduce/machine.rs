//! Runs code. Its frames lie on the heap, so a call costs a few words and a tail call none.

use super::code::{Code, Operand, Operation, Test};
use super::memory::{Claim, Meter};
use super::rules::Rules;
use super::translate::{Place, Translator};
use super::value::{Head, Shape, Value, Variable};
use crate::kernel::signature::Signature;
use crate::kernel::substitute::free_variables;
use crate::kernel::term::Term;
use cac_runtime::catalog::{GlobalId, SymbolId};
use cac_runtime::control::Stop;
use cac_runtime::stack;
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// What outlasts a goal.
#[derive(Default)]
pub struct Library {
    rules: Vec<Option<Box<Rules>>>,
    definitions: FxHashMap<GlobalId, Value>,
}

/// The state of one goal.
pub struct Machine<'a> {
    pub signature: &'a Signature,
    /// The length of the goal's context.
    pub context: usize,
    pub meter: &'a mut Meter,
    library: &'a mut Library,
    slots: Vec<Value>,
    callers: Vec<Caller>,
    /// The memory of `slots` and `callers`.
    claim: Claim,
    /// What the pattern that is being tried has bound.
    bound: Vec<Value>,
    last_variable: u64,
}

/// Code that waits for a result.
struct Caller {
    code: Rc<Code>,
    next: u32,
    /// The number of its slots.
    size: u32,
}

impl<'a> Machine<'a> {
    pub fn new(
        signature: &'a Signature,
        context: usize,
        library: &'a mut Library,
        meter: &'a mut Meter,
    ) -> Machine<'a> {
        let (slots, callers, claim, bound) = Default::default();
        Machine { signature, context, meter, library, slots, callers, claim, bound, last_variable: u32::MAX.into() }
    }

    /// The value of a term. Its indices beyond the goal's context stand for the variables in `beyond`.
    pub fn eval(&mut self, term: &Term, beyond: &[Variable]) -> Result<Value, Stop> {
        let mut translator = Translator::new(self.signature);
        for index in free_variables(term) {
            let opened = (index as usize).checked_sub(self.context).and_then(|position| beyond.get(position));
            let variable = opened.copied().unwrap_or(Variable(index.into()));
            translator.free.insert(index, Place::Constant(Value::Variable(variable)));
        }
        let result = translator.term(term)?;
        let code = translator.finish(&result);
        drop(translator);
        self.run(code, self.slots.len())
    }

    /// Runs the domain or the body of a closure.
    pub fn open(&mut self, closure: &Value, code: &Rc<Code>, variable: Variable) -> Result<Value, Stop> {
        let base = self.slots.len();
        self.slots.extend([closure.clone(), Value::Variable(variable)]);
        self.run(Rc::clone(code), base)
    }

    pub fn fresh(&mut self) -> Variable {
        self.last_variable += 1;
        Variable(self.last_variable)
    }

    /// Runs code whose frame starts at `base`, and removes the frame.
    fn run(&mut self, mut code: Rc<Code>, mut base: usize) -> Result<Value, Stop> {
        stack::guard()?;
        let (outer_callers, mut next) = (self.callers.len(), 0);
        self.make_room(base + code.room)?;
        loop {
            let instruction = &code.instructions[next];
            next += 1;
            let mut top = self.slots.len();
            for operand in &instruction.operands {
                let value = self.fetch(operand, base);
                self.slots.push(value);
            }
            if instruction.dead != 0 {
                top -= self.remove(base, instruction.dead);
            }
            let (callee, tail) = match instruction.operation {
                Operation::Call { symbol, tail } => (self.select(symbol, 0, top)?, tail),
                Operation::Apply { tail } => (self.apply(top)?, tail),
                Operation::Build(head) => (self.build(head, top), false),
                Operation::Successor(head) => {
                    self.slots[top] = std::mem::take(&mut self.slots[top]).successor(head);
                    continue;
                }
                Operation::Return => {
                    let result = self.pop();
                    self.truncate(base);
                    if self.meter.is_overdrawn() {
                        self.shrink()?;
                    }
                    let is_inner = self.callers.len() > outer_callers;
                    let Some(caller) = self.callers.pop_if(|_| is_inner) else { return Ok(result) };
                    self.slots.push(result);
                    (code, next, base) = (caller.code, caller.next as usize, base - caller.size as usize);
                    continue;
                }
                Operation::Test { ref test, symbol, next: rule } => {
                    if !self.test(test, top)? {
                        // A stuck call leaves its value in slot 0.
                        let stuck = || Code::new(Vec::new(), 1, Operand::Copy(0));
                        (code, next) = (self.select(symbol, rule, base)?.unwrap_or_else(stuck), 0);
                    }
                    continue;
                }
                Operation::Remember(slot) => {
                    self.slots[base + slot] = self.pop();
                    continue;
                }
                Operation::Recall { slot, skip } => {
                    if !matches!(self.slots[base + slot], Value::Empty) {
                        self.slots.push(self.slots[base + slot].clone());
                        next += skip;
                    }
                    continue;
                }
                Operation::Global(global) => (self.global(global)?, false),
                Operation::Define(global) => {
                    self.library.definitions.insert(global, self.slots[top].clone());
                    continue;
                }
                Operation::Fresh => {
                    let variable = self.fresh();
                    self.slots.push(Value::Variable(variable));
                    continue;
                }
            };
            let Some(callee) = callee else { continue };
            let caller = std::mem::replace(&mut code, callee);
            if tail {
                self.discard(base, top);
            } else {
                self.callers.push(Caller { code: caller, next: next as u32, size: (top - base) as u32 });
                base = top;
            }
            next = 0;
            self.make_room(base + code.room)?;
        }
    }

    #[inline(always)]
    fn fetch(&mut self, operand: &Operand, base: usize) -> Value {
        match *operand {
            Operand::Take(slot) => std::mem::take(&mut self.slots[base + slot]),
            Operand::Copy(slot) => self.slots[base + slot].clone(),
            Operand::Constant(ref value) => value.clone(),
            Operand::Captured { ref via, part } => {
                let closure = via.iter().fold(&self.slots[base], |closure, &link| &closure.parts()[link as usize]);
                closure.parts()[part as usize].clone()
            }
        }
    }

    /// The code of the first rule from `first` on whose patterns match the arguments at `base`.
    /// If there is none, the stuck call takes their place.
    #[inline(always)]
    fn select(&mut self, symbol: SymbolId, first: usize, base: usize) -> Result<Option<Rc<Code>>, Stop> {
        self.meter.step()?;
        let rules = self.library.rules(self.signature, symbol)?;
        if self.slots.len() != base + rules.shared {
            self.slots.resize(base + rules.shared, Value::Empty);
        }
        let arguments = &self.slots[base..];
        for clause in &rules.clauses[first..] {
            if clause.bind(arguments, &mut self.bound) {
                // Here and in `discard`, a few moves are much faster than a call that copies memory.
                self.bound.reverse();
                while let Some(value) = self.bound.pop() {
                    self.slots.push(value);
                }
                return Ok(Some(Rc::clone(&clause.code)));
            }
            while self.bound.pop().map(Value::release).is_some() {}
        }
        self.slots.truncate(base + rules.arity);
        Ok(self.build(Head::new(Shape::Symbol(symbol)), base))
    }

    #[inline(always)]
    fn apply(&mut self, base: usize) -> Result<Option<Rc<Code>>, Stop> {
        self.meter.step()?;
        Ok(match self.slots[base].binder() {
            Some(binder) => Some(Rc::clone(&binder.body)),
            None => self.build(Head::new(Shape::Apply), base),
        })
    }

    /// Replaces the slots from `base` on by a node. No code is left to run.
    #[inline]
    fn build(&mut self, head: Head, base: usize) -> Option<Rc<Code>> {
        let node = Value::build(head, &mut self.slots, base);
        self.slots.push(node);
        None
    }

    /// Pushes the value of a definition, or gives the code that finds it.
    #[inline(never)]
    fn global(&mut self, global: GlobalId) -> Result<Option<Rc<Code>>, Stop> {
        if let Some(value) = self.library.definitions.get(&global) {
            self.slots.push(value.clone());
            return Ok(None);
        }
        self.meter.step()?;
        let Some(body) = &self.signature[global].body else {
            return Ok(self.build(Head::new(Shape::Axiom(global)), self.slots.len()));
        };
        let mut translator = Translator::new(self.signature);
        let value = translator.term(body)?;
        let result = translator.compute(Operation::Define(global), &[value]);
        Ok(Some(translator.finish(&result)))
    }

    #[inline(never)]
    fn test(&mut self, test: &Test, top: usize) -> Result<bool, Stop> {
        let value = self.pop();
        match test {
            Test::Compare { equal } => {
                let other = self.pop();
                Ok(self.equal(other, value)? == *equal)
            }
            Test::Match(pattern) => Ok(pattern.bind(&value, &mut self.slots)),
            Test::Avoid => {
                let normal = self.quote(value.clone())?;
                let occurs = |binder| matches!(binder, Value::Variable(variable) if normal.beyond.contains(&variable));
                if self.slots.drain(top..).any(occurs) {
                    return Ok(false);
                }
                // A closure may still hold a variable that its normal form has lost.
                let value = if normal.has_binder { self.eval(&normal.term, &normal.beyond)? } else { value };
                self.slots.push(value);
                Ok(true)
            }
        }
    }

    /// Removes the slots from `base` on whose bits are set, and gives their number.
    #[inline]
    fn remove(&mut self, base: usize, mut dead: u64) -> usize {
        let (mut end, length) = (base, self.slots.len());
        for slot in base..length {
            if dead & 1 == 0 {
                self.slots.swap(end, slot);
                end += 1;
            }
            dead >>= 1;
        }
        self.truncate(end);
        length - end
    }

    /// Removes the slots from `start` to `end`.
    #[inline(always)]
    fn discard(&mut self, start: usize, end: usize) {
        let kept = self.slots.len() - end;
        for offset in 0..kept {
            let value = std::mem::take(&mut self.slots[end + offset]);
            std::mem::replace(&mut self.slots[start + offset], value).release();
        }
        self.truncate(start + kept);
    }

    #[inline(always)]
    fn truncate(&mut self, length: usize) {
        while self.slots.len() > length {
            self.pop().release();
        }
    }

    #[inline]
    fn pop(&mut self) -> Value {
        self.slots.pop().unwrap_or_default()
    }

    /// Makes sure that a frame that ends at `end`, and one more caller, need no allocation that could fail.
    #[inline]
    fn make_room(&mut self, end: usize) -> Result<(), Stop> {
        if end > self.slots.capacity() || self.callers.len() == self.callers.capacity() {
            self.grow(end)
        } else {
            Ok(())
        }
    }

    #[cold]
    fn grow(&mut self, end: usize) -> Result<(), Stop> {
        let callers = self.callers.len() + 1;
        let wanted = |needed: usize, capacity: usize| if needed > capacity { with_slack(needed) } else { capacity };
        let (slots, callers) = (wanted(end, self.slots.capacity()), wanted(callers, self.callers.capacity()));
        self.claim.set(slots * size_of::<Value>() + callers * size_of::<Caller>());
        self.meter.poll()?;
        self.slots.try_reserve_exact(slots - self.slots.len()).map_err(|_| Stop::Memory)?;
        self.callers.try_reserve_exact(callers - self.callers.len()).map_err(|_| Stop::Memory)
    }

    /// Gives back the frames of a recursion that is unwinding, before more memory is charged.
    #[cold]
    fn shrink(&mut self) -> Result<(), Stop> {
        if self.slots.capacity() > with_slack(with_slack(self.slots.len())) {
            self.slots.shrink_to(with_slack(self.slots.len()));
            self.callers.shrink_to(with_slack(self.callers.len()));
        }
        self.claim.set(self.slots.capacity() * size_of::<Value>() + self.callers.capacity() * size_of::<Caller>());
        self.meter.poll()
    }
}

fn with_slack(length: usize) -> usize {
    length + length / 4 + 32
}

impl Library {
    #[inline(always)]
    fn rules(&mut self, signature: &Signature, symbol: SymbolId) -> Result<&Rules, Stop> {
        let position = symbol.0 as usize;
        if position >= self.rules.len() {
            self.rules.resize_with(position + 1, || None);
        }
        Ok(match &mut self.rules[position] {
            Some(rules) => rules,
            entry => entry.insert(Box::new(Rules::new(signature, symbol)?)),
        })
    }
}
