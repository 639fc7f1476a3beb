//! From right sides and the bodies of abstractions to straight-line code. Equal subterms are computed once.
//!
//! The lazy strategy makes none of it: there a term is only delayed. So is a large one under any strategy.

use super::code::{APPLY, HALT, Instruction, Label, Operand, Operands, Slot};
use super::equations::{Operation, Primitive};
use super::heap::PENDING;
use super::value::{Tag, Value};
use super::{Evaluator, Strategy};
use crate::substitute::{free_variables, substitute};
use crate::{Index, Kind, Stop, SymbolId, Term};
use rustc_hash::{FxHashMap, FxHashSet};

/// The most nodes of a term that is translated.
pub const LARGEST: u32 = 4096;

/// Where each node, given by its head and its parts, has been built or computed.
pub type Known = FxHashMap<(Value, Vec<Operand>), Operand>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    /// Its value may not be needed.
    Maybe,
    Value,
    /// It is the result.
    Tail,
}

/// Code that is being emitted.
#[derive(Default)]
pub struct Block {
    pub slots: Slot,
    /// From here on no test can fail, so a slot is dead after its last use.
    pub start: Label,
    /// The free variables, by index.
    pub free: FxHashMap<u32, Operand>,
    pub known: Known,
    pub evaluated: FxHashSet<Slot>,
    /// The variables of `let`s, outermost first.
    bound: Vec<Operand>,
    /// What will surely be evaluated.
    needed: FxHashSet<Operand>,
    /// For each slot, the last instruction that reads it.
    last_uses: FxHashMap<Slot, Label>,
    /// The instruction that fills each slot that the block adds.
    births: FxHashMap<Slot, Label>,
}

impl Block {
    pub fn new(slots: Slot) -> Block {
        Block { slots, start: Label::MAX, ..Block::default() }
    }

    fn variable(&self, index: u32) -> Result<Operand, Stop> {
        let bound = self.bound.iter().nth_back(index as usize);
        let found = bound.or_else(|| self.free.get(&(index - self.bound.len() as u32)));
        found.copied().ok_or_else(|| Stop::Fault("a variable of a rule is not on its left side".into()))
    }
}

