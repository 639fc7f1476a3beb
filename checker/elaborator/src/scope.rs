//! The names that a module sees: its own, then those of its imports, then those of their imports.

use super::modules::{Imports, Key, Module};
use super::operands::Operands;
use cac_frontend::syntax::Import;
use cac_frontend::{FileId, Span};
use cac_runtime::catalog::{Fixity, Head, Role, SortId, SymbolId, Type};
use cac_schema::Signature;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;
use std::sync::Arc;

/// The names that a module sees. Elaborating more text in a module's scope continues that module.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    pub(super) own: Arc<Table>,
    pub(super) imports: Imports,
    /// Among the sorts of all these modules.
    defaults: Defaults,
    /// The positions of the later rules that are in force.
    pub(super) later: BTreeSet<usize>,
    /// An import from which on there are later rules beside declarations that were checked without them.
    pub(super) meeting: Option<Span>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Literal {
    Numeral,
    List,
}

/// For each [`Literal`], the sort that it takes when nothing gives one. The greatest is preferred.
type Defaults = [Option<Preference>; 2];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Preference {
    has_params: bool,
    sort: SortId,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Table {
    names: FxHashMap<Arc<str>, Meaning>,
    operators: FxHashMap<Arc<str>, Vec<Operator>>,
    defaults: Defaults,
    files: Vec<FileId>,
}

/// What one module declares under one name. A sort may share its name with a symbol.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Meaning {
    pub sort: Option<Head>,
    pub term: Option<Head>,
    /// Its declaration failed, so a use of it is no new error.
    pub broken: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Operator {
    pub target: Head,
    pub operands: Operands,
    pub fixity: Fixity,
    pub span: Span,
}

/// Where a name was found. A nearer one hides the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Distance {
    Own,
    Direct,
    Indirect,
}

