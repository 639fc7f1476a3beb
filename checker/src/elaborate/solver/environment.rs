//! Environments: persistent stacks of values, extended in constant time and read in logarithmic time.
//!
//! A context is an environment whose every entry is the variable that it binds.

use super::{Local, LocalId, Shape, Solver, Value};
use crate::kernel::term::Name;

/// One more than the position of its last frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Env(u32);

#[derive(Clone, Copy)]
pub(super) struct Frame {
    value: Value,
    depth: u32,
    parent: Env,
    /// A distant ancestor, as in Myers's skew-binary lists.
    jump: Env,
}

impl Env {
    pub const EMPTY: Env = Env(0);
}

impl Solver<'_> {
    /// Extends a context with a new variable.
    pub fn bind(&mut self, context: Env, name: Name, ty: Value, definition: Option<Value>) -> (Env, LocalId) {
        let local = LocalId(self.locals.len() as u32);
        let value = self.make(Shape::Local(local));
        self.locals.push(Local { name, ty, value, level: self.depth(context), definition });
        (self.push(context, value), local)
    }

    pub fn depth(&self, env: Env) -> u32 {
        self.frame(env).depth
    }

    /// The variables of a context, outermost first.
    pub fn variables(&self, mut context: Env) -> Vec<LocalId> {
        let mut variables = Vec::new();
        while context != Env::EMPTY {
            variables.extend(self.as_local(self.frame(context).value));
            context = self.frame(context).parent;
        }
        variables.reverse();
        variables
    }

    /// The outermost `depth` entries.
    pub fn prefix(&self, mut env: Env, depth: u32) -> Env {
        while self.depth(env) > depth {
            let frame = self.frame(env);
            env = if self.depth(frame.jump) >= depth { frame.jump } else { frame.parent };
        }
        env
    }

    pub(super) fn push(&mut self, parent: Env, value: Value) -> Env {
        let near = self.frame(parent);
        let far = self.frame(near.jump);
        let jump = if near.depth - far.depth == far.depth - self.depth(far.jump) { far.jump } else { parent };
        self.frames.push(Frame { value, depth: near.depth + 1, parent, jump });
        Env(self.frames.len() as u32)
    }

    pub(super) fn lookup(&self, env: Env, level: u32) -> Value {
        self.frame(self.prefix(env, level + 1)).value
    }

    pub(super) fn binds(&self, context: Env, local: LocalId) -> bool {
        let local = self.local(local);
        local.level < self.depth(context) && self.lookup(context, local.level) == local.value
    }

    /// The longest prefix of both.
    pub(super) fn common(&self, left: Env, right: Env) -> Env {
        let (mut left, mut right) = (self.prefix(left, self.depth(right)), self.prefix(right, self.depth(left)));
        while left != right {
            let (a, b) = (self.frame(left), self.frame(right));
            (left, right) = if a.jump == b.jump { (a.parent, b.parent) } else { (a.jump, b.jump) };
        }
        left
    }

    pub(super) fn as_local(&self, value: Value) -> Option<LocalId> {
        match self.nodes[value.0 as usize].shape {
            Some(Shape::Local(local)) => Some(local),
            _ => None,
        }
    }

    fn frame(&self, env: Env) -> Frame {
        match env {
            Env::EMPTY => Frame { value: Self::BOX, depth: 0, parent: env, jump: env },
            Env(position) => self.frames[position as usize - 1],
        }
    }
}
