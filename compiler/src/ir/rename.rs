//! Makes a copy of a block fit to stand inside the original.

use super::{Atom, Block, End, Expr, Var, Vars};
use rustc_hash::FxHashMap;

/// Gives each binder a new variable, and replaces the free variables that `names` lists.
pub fn rename(block: &mut Block, names: &mut FxHashMap<Var, Atom>, vars: &mut Vars) {
    fn replace(atom: &mut Atom, names: &FxHashMap<Var, Atom>) {
        *atom = atom.var().and_then(|var| names.get(&var).copied()).unwrap_or(*atom);
    }
    fn rebind(var: &mut Var, names: &mut FxHashMap<Var, Atom>, vars: &mut Vars) {
        let fresh = vars.fresh(vars.rep(*var));
        names.insert(std::mem::replace(var, fresh), fresh.into());
    }
    for binding in &mut block.lets {
        match &mut binding.expr {
            Expr::Op(_, args) => args.iter_mut().for_each(|arg| replace(arg, names)),
            Expr::Block(inner) => rename(inner, names, vars),
        }
        rebind(&mut binding.var, names, vars);
    }
    match &mut block.end {
        End::Return(atom) => replace(atom, names),
        End::Case(case) => {
            replace(&mut case.subject, names);
            for arm in &mut case.arms {
                arm.fields.iter_mut().for_each(|field| rebind(field, names, vars));
                rename(&mut arm.body, names, vars);
            }
        }
        End::Join(join) => {
            join.params.iter_mut().chain([&mut join.label]).for_each(|var| rebind(var, names, vars));
            [&mut join.handler, &mut join.body].into_iter().for_each(|block| rename(block, names, vars));
        }
        End::Jump(label, args) => {
            *label = names.get(label).and_then(|new| new.var()).unwrap_or(*label);
            args.iter_mut().for_each(|arg| replace(arg, names));
        }
        End::Miss => {}
        End::Tail(_) => unreachable!("tail calls are marked after the last copy"),
    }
}
