//! Writes the blocks and operations of one function.

use super::cells::{Writer, field};
use super::emitter::{Item, signature};
use super::numerals::Operand;
use super::pending::{Pending, jump_target};
use crate::ir::{
    self, Arm, Atom, Case, Context, End, Expr, Function, Instance, Key, Linked, Mode, Op, Rep, Rewrite, Tail, Test, Var,
};
use crate::options::Pass;
use crate::passes;
use cac_runtime::control::Stop;
use cac_runtime::layout::{self, Service, Tag};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_module::Module;
use rustc_hash::{FxHashMap, FxHashSet};

/// Cases nested this deep, whose arms only give values, are conditional moves.
const DEEPEST_SELECT: usize = 3;
const MOST_LENGTHS: usize = 4;

pub struct Body<'b, 'w, M> {
    pub writer: &'b mut Writer<'w, M>,
    pub instance: Instance,
    pub function: &'b Function,
    pub group: &'b [(Instance, Block)],
    pub pending: Pending,
    pub values: FxHashMap<Var, Value>,
    /// Truth values, in the form that a branch takes.
    pub conditions: FxHashMap<Var, Value>,
    pub labels: FxHashMap<Var, Block>,
    /// See [`super::wrapping`].
    pub wrapping: FxHashSet<Var>,
    /// Some arrays that every path to this point has found flat, with their lengths.
    pub lengths: Vec<(Value, Value)>,
}

/// Where a block that only gives a value gives it: to a label, or else to the caller.
type Exit = Option<Var>;

impl<M: Module> Body<'_, '_, M> {
    pub fn prologue(&mut self) -> Result<(), Stop> {
        if passes::convention(self.writer.source, self.instance.id)?.calls.is_none() {
            self.writer.poll();
        }
        let args = self.values(&ir::atoms(&self.function.params));
        if let Some(found) = self.writer.recall(self.instance, &args) {
            self.serve(None, found);
        }
        Ok(())
    }

    pub fn block(&mut self, block: &ir::Block) -> Result<(), Stop> {
        let outer = self.lengths.clone();
        self.contents(block)?;
        self.lengths = outer;
        Ok(())
    }

    fn contents(&mut self, block: &ir::Block) -> Result<(), Stop> {
        for binding in &block.lets {
            let Expr::Op(op, args) = &binding.expr else { unreachable!("inner blocks are flattened") };
            if let Some(value) = self.operation(binding.var, *op, args) {
                self.values.insert(binding.var, value);
            }
        }
        if let Some(exit) = self.exit_of(&block.end, DEEPEST_SELECT) {
            let value = self.select(&block.end);
            self.exit(exit, value);
            return Ok(());
        }
        match &block.end {
            End::Case(case) => self.case(case)?,
            End::Join(join) => {
                let handler = self.new_block(&join.handler);
                let params: Vec<Value> =
                    join.params.iter().map(|_| self.writer.builder.append_block_param(handler, I64)).collect();
                self.labels.insert(join.label, handler);
                self.block(&join.body)?;
                self.writer.builder.switch_to_block(handler);
                self.values.extend(join.params.iter().copied().zip(params));
                self.block(&join.handler)?;
            }
            End::Jump(label, args) => {
                let args = self.values(args);
                self.writer.jump(self.labels[label], &args);
            }
            End::Tail(tail) => self.tail(tail),
            End::Return(_) | End::Deopt => {
                let deopt = self.writer.deopt_block();
                self.writer.jump(deopt, &[]);
            }
        }
        Ok(())
    }

