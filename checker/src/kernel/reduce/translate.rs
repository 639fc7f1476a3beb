//! From terms to code. Equal subterms under the same binder are computed once, and constant data is built now.

use super::code::{Binder, Code, Instruction, Operand, Operation};
use super::value::{Head, Shape, Small, Value};
use crate::kernel::signature::Signature;
use crate::kernel::term::{Index, Kind, Term};
use cac_runtime::catalog::{Role, SymbolId};
use cac_runtime::control::Stop;
use cac_runtime::stack;
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::rc::Rc;

/// Where the value of a term will be.
#[derive(Clone)]
pub enum Place {
    Constant(Value),
    /// `frame` is the number of closures around the code that owns the slot.
    Slot {
        frame: usize,
        slot: usize,
    },
}

pub struct Translator<'a> {
    pub signature: &'a Signature,
    /// The free variables, by index.
    pub free: FxHashMap<u32, Place>,
    pub memos: Memos,
    /// The bound variables, outermost first, each with a number that no other binder has.
    bound: Vec<(Place, usize)>,
    binders_seen: usize,
    frame: Frame,
    outer_frames: Vec<Frame>,
    closed: FxHashMap<Term, Value>,
}

/// The calls in the conditions of a symbol's rules. A later rule finds their values in the slots.
#[derive(Default)]
pub struct Memos {
    pub slots: FxHashMap<Term, usize>,
    pub unused: Range<usize>,
    /// Whether a condition is being translated.
    pub filling: bool,
}

#[derive(Default)]
struct Frame {
    instructions: Vec<Instruction>,
    slots: usize,
    /// By term and innermost binder.
    computed: FxHashMap<(Term, usize), Place>,
    /// The part of the closure that holds each captured slot, by frame and slot.
    captures: FxHashMap<(usize, usize), u32>,
}

