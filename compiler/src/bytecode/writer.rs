//! Writes the steps of a term.

use super::worth::needs_code;
use crate::ir::{Key, Mode, Pool, Rep};
use crate::lower::{self, LARGEST_CODE, Lowerer, Manner, Pending};
use crate::options::Pass;
use crate::passes::entry;
use crate::representation::{Boxing, Survey};
use cac_kernel::{Kind, Term};
use cac_runtime::catalog::{SortId, SymbolId};
use cac_runtime::control::Stop;
use cac_runtime::layout::{self, MAX_ARITY, Tag};
use cac_runtime::program::{BytecodeId, Head, Step};
use cac_runtime::stack;
use dashu_int::UBig;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The largest numeral that is written out in cells.
const LONGEST_CHAIN: u64 = 1 << 26;

/// A term to compare or read back.
pub struct Goal<'a> {
    pub term: &'a Term,
    /// It is known to have a data type.
    pub data: bool,
    /// It outlives [`Lowerer::forget_goal`].
    pub lasting: bool,
}

pub fn goal(lowerer: &mut Lowerer, Goal { term, data, lasting }: Goal) -> BytecodeId {
    let manner = Manner { inspected: true, data, ..Manner::default() };
    lowerer.postpone(Pending { term: term.clone(), mode: Mode::General, manner }, lasting)
}

/// The steps of a term that was postponed.
pub fn write(lowerer: &mut Lowerer, id: BytecodeId) -> Result<Arc<[Step]>, Stop> {
    let (Pending { term, mode, manner }, lasting) = (lowerer.pending(id).clone(), Pool::is_lasting(id));
    let (steps, survey, seen) = Default::default();
    let mut writer = Writer { lowerer, mode, lasting, deoptimised: manner.deoptimised, steps, survey, seen };
    writer.whole(&term, Manner { boxed: None, ..manner })?;
    if let Some(sort) = manner.boxed {
        let boxer = writer.lowerer.boxer(sort);
        writer.steps.push(Step::Call(entry(writer.lowerer, boxer)?));
    }
    Ok(writer.finish())
}

struct Writer<'a, 's> {
    lowerer: &'a mut Lowerer<'s>,
    mode: Mode,
    lasting: bool,
    deoptimised: bool,
    /// Until [`Writer::finish`], a `Load` holds the position of the step whose value it wants.
    steps: Vec<Step>,
    survey: Survey,
    seen: FxHashMap<Term, u32>,
}

impl Writer<'_, '_> {
    /// The root of the term. That of a constant is its own definition, not a use of it.
    fn whole(&mut self, term: &Term, mut manner: Manner) -> Result<(), Stop> {
        let signature = self.lowerer.signature;
        if manner.inspected || !self.lowerer.repr.is_named(term) {
            return self.term(term, manner);
        }
        manner.data = self.lowerer.repr.is_data(term);
        if self.may_speculate(term, manner)? {
            let general = self.later(term, self.mode, Manner { deoptimised: true, ..manner });
            return self.speculate(term, general, manner);
        }
        match term.kind() {
            Kind::Global(global) => match &signature[*global].body {
                Some(body) => self.term(body, manner),
                None => self.emit(Step::Deopt),
            },
            Kind::Call { symbol, .. } => match self.lowerer.repr.constant_body(*symbol) {
                Some(body) => self.term(body, manner),
                None => self.call(*symbol, &[], &[]),
            },
            _ => unreachable!("the term is named"),
        }
    }

    fn term(&mut self, term: &Term, manner: Manner) -> Result<(), Stop> {
        stack::guard()?;
        if let Some(word) = self.lowerer.repr.word(term, self.mode)? {
            return self.emit(Step::Word(word));
        }
        if self.lowerer.repr.is_named(term) {
            let constant = self.lowerer.constant(term, self.mode);
            return self.emit(Step::Constant(constant));
        }
        if let Kind::Var(index) = term.kind() {
            return self.emit(Step::Variable(index.0));
        }
        if let Some(&position) = self.seen.get(term) {
            return self.emit(Step::Load(position));
        }
        if self.may_speculate(term, manner)? {
            let general = self.later(term, self.mode, Manner { inspected: true, deoptimised: true, ..manner });
            self.speculate(term, general, manner)?;
        } else if needs_code(self.lowerer, term, manner) {
            self.code(term)?;
        } else {
            self.node(term, manner)?;
        }
        if self.lowerer.unit.runs(Pass::Share) || term.size() > LARGEST_CODE {
            self.seen.insert(term.clone(), self.steps.len() as u32 - 1);
        }
        Ok(())
    }

