//! Conversion. Types are unfolded here, lazily; the engine is asked only about the objects in them that differ.
//!
//! So `eq nat BIG 367` against `eq nat 367 367` evaluates `BIG` alone, and a part that is the same on both sides is
//! not evaluated. Arguments are compared from the left, and only while all earlier ones are convertible: that is
//! why the two sides of every question have convertible types.

use super::substitute::rewrite;
use super::term::{Kind, Term};
use super::typing::Typing;
use super::unfold::Head;
use cac_runtime::catalog::{SortId, SymbolId, Type};
use cac_runtime::control::Stop;
use cac_runtime::stack;
use rustc_hash::FxHashMap;

/// A type that takes more head steps than this is a computation, which an engine does better.
const TYPE_STEPS: usize = 10_000;
/// Shifting copies an open type, so unfolding can double it at each step. An engine counts its memory.
const LARGEST_OPEN_TYPE: u32 = 1 << 18;
/// Objects are unfolded only to see whether they then are identical.
const OBJECT_STEPS: usize = 8;
/// How often one conversion may turn a question about objects into several. Each may cost a compilation.
const SPLITS: usize = 8;

/// What conversion has found so far.
#[derive(Default)]
pub(super) struct Findings {
    /// No pair is compared twice, so a failed guess is not repeated after unfolding.
    verdicts: FxHashMap<(Term, Term, u64), bool>,
    /// The normal forms of closed terms of small sorts.
    normal_forms: FxHashMap<Term, Term>,
    /// The last two of those that had to be the same, and were not.
    pub difference: Option<(Term, Term)>,
    splits_left: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Need {
    /// The terms around these two are convertible only if these are.
    Verdict,
    /// Agreement would save work, but `false` means nothing. Of objects, a guess evaluates only those whose normal
    /// forms are then kept, so that a wrong guess wastes nothing.
    Guess,
}

impl Typing<'_> {
    /// Whether two well-typed terms are convertible. They are both types or kinds, or have convertible types.
    pub fn convert(&mut self, left: &Term, right: &Term) -> Result<bool, Stop> {
        (self.findings.splits_left, self.findings.difference) = (SPLITS, None);
        self.compare(left, right, Need::Verdict)
    }

    /// The normal form of a well-typed term, whose type is `ty`.
    pub fn normalise(&mut self, term: &Term, ty: &Term) -> Result<Term, Stop> {
        if matches!(term.kind(), Kind::Numeral(..) | Kind::Star | Kind::Box) {
            return Ok(term.clone());
        }
        if let Some(known) = self.findings.normal_forms.get(term) {
            return Ok(known.clone());
        }
        let isolated = self.locals.isolate([&self.with_known_parts(term), ty]);
        let [goal, ty] = &isolated.terms;
        let normal = isolated.restore(&self.engine.normalise(self.signature, &isolated.context, goal, ty)?);
        if term.loose() == 0 && matches!(ty.kind(), Kind::Sort(sort, _) if self.is_small(*sort)) {
            self.findings.normal_forms.insert(term.clone(), normal.clone());
        }
        Ok(normal)
    }

    fn compare(&mut self, left: &Term, right: &Term, need: Need) -> Result<bool, Stop> {
        if left == right {
            return Ok(true);
        }
        stack::poll()?;
        let scope = self.locals.reduction_scope(left).max(self.locals.reduction_scope(right));
        let key = (left.clone(), right.clone(), scope);
        if let Some(&verdict) = self.findings.verdicts.get(&key) {
            if !verdict && need == Need::Verdict {
                self.note_difference(left, right);
            }
            return Ok(verdict);
        }
        let verdict = match (left.kind(), right.kind()) {
            (Kind::Box, _) | (_, Kind::Box) => Some(false),
            (Kind::Lam { .. }, Kind::Lam { .. }) if need == Need::Verdict => {
                Some(self.compare_parts(left, right, need)?)
            }
            _ if self.is_type_level(left) => Some(self.compare_types(left, right)?),
            _ => self.compare_objects(left, right, need)?,
        };
        self.findings.verdicts.extend(verdict.map(|verdict| (key, verdict)));
        Ok(verdict == Some(true))
    }