pub(super) enum Found<'a> {
    Nothing,
    One(Head),
    Broken,
    /// Two modules at the same distance declare it: their paths, and what each means.
    Clash([(&'a str, Head); 2]),
}

impl Scope {
    /// An empty scope, for another module of the same program.
    pub fn sibling(&self) -> Scope {
        Scope { imports: self.imports.empty(), ..Scope::default() }
    }

    /// Makes the names of `module`, which is elaborated and verified, visible.
    pub fn import(&mut self, import: &Import, module: &Arc<Scope>) {
        if self.later != module.later && !(self.imports.is_empty() && self.own.files.is_empty()) {
            self.meeting = Some(import.span);
        }
        self.later.extend(&module.later);
        self.imports.add(module, &import.path.join("."), import.alias.as_deref());
        self.defaults = std::array::from_fn(|literal| self.defaults[literal].max(module.defaults[literal]));
    }

    pub(super) fn add_file(&mut self, file: FileId) {
        Arc::make_mut(&mut self.own).files.push(file);
    }

    /// The sources of this module, and of all that it reaches.
    pub(super) fn files(&self) -> FxHashSet<FileId> {
        self.imports.tables().iter().chain([&self.own]).flat_map(|table| &table.files).copied().collect()
    }

    /// Notes a sort of this module whose values a literal can spell.
    pub(super) fn add_literal_sort(&mut self, literal: Literal, sort: SortId, has_params: bool) {
        for defaults in [&mut self.defaults, &mut Arc::make_mut(&mut self.own).defaults] {
            defaults[literal as usize] = defaults[literal as usize].max(Some(Preference { has_params, sort }));
        }
    }

    /// The sort of a literal whose type nothing gives.
    pub(super) fn default_sort(&self, literal: Literal) -> Option<SortId> {
        self.defaults[literal as usize].map(|default| default.sort)
    }

    /// A sort that fits a literal as well as an imported default does, from another module that is at least as near.
    ///
    /// A constant named `digits` counts too, if it is nearer than an indirect import.
    pub(super) fn rival_sort(&self, signature: &Signature, literal: Literal, digits: Option<&str>) -> Option<SortId> {
        let default = self.defaults[literal as usize]?;
        let offering = self.tables(&Key::Default);
        let offers = || offering.iter().filter_map(|(table, at)| Some((table.defaults[literal as usize]?, *at)));
        let distance = offers().filter(|&(offer, _)| offer == default).map(|(_, at)| at).min()?;
        let rivals = offers()
            .filter(|&(offer, at)| offer != default && offer.has_params == default.has_params && at <= distance);
        let constant = || {
            let naming = self.tables(&Key::Name(digits?.into()));
            let nearer = naming.iter().filter(|&&(_, at)| distance == Distance::Indirect && at < distance);
            match nearer.filter_map(|(table, _)| table.names.get(digits?)?.term).next()? {
                Head::Symbol(symbol) if let Role::Constructor(sort) = signature[symbol].role => Some(sort),
                _ => None,
            }
        };
        rivals.min_by_key(|&(_, at)| at).map(|(offer, _)| offer.sort).or_else(constant)
    }

    /// Every name that can be written without a qualifier, in alphabetical order.
    pub fn names(&self) -> Vec<Arc<str>> {
        let tables = self.imports.tables();
        let mut names: Vec<Arc<str>> =
            tables.iter().chain([&self.own]).flat_map(|table| table.names.keys().cloned()).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    /// Whether this module, or one that it reaches, has the name.
    pub fn declares(&self, name: &str) -> bool {
        !matches!(self.find(name, |meaning| meaning.term.or(meaning.sort)), Found::Nothing)
    }

    /// What `name` stands for in a term, unless it is unknown or ambiguous.
    pub fn get(&self, name: &str) -> Option<Head> {
        match self.find(name, |meaning| meaning.term.or(meaning.sort)) {
            Found::One(head) => Some(head),
            _ => None,
        }
    }

    /// The symbol that `sort.field` stands for.
    pub fn projection(&self, signature: &Signature, name: &str) -> Option<SymbolId> {
        let (owner, field) = name.rsplit_once('.')?;
        let Found::One(Head::Sort(sort)) = self.find(owner, |meaning| meaning.sort) else { return None };
        signature[sort].projections.iter().find(|it| &*it.0 == field).map(|it| it.1)
    }

    /// Looks up a name, which may be qualified. `choose` picks among the meanings that one module gives it.
    pub(super) fn find<'s>(&'s self, name: &str, choose: impl Fn(Meaning) -> Option<Head>) -> Found<'s> {
        let (qualifier, name) = name.rsplit_once('.').map_or((None, name), |(path, name)| (Some(path), name));
        let meaning = |table: &Table| table.names.get(name).copied().unwrap_or_default();
        let own = if qualifier.is_none() { meaning(&self.own) } else { Meaning::default() };
        match choose(own) {
            Some(head) => return Found::One(head),
            None if own.broken => return Found::Broken,
            None => {}
        }
        let key = Key::Name(name.into());
        let candidates = |modules: Vec<Module<'s>>| -> Vec<(Module<'s>, Head)> {
            let named = modules.into_iter().filter(|module| qualifier.is_none_or(|it| module.answers_to(it)));
            let mut found: Vec<_> =
                named.filter_map(|module| choose(meaning(&module.table)).map(|head| (module, head))).collect();
            let nearest = found.iter().map(|(module, _)| module.distance).min();
            found.retain(|(module, _)| Some(module.distance) == nearest);
            found
        };
        match &candidates(self.imports.declaring(&key))[..] {
            [] => Found::Nothing,
            [(_, head), others @ ..] if others.iter().all(|(_, other)| other == head) => Found::One(*head),
            _ => {
                let all = candidates(self.imports.in_order(&key));
                let rival = all.iter().find(|(_, head)| *head != all[0].1).unwrap_or(&all[0]);
                Found::Clash([&all[0], rival].map(|(module, head)| (module.qualifier(), *head)))
            }
        }
    }

    /// Every declaration of an operator.
    pub(super) fn declarations(&self, name: &str) -> impl Iterator<Item = (Operator, Distance)> {
        let of = move |(table, distance): (Arc<Table>, _)| {
            table.operators.get(name).cloned().into_iter().flatten().map(move |operator| (operator, distance))
        };
        self.tables(&Key::Operator(name.into())).into_iter().flat_map(of)
    }

    /// The nearest declaration of each target of an operator, the nearest first.
    pub(super) fn operators(&self, name: &str) -> Vec<(Operator, Distance)> {
        let mut found: Vec<_> = self.declarations(name).collect();
        if found.len() > 1 {
            found.sort_by_key(|&(_, distance)| distance);
            let mut seen = FxHashSet::default();
            found.retain(|(operator, _)| seen.insert(operator.target));
        }
        found
    }

    pub(super) fn own(&self, name: &str) -> Meaning {
        self.own.names.get(name).copied().unwrap_or_default()
    }

    pub(super) fn own_mut(&mut self, name: &Arc<str>) -> &mut Meaning {
        Arc::make_mut(&mut self.own).names.entry(Arc::clone(name)).or_default()
    }

    pub(super) fn own_operators(&self, name: &str) -> &[Operator] {
        self.own.operators.get(name).map_or(&[], Vec::as_slice)
    }

    pub(super) fn add_operator(&mut self, name: &Arc<str>, operator: Operator) {
        Arc::make_mut(&mut self.own).operators.entry(Arc::clone(name)).or_default().push(operator);
    }

    /// Gives its qualified name to each import that its plain name would not read back as.
    ///
    /// `own` holds the names that this module is about to declare.
    pub(super) fn qualify_hidden(&self, signature: &mut Signature, own: impl Iterator<Item = Arc<str>>) {
        if self.imports.is_empty() {
            return;
        }
        let own: FxHashSet<Key> = own.chain(self.own.names.keys().cloned()).map(Key::Name).collect();
        for key in self.imports.contested().iter().filter(|key| !own.contains(key)).chain(&own) {
            let Key::Name(name) = key else { continue };
            let modules = self.imports.declaring(key);
            let nearest = modules.iter().min_by_key(|module| module.distance).filter(|_| !own.contains(key));
            let is_alone = |one: &&Module| {
                modules.iter().all(|it| it.distance > one.distance || Arc::ptr_eq(&it.table, &one.table))
            };
            let owner = nearest.filter(is_alone).map(|module| Arc::as_ptr(&module.table));
            for module in modules
                .iter()
                .filter(|it| owner != Some(Arc::as_ptr(&it.table)) && !name.starts_with(|c: char| c.is_ascii_digit()))
            {
                let meaning = module.table.names[name];
                for head in meaning.sort.into_iter().chain(meaning.term) {
                    if module.distance == Distance::Direct || describe(signature, head).0 == &**name {
                        signature.rename(head, format!("{}.{name}", module.path()));
                    }
                }
            }
        }
    }

    /// Stops printing with an operator each target that the operator would not read back as.
    pub(super) fn drop_hidden_operators(&self, signature: &mut Signature) {
        for key in self.imports.contested().into_iter().chain(self.own.operators.keys().cloned().map(Key::Operator)) {
            if let Key::Operator(name) = key {
                self.drop_hidden_targets(signature, &name);
            }
        }
    }

    /// The same, for one operator.
    pub(super) fn drop_hidden_targets(&self, signature: &mut Signature, name: &str) {
        let operators = self.operators(name);
        for &(operator, distance) in &operators {
            let rivals = |&(other, nearer): &(Operator, Distance)| {
                let alike = overload(signature, other.target) == overload(signature, operator.target);
                other != operator && nearer <= distance && (alike || other.fixity != operator.fixity)
                    || nearer < distance && other.operands.covers(operator.operands)
            };
            if operators.iter().any(rivals)
                && let Some(notation) = signature.notations.get_mut(&operator.target)
            {
                notation.infix.take_if(|(spelling, _)| spelling == name);
            }
        }
    }

    /// Its own table, then those of the imports that declare something.
    fn tables(&self, key: &Key) -> Vec<(Arc<Table>, Distance)> {
        let imports = self.imports.in_order(key).into_iter().map(|module| (module.table, module.distance));
        [(Arc::clone(&self.own), Distance::Own)].into_iter().chain(imports).collect()
    }
}

