//! Runs code. Its frames lie in a list, so a call costs a few words and a tail call none.

use super::code::{APPLY, HALT, HALT_AT_ONCE, Instruction, Label, Operand, Operands, RESUME, RETURN, UPDATE};
use super::heap::{BUSY, PENDING};
use super::value::{Tag, Value};
use super::{Body, Evaluator, Scope};
use crate::{Stop, SymbolId};
use std::cell::Cell;

/// Code that waits for a result.
#[derive(Clone, Copy)]
pub struct Caller {
    label: Label,
    base: u32,
}

/// The next instruction, and where its frame starts.
#[derive(Clone, Copy)]
struct Place {
    label: usize,
    base: usize,
}

impl From<Place> for Caller {
    fn from(Place { label, base }: Place) -> Caller {
        Caller { label: label as Label, base: base as u32 }
    }
}

enum Exit {
    Halt,
    /// The last instruction needs the value of this suspension.
    Inspect(Value),
    /// The frame is gone, and this suspension is its result.
    Return(Value),
}

#[inline(always)]
fn fetch(frame: &[Value], operand: Operand) -> Value {
    if operand.0.is_node() { frame[operand.0.address()] } else { operand.0 }
}

impl Evaluator<'_> {
    /// The weak head normal form.
    pub fn force(&mut self, value: Value) -> Result<Value, Stop> {
        let value = self.heap.resolve(value);
        if value.is_suspended() { self.start(HALT, RETURN, &[value]) } else { Ok(value) }
    }

    /// The right side of the rule that applies to a suspended call, not evaluated.
    pub(super) fn rewrite(&mut self, call: Value) -> Result<Option<Value>, Stop> {
        let (symbol, arguments) = (self.heap.header(call).id(), self.heap.parts(call).to_vec());
        self.program.prepare();
        let entry = self.entry(SymbolId(symbol))?;
        let reduct = self.start(HALT_AT_ONCE, entry, &arguments)?;
        let is_stuck =
            reduct.is_node() && self.heap.head(reduct) == (Tag::Symbol, symbol) && self.heap.parts(reduct) == arguments;
        Ok((!is_stuck && reduct != Value::atom(Tag::Symbol, symbol)).then_some(reduct))
    }

    fn start(&mut self, halt: Label, label: Label, arguments: &[Value]) -> Result<Value, Stop> {
        self.poll()?;
        self.program.prepare();
        let (base, callers) = (self.stack.len(), self.callers.len());
        self.callers.push(Caller { label: halt, base: base as u32 });
        self.stack.extend(arguments);
        let result = self.run(label, base);
        self.stack.truncate(base);
        self.callers.truncate(callers);
        result
    }

    fn run(&mut self, label: Label, base: usize) -> Result<Value, Stop> {
        let mut at = Place { label: label as usize, base };
        loop {
            let (suspension, update) = match self.straight(&mut at)? {
                Exit::Halt => return Ok(self.stack[at.base]),
                Exit::Inspect(suspension) => {
                    // The instruction runs again.
                    at.label -= 1;
                    (suspension, RESUME)
                }
                Exit::Return(suspension) => (suspension, UPDATE),
            };
            let value = self.expose(suspension)?;
            match (value.is_suspended(), update) {
                (false, RESUME) => {}
                (false, _) => at = self.deliver(value),
                (true, RESUME) => {
                    self.callers.push(at.into());
                    at = self.enter(value, RESUME)?;
                }
                (true, _) => at = self.enter(value, UPDATE)?,
            }
        }
    }

    /// Runs instructions until one meets a suspension that has no result.
    #[inline(always)]
    fn straight(&mut self, at: &mut Place) -> Result<Exit, Stop> {
        macro_rules! inspect {
            ($slot:expr) => {
                match self.inspect(at.base.wrapping_add($slot as usize)) {
                    value if value.is_suspended() => return Ok(Exit::Inspect(value)),
                    value => value,
                }
            };
        }
        macro_rules! give {
            ($value:expr) => {{
                let value = $value;
                self.stack.truncate(at.base);
                if value.is_suspended() && self.callers.last().is_some_and(|caller| caller.label != HALT_AT_ONCE) {
                    return Ok(Exit::Return(value));
                }
                *at = self.deliver(value);
                continue;
            }};
        }
        loop {
            let (here, base) = (at.label, at.base);
            at.label = here.wrapping_add(1);
            let pushed = match self.program.code[here] {
                Instruction::Switch { slot, first, table, width } => {
                    let value = inspect!(slot);
                    let header = if value.is_node() { self.heap.words[value.address()] } else { value };
                    let position = header.id().wrapping_sub(first);
                    let arm = (header.is(Tag::Symbol) && position < width.into()).then_some(position);
                    at.label = self.arm_at(table, arm);
                    if at.label == HALT as usize {
                        at.label = self.select(self.program.tables[table as usize], value)? as usize;
                    } else if value.is_node() {
                        self.stack.extend(self.heap.words[value.address() + 1..][..header.length()].iter().copied());
                    }
                    continue;
                }
                Instruction::Count { slot, sort, table, width } => {
                    let value = inspect!(slot);
                    at.label = self.arm_at(
                        table,
                        value.number_of(sort).map(|number| number.min(u64::from(width).wrapping_sub(1)) as u32),
                    );
                    if at.label == HALT as usize {
                        at.label = self.select(self.program.tables[table as usize], value)? as usize;
                    }
                    continue;
                }
                Instruction::Call { callee, operands } => {
                    self.callers.push((*at).into());
                    at.base = self.push_all(operands, base);
                    at.label = self.callee(callee)?;
                    continue;
                }
                Instruction::TailCall { callee, operands } => {
                    self.replace_frame(operands, base);
                    at.label = self.callee(callee)?;
                    continue;
                }
                Instruction::Beta => {
                    let function = inspect!(0);
                    let header = self.heap.header(function);
                    if !header.is(Tag::Lambda) {
                        give!(self.heap.node(Value::atom(Tag::Application, 0), &self.stack[base..]));
                    }
                    match self.body(header.id())? {
                        HALT => give!(self.instantiate(Body(function), self.stack[base + 1])?),
                        body => at.label = body as usize,
                    }
                    continue;
                }
                Instruction::Force(slot) => {
                    inspect!(slot);
                    continue;
                }
                Instruction::Return(operand) => give!(fetch(&self.stack[base..], operand)),
                Instruction::Update => give!(self.update(base)),
                Instruction::Resume => {
                    self.update(base);
                    self.stack.truncate(base);
                    *at = self.pop_caller();
                    continue;
                }
                Instruction::Halt => return Ok(Exit::Halt),
                Instruction::Build(operands) => self.build(operands, false, base),
                Instruction::Suspend(operands) => self.build(operands, true, base),
                Instruction::Quick { primitive, operands } => {
                    let (left, right) = self.pair(operands, base);
                    let small = self.program.primitives[primitive as usize]
                        .small(self.heap.resolve(left), self.heap.resolve(right));
                    let Some(value) = small.or_else(|| self.peek(primitive, left, right)) else { continue };
                    at.label = here.wrapping_add(2);
                    value
                }
                Instruction::Predecessor { slot, count } => match self.stack[base..][slot as usize] {
                    small if small.as_small().is_some() => small.less(count),
                    other => self.predecessor(other, count)?,
                },
                Instruction::Successor { symbol, operand } => {
                    self.successor(symbol, fetch(&self.stack[base..], operand))?
                }
                Instruction::Lookup(index) => match self.heap.parts(self.stack[base])[0] {
                    frame if self.heap.header(frame).is(Tag::Frame) => {
                        self.heap.parts(frame).iter().rev().copied().nth(index as usize).unwrap_or(Value::BOX)
                    }
                    scope => self.variable_at(index, Scope(scope))?,
                },
                Instruction::Close { source, operands } => {
                    let scope = self.build(operands, false, base);
                    self.heap.node(Value::atom(Tag::Lambda, source), &[scope])
                }
                Instruction::Arithmetic { primitive, first } => {
                    // At zero the rules give the result at once, and may not need the other argument.
                    let inspected = if self.is_lazy() { Value::STAR } else { inspect!(first) };
                    if self.heap.is_positive(inspected)
                        || !self.is_lazy() && self.program.primitives[primitive as usize].is_strict()
                    {
                        inspect!(first ^ 1);
                    }
                    let Some(value) = self.compute(primitive, self.stack[base], self.stack[base + 1])? else {
                        continue;
                    };
                    give!(value)
                }
                Instruction::Array { primitive, last } => {
                    inspect!(1);
                    inspect!(last);
                    let Some(value) = self.on_array(primitive, base)? else { continue };
                    give!(value)
                }
                _ => {
                    at.label = self.perform(self.program.code[here], base)?.map_or(at.label, |label| label as usize);
                    continue;
                }
            };
            self.stack.push(pushed);
        }
    }

    /// What is known of a slot. Only the lazy strategy keeps its folded form.
    #[inline(always)]
    fn inspect(&mut self, place: usize) -> Value {
        let value = self.stack[place];
        if !value.is_suspended() {
            return value;
        }
        let known = self.heap.resolve(value);
        if !self.is_lazy() {
            self.stack[place] = known;
        }
        known
    }

    #[inline(always)]
    fn arm_at(&self, table: u32, position: Option<u32>) -> usize {
        position.map_or(HALT, |position| self.program.tables[table as usize + 1 + position as usize]) as usize
    }

    /// Returns from a frame that is gone.
    #[inline(always)]
    fn deliver(&mut self, value: Value) -> Place {
        self.stack.push(value);
        self.pop_caller()
    }

    #[inline(always)]
    fn update(&mut self, base: usize) -> Value {
        let (suspension, value) = (self.stack[base], self.stack[base + 1]);
        self.settle(suspension, value);
        value
    }

    /// Gives a label if the instruction branches.
    #[inline(never)]
    fn perform(&mut self, instruction: Instruction, base: usize) -> Result<Option<Label>, Stop> {
        match instruction {
            Instruction::Compare { operands, equal, branch } => {
                let (left, right) = self.pair(operands, base);
                if self.equal(left, right)? != equal {
                    return self.otherwise(branch).map(Some);
                }
            }
            Instruction::Avoid { abstracted, operands, branch } => {
                let top = self.push_all(operands, base);
                let normal = self.avoid(top, abstracted.into())?;
                self.stack.truncate(top);
                match normal {
                    Some(normal) => self.stack.push(normal),
                    None => return self.otherwise(branch).map(Some),
                }
            }
            Instruction::Successors { symbol, operands } => {
                let (count, value) = self.pair(operands, base);
                self.successors(symbol, count, value)?;
            }
            Instruction::Delay { source, operands } => {
                let scope = if operands.count == 0 { Scope::EMPTY } else { Scope(self.build(operands, false, base)) };
                let value = self.delay(source, scope)?;
                self.stack.push(value);
            }
            Instruction::Retry { symbol, row } => {
                self.stack.truncate(base + self.environment[symbol].arity());
                self.tick()?;
                return self.alone(symbol, row as usize).map(Some);
            }
            Instruction::Stride(stride) => self.stride(stride, base)?,
            Instruction::Fresh => {
                let variable = self.fresh();
                self.stack.push(variable);
            }
            Instruction::Note(symbol) => *self.calls.entry(symbol).or_default() += 1,
            _ => unreachable!("the loop runs the other instructions"),
        }
        Ok(None)
    }

    /// Follows results and opens terms, up to a weak head normal form, or a call or an application that has to run.
    #[inline(always)]
    fn expose(&mut self, mut value: Value) -> Result<Value, Stop> {
        loop {
            value = self.heap.resolve(value);
            if !value.is_suspended() {
                return Ok(value);
            }
            value = match self.heap.words[value.address()].tag() {
                Tag::Symbol | Tag::Application => return Ok(value),
                Tag::Delayed => self.open(value)?,
                Tag::Table => self.first_cell(value),
                _ => self.unfold(value)?,
            };
        }
    }

    /// Starts on a suspension, above a frame that will give it its result.
    #[inline(always)]
    fn enter(&mut self, suspension: Value, update: Label) -> Result<Place, Stop> {
        let (header, is_kept) = (self.heap.header(suspension), self.is_lazy() || self.speculation.is_running);
        match self.callers.last() {
            // It is needed further down the stack, by the work that speculation has interrupted.
            _ if self.heap.result(suspension) == BUSY && self.speculation.is_running => return Err(Stop::Steps),
            // Only constants that are defined by one another can come to this. With no sharing they would fill the stack.
            _ if self.heap.result(suspension) == BUSY => return Err(Stop::Memory),
            // One such frame serves a whole run of tail calls through suspensions.
            Some(&Caller { label: UPDATE | RESUME, base }) if update == UPDATE && !is_kept => {
                self.heap.set_result(suspension, self.stack[base as usize]);
            }
            _ => {
                self.callers.push(Caller { label: update, base: self.stack.len() as u32 });
                self.stack.push(suspension);
                self.heap.set_result(suspension, if is_kept { PENDING } else { BUSY });
            }
        }
        let base = self.stack.len();
        self.stack.extend(self.heap.words[suspension.address() + 2..][..header.length() - 1].iter().copied());
        let callee = if header.is(Tag::Symbol) { header.id() + 1 } else { APPLY };
        Ok(Place { label: self.callee(callee)?, base })
    }

    /// Takes the step of a call whose frame is in place.
    #[inline(always)]
    fn callee(&mut self, callee: u32) -> Result<usize, Stop> {
        self.tick()?;
        match self.program.entries.get(callee as usize) {
            None | Some(&HALT) => Ok(self.entry(SymbolId(callee - 1))? as usize),
            Some(&label) => Ok(label as usize),
        }
    }

    #[inline(always)]
    fn pop_caller(&mut self) -> Place {
        let caller = self.callers.pop().expect("a run starts with a caller that halts");
        Place { label: caller.label as usize, base: caller.base as usize }
    }

    #[inline(always)]
    fn pair(&self, start: u32, base: usize) -> (Value, Value) {
        let (operands, frame) = (&self.program.operands[start as usize..][..2], &self.stack[base..]);
        (fetch(frame, operands[0]), fetch(frame, operands[1]))
    }

    /// Gives where they start on the stack.
    #[inline(always)]
    fn push_all(&mut self, operands: Operands, base: usize) -> usize {
        let (top, operands) = (self.stack.len(), self.program.operands_at(operands));
        self.stack.extend(operands.iter().map(|operand| operand.0));
        let (frame, pushed) = self.stack.split_at_mut(top);
        let frame = &frame[base..];
        pushed.iter_mut().for_each(|value| *value = fetch(frame, Operand(*value)));
        top
    }

    #[inline(always)]
    fn replace_frame(&mut self, operands: Operands, base: usize) {
        let (top, count) = (self.push_all(operands, base), operands.count as usize);
        let frame = Cell::from_mut(&mut self.stack[base..]).as_slice_of_cells();
        frame.iter().zip(&frame[top - base..]).for_each(|(slot, value)| slot.set(value.get()));
        self.stack.truncate(base + count);
    }

    /// The operands are all its words.
    #[inline(always)]
    fn build(&mut self, operands: Operands, is_suspended: bool, base: usize) -> Value {
        let (value, frame) = (Value::at(self.heap.words.len(), is_suspended), &self.stack[base..]);
        self.heap.words.extend(self.program.operands_at(operands).iter().map(|&operand| fetch(frame, operand)));
        value
    }

    /// So that a frame that waits keeps alive only what it will use.
    pub(super) fn clear_dead_slots(&mut self) {
        for caller in &self.callers {
            let mut dead = self.program.dead[caller.label as usize];
            while dead != 0 {
                self.stack[(caller.base + dead.trailing_zeros()) as usize] = Value::STAR;
                dead &= dead - 1;
            }
        }
    }
}
