//! The heuristics of the simplifier: which calls to inline, and which to specialise.

use super::facts::Facts;
use crate::ir::{Arm, Atom, Block, End, Expr, FnId, Function, Key, Op, Optimised, Rep, Test, Unit, Var};
use crate::options::Pass;
use cac_runtime::layout::Tag;
use rustc_hash::FxHashMap;

/// Sizes up to which a callee is inlined: always; while the budget lasts; and where part of it will fold away.
const TINY: usize = 8;
const SMALL: usize = 30;
const PROMISING: usize = 120;
/// A function stops taking in small callees at this size, and promising ones at four times that.
const BUDGET: usize = 150;
const DEEPEST_INLINING: usize = 8;
const DEEPEST_UNFOLDING: usize = 2;
const LARGEST_SPECIALISED: usize = 300;
const MOST_SPECIALISATIONS: usize = 3;
/// A larger cell is not passed as its fields.
const MOST_FIELDS: usize = 16;

/// What is known where a function makes a call.
pub struct Site<'a> {
    pub unit: &'a Unit,
    pub facts: &'a Facts,
    /// The caller.
    pub id: FnId,
    /// Its size so far.
    pub size: usize,
    /// How many inlined calls this one is inside.
    pub depth: usize,
}

impl Site<'_> {
    pub fn is_worth_inlining(&self, id: FnId, callee: &Optimised, args: &[Atom]) -> bool {
        let own = &self.unit[self.id].key;
        if !self.unit.runs(Pass::Inline)
            || self.depth >= DEEPEST_INLINING
            || matches!(self.unit[id].key, Key::Outlined(..))
        {
            return false;
        }
        if callee.recursive {
            return self.depth < DEEPEST_UNFOLDING
                && self.size <= 4 * BUDGET
                && self.selects_small_arm(&callee.function, args);
        }
        let promising = || {
            matches!((own, &self.unit[id].key), (Key::Entry(..), _) | (_, Key::Term(..)))
                || callee
                    .function
                    .params
                    .iter()
                    .zip(args)
                    .any(|(&param, &arg)| self.folds(&callee.function.body, param, arg))
        };
        callee.size <= TINY
            || callee.size <= SMALL && self.size <= BUDGET
            || callee.size <= PROMISING && self.size <= 4 * BUDGET && promising()
    }

    /// Whether inlining would decide a test, reveal a closure, or let the work behind an argument be skipped.
    fn folds(&self, body: &Block, param: Var, arg: Atom) -> bool {
        let definition = self.facts.definition(arg).map(|definition| definition.0);
        match &body.end {
            _ if matches!(definition, Some(Op::Closure(_))) => true,
            End::Case(case) if case.subject == param.into() => arg.var().is_none() || self.facts.cell(arg).is_some(),
            End::Case(case) if definition.is_some_and(Op::calls) => {
                case.arms.iter().any(|arm| !arm.body.deopts() && !arm.body.free.contains(&param))
            }
            _ => false,
        }
    }

    /// An argument that is a known closure, and that the callee passes unchanged to itself.
    pub fn closure_to_specialise(
        &self,
        id: FnId,
        callee: &Optimised,
        args: &[Atom],
    ) -> Option<(usize, FnId, Vec<Atom>)> {
        if !self.unit.runs(Pass::Specialise)
            || callee.size > LARGEST_SPECIALISED
            || self.unit.generation(id) >= MOST_SPECIALISATIONS
        {
            return None;
        }
        args.iter().zip(&callee.function.params).enumerate().find_map(|(position, (&arg, &param))| {
            let (Op::Closure(function), held) = self.facts.definition(arg)? else { return None };
            let (mut unchanged, mut used) = (true, false);
            callee.function.body.each_op(&mut |op, args| match op {
                Op::Call(target) if target == id => unchanged &= args[position] == param.into(),
                Op::Apply | Op::Call(_) => used |= args.contains(&param.into()),
                _ => {}
            });
            (unchanged && used).then(|| (position, function, held.to_vec()))
        })
    }

    /// A cell that a function makes only to pass it to itself, and then takes apart. Gives how it holds the fields.
    pub fn cell_to_specialise(&self, id: FnId, callee: &Optimised, args: &[Atom]) -> Option<(usize, Tag, Vec<Rep>)> {
        if id != self.id
            || !self.unit.runs(Pass::Specialise)
            || callee.size > LARGEST_SPECIALISED
            || self.unit.generation(id) >= MOST_SPECIALISATIONS
        {
            return None;
        }
        let Function { params, vars, body } = &callee.function;
        args.iter().zip(params).enumerate().find_map(|(position, (&arg, &param))| {
            let (Op::Make(tag), parts) = self.facts.definition(arg)? else { return None };
            let mut reps = None;
            body.each_block(&mut |block| {
                let End::Case(case) = &block.end else { return };
                let opens = |arm: &&Arm| case.subject == param.into() && arm.test == Test::Cell(tag);
                let own = case.arms.iter().find(opens).map(|arm| arm.fields.iter().map(|&it| vars.rep(it)).collect());
                reps = reps.take().or(own);
            });
            let pays = parts.len() <= MOST_FIELDS
                && self.unit.encoding(tag, self.unit[id].mode).is_none()
                && only_passes(id, body, position, tag);
            Some((position, tag, reps.filter(|reps: &Vec<Rep>| pays && reps.len() == parts.len())?))
        })
    }

    /// Whether the caller makes a cell only for the callee to take it apart, on the way to one small arm.
    fn selects_small_arm(&self, callee: &Function, args: &[Atom]) -> bool {
        let mut values: FxHashMap<Var, Atom> = callee.params.iter().copied().zip(args.iter().copied()).collect();
        let (mut block, mut saves_cell) = (&callee.body, false);
        loop {
            block = match &block.end {
                End::Join(join) if block.lets.is_empty() => &join.body,
                End::Case(case) if block.lets.is_empty() => {
                    let Some(&subject) = case.subject.var().and_then(|var| values.get(&var)) else { return false };
                    let arm = case.arms.iter().find(|arm| self.facts.decide(subject, arm.test) != Some(false));
                    let Some(arm) = arm.filter(|arm| self.facts.decide(subject, arm.test).is_some()) else {
                        return false;
                    };
                    if let Some((_, fields)) = self.facts.cell(subject) {
                        values.extend(arm.fields.iter().copied().zip(fields.iter().copied()));
                        saves_cell |= self.facts.definition(subject).is_some_and(|made| made.0.builds());
                    }
                    &arm.body
                }
                End::Jump(..) => return false,
                _ => return saves_cell && block.size() <= SMALL,
            };
        }
    }
}

