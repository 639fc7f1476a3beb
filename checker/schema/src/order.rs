//! The two orders on arguments: the strict subterm order, and the order of inductive positions.
//!
//! At an inductive position, the argument of the call is replaced by its critical subterm, and the comparison descends
//! through the recursive fields of constructors only. So `lim(f)` is greater than `f n`. Such a field has a type
//! `t1 -> … -> tp -> s` where no `ti` mentions `s`, so the critical subterm is the head of the application.
//!
//! The strict subterm order also has `\x => q` below `\x => p`, if only constructors lie between `p` and its part `q`.

use super::rule::{FlatRule, Head};
use crate::nesting;
use cac_runtime::catalog::{SortId, Type};
use dashu_int::UBig;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Subterm,
    Inductive,
}

/// How the arguments of a call stand to those of the left side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Smaller,
    Equal,
    Neither,
}

/// How one argument of a call stands to the argument `position` of the left side.
#[derive(Clone, Copy, Debug, Default)]
pub struct Link {
    pub position: usize,
    pub equal: bool,
    subterm: bool,
    inductive: bool,
}

impl Link {
    pub fn compare(self, order: Order) -> Comparison {
        match order {
            _ if self.equal => Comparison::Equal,
            Order::Subterm if self.subterm => Comparison::Smaller,
            Order::Inductive if self.inductive => Comparison::Smaller,
            _ => Comparison::Neither,
        }
    }
}

/// The subterms of a left side that have no variable bound outside them.
pub struct Subterms<'a> {
    rule: &'a FlatRule<'a>,
    classes: &'a [usize],
    by_class: FxHashMap<usize, Vec<Link>>,
    /// Those that are abstractions, each with the position of its argument.
    abstractions: Vec<(usize, usize)>,
    /// The greatest numeral of a sort in each argument. All lesser ones are its subterms.
    numerals: FxHashMap<SortId, BTreeMap<usize, &'a UBig>>,
}

impl<'a> Subterms<'a> {
    pub fn new(rule: &'a FlatRule<'a>, classes: &'a [usize]) -> Subterms<'a> {
        let (by_class, abstractions, numerals) = Default::default();
        let mut subterms = Subterms { rule, classes, by_class, abstractions, numerals };
        let mut recursive = vec![false; rule.right()];
        // With η, a repeated variable of any rule may turn `k` into `\x => k x`, so nothing within that is smaller.
        let (has_eta, mut function_end) = (rule.signature.environment().has_eta(), 0);
        for (position, root) in rule.children(0).enumerate() {
            for node in root..rule.nodes[root].end {
                if let Head::Call(symbol, types) = rule.head(node)
                    && (node == root || recursive[node])
                {
                    for (field, ty) in rule.children(node).zip(&rule.signature[*symbol].inputs) {
                        recursive[field] = nesting::is_recursive(rule.signature, *symbol, types, ty);
                    }
                }
                let link = Link { position, equal: node == root, subterm: node != root, inductive: recursive[node] };
                // The variable of a Miller pattern stands for an abstraction, which may be the whole argument.
                if !rule.nodes[node].is_miller && node >= function_end {
                    subterms.add(node, link);
                }
                if has_eta && matches!(rule.head(node), Head::Lambda(_)) {
                    function_end = function_end.max(rule.nodes[node].end);
                }
            }
        }
        subterms
    }

    /// The links of an argument of a call, whose declared type is `ty`. A `given` node is in the closure, whatever its parts.
    pub fn links(&self, argument: usize, ty: &Type, given: &dyn Fn(usize) -> bool) -> Vec<Link> {
        let known = |node: usize| self.by_class.get(&self.classes[node]).into_iter().flatten();
        let mut links: Vec<Link> = known(argument).map(|link| Link { inductive: false, ..*link }).collect();
        if let Head::Numeral(sort, value) = self.rule.head(argument) {
            let greater = self.numerals.get(sort).into_iter().flatten().filter(|(_, greatest)| **greatest > value);
            links.extend(greater.map(|(&position, _)| Link { position, subterm: true, ..Link::default() }));
        }
        let greater = self.abstractions.iter().filter(|&&(node, _)| self.has_smaller_body(argument, node));
        links.extend(greater.map(|&(_, position)| Link { position, subterm: true, ..Link::default() }));
        // What is stripped must be in the closure itself, which is not checked inside an application that is given.
        let critical = self.rule.spine_head(argument);
        if matches!(ty, Type::Sort(..)) && !(argument..critical).any(given) {
            let greater = known(critical).filter(|link| link.inductive);
            links.extend(greater.map(|link| Link { subterm: false, ..*link }));
        }
        links.sort_by_key(|link| link.position);
        links.dedup_by(merge);
        links
    }

    fn has_smaller_body(&self, mut argument: usize, mut abstraction: usize) -> bool {
        let (rule, first) = (self.rule, argument);
        while matches!(rule.head(abstraction), Head::Lambda(_)) && rule.head(abstraction) == rule.head(argument) {
            (abstraction, argument) = (abstraction + 1, argument + 1);
        }
        let mut pending = Vec::from_iter((argument > first).then_some(abstraction));
        while let Some(node) = pending.pop() {
            if node != abstraction && self.classes[node] == self.classes[argument] {
                return true;
            }
            if matches!(rule.head(node), Head::Call(..)) && rule.callee(node).is_none() {
                pending.extend(rule.children(node));
            }
        }
        false
    }

    fn add(&mut self, node: usize, mut link: Link) {
        if let Head::Numeral(sort, value) = self.rule.head(node) {
            let greatest = self.numerals.entry(*sort).or_default().entry(link.position).or_insert(value);
            *greatest = value.max(greatest);
        }
        if self.rule.nodes[node].loose == 0 {
            self.abstractions.extend(matches!(self.rule.head(node), Head::Lambda(_)).then_some((node, link.position)));
            let links = self.by_class.entry(self.classes[node]).or_default();
            if !links.last_mut().is_some_and(|last| merge(&mut link, last)) {
                links.push(link);
            }
        }
    }
}

/// Adds what `link` says to `into`, if both speak of one position.
fn merge(link: &mut Link, into: &mut Link) -> bool {
    let same = link.position == into.position;
    into.equal |= same && link.equal;
    into.subterm |= same && link.subterm;
    into.inductive |= same && link.inductive;
    same
}
