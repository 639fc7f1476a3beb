//! Connects the exits of an inner block straight to what follows it (`thread`).
//!
//! ```text
//! c = case x                        case x
//!     | nil    return true          | nil    jump yes
//!     | cons   return false   =>    | cons   jump no
//! case c                            yes:  A
//! | true   A                        no:   B
//! | false  B
//! ```
//!
//! A block with one exit, such as an inlined projection, takes in all that follows it. Both leave work for `simplify`.

use super::context::Context;
use crate::ir::{Arm, Atom, Block, Case, End, Expr, Function, Let, Op, Rep, Rewrite, Test, Var, Vars, renumber};

/// The most tests that are copied to exits whose value is not known.
const MOST_COPIED_TESTS: usize = 12;

pub fn run(context: &mut Context, mut function: Function) -> Function {
    block(context, &mut function.body, &mut function.vars);
    // Each new handler has the old subject as its parameter.
    if context.has_fired(Rewrite::CaseOfCase) { renumber(function) } else { function }
}

fn block(context: &mut Context, outer: &mut Block, vars: &mut Vars) {
    outer.inner_mut().for_each(|inner| block(context, inner, vars));
    outer.end.blocks_mut().for_each(|branch| block(context, branch, vars));
    case_of_case(context, outer, vars);
    for position in (0..outer.lets.len()).rev() {
        if let Expr::Block(inner) = &mut outer.lets[position].expr
            && exits(inner) <= 1
        {
            context.fire(Rewrite::SingleExit);
            let mut inner = std::mem::take(&mut **inner);
            let mut rest = Block::new(outer.lets.split_off(position + 1), std::mem::take(&mut outer.end));
            let var = outer.lets.pop().expect("the binding is last").var;
            inner.each_exit(&mut |exit| {
                let End::Return(value) = std::mem::replace(&mut exit.end, std::mem::take(&mut rest.end)) else {
                    return;
                };
                exit.lets.push(Let { var, expr: Expr::Op(Op::Copy, vec![value]) });
                exit.lets.append(&mut rest.lets);
            });
            outer.lets.extend(inner.lets);
            outer.end = inner.end;
        }
    }
}

fn exits(block: &mut Block) -> usize {
    let mut count = 0;
    block.each_exit(&mut |_| count += 1);
    count
}

/// The case may stand inside join points whose handlers do not use its subject.
fn case_of_case(context: &mut Context, outer: &mut Block, vars: &mut Vars) {
    let End::Case(Case { subject: Atom::Var(subject), arms }) = &outer.end else {
        if let Some(body) = enter_join(outer) {
            context.fire(Rewrite::EnterJoin);
            case_of_case(context, body, vars);
        }
        return;
    };
    let (subject, tests): (Var, Vec<(Test, usize)>) =
        (*subject, arms.iter().map(|arm| (arm.test, arm.fields.len())).collect());
    let Some(position) = movable(&outer.lets, subject) else { return };
    let Expr::Block(inner) = &mut outer.lets[position].expr else { return };
    let (mut known, mut unknown) = (0, 0);
    inner.each_exit(&mut |exit| *(if arm_taken(exit, &tests).is_some() { &mut known } else { &mut unknown }) += 1);
    if known == 0 || unknown * tests.len() > MOST_COPIED_TESTS {
        return;
    }
    context.fire(Rewrite::CaseOfCase);
    let (Expr::Block(mut inner), End::Case(case)) = (outer.lets.remove(position).expr, std::mem::take(&mut outer.end))
    else {
        unreachable!("both were matched above")
    };
    let labels: Vec<Var> = tests.iter().map(|_| vars.fresh(Rep::Word)).collect();
    inner.each_exit(&mut |exit| {
        let End::Return(value) = exit.end else { return };
        let jump = |arm: usize| End::Jump(labels[arm], vec![value]);
        exit.end = arm_taken(exit, &tests).map(jump).unwrap_or_else(|| {
            let copy = |(position, arm): (usize, &Arm)| {
                let fields = arm.fields.iter().map(|&field| vars.fresh(vars.rep(field))).collect();
                Arm { test: arm.test, fields, body: jump(position).into() }
            };
            End::Case(Case { subject: value, arms: case.arms.iter().enumerate().map(copy).collect() })
        });
    });
    for (arm, label) in case.arms.into_iter().zip(labels) {
        let handler = if arm.fields.is_empty() {
            arm.body
        } else {
            End::Case(Case { subject: subject.into(), arms: vec![arm] }).into()
        };
        *inner = End::join(label, vec![subject], handler, *inner).into();
    }
    outer.end = inner.end;
}

/// Moves the block that a join's body tests into that body, and gives the body.
fn enter_join(outer: &mut Block) -> Option<&mut Block> {
    let End::Join(join) = &mut outer.end else { return None };
    let mut first = &join.body;
    while let End::Join(inner) = &first.end {
        first = &inner.body;
    }
    let End::Case(Case { subject: Atom::Var(subject), .. }) = first.end else { return None };
    let position = movable(&outer.lets, subject).filter(|_| !uses(&join.handler, subject))?;
    join.body.lets.insert(0, outer.lets.remove(position));
    Some(&mut join.body)
}

/// The position of the inner block that `var` is bound to, if no later binding uses it.
fn movable(lets: &[Let], var: Var) -> Option<usize> {
    let position = lets.iter().rposition(|binding| binding.var == var && matches!(binding.expr, Expr::Block(_)))?;
    lets[position + 1..].iter().all(|later| later.expr.uses().all(|used| used != var)).then_some(position)
}

fn uses(block: &Block, var: Var) -> bool {
    let mut found = false;
    block.each_op(&mut |_, args| found |= args.contains(&var.into()));
    block.each_block(&mut |block| found |= block.end.operands().any(|used| used == var));
    found
}

/// The arm that the value of an exit takes, if that is plain.
fn arm_taken(exit: &Block, tests: &[(Test, usize)]) -> Option<usize> {
    let End::Return(value) = exit.end else { return None };
    let shape = match (value, exit.definition(value)) {
        (Atom::Word(word), _) => Test::Word(word),
        (_, Some((Op::Make(tag) | Op::Stuck(tag), _))) => Test::Cell(tag),
        _ => return None,
    };
    tests.iter().position(|&(test, _)| match test {
        Test::Below(bound) => value.as_numeral().unwrap_or(0) < bound,
        test => test == shape || test == Test::Else,
    })
}
