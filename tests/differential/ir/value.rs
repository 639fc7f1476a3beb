//! The values of the reference interpreter. They share no code with the runtime's.

use super::encoded::as_cell;
use cac_compiler::ir::FnId;
use cac_compiler::ir::{Mode, Unit};
use cac_runtime::layout::{self, MAX_SMALL, Tag};
use std::cell::{Cell, RefCell};
use std::fmt;
use std::rc::Rc;

#[derive(Clone)]
pub enum Value {
    /// A small numeral or an atom.
    Word(u64),
    Node(Rc<Node>),
    /// What speculative code would deoptimise on.
    Unknown,
}

/// What the runtime holds in a cell. It stays in memory once it is freed, so that a later use shows.
pub struct Node {
    pub kind: Kind,
    /// Zero once it is freed. Only counted code keeps it.
    pub count: Cell<u32>,
    pub fields: RefCell<Vec<Value>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Cell(Tag),
    /// Its fields are a descriptor, then the first arguments.
    Closure(FnId),
    /// A function of one argument that gives its field.
    ConstantFunction,
    Big(u128),
    /// Of its field, which is stuck or unknown.
    Successors(u128),
    /// A cell that is free to be reused.
    Token(Tag),
}

impl Value {
    /// A field that holds no value.
    pub const ABSENT: Value = Value::Word(0);
    pub const DESCRIPTOR: Value = Value::Word(1);

    pub fn node(kind: Kind, fields: Vec<Value>) -> Value {
        Value::Node(Rc::new(Node { kind, count: Cell::new(1), fields: RefCell::new(fields) }))
    }

    pub fn numeral(number: u128) -> Value {
        match u64::try_from(number) {
            Ok(small) if small <= MAX_SMALL => Value::Word(layout::small(small)),
            _ => Value::node(Kind::Big(number), Vec::new()),
        }
    }

    pub fn variable(number: u64) -> Value {
        Value::Word((u64::from(Tag::END.0) + number) << 2 | 2)
    }

    /// The highest number of a variable in it, or else zero.
    pub fn last_variable(&self) -> u64 {
        match self {
            Value::Word(word) if word & 3 == 2 => (word >> 2).saturating_sub(Tag::END.0.into()),
            _ => self.fields().iter().map(Value::last_variable).max().unwrap_or(0),
        }
    }

    pub fn as_node(&self) -> Option<&Node> {
        if let Value::Node(node) = self { Some(node) } else { None }
    }

    pub fn is_absent(&self) -> bool {
        matches!(self, Value::Word(0))
    }

    pub fn kind(&self) -> Option<Kind> {
        self.as_node().map(|node| node.kind)
    }

    pub fn fields(&self) -> Vec<Value> {
        self.as_node().map_or(Vec::new(), |node| node.fields.borrow().clone())
    }

    pub fn is_function(&self) -> bool {
        matches!(self.kind(), Some(Kind::Closure(_) | Kind::ConstantFunction))
    }

    /// Reads it as `s^count(base)`. A closed numeral has no base.
    pub fn successors(&self) -> (u128, Option<Value>) {
        match (self, self.kind()) {
            (Value::Word(word), _) if word & 1 == 1 => (u128::from(word >> 1), None),
            (_, Some(Kind::Big(number))) => (number, None),
            (_, Some(Kind::Successors(count))) => (count, self.fields().pop()),
            _ => (0, Some(self.clone())),
        }
    }

    /// Whether it is unknown, under any successors.
    pub fn has_unknown_head(&self) -> bool {
        matches!(self.successors().1, Some(Value::Unknown))
    }

    /// Whether it or some part of it is `wanted`.
    pub fn holds(&self, wanted: &impl Fn(&Value) -> bool) -> bool {
        wanted(self)
            || matches!(self, Value::Node(node) if node.fields.borrow().iter().any(|field| field.holds(wanted)))
    }

    /// Whether it has few parts as a tree. Only such values are compared or copied.
    pub fn is_small(&self) -> bool {
        const LARGEST: u32 = 300;
        let seen = Cell::new(0);
        !self.holds(&|_| seen.replace(seen.get() + 1) > LARGEST)
    }

    /// Whether `other` says all that this does: they are the same, except where this is unknown.
    pub fn approximates(&self, other: &Value, unit: &Unit, mode: Mode) -> bool {
        match (self, other) {
            _ if self.has_unknown_head() => self.successors().0 <= other.successors().0,
            (Value::Word(own), Value::Word(other)) => own == other,
            (Value::Word(_), _) => {
                as_cell(unit, mode, self, other).is_some_and(|it| it.approximates(other, unit, mode))
            }
            (_, Value::Word(_)) => {
                as_cell(unit, mode, other, self).is_some_and(|it| self.approximates(&it, unit, mode))
            }
            (Value::Node(own), Value::Node(other)) => {
                let (fields, others) = (own.fields.borrow(), other.fields.borrow());
                own.kind == other.kind
                    && fields.len() == others.len()
                    && fields.iter().zip(others.iter()).all(|(field, other)| field.approximates(other, unit, mode))
            }
            _ => false,
        }
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Value::Word(word) if word & 1 == 1 => write!(out, "{}", word >> 1),
            Value::Word(word) => write!(out, "t{}", word >> 2),
            Value::Unknown => write!(out, "?"),
            Value::Node(node) => match node.kind {
                Kind::Big(number) => write!(out, "{number}"),
                Kind::Cell(tag) => write!(out, "t{}{:?}", tag.0, node.fields.borrow()),
                kind => write!(out, "{kind:?}{:?}", node.fields.borrow()),
            },
        }
    }
}
