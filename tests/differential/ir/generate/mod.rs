//! Writes a random unit of well-formed IR. It has a few fixed types, so that speculative code is safe on its samples.

mod blocks;
mod types;

use super::audit::Sample;
use super::encoded::encode;
use super::samples::{numeral, open};
use super::value::{Kind, Value};
use blocks::Writer;
use cac_compiler::Options;
use cac_compiler::ir::{Axis, FnId, Function, Key, Mode, Scale, Source, Unit};
use cac_compiler::lower::derived;
use cac_runtime::catalog::SymbolId;
use cac_runtime::control::{Control, Stop};
use fastrand::Rng;
use std::sync::Arc;
pub use types::ARRAY;
use types::{Profile, Ty};

const SAMPLES: usize = 8;

pub struct Generated {
    pub unit: Unit,
    pub mode: Mode,
    /// Of the first functions of the unit, as is `functions`.
    profiles: Vec<Profile>,
    functions: Vec<Function>,
}

pub fn program(rng: &mut Rng, control: &Arc<Control>, options: Options) -> Generated {
    let mode = [Mode::General, Mode::Speculative, Mode::Unboxed][rng.usize(..3)];
    let mut palette = vec![if rng.u8(..6) == 0 { Ty::Bool } else { Ty::Nat }];
    palette.extend((rng.u8(..5) == 0).then_some(Ty::Unary));
    palette.extend((0..rng.usize(..3)).map(|_| Ty::ALL[rng.usize(..Ty::ALL.len())]));
    palette.extend((rng.u8(..10) == 0).then_some([Ty::Array, Ty::Array, Ty::List]).into_iter().flatten());
    if mode == Mode::Unboxed {
        palette.splice(..rng.usize(..2), [[Ty::Digits, Ty::Digits, Ty::Signed, Ty::Move, Ty::Tree][rng.usize(..5)]]);
    }
    // The first function can be a closure of each type.
    let mut profiles = vec![Profile { params: vec![Ty::Nat; 2], result: Ty::Nat }];
    for _ in 0..rng.usize(1..4) {
        let arity = [1, 1, 2, 2, 2, 3, 3, 6][rng.usize(..8)];
        let mut ty = || palette[rng.usize(..palette.len())];
        profiles.push(Profile { params: (0..arity).map(|_| ty()).collect(), result: ty() });
    }
    let mut unit = Unit::new(Arc::clone(control), options);
    unit.encodings.extend(Ty::ALL.into_iter().flat_map(Ty::encodings));
    for (Profile { params, result }, number) in profiles.iter().zip(0..) {
        let (key, params) = (Key::Symbol(SymbolId(number), Vec::new()), params.iter().map(|ty| ty.rep(mode)).collect());
        unit.declare(key, mode, format!("f{number}"), params, result.rep(mode));
    }
    let functions = unit.ids().map(|id| Writer::function(rng, mode, &palette, &profiles, id)).collect();
    Generated { unit, mode, profiles, functions }
}

impl Generated {
    pub fn samples(&self, rng: &mut Rng) -> Vec<Sample> {
        let calls = self.unit.ids().zip(&self.profiles).flat_map(|call| [call; SAMPLES]);
        calls.map(|(id, profile)| (id, profile.params.iter().map(|&ty| self.value(rng, ty, 3)).collect())).collect()
    }

    fn value(&self, rng: &mut Rng, ty: Ty, depth: usize) -> Value {
        match ty {
            _ if rng.u8(..16) == 0 => open(rng, self.mode, ty == Ty::Nat),
            Ty::Nat => numeral(rng, self.mode),
            Ty::Unary => Value::node(Kind::Closure(FnId(0)), vec![Value::DESCRIPTOR, numeral(rng, self.mode)]),
            Ty::Binary => Value::node(Kind::Closure(FnId(0)), vec![Value::DESCRIPTOR]),
            _ => {
                let constructors = ty.constructors();
                let position = if depth == 0 { 0 } else { rng.usize(..constructors.len()).max(rng.usize(..2)) };
                let (tag, fields) = constructors[position % constructors.len()];
                let fields: Vec<Value> =
                    fields.iter().map(|&ty| self.value(rng, ty, depth.saturating_sub(1))).collect();
                match self.unit.encoding(tag, self.mode).and_then(|encoding| encode(encoding, &fields)) {
                    Some(word) => word,
                    None if fields.is_empty() => Value::Word(tag.atom()),
                    None => Value::node(Kind::Cell(tag), fields),
                }
            }
        }
    }
}

impl Source for Generated {
    fn unit(&self) -> &Unit {
        &self.unit
    }

    fn unit_mut(&mut self) -> &mut Unit {
        &mut self.unit
    }

    fn lower(&mut self, id: FnId) -> Result<Function, Stop> {
        Ok(self.functions.get(id.0 as usize).cloned().unwrap_or_else(|| derived(&mut self.unit, id)))
    }

    fn axes(&mut self, id: FnId) -> Option<Vec<Axis>> {
        self.profiles.get(id.0 as usize)?.params.iter().map(|ty| ty.axis()).collect()
    }

    fn scales(&mut self, id: FnId) -> Option<Vec<Scale>> {
        self.profiles.get(id.0 as usize)?.params.iter().map(|ty| ty.scale()).collect()
    }
}
