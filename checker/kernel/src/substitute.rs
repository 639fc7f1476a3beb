//! Shifting and substitution. They keep sharing, skip what has no free variable, and do not recurse.

use crate::{Index, Kind, Term};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// Moves a term under `amount` new binders.
pub fn shift(term: &Term, amount: u32) -> Term {
    if amount == 0 {
        return term.clone();
    }
    rewrite(term, |part, depth| match part.kind() {
        _ if part.loose() <= depth => Some(part.clone()),
        Kind::Var(Index(index)) => Some(Term::var(index + amount)),
        _ => None,
    })
}

/// Removes the innermost binders around `body`, and puts `values` for their variables. The last value is for index 0.
pub fn instantiate(body: &Term, values: &[Term]) -> Term {
    if values.is_empty() {
        return body.clone();
    }
    substitute(body, |index| match values.len().checked_sub(index as usize + 1) {
        Some(position) => values[position].clone(),
        None => Term::var(index - values.len() as u32),
    })
}

/// Puts their values for the variables of the `let`s that `term` starts with, in `inner`, which lies under them all.
pub fn inline_lets(mut term: &Term, inner: &Term) -> Term {
    let mut values = Vec::new();
    while inner.loose() > 0
        && let Kind::Let { value, body, .. } = term.kind()
    {
        values.push(instantiate(value, &values));
        term = body;
    }
    instantiate(inner, &values)
}

/// Replaces every free variable at once by the image of its index, which is asked for at each occurrence.
pub fn substitute(term: &Term, mut image: impl FnMut(u32) -> Term) -> Term {
    let mut shifted = FxHashMap::default();
    rewrite(term, |part, depth| match *part.kind() {
        _ if part.loose() <= depth => Some(part.clone()),
        Kind::Var(Index(index)) => Some(match image(index - depth) {
            value if depth == 0 || value.loose() == 0 || value.size() == 1 => shift(&value, depth),
            value => shifted.entry((index, depth)).or_insert_with(|| shift(&value, depth)).clone(),
        }),
        _ => None,
    })
}

/// The indices of the free variables.
pub fn free_variables(term: &Term) -> BTreeSet<u32> {
    let mut found = BTreeSet::new();
    rewrite(term, |part, depth| match part.kind() {
        _ if part.loose() <= depth => Some(part.clone()),
        Kind::Var(Index(index)) => {
            found.insert(index - depth);
            Some(part.clone())
        }
        _ => None,
    });
    found
}

/// The variables of `count` neighbouring binders, outermost first, as seen from under `later` more.
pub fn variables(count: usize, later: usize) -> Vec<Term> {
    (later..later + count).rev().map(|index| Term::var(index as u32)).collect()
}

/// Replaces the outermost parts for which `visit`, given the number of binders above them, has an answer.
pub fn rewrite(term: &Term, mut visit: impl FnMut(&Term, u32) -> Option<Term>) -> Term {
    const WORTH_MERGING: u32 = 256;
    enum Task<'a> {
        Visit(&'a Term, u32),
        /// The new children are the results from this position on.
        Rebuild(&'a Term, u32, usize),
    }
    if let Some(result) = visit(term, 0) {
        return result;
    }
    // Most terms are small, and growing these from nothing would cost more than the walk.
    let (mut tasks, mut results) = (Vec::with_capacity(32), Vec::with_capacity(16));
    let (mut known, mut made) = (FxHashMap::<(usize, u32), Term>::default(), FxHashMap::<Term, Term>::default());
    let descend = |tasks: &mut Vec<_>, part, depth, start| {
        tasks.push(Task::Rebuild(part, depth, start));
        let first = tasks.len();
        tasks.extend(Term::kind(part).children().map(|(child, binders)| Task::Visit(child, depth + binders)));
        tasks[first..].reverse();
    };
    descend(&mut tasks, term, 0, 0);
    while let Some(task) = tasks.pop() {
        match task {
            Task::Visit(part, depth) => {
                match visit(part, depth).or_else(|| known.get(&(part.address(), depth)).cloned()) {
                    Some(result) => results.push(result),
                    None => descend(&mut tasks, part, depth, results.len()),
                }
            }
            Task::Rebuild(part, depth, start) => {
                let remember = part.is_shared() && !tasks.is_empty();
                let mut result = with_children(part, &results[start..]);
                // Each shift copies an open term, so without this `A -> A` would double `A` however much it shares.
                if result.size() >= WORTH_MERGING && result.address() != part.address() {
                    result = made.entry(result.clone()).or_insert(result).clone();
                }
                if remember {
                    known.insert((part.address(), depth), result.clone());
                }
                results.truncate(start);
                results.push(result);
            }
        }
    }
    results.swap_remove(0)
}

/// The same node over other children, which are in the order of [`Kind::children`].
pub fn with_children(term: &Term, children: &[Term]) -> Term {
    if term.kind().children().zip(children).all(|((old, _), new)| old.address() == new.address()) {
        return term.clone();
    }
    let child = |position: usize| children[position].clone();
    Term::new(match term.kind() {
        Kind::Sort(sort, _) => Kind::Sort(*sort, children.into()),
        Kind::Call { symbol, types, .. } => {
            let (types, args) = children.split_at(types.len());
            Kind::Call { symbol: *symbol, types: types.into(), args: args.into() }
        }
        Kind::App(..) => Kind::App(child(0), child(1)),
        Kind::Lam { name, .. } => Kind::Lam { name: name.clone(), domain: child(0), body: child(1) },
        Kind::Pi { name, .. } => Kind::Pi { name: name.clone(), domain: child(0), body: child(1) },
        Kind::Let { name, .. } => Kind::Let { name: name.clone(), ty: child(0), value: child(1), body: child(2) },
        leaf => leaf.clone(),
    })
}
