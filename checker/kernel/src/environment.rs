//! Everything declared so far: sorts, symbols with their rules, axioms, definitions and theorems.
//!
//! It gives out shared references only, so it changes through the calls in this file alone.
//!
//! A sort is *open* while it takes constructors, and a function symbol until it has its rules. Only a constructor may
//! mention an open sort in a type that is not algebraic, and only a rule an open symbol. So, later rules apart, each cycle
//! of mentions holds only sorts that meet in their fields, or only symbols that meet in their rules.

use crate::declaration::are_types;
use crate::eliminator::{Eliminator, Group};
use crate::eval::{Interpreter, Primitive};
use crate::substitute::variables;
use crate::{
    Checked, Error, Global, GlobalId, Kind, Limits, Name, Peano, Profile, Role, Rule, Sort, SortId, Symbol, SymbolId,
    Term, Typing,
};
use dashu_int::UBig;
use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ops::Index;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

/// An id is a position in one of the lists.
#[derive(Clone, Debug, Default)]
pub struct Environment {
    sorts: Vec<Sort>,
    symbols: Vec<Symbol>,
    globals: Vec<Global>,
    later: Vec<LaterRule>,
    /// So many sorts take no more constructors.
    closed_sorts: usize,
    /// So many symbols have their own rules.
    closed_symbols: usize,
    /// The latest function symbol that was declared, counted from one.
    functions: usize,
    /// No environment with other contents has this number.
    pub(crate) stamp: u64,
    /// The stamp at which a rule last came into force for a closed symbol, or went out of it.
    rules_stamp: u64,
    has_eta: bool,
}

/// A rule that was added to a closed symbol.
#[derive(Clone, Debug)]
pub struct LaterRule {
    pub symbol: SymbolId,
    pub rule: Rule,
    pub is_in_force: bool,
}

/// The rules that an engine has seen. What it keeps between goals is right while [`Environment::extends`] holds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Revision {
    rules_stamp: u64,
    /// The first open function symbol may have this id.
    open: Option<usize>,
}

impl Environment {
    /// An empty one, in which conversion has η.
    pub fn with_eta() -> Environment {
        let mut environment = Environment { has_eta: true, ..Environment::default() };
        environment.rules_stamp = environment.restamp();
        environment
    }

    /// Adds a sort, which takes constructors until it is closed.
    pub fn open_sort(
        &mut self,
        params: Vec<(Name, Term)>,
        indices: Vec<(Name, Term)>,
        limits: &Arc<dyn Limits>,
    ) -> Result<SortId, Error> {
        let sort = Sort { params, indices, constructors: Vec::new(), numeral: None };
        if !sort.is_algebraic() {
            let profile =
                Profile { params: sort.params.clone(), inputs: sort.indices.clone(), output: Term::new(Kind::Star) };
            self.check_profile(None, &profile, limits)?;
        }
        self.restamp();
        self.sorts.push(sort);
        Ok(SortId(self.sorts.len() as u32 - 1))
    }

    /// Adds a function symbol, or a constructor of an open sort.
    pub fn declare(&mut self, role: Role, profile: Profile, limits: &Arc<dyn Limits>) -> Result<SymbolId, Error> {
        let (id, params) = (SymbolId(self.symbols.len() as u32), profile.params.len());
        let is_own = |sort: SortId| {
            let Kind::Sort(own, arguments) = profile.output.kind() else { return false };
            (self.closed_sorts..self.sorts.len()).contains(&(sort.0 as usize))
                && *own == sort
                && arguments.starts_with(&variables(params, profile.inputs.len()))
                && self[sort].params.iter().map(|(_, kind)| kind).eq(profile.params.iter().map(|(_, kind)| kind))
        };
        if !matches!(role, Role::Constructor(sort) if is_own(sort)) && role != Role::Function {
            return Err(Error::Malformed);
        }
        let is_dependent = !self.is_algebraic(&profile);
        let is_type_level = is_dependent && self.check_profile(Some(role), &profile, limits)?;
        match role {
            Role::Constructor(sort) => self.sorts[sort.0 as usize].constructors.push(id),
            _ => self.functions = self.symbols.len() + 1,
        }
        self.restamp();
        self.symbols.push(Symbol { is_dependent, is_type_level, ..Symbol::new(role, profile) });
        Ok(id)
    }

    /// Checks the type of a symbol, or with no role the kind of a sort. It tells whether the output is a kind.
    fn check_profile(&self, role: Option<Role>, profile: &Profile, limits: &Arc<dyn Limits>) -> Result<bool, Error> {
        let is_open = |part: &Term| matches!(part.kind(), Kind::Call { symbol, .. } if self.is_open(*symbol));
        if profile.types().flat_map(Term::parts).any(is_open) {
            return Err(Error::Cycle);
        }
        Typing::new(self, limits, Interpreter::oracle(self, limits)).check_profile(role, profile)
    }

