//! The reference interpreter: the meaning of the IR, with no regard for speed.
//!
//! Before counting, a deoptimisation gives [`Value::Unknown`], and numerals have no bound. Counted code runs as on the
//! machine: it halts where that would deoptimise, and each reference must be taken and given up exactly once.

use super::encoded::{as_cell, decode, lacks_word};
use super::value::{Kind, Value};
use cac_compiler::ir::{Atom, Axis, Block, Case, Context, End, Expr, FnId, Function, Instance, Key, Mode, Op, Rep};
use cac_compiler::ir::{Tail, Test, Unit, Var};
use cac_runtime::layout::{MAX_ARITY, Tag};
use cac_runtime::program::BytecodeId;
use std::collections::HashMap;

/// Why a run has no result.
#[derive(Debug)]
pub enum Halt {
    OutOfFuel,
    /// It needs what the interpreter lacks, such as bytecode that was never written.
    Undecided,
    Deopt,
    /// The code is wrong.
    Fault(String),
}

pub type Run<T = Value> = Result<T, Halt>;

/// One run.
pub struct Interpreter<'a> {
    pub unit: &'a Unit,
    pub mode: Mode,
    pub code: &'a dyn Fn(Instance) -> Option<&'a Function>,
    /// The code is counted.
    pub counts: bool,
    pub fuel: u32,
    /// Every call so far.
    pub calls: Vec<(FnId, Vec<Value>)>,
    /// It has met a value that the machine would deoptimise on.
    pub left_closed_world: bool,
    /// How many nodes are not freed.
    pub live: i64,
    pub constants: HashMap<BytecodeId, Value>,
    variables: u64,
}

struct Frame<'f> {
    function: &'f Function,
    values: Vec<Value>,
}

enum Exit {
    Value(Value),
    Jump(Var, Vec<Value>),
}

pub fn require(holds: bool, fault: &str) -> Run<()> {
    if holds { Ok(()) } else { Err(Halt::Fault(fault.into())) }
}

impl<'a> Interpreter<'a> {
    pub fn new(unit: &'a Unit, mode: Mode, code: &'a dyn Fn(Instance) -> Option<&'a Function>, fuel: u32) -> Self {
        let (calls, constants) = Default::default();
        let (counts, left_closed_world, live, variables) = (false, false, 0, 1000);
        Interpreter { unit, mode, code, counts, fuel, calls, left_closed_world, live, constants, variables }
    }

    /// Calls a function on copies of `args`. Counted code must leave nothing behind but its result.
    pub fn run(&mut self, instance: Instance, args: &[Value]) -> Run {
        // The arguments may come from another run, and hold variables that were fresh there.
        self.variables = args.iter().map(Value::last_variable).fold(self.variables, u64::max);
        let args = args.iter().map(|arg| self.copy(arg)).collect::<Run<Vec<Value>>>()?;
        let result = self.consume(instance, args)?;
        if !result.is_small() {
            return Err(Halt::Undecided);
        }
        if self.counts {
            let is_dead = |value: &Value| matches!(value, Value::Node(node) if node.count.get() == 0);
            require(!result.holds(&is_dead), "the result holds a freed cell")?;
            std::mem::take(&mut self.constants).values().chain([&result]).try_for_each(|value| self.release(value))?;
            require(self.live == 0, "a cell leaks")?;
        }
        Ok(result)
    }

    fn copy(&mut self, value: &Value) -> Run {
        match value {
            Value::Word(_) => Ok(value.clone()),
            Value::Unknown => self.unknown(),
            Value::Node(node) => {
                let fields = value.fields().iter().map(|field| self.copy(field)).collect::<Run<_>>()?;
                self.make(node.kind, fields)
            }
        }
    }

    /// A call that consumes every argument, whatever the convention.
    pub fn consume(&mut self, instance: Instance, args: Vec<Value>) -> Run {
        let result = self.call(instance, args.clone())?;
        if let Some(convention) = self.unit[instance.id].convention.as_ref().filter(|_| !instance.consuming) {
            args.iter().zip(&convention.borrowed).filter(|mode| *mode.1).try_for_each(|mode| self.release(mode.0))?;
        }
        Ok(result)
    }

    fn call(&mut self, instance: Instance, args: Vec<Value>) -> Run {
        let function = (self.code)(instance).ok_or(Halt::Undecided)?;
        let frame = &mut Frame { function, values: vec![Value::ABSENT; function.vars.count()] };
        self.bind(frame, &function.params, args.clone())?;
        self.calls.push((instance.id, args));
        let Exit::Value(result) = self.block(frame, &function.body)? else { unreachable!("the IR is verified") };
        self.is_held_as(&result, self.unit[instance.id].result).map(|()| result)
    }

