//! Loop acceleration (`strides`): takes at once all the steps of a recursion that peels numerals in step.
//!
//! ```text
//! rest(s(n), d, s(k)) => rest(n, d, k)      =>      m = min(n, k) + 1;  rest(n + 1 - m, d, k + 1 - m)
//! ```
//!
//! The pass looks at each path through the decision tree that ends in a call of the function itself, so it keeps the
//! order of the rules. On that path each argument must stay, shrink by a constant or grow by a fixed amount, and the
//! tests must go on passing until a shrinking argument reaches its lower bound.

use super::context::Context;
use crate::ir::{
    Arm, Atom, Binary, Block, Case, End, Expr, FnId, Function, Let, Mode, Op, Rep, Rewrite, Test, Var, Vars, rename,
};
use rustc_hash::FxHashMap;

/// A function is unfolded in itself up to this size, to remove a recursion that takes one stride.
const LARGEST_UNFOLDED: usize = 40;

pub fn run(context: &mut Context, mut function: Function) -> Function {
    let (id, mode, mut calls) = (context.id, context.mode, 0);
    function.body.each_op(&mut |op, _| calls += usize::from(op == Op::Call(id)));
    if calls == 0 {
        return function;
    }
    let unfold = (calls == 1 && function.body.size() <= LARGEST_UNFOLDED).then(|| function.body.clone());
    let (result, params, vars) = (context.unit()[id].result, &function.params[..], &mut function.vars);
    let (definitions, tests, found) = Default::default();
    let mut search = Search { context, id, mode, result, params, vars, definitions, tests, found };
    search.block(&mut function.body);
    if let (Some(original), [stride], true) = (unfold, &search.found[..], mode.is_speculative()) {
        let stride = stride.clone();
        function.body = search.without_recursion(original, &stride, function.body);
    }
    function
}

/// What one step along a path does to the arguments and to the result.
#[derive(Clone)]
struct Stride {
    steps: Vec<Step>,
    /// What each step adds to the result.
    gain: Option<Atom>,
    /// The path tests nothing but that each shrinking argument is positive, and each shrinks by one.
    plain: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Step {
    Stays,
    /// By so much, while it is at least `floor`.
    Shrinks {
        by: u64,
        floor: u64,
    },
    Grows(Atom),
}

/// A test that a path has passed.
#[derive(Clone, Copy)]
enum Passed {
    Range(u64, u64),
    Other(Test),
}

struct Search<'a, 's> {
    context: &'a mut Context<'s>,
    id: FnId,
    mode: Mode,
    result: Rep,
    params: &'a [Var],
    vars: &'a mut Vars,
    definitions: FxHashMap<Var, (Op, Vec<Atom>)>,
    tests: Vec<(Atom, Passed)>,
    found: Vec<Stride>,
}

impl Search<'_, '_> {
    fn block(&mut self, block: &mut Block) {
        for binding in &block.lets {
            if let Expr::Op(op, args) = &binding.expr {
                self.definitions.insert(binding.var, (*op, args.clone()));
            }
        }
        match &mut block.end {
            End::Case(case) => {
                let (counts, mut low) = (matches!(case.arms[0].test, Test::Below(_)), 0);
                for arm in &mut case.arms {
                    let high = if let Test::Below(bound) = arm.test { bound } else { u64::MAX };
                    self.tests
                        .push((case.subject, if counts { Passed::Range(low, high) } else { Passed::Other(arm.test) }));
                    self.block(&mut arm.body);
                    self.tests.pop();
                    low = high;
                }
            }
            End::Join(join) => {
                self.block(&mut join.body);
                // The rules behind a polynomial are reached when an argument is stuck, which no step changes.
                if self.mode == Mode::General && self.only_tests_closedness(&join.body, join.label) {
                    self.block(&mut join.handler);
                }
            }
            End::Return(result) => {
                if let Some(stride) = self.stride(*result) {
                    self.context.fire(Rewrite::Leap);
                    *block = self.leap(&stride);
                    self.found.push(stride);
                }
            }
            _ => {}
        }
    }

