//! Untyped first-order terms, shared in one table so that equal terms have equal numbers.

use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

/// A function symbol, or its marked twin `f#`, which stands only at the root of a dependency pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Symbol(u32);

/// A term of one [`Trs`](super::Trs).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Term(u32);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Variable(u32),
    Call(Symbol, Arc<[Term]>),
}

#[derive(Clone, Debug, Default)]
pub struct Terms {
    entries: Vec<Entry>,
    numbers: FxHashMap<Node, Term>,
}

#[derive(Clone, Debug)]
struct Entry {
    node: Node,
    size: u32,
    depth: u32,
    variable_bound: u32,
}

impl Symbol {
    pub fn new(index: usize) -> Symbol {
        Symbol(2 * index as u32)
    }

    /// The number of symbols declared before this one.
    pub fn index(self) -> usize {
        self.0 as usize / 2
    }

    pub fn marked(self) -> Symbol {
        Symbol(self.0 | 1)
    }

    pub fn is_marked(self) -> bool {
        self.0 & 1 == 1
    }
}

impl Terms {
    pub fn variable(&mut self, index: u32) -> Term {
        self.intern(Node::Variable(index))
    }

    pub fn call(&mut self, symbol: Symbol, arguments: &[Term]) -> Term {
        self.intern(Node::Call(symbol, arguments.into()))
    }

    pub fn node(&self, term: Term) -> &Node {
        &self.entry(term).node
    }

    /// The symbol at the root, unless the term is a variable.
    pub fn root(&self, term: Term) -> Option<Symbol> {
        match self.node(term) {
            Node::Variable(_) => None,
            Node::Call(symbol, _) => Some(*symbol),
        }
    }

    pub fn arguments(&self, term: Term) -> &[Term] {
        match self.node(term) {
            Node::Variable(_) => &[],
            Node::Call(_, arguments) => arguments,
        }
    }

    /// The number of nodes as a tree, or `u32::MAX` if there are more.
    pub fn size(&self, term: Term) -> u32 {
        self.entry(term).size
    }

    pub fn depth(&self, term: Term) -> u32 {
        self.entry(term).depth
    }

    /// The least number above those of all the variables of the term.
    pub fn variable_bound(&self, term: Term) -> u32 {
        self.entry(term).variable_bound
    }

    /// The distinct subterms of `roots`, themselves included, from left to right.
    pub fn subterms(&self, roots: impl IntoIterator<Item = Term>) -> Vec<Term> {
        let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
        let mut pending: Vec<Term> = roots.into_iter().collect();
        pending.reverse();
        while let Some(term) = pending.pop() {
            if seen.insert(term) {
                found.push(term);
                pending.extend(self.arguments(term).iter().rev());
            }
        }
        found
    }

    /// Whether `part` is `whole` or lies below it.
    pub fn contains(&self, whole: Term, part: Term) -> bool {
        whole == part
            || self.size(whole) > self.size(part) && self.arguments(whole).iter().any(|&term| self.contains(term, part))
    }

    /// Each occurrence of a variable, from left to right.
    pub fn variables(&self, term: Term) -> Vec<u32> {
        let (mut found, mut pending) = (Vec::new(), vec![term]);
        while let Some(term) = pending.pop() {
            match self.node(term) {
                Node::Variable(index) => found.push(*index),
                Node::Call(_, arguments) => pending.extend(arguments.iter().rev()),
            }
        }
        found
    }

    /// The variables that occur more than once.
    pub fn repeated(&self, term: Term) -> FxHashSet<u32> {
        let mut seen = FxHashSet::default();
        self.variables(term).into_iter().filter(|&variable| !seen.insert(variable)).collect()
    }

    pub fn is_linear(&self, term: Term) -> bool {
        self.repeated(term).is_empty()
    }

    /// The same call with its root marked.
    pub fn mark(&mut self, term: Term) -> Term {
        match self.node(term).clone() {
            Node::Variable(_) => term,
            Node::Call(symbol, arguments) => self.intern(Node::Call(symbol.marked(), arguments)),
        }
    }

    fn entry(&self, term: Term) -> &Entry {
        &self.entries[term.0 as usize]
    }

    fn intern(&mut self, node: Node) -> Term {
        if let Some(&term) = self.numbers.get(&node) {
            return term;
        }
        let mut entry = Entry { node: node.clone(), size: 1, depth: 1, variable_bound: 0 };
        match &node {
            Node::Variable(index) => entry.variable_bound = index + 1,
            Node::Call(_, arguments) => {
                for below in arguments.iter().map(|&argument| self.entry(argument)) {
                    entry.size = entry.size.saturating_add(below.size);
                    entry.depth = entry.depth.max(below.depth + 1);
                    entry.variable_bound = entry.variable_bound.max(below.variable_bound);
                }
            }
        }
        let term = Term(self.entries.len() as u32);
        self.entries.push(entry);
        self.numbers.insert(node, term);
        term
    }
}
