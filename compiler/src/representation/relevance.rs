//! Finds the arguments that no result depends on, such as indices and proofs. Speculative code does not compute them.
//!
//! ```text
//! join{m, n}(vcons{k}(x, v), w) => vcons{k + n}(x, join{k, n}(v, w))        vcons{□}(x, join{□, □}(v, w))
//! ```
//!
//! An input of a dependent symbol, or a parameter of a definition, is needed if a rule inspects it or puts it in a place that
//! is needed. The same goes for a field of a dependent constructor. Only the rules that are compiled count for a field: its
//! sort is not data, so none of its values leaves speculative code. If a rule turns up that needs a field which earlier code
//! has left out, all code is dropped.

use super::values::Representation;
use crate::ir::{Mode, Rep};
use crate::options::Pass;
use cac_kernel::{Kind, Term};
use cac_runtime::catalog::{GlobalId, Head, Role, SymbolId, Type};
use cac_runtime::control::Stop;
use cac_runtime::stack;
use rustc_hash::{FxHashMap, FxHashSet};
use std::borrow::Cow;
use std::collections::BTreeSet;
use std::rc::Rc;

/// Of a definition, only so many parameters are looked at.
const MOST_PARAMETERS: usize = 64;

/// Fields of constructors, by their positions.
pub type Fields = FxHashSet<(SymbolId, usize)>;

#[derive(Default)]
pub struct Relevance {
    /// Those that could be left out, but that some rule needs.
    pub kept: Fields,
    /// Those that code has been told to leave out.
    dropped: Fields,
    /// A field is in both.
    pub is_stale: bool,
    needed: FxHashMap<Callee, Rc<[bool]>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Callee {
    Symbol(SymbolId),
    Global(GlobalId),
}

/// The least solution, for the callees that one question reaches.
#[derive(Default)]
struct Solution {
    needed: FxHashMap<Callee, Vec<bool>>,
    /// Who has read each answer, that of a constructor included.
    readers: FxHashMap<Callee, FxHashSet<Callee>>,
    pending: Vec<Callee>,
}

impl Representation<'_> {
    /// Whether code of this mode is given an input of a symbol.
    pub fn is_relevant(&mut self, symbol: SymbolId, input: usize, mode: Mode) -> Result<bool, Stop> {
        if !mode.is_speculative() || !self.may_erase(symbol) {
            return Ok(true);
        }
        if !self.signature[symbol].is_constructor() {
            return Ok(self.needs(Callee::Symbol(symbol))?[input]);
        }
        let is_kept = self.keeps_field(symbol, input);
        self.known.relevance.dropped.extend((!is_kept).then_some((symbol, input)));
        Ok(is_kept)
    }

