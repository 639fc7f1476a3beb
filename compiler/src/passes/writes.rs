//! Keeps each read of an array before the write that makes its next version, which can then work in place.
//!
//! ```text
//! b = set(a, i, x)           y = get(a, i)
//! y = get(a, i)       =>     b = set(a, i, x)
//! c = set(b, j, y)           c = set(b, j, y)
//! ```

use super::context::Context;
use crate::ir::{Block, Expr, FnId, Let, Op, Rewrite, State, Unit, Var};
use rustc_hash::FxHashMap;

/// Whether a body writes to an array, itself or in a callee that is already optimised.
pub fn has_write(unit: &Unit, body: &Block) -> bool {
    body.has_op(|op| is_write(unit, None, op))
}

/// Whether a binding may write to an array. `writer` is the function at hand, which is known to.
pub fn may_write(unit: &Unit, writer: FnId, binding: &Let) -> bool {
    match &binding.expr {
        Expr::Op(op, _) => is_write(unit, Some(writer), *op),
        Expr::Block(inner) => inner.has_op(|op| is_write(unit, Some(writer), op)),
    }
}

fn is_write(unit: &Unit, writer: Option<FnId>, op: Op) -> bool {
    let Op::Call(callee) = op else { return matches!(op, Op::Set(_)) };
    Some(callee) == writer || matches!(&unit[callee].state, State::Optimised(done) if done.writes)
}

/// The array that a binding reads.
pub fn read_by(binding: &Let) -> Option<Var> {
    if let Expr::Op(Op::Get | Op::Length, args) = &binding.expr { args[0].var() } else { None }
}

/// Puts off each write, and all that depends on it, until after the other bindings that use what it is given.
pub fn delay(context: &mut Context, block: &mut Block) {
    // Bindings are sorted by round. None is in an earlier round than its operands. A write ends its round, and passes nothing.
    let (mut rounds, mut latest): (FxHashMap<Var, usize>, usize) = Default::default();
    let mut keyed: Vec<(usize, Let)> = Vec::new();
    for binding in block.lets.drain(..) {
        let is_write = may_write(context.unit(), context.id, &binding);
        let first = if is_write { latest } else { 0 };
        let round = binding.expr.uses().filter_map(|var| rounds.get(&var).copied()).fold(first, usize::max);
        latest = latest.max(round);
        rounds.insert(binding.var, round + usize::from(is_write));
        keyed.push((2 * round + usize::from(is_write), binding));
    }
    if !keyed.is_sorted_by_key(|entry| entry.0) {
        context.fire(Rewrite::DelayWrite);
        keyed.sort_by_key(|entry| entry.0);
    }
    block.lets.extend(keyed.into_iter().map(|entry| entry.1));
}
