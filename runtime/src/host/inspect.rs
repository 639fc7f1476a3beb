//! Shows a host what a value is: its head, its arguments, and its text.

use super::Error;
use super::context::{Context, Handle};
use super::evaluate::Evaluator;
use super::types::Solver;
use crate::catalog::{Catalog, Role, SymbolId, Type};
use crate::control::Stop;
use crate::layout::Tag;
use crate::machine::Abort;
use crate::program::{Head, Program};
use crate::stack;
use crate::value::Value;
use std::cell::Cell;
use std::ffi::{CString, c_char, c_int};
use std::io::{self, Write};

/// As the header declares it.
#[repr(C)]
pub(super) struct View {
    kind: c_int,
    name: *const c_char,
    count: usize,
    numeral: u64,
}

/// The kinds of the header, in its order.
enum Shape {
    Numeral(u64),
    BigNumeral,
    Constructor(SymbolId),
    Stuck(SymbolId),
    Variable(String),
    Function,
    Other,
}

impl Context {
    pub fn inspect(&self, handle: Handle) -> Result<View, Error> {
        let typed = self.get(handle)?;
        let view = |kind, name: &str, count, numeral| View { kind, name: self.lend(name), count, numeral };
        let call = |kind, symbol| {
            let profile = self.program.symbol_profile(symbol);
            view(kind, &profile.name, profile.inputs.len(), 0)
        };
        Ok(match self.shape(typed.value, &typed.ty)? {
            Shape::Numeral(number) => view(0, "", 0, number),
            Shape::BigNumeral => view(1, "", 0, 0),
            Shape::Constructor(symbol) => call(2, symbol),
            Shape::Stuck(symbol) => call(3, symbol),
            Shape::Variable(name) => view(4, &name, 0, 0),
            Shape::Function => view(5, "", 0, 0),
            Shape::Other => view(6, "", 0, 0),
        })
    }

    /// An argument of a constructor or of a stuck call.
    pub fn argument(&self, handle: Handle, position: usize) -> Result<Handle, Error> {
        let (typed, absent) = (self.get(handle)?, || Error::Argument(format!("the value has no argument {position}")));
        let (Shape::Constructor(symbol) | Shape::Stuck(symbol)) = self.shape(typed.value, &typed.ty)? else {
            return Err(absent());
        };
        let (profile, value) = (self.program.symbol_profile(symbol), typed.value);
        let input = profile.inputs.get(position).ok_or_else(absent)?;
        let (ty, field) = match &*typed.ty {
            Type::Sort(_, types) if profile.is_constructor() => (input.instantiate(types), position),
            _ => {
                let types = &value.fields()[..profile.params.len()];
                let types = self.keeping(&[value], |evaluator| evaluator.read_types(types))?;
                // A callback may have run, and have released the handle.
                self.get(handle)?;
                let types = types.ok_or_else(|| Error::Sort("the argument's type is not algebraic".into()))?;
                (input.instantiate(&types), profile.params.len() + position)
            }
        };
        self.produce(Solver::new(&self.program).resolve(&ty)?, |evaluator| match value.tag() {
            Some(Tag::SUCCESSORS) => Ok((evaluator.job.machine.heap.subtract(value, Value::small(1))?, false)),
            Some(Tag::ARRAY) => {
                let heap = &evaluator.job.machine.heap;
                let cells = heap.unpack(value)?;
                let argument = cells.fields()[field].retain();
                heap.release(cells);
                Ok((argument, typed.plain))
            }
            _ => Ok((value.fields()[field].retain(), typed.plain)),
        })
    }

