//! Infers which parameters a function only borrows (`borrow`), so that calls need not count references to them.
//!
//! ```text
//! length(cons(_, l)) => s(length(l))             borrows: it only reads
//! map(f, cons(x, l)) => cons(f x, map(f, l))     borrows f, and owns the list: it can reuse the cells
//! ```
//!
//! Any choice is correct. A parameter is owned if its cell can be reused or written to, if it is stored, or if a tail call would
//! otherwise have to release it afterwards. One that the recursion walks down stays borrowed though a base case
//! returns it, since that costs one count in place of one for each level. So does one that it hands to several calls.

use crate::ir::{Atom, Block, End, Expr, FnId, Function, Key, Op, Rep, Rewrite, Test, Unit, Var};
use crate::options::Pass;
use rustc_hash::FxHashMap;

/// Bytecode passes the modes of this many parameters.
const MOST_BORROWED: usize = 64;
/// Of the cells that one path opens, the first this many are candidates for reuse.
const MOST_MATCHED: usize = 64;

pub fn infer(unit: &mut Unit, group: &[FnId], functions: &[Function]) -> Vec<Vec<bool>> {
    let is_fixed = |id: FnId| unit[id].key.has_closure_convention() || matches!(unit[id].key, Key::Release(_));
    let start = |(&id, function): (&FnId, &Function)| {
        let may_borrow = |(position, &param): (usize, &Var)| match is_fixed(id) {
            true => position == 0 && unit[id].key.has_closure_convention(),
            false => unit.runs(Pass::Borrow) && position < MOST_BORROWED && function.vars.rep(param) != Rep::Word,
        };
        function.params.iter().enumerate().map(may_borrow).collect()
    };
    let members: FxHashMap<FnId, usize> = group.iter().enumerate().map(|(index, &id)| (id, index)).collect();
    let fixed: Vec<bool> = group.iter().map(|&id| is_fixed(id)).collect();
    let mut borrowed: Vec<Vec<bool>> = group.iter().zip(functions).map(start).collect();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (index, function) in functions.iter().enumerate() {
            let origins = function.params.iter().enumerate().map(|(at, &param)| (param, Origin::Param(at))).collect();
            let (walked, demands) = (vec![false; function.params.len()], Vec::new());
            let mut scan =
                Scan { unit, members: &members, borrowed: &borrowed, index, function, origins, walked, demands };
            scan.block(&function.body, Vec::new());
            let (walked, demands) = (scan.walked, scan.demands);
            for (member, position, firm) in demands {
                if !fixed[member] && (firm || !walked[position]) {
                    changed |= std::mem::replace(&mut borrowed[member][position], false);
                }
            }
        }
    }
    let inferred = borrowed.iter().zip(fixed).filter(|(modes, fixed)| !fixed && modes.contains(&true));
    inferred.for_each(|_| unit.audit.fire(Rewrite::Borrow));
    borrowed
}

#[derive(Clone, Copy)]
enum Origin {
    Param(usize),
    /// A field, at any depth, of this parameter.
    Inside(usize),
    Constant,
}

/// A cell that a case has opened.
#[derive(Clone, Copy)]
struct Matched {
    subject: Atom,
    size: usize,
    /// The parameter that it is in.
    param: usize,
}

struct Scan<'a> {
    unit: &'a Unit,
    members: &'a FxHashMap<FnId, usize>,
    borrowed: &'a [Vec<bool>],
    index: usize,
    function: &'a Function,
    origins: FxHashMap<Var, Origin>,
    walked: Vec<bool>,
    /// A member, a parameter that it should own, and whether that holds even if the parameter is walked.
    demands: Vec<(usize, usize, bool)>,
}

