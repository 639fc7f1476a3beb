//! Dependency pairs: their graph, their usable rules and their narrowings.
//!
//! The rule `quot(s(x), y) => s(quot(minus(x, y), y))` has the pairs `quot#(s(x), y) => quot#(minus(x, y), y)` and
//! `quot#(s(x), y) => minus#(x, y)`. Rules terminate when no chain of pairs goes on for ever.

use crate::first_order::budget::Budget;
use cac_schema::first_order::certificate::Edges;
use cac_schema::first_order::index::Index;
use cac_schema::first_order::term::{Node, Symbol, Term, Terms};
use cac_schema::first_order::trs::Rule;
use petgraph::graph::DiGraph;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

/// The steps that a visit to one term costs.
const VISIT: usize = 5;
/// How many occurrences of one variable in a left side are compared with the others.
const COMPARED: usize = 8;

#[derive(Clone)]
pub(super) struct Problem {
    pub pairs: Vec<Rule>,
    pub rules: Rc<Rules>,
}

/// Rules, and what is known of the terms that they cannot change.
pub(in crate::first_order) struct Rules {
    pub index: Index,
    caps: RefCell<FxHashMap<Term, Term>>,
}

/// What the right sides of some pairs can come to call.
#[derive(Default)]
pub(super) struct Reach {
    pub rules: Vec<Rule>,
    /// Each call met, with the rules that may rewrite it at its root.
    pub calls: Vec<(Term, Vec<Rule>)>,
    /// The calls that were not followed, for want of room.
    pub beyond: Vec<Term>,
}

impl Problem {
    pub fn initial(terms: &mut Terms, rules: Vec<Rule>) -> Problem {
        let (rules, mut pairs) = (Rules::new(terms, rules), Vec::new());
        for &Rule { left, right, origin } in &rules.index.rules {
            let old: FxHashSet<Term> = terms.subterms([left]).into_iter().skip(1).collect();
            let mut calls = terms.subterms([right]);
            calls.retain(|call| !old.contains(call) && terms.root(*call).is_some_and(|f| rules.index.defines(f)));
            pairs.extend(calls.into_iter().map(|call| Rule {
                left: terms.mark(left),
                right: terms.mark(call),
                origin,
            }));
        }
        Problem { pairs, rules: Rc::new(rules) }
    }

    /// The pairs that lie on cycles, by strongly connected component, in the order of their first pairs.
    pub fn components(&self, terms: &mut Terms, edges: Edges, budget: &mut Budget) -> Option<Vec<Vec<Rule>>> {
        let (index, hole) = (Index::new(terms, self.pairs.clone()), terms.variable(0));
        // Pairs are the first nodes. Pairs with the same call share one more node, which has their edges.
        let (mut links, mut calls) = (Vec::new(), FxHashMap::default());
        for (at, pair) in self.pairs.iter().enumerate() {
            let call = match edges {
                Edges::Roots => terms.call(terms.root(pair.right)?, &vec![hole; terms.arguments(pair.right).len()]),
                Edges::Caps => self.rules.cap_arguments(terms, pair.right),
            };
            let next = (self.pairs.len() + calls.len()) as u32;
            let node = *calls.entry(call).or_insert_with(|| {
                let followers = fitting(terms, call, &index);
                budget.spend(VISIT * (1 + followers.len()));
                links.extend(followers.into_iter().map(|follower| (next, follower as u32)));
                next
            });
            links.push((at as u32, node));
            if budget.is_spent() {
                return None;
            }
        }
        let mut components = petgraph::algo::kosaraju_scc(&DiGraph::<(), ()>::from_edges(links));
        components.retain(|component| component.len() > 1);
        components.iter_mut().for_each(|component| component.sort_unstable());
        components.sort_unstable();
        Some(
            components
                .iter()
                .map(|nodes| nodes.iter().map_while(|node| self.pairs.get(node.index())).copied().collect())
                .collect(),
        )
    }

