//! Functions in normal form, for a rule variable that matches under a binder.
//!
//! Such a variable stands for a normal form. If rules are not confluent, applying a closure can give another result
//! than applying its normal form, so each closure is replaced by one that holds its evaluated body. That one is applied
//! by substituting in the body, and trying the rules again on each stuck call that changes.

use crate::bytecode::lookup;
use crate::layout::Tag;
use crate::machine::{Abort, Job};
use crate::program::Head;
use crate::value::{Value, WordMap};

/// The field of a closure that holds its environment. That of a normal form binds its variable, its body, and a
/// substitution: a chain of cells of a variable, its value and the rest.
const ENVIRONMENT: usize = 2;

impl Job<'_> {
    /// `model` is a closure whose bytecode is [`crate::program::Step::Instance`].
    ///
    /// For a Miller pattern, a binding of a variable and a body stands for their abstraction.
    pub fn normalise(self, value: Value, model: Value) -> Result<Value, Abort> {
        self.rebuild(value, &|value| {
            let (variable, raw) = match value.tag() {
                Some(Tag::BINDING) => (value.fields()[0], value.fields()[1].retain()),
                _ if !value.is_closure() => return Ok(None),
                _ => {
                    let variable = self.machine.fresh_variable();
                    (variable, self.apply(value, variable)?)
                }
            };
            let body = self.normalise(raw, model)?;
            self.machine.heap.release(raw);
            self.abstraction(model, [variable, body, Value::UNIT]).map(Some)
        })
    }

    /// Applies a normal form. `environment` is its own, extended by the argument.
    pub fn instance(self, environment: Value) -> Result<Value, Abort> {
        let [variable, body, outer, argument] = [3, 2, 1, 0].map(|index| lookup(environment, index));
        let substitution = self.machine.heap.make(Tag::BINDING, &[variable, argument.retain(), outer.retain()])?;
        let result = self.rebuild(body, &|value| {
            if value.is_closure() {
                let [variable, body] = [2, 1].map(|index| lookup(value.fields()[ENVIRONMENT], index));
                return self.abstraction(value, [variable, body.retain(), substitution.retain()]).map(Some);
            }
            let mut bindings = std::iter::successors(Some(substitution), |binding| binding.fields().get(2).copied());
            Ok(bindings
                .find(|binding| binding.fields().first() == Some(&value))
                .map(|found| found.fields()[1].retain()))
        })?;
        self.machine.heap.release(substitution);
        Ok(result)
    }

    /// It consumes `parts`.
    fn abstraction(self, model: Value, parts: [Value; 3]) -> Result<Value, Abort> {
        let environment = parts.into_iter().try_fold(Value::UNIT, |outer, part| self.bind(outer, part))?;
        Ok(self.machine.heap.make(Tag::closure(1), &[model.fields()[0], model.fields()[1], environment])?)
    }

    /// Replaces the parts for which `replace` gives a value, and evaluates what is around them again.
    fn rebuild(self, value: Value, replace: &Replace) -> Result<Value, Abort> {
        let done = &mut WordMap::default();
        let result = self.rebuild_part(value, done, replace)?;
        done.values().for_each(|&value| self.machine.heap.release(value));
        Ok(result)
    }

    /// `done` holds a reference to what each shared cell has become.
    fn rebuild_part(self, value: Value, done: &mut WordMap<Value, Value>, replace: &Replace) -> Result<Value, Abort> {
        if let Some(known) = done.get(&value) {
            return Ok(known.retain());
        }
        self.machine.poll()?;
        let is_shared = value.is_shared();
        let result = match replace(value)? {
            Some(new) => new,
            None => {
                let fields = value.fields().iter().map(|&field| self.rebuild_part(field, done, replace));
                self.remake(value, &fields.collect::<Result<Vec<Value>, Abort>>()?)?
            }
        };
        done.extend(is_shared.then(|| (value, result.retain())));
        Ok(result)
    }

    /// `old` with other fields, which it consumes.
    fn remake(self, old: Value, fields: &[Value]) -> Result<Value, Abort> {
        let heap = &self.machine.heap;
        let result = match old.tag() {
            Some(tag) if fields != old.fields() => match (tag, self.program.head(tag)) {
                (Tag::APPLY, _) => self.apply(fields[0], fields[1])?,
                (Tag::SUCCESSORS, _) => heap.add(fields[1], fields[0])?,
                (_, Some(Head::Symbol(symbol))) if !self.program.catalog().symbol_profile(symbol).is_constructor() => {
                    let entry = self.compiled(self.program.function(symbol)?);
                    return self.call(entry, &fields[..entry.arity as usize]);
                }
                _ => return Ok(heap.make(tag, fields)?),
            },
            _ => old.retain(),
        };
        fields.iter().for_each(|&field| heap.release(field));
        Ok(result)
    }
}

type Replace<'a> = dyn Fn(Value) -> Result<Option<Value>, Abort> + 'a;
