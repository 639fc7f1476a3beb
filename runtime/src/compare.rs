//! Conversion on values, and the occurrence test of patterns under binders. Neither builds a term or recurses.

use crate::layout::Tag;
use crate::machine::{Abort, Job};
use crate::value::{self, Value, WordHasher, WordMap};
use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

/// Comparison alternates between a fast phase and one that merges equal cells in a union-find structure, which it
/// stays in while that pays (Adams and Dybvig 2008). So it is linear in the size of the values as graphs.
const FAST_STEPS: i32 = 400;
const MERGING_STEPS: i32 = 40;

impl Job<'_> {
    /// Whether two borrowed values have the same normal form.
    pub fn equal(self, left: Value, right: Value) -> Result<bool, Abort> {
        let (mut next, mut pending) = (Some((left, right)), Vec::new());
        let (mut classes, mut bodies, mut credit) = (Classes::default(), Vec::new(), FAST_STEPS);
        let equal = loop {
            let Some((left, right)) = next.take().or_else(|| pending.pop()) else { break true };
            if left == right {
                continue;
            }
            let functions = match (left.is_closure(), right.is_closure()) {
                (true, true) => true,
                (true, false) | (false, true) if self.program.has_eta() => {
                    self.machine.poll()?;
                    let variable = self.machine.fresh_variable();
                    let pair = (self.apply(left, variable)?, self.apply(right, variable)?);
                    bodies.extend([pair.0, pair.1]);
                    next = Some(pair);
                    continue;
                }
                _ if !left.is_cell() || !right.is_cell() => break false,
                _ => false,
            };
            if left.tag() == Some(Tag::BIG) {
                if left.big_limbs() != right.big_limbs() {
                    break false;
                }
                continue;
            }
            if !functions && left.header() >> 32 != right.header() >> 32 {
                if left.is_flat_array() == right.is_flat_array() || left.constructor() != right.constructor() {
                    break false;
                }
                let pair = (self.machine.heap.unpack(left)?, self.machine.heap.unpack(right)?);
                bodies.extend([pair.0, pair.1]);
                next = classes.merge(left, right).then_some(pair);
                continue;
            }
            if credit > 0 && !functions {
                credit -= 1;
            } else if left.is_shared() || right.is_shared() {
                if !classes.merge(left, right) {
                    credit = 0;
                    continue;
                }
                credit = if credit < -MERGING_STEPS { FAST_STEPS } else { credit - 1 };
                self.machine.control.check()?;
            }
            if !functions {
                for (&left, &right) in left.fields().iter().zip(right.fields()).rev().filter(|(a, b)| a != b) {
                    pending.extend(next.replace((left, right)));
                }
            } else if left.fields() != right.fields() {
                self.machine.poll()?;
                let variable = self.machine.fresh_variable();
                let pair = (self.apply(left, variable)?, self.apply(right, variable)?);
                bodies.extend([pair.0, pair.1]);
                next = Some(pair);
            }
        };
        bodies.into_iter().for_each(|body| self.machine.heap.release(body));
        Ok(equal)
    }

    /// Whether the normal form of a borrowed value holds `variable`.
    pub fn mentions(self, value: Value, variable: Value) -> Result<bool, Abort> {
        let (mut pending, mut seen, mut bodies) = (vec![value], WordMap::default(), Vec::new());
        let found = loop {
            match pending.pop() {
                None => break false,
                Some(value) if value == variable => break true,
                Some(value) if value.is_shared() && seen.insert(value, ()).is_some() => {}
                Some(value) if value.is_closure() => {
                    self.machine.poll()?;
                    let body = self.apply(value, self.machine.fresh_variable())?;
                    bodies.push(body);
                    pending.push(body);
                }
                Some(value) => pending.extend(value.fields()),
            }
        };
        bodies.into_iter().for_each(|body| self.machine.heap.release(body));
        Ok(found)
    }
}

impl Value {
    /// Whether it holds no function, and no field that speculative code has left out, which holds `□`.
    pub fn is_data(self) -> bool {
        !value::cells([self])
            .any(|cell| cell.is_closure() || cell.fields().iter().any(|field| field.tag() == Some(Tag::KIND)))
    }
}

/// Cells that are equal, unless the comparison that is under way fails.
#[derive(Default)]
struct Classes(HashMap<Value, Value, BuildHasherDefault<NearHasher>>);

/// Cells that lie together are mostly compared together. It keeps them together in the table, which is beyond the caches.
#[derive(Default)]
struct NearHasher(u64);

impl Hasher for NearHasher {
    fn write(&mut self, _: &[u8]) {
        unreachable!("a value is one word")
    }

    fn write_u64(&mut self, address: u64) {
        let (mut far, near) = (WordHasher::default(), address % 512 / 16);
        far.write_u64(address / 512);
        // The table takes a place from the low bits, and tells neighbours apart by the top seven.
        self.0 = far.finish().wrapping_add(near << 57 | near);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

impl Classes {
    /// False if the two were in one class already.
    fn merge(&mut self, left: Value, right: Value) -> bool {
        let (left, right) = (self.find(left), self.find(right));
        left != right && self.0.insert(left, right).is_none()
    }

    fn find(&mut self, mut cell: Value) -> Value {
        while let Some(&parent) = self.0.get(&cell) {
            let above = self.0.get(&parent).copied().unwrap_or(parent);
            self.0.insert(cell, above);
            cell = above;
        }
        cell
    }
}
