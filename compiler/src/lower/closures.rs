//! The functions behind closures. A closure is a function with its first few arguments.

use super::Lowering;
use crate::ir::{Arm, Atom, Block, Case, End, FnId, Op, Rep, Test, Var, atoms};
use crate::unit::{Compiler, Key, World};
use cac_runtime::layout::{MAX_ARITY, Tag};

/// The entry function and the tag of a closure that holds `held` arguments of a function.
pub fn closure_entry(compiler: &mut Compiler, function: FnId, held: usize) -> (FnId, Tag) {
    let entry = compiler.function(Key::Entry(function, held), compiler[function].world);
    (entry, Tag::closure(compiler[entry].params.len() - 1))
}

impl Lowering<'_, '_> {
    /// Opens the closure, and passes what it holds and the new arguments to the function.
    pub(super) fn entry(&mut self, function: FnId, held: usize, args: &[Atom]) -> Block {
        let record = &self.compiler[function];
        let reps = [Rep::Word].iter().chain(&record.params[..held]);
        let fields: Vec<Var> = reps.map(|&rep| self.vars.fresh(rep)).collect();
        let all = [&atoms(&fields[1..]), &args[1..]].concat();
        let body = if all.len() == record.params.len() {
            self.vars.finish(Vec::new(), record.result, Op::Call(function), all)
        } else {
            self.vars.finish(Vec::new(), Rep::Pointer, Op::Closure(function), all)
        };
        let arm = Arm { test: Test::Cell(Tag::closure(args.len() - 1)), fields, body };
        End::Case(Case { subject: args[0], arms: vec![arm] }).into()
    }

    /// Applies a value that may take more or fewer arguments than it is given, or may be stuck.
    pub(super) fn apply_any(&mut self, args: &[Atom]) -> Block {
        let mut arms = Vec::new();
        if self.world == World::General {
            let mut lets = Vec::new();
            let apply = |function: Atom, &argument: &Atom| {
                self.vars.bind(&mut lets, Rep::Pointer, Op::Make(Tag::APPLY), [function, argument])
            };
            let stuck = args[1..].iter().fold(args[0], apply);
            arms.push(Arm::new(Test::Below(1), Block::new(lets, End::Return(stuck))));
        }
        for arity in 1..=MAX_ARITY {
            let mut lets = Vec::new();
            let body = match args.split_at_checked(arity + 1) {
                Some((now, [])) => self.vars.finish(lets, Rep::Any, Op::Invoke, now),
                Some((now, later)) => {
                    let function = self.vars.bind(&mut lets, Rep::Any, Op::Invoke, now);
                    self.vars.finish(lets, Rep::Any, Op::Apply, [&[function], later].concat())
                }
                None => {
                    let invoke = self.compiler.function(Key::Invoke(arity), self.world);
                    self.vars.finish(lets, Rep::Pointer, Op::Closure(invoke), args)
                }
            };
            arms.push(Arm::new(if arity == MAX_ARITY { Test::Else } else { Test::Below(arity as u64 + 1) }, body));
        }
        let mut lets = Vec::new();
        let subject = self.vars.bind(&mut lets, Rep::Word, Op::Arity, [args[0]]);
        Block::new(lets, End::Case(Case { subject, arms }))
    }

    /// Rebuilds the closure and calls the general function, which the simplifier then inlines.
    pub(super) fn specialised(
        &mut self,
        function: FnId,
        position: usize,
        argument: FnId,
        held: usize,
        mut args: Vec<Atom>,
    ) -> Block {
        let mut lets = Vec::new();
        let closure = self.vars.bind(&mut lets, Rep::Pointer, Op::Closure(argument), &args[position..position + held]);
        args.splice(position..position + held, [closure]);
        self.vars.finish(lets, self.compiler[function].result, Op::Call(function), args)
    }
}
