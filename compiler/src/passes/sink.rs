//! Moves each binding into the branches that use it (`sink`). This is what makes an inlined `if` lazy.
//!
//! ```text
//! a = call f(x)               case c
//! b = call g(x)       =>      | true    a = call f(x);  return a
//! case c                      | false   b = call g(x);  return b
//! | true    return a
//! | false   return b
//! ```

use crate::ir::{Block, End, Expr, FnId, Function, Let, Op, Var, Vars, annotate, atoms};
use crate::unit::Compiler;
use cac_runtime::control::Stop;
use rustc_hash::FxHashMap;

/// A larger block becomes a function before it is copied to several branches.
const LARGEST_COPY: usize = 24;
/// A recursive call goes into this many branches even if all need it, since it may become a loop in each.
const MOST_RECURSIVE_COPIES: usize = 4;

/// The function must be annotated.
pub fn run(compiler: &mut Compiler, id: FnId, function: &mut Function) -> Result<(), Stop> {
    Sinker { compiler, id, vars: &function.vars }.block(&mut function.body)
}

struct Sinker<'a, 's> {
    compiler: &'a mut Compiler<'s>,
    id: FnId,
    vars: &'a Vars,
}

impl Sinker<'_, '_> {
    fn block(&mut self, block: &mut Block) -> Result<(), Stop> {
        // For each variable that is needed here: the one staying binding that uses it, if there is only one.
        let mut users: FxHashMap<Var, Option<usize>> = block.end.operands().map(|var| (var, None)).collect();
        let mut staying: Vec<Let> = Vec::new();
        while let Some(mut binding) = block.lets.pop() {
            let wanted: Vec<bool> = block.end.blocks().map(|branch| branch.free.contains(&binding.var)).collect();
            let copies = wanted.iter().filter(|&&wanted| wanted).count();
            match users.get(&binding.var) {
                None if copies <= 1 || self.pays_to_copy(&binding, copies, &block.end) => {
                    if copies > 1 {
                        self.outline(&mut binding)?;
                    }
                    let branches = block.end.blocks_mut().zip(wanted).filter(|branch| branch.1);
                    branches.for_each(|(branch, _)| prepend(branch, binding.clone()));
                    continue;
                }
                Some(&Some(user)) if copies == 0 => {
                    if let Expr::Block(inner) = &mut staying[user].expr {
                        binding.expr.uses().for_each(|var| note_use(&mut users, var, user));
                        prepend(inner, binding);
                        continue;
                    }
                }
                _ => {}
            }
            binding.expr.uses().for_each(|var| note_use(&mut users, var, staying.len()));
            staying.push(binding);
        }
        staying.reverse();
        block.lets = staying;
        block.inner_mut().try_for_each(|inner| self.block(inner))?;
        block.end.blocks_mut().try_for_each(|branch| self.block(branch))
    }

    fn pays_to_copy(&self, binding: &Let, copies: usize, end: &End) -> bool {
        match (end, &binding.expr) {
            (End::Join(join), expr) => {
                let is_costly = !matches!(expr, Expr::Op(op, _) if !op.calls());
                is_costly && !meets(&join.body, binding.var, &mut vec![join.label])
            }
            (_, Expr::Op(Op::Call(callee), _)) if *callee == self.id && copies <= MOST_RECURSIVE_COPIES => true,
            _ => copies < end.blocks().filter(|branch| !branch.misses()).count(),
        }
    }

    fn outline(&mut self, binding: &mut Let) -> Result<(), Stop> {
        if let Expr::Block(inner) = &mut binding.expr
            && inner.size() > LARGEST_COPY
        {
            let params: Vec<Var> = inner.free.iter().copied().collect();
            let (args, reps) = (atoms(&params), params.iter().map(|&param| self.vars.rep(param)).collect());
            let mut function = Function { params, vars: self.vars.clone(), body: std::mem::take(inner) };
            self.block(&mut function.body)?;
            annotate(&mut function.body);
            let id = self.compiler.outline(self.id, reps, self.vars.rep(binding.var), |_, _| Ok(function))?;
            binding.expr = Expr::Op(Op::Call(id), args);
        }
        Ok(())
    }
}

fn note_use(users: &mut FxHashMap<Var, Option<usize>>, var: Var, user: usize) {
    users.entry(var).and_modify(|only| *only = only.filter(|&other| other == user)).or_insert(Some(user));
}

fn prepend(block: &mut Block, binding: Let) {
    block.free.remove(&binding.var);
    block.free.extend(binding.expr.uses());
    block.lets.insert(0, binding);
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