    fn block(&mut self, frame: &mut Frame, block: &Block) -> Run<Exit> {
        self.fuel = self.fuel.checked_sub(1 + block.lets.len() as u32).ok_or(Halt::OutOfFuel)?;
        for binding in &block.lets {
            let value = match &binding.expr {
                Expr::Op(op, args) => self.operation(*op, self.atoms(frame, args)?)?,
                Expr::Block(inner) => match self.block(frame, inner)? {
                    Exit::Value(value) => value,
                    Exit::Jump(..) => unreachable!("the IR is verified"),
                },
            };
            self.bind(frame, &[binding.var], vec![value])?;
        }
        Ok(Exit::Value(match &block.end {
            End::Return(atom) => self.atom(frame, *atom)?,
            End::Case(case) => return self.case(frame, case),
            End::Join(join) => match self.block(frame, &join.body)? {
                Exit::Jump(label, args) if label == join.label => {
                    self.bind(frame, &join.params, args)?;
                    return self.block(frame, &join.handler);
                }
                exit => return Ok(exit),
            },
            End::Jump(label, args) => return Ok(Exit::Jump(*label, self.atoms(frame, args)?)),
            End::Tail(tail) => self.tail(frame, tail)?,
            End::Deopt => self.unknown()?,
        }))
    }

    /// Known successors of an unknown value pass a lower bound, and no other test.
    fn case(&mut self, frame: &mut Frame, case: &Case) -> Run<Exit> {
        let subject = self.atom(frame, case.subject)?;
        let fields = |tag: Tag| match self.unit.encoding(tag, self.mode) {
            Some(encoding) if subject.kind().is_none() => decode(encoding, &subject),
            _ => (self.tag(&subject) == Some(tag)).then(|| subject.fields()),
        };
        let passes = |test: Test| match test {
            Test::Word(word) => matches!(subject, Value::Word(own) if own == word),
            Test::Cell(tag) | Test::Encoded(tag) => fields(tag).is_some(),
            Test::Below(bound) => subject.successors().0 < bound.into(),
            Test::Else => true,
        };
        let arm = case.arms.iter().find(|arm| passes(arm.test));
        let is_bound = matches!(case.arms[0].test, Test::Below(_)) && arm.is_some_and(|arm| arm.test == Test::Else);
        if subject.has_unknown_head() && !is_bound {
            return self.unknown().map(Exit::Value);
        }
        let arm = arm.ok_or_else(|| Halt::Fault(format!("no test of a case passes on {subject:?}")))?;
        if let Test::Cell(tag) | Test::Encoded(tag) = arm.test {
            let fields = fields(tag).expect("the test has passed");
            require(arm.fields.len() == fields.len(), "an arm has the wrong number of fields")?;
            self.bind(frame, &arm.fields, fields)?;
        }
        self.block(frame, &arm.body)
    }

    fn tail(&mut self, frame: &mut Frame, tail: &Tail) -> Run {
        let args = self.atoms(frame, &tail.args)?;
        let result = match tail.op {
            Op::Call(id) => self.call(Instance { id, consuming: tail.consuming }, args)?,
            op if tail.consuming => {
                let (function, result) = (args[0].clone(), self.operation(op, args)?);
                self.release(&function).map(|()| result)?
            }
            op => self.operation(op, args)?,
        };
        match tail.context {
            Context::None => Ok(result),
            Context::Hole { whole, cell, field } => {
                let cell = self.atom(frame, cell.into())?;
                cell.as_node().ok_or(Halt::Fault("a hole is in no cell".into()))?.fields.borrow_mut()[field] = result;
                self.atom(frame, whole.into())
            }
            Context::Add(addend) => {
                let sum = self.arithmetic(Op::Add, &[result.clone(), self.atom(frame, addend)?])?;
                self.release(&result).map(|()| sum)
            }
        }
    }

