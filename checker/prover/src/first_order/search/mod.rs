//! The search for a termination proof: which method is tried when, and for how long.

mod interpretation;
pub(super) mod loops;
mod number;
mod pairs;
mod path_order;
mod reduction;
mod sat;

pub(super) use number::Number;
pub(super) use pairs::Rules;
pub(super) use sat::{Formula, Lit};

use super::budget::Budget;
use cac_runtime::control::Control;
use cac_schema::first_order::Stuck;
use cac_schema::first_order::certificate::{Edges, Loop, Semiring, Step};
use cac_schema::first_order::trs::{Rule, Trs};
use interpretation::Shape;
use pairs::Problem;
use reduction::Method;
use rustc_hash::FxHashSet;
use std::rc::Rc;

/// The steps for each group of symbols that call one another. So no group can spoil the proof of another.
const GROUP_BUDGET: u64 = 6_000_000;
/// The further steps for each pair of a group, so that cheap methods succeed at any size.
const PAIR_BUDGET: u64 = 1_000;
/// The steps for one use of the subterm criterion, and for one graph.
const SUBTERM_BUDGET: u64 = 100_000;
const GRAPH_BUDGET: u64 = 1_000_000;
/// The steps of the search for a short loop, before any costly order is tried.
const LOOP_BUDGET: u64 = 30_000;
/// How often the pairs of a cycle are narrowed, how many there may be afterwards, and the size of a narrowed call.
const NARROWING_ROUNDS: usize = 4;
const NARROWED_PAIRS: usize = 40;
const NARROWED_SIZE: u32 = 200;

/// What is tried on a cycle that the graph and the subterm criterion leave, in this order. The columns are the
/// dimension, the ranges of coefficients and of constants, the limit on values, and the steps.
const TACTICS: &[Tactic] = &[
    order(Semiring::Natural, 1, (0, 1), (0, 1), 4, 400_000),
    Tactic::Loop,
    order(Semiring::MaxPlus, 1, (0, 1), (0, 1), 4, 300_000),
    monotone(1, (0, 2), (0, 2), 8, 400_000),
    Tactic::Order(Method::Path, 600_000),
    order(Semiring::Natural, 1, (0, 2), (-1, 2), 8, 500_000),
    order(Semiring::Natural, 2, (0, 1), (0, 1), 4, 800_000),
    order(Semiring::MaxPlus, 1, (-1, 3), (0, 3), 7, 300_000),
    Tactic::Narrow,
    order(Semiring::MaxPlus, 2, (0, 1), (0, 1), 3, 600_000),
    order(Semiring::Natural, 3, (0, 1), (0, 1), 3, 1_000_000),
];

#[derive(Clone, Copy, Debug)]
enum Tactic {
    /// A family of orders, and the steps that one attempt may take.
    Order(Method, u64),
    Loop,
    Narrow,
}

const fn order(
    semiring: Semiring,
    dimension: usize,
    coefficients: (i64, i64),
    constants: (i64, i64),
    limit: i64,
    steps: u64,
) -> Tactic {
    Tactic::Order(
        Method::Interpretation(Shape { semiring, dimension, coefficients, constants, limit, monotone: false }),
        steps,
    )
}

const fn monotone(dimension: usize, coefficients: (i64, i64), constants: (i64, i64), limit: i64, steps: u64) -> Tactic {
    let semiring = Semiring::Natural;
    Tactic::Order(
        Method::Interpretation(Shape { semiring, dimension, coefficients, constants, limit, monotone: true }),
        steps,
    )
}

/// A problem, and what has been tried on the way to it.
#[derive(Clone)]
struct Task {
    problem: Problem,
    /// Whether the pairs are one component of the graph.
    connected: bool,
    loop_sought: bool,
    narrowings: usize,
    /// The pairs before the first narrowing, which are the calls as the user wrote them.
    written: Option<Rc<[Rule]>>,
}

/// Searches for the steps of a proof. Every rule must be proper.
pub(crate) fn proof(trs: &mut Trs, control: &Control) -> Result<Vec<Step>, Stuck> {
    let all = Problem::initial(&mut trs.terms, trs.rules.clone());
    if all.pairs.is_empty() {
        return Ok(Vec::new());
    }
    let groups = all.components(&mut trs.terms, Edges::Roots, &mut Budget::new(u64::MAX, control));
    let groups = groups.ok_or(Stuck { pairs: Vec::new(), looping: None })?;
    let mut steps = vec![Step::Split { edges: Edges::Roots, components: groups.clone() }];
    for pairs in groups {
        let mut budget = Budget::new(GROUP_BUDGET + PAIR_BUDGET * pairs.len() as u64, control);
        let problem = Problem { pairs, rules: Rc::clone(&all.rules) };
        let mut stack = vec![Task { problem, connected: false, loop_sought: false, narrowings: 0, written: None }];
        while let Some(mut task) = stack.pop() {
            let step = task.step(trs, &mut budget).map_err(|looping| Stuck { pairs: task.calls(), looping })?;
            stack.extend(task.after(trs, &step).into_iter().rev().filter(|task| !task.problem.pairs.is_empty()));
            steps.push(step);
        }
    }
    Ok(steps)
}

