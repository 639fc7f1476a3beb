//! The computable closure of a left side.
//!
//! It holds the accessible subterms and the variables that the right side binds. It is closed under constructors,
//! symbols outside the recursive group, application, abstraction, and recursive calls on smaller arguments. Whether
//! a call is smaller depends on a status, so this file only collects the calls. Of closure under reduction it finds one
//! β-step from an accessible abstraction: `g(h, 0)` is in the closure of `f(\x => g(h, x))`, although `h` is not.

use super::accessible::Accessibility;
use super::order::{Link, Subterms};
use super::rule::{FlatRule, Head};
use cac_runtime::catalog::{SymbolId, Type};
use rustc_hash::{FxHashMap, FxHashSet};

/// A node of a rule of one member of a recursive group.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub member: usize,
    pub rule: usize,
    pub node: usize,
}

/// A call from one member of a recursive group to another, or to itself.
#[derive(Clone, Debug)]
pub struct Call {
    pub site: Site,
    pub callee: usize,
    /// For each argument of the call, the arguments of the left side that are no smaller, in their order.
    pub links: Vec<Vec<Link>>,
}

/// Why a right side is outside the closure, whatever the status.
#[derive(Clone, Copy, Debug)]
pub enum Escape {
    Inaccessible(Site),
    ChangedParameters(Site),
}

/// The recursive calls of the rule `position` of a member. `group` gives the number of each member.
pub fn calls(
    rule: &FlatRule,
    position: usize,
    group: &FxHashMap<SymbolId, usize>,
    accessibility: &mut Accessibility,
) -> Result<Vec<Call>, Escape> {
    let site = |node| Site { member: group[&rule.symbol], rule: position, node };
    let classes = rule.classes();
    let subterms = accessibility.subterms(rule);
    let accessible: FxHashSet<usize> =
        rule.patterns().filter(|&node| subterms[node]).map(|node| classes[node]).collect();
    let is_abstraction = |&node: &usize| subterms[node] && matches!(rule.head(node), Head::Lambda(_));
    let abstractions: Vec<usize> = rule.patterns().filter(is_abstraction).collect();
    // The arguments that are still to be checked, if the node is accessible or a reduct.
    let given = |node: usize| match accessible.contains(&classes[node]) {
        true => Some(Vec::new()),
        false => abstractions.iter().find_map(|&it| reduct(rule, &classes, &subterms, it, node)),
    };
    let (mut calls, mut order, mut pending) = (Vec::new(), None, Vec::from_iter(rule.roots(rule.results())));
    pending.reverse();
    while let Some(node) = pending.pop() {
        match rule.head(node) {
            _ if let Some(arguments) = given(node) => {
                pending.extend(arguments);
                continue;
            }
            Head::Variable(_) => return Err(Escape::Inaccessible(site(node))),
            Head::Call(symbol, types) if let Some(&callee) = group.get(symbol) => {
                let own = (0..rule.signature[rule.symbol].params.len() as u32).map(Type::Param);
                if !own.eq(types.iter().cloned()) {
                    return Err(Escape::ChangedParameters(site(node)));
                }
                let order = order.get_or_insert_with(|| Subterms::new(rule, &classes));
                let arguments = rule.children(node).zip(&rule.signature[*symbol].inputs);
                let links =
                    arguments.map(|(argument, ty)| order.links(argument, ty, &|node| given(node).is_some())).collect();
                calls.push(Call { site: site(node), callee, links });
            }
            _ => {}
        }
        let first = pending.len();
        pending.extend(rule.children(node));
        pending[first..].reverse();
    }
    Ok(calls)
}

/// If `node` is the body of an abstraction of the left side with some term for its variable, the places of that term.
fn reduct(
    rule: &FlatRule,
    classes: &[usize],
    accessible: &[bool],
    abstraction: usize,
    node: usize,
) -> Option<Vec<usize>> {
    let (mut pending, mut places) = (vec![(abstraction + 1, node, 0)], Vec::new());
    while let Some((pattern, part, depth)) = pending.pop() {
        match rule.head(pattern) {
            Head::Bound(index) if *index == depth => {
                places.push(Some(part).filter(|_| part != node && (depth == 0 || rule.nodes[part].loose == 0))?);
            }
            head if head == rule.head(part) => {
                let depth = depth + u32::from(matches!(head, Head::Lambda(_)));
                pending.extend(rule.children(pattern).zip(rule.children(part)).map(|(own, its)| (own, its, depth)));
            }
            _ => return None,
        }
    }
    // Foreign terms that differ may have one class.
    let is_exact = |node: usize| (node..rule.nodes[node].end).all(|it| !matches!(rule.head(it), Head::Foreign(_)));
    let is_one_term = match places[..] {
        [] => has_argument(rule, accessible, abstraction),
        [first, ref others @ ..] => others.iter().all(|&other| classes[other] == classes[first] && is_exact(first)),
    };
    is_one_term.then_some(places)
}

/// Whether the closure has a constant or a variable to apply an abstraction to.
fn has_argument(rule: &FlatRule, accessible: &[bool], abstraction: usize) -> bool {
    let (Head::Lambda(domain), signature) = (rule.head(abstraction), rule.signature) else { return false };
    let fits = |node: usize| matches!(rule.head(node), Head::Variable(it) if rule.variables[*it].1 == *domain);
    rule.patterns().any(|node| accessible[node] && fits(node))
        || matches!(domain, Type::Sort(sort, _) if signature[*sort].constructors.iter().any(|&it| signature[it].inputs.is_empty()))
}
