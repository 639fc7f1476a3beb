//! Small and boundary arguments for the functions of a program's symbols.

use super::audit::Sample;
use super::value::{Kind, Value};
use cac_compiler::ir::{Key, Mode, Rep};
use cac_compiler::lower::Lowerer;
use cac_runtime::catalog::{Role, SymbolId, Type};
use cac_runtime::layout::{MAX_SMALL, Tag};
use fastrand::Rng;

const SAMPLES: usize = 5;
const DEEPEST: usize = 3;

pub fn of_symbols(lowerer: &mut Lowerer, seed: u64) -> Vec<Sample> {
    let (mut samples, rng) = (Vec::new(), &mut Rng::with_seed(seed));
    for id in lowerer.unit.ids() {
        let (Key::Symbol(symbol, reps), mode) = (lowerer.unit[id].key.clone(), lowerer.unit[id].mode) else { continue };
        let declared = &lowerer.signature[symbol];
        for _ in 0..SAMPLES {
            let mut sampler = Sampler { lowerer, mode, reps: &reps, rng };
            let types = declared.params.iter().filter(|_| mode == Mode::General).map(|_| Some(OPAQUE_WORD));
            let inputs = declared.inputs.iter().enumerate();
            let args = types.chain(inputs.map(|(at, input)| sampler.argument(symbol, at, input, DEEPEST)));
            samples.extend(args.collect::<Option<Vec<Value>>>().map(|args| (id, args)));
        }
    }
    samples
}

/// A numeral that is small, or at a bound of the machine.
pub fn numeral(rng: &mut Rng, mode: Mode) -> Value {
    let bounds = [1 << 32, 1 << 62, u128::from(MAX_SMALL), if mode == Mode::General { 1 << 64 } else { 1 << 31 }];
    let number =
        if rng.u8(..12) == 0 { bounds[rng.usize(..4)] - rng.u128(..3) } else { rng.u128(..8) * rng.u128(..3) / 2 };
    Value::numeral(number)
}

/// A value that no constructor makes: unknown in speculative code, and stuck in general code.
pub fn open(rng: &mut Rng, mode: Mode, is_numeral: bool) -> Value {
    let base = if mode == Mode::General { Value::variable(rng.u64(..2)) } else { Value::Unknown };
    if is_numeral && rng.bool() { Value::node(Kind::Successors(rng.u128(1..5)), vec![base]) } else { base }
}

/// For a type, or a value of a type parameter.
const OPAQUE_WORD: Value = Value::Word(Tag::STAR.atom());

struct Sampler<'a, 's> {
    lowerer: &'a mut Lowerer<'s>,
    mode: Mode,
    reps: &'a [Rep],
    rng: &'a mut Rng,
}

impl Sampler<'_, '_> {
    /// An input or a field that the code is not given is a word.
    fn argument(&mut self, symbol: SymbolId, position: usize, ty: &Type, depth: usize) -> Option<Value> {
        match self.lowerer.repr.is_relevant(symbol, position, self.mode).ok()? {
            true => self.value(ty, depth),
            false => Some(OPAQUE_WORD),
        }
    }

    /// Absent for a type that is not algebraic.
    fn value(&mut self, ty: &Type, depth: usize) -> Option<Value> {
        let signature = self.lowerer.signature;
        let in_words = matches!(ty, Type::Sort(sort, _) if self.lowerer.repr.in_words(*sort));
        if self.rng.u8(..14) == 0 {
            return Some(open(self.rng, self.mode, in_words));
        }
        if self.mode == Mode::General && depth > 0 && self.rng.u8(..8) == 0 {
            let gives = |symbol: &SymbolId| {
                let declared = &signature[*symbol];
                declared.role == Role::Function && declared.params.is_empty() && declared.output == *ty
            };
            let stuck: Vec<SymbolId> = (0..signature.symbols().len() as u32).map(SymbolId).filter(gives).collect();
            if let Some(symbol) = self.rng.choice(stuck) {
                return self.cell(symbol, &[], depth);
            }
        }
        match ty {
            _ if in_words => Some(numeral(self.rng, self.mode)),
            // A value at a wrong index could be taken for one of another type.
            Type::Sort(sort, _) if !signature[*sort].is_simple => None,
            Type::Sort(sort, types) => {
                let constructors = &signature[*sort].constructors;
                let position = if depth == 0 { 0 } else { self.rng.usize(..constructors.len()) };
                let last = if depth > 0 && self.rng.u8(..3) == 0 { constructors.len() - 1 } else { position };
                self.cell(constructors[last], types, depth)
            }
            Type::Param(position) => Some(match self.reps.get(*position as usize) {
                Some(Rep::Word) => Value::numeral(self.rng.u128(..2)),
                rep if rep != Some(&Rep::Pointer) && self.rng.bool() => OPAQUE_WORD,
                _ => Value::node(Kind::Cell(Tag::PI), vec![Value::numeral(self.rng.u128(..2)); 2]),
            }),
            Type::Arrow(_, result) => Some(Value::node(Kind::ConstantFunction, vec![self.value(result, depth)?])),
            Type::Dependent => None,
        }
    }

    fn cell(&mut self, symbol: SymbolId, types: &[Type], depth: usize) -> Option<Value> {
        let (tag, inputs) = (self.lowerer.constructor(symbol, self.mode).0, &self.lowerer.signature[symbol].inputs);
        let depth = if inputs.len() > 4 { 0 } else { depth.saturating_sub(1) };
        let field =
            |(position, input): (usize, &Type)| self.argument(symbol, position, &input.instantiate(types), depth);
        let fields = inputs.iter().enumerate().map(field).collect::<Option<Vec<_>>>()?;
        Some(if fields.is_empty() { Value::Word(tag.atom()) } else { Value::node(Kind::Cell(tag), fields) })
    }
}
