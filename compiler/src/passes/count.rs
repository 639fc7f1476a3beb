//! Inserts reference counting, with reuse in place (`reuse`; Reinking, Xie, de Moura and Leijen 2021).
//!
//! ```text
//! case l | cons(x, r)             case l | cons(x, r)
//!   y = call f(x)          =>       t = dismantle(l, x, r)      -- no count changes if l is not shared
//!   make cons(y, r)                 y = call f(x)
//!                                   reuse(t, y, _)              -- r is already in its place
//! ```
//!
//! A variable is owned, or borrowed from a parameter, a constant or the cell that it is a field of. A cell that is no
//! longer used is given up only just before the next call or allocation, so the tests in between cost no counting.

use super::context;
use crate::ir::{
    Atom, Block, Case, Context, Convention, End, Expr, FnId, Function, Join, Let, Op, Rep, Rewrite, Tail, Test, Var,
    VarSet, Vars,
};
use crate::options::Pass;
use cac_runtime::layout::Tag;
use rustc_hash::FxHashMap;

/// Larger cells are not reused: a shared one would have to be copied first.
const LARGEST_TOKEN: usize = 16;

/// If `consuming`, the function owns even the parameters that its convention borrows.
pub fn run(context: &mut context::Context, function: &Function, consuming: bool) -> Function {
    let (labels, cells, holders) = Default::default();
    let mut counter = Counter { context, vars: function.vars.clone(), labels, cells, holders };
    let modes = function.params.iter().zip(&counter.convention(counter.context.id).borrowed);
    let owned = modes.filter(|&(&param, &borrowed)| (consuming || !borrowed) && function.vars.rep(param) != Rep::Word);
    let state = State { owned: owned.map(|mode| *mode.0).collect(), tokens: Vec::new() };
    let body = counter.block(&function.body, state);
    Function { params: function.params.clone(), vars: counter.vars, body }
}

struct Counter<'a, 's> {
    context: &'a mut context::Context<'s>,
    vars: Vars,
    labels: FxHashMap<Var, Label>,
    /// Each match of a variable on the way to the block at hand, the last one last.
    cells: FxHashMap<Var, Vec<Cell>>,
    /// The cell that each field of those was read from.
    holders: FxHashMap<Var, Var>,
}

/// What a handler expects.
struct Label {
    live: VarSet,
    owned: VarSet,
    tokens: Vec<Var>,
    /// The sizes of the cells that it makes, as bits.
    makes: u32,
}

#[derive(Clone)]
struct State {
    /// The variables that hold one reference each.
    owned: VarSet,
    /// The cells that are free to be reused, with what they last held.
    tokens: Vec<Cell>,
}

#[derive(Clone)]
struct Cell {
    var: Var,
    tag: Tag,
    fields: std::rc::Rc<[Var]>,
}

/// One block being rewritten, at one of its bindings.
struct Cursor<'b> {
    block: &'b Block,
    /// The position of the binding; the end comes after the last.
    position: usize,
    last_use: FxHashMap<Var, usize>,
    /// The tokens that a later jump must still have.
    reserved: Vec<Var>,
    state: State,
    lets: Vec<Let>,
}

impl Cursor<'_> {
    fn is_used_from(&self, var: Var, position: usize) -> bool {
        self.last_use.get(&var).is_some_and(|&last| last >= position)
    }
}

impl Counter<'_, '_> {
    fn block(&mut self, block: &Block, state: State) -> Block {
        if block.deopts() {
            return End::Deopt.into();
        }
        let cursor = &mut self.cursor(block, state);
        self.discard_unwanted(cursor);
        for (position, binding) in block.lets.iter().enumerate() {
            let Expr::Op(op, args) = &binding.expr else { unreachable!("inner blocks are flattened") };
            cursor.position = position;
            self.operation(cursor, binding.var, *op, args);
        }
        cursor.position = block.lets.len();
        let end = match &block.end {
            End::Return(result) => {
                self.leave(cursor, &[*result], &VarSet::default(), &[]);
                End::Return(*result)
            }
            End::Jump(label, args) => {
                let Label { owned, tokens, .. } = &self.labels[label];
                self.leave(cursor, args, &owned.clone(), &tokens.clone());
                End::Jump(*label, args.clone())
            }
            End::Tail(tail) => self.tail(cursor, tail),
            End::Case(case) => self.case(cursor, case),
            End::Join(join) => self.join(cursor, join),
            End::Deopt => End::Deopt,
        };
        Block::new(std::mem::take(&mut cursor.lets), end)
    }