    fn operation(&mut self, op: Op, args: Vec<Value>) -> Run {
        let truth = |holds: bool| Value::numeral(holds.into());
        Ok(match op {
            Op::Copy => args[0].clone(),
            Op::Constant(id) => self.constant(id)?,
            Op::Make(tag) | Op::Encode(tag) | Op::Stuck(tag) => self.make(Kind::Cell(tag), args)?,
            Op::Box(tag) => self.allocate(Kind::Cell(tag), args)?,
            Op::Closure(id) => self.make(Kind::Closure(id), [vec![Value::DESCRIPTOR], args].concat())?,
            Op::Call(id) => self.call(Instance { id, consuming: false }, args)?,
            Op::Apply | Op::Invoke => {
                let is_exact = self.arity(&args[0]) == args.len() - 1;
                require(op == Op::Apply || is_exact || args[0].has_unknown_head(), "a closure has another arity")?;
                self.note_application(&args, is_exact);
                self.apply(&args[0], args[1..].to_vec())?
            }
            Op::Arity | Op::Enters(_) | Op::Lookup(_) if args.iter().any(Value::has_unknown_head) => self.unknown()?,
            Op::Arity => Value::numeral(self.arity(&args[0]) as u128),
            Op::Enters(entry) => truth(self.entry(&args[0]) == Some(entry)),
            Op::Lookup(table) => {
                let word = |arg: &Value| if let Value::Word(word) = arg { *word } else { 0 };
                let table = &self.unit.tables[table as usize];
                let digit = |index, (arg, axis): (_, &Axis)| {
                    let digit = (0..axis.count).find(|&digit| axis.first + 4 * digit as u64 == word(arg))?;
                    Some(index * axis.count + digit)
                };
                let index = args.iter().zip(&table.axes).rev().try_fold(0, digit);
                match table.results[index.ok_or(Halt::Fault("a value is on no axis of a table".into()))?] {
                    0 => self.unknown()?,
                    word => Value::Word(word),
                }
            }
            Op::Fresh => self.fresh(),
            Op::Equal => self.equal(&args[0], &args[1])?.map_or_else(|| self.unknown(), |holds| Ok(truth(holds)))?,
            Op::IsData | Op::Mentions | Op::Normalise if !args[0].is_small() => return Err(Halt::Undecided),
            Op::IsData if args[0].holds(&Value::is_function) => truth(false),
            Op::IsData if args[0].holds(&Value::has_unknown_head) => self.unknown()?,
            Op::IsData => truth(true),
            Op::Mentions | Op::Normalise if args[0].holds(&Value::is_function) => return Err(Halt::Undecided),
            Op::Mentions => truth(args[0].holds(&|part| part.approximates(&args[1], self.unit, self.mode))),
            Op::Normalise => self.retain(&args[0])?,
            Op::Bytecode => return Err(Halt::Undecided),
            Op::Retain => self.retain(&args[0]).map(|_| Value::DESCRIPTOR)?,
            Op::Release => self.release(&args[0]).map(|()| Value::DESCRIPTOR)?,
            Op::Dismantle { tag, token } => self.dismantle(tag, token, &args)?,
            Op::Reuse(tag) => {
                let (old, mut fields) = self.take_token(&args[0], args.len() - 1)?;
                let changed = fields.iter_mut().zip(&args[1..]).filter(|field| !field.1.is_absent());
                changed.for_each(|(field, new)| *field = new.clone());
                self.make(Kind::Cell(tag.unwrap_or(old)), fields)?
            }
            Op::Discard(fields) => self.take_token(&args[0], fields).map(|_| Value::DESCRIPTOR)?,
            Op::NewArray(_) | Op::Pack(_) | Op::Unpack | Op::IsFlat(_) | Op::Length | Op::Get | Op::Set(_) => {
                self.on_array(op, &args)?
            }
            _ => self.arithmetic(op, &args)?,
        })
    }

    /// It borrows the function, and consumes the arguments.
    fn apply(&mut self, function: &Value, mut args: Vec<Value>) -> Run {
        let held = || function.fields().into_iter();
        let result = match function.kind() {
            _ if function.has_unknown_head() => return self.unknown(),
            Some(Kind::Closure(id)) => {
                let mut all = held().skip(1).map(|field| self.retain(&field)).collect::<Run<Vec<Value>>>()?;
                let arity = self.unit[id].params.len();
                all.extend(args.drain(..args.len().min(arity - all.len())));
                match all.len() == arity {
                    true => self.consume(Instance { id, consuming: false }, all)?,
                    false => self.operation(Op::Closure(id), all)?,
                }
            }
            Some(Kind::ConstantFunction) => {
                self.release(&args.remove(0))?;
                self.retain(&function.fields()[0])?
            }
            _ => {
                require(self.mode == Mode::General, "speculative code applies what is no function")?;
                let fields = vec![self.retain(function)?, args.remove(0)];
                self.make(Kind::Cell(Tag::APPLY), fields)?
            }
        };
        if args.is_empty() {
            return Ok(result);
        }
        let last = self.apply(&result, args)?;
        self.release(&result).map(|()| last)
    }

