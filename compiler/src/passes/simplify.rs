//! Copies a function, and on the way shares, folds, inlines and specialises (`share`, `inline`, `specialise`).
//!
//! ```text
//! a = call size(l)                     a = call size(l)
//! b = call size(l)                     r = call map<double>(m)
//! f = closure double()          =>     return r
//! p = make pair(b, m)
//! r = call map(f, call second(p))
//! ```

use super::context::Context;
use super::facts::{Fact, Facts};
use super::fold::fold;
use super::inline::Site;
use crate::ir::{
    Arm, Atom, Block, Case, End, Expr, FnId, Function, Join, Key, Let, Mode, Op, Optimised, Rep, Rewrite, Test, Var,
    Vars, atoms,
};
use crate::options::Pass;
use cac_runtime::control::Stop;
use cac_runtime::layout::{self, MAX_ARITY, MAX_SMALL};
use cac_runtime::stack;
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// Inlining stops after this many bindings in a row, as later passes look at all that follows each branch.
const LONGEST_RUN: usize = 400;

/// A recursive function that may be inlined.
pub enum Unfold {
    /// Its first call, whatever its size.
    Once(FnId),
    /// The function being simplified, as it was.
    Itself(Rc<Optimised>),
}

pub fn run(context: &mut Context, function: &Function, unfolds: Option<Unfold>) -> Result<Function, Stop> {
    context.rebuild();
    let mut vars = Vars::default();
    let params: Vec<Var> = function.params.iter().map(|&param| vars.fresh(function.vars.rep(param))).collect();
    let (mode, size) = (context.mode, function.body.size());
    let mut simplifier = Simplifier { context, mode, vars, facts: Facts::default(), size, depth: 0, unfolds };
    let body = simplifier.block(&function.body, &mut Frame::new(function, &atoms(&params)))?;
    Ok(Function { params, vars: simplifier.vars, body })
}

struct Simplifier<'a, 's> {
    context: &'a mut Context<'s>,
    mode: Mode,
    vars: Vars,
    facts: Facts,
    size: usize,
    depth: usize,
    unfolds: Option<Unfold>,
}

/// One function being copied.
struct Frame<'f> {
    vars: &'f Vars,
    atoms: Vec<Atom>,
    jumps: FxHashMap<Var, usize>,
    targets: FxHashMap<Var, Target<'f>>,
}

#[derive(Clone, Copy)]
enum Target<'f> {
    /// The handler is copied to each jump.
    Inline(&'f Join),
    Label {
        label: Var,
        reached: bool,
    },
}

impl<'f> Frame<'f> {
    fn new(function: &'f Function, args: &[Atom]) -> Frame<'f> {
        let mut jumps: FxHashMap<Var, usize> = FxHashMap::default();
        function.body.each_block(&mut |block| {
            if let End::Jump(label, _) = block.end {
                *jumps.entry(label).or_default() += 1;
            }
        });
        let atoms = vec![Atom::UNIT; function.vars.count()];
        let mut frame = Frame { vars: &function.vars, atoms, jumps, targets: FxHashMap::default() };
        frame.assign(&function.params, args);
        frame
    }

    fn assign(&mut self, vars: &[Var], values: &[Atom]) {
        for (&var, &value) in vars.iter().zip(values) {
            self.atoms[var.0 as usize] = value;
        }
    }
}

impl Simplifier<'_, '_> {
    fn block<'f>(&mut self, block: &'f Block, frame: &mut Frame<'f>) -> Result<Block, Stop> {
        let (mark, mut lets) = (self.facts.mark(), Vec::new());
        let mut end = self.flow(block, frame, &mut lets)?;
        self.facts.forget_since(mark);
        if let End::Return(result) = end
            && let Some(Let { expr: Expr::Block(last), .. }) =
                lets.pop_if(|last| result == last.var.into() && matches!(last.expr, Expr::Block(_)))
        {
            self.context.fire(Rewrite::ReturnedBlock);
            lets.extend(last.lets);
            end = last.end;
        }
        Ok(Block::new(lets, end))
    }