    fn node(&mut self, term: &Term, manner: Manner) -> Result<(), Stop> {
        let part = Manner { data: false, ..manner };
        match term.kind() {
            Kind::Numeral(sort, number) => self.numeral(*sort, number),
            Kind::Sort(sort, types) => self.cell(Head::Sort(*sort), types, part),
            Kind::Call { symbol, types, args } => match self.lowerer.repr.successors(term) {
                // An encoded constructor is called like a function.
                (0, _)
                    if self.lowerer.signature[*symbol].is_constructor()
                        && self.lowerer.constructor(*symbol, self.mode).1 != Rep::Word =>
                {
                    let fields = self.lowerer.repr.relevant(*symbol, args, self.mode)?;
                    self.cell(Head::Symbol(*symbol), &fields, part)
                }
                (0, _) => self.call(*symbol, types, args),
                (count, base) => self.term(base, part).and_then(|()| self.emit(Step::Successors(count))),
            },
            Kind::App(..) => {
                let (head, arguments) = self.lowerer.repr.relevant_spine(term, self.mode)?;
                self.term(head, Manner { inspected: true, ..part })?;
                arguments.chunks(MAX_ARITY).try_for_each(|chunk| self.apply(chunk))
            }
            Kind::Lam { body, .. } => self.abstraction(body, part),
            Kind::Pi { domain, body, .. } => {
                self.term(domain, Manner { inspected: true, ..part })?;
                self.abstraction(body, Manner { inspected: true, ..part })?;
                self.emit(Step::Make(Tag::PI, 2))
            }
            Kind::Let { value, body, .. } => {
                self.abstraction(body, manner).and_then(|()| self.apply(std::slice::from_ref(value)))
            }
            Kind::Star | Kind::Box | Kind::Var(_) | Kind::Global(_) => unreachable!("a leaf is written by `term`"),
        }
    }

    fn may_speculate(&mut self, term: &Term, manner: Manner) -> Result<bool, Stop> {
        Ok(self.mode == Mode::General
            && !self.deoptimised
            && term.loose() == 0
            && (manner.data || self.lowerer.repr.is_data(term))
            && self.lowerer.repr.suits_speculation(term, &mut self.survey)?)
    }

    /// Tries a term in unboxed code if that suits it, then in speculative code, and at last runs `general`. A library has
    /// no unboxed code, so beside one there is none.
    fn speculate(&mut self, term: &Term, general: BytecodeId, manner: Manner) -> Result<(), Stop> {
        // So a name stands for its constant.
        let manner = Manner { inspected: true, ..manner };
        let mut step = Step::Try { speculative: self.later(term, Mode::Speculative, manner), general };
        if self.lowerer.unit.imports.is_empty()
            && let Some(boxing) = self.lowerer.repr.suits_unboxing(term)?
        {
            let boxed = if let Boxing::Sort(sort) = boxing { Some(sort) } else { None };
            let general = self.lowerer.unit.pool.reserve(self.lasting);
            self.lowerer.unit.pool.set(general, [step].into());
            step = Step::Try { speculative: self.later(term, Mode::Unboxed, Manner { boxed, ..manner }), general };
        }
        self.emit(step)
    }

    fn code(&mut self, term: &Term) -> Result<(), Stop> {
        let (id, captured) = lower::lift(self.lowerer, term, self.mode, &|_| (Rep::Any, Rep::Any));
        let variables = captured.iter().map(|&index| Step::Variable(index));
        if self.lowerer.unit[id].params.len() > captured.len() {
            let [start, end] = self.lowerer.unit.closure_steps(id, captured.len());
            self.steps.extend([start].into_iter().chain(variables).chain([end]));
        } else {
            self.steps.extend(variables.chain([Step::Call(entry(self.lowerer, id)?)]));
        }
        Ok(())
    }