    fn compare_types(&mut self, left: &Term, right: &Term) -> Result<bool, Stop> {
        let mut sides = [left.clone(), right.clone()];
        for _ in 0..TYPE_STEPS {
            let [left, right] = &sides;
            let heads = [self.head(left), self.head(right)];
            let alike = same_head(left, right);
            if heads == [Head::Rigid; 2] {
                return Ok(alike && self.compare_parts(left, right, Need::Verdict)?);
            }
            if alike && !heads.contains(&Head::Redex) && self.compare_parts(left, right, Need::Guess)? {
                return Ok(true);
            }
            let too_large = sides.iter().any(|side| side.loose() > 0 && side.size() > LARGEST_OPEN_TYPE);
            if too_large || !self.unfold_later(&mut sides, heads, Head::Call)? {
                break;
            }
            if sides[0] == sides[1] {
                return Ok(true);
            }
        }
        self.ask(&sides[0], &sides[1])
    }

    /// There is no answer only if a guess was asked for.
    fn compare_objects(&mut self, left: &Term, right: &Term, need: Need) -> Result<Option<bool>, Stop> {
        let heads = [self.head(left), self.head(right)];
        let is_numeral = |term: &Term| matches!(term.kind(), Kind::Numeral(..));
        let rigid = heads == [Head::Rigid; 2] && is_numeral(left) == is_numeral(right);
        if !same_head(left, right) {
            if rigid {
                self.note_difference(left, right);
                return Ok(Some(false));
            }
        } else if !heads.contains(&Head::Redex) && !matches!(left.kind(), Kind::Lam { .. }) && self.split(left, right) {
            if rigid && need == Need::Verdict {
                return self.compare_parts(left, right, need).map(Some);
            }
            let agree = self.compare_parts(left, right, Need::Guess)?;
            // Asking at each level of a failed guess would evaluate the inner ones again and again.
            if agree || need == Need::Guess {
                return Ok(agree.then_some(true));
            }
        }
        if self.unfold_to_same(left, right)? {
            return Ok(Some(true));
        }
        if need == Need::Guess && self.small_sort(left, right).is_none() {
            return Ok(None);
        }
        self.ask(left, right).map(Some)
    }

    /// Compares the parts of two terms with the same head.
    fn compare_parts(&mut self, left: &Term, right: &Term, need: Need) -> Result<bool, Stop> {
        match (left.kind(), right.kind()) {
            (Kind::Pi { name, domain, body }, Kind::Pi { domain: other_domain, body: other, .. })
            | (Kind::Lam { name, domain, body }, Kind::Lam { domain: other_domain, body: other, .. }) => Ok(self
                .compare(domain, other_domain, need)?
                && self.under(name, domain, None, |this| this.compare(body, other, need))?),
            _ => {
                for (left, right) in arguments(left).zip(arguments(right)) {
                    if !self.compare(left, right, need)? {
                        return Ok(false);
                    }
                }
                Ok(true)
            }
        }
    }

    /// Whether the arguments of two objects may be compared one by one.
    fn split(&mut self, left: &Term, right: &Term) -> bool {
        let differing = arguments(left).zip(arguments(right)).filter(|(left, right)| left != right).count();
        let rest = self.findings.splits_left.checked_sub(differing.saturating_sub(1));
        rest.inspect(|&rest| self.findings.splits_left = rest).is_some()
    }

