//! Values: terms that are normal outside their binders. They are counted, and freed without deep recursion.

use super::code::Binder;
use super::memory;
use cac_runtime::catalog::{GlobalId, SortId, SymbolId};
use dashu_int::UBig;
use dashu_int::ops::BitTest;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

/// Two words. The head of a node lies beside its pointer, so a pattern that fails reads no memory.
#[derive(Clone, Default)]
pub enum Value {
    /// A slot that is not filled yet, or whose value has moved on.
    #[default]
    Empty,
    Variable(Variable),
    Small(SortId, u64),
    /// Always above `u64::MAX`.
    Big(SortId, Rc<Big>),
    /// The first part of a closure. The others are what it captures.
    Binder(Rc<Binder>),
    Leaf(Head),
    One(Head, Rc<Parts<[Value; 1]>>),
    Two(Head, Rc<Parts<[Value; 2]>>),
    Three(Head, Rc<Parts<[Value; 3]>>),
    Many(Head, Rc<Parts<Box<[Value]>>>),
}

/// The variables of a goal's context have their indices as numbers. Each later number is used for one opened binder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variable(pub u64);

/// A [`Shape`] in half a word.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Head(u32);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Shape {
    /// A constructor or a stuck call. Its parts are its type arguments, then its arguments.
    Symbol(SymbolId),
    Sort(SortId),
    Axiom(GlobalId),
    Star,
    Box,
    /// A stuck application.
    Apply,
    Lambda,
    Pi,
}

impl Head {
    pub const fn new(shape: Shape) -> Head {
        let (id, tag) = match shape {
            Shape::Symbol(SymbolId(id)) => (id, 0),
            Shape::Sort(SortId(id)) => (id, 1),
            Shape::Axiom(GlobalId(id)) => (id, 2),
            Shape::Star => (0, 3),
            Shape::Box => (0, 4),
            Shape::Apply => (0, 5),
            Shape::Lambda => (0, 6),
            Shape::Pi => (0, 7),
        };
        Head(id * 8 + tag)
    }

    pub fn shape(self) -> Shape {
        let id = self.0 / 8;
        match self.0 % 8 {
            0 => Shape::Symbol(SymbolId(id)),
            1 => Shape::Sort(SortId(id)),
            2 => Shape::Axiom(GlobalId(id)),
            3 => Shape::Star,
            4 => Shape::Box,
            5 => Shape::Apply,
            6 => Shape::Lambda,
            _ => Shape::Pi,
        }
    }
}

impl Value {
    /// A node whose parts are taken from `stack`, from `start` on.
    #[inline]
    pub fn build(head: Head, stack: &mut Vec<Value>, start: usize) -> Value {
        fn pop<const N: usize>(stack: &mut Vec<Value>) -> Rc<Parts<[Value; N]>> {
            let mut parts = [const { Value::Empty }; N];
            parts.iter_mut().rev().for_each(|part| *part = stack.pop().unwrap_or_default());
            Parts::new(parts)
        }
        match stack.len() - start {
            0 => Value::Leaf(head),
            1 => Value::One(head, pop(stack)),
            2 => Value::Two(head, pop(stack)),
            3 => Value::Three(head, pop(stack)),
            _ => Value::Many(head, Parts::new(stack.drain(start..).collect())),
        }
    }

    pub fn numeral(sort: SortId, number: UBig) -> Value {
        match u64::try_from(&number) {
            Ok(small) => Value::Small(sort, small),
            Err(_) => {
                let big = Big(number);
                memory::count(big.bytes());
                Value::Big(sort, Rc::new(big))
            }
        }
    }

    /// `successor(self)`, as a numeral if `self` is one.
    #[inline]
    pub fn successor(self, successor: Head) -> Value {
        match self {
            Value::Small(sort, number) if number < u64::MAX => Value::Small(sort, number + 1),
            Value::Small(sort, number) => Value::numeral(sort, UBig::from(number) + UBig::ONE),
            Value::Big(sort, number) => Value::numeral(sort, &number.0 + UBig::ONE),
            stuck => Value::One(successor, Parts::new([stuck])),
        }
    }

