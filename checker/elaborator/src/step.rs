//! A naive rewriter that takes one step at a time, in the order of evaluation, and says which.
//!
//! It works by substitution on terms as trees, and shares no matching code with either engine. It is slow, and serves
//! traces and tests; no verdict rests on it.

use cac_kernel::pattern::{Case, Miller, Test, successors};
use cac_kernel::substitute::{free_variables, instantiate, shift, substitute, with_children};
use cac_kernel::{Index, Kind, Rule, Term};
use cac_runtime::catalog::{GlobalId, SymbolId};
use cac_runtime::control::Stop;
use cac_runtime::stack;
use cac_schema::Signature;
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
    let rewriter = Rewriter(signature, &|term| normalise(signature, term));
    let Some(Step { reason, term }) = rewriter.anywhere(&rewriter.with_numerals(term)?)? else { return Ok(None) };
    Ok(Some(Step { reason, term: rewriter.with_numerals(&term)? }))
}

/// Takes every step.
pub fn normalise(signature: &Signature, term: &Term) -> Result<Term, Stop> {
    let mut term = Rewriter(signature, &|_| unreachable!("nothing is matched")).with_numerals(term)?;
    while let Some(next) = step(signature, &term)? {
        term = next.term;
    }
    Ok(term)
}

/// The first rule that applies to a call of normal arguments, with the values of its context. What the rule must
/// evaluate is given to `normalise`.
pub fn select<'s>(
    signature: &'s Signature,
    call: &Term,
    normalise: Normalise,
) -> Result<Option<(&'s Rule, Vec<Term>)>, Stop> {
    let found = Rewriter(signature, normalise).select(call)?;
    Ok(found.map(|(symbol, position, values)| (&signature.rules(symbol)[position], values)))
}

type Normalise<'a> = &'a dyn Fn(&Term) -> Result<Term, Stop>;

