//! The reference interpreter's arrays. Each is its constructor around a list, however the machine holds it.

use super::interpreter::{Halt, Interpreter, Run, require};
use super::value::{Kind, Value};
use cac_compiler::ir::Op;
use cac_runtime::layout::array::Constructors;

/// An array whose list is not stuck.
struct Flat {
    constructors: Constructors,
    elements: Vec<Value>,
    default: Value,
}

impl Interpreter<'_> {
    pub fn on_array(&mut self, op: Op, args: &[Value]) -> Run {
        const LONGEST: u128 = 100;
        let is_unknown = |value: &Value| value.has_unknown_head();
        let closed = |value: &Value| match value.successors() {
            (number, None) => Ok(number),
            _ => Err(Halt::Fault(format!("an operand of {op:?} is not closed"))),
        };
        match op {
            Op::Unpack => return self.retain(&args[0]),
            Op::IsFlat(wanted) => {
                return Ok(Value::numeral(flat(&args[0]).is_some_and(|flat| flat.constructors == wanted).into()));
            }
            Op::NewArray(_) if is_unknown(&args[0]) => return self.unknown(),
            Op::NewArray(_) if closed(&args[0])? > LONGEST => return Err(Halt::Undecided),
            Op::NewArray(constructors) => {
                let elements = vec![args[1].clone(); closed(&args[0])? as usize];
                return self.array(&Flat { constructors, elements, default: args[1].clone() });
            }
            Op::Pack(_) if is_unknown(&spine(&args[0]).1) => return self.unknown(),
            Op::Pack(constructors) => {
                let fields = vec![self.retain(&args[0])?, self.retain(&args[1])?];
                return self.make(Kind::Cell(constructors.wrapper), fields);
            }
            _ if args.iter().take(2).any(is_unknown) => return self.unknown(),
            _ => {}
        }
        // Ordinary cells may hold an unknown list.
        let Some(mut array) = flat(&args[0]) else {
            require(args[0].holds(&is_unknown), "an array is not flat")?;
            return self.unknown();
        };
        if op == Op::Length {
            return Ok(Value::numeral(array.elements.len() as u128));
        }
        let place = array.elements.get_mut(closed(&args[1])?.min(u32::MAX.into()) as usize);
        if op == Op::Get {
            return self.retain(place.as_deref().unwrap_or(&array.default));
        }
        place.into_iter().for_each(|element| *element = args[2].clone());
        let result = self.array(&array)?;
        self.release(&args[0]).and(self.release(&args[2])).map(|()| result)
    }

    /// It borrows the parts.
    fn array(&mut self, Flat { constructors, elements, default }: &Flat) -> Run {
        let mut list = Value::Word(constructors.nil.atom());
        for element in elements.iter().rev() {
            let fields = vec![self.retain(element)?, list];
            list = self.make(Kind::Cell(constructors.cons()), fields)?;
        }
        let fields = vec![list, self.retain(default)?];
        self.make(Kind::Cell(constructors.wrapper), fields)
    }
}

/// The first fields of a chain of pairs with one tag, and what it ends in.
fn spine(list: &Value) -> (Vec<Value>, Value) {
    let (mut elements, mut rest) = (Vec::new(), list.clone());
    while let [first, next] = &rest.fields()[..]
        && rest.kind() == list.kind()
    {
        elements.push(first.clone());
        rest = next.clone();
    }
    (elements, rest)
}

fn flat(value: &Value) -> Option<Flat> {
    let (Some(Kind::Cell(wrapper)), [list, default]) = (value.kind(), &value.fields()[..]) else { return None };
    let (elements, Value::Word(end)) = spine(list) else { return None };
    let constructors = Constructors { wrapper, nil: cac_runtime::layout::Tag((end >> 2) as u32) };
    let is_list = elements.is_empty() || list.kind() == Some(Kind::Cell(constructors.cons()));
    is_list.then(|| Flat { constructors, elements, default: default.clone() })
}