    fn only_tests_closedness(&self, body: &Block, label: Var) -> bool {
        let End::Case(case) = &body.end else { return !matches!(body.end, End::Join(_)) };
        !body.free.contains(&label)
            || matches!(self.definition(case.subject), Some((Op::IsClosed, [tested])) if self.position(*tested).is_some())
                && case.arms.iter().all(|arm| self.only_tests_closedness(&arm.body, label))
    }

    fn stride(&self, result: Atom) -> Option<Stride> {
        let is_call = |atom: Atom| self.definition(atom).is_some_and(|(op, _)| op == Op::Call(self.id));
        let (call, gain) = match self.increment(result, &is_call) {
            Some((call, gain)) => (call, Some(gain)),
            None => (Some(result).filter(|&result| is_call(result))?, None),
        };
        let args = self.definition(call)?.1;
        let mut steps: Vec<Step> =
            self.params.iter().zip(args).map(|(&param, &arg)| self.step(param.into(), arg)).collect::<Option<_>>()?;
        let is_fixed =
            |atom: Atom| atom.as_numeral().is_some() || self.position(atom).is_some_and(|at| steps[at] == Step::Stays);
        let grows = steps.iter().filter_map(|step| if let Step::Grows(by) = step { Some(*by) } else { None });
        if !grows.chain(gain).all(is_fixed) {
            return None;
        }
        let mut plain = true;
        for &(subject, passed) in &self.tests {
            let is_invariant = self.is_invariant(subject, &steps);
            // A sum is stuck if either operand is, so a test of it cannot be skipped as one of a successor can.
            let is_sum =
                self.position(subject).is_some_and(|at| matches!(self.definition(args[at]), Some((Op::Add, _))));
            match (self.position(subject).map(|at| &mut steps[at]), passed) {
                (Some(Step::Shrinks { floor, .. }), Passed::Range(low, high)) => {
                    (*floor, plain) = (low.max(*floor), plain && high == u64::MAX);
                }
                (Some(Step::Grows(_)), Passed::Range(_, u64::MAX)) if !is_sum => plain = false,
                _ if is_invariant => plain = false,
                _ => return None,
            }
        }
        let mut shrinking = steps.iter().filter(|step| matches!(step, Step::Shrinks { .. })).peekable();
        shrinking.peek()?;
        let plain = plain && shrinking.all(|&step| step == Step::Shrinks { by: 1, floor: 1 });
        Some(Stride { steps, gain, plain })
    }

    fn step(&self, param: Atom, arg: Atom) -> Option<Step> {
        let is_pinned = |&(subject, passed): &(Atom, Passed)| match passed {
            Passed::Range(low, high) if self.mode.is_speculative() => {
                subject == param && high - low == 1 && arg == Atom::numeral(low)
            }
            Passed::Range(..) => false,
            Passed::Other(test) => subject == param && matches!(arg, Atom::Word(word) if test == Test::Word(word)),
        };
        match self.definition(arg) {
            _ if arg == param || self.tests.iter().any(is_pinned) => Some(Step::Stays),
            Some((Op::Predecessor(by), &[whole])) if whole == param && by > 0 => Some(Step::Shrinks { by, floor: by }),
            _ => self.increment(arg, &|atom| atom == param).map(|(_, by)| Step::Grows(by)),
        }
    }

    /// Reads `sum` as a wanted atom plus something.
    fn increment(&self, sum: Atom, wanted: &dyn Fn(Atom) -> bool) -> Option<(Atom, Atom)> {
        match self.definition(sum)? {
            (Op::Successors(count), &[base]) if wanted(base) => Some((base, Atom::numeral(count))),
            (Op::Add, &[a, b]) if self.mode.is_speculative() => {
                [(a, b), (b, a)].into_iter().find(|pair| wanted(pair.0))
            }
            _ => None,
        }
    }

