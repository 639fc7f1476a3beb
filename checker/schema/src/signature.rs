//! The kernel's environment, with what messages, the schema and the compiler need beside it.
//!
//! Each entry is made from the kernel's own, once that has accepted the declaration. Only its name can change.

use crate::{Status, types};
use cac_frontend::Span;
use cac_kernel::{Environment, Error, GlobalId, Limits, Name, Profile, Role, Rule, SortId, SymbolId, Term};
use cac_runtime::catalog::{Catalog, GlobalProfile, Head, Notation, Numeral, SortProfile, SymbolProfile, Type};
use cac_runtime::stack;
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::{Deref, Index};
use std::sync::Arc;

/// The declarations of all loaded files.
#[derive(Clone, Debug, Default)]
pub struct Signature {
    environment: Environment,
    sorts: Vec<Sort>,
    symbols: Vec<Symbol>,
    globals: Vec<Global>,
    closed_sorts: usize,
    first_order_part: Vec<SymbolId>,
    /// The function symbols that are `trusted`, or depend on one that is.
    pub(crate) resting_on_trust: FxHashSet<SymbolId>,
    /// The function symbols that have arguments to take, but no rules.
    pub(crate) opaque: FxHashSet<SymbolId>,
    pub notations: FxHashMap<Head, Notation>,
}

#[derive(Clone, Debug)]
pub struct Sort {
    pub profile: SortProfile,
    /// The sorts that are mutually inductive with this one, itself included, in source order.
    pub group: Arc<[SortId]>,
    /// It is basic when its parameters are.
    pub has_basic_instances: bool,
    /// Its `rec`, then its `ind`, once they are added.
    pub eliminators: Option<[SymbolId; 2]>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Symbol {
    /// With the algebraic view of its types.
    pub profile: SymbolProfile,
    /// Its termination is assumed.
    pub trusted: bool,
    /// The status that the source declares.
    pub status: Option<Status>,
    /// Set once its rules are shown confluent. Without confluence, reduction may not keep dependent types.
    pub confluent: bool,
    pub span: Span,
    rule_spans: Vec<Span>,
}

#[derive(Clone, Debug)]
pub struct Global {
    pub profile: GlobalProfile,
    pub ty: Term,
    /// Absent for an axiom.
    pub body: Option<Term>,
    pub is_theorem: bool,
    pub span: Span,
}

impl Signature {
    pub fn open_sort(&mut self, name: String, params: Vec<Name>, span: Span) -> SortId {
        let profile = SortProfile { name, params: texts(&params), constructors: Vec::new(), numeral: None };
        let id = self.environment.open_sort(params);
        self.sorts.push(Sort { profile, group: [id].into(), has_basic_instances: false, eliminators: None, span });
        id
    }

    /// Adds a function symbol, or a constructor of an open sort.
    pub fn declare(&mut self, name: String, role: Role, profile: Profile, span: Span) -> Result<SymbolId, Error> {
        let symbol = Symbol::new(name, role, &profile, span);
        let id = self.environment.declare(role, profile)?;
        if let Role::Constructor(sort) = role {
            self.sorts[sort.0 as usize].profile.constructors.push(id);
        }
        self.symbols.push(symbol);
        Ok(id)
    }

    pub fn close_sorts(&mut self) {
        self.environment.close_sorts();
        for position in std::mem::replace(&mut self.closed_sorts, self.sorts.len())..self.sorts.len() {
            let numeral = self.environment.sorts()[position].numeral;
            self.sorts[position].profile.numeral = numeral.map(|it| Numeral {
                zero: it.zero,
                successor: it.successor,
                decimal: self[it.zero].name == "0",
            });
        }
    }

    /// Adds `NAME.rec` and `NAME.ind` for each sort of a mutual group, unless it has them or is not strictly positive.
    pub fn add_eliminators(&mut self, sort: SortId) {
        if self[sort].eliminators.is_some() {
            return;
        }
        self.environment.add_eliminators(sort);
        while let Some(added) = self.environment.symbols().get(self.symbols.len()) {
            let sort = &self[added.subject().expect("it is an eliminator").1];
            let suffix = if matches!(added.role, Role::Recursor(_)) { "rec" } else { "ind" };
            let mut symbol = Symbol::new(format!("{}.{suffix}", sort.name), added.role, &added.profile, sort.span);
            let outputs = symbol.profile.params.iter_mut().skip(sort.params.len()).zip(&*sort.group);
            outputs.for_each(|(name, &sort)| *name = format!("{}_result", self[sort].name));
            if let (Role::Recursor(sort), id) = (symbol.role, self.symbols.len() as u32) {
                self.sorts[sort.0 as usize].eliminators = Some([SymbolId(id), SymbolId(id + 1)]);
            }
            self.symbols.push(Symbol { confluent: true, ..symbol });
        }
    }

