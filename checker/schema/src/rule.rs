//! Rules as the schema reads them. *Rule terms* are variables, algebraic symbols, applications, and abstractions over
//! algebraic types. A right side may also be any other term.
//!
//! A rule is one array of nodes in prefix order, so a subterm is a range, and most analyses are loops.

use crate::{Signature, fallback, matches, types};
use cac_frontend::Span;
use cac_kernel::pattern::Miller;
use cac_kernel::{GlobalId, Index, Kind, Name, Rule, Term};
use cac_runtime::catalog::{Role, SortId, SymbolId, Type};
use cac_runtime::control::Stop;
use cac_runtime::stack;
use dashu_int::UBig;
use rustc_hash::FxHashMap;
use std::borrow::Cow;
use std::ops::Range;

/// No side of a rule may have more nodes, its inferred types included.
const LARGEST: u32 = 1 << 26;
/// Nor may the left sides that the `else` rules of a symbol are expanded into.
const LARGEST_EXPANSION: usize = 2_000_000;

/// The left side, which is node 0, then the right side, then both sides of each condition. Last come the types in those that
/// are not algebraic, since they may hold calls too.
#[derive(Debug)]
pub struct FlatRule<'a> {
    pub signature: &'a Signature,
    pub symbol: SymbolId,
    pub source: Cow<'a, Rule>,
    pub span: Span,
    pub variables: Vec<(Name, Type)>,
    pub nodes: Vec<Node>,
    /// The first thing on the right that is no rule term.
    pub foreign: Option<Foreign>,
}