impl Scan<'_> {
    /// `cells` lists those that are not yet reused.
    fn block(&mut self, block: &Block, mut cells: Vec<Matched>) {
        for binding in &block.lets {
            match &binding.expr {
                Expr::Op(Op::Constant(_), _) => drop(self.origins.insert(binding.var, Origin::Constant)),
                Expr::Op(op, args) => self.operation(block, *op, args, &mut cells),
                Expr::Block(_) => unreachable!("inner blocks are flattened"),
            }
        }
        self.note_branching(block);
        match &block.end {
            End::Return(atom) => self.store(&[*atom]),
            End::Jump(_, args) => self.store(args),
            End::Tail(tail) => {
                self.operation(block, tail.op, &tail.args, &mut cells);
                if let Op::Call(callee) = tail.op
                    && let Some(&member) = self.members.get(&callee)
                {
                    let owned = (0..tail.args.len()).filter(|&at| !self.outlives_call(tail.args[at]));
                    let demands: Vec<(usize, usize, bool)> = owned.map(|position| (member, position, true)).collect();
                    self.demands.extend(demands);
                }
            }
            End::Case(case) => {
                let param = self.param(case.subject);
                for arm in &case.arms {
                    self.origins.extend(
                        param.iter().flat_map(|&at| arm.fields.iter().map(move |&field| (field, Origin::Inside(at)))),
                    );
                    let param = param.filter(|_| !matches!(arm.test, Test::Encoded(_)));
                    let matched = param.map(|param| Matched { subject: case.subject, size: arm.fields.len(), param });
                    self.block(&arm.body, cells.iter().copied().chain(matched).take(MOST_MATCHED).collect());
                }
            }
            End::Join(join) => {
                [&join.body, &join.handler].into_iter().for_each(|block| self.block(block, cells.clone()))
            }
            End::Deopt => {}
        }
    }

    fn operation(&mut self, block: &Block, op: Op, args: &[Atom], cells: &mut Vec<Matched>) {
        match op {
            Op::Make(_) | Op::Closure(_) => {
                self.store(args);
                let size = args.len() + usize::from(matches!(op, Op::Closure(_)));
                let is_spare = |cell: &Matched| {
                    cell.size == size && cell.subject.var().is_some_and(|var| !block.free.contains(&var))
                };
                if let Some(cell) = cells.iter().position(is_spare).filter(|_| self.unit.runs(Pass::Reuse)) {
                    self.demands.push((self.index, cells.remove(cell).param, true));
                }
            }
            Op::Apply | Op::Invoke => self.store(&args[1..]),
            Op::Set(_) => {
                self.store(&args[2..]);
                self.demands.extend(self.param(args[0]).map(|at| (self.index, at, true)));
            }
            Op::Call(callee) => {
                let member = self.members.get(&callee).copied();
                let settled = self.unit[callee].convention.as_ref().map(|convention| &convention.borrowed);
                let modes = member.map(|member| &self.borrowed[member]).or(settled).expect("callees are settled first");
                for (&arg, &borrowed) in args.iter().zip(modes) {
                    match arg.var().and_then(|var| self.origins.get(&var)) {
                        _ if self.function.vars.rep(arg) == Rep::Word => {}
                        Some(&Origin::Inside(at)) => {
                            self.walked[at] |= member.is_some();
                            self.demands.extend((!borrowed).then_some((self.index, at, true)));
                        }
                        Some(&Origin::Param(at)) if !borrowed => self.demands.push((self.index, at, false)),
                        _ => {}
                    }
                }
            }
            _ => {}
        }
    }

    fn note_branching(&mut self, block: &Block) {
        let lets =
            block.lets.iter().filter_map(|it| if let Expr::Op(op, args) = &it.expr { Some((*op, args)) } else { None });
        let tail = if let End::Tail(tail) = &block.end { Some((tail.op, &tail.args)) } else { None };
        let is_own = |op: Op| matches!(op, Op::Call(callee) if self.members.get(&callee) == Some(&self.index));
        let calls: Vec<&Vec<Atom>> = lets.chain(tail).filter(|call| is_own(call.0)).map(|call| call.1).collect();
        for (at, &param) in self.function.params.iter().enumerate() {
            self.walked[at] |= calls.iter().filter(|args| args[at] == param.into()).count() > 1;
        }
    }

    fn store(&mut self, atoms: &[Atom]) {
        for var in atoms.iter().filter_map(|atom| atom.var()) {
            if let Some(&Origin::Param(at)) = self.origins.get(&var) {
                self.demands.push((self.index, at, false));
            }
        }
    }

    fn param(&self, atom: Atom) -> Option<usize> {
        match self.origins.get(&atom.var()?)? {
            Origin::Param(at) | Origin::Inside(at) => Some(*at),
            Origin::Constant => None,
        }
    }

    /// Whether something other than this function keeps the value alive.
    fn outlives_call(&self, atom: Atom) -> bool {
        let is_constant = matches!(atom.var().and_then(|var| self.origins.get(&var)), Some(Origin::Constant));
        self.function.vars.rep(atom) == Rep::Word
            || is_constant
            || self.param(atom).is_some_and(|at| self.borrowed[self.index][at])
    }
}
