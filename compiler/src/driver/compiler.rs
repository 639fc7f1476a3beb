//! All that has been compiled for one signature, and all that has been taken from libraries.
//!
//! A unit takes over the tags of each module that a library has, keeps a range of its pool for the library's bytecode,
//! and calls the library's functions. A module's code needs only that module and its imports.

use super::linkage::Linkage;
use crate::bytecode;
use crate::codegen::Loaded;
use crate::ir::{Import, Linked, Mode, Prebuilt, Unit};
use crate::lower::{Lowerer, Terms};
use crate::object::Library;
use crate::object::library::Code;
use crate::options::{Options, Pass};
use crate::representation::{Fields, Representation, Representations};
use cac_runtime::control::{Control, Stop};
use cac_runtime::program::{BytecodeId, Entry, Link, Step};
use cac_schema::Signature;
use std::sync::Arc;

/// It outlives any one borrow of the signature.
pub struct Compiler {
    pub unit: Unit,
    pub representations: Representations,
    terms: Terms,
    /// By [`Prebuilt::library`], as is `libraries`.
    pub loaded: Vec<Loaded>,
    libraries: Vec<Arc<Library>>,
}

impl Compiler {
    pub fn new(signature: &Signature, control: &Arc<Control>, options: Options) -> Compiler {
        let (mut representations, (terms, loaded, libraries)) = (Representations::new(options), Default::default());
        representations.admit(signature);
        Compiler { unit: Unit::new(Arc::clone(control), options), representations, terms, loaded, libraries }
    }

    /// A literal that no memory could hold in cells, or a range that no pattern could spell, gets machine numerals after all.
    pub fn should_try_words<T>(&self, result: &Result<T, Stop>) -> bool {
        (self.representations.needs_words || matches!(result, Err(Stop::NoCode(_)))) && !self.unit.runs(Pass::Numerals)
    }

    /// The fields that a new compiler must keep, if this one has left out some that have turned out to be needed.
    pub fn missed_fields(&mut self) -> Option<Fields> {
        let relevance = &mut self.representations.relevance;
        relevance.is_stale.then(|| std::mem::take(&mut relevance.kept))
    }

    pub fn keeping(mut self, fields: &Fields) -> Compiler {
        self.representations.relevance.kept.clone_from(fields);
        self
    }

    pub fn lowerer<'a>(&'a mut self, signature: &'a Signature) -> Lowerer<'a> {
        let repr = Representation { signature, known: &mut self.representations };
        Lowerer { signature, repr, unit: &mut self.unit, terms: &mut self.terms }
    }

    /// Uses the code of libraries. It must come before anything is compiled.
    pub fn adopt(&mut self, signature: &Signature, linkage: &Linkage) {
        self.libraries = linkage.fitting(&self.lowerer(signature).repr);
        for (library, number) in self.libraries.iter().zip(0..) {
            let first_constant = self.unit.pool.constant_count() as u32;
            library.bytecode.iter().for_each(|_| _ = self.unit.pool.reserve(true));
            self.loaded.push(Loaded { code: Arc::clone(&library.code), first_constant });
            let import = |code: &Code| Import {
                borrowing: prebuilt(library, number, code.borrowing),
                consuming: code.consuming.map(|link| prebuilt(library, number, link)),
                borrowed: code.borrowed.clone(),
                open_ended: code.open_ended,
                transparent: code.transparent,
            };
            for (built, module) in linkage.bound(library) {
                self.representations.tags.fix(signature, module.heads(), built.first_tag);
                for (&symbol, (general, speculative)) in module.symbols.iter().zip(&built.symbols) {
                    for (mode, code) in [(Mode::General, general), (Mode::Speculative, speculative)] {
                        self.unit.imports.extend(code.as_ref().map(|code| ((symbol, mode), import(code))));
                    }
                }
            }
        }
        if !self.libraries.is_empty() {
            self.representations.tags.fix_eliminators(signature);
        }
    }

    /// An entry of the pool, which is written when it is first asked for.
    pub fn bytecode(&mut self, signature: &Signature, id: BytecodeId) -> Result<Arc<[Step]>, Stop> {
        if let Some(steps) = self.unit.pool.get(id) {
            return Ok(Arc::clone(steps));
        }
        let steps = match self.adopted_bytecode(id) {
            Some(steps) => steps,
            None => bytecode::write(&mut self.lowerer(signature), id)?,
        };
        self.unit.pool.set(id, Arc::clone(&steps));
        Ok(steps)
    }

    /// Bytecode of a library, with this unit's numbers.
    fn adopted_bytecode(&mut self, id: BytecodeId) -> Option<Arc<[Step]>> {
        let number = self.loaded.iter().rposition(|loaded| loaded.first_constant <= id.0)?;
        let (library, first) = (&self.libraries[number], self.loaded[number].first_constant);
        let own = |id: BytecodeId| BytecodeId(first + id.0);
        let mut link = |link: Link| self.unit.pool.link(Linked::Prebuilt(prebuilt(library, number as u32, link)));
        let renumber = |&step: &Step| match step {
            Step::Constant(id) => Step::Constant(own(id)),
            Step::Bytecode(id) => Step::Bytecode(own(id)),
            Step::Try { speculative, general } => Step::Try { speculative: own(speculative), general: own(general) },
            Step::Descriptor(descriptor) => Step::Descriptor(link(descriptor)),
            Step::Call(entry) => {
                Step::Call(Entry { code: link(entry.code), trampoline: link(entry.trampoline), ..entry })
            }
            Step::Word(_) | Step::Variable(_) | Step::Environment | Step::Deopt | Step::Make(..) => step,
            Step::Successors(_) | Step::Wrap(..) | Step::Save | Step::Load(_) | Step::Host | Step::Instance => step,
            Step::Numeral(_) | Step::Pack(_) => step,
        };
        Some(library.bytecode.get((id.0 - first) as usize)?.iter().map(renumber).collect())
    }
}

fn prebuilt(library: &Library, number: u32, link: Link) -> Prebuilt {
    Prebuilt { library: number, piece: library.links[link.0 as usize].0 }
}
