//! Keeps each read of an array before the write that makes its next version, which can then work in place.
//!
//! ```text
//! b = set(a, i, x)           y = get(a, i)
//! y = get(a, i)       =>     b = set(a, i, x)
//! c = set(b, j, y)           c = set(b, j, y)
//! ```

use super::context::Context;
use crate::ir::{Block, End, Expr, FnId, Let, Op, Rewrite, State, Unit, Var};
use rustc_hash::FxHashMap;

/// A larger body is left to sink into the branch that needs it, though a write before it then makes a copy.
const LARGEST_READ: usize = 40;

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

/// Whether a binding does little but read an array. In general code that is a block or a call, with the tests and the rules.
pub fn is_read(unit: &Unit, writer: FnId, binding: &Let) -> bool {
    let reads = |op| matches!(op, Op::Get | Op::Length);
    let is_small_read = |body: &Block| body.size() <= LARGEST_READ && body.has_op(reads) && is_cheap(body);
    let found = match &binding.expr {
        Expr::Op(Op::Call(callee), _) => {
            matches!(&unit[*callee].state, State::Optimised(done) if is_small_read(&done.function.body))
        }
        Expr::Op(op, _) => reads(*op),
        Expr::Block(inner) => is_small_read(inner),
    };
    found && !may_write(unit, writer, binding)
}

/// Whether a body calls nothing, unless an array is not flat and is left to the rules.
fn is_cheap(body: &Block) -> bool {
    let is_cheap_binding = |binding: &Let| match &binding.expr {
        Expr::Op(op, _) => !op.calls(),
        Expr::Block(inner) => is_cheap(inner),
    };
    body.lets.iter().all(is_cheap_binding)
        && match &body.end {
            End::Join(join) if join.handler.has_op(|op| op == Op::Unpack) => is_cheap(&join.body),
            End::Tail(_) => false,
            end => end.blocks().all(is_cheap),
        }
}

/// The variables among which are the arrays that a read is given.
pub fn arrays_of(read: &Let) -> impl Iterator<Item = Var> {
    let count = if matches!(read.expr, Expr::Op(Op::Get, _)) { 1 } else { usize::MAX };
    read.expr.uses().take(count)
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
