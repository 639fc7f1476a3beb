//! Critical pairs: the two reducts of the most general term in which two redexes overlap.
//!
//! Unification is syntactic, and a rule variable never captures a bound one. Where the overlap lies below binders of
//! the outer rule, the variables of the inner rule may hold those, and the variables of the outer rule may not.

use super::overlaps::Place;
use crate::rule::{FlatRule, Head};
use crate::types::type_term;
use cac_kernel::substitute::variables;
use cac_kernel::{Kind, Name, Term};
use cac_runtime::catalog::Type;
use cac_runtime::control::Stop;
use cac_runtime::stack;
use dashu_int::UBig;
use rustc_hash::FxHashSet;

/// Unifiers can be exponentially large. One pair may take so many steps, and so many more for each node of its rules.
const BASE_STEPS: usize = 100_000;
const STEPS_PER_NODE: usize = 64;

pub struct Pair {
    /// The type parameters of the outer rule, then the variables.
    pub context: Vec<(Name, Term)>,
    pub ty: Term,
    pub peak: Term,
    /// The reducts of `peak` by the outer rule, and by the inner rule or β.
    pub reducts: [Term; 2],
    /// The conditions of both rules, as their two sides and whether these must be equal.
    pub conditions: Vec<(Term, Term, bool)>,
    /// Every call that the inner rule matches, the outer one matches too.
    pub is_subsumed: bool,
}

/// The critical pair of `inner` at a place in a left side, if they overlap. Past its budget, it gives `Stop::Steps`.
pub fn with_rule(place: Place, inner: &FlatRule) -> Result<Option<Pair>, Stop> {
    let mut overlap = Overlap::new(place, Some(inner));
    let outcome = overlap.unify().and_then(|()| overlap.pair());
    match outcome {
        Ok(pair) => Ok(Some(pair)),
        Err(Miss::Clash) => Ok(None),
        Err(Miss::Stop(stop)) => Err(stop),
    }
}

/// The pair of an application on a left side that is a β-redex, or becomes one when its head is an abstraction.
///
/// The contractum may be any term, so a new variable stands for it.
pub fn with_beta(place: Place) -> Result<Pair, Stop> {
    Overlap::new(place, None).pair().map_err(|miss| match miss {
        Miss::Stop(stop) => stop,
        Miss::Clash => unreachable!("no variable has a value"),
    })
}

const OUTER: usize = 0;
const INNER: usize = 1;

/// A subterm of one of the two rules.
#[derive(Clone, Copy, PartialEq, Eq)]
struct At {
    side: usize,
    node: usize,
    /// The binders above it that are inside the overlap. Greater indices refer to the binders above the overlap.
    depth: u32,
    /// The successors that are taken off a numeral.
    peeled: usize,
}

enum Miss {
    Clash,
    Stop(Stop),
}

struct Overlap<'a> {
    place: Place<'a>,
    inner: Option<&'a FlatRule<'a>>,
    values: [Vec<Option<At>>; 2],
    /// The binders above the overlap.
    binders: u32,
    steps: usize,
}

/// Where a term is being built.
#[derive(Clone, Copy, Default)]
struct Target {
    depth: u32,
    in_outer_variable: bool,
    /// Whether the inner redex is to be contracted.
    contracts: bool,
}

impl<'a> Overlap<'a> {
    fn new(place: Place<'a>, inner: Option<&'a FlatRule<'a>>) -> Overlap<'a> {
        let above = place.rule.nodes[..place.node].iter().filter(|node| node.end > place.node);
        let binders = above.filter(|node| matches!(node.head, Head::Lambda(_))).count() as u32;
        let values = [Some(place.rule), inner].map(|rule| vec![None; rule.map_or(1, |rule| rule.variables.len())]);
        let nodes = place.rule.nodes.len() + inner.map_or(0, |rule| rule.nodes.len());
        Overlap { place, inner, values, binders, steps: BASE_STEPS + STEPS_PER_NODE * nodes }
    }

    fn rule(&self, side: usize) -> &'a FlatRule<'a> {
        self.inner.filter(|_| side == INNER).unwrap_or(self.place.rule)
    }

    fn head(&self, at: At) -> &'a Head {
        self.rule(at.side).head(at.node)
    }

