//! Turns primitive recursion on a numeral into a loop that counts upwards (`loops`).
//!
//! ```text
//! f(x, 0)    => b                    f(x, n)          = loop(x, n, 0, b[n := 0])
//! f(x, s(n)) => g(n, f(x, n))   =>   loop(x, n, i, a) = if i < n then loop(x, n, i + 1, g(i, a)) else a
//! ```

use super::context::Context;
use crate::ir::{
    Atom, Block, End, Expr, FnId, Function, Let, Op, Rep, Rewrite, Stage, State, Test, Var, atoms, rename, renumber,
};
use cac_runtime::control::Stop;
use std::rc::Rc;

pub fn run(context: &mut Context, mut function: Function) -> Result<Function, Stop> {
    let found = recursion(context.id, &function).filter(|_| context.mode.is_speculative());
    let (Some((counter, position)), End::Case(case)) = (found, &mut function.body.end) else { return Ok(function) };
    context.fire(Rewrite::CountUpwards);
    let [mut base, mut step] = [0, 1].map(|arm| std::mem::take(&mut case.arms[arm].body));
    let (id, own, vars) = (context.id, atoms(&function.params), &mut function.vars);
    let result = context.unit()[id].result;
    let [index, sofar, next, value, first] = [Rep::Word, result, Rep::Word, result, result].map(|rep| vars.fresh(rep));
    step.lets[position].expr = Expr::Op(Op::Copy, vec![sofar.into()]);
    rename(&mut step, [(counter, next.into())], vars);
    rename(&mut base, [(counter, Atom::numeral(0))], vars);

    let params: Vec<Var> = function.params.iter().copied().chain([index, sofar]).collect();
    let repeat = context.unit_mut().outline(id, params.iter().map(|&param| vars.rep(param)).collect(), result);
    let iteration = vec![
        Let { var: next, expr: Expr::Op(Op::Successors(1), vec![index.into()]) },
        Let { var: value, expr: Expr::Block(Box::new(step)) },
    ];
    let iteration = vars.finish(iteration, result, Op::Call(repeat), [own.clone(), atoms(&[next, value])].concat());
    let mut lets = Vec::new();
    let goes_on = vars.bind(&mut lets, Rep::Word, Op::Less, atoms(&[index, counter]));
    let body = Block::new(lets, End::branch(goes_on, iteration, End::Return(sofar.into())));
    let code =
        context.admit(repeat, "iterate", Stage::Pure, renumber(Function { params, vars: vars.clone(), body }))?;
    context.unit_mut()[repeat].state = State::Outlined(Rc::new(code));

    let lets = vec![Let { var: first, expr: Expr::Block(Box::new(base)) }];
    function.body = vars.finish(lets, result, Op::Call(repeat), [own, vec![Atom::numeral(0), first.into()]].concat());
    Ok(function)
}

/// The numeral, and where the step binds its one recursive call. A call that `tails` makes a jump is left to it.
fn recursion(id: FnId, function: &Function) -> Option<(Var, usize)> {
    let End::Case(case) = &function.body.end else { return None };
    let ([base, step], counter) = (&case.arms[..], case.subject.var()?) else { return None };
    let (step, mut calls) = (&step.body, 0);
    function.body.each_op(&mut |op, _| calls += usize::from(op == Op::Call(id)));
    let position =
        step.lets.iter().position(|binding| matches!(binding.expr, Expr::Op(op, _) if op == Op::Call(id)))?;
    let args = step.definition(step.lets[position].var.into())?.1;
    let is_passed = |(&param, &arg): (&Var, &Atom)| match param == counter {
        true => step.definition(arg) == Some((Op::Predecessor(1), &[counter.into()])),
        false => arg == param.into(),
    };
    let is_jump = |result: Atom| {
        result == step.lets[position].var.into()
            || matches!(step.definition(result), Some((Op::Make(_) | Op::Successors(_) | Op::Add, args)) if args.contains(&step.lets[position].var.into()))
    };
    let fits = calls == 1
        && function.body.lets.is_empty()
        && base.test == Test::Below(1)
        && function.params.contains(&counter);
    (fits
        && function.params.iter().zip(args).all(is_passed)
        && !matches!(step.end, End::Return(result) if is_jump(result)))
    .then_some((counter, position))
}