    pub fn operation(&mut self, var: Var, op: Op, args: &[Atom]) -> Option<Value> {
        match op {
            Op::Make(tag) | Op::Box(tag) | Op::Stuck(tag) => {
                let cell = self.writer.allocate(tag, args.len());
                return Some(self.fill(cell, 0, args));
            }
            Op::Closure(function) => {
                let (entry, tag) = self.writer.source.unit_mut().closure_entry(function, args.len());
                let (cell, descriptor) = (self.writer.allocate(tag, args.len() + 1), self.writer.descriptor(entry));
                self.writer.store(descriptor, cell, field(0));
                return Some(self.fill(cell, 1, args));
            }
            Op::Reuse(tag) => {
                let cell = self.operand(args[0]).value;
                if let Some(tag) = tag {
                    let header = self.writer.word(layout::header(tag, args.len() - 1));
                    self.writer.store(header, cell, 0);
                }
                return Some(self.fill(cell, 0, &args[1..]));
            }
            Op::Dismantle { tag, token } => return self.dismantle(tag, token, args),
            _ => {}
        }
        let operands: Vec<Operand> = args.iter().map(|&arg| self.operand(arg)).collect();
        let values: Vec<Value> = operands.iter().map(|operand| operand.value).collect();
        let writer = &mut *self.writer;
        let condition = match op {
            Op::Retain | Op::Release | Op::Discard(_) => {
                match op {
                    Op::Discard(fields) => writer.discard(values[0], fields),
                    Op::Retain => writer.retain(values[0], operands[0].rep),
                    _ => writer.release(values[0], operands[0].rep),
                }
                return None;
            }
            Op::Copy => return Some(values[0]),
            Op::Encode(tag) => return Some(writer.encode(tag, &values)),
            Op::Constant(constant) => return Some(writer.constant(constant)),
            Op::Call(_) | Op::Apply | Op::Invoke => return self.call(op, &values, false, false),
            Op::Lookup(table) => return Some(writer.tabulated(table, &values)),
            Op::Arity => return Some(writer.arity(values[0])),
            Op::Normalise => return Some(writer.rare_service(Service::Normalise, values[0], values[1])),
            Op::Fresh => return Some(writer.rare_service(Service::Fresh, values[0], values[0])),
            Op::Bytecode => {
                let service = writer.word(Service::Bytecode as u64);
                return Some(writer.service(service, &values));
            }
            Op::Enters(entry) => {
                let (own, wanted) = (writer.load(values[0], field(0)), writer.descriptor(entry));
                writer.ins().icmp(IntCC::Equal, own, wanted)
            }
            Op::Equal | Op::IsData | Op::Mentions | Op::Less | Op::IsClosed => writer.predicate(op, &operands),
            Op::IsFlat(constructors) => writer.is_flat(values[0], constructors),
            Op::NewArray(_) | Op::Pack(_) | Op::Unpack => return Some(writer.make_array(op, &values)),
            Op::Length | Op::Get | Op::Set(_) => {
                let known = self.lengths.iter().find(|known| known.0 == values[0]).map(|known| known.1);
                let length = known.unwrap_or_else(|| writer.length(values[0]));
                let result = match op {
                    Op::Get => writer.get(values[0], length, operands[1], self.function.vars.rep(var)),
                    Op::Set(rep) => writer.set(values[0], length, operands[1], operands[2], rep),
                    _ => length,
                };
                self.lengths.truncate(MOST_LENGTHS);
                self.lengths.insert(0, (if let Op::Set(_) = op { result } else { values[0] }, length));
                return Some(result);
            }
            _ => {
                let wraps = self.wrapping.contains(&var);
                if wraps {
                    writer.fire(Rewrite::Wrapping);
                }
                return Some(writer.arithmetic(op, &operands, wraps));
            }
        };
        self.conditions.insert(var, condition);
        Some(writer.truth(condition))
    }

    fn fill(&mut self, cell: Value, first: usize, fields: &[Atom]) -> Value {
        for (position, &atom) in fields.iter().enumerate().filter(|field| *field.1 != Atom::ABSENT) {
            let value = self.operand(atom).value;
            self.writer.store(value, cell, field(first + position));
        }
        cell
    }

