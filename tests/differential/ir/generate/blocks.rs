//! The blocks of one generated function.
//!
//! Bindings stand anywhere, tests repeat and contradict one another, and handlers may be dead: no pass would leave them
//! so. But recursive calls mostly peel or keep their arguments, so that the passes for loops find work.

use super::types::{ARRAY, Profile, STUCK, Ty};
use cac_compiler::ir::{
    Arm, Atom, Binary, Block, Case, End, Expr, FnId, Function, Let, Mode, Op, Rep, Test, Var, Vars,
};
use cac_runtime::layout::MAX_SMALL;
use fastrand::Rng;

/// Past this many variables, the rest of a function is as small as can be.
const MOST_VARIABLES: usize = 70;

pub struct Writer<'a> {
    rng: &'a mut Rng,
    mode: Mode,
    palette: &'a [Ty],
    profiles: &'a [Profile],
    id: FnId,
    params: Vec<Var>,
    vars: Vars,
    /// The percentage of blocks that bind values of their own accord.
    noise: u8,
    /// It is a loop over numerals, and has no recursive call but that of the loop.
    is_loop: bool,
    /// The innermost last. A variable is there again for each test that it has passed.
    scope: Vec<Known>,
    labels: Vec<(Var, Vec<Ty>)>,
}

#[derive(Clone, Copy)]
struct Known {
    atom: Atom,
    ty: Ty,
    /// It has at least this many successors.
    floor: u64,
    /// It is not stuck.
    is_closed: bool,
    /// The cell that it is a field of.
    holder: Option<Atom>,
}

