//! Searches that remove pairs: the subterm criterion, and an order together with its usable rules.

use super::interpretation::{self, Shape};
use super::pairs::{Problem, Reach};
use super::path_order;
use super::sat::{Formula, Lit};
use crate::first_order::budget::Budget;
use cac_schema::first_order::certificate::{Order, Step};
use cac_schema::first_order::term::{Symbol, Term, Terms};
use cac_schema::first_order::trs::{Rule, Trs};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

/// A first attempt may use only this many rules. So a call to a large library, in an argument that does not matter,
/// costs nothing.
const NEAR_RULES: usize = 24;

/// A family of orders.
#[derive(Clone, Copy, Debug)]
pub(super) enum Method {
    Path,
    Interpretation(Shape),
}

impl Method {
    fn is_monotone(self) -> bool {
        matches!(self, Method::Interpretation(Shape { monotone: true, .. }))
    }
}

/// An unknown order of one family.
pub(super) trait Encoder {
    /// Holds if the order looks at this argument.
    fn regards(&mut self, formula: &mut Formula, symbol: Symbol, position: usize) -> Lit;
    /// The rule does not increase where `weak` holds, and decreases where `strict` holds too.
    fn orient(&mut self, formula: &mut Formula, rule: Rule, weak: Lit, strict: Lit);
    fn decode(&self, formula: &Formula) -> Order;
}

/// Chooses one argument of each symbol, so that no pair makes it larger and some pair makes it a subterm.
pub(super) fn subterm(terms: &Terms, pairs: &[Rule], budget: &mut Budget) -> Option<Step> {
    let mut formula = Formula::new(budget);
    let mut choices = BTreeMap::new();
    for side in pairs.iter().flat_map(|pair| [pair.left, pair.right]) {
        choices.entry(terms.root(side)?).or_insert_with(|| {
            let chosen = formula.several(terms.arguments(side).len());
            formula.clause(&chosen);
            formula.at_most_one(formula.yes, &chosen);
            chosen
        });
    }
    let mut shrinking = Vec::new();
    for pair in pairs {
        let (f, g) = (terms.root(pair.left)?, terms.root(pair.right)?);
        let (these, those, shrinks) = (terms.arguments(pair.left), terms.arguments(pair.right), formula.wish());
        for (i, &s) in these.iter().enumerate() {
            let range = if f == g { i..i + 1 } else { 0..those.len() };
            let inside: Vec<usize> =
                range.take_while(|_| formula.proceed(terms.size(s))).filter(|&j| terms.contains(s, those[j])).collect();
            let options = |strict: bool| -> Vec<Lit> {
                inside.iter().filter(|&&j| !strict || those[j] != s).map(|&j| choices[&g][j]).collect()
            };
            formula.implies(&[choices[&f][i]], &options(false));
            formula.implies(&[choices[&f][i], shrinks], &options(true));
        }
        shrinking.push(shrinks);
    }
    formula.clause(&shrinking);
    formula.solve().then_some(())?;
    let chosen =
        |(&symbol, chosen): (&Symbol, &Vec<Lit>)| Some((symbol, chosen.iter().position(|&is| formula.value(is))?));
    let projection: BTreeMap<Symbol, usize> = choices.iter().filter_map(chosen).collect();
    let project = |side| terms.root(side).map(|symbol| terms.arguments(side)[projection[&symbol]]);
    let removed = pairs.iter().copied().filter(|pair| project(pair.left) != project(pair.right)).collect();
    Some(Step::Subterm { projection, removed })
}

/// Looks for an order under which a pair decreases or, if the order is monotone, a rule.
pub(super) fn reduce(trs: &mut Trs, problem: &Problem, method: Method, budget: &mut Budget) -> Option<Step> {
    if !method.is_monotone() {
        let near = problem.usable(&mut trs.terms, &|_, _| true, NEAR_RULES, budget)?;
        let is_all = near.beyond.is_empty();
        let step = reduce_within(trs, problem, near, method, budget);
        if is_all || step.is_some() {
            return step;
        }
    }
    let reach = problem.usable(&mut trs.terms, &|_, _| true, usize::MAX, budget)?;
    reduce_within(trs, problem, reach, method, budget)
}

/// The same, among the orders that see no call beyond `reach`.
fn reduce_within(trs: &mut Trs, problem: &Problem, reach: Reach, method: Method, budget: &mut Budget) -> Option<Step> {
    let sides = problem.pairs.iter().chain(&reach.rules).flat_map(|rule| [rule.left, rule.right]);
    let symbols = trs.terms.subterms(sides).into_iter().filter_map(|term| trs.terms.root(term));
    let symbols: Vec<Symbol> = symbols.collect::<BTreeSet<_>>().into_iter().collect();

    let monotone = method.is_monotone();
    let mut formula = Formula::new(budget);
    let mut encoder: Box<dyn Encoder> = match method {
        Method::Path => Box::new(path_order::Unknowns::new(&mut formula, trs, &symbols)),
        Method::Interpretation(shape) => Box::new(interpretation::Unknowns::new(&mut formula, trs, &symbols, shape)),
    };

    // A call is live if the order sees it in a pair or a used rule. The rules that may rewrite a live call are used.
    let condition = |formula: &mut Formula| if monotone { formula.yes } else { formula.fresh() };
    let mut live: FxHashMap<Term, Lit> = reach.calls.iter().map(|(call, _)| (*call, condition(&mut formula))).collect();
    live.extend(reach.beyond.iter().map(|&call| (call, !formula.yes)));
    let used: FxHashMap<Rule, Lit> = reach.rules.iter().map(|&rule| (rule, condition(&mut formula))).collect();
    for (call, rules) in &reach.calls {
        rules.iter().for_each(|rule| formula.clause(&[!live[call], used[rule]]));
        for (position, argument) in trs.terms.arguments(*call).iter().enumerate() {
            if let Some(&below) = live.get(argument) {
                let regarded = encoder.regards(&mut formula, trs.terms.root(*call)?, position);
                formula.clause(&[!live[call], !regarded, below]);
            }
        }
    }
    let mut decreasing = Vec::new();
    for &rule in problem.pairs.iter().chain(&reach.rules) {
        let weak = used.get(&rule).copied().unwrap_or(formula.yes);
        let strict = if weak == formula.yes { formula.wish() } else { !formula.yes };
        live.get(&rule.right).into_iter().for_each(|&live| formula.clause(&[!weak, live]));
        encoder.orient(&mut formula, rule, weak, strict);
        decreasing.push((rule, strict));
    }
    formula.clause(&decreasing.iter().map(|(_, strict)| *strict).collect::<Vec<_>>());
    formula.solve().then_some(())?;

    let order = encoder.decode(&formula);
    let removed = decreasing.iter().filter(|(_, strict)| formula.value(*strict)).map(|(rule, _)| *rule).collect();
    drop(encoder);
    if monotone {
        return Some(Step::Remove { order, usable: reach.rules, removed });
    }
    let usable =
        problem.usable(&mut trs.terms, &|symbol, position| order.regards(symbol, position), usize::MAX, budget)?.rules;
    Some(Step::Reduce { order, usable, removed })
}
