//! Gives binders new variables, so that a copy of a block binds none that the original does.

use super::syntax::{Atom, Block, End, Expr, Function, Var, Vars};
use rustc_hash::FxHashMap;

/// Gives each binder a new variable, and replaces the free variables that `names` lists.
pub fn rename(block: &mut Block, names: impl IntoIterator<Item = (Var, Atom)>, vars: &mut Vars) {
    Renamer { names: names.into_iter().collect(), fresh: &mut |var| vars.fresh(vars.rep(var)) }.block(block);
}

/// The same function with each variable bound once, and none left over. It may bind one in several branches.
pub fn renumber(Function { mut params, vars: old, mut body }: Function) -> Function {
    let mut vars = Vars::default();
    let mut renamer = Renamer { names: FxHashMap::default(), fresh: &mut |var| vars.fresh(old.rep(var)) };
    params.iter_mut().for_each(|param| renamer.bind(param));
    renamer.block(&mut body);
    Function { params, vars, body }
}

struct Renamer<'a> {
    names: FxHashMap<Var, Atom>,
    fresh: &'a mut dyn FnMut(Var) -> Var,
}

impl Renamer<'_> {
    fn block(&mut self, block: &mut Block) {
        for binding in &mut block.lets {
            match &mut binding.expr {
                Expr::Op(_, args) => args.iter_mut().for_each(|arg| self.replace(arg)),
                Expr::Block(inner) => self.block(inner),
            }
            self.bind(&mut binding.var);
        }
        match &mut block.end {
            End::Return(atom) => self.replace(atom),
            End::Case(case) => {
                self.replace(&mut case.subject);
                for arm in &mut case.arms {
                    arm.fields.iter_mut().for_each(|field| self.bind(field));
                    self.block(&mut arm.body);
                }
            }
            End::Join(join) => {
                join.params.iter_mut().chain([&mut join.label]).for_each(|var| self.bind(var));
                [&mut join.handler, &mut join.body].into_iter().for_each(|block| self.block(block));
            }
            End::Jump(label, args) => {
                *label = self.names.get(label).and_then(|new| new.var()).unwrap_or(*label);
                args.iter_mut().for_each(|arg| self.replace(arg));
            }
            End::Deopt => {}
            End::Tail(_) => unreachable!("tail calls are marked after the last copy"),
        }
    }

    fn replace(&self, atom: &mut Atom) {
        *atom = atom.var().and_then(|var| self.names.get(&var).copied()).unwrap_or(*atom);
    }

    fn bind(&mut self, var: &mut Var) {
        let fresh = (self.fresh)(*var);
        self.names.insert(std::mem::replace(var, fresh), fresh.into());
    }
}
