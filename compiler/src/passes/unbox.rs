//! Makes and tests as words the constructors that have an encoding (`unbox`). The pure passes saw them as cells.
//!
//! ```text
//! case p | twice(b, q)                 case p | encoded twice(b, q)
//!   r = make twice(true, one)    =>      t = encode twice(b, 7)
//!   t = make twice(b, r)
//! ```

use super::context::Context;
use crate::ir::{Atom, Block, End, Expr, Function, Op, Rewrite, Test, Var};
use rustc_hash::FxHashMap;

pub fn run(context: &mut Context, mut function: Function) -> Function {
    block(context, &mut function.body, &mut FxHashMap::default());
    function
}

/// `words` has the constructors whose fields are all known.
fn block(context: &mut Context, outer: &mut Block, words: &mut FxHashMap<Var, u64>) {
    let word = |atom: &Atom, words: &FxHashMap<Var, u64>| match *atom {
        Atom::Word(word) => Some(word),
        Atom::Var(var) => words.get(&var).copied(),
    };
    let resolve = |atoms: &mut [Atom], words: &FxHashMap<Var, u64>| {
        atoms.iter_mut().for_each(|atom| *atom = word(atom, words).map_or(*atom, Atom::Word));
    };
    for binding in &mut outer.lets {
        let (op, args) = match &mut binding.expr {
            Expr::Op(op, args) => (op, args),
            Expr::Block(inner) => {
                block(context, inner, words);
                continue;
            }
        };
        resolve(args, words);
        let Op::Make(tag) = *op else { continue };
        let Some(encoding) = context.unit().encoding(tag, context.mode) else { continue };
        let fields: Option<Vec<u64>> = args.iter().map(|arg| word(arg, words)).collect();
        let known = fields.and_then(|fields| encoding.word(&fields));
        context.fire(if known.is_some() { Rewrite::FoldEncode } else { Rewrite::Encode });
        words.extend(known.map(|word| (binding.var, word)));
        *op = Op::Encode(tag);
    }
    match &mut outer.end {
        End::Return(atom) => resolve(std::slice::from_mut(atom), words),
        End::Jump(_, args) => resolve(args, words),
        End::Case(case) => {
            for arm in &mut case.arms {
                if let Test::Cell(tag) = arm.test
                    && context.unit().encoding(tag, context.mode).is_some()
                {
                    context.fire(Rewrite::Decode);
                    arm.test = Test::Encoded(tag);
                }
            }
        }
        End::Join(_) | End::Tail(_) | End::Deopt => {}
    }
    outer.end.blocks_mut().for_each(|branch| block(context, branch, words));
}
