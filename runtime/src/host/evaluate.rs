//! Builds values and calls exports, once their sorts are checked.

use super::closure::Function;
use super::parse::{Part, Term};
use super::{Typed, types};
use crate::catalog::{Catalog, Role, SortId, SymbolId, Type};
use crate::control::Stop;
use crate::image::Callee;
use crate::image::loaded::Loaded;
use crate::layout::Tag;
use crate::machine::{Abort, Job};
use crate::numerals::Natural;
use crate::program::{Entry, Head};
use crate::quote::{FreeVariables, Reader};
use crate::value::Value;
use crate::{print, spell};
use std::io::Write;
use std::rc::Rc;

/// A job on a built program.
#[derive(Clone, Copy)]
pub(super) struct Evaluator<'a> {
    pub job: Job<'a>,
    pub program: &'a Loaded,
}

/// An owned value, and whether it is plain.
pub(super) type Operand = (Value, bool);

impl Evaluator<'_> {
    /// It may recover the heap, so it must come first in its job. `held` is as for [`crate::machine::Machine::work`].
    pub fn term(self, term: &Term, held: impl Iterator<Item = Value> + Clone) -> Result<Typed, Abort> {
        let mut stack: Vec<Operand> = Vec::new();
        for part in &term.parts {
            self.job.machine.control.check()?;
            let operand = match part {
                Part::Variable(variable) => (variable.value.retain(), variable.plain),
                Part::Numeral(sort, number) => self.numeral(*sort, number)?,
                Part::Constant(symbol) => self.construct(*symbol, &[])?,
                Part::List { nil, cons, length } => {
                    let mut elements = stack.drain(stack.len() - length..);
                    elements
                        .try_rfold(self.construct(*nil, &[])?, |rest, first| self.construct(*cons, &[first, rest]))?
                }
                Part::Call { export, types, given } => {
                    self.call(*export, types, &stack.split_off(stack.len() - given))?
                }
            };
            stack.push(operand);
            self.job.recover_if_due(stack.iter().map(|operand| operand.0).chain(held.clone()));
        }
        Ok(self.typed(stack[0], term.ty.clone()))
    }

    /// Consumes the arguments. If some are missing, the result is a closure that takes them.
    pub fn call(self, position: usize, types: &[Type], arguments: &[Operand]) -> Result<Operand, Abort> {
        let export = &self.program.image.exports[position];
        let values = || arguments.iter().map(|argument| argument.0);
        match export.callee {
            Callee::Constructor(symbol) if arguments.len() == export.inputs.len() => {
                return self.construct(symbol, arguments);
            }
            Callee::Code { speculative: Some(entry), .. }
                if arguments.len() == export.inputs.len()
                    && arguments.iter().all(|argument| argument.1)
                    && types.iter().all(|ty| types::is_data(self.program, ty)) =>
            {
                if let Some(result) = self.speculate(entry, values())? {
                    values().for_each(|value| self.job.machine.heap.release(value));
                    return Ok((result, true));
                }
            }
            _ => {}
        }
        let mut operands = types.iter().map(|ty| self.type_value(ty)).collect::<Result<Vec<Value>, Abort>>()?;
        operands.extend(values());
        Ok((self.call_general(position, &operands)?, false))
    }

    /// Consumes type arguments, then arguments.
    pub fn call_general(self, position: usize, operands: &[Value]) -> Result<Value, Abort> {
        let export = &self.program.image.exports[position];
        if operands.len() < export.params.len() + export.inputs.len() {
            return self.closure(Function::Export(position), operands);
        }
        match export.callee {
            Callee::Code { general, .. } => self.job.call(self.job.compiled(general), operands),
            Callee::Constructor(symbol) => {
                let (types, fields) = operands.split_at(export.params.len());
                types.iter().for_each(|&ty| self.job.machine.heap.release(ty));
                Ok(self.construct(symbol, &fields.iter().map(|&field| (field, false)).collect::<Vec<Operand>>())?.0)
            }
        }
    }

    pub fn numeral(self, sort: SortId, number: &Natural) -> Result<Operand, Abort> {
        let heap = &self.job.machine.heap;
        if self.program.image.sorts[sort.0 as usize].in_words {
            let value = heap.numeral(number.limbs())?;
            return Ok((value, !value.is_cell()));
        }
        let numeral = self.program.sort_profile(sort).numeral.expect("the sort has numerals");
        let [zero, successor] = [numeral.zero, numeral.successor].map(|symbol| self.program.tag(Head::Symbol(symbol)));
        let fits = |&count: &u64| count <= self.job.machine.control.memory_limit() as u64 / 16;
        let count = number.to_u64().filter(fits).ok_or(Stop::Memory)?;
        Ok((self.job.wrap(successor, count, Value(zero.atom()))?, true))
    }

    /// Whatever made it, a small numeral or a constructor with no fields is plain.
    pub fn typed(self, (value, plain): Operand, ty: Type) -> Typed {
        let is_own = |sort: SortId| match value.tag().and_then(|tag| self.job.program.head(tag)) {
            Some(Head::Symbol(symbol)) => self.program.symbol_profile(symbol).role == Role::Constructor(sort),
            _ => value.as_small().is_some() && self.program.image.sorts[sort.0 as usize].in_words,
        };
        let plain = plain || !value.is_cell() && matches!(ty, Type::Sort(sort, _) if is_own(sort));
        Typed { value, ty: Rc::new(ty), plain }
    }

    /// Prints a value.
    pub fn write(
        self,
        typed: &Typed,
        free: FreeVariables,
        width: Option<usize>,
        out: &mut dyn Write,
    ) -> Result<(), Abort> {
        if let (Type::Sort(sort, _), true) = (&*typed.ty, typed.plain && self.program.image.is_rec) {
            return Ok(spell::write(self.job, typed.value, *sort, out)?);
        }
        let mut reader = Reader::new(self.job).with_free_variables(free);
        let ty = reader.instantiate(&typed.ty, &[]);
        let (forms, root) = reader.finish(typed.value, ty)?;
        let width = width.filter(|_| !self.program.image.is_rec);
        Ok(print::write(&forms, root, self.program, print::Style { width, ..self.program.style() }, out)?)
    }

    fn construct(self, symbol: SymbolId, fields: &[Operand]) -> Result<Operand, Abort> {
        let (heap, plain) = (&self.job.machine.heap, fields.iter().all(|field| field.1));
        let in_words = |sort: SortId| self.program.image.sorts[sort.0 as usize].in_words;
        if !matches!(self.program.symbol_profile(symbol).role, Role::Constructor(sort) if in_words(sort)) {
            let fields: Vec<Value> = fields.iter().map(|field| field.0).collect();
            return Ok((heap.make(self.program.tag(Head::Symbol(symbol)), &fields)?, plain));
        }
        let Some(&(inner, _)) = fields.first() else { return Ok((Value::small(0), true)) };
        let successor = heap.add(inner, Value::small(1))?;
        heap.release(inner);
        Ok((successor, successor.as_small().is_some()))
    }

    /// Runs speculative code on borrowed arguments, which are therefore intact if it deoptimises.
    fn speculate(self, entry: Entry, values: impl ExactSizeIterator<Item = Value>) -> Result<Option<Value>, Abort> {
        let mut operands = vec![Value::UNIT; entry.arity as usize - values.len()];
        operands.extend(values.map(Value::retain));
        self.job.attempt(|| self.job.call(self.job.compiled(entry), &operands))
    }

    /// A type, as general code takes it.
    fn type_value(self, ty: &Type) -> Result<Value, Abort> {
        let (tag, fields) = match ty {
            Type::Sort(sort, inner) => {
                let inner = inner.iter().map(|ty| self.type_value(ty)).collect::<Result<Vec<Value>, Abort>>()?;
                (self.program.tag(Head::Sort(*sort)), inner)
            }
            Type::Arrow(from, to) => {
                (Tag::PI, vec![self.type_value(from)?, self.closure(Function::Constant, &[self.type_value(to)?])?])
            }
            Type::Param(_) | Type::Dependent => unreachable!("a host's types are algebraic and known"),
        };
        Ok(self.job.machine.heap.make(tag, &fields)?)
    }
}
