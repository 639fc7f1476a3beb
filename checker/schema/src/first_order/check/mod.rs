//! Confirms a proof, a loop or a fork. Of the search it uses nothing: it finds the pairs, the graph and the usable
//! rules again, and evaluates each order directly.

mod interpretation;
mod path_order;

use super::certificate::{Edges, Fork, Loop, Order, Step};
use super::index::Index;
use super::rewrite::Matcher;
use super::term::{Node, Symbol, Term, Terms};
use super::trs::{Rule, Trs};
use cac_runtime::control::Control;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use std::rc::Rc;

/// The error says what is wrong with the certificate.
type Checked<T = ()> = Result<T, &'static str>;

/// How two terms compare under all substitutions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Comparison {
    Unknown,
    Weak,
    Strict,
}

struct Problem {
    pairs: Vec<Rule>,
    rules: Rc<Index>,
}

/// Checks that `steps` prove termination.
pub fn proof(trs: &mut Trs, steps: &[Step], control: &Control) -> Checked {
    ensure(
        trs.rules.iter().all(|&rule| trs.is_proper(rule)),
        "a rule has a variable left side or an unbound variable",
    )?;
    let rules = Rc::new(Index::new(&trs.terms, trs.rules.clone()));
    let mut stack = vec![Problem { pairs: dependency_pairs(&mut trs.terms, &rules), rules }];
    stack.retain(|problem| !problem.pairs.is_empty());
    for step in steps {
        ensure(control.check().is_ok(), "the check was stopped")?;
        let problem = stack.pop().ok_or("a step has no problem to solve")?;
        stack.extend(apply(trs, step, problem)?.into_iter().rev().filter(|problem| !problem.pairs.is_empty()));
    }
    ensure(stack.is_empty(), "a problem is left")
}

/// Replays a loop.
pub fn looping(trs: &mut Trs, Loop { terms: trace, .. }: &Loop) -> Checked {
    let [first, .., last] = trace[..] else { return Err("a loop has no step") };
    let (terms, rules) = (&mut trs.terms, &trs.rules);
    for step in trace.windows(2) {
        let leads = terms.calls(step[0]).into_iter().any(|(position, call)| {
            rules.iter().any(|rule| {
                let mut matcher = Matcher::default();
                terms.matches(rule.left, call, &mut matcher)
                    && (terms.substitute(rule.right, &matcher))
                        .and_then(|reduct| terms.replace(step[0], position, reduct))
                        .is_some_and(|reduct| terms.contains(reduct, step[1]))
            })
        });
        ensure(leads, "a term of the loop does not lead to the next")?;
    }
    ensure(terms.is_instance(last, first), "the loop does not close")
}

/// Replays a fork.
pub fn fork(trs: &mut Trs, Fork { paths, reducts }: &Fork) -> Checked {
    let (rules, terms) = (Index::new(&trs.terms, trs.rules.clone()), &mut trs.terms);
    let (a, b) = paths[0].last().zip(paths[1].last()).ok_or("a reduction is empty")?;
    ensure(paths[0][0] == paths[1][0], "the reductions of a fork start apart")?;
    let mut next = |term| terms.steps(&rules, term).ok_or("a reduct is too large");
    for step in paths.iter().flat_map(|path| path.windows(2)) {
        let rewrites = next(step[0])?.iter().any(|&(_, reduct)| reduct == step[1]);
        ensure(rewrites, "a term of the fork does not rewrite to the next")?;
    }
    let Some([these, those]) = reducts else {
        let mut caps = Caps::new(terms, &rules);
        let (a, b) = (caps.cap(*a), caps.cap(*b));
        return ensure(terms.clash(a, b), "the ends of a fork may have a common reduct");
    };
    for (end, all) in [(a, these), (b, those)] {
        for &term in all.iter().chain([end]) {
            let closed = all.contains(&term) && next(term)?.iter().all(|(_, reduct)| all.contains(reduct));
            ensure(closed, "a reduct is left out")?;
        }
    }
    ensure(these.iter().all(|term| !those.contains(term)), "the ends of a fork have a common reduct")
}

fn ensure(condition: bool, fault: &'static str) -> Checked {
    if condition { Ok(()) } else { Err(fault) }
}

/// A call that lies below the left side already terminates in a minimal chain, so it gives no pair.
fn dependency_pairs(terms: &mut Terms, rules: &Index) -> Vec<Rule> {
    let mut pairs = Vec::new();
    for rule in &rules.rules {
        let known: FxHashSet<Term> = terms.subterms(terms.arguments(rule.left).to_vec()).into_iter().collect();
        for call in terms.subterms([rule.right]) {
            if terms.root(call).is_some_and(|symbol| rules.defines(symbol)) && !known.contains(&call) {
                pairs.push(Rule { left: terms.mark(rule.left), right: terms.mark(call), origin: rule.origin });
            }
        }
    }
    pairs
}

