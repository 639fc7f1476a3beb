//! Accessible subterms: the parts of a left side that are computable whenever its arguments are.
//!
//! A subterm is accessible if only constructors lie above it, or if its type is a basic sort and it has no variable
//! bound outside it. As an extension, some arguments of function symbols count as fields. The variable of a Miller
//! pattern is accessible if only constructors and abstractions lie above that.

use super::rule::{FlatRule, Head};
use super::types;
use crate::Signature;
use crate::basic;
use cac_runtime::catalog::{SortId, SymbolId, Type};
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Accessibility {
    through_functions: bool,
    /// For a function symbol, which arguments count as fields.
    fields: FxHashMap<SymbolId, Vec<bool>>,
}

impl Accessibility {
    pub fn new(through_functions: bool) -> Accessibility {
        Accessibility { through_functions, fields: FxHashMap::default() }
    }

    /// For each node of the left side, whether it is accessible.
    pub fn subterms(&mut self, rule: &FlatRule) -> Vec<bool> {
        let mut accessible = vec![false; rule.right()];
        rule.children(0).for_each(|argument| accessible[argument] = true);
        for node in rule.patterns() {
            accessible[node] = accessible[node] || rule.nodes[node].loose == 0 && self.has_basic_type(rule, node);
            match rule.callee(node) {
                _ if !accessible[node] || !matches!(rule.head(node), Head::Call(..)) => {}
                None => rule.children(node).for_each(|field| accessible[field] = true),
                Some(symbol) if self.through_functions => {
                    let fields = self.fields.entry(symbol).or_insert_with(|| fields(rule.signature, symbol));
                    rule.children(node).zip(fields).for_each(|(argument, is_field)| accessible[argument] = *is_field);
                }
                Some(_) => {}
            }
        }
        let mut pending = Vec::from_iter(rule.children(0).filter(|_| rule.nodes.iter().any(|node| node.is_miller)));
        while let Some(node) = pending.pop() {
            match rule.head(node) {
                Head::Apply if rule.nodes[node].is_miller => accessible[rule.spine_head(node)] = true,
                Head::Call(..) | Head::Lambda(_) if rule.callee(node).is_none() => pending.extend(rule.children(node)),
                _ => {}
            }
        }
        accessible
    }

    /// The arguments of the function symbols on a left side that count as fields.
    pub fn hidden_fields(&mut self, rule: &FlatRule) -> Vec<(SymbolId, usize)> {
        let mut found = Vec::new();
        for symbol in rule.patterns().filter_map(|node| rule.callee(node)).filter(|_| self.through_functions) {
            let fields = self.fields.entry(symbol).or_insert_with(|| fields(rule.signature, symbol));
            found.extend((0..fields.len()).filter(|&position| fields[position]).map(|position| (symbol, position)));
        }
        found
    }

    fn has_basic_type(&self, rule: &FlatRule, node: usize) -> bool {
        let head = rule.spine_head(node);
        let gives_basic = |ty: &Type| {
            let applied =
                (node..head).try_fold(ty, |ty, _| if let Type::Arrow(_, to) = ty { Some(&**to) } else { None });
            applied.is_some_and(|ty| basic::holds(rule.signature, ty))
        };
        match rule.head(head) {
            Head::Variable(variable) => gives_basic(&rule.variables[*variable].1),
            Head::Call(symbol, types) => gives_basic(&rule.signature[*symbol].output.instantiate(types)),
            Head::Numeral(..) => true,
            Head::Bound(_) | Head::Lambda(_) | Head::Apply | Head::Foreign(_) => false,
        }
    }
}

/// The arguments of a function symbol that could have been fields of its output sort `s`: their types are built from
/// `s`, strictly positively, from the parameters of `s`, and from sorts that `s` already depends on.
///
/// Where `s` has basic instances, the type may hold no arrow either. Otherwise `s` would hold functions while any
/// other symbol may hide and reveal it as basic, and the two together encode the untyped λ-calculus.
fn fields(signature: &Signature, symbol: SymbolId) -> Vec<bool> {
    let inputs = &signature[symbol].inputs;
    let Type::Sort(sort, parameters) = &signature[symbol].output else { return vec![false; inputs.len()] };
    let below = dependencies(signature, *sort);
    let is_earlier = |ty: &Type| {
        let mut pending = vec![ty];
        while let Some(ty) = pending.pop() {
            match ty {
                _ if parameters.contains(ty) => {}
                Type::Sort(other, inner) if below.contains(other) => pending.extend(inner),
                Type::Arrow(from, to) if !signature[*sort].has_basic_instances => pending.extend([&**from, &**to]),
                _ => return false,
            }
        }
        true
    };
    let is_recursive = |ty: &Type| {
        let (domains, result) = ty.uncurry();
        matches!(result, Type::Sort(other, inner) if types::same_group(signature, *sort, *other) && inner == parameters)
            && domains.into_iter().all(|domain| !signature[*sort].has_basic_instances && is_earlier(domain))
    };
    inputs.iter().map(|input| is_earlier(input) || is_recursive(input)).collect()
}

/// The sorts that the fields of `sort` reach, without its own group.
fn dependencies(signature: &Signature, sort: SortId) -> FxHashSet<SortId> {
    let (mut found, mut pending) = (FxHashSet::default(), vec![sort]);
    while let Some(next) = pending.pop() {
        pending.extend(types::fields(signature, next).flat_map(types::sorts_in).filter(|&used| found.insert(used)));
    }
    found.retain(|&other| !types::same_group(signature, sort, other));
    found
}
