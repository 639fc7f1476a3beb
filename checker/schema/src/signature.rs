//! The kernel's environment, with what messages, the schema and the compiler need beside it.
//!
//! Each entry is made from the kernel's own, once that has accepted the declaration. Only its name can change.

use crate::show::{self, Binders};
use crate::{Interpreter, Status, types};
use cac_frontend::Span;
use cac_kernel::substitute::variables;
use cac_kernel::{
    Checked, Environment, Error, GlobalId, Limits, Name, Profile, Role, Rule, SortId, Stop, SymbolId, Term,
};
use cac_runtime::catalog::{Catalog, GlobalProfile, Head, Notation, Numeral, SortProfile, SymbolProfile, Type};
use cac_runtime::form::Forms;
use cac_runtime::stack;
use rustc_hash::{FxHashMap, FxHashSet};
use std::borrow::Cow;
use std::collections::BTreeSet;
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
    /// The arguments of function symbols that some left side reaches as if they were fields.
    pub(crate) hidden_fields: BTreeSet<(SymbolId, usize)>,
    /// The sorts that stand for a parameter of another in their own fields.
    pub(crate) nested_sorts: Vec<SortId>,
    /// Some function symbol is dependent, or has a rule that is not made of rule terms.
    pub(crate) has_dependent_rules: bool,
    later_spans: Vec<Span>,
    pub notations: FxHashMap<Head, Notation>,
}

#[derive(Clone, Debug)]
pub struct Sort {
    pub profile: SortProfile,
    /// The sorts that are mutually inductive with this one, itself included, in source order.
    pub group: Arc<[SortId]>,
    /// It is basic when its parameters are.
    pub has_basic_instances: bool,
    /// The instances of other sorts that count as written out in its group.
    pub(crate) nested: Arc<[Type]>,
    /// For a record, the symbol of each named field.
    pub projections: Vec<(Name, SymbolId)>,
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
    /// Its rules are the clauses of a proof, so they must cover every case.
    pub is_theorem: bool,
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
    /// An empty one, in which conversion has η if that is asked for.
    pub fn new(has_eta: bool) -> Signature {
        Signature {
            environment: if has_eta { Environment::with_eta() } else { Environment::default() },
            ..<_>::default()
        }
    }

    pub fn open_sort(
        &mut self,
        name: String,
        [params, indices]: [Vec<(Name, Term)>; 2],
        span: Span,
    ) -> Result<SortId, Error> {
        let id = self.environment.open_sort(params, indices, &limits())?;
        let (own, (constructors, numeral, nested, projections, eliminators)) = (&self.environment[id], <_>::default());
        let (params, indices, is_simple) = (texts(&own.params), own.indices.len() as u32, own.is_algebraic());
        let (profile, group) = (SortProfile { name, params, indices, constructors, numeral, is_simple }, [id].into());
        self.sorts.push(Sort { profile, group, has_basic_instances: false, nested, projections, eliminators, span });
        Ok(id)
    }

