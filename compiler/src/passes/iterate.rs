//! Turns primitive recursion on a numeral into a loop that counts upwards (`loops`).
//!
//! ```text
//! f(x, 0)    => b                    f(x, n)          = loop(x, n, 0, b[n := 0])
//! f(x, s(n)) => g(n, f(x, n))   =>   loop(x, n, i, a) = if i < n then loop(x, n, i + 1, g(i, a)) else a
//! ```

use crate::ir::{Atom, Block, End, Expr, FnId, Function, Let, Op, Rep, Test, Var, atoms, rename};
use crate::unit::{Compiler, World};
use cac_runtime::control::Stop;
use rustc_hash::FxHashMap;

/// Tells whether anything changed.
pub fn run(compiler: &mut Compiler, id: FnId, function: &mut Function) -> Result<bool, Stop> {
    let Some((counter, position)) = recursion(id, function).filter(|_| compiler[id].world == World::Closed) else {
        return Ok(false);
    };
    let End::Case(case) = &mut function.body.end else { unreachable!("the recursion has a case") };
    let [mut base, mut step] = [0, 1].map(|arm| std::mem::take(&mut case.arms[arm].body));
    let (mut vars, result) = (function.vars.clone(), compiler[id].result);
    let [index, sofar, next] = [Rep::Word, result, Rep::Word].map(|rep| vars.fresh(rep));
    let params: Vec<Var> = function.params.iter().copied().chain([index, sofar]).collect();
    let reps: Vec<Rep> = params.iter().map(|&param| vars.rep(param)).collect();
    step.lets[position].expr = Expr::Op(Op::Copy, vec![sofar.into()]);
    rename(&mut step, &mut FxHashMap::from_iter([(counter, next.into())]), &mut vars);
    let own = atoms(&function.params);
    let repeat = compiler.outline(id, reps, result, |compiler, repeat| {
        let value = vars.fresh(result);
        let turn = vec![
            Let { var: next, expr: Expr::Op(Op::Successors(1), vec![index.into()]) },
            Let { var: value, expr: Expr::Block(Box::new(step)) },
        ];
        let (turn, mut lets) =
            (vars.finish(turn, result, Op::Call(repeat), [own.clone(), atoms(&[next, value])].concat()), Vec::new());
        let goes_on = vars.bind(&mut lets, Rep::Word, Op::Less, atoms(&[index, counter]));
        let body = Block::new(lets, End::branch(goes_on, turn, End::Return(sofar.into())));
        super::improve(compiler, repeat, Function { params, vars, body }, None)
    })?;
    rename(&mut base, &mut FxHashMap::from_iter([(counter, Atom::numeral(0))]), &mut function.vars);
    let first = function.vars.fresh(result);
    let lets = vec![Let { var: first, expr: Expr::Block(Box::new(base)) }];
    function.body =
        function.vars.finish(lets, result, Op::Call(repeat), [own, vec![Atom::numeral(0), first.into()]].concat());
    Ok(true)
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
