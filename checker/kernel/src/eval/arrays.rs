//! Computes the operations on arrays that `equations` has recognised.
//!
//! The list in an array is held as a *table*: a suspension that has the elements in a tree of wide nodes. To all other
//! code it is that list, and gives one cell of it when it is evaluated. A write copies one path of the tree, so a
//! suspension that holds an old version costs little.

use super::Evaluator;
use super::equations::{Array, Operation};
use super::value::{Tag, Value};
use crate::{Role, SortId, Stop, SymbolId};

/// A node of the tree takes so many bits of a position.
const BITS: u32 = 4;
const WIDTH: usize = 1 << BITS;
const NODE: Value = Value::atom(Tag::Frame, 0);

/// The elements of a tree from `start` on, and before `end`. Its suspension has the list's `cons` as its id.
#[derive(Clone, Copy)]
struct Table {
    /// Of the elements.
    ty: Value,
    root: Value,
    start: u64,
    end: u64,
}

impl Table {
    /// For each level from the root down, the bits of a position that lie below it.
    fn shifts(self) -> impl Iterator<Item = u32> {
        (0..=self.end.saturating_sub(1).max(1).ilog2() / BITS).rev().map(|level| level * BITS)
    }

    /// Where an element lies in the tree, unless it is out of range.
    fn position(self, index: u64) -> Option<u64> {
        self.start.checked_add(index).filter(|&position| position < self.end)
    }
}

