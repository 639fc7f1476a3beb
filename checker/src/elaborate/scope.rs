//! The names that a module sees: its own, then those of its imports, then those of their imports.

use super::operands::Operands;
use crate::Signature;
use cac_frontend::Span;
use cac_frontend::syntax::Import;
use cac_runtime::catalog::{Fixity, Head, Role, SortId, Type};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

/// The names that a module sees. Elaborating more text in a module's scope continues that module.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    own: Arc<Table>,
    imports: Vec<Module>,
    /// Among the sorts of all these modules.
    defaults: Defaults,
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

#[derive(Clone, Debug)]
struct Module {
    table: Arc<Table>,
    path: String,
    alias: Option<String>,
    /// The importing file names it itself.
    direct: bool,
}

#[derive(Clone, Debug, Default)]
struct Table {
    names: FxHashMap<Arc<str>, Meaning>,
    operators: FxHashMap<Arc<str>, Vec<Operator>>,
    defaults: Defaults,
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
    /// Makes the names of `module`, which is elaborated and verified, visible.
    pub fn import(&mut self, import: &Import, module: &Scope) {
        let (path, alias) = (import.path.join("."), import.alias.clone());
        let mut known: FxHashSet<_> = self.imports.iter().map(|module| Arc::as_ptr(&module.table)).collect();
        self.imports.push(Module { table: Arc::clone(&module.own), path, alias, direct: true });
        for inner in module.imports.iter().filter(|inner| known.insert(Arc::as_ptr(&inner.table))) {
            self.imports.push(Module { alias: None, direct: false, ..inner.clone() });
        }
        self.defaults = std::array::from_fn(|literal| self.defaults[literal].max(module.defaults[literal]));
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
        let offers = || self.tables().filter_map(|(table, at, _)| Some((table.defaults[literal as usize]?, at)));
        let distance = offers().filter(|&(offer, _)| offer == default).map(|(_, at)| at).min()?;
        let rivals = offers()
            .filter(|&(offer, at)| offer != default && offer.has_params == default.has_params && at <= distance);
        let constant = || {
            let nearer = self.tables().filter(|&(_, at, _)| distance == Distance::Indirect && at < distance);
            match nearer.filter_map(|(table, ..)| table.names.get(digits?)?.term).next()? {
                Head::Symbol(symbol) if let Role::Constructor(sort) = signature[symbol].role => Some(sort),
                _ => None,
            }
        };
        rivals.min_by_key(|&(_, at)| at).map(|(offer, _)| offer.sort).or_else(constant)
    }

    /// Every name that can be written without a qualifier, in alphabetical order.
    pub fn names(&self) -> Vec<&str> {
        let mut names: Vec<&str> =
            self.tables().flat_map(|(table, ..)| table.names.keys()).map(|name| &**name).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    /// What `name` stands for in a term, unless it is unknown or ambiguous.
    pub fn get(&self, name: &str) -> Option<Head> {
        match self.find(name, |meaning| meaning.term.or(meaning.sort)) {
            Found::One(head) => Some(head),
            _ => None,
        }
    }

    /// Looks up a name, which may be qualified. `choose` picks among the meanings that one module gives it.
    pub(super) fn find(&self, name: &str, choose: impl Fn(Meaning) -> Option<Head>) -> Found<'_> {
        let (qualifier, name) = name.rsplit_once('.').map_or((None, name), |(path, name)| (Some(path), name));
        let (mut found, mut nearest, mut place) = (Found::Nothing, Distance::Indirect, "");
        for (table, distance, module) in self.tables() {
            if qualifier.is_some_and(|qualifier| !module.is_some_and(|module| module.answers_to(qualifier))) {
                continue;
            }
            let Some(&meaning) = table.names.get(name).filter(|_| distance <= nearest) else { continue };
            let path = module.map_or("", Module::qualifier);
            found = match (choose(meaning), found) {
                (None, _) if meaning.broken => return Found::Broken,
                (Some(head), _) if distance == Distance::Own => return Found::One(head),
                (None, found) => found,
                (Some(head), Found::One(other)) if distance == nearest && head != other => {
                    Found::Clash([(place, other), (path, head)])
                }
                (Some(_), clash @ Found::Clash(_)) if distance == nearest => clash,
                (Some(head), _) => {
                    (nearest, place) = (distance, path);
                    Found::One(head)
                }
            };
        }
        found
    }

    /// Every declaration of an operator.
    pub(super) fn declarations(&self, name: &str) -> impl Iterator<Item = (Operator, Distance)> {
        self.tables().flat_map(move |(table, distance, _)| {
            table.operators.get(name).into_iter().flatten().map(move |&operator| (operator, distance))
        })
    }