impl Task {
    fn step(&mut self, trs: &mut Trs, budget: &mut Budget) -> Result<Step, Option<Loop>> {
        let problem = &self.problem;
        let allowance = PAIR_BUDGET / 2 * problem.pairs.len() as u64;
        if let Some(step) =
            budget.share(SUBTERM_BUDGET + allowance, |budget| reduction::subterm(&trs.terms, &problem.pairs, budget))
        {
            return Ok(step);
        }
        if !self.connected
            && let Some(components) =
                budget.share(GRAPH_BUDGET + allowance, |budget| problem.components(&mut trs.terms, Edges::Caps, budget))
            && components.first().is_none_or(|first| first.len() < problem.pairs.len())
        {
            return Ok(Step::Split { edges: Edges::Caps, components });
        }
        for &tactic in TACTICS {
            let step = match tactic {
                _ if budget.is_spent() => break,
                Tactic::Order(method, steps) => {
                    budget.share(steps + allowance, |budget| reduction::reduce(trs, problem, method, budget))
                }
                Tactic::Narrow => self.narrow(trs),
                Tactic::Loop if std::mem::replace(&mut self.loop_sought, true) => None,
                Tactic::Loop => {
                    let mut starts: Vec<Rule> = problem.pairs.iter().map(|pair| trs.rules[pair.origin]).collect();
                    starts.dedup();
                    let rules = &problem.rules.index;
                    match budget.share(LOOP_BUDGET, |budget| loops::find(&mut trs.terms, rules, &starts, budget)) {
                        Some(found) => return Err(Some(found)),
                        None => None,
                    }
                }
            };
            if let Some(step) = step {
                return Ok(step);
            }
        }
        Err(None)
    }

    fn narrow(&self, trs: &mut Trs) -> Option<Step> {
        let Problem { pairs, .. } = &self.problem;
        if self.narrowings == NARROWING_ROUNDS || pairs.len() > NARROWED_PAIRS {
            return None;
        }
        let (mut removed, mut added) = (Vec::new(), Vec::new());
        for &pair in pairs {
            if trs.terms.size(pair.right) <= NARROWED_SIZE
                && let Some(narrowings) = self.problem.narrowings(&mut trs.terms, pair)
                && pairs.len() + added.len() + narrowings.len() <= NARROWED_PAIRS + removed.len()
            {
                removed.push(pair);
                added.extend(narrowings);
            }
        }
        let mut known: FxHashSet<Rule> = pairs.iter().copied().filter(|pair| !removed.contains(pair)).collect();

        added.retain(|&pair| known.insert(pair));
        (!removed.is_empty()).then_some(Step::Narrow { removed, added })
    }

    /// The tasks that `step` leaves of this one.
    fn after(mut self, trs: &Trs, step: &Step) -> Vec<Task> {
        let removed = match step {
            Step::Split { components, .. } => {
                self.problem.pairs.clear();
                let problem =
                    |pairs: &Vec<Rule>| Problem { pairs: pairs.clone(), rules: Rc::clone(&self.problem.rules) };
                return components
                    .iter()
                    .map(|pairs| Task { problem: problem(pairs), connected: true, ..self.clone() })
                    .collect();
            }
            Step::Subterm { removed, .. }
            | Step::Reduce { removed, .. }
            | Step::Remove { removed, .. }
            | Step::Narrow { removed, .. } => removed.iter().collect::<FxHashSet<_>>(),
        };
        if let Step::Narrow { .. } = step {
            self.written.get_or_insert_with(|| self.problem.pairs[..].into());
        }
        self.problem.pairs.retain(|pair| !removed.contains(pair));
        match step {
            Step::Remove { usable, .. } => {
                let rules = usable.iter().copied().filter(|rule| !removed.contains(rule)).collect();
                self.problem.rules = Rc::new(Rules::new(&trs.terms, rules));
            }
            Step::Narrow { added, .. } => {
                self.problem.pairs.extend(added);
                self.narrowings += 1;
            }
            _ => {}
        }
        vec![Task { connected: false, ..self }]
    }

    /// The pairs to blame.
    fn calls(&self) -> Vec<Rule> {
        let origins: FxHashSet<usize> = self.problem.pairs.iter().map(|pair| pair.origin).collect();
        let left = |pair: &&Rule| origins.contains(&pair.origin);
        self.written
            .as_ref()
            .map_or_else(|| self.problem.pairs.clone(), |pairs| pairs.iter().filter(left).copied().collect())
    }
}