    /// Takes note of what the source says of the termination of a symbol.
    pub fn annotate(&mut self, symbol: SymbolId, trusted: bool, status: Option<Status>) {
        let symbol = &mut self.symbols[symbol.0 as usize];
        (symbol.trusted, symbol.status) = (symbol.trusted || trusted, status);
    }

    /// Gives a function symbol all its rules, or none. An error comes with the position of its rule.
    pub fn add_rules(&mut self, symbol: SymbolId, rules: Vec<(Rule, Span)>) -> Result<(), (usize, Error)> {
        let (rules, spans) = rules.into_iter().unzip();
        self.environment.add_rules(symbol, rules, &(stack::control() as Arc<dyn Limits>))?;
        self.symbols[symbol.0 as usize].rule_spans = spans;
        Ok(())
    }

    /// Adds an axiom, a definition or a theorem, which the kernel has yet to verify.
    pub fn propose(&mut self, global: Global) -> GlobalId {
        let id = self.environment.propose(global.ty.clone(), global.body.clone());
        self.globals.push(global);
        id
    }

    /// Changes how a declaration is printed.
    pub fn rename(&mut self, head: Head, name: String) {
        match head {
            Head::Symbol(symbol) => self.symbols[symbol.0 as usize].profile.name = name,
            Head::Global(global) => self.globals[global.0 as usize].profile.name = name,
            Head::Sort(sort) => {
                for (symbol, suffix) in self[sort].eliminators.into_iter().flatten().zip(["rec", "ind"]) {
                    self.rename(Head::Symbol(symbol), format!("{name}.{suffix}"));
                }
                self.sorts[sort.0 as usize].profile.name = name;
            }
        }
    }

    pub(crate) fn note_group(&mut self, group: &[SortId], is_basic: bool) {
        let shared: Arc<[SortId]> = group.into();
        for sort in group {
            let sort = &mut self.sorts[sort.0 as usize];
            (sort.group, sort.has_basic_instances) = (Arc::clone(&shared), is_basic);
        }
    }

    pub(crate) fn note_verdicts(&mut self, first_order: &[SymbolId], confluent: &[SymbolId]) {
        self.first_order_part.extend(first_order);
        confluent.iter().for_each(|symbol| self.symbols[symbol.0 as usize].confluent = true);
    }

    pub fn environment(&self) -> &Environment {
        &self.environment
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

    /// The symbols that only clause 1 of the General Schema accepts. Later ones are proved together with them.
    pub fn first_order_part(&self) -> &[SymbolId] {
        &self.first_order_part
    }

    /// In source order: the first that matches applies.
    pub fn rules(&self, symbol: SymbolId) -> &[Rule] {
        self.environment.rules(symbol)
    }

    pub fn has_rules(&self, symbol: SymbolId) -> bool {
        self.environment.rule_count(symbol) > 0
    }

    pub fn rule_span(&self, symbol: SymbolId, position: usize) -> Span {
        self[symbol].rule_spans.get(position).copied().unwrap_or(self[symbol].span)
    }

    /// A call of `symbol`. Zero, and the successor of a numeral, become numerals.
    pub fn call(&self, symbol: SymbolId, types: Vec<Term>, args: Vec<Term>) -> Term {
        self.environment.call(symbol, types, args)
    }
}

impl Symbol {
    fn new(name: String, role: Role, profile: &Profile, span: Span) -> Symbol {
        let params = texts(&profile.params);
        let view = |ty: &Term, inputs: usize| types::algebraic(ty, params.len(), inputs).unwrap_or(Type::Dependent);
        let inputs = profile.inputs.iter().enumerate().map(|(earlier, (_, ty))| view(ty, earlier)).collect();
        let profile = SymbolProfile { output: view(&profile.output, profile.inputs.len()), name, role, params, inputs };
        Symbol { profile, trusted: false, status: None, confluent: false, span, rule_spans: Vec::new() }
    }
}

fn texts(names: &[Name]) -> Vec<String> {
    names.iter().map(Name::to_string).collect()
}

macro_rules! table {
    ($list:ident, $id:ty, $entry:ty, $profile:ty) => {
        impl Index<$id> for Signature {
            type Output = $entry;

            fn index(&self, id: $id) -> &$entry {
                &self.$list[id.0 as usize]
            }
        }

        impl Deref for $entry {
            type Target = $profile;

            fn deref(&self) -> &$profile {
                &self.profile
            }
        }
    };
}

table!(sorts, SortId, Sort, SortProfile);
table!(symbols, SymbolId, Symbol, SymbolProfile);
table!(globals, GlobalId, Global, GlobalProfile);

impl Catalog for Signature {
    fn sort_profile(&self, sort: SortId) -> &SortProfile {
        &self[sort]
    }

    fn symbol_profile(&self, symbol: SymbolId) -> &SymbolProfile {
        &self[symbol]
    }

    fn global_profile(&self, global: GlobalId) -> &GlobalProfile {
        &self[global]
    }

    fn notation(&self, head: Head) -> Option<&Notation> {
        self.notations.get(&head)
    }
}