    fn unfold_to_same(&mut self, left: &Term, right: &Term) -> Result<bool, Stop> {
        let mut sides = [left.clone(), right.clone()];
        for _ in 0..OBJECT_STEPS {
            let heads = [self.head(&sides[0]), self.head(&sides[1])];
            if !self.unfold_later(&mut sides, heads, Head::FIRST_DEFINITION)? {
                break;
            }
            if sides[0] == sides[1] {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Unfolds the side that is defined later, or both if they tie. Heads below `least` stay.
    fn unfold_later(&mut self, sides: &mut [Term; 2], heads: [Head; 2], least: Head) -> Result<bool, Stop> {
        let mut unfolded = false;
        for (side, head) in sides.iter_mut().zip(heads) {
            if head >= heads[0].max(heads[1]).max(least)
                && let Some(next) = self.unfold(side)?
            {
                (*side, unfolded) = (next, true);
            }
        }
        Ok(unfolded)
    }

    fn ask(&mut self, left: &Term, right: &Term) -> Result<bool, Stop> {
        if let Some(sort) = self.small_sort(left, right) {
            let ty = Term::new(Kind::Sort(sort, [].into()));
            match self.normalise(left, &ty).and_then(|normal| Ok(normal == self.normalise(right, &ty)?)) {
                // Values can still be compared where their terms would be too large.
                Err(Stop::Size(_)) => {}
                Ok(false) => {
                    self.note_difference(left, right);
                    return Ok(false);
                }
                verdict => return verdict,
            }
        }
        let isolated = self.locals.isolate([&self.with_known_parts(left), &self.with_known_parts(right)]);
        let [left, right] = &isolated.terms;
        Ok(left == right || self.engine.convert(self.signature, &isolated.context, left, right)?)
    }

    fn note_difference(&mut self, left: &Term, right: &Term) {
        let normal = |term: &Term| match term.kind() {
            Kind::Numeral(..) => Some(term.clone()),
            _ => self.findings.normal_forms.get(term).cloned(),
        };
        self.findings.difference = normal(left).zip(normal(right)).or(self.findings.difference.take());
    }

    fn with_known_parts(&self, term: &Term) -> Term {
        let known = &self.findings.normal_forms;
        if known.is_empty() { term.clone() } else { rewrite(term, |part, _| known.get(part).cloned()) }
    }

    /// The sort of two closed objects, if it is evident and small.
    fn small_sort(&self, left: &Term, right: &Term) -> Option<SortId> {
        let sort = self.evident_sort(left).or_else(|| self.evident_sort(right))?;
        (left.loose() == 0 && right.loose() == 0 && self.is_small(sort)).then_some(sort)
    }

    /// Whether the values of a sort are numerals or constants, and so are cheap to keep as terms.
    pub fn is_small(&self, sort: SortId) -> bool {
        let sort = &self.signature[sort];
        let is_constant = |constructor: &SymbolId| self.signature[*constructor].inputs.is_empty();
        sort.numeral.is_some() || sort.params.is_empty() && sort.constructors.iter().all(is_constant)
    }

    /// The sort of an object, if its head shows it.
    fn evident_sort(&self, term: &Term) -> Option<SortId> {
        let (head, arguments) = term.spine();
        let ty = match head.kind() {
            Kind::Numeral(sort, _) => return Some(*sort),
            Kind::Call { symbol, types, .. } => match &self.signature[*symbol].output {
                Type::Sort(sort, _) => return Some(*sort),
                Type::Param(position) => &types[*position as usize],
                _ => return None,
            },
            Kind::Global(global) => &self.signature[*global].ty,
            _ => return None,
        };
        let result = arguments.iter().try_fold(ty, |ty, _| match ty.kind() {
            Kind::Pi { body, .. } => Some(body),
            _ => None,
        });
        if let Kind::Sort(sort, _) = result?.kind() { Some(*sort) } else { None }
    }
}

/// Whether two terms apply the same thing to the same number of arguments, or have the same kind of binder.
fn same_head(mut left: &Term, mut right: &Term) -> bool {
    while let (Kind::App(function, _), Kind::App(other, _)) = (left.kind(), right.kind()) {
        (left, right) = (function, other);
    }
    left.kind().head() == right.kind().head()
}

/// The arguments of the sort or symbol at the head, then those of the applications around it.
fn arguments(term: &Term) -> impl Iterator<Item = &Term> {
    let (head, applied) = term.spine();
    head.kind().children().map(|(child, _)| child).chain(applied)
}