    fn cursor<'b>(&self, block: &'b Block, state: State) -> Cursor<'b> {
        let mut last_use = FxHashMap::default();
        for (position, binding) in block.lets.iter().enumerate() {
            last_use.extend(binding.expr.uses().map(|var| (var, position)));
        }
        let later = block.end.operands().chain(block.end.blocks().flat_map(|branch| branch.free.iter().copied()));
        let labels = || block.free.iter().filter_map(|var| self.labels.get(var));
        last_use.extend(
            later.chain(labels().flat_map(|label| label.live.iter().copied())).map(|var| (var, block.lets.len())),
        );
        let reserved = labels().flat_map(|label| label.tokens.iter().copied()).collect();
        Cursor { block, position: 0, last_use, reserved, state, lets: Vec::new() }
    }

    fn operation(&mut self, cursor: &mut Cursor, var: Var, op: Op, args: &[Atom]) {
        if op.calls() || op.builds() || matches!(op, Op::Set(_)) {
            self.settle(cursor);
        }
        let modes = self.modes(op, args.len());
        self.hand_over(cursor, args, &modes);
        let expr = self.reuse(cursor, op, args).unwrap_or_else(|| Expr::Op(op, args.to_vec()));
        cursor.lets.push(Let { var, expr });
        if self.vars.rep(var) != Rep::Word && !matches!(op, Op::Constant(_)) {
            cursor.state.owned.insert(var);
        }
    }

    /// Whether the operation borrows each argument.
    fn modes(&self, op: Op, count: usize) -> Vec<bool> {
        match op {
            Op::Call(callee) => self.convention(callee).borrowed.clone(),
            Op::Apply | Op::Invoke => (0..count).map(|position| position == 0).collect(),
            Op::Set(_) => vec![false, true, false],
            _ => vec![!op.builds() && op != Op::Copy; count],
        }
    }

    /// Provides one reference for each argument that is consumed, by moving it where it is the last.
    fn hand_over(&mut self, cursor: &mut Cursor, args: &[Atom], borrowed: &[bool]) {
        let lent: Vec<Atom> = args.iter().zip(borrowed).filter(|mode| *mode.1).map(|mode| *mode.0).collect();
        let consumed = args.iter().zip(borrowed).filter(|mode| !*mode.1).filter_map(|mode| mode.0.var());
        for var in consumed.filter(|&var| self.vars.rep(var) != Rep::Word).collect::<Vec<Var>>() {
            let stays =
                |cursor: &Cursor, var: Var| cursor.is_used_from(var, cursor.position + 1) || lent.contains(&var.into());
            if cursor.state.owned.contains(&var) && !stays(cursor, var) {
                for field in self.dependants(cursor, var, &stays) {
                    self.effect(cursor, Op::Retain, field);
                    cursor.state.owned.insert(field);
                }
                cursor.state.owned.remove(&var);
            } else {
                self.effect(cursor, Op::Retain, var);
            }
        }
    }

    /// The fields that only `var` keeps alive, and that are wanted, themselves or for a field of their own.
    fn dependants(&self, cursor: &Cursor, var: Var, wanted: &dyn Fn(&Cursor, Var) -> bool) -> Vec<Var> {
        let depends = |&field: &Var| {
            self.vars.rep(field) != Rep::Word
                && !cursor.state.owned.contains(&field)
                && (wanted(cursor, field) || !self.dependants(cursor, field, wanted).is_empty())
        };
        self.matches(var).iter().flat_map(|cell| cell.fields.iter().copied()).filter(depends).collect()
    }

    fn matches(&self, var: Var) -> &[Cell] {
        self.cells.get(&var).map_or(&[], Vec::as_slice)
    }

    /// Gives up every reference that is not used from here on.
    fn settle(&mut self, cursor: &mut Cursor) {
        let is_live = |cursor: &Cursor, var: Var| cursor.is_used_from(var, cursor.position);
        while let Some(var) = cursor.state.owned.iter().copied().find(|&var| !is_live(cursor, var)) {
            let kept = self.dependants(cursor, var, &is_live);
            cursor.state.owned.remove(&var);
            cursor.state.owned.extend(&kept);
            let Some(cell) = self.matches(var).last().cloned() else {
                self.effect(cursor, Op::Release, var);
                continue;
            };
            kept.iter()
                .filter(|field| !cell.fields.contains(field))
                .for_each(|&field| self.effect(cursor, Op::Retain, field));
            let token = self.wants_token(cursor, &cell);
            if !token && kept.is_empty() && cell.fields.iter().any(|&field| self.vars.rep(field) != Rep::Word) {
                self.effect(cursor, Op::Release, var);
                continue;
            }
            let listed = |&field: &Var| match self.vars.rep(field) {
                Rep::Word => Atom::UNIT,
                _ if kept.contains(&field) => field.into(),
                _ => Atom::ABSENT,
            };
            let args = [var.into()].into_iter().chain(cell.fields.iter().map(listed)).collect();
            self.context.fire(Rewrite::Dismantle);
            let result = self.vars.fresh(Rep::Word);
            cursor.lets.push(Let { var: result, expr: Expr::Op(Op::Dismantle { tag: cell.tag, token }, args) });
            cursor.state.tokens.extend(token.then_some(Cell { var: result, ..cell }));
        }
    }

    fn wants_token(&self, cursor: &Cursor, cell: &Cell) -> bool {
        let size = cell.fields.len();
        if !self.context.runs(Pass::Reuse) || size > LARGEST_TOKEN || cell.tag.is_closure() {
            return false;
        }
        let is_same_size =
            |binding: &&Let| matches!(&binding.expr, Expr::Op(Op::Make(_) | Op::Stuck(_), args) if args.len() == size);
        let here = cursor.block.lets[cursor.position..].iter().filter(is_same_size).count();
        let later = self.makes_after(cursor.block) >> size & 1;
        cursor.state.tokens.iter().filter(|token| token.fields.len() == size).count() < here + later as usize
    }

    /// The sizes of the cells that may be made after the bindings of a block, as bits.
    fn makes_after(&self, block: &Block) -> u32 {
        let mut sizes =
            block.free.iter().filter_map(|var| self.labels.get(var)).fold(0, |sizes, label| sizes | label.makes);
        block.end.blocks().for_each(|branch| sizes |= makes(branch));
        sizes
    }

    fn discard_unwanted(&mut self, cursor: &mut Cursor) {
        if !cursor.state.tokens.is_empty() {
            let sizes = makes(cursor.block);
            let wanted = cursor.state.tokens.iter().filter(|token| sizes >> token.fields.len() & 1 == 1);
            let keep: Vec<Var> = wanted.map(|token| token.var).chain(cursor.reserved.iter().copied()).collect();
            self.discard(cursor, &keep);
        }
    }

    fn discard(&mut self, cursor: &mut Cursor, keep: &[Var]) {
        for token in cursor.state.tokens.extract_if(.., |token| !keep.contains(&token.var)).collect::<Vec<Cell>>() {
            self.context.fire(Rewrite::DiscardToken);
            self.effect(cursor, Op::Discard(token.fields.len()), token.var);
        }
    }

    /// Builds the cell in the token that already holds the most of it.
    fn reuse(&mut self, cursor: &mut Cursor, op: Op, args: &[Atom]) -> Option<Expr> {
        let (Op::Make(tag) | Op::Stuck(tag)) = op else { return None };
        let same = |token: &Cell| token.fields.iter().zip(args).filter(|&(&old, &new)| new == old.into()).count();
        let usable =
            |(_, token): &(usize, &Cell)| token.fields.len() == args.len() && !cursor.reserved.contains(&token.var);
        let best = cursor
            .state
            .tokens
            .iter()
            .enumerate()
            .filter(usable)
            .max_by_key(|(_, token)| (same(token), token.tag == tag))?
            .0;
        self.context.fire(Rewrite::Reuse);
        let token = cursor.state.tokens.remove(best);
        let changed =
            token.fields.iter().zip(args).map(|(&old, &new)| if new == old.into() { Atom::ABSENT } else { new });
        Some(Expr::Op(
            Op::Reuse((token.tag != tag).then_some(tag)),
            [token.var.into()].into_iter().chain(changed).collect(),
        ))
    }

    /// Ends a block: passes on `args`, keeps exactly `owned` and `tokens`, and gives up the rest.
    fn leave(&mut self, cursor: &mut Cursor, args: &[Atom], owned: &VarSet, tokens: &[Var]) {
        self.settle(cursor);
        let mut spare = std::mem::take(&mut cursor.state.owned);
        for var in args.iter().filter_map(|atom| atom.var()).chain(owned.iter().copied()) {
            if !spare.remove(&var) && self.vars.rep(var) != Rep::Word {
                self.effect(cursor, Op::Retain, var);
            }
        }
        spare.into_iter().for_each(|var| self.effect(cursor, Op::Release, var));
        self.discard(cursor, tokens);
    }

    fn tail(&mut self, cursor: &mut Cursor, tail: &Tail) -> End {
        self.settle(cursor);
        let modes = self.modes(tail.op, tail.args.len());
        let lends_own =
            |(arg, &borrowed): (&Atom, &bool)| borrowed && arg.var().is_some_and(|var| self.is_held(cursor, var));
        let consuming = tail.args.iter().zip(&modes).any(lends_own);
        if consuming && !self.must_keep_no_frame(tail.op) {
            self.context.fire(Rewrite::KeepFrame);
            self.discard(cursor, &[]);
            let result = self.vars.fresh(Rep::Any);
            self.operation(cursor, result, tail.op, &tail.args);
            cursor.position += 1;
            cursor.last_use.insert(result, cursor.position);
            for var in std::mem::take(&mut cursor.state.owned).into_iter().filter(|&var| var != result) {
                self.effect(cursor, Op::Release, var);
            }
            return End::Return(result.into());
        }
        if consuming {
            self.context.fire(Rewrite::ConsumingTail);
        }
        let mut passed: Vec<Atom> =
            tail.args.iter().zip(modes).filter(|mode| consuming || !mode.1).map(|mode| *mode.0).collect();
        if let Context::Hole { whole, .. } = tail.context {
            passed.push(whole.into());
        }
        self.leave(cursor, &passed, &VarSet::default(), &[]);
        End::Tail(Tail { consuming, ..tail.clone() })
    }

    fn must_keep_no_frame(&self, op: Op) -> bool {
        let Op::Call(callee) = op else { return true };
        let [own, callee] = [self.context.id, callee].map(|id| self.convention(id));
        callee.open_ended || callee.component == own.component
    }

    /// Whether this function's own references are what keeps the variable alive.
    fn is_held(&self, cursor: &Cursor, var: Var) -> bool {
        self.vars.rep(var) != Rep::Word && self.ancestry(var).any(|var| cursor.state.owned.contains(&var))
    }

    /// The variable, the cell that it is a field of, and so on.
    fn ancestry(&self, var: Var) -> impl Iterator<Item = Var> {
        std::iter::successors(Some(var), |var| self.holders.get(var).copied())
    }

    fn case(&mut self, cursor: &mut Cursor, case: &Case) -> End {
        let is_matched = |var: Var| !self.matches(var).is_empty();
        let dead = cursor
            .state
            .owned
            .iter()
            .copied()
            .filter(|&var| !cursor.is_used_from(var, cursor.position) && !is_matched(var));
        for var in dead.collect::<Vec<Var>>() {
            cursor.state.owned.remove(&var);
            self.effect(cursor, Op::Release, var);
        }
        let mut arms = Vec::with_capacity(case.arms.len());
        for arm in &case.arms {
            let mut state = cursor.state.clone();
            let body = match (arm.test, case.subject.var()) {
                (Test::Cell(tag), Some(var)) => {
                    self.inside(Cell { var, tag, fields: arm.fields[..].into() }, &arm.body, state)
                }
                (Test::Word(_) | Test::Encoded(_), Some(var)) => {
                    state.owned.remove(&var);
                    self.block(&arm.body, state)
                }
                _ => self.block(&arm.body, state),
            };
            arms.push(crate::ir::Arm { test: arm.test, fields: arm.fields.clone(), body });
        }
        End::Case(Case { subject: case.subject, arms })
    }

    /// Rewrites the body of an arm that has matched `cell`.
    fn inside(&mut self, cell: Cell, body: &Block, state: State) -> Block {
        self.holders.extend(cell.fields.iter().map(|&field| (field, cell.var)));
        self.cells.entry(cell.var).or_default().push(cell.clone());
        let body = self.block(body, state);
        self.cells.entry(cell.var).or_default().pop();
        cell.fields.iter().for_each(|field| _ = self.holders.remove(field));
        body
    }

    /// The handler owns what it uses, unless that lies in something else that it owns, or is borrowed from outside.
    fn join(&mut self, cursor: &mut Cursor, join: &Join) -> End {
        self.settle(cursor);
        let mut live: VarSet = join.handler.free.iter().copied().filter(|var| !join.params.contains(var)).collect();
        let (mut sizes, mut reserved) = (makes(&join.handler), Vec::new());
        for outer in join.handler.free.iter().filter_map(|var| self.labels.get(var)) {
            live.extend(&outer.live);
            reserved.extend(&outer.tokens);
            sizes |= outer.makes;
        }
        let is_topmost = |var: Var| {
            let holders = self.ancestry(var).skip(1).take_while(|_| !cursor.state.owned.contains(&var));
            !holders.filter(|&holder| self.is_held(cursor, holder)).any(|holder| live.contains(&holder))
        };
        let owned: VarSet = live.iter().copied().filter(|&var| self.is_held(cursor, var) && is_topmost(var)).collect();
        let mut state = State { owned: owned.clone(), ..cursor.state.clone() };
        state.tokens.retain(|token| reserved.contains(&token.var) || sizes >> token.fields.len() & 1 == 1);
        let tokens = state.tokens.iter().map(|token| token.var).collect();
        state.owned.extend(join.params.iter().filter(|&&param| self.vars.rep(param) != Rep::Word));
        self.labels.insert(join.label, Label { live, owned, tokens, makes: sizes });
        let body = self.block(&join.body, cursor.state.clone());
        End::join(join.label, join.params.clone(), self.block(&join.handler, state), body)
    }

    fn convention(&self, id: FnId) -> &Convention {
        self.context.unit()[id].convention.as_ref().expect("a function and its callees are settled")
    }

    fn effect(&mut self, cursor: &mut Cursor, op: Op, var: Var) {
        self.vars.bind(&mut cursor.lets, Rep::Word, op, [var.into()]);
    }
}

/// The sizes of the cells that a block may make, as bits.
fn makes(block: &Block) -> u32 {
    let mut sizes = 0;
    block.each_op(&mut |op, args| {
        if matches!(op, Op::Make(_) | Op::Stuck(_)) && args.len() <= LARGEST_TOKEN {
            sizes |= 1 << args.len();
        }
    });
    sizes
}