    /// Copies a block to the end of `lets`.
    fn flow<'f>(&mut self, block: &'f Block, frame: &mut Frame<'f>, lets: &mut Vec<Let>) -> Result<End, Stop> {
        stack::guard()?;
        for binding in &block.lets {
            let rep = frame.vars.rep(binding.var);
            let value = match &binding.expr {
                Expr::Op(op, args) => self.operation(*op, self.atoms(args, frame), rep, lets)?,
                Expr::Block(inner) => {
                    let end = self.flow(inner, frame, lets)?;
                    self.value_of(end, rep, lets)
                }
            };
            frame.assign(&[binding.var], &[value]);
        }
        match &block.end {
            End::Return(atom) => Ok(End::Return(self.atom(*atom, frame))),
            End::Case(case) => self.case(case, frame, lets),
            End::Join(join) => self.join(join, frame, lets),
            End::Jump(label, args) => {
                let args = self.atoms(args, frame);
                match frame.targets[label] {
                    Target::Inline(join) => {
                        self.context.fire(Rewrite::InlineHandler);
                        frame.assign(&join.params, &args);
                        self.flow(&join.handler, frame, lets)
                    }
                    Target::Label { label: new, .. } => {
                        frame.targets.insert(*label, Target::Label { label: new, reached: true });
                        Ok(End::Jump(new, args))
                    }
                }
            }
            End::Deopt => Ok(End::Deopt),
            End::Tail(_) => unreachable!("tail calls are marked after the last simplification"),
        }
    }

    fn join<'f>(&mut self, join: &'f Join, frame: &mut Frame<'f>, lets: &mut Vec<Let>) -> Result<End, Stop> {
        let is_trivial = join.handler.lets.is_empty() && matches!(join.handler.end, End::Return(_) | End::Deopt);
        if is_trivial || frame.jumps.get(&join.label).is_none_or(|&count| count == 1) {
            frame.targets.insert(join.label, Target::Inline(join));
            return self.flow(&join.body, frame, lets);
        }
        let label = self.vars.fresh(Rep::Word);
        frame.targets.insert(join.label, Target::Label { label, reached: false });
        let body = self.flow(&join.body, frame, lets)?;
        if !matches!(frame.targets[&join.label], Target::Label { reached: true, .. }) {
            self.context.fire(Rewrite::DeadHandler);
            return Ok(body);
        }
        if let End::Jump(target, args) = &body
            && *target == label
        {
            self.context.fire(Rewrite::DirectJump);
            frame.assign(&join.params, args);
            return self.flow(&join.handler, frame, lets);
        }
        let params = self.rebind(&join.params, frame);
        Ok(End::join(label, params, self.block(&join.handler, frame)?, body.into()))
    }

    fn case<'f>(&mut self, case: &'f Case, frame: &mut Frame<'f>, lets: &mut Vec<Let>) -> Result<End, Stop> {
        let subject = self.atom(case.subject, frame);
        let possible = self.possible_arms(subject, &case.arms);
        // One arm that tests nothing is still needed, to have an unknown subject evaluated.
        let is_known = self.facts.is_evaluated(subject);
        if let [(arm, _)] = &possible[..] {
            let fields =
                self.facts.cell(subject).filter(|cell| arm.test == Test::Cell(cell.0)).map(|cell| cell.1.to_vec());
            if fields.is_some() || arm.fields.is_empty() && (is_known || case.arms.len() > 1) {
                self.context.fire(Rewrite::KnownCase);
                frame.assign(&arm.fields, &fields.unwrap_or_default());
                return self.flow(&arm.body, frame, lets);
            }
        }
        if possible.len() < case.arms.len() {
            self.context.fire(Rewrite::DeadArm);
        }
        // A count under successors is tested on the whole, where later tests and `strides` can use the outcome.
        let (tested, shift) = match (self.facts.definition(subject), possible.first()) {
            (Some((Op::Predecessor(count), &[whole])), Some((_, Some(_))))
                if case.arms.iter().all(|arm| !matches!(arm.test, Test::Below(bound) if bound > MAX_SMALL - count)) =>
            {
                self.context.fire(Rewrite::CountOnWhole);
                (self.facts.resolve(whole), count)
            }
            _ => (subject, 0),
        };
        let mut arms = Vec::with_capacity(possible.len());
        for (arm, range) in possible {
            let (mark, fields) = (self.facts.mark(), self.rebind(&arm.fields, frame));
            let fact = match (arm.test, range) {
                (_, Some((low, high))) if high - low == 1 && self.mode.is_speculative() => {
                    Fact::Word(layout::small(low))
                }
                (_, Some((low, high))) => Fact::Range(low, high),
                (Test::Word(word), _) => Fact::Word(word),
                (Test::Cell(tag), _) => {
                    self.facts.offer(Op::Make(tag), &atoms(&fields), subject);
                    Fact::Cell(tag, atoms(&fields))
                }
                _ => match self.facts.fact(subject) {
                    Some(Fact::Not(failed)) => Fact::Not(failed.iter().copied().chain(failed_tests(&arms)).collect()),
                    Some(known) => known.clone(),
                    None => Fact::Not(failed_tests(&arms).collect()),
                },
            };
            self.facts.learn(subject, fact);
            if let Some((low, high)) = range.filter(|_| shift > 0) {
                self.facts.learn(tested, Fact::Range(low + shift, high.saturating_add(shift)));
            }
            let test = if let Test::Below(bound) = arm.test { Test::Below(bound + shift) } else { arm.test };
            arms.push(Arm { test, fields, body: self.block(&arm.body, frame)? });
            self.facts.forget_since(mark);
        }
        if arms.iter().all(|arm| arm.body.deopts()) {
            self.context.fire(Rewrite::AllArmsDeopt);
            return Ok(End::Deopt);
        }
        Ok(End::Case(Case { subject: tested, arms }))
    }

    /// The arms that the subject can take, each with its range if they count successors.
    fn possible_arms<'f>(&self, subject: Atom, arms: &'f [Arm]) -> Vec<(&'f Arm, Option<(u64, u64)>)> {
        let mut possible = Vec::new();
        if let Test::Below(_) = arms[0].test {
            let (mut low, high) = self.facts.range(subject);
            for arm in arms {
                let bound = if let Test::Below(bound) = arm.test { bound.min(high) } else { high };
                if low < bound {
                    possible.push((arm, Some((low, bound))));
                    low = bound;
                }
            }
            return possible;
        }
        for arm in arms {
            let verdict = self.facts.decide(subject, arm.test);
            possible.extend((verdict != Some(false)).then_some((arm, None)));
            if verdict == Some(true) {
                break;
            }
        }
        possible
    }

    fn operation(&mut self, op: Op, args: Vec<Atom>, rep: Rep, lets: &mut Vec<Let>) -> Result<Atom, Stop> {
        let first = args.first().and_then(|&first| self.facts.definition(first));
        match (op, &args[..], first) {
            (Op::Copy, &[atom], _) => return Ok(atom),
            (Op::Apply, [_, given @ ..], Some((Op::Closure(function), held))) if self.context.runs(Pass::Inline) => {
                return self.apply_known(function, [held, given].concat(), rep, lets);
            }
            (Op::Lookup(table), ..) => {
                let words: Option<Vec<u64>> =
                    args.iter().map(|&arg| if let Atom::Word(word) = arg { Some(word) } else { None }).collect();
                if let Some(word) = words.and_then(|words| self.context.unit().tables[table as usize].at(&words)) {
                    return self.folded(Rewrite::FoldLookup, Atom::Word(word));
                }
            }
            (Op::Equal, &[Atom::Word(a), Atom::Word(b)], _) => {
                return self.folded(Rewrite::FoldEqual, Atom::numeral((a == b).into()));
            }
            // In speculative code, one variable can stand for two stuck calls that differ in an erased type.
            (Op::Equal, &[a, b], _) if a == b && self.mode == Mode::General => {
                return self.folded(Rewrite::FoldEqual, Atom::numeral(1));
            }
            (Op::Equal, &[subject, Atom::Word(word)] | &[Atom::Word(word), subject], _) => {
                if let Some(verdict) = self.facts.decide(subject, Test::Word(word)) {
                    return self.folded(Rewrite::FoldEqual, Atom::numeral(verdict.into()));
                }
                self.context.fire(Rewrite::EqualToCase);
                let arm = |test: Test, truth: u64| Arm::new(test, End::Return(Atom::numeral(truth)));
                let arms = vec![arm(Test::Word(word), 1), arm(Test::Else, 0)];
                return Ok(self.value_of(End::Case(Case { subject, arms }), Rep::Word, lets));
            }
            // Successors and predecessors cancel.
            (
                Op::Successors(_) | Op::Predecessor(_),
                _,
                Some((inner @ (Op::Successors(_) | Op::Predecessor(_)), &[base])),
            ) => {
                let offset = |op: Op| match op {
                    Op::Successors(count) => i128::from(count),
                    Op::Predecessor(count) => -i128::from(count),
                    _ => 0,
                };
                let total = offset(op) + offset(inner);
                if let Some(count) = u64::try_from(total.abs()).ok().filter(|&count| count <= MAX_SMALL) {
                    self.context.fire(Rewrite::CancelSuccessors);
                    let op = if total < 0 { Op::Predecessor(count) } else { Op::Successors(count) };
                    return self.operation(op, vec![self.facts.resolve(base)], rep, lets);
                }
            }
            _ => {}
        }
        if let Some(value) = fold(op, &args, self.mode) {
            return self.folded(Rewrite::FoldArithmetic, value);
        }
        let operation = (op, args);
        if let Some(value) = self.facts.available(&operation).filter(|_| self.context.runs(Pass::Share)) {
            return self.folded(Rewrite::Share, self.facts.resolve(value));
        }
        let (op, args) = operation;
        if let Op::Call(callee) = op
            && let Some(value) = self.call(callee, &args, rep, lets)?
        {
            self.facts.offer(op, &args, value);
            return Ok(value);
        }
        let var = self.vars.fresh(rep);
        self.facts.define(var, op, &args);
        lets.push(Let { var, expr: Expr::Op(op, args) });
        Ok(var.into())
    }

    fn folded(&mut self, rewrite: Rewrite, value: Atom) -> Result<Atom, Stop> {
        self.context.fire(rewrite);
        Ok(value)
    }

    fn apply_known(
        &mut self,
        function: FnId,
        mut args: Vec<Atom>,
        rep: Rep,
        lets: &mut Vec<Let>,
    ) -> Result<Atom, Stop> {
        let (arity, result) = (self.context.unit()[function].params.len(), self.context.unit()[function].result);
        self.context.fire(if args.len() < arity { Rewrite::PartialApplication } else { Rewrite::KnownClosure });
        if args.len() < arity {
            return self.operation(Op::Closure(function), args, Rep::Pointer, lets);
        }
        let extra = args.split_off(arity);
        debug_assert!(extra.len() < MAX_ARITY);
        let value = self.operation(
            Op::Call(function),
            args,
            if extra.is_empty() && rep != Rep::Any { rep } else { result },
            lets,
        )?;
        if extra.is_empty() { Ok(value) } else { self.operation(Op::Apply, [vec![value], extra].concat(), rep, lets) }
    }

    /// Absent if the call stays as it is.
    fn call(&mut self, id: FnId, args: &[Atom], rep: Rep, lets: &mut Vec<Let>) -> Result<Option<Atom>, Stop> {
        let callee = match &self.unfolds {
            Some(Unfold::Itself(own)) if id == self.context.id => Rc::clone(own),
            _ => match self.context.callee(id)? {
                Some(callee) => callee,
                None => return Ok(None),
            },
        };
        let is_costly = |&arg: &Atom| self.facts.definition(arg).is_some_and(|made| made.0.calls());
        if let Some(table) = callee.table.filter(|_| self.context.runs(Pass::Inline) && !args.iter().any(is_costly)) {
            self.context.fire(Rewrite::CallToLookup);
            return self.operation(Op::Lookup(table), args.to_vec(), Rep::Word, lets).map(Some);
        }
        let (unit, facts) = (self.context.unit(), &self.facts);
        let site = Site { unit, facts, id: self.context.id, size: self.size, depth: self.depth };
        let is_forced = self.unfolds.take_if(|unfolds| matches!(unfolds, Unfold::Once(once) if *once == id)).is_some();
        if is_forced || lets.len() < LONGEST_RUN && site.is_worth_inlining(id, &callee, args) {
            self.context.fire(if callee.recursive { Rewrite::UnfoldRecursion } else { Rewrite::Inline });
            (self.size, self.depth) = (self.size + callee.size, self.depth + 1);
            let end = self.flow(&callee.function.body, &mut Frame::new(&callee.function, args), lets)?;
            self.depth -= 1;
            return Ok(Some(self.value_of(end, rep, lets)));
        }
        let (position, made, held, parts) =
            if let Some((position, closure, held)) = site.closure_to_specialise(id, &callee, args) {
                let parts = unit[closure].params[..held.len()].to_vec();
                self.context.fire(Rewrite::Specialise);
                (position, Op::Closure(closure), held, parts)
            } else if let Some((position, tag, reps)) = site.cell_to_specialise(id, &callee, args) {
                let fields = facts.cell(args[position]).expect("the cell is known").1.to_vec();
                // Another call may give the copy a cell of another type.
                let both = |(&field, rep): (&Atom, Rep)| if self.vars.rep(field) == rep { rep } else { Rep::Any };
                let parts = fields.iter().zip(reps).map(both).collect();
                self.context.fire(Rewrite::PassFields);
                (position, Op::Make(tag), fields, parts)
            } else {
                return Ok(None);
            };
        let key = Key::Specialised { function: id, position, made, parts };
        let specialised = self.context.unit_mut().derive(key, self.mode);
        self.operation(Op::Call(specialised), [&args[..position], &held, &args[position + 1..]].concat(), rep, lets)
            .map(Some)
    }

    /// The value of a block whose bindings are already in `lets`.
    fn value_of(&mut self, end: End, rep: Rep, lets: &mut Vec<Let>) -> Atom {
        if let End::Return(atom) = end {
            lets.last().filter(|last| atom == last.var.into()).inspect(|last| self.vars.refine(last.var, rep));
            return atom;
        }
        let var = self.vars.fresh(rep);
        lets.push(Let { var, expr: Expr::Block(Box::new(end.into())) });
        var.into()
    }

    fn rebind(&mut self, vars: &[Var], frame: &mut Frame) -> Vec<Var> {
        let fresh: Vec<Var> = vars.iter().map(|&var| self.vars.fresh(frame.vars.rep(var))).collect();
        frame.assign(vars, &atoms(&fresh));
        fresh
    }

    fn atom(&self, atom: Atom, frame: &Frame) -> Atom {
        atom.var().map_or(atom, |var| self.facts.resolve(frame.atoms[var.0 as usize]))
    }

    fn atoms(&self, atoms: &[Atom], frame: &Frame) -> Vec<Atom> {
        atoms.iter().map(|&atom| self.atom(atom, frame)).collect()
    }
}

/// The tests that an `else` arm has failed, unless they are too many to be worth keeping.
fn failed_tests(arms: &[Arm]) -> impl Iterator<Item = Test> {
    arms.iter().take(8).map(|arm| arm.test)
}