impl<'a> Translator<'a> {
    pub fn new(signature: &'a Signature) -> Translator<'a> {
        let (free, memos, frame, closed) = Default::default();
        Translator {
            signature,
            free,
            memos,
            bound: Vec::new(),
            binders_seen: 0,
            frame,
            outer_frames: Vec::new(),
            closed,
        }
    }

    pub fn term(&mut self, term: &Term) -> Result<Place, Stop> {
        let leaf = |shape| Ok(Place::Constant(Value::Leaf(Head::new(shape))));
        match *term.kind() {
            Kind::Star => return leaf(Shape::Star),
            Kind::Box => return leaf(Shape::Box),
            Kind::Global(global) if self.signature[global].body.is_none() => return leaf(Shape::Axiom(global)),
            Kind::Numeral(sort, ref number) => return Ok(Place::Constant(Value::numeral(sort, number.clone()))),
            Kind::Var(Index(index)) => return self.variable(index),
            _ => {}
        }
        stack::poll()?;
        let closed = term.loose() == 0;
        if closed && let Some(value) = self.closed.get(term) {
            return Ok(Place::Constant(value.clone()));
        }
        let key = (term.clone(), self.bound.last().filter(|_| !closed).map_or(0, |(_, binder)| *binder));
        if let Some(place) = self.frame.computed.get(&key) {
            return Ok(place.clone());
        }
        let place = self.compound(term)?;
        match &place {
            Place::Constant(value) if closed => drop(self.closed.insert(key.0, value.clone())),
            _ => drop(self.frame.computed.insert(key, place.clone())),
        }
        Ok(place)
    }

    /// Adds an instruction with one result.
    pub fn compute(&mut self, operation: Operation, operands: &[Place]) -> Place {
        self.emit(operation, operands);
        self.new_slot()
    }

    pub fn emit(&mut self, operation: Operation, operands: &[Place]) {
        let operands = operands.iter().map(|place| self.operand(place)).collect();
        self.frame.instructions.push(Instruction { operation, operands, dead: 0 });
    }

    pub fn new_slot(&mut self) -> Place {
        self.frame.slots += 1;
        Place::Slot { frame: self.outer_frames.len(), slot: self.frame.slots - 1 }
    }

    /// Starts new code, whose frame comes with this many slots.
    pub fn start(&mut self, slots: usize) {
        (self.frame.slots, self.frame.computed) = (slots, FxHashMap::default());
    }

    pub fn finish(&mut self, result: &Place) -> Rc<Code> {
        let result = self.operand(result);
        Code::new(std::mem::take(&mut self.frame.instructions), self.frame.slots, result)
    }

    /// Whether a symbol is the successor of a sort of numerals, or else its zero.
    pub fn numeral_constructor(&self, symbol: SymbolId) -> Option<Option<Value>> {
        let Role::Constructor(sort) = self.signature[symbol].role else { return None };
        self.signature[sort]
            .numeral
            .map(|numeral| (symbol == numeral.zero).then_some(Value::Small(Small::new(sort, 0))))
    }

    fn variable(&self, index: u32) -> Result<Place, Stop> {
        let bound = self.bound.iter().nth_back(index as usize).map(|(place, _)| place);
        let place = bound.or_else(|| self.free.get(&(index - self.bound.len() as u32)));
        place.cloned().ok_or_else(|| Stop::Fault("the interpreter met a variable that nothing binds".into()))
    }

    fn compound(&mut self, term: &Term) -> Result<Place, Stop> {
        match term.kind() {
            Kind::Lam { domain, body, .. } => return self.closure(Shape::Lambda, domain, body),
            Kind::Pi { domain, body, .. } => return self.closure(Shape::Pi, domain, body),
            Kind::Let { value, body, .. } => {
                let value = self.term(value)?;
                return self.under(value, body);
            }
            _ => {}
        }
        let mut parts = Vec::new();
        for (child, _) in term.kind().children() {
            parts.push(self.term(child)?);
        }
        Ok(self.node(term, &parts))
    }

    #[inline(never)]
    fn node(&mut self, term: &Term, parts: &[Place]) -> Place {
        let symbol = match *term.kind() {
            Kind::Call { symbol, .. } => symbol,
            Kind::Sort(sort, _) => return self.build(Shape::Sort(sort), parts),
            Kind::Global(global) => return self.compute(Operation::Global(global), &[]),
            _ => return self.compute(Operation::Apply { tail: false }, parts),
        };
        let head = Head::new(Shape::Symbol(symbol));
        match (self.numeral_constructor(symbol), parts) {
            (Some(Some(zero)), _) => Place::Constant(zero),
            (Some(None), [Place::Constant(value)]) => Place::Constant(value.clone().successor(head)),
            (Some(None), _) => self.compute(Operation::Successor(head), parts),
            (None, _) if self.signature[symbol].rules.is_empty() => self.build(Shape::Symbol(symbol), parts),
            (None, _) => self.call(term, symbol, parts),
        }
    }

    fn call(&mut self, term: &Term, symbol: SymbolId, parts: &[Place]) -> Place {
        let outermost = self.bound.is_empty() && self.outer_frames.is_empty();
        let filling = self.memos.filling && outermost;
        if filling && !self.memos.slots.contains_key(term) {
            self.memos.slots.extend(self.memos.unused.next().map(|slot| (term.clone(), slot)));
        }
        let memo = self.memos.slots.get(term).copied().filter(|_| outermost);
        if let Some(slot) = memo {
            self.emit(Operation::Recall { slot, skip: 1 + usize::from(filling) }, &[]);
        }
        let result = self.compute(Operation::Call { symbol, tail: false }, parts);
        if let Some(slot) = memo.filter(|_| filling) {
            self.emit(Operation::Remember(slot), std::slice::from_ref(&result));
        }
        result
    }

    fn build(&mut self, shape: Shape, parts: &[Place]) -> Place {
        let constant = |part: &Place| if let Place::Constant(value) = part { Some(value.clone()) } else { None };
        match parts.iter().map(constant).collect() {
            Some(mut values) => Place::Constant(Value::build(Head::new(shape), &mut values, 0)),
            None => self.compute(Operation::Build(Head::new(shape)), parts),
        }
    }

    #[inline(never)]
    fn closure(&mut self, shape: Shape, domain: &Term, body: &Term) -> Result<Place, Stop> {
        let around = self.outer_frames.len();
        self.outer_frames.push(std::mem::take(&mut self.frame));
        self.start(2);
        let domain = self.term(domain)?;
        let domain = self.finish(&domain);
        self.start(2);
        let body = self.under(Place::Slot { frame: around + 1, slot: 1 }, body)?;
        let body = self.finish(&body);
        let inner = std::mem::replace(&mut self.frame, self.outer_frames.pop().unwrap_or_default());

        let binder = Place::Constant(Value::Binder(Rc::new(Binder { domain, body })));
        let mut parts = vec![binder; 1 + inner.captures.len()];
        for ((frame, slot), part) in inner.captures {
            parts[part as usize] = Place::Slot { frame, slot };
        }
        Ok(self.build(shape, &parts))
    }

    fn under(&mut self, variable: Place, body: &Term) -> Result<Place, Stop> {
        self.binders_seen += 1;
        self.bound.push((variable, self.binders_seen));
        let result = self.term(body);
        self.bound.pop();
        result
    }

    fn operand(&mut self, place: &Place) -> Operand {
        let here = self.outer_frames.len();
        match *place {
            Place::Constant(ref value) => Operand::Constant(value.clone()),
            Place::Slot { frame, slot } if frame == here => Operand::Copy(slot),
            Place::Slot { frame, slot } => self.captured(frame, slot),
        }
    }

    /// A closure captures slots of the frame just around it, and reaches the others through outer closures. Its links
    /// skip as those of a Fenwick tree do, so that the way is short under any number of binders.
    fn captured(&mut self, frame: usize, slot: usize) -> Operand {
        let (mut at, mut via) = (self.outer_frames.len(), Vec::new());
        while at > frame + 1 {
            let next = Some(at & (at - 1)).filter(|&far| far > frame).unwrap_or(at - 1);
            via.push(self.capture(at, (next, 0)));
            at = next;
        }
        Operand::Captured { via: via.into(), part: self.capture(at, (frame, slot)) }
    }

    fn capture(&mut self, holder: usize, place: (usize, usize)) -> u32 {
        let captures = &mut self.outer_frames.get_mut(holder).unwrap_or(&mut self.frame).captures;
        let next = captures.len() as u32 + 1;
        *captures.entry(place).or_insert(next)
    }
}
