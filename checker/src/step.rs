//! A naive rewriter that takes one step at a time, in the order of evaluation, and says which.
//!
//! It works by substitution on terms as trees, and shares no matching code with either engine. It is slow, and serves
//! traces and tests; no verdict rests on it.

use crate::kernel::signature::{Rule, Signature};
use crate::kernel::substitute::{free_variables, instantiate, substitute, with_children};
use crate::kernel::term::{Index, Kind, Term};
use cac_runtime::catalog::{GlobalId, SymbolId};
use cac_runtime::control::Stop;
use cac_runtime::stack;
use dashu_int::UBig;

#[derive(Clone, Debug)]
pub struct Step {
    pub reason: Reason,
    /// The whole term after the step.
    pub term: Term,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Beta,
    Let,
    Definition(GlobalId),
    /// The rule of a symbol at this position, from zero.
    Rule(SymbolId, usize),
}

/// The next step of a well-typed term, or none for a normal form.
///
/// What a condition, a repeated variable or an abstraction on a left side must evaluate is part of its rule's step.
pub fn step(signature: &Signature, term: &Term) -> Result<Option<Step>, Stop> {
    let rewriter = Rewriter(signature);
    let Some(Step { reason, term }) = rewriter.anywhere(&rewriter.with_numerals(term)?)? else { return Ok(None) };
    Ok(Some(Step { reason, term: rewriter.with_numerals(&term)? }))
}

/// Takes every step.
pub fn normalise(signature: &Signature, term: &Term) -> Result<Term, Stop> {
    let mut term = Rewriter(signature).with_numerals(term)?;
    while let Some(next) = step(signature, &term)? {
        term = next.term;
    }
    Ok(term)
}

#[derive(Clone, Copy)]
struct Rewriter<'a>(&'a Signature);

type Outcome = Result<Option<Step>, Stop>;

impl Rewriter<'_> {
    fn anywhere(self, term: &Term) -> Outcome {
        match self.outside_binders(term)? {
            None => self.inside_binders(term),
            step => Ok(step),
        }
    }

    fn inside_binders(self, term: &Term) -> Outcome {
        let is_binder = matches!(term.kind(), Kind::Lam { .. } | Kind::Pi { .. });
        self.in_children(term, 0..usize::MAX, if is_binder { Self::anywhere } else { Self::inside_binders })
    }

    fn outside_binders(self, term: &Term) -> Outcome {
        let first = match term.kind() {
            Kind::Lam { .. } | Kind::Pi { .. } => 0..0,
            Kind::Let { .. } => 1..2,
            _ => 0..usize::MAX,
        };
        match self.in_children(term, first, Self::outside_binders)? {
            None => self.at_root(term),
            step => Ok(step),
        }
    }

    /// A step in the first of some children that has one.
    fn in_children(self, term: &Term, positions: std::ops::Range<usize>, find: fn(Self, &Term) -> Outcome) -> Outcome {
        stack::poll()?;
        let mut children: Vec<Term> = term.kind().children().map(|(child, _)| child.clone()).collect();
        for position in positions.start..positions.end.min(children.len()) {
            if let Some(Step { reason, term: child }) = find(self, &children[position])? {
                children[position] = child;
                return Ok(Some(Step { reason, term: with_children(term, &children) }));
            }
        }
        Ok(None)
    }

    fn at_root(self, term: &Term) -> Outcome {
        let bind = |reason, body, value| Step { reason, term: instantiate(body, std::slice::from_ref(value)) };
        Ok(match term.kind() {
            Kind::App(function, argument) => match function.kind() {
                Kind::Lam { body, .. } => Some(bind(Reason::Beta, body, argument)),
                _ => None,
            },
            Kind::Let { value, body, .. } => Some(bind(Reason::Let, body, value)),
            &Kind::Global(global) => {
                self.0[global].body.clone().map(|term| Step { reason: Reason::Definition(global), term })
            }
            Kind::Call { symbol, types, args } => {
                for (position, rule) in self.0[*symbol].rules.iter().enumerate() {
                    if let Some(term) = self.apply(rule, types, args)? {
                        return Ok(Some(Step { reason: Reason::Rule(*symbol, position), term }));
                    }
                }
                None
            }
            _ => None,
        })
    }

    fn apply(self, rule: &Rule, types: &[Term], args: &[Term]) -> Result<Option<Term>, Stop> {
        let mut found = vec![None; rule.variables.len()];
        for (pattern, term) in rule.left.iter().zip(args) {
            if !self.matches(pattern, term, 0, &mut found)? {
                return Ok(None);
            }
        }
        let Some(values) = types.iter().cloned().map(Some).chain(found.into_iter().rev()).collect::<Option<Vec<_>>>()
        else {
            return Err(Stop::Fault("a variable of a rule is not on its left side".into()));
        };
        for condition in &rule.conditions {
            let normal = |side| normalise(self.0, &instantiate(side, &values));
            if (normal(&condition.left)? == normal(&condition.right)?) != condition.equal {
                return Ok(None);
            }
        }
        Ok(Some(instantiate(&rule.right, &values)))
    }

    /// Both lie under `depth` binders of the left side. `found` has the value of each rule variable, by index.
    fn matches(self, pattern: &Term, term: &Term, depth: u32, found: &mut [Option<Term>]) -> Result<bool, Stop> {
        stack::poll()?;
        let pairs: Vec<(&Term, &Term)> = match (pattern.kind(), term.kind()) {
            (&Kind::Var(Index(index)), _) if index >= depth => {
                if free_variables(term).first().is_some_and(|&least| least < depth) {
                    return Ok(false);
                }
                let term = substitute(term, |index| Term::var(index - depth));
                let first = found[(index - depth) as usize].get_or_insert_with(|| term.clone());
                return Ok(*first == term || normalise(self.0, first)? == normalise(self.0, &term)?);
            }
            (Kind::Lam { body: pattern, .. }, Kind::Lam { body, .. }) => {
                return self.matches(pattern, &normalise(self.0, body)?, depth + 1, found);
            }
            (Kind::Call { symbol, args, .. }, Kind::Numeral(sort, number)) => {
                return match (self.0[*sort].numeral, &args[..]) {
                    (Some(numeral), [inner]) if numeral.successor == *symbol && !number.is_zero() => {
                        self.matches(inner, &Term::new(Kind::Numeral(*sort, number - UBig::ONE)), depth, found)
                    }
                    (numeral, _) => Ok(number.is_zero() && numeral.is_some_and(|numeral| numeral.zero == *symbol)),
                };
            }
            (Kind::Call { symbol, args: patterns, .. }, Kind::Call { symbol: other, args, .. }) if symbol == other => {
                patterns.iter().zip(args).collect()
            }
            (Kind::App(f, x), Kind::App(g, y)) => vec![(f, g), (x, y)],
            (Kind::Var(_) | Kind::Numeral(..), _) => return Ok(pattern == term),
            _ => return Ok(false),
        };
        for (pattern, term) in pairs {
            if !self.matches(pattern, term, depth, found)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Writes `s(4)` as `5`, which takes no step.
    fn with_numerals(self, term: &Term) -> Result<Term, Stop> {
        stack::poll()?;
        let children = term.kind().children().map(|(child, _)| self.with_numerals(child));
        let mut children = children.collect::<Result<Vec<_>, _>>()?;
        Ok(match term.kind() {
            Kind::Call { symbol, types, .. } => {
                let args = children.split_off(types.len());
                self.0.call(*symbol, children, args)
            }
            _ => with_children(term, &children),
        })
    }
}
