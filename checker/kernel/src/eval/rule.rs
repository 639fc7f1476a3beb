//! The code of a rule whose patterns have matched: it binds the variables, makes the tests that need normal forms, and
//! goes on with the right side.

use super::Evaluator;
use super::code::{Instruction, Operand, Slot};
use super::matching::{Fact, Matrix};
use super::translate::{Block, Need};
use super::value::{Tag, Value};
use crate::pattern::{Miller, successors};
use crate::substitute::{shift, substitute, variables};
use crate::{Index, Kind, Rule, Stop, Term};
use dashu_int::UBig;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use std::rc::Rc;

type Facts = FxHashMap<Slot, Fact>;

/// Takes at once all but the last of the steps of a rule that only counts numerals down, such as
/// `min(s(x), s(y)) => s(min(x, y))`. The tree comes to the same rule for as long as each stays in its interval.
pub struct Stride {
    /// Each argument that shrinks: by how much, and the start of its interval.
    counters: Vec<(Slot, u64, UBig)>,
    /// The successors that each step puts around the call.
    gain: u64,
}

impl Evaluator<'_> {
    pub(super) fn leaf(&mut self, matrix: &Matrix, position: usize, facts: &Facts) -> Result<(), Stop> {
        let rule = self.environment.rule(matrix.symbol, position);
        let (params, mut block) = (self.environment[matrix.symbol].profile.params.len(), Block::new(matrix.slots));
        block.known = matrix.known.clone().unwrap_or_default();
        block.evaluated.extend(facts.keys());
        let gained = self.find_stride(matrix, &rule, facts).map(|stride| {
            let gain = stride.gain;
            self.program.strides.push(stride);
            (self.emit(&mut block, Instruction::Stride(self.program.strides.len() as u32 - 1)), gain)
        });
        for slot in 0..params {
            block.free.insert((rule.variables.len() + params - 1 - slot) as u32, Operand::slot(slot as Slot));
        }
        self.bind(matrix, &rule, facts, &mut block)?;
        for condition in &rule.conditions {
            let left = self.whole(&mut block, &condition.left, Need::Value)?;
            let right = self.whole(&mut block, &condition.right, Need::Value)?;
            self.compare(matrix, &mut block, [left, right], condition.equal);
        }
        block.start = self.program.label();
        let Some(((count, 1..), &Kind::Call { symbol, .. })) = gained.zip(Some(rule.right.kind())) else {
            let result = self.whole(&mut block, &rule.right, Need::Tail)?;
            self.finish(block, result);
            return Ok(());
        };
        let last = self.whole(&mut block, &rule.right, Need::Value)?;
        let operands = self.operands(&mut block, &[count, last]).start;
        let result = self.emit(&mut block, Instruction::Successors { symbol, operands });
        self.finish(block, result);
        Ok(())
    }

    /// A variable is bound where it first occurs under the fewest abstractions.
    fn bind(&mut self, matrix: &Matrix, rule: &Rule, facts: &Facts, block: &mut Block) -> Result<(), Stop> {
        let params = self.environment[matrix.symbol].profile.params.len() as Slot;
        // Each part of the left side, with its value, and the variables for the binders above it.
        let mut pending: VecDeque<(&Term, Slot, Rc<[Operand]>)> =
            rule.left.iter().zip(params..).map(|(term, slot)| (term, slot, Rc::default())).collect();
        while let Some((term, slot, binders)) = pending.pop_front() {
            let mut value = Operand::slot(slot);
            let parts: Vec<&Term> = match (term.kind(), facts.get(&slot)) {
                (&Kind::Var(Index(index)), _) => {
                    let Some(variable) = index.checked_sub(binders.len() as u32) else {
                        self.compare(matrix, block, [binders[binders.len() - 1 - index as usize], value], true);
                        continue;
                    };
                    if let Some(&earlier) = block.free.get(&variable) {
                        self.compare(matrix, block, [earlier, value], true);
                        continue;
                    }
                    if !binders.is_empty() {
                        let (branch, operands) =
                            (self.failure(matrix, block), self.operands(block, &[&binders[..], &[value]].concat()));
                        value = self.emit(block, Instruction::Avoid { abstracted: 0, operands, branch });
                    }
                    block.free.insert(variable, value);
                    continue;
                }
                _ if let Some(miller) = Miller::of(term) => {
                    let value = self.abstract_over(matrix, rule, &miller, &binders, value, block)?;
                    match *block.free.entry(miller.head - binders.len() as u32).or_insert(value) {
                        earlier if earlier != value => self.compare(matrix, block, [earlier, value], true),
                        _ => {}
                    }
                    continue;
                }
                (Kind::Call { .. }, Some(Fact::Numeral(_))) => {
                    if let (count, base) = successors(self.environment, term)
                        && let Kind::Var(_) | Kind::Let { .. } = base.kind()
                    {
                        let before = self.remember(
                            block,
                            Value::atom(Tag::Numeral, count as u32),
                            vec![value],
                            |this, block, _| {
                                block.evaluated.insert(block.slots);
                                this.emit(block, Instruction::Predecessor { slot, count: count as u32 })
                            },
                        );
                        pending.push_front((base, before.as_slot().expect("it is computed"), binders));
                    }
                    continue;
                }
                (Kind::Lam { body, .. }, Some(&Fact::Parts(first))) => {
                    pending.push_back((
                        body,
                        first,
                        binders.iter().copied().chain([Operand::slot(first - 1)]).collect(),
                    ));
                    continue;
                }
                (Kind::Call { args, .. }, _) => args.iter().collect(),
                (Kind::App(function, argument), _) => vec![function, argument],
                _ => continue,
            };
            if let Some(&Fact::Parts(first)) = facts.get(&slot) {
                parts
                    .into_iter()
                    .enumerate()
                    .rev()
                    .for_each(|(at, part)| pending.push_front((part, first + at as Slot, Rc::clone(&binders))));
            }
        }
        Ok(())
    }

    /// What the variable of a Miller pattern stands for, where that matches `value` under `binders`.
    fn abstract_over(
        &mut self,
        matrix: &Matrix,
        rule: &Rule,
        miller: &Miller,
        binders: &[Operand],
        value: Operand,
        block: &mut Block,
    ) -> Result<Operand, Stop> {
        let refusal = || Stop::Size("a Miller pattern has too many arguments, or a type that is not algebraic".into());
        let (variable, binder) = (miller.head - binders.len() as u32, |index: u32| binders.len() - 1 - index as usize);
        let others = (0..binders.len() as u32).filter(|index| !miller.arguments.contains(index));
        let mut parts: Vec<Operand> = others.map(|index| binders[binder(index)]).collect();
        let (_, ty) = rule.variables.iter().nth_back(variable as usize).ok_or_else(refusal)?;
        let mut ty = shift(ty, variable + 1);
        for &index in &miller.arguments {
            let Kind::Pi { domain, body, .. } = ty.kind() else { return Err(refusal()) };
            parts.extend([self.whole(block, domain, Need::Maybe)?, binders[binder(index)]]);
            ty = substitute(body, |index| Term::var(index.saturating_sub(1)));
        }
        parts.push(value);
        let abstracted = miller.arguments.len().try_into().map_err(|_| refusal())?;
        let (branch, operands) = (self.failure(matrix, block), self.operands(block, &parts));
        Ok(self.emit(block, Instruction::Avoid { abstracted, operands, branch }))
    }

    fn compare(&mut self, matrix: &Matrix, block: &mut Block, sides: [Operand; 2], equal: bool) {
        let (branch, operands) = (self.failure(matrix, block), self.operands(block, &sides).start);
        self.program.emit(Instruction::Compare { operands, equal, branch });
    }

    fn find_stride(&self, matrix: &Matrix, rule: &Rule, facts: &Facts) -> Option<Stride> {
        let (gain, call) = successors(self.environment, &rule.right);
        let Kind::Call { symbol, types, args } = call.kind() else { return None };
        let is_alone = !self.is_lazy() && matrix.known.is_none() && rule.conditions.is_empty();
        if !is_alone || *symbol != matrix.symbol || **types != variables(types.len(), rule.variables.len()) {
            return None;
        }
        let (mut counters, mut seen) = (Vec::new(), Vec::new());
        for ((pattern, argument), slot) in rule.left.iter().zip(args).zip(types.len() as Slot..) {
            let ((taken, variable), (given, same)) =
                (successors(self.environment, pattern), successors(self.environment, argument));
            match (variable.kind(), taken.checked_sub(given)?, facts.get(&slot)) {
                (Kind::Var(index), ..) if variable != same || seen.contains(index) => return None,
                (Kind::Var(index), 0, _) => seen.push(*index),
                (Kind::Var(index), step, Some(Fact::Numeral(least))) => {
                    (seen.push(*index), counters.push((slot, step, least.clone()))).0
                }
                _ => return None,
            }
        }
        (!counters.is_empty()).then_some(Stride { counters, gain })
    }

    /// Changes the arguments, and pushes the number of successors that the steps have gained.
    pub(super) fn stride(&mut self, stride: u32, base: usize) -> Result<(), Stop> {
        let Stride { counters, gain } = &self.program.strides[stride as usize];
        let numeral = |heap: &super::heap::Heap, value| heap.as_numeral(value).expect("the tree has found a numeral");
        let room = |(slot, step, least): &(Slot, u64, UBig)| {
            (numeral(&self.heap, self.stack[base + *slot as usize]).1 - least) / step
        };
        let steps = counters.iter().map(room).min().unwrap_or_default();
        for (slot, step, _) in counters {
            let (sort, number) = numeral(&self.heap, self.stack[base + *slot as usize]);
            self.stack[base + *slot as usize] = self.heap.numeral(sort, &(number - &steps * step))?;
        }
        let gained = self.heap.numeral(crate::SortId(0), &(steps * gain))?;
        self.stack.push(gained);
        Ok(())
    }
}