    fn call(&mut self, symbol: SymbolId, types: &[Term], args: &[Term]) -> Result<(), Stop> {
        let mut reps = Vec::new();
        for ty in types {
            match self.mode {
                Mode::Speculative | Mode::Unboxed => {
                    reps.push(self.lowerer.repr.rep_of_values(ty, self.mode, &|_| Rep::Any))
                }
                Mode::General => self.term(ty, Manner { inspected: true, ..Manner::default() })?,
            }
        }
        let args = self.lowerer.repr.relevant(symbol, args, self.mode)?;
        args.iter().try_for_each(|argument| self.term(argument, Manner::default()))?;
        let id = self.lowerer.instance(symbol, reps, self.mode)?;
        let entry = entry(self.lowerer, id)?;
        self.emit(Step::Call(entry))
    }

    fn apply(&mut self, arguments: &[Term]) -> Result<(), Stop> {
        arguments.iter().try_for_each(|argument| self.term(argument, Manner::default()))?;
        let id = self.lowerer.unit.derive(Key::Apply(arguments.len()), self.mode);
        let entry = entry(self.lowerer, id)?;
        self.emit(Step::Call(entry))
    }

    fn cell(&mut self, head: Head, fields: &[Term], manner: Manner) -> Result<(), Stop> {
        fields.iter().try_for_each(|field| self.term(field, manner))?;
        let flat = if let Head::Symbol(symbol) = head { self.lowerer.flat_array(symbol)? } else { None };
        let tag = self.lowerer.repr.tag(head);
        self.emit(flat.map_or(Step::Make(tag, fields.len() as u32), |array| Step::Pack(array.word())))
    }

    fn abstraction(&mut self, body: &Term, manner: Manner) -> Result<(), Stop> {
        // A body is never the definition of a constant, even if it is only a name.
        let inspected = manner.inspected || self.lowerer.repr.is_named(body);
        let body = self.later(body, self.mode, Manner { inspected, deoptimised: self.deoptimised, ..manner });
        let runner = self.lowerer.unit.derive(Key::Bytecode, self.mode);
        let [start, end] = self.lowerer.unit.closure_steps(runner, 2);
        self.steps.extend([start, Step::Bytecode(body), Step::Environment, end]);
        Ok(())
    }

    fn numeral(&mut self, sort: SortId, number: &UBig) -> Result<(), Stop> {
        if !self.lowerer.repr.in_words(sort) {
            let Some(count) = u64::try_from(number).ok().filter(|&count| count <= LONGEST_CHAIN) else {
                self.lowerer.repr.known.needs_words = true;
                let name = &self.lowerer.signature[sort].name;
                return Err(Stop::NoCode(format!("a numeral of `{name}` is too large to be held in cells")));
            };
            let numeral = self.lowerer.signature[sort].numeral.expect("the sort has numerals");
            let [zero, successor] =
                [numeral.zero, numeral.successor].map(|symbol| self.lowerer.repr.tag(Head::Symbol(symbol)));
            self.steps.extend([Step::Word(zero.atom()), Step::Wrap(successor, count)]);
        } else if self.mode.is_speculative() {
            self.steps.push(Step::Deopt);
        } else {
            self.steps.extend(layout::digits(number.as_words()).map(Step::Word));
            self.steps.push(Step::Numeral(2 * number.as_words().len() as u32));
        }
        Ok(())
    }

    fn later(&mut self, term: &Term, mode: Mode, manner: Manner) -> BytecodeId {
        self.lowerer.postpone(Pending { term: term.clone(), mode, manner }, self.lasting)
    }

    fn emit(&mut self, step: Step) -> Result<(), Stop> {
        self.steps.push(step);
        Ok(())
    }

    /// Saves the values that are loaded again.
    fn finish(self) -> Arc<[Step]> {
        let loaded =
            self.steps.iter().filter_map(|step| if let Step::Load(position) = step { Some(*position) } else { None });
        let mut saved: Vec<u32> = loaded.collect();
        saved.sort_unstable();
        saved.dedup();
        let mut steps = Vec::with_capacity(self.steps.len() + saved.len());
        for (position, step) in self.steps.into_iter().enumerate() {
            steps.push(match step {
                Step::Load(source) => Step::Load(saved.partition_point(|&other| other < source) as u32),
                step => step,
            });
            steps.extend(saved.binary_search(&(position as u32)).ok().map(|_| Step::Save));
        }
        steps.into()
    }
}
