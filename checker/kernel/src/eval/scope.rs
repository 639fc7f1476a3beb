//! Scopes: the values of the variables of a term. They grow in constant time, and are read in logarithmic time.
//!
//! A scope is a frame that holds its outermost values side by side, and then a link for each further one.

use super::Evaluator;
use super::value::{Tag, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scope(pub(super) Value);

impl Scope {
    pub const EMPTY: Scope = Scope(Value::atom(Tag::Frame, 0));
}

/// The parts of a link. Its id, like that of a frame, is the depth.
const VALUE: usize = 0;
const PARENT: usize = 1;
/// A distant ancestor, as in Myers's skew-binary lists.
const JUMP: usize = 2;

impl Evaluator<'_> {
    pub fn depth(&self, scope: Scope) -> u32 {
        self.heap.header(scope.0).id()
    }

    /// The last value is for index 0.
    pub fn frame(&mut self, values: &[Value]) -> Scope {
        Scope(self.heap.node(Value::atom(Tag::Frame, values.len() as u32), values))
    }

    pub fn push(&mut self, parent: Scope, value: Value) -> Scope {
        let (near, far) = (self.follow(parent, JUMP), self.follow(self.follow(parent, JUMP), JUMP));
        let [depth, near_depth, far_depth] = [parent, near, far].map(|scope| self.depth(scope));
        let jump = if depth - near_depth == near_depth - far_depth { far } else { parent };
        Scope(self.heap.node(Value::atom(Tag::Link, depth + 1), &[value, parent.0, jump.0]))
    }

    /// The outermost `depth` values, or else the frame that holds them.
    pub fn prefix(&self, mut scope: Scope, depth: u32) -> Scope {
        while self.depth(scope) > depth && self.heap.header(scope.0).is(Tag::Link) {
            let jump = self.follow(scope, JUMP);
            scope = if self.depth(jump) >= depth { jump } else { self.follow(scope, PARENT) };
        }
        scope
    }

    /// The value with so many before it.
    pub fn lookup(&self, scope: Scope, level: u32) -> Value {
        let Scope(holder) = self.prefix(scope, level + 1);
        self.heap.parts(holder)[if self.heap.header(holder).is(Tag::Link) { VALUE } else { level as usize }]
    }

    /// The longest prefix of two scopes that grew from the empty one.
    pub fn common(&self, left: Scope, right: Scope) -> Scope {
        let (mut left, mut right) = (self.prefix(left, self.depth(right)), self.prefix(right, self.depth(left)));
        while left != right {
            if [left, right].iter().any(|scope| self.heap.header(scope.0).is(Tag::Frame)) {
                return Scope::EMPTY;
            }
            let way = if self.follow(left, JUMP) == self.follow(right, JUMP) { PARENT } else { JUMP };
            (left, right) = (self.follow(left, way), self.follow(right, way));
        }
        left
    }

    /// A frame is its own ancestor.
    fn follow(&self, scope: Scope, way: usize) -> Scope {
        if self.heap.header(scope.0).is(Tag::Link) { Scope(self.heap.parts(scope.0)[way]) } else { scope }
    }
}
