//! Whether two values have the same normal form, without building either.

use super::machine::Machine;
use super::memory::Claim;
use super::value::Value;
use cac_runtime::control::Stop;
use rustc_hash::FxHashMap;

/// Until this many nodes are compared, meeting one again costs less than remembering it.
const SMALL: usize = 64;

impl Machine<'_> {
    pub fn equal(&mut self, left: Value, right: Value) -> Result<bool, Stop> {
        if let Some(verdict) = left.plainly_equals(&right) {
            return Ok(verdict);
        }
        let (mut next, mut pending) = (Some((left, right, false)), Vec::new());
        let (mut classes, mut claim, mut visited) = (Classes::default(), Claim::default(), 0);
        while let Some((left, right, shared)) = next.take().or_else(|| pending.pop()) {
            claim.set(2 * (pending.capacity() * size_of::<(Value, Value, bool)>() + classes.bytes()));
            self.meter.step()?;
            visited += 1;
            if visited > SMALL && shared && !classes.join(&left, &right) {
                continue;
            }
            let opened;
            let (lefts, rights) = match left.binder().zip(right.binder()) {
                Some((this, that)) => {
                    let x = self.fresh();
                    opened = [
                        [self.open(&left, &this.domain, x)?, self.open(&left, &this.body, x)?],
                        [self.open(&right, &that.domain, x)?, self.open(&right, &that.body, x)?],
                    ];
                    (&opened[0][..], &opened[1][..])
                }
                None => (left.parts(), right.parts()),
            };
            for (left, right) in lefts.iter().zip(rights).rev() {
                match left.plainly_equals(right) {
                    Some(true) => {}
                    Some(false) => return Ok(false),
                    None => {
                        let shared = left.owners().max(right.owners()) > 1;
                        pending.extend(next.replace((left.clone(), right.clone(), shared)));
                    }
                }
            }
        }
        Ok(true)
    }
}

/// Shared nodes that are taken to be equal. They may be joined before their parts are compared, as any difference
/// ends the whole comparison. Each node is kept alive, so that its address stays its own.
#[derive(Default)]
struct Classes {
    numbers: FxHashMap<usize, usize>,
    /// Each with the number of its parent in the class.
    nodes: Vec<(Value, usize)>,
}

impl Classes {
    /// Whether they were in different classes.
    fn join(&mut self, left: &Value, right: &Value) -> bool {
        let (left, right) = (self.find(left), self.find(right));
        self.nodes[left.max(right)].1 = left.min(right);
        left != right
    }

    fn find(&mut self, node: &Value) -> usize {
        let mut number = *self.numbers.entry(node.address()).or_insert_with(|| {
            self.nodes.push((node.clone(), self.nodes.len()));
            self.nodes.len() - 1
        });
        while self.nodes[number].1 != number {
            self.nodes[number].1 = self.nodes[self.nodes[number].1].1;
            number = self.nodes[number].1;
        }
        number
    }

    fn bytes(&self) -> usize {
        self.numbers.capacity() * size_of::<(usize, usize)>() + self.nodes.capacity() * size_of::<(Value, usize)>()
    }
}
