//! Encodes the search for a recursive path order: a quasi-precedence, statuses and an argument filter.
//!
//! Each comparison is a literal that implies its definition. The converse is never needed.

use super::reduction::Encoder;
use super::sat::{Formula, Lit};
use cac_schema::first_order::certificate::{Filter, Order};
use cac_schema::first_order::term::{Symbol, Term, Terms};
use cac_schema::first_order::trs::{Rule, Trs};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::rc::Rc;

/// A symbol with more arguments compares them from left to right or as a multiset, in no other order.
const MAX_PERMUTED: usize = 6;

pub(super) struct Unknowns<'a> {
    terms: &'a Terms,
    symbols: BTreeMap<Symbol, Rc<Choices>>,
    comparisons: FxHashMap<(Term, Term, bool), Lit>,
    precedences: FxHashMap<(Symbol, Symbol), Lit>,
}

/// What is to be chosen for one symbol.
struct Choices {
    /// In binary, lowest bit first.
    level: Vec<Lit>,
    collapses: Lit,
    multiset: Lit,
    kept: Vec<Lit>,
    /// For each place of the lexicographic order, the arguments that may stand there.
    places: Vec<Vec<(usize, Lit)>>,
    occupied: Vec<Lit>,
}

impl Choices {
    fn new(formula: &mut Formula, arity: usize, bits: usize) -> Choices {
        let (level, collapses, multiset, kept) =
            (formula.several(bits), formula.fresh(), formula.fresh(), formula.several(arity));
        formula.implies(&[collapses], &kept);
        formula.at_most_one(collapses, &kept);
        if arity > MAX_PERMUTED {
            let places = kept.iter().enumerate().map(|(position, &kept)| vec![(position, kept)]).collect();
            return Choices { level, collapses, multiset, places, occupied: kept.clone(), kept };
        }
        let grid: Vec<Vec<Lit>> = (0..arity).map(|_| formula.several(arity)).collect();
        let occupied: Vec<Lit> = grid.iter().map(|place| formula.any(place.iter().copied())).collect();
        for at in 0..arity {
            let column: Vec<Lit> = grid.iter().map(|place| place[at]).collect();
            formula.at_most_one(formula.yes, &grid[at]);
            formula.at_most_one(formula.yes, &column);
            formula.implies(&[kept[at]], &column);
            column.iter().for_each(|&placed| formula.clause(&[!placed, kept[at]]));
        }
        occupied.windows(2).for_each(|places| formula.clause(&[!places[1], places[0]]));
        let places = grid.into_iter().map(|place| place.into_iter().enumerate().collect()).collect();
        Choices { level, collapses, multiset, kept, places, occupied }
    }
}