#[derive(Clone, Copy)]
struct Rewriter<'a>(&'a Signature, Normalise<'a>);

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
            _ => self.select(term)?.map(|(symbol, position, values)| Step {
                reason: Reason::Rule(symbol, position),
                term: instantiate(&self.0.rules(symbol)[position].right, &values),
            }),
        })
    }

    fn select(self, call: &Term) -> Result<Option<(SymbolId, usize, Vec<Term>)>, Stop> {
        let Kind::Call { symbol, types, args } = call.kind() else { return Ok(None) };
        for (position, rule) in self.0.rules(*symbol).iter().enumerate() {
            if let Some(values) = self.apply(rule, types, args)? {
                return Ok(Some((*symbol, position, values)));
            }
        }
        Ok(None)
    }

    fn apply(self, rule: &Rule, types: &[Term], args: &[Term]) -> Result<Option<Vec<Term>>, Stop> {
        let is_in = |case: &Case| case.left.iter().zip(args).all(|(pattern, term)| self.is_in(case, pattern, term));
        if rule.cases.as_ref().is_some_and(|cases| !cases.iter().any(is_in)) {
            return Ok(None);
        }
        let mut found = vec![None; rule.variables.len()];
        for (pattern, term) in rule.left.iter().zip(args) {
            if !self.matches(pattern, term, &[], &mut found)? {
                return Ok(None);
            }
        }
        let Some(values) = types.iter().cloned().map(Some).chain(found.into_iter().rev()).collect::<Option<Vec<_>>>()
        else {
            return Err(Stop::Fault("a variable of a rule is not on its left side".into()));
        };
        for condition in &rule.conditions {
            let normal = |side| self.1(&instantiate(side, &values));
            if (normal(&condition.left)? == normal(&condition.right)?) != condition.equal {
                return Ok(None);
            }
        }
        Ok(Some(values))
    }

    /// Whether a term is an instance of a part of a case of an `else` rule.
    fn is_in(self, case: &Case, pattern: &Term, term: &Term) -> bool {
        let leaf = if let Kind::Var(index) = pattern.kind() { Some(&case.leaves[index.0 as usize]) } else { None };
        match (leaf, pattern.kind(), term.kind()) {
            (Some(Test::Any), ..) => true,
            (Some(Test::Other(sort, excluded)), _, Kind::Call { symbol, .. }) => {
                self.0[*sort].constructors.contains(symbol) && !excluded.contains(symbol)
            }
            (Some(Test::Count(count)), _, Kind::Numeral(_, number)) => count.contains(number),
            (Some(Test::Count(count)), ..) => {
                count.bound.is_none() && count.contains(&successors(self.0.environment(), term).0.into())
            }
            (None, Kind::Call { symbol, args: patterns, .. }, Kind::Call { symbol: found, args, .. }) => {
                symbol == found && patterns.iter().zip(args).all(|(pattern, term)| self.is_in(case, pattern, term))
            }
            _ => false,
        }
    }

    /// Both lie under binders of the left side, with these types. `found` has the value of each rule variable, by index.
    fn matches(self, pattern: &Term, term: &Term, binders: &[Term], found: &mut [Option<Term>]) -> Result<bool, Stop> {
        stack::poll()?;
        let depth = binders.len() as u32;
        let pairs: Vec<(&Term, &Term)> = match (pattern.kind(), term.kind()) {
            (&Kind::Var(Index(head)), _) if head >= depth => {
                return self.bind(Miller { head, arguments: Vec::new() }, term, binders, found);
            }
            _ if let Some(miller) = Miller::of(pattern) => return self.bind(miller, term, binders, found),
            (Kind::Lam { body: pattern, .. }, Kind::Lam { domain, body, .. }) => {
                return self.matches(pattern, &self.1(body)?, &[binders, &[self.1(domain)?]].concat(), found);
            }
            (Kind::Call { symbol, args, .. }, Kind::Numeral(sort, number)) => {
                return match (self.0[*sort].numeral, &args[..]) {
                    (Some(numeral), [inner]) if numeral.successor == *symbol && !number.is_zero() => {
                        self.matches(inner, &Term::new(Kind::Numeral(*sort, number - UBig::ONE)), binders, found)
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
            if !self.matches(pattern, term, binders, found)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Gives a variable a term, abstracted over the arguments of its pattern.
    fn bind(self, miller: Miller, term: &Term, binders: &[Term], found: &mut [Option<Term>]) -> Result<bool, Stop> {
        let (depth, arity) = (binders.len() as u32, miller.arguments.len() as u32);
        let own = |index: u32| miller.arguments.iter().rev().position(|&it| it == index);
        if free_variables(term).into_iter().any(|index| index < depth && own(index).is_none()) {
            return Ok(false);
        }
        let body =
            substitute(term, |index| Term::var(own(index).map_or_else(|| index - depth + arity, |it| it as u32)));
        let domain = |(&index, earlier): (&u32, u32)| {
            let above = depth - 1 - index;
            (
                "x".into(),
                shift(&substitute(&binders[above as usize], |it| Term::var(it.saturating_sub(above))), earlier),
            )
        };
        let value = body.lambdas(&Vec::from_iter(miller.arguments.iter().zip(0..).map(domain)));
        Ok(match &mut found[(miller.head - depth) as usize] {
            Some(first) => self.contracted(&self.1(first)?)? == self.contracted(&self.1(&value)?)?,
            unbound => unbound.replace(value).is_none(),
        })
    }

    /// With η, puts `f` for each `\x => f x`.
    fn contracted(self, term: &Term) -> Result<Term, Stop> {
        if !self.0.environment().has_eta() {
            return Ok(term.clone());
        }
        stack::poll()?;
        let children = term.kind().children().map(|(child, _)| self.contracted(child));
        let term = with_children(term, &children.collect::<Result<Vec<_>, _>>()?);
        Ok(match term.kind() {
            Kind::Lam { body, .. }
                if let Kind::App(function, last) = body.kind()
                    && *last == Term::var(0)
                    && !free_variables(function).contains(&0) =>
            {
                substitute(function, |index| Term::var(index - 1))
            }
            _ => term,
        })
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