    /// The nearest declaration of each target of an operator, the nearest first.
    pub(super) fn operators(&self, name: &str) -> Vec<(Operator, Distance)> {
        let mut found: Vec<_> = self.declarations(name).collect();
        found.sort_by_key(|&(_, distance)| distance);
        let mut seen = FxHashSet::default();
        found.retain(|(operator, _)| seen.insert(operator.target));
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
    pub(super) fn qualify_hidden<'a>(&'a self, signature: &mut Signature, own: impl Iterator<Item = &'a str>) {
        if self.imports.is_empty() {
            return;
        }
        // The nearest distance at which each name is declared, and by which module if by one alone.
        let own = own.chain(self.own.names.keys().map(|name| &**name));
        let mut owners: FxHashMap<&str, _> = own.map(|name| (name, (Distance::Own, None))).collect();
        for module in &self.imports {
            let claim = (module.distance(), Some(Arc::as_ptr(&module.table)));
            for name in module.table.names.keys() {
                let owner = owners.entry(name).or_insert(claim);
                if claim.0 < owner.0 {
                    *owner = claim;
                } else if claim.0 == owner.0 && claim.1 != owner.1 {
                    owner.1 = None;
                }
            }
        }
        for module in &self.imports {
            for (name, meaning) in &module.table.names {
                let hidden = owners[&**name].1 != Some(Arc::as_ptr(&module.table));
                if hidden && !name.starts_with(|c: char| c.is_ascii_digit()) {
                    for head in meaning.sort.into_iter().chain(meaning.term) {
                        *name_of(signature, head) = format!("{}.{name}", module.path);
                    }
                }
            }
        }
        for symbol in &mut signature.symbols {
            if let Role::Recursor(sort) | Role::Induction(sort) = symbol.role
                && let Some((_, suffix)) = symbol.name.rsplit_once('.')
            {
                symbol.profile.name = format!("{}.{suffix}", signature.sorts[sort.0 as usize].name);
            }
        }
    }

    /// Stops printing with an operator each target that the operator would not read back as.
    pub(super) fn drop_hidden_operators(&self, signature: &mut Signature) {
        for name in self.tables().flat_map(|(table, ..)| table.operators.keys()) {
            self.drop_hidden_targets(signature, name);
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

    fn tables(&self) -> impl Iterator<Item = (&Table, Distance, Option<&Module>)> {
        let imports = self.imports.iter().map(|module| (&*module.table, module.distance(), Some(module)));
        std::iter::once((&*self.own, Distance::Own, None)).chain(imports)
    }
}

impl Module {
    fn distance(&self) -> Distance {
        if self.direct { Distance::Direct } else { Distance::Indirect }
    }

    fn qualifier(&self) -> &str {
        self.alias.as_deref().unwrap_or(&self.path)
    }

    fn answers_to(&self, qualifier: &str) -> bool {
        qualifier == self.path || Some(qualifier) == self.alias.as_deref().or(self.path.rsplit('.').next())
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
        Head::Sort(_) => Overload::Sort,
        Head::Symbol(symbol) => match signature[symbol].inputs.first() {
            Some(Type::Sort(sort, _)) => Overload::On(*sort),
            _ => Overload::General,
        },
        Head::Global(global) => {
            let implicit = signature.notations.get(&target).map_or(&[][..], |notation| &notation.implicit);
            let (mut ty, mut position) = (&signature[global].ty, 0);
            while let crate::Kind::Pi { domain, body, .. } = ty.kind() {
                match domain.kind() {
                    _ if implicit.get(position) == Some(&true) => (ty, position) = (body, position + 1),
                    crate::Kind::Sort(sort, _) => return Overload::On(*sort),
                    _ => break,
                }
            }
            Overload::General
        }
    }
}

/// The name and the place of a declaration.
pub(super) fn describe(signature: &Signature, head: Head) -> (&str, Span) {
    match head {
        Head::Sort(sort) => (&signature[sort].name, signature[sort].span),
        Head::Symbol(symbol) => (&signature[symbol].name, signature[symbol].span),
        Head::Global(global) => (&signature[global].name, signature[global].span),
    }
}

fn name_of(signature: &mut Signature, head: Head) -> &mut String {
    match head {
        Head::Sort(sort) => &mut signature[sort].profile.name,
        Head::Symbol(symbol) => &mut signature[symbol].profile.name,
        Head::Global(global) => &mut signature[global].profile.name,
    }
}