    /// Whether an atom has the same value at every step.
    fn is_invariant(&self, atom: Atom, steps: &[Step]) -> bool {
        match (self.position(atom), self.definition(atom)) {
            (Some(at), _) => steps[at] == Step::Stays,
            (_, Some((Op::Base | Op::IsClosed, &[whole]))) => self.position(whole).is_some(),
            (_, Some((Op::Predecessor(_), &[whole]))) => self.is_invariant(whole, steps),
            _ => false,
        }
    }

    /// Takes as many steps as the path allows, and goes on from there.
    fn leap(&mut self, stride: &Stride) -> Block {
        let mut lets = Vec::new();
        let mut count = None;
        for (&param, step) in self.params.iter().zip(&stride.steps) {
            if let Step::Shrinks { by, floor } = *step {
                let mut own = param.into();
                let needed = [(Op::Count, self.mode == Mode::General), (Op::Predecessor(floor - by), floor > by)];
                for (op, _) in needed.into_iter().filter(|step| step.1) {
                    own = self.bind(&mut lets, op, [own]);
                }
                if by > 1 {
                    own = self.bind(&mut lets, Op::Binary(Binary::Quotient), [own, Atom::numeral(by)]);
                }
                count = Some(count.map_or(own, |other| self.bind(&mut lets, Op::Minimum, [other, own])));
            }
        }
        let count = count.expect("an argument shrinks");
        let args = self.advance(stride, count, &mut lets);
        let result = self.vars.bind(&mut lets, self.result, Op::Call(self.id), args);
        self.gain(stride, count, result, lets)
    }

    /// The arguments after `count` steps.
    fn advance(&mut self, stride: &Stride, count: Atom, lets: &mut Vec<Let>) -> Vec<Atom> {
        let params = self.params;
        let moved = |(&param, step): (&Var, &Step)| {
            let (op, by) = match *step {
                Step::Stays => return param.into(),
                Step::Shrinks { by, .. } => (Op::Subtract, Atom::numeral(by)),
                Step::Grows(by) => (Op::Add, by),
            };
            let total = self.times(count, by, lets);
            self.bind(lets, op, [param.into(), total])
        };
        params.iter().zip(&stride.steps).map(moved).collect()
    }

    fn gain(&mut self, stride: &Stride, count: Atom, result: Atom, mut lets: Vec<Let>) -> Block {
        let Some(gain) = stride.gain else { return Block::new(lets, End::Return(result)) };
        let total = self.times(count, gain, &mut lets);
        self.vars.finish(lets, self.mode.numeral_rep(), Op::Add, [result, total])
    }

    /// After one stride the recursive path is closed, so the rest of the function can stand in for the call.
    /// A plain stride of two arguments needs no test before it: it is a comparison.
    fn without_recursion(&mut self, mut rest: Block, stride: &Stride, mut leaping: Block) -> Block {
        let id = self.id;
        rest.each_exit(&mut |exit| {
            if exit.has_op(|op| op == Op::Call(id)) {
                *exit = End::Deopt.into();
            }
        });
        if rest.has_op(|op| op == Op::Call(id)) {
            return leaping;
        }
        let shrinks = |at: &usize| matches!(stride.steps[*at], Step::Shrinks { .. });
        match (0..self.params.len()).filter(shrinks).collect::<Vec<usize>>()[..] {
            [x] if stride.plain => {
                self.context.fire(Rewrite::ClosedForm);
                self.outcome(&rest, stride, x, None)
            }
            [x, y] if stride.plain => self.comparison(&rest, stride, x, y),
            _ => {
                self.context.fire(Rewrite::SingleLeap);
                leaping.each_exit(&mut |exit| {
                    for binding in &mut exit.lets {
                        if let Expr::Op(Op::Call(callee), args) = &binding.expr
                            && *callee == id
                        {
                            binding.expr = Expr::Block(Box::new(self.instance(&rest, args)));
                        }
                    }
                });
                leaping
            }
        }
    }

