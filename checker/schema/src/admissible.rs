//! Admissibility: the right side has the type of the left side in every environment that types the left side.
//!
//! The elaborator has typed the rule in one environment. What is left is that the left side forces that one, as far
//! as the right side and the matcher rely on it.

use super::rule::{FlatRule, Head, Node};
use super::{misspelling, types};
use cac_frontend::{Code, Diagnostic};
use cac_runtime::catalog::Type;
use rustc_hash::FxHashMap;

/// What the surroundings of a subterm of the left side tell of its type.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Forced,
    /// The argument of an applied rule variable whose own type is forced elsewhere.
    Argument,
    /// Matching may put a term of any type here.
    Unknown,
}

/// The left side of a dependent symbol forces all its types: the kernel has found them by unification.
pub fn check(rule: &FlatRule) -> Result<(), Diagnostic> {
    if rule.signature.is_dependent(rule.symbol) {
        return Ok(());
    }
    forces_types(rule).map_err(|error| misspelling::note(rule).into_iter().fold(error, Diagnostic::note))
}

fn forces_types(rule: &FlatRule) -> Result<(), Diagnostic> {
    let fault = |message: String| Diagnostic::error(Code::Rule, rule.span, message);
    let Forcing { places, forced, .. } = Forcing::least(rule);
    let (left, right) = (rule.occurrences(rule.patterns()), rule.occurrences(rule.results()));
    if let Some(variable) = (0..forced.len()).find(|&variable| right[variable] > 0 && !forced[variable]) {
        let name = rule.variable_name(variable);
        if left[variable] == 0 {
            return Err(fault(format!("`{name}` does not occur on the left side")));
        }
        return Err(fault(format!("the left side does not force the type of `{name}`, which the right side uses"))
            .note("an applied rule variable matches a function of any type, so it forces no type"));
    }
    let mut arities = FxHashMap::default();
    for node in rule.patterns() {
        if let Head::Variable(variable) = rule.head(node) {
            let is_own = |above: &&Node| above.is_miller && above.head == Head::Apply;
            let arity = rule.nodes[..node].iter().rev().take_while(is_own).count();
            if *arities.entry(variable).or_insert(arity) != arity {
                let name = rule.variable_name(*variable);
                return Err(fault(format!("`{name}` must have the same number of arguments in brackets each time")));
            }
        }
        if let Some(parameter) = hidden_parameter(rule, node) {
            let call = rule.show(node);
            return Err(fault(format!("the type of `{call}` does not determine its parameter `{parameter}`"))
                .note("below the head of a left side, the output type of a symbol must mention all its parameters"));
        }
        let what = match rule.head(node) {
            Head::Apply if is_miller(rule, node) && places[node] != Place::Forced => "a Miller pattern",
            _ if places[node] != Place::Unknown => continue,
            Head::Lambda(_) => "an abstraction",
            Head::Call(_, types) if !types.is_empty() => "a symbol with type parameters",
            Head::Variable(variable) if left[*variable] > 1 && *rule.head(node - 1) != Head::Apply => {
                match &rule.variables[*variable].1 {
                    Type::Sort(_, arguments) if arguments.is_empty() && forced[*variable] => continue,
                    _ => "a repeated variable that is not forced to a sort without parameters",
                }
            }
            _ => continue,
        };
        return Err(fault(format!("`{}` is {what}, in a place whose type is not forced", rule.show(node)))
            .note("in an application on a left side, only the head's own type could force the types of the parts"));
    }
    Ok(())
}

/// What a left side forces. It is a least fixed point, so no type is forced by way of itself: in `f(k c(k, x))`, the
/// type of `k` would give the instance of `c[t]`, and only that instance would give the type of `k`.
struct Forcing<'a> {
    rule: &'a FlatRule<'a>,
    /// For each node of the left side.
    places: Vec<Place>,
    /// For each variable, whether it stands in a forced place.
    forced: Vec<bool>,
    /// The nodes whose place is known, and whose consequences are not yet drawn.
    pending: Vec<usize>,
}

impl<'a> Forcing<'a> {
    fn least(rule: &'a FlatRule<'a>) -> Forcing<'a> {
        let (places, forced) = (vec![Place::Unknown; rule.right()], vec![false; rule.variables.len()]);
        let mut forcing = Forcing { rule, places, forced, pending: Vec::new() };
        // The applications that wait for the type of their head: by rule variable, and by the node of the binder.
        let mut of_variable = vec![Vec::new(); forcing.forced.len()];
        let mut of_binder = FxHashMap::<usize, Vec<usize>>::default();
        let mut binders = Vec::<usize>::new();
        forcing.settle(rule.children(0), Place::Forced);
        for node in rule.patterns() {
            while binders.pop_if(|binder| rule.nodes[*binder].end <= node).is_some() {}
            match rule.head(node) {
                Head::Lambda(_) => binders.push(node),
                Head::Call(_, types) if types.is_empty() => forcing.settle(rule.children(node), Place::Forced),
                Head::Apply if rule.nodes[node].is_miller => {}
                Head::Apply if *rule.head(node - 1) != Head::Apply => match rule.head(rule.spine_head(node)) {
                    Head::Variable(variable) => of_variable[*variable].push(node),
                    Head::Bound(index) => {
                        of_binder.entry(binders[binders.len() - 1 - *index as usize]).or_default().push(node);
                    }
                    Head::Call(_, types) if types.is_empty() => forcing.settle_parts(&[node], Place::Forced),
                    _ => {}
                },
                _ => {}
            }
        }
        while let Some(node) = forcing.pending.pop() {
            match rule.head(node) {
                Head::Variable(variable) if forcing.places[node] == Place::Forced => {
                    forcing.forced[*variable] = true;
                    forcing.settle_parts(&std::mem::take(&mut of_variable[*variable]), Place::Argument);
                }
                Head::Apply if is_miller(rule, node) && forcing.places[node] == Place::Forced => {
                    forcing.settle_parts(&[node], Place::Forced);
                }
                Head::Lambda(_) => {
                    forcing.settle(rule.children(node), Place::Forced);
                    forcing.settle_parts(&of_binder.remove(&node).unwrap_or_default(), Place::Forced);
                }
                // Its output type gives its parameters, or else `check` refuses it.
                Head::Call(_, types) if !types.is_empty() => forcing.settle(rule.children(node), Place::Forced),
                _ => {}
            }
        }
        forcing
    }

    fn settle(&mut self, nodes: impl Iterator<Item = usize>, place: Place) {
        for node in nodes {
            self.places[node] = place;
            self.pending.push(node);
        }
    }

    /// Settles the head and the arguments of each application.
    fn settle_parts(&mut self, applications: &[usize], place: Place) {
        let rule = self.rule;
        for &node in applications {
            self.settle(rule.roots(rule.spine_head(node)..rule.nodes[node].end), place);
        }
    }
}

/// Whether an application is a whole Miller pattern.
fn is_miller(rule: &FlatRule, node: usize) -> bool {
    rule.nodes[node].is_miller && !(rule.nodes[node - 1].is_miller && *rule.head(node - 1) == Head::Apply)
}

/// A parameter of the symbol called at `node` that its output type does not mention.
fn hidden_parameter<'a>(rule: &FlatRule<'a>, node: usize) -> Option<&'a String> {
    let symbol = &rule.signature[rule.callee(node)?];
    let is_hidden = |position| !types::parts(&symbol.output).any(|part| *part == Type::Param(position));
    symbol.params.iter().zip(0..).find(|(_, position)| is_hidden(*position)).map(|(name, _)| name)
}