    /// The rules that may rewrite the regarded parts of the calls: the nearest ones, up to about `room`.
    pub fn usable(
        &self,
        terms: &mut Terms,
        regards: &dyn Fn(Symbol, usize) -> bool,
        room: usize,
        budget: &mut Budget,
    ) -> Option<Reach> {
        let (mut reach, mut seen, mut used) = (Reach::default(), FxHashSet::default(), FxHashSet::default());
        let mut pending: VecDeque<Term> = self.pairs.iter().map(|pair| pair.right).collect();
        while let Some(term) = pending.pop_front() {
            let Some(symbol) = terms.root(term).filter(|_| seen.insert(term)) else { continue };
            let call = self.rules.cap_arguments(terms, term);
            let rules: Vec<Rule> =
                fitting(terms, call, &self.rules.index).iter().map(|&at| self.rules.index.rules[at]).collect();
            budget.spend(VISIT * (1 + rules.len()));
            (!budget.is_spent()).then_some(())?;
            if reach.rules.len() >= room && !rules.iter().all(|rule| used.contains(rule)) {
                reach.beyond.push(term);
                continue;
            }
            for &rule in rules.iter().filter(|&&rule| used.insert(rule)) {
                reach.rules.push(rule);
                pending.push_back(rule.right);
            }
            pending
                .extend((0..).zip(terms.arguments(term)).filter(|(at, _)| regards(symbol, *at)).map(|(_, &term)| term));
            reach.calls.push((term, rules));
        }
        reach.rules.sort_unstable_by_key(|rule| rule.origin);
        Some(reach)
    }

    /// The pairs that may replace `pair`: one for each way to take a first rewrite step in its call.
    pub fn narrowings(&self, terms: &mut Terms, pair: Rule) -> Option<Vec<Rule>> {
        let offset = terms.variable_bound(pair.left);
        let repeated = terms.repeated(pair.right);
        let mut follows = |next: Rule| {
            !terms.clash(pair.right, next.left)
                && (!repeated.is_empty() || terms.overlap(pair.right, next, offset).is_some())
        };
        if self.pairs.iter().any(|&next| follows(next)) {
            return None;
        }
        let mut narrowings = Vec::new();
        for (position, call) in terms.calls(pair.right) {
            for rule in self.rules.index.candidates(terms, call) {
                (repeated.is_empty() || terms.is_blind_to(rule.left, call, &repeated)).then_some(())?;
                if let Some((mut unifier, reduct)) = terms.overlap(call, rule, offset) {
                    let right = terms.replace(pair.right, position, reduct)?;
                    let (left, right) = (unifier.apply(terms, pair.left)?, unifier.apply(terms, right)?);
                    narrowings.push(Rule { left, right, origin: pair.origin });
                }
            }
        }
        Some(narrowings)
    }
}

impl Rules {
    pub fn new(terms: &Terms, rules: Vec<Rule>) -> Rules {
        Rules { index: Index::new(terms, rules), caps: RefCell::default() }
    }

    /// The top of a term that stays in all reducts of its instances. Each variable of the result is a separate hole.
    pub fn cap(&self, terms: &mut Terms, term: Term) -> Term {
        if let Some(&cap) = self.caps.borrow().get(&term) {
            return cap;
        }
        let call = self.cap_arguments(terms, term);
        let stays = terms.root(call).is_some() && fitting(terms, call, &self.index).is_empty();
        let cap = if stays { call } else { terms.variable(0) };
        self.caps.borrow_mut().insert(term, cap);
        cap
    }

    fn cap_arguments(&self, terms: &mut Terms, term: Term) -> Term {
        let Node::Call(symbol, arguments) = terms.node(term).clone() else { return term };
        let arguments: Vec<Term> = arguments.iter().map(|&argument| self.cap(terms, argument)).collect();
        terms.call(symbol, &arguments)
    }
}

/// The numbers of the left sides that may match `cap` once its holes are filled.
fn fitting(terms: &Terms, cap: Term, index: &Index) -> Vec<usize> {
    /// No two parts that one variable meets may clash.
    fn agree(terms: &Terms, pattern: Term, cap: Term, met: &mut FxHashMap<u32, Vec<Term>>) -> bool {
        match terms.node(pattern) {
            _ if terms.root(cap).is_none() => true,
            Node::Variable(x) => {
                let parts = met.entry(*x).or_default();
                parts.push(cap);
                parts.iter().take(COMPARED).all(|&part| !terms.clash(part, cap))
            }
            Node::Call(_, patterns) => {
                patterns.iter().zip(terms.arguments(cap)).all(|(&p, &c)| agree(terms, p, c, met))
            }
        }
    }
    let mut numbers = index.numbers(terms, cap);
    numbers.retain(|&number| agree(terms, index.rules[number].left, cap, &mut FxHashMap::default()));
    numbers
}
