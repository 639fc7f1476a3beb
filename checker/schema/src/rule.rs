//! Rule terms: variables, symbols, applications, and abstractions over algebraic types.
//!
//! A rule is one array of nodes in prefix order, so a subterm is a range, and most analyses are loops.

use crate::{Signature, fallback, types};
use cac_frontend::Span;
use cac_kernel::{Index, Kind, Name, Rule, Term};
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
/// A printed term is cut short after this many bytes.
const SHOWN_BYTES: usize = 200;

/// The left side, which is node 0, then the right side, then both sides of each condition.
#[derive(Debug)]
pub struct FlatRule<'a> {
    pub signature: &'a Signature,
    pub symbol: SymbolId,
    pub source: Cow<'a, Rule>,
    pub span: Span,
    pub variables: Vec<(Name, Type)>,
    pub nodes: Vec<Node>,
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
}

/// Why a rule has no flat form.
#[derive(Debug)]
pub enum Refusal {
    /// It holds this thing, which is not a rule term.
    Holds(String),
    Stop(Stop),
}

/// The flat rules of the symbols that have been asked for.
///
/// An `else` rule stands as if it applied to all that its left side matches, until it is expanded.
pub struct Rules<'a> {
    pub signature: &'a Signature,
    /// With the number of the first that is in force. Those before it were expanded, and keep their numbers.
    flat: FxHashMap<SymbolId, (Vec<FlatRule<'a>>, usize)>,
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
                FlatRule::new(self.signature, symbol, Cow::Borrowed(rule), position).map_err(|why| (position, why))
            };
            self.flat.insert(symbol, (rules.map(flatten).collect::<Result<_, _>>()?, 0));
        }
        Ok(())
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
        let flatten = |(rule, position)| FlatRule::new(self.signature, symbol, Cow::Owned(rule), position);
        let expanded: Vec<FlatRule> = rules
            .into_iter()
            .map(flatten)
            .collect::<Result<_, _>>()
            .map_err(|why| why.into_stop(&self.signature[symbol].name))?;
        let (flat, first) = self.flat.get_mut(&symbol).expect("it is loaded");
        *first = flat.len();
        flat.extend(expanded);
        Ok(true)
    }

    /// The rules of a symbol that is loaded.
    pub fn of(&self, symbol: SymbolId) -> &[FlatRule<'a>] {
        let (flat, first) = &self.flat[&symbol];
        &flat[*first..]
    }

    /// The same, each with a number that still finds it after an expansion.
    pub fn numbered(&self, symbol: SymbolId) -> impl Iterator<Item = (usize, &FlatRule<'a>)> {
        (self.flat[&symbol].1..).zip(self.of(symbol))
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
        position: usize,
    ) -> Result<FlatRule<'a>, Refusal> {
        let terms: Vec<Term> = source.left.iter().chain(source.results()).cloned().collect();
        let terms = terms.iter();
        if terms.clone().any(|term| term.size() > LARGEST) {
            return Err(Stop::Size(format!("a rule of `{}` has over {LARGEST} nodes", signature[symbol].name)).into());
        }
        let size = terms.clone().map(|term| term.size() as usize).sum::<usize>();
        let view = |(earlier, (name, ty)): (usize, &(Name, Term))| {
            Ok((name.clone(), algebraic(ty, signature[symbol].params.len(), earlier)?))
        };
        let variables = source.variables.iter().enumerate().map(view).collect::<Result<_, Refusal>>()?;
        let (span, nodes) = (signature.rule_span(symbol, position), Vec::with_capacity(size.min(1 << 16) + 1));
        let mut rule = FlatRule { signature, symbol, source, span, variables, nodes };
        let params = (0..signature[symbol].params.len() as u32).map(Type::Param).collect();
        rule.open(Head::Call(symbol, params), None);
        for (position, term) in terms.enumerate() {
            if position == rule.source.left.len() {
                rule.close(0);
            }
            rule.flatten(term, &mut Vec::new())?;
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

    /// The nodes of the right side and of the conditions.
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

    /// A subterm as the source spells it, without the types that are inferred.
    pub fn show(&self, node: usize) -> String {
        let mut text = String::new();
        self.write(node, &mut text);
        text
    }

    /// Each level writes something first, so `SHOWN_BYTES` bounds the recursion.
    fn write(&self, node: usize, out: &mut String) {
        if out.len() > SHOWN_BYTES {
            return out.push('…');
        }
        let name = self.nodes[node].name.as_deref().unwrap_or("_");
        match self.head(node) {
            Head::Variable(variable) => out.push_str(self.variable_name(*variable)),
            Head::Bound(_) => out.push_str(name),
            Head::Numeral(sort, value) => out.push_str(&show_numeral(self.signature, *sort, value)),
            Head::Lambda(_) => {
                out.push_str(&format!("\\{name} => "));
                self.write(node + 1, out);
            }
            Head::Call(symbol, _) => {
                out.push_str(&self.signature[*symbol].name);
                for (position, child) in self.children(node).enumerate() {
                    out.push_str(if position == 0 { "(" } else { ", " });
                    let is_full = out.len() > SHOWN_BYTES;
                    self.write(child, out);
                    if is_full {
                        break;
                    }
                }
                out.push_str(if self.nodes[node].end > node + 1 { ")" } else { "" });
            }
            Head::Apply => {
                let head = self.spine_head(node);
                for part in self.roots(head..self.nodes[node].end) {
                    let is_full = out.len() > SHOWN_BYTES;
                    let is_compound = matches!(self.head(part), Head::Apply | Head::Lambda(_));
                    out.push_str(if part == head { "" } else { " " });
                    out.push_str(if is_compound { "(" } else { "" });
                    self.write(part, out);
                    out.push_str(if is_compound { ")" } else { "" });
                    if is_full {
                        break;
                    }
                }
            }
        }
    }

    fn flatten(&mut self, term: &Term, binders: &mut Vec<Name>) -> Result<(), Refusal> {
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
            Kind::Call { symbol, .. } if matches!(self.signature[*symbol].role, Role::Induction(_)) => {
                return Err(Refusal::Holds(format!("the dependent eliminator `{}`", self.signature[*symbol].name)));
            }
            Kind::Call { symbol, types, args } => {
                let types = types.iter().map(|ty| self.algebraic(ty, depth)).collect::<Result<_, _>>()?;
                self.open(Head::Call(*symbol, types), None);
                args.iter().try_for_each(|argument| self.flatten(argument, binders))?;
                self.fold_numeral(node, *symbol);
            }
            Kind::App(function, argument) => {
                self.open(Head::Apply, None);
                self.flatten(function, binders)?;
                self.flatten(argument, binders)?;
            }
            Kind::Lam { name, domain, body } => self.abstraction(name, domain, body, binders)?,
            Kind::Let { name, ty, value, body } => {
                self.open(Head::Apply, None);
                self.abstraction(name, ty, body, binders)?;
                self.flatten(value, binders)?;
            }
            Kind::Global(global) => return Err(Refusal::Holds(format!("`{}`", self.signature[*global].name))),
            Kind::Var(_) | Kind::Star | Kind::Box | Kind::Sort(..) | Kind::Pi { .. } => {
                return Err(Refusal::Holds("a type in the place of a term".into()));
            }
        }
        self.close(node);
        Ok(())
    }

    fn abstraction(&mut self, name: &Name, domain: &Term, body: &Term, binders: &mut Vec<Name>) -> Result<(), Refusal> {
        let node = self.nodes.len();
        self.open(Head::Lambda(self.algebraic(domain, binders.len())?), Some(name.clone()));
        binders.push(name.clone());
        self.flatten(body, binders)?;
        binders.pop();
        self.close(node);
        Ok(())
    }

    fn algebraic(&self, ty: &Term, depth: usize) -> Result<Type, Refusal> {
        algebraic(ty, self.signature[self.symbol].params.len(), depth + self.variables.len())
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
        self.nodes.push(Node { head, end: 0, loose: 0, name });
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

/// A numeral in decimal, or in constructors where its sort is written so and it is small.
pub fn show_numeral(signature: &Signature, sort: SortId, value: &UBig) -> String {
    match (signature[sort].numeral, usize::try_from(value)) {
        (Some(numeral), Ok(count @ ..=8)) if !numeral.decimal => {
            let successors = format!("{}(", signature[numeral.successor].name).repeat(count);
            format!("{successors}{}{}", signature[numeral.zero].name, ")".repeat(count))
        }
        _ => value.to_string(),
    }
}

fn algebraic(ty: &Term, params: usize, binders: usize) -> Result<Type, Refusal> {
    types::algebraic(ty, params, binders).ok_or_else(|| Refusal::Holds("a type that is not algebraic".into()))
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