    #[inline]
    pub fn node(&self) -> Option<(Head, &[Value])> {
        Some(match self {
            Value::Leaf(head) => (*head, &[]),
            Value::One(head, parts) => (*head, &parts.0),
            Value::Two(head, parts) => (*head, &parts.0),
            Value::Three(head, parts) => (*head, &parts.0),
            Value::Many(head, parts) => (*head, &parts.0),
            _ => return None,
        })
    }

    #[inline]
    pub fn parts(&self) -> &[Value] {
        self.node().map_or(&[], |(_, parts)| parts)
    }

    /// The code of an abstraction or a product.
    #[inline]
    pub fn binder(&self) -> Option<&Binder> {
        if let Some(Value::Binder(binder)) = self.parts().first() { Some(binder) } else { None }
    }

    /// Identifies a node with parts while it is alive.
    pub fn address(&self) -> usize {
        self.parts().as_ptr() as usize
    }

    /// The number of references to a node with parts; zero for any other value.
    #[inline]
    pub fn owners(&self) -> usize {
        match self {
            Value::One(_, parts) => Rc::strong_count(parts),
            Value::Two(_, parts) => Rc::strong_count(parts),
            Value::Three(_, parts) => Rc::strong_count(parts),
            Value::Many(_, parts) => Rc::strong_count(parts),
            _ => 0,
        }
    }

    /// Whether two values are the same, unless only their parts can tell.
    #[inline]
    pub fn plainly_equals(&self, other: &Value) -> Option<bool> {
        Some(match (self, other) {
            (Value::Small(sort, left), Value::Small(other, right)) => sort == other && left == right,
            (Value::Big(sort, left), Value::Big(other, right)) => sort == other && left.0 == right.0,
            (Value::Variable(left), Value::Variable(right)) => left == right,
            _ => match self.node().zip(other.node()) {
                Some(((head, left), (other, right))) if head == other => {
                    return (left.is_empty() || std::ptr::eq(left, right)).then_some(true);
                }
                _ => false,
            },
        })
    }
}

/// The two counts of an `Rc`, and the allocator's own word, rounded up.
const OVERHEAD: usize = 32;

pub struct Big(pub UBig);

impl Big {
    fn bytes(&self) -> isize {
        (2 * OVERHEAD + self.0.bit_len() / 8) as isize
    }
}

impl Drop for Big {
    fn drop(&mut self) {
        memory::count(-self.bytes());
    }
}

pub struct Parts<T: AsMut<[Value]>>(T);

impl<T: AsMut<[Value]>> Parts<T> {
    #[inline]
    fn new(parts: T) -> Rc<Parts<T>> {
        let mut parts = Parts(parts);
        memory::count(parts.bytes());
        Rc::new(parts)
    }

    #[inline]
    fn bytes(&mut self) -> isize {
        let inside = size_of_val(self.0.as_mut());
        (inside + if inside == size_of::<T>() { OVERHEAD } else { 2 * OVERHEAD }) as isize
    }
}

impl<T: AsMut<[Value]>> Drop for Parts<T> {
    #[inline]
    fn drop(&mut self) {
        memory::count(-self.bytes());
        for part in self.0.as_mut().iter_mut().map(std::mem::take) {
            if part.owners() == 1 {
                free(part);
            }
        }
    }
}

/// Drops the last reference to a node. What lies too deep waits until the recursion has come back to the top.
fn free(node: Value) {
    const DEEPEST: u32 = 64;
    thread_local! {
        static DEPTH: Cell<u32> = const { Cell::new(0) };
        static WAITING: RefCell<Vec<Value>> = const { RefCell::new(Vec::new()) };
    }
    let depth = DEPTH.get();
    if depth == DEEPEST {
        return WAITING.with_borrow_mut(|waiting| waiting.push(node));
    }
    DEPTH.set(depth + 1);
    drop(node);
    while depth == 0
        && let Some(node) = WAITING.with_borrow_mut(Vec::pop)
    {
        drop(node);
    }
    DEPTH.set(depth);
}

const _: () = assert!(size_of::<Value>() == 16);
