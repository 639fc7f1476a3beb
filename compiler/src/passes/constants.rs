//! Builds closed cells and closures once, not at each use (`constants`).
//!
//! ```text
//! a = make cons(1, nil)           b = constant 7
//! b = make cons(0, a)       =>    c = make cons(x, b)
//! c = make cons(x, b)
//! ```

use crate::ir::{Atom, Block, Expr, Function, Op, Var, annotate};
use crate::unit::Compiler;
use cac_runtime::program::{RecipeId, Step};
use rustc_hash::FxHashMap;

pub fn run(compiler: &mut Compiler, function: &mut Function) {
    block(compiler, &mut function.body, &mut FxHashMap::default());
    annotate(&mut function.body);
}

fn block(compiler: &mut Compiler, outer: &mut Block, constants: &mut FxHashMap<Var, RecipeId>) {
    for binding in &mut outer.lets {
        constants.remove(&binding.var);
        let (op, args) = match &mut binding.expr {
            Expr::Op(op, args) => (*op, args),
            Expr::Block(inner) => {
                block(compiler, inner, constants);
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
            (Op::Make(tag), Some(fields)) => {
                compiler.unit.recipes.ready([fields, vec![Step::Make(tag, args.len() as u32)]].concat())
            }
            (Op::Closure(function), Some(held)) => {
                let [start, end] = compiler.closure_steps(function, held.len());
                compiler.unit.recipes.ready([vec![start], held, vec![end]].concat())
            }
            _ => continue,
        };
        binding.expr = Expr::Op(Op::Constant(constant), Vec::new());
        constants.insert(binding.var, constant);
    }
    outer.end.blocks_mut().for_each(|branch| block(compiler, branch, constants));
}
