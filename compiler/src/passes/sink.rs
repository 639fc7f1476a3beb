//! Moves each binding into the branches that use it (`sink`). This is what makes an inlined `if` lazy.
//!
//! ```text
//! a = call f(x)               case c
//! b = call g(x)       =>      | true    a = call f(x);  return a
//! case c                      | false   b = call g(x);  return b
//! | true    return a
//! | false   return b
//! ```

use super::context::Context;
use super::writes;
use crate::ir::{Block, End, Expr, Function, Let, Op, Optimised, Rewrite, Stage, State, Var, Vars, atoms, renumber};
use cac_runtime::control::Stop;
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// A larger block becomes a function before it is copied to several branches.
const LARGEST_COPY: usize = 24;
/// A recursive call goes into this many branches even if all need it, since it may become a loop in each.
const MOST_RECURSIVE_COPIES: usize = 4;

/// A longer run of bindings stays flat. Nesting each in the next would pass over all of them again at every level.
const LONGEST_NESTED: usize = 200;

const LEAST_ALLOWANCE: usize = 200;

pub fn run(context: &mut Context, mut function: Function) -> Result<Function, Stop> {
    let allowance = LEAST_ALLOWANCE + function.body.size();
    let has_write = writes::has_write(context.unit(), &function.body);
    Sinker { context, vars: &function.vars, allowance, has_write }.block(&mut function.body)?;
    Ok(if context.has_fired(Rewrite::SinkCopies) { renumber(function) } else { function })
}

struct Sinker<'a, 's> {
    context: &'a mut Context<'s>,
    vars: &'a Vars,
    /// How much more may be copied. Copies of copies could otherwise be exponential.
    allowance: usize,
    /// The function writes to an array.
    has_write: bool,
}

impl Sinker<'_, '_> {
    fn block(&mut self, block: &mut Block) -> Result<(), Stop> {
        if self.has_write {
            writes::delay(self.context, block);
        }
        nest(self.context, block, self.has_write);
        // What the staying writes are given. A read of it stays too.
        let mut written: FxHashSet<Var> = FxHashSet::default();
        let mut needed: FxHashSet<Var> = block.end.operands().collect();
        let mut staying: Vec<Let> = Vec::new();
        // The bindings for each branch, last first.
        let mut moved: Vec<Vec<Let>> = block.end.blocks().map(|_| Vec::new()).collect();
        // In the body of a join: what the moved bindings use that a path may compute before it jumps to the handler.
        let mut early: FxHashSet<Var> = FxHashSet::default();
        while let Some(mut binding) = block.lets.pop() {
            let is_early = early.contains(&binding.var)
                || matches!(&block.end, End::Join(join) if meets(&join.body, binding.var, &mut vec![join.label]));
            let copies = block.end.blocks().filter(|branch| branch.free.contains(&binding.var)).count();
            let is_held = !written.is_empty()
                && writes::is_read(self.context.unit(), self.context.id, &binding)
                && writes::arrays_of(&binding).any(|array| written.contains(&array));
            if is_held && !needed.contains(&binding.var) {
                self.context.fire(Rewrite::HoldRead);
            }
            if is_held
                || needed.contains(&binding.var)
                || copies > 1 && !(self.allowance > 0 && self.pays_to_copy(&binding, copies, &block.end, is_early))
            {
                needed.extend(binding.expr.uses());
                if self.has_write && writes::may_write(self.context.unit(), self.context.id, &binding) {
                    written.extend(binding.expr.uses());
                }
                staying.push(binding);
                continue;
            }
            self.context.fire(if copies > 1 { Rewrite::SinkCopies } else { Rewrite::Sink });
            if is_early {
                early.extend(binding.expr.uses());
            }
            if copies > 1 {
                self.outline(&mut binding)?;
                let size = if let Expr::Block(inner) = &binding.expr { inner.size() } else { 1 };
                self.allowance = self.allowance.saturating_sub((copies - 1) * size);
            }
            for (branch, lets) in block.end.blocks_mut().zip(&mut moved) {
                if branch.free.remove(&binding.var) {
                    branch.free.extend(binding.expr.uses());
                    lets.push(if copies > 1 {
                        binding.clone()
                    } else {
                        Let {
                            var: binding.var,
                            expr: std::mem::replace(&mut binding.expr, Expr::Block(Box::default())),
                        }
                    });
                }
            }
        }
        staying.reverse();
        block.lets = staying;
        block.end.blocks_mut().zip(moved).for_each(|(branch, lets)| prepend(branch, lets));
        block.inner_mut().try_for_each(|inner| self.block(inner))?;
        block.end.blocks_mut().try_for_each(|branch| self.block(branch))
    }