impl Evaluator<'_> {
    /// The code of the body of an abstraction, which has the closure in slot 0 and the argument in slot 1.
    #[inline(always)]
    pub(super) fn body(&mut self, source: u32) -> Result<Label, Stop> {
        match self.sources.all[source as usize].code {
            HALT => self.translate_body(source),
            label => Ok(label),
        }
    }

    #[inline(never)]
    fn translate_body(&mut self, source: u32) -> Result<Label, Stop> {
        let (abstraction, mut block) = (self.term(source).clone(), Block::new(2));
        let Kind::Lam { body, .. } = abstraction.kind() else { unreachable!("a closure is made from a binder") };
        if self.is_lazy() || body.size() > LARGEST {
            return Ok(HALT);
        }
        self.sources.is_lasting |= source < self.sources.first_of_goal;
        block.start = self.program.label();
        for index in free_variables(body) {
            let operand = match index.checked_sub(1) {
                None => Operand::slot(1),
                Some(outer) => {
                    (block.last_uses.insert(0, self.program.label()), self.emit(&mut block, Instruction::Lookup(outer)))
                        .1
                }
            };
            block.free.insert(index, operand);
        }
        let (label, result) = (block.start, self.whole(&mut block, body, Need::Tail)?);
        self.finish(block, result);
        self.sources.all[source as usize].code = label;
        Ok(label)
    }

    /// A right side, a side of a condition, or a body.
    pub(super) fn whole(&mut self, block: &mut Block, term: &Term, need: Need) -> Result<Operand, Stop> {
        if self.is_lazy() && !matches!(term.kind(), Kind::Var(_)) || term.size() > LARGEST {
            let scope: Vec<_> =
                (0..term.loose()).rev().map(|index| block.variable(index).unwrap_or(Operand(Value::STAR))).collect();
            let (source, operands) = (self.take_in(term), self.scope(block, &scope));
            let delayed = self.emit(block, Instruction::Delay { source, operands });
            return Ok(if self.is_lazy() { delayed } else { self.satisfy(block, delayed, need) });
        }
        if !self.is_lazy() {
            self.analyse(term)?;
            let needed = self.needs(term);
            block.needed = block
                .free
                .iter()
                .filter(|(index, _)| **index < 64 && needed >> **index & 1 == 1)
                .map(|(_, it)| *it)
                .collect();
        }
        self.translate(block, term, need)
    }

    /// Returns the result, and notes where slots are dead.
    pub(super) fn finish(&mut self, mut block: Block, result: Operand) {
        self.note_uses(&mut block, &[result]);
        self.program.emit(Instruction::Return(result));
        for slot in 0..block.slots.min(64) {
            // The result of a call has no slot while its caller waits at the next instruction.
            let born = block.births.get(&slot).map_or(0, |birth| birth + 2);
            let dead = block.last_uses.get(&slot).map_or(0, |last| last + 1).max(born).max(block.start);
            self.program.dead.iter_mut().skip(dead as usize).for_each(|mask| *mask |= 1 << slot);
        }
    }

    fn translate(&mut self, block: &mut Block, term: &Term, need: Need) -> Result<Operand, Stop> {
        self.poll()?;
        if let Some(atom) = self.as_atom(term) {
            return Ok(Operand(atom));
        }
        let operand = match term.kind() {
            Kind::Var(Index(index)) => block.variable(*index)?,
            Kind::Let { value, body, .. } => return self.binding(block, value, body, need),
            Kind::App(function, argument) => match function.kind() {
                Kind::Lam { body, .. } => return self.binding(block, argument, body, need),
                _ => {
                    let function = self.part(block, function, need != Need::Maybe)?;
                    let operands = vec![function, self.part(block, argument, false)?];
                    self.invoke(block, None, operands, need)?
                }
            },
            Kind::Sort(sort, types) => {
                let types = types.iter().map(|ty| self.part(block, ty, false)).collect::<Result<_, _>>()?;
                self.assemble(block, Value::atom(Tag::Sort, sort.0), types, false)
            }
            Kind::Call { symbol, types, args } if term.size() > 1 && !self.is_constant(term)? => {
                self.call(block, *symbol, types, args, need)?
            }
            _ => self.closure(block, term)?,
        };
        Ok(self.satisfy(block, operand, need))
    }

    fn satisfy(&mut self, block: &mut Block, operand: Operand, need: Need) -> Operand {
        if let Some(slot) = operand.as_slot().filter(|&slot| need == Need::Value && block.evaluated.insert(slot)) {
            self.note_uses(block, &[operand]);
            self.program.emit(Instruction::Force(slot));
        }
        operand
    }

    /// A variable is left to what it is given to, which evaluates it if it must.
    fn part(&mut self, block: &mut Block, term: &Term, is_needed: bool) -> Result<Operand, Stop> {
        self.translate(
            block,
            term,
            if is_needed && !matches!(term.kind(), Kind::Var(_)) { Need::Value } else { Need::Maybe },
        )
    }

    fn binding(&mut self, block: &mut Block, value: &Term, body: &Term, need: Need) -> Result<Operand, Stop> {
        let value = self.part(block, value, need != Need::Maybe && self.needs(body) & 1 == 1)?;
        block.bound.push(value);
        let result = self.translate(block, body, need);
        block.bound.pop();
        result
    }

    fn call(
        &mut self,
        block: &mut Block,
        symbol: SymbolId,
        types: &[Term],
        args: &[Term],
        need: Need,
    ) -> Result<Operand, Stop> {
        let (head, strict) =
            (Value::atom(Tag::Symbol, symbol.0), if need == Need::Maybe { 0 } else { self.strict(symbol) });
        if let (Some(_), [argument]) = (self.environment.numeral_sort(symbol), args) {
            let operand = self.translate(block, argument, if need == Need::Maybe { need } else { Need::Value })?;
            self.spare_suspension(block, &[operand]);
            return Ok(self.remember(block, head, vec![operand], |this, block, _| {
                this.note_uses(block, &[operand]);
                block.evaluated.extend(
                    operand.as_slot().is_none_or(|slot| block.evaluated.contains(&slot)).then_some(block.slots),
                );
                this.emit(block, Instruction::Successor { symbol, operand })
            }));
        }
        // What is needed comes first, so that the other arguments find it computed.
        let mut operands = vec![Operand(Value::STAR); types.len() + args.len()];
        for is_needed in [true, false] {
            for (position, part) in types.iter().chain(args).enumerate() {
                if is_needed
                    == position.checked_sub(types.len()).is_some_and(|input| input < 64 && strict >> input & 1 == 1)
                {
                    operands[position] = self.part(block, part, is_needed)?;
                }
            }
        }
        match self.environment[symbol].is_constructor() {
            true => Ok(self.assemble(block, head, operands, false)),
            false => self.invoke(block, Some(symbol), operands, need),
        }
    }

    /// A call of a symbol, or else an application.
    fn invoke(
        &mut self,
        block: &mut Block,
        symbol: Option<SymbolId>,
        parts: Vec<Operand>,
        need: Need,
    ) -> Result<Operand, Stop> {
        let head = symbol.map_or(Value::atom(Tag::Application, 0), |symbol| Value::atom(Tag::Symbol, symbol.0));
        let primitive =
            symbol.filter(|_| self.strategy == Strategy::Eager).map(|it| self.primitive(it)).transpose()?.flatten();
        let is_quick = |&position: &u32| {
            let Primitive { operation, array, .. } = self.program.primitives[position as usize];
            array.is_none() || operation == Operation::Get
        };
        let primitive = primitive.filter(is_quick);
        if need == Need::Maybe {
            self.spare_suspension(block, &parts);
        }
        Ok(self.remember(block, head, parts, |this, block, parts| {
            if let Some(primitive) = primitive {
                let operands = this.operands(block, &parts[parts.len() - 2..]).start;
                this.program.emit(Instruction::Quick { primitive, operands });
            }
            if need == Need::Maybe {
                return this.allocate(block, head, parts, true);
            }
            let (callee, operands) = (symbol.map_or(APPLY, |symbol| symbol.0 + 1), this.operands(block, parts));
            block.evaluated.insert(block.slots);
            this.emit(
                block,
                if need == Need::Tail {
                    Instruction::TailCall { callee, operands }
                } else {
                    Instruction::Call { callee, operands }
                },
            )
        }))
    }

    /// Evaluates now those parts of a suspension that are needed anyway, so that an accumulator is no chain.
    fn spare_suspension(&mut self, block: &mut Block, parts: &[Operand]) {
        for part in parts {
            if block.needed.contains(part) {
                self.satisfy(block, *part, Need::Value);
            }
        }
    }

    /// A term that is delayed in a scope of its own free variables. A closed one is evaluated once.
    fn closure(&mut self, block: &mut Block, term: &Term) -> Result<Operand, Stop> {
        let free = Vec::from_iter(free_variables(term));
        let scope = free.iter().rev().map(|&index| block.variable(index)).collect::<Result<Vec<_>, _>>()?;
        let source =
            self.take_in(&substitute(term, |index| Term::var(free.partition_point(|&other| other < index) as u32)));
        self.sources.all[source as usize].is_shared |= free.is_empty();
        Ok(self.remember(block, Value::atom(Tag::Delayed, source), scope, |this, block, scope| {
            let (operands, is_abstraction) = (this.scope(block, scope), matches!(term.kind(), Kind::Lam { .. }));
            block.evaluated.extend(is_abstraction.then_some(block.slots));
            let is_plain = is_abstraction && !scope.is_empty();
            this.emit(
                block,
                if is_plain {
                    Instruction::Close { source, operands }
                } else {
                    Instruction::Delay { source, operands }
                },
            )
        }))
    }

    /// Whether a call is closed data or closed arithmetic that is worth keeping. Any other may be a long stream.
    fn is_constant(&mut self, call: &Term) -> Result<bool, Stop> {
        const SMALL_DATA: u32 = 8;
        let mut is_worth = call.size() > SMALL_DATA;
        for part in call.parts().take_while(|_| call.loose() == 0) {
            match part.kind() {
                Kind::Call { symbol, .. } if self.environment[*symbol].is_constructor() => {}
                Kind::Call { symbol, .. } if self.primitive(*symbol)?.is_some() => is_worth = true,
                Kind::Sort(..) | Kind::Numeral(..) => {}
                _ => return Ok(false),
            }
        }
        Ok(is_worth && call.loose() == 0)
    }

    /// A node or a suspension.
    pub(super) fn assemble(
        &mut self,
        block: &mut Block,
        head: Value,
        parts: Vec<Operand>,
        is_suspended: bool,
    ) -> Operand {
        if parts.is_empty() && !is_suspended {
            return Operand(head);
        }
        self.remember(block, head, parts, |this, block, parts| this.allocate(block, head, parts, is_suspended))
    }

    fn allocate(&mut self, block: &mut Block, head: Value, parts: &[Operand], is_suspended: bool) -> Operand {
        let header = Operand(head.with_length(usize::from(is_suspended) + parts.len()));
        let result = [Operand(PENDING)];
        let operands = self.operands(block, &[&[header], &result[..is_suspended.into()], parts].concat());
        block.evaluated.extend((!is_suspended).then_some(block.slots));
        self.emit(block, if is_suspended { Instruction::Suspend(operands) } else { Instruction::Build(operands) })
    }

    pub(super) fn remember(
        &mut self,
        block: &mut Block,
        head: Value,
        parts: Vec<Operand>,
        make: impl FnOnce(&mut Self, &mut Block, &[Operand]) -> Operand,
    ) -> Operand {
        let key = (head, parts);
        if let Some(&known) = block.known.get(&key) {
            return known;
        }
        let operand = make(self, block, &key.1);
        block.known.insert(key, operand);
        operand
    }

    fn scope(&mut self, block: &mut Block, values: &[Operand]) -> Operands {
        let header = Operand(Value::atom(Tag::Frame, values.len() as u32).with_length(values.len()));
        self.operands(block, &if values.is_empty() { Vec::new() } else { [&[header], values].concat() })
    }

    /// The operands of the next instruction.
    pub(super) fn operands(&mut self, block: &mut Block, operands: &[Operand]) -> Operands {
        self.note_uses(block, operands);
        self.program.operands.extend(operands);
        Operands { start: (self.program.operands.len() - operands.len()) as u32, count: operands.len() as u32 }
    }

    fn note_uses(&self, block: &mut Block, operands: &[Operand]) {
        block.last_uses.extend(operands.iter().filter_map(|operand| Some((operand.as_slot()?, self.program.label()))));
    }

    /// Adds an instruction that fills the next slot.
    pub(super) fn emit(&mut self, block: &mut Block, instruction: Instruction) -> Operand {
        block.births.insert(block.slots, self.program.label());
        self.program.emit(instruction);
        block.slots += 1;
        Operand::slot(block.slots - 1)
    }
}
