//! The variables in scope during typing, and the part of them that an oracle is shown.

use crate::eval::{Evaluator, Scope};
use crate::substitute::{free_variables, shift, substitute};
use crate::{Name, Stop, Term};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// Outermost first. Each entry lies in the context before it.
#[derive(Default)]
pub struct Locals {
    entries: Vec<Local>,
    /// The scope after each of the first entries. It is made when conversion needs it.
    scopes: Vec<Scope>,
    pushed: u64,
}

struct Local {
    name: Name,
    ty: Term,
    /// Present for a `let`.
    value: Option<Term>,
    /// No other entry, past or future, has this number.
    stamp: u64,
}

/// Terms in the smallest context that types them, with each `let` variable replaced by its value.
pub struct Isolated {
    pub context: Vec<(Name, Term)>,
    pub terms: [Term; 2],
    /// The index that each variable of `context` had before.
    origins: Vec<u32>,
}

impl Locals {
    pub fn push(&mut self, name: Name, ty: Term, value: Option<Term>) {
        self.pushed += 1;
        self.entries.push(Local { name, ty, value, stamp: self.pushed });
    }

    pub fn pop(&mut self) {
        self.entries.pop();
        self.scopes.truncate(self.entries.len());
    }

    pub fn depth(&self) -> usize {
        self.entries.len()
    }

    pub fn ty(&self, index: u32) -> Option<Term> {
        Some(shift(&self.entries.iter().nth_back(index as usize)?.ty, index + 1))
    }

    /// The scope in which each variable stands for itself. Its number is its level.
    pub fn scope(&mut self, evaluator: &mut Evaluator) -> Result<Scope, Stop> {
        let mut scope = self.scopes.last().copied().unwrap_or(Scope::EMPTY);
        while let Some(local) = self.entries.get(self.scopes.len()) {
            let value = local.value.as_ref().map(|value| evaluator.eval(value, scope)).transpose()?;
            let variable = evaluator.variable(self.scopes.len() as u64, value);
            scope = evaluator.push(scope, variable);
            self.scopes.push(scope);
        }
        Ok(scope)
    }

    /// Where this number is the same, `term` has the same type.
    pub fn typing_scope(&self, term: &Term) -> u64 {
        self.entries.last().filter(|_| term.loose() > 0).map_or(0, |local| local.stamp)
    }

    pub fn context(&self) -> Vec<(Name, Term)> {
        self.entries.iter().map(|local| (local.name.clone(), local.ty.clone())).collect()
    }

    pub fn isolate(&self, terms: [&Term; 2]) -> Isolated {
        let depth = self.entries.len();
        let levels =
            |term: &Term, depth: usize| free_variables(term).into_iter().map(move |index| depth - 1 - index as usize);
        let mut pending: BTreeSet<usize> = terms.iter().flat_map(|term| levels(term, depth)).collect();
        let mut needed = Vec::new();
        while let Some(level) = pending.pop_last() {
            let local = &self.entries[level];
            pending.extend(levels(local.value.as_ref().unwrap_or(&local.ty), level));
            needed.push(level);
        }

        // For each needed level: its image, and the length of the new context that the image lies in.
        let mut images = FxHashMap::default();
        let translate = |images: &FxHashMap<usize, (Term, usize)>, term: &Term, old: usize, new: usize| {
            let mut shifted = FxHashMap::default();
            substitute(term, |index| {
                let (image, length) = &images[&(old - 1 - index as usize)];
                shifted.entry(index).or_insert_with(|| shift(image, (new - length) as u32)).clone()
            })
        };
        let (mut context, mut origins) = (Vec::new(), Vec::new());
        for level in needed.into_iter().rev() {
            let local = &self.entries[level];
            let image = match &local.value {
                Some(value) => translate(&images, value, level, context.len()),
                None => {
                    context.push((local.name.clone(), translate(&images, &local.ty, level, context.len())));
                    origins.push((depth - 1 - level) as u32);
                    Term::var(0)
                }
            };
            images.insert(level, (image, context.len()));
        }
        Isolated { terms: terms.map(|term| translate(&images, term, depth, context.len())), context, origins }
    }
}

impl Isolated {
    /// Moves a term of the small context back to the full one.
    pub fn restore(&self, term: &Term) -> Term {
        if self.origins.iter().rev().zip(0..).all(|(&origin, index)| origin == index) {
            return term.clone();
        }
        substitute(term, |index| Term::var(self.origins[self.origins.len() - 1 - index as usize]))
    }
}
