//! Builds closed cells and closures once, not at each use (`constants`).
//!
//! ```text
//! a = make cons(1, nil)           b = constant 7
//! b = make cons(0, a)       =>    c = make cons(x, b)
//! c = make cons(x, b)
//! ```

use super::context::Context;
use crate::ir::{Atom, Block, Expr, Function, Op, Rewrite, Var};
use cac_runtime::program::{BytecodeId, Step};
use rustc_hash::FxHashMap;

pub fn run(context: &mut Context, mut function: Function) -> Function {
    block(context, &mut function.body, &mut FxHashMap::default());
    function
}

fn block(context: &mut Context, outer: &mut Block, constants: &mut FxHashMap<Var, BytecodeId>) {
    for binding in &mut outer.lets {
        let (op, args) = match &mut binding.expr {
            Expr::Op(op, args) => (*op, args),
            Expr::Block(inner) => {
                block(context, inner, constants);
                continue;
            }
        };
        let step = |atom: &Atom| match *atom {
            Atom::Word(word) => Some(Step::Word(word)),
            Atom::Var(var) => constants.get(&var).copied().map(Step::Constant),
        };
        let fields: Option<Vec<Step>> = args.iter().map(step).collect();
        let constant = match (op, fields) {
            (Op::Constant(constant), _) => constant,
            (Op::Make(tag), Some(fields)) if context.unit().encoding(tag, context.mode).is_none() => {
                context.fire(Rewrite::StaticCell);
                context.unit_mut().pool.add([fields, vec![Step::Make(tag, args.len() as u32)]].concat())
            }
            (Op::Closure(function), Some(held)) => {
                context.fire(Rewrite::StaticClosure);
                let [start, end] = context.unit_mut().closure_steps(function, held.len());
                context.unit_mut().pool.add([vec![start], held, vec![end]].concat())
            }
            _ => continue,
        };
        binding.expr = Expr::Op(Op::Constant(constant), Vec::new());
        constants.insert(binding.var, constant);
    }
    outer.end.blocks_mut().for_each(|branch| block(context, branch, constants));
}
