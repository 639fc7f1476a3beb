//! Confluence. Rules that terminate are confluent when every critical pair joins. Whether or not they terminate,
//! they are confluent when they are weakly orthogonal: left-linear, with critical pairs whose sides are the same.

mod critical_pairs;
mod overlaps;
pub mod report;
mod unification;

use crate::rule::{FlatRule, Head, Rules};
use crate::{Engine, Interpreter, Signature};
use cac_frontend::Span;
use cac_kernel::{Kind, Term};
use cac_runtime::catalog::{SymbolId, Type};
use cac_runtime::control::{Control, Stop};
use critical_pairs::Pair;
use overlaps::Place;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::sync::Arc;

/// How hard to try.
#[derive(Clone, Copy)]
pub struct Effort {
    /// The steps of the interpreter for one pair.
    pub steps: u64,
    /// The search for a symbol ends after so many pairs that do not join.
    pub conflicts: usize,
    /// The whole search ends in `Stop::Steps` after so many pairs.
    pub pairs: usize,
}

impl Effort {
    pub const FULL: Effort = Effort { steps: 1_000_000, conflicts: 3, pairs: usize::MAX };
}

/// What is found of the symbols that are not weakly orthogonal.
#[derive(Default)]
pub struct Findings<'a> {
    /// They repeat a variable on a left side, have conditions, or have a critical pair whose sides differ.
    pub unorthogonal: BTreeSet<SymbolId>,
    pub conflicts: BTreeMap<SymbolId, Vec<Conflict<'a>>>,
}

/// A critical pair that is not shown to join.
pub struct Conflict<'a> {
    place: Place<'a>,
    /// Absent for β.
    inner: Option<Place<'a>>,
    /// Absent if it is too large to build.
    pair: Option<Pair>,
    /// Whether the reducts of the pair have been brought to their normal forms.
    is_normal: bool,
}

/// Looks at every overlap in the left sides of `symbols`, which are loaded.
pub fn check<'a>(
    rules: &'a mut Rules,
    symbols: &[SymbolId],
    effort: Effort,
    control: &Arc<Control>,
) -> Result<Findings<'a>, Stop> {
    let lefts = symbols.iter().flat_map(|&symbol| rules.of(symbol));
    let nested: BTreeSet<_> = lefts.flat_map(|rule| rule.patterns().filter_map(|node| rule.callee(node))).collect();
    nested.iter().try_for_each(|&symbol| rules.require(symbol))?;
    let overlapping = symbols.iter().filter(|&&symbol| !is_apart(rules.of(symbol)));
    for symbol in overlapping.chain(&nested).copied().collect::<Vec<_>>() {
        rules.expand(symbol)?;
    }
    let (rules, signature) = (&*rules, rules.signature);
    let mut search = Search {
        findings: Findings::default(),
        interpreter: Interpreter::new(Arc::clone(control)),
        has_conditions: symbols
            .iter()
            .flat_map(|&symbol| signature.rules(symbol))
            .any(|rule| !rule.conditions.is_empty()),
        effort,
        control,
    };
    let lefts = |symbol| -> Vec<Place> {
        rules.of(symbol).iter().enumerate().map(|(position, rule)| Place { rule, position, node: 0 }).collect()
    };
    let mut nested = BTreeMap::<SymbolId, Vec<Place>>::new();
    for &symbol in symbols {
        let lefts = lefts(symbol);
        let is_apart = is_apart(rules.of(symbol));
        let overlapping: Vec<Place> =
            lefts.iter().copied().filter(|left| !is_apart || left.rule.source.cases.is_none()).collect();
        search.overlaps(&overlapping, &overlapping)?;
        for left @ Place { rule, .. } in lefts {
            if !rule.source.conditions.is_empty() || rule.occurrences(rule.patterns()).iter().any(|&count| count > 1) {
                search.findings.unorthogonal.insert(symbol);
            }
            for node in rule.patterns() {
                if let Some(callee) = rule.callee(node) {
                    nested.entry(callee).or_default().push(Place { node, ..left });
                } else if may_be_redex(rule, node) {
                    search.examine(Place { node, ..left }, None)?;
                }
            }
        }
    }
    nested.into_iter().try_for_each(|(callee, places)| search.overlaps(&places, &lefts(callee)))?;
    for conflicts in search.findings.conflicts.values_mut() {
        conflicts
            .sort_by_key(|found| (found.place.position, found.place.node, found.inner.map(|inner| inner.position)));
    }
    Ok(search.findings)
}

impl Conflict<'_> {
    /// The places of its rules.
    pub fn spans(&self) -> impl Iterator<Item = Span> {
        [self.place].into_iter().chain(self.inner).map(|place| place.rule.span)
    }

    /// Whether the pair is a well-typed term with two normal forms. An application on a left side leaves types open,
    /// and an `else` rule that is not expanded may not apply to the term.
    pub fn refutes(&self) -> bool {
        let is_plain = |Place { rule, .. }: Place| {
            rule.source.cases.is_none()
                && rule.patterns().all(|node| *rule.head(node) != Head::Apply || rule.nodes[node].is_miller)
        };
        let is_typed = !self.place.rule.signature.is_dependent(self.place.rule.symbol);
        self.is_normal && is_typed && is_plain(self.place) && self.inner.is_some_and(is_plain)
    }
}

