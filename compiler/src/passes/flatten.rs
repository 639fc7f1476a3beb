//! Turns each inner block into the body of a join point, whose handler is what followed it.
//!
//! ```text
//! a = case x                      case x
//!     | nil    return 0           | nil    jump j(0)
//!     | cons   return 1     =>    | cons   jump j(1)
//! return a + 1                    j(a):  return a + 1
//! ```

use super::context::Context;
use crate::ir::{Block, End, Expr, Function, Let, Rep, Rewrite, Vars};

pub fn run(context: &mut Context, mut function: Function) -> Function {
    flatten(context, &mut function.body, &mut function.vars);
    function
}

fn flatten(context: &mut Context, block: &mut Block, vars: &mut Vars) {
    block.end.blocks_mut().for_each(|branch| flatten(context, branch, vars));
    while let Some(position) = block.lets.iter().rposition(|binding| matches!(binding.expr, Expr::Block(_))) {
        context.fire(Rewrite::Flatten);
        let rest = Block::new(block.lets.split_off(position + 1), std::mem::take(&mut block.end));
        let Some(Let { var, expr: Expr::Block(mut inner) }) = block.lets.pop() else { unreachable!("it was found") };
        let label = vars.fresh(Rep::Word);
        inner.each_exit(&mut |exit| {
            if let End::Return(value) = exit.end {
                exit.end = End::Jump(label, vec![value]);
            }
        });
        flatten(context, &mut inner, vars);
        block.end = End::join(label, vec![var], rest, *inner);
    }
}