#[derive(Debug)]
pub struct Node {
    pub head: Head,
    /// The first node after this subterm.
    pub end: usize,
    /// How many of the binders above it the subterm may refer to. It is zero if it refers to none.
    pub loose: u32,
    /// The name of a bound variable or of a binder.
    pub name: Option<Name>,
    /// It is a part of a Miller pattern, which has the nodes of an application.
    pub is_miller: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Head {
    /// A position in `Rule::variables`.
    Variable(usize),
    /// A de Bruijn index.
    Bound(u32),
    Call(SymbolId, Vec<Type>),
    /// Every closed value of a sort of Peano shape is one.
    Numeral(SortId, UBig),
    Apply,
    Lambda(Type),
    /// Its parts are its children.
    Foreign(Foreign),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Foreign {
    Global(GlobalId),
    /// It heads no node: it stands in a call as any other symbol does.
    Dependent(SymbolId),
    Type,
}

type Types = Vec<(Term, Vec<Name>)>;

/// Why a rule has no flat form.
#[derive(Debug)]
pub enum Refusal {
    /// The left side of an algebraic symbol holds this thing, which is not a rule term.
    Holds(String),
    Stop(Stop),
}

/// The flat rules of the symbols that have been asked for.
///
/// An `else` rule stands as if it applied to all that its left side matches, until it is expanded.
pub struct Rules<'a> {
    pub signature: &'a Signature,
    /// With the numbers of those that are in force. The others were expanded, or are the cases of a `match`.
    flat: FxHashMap<SymbolId, (Vec<FlatRule<'a>>, Range<usize>)>,
}

impl<'a> Rules<'a> {
    pub fn new(signature: &'a Signature) -> Rules<'a> {
        Rules { signature, flat: FxHashMap::default() }
    }

    /// Flattens the rules of a symbol, or gives the position of the first that is not made of rule terms.
    pub fn load(&mut self, symbol: SymbolId) -> Result<(), (usize, Refusal)> {
        if !self.flat.contains_key(&symbol) {
            let rules = self.signature.rules(symbol).iter().enumerate().filter(|(_, rule)| rule.can_apply());
            let flatten = |(position, rule)| {
                self.check_left(symbol, rule).map_err(|why| (position, why))?;
                self.flatten(symbol, Cow::Borrowed(rule), position).map_err(|stop| (position, stop.into()))
            };
            let flat: Vec<FlatRule> = rules.map(flatten).collect::<Result<_, (usize, Refusal)>>()?;
            let all = 0..flat.len();
            self.flat.insert(symbol, (flat, all));
        }
        Ok(())
    }

    fn check_left(&self, symbol: SymbolId, rule: &Rule) -> Result<(), Refusal> {
        let (environment, count) = (self.signature.environment(), rule.variables.len() as u32);
        let params = environment[symbol].profile.params.len() as u32;
        let mut is_algebraic =
            rule.variables.iter().zip(0..).all(|((_, ty), earlier)| environment.is_algebraic_type(ty, params, earlier));
        let mut pending = Vec::from_iter(rule.left.iter().map(|term| (term, count)));
        while let Some((term, depth)) = pending.pop().filter(|_| is_algebraic) {
            let types = match term.kind() {
                Kind::Call { types, .. } => types.len(),
                kind => usize::from(matches!(kind, Kind::Lam { .. } | Kind::Let { .. })),
            };
            for (position, (child, binders)) in term.kind().children().enumerate() {
                is_algebraic &= position >= types || environment.is_algebraic_type(child, params, depth);
                pending.extend((position >= types).then_some((child, depth + binders)));
            }
        }
        let is_allowed = is_algebraic || environment[symbol].is_dependent;
        if is_allowed { Ok(()) } else { Err(Refusal::Holds("a type that is not algebraic".into())) }
    }

    fn flatten(&self, symbol: SymbolId, rule: Cow<'a, Rule>, position: usize) -> Result<FlatRule<'a>, Stop> {
        FlatRule::new(self.signature, symbol, rule, self.signature.rule_span(symbol, position))
    }

    /// Loads a symbol that has passed validation.
    pub fn require(&mut self, symbol: SymbolId) -> Result<(), Stop> {
        self.load(symbol).map_err(|(_, refusal)| refusal.into_stop(&self.signature[symbol].name))
    }

    /// Replaces the `else` rules of a symbol that is loaded by their cases, unless those are too many. It tells whether
    /// anything has changed.
    pub fn expand(&mut self, symbol: SymbolId) -> Result<bool, Stop> {
        let has_fallback = self.of(symbol).iter().any(|rule| rule.source.cases.is_some());
        let expanded = has_fallback.then(|| fallback::expand(self.signature, symbol, LARGEST_EXPANSION));
        let Some(rules) = expanded.transpose()?.flatten() else { return Ok(false) };
        let expanded = rules.into_iter().map(|(rule, position)| self.flatten(symbol, Cow::Owned(rule), position));
        let numbers = self.append(symbol, expanded.collect::<Result<_, _>>()?);
        self.flat.get_mut(&symbol).expect("it is loaded").1 = numbers;
        Ok(true)
    }

    /// Adds a rule for each case of the `match`es in the rules of a symbol that are `chosen`, and gives their numbers.
    pub fn unfold(&mut self, symbol: SymbolId, chosen: &dyn Fn(SymbolId) -> bool) -> Result<Range<usize>, Stop> {
        let cases = matches::cases(self.signature, self.of(symbol).iter().map(|rule| &*rule.source), chosen)?;
        let cases = cases.into_iter().map(|(rule, span)| FlatRule::new(self.signature, symbol, Cow::Owned(rule), span));
        Ok(self.append(symbol, cases.collect::<Result<_, _>>()?))
    }

    fn append(&mut self, symbol: SymbolId, rules: Vec<FlatRule<'a>>) -> Range<usize> {
        let (flat, _) = self.flat.get_mut(&symbol).expect("it is loaded");
        let first = flat.len();
        flat.extend(rules);
        first..flat.len()
    }

    /// The rules of a symbol that is loaded.
    pub fn of(&self, symbol: SymbolId) -> &[FlatRule<'a>] {
        let (flat, numbers) = &self.flat[&symbol];
        &flat[numbers.clone()]
    }

    /// The same, each with a number that still finds it after an expansion.
    pub fn numbered(&self, symbol: SymbolId) -> impl Iterator<Item = (usize, &FlatRule<'a>)> {
        self.flat[&symbol].1.clone().zip(self.of(symbol))
    }

    pub fn at(&self, symbol: SymbolId, number: usize) -> &FlatRule<'a> {
        &self.flat[&symbol].0[number]
    }
}

impl<'a> FlatRule<'a> {
    fn new(
        signature: &'a Signature,
        symbol: SymbolId,
        source: Cow<'a, Rule>,
        span: Span,
    ) -> Result<FlatRule<'a>, Stop> {
        let terms: Vec<Term> = source.left.iter().chain(source.results()).cloned().collect();
        if terms.iter().any(|term| term.size() > LARGEST) {
            return Err(Stop::Size(format!("a rule of `{}` has over {LARGEST} nodes", signature[symbol].name)));
        }
        let (size, params) =
            (terms.iter().map(|term| term.size() as usize).sum::<usize>(), signature[symbol].params.len());
        let view = |(earlier, (name, ty)): (usize, &(Name, Term))| {
            (name.clone(), types::outline(signature.environment(), ty, params, earlier))
        };
        let (variables, nodes) =
            (source.variables.iter().enumerate().map(view).collect(), Vec::with_capacity(size.min(1 << 16) + 1));
        let mut rule = FlatRule { signature, symbol, source, span, variables, nodes, foreign: None };
        rule.open(Head::Call(symbol, (0..params as u32).map(Type::Param).collect()), None);
        let mut types = Vec::new();
        for (position, term) in terms.iter().enumerate() {
            if position == rule.source.left.len() {
                rule.close(0);
                (rule.foreign, types) = (None, Vec::new());
            }
            rule.flatten(term, &mut Vec::new(), &mut types)?;
        }
        while let Some((ty, mut binders)) = types.pop() {
            rule.flatten(&ty, &mut binders, &mut types)?;
        }
        Ok(rule)
    }

    /// The nodes of the arguments on the left.
    pub fn patterns(&self) -> Range<usize> {
        1..self.right()
    }

    /// The root of the right side.
    pub fn right(&self) -> usize {
        self.nodes[0].end
    }

    /// The nodes of the right side, of the conditions, and of their types.
    pub fn results(&self) -> Range<usize> {
        self.right()..self.nodes.len()
    }

    pub fn head(&self, node: usize) -> &Head {
        &self.nodes[node].head
    }

    pub fn children(&self, node: usize) -> impl Iterator<Item = usize> {
        self.roots(node + 1..self.nodes[node].end)
    }

    /// The outermost subterms in a range.
    pub fn roots(&self, range: Range<usize>) -> impl Iterator<Item = usize> {
        let inside = move |node: usize| (node < range.end).then_some(node);
        std::iter::successors(inside(range.start), move |&node| inside(self.nodes[node].end))
    }

    /// The head of nested applications. Each node before it is one of these applications.
    pub fn spine_head(&self, node: usize) -> usize {
        node + self.nodes[node..].iter().take_while(|node| node.head == Head::Apply).count()
    }

    /// The function symbol or recursor that a node calls.
    pub fn callee(&self, node: usize) -> Option<SymbolId> {
        match self.head(node) {
            Head::Call(symbol, _) if !self.signature[*symbol].is_constructor() => Some(*symbol),
            _ => None,
        }
    }

    /// How often each variable occurs in a range.
    pub fn occurrences(&self, range: Range<usize>) -> Vec<u32> {
        let mut counts = vec![0; self.variables.len()];
        for node in &self.nodes[range] {
            if let Head::Variable(variable) = node.head {
                counts[variable] += 1;
            }
        }
        counts
    }

    /// A number for each node, the same for two nodes exactly when their subterms are the same.
    pub fn classes(&self) -> Vec<usize> {
        let mut classes = vec![0; self.nodes.len()];
        let mut heads = FxHashMap::with_capacity_and_hasher(self.nodes.len(), Default::default());
        let mut pairs = FxHashMap::with_capacity_and_hasher(self.nodes.len(), Default::default());
        for node in (0..self.nodes.len()).rev() {
            // A head is named by one of its nodes, and each further prefix of a call by a number past all nodes.
            let head = *heads.entry(self.head(node)).or_insert(node);
            classes[node] = self.children(node).fold(head, |prefix, child| {
                let fresh = self.nodes.len() + pairs.len();
                *pairs.entry((prefix, classes[child])).or_insert(fresh)
            });
        }
        classes
    }

    pub fn variable_name(&self, variable: usize) -> &str {
        &self.variables[variable].0
    }

    /// The types that are not algebraic go to `types`, each with its binders.
    fn flatten(&mut self, term: &Term, binders: &mut Vec<Name>, types: &mut Types) -> Result<(), Stop> {
        stack::guard()?;
        let (node, depth, variables) = (self.nodes.len(), binders.len(), self.variables.len());
        match term.kind() {
            Kind::Var(Index(index)) if (*index as usize) < depth => {
                self.open(Head::Bound(*index), Some(binders[depth - 1 - *index as usize].clone()));
            }
            Kind::Var(Index(index)) if (*index as usize) < depth + variables => {
                self.open(Head::Variable(depth + variables - 1 - *index as usize), None);
            }
            Kind::Numeral(sort, value) => self.open(Head::Numeral(*sort, value.clone()), None),
            Kind::Call { symbol, types: arguments, args } => {
                self.foreign =
                    self.foreign.or(self.signature.is_dependent(*symbol).then_some(Foreign::Dependent(*symbol)));
                let views = arguments.iter().map(|ty| self.view(ty, binders, types)).collect();
                self.open(Head::Call(*symbol, views), None);
                args.iter().try_for_each(|argument| self.flatten(argument, binders, types))?;
                self.fold_numeral(node, *symbol);
            }
            Kind::App(function, argument) => {
                self.open(Head::Apply, None);
                self.flatten(function, binders, types)?;
                self.flatten(argument, binders, types)?;
            }
            Kind::Lam { name, domain, body } => self.abstraction((name, domain), body, binders, types)?,
            Kind::Let { value, .. } if self.nodes[0].end == 0 && Miller::of(term).is_some() => {
                self.flatten(value, binders, types)?;
                self.nodes[node..].iter_mut().for_each(|part| part.is_miller = true);
            }
            Kind::Let { name, ty, value, body } => {
                self.open(Head::Apply, None);
                self.abstraction((name, ty), body, binders, types)?;
                self.flatten(value, binders, types)?;
            }
            Kind::Global(global) => self.open_foreign(Foreign::Global(*global)),
            Kind::Pi { name, domain, body } => {
                self.open_foreign(Foreign::Type);
                self.abstraction((name, domain), body, binders, types)?;
            }
            Kind::Var(_) | Kind::Star | Kind::Box | Kind::Sort(..) => {
                self.open_foreign(Foreign::Type);
                term.kind().children().try_for_each(|(child, _)| self.flatten(child, binders, types))?;
            }
        }
        self.close(node);
        Ok(())
    }

    fn abstraction(
        &mut self,
        (name, domain): (&Name, &Term),
        body: &Term,
        binders: &mut Vec<Name>,
        types: &mut Types,
    ) -> Result<(), Stop> {
        let (node, view) = (self.nodes.len(), self.view(domain, binders, types));
        self.open(Head::Lambda(view), Some(name.clone()));
        binders.push(name.clone());
        self.flatten(body, binders, types)?;
        binders.pop();
        self.close(node);
        Ok(())
    }

    fn view(&mut self, ty: &Term, binders: &[Name], types: &mut Types) -> Type {
        let (environment, params) = (self.signature.environment(), self.signature[self.symbol].params.len());
        let depth = binders.len() + self.variables.len();
        if !environment.is_algebraic_type(ty, params as u32, depth as u32) {
            self.foreign.get_or_insert(Foreign::Type);
            types.push((ty.clone(), binders.to_vec()));
        }
        types::outline(environment, ty, params, depth)
    }

    fn open_foreign(&mut self, foreign: Foreign) {
        self.foreign.get_or_insert(foreign);
        self.open(Head::Foreign(foreign), None);
    }

    fn fold_numeral(&mut self, node: usize, symbol: SymbolId) {
        let Role::Constructor(sort) = self.signature[symbol].role else { return };
        let value = match self.nodes.get(node + 1).map(|argument| &argument.head) {
            _ if self.signature[sort].numeral.is_none() => return,
            None => UBig::ZERO,
            Some(Head::Numeral(_, value)) => value + UBig::ONE,
            Some(_) => return,
        };
        self.nodes.truncate(node);
        self.open(Head::Numeral(sort, value), None);
    }

    fn open(&mut self, head: Head, name: Option<Name>) {
        self.nodes.push(Node { head, end: 0, loose: 0, name, is_miller: false });
    }

    fn close(&mut self, node: usize) {
        self.nodes[node].end = self.nodes.len();
        let below = self.children(node).map(|child| self.nodes[child].loose).max().unwrap_or(0);
        self.nodes[node].loose = match self.head(node) {
            Head::Bound(index) => index + 1,
            Head::Lambda(_) => below.saturating_sub(1),
            _ => below,
        };
    }
}

impl Refusal {
    /// For a symbol that has passed validation.
    fn into_stop(self, name: &str) -> Stop {
        match self {
            Refusal::Stop(stop) => stop,
            Refusal::Holds(what) => Stop::Fault(format!("a rule of `{name}` holds {what}")),
        }
    }
}

impl From<Stop> for Refusal {
    fn from(stop: Stop) -> Refusal {
        Refusal::Stop(stop)
    }
}