    fn comparison(&mut self, rest: &Block, stride: &Stride, x: usize, y: usize) -> Block {
        let (a, b): (Atom, Atom) = (self.params[x].into(), self.params[y].into());
        let constant = |zero: &[Atom]| word_returned(rest, [a, b], zero).filter(|_| stride.gain.is_none());
        let [less, equal, greater] = [constant(&[a]), constant(&[a, b]), constant(&[b])];
        if let (Some(differ), Some(same)) = (less.filter(|_| less == greater), equal) {
            self.context.fire(Rewrite::EqualityTest);
            return self.choose(
                Op::Equal,
                [a, b],
                End::Return(Atom::Word(same)).into(),
                End::Return(Atom::Word(differ)).into(),
            );
        }
        self.context.fire(Rewrite::Comparison);
        let below = self.outcome(rest, stride, x, Some((y, true)));
        let level = self.outcome(rest, stride, x, Some((y, false)));
        let above = self.outcome(rest, stride, y, Some((x, true)));
        if equal.is_some() && equal == less {
            return self.choose(Op::Less, [b, a], above, level);
        }
        let not_below =
            if equal.is_some() && equal == greater { level } else { self.choose(Op::Less, [b, a], above, level) };
        self.choose(Op::Less, [a, b], below, not_below)
    }

    fn choose(&mut self, op: Op, operands: [Atom; 2], yes: Block, no: Block) -> Block {
        let mut lets = Vec::new();
        let holds = self.bind(&mut lets, op, operands);
        Block::new(lets, End::branch(holds, yes, no))
    }

    /// The result once the argument at `spent` has reached zero. The other one is then positive, or zero too.
    fn outcome(&mut self, rest: &Block, stride: &Stride, spent: usize, other: Option<(usize, bool)>) -> Block {
        let (count, mut lets) = (self.params[spent].into(), Vec::new());
        let mut args = self.advance(stride, count, &mut lets);
        args[spent] = Atom::numeral(0);
        if let Some((other, positive)) = other {
            args[other] = if positive {
                self.bind(&mut lets, Op::Excess, [self.params[other].into(), count])
            } else {
                Atom::numeral(0)
            };
        }
        let result = self.vars.fresh(self.result);
        lets.push(Let { var: result, expr: Expr::Block(Box::new(self.instance(rest, &args))) });
        let block = self.gain(stride, count, result.into(), lets);
        // With one argument, nothing else may need its value: it must still not be stuck.
        if other.is_some() {
            block
        } else {
            End::Case(Case { subject: count, arms: vec![Arm::new(Test::Else, block)] }).into()
        }
    }

    /// A copy of `body` with other arguments.
    fn instance(&mut self, body: &Block, args: &[Atom]) -> Block {
        let mut copy = body.clone();
        rename(&mut copy, self.params.iter().copied().zip(args.iter().copied()), self.vars);
        copy
    }

    fn times(&mut self, count: Atom, by: Atom, lets: &mut Vec<Let>) -> Atom {
        if by == Atom::numeral(1) { count } else { self.bind(lets, Op::Multiply, [count, by]) }
    }

    fn bind(&mut self, lets: &mut Vec<Let>, op: Op, args: impl Into<Vec<Atom>>) -> Atom {
        self.vars.bind(lets, self.mode.numeral_rep(), op, args)
    }

    fn position(&self, atom: Atom) -> Option<usize> {
        self.params.iter().position(|&param| atom == param.into())
    }

    fn definition(&self, atom: Atom) -> Option<(Op, &[Atom])> {
        self.definitions.get(&atom.var()?).map(|(op, args)| (*op, &args[..]))
    }
}

/// The word that a block returns when those of `pair` that are in `zero` are zero, and the others positive.
fn word_returned(block: &Block, pair: [Atom; 2], zero: &[Atom]) -> Option<u64> {
    match &block.end {
        End::Return(Atom::Word(word)) => Some(*word),
        End::Case(case)
            if pair.contains(&case.subject) && case.arms.len() == 2 && case.arms[0].test == Test::Below(1) =>
        {
            word_returned(&case.arms[usize::from(!zero.contains(&case.subject))].body, pair, zero)
        }
        _ => None,
    }
}
