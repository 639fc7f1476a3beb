//! Guesses that a closure which tail-calls one that it holds is a link in a chain of its own kind (`loops`).
//!
//! ```text
//! fn entry(c, x)                      fn entry(c, x)
//!   case c | closure(k)       =>        case c | closure(k)
//!     return apply(k, x)                  if k enters entry  then return call entry(k, x)  else return apply(k, x)
//! ```
//!
//! The call then becomes a jump.

use super::context::Context;
use crate::ir::{End, Function, Key, Op, Rep, Rewrite, atoms};

pub fn run(context: &mut Context, mut function: Function) -> Function {
    let id = context.id;
    let (Key::Entry(..), true, End::Case(opening)) =
        (&context.unit()[id].key, context.mode.is_speculative(), &function.body.end)
    else {
        return function;
    };
    let (held, arity, vars) = (atoms(&opening.arms[0].fields), function.params.len(), &mut function.vars);
    function.body.each_exit(&mut |exit| {
        let End::Return(result) = exit.end else { return };
        let Some((Op::Apply, args)) = exit.definition(result) else { return };
        if args.len() == arity && held.contains(&args[0]) {
            context.fire(Rewrite::PredictEntry);
            let args = args.to_vec();
            let [known, unknown] = [Op::Call(id), Op::Apply].map(|op| vars.finish(Vec::new(), Rep::Any, op, &args[..]));
            exit.end = End::branch(vars.bind(&mut exit.lets, Rep::Word, Op::Enters(id), [args[0]]), known, unknown);
        }
    });
    function
}
