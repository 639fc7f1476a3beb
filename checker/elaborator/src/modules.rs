//! Which modules declare a name, and how one module reaches another. A module does not copy what its imports reach.

use super::scope::{Distance, Scope, Table};
use rustc_hash::FxHashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// What is looked for in a module.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Key {
    Name(Arc<str>),
    Operator(Arc<str>),
    /// A default sort for literals.
    Default,
}

/// All the modules of one program that have been imported, by number.
#[derive(Debug, Default)]
struct Registry {
    tables: Vec<Arc<Table>>,
    numbers: FxHashMap<usize, usize>,
    declarers: FxHashMap<Key, Vec<usize>>,
    /// What more than one module declares.
    contested: Vec<Key>,
}

/// The imports of one module.
#[derive(Clone, Debug, Default)]
pub(super) struct Imports {
    registry: Arc<Mutex<Registry>>,
    direct: Vec<Direct>,
    /// A bit for each module that they reach, themselves included.
    reached: Vec<u64>,
}

#[derive(Clone, Debug)]
struct Direct {
    number: usize,
    scope: Arc<Scope>,
    path: Arc<str>,
    alias: Option<Arc<str>>,
}

/// A module as an importer sees it.
pub(super) struct Module<'a> {
    pub table: Arc<Table>,
    pub distance: Distance,
    number: usize,
    /// The position of the import that leads to it.
    position: usize,
    imports: &'a Imports,
}

impl Imports {
    /// None, in the same program.
    pub fn empty(&self) -> Imports {
        Imports { registry: Arc::clone(&self.registry), ..Imports::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.direct.is_empty()
    }

    pub fn add(&mut self, scope: &Arc<Scope>, path: &str, alias: Option<&str>) {
        assert!(Arc::ptr_eq(&self.registry, &scope.imports.registry), "the modules are of one program");
        let number = self.registry().number(&scope.own);
        self.reached.resize(self.reached.len().max(number / 64 + 1), 0);
        self.reached[number / 64] |= 1 << (number % 64);
        self.reached.iter_mut().zip(&scope.imports.reached).for_each(|(own, inner)| *own |= inner);
        self.direct.push(Direct { number, scope: Arc::clone(scope), path: path.into(), alias: alias.map(Arc::from) });
    }

    /// The modules in reach that declare something, in no order. One comes once for each import that names it, and once
    /// more if an import before those reaches it.
    pub fn declaring(&self, key: &Key) -> Vec<Module<'_>> {
        let registry = self.registry();
        let numbers = registry.declarers.get(key).into_iter().flatten();
        numbers.filter(|&&number| self.reaches(number)).flat_map(|&number| self.sightings(number, &registry)).collect()
    }

    /// The same, in the order of the imports, each followed by its own.
    pub fn in_order(&self, key: &Key) -> Vec<Module<'_>> {
        let mut modules = self.declaring(key);
        modules.sort_by_cached_key(|module| module.route().map(|(position, _)| position).collect::<Vec<_>>());
        modules
    }

    pub fn tables(&self) -> Vec<Arc<Table>> {
        let registry = self.registry();
        (0..registry.tables.len()).filter(|&it| self.reaches(it)).map(|it| Arc::clone(&registry.tables[it])).collect()
    }

    pub fn contested(&self) -> Vec<Key> {
        self.registry().contested.clone()
    }

    fn sightings(&self, number: usize, registry: &Registry) -> Vec<Module<'_>> {
        let mut found = Vec::new();
        for (position, import) in self.direct.iter().enumerate() {
            let is_direct = import.number == number;
            if is_direct || found.is_empty() && import.scope.imports.reaches(number) {
                let (table, distance) = (
                    Arc::clone(&registry.tables[number]),
                    if is_direct { Distance::Direct } else { Distance::Indirect },
                );
                found.push(Module { table, distance, number, position, imports: self });
            }
        }
        found
    }

    fn reaches(&self, number: usize) -> bool {
        self.reached.get(number / 64).is_some_and(|word| word >> (number % 64) & 1 == 1)
    }

    fn registry(&self) -> MutexGuard<'_, Registry> {
        self.registry.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Registry {
    fn number(&mut self, table: &Arc<Table>) -> usize {
        let number = *self.numbers.entry(Arc::as_ptr(table) as usize).or_insert(self.tables.len());
        if number == self.tables.len() {
            self.tables.push(Arc::clone(table));
            for key in table.keys() {
                let declarers = self.declarers.entry(key.clone()).or_default();
                declarers.push(number);
                self.contested.extend((declarers.len() == 2).then_some(key));
            }
        }
        number
    }
}

impl<'a> Module<'a> {
    /// The imports that lead to it, each with its position in its file.
    fn route(&self) -> impl Iterator<Item = (usize, &'a Direct)> + use<'a> {
        let number = self.number;
        std::iter::successors(Some((self.position, &self.imports.direct[self.position])), move |(_, import)| {
            let mut inner = import.scope.imports.direct.iter().enumerate().filter(|_| import.number != number);
            inner.find(|(_, inner)| inner.number == number || inner.scope.imports.reaches(number))
        })
    }

    /// As the import that names it has it.
    pub fn path(&self) -> &'a str {
        self.route().last().map_or("", |(_, import)| &import.path)
    }

    fn alias(&self) -> Option<&'a str> {
        self.imports.direct[self.position].alias.as_deref().filter(|_| self.distance == Distance::Direct)
    }

    pub fn qualifier(&self) -> &'a str {
        self.alias().unwrap_or_else(|| self.path())
    }

    pub fn answers_to(&self, qualifier: &str) -> bool {
        let path = self.path();
        qualifier == path || Some(qualifier) == self.alias().or(path.rsplit('.').next())
    }
}
