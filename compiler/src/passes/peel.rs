//! Tests the base cases of a recursive function where it calls itself, which saves the call (`peel`).
//!
//! ```text
//! a = call fib(n)      =>      a = case n
//!                                  | < 2    return 1
//!                                  | else   call fib(n)
//! ```

use super::context::Context;
use crate::ir::{Arm, Atom, Block, Case, End, Expr, FnId, Function, Op, Rewrite, Test, Var, Vars};

const MOST_ARMS: usize = 4;

/// It pays only where calls branch, since half of them are then base cases.
pub fn run(context: &mut Context, mut function: Function) -> Function {
    let End::Case(head) = &function.body.end else { return function };
    let is_base =
        |arm: &&Arm| arm.fields.is_empty() && arm.body.lets.is_empty() && matches!(arm.body.end, End::Return(_));
    let bases: Vec<Arm> = head.arms.iter().take_while(is_base).take(MOST_ARMS + 1).cloned().collect();
    if function.body.lets.is_empty() && (1..=MOST_ARMS).contains(&bases.len()) && bases.len() < head.arms.len() {
        let peeler = Peeler { id: context.id, params: &function.params, subject: head.subject, bases: &bases };
        peeler.block(context, &mut function.body, &mut function.vars);
    }
    function
}

struct Peeler<'a> {
    id: FnId,
    params: &'a [Var],
    subject: Atom,
    bases: &'a [Arm],
}

impl Peeler<'_> {
    fn block(&self, context: &mut Context, block: &mut Block, vars: &mut Vars) {
        let is_own = |op: Op| op == Op::Call(self.id);
        let calls = block.lets.iter().filter(|binding| matches!(binding.expr, Expr::Op(op, _) if is_own(op))).count();
        let branches = calls + usize::from(matches!(&block.end, End::Tail(tail) if is_own(tail.op))) > 1;
        let made: Vec<Atom> = block
            .lets
            .iter()
            .filter(|binding| matches!(binding.expr, Expr::Op(op, _) if op.builds()))
            .map(|binding| binding.var.into())
            .collect();
        for binding in block.lets.iter_mut().filter(|_| branches) {
            if let Expr::Op(op, args) = &binding.expr
                && is_own(*op)
                && !made.contains(&self.actual(self.subject, args))
            {
                context.fire(Rewrite::Peel);
                let call = vars.finish(Vec::new(), vars.rep(binding.var), *op, &args[..]);
                binding.expr = Expr::Block(Box::new(self.test_first(args, call)));
            }
        }
        block.end.blocks_mut().for_each(|branch| self.block(context, branch, vars));
    }

    /// An atom of the callee, in the terms of a call.
    fn actual(&self, atom: Atom, args: &[Atom]) -> Atom {
        self.params.iter().position(|&param| atom == param.into()).map_or(atom, |at| args[at])
    }

    fn test_first(&self, args: &[Atom], call: Block) -> Block {
        let base = |arm: &Arm| match arm.body.end {
            End::Return(value) => Arm::new(arm.test, End::Return(self.actual(value, args))),
            _ => unreachable!("a base case returns"),
        };
        let arms = self.bases.iter().map(base).chain([Arm::new(Test::Else, call)]).collect();
        End::Case(Case { subject: self.actual(self.subject, args), arms }).into()
    }
}