    fn pays_to_copy(&self, binding: &Let, copies: usize, end: &End, is_early: bool) -> bool {
        match (end, &binding.expr) {
            (End::Join(_), expr) => !is_early && !matches!(expr, Expr::Op(op, _) if !op.calls()),
            (_, Expr::Op(Op::Call(callee), _)) if *callee == self.context.id && copies <= MOST_RECURSIVE_COPIES => true,
            _ => copies < end.blocks().filter(|branch| !branch.deopts()).count(),
        }
    }

    fn outline(&mut self, binding: &mut Let) -> Result<(), Stop> {
        if let Expr::Block(inner) = &mut binding.expr
            && inner.size() > LARGEST_COPY
        {
            let params: Vec<Var> = inner.free.iter().copied().collect();
            let (args, reps) = (atoms(&params), params.iter().map(|&param| self.vars.rep(param)).collect());
            let mut body = std::mem::take(&mut **inner);
            self.block(&mut body)?;
            let (parent, context) = (self.context.id, &mut *self.context);
            context.fire(Rewrite::Outline);
            let id = context.unit_mut().outline(parent, reps, self.vars.rep(binding.var));
            let function = renumber(Function { params, vars: self.vars.clone(), body });
            let function = context.admit(id, "sink", Stage::Pure, function)?;
            let writes = writes::has_write(context.unit(), &function.body);
            context.unit_mut()[id].state =
                State::Optimised(Rc::new(Optimised { writes, ..Optimised::new(id, function) }));
            binding.expr = Expr::Op(Op::Call(id), args);
        }
        Ok(())
    }
}

/// Moves each binding that only one inner block needs into that block, whose size then tells what a copy costs.
/// Beside a write, the reads of arrays stay.
fn nest(context: &mut Context, block: &mut Block, has_write: bool) {
    if block.lets.len() > LONGEST_NESTED || block.inner_mut().next().is_none() {
        return;
    }
    // For each variable that is needed: the one staying binding that uses it, if there is only one.
    let later = block.end.operands().chain(block.end.blocks().flat_map(|branch| branch.free.iter().copied()));
    let mut users: FxHashMap<Var, Option<usize>> = later.map(|var| (var, None)).collect();
    let mut staying: Vec<(Let, Vec<Let>)> = Vec::new();
    while let Some(binding) = block.lets.pop() {
        let host =
            users.get(&binding.var).copied().flatten().filter(|&user| matches!(staying[user].0.expr, Expr::Block(_)));
        let host = host.filter(|_| !has_write || !writes::is_read(context.unit(), context.id, &binding));
        let user = host.unwrap_or(staying.len());
        for var in binding.expr.uses() {
            users.entry(var).and_modify(|only| *only = only.filter(|&other| other == user)).or_insert(Some(user));
        }
        match host.map(|host| &mut staying[host]) {
            Some((Let { expr: Expr::Block(inner), .. }, lets)) => {
                context.fire(Rewrite::Nest);
                inner.free.remove(&binding.var);
                inner.free.extend(binding.expr.uses());
                lets.push(binding);
            }
            _ => staying.push((binding, Vec::new())),
        }
    }
    for (mut binding, lets) in staying.into_iter().rev() {
        if let Expr::Block(inner) = &mut binding.expr {
            prepend(inner, lets);
        }
        block.lets.push(binding);
    }
}

fn prepend(block: &mut Block, last_first: Vec<Let>) {
    block.lets.splice(0..0, last_first.into_iter().rev());
}

/// Whether one path may both use `var` and jump to one of `labels`.
fn meets(block: &Block, var: Var, labels: &mut Vec<Var>) -> bool {
    if !block.free.contains(&var) || !labels.iter().any(|label| block.free.contains(label)) {
        return false;
    }
    if block.end.operands().chain(block.lets.iter().flat_map(|binding| binding.expr.uses())).any(|used| used == var) {
        return true;
    }
    if let End::Join(join) = &block.end
        && labels.iter().any(|label| join.handler.free.contains(label))
    {
        labels.push(join.label);
    }
    block.end.blocks().any(|branch| meets(branch, var, labels))
}
