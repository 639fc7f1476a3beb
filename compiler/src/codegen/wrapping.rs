//! Finds the arithmetic that may wrap, since only the low bits of its result are used.
//!
//! ```text
//! bit_and(x * y + z, 255)       no test of the product or of the sum, and no deoptimisation if they are large
//! ```

use crate::ir::{Atom, Binary, Block, Expr, Op, Var};
use rustc_hash::FxHashSet;

/// For a flat body in speculative code: the variables that need only be right in the bits of a small numeral.
pub fn wrapping(body: &Block) -> FxHashSet<Var> {
    let (mut exact, mut wraps) = Default::default();
    if body.has_op(|op| matches!(op, Op::Binary(Binary::And | Binary::Remainder))) {
        scan(body, &mut exact, &mut wraps);
    }
    wraps
}

/// It meets each use of a variable before its binding.
fn scan(block: &Block, exact: &mut FxHashSet<Var>, wraps: &mut FxHashSet<Var>) {
    block.end.blocks().for_each(|branch| scan(branch, exact, wraps));
    exact.extend(block.end.operands());
    for binding in block.lets.iter().rev() {
        let Expr::Op(op, args) = &binding.expr else { unreachable!("inner blocks are flattened") };
        let is_loose = !exact.contains(&binding.var);
        let in_full: &[Atom] = match (*op, &args[..]) {
            (Op::Binary(Binary::And), [Atom::Word(_), _] | [_, Atom::Word(_)]) => &[],
            (Op::Binary(Binary::Remainder), [_, divisor]) if divisor.as_numeral().is_some_and(u64::is_power_of_two) => {
                &[]
            }
            (Op::Binary(Binary::And | Binary::Or | Binary::Xor), _) if is_loose => &[],
            (Op::Add | Op::Multiply | Op::Successors(_) | Op::Binary(Binary::ShiftLeft), _) if is_loose => {
                wraps.insert(binding.var);
                if let Op::Binary(_) = op { &args[1..] } else { &[] }
            }
            _ => args,
        };
        exact.extend(in_full.iter().filter_map(|atom| atom.var()));
    }
}