fn apply(trs: &mut Trs, step: &Step, problem: Problem) -> Checked<Vec<Problem>> {
    let without = |rules: &[Rule], removed: &[Rule]| -> Vec<Rule> {
        let removed: FxHashSet<&Rule> = removed.iter().collect();
        rules.iter().copied().filter(|rule| !removed.contains(rule)).collect()
    };
    let (pairs, rules) = match step {
        Step::Split { edges, components } => {
            let cycles = cycles(&mut trs.terms, &problem, *edges);
            let members =
                components.iter().enumerate().flat_map(|(at, pairs)| pairs.iter().map(move |pair| (pair, at)));
            let home: FxHashMap<&Rule, usize> = members.collect();
            let kept =
                |cycle: &Vec<Rule>| cycle.iter().all(|pair| home.contains_key(pair) && home[pair] == home[&cycle[0]]);
            ensure(cycles.iter().all(kept), "a cycle lies in no component")?;
            let old: FxHashSet<&Rule> = problem.pairs.iter().collect();
            ensure(components.iter().flatten().all(|pair| old.contains(pair)), "a component has a new pair")?;
            let part = |pairs: &Vec<Rule>| Problem { pairs: pairs.clone(), rules: Rc::clone(&problem.rules) };
            return Ok(components.iter().map(part).collect());
        }
        Step::Subterm { projection, removed } => {
            decreases(&problem.pairs, removed, |pair| project(&trs.terms, projection, pair))?;
            (without(&problem.pairs, removed), problem.rules)
        }
        Step::Reduce { order, usable, removed } => {
            reduces(trs, &problem, order, usable, removed)?;
            (without(&problem.pairs, removed), problem.rules)
        }
        Step::Remove { order, usable, removed } => {
            let monotone = matches!(order, Order::Interpretation(order) if interpretation::is_monotone(order));
            ensure(monotone, "rules are removed by an order that is not monotone")?;
            reduces(trs, &problem, order, usable, removed)?;
            (without(&problem.pairs, removed), Rc::new(Index::new(&trs.terms, without(usable, removed))))
        }
        Step::Narrow { removed, added } => {
            narrows(&mut trs.terms, &problem, removed, added)?;
            let marked = |side| trs.terms.root(side).is_some_and(Symbol::is_marked);
            let is_pair = |pair: &Rule| trs.is_proper(*pair) && marked(pair.left) && marked(pair.right);
            ensure(added.iter().all(is_pair), "a narrowing is no dependency pair")?;
            ([&without(&problem.pairs, removed)[..], added].concat(), problem.rules)
        }
    };
    Ok(vec![Problem { pairs, rules }])
}

/// The strongly connected components of the estimated graph that have a cycle.
fn cycles(terms: &mut Terms, Problem { pairs, rules }: &Problem, edges: Edges) -> Vec<Vec<Rule>> {
    // A pair leads to a node for its call, and that to the pairs that may follow. So there are few edges.
    let mut graph = DiGraph::<(), ()>::new();
    let nodes: Vec<NodeIndex> = pairs.iter().map(|_| graph.add_node(())).collect();
    let (followers, mut calls) = (Index::new(terms, pairs.clone()), FxHashMap::default());
    let mut caps = Caps::new(terms, rules);
    for (pair, &node) in pairs.iter().zip(&nodes) {
        let call = match edges {
            Edges::Roots => caps.below(pair.right, |caps, _| caps.hole),
            Edges::Caps => caps.below(pair.right, Caps::cap),
        };
        let target = *calls.entry(call).or_insert_with(|| {
            let target = graph.add_node(());
            for next in caps.fitting(call, &followers) {
                graph.add_edge(target, nodes[next], ());
            }
            target
        });
        graph.add_edge(node, target, ());
    }
    let components = petgraph::algo::kosaraju_scc(&graph).into_iter().filter(|component| component.len() > 1);
    components.map(|component| component.iter().filter_map(|node| pairs.get(node.index())).copied().collect()).collect()
}

/// None of `rules` increases, and those that are also in `removed` decrease.
fn decreases(rules: &[Rule], removed: &[Rule], mut compare: impl FnMut(Rule) -> Checked<Comparison>) -> Checked {
    let removed: FxHashSet<&Rule> = removed.iter().collect();
    rules.iter().try_for_each(|rule| match compare(*rule)? {
        Comparison::Unknown => Err("a rule or a pair may increase"),
        Comparison::Weak => ensure(!removed.contains(rule), "a removed rule or pair does not decrease"),
        Comparison::Strict => Ok(()),
    })
}

fn project(terms: &Terms, projection: &BTreeMap<Symbol, usize>, pair: Rule) -> Checked<Comparison> {
    let argument = |side| terms.arguments(side).get(*projection.get(&terms.root(side)?)?).copied();
    let (left, right) = argument(pair.left).zip(argument(pair.right)).ok_or("a symbol has no projection")?;
    Ok(match terms.contains(left, right) {
        true if left == right => Comparison::Weak,
        true => Comparison::Strict,
        false => Comparison::Unknown,
    })
}