struct Search<'a, 'c> {
    findings: Findings<'a>,
    interpreter: Interpreter,
    /// A condition that holds of an open term may fail of its instances, so reducing a pair then shows nothing.
    has_conditions: bool,
    effort: Effort,
    control: &'c Control,
}

impl<'a> Search<'a, '_> {
    fn overlaps(&mut self, places: &[Place<'a>], lefts: &[Place<'a>]) -> Result<(), Stop> {
        overlaps::candidates(places, lefts, self.control, |place, inner| match place.node {
            0 if place.position >= inner.position => Ok(ControlFlow::Continue(())),
            0 if self.has_enough(place) => Ok(ControlFlow::Break(())),
            _ => self.examine(place, Some(inner)).map(ControlFlow::Continue),
        })
    }

    fn has_enough(&self, place: Place) -> bool {
        self.findings.conflicts.get(&place.rule.symbol).is_some_and(|found| found.len() >= self.effort.conflicts)
    }

    fn examine(&mut self, place: Place<'a>, inner: Option<Place<'a>>) -> Result<(), Stop> {
        self.control.check()?;
        self.effort.pairs = self.effort.pairs.checked_sub(1).ok_or(Stop::Steps)?;
        if self.has_enough(place) {
            return Ok(());
        }
        let (signature, symbol) = (place.rule.signature, place.rule.symbol);
        let (built, may_overlap) =
            (critical_pairs::find(place, inner.map(|it| it.rule)), !signature.environment()[symbol].is_type_level);
        let mut conflict = Conflict { place, inner, pair: None, is_normal: false };
        match built {
            Ok(None) => return Ok(()),
            Ok(Some(pair)) if is_infeasible(signature, &pair) => return Ok(()),
            Ok(Some(pair)) if may_overlap && inner.is_some() && pair.reducts[0] == pair.reducts[1] => return Ok(()),
            Ok(pair) => conflict.pair = pair,
            Err(Stop::Steps) => {}
            Err(stop) => return Err(stop),
        }
        self.findings.unorthogonal.insert(symbol);
        // The variable that stands for a contractum cannot stand for one that holds a bound variable.
        let is_general = inner.is_some() || place.rule.nodes[place.node].loose == 0;
        if let Some(pair) = conflict.pair.as_mut().filter(|_| may_overlap && is_general && !self.has_conditions) {
            self.interpreter.set_budget(Some(self.effort.steps));
            let mut normalise = |reduct| self.interpreter.normalise(signature, &pair.context, reduct, &pair.peak);
            match normalise(&pair.reducts[0]).and_then(|first| Ok([first, normalise(&pair.reducts[1])?])) {
                Ok([first, second]) if first == second => return Ok(()),
                Ok([first, second])
                    if signature.environment().has_eta()
                        && Engine::convert(&mut self.interpreter, signature, &pair.context, &first, &second)
                            == Ok(true) =>
                {
                    return Ok(());
                }
                Ok(normal) => (pair.reducts, conflict.is_normal) = (normal, true),
                Err(Stop::Steps) => {}
                Err(stop) => return Err(stop),
            }
        }
        self.findings.conflicts.entry(symbol).or_default().push(conflict);
        Ok(())
    }
}

/// Whether the `else` rules of a symbol overlap none of its others. They are made so as to overlap no earlier rule whose
/// left side has only constructors.
fn is_apart(rules: &[FlatRule]) -> bool {
    let (plain, rest) =
        rules.split_at(rules.iter().position(|rule| rule.source.cases.is_some()).unwrap_or(rules.len()));
    let has_only_constructors = |rule: &FlatRule| rule.patterns().all(|node| rule.callee(node).is_none());
    rest.is_empty() || rest.iter().all(|rule| rule.source.cases.is_some()) && plain.iter().all(has_only_constructors)
}

fn may_be_redex(rule: &FlatRule, node: usize) -> bool {
    let is_flexible =
        |node: usize| rule.nodes[node].is_miller || matches!(rule.head(node), Head::Variable(_) | Head::Lambda(_));
    *rule.head(node) == Head::Apply && !rule.nodes[node].is_miller && is_flexible(node + 1)
}

/// With η, a rule that looks into a function tells convertible terms apart. This is the first such rule of a symbol.
pub fn against_eta<'r>(rules: &'r Rules, symbol: SymbolId) -> Option<&'r FlatRule<'r>> {
    let may_be_function = |head: &Head| match head {
        Head::Call(symbol, types) => !matches!(rules.signature[*symbol].output.instantiate(types), Type::Sort(..)),
        head => matches!(head, Head::Lambda(_) | Head::Apply),
    };
    let inspects = |rule: &&FlatRule| rule.patterns().any(|node| may_be_function(rule.head(node)));
    rules.of(symbol).iter().filter(|_| rules.signature.environment().has_eta()).find(inspects)
}

/// Whether two conditions of the pair contradict each other.
fn is_infeasible(signature: &Signature, pair: &Pair) -> bool {
    let is_constant = |term: &Term| match term.kind() {
        Kind::Call { symbol, args, .. } => args.is_empty() && signature[*symbol].is_constructor(),
        kind => matches!(kind, Kind::Numeral(..)),
    };
    pair.conditions.iter().any(|(left, right, equal)| {
        pair.conditions.iter().filter(|other| *equal && other.0 == *left).any(|(_, other, equal)| match equal {
            true => other != right && is_constant(other) && is_constant(right),
            false => other == right,
        })
    })
}