impl<'a> Unknowns<'a> {
    pub fn new(formula: &mut Formula, trs: &'a Trs, symbols: &[Symbol]) -> Unknowns<'a> {
        let bits = symbols.len().next_power_of_two().ilog2().max(1) as usize;
        let symbols = symbols.iter().map(|&symbol| (symbol, Rc::new(Choices::new(formula, trs.arity(symbol), bits))));
        let (comparisons, precedences) = Default::default();
        Unknowns { terms: &trs.terms, symbols: symbols.collect(), comparisons, precedences }
    }

    /// `s > t` or, unless `strict`, `s ≥ t`.
    fn compare(&mut self, formula: &mut Formula, s: Term, t: Term, strict: bool) -> Lit {
        let (terms, no) = (self.terms, !formula.yes);
        if let Some(&known) = self.comparisons.get(&(s, t, strict)) {
            return known;
        }
        if s == t {
            return if strict { no } else { !no };
        }
        let (f, g) = (terms.root(s), terms.root(t));
        if !formula.proceed(if g.is_none() { terms.size(s) } else { 1 })
            || f.is_none() && strict
            || g.is_none() && !terms.contains(s, t)
        {
            return no;
        }
        let holds = formula.fresh();
        self.comparisons.insert((s, t, strict), holds);
        let mut options = Vec::new();
        if let Some(right) = g.map(|g| Rc::clone(&self.symbols[&g])) {
            options.push(right.collapses);
            for (&kept, &argument) in right.kept.iter().zip(terms.arguments(t)) {
                let below = self.compare(formula, s, argument, strict);
                formula.clause(&[!holds, !right.collapses, !kept, below]);
                // However `s` comes to be above a call, it is above the call's arguments.
                let below = self.compare(formula, s, argument, true);
                formula.clause(&[!holds, right.collapses, !kept, below]);
            }
        }
        if let Some(left) = f.map(|f| Rc::clone(&self.symbols[&f])) {
            options.push(left.collapses);
            for (&kept, &argument) in left.kept.iter().zip(terms.arguments(s)) {
                let below = self.compare(formula, argument, t, strict);
                formula.clause(&[!holds, !left.collapses, !kept, below]);
                let below = self.compare(formula, argument, t, false);
                options.push(formula.and(kept, below));
            }
        }
        if let (Some(f), Some(g)) = (f, g) {
            options.push(self.precedes(formula, f, g));
            options.push(self.by_arguments(formula, (f, s), (g, t), strict));
        }
        formula.implies(&[holds], &options);
        holds
    }

    /// `f` is above `g` in the precedence. This literal is exact.
    fn precedes(&mut self, formula: &mut Formula, f: Symbol, g: Symbol) -> Lit {
        *self.precedences.entry((f, g)).or_insert_with(|| {
            self.symbols[&f].level.iter().zip(&self.symbols[&g].level).fold(!formula.yes, |lower_bits, (&a, &b)| {
                let (wins, loses) = (formula.and(a, !b), formula.and(!a, b));
                let stays = formula.and(!loses, lower_bits);
                formula.or(wins, stays)
            })
        })
    }

    /// `f` is not below `g`, they have one status, and the arguments compare under it.
    fn by_arguments(
        &mut self,
        formula: &mut Formula,
        (f, s): (Symbol, Term),
        (g, t): (Symbol, Term),
        strict: bool,
    ) -> Lit {
        let (left, right) = (Rc::clone(&self.symbols[&f]), Rc::clone(&self.symbols[&g]));
        let (these, those) = (self.terms.arguments(s), self.terms.arguments(t));
        let (holds, below) = (formula.fresh(), self.precedes(formula, g, f));
        formula.clause(&[!holds, !below]);
        formula.clause(&[!holds, left.multiset, !right.multiset]);
        formula.clause(&[!holds, !left.multiset, right.multiset]);
        if f != g && these.len().max(those.len()) > MAX_PERMUTED {
            return !formula.yes;
        }
        let sequences = self.sequences(formula, (&left, these), (&right, those), strict);
        formula.clause(&[!holds, left.multiset, sequences]);
        // With one argument the statuses agree, so the lexicographic encoding serves for both.
        let short = these.len() <= 1 && those.len() <= 1;
        let multisets =
            if short { sequences } else { self.multisets(formula, (&left, these), (&right, those), strict) };
        formula.clause(&[!holds, !left.multiset, multisets]);
        holds
    }

    fn sequences(&mut self, formula: &mut Formula, (left, these): Side, (right, those): Side, strict: bool) -> Lit {
        let (same, no) = (std::ptr::eq(left, right), !formula.yes);
        let ended = |formula: &Formula, at: usize| {
            if strict { no } else { right.occupied.get(at).map_or(formula.yes, |&is| !is) }
        };
        let mut rest = ended(formula, these.len());
        for (at, place) in left.places.iter().enumerate().rev() {
            let (holds, decides) = (formula.fresh(), formula.fresh());
            for &(i, here) in place {
                for &(j, there) in right.places.get(at).into_iter().flatten().filter(|(j, _)| !same || i == *j) {
                    let [weak, above] = [false, true].map(|strict| self.compare(formula, these[i], those[j], strict));
                    formula.clause(&[!holds, !here, !there, weak]);
                    formula.clause(&[!decides, !here, !there, above]);
                }
            }
            formula.clause(&[!decides, left.occupied[at]]);
            formula.clause(&[!holds, decides, rest]);
            if !same {
                formula.clause(&[!holds, left.occupied[at], ended(formula, at)]);
            }
            rest = holds;
        }
        rest
    }

    /// Each kept argument on the right is covered by one on the left, which is greater or covers it alone.
    fn multisets(&mut self, formula: &mut Formula, (left, these): Side, (right, those): Side, strict: bool) -> Lit {
        let (holds, mut covers, mut spare) = (formula.fresh(), vec![Vec::new(); those.len()], Vec::new());
        for (&s, &kept) in these.iter().zip(&left.kept) {
            if !formula.proceed(1) {
                return !formula.yes;
            }
            let (alone, covered) = (formula.fresh(), formula.several(those.len()));
            formula.at_most_one(alone, &covered);
            for (j, (&t, &cover)) in those.iter().zip(&covered).enumerate() {
                let [weak, above] = [false, true].map(|strict| self.compare(formula, s, t, strict));
                formula.clause(&[!cover, kept]);
                formula.clause(&[!cover, weak]);
                formula.clause(&[!cover, alone, above]);
                covers[j].push(cover);
            }
            spare.push(formula.and(kept, !alone));
        }
        right.kept.iter().zip(&covers).for_each(|(&kept, covers)| formula.implies(&[holds, kept], covers));
        if strict {
            formula.implies(&[holds], &spare);
        }
        holds
    }
}

type Side<'a> = (&'a Choices, &'a [Term]);

impl Encoder for Unknowns<'_> {
    fn regards(&mut self, _: &mut Formula, symbol: Symbol, position: usize) -> Lit {
        self.symbols[&symbol].kept[position]
    }

    fn orient(&mut self, formula: &mut Formula, rule: Rule, weak: Lit, strict: Lit) {
        for (condition, strict) in [(weak, false), (strict, true)] {
            if condition != !formula.yes {
                let holds = self.compare(formula, rule.left, rule.right, strict);
                formula.clause(&[!condition, holds]);
            }
        }
    }

    fn decode(&self, formula: &Formula) -> Order {
        let filter = |choices: &Choices| {
            let placed = choices.places.iter().flatten().filter(|(_, placed)| formula.value(*placed));
            let arguments: Vec<usize> = placed.map(|(position, _)| *position).collect();
            if formula.value(choices.collapses) {
                return Filter::Collapse(arguments[0]);
            }
            let level = choices.level.iter().rev().fold(0, |level, &bit| 2 * level + u32::from(formula.value(bit)));
            Filter::Keep { level, arguments, multiset: formula.value(choices.multiset) }
        };
        Order::Path(self.symbols.iter().map(|(&symbol, choices)| (symbol, filter(choices))).collect())
    }
}
