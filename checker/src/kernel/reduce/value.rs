//! Values: terms that are normal outside their binders. They are counted, and freed without deep recursion.

use super::code::Binder;
use super::memory;
use cac_runtime::catalog::{GlobalId, SortId, SymbolId};
use dashu_int::UBig;
use dashu_int::ops::BitTest;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

/// Two words. Each variant holds one word and no more, which lets a value travel in two registers.
#[derive(Clone, Default)]
pub enum Value {
    /// A slot that is not filled yet, or whose value has moved on.
    #[default]
    Empty,
    Variable(Variable),
    Small(Small),
    /// A numeral too large for [`Small`].
    Big(Rc<Big>),
    /// The first part of a closure. The others are what it captures.
    Binder(Rc<Binder>),
    Leaf(Head),
    One(Rc<Node<[Value; 1]>>),
    Two(Rc<Node<[Value; 2]>>),
    Three(Rc<Node<[Value; 3]>>),
    Many(Rc<Node<Box<[Value]>>>),
}

/// The variables of a goal's context have their indices as numbers. Each later number is used for one opened binder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variable(pub u64);

/// A numeral: its sort in the upper half of a word, and its number in the lower.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Small(u64);

/// A [`Shape`] in a word.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Head(u64);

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

impl Small {
    pub fn new(sort: SortId, number: u32) -> Small {
        Small(u64::from(sort.0) << 32 | u64::from(number))
    }

    pub fn sort(self) -> SortId {
        SortId((self.0 >> 32) as u32)
    }

    pub fn number(self) -> u32 {
        self.0 as u32
    }

    #[inline]
    pub fn predecessor(self) -> Option<Small> {
        (self.number() > 0).then(|| Small(self.0 - 1))
    }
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
        Head(id as u64 * 8 + tag)
    }

    pub fn shape(self) -> Shape {
        let id = (self.0 / 8) as u32;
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
        fn pop<const N: usize>(head: Head, stack: &mut Vec<Value>) -> Rc<Node<[Value; N]>> {
            let mut parts = [const { Value::Empty }; N];
            parts.iter_mut().rev().for_each(|part| *part = stack.pop().unwrap_or_default());
            Node::new(head, parts)
        }
        match stack.len() - start {
            0 => Value::Leaf(head),
            1 => Value::One(pop(head, stack)),
            2 => Value::Two(pop(head, stack)),
            3 => Value::Three(pop(head, stack)),
            _ => Value::Many(Node::new(head, stack.drain(start..).collect())),
        }
    }

    pub fn numeral(sort: SortId, number: UBig) -> Value {
        match u32::try_from(&number) {
            Ok(small) => Value::Small(Small::new(sort, small)),
            Err(_) => {
                let big = Big { sort, number };
                memory::count(big.bytes());
                Value::Big(Rc::new(big))
            }
        }
    }

    /// `successor(self)`, as a numeral if `self` is one.
    #[inline]
    pub fn successor(self, successor: Head) -> Value {
        match self {
            Value::Small(small) if small.number() < u32::MAX => Value::Small(Small(small.0 + 1)),
            Value::Small(small) => Value::numeral(small.sort(), UBig::from(small.number()) + UBig::ONE),
            Value::Big(big) => Value::numeral(big.sort, &big.number + UBig::ONE),
            stuck => Value::One(Node::new(successor, [stuck])),
        }
    }

    #[inline]
    pub fn node(&self) -> Option<(Head, &[Value])> {
        Some(match self {
            Value::Leaf(head) => (*head, &[]),
            Value::One(node) => (node.head, &node.parts),
            Value::Two(node) => (node.head, &node.parts),
            Value::Three(node) => (node.head, &node.parts),
            Value::Many(node) => (node.head, &node.parts),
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
            Value::One(node) => Rc::strong_count(node),
            Value::Two(node) => Rc::strong_count(node),
            Value::Three(node) => Rc::strong_count(node),
            Value::Many(node) => Rc::strong_count(node),
            _ => 0,
        }
    }

    /// Drops a value, without a call if it holds no memory.
    #[inline(always)]
    pub fn release(self) {
        if let Value::Empty | Value::Variable(_) | Value::Small(_) | Value::Leaf(_) = self {
            std::mem::forget(self);
        }
    }

    /// Whether two values are the same, unless only their parts can tell.
    #[inline]
    pub fn plainly_equals(&self, other: &Value) -> Option<bool> {
        Some(match (self, other) {
            (Value::Small(left), Value::Small(right)) => left == right,
            (Value::Big(left), Value::Big(right)) => left == right,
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

/// The two counts of an `Rc`, the head, and the allocator's own word.
const OVERHEAD: usize = 32;

#[derive(PartialEq)]
pub struct Big {
    pub sort: SortId,
    pub number: UBig,
}

impl Big {
    fn bytes(&self) -> isize {
        (2 * OVERHEAD + self.number.bit_len() / 8) as isize
    }
}

impl Drop for Big {
    fn drop(&mut self) {
        memory::count(-self.bytes());
    }
}

pub struct Node<T: AsMut<[Value]>> {
    head: Head,
    parts: T,
}

impl<T: AsMut<[Value]>> Node<T> {
    #[inline]
    fn new(head: Head, parts: T) -> Rc<Node<T>> {
        let mut node = Node { head, parts };
        memory::count(node.bytes());
        Rc::new(node)
    }

    #[inline]
    fn bytes(&mut self) -> isize {
        let inside = size_of_val(self.parts.as_mut());
        (inside + if inside == size_of::<T>() { OVERHEAD } else { 2 * OVERHEAD }) as isize
    }
}

impl<T: AsMut<[Value]>> Drop for Node<T> {
    #[inline]
    fn drop(&mut self) {
        memory::count(-self.bytes());
        for part in self.parts.as_mut().iter_mut().map(std::mem::take) {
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