    fn children(&self, at: At) -> impl Iterator<Item = At> + use<'a> {
        let depth = at.depth + u32::from(matches!(self.head(at), Head::Lambda(_)));
        self.rule(at.side).children(at.node).map(move |node| At { node, depth, ..at })
    }

    fn step(&mut self) -> Result<(), Miss> {
        self.steps = self.steps.checked_sub(1).ok_or(Miss::Stop(Stop::Steps))?;
        stack::guard().map_err(Miss::Stop)
    }

    fn resolve(&mut self, mut at: At) -> Result<At, Miss> {
        self.step()?;
        while let Head::Variable(variable) = self.head(at)
            && let Some(value) = self.values[at.side][*variable]
        {
            self.step()?;
            at = value;
        }
        Ok(at)
    }

    fn unify(&mut self) -> Result<(), Miss> {
        let mut pending = vec![(start(OUTER, self.place.node), start(INNER, 0))];
        while let Some((left, right)) = pending.pop() {
            let (left, right) = (self.resolve(left)?, self.resolve(right)?);
            let agree = match (self.head(left), self.head(right)) {
                _ if left == right => continue,
                (Head::Variable(a), Head::Variable(b)) if a == b && left.side == right.side => continue,
                (Head::Variable(a), Head::Variable(_)) if left.side == OUTER => self.bind((OUTER, *a), right)?,
                (_, Head::Variable(variable)) => self.bind((right.side, *variable), left)?,
                (Head::Variable(variable), _) => self.bind((left.side, *variable), right)?,
                (Head::Call(..), Head::Numeral(..)) => {
                    pending.push((right, left));
                    continue;
                }
                (Head::Numeral(sort, value), Head::Call(symbol, _)) => {
                    let numeral = self.place.rule.signature[*sort].numeral;
                    pending.extend(self.children(right).map(|below| (At { peeled: left.peeled + 1, ..left }, below)));
                    numeral.is_some_and(|numeral| numeral.successor == *symbol) && *value > UBig::from(left.peeled)
                }
                (Head::Numeral(s, a), Head::Numeral(t, b)) => s == t && a - left.peeled == b - right.peeled,
                (Head::Bound(a), Head::Bound(b)) => match (a.checked_sub(left.depth), b.checked_sub(right.depth)) {
                    (None, None) => a == b,
                    (a, b) => a == b,
                },
                (Head::Call(f, _), Head::Call(g, _)) if f != g => false,
                (Head::Call(..), Head::Call(..)) | (Head::Apply, Head::Apply) | (Head::Lambda(_), Head::Lambda(_)) => {
                    pending.extend(self.children(left).zip(self.children(right)));
                    true
                }
                _ => false,
            };
            if !agree {
                return Err(Miss::Clash);
            }
        }
        Ok(())
    }

    /// Gives a variable a value, unless that holds the variable, or one that is bound inside the overlap.
    fn bind(&mut self, variable: (usize, usize), value: At) -> Result<bool, Miss> {
        let mut pending = vec![(value, value.depth)];
        while let Some((found, base)) = pending.pop() {
            let at = self.resolve(found)?;
            let base = if at == found { base } else { at.depth };
            match self.head(at) {
                Head::Variable(other) if (at.side, *other) == variable => return Ok(false),
                Head::Bound(index) if (at.depth - base..at.depth).contains(index) => return Ok(false),
                _ => pending.extend(self.children(at).map(|child| (child, base))),
            }
        }
        self.values[variable.0][variable.1] = Some(value);
        Ok(true)
    }

    fn pair(&mut self) -> Result<Pair, Miss> {
        let (outer, top) = (self.place.rule, Target::default());
        let peak = self.build(start(OUTER, 0), top)?;
        let by_outer = self.build(start(OUTER, outer.right()), top)?;
        let by_inner = self.build(start(OUTER, 0), Target { contracts: true, ..top })?;
        let mut conditions = Vec::new();
        for side in [OUTER, INNER].into_iter().take(1 + usize::from(self.inner.is_some())) {
            let rule = self.rule(side);
            let sides: Vec<usize> = rule.roots(rule.results()).skip(1).collect();
            for (condition, sides) in rule.source.conditions.iter().zip(sides.chunks(2)) {
                let (left, right) = (self.build(start(side, sides[0]), top)?, self.build(start(side, sides[1]), top)?);
                conditions.push((left, right, condition.equal));
            }
        }
        let ty = self.ty(OUTER, &outer.signature[outer.symbol].output, self.variables());
        let is_subsumed = self.place.node == 0 && self.values[INNER].iter().all(Option::is_none);
        Ok(Pair { context: self.context(), ty, peak, reducts: [by_outer, by_inner], conditions, is_subsumed })
    }

    fn variables(&self) -> usize {
        self.values[OUTER].len() + self.values[INNER].len()
    }

    fn context(&self) -> Vec<(Name, Term)> {
        let outer = self.place.rule;
        let params = &outer.signature[outer.symbol].params;
        let mut context: Vec<_> = params.iter().map(|name| (Name::from(&**name), Term::new(Kind::Star))).collect();
        let (mut taken, mut blanks) = (FxHashSet::default(), 0);
        let contractum = [(Name::from("result"), Type::Dependent)];
        let inner = self.inner.map_or(&contractum[..], |rule| &rule.variables);
        for (side, declared) in [(OUTER, &outer.variables[..]), (INNER, inner)] {
            for ((name, ty), value) in declared.iter().zip(&self.values[side]) {
                let mut name = name.to_string();
                if name == "_" && value.is_none() {
                    blanks += 1;
                    name = format!("_{blanks}");
                }
                while value.is_none() && !taken.insert(name.clone()) {
                    name.push('\'');
                }
                let name = if value.is_some() { Name::from("_") } else { name.into() };
                context.push((name, self.ty(side, ty, context.len() - params.len())));
            }
        }
        context
    }

    /// A type of one of the rules, under `later` binders after the parameters of the outer rule.
    fn ty(&self, side: usize, ty: &Type, later: usize) -> Term {
        let outer = self.place.rule;
        let params = variables(outer.signature[outer.symbol].params.len(), later);
        match outer.head(self.place.node) {
            Head::Call(_, types) if side == INNER => type_term(&ty.instantiate(types), &params),
            _ => type_term(ty, &params),
        }
    }

    fn build(&mut self, at: At, mut target: Target) -> Result<Term, Miss> {
        if target.contracts && (at.side, at.node) == (OUTER, self.place.node) {
            return match self.inner {
                Some(inner) => self.build(start(INNER, inner.right()), Target { contracts: false, ..target }),
                None => Ok(Term::var(target.depth)),
            };
        }
        if let Head::Variable(_) = self.head(at) {
            target =
                Target { in_outer_variable: target.in_outer_variable || at.side == OUTER, contracts: false, ..target };
        }
        let at = self.resolve(at)?;
        let (rule, later) = (self.rule(at.side), self.variables() + target.depth as usize);
        let below = Target { depth: target.depth + u32::from(matches!(self.head(at), Head::Lambda(_))), ..target };
        let children: Vec<Term> = self.children(at).map(|child| self.build(child, below)).collect::<Result<_, _>>()?;
        Ok(match self.head(at) {
            Head::Variable(variable) => Term::var((later - 1 - at.side * self.values[OUTER].len() - variable) as u32),
            Head::Bound(index) => match index.checked_sub(at.depth) {
                None => Term::var(*index),
                Some(_) if target.in_outer_variable => return Err(Miss::Clash),
                Some(above) => Term::var(target.depth - self.binders + above),
            },
            Head::Numeral(sort, value) => Term::new(Kind::Numeral(*sort, value - at.peeled)),
            Head::Call(symbol, types) => {
                rule.signature.call(*symbol, types.iter().map(|ty| self.ty(at.side, ty, later)).collect(), children)
            }
            Head::Apply => Term::app(children[0].clone(), children[1].clone()),
            Head::Lambda(domain) => {
                let name = rule.nodes[at.node].name.clone().unwrap_or_else(|| "_".into());
                Term::new(Kind::Lam { name, domain: self.ty(at.side, domain, later), body: children[0].clone() })
            }
        })
    }
}

fn start(side: usize, node: usize) -> At {
    At { side, node, depth: 0, peeled: 0 }
}