    /// A shared cell is copied for a token, so that what follows is the same either way.
    fn dismantle(&mut self, tag: Tag, token: bool, args: &[Atom]) -> Option<Value> {
        let (cell, fields) = (self.operand(args[0]).value, &args[1..]);
        let [unique, shared] = [(); 2].map(|()| self.writer.builder.create_block());
        let done = self.writer.block_of(I64);
        let count = self.writer.branch_on_unique(cell, unique, shared);
        self.writer.builder.switch_to_block(unique);
        for position in (0..fields.len()).filter(|&position| fields[position] == Atom::ABSENT) {
            let dropped = self.writer.load(cell, field(position));
            self.writer.release(dropped, Rep::Any);
        }
        if !token {
            self.writer.discard(cell, fields.len());
        }
        self.writer.jump(done, &[cell]);
        self.writer.builder.switch_to_block(shared);
        self.writer.set_count(cell, count, -1);
        for &kept in fields.iter().filter(|field| field.var().is_some()) {
            let kept = self.operand(kept);
            self.writer.retain(kept.value, kept.rep);
        }
        let copy = if token { self.writer.allocate(tag, fields.len()) } else { cell };
        for position in (0..fields.len()).filter(|&position| token && fields[position] != Atom::ABSENT) {
            let value = self.writer.load(cell, field(position));
            self.writer.store(value, copy, field(position));
        }
        Some(self.writer.merge(done, copy))
    }

    /// Gives the result, unless it is a true tail call.
    fn call(&mut self, op: Op, args: &[Value], consuming: bool, tail: bool) -> Option<Value> {
        let writer = &mut *self.writer;
        let code = |id: ir::FnId| Item::Linked(Linked::Code(Instance { id, consuming }));
        if let Op::Call(id) = op {
            if !tail {
                return writer.call(code(id), args);
            }
            let callee = writer.import(code(id));
            writer.ins().return_call(callee, args);
            return None;
        }
        let (inexact, chosen) = (writer.builder.create_block(), writer.block_of(I64));
        if op == Op::Apply {
            if writer.mode == Mode::General {
                let bits = writer.ins().band_imm_u(args[0], layout::IMMEDIATE_BITS as i64);
                writer.leave_if(bits, inexact);
            }
            let tag = writer.tag(args[0]);
            let wanted = writer.ins().iconst(I32, i64::from(Tag::closure(args.len() - 1).0));
            let is_exact = writer.ins().icmp(IntCC::Equal, tag, wanted);
            writer.leave_unless(is_exact, inexact);
        }
        let descriptor = writer.load(args[0], field(0));
        let mut target = writer.load(descriptor, if consuming { 7 } else { -1 });
        if op == Op::Apply {
            writer.jump(chosen, &[target]);
            writer.builder.switch_to_block(inexact);
            let any = writer.source.unit_mut().derive(Key::Apply(args.len() - 1), writer.mode);
            let any = writer.import(code(any));
            target = writer.ins().func_addr(I64, any);
        }
        let (target, signature) =
            (writer.merge(chosen, target), writer.builder.import_signature(signature(CallConv::Tail, args.len())));
        if tail {
            writer.ins().return_call_indirect(signature, target, args);
            return None;
        }
        let call = writer.ins().call_indirect(signature, target, args);
        Some(writer.builder.inst_results(call)[0])
    }

    fn tail(&mut self, tail: &Tail) {
        let args = self.values(&tail.args);
        if let Some(callee) = jump_target(self.writer.unit(), self.instance, tail) {
            self.extend_pending(tail.context);
            let block = self.group.iter().find(|member| member.0 == callee).expect("the group is closed").1;
            return self.writer.jump(block, &args);
        }
        // With work pending, the frame has to stay. That is no leak: the work takes as much room.
        let (now, at_start) = match self.pending {
            Pending::None => {
                self.call(tail.op, &args, tail.consuming, true);
                return;
            }
            Pending::Hole(hole, slot) => {
                (self.writer.builder.use_var(hole), self.writer.ins().stack_addr(I64, slot, 0))
            }
            Pending::Sum(sum) => (self.writer.builder.use_var(sum), self.writer.word(0)),
        };
        let (has_work, stay) =
            (self.writer.ins().icmp(IntCC::NotEqual, now, at_start), self.writer.builder.create_block());
        self.writer.leave_if(has_work, stay);
        self.call(tail.op, &args, tail.consuming, true);
        self.writer.builder.switch_to_block(stay);
        let result = self.call(tail.op, &args, tail.consuming, false).expect("the call returns");
        self.exit(None, result);
    }