impl Writer<'_> {
    pub fn function(rng: &mut Rng, mode: Mode, palette: &[Ty], profiles: &[Profile], id: FnId) -> Function {
        let (noise, depth) = ([0, 10, 40, 70][rng.usize(..4)], rng.usize(1..4));
        let (params, vars, scope, labels, is_loop) = Default::default();
        let mut writer = Writer { rng, mode, palette, profiles, id, params, vars, noise, is_loop, scope, labels };
        let Profile { params, result } = &profiles[id.0 as usize];
        writer.params = params.iter().map(|&ty| writer.variable(ty)).collect();
        let mut counters: Vec<Known> = writer.scope.iter().copied().filter(|known| known.ty == Ty::Nat).collect();
        writer.rng.shuffle(&mut counters);
        counters.truncate(writer.pick(&[0, 0, 0, 1, 1, 2]));
        writer.is_loop = !counters.is_empty();
        let body = match (writer.chance(65), writer.pick(&writer.scope.clone())) {
            _ if writer.is_loop => writer.counting_loop(&counters, *result, depth),
            (true, subject) => writer.case(subject, *result, depth).into(),
            (false, _) => writer.block(*result, depth),
        };
        Function { params: writer.params, vars: writer.vars, body }
    }

    fn block(&mut self, result: Ty, depth: usize) -> Block {
        let (outer, mut lets) = (self.scope.len(), Vec::new());
        let depth = if self.vars.count() > MOST_VARIABLES { 0 } else { depth };
        let own = self.profiles[self.id.0 as usize].result;
        let recursive =
            (!self.is_loop && self.is_descending() && self.chance(45)).then(|| self.recursive_call(&mut lets));
        while self.chance(self.noise) && lets.len() < 6 {
            let ty = self.pick(self.palette);
            self.compute(ty, depth, &mut lets);
        }
        let end = match (self.rng.u8(..20), recursive) {
            (0..7, Some(call)) if own == result => End::Return(self.around(call, result, &mut lets)),
            (0..13, _) if depth > 0 => {
                let subject = self.subject(depth - 1, &mut lets);
                self.case(subject, result, depth - 1)
            }
            (13..15, _) if depth > 0 => self.join(result, depth - 1),
            (15, _) if depth > 0 => self.guarded(result, depth - 1, &mut lets),
            (16, _) if self.mode.is_speculative() && self.chance(50) => End::Deopt,
            (16, _) if self.mode == Mode::General => {
                let argument = self.params[0].into();
                End::Return(self.vars.bind(&mut lets, Rep::Pointer, Op::Stuck(STUCK), [argument]))
            }
            _ if !self.labels.is_empty() && self.chance(55) => {
                let (label, types) = self.pick(&self.labels.clone());
                End::Jump(label, types.into_iter().map(|ty| self.value(ty, depth, &mut lets)).collect())
            }
            _ => End::Return(self.value(result, depth + 1, &mut lets)),
        };
        self.scope.truncate(outer);
        Block::new(lets, end)
    }

    /// Each counter has a base case at zero. When all are positive, the function calls itself.
    fn counting_loop(&mut self, counters: &[Known], result: Ty, depth: usize) -> Block {
        let (outer, mut lets) = (self.scope.len(), Vec::new());
        let end = if let Some((&counter, others)) = counters.split_first() {
            let base = self.block(result, depth - 1);
            self.scope.push(Known { floor: 1, ..counter });
            let arms =
                vec![Arm::new(Test::Below(1), base), Arm::new(Test::Else, self.counting_loop(others, result, depth))];
            End::Case(Case { subject: counter.atom, arms })
        } else {
            let call = self.recursive_call(&mut lets);
            match self.chance(50) {
                true => End::Return(self.around(call, result, &mut lets)),
                false => self.case(self.scope[self.scope.len() - 1], result, depth - 1),
            }
        };
        self.scope.truncate(outer);
        Block::new(lets, end)
    }

    fn subject(&mut self, depth: usize, lets: &mut Vec<Let>) -> Known {
        let ty = match self.rng.u8(..10) {
            0..4 => return self.scope[self.rng.usize(..self.params.len())],
            4..7 => return self.pick(&self.scope.clone()),
            7 => Ty::Nat,
            _ => self.pick(self.palette),
        };
        let atom = self.compute(ty, depth + 1, lets);
        Known { atom, ty, floor: 0, is_closed: false, holder: None }
    }

    fn case(&mut self, subject: Known, result: Ty, depth: usize) -> End {
        if subject.ty == Ty::Array && !subject.is_closed {
            let (outer, mut lets) = (self.scope.len(), Vec::new());
            let atom = self.bind(&mut lets, Ty::Array, Op::Unpack, vec![subject.atom]);
            // Its cells are no array for the operations on flat ones.
            self.scope.truncate(outer);
            let end = self.case(Known { atom, is_closed: true, ..subject }, result, depth);
            return End::Case(Case { subject: Atom::UNIT, arms: vec![Arm::new(Test::Else, Block::new(lets, end))] });
        }
        let mut tests: Vec<(Test, &[Ty], u64)> = Vec::new();
        if subject.ty == Ty::Nat && self.chance(88) {
            let (mut floor, count) = (0, self.pick(&[1, 1, 1, 1, 2, 2, 3, 6]));
            for _ in 0..count {
                let bound = floor + self.pick(&[1, 1, 1, 1, 2, 3]);
                tests.push((Test::Below(bound), &[], std::mem::replace(&mut floor, bound)));
            }
            tests.push((Test::Else, &[], floor));
        } else {
            let test = |(tag, fields): (cac_runtime::layout::Tag, &'static [Ty])| {
                (if fields.is_empty() { Test::Word(tag.atom()) } else { Test::Cell(tag) }, fields, 0)
            };
            tests.extend(subject.ty.constructors().into_iter().map(test));
            let numerals = (0..self.rng.u64(..3)).filter(|_| subject.ty == Ty::Nat);
            tests.extend(numerals.map(|number| (Test::Word(2 * number + 1), &[][..], 0)));
            let all = tests.len();
            if self.chance(25) {
                self.rng.shuffle(&mut tests);
                tests.truncate(self.rng.usize(..=all));
            }
            if tests.len() < all || tests.is_empty() || subject.ty == Ty::Nat || self.mode == Mode::General {
                tests.push((Test::Else, &[], 0));
            }
        }
        let depth = if tests.len() > 3 { depth.min(self.rng.usize(..2)) } else { depth };
        let arm = |(test, types, floor): (Test, &[Ty], u64)| {
            let outer = self.scope.len();
            self.scope.extend((subject.ty != Ty::Array).then_some(Known { floor, ..subject }));
            let first = self.scope.len();
            let fields: Vec<Var> = types.iter().map(|&ty| self.variable(ty)).collect();
            self.scope[first..].iter_mut().for_each(|field| field.holder = Some(subject.atom));
            let body = self.block(result, depth);
            self.scope.truncate(outer);
            Arm { test, fields, body }
        };
        End::Case(Case { subject: subject.atom, arms: tests.into_iter().map(arm).collect() })
    }

    fn join(&mut self, result: Ty, depth: usize) -> End {
        let types: Vec<Ty> = (0..self.rng.usize(..3)).map(|_| self.pick(self.palette)).collect();
        let (outer, label) = (self.scope.len(), self.vars.fresh(Rep::Word));
        let params = types.iter().map(|&ty| self.variable(ty)).collect();
        let handler = self.block(result, depth);
        self.scope.truncate(outer);
        self.labels.push((label, types));
        let body = self.block(result, depth + 1);
        self.labels.pop();
        End::join(label, params, handler, body)
    }

    /// A test, and under it what that allows: arithmetic on a closed numeral, or a difference.
    fn guarded(&mut self, result: Ty, depth: usize, lets: &mut Vec<Let>) -> End {
        let (outer, mut first) = (self.scope.len(), Vec::new());
        let [a, b] = [(); 2].map(|()| self.value(Ty::Nat, 0, lets));
        let no = self.block(result, depth);
        let holds = if self.mode == Mode::General {
            self.scope.push(Known { atom: a, ty: Ty::Nat, floor: 0, is_closed: true, holder: None });
            self.vars.bind(lets, Rep::Word, Op::IsClosed, [a])
        } else {
            let op = self.pick(&[Op::Excess, Op::Subtract]);
            self.bind(&mut first, Ty::Nat, op, vec![b, a]);
            self.vars.bind(lets, Rep::Word, Op::Less, [a, b])
        };
        let mut yes = self.block(result, depth);
        yes.lets.splice(0..0, first);
        self.scope.truncate(outer);
        End::branch(holds, yes, no)
    }

    /// Something in scope, a constant, or a new binding.
    fn value(&mut self, ty: Ty, depth: usize, lets: &mut Vec<Let>) -> Atom {
        let known: Vec<Atom> = self.scope.iter().filter(|known| known.ty == ty).map(|known| known.atom).collect();
        match self.rng.u8(..10) {
            0..4 if depth > 0 && self.vars.count() <= MOST_VARIABLES => self.compute(ty, depth - 1, lets),
            0..8 if !known.is_empty() => known[self.rng.usize(..known.len()).max(self.rng.usize(..known.len()))],
            _ => self.constant(ty, lets),
        }
    }

    fn constant(&mut self, ty: Ty, lets: &mut Vec<Let>) -> Atom {
        match ty {
            Ty::Nat => Atom::numeral(self.number()),
            Ty::Unary | Ty::Binary => self.closure(ty, 0, lets),
            Ty::Pair | Ty::Array => self.construct(ty, 0, lets),
            Ty::Signed => {
                let number = Atom::numeral(self.number());
                self.bind(lets, ty, Op::Make(ty.constructors()[0].0), vec![number])
            }
            _ => {
                let mut constants = ty.constructors();
                constants.retain(|constructor| constructor.1.is_empty());
                Atom::Word(self.pick(&constants).0.atom())
            }
        }
    }

    fn compute(&mut self, ty: Ty, depth: usize, lets: &mut Vec<Let>) -> Atom {
        match self.rng.u8(..20) {
            0..3 if depth > 0 => {
                let labels = std::mem::take(&mut self.labels);
                let expr = Expr::Block(Box::new(self.block(ty, depth - 1)));
                self.labels = labels;
                lets.push(Let { var: self.variable(ty), expr });
                lets[lets.len() - 1].var.into()
            }
            3..9 => {
                // A later function makes a cycle, which must be rare for runs to end.
                let reach = if self.chance(10) { self.profiles.len() } else { self.id.0 as usize };
                let callees: Vec<usize> = (0..reach).filter(|&at| self.profiles[at].result == ty).collect();
                let Some(callee) = self.rng.choice(callees) else { return self.value(ty, depth, lets) };
                let args = self.values(&self.profiles[callee].params, depth, lets);
                self.bind(lets, ty, Op::Call(FnId(callee as u32)), args)
            }
            9 => {
                let value = self.value(ty, depth, lets);
                self.bind(lets, ty, Op::Copy, vec![value])
            }
            10..15 if ty == Ty::Nat && !self.palette.iter().all(|ty| ty.is_data()) => {
                let types =
                    self.pick(&[&[Ty::Unary, Ty::Nat][..], &[Ty::Unary, Ty::Nat], &[Ty::Binary, Ty::Nat, Ty::Nat]]);
                let args = self.values(types, depth, lets);
                self.bind(lets, ty, Op::Apply, args)
            }
            10..13 if ty == Ty::Unary => {
                let args = self.values(&[Ty::Binary, Ty::Nat], depth, lets);
                self.bind(lets, ty, Op::Apply, args)
            }
            10..17 if matches!(ty, Ty::Array | Ty::List) && self.palette.contains(&Ty::Array) => {
                self.on_array(ty, depth, lets)
            }
            19 if ty == Ty::Nat && self.palette.contains(&Ty::Array) => self.on_array(ty, depth, lets),
            _ if ty == Ty::Nat => self.arithmetic(depth, lets),
            _ if matches!(ty, Ty::Unary | Ty::Binary) => self.closure(ty, depth, lets),
            _ => self.construct(ty, depth, lets),
        }
    }

    fn construct(&mut self, ty: Ty, depth: usize, lets: &mut Vec<Let>) -> Atom {
        let constructors = ty.constructors();
        let (tag, fields) =
            constructors[self.rng.usize(..constructors.len()).max(self.rng.usize(..constructors.len()))];
        let args = self.values(fields, depth, lets);
        if args.is_empty() {
            Atom::Word(tag.atom())
        } else {
            self.bind(lets, ty, if ty == Ty::Array { Op::Pack(ARRAY) } else { Op::Make(tag) }, args)
        }
    }

    /// A new or changed array, an element, or a length. General code first tests that the array is flat.
    fn on_array(&mut self, ty: Ty, depth: usize, lets: &mut Vec<Let>) -> Atom {
        let [array, element] = [Ty::Array, Ty::List].map(|ty| self.value(ty, depth, lets));
        let index = self.closed(0, lets);
        let (op, args, otherwise) = match ty {
            Ty::Array if self.chance(20) => {
                let length = self.bind(lets, Ty::Nat, Op::Minimum, vec![index, Atom::numeral(6)]);
                return self.bind(lets, ty, Op::NewArray(ARRAY), vec![length, element]);
            }
            Ty::Array => (Op::Set(Rep::Any), vec![array, index, element], array),
            Ty::List => (Op::Get, vec![array, index], element),
            _ => (Op::Length, vec![array], index),
        };
        if self.mode.is_speculative() {
            return self.bind(lets, ty, op, args);
        }
        let is_flat = self.vars.bind(lets, Rep::Word, Op::IsFlat(ARRAY), [array]);
        let end = End::branch(is_flat, self.vars.finish(Vec::new(), Rep::Any, op, args), End::Return(otherwise));
        lets.push(Let { var: self.variable(ty), expr: Expr::Block(Box::new(end.into())) });
        lets[lets.len() - 1].var.into()
    }

    fn closure(&mut self, ty: Ty, depth: usize, lets: &mut Vec<Let>) -> Atom {
        let (profiles, taken) = (self.profiles, vec![Ty::Nat; if ty == Ty::Unary { 1 } else { 2 }]);
        let fits = |&at: &usize| profiles[at].result == Ty::Nat && profiles[at].params.ends_with(&taken);
        let mut functions: Vec<usize> = (0..profiles.len()).filter(fits).collect();
        functions.truncate(if depth == 0 && self.chance(60) { 1 } else { usize::MAX });
        let function = self.pick(&functions);
        let params = &profiles[function].params;
        let held = self.values(&params[..params.len() - taken.len()], depth, lets);
        self.bind(lets, ty, Op::Closure(FnId(function as u32)), held)
    }

    fn arithmetic(&mut self, depth: usize, lets: &mut Vec<Let>) -> Atom {
        let positive: Vec<Known> = self.scope.iter().copied().filter(|known| known.floor > 0).collect();
        let (op, args) = match (self.rng.u8(..19), self.rng.choice(positive)) {
            (0..5, Some(known)) => (Op::Predecessor(self.rng.u64(1..=known.floor)), vec![known.atom]),
            (0..8, _) => (Op::Successors(self.number()), self.values(&[Ty::Nat], depth, lets)),
            (8..10, _) => (Op::Add, vec![self.value(Ty::Nat, depth, lets), self.closed(depth, lets)]),
            (10 | 16..19, _) => {
                use Binary::{And, Or, Power, Quotient, Remainder, ShiftLeft, ShiftRight, Xor};
                let operation =
                    self.pick(&[Quotient, Remainder, Remainder, Power, And, And, Or, Xor, ShiftLeft, ShiftRight]);
                let left = self.closed(depth + 1, lets);
                let mut right = match self.chance(30) {
                    true => Atom::numeral(self.pick(&[0, 2, 4, 7, 62, 63, 64, 1 << 32, MAX_SMALL])),
                    false => self.closed(depth, lets),
                };
                if matches!(operation, Power | ShiftLeft) {
                    right = self.bind(lets, Ty::Nat, Op::Minimum, vec![right, Atom::numeral(70)]);
                }
                (Op::Binary(operation), vec![left, right])
            }
            (11..13, _) => {
                let op = self.pick(&[Op::Multiply, Op::Minimum, Op::Less]);
                (op, vec![self.closed(depth, lets), self.closed(depth, lets)])
            }
            (13, _) if self.mode == Mode::General => (Op::Base, self.values(&[Ty::Nat], depth, lets)),
            (_, _) => {
                let ty = self.pick(self.palette);
                match ty.is_data() || self.mode == Mode::General {
                    true => (Op::Equal, self.values(&[ty; 2], depth, lets)),
                    false => (Op::IsData, self.values(&[ty], depth, lets)),
                }
            }
        };
        self.bind(lets, Ty::Nat, op, args)
    }

    /// A numeral that is not stuck.
    fn closed(&mut self, depth: usize, lets: &mut Vec<Let>) -> Atom {
        let value = self.value(Ty::Nat, depth, lets);
        let is_closed = value.var().is_none() || self.scope.iter().any(|known| known.atom == value && known.is_closed);
        if is_closed || self.mode.is_speculative() { value } else { self.bind(lets, Ty::Nat, Op::Count, vec![value]) }
    }

    /// Whether a recursive call could have a smaller argument.
    fn is_descending(&self) -> bool {
        let is_param = |atom: Atom| atom.var().is_some_and(|var| self.params.contains(&var));
        self.scope.iter().any(|known| known.floor > 0 && is_param(known.atom) || known.holder.is_some_and(is_param))
    }

    fn recursive_call(&mut self, lets: &mut Vec<Let>) -> Atom {
        let (Profile { params: types, result }, mut args) = (&self.profiles[self.id.0 as usize], Vec::new());
        for (param, &ty) in self.params.clone().into_iter().map(Atom::Var).zip(types) {
            let floor = self.scope.iter().filter(|known| known.atom == param).map(|known| known.floor).max();
            let fields = self.scope.iter().filter(|known| known.holder == Some(param) && known.ty == ty);
            let field = self.rng.choice(fields.map(|known| known.atom).collect::<Vec<Atom>>());
            let (draw, is_plain) = (self.rng.u8(..20), self.is_loop && self.chance(85));
            args.push(match (if is_plain { 0 } else { draw }, floor.unwrap_or(0), field) {
                (0..18, _, Some(field)) => field,
                (0..18, floor @ 1.., _) => {
                    let by = if is_plain || self.chance(60) { 1 } else { self.rng.u64(1..=floor) };
                    self.bind(lets, ty, Op::Predecessor(by), vec![param])
                }
                (0..12, ..) => param,
                (12..17, ..) => self.around(param, ty, lets),
                _ => self.value(ty, 1, lets),
            });
        }
        self.bind(lets, *result, Op::Call(self.id), args)
    }

    /// `inner` itself, under a constructor, or in a sum.
    fn around(&mut self, inner: Atom, ty: Ty, lets: &mut Vec<Let>) -> Atom {
        let mut recursive = ty.constructors();
        recursive.retain(|constructor| constructor.1.contains(&ty));
        let (op, args) = match (self.rng.u8(..10), self.rng.choice(recursive)) {
            (0..3, _) => return inner,
            (draw, Some((tag, fields))) => {
                let inner = if draw < 7 { self.around(inner, ty, lets) } else { inner };
                let mut args = self.values(fields, draw as usize % 3, lets);
                args[fields.len() - 1] = inner;
                (Op::Make(tag), args)
            }
            (3..7, _) if ty == Ty::Nat => (Op::Successors(self.number()), vec![inner]),
            _ if ty == Ty::Nat => (Op::Add, vec![inner, self.closed(0, lets)]),
            _ => return inner,
        };
        self.bind(lets, ty, op, args)
    }

    fn values(&mut self, types: &[Ty], depth: usize, lets: &mut Vec<Let>) -> Vec<Atom> {
        types.iter().map(|&ty| self.value(ty, depth, lets)).collect()
    }

    fn bind(&mut self, lets: &mut Vec<Let>, ty: Ty, op: Op, args: Vec<Atom>) -> Atom {
        let var = self.variable(ty);
        lets.push(Let { var, expr: Expr::Op(op, args) });
        var.into()
    }

    /// A new variable in scope. Now and then it says less of its value than it could.
    fn variable(&mut self, ty: Ty) -> Var {
        let rep = if !self.params.is_empty() && self.chance(8) { Rep::Any } else { ty.rep(self.mode) };
        let var = self.vars.fresh(rep);
        self.scope.push(Known { atom: var.into(), ty, floor: 0, is_closed: false, holder: None });
        var
    }

    fn number(&mut self) -> u64 {
        if self.chance(3) { MAX_SMALL - self.rng.u64(..3) } else { self.pick(&[0, 1, 1, 1, 2, 2, 3, 5]) }
    }

    fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }
}
