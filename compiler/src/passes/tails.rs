//! Marks tail calls, also under constructors and additions (`loops`).
//!
//! ```text
//! r = call append(l, m)           c = make cons(x, _)
//! c = make cons(x, r)       =>    tail call append(l, m) into field 1 of c
//! return c
//! ```

use super::context;
use crate::ir::{Atom, Block, Context, End, Expr, FnId, Function, Key, Let, Mode, Op, Rewrite, Tail, Var};
use crate::options::Pass;

/// Mutually recursive functions. Only a call that becomes a jump can have a context.
pub struct Group<'a> {
    pub members: &'a [FnId],
    /// Tail calls between members are jumps too.
    pub merged: bool,
    /// A group keeps either a hole or a sum, not both.
    pub has_holes: bool,
}

/// Marks the calls under constructors. It must see every member before [`others`] sees any.
pub fn under_constructors(context: &mut context::Context, mut function: Function, group: &mut Group) -> Function {
    function.body.each_exit(&mut |exit| {
        if with_hole(exit, &|op| group.is_jump(context, op)).is_some() {
            context.fire(Rewrite::TailUnderConstructor);
            group.has_holes = true;
        }
    });
    function
}

/// Marks the calls under sums, and the plain ones.
pub fn others(context: &mut context::Context, mut function: Function, group: &Group) -> Function {
    let must_return = matches!(context.unit()[context.id].key, Key::Release(_));
    function.body.each_exit(&mut |exit| {
        if !group.has_holes && with_sum(exit, &|op| group.is_jump(context, op), context.mode).is_some() {
            context.fire(Rewrite::TailUnderSum);
        } else if !must_return && plain(exit).is_some() {
            context.fire(Rewrite::TailCall);
        }
    });
    function
}

impl Group<'_> {
    fn is_jump(&self, context: &context::Context, op: Op) -> bool {
        context.runs(Pass::Loops)
            && matches!(op, Op::Call(callee) if callee == context.id || self.merged && self.members.contains(&callee))
    }
}

fn plain(exit: &mut Block) -> Option<()> {
    let End::Return(result) = exit.end else { return None };
    exit.definition(result).filter(|(op, _)| op.calls() && *op != Op::Bytecode)?;
    take_call(exit, result, Context::None)
}

fn with_hole(exit: &mut Block, is_jump: &dyn Fn(Op) -> bool) -> Option<()> {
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
    // The cells from `cell` to `whole` are built last, so that nothing can give one up while the hole is open.
    let mut chain = vec![cell];
    let is_in_chain = |binding: &mut Let| {
        let holds_last = binding.expr.uses().any(|var| chain.last() == Some(&var));
        chain.extend(holds_last.then_some(binding.var));
        holds_last || binding.var == cell
    };
    let mut cells: Vec<Let> = exit.lets.extract_if(.., is_in_chain).collect();
    if let Expr::Op(_, fields) = &mut cells[0].expr {
        fields[field] = Atom::ABSENT;
    }
    exit.lets.append(&mut cells);
    take_call(exit, call, Context::Hole { whole: whole.var()?, cell, field })
}

fn with_sum(exit: &mut Block, is_jump: &dyn Fn(Op) -> bool, mode: Mode) -> Option<()> {
    /// In general code the sum is a word with no test for overflow, which small steps cannot reach.
    const LARGEST_STEP: u64 = 256;
    let End::Return(sum) = exit.end else { return None };
    let readings = match exit.definition(sum)? {
        (Op::Successors(count), &[base]) if count <= LARGEST_STEP => vec![(base, Atom::numeral(count))],
        (Op::Add, &[a, b]) if mode.is_speculative() => vec![(b, a), (a, b)],
        _ => return None,
    };
    let is_call = |atom: Atom| exit.definition(atom).is_some_and(|(op, _)| is_jump(op)) && uses(exit, atom) == 1;
    let (call, addend) = readings.into_iter().find(|reading| is_call(reading.0))?;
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
