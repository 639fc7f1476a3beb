//! Decides which libraries a program can use, and for which of its modules.

use crate::object::library::{Built, overlap};
use crate::object::{Library, Module};
use crate::options::Options;
use crate::representation::{Representation, Representations};
use cac_runtime::program::Head;
use cac_schema::Signature;
use rustc_hash::FxHashMap;
use std::fmt;
use std::sync::Arc;

/// The libraries on offer, and the modules of the program that one of them has.
#[derive(Clone, Default)]
pub struct Linkage {
    libraries: Vec<Arc<Library>>,
    modules: FxHashMap<u128, Module>,
}

impl Linkage {
    /// Refuses a library that cannot share a program with an earlier one, and says which that is and why.
    pub fn offer(&mut self, library: Library) -> Result<(), (usize, String)> {
        for (position, earlier) in self.libraries.iter().enumerate() {
            for (own, other) in library.modules.iter().flat_map(|own| earlier.modules.iter().map(move |o| (own, o))) {
                if if own.key == other.key { own.tags() != other.tags() } else { overlap(&own.tags(), &other.tags()) } {
                    let (own, other) = (&own.name, &other.name);
                    return Err((position, format!("the tags of {own} collide with those of {other}")));
                }
            }
        }
        self.libraries.push(Arc::new(library));
        Ok(())
    }

    /// Takes note of a module that has been checked. True if a library has it; an engine must then start afresh.
    pub fn bind(&mut self, module: &Module) -> bool {
        let is_built = |built: &Built| built.key == module.key;
        let found = self.libraries.iter().any(|library| library.modules.iter().any(is_built));
        self.modules.extend(found.then(|| (module.key, module.clone())));
        found
    }

    /// Forgets the program.
    pub fn unbind(&mut self) {
        self.modules.clear();
    }

    /// The position of each library that a whole program cannot use, with the reason.
    pub fn refusals(&self, signature: &Signature, loaded: &[Module], options: Options) -> Vec<(usize, String)> {
        if self.libraries.is_empty() {
            return Vec::new();
        }
        let known = &mut Representations::new(options);
        known.admit(signature);
        let repr = &Representation { signature, known };
        let refusal = |library: &Library| {
            let is_loaded = |built: &Built| loaded.iter().any(|module| module.name == built.name);
            let Some(absent) = library.modules.iter().find(|built| !self.modules.contains_key(&built.key)) else {
                return self.misfit(repr, library);
            };
            let copied = |built: &&Built| loaded.iter().any(|module| module.key == built.key.wrapping_add(1));
            if let Some(Built { name, .. }) = library.modules.iter().find(copied) {
                return Some(format!("the program loads two copies of {name}, and the library can stand for one only"));
            }
            Some(match library.modules.last().filter(|root| !is_loaded(root)) {
                Some(root) => format!("it was built from {}, which the program does not import", root.name),
                None if is_loaded(absent) => format!("it is stale: {} has changed since it was built", absent.name),
                None => format!("it is stale: it was built with {}, which is no longer imported", absent.name),
            })
        };
        self.libraries.iter().enumerate().filter_map(|(at, library)| Some((at, refusal(library)?))).collect()
    }

    /// The libraries whose code fits the program.
    pub(super) fn fitting(&self, repr: &Representation) -> Vec<Arc<Library>> {
        let fits = |library: &&Arc<Library>| {
            self.has_rules_of(repr.signature, library) && self.misfit(repr, library).is_none()
        };
        self.libraries.iter().filter(fits).cloned().collect()
    }

    /// Whether a library's symbols have the very rules that they were compiled with, and compare functions alike. If not,
    /// they are compiled afresh.
    fn has_rules_of(&self, signature: &Signature, library: &Library) -> bool {
        let (environment, modules) = (signature.environment(), || self.bound(library).map(|(_, module)| module));
        let in_force = environment.later_rules().iter().enumerate().filter(|(_, rule)| rule.is_in_force);
        let affecting =
            in_force.filter(|(_, rule)| modules().any(|it| it.position(Head::Symbol(rule.symbol)).is_some()));
        let positions = Vec::from_iter(affecting.map(|(position, _)| position));
        library.has_eta == environment.has_eta()
            && positions.len() == library.modules.iter().map(|built| built.size.later_rules as usize).sum()
            && positions.iter().all(|position| modules().any(|module| module.later_rules().contains(position)))
    }

    /// The modules of a library that the program has.
    pub(super) fn bound<'a>(&'a self, library: &'a Library) -> impl Iterator<Item = (&'a Built, &'a Module)> {
        library.modules.iter().filter_map(|built| Some((built, self.modules.get(&built.key)?)))
    }

    /// How a library's code differs from what this compiler would make of the same sources.
    fn misfit(&self, repr: &Representation, library: &Library) -> Option<String> {
        self.bound(library).find_map(|(built, module)| {
            if built.size != module.size {
                return Some(format!("it has other declarations for {}", built.name));
            }
            if built.digest != module.digest {
                let cause = "the order of this program's imports gives a literal in it another sort";
                return Some(format!("it has other rules for {}: {cause}", built.name));
            }
            let (sort, _) = module.sorts().zip(&built.in_words).find(|(sort, own)| repr.in_words(*sort) != **own)?;
            let causes = "`--no-opt numerals`, or a left side that applies a variable, changes how they are held";
            Some(format!("it holds the numerals of `{}` in another way: {causes}", repr.signature[sort].name))
        })
    }
}

impl fmt::Debug for Linkage {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} libraries", self.libraries.len())
    }
}