impl Table {
    pub fn keys(&self) -> impl Iterator<Item = Key> {
        let (names, operators) =
            (self.names.keys().cloned().map(Key::Name), self.operators.keys().cloned().map(Key::Operator));
        names.chain(operators).chain(self.defaults.iter().any(Option::is_some).then_some(Key::Default))
    }
}

/// What tells the targets of one operator apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Overload {
    /// It builds a type.
    Sort,
    /// Its left operand has this sort.
    On(SortId),
    General,
}

pub(super) fn overload(signature: &Signature, target: Head) -> Overload {
    match target {
        Head::Sort(sort) => match signature.environment()[sort].indices.first().map(|(_, ty)| ty.kind()) {
            None => Overload::Sort,
            Some(cac_kernel::Kind::Sort(sort, _)) => Overload::On(*sort),
            Some(_) => Overload::General,
        },
        Head::Symbol(symbol) => match explicit_inputs(signature, symbol).next() {
            Some(Type::Sort(sort, _)) => Overload::On(*sort),
            _ => Overload::General,
        },
        Head::Global(global) => {
            let implicit = signature.notations.get(&target).map_or(&[][..], |notation| &notation.implicit);
            let (mut ty, mut position) = (&signature[global].ty, 0);
            while let cac_kernel::Kind::Pi { domain, body, .. } = ty.kind() {
                match domain.kind() {
                    _ if implicit.get(position) == Some(&true) => (ty, position) = (body, position + 1),
                    cac_kernel::Kind::Sort(sort, _) => return Overload::On(*sort),
                    _ => break,
                }
            }
            Overload::General
        }
    }
}

pub(super) fn explicit_inputs(signature: &Signature, symbol: SymbolId) -> impl Iterator<Item = &Type> {
    let notation = signature.notations.get(&Head::Symbol(symbol));
    let inputs = signature[symbol].inputs.iter().enumerate();
    inputs.filter(move |(position, _)| notation.is_none_or(|it| !it.is_implicit(*position))).map(|(_, ty)| ty)
}

/// The name and the place of a declaration.
pub(super) fn describe(signature: &Signature, head: Head) -> (&str, Span) {
    match head {
        Head::Sort(sort) => (&signature[sort].name, signature[sort].span),
        Head::Symbol(symbol) => (&signature[symbol].name, signature[symbol].span),
        Head::Global(global) => (&signature[global].name, signature[global].span),
    }
}