    /// The arguments of a symbol, with `□` for each that is left out.
    pub fn relevant<'t>(&mut self, symbol: SymbolId, args: &'t [Term], mode: Mode) -> Result<Cow<'t, [Term]>, Stop> {
        let mut args = Cow::Borrowed(args);
        for input in 0..args.len() {
            if !self.is_relevant(symbol, input, mode)? {
                args.to_mut()[input] = Term::new(Kind::Box);
            }
        }
        Ok(args)
    }

    /// The head and the arguments of an application, likewise. A parameter that holds a pointer is still given one.
    pub fn relevant_spine<'t>(&mut self, term: &'t Term, mode: Mode) -> Result<(&'t Term, Vec<Term>), Stop> {
        let (head, arguments) = term.spine();
        let mut arguments = Vec::from_iter(arguments.into_iter().cloned());
        if let &Kind::Global(global) = head.kind()
            && mode.is_speculative()
            && self.known.options.runs(Pass::Erase)
        {
            let (needed, parameters) = (self.needs(Callee::Global(global))?, self.parameters(global).0);
            for ((argument, domain), _) in arguments.iter_mut().zip(parameters).zip(&*needed).filter(|it| !*it.1) {
                let is_pointer = self.rep_of_values(domain, mode, &|_| Rep::Any) == Rep::Pointer;
                *argument = constant_function(usize::from(is_pointer));
            }
        }
        Ok((head, arguments))
    }

    fn may_erase(&self, symbol: SymbolId) -> bool {
        let is_plain_eliminator =
            matches!(self.signature[symbol].role, Role::Induction(sort) if self.signature[sort].is_simple);
        self.signature.is_dependent(symbol) && !is_plain_eliminator && self.known.options.runs(Pass::Erase)
    }

    /// An explicit field of a simple sort, or of the constructor's own group, is nearly always needed.
    fn keeps_field(&self, constructor: SymbolId, field: usize) -> bool {
        let (signature, declared) = (self.signature, &self.signature[constructor]);
        let notation = signature.notations.get(&Head::Symbol(constructor));
        let is_plain = match (&declared.inputs[field], declared.role) {
            (Type::Sort(sort, _), Role::Constructor(own)) => {
                signature[*sort].is_simple || signature[own].group.contains(sort)
            }
            (ty, _) => matches!(ty, Type::Param(_)),
        };
        is_plain && notation.is_none_or(|it| !it.is_implicit(field))
            || self.known.relevance.kept.contains(&(constructor, field))
    }

    /// The types of the binders that a definition starts with, and what follows them.
    fn parameters<'s>(&self, global: GlobalId) -> (Vec<&'s Term>, Option<&'s Term>)
    where
        Self: 's,
    {
        let (mut domains, mut rest) = (Vec::new(), self.signature[global].body.as_ref());
        while let Some(Kind::Lam { domain, body, .. }) =
            rest.map(Term::kind).filter(|_| domains.len() < MOST_PARAMETERS)
        {
            domains.push(domain);
            rest = Some(body);
        }
        (domains, rest)
    }

    fn needs(&mut self, callee: Callee) -> Result<Rc<[bool]>, Stop> {
        if !self.known.relevance.needed.contains_key(&callee) {
            let mut solution = Solution::default();
            self.read(callee, callee, &mut solution);
            while let Some(next) = solution.pending.pop() {
                let needed = self.examine(next, &mut solution)?;
                if solution.needed.insert(next, needed.clone()) != Some(needed) {
                    solution.pending.extend(solution.readers.remove(&next).into_iter().flatten());
                }
            }
            // These answers hold only while the fields that they have taken as unneeded stay so.
            for constructor in solution.readers.keys() {
                if let Callee::Symbol(symbol) = *constructor
                    && self.signature[symbol].is_constructor()
                {
                    (0..self.signature[symbol].inputs.len())
                        .try_for_each(|it| self.is_relevant(symbol, it, Mode::Speculative).map(drop))?;
                }
            }
            self.known
                .relevance
                .needed
                .extend(solution.needed.into_iter().map(|(callee, needed)| (callee, needed.into())));
        }
        Ok(Rc::clone(&self.known.relevance.needed[&callee]))
    }

    /// Which arguments of `callee` are needed so far. `reader` is looked at again if that changes.
    fn read(&self, callee: Callee, reader: Callee, solution: &mut Solution) -> Vec<bool> {
        if let Some(known) = self.known.relevance.needed.get(&callee) {
            return known.to_vec();
        }
        solution.readers.entry(callee).or_default().insert(reader);
        let count = match callee {
            Callee::Symbol(symbol) if self.signature[symbol].is_constructor() => {
                return (0..self.signature[symbol].inputs.len()).map(|field| self.keeps_field(symbol, field)).collect();
            }
            Callee::Symbol(symbol) => self.signature[symbol].inputs.len(),
            Callee::Global(global) => self.parameters(global).0.len(),
        };
        solution.needed.entry(callee).or_insert_with(|| (solution.pending.push(callee), vec![false; count]).1).clone()
    }

    fn examine(&mut self, callee: Callee, solution: &mut Solution) -> Result<Vec<bool>, Stop> {
        let (signature, mut needed) = (self.signature, solution.needed[&callee].clone());
        let symbol = match callee {
            Callee::Symbol(symbol) => symbol,
            Callee::Global(global) => {
                let body = self.parameters(global).1.filter(|_| !needed.is_empty());
                let used = body.map(|body| self.used(body, callee, solution)).transpose()?.unwrap_or_default();
                return Ok((0..needed.len() as u32).rev().map(|index| used.contains(&index)).collect());
            }
        };
        for rule in signature.rules(symbol) {
            let used = self.used(&rule.right, callee, solution)?;
            let is_needed = |pattern: &Term| !matches!(pattern.kind(), Kind::Var(index) if !used.contains(&index.0));
            needed.iter_mut().zip(&rule.left).for_each(|(needed, pattern)| *needed |= is_needed(pattern));
            let mut pending = Vec::from_iter(&rule.left);
            while let Some(pattern) = pending.pop() {
                let Kind::Call { symbol, args, .. } = pattern.kind() else { continue };
                pending.extend(args);
                for field in (0..args.len()).filter(|&field| is_needed(&args[field])) {
                    if self.may_erase(*symbol) && !self.keeps_field(*symbol, field) {
                        let relevance = &mut self.known.relevance;
                        relevance.is_stale |= relevance.dropped.contains(&(*symbol, field));
                        relevance.kept.insert((*symbol, field));
                        solution
                            .pending
                            .extend(solution.readers.remove(&Callee::Symbol(*symbol)).into_iter().flatten());
                    }
                }
            }
        }
        Ok(needed)
    }

    /// The free variables of a term that stand in places that are needed.
    fn used(&self, term: &Term, reader: Callee, solution: &mut Solution) -> Result<BTreeSet<u32>, Stop> {
        let (mut pending, mut used, mut seen) = (vec![(term, 0)], BTreeSet::new(), FxHashSet::default());
        while let Some((term, depth)) = pending.pop() {
            stack::poll()?;
            if term.loose() <= depth || term.size() > 1 && term.is_shared() && !seen.insert((term.address(), depth)) {
                continue;
            }
            let (callee, arguments) = match term.kind() {
                Kind::Var(index) => (None, (used.insert(index.0 - depth), Vec::new()).1),
                Kind::Call { symbol, args, .. } => {
                    (self.may_erase(*symbol).then_some(Callee::Symbol(*symbol)), args.iter().collect())
                }
                Kind::App(..) => {
                    let (head, arguments) = term.spine();
                    pending.push((head, depth));
                    (
                        if let Kind::Global(global) = head.kind() { Some(Callee::Global(*global)) } else { None },
                        arguments,
                    )
                }
                Kind::Lam { .. } | Kind::Let { .. } => {
                    pending.extend(term.kind().children().skip(1).map(|(child, binders)| (child, depth + binders)));
                    continue;
                }
                _ => continue,
            };
            let needed = callee.map(|callee| self.read(callee, reader, solution)).unwrap_or_default();
            let arguments =
                arguments.into_iter().enumerate().filter(|(position, _)| needed.get(*position) != Some(&false));
            pending.extend(arguments.map(|(_, argument)| (argument, depth)));
        }
        Ok(used)
    }
}

/// A function of so many arguments that gives `□`. In speculative code it stands for anything that is not inspected.
pub fn constant_function(arity: usize) -> Term {
    Term::new(Kind::Box).lambdas(&vec![("_".into(), Term::new(Kind::Box)); arity])
}