/// Leaving out unusable rules is sound because each of these orders extends to `c(x, y) => x` and `c(x, y) => y`.
fn reduces(trs: &mut Trs, problem: &Problem, order: &Order, usable: &[Rule], removed: &[Rule]) -> Checked {
    let oriented = [&problem.pairs[..], usable].concat();
    let listed: FxHashSet<&Rule> = usable.iter().collect();
    for &rule in usable {
        ensure(problem.rules.candidates(&trs.terms, rule.left).contains(&rule), "a usable rule is not a rule")?;
    }
    let mut caps = Caps::new(&mut trs.terms, &problem.rules);
    let mut pending: Vec<Term> = oriented.iter().map(|rule| rule.right).collect();
    let mut seen = FxHashSet::default();
    while let Some(term) = pending.pop() {
        let Some(symbol) = caps.terms.root(term).filter(|_| seen.insert(term)) else { continue };
        let call = caps.below(term, Caps::cap);
        let applicable = caps.fitting(call, &problem.rules);
        ensure(applicable.iter().all(|&at| listed.contains(&problem.rules.rules[at])), "a usable rule is left out")?;
        let arguments = caps.terms.arguments(term).iter().enumerate();
        pending.extend(arguments.filter(|(position, _)| order.regards(symbol, *position)).map(|(_, &term)| term));
    }
    match order {
        Order::Path(filters) => {
            let mut order = path_order::PathOrder::new(trs, filters)?;
            decreases(&oriented, removed, |rule| order.compare(rule.left, rule.right))
        }
        Order::Interpretation(order) => {
            interpretation::validate(trs, order)?;
            decreases(&oriented, removed, |rule| interpretation::compare(&trs.terms, order, rule))
        }
    }
}

/// A call that unifies with no left side must be rewritten outside its variables before the chain goes on. Earlier
/// steps inside a variable that occurs once can be moved before the pair. Those inside a repeated one can be put off,
/// provided that no left side could notice them.
fn narrows(terms: &mut Terms, problem: &Problem, removed: &[Rule], added: &[Rule]) -> Checked {
    for pair in removed {
        let offset = terms.variable_bound(pair.left).max(terms.variable_bound(pair.right));
        let repeated = terms.repeated(pair.right);
        let direct = problem.pairs.iter().any(|&next| match repeated.is_empty() {
            true => terms.overlap(pair.right, next, offset).is_some(),
            false => !terms.clash(pair.right, next.left),
        });
        ensure(!direct, "a narrowed call unifies with a left side")?;
        for (position, call) in terms.calls(pair.right) {
            for rule in problem.rules.candidates(terms, call) {
                let blind = repeated.is_empty() || terms.is_blind_to(rule.left, call, &repeated);
                ensure(blind, "a rule looks into a repeated variable of a narrowed call")?;
                let Some((mut unifier, reduct)) = terms.overlap(call, rule, offset) else { continue };
                let right = terms.replace(pair.right, position, reduct).and_then(|right| unifier.apply(terms, right));
                let (left, right) = unifier.apply(terms, pair.left).zip(right).ok_or("a narrowing is too large")?;
                let covers = |new: &Rule| {
                    let mut matcher = Matcher::default();
                    terms.matches(new.left, left, &mut matcher) && terms.matches(new.right, right, &mut matcher)
                };
                let kept = problem.pairs.iter().filter(|pair| !removed.contains(pair));
                ensure(added.iter().chain(kept).any(covers), "a narrowing is left out")?;
            }
        }
    }
    Ok(())
}

/// The cap of a term is the part that no rewriting of an instance can change. The rest is holes, each of which
/// stands for any term.
struct Caps<'a> {
    terms: &'a mut Terms,
    rules: &'a Index,
    hole: Term,
    known: FxHashMap<Term, Term>,
}

impl<'a> Caps<'a> {
    fn new(terms: &'a mut Terms, rules: &'a Index) -> Caps<'a> {
        Caps { hole: terms.variable(0), terms, rules, known: FxHashMap::default() }
    }

    fn cap(&mut self, term: Term) -> Term {
        if let Some(&cap) = self.known.get(&term) {
            return cap;
        }
        let call = self.below(term, Caps::cap);
        let cap = if call != self.hole && self.fitting(call, self.rules).is_empty() { call } else { self.hole };
        self.known.insert(term, cap);
        cap
    }

    /// Changes each argument of a call.
    fn below(&mut self, term: Term, change: fn(&mut Self, Term) -> Term) -> Term {
        let Node::Call(symbol, arguments) = self.terms.node(term).clone() else { return self.hole };
        let arguments: Vec<Term> = arguments.iter().map(|&argument| change(self, argument)).collect();
        self.terms.call(symbol, &arguments)
    }

    /// The numbers of the rules whose left side unifies with a cap.
    fn fitting(&mut self, cap: Term, index: &Index) -> Vec<usize> {
        let mut numbers = index.numbers(self.terms, cap);
        if numbers.is_empty() {
            return numbers;
        }
        let mut holes = 0;
        let linear = self.terms.map_variables(cap, &mut |terms, _| {
            holes += 1;
            terms.variable(holes - 1)
        });
        numbers.retain(|&number| {
            let left = index.rules[number].left;
            self.terms.is_linear(left) || self.terms.overlap(linear, index.rules[number], holes).is_some()
        });
        numbers
    }
}