    /// The text stays until the next one.
    pub fn print(&self, handle: Handle) -> Result<*const c_char, Error> {
        let typed = self.get(handle)?;
        let mut text = Text { bytes: Vec::new(), room: self.control.memory_limit() };
        let is_bound = Cell::new(false);
        let free = |variable| {
            let found = self.variable_names.borrow().get(&variable).cloned();
            is_bound.set(found.is_none());
            found
        };
        match self.keeping(&[typed.value], |evaluator| evaluator.write(&typed, &free, None, &mut text)) {
            Err(Error::Stop(Stop::Output(_))) => return Err(Stop::Memory.into()),
            Err(_) if is_bound.get() => return Err(Error::Argument("the value holds a bound variable".into())),
            result => result?,
        }
        text.bytes.push(0);
        self.printed.replace(text.bytes);
        Ok(self.printed.borrow().as_ptr().cast())
    }

    fn shape(&self, value: Value, ty: &Type) -> Result<Shape, Stop> {
        let sort = if let Type::Sort(sort, _) = ty { Some(*sort) } else { None };
        let numeral = sort.and_then(|sort| self.program.sort_profile(sort).numeral);
        let symbol = |value: Value| match self.program.head(value.constructor()?)? {
            Head::Symbol(symbol) => Some(symbol),
            _ => None,
        };
        if let Some(numeral) = numeral {
            if value.is_closed_numeral() {
                return Ok(value.natural().to_u64().map_or(Shape::BigNumeral, Shape::Numeral));
            }
            let (mut base, mut count) = (value, 0);
            while symbol(base) == Some(numeral.successor) {
                self.control.check()?;
                (base, count) = (base.fields()[0], count + 1);
            }
            if symbol(base) == Some(numeral.zero) {
                return Ok(Shape::Numeral(count));
            }
            if value.tag() == Some(Tag::SUCCESSORS) {
                return Ok(Shape::Constructor(numeral.successor));
            }
        }
        Ok(match symbol(value).map(|symbol| (symbol, self.program.symbol_profile(symbol).role)) {
            Some((symbol, Role::Constructor(own))) if Some(own) == sort => Shape::Constructor(symbol),
            Some((symbol, Role::Function | Role::Recursor(_))) if self.program.symbol_profile(symbol).is_simple => {
                Shape::Stuck(symbol)
            }
            _ if value.is_closure() => Shape::Function,
            _ => self.variable_names.borrow().get(&value).map_or(Shape::Other, |own| Shape::Variable(own.0.clone())),
        })
    }

    /// A copy that lasts as long as the context.
    fn lend(&self, name: &str) -> *const c_char {
        let mut names = self.names.borrow_mut();
        names.entry(name.into()).or_insert_with(|| CString::new(name).unwrap_or_default()).as_ptr()
    }
}

impl Evaluator<'_> {
    /// Absent unless all the borrowed values are algebraic types.
    fn read_types(self, values: &[Value]) -> Result<Option<Vec<Type>>, Abort> {
        values.iter().map(|&value| self.read_type(value)).collect()
    }

    fn read_type(self, value: Value) -> Result<Option<Type>, Abort> {
        stack::poll()?;
        if let Some(Head::Sort(sort)) = value.tag().and_then(|tag| self.program.head(tag))
            && self.program.sort_profile(sort).is_simple
        {
            let inner = self.read_types(&value.fields()[..self.program.sort_profile(sort).params.len()])?;
            return Ok(inner.map(|inner| Type::Sort(sort, inner)));
        }
        let (Some(Tag::PI), &[domain, codomain]) = (value.tag(), value.fields()) else { return Ok(None) };
        let codomain = self.job.apply(codomain, self.job.machine.fresh_variable())?;
        let parts = self.read_type(domain)?.zip(self.read_type(codomain)?);
        self.job.machine.heap.release(codomain);
        Ok(parts.map(|(from, to)| Type::arrow(from, to)))
    }
}

/// A shared value can be far longer in print than in memory.
struct Text {
    bytes: Vec<u8>,
    room: usize,
}

impl Write for Text {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.room = self.room.checked_sub(bytes.len()).ok_or(io::ErrorKind::OutOfMemory)?;
        self.bytes.try_reserve(bytes.len() + 1)?;
        self.bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