    pub fn close_sorts(&mut self) {
        self.restamp();
        for position in std::mem::replace(&mut self.closed_sorts, self.sorts.len())..self.sorts.len() {
            let [first, second] = self.sorts[position].constructors[..] else { continue };
            let itself = Term::sort(SortId(position as u32));
            let is_peano = |peano: &Peano| {
                let takes_itself = matches!(&self[peano.successor].profile.inputs[..], [(_, ty)] if *ty == itself);
                takes_itself && self[peano.zero].arity() == 0
            };
            let orders = [Peano { zero: first, successor: second }, Peano { zero: second, successor: first }];
            self.sorts[position].numeral = orders.into_iter().find(is_peano);
        }
    }

    /// Adds `rec` and `ind` for each sort that is mutual with `sort`, unless they are not strictly positive.
    pub fn add_eliminators(&mut self, sort: SortId) {
        self.close_sorts();
        let Some(group) = Group::of(self, sort).map(Arc::new) else { return };
        for eliminator in Eliminator::all(&group) {
            let symbol = Symbol::new(eliminator.role(), eliminator.profile(self));
            let is_dependent = !self.is_algebraic(&symbol.profile);
            self.symbols.push(Symbol { is_dependent, eliminator: Some(eliminator), ..symbol });
        }
    }

    /// Gives open function symbols their rules, and closes all symbols. The rules were checked in the environment as it
    /// is now, so each was typed without the others.
    pub fn add_rules(&mut self, all: Vec<Checked>) -> Result<(), Error> {
        let is_first = |it: &Checked, seen: &mut BTreeSet<SymbolId>| self.is_open(it.symbol) && seen.insert(it.symbol);
        let mut seen = BTreeSet::new();
        if !all.iter().all(|checked| checked.stamp == self.stamp && is_first(checked, &mut seen)) {
            return Err(Error::Malformed);
        }
        for Checked { symbol, rules, is_dependent, .. } in all {
            let symbol = &mut self.symbols[symbol.0 as usize];
            (symbol.rules, symbol.is_dependent) = (rules.into(), is_dependent);
        }
        self.closed_symbols = self.symbols.len();
        self.restamp();
        Ok(())
    }

    /// Adds rules to closed algebraic symbols, and puts them in force.
    pub fn add_later_rules(&mut self, all: Vec<Checked>) -> Result<(), Error> {
        let is_plain = |rule: &Rule| rule.cases.is_none() && rule.conditions.is_empty();
        let fits = |it: &Checked| !self.is_open(it.symbol) && !it.is_dependent && it.rules.iter().all(is_plain);
        if !all.iter().all(|checked| checked.stamp == self.stamp && fits(checked)) {
            return Err(Error::Malformed);
        }
        let before: Vec<bool> = self.later.iter().map(|rule| rule.is_in_force).collect();
        for Checked { symbol, rules, .. } in all {
            self.later.extend(rules.into_iter().map(|rule| LaterRule { symbol, rule, is_in_force: false }));
        }
        self.enforce(|position| before.get(position).is_none_or(|&was| was));
        Ok(())
    }

    /// Chooses the later rules that are in force, by their positions.
    ///
    /// What was checked under some of them holds wherever those are in force.
    pub fn enforce(&mut self, is_chosen: impl Fn(usize) -> bool) {
        let mut changed = BTreeSet::new();
        for (position, later) in self.later.iter_mut().enumerate() {
            let was = std::mem::replace(&mut later.is_in_force, is_chosen(position));
            changed.extend((was != later.is_in_force).then_some(later.symbol));
        }
        for &id in &changed {
            let mut rules = self.own_rules(id).to_vec();
            let (own, later) = (rules.len(), self.later.iter().filter(|it| it.is_in_force && it.symbol == id));
            rules.extend(later.map(|it| it.rule.clone()));
            let symbol = &mut self.symbols[id.0 as usize];
            (symbol.later, symbol.rules) = (rules.len() - own, rules.into());
        }
        if !changed.is_empty() {
            self.rules_stamp = self.restamp();
        }
    }

    fn restamp(&mut self) -> u64 {
        static LAST: AtomicU64 = AtomicU64::new(0);
        self.stamp = LAST.fetch_add(1, Ordering::Relaxed) + 1;
        self.stamp
    }

    pub fn revision(&self) -> Revision {
        let open = (self.functions > self.closed_symbols).then_some(self.closed_symbols);
        Revision { rules_stamp: self.rules_stamp, open }
    }

    /// Whether each symbol of an earlier revision still has the rules that it had.
    pub fn extends(&self, earlier: Revision) -> bool {
        earlier.rules_stamp == self.rules_stamp && earlier.open.is_none_or(|open| open == self.closed_symbols)
    }

    /// Adds an axiom, a definition or a theorem. No term that mentions it is well typed until [`Typing::verify`] has
    /// passed it, which any thread may do.
    pub fn propose(&mut self, ty: Term, body: Option<Term>) -> GlobalId {
        self.close_sorts();
        self.closed_symbols = self.symbols.len();
        self.globals.push(Global { ty, body, symbols: self.closed_symbols, verified: OnceLock::new() });
        GlobalId(self.globals.len() as u32 - 1)
    }

