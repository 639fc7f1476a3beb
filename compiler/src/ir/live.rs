//! Free variables, and the removal of bindings that nothing uses.

use super::syntax::{Atom, Block, Context, End, Expr, Var, VarSet};

/// Drops unused bindings, and fills [`Block::free`] throughout.
pub fn annotate(block: &mut Block) {
    let mut free: VarSet = block.end.operands().collect();
    block.end.blocks_mut().for_each(annotate);
    match &block.end {
        End::Case(case) => {
            for arm in &case.arms {
                free.extend(arm.body.free.iter().filter(|var| !arm.fields.contains(var)));
            }
        }
        End::Join(join) => {
            free.extend(join.handler.free.iter().filter(|var| !join.params.contains(var)));
            free.extend(join.body.free.iter().filter(|&&var| var != join.label));
        }
        _ => {}
    }
    block.lets.reverse();
    block.lets.retain_mut(|binding| {
        let used = free.remove(&binding.var);
        if used {
            if let Expr::Block(inner) = &mut binding.expr {
                annotate(inner);
            }
            free.extend(binding.expr.uses());
        }
        used
    });
    block.lets.reverse();
    block.free = free;
}

impl Expr {
    /// The variables that it uses. An inner block must be annotated.
    pub fn uses(&self) -> impl Iterator<Item = Var> {
        let (args, inner): (&[Atom], _) = match self {
            Expr::Op(_, args) => (args, None),
            Expr::Block(inner) => (&[], Some(&inner.free)),
        };
        args.iter().filter_map(|atom| atom.var()).chain(inner.into_iter().flatten().copied())
    }
}

impl End {
    /// The variables and labels that it uses itself, apart from its blocks.
    pub fn operands(&self) -> impl Iterator<Item = Var> {
        let (args, others): (&[Atom], _) = match self {
            End::Return(atom) => (&[], [atom.var(), None]),
            End::Case(case) => (&[], [case.subject.var(), None]),
            End::Jump(label, args) => (args, [Some(*label), None]),
            End::Tail(tail) => match tail.context {
                Context::None => (&tail.args, [None; 2]),
                Context::Hole { whole, .. } => (&tail.args, [Some(whole), None]),
                Context::Add(addend) => (&tail.args, [addend.var(), None]),
            },
            End::Join(_) | End::Deopt => (&[], [None; 2]),
        };
        args.iter().filter_map(|atom| atom.var()).chain(others.into_iter().flatten())
    }
}