    /// Adds a function symbol, or a constructor of an open sort.
    pub fn declare(&mut self, name: String, role: Role, profile: Profile, span: Span) -> Result<SymbolId, Error> {
        let id = self.environment.declare(role, profile, &limits())?;
        let symbol = self.describe(id, name, span);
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
            let (id, subject) = (SymbolId(self.symbols.len() as u32), added.subject().map_or(0, |(input, _)| input));
            let mut symbol = self.describe(id, format!("{}.{suffix}", sort.name), sort.span);
            let outputs = symbol.profile.params.iter_mut().skip(sort.params.len()).zip(&*sort.group);
            outputs.for_each(|(name, &sort)| *name = format!("{}_result", self[sort].name));
            let indices = subject - sort.indices as usize..subject;
            if let Role::Recursor(sort) = symbol.role {
                self.sorts[sort.0 as usize].eliminators = Some([id, SymbolId(id.0 + 1)]);
            }
            self.symbols.push(Symbol { confluent: true, ..symbol });
            self.make_implicit(id, (0..subject).map(|input| indices.contains(&input)).collect());
        }
    }

    /// Takes note of what the source says of the termination of a symbol.
    pub fn annotate(&mut self, symbol: SymbolId, trusted: bool, status: Option<Status>) {
        let symbol = &mut self.symbols[symbol.0 as usize];
        (symbol.trusted, symbol.status) = (symbol.trusted || trusted, status);
    }

    pub fn make_theorem(&mut self, symbol: SymbolId) {
        self.symbols[symbol.0 as usize].is_theorem = true;
    }

    /// Takes note that a symbol stands for a `match` on these inputs.
    pub fn make_match(&mut self, symbol: SymbolId, subjects: Vec<u32>) {
        self.symbols[symbol.0 as usize].profile.subjects = subjects;
    }

    pub fn make_projection(&mut self, symbol: SymbolId, sort: SortId, field: Name) {
        self.sorts[sort.0 as usize].projections.push((field, symbol));
    }

    /// Takes note of which inputs of a symbol are implicit.
    pub fn make_implicit(&mut self, symbol: SymbolId, mut implicit: Vec<bool>) {
        while implicit.pop_if(|last| !*last).is_some() {}
        if !implicit.is_empty() {
            let [shown_by_inputs, shown_by_output] = show::inferable(&self.environment, symbol, &implicit);
            let notation = Notation { implicit, shown_by_inputs, shown_by_output, ..Notation::default() };
            self.notations.insert(Head::Symbol(symbol), notation);
        }
    }

    /// Gives open function symbols their rules, each with its place, and closes all symbols.
    pub fn add_rules(&mut self, all: Vec<(Checked, Vec<Span>)>) -> Result<(), Error> {
        let (checked, spans): (Vec<Checked>, Vec<Vec<Span>>) = all.into_iter().unzip();
        let symbols: Vec<SymbolId> = checked.iter().map(Checked::symbol).collect();
        self.environment.add_rules(checked)?;
        symbols.into_iter().zip(spans).for_each(|(symbol, spans)| self.symbols[symbol.0 as usize].rule_spans = spans);
        Ok(())
    }

    /// Checks rules on the interpreter, and adds them. An error comes with its symbol.
    pub fn define(
        &mut self,
        all: impl IntoIterator<Item = (SymbolId, Vec<(Rule, Span)>)>,
    ) -> Result<(), (SymbolId, Error)> {
        let (mut engine, mut checked) = (Interpreter::new(stack::control()), Vec::new());
        for (symbol, rules) in all {
            let (rules, spans) = rules.into_iter().unzip();
            checked.push((self.typing(&mut engine).check_rules(symbol, rules).map_err(|(_, it)| (symbol, it))?, spans));
        }
        self.add_rules(checked).map_err(|error| (SymbolId(0), error))
    }

    /// Adds one rule to each of some closed symbols, and puts them in force.
    pub fn add_later_rules(&mut self, all: Vec<(Checked, Span)>) -> Result<(), Error> {
        let (checked, spans): (Vec<Checked>, Vec<Span>) = all.into_iter().unzip();
        self.environment.add_later_rules(checked)?;
        self.later_spans.extend(spans);
        Ok(())
    }

    /// Chooses the later rules that are in force, by their positions.
    pub fn enforce(&mut self, is_chosen: impl Fn(usize) -> bool) {
        self.environment.enforce(is_chosen);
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
                for (field, symbol) in self[sort].projections.clone() {
                    self.rename(Head::Symbol(symbol), format!("{name}.{field}"));
                }
                self.sorts[sort.0 as usize].profile.name = name;
            }
        }
    }

    /// The sorts below the group must be noted.
    pub(crate) fn note_group(&mut self, group: &[SortId]) {
        let constructors: Vec<SymbolId> = group.iter().flat_map(|&sort| &self[sort].constructors).copied().collect();
        let is_simple =
            constructors.iter().all(|&it| self.is_simple(it, &self[it])) && group.iter().all(|&it| self[it].is_simple);
        constructors.iter().for_each(|symbol| self.symbols[symbol.0 as usize].profile.is_simple = is_simple);
        let shared: Arc<[SortId]> = group.into();
        for sort in group {
            let sort = &mut self.sorts[sort.0 as usize];
            (sort.group, sort.profile.is_simple) = (Arc::clone(&shared), is_simple);
        }
    }

    pub(crate) fn note_nesting(&mut self, group: &[SortId], is_basic: bool, nested: Vec<Type>) {
        let shared: Arc<[Type]> = nested.into();
        for sort in group {
            let sort = &mut self.sorts[sort.0 as usize];
            (sort.has_basic_instances, sort.nested) = (is_basic, Arc::clone(&shared));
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

    /// Whether some rule is dependent, or is not made of rule terms.
    pub fn has_dependent_rules(&self) -> bool {
        self.has_dependent_rules
    }

    pub fn is_dependent(&self, symbol: SymbolId) -> bool {
        self.environment[symbol].is_dependent
    }

    /// Its own, and then the later rules in force. The first that matches applies.
    pub fn rules(&self, symbol: SymbolId) -> &[Rule] {
        self.environment.rules(symbol)
    }

    pub fn has_rules(&self, symbol: SymbolId) -> bool {
        self.environment.rule_count(symbol) > 0
    }

    pub fn rule_span(&self, symbol: SymbolId, position: usize) -> Span {
        let own = &self[symbol].rule_spans;
        let later = self.environment.later_rules().iter().zip(&self.later_spans);
        let mut later = later.filter(|(rule, _)| rule.is_in_force && rule.symbol == symbol).map(|(_, span)| span);
        own.get(position).or_else(|| later.nth(position - own.len())).copied().unwrap_or(self[symbol].span)
    }

    pub fn later_span(&self, position: usize) -> Span {
        self.later_spans[position]
    }

    /// A call of `symbol`. Zero, and the successor of a numeral, become numerals.
    pub fn call(&self, symbol: SymbolId, types: Vec<Term>, args: Vec<Term>) -> Term {
        self.environment.call(symbol, types, args)
    }

    /// The entry for a symbol that the kernel has.
    fn describe(&self, id: SymbolId, name: String, span: Span) -> Symbol {
        let (role, profile) = (self.environment[id].role, &self.environment[id].profile);
        let view = |ty: &Term, inputs: usize| types::outline(&self.environment, ty, profile.params.len(), inputs);
        let inputs = profile.inputs.iter().enumerate().map(|(earlier, (_, ty))| view(ty, earlier)).collect();
        let (params, output) = (texts(&profile.params), view(&profile.output, profile.inputs.len()));
        let mut profile = SymbolProfile { name, role, params, inputs, output, is_simple: false, subjects: Vec::new() };
        profile.is_simple = self.is_simple(id, &profile);
        let (trusted, is_theorem, status, confluent, rule_spans) = Default::default();
        Symbol { profile, trusted, is_theorem, status, confluent, span, rule_spans }
    }

    fn is_simple(&self, id: SymbolId, profile: &SymbolProfile) -> bool {
        let mut sorts = profile.inputs.iter().chain([&profile.output]).flat_map(types::sorts_in);
        !self.is_dependent(id) && sorts.all(|sort| self[sort].is_simple)
    }
}

fn texts(params: &[(Name, Term)]) -> Vec<String> {
    params.iter().map(|(name, _)| name.to_string()).collect()
}

pub(crate) fn limits() -> Arc<dyn Limits> {
    stack::control()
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

    fn cases(&self, symbol: SymbolId) -> Result<Cow<'_, [Forms]>, Stop> {
        let params = &self.environment[symbol].profile.params;
        let case = |rule: &Rule| {
            let left = self.call(symbol, variables(params.len(), rule.variables.len()), rule.left.clone());
            let context = [&params[..], &rule.variables].concat();
            Ok(show::to_forms(&context, &Term::app(left, rule.right.clone()), Binders::Named)?.0)
        };
        let rules = if self[symbol].subjects.is_empty() { &[] } else { self.rules(symbol) };
        rules.iter().map(case).collect()
    }
}