    pub fn extend_pending(&mut self, context: Context) {
        match (context, self.pending) {
            (Context::Hole { whole, cell, field: position }, Pending::Hole(hole, _)) => {
                let address = self.writer.builder.use_var(hole);
                self.writer.store(self.values[&whole], address, 0);
                let next = self.writer.ins().iadd_imm_u(self.values[&cell], i64::from(field(position)));
                self.writer.builder.def_var(hole, next);
            }
            (Context::Add(addend), Pending::Sum(sum)) => {
                let (total, operand) = (self.writer.builder.use_var(sum), self.operand(addend));
                let doubled = self.writer.ins().iadd_imm_s(operand.value, -1);
                let total = if self.writer.mode.is_speculative() {
                    let deopt = self.writer.deopt_block();
                    self.writer.checked_add(total, doubled, deopt)
                } else {
                    self.writer.ins().iadd(total, doubled)
                };
                self.writer.builder.def_var(sum, total);
            }
            _ => {}
        }
    }

    fn exit(&mut self, exit: Exit, value: Value) {
        let writer = &mut *self.writer;
        let result = match (exit, self.pending) {
            (Some(label), _) => return writer.jump(self.labels[&label], &[value]),
            (None, Pending::None) => value,
            (None, Pending::Hole(hole, slot)) => {
                let (address, whole) = (writer.builder.use_var(hole), writer.ins().stack_addr(I64, slot, 0));
                writer.store(value, address, 0);
                writer.load(whole, 0)
            }
            (None, Pending::Sum(sum)) => {
                let doubled = writer.builder.use_var(sum);
                let addend =
                    Operand { value: writer.ins().iadd_imm_u(doubled, 1), rep: Rep::Word, small: true, number: None };
                let total = writer.arithmetic(
                    Op::Add,
                    &[Operand { value, rep: Rep::Any, small: false, number: None }, addend],
                    false,
                );
                writer.release(value, if writer.mode.is_speculative() { Rep::Word } else { Rep::Any });
                total
            }
        };
        writer.ins().return_(&[result]);
    }

    fn case(&mut self, case: &Case) -> Result<(), Stop> {
        let subject = self.operand(case.subject);
        let arms = self.look_up(subject, case)?;
        let blocks: Vec<Block> = arms
            .iter()
            .map(|arm| if arm.body.deopts() { self.writer.deopt_block() } else { self.new_block(&arm.body) })
            .collect();
        match (case.subject.var().and_then(|var| self.conditions.get(&var)), &blocks[..]) {
            (_, []) => self.block(&End::Deopt.into())?,
            (Some(&condition), &[no, yes]) if arms[0].test == Test::Below(1) => {
                self.writer.ins().brif(condition, yes, &[], no, &[]);
            }
            _ => {
                let alternatives: Vec<_> =
                    arms.iter().zip(&blocks).map(|(arm, &block)| (arm.test, arm.fields.len(), block)).collect();
                self.writer.dispatch(subject, &alternatives);
            }
        }
        for (arm, block) in arms.into_iter().zip(blocks).filter(|(arm, _)| !arm.body.deopts()) {
            self.writer.builder.switch_to_block(block);
            let fields = match arm.test {
                Test::Encoded(tag) => self.writer.decode(tag, subject.value),
                _ => (0..arm.fields.len()).map(|position| self.writer.load(subject.value, field(position))).collect(),
            };
            self.values.extend(arm.fields.iter().copied().zip(fields));
            self.block(&arm.body)?;
        }
        Ok(())
    }

