//! Marks tail calls, also under constructors and additions (`loops`), and removes inner blocks.
//!
//! ```text
//! r = call append(l, m)           c = make cons(x, _)
//! c = make cons(x, r)       =>    tail call append(l, m) into field 1 of c
//! return c
//! ```

use crate::ir::{Atom, Block, Context, End, Expr, FnId, Function, Op, Rep, Tail, Var, Vars};
use crate::options::Pass;
use crate::unit::{Compiler, Key, World};

/// Only a call that becomes a jump can have a context. A group keeps either a hole or a sum, not both.
pub fn run(compiler: &Compiler, group: &[FnId], functions: &mut [Function], merged: bool) {
    let mut holes = false;
    for sums in [false, true] {
        for (function, &id) in functions.iter_mut().zip(group) {
            let is_jump = |op: Op| {
                compiler.runs(Pass::Loops)
                    && matches!(op, Op::Call(callee) if callee == id || merged && group.contains(&callee))
            };
            let has_holes = holes;
            function.body.each_exit(&mut |exit| match sums {
                false => holes |= under_constructors(exit, &is_jump).is_some(),
                true if !has_holes && under_addition(exit, &is_jump, compiler[id].world).is_some() => {}
                true if matches!(compiler[id].key, Key::Release(_)) => {}
                true => drop(plain(exit)),
            });
        }
    }
}

/// A closure that tail-calls one that it holds is often a link in a chain of its own kind. That becomes a loop.
pub fn speculate_on_self(compiler: &Compiler, id: FnId, function: &mut Function) {
    if !matches!(compiler[id].key, Key::Entry(..))
        || compiler[id].world == World::General
        || !compiler.runs(Pass::Loops)
    {
        return;
    }
    let End::Case(opening) = &function.body.end else { return };
    let (held, arity, vars) = (crate::ir::atoms(&opening.arms[0].fields), function.params.len(), &mut function.vars);
    function.body.each_exit(&mut |exit| {
        let End::Return(result) = exit.end else { return };
        let Some((Op::Apply, args)) = exit.definition(result) else { return };
        if args.len() == arity && held.contains(&args[0]) {
            let args = args.to_vec();
            let [known, unknown] = [Op::Call(id), Op::Apply].map(|op| vars.finish(Vec::new(), Rep::Any, op, &args[..]));
            exit.lets.retain(|binding| result != binding.var.into());
            exit.end = End::branch(vars.bind(&mut exit.lets, Rep::Word, Op::Enters(id), [args[0]]), known, unknown);
        }
    });
}

/// Turns each inner block into the body of a join point, whose handler is what followed it.
pub fn flatten(block: &mut Block, vars: &mut Vars) {
    block.end.blocks_mut().for_each(|branch| flatten(branch, vars));
    while let Some(position) = block.lets.iter().rposition(|binding| matches!(binding.expr, Expr::Block(_))) {
        let rest = Block::new(block.lets.split_off(position + 1), std::mem::take(&mut block.end));
        let Some(crate::ir::Let { var, expr: Expr::Block(mut inner) }) = block.lets.pop() else {
            unreachable!("it was found")
        };
        let label = vars.fresh(Rep::Word);
        inner.each_exit(&mut |exit| {
            if let End::Return(value) = exit.end {
                exit.end = End::Jump(label, vec![value]);
            }
        });
        flatten(&mut inner, vars);
        block.end = End::join(label, vec![var], rest, *inner);
    }
}

fn plain(exit: &mut Block) -> Option<()> {
    let End::Return(result) = exit.end else { return None };
    exit.definition(result).filter(|(op, _)| op.calls() && *op != Op::Recipe)?;
    take_call(exit, result, Context::None)
}

fn under_constructors(exit: &mut Block, is_jump: &dyn Fn(Op) -> bool) -> Option<()> {
    const DEEPEST: usize = 8;
    fn find(exit: &Block, cell: Atom, is_jump: &dyn Fn(Op) -> bool, depth: usize) -> Option<(Var, usize, Atom)> {
        let (Op::Make(_), fields) = exit.definition(cell).filter(|_| depth < DEEPEST)? else { return None };
        fields.iter().enumerate().rev().find_map(|(position, &field)| {
            let (op, _) = exit.definition(field).filter(|_| uses(exit, field) == 1)?;
            if is_jump(op) { Some((cell.var()?, position, field)) } else { find(exit, field, is_jump, depth + 1) }
        })
    }
    let End::Return(whole) = exit.end else { return None };
    let (cell, field, call) = find(exit, whole, is_jump, 0)?;
    if let Expr::Op(_, fields) = &mut exit.lets.iter_mut().find(|binding| binding.var == cell)?.expr {
        fields[field] = Atom::ABSENT;
    }
    take_call(exit, call, Context::Hole { whole: whole.var()?, cell, field })
}

fn under_addition(exit: &mut Block, is_jump: &dyn Fn(Op) -> bool, world: World) -> Option<()> {
    /// In general code the sum is a word with no test for overflow, which small steps cannot reach.
    const LARGEST_STEP: u64 = 256;
    let End::Return(sum) = exit.end else { return None };
    let readings = match exit.definition(sum)? {
        (Op::Successors(count), &[base]) if count <= LARGEST_STEP => vec![(base, Atom::numeral(count))],
        (Op::Add, &[a, b]) if world == World::Closed => vec![(b, a), (a, b)],
        _ => return None,
    };
    let is_call = |atom: Atom| exit.definition(atom).is_some_and(|(op, _)| is_jump(op)) && uses(exit, atom) == 1;
    let (call, addend) = readings.into_iter().find(|reading| is_call(reading.0))?;
    exit.lets.retain(|binding| sum != binding.var.into());
    take_call(exit, call, Context::Add(addend))
}

fn take_call(exit: &mut Block, call: Atom, context: Context) -> Option<()> {
    let position = exit.lets.iter().rposition(|binding| call == binding.var.into())?;
    let Expr::Op(op, args) = exit.lets.remove(position).expr else { unreachable!("a call is an operation") };
    exit.end = End::Tail(Tail { op, args, context, consuming: false });
    Some(())
}

fn uses(exit: &Block, atom: Atom) -> usize {
    exit.lets.iter().flat_map(|binding| binding.expr.uses()).filter(|&var| atom == var.into()).count()
}