impl Evaluator<'_> {
    /// The result of the call whose frame starts at `base`, unless the rules must give it. The frame has a type, and then
    /// the arguments, of which the arrays and the numerals are evaluated. The heap may move.
    #[inline(never)]
    pub(super) fn on_array(&mut self, primitive: u32, base: usize) -> Result<Option<Value>, Stop> {
        let primitive = self.program.primitives[primitive as usize];
        let (Some(sort), Some(array)) = (primitive.sort, primitive.array) else { return Ok(None) };
        if primitive.operation == Operation::Make {
            let [ty, length, default] = [0, 1, 2].map(|slot| self.stack[base + slot]);
            let Some(end) = self.heap.resolve(length).number_of(sort) else { return Ok(None) };
            let table = Table { ty, root: default, start: 0, end };
            let root = table.shifts().fold(default, |child, _| self.heap.node(NODE, &[child; WIDTH]));
            return Ok(Some(self.wrap(array, Table { root, ..table }, default)));
        }
        if self.parts_of(array, self.stack[base + 1]).is_none() {
            self.tabulate(array, base + 1)?;
        }
        let Some((table, default)) = self.parts_of(array, self.stack[base + 1]) else { return Ok(None) };
        if primitive.operation == Operation::Length {
            return self.heap.numeral(sort, &(table.end - table.start).into()).map(Some);
        }
        let Some(index) = self.index(sort, self.stack[base + 2]) else { return Ok(None) };
        Ok(Some(match (primitive.operation, table.position(index)) {
            (Operation::Get, Some(position)) => self.element(table, position),
            (Operation::Get, None) => default,
            (_, Some(position)) => {
                let root = self.replace(table.root, table.shifts(), position, self.stack[base + 3]);
                self.wrap(array, Table { root, ..table }, default)
            }
            (_, None) => self.stack[base + 1],
        }))
    }

    /// The result of a `Get`, if it takes no evaluation.
    #[inline(never)]
    pub(super) fn peek(&self, primitive: u32, array: Value, index: Value) -> Option<Value> {
        let primitive = &self.program.primitives[primitive as usize];
        let (table, default) = self.parts_of(primitive.array?, array)?;
        let position = table.position(self.index(primitive.sort?, index)?);
        let found = self.heap.resolve(position.map_or(default, |position| self.element(table, position)));
        (!found.is_suspended()).then_some(found)
    }

    /// Evaluates a table.
    pub(super) fn first_cell(&mut self, suspension: Value) -> Value {
        let (table, cons) = (self.table(suspension), SymbolId(self.heap.header(suspension).id()));
        let cell = if table.start < table.end {
            let (first, rest) = (self.element(table, table.start), Table { start: table.start + 1, ..table });
            let rest = self.suspend(cons, rest);
            self.heap.node(Value::atom(Tag::Symbol, cons.0), &[table.ty, first, rest])
        } else {
            let Role::Constructor(list) = self.environment[cons].role else { unreachable!("a table has a list's id") };
            let nil = self.environment[list].constructors.iter().find(|&&other| other != cons).expect("a list has two");
            self.heap.node(Value::atom(Tag::Symbol, nil.0), &[table.ty])
        };
        self.settle(suspension, cell);
        cell
    }

    /// Replaces the list of the array at a place of the stack by a table, unless the array or the list is stuck.
    fn tabulate(&mut self, array: Array, place: usize) -> Result<(), Stop> {
        let (wrapper, floor) = (self.heap.resolve(self.stack[place]), self.stack.len());
        if !wrapper.is_node() || self.heap.head(wrapper) != (Tag::Symbol, array.wrapper.0) {
            return Ok(());
        }
        let (mut list, mut may_rewind) = (self.heap.parts(wrapper)[1], true);
        let mut table = loop {
            list = self.heap.resolve(list);
            if self.heap.head(list) == (Tag::Table, array.cons.0)
                && std::mem::take(&mut may_rewind)
                && let Some(table) = self.rewind(self.table(list), &self.stack[floor..])
            {
                break Some(table);
            }
            list = self.force(list)?;
            if self.heap.head(list) != (Tag::Symbol, array.cons.0) {
                break None;
            }
            self.stack.extend(&self.heap.parts(list)[1..]);
            self.tick()?;
            list = self.stack.pop().expect("a cell has a rest");
        };
        let (mut level, wrapper) = (self.stack.split_off(floor), self.heap.resolve(self.stack[place]));
        if self.heap.head(list) == (Tag::Symbol, array.nil.0) {
            let whole = Table { ty: self.heap.parts(wrapper)[0], root: NODE, start: 0, end: level.len() as u64 };
            for _ in whole.shifts() {
                level = level.chunks(WIDTH).map(|children| self.heap.node(NODE, children)).collect();
            }
            table = Some(Table { root: level.pop().unwrap_or(NODE), ..whole });
        }
        if let Some(table) = table {
            self.heap.words[wrapper.address() + 2] = self.suspend(array.cons, table);
        }
        Ok(())
    }

    /// The table of some elements and then `rest`, if its tree still has them: a pattern has only looked at those.
    fn rewind(&self, rest: Table, elements: &[Value]) -> Option<Table> {
        let start = rest.start.checked_sub(elements.len() as u64)?;
        let is_at =
            |(&element, position)| self.heap.resolve(element) == self.heap.resolve(self.element(rest, position));
        elements.iter().zip(start..).all(is_at).then_some(Table { start, ..rest })
    }

    /// The table and the default of an array that is evaluated and has one.
    fn parts_of(&self, array: Array, value: Value) -> Option<(Table, Value)> {
        let value = self.heap.resolve(value);
        let is_wrapper = value.is_node() && self.heap.head(value) == (Tag::Symbol, array.wrapper.0);
        let &[_, list, default] = is_wrapper.then(|| self.heap.parts(value))? else { return None };
        let list = self.heap.resolve(list);
        (self.heap.head(list) == (Tag::Table, array.cons.0)).then(|| (self.table(list), default))
    }

    /// No array is as long as the greatest result.
    fn index(&self, sort: SortId, value: Value) -> Option<u64> {
        let value = self.heap.resolve(value);
        let large = || self.heap.as_numeral(value).filter(|numeral| numeral.0 == sort);
        value.number_of(sort).or_else(|| Some(large()?.1.try_into().unwrap_or(u64::MAX)))
    }

    fn element(&self, table: Table, position: u64) -> Value {
        table.shifts().fold(table.root, |node, shift| self.heap.parts(node)[(position >> shift) as usize % WIDTH])
    }

    fn replace(&mut self, mut node: Value, shifts: impl Iterator<Item = u32>, position: u64, element: Value) -> Value {
        let root = Value::at(self.heap.words.len(), false);
        let mut hole = 0;
        for shift in shifts {
            let (start, copy) = (node.address(), self.heap.words.len());
            self.heap.words.extend_from_within(start..=start + self.heap.words[start].length());
            hole = copy + 1 + (position >> shift) as usize % WIDTH;
            // The copy of the child comes next.
            let next = Value::at(self.heap.words.len(), false);
            node = std::mem::replace(&mut self.heap.words[hole], next);
        }
        self.heap.words[hole] = element;
        root
    }

    fn wrap(&mut self, array: Array, table: Table, default: Value) -> Value {
        let list = self.suspend(array.cons, table);
        self.heap.node(Value::atom(Tag::Symbol, array.wrapper.0), &[table.ty, list, default])
    }

    fn suspend(&mut self, cons: SymbolId, Table { ty, root, start, end }: Table) -> Value {
        let [start, end] = [start, end].map(|number| Value::small(SortId(0), number).expect("a length is small"));
        self.heap.suspension(Value::atom(Tag::Table, cons.0), &[ty, root, start, end])
    }

    fn table(&self, suspension: Value) -> Table {
        let &[ty, root, start, end] = self.heap.parts(suspension) else { unreachable!("a table has four parts") };
        let [start, end] = [start, end].map(|number| number.number_of(SortId(0)).expect("a length is small"));
        Table { ty, root, start, end }
    }
}
