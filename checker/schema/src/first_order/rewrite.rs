//! Matching, unification and rewrite steps on [`Terms`].
//!
//! An operation that could build a term past [`MAX_DEPTH`] or [`MAX_SIZE`] returns `None` instead.

use super::index::Index;
use super::term::{Node, Term, Terms};
use super::trs::{MAX_DEPTH, MAX_SIZE, Rule};
use rustc_hash::{FxHashMap, FxHashSet};

/// The result of matching: a term for each variable.
pub type Matcher = FxHashMap<u32, Term>;

/// A most general unifier. The term of one variable may mention another that is bound too.
#[derive(Default)]
pub struct Unifier {
    bindings: FxHashMap<u32, Term>,
    applied: FxHashMap<Term, Term>,
}

/// The number of nodes that come before a subterm when the term is written out. The root is at 0.
pub type Position = u32;

/// All the reducts of a term take space in its size times its depth, so larger terms are not rewritten.
const MAX_REWRITTEN: u32 = 2000;

impl Terms {
    /// Extends `matcher` so that it takes `pattern` to `term`.
    pub fn matches(&self, pattern: Term, term: Term, matcher: &mut Matcher) -> bool {
        match (self.node(pattern), self.node(term)) {
            (Node::Variable(index), _) => *matcher.entry(*index).or_insert(term) == term,
            (Node::Call(f, patterns), Node::Call(g, terms)) if f == g => {
                patterns.iter().zip(terms.iter()).all(|(&pattern, &term)| self.matches(pattern, term, matcher))
            }
            _ => false,
        }
    }

    pub fn is_instance(&self, term: Term, of: Term) -> bool {
        self.matches(of, term, &mut Matcher::default())
    }

    pub fn unify(&self, a: Term, b: Term) -> Option<Unifier> {
        let mut unifier = Unifier::default();
        let (mut pending, mut seen) = (vec![(a, b)], FxHashSet::default());
        while let Some((a, b)) = pending.pop() {
            let (a, b) = (unifier.follow(self, a), unifier.follow(self, b));
            let (variable, term) = match (self.node(a), self.node(b)) {
                _ if a == b => continue,
                (Node::Call(f, _), Node::Call(g, _)) if f != g => return None,
                (Node::Call(_, these), Node::Call(_, those)) => {
                    if seen.insert((a, b)) {
                        pending.extend(these.iter().copied().zip(those.iter().copied()));
                    }
                    continue;
                }
                // The lower variable stays, as it is the one with a name.
                (Node::Variable(x), Node::Variable(y)) if x < y => (*y, a),
                (Node::Variable(x), _) => (*x, b),
                (_, Node::Variable(y)) => (*y, a),
            };
            if unifier.occurs(self, variable, term) {
                return None;
            }
            unifier.bindings.insert(variable, term);
        }
        Some(unifier)
    }

    /// Whether the terms have different symbols at some position. Such terms have no common instance.
    pub fn clash(&self, a: Term, b: Term) -> bool {
        match (self.node(a), self.node(b)) {
            (Node::Call(f, these), Node::Call(g, those)) if a != b => {
                f != g || these.iter().zip(those.iter()).any(|(&a, &b)| self.clash(a, b))
            }
            _ => false,
        }
    }

    /// Whether `pattern` is linear, and has no symbol where `term` has one of `variables`. Then rewriting inside those
    /// variables cannot affect whether it matches.
    pub fn is_blind_to(&self, pattern: Term, term: Term, variables: &FxHashSet<u32>) -> bool {
        let mut pending = vec![(pattern, term)];
        while let Some((pattern, term)) = pending.pop() {
            match (self.node(pattern), self.node(term)) {
                (Node::Call(..), Node::Variable(x)) if variables.contains(x) => return false,
                _ => pending.extend(self.arguments(pattern).iter().copied().zip(self.arguments(term).iter().copied())),
            }
        }
        self.is_linear(pattern)
    }

    /// Replaces each occurrence of a variable, from left to right.
    pub fn map_variables(&mut self, term: Term, replace: &mut impl FnMut(&mut Terms, u32) -> Term) -> Term {
        match self.node(term).clone() {
            _ if self.variable_bound(term) == 0 => term,
            Node::Variable(index) => replace(self, index),
            Node::Call(symbol, arguments) => {
                let arguments: Vec<Term> = arguments.iter().map(|&term| self.map_variables(term, replace)).collect();
                self.call(symbol, &arguments)
            }
        }
    }

