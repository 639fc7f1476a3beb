//! Abstractions on a left side, whose bodies a right side repeats at other arguments.
//!
//! In `fold(λx. g(F, x), …) => g(F, a)`, the variable `F` is not accessible. But the right side is a β-reduct of the
//! abstraction applied to `a`, so the rule `fold(G, …) => G a` has all the reductions of this one.

use cac_frontend::ari::Term;

pub struct Template<'a> {
    /// The de Bruijn index of the rule variable that stands for the abstraction.
    pub variable: usize,
    holes: Vec<&'a str>,
    body: &'a Term,
}

impl<'a> Template<'a> {
    /// Absent unless the term is an abstraction whose body is an application.
    pub fn new(variable: usize, mut body: &'a Term) -> Option<Template<'a>> {
        let mut holes = Vec::new();
        while let Term::Lambda(binders, inner, _) = body {
            holes.extend(binders.iter().map(|(name, _)| &*name.text));
            body = inner;
        }
        (!holes.is_empty() && matches!(body, Term::Apply(..))).then_some(Template { variable, holes, body })
    }

    /// The arguments at which `term` is the body. `is_bound` tells the names that are bound around `term`.
    pub fn arguments(&self, term: &'a Term, is_bound: impl Fn(&str) -> bool) -> Option<Vec<&'a Term>> {
        let (mut found, mut pending) = (vec![None; self.holes.len()], vec![(self.body, term)]);
        while let Some(pair) = pending.pop() {
            match pair {
                (Term::Name(name), term) if let Some(hole) = self.holes.iter().rposition(|hole| *hole == name.text) => {
                    if found[hole].replace(term).is_some() {
                        return None;
                    }
                }
                (Term::Name(name), Term::Name(other)) if name.text == other.text && !is_bound(&name.text) => {}
                (Term::Apply(head, parts, _), Term::Apply(other, others, _)) if parts.len() == others.len() => {
                    pending.extend(parts.iter().zip(others).chain([(&**head, &**other)]));
                }
                _ => return None,
            }
        }
        found.into_iter().collect()
    }
}
