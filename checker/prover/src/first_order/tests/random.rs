//! Seeded random systems, against a naive rewriter that shares nothing with the prover.

use super::{Reader, VARIABLES};
use crate::first_order::{confluence, termination};
use cac_runtime::control::Control;
use std::collections::{BTreeMap, BTreeSet};

const SYMBOLS: [(&str, usize); 6] = [("a", 0), ("b", 0), ("g", 1), ("h", 1), ("s", 1), ("f", 2)];

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Tree(&'static str, Vec<Tree>);

type Rules = [(Tree, Tree)];

#[test]
fn no_system_with_a_short_loop_is_proved_terminating() {
    let (mut random, mut looping, mut proved) = (Random(1), 0, 0);
    for _ in 0..1500 {
        let rules = random.rules();
        let holds = termination(&Reader::new(&text(&rules)).trs, &Control::new(None)).unwrap().holds;
        let loops =
            random.starts(&rules).iter().any(|start| reducts(&rules, start).0.iter().any(|reduct| reduct.holds(start)));
        assert!(!loops || holds != Some(true), "{}", text(&rules));
        looping += usize::from(loops);
        proved += usize::from(holds == Some(true));
    }
    assert!(looping > 300 && proved > 300, "{looping} loop, {proved} are proved");
}

#[test]
fn no_system_with_two_normal_forms_is_proved_confluent() {
    let (mut random, mut forking, mut proved) = (Random(2), 0, 0);
    for _ in 0..600 {
        let rules = random.rules();
        let holds = confluence(&Reader::new(&text(&rules)).trs, &Control::new(None)).unwrap().holds;
        let forks = random.starts(&rules).iter().any(|start| reducts(&rules, start).1 > 1);
        assert!(!forks || holds != Some(true), "{}", text(&rules));
        forking += usize::from(forks);
        proved += usize::from(holds == Some(true));
    }
    assert!(forking > 60 && proved > 60, "{forking} fork, {proved} are proved");
}

struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % bound
    }

    fn tree(&mut self, depth: usize, variables: &[&'static str]) -> Tree {
        if !variables.is_empty() && self.below(depth + 2) < 1 {
            return Tree(variables[self.below(variables.len())], Vec::new());
        }
        let (name, arity) = SYMBOLS[self.below(if depth == 0 { 2 } else { SYMBOLS.len() })];
        Tree(name, (0..arity).map(|_| self.tree(depth - 1, variables)).collect())
    }

    fn rules(&mut self) -> Vec<(Tree, Tree)> {
        let (count, mut rules) = (2 + self.below(3), Vec::new());
        while rules.len() < count {
            let left = self.tree(2, &VARIABLES[..2]);
            let bound: Vec<_> = VARIABLES.into_iter().filter(|name| left.holds(&Tree(name, Vec::new()))).collect();
            if !left.1.is_empty() || self.below(4) == 0 && bound.is_empty() {
                rules.push((left, self.tree(3, &bound)));
            }
        }
        rules
    }

    /// Ground instances of the left sides.
    fn starts(&mut self, rules: &Rules) -> Vec<Tree> {
        let instance =
            |(left, _): &(Tree, Tree)| left.substitute(&["x", "y"].map(|name| (name, self.tree(1, &[]))).into());
        rules.iter().cycle().take(8).map(instance).collect()
    }
}

impl Tree {
    fn holds(&self, part: &Tree) -> bool {
        self == part || self.1.iter().any(|argument| argument.holds(part))
    }

    fn matches(&self, term: &Tree, values: &mut BTreeMap<&'static str, Tree>) -> bool {
        if VARIABLES.contains(&self.0) {
            return values.entry(self.0).or_insert_with(|| term.clone()) == term;
        }
        self.0 == term.0 && self.1.iter().zip(&term.1).all(|(pattern, term)| pattern.matches(term, values))
    }

    fn substitute(&self, values: &BTreeMap<&'static str, Tree>) -> Tree {
        let arguments = self.1.iter().map(|argument| argument.substitute(values));
        values.get(self.0).cloned().unwrap_or_else(|| Tree(self.0, arguments.collect()))
    }

    fn steps(&self, rules: &Rules) -> Vec<Tree> {
        let at_root = |(left, right): &(Tree, Tree)| {
            let mut values = BTreeMap::new();
            left.matches(self, &mut values).then(|| right.substitute(&values))
        };
        let mut steps: Vec<Tree> = rules.iter().filter_map(at_root).collect();
        for (position, argument) in self.1.iter().enumerate() {
            for reduct in argument.steps(rules) {
                let mut whole = self.clone();
                whole.1[position] = reduct;
                steps.push(whole);
            }
        }
        steps
    }

    fn text(&self) -> String {
        let arguments: Vec<String> = self.1.iter().map(Tree::text).collect();
        if arguments.is_empty() { self.0.to_owned() } else { format!("{}({})", self.0, arguments.join(", ")) }
    }
}

fn text(rules: &Rules) -> String {
    rules.iter().map(|(left, right)| format!("{} => {}; ", left.text(), right.text())).collect()
}

/// Some terms that `start` reaches in one to five steps, and how many normal forms were met among them.
fn reducts(rules: &Rules, start: &Tree) -> (BTreeSet<Tree>, usize) {
    let (mut all, mut front, mut normal) = (BTreeSet::new(), vec![start.clone()], 0);
    for _ in 0..5 {
        let steps: Vec<Vec<Tree>> = front.iter().map(|term| term.steps(rules)).collect();
        normal += steps.iter().filter(|steps| steps.is_empty()).count();
        front = steps.into_iter().flatten().filter(|reduct| all.insert(reduct.clone())).take(8).collect();
    }
    (all, normal)
}