    /// Adds `offset` to each variable.
    pub fn shift(&mut self, term: Term, offset: u32) -> Term {
        self.map_variables(term, &mut |terms, index| terms.variable(index + offset))
    }

    /// A variable that `matcher` does not bind stays.
    pub fn substitute(&mut self, term: Term, matcher: &Matcher) -> Option<Term> {
        let mut replace = |terms: &mut Terms, x| matcher.get(&x).copied().unwrap_or_else(|| terms.variable(x));
        let result = self.map_variables(term, &mut replace);
        self.within_limits(result)
    }

    /// The calls in a term with their positions, outermost first.
    pub fn calls(&self, term: Term) -> Vec<(Position, Term)> {
        let (mut nodes, mut pending) = (Vec::new(), vec![term]);
        while let Some(term) = pending.pop() {
            nodes.push(term);
            pending.extend(self.arguments(term).iter().rev());
        }
        (0..).zip(nodes).filter(|&(_, term)| self.root(term).is_some()).collect()
    }

    pub fn replace(&mut self, term: Term, position: Position, new: Term) -> Option<Term> {
        let Some(mut below) = position.checked_sub(1) else { return Some(new) };
        let (mut arguments, mut index) = (self.arguments(term).to_vec(), 0);
        while let Some(further) = below.checked_sub(self.size(arguments[index])) {
            (below, index) = (further, index + 1);
        }
        arguments[index] = self.replace(arguments[index], below, new)?;
        let result = self.call(self.root(term)?, &arguments);
        self.within_limits(result)
    }

    /// All the one-step reducts, outermost first, each with the number of its rule.
    pub fn steps(&mut self, rules: &Index, term: Term) -> Option<Vec<(usize, Term)>> {
        (self.size(term) <= MAX_REWRITTEN).then_some(())?;
        let mut steps = Vec::new();
        for (position, call) in self.calls(term) {
            for number in rules.numbers(self, call) {
                let mut matcher = Matcher::default();
                if self.matches(rules.rules[number].left, call, &mut matcher) {
                    let reduct = self.substitute(rules.rules[number].right, &matcher)?;
                    steps.push((number, self.replace(term, position, reduct)?));
                }
            }
        }
        Some(steps)
    }

    /// Unifies `part` with the left side of `rule`, whose variables are first raised by `offset`. Also returns the
    /// raised right side.
    pub fn overlap(&mut self, part: Term, rule: Rule, offset: u32) -> Option<(Unifier, Term)> {
        if self.clash(part, rule.left) {
            return None;
        }
        let left = self.shift(rule.left, offset);
        Some((self.unify(part, left)?, self.shift(rule.right, offset)))
    }

    pub fn within_limits(&self, term: Term) -> Option<Term> {
        (self.depth(term) <= MAX_DEPTH && self.size(term) <= MAX_SIZE).then_some(term)
    }
}

impl Unifier {
    pub fn apply(&mut self, terms: &mut Terms, term: Term) -> Option<Term> {
        self.apply_at(terms, term, 0)
    }

    fn apply_at(&mut self, terms: &mut Terms, term: Term, depth: u32) -> Option<Term> {
        let term = self.follow(terms, term);
        match terms.node(term).clone() {
            _ if depth > MAX_DEPTH => None,
            _ if let Some(&result) = self.applied.get(&term) => Some(result),
            Node::Call(symbol, arguments) if terms.variable_bound(term) > 0 => {
                let arguments = arguments.iter().map(|&argument| self.apply_at(terms, argument, depth + 1));
                let arguments = arguments.collect::<Option<Vec<Term>>>()?;
                let result = terms.call(symbol, &arguments);
                self.applied.insert(term, terms.within_limits(result)?);
                Some(result)
            }
            _ => Some(term),
        }
    }

    fn follow(&self, terms: &Terms, mut term: Term) -> Term {
        while let Node::Variable(index) = terms.node(term)
            && let Some(&bound) = self.bindings.get(index)
        {
            term = bound;
        }
        term
    }

    fn occurs(&self, terms: &Terms, variable: u32, term: Term) -> bool {
        let (mut pending, mut seen) = (vec![term], FxHashSet::default());
        while let Some(term) = pending.pop() {
            let term = self.follow(terms, term);
            match terms.node(term) {
                Node::Variable(index) if *index == variable => return true,
                Node::Call(_, arguments) if terms.variable_bound(term) > 0 && seen.insert(term) => {
                    pending.extend(arguments.iter());
                }
                _ => {}
            }
        }
        false
    }
}
