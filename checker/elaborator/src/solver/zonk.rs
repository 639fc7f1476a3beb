//! Replacing the solved unknowns of a term by their solutions.

use super::{MetaId, Purpose, Solver, has_unknowns};
use crate::recent::Recent;
use cac_kernel::substitute::{instantiate, shift, with_children};
use cac_kernel::{Kind, Term};
use cac_runtime::control::Stop;
use cac_runtime::stack;
use rustc_hash::FxHashMap;

/// One pass over the terms of a declaration. A shared node gives a shared result.
#[derive(Default)]
pub struct Zonk<'a> {
    /// The first unknown met that has no solution. Each one becomes the variable just outside the context.
    pub unsolved: Option<Purpose>,
    recent: Option<&'a mut Recent>,
    solutions: FxHashMap<MetaId, Term>,
    /// By address and depth. The original is kept, so that its address is not used again.
    seen: FxHashMap<(usize, u32), (Term, Term)>,
}

impl<'a> Zonk<'a> {
    /// For terms that are kept.
    pub fn sharing(recent: &'a mut Recent) -> Zonk<'a> {
        Zonk { recent: Some(recent), ..Zonk::default() }
    }

    /// `term` lies under `depth` binders.
    pub fn term(&mut self, solver: &Solver, term: &Term, depth: u32) -> Result<Term, Stop> {
        if !has_unknowns(term) {
            return Ok(term.clone());
        }
        stack::poll()?;
        if let Some((_, result)) = self.seen.get(&(term.address(), depth)) {
            return Ok(result.clone());
        }
        let result = match MetaId::of(term) {
            Some(meta) => self.solution(solver, meta, depth)?,
            None => self.rebuild(solver, term, depth)?,
        };
        if term.is_shared() {
            self.seen.insert((term.address(), depth), (term.clone(), result.clone()));
        }
        Ok(result)
    }

    fn solution(&mut self, solver: &Solver, id: MetaId, depth: u32) -> Result<Term, Stop> {
        let meta = solver.meta(id);
        let Some(solution) = solver.solution(id) else {
            self.unsolved.get_or_insert_with(|| meta.purpose.clone());
            return Ok(Term::var(depth));
        };
        let home = solver.depth(meta.context);
        if !self.solutions.contains_key(&id) {
            let solution = self.term(solver, solution, home)?;
            let solution = self.share(solution);
            self.solutions.insert(id, solution);
        }
        Ok(shift(&self.solutions[&id], depth - home))
    }

    fn share(&mut self, term: Term) -> Term {
        if let Some(recent) = &mut self.recent { recent.intern(term) } else { term }
    }

    fn rebuild(&mut self, solver: &Solver, term: &Term, depth: u32) -> Result<Term, Stop> {
        if let Kind::App(..) = term.kind()
            && let (head, arguments) = term.spine()
            && let Some(meta) = MetaId::of(head)
        {
            let mut result = self.solution(solver, meta, depth)?;
            for argument in arguments {
                let argument = self.term(solver, argument, depth)?;
                result = match result.kind() {
                    Kind::Lam { body, .. } => instantiate(body, &[argument]),
                    _ => Term::app(result, argument),
                };
            }
            return Ok(result);
        }
        self.children(solver, term, depth)
    }

    fn children(&mut self, solver: &Solver, term: &Term, depth: u32) -> Result<Term, Stop> {
        stack::guard()?;
        if let Kind::App(function, argument) = term.kind() {
            // The head of this spine is known to be no unknown, so its prefixes need not look again.
            let function = match function.kind() {
                Kind::App(..) if has_unknowns(function) => self.children(solver, function, depth)?,
                _ => self.term(solver, function, depth)?,
            };
            let argument = self.term(solver, argument, depth)?;
            return Ok(self.share(Term::app(function, argument)));
        }
        let mut parts = Vec::new();
        for (child, binders) in term.kind().children() {
            parts.push(self.term(solver, child, depth + binders)?);
        }
        Ok(match term.kind() {
            Kind::Call { symbol, types, .. } => {
                let args = parts.split_off(types.len());
                solver.signature.call(*symbol, parts, args)
            }
            _ => with_children(term, &parts),
        })
    }
}
