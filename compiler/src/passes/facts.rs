//! What the simplifier knows at a point of a function: how values were made, and which tests they have passed.

use crate::ir::{Atom, Op, Test, Var};
use cac_runtime::layout::Tag;
use rustc_hash::FxHashMap;
use std::hash::Hash;

#[derive(Default)]
pub struct Facts {
    definitions: FxHashMap<Var, (Op, Vec<Atom>)>,
    tested: Scoped<Var, Fact>,
    available: Scoped<(Op, Vec<Atom>), Atom>,
}

#[derive(Clone)]
pub enum Fact {
    Word(u64),
    Cell(Tag, Vec<Atom>),
    /// The count of successors is at least the first, and below the second.
    Range(u64, u64),
    /// It failed these tests.
    Not(Vec<Test>),
}

/// A point to go back to, on leaving a branch.
pub struct Mark(usize, usize);

impl Facts {
    pub fn mark(&self) -> Mark {
        Mark(self.tested.log.len(), self.available.log.len())
    }

    pub fn forget_since(&mut self, mark: Mark) {
        self.tested.undo(mark.0);
        self.available.undo(mark.1);
    }

    pub fn define(&mut self, var: Var, op: Op, args: &[Atom]) {
        self.definitions.insert(var, (op, args.to_vec()));
        self.offer(op, args, var.into());
    }

    /// Notes that `value` is the result of an operation. A fresh variable is never shared.
    pub fn offer(&mut self, op: Op, args: &[Atom], value: Atom) {
        if op != Op::Fresh {
            self.available.insert((op, args.to_vec()), value);
        }
    }

    pub fn learn(&mut self, subject: Atom, fact: Fact) {
        subject.var().into_iter().for_each(|var| self.tested.insert(var, fact.clone()));
    }

    pub fn available(&self, operation: &(Op, Vec<Atom>)) -> Option<Atom> {
        self.available.map.get(operation).copied()
    }

    pub fn definition(&self, atom: Atom) -> Option<(Op, &[Atom])> {
        self.definitions.get(&atom.var()?).map(|(op, args)| (*op, &args[..]))
    }

    pub fn fact(&self, atom: Atom) -> Option<&Fact> {
        self.tested.map.get(&atom.var()?)
    }

    /// The word that the atom is known to be, or else the atom.
    pub fn resolve(&self, atom: Atom) -> Atom {
        if let Some(Fact::Word(word)) = self.fact(atom) { Atom::Word(*word) } else { atom }
    }

    pub fn cell(&self, atom: Atom) -> Option<(Tag, &[Atom])> {
        match (self.definition(atom), self.fact(atom)) {
            (Some((Op::Make(tag) | Op::Stuck(tag), fields)), _) => Some((tag, fields)),
            (_, Some(Fact::Cell(tag, fields))) => Some((*tag, fields)),
            _ => None,
        }
    }

    /// Whether a test that needs the whole head of the value has been made. A lower bound on successors is no such
    /// test: after inlining, `s(x)` passes it with `x` unevaluated.
    pub fn is_evaluated(&self, atom: Atom) -> bool {
        let is_tested = self.fact(atom).is_some_and(|fact| !matches!(fact, Fact::Range(_, u64::MAX)));
        atom.var().is_none() || is_tested || self.cell(atom).is_some()
    }

    /// Bounds on the count of successors: the least, and one past the greatest or `u64::MAX`.
    pub fn range(&self, atom: Atom) -> (u64, u64) {
        let shifted = |bound: u64, by: &dyn Fn(u64) -> u64| if bound == u64::MAX { bound } else { by(bound) };
        match (atom, self.fact(atom), self.definition(atom)) {
            (Atom::Word(_), ..) => atom.as_numeral().map_or((0, 1), |count| (count, count + 1)),
            (_, Some(&Fact::Range(low, high)), _) => (low, high),
            (_, _, Some((Op::Successors(count), _))) => (count, u64::MAX),
            (_, _, Some((Op::Excess, _))) => (1, u64::MAX),
            (_, _, Some((Op::Predecessor(count), &[whole]))) => {
                let (low, high) = self.range(whole);
                (low.saturating_sub(count), shifted(high, &|high| high.saturating_sub(count).max(1)))
            }
            _ if self.cell(atom).is_some() => (0, 1),
            _ => (0, u64::MAX),
        }
    }

    /// Whether a test of shape passes, if that is known.
    pub fn decide(&self, atom: Atom, test: Test) -> Option<bool> {
        match (atom, self.cell(atom), test) {
            (_, _, Test::Else) => Some(true),
            (Atom::Word(word), ..) => Some(test == Test::Word(word)),
            (_, Some((tag, _)), _) => Some(test == Test::Cell(tag)),
            _ => matches!(self.fact(atom), Some(Fact::Not(failed)) if failed.contains(&test)).then_some(false),
        }
    }
}

/// A map whose insertions can be undone.
struct Scoped<K, V> {
    map: FxHashMap<K, V>,
    log: Vec<(K, Option<V>)>,
}

impl<K, V> Default for Scoped<K, V> {
    fn default() -> Self {
        Scoped { map: FxHashMap::default(), log: Vec::new() }
    }
}

impl<K: Clone + Eq + Hash, V> Scoped<K, V> {
    fn insert(&mut self, key: K, value: V) {
        let before = self.map.insert(key.clone(), value);
        self.log.push((key, before));
    }

    fn undo(&mut self, length: usize) {
        for (key, before) in self.log.drain(length..).rev() {
            match before {
                Some(value) => self.map.insert(key, value),
                None => self.map.remove(&key),
            };
        }
    }
}