    /// Notes the call that the machine would make, so that those functions are tested too.
    fn note_application(&mut self, args: &[Value], is_exact: bool) {
        let find = |key: Key| self.unit.find(key, self.mode);
        let callees = match is_exact {
            true => [self.entry(&args[0]), find(Key::Release(args.len() - 1))],
            false => [find(Key::Apply(args.len() - 1)), None],
        };
        self.calls.extend(callees.into_iter().flatten().map(|id| (id, args.to_vec())));
    }

    /// Absent if it is unknown. One difference settles it, whatever else is unknown.
    fn equal(&mut self, left: &Value, right: &Value) -> Run<Option<bool>> {
        self.fuel = self.fuel.checked_sub(1).ok_or(Halt::OutOfFuel)?;
        match (left, right) {
            _ if left.has_unknown_head() || right.has_unknown_head() => Ok(None),
            (word @ Value::Word(_), node) | (node, word @ Value::Word(_))
                if let Some(cell) = as_cell(self.unit, self.mode, word, node) =>
            {
                self.equal(&cell, node)
            }
            _ if left.is_function() && right.is_function() && self.mode.is_speculative() => Ok(None),
            _ if left.is_function() && right.is_function() => {
                let variable = self.fresh();
                let bodies = [self.apply(left, vec![variable.clone()])?, self.apply(right, vec![variable])?];
                let verdict = self.equal(&bodies[0], &bodies[1])?;
                bodies.iter().try_for_each(|body| self.release(body)).map(|()| verdict)
            }
            (Value::Word(left), Value::Word(right)) => Ok(Some(left == right)),
            _ if left.kind() != right.kind() => Ok(Some(false)),
            _ => {
                let mut verdict = Some(true);
                for (left, right) in left.fields().iter().zip(&right.fields()) {
                    match self.equal(left, right)? {
                        Some(false) => return Ok(Some(false)),
                        own => verdict = verdict.and(own),
                    }
                }
                Ok(verdict)
            }
        }
    }

    pub fn unknown(&mut self) -> Run {
        require(self.mode.is_speculative(), "general code deoptimises")?;
        self.left_closed_world = true;
        if self.counts { Err(Halt::Deopt) } else { Ok(Value::Unknown) }
    }

    fn fresh(&mut self) -> Value {
        self.variables += 1;
        Value::variable(self.variables)
    }

    fn arity(&self, value: &Value) -> usize {
        match value.kind() {
            Some(Kind::Closure(id)) => (self.unit[id].params.len() + 1 - value.fields().len()).min(MAX_ARITY),
            kind => usize::from(kind == Some(Kind::ConstantFunction)),
        }
    }

    fn entry(&self, value: &Value) -> Option<FnId> {
        let Kind::Closure(id) = value.kind()? else { return None };
        self.unit.find(Key::Entry(id, value.fields().len() - 1), self.mode)
    }

    pub fn tag(&self, value: &Value) -> Option<Tag> {
        match value.kind()? {
            Kind::Cell(tag) => Some(tag),
            Kind::Closure(_) => Some(Tag::closure(self.arity(value))),
            _ => None,
        }
    }

    fn bind(&self, frame: &mut Frame, vars: &[Var], values: Vec<Value>) -> Run<()> {
        for (&var, value) in vars.iter().zip(values) {
            require(!value.is_absent(), "a field that holds no value is read")?;
            self.is_held_as(&value, frame.function.vars.rep(var))?;
            frame.values[var.0 as usize] = value;
        }
        Ok(())
    }

    fn is_held_as(&self, value: &Value, rep: Rep) -> Run<()> {
        let is_word = match value.kind() {
            _ if rep == Rep::Any || value.has_unknown_head() || lacks_word(self.unit, self.mode, value) => {
                return Ok(());
            }
            Some(Kind::Big(_)) => self.mode.is_speculative(),
            kind => matches!(kind, None | Some(Kind::Token(_))),
        };
        require(is_word == (rep == Rep::Word), "a value is not held as its variable says")
    }

    fn atom(&self, frame: &Frame, atom: Atom) -> Run {
        let value = match atom {
            Atom::Word(word) => Value::Word(word),
            Atom::Var(var) => frame.values[var.0 as usize].clone(),
        };
        require(!matches!(&value, Value::Node(node) if node.count.get() == 0), "a freed cell is used").map(|()| value)
    }

    fn atoms(&self, frame: &Frame, atoms: &[Atom]) -> Run<Vec<Value>> {
        atoms.iter().map(|&atom| self.atom(frame, atom)).collect()
    }
}