    /// Serves the arms that give a constant from a table, if that pays. Gives the arms that are left.
    fn look_up<'c>(&mut self, subject: Operand, case: &'c Case) -> Result<Vec<&'c Arm>, Stop> {
        let leaf = |arm: &Arm| match (&arm.body.lets[..], &arm.body.end) {
            _ if !matches!(arm.test, Test::Word(_) | Test::Below(_)) => None,
            ([], End::Return(Atom::Word(word))) => Some((None, *word)),
            ([], End::Jump(label, args)) => {
                if let [Atom::Word(word)] = args[..] {
                    Some((Some(*label), word))
                } else {
                    None
                }
            }
            _ => None,
        };
        let Some((exit, _)) = case.arms.iter().find_map(leaf).filter(|_| self.writer.unit().runs(Pass::Tables)) else {
            return Ok(case.arms.iter().collect());
        };
        let result = |arm: &Arm| leaf(arm).filter(|leaf| leaf.0 == exit).map(|leaf| leaf.1);
        let (results, found): (Vec<(Test, Option<u64>)>, Block) =
            (case.arms.iter().map(|arm| (arm.test, result(arm))).collect(), self.writer.block_of(I64));
        if !self.writer.look_up(subject, &results, found)? {
            return Ok(case.arms.iter().collect());
        }
        self.writer.fire(Rewrite::SwitchTable);
        self.serve(exit, found);
        Ok(case.arms.iter().filter(|arm| result(arm).is_none()).collect())
    }

    /// Fills in a block that gives its parameter, and goes on in the current one, which must still be empty.
    fn serve(&mut self, exit: Exit, found: Block) {
        let other = self.writer.builder.current_block().expect("there is a block");
        self.writer.builder.switch_to_block(found);
        self.exit(exit, self.writer.builder.block_params(found)[0]);
        self.writer.builder.switch_to_block(other);
    }

    /// The one exit of an end that only chooses among values at hand.
    fn exit_of(&self, end: &End, depth: usize) -> Option<Exit> {
        match end {
            End::Return(_) => Some(None),
            End::Jump(label, args) if args.len() == 1 => Some(Some(*label)),
            End::Case(Case { subject, arms }) if depth > 0 && self.writer.unit().runs(Pass::Tables) => {
                let [first, second] = &arms[..] else { return None };
                let is_plain = matches!(first.test, Test::Word(_))
                    || matches!(first.test, Test::Below(_)) && self.is_small(*subject);
                let exit = |arm: &Arm| {
                    self.exit_of(&arm.body.end, depth - 1).filter(|_| arm.fields.is_empty() && arm.body.lets.is_empty())
                };
                exit(first).filter(|&own| is_plain && exit(second) == Some(own))
            }
            _ => None,
        }
    }

    fn select(&mut self, end: &End) -> Value {
        match end {
            End::Return(atom) => self.operand(*atom).value,
            End::Jump(_, args) => self.operand(args[0]).value,
            End::Case(Case { subject, arms }) => {
                self.writer.fire(Rewrite::Select);
                let (first, second) = (self.select(&arms[0].body.end), self.select(&arms[1].body.end));
                if let Some(&holds) =
                    subject.var().and_then(|var| self.conditions.get(&var)).filter(|_| arms[0].test == Test::Below(1))
                {
                    return self.writer.ins().select(holds, second, first);
                }
                let subject = self.operand(*subject).value;
                let is_first = self.writer.condition(subject, arms[0].test);
                self.writer.ins().select(is_first, first, second)
            }
            _ => unreachable!("it has one exit"),
        }
    }

    fn new_block(&mut self, block: &ir::Block) -> Block {
        let is_stuck = |binding: &ir::Let| matches!(binding.expr, Expr::Op(Op::Stuck(_), _));
        if block.lets.iter().any(is_stuck) { self.writer.cold_block() } else { self.writer.builder.create_block() }
    }

    fn is_small(&self, atom: Atom) -> bool {
        self.writer.mode.is_speculative()
            || atom.var().map_or(atom.as_numeral().is_some(), |_| self.function.vars.rep(atom) == Rep::Word)
    }

    fn operand(&mut self, atom: Atom) -> Operand {
        match atom {
            Atom::Word(word) => self.writer.literal(word),
            Atom::Var(var) => Operand {
                value: self.values[&var],
                rep: self.function.vars.rep(var),
                small: self.is_small(atom),
                number: None,
            },
        }
    }

    pub fn values(&mut self, atoms: &[Atom]) -> Vec<Value> {
        atoms.iter().map(|&atom| self.operand(atom).value).collect()
    }
}