    pub fn sorts(&self) -> &[Sort] {
        &self.sorts
    }

    pub fn symbols(&self) -> &[Symbol] {
        &self.symbols
    }

    pub fn globals(&self) -> &[Global] {
        &self.globals
    }

    pub fn later_rules(&self) -> &[LaterRule] {
        &self.later
    }

    pub fn has_eta(&self) -> bool {
        self.has_eta
    }

    /// Whether it is a function symbol that has yet to get its rules.
    pub fn is_open(&self, symbol: SymbolId) -> bool {
        let position = symbol.0 as usize;
        position >= self.closed_symbols && self.symbols.get(position).is_some_and(|it| it.role == Role::Function)
    }

    pub(crate) fn is_closed_sort(&self, sort: SortId) -> bool {
        (sort.0 as usize) < self.closed_sorts
    }

    /// The rules that a symbol was declared with.
    pub fn own_rules(&self, symbol: SymbolId) -> &[Rule] {
        let rules = self.rules(symbol);
        &rules[..rules.len() - self[symbol].later]
    }

    /// Its own, and then the later rules in force. The first that matches applies.
    pub fn rules(&self, symbol: SymbolId) -> &[Rule] {
        let all = || (0..self.rule_count(symbol)).map(|position| self.rule(symbol, position).into_owned()).collect();
        match &self[symbol] {
            Symbol { eliminator: Some(_), rules, .. } => rules.get_or_init(all),
            Symbol { rules, .. } => rules.get().map_or(&[], Vec::as_slice),
        }
    }

    pub fn rule_count(&self, symbol: SymbolId) -> usize {
        match self[symbol].subject() {
            Some((_, sort)) => self[sort].constructors.len(),
            None => self.rules(symbol).len(),
        }
    }

    /// One rule, at a cost that does not depend on the others.
    pub fn rule(&self, symbol: SymbolId, position: usize) -> Cow<'_, Rule> {
        match &self[symbol].eliminator {
            Some(eliminator) => Cow::Owned(eliminator.rule(self, position)),
            None => Cow::Borrowed(&self.rules(symbol)[position]),
        }
    }

    /// Where the evaluator keeps the operation that a symbol computes. That rests on own rules alone.
    pub(crate) fn primitive(&self, symbol: SymbolId) -> Option<&OnceLock<Option<Primitive>>> {
        self.symbols[..self.closed_symbols].get(symbol.0 as usize).map(|symbol| &symbol.primitive)
    }

    /// The sort of numerals that a symbol is the zero or the successor of.
    pub fn numeral_sort(&self, symbol: SymbolId) -> Option<SortId> {
        let Role::Constructor(sort) = self[symbol].role else { return None };
        self[sort].numeral.map(|_| sort)
    }

    /// A call of `symbol`. Zero, and the successor of a numeral, become numerals.
    pub fn call(&self, symbol: SymbolId, types: Vec<Term>, args: Vec<Term>) -> Term {
        Term::new(match (self.numeral_sort(symbol), args.first().map(Term::kind)) {
            (Some(sort), None) => Kind::Numeral(sort, UBig::ZERO),
            (Some(sort), Some(Kind::Numeral(own, number))) if *own == sort => Kind::Numeral(sort, number + UBig::ONE),
            _ => Kind::Call { symbol, types: types.into(), args: args.into() },
        })
    }

    fn is_algebraic(&self, profile: &Profile) -> bool {
        let types = profile.inputs.iter().map(|(_, ty)| ty).chain([&profile.output]);
        are_types(&profile.params)
            && types.zip(0..).all(|(ty, inputs)| self.is_algebraic_type(ty, profile.params.len() as u32, inputs))
    }

    /// Whether a type is built from sorts, arrows, and the `params` variables that lie beyond `binders` others.
    pub fn is_algebraic_type(&self, ty: &Term, params: u32, binders: u32) -> bool {
        let (mut next, mut pending) = (Some((ty, binders)), Vec::new());
        while let Some((ty, binders)) = next.take().or_else(|| pending.pop()) {
            let fits = |sort: &Sort, count| sort.is_algebraic() && sort.params.len() == count;
            match ty.kind() {
                Kind::Var(index) if (binders..binders + params).contains(&index.0) => {}
                Kind::Sort(sort, types) if self.sorts.get(sort.0 as usize).is_some_and(|it| fits(it, types.len())) => {}
                Kind::Pi { .. } => {}
                _ => return false,
            }
            pending.extend(ty.kind().children().map(|(child, inner)| (child, binders + inner)));
        }
        true
    }
}

macro_rules! index {
    ($list:ident, $id:ty, $entry:ty) => {
        impl Index<$id> for Environment {
            type Output = $entry;

            fn index(&self, id: $id) -> &$entry {
                &self.$list[id.0 as usize]
            }
        }
    };
}

index!(sorts, SortId, Sort);
index!(symbols, SymbolId, Symbol);
index!(globals, GlobalId, Global);