/// Whether unfolding a function in itself might save a cell.
pub fn passes_cell_to_itself(id: FnId, body: &Block) -> bool {
    let mut found = false;
    body.each_block(&mut |block| {
        let is_made = |&arg: &Atom| matches!(block.definition(arg), Some((Op::Make(_), _)));
        found |= block.lets.iter().any(
            |binding| matches!(&binding.expr, Expr::Op(op, args) if *op == Op::Call(id) && args.iter().any(is_made)),
        );
    });
    found
}

/// Whether each such cell that a body makes for this parameter of its own has no other use.
fn only_passes(id: FnId, body: &Block, position: usize, tag: Tag) -> bool {
    let (mut uses, mut made, mut passed): (FxHashMap<Var, usize>, Vec<Var>, Vec<Atom>) = Default::default();
    body.each_block(&mut |block| {
        block.end.operands().for_each(|var| *uses.entry(var).or_default() += 1);
        for binding in &block.lets {
            let Expr::Op(op, args) = &binding.expr else { continue };
            binding.expr.uses().for_each(|var| *uses.entry(var).or_default() += 1);
            made.extend((*op == Op::Make(tag)).then_some(binding.var));
            passed.extend((*op == Op::Call(id)).then(|| args[position]));
        }
    });
    made.iter().filter(|&&var| passed.contains(&var.into())).all(|var| uses[var] == 1)
}
