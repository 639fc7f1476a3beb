//! The reference interpreter's cells, and their counts.

use super::encoded::encode;
use super::interpreter::{Halt, Interpreter, Run, require};
use super::value::{Kind, Value};
use cac_runtime::layout::Tag;
use std::rc::Rc;

impl Interpreter<'_> {
    pub fn dismantle(&mut self, tag: Tag, token: bool, args: &[Value]) -> Run {
        let (cell, listed) = (&args[0], &args[1..]);
        require(self.tag(cell) == Some(tag) && cell.fields().len() == listed.len(), "another cell is dismantled")?;
        listed.iter().try_for_each(|kept| self.retain(kept).map(drop))?;
        let stays = |(field, listed): (Value, &Value)| if listed.is_absent() { Value::ABSENT } else { field };
        let fields: Vec<Value> = cell.fields().into_iter().zip(listed).map(stays).collect();
        let is_right = |(field, listed): (&Value, &Value)| match (field, listed) {
            (Value::Node(field), Value::Node(listed)) => Rc::ptr_eq(field, listed),
            _ => field.kind().is_none() && listed.kind().is_none(),
        };
        require(fields.iter().zip(listed).all(is_right), "a dismantled cell has other fields")?;
        self.release(cell)?;
        if token { self.make(Kind::Token(tag), fields) } else { Ok(Value::DESCRIPTOR) }
    }

    pub fn take_token(&mut self, token: &Value, size: usize) -> Run<(Tag, Vec<Value>)> {
        let (Some(Kind::Token(tag)), true) = (token.kind(), token.fields().len() == size) else {
            return Err(Halt::Fault("a token is missing, or of another size".into()));
        };
        token.as_node().inspect(|node| node.count.set(0));
        self.live -= 1;
        Ok((tag, token.fields()))
    }

    /// It consumes the fields.
    pub fn make(&mut self, kind: Kind, fields: Vec<Value>) -> Run {
        match kind {
            Kind::Big(_) if self.mode.is_speculative() => drop(self.unknown()?),
            Kind::Cell(tag) if let Some(encoding) = self.unit.encoding(tag, self.mode) => {
                match encode(encoding, &fields) {
                    Some(word) => return Ok(word),
                    None => drop(self.unknown()?),
                }
            }
            _ => {}
        }
        self.allocate(kind, fields)
    }

    pub fn allocate(&mut self, kind: Kind, fields: Vec<Value>) -> Run {
        self.live += 1;
        Ok(Value::node(kind, fields))
    }

    pub fn retain(&mut self, value: &Value) -> Run {
        if let (Value::Node(node), true) = (value, self.counts) {
            require(node.count.replace(node.count.get() + 1) > 0, "a freed cell is retained")?;
        }
        Ok(value.clone())
    }

    pub fn release(&mut self, value: &Value) -> Run<()> {
        let (Value::Node(node), true) = (value, self.counts) else { return Ok(()) };
        require(node.count.get() > 0 && !matches!(node.kind, Kind::Token(_)), "a freed cell is released")?;
        if node.count.replace(node.count.get() - 1) == 1 {
            self.live -= 1;
            require(!value.fields().iter().any(Value::is_absent), "a cell lacks a field")?;
            value.fields().iter().try_for_each(|field| self.release(field))?;
        }
        Ok(())
    }
}
