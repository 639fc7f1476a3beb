//! The reference interpreter's encoded constructors. It counts in numbers, where the compiler moves bits.

use super::value::{Kind, Value};
use cac_compiler::ir::{Encoding, Mode, Scale, Unit};

/// The word of a constructor, unless a field is unknown or does not fit.
pub fn encode(encoding: &Encoding, fields: &[Value]) -> Option<Value> {
    let mut distance = 4 * u128::from(encoding.index);
    for (field, (scale, place)) in fields.iter().zip(&encoding.fields) {
        let Value::Word(word) = field else { return None };
        distance += u128::from(word.checked_sub(scale.first)? / step(scale)) * 2u128.pow(*place);
    }
    (distance < 1 << 62).then(|| Value::Word(encoding.base + distance as u64))
}

/// The fields of a value, if it is a word of this constructor.
pub fn decode(encoding: &Encoding, value: &Value) -> Option<Vec<Value>> {
    let Value::Word(word) = value else { return None };
    let distance = word.checked_sub(encoding.base)?;
    let field = |(scale, place): &(Scale, u32)| {
        let number = distance / 2u64.pow(*place);
        Value::Word(scale.first + step(scale) * scale.bits.map_or(number, |bits| number % 2u64.pow(bits)))
    };
    (distance / 4 % 2u64.pow(encoding.index_bits) == encoding.index)
        .then(|| encoding.fields.iter().map(field).collect())
}

/// A word as a cell like `model`, if it encodes that constructor. A constructor with an unknown field stays a cell.
pub fn as_cell(unit: &Unit, mode: Mode, word: &Value, model: &Value) -> Option<Value> {
    let Some(Kind::Cell(tag)) = model.kind() else { return None };
    Some(Value::node(Kind::Cell(tag), decode(unit.encoding(tag, mode)?, word)?))
}

/// Whether it is a constructor that has an encoding, and yet no word: it is boxed, or the machine would have given up.
pub fn lacks_word(unit: &Unit, mode: Mode, value: &Value) -> bool {
    matches!(value.kind(), Some(Kind::Cell(tag)) if unit.encoding(tag, mode).is_some())
}

fn step(scale: &Scale) -> u64 {
    2u64.pow(scale.stride)
}
