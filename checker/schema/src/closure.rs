//! The computable closure of a left side.
//!
//! It holds the accessible subterms and the variables that the right side binds. It is closed under constructors,
//! symbols outside the recursive group, application, abstraction, and recursive calls on smaller arguments. Whether
//! a call is smaller depends on a status, so this file only collects the calls. Closure under reduction is left out.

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
    let (mut calls, mut order, mut node) = (Vec::new(), None, rule.right());
    while node < rule.nodes.len() {
        match rule.head(node) {
            _ if accessible.contains(&classes[node]) => {
                node = rule.nodes[node].end;
                continue;
            }
            Head::Variable(_) => return Err(Escape::Inaccessible(site(node))),
            Head::Call(symbol, types) if let Some(&callee) = group.get(symbol) => {
                let own = (0..rule.signature[rule.symbol].params.len() as u32).map(Type::Param);
                if !own.eq(types.iter().cloned()) {
                    return Err(Escape::ChangedParameters(site(node)));
                }
                let order = order.get_or_insert_with(|| Subterms::new(rule, &classes, &accessible));
                let arguments = rule.children(node).zip(&rule.signature[*symbol].inputs);
                let links = arguments.map(|(argument, ty)| order.links(argument, ty)).collect();
                calls.push(Call { site: site(node), callee, links });
            }
            _ => {}
        }
        node += 1;
    }
    Ok(calls)
}
