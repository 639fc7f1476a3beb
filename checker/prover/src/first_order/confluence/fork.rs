//! Looks for two reducts of one term that have no common reduct.

use super::peaks::{self, Peak, Reducts};
use crate::first_order::budget::Budget;
use crate::first_order::search::Rules;
use cac_runtime::control::Stop;
use cac_schema::first_order::certificate::Fork;
use cac_schema::first_order::index::Index;
use cac_schema::first_order::term::{Symbol, Term, Terms};
use cac_schema::first_order::trs::Trs;
use cac_schema::first_order::{check, refused};
use rustc_hash::FxHashSet;

/// Each round looks at this many reducts of each side of each peak.
const ROUNDS: [usize; 3] = [1, 20, 200];
/// The steps for reducing one term to normal form.
const REDUCTION_BUDGET: u64 = 10_000;

/// A confirmed fork, as text.
pub(super) fn find(trs: &mut Trs, rules: &Index, peaks: &[Peak], budget: &mut Budget) -> Result<Option<String>, Stop> {
    let caps = Rules::new(&trs.terms, rules.rules.clone());
    // The variables of a peak become new constants, which no rule rewrites.
    let count = peaks.iter().map(|peak| trs.terms.variable_bound(peak.top)).max().unwrap_or(0);
    let constants: Vec<Symbol> = (1..=count).map(|number| trs.symbol(&format!("?{number}"), 0)).collect();
    let mut freeze = |terms: &mut Terms, x: u32| terms.call(constants[x as usize], &[]);
    for (count, peak) in ROUNDS.into_iter().flat_map(|count| peaks.iter().map(move |peak| (count, peak))) {
        if budget.is_spent() {
            break;
        }
        let [top, outer, inner] =
            [peak.top, peak.outer, peak.inner].map(|term| trs.terms.map_variables(term, &mut freeze));
        if let Some(fork) = separate(&mut trs.terms, &caps, top, [outer, inner], count, budget) {
            check::fork(trs, &fork).map_err(refused)?;
            let [a, b] = fork.paths.map(|path| trs.show(path[path.len() - 1], None));
            let top = trs.show(top, None);
            return Ok(Some(format!("`{top}` reduces to `{a}` and to `{b}`, which have no common reduct.")));
        }
    }
    Ok(None)
}

/// A right side in normal form with a variable of its own gives another normal form when that variable is renamed.
pub(super) fn by_unbound_variable(trs: &mut Trs, rules: &Index) -> Option<String> {
    rules.rules.iter().all(|rule| trs.terms.root(rule.left).is_some()).then_some(())?;
    let rule = rules.rules.iter().find(|&&rule| {
        !trs.is_proper(rule) && trs.terms.steps(rules, rule.right).is_some_and(|steps| steps.is_empty())
    })?;
    Some(format!("`{}` gives a different normal form for each name of its unbound variable.", trs.show_rule(*rule)))
}

fn separate(
    terms: &mut Terms,
    rules: &Rules,
    top: Term,
    sides: [Term; 2],
    count: usize,
    budget: &mut Budget,
) -> Option<Fork> {
    let from_top = |path: &[Term]| [&[top], path].concat();
    if count == 1 {
        let paths = sides
            .map(|side| budget.share(REDUCTION_BUDGET, |budget| peaks::reduction(terms, &rules.index, side, budget)));
        let [a, b] = paths.each_ref().map(|path| rules.cap(terms, path[path.len() - 1]));
        return terms.clash(a, b).then(|| Fork { paths: paths.map(|path| from_top(&path)), reducts: None });
    }
    let reducts = sides.map(|side| Reducts::explore(terms, &rules.index, side, count, budget));
    if reducts.iter().all(|reducts| reducts.complete) && !reducts[0].meets(&reducts[1]) {
        return Some(Fork {
            paths: sides.map(|side| vec![top, side]),
            reducts: Some(reducts.map(|reducts| reducts.terms)),
        });
    }
    let (mut seen, mut capped) = (FxHashSet::default(), Vec::new());
    for (reducts, &term) in reducts.iter().flat_map(|reducts| reducts.terms.iter().map(move |term| (reducts, term))) {
        let cap = rules.cap(terms, term);
        if seen.insert(cap) && !budget.is_spent() {
            budget.spend(capped.len());
            if let Some(&(_, others, other)) = capped.iter().find(|(earlier, _, _)| terms.clash(*earlier, cap)) {
                let paths = [Reducts::path(others, other), reducts.path(term)];
                return Some(Fork { paths: paths.map(|path| from_top(&path)), reducts: None });
            }
            capped.push((cap, reducts, term));
        }
    }
    None
}
