//! Flat arrays. One stands for a constructor around a list and a default, as [`crate::layout::array`] describes.
//!
//! The same term may also be held in ordinary cells: if its list is stuck, or if a host has built it. Operands are
//! borrowed.

use crate::control::Stop;
use crate::heap::Heap;
use crate::layout::Tag;
use crate::layout::array::{CONSTRUCTORS, Constructors, DEFAULT, ELEMENTS, LENGTH};
use crate::value::Value;

impl Value {
    pub fn is_flat_array(self) -> bool {
        self.tag() == Some(Tag::ARRAY)
    }

    /// The constructor that it stands for, if it is a flat array. Otherwise its own tag.
    pub fn constructor(self) -> Option<Tag> {
        if self.is_flat_array() { Some(self.constructors().wrapper) } else { self.tag() }
    }

    fn constructors(self) -> Constructors {
        Constructors::from_word(self.fields()[CONSTRUCTORS].0)
    }

    fn elements<'a>(self) -> &'a [Value] {
        &self.fields()[ELEMENTS..][..(self.fields()[LENGTH].0 >> 1) as usize]
    }
}

impl Heap {
    /// `length` copies of the default. It is a closed numeral.
    pub fn new_array(&self, constructors: Constructors, length: Value, default: Value) -> Result<Value, Stop> {
        let length = length.as_small().ok_or(Stop::Memory)? as usize;
        self.flat(constructors, default, std::iter::repeat_n(default, length), length)
    }

    pub fn copy_array(&self, array: Value) -> Result<Value, Stop> {
        let elements = array.elements();
        self.flat(array.constructors(), array.fields()[DEFAULT], elements.iter().copied(), elements.len())
    }

    /// The constructor around a list and a default. It is flat unless the list is stuck.
    pub fn pack(&self, constructors: Constructors, list: Value, default: Value) -> Result<Value, Stop> {
        let rest = |cell: &Value| (cell.tag() == Some(constructors.cons())).then(|| cell.fields()[1]);
        let cells = std::iter::successors(Some(list), rest);
        match cells.clone().enumerate().last() {
            Some((length, end)) if end.0 == constructors.nil.atom() => {
                self.flat(constructors, default, cells.take(length).map(|cell| cell.fields()[0]), length)
            }
            _ => self.make(constructors.wrapper, &[list.retain(), default.retain()]),
        }
    }

    /// Any value, in ordinary cells at its top.
    pub fn unpack(&self, value: Value) -> Result<Value, Stop> {
        if !value.is_flat_array() {
            return Ok(value.retain());
        }
        let constructors = value.constructors();
        let prepend = |rest: Value, element: &Value| self.make(constructors.cons(), &[element.retain(), rest]);
        let list = value.elements().iter().try_rfold(Value(constructors.nil.atom()), prepend)?;
        self.make(constructors.wrapper, &[list, value.fields()[DEFAULT].retain()])
    }

    fn flat(
        &self,
        constructors: Constructors,
        default: Value,
        elements: impl Iterator<Item = Value>,
        length: usize,
    ) -> Result<Value, Stop> {
        self.make_with(Tag::ARRAY, ELEMENTS + length, |fields| {
            (fields[LENGTH], fields[CONSTRUCTORS]) = (Value::small(length as u64), Value(constructors.word()));
            fields[DEFAULT] = default.retain();
            fields[ELEMENTS..].iter_mut().zip(elements).for_each(|(field, element)| *field = element.retain());
        })
    }
}
