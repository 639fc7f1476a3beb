//! Lets a JIT use the code of libraries for the modules that they were built from.
//!
//! The JIT takes over each such module's tags, keeps a range of its constants for each library's recipes, and
//! copies in a library's functions as they are reached. A module's code needs only that module and its imports.

use super::library::{Built, Code, overlap};
use super::recorder::{Piece, PieceId, RELOCATIONS};
use super::{Library, Module};
use crate::emit::{self, Emitter, write_address};
use crate::ir::{FnId, Function, Op, Var, Vars, annotate, atoms};
use crate::options::Options;
use crate::passes::Convention;
use crate::recipe::Linked;
use crate::unit::{Compiler, Instance, Key, Unit, World};
use cac_checker::Signature;
use cac_runtime::catalog::SymbolId;
use cac_runtime::control::{Control, Stop};
use cac_runtime::program::{Entry, Link, RecipeId, Step};
use cranelift_module::{DataDescription, FuncOrDataId, ModuleReloc};
use rustc_hash::FxHashMap;
use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

/// The libraries on offer, and the modules of the program that one of them has.
#[derive(Clone, Default)]
pub struct Linkage {
    libraries: Vec<Arc<Library>>,
    modules: FxHashMap<u128, Module>,
}

/// What a unit has taken from libraries.
#[derive(Default)]
pub struct Adopted {
    /// Each with the number that its first recipe has here.
    libraries: Vec<(Arc<Library>, u32)>,
    symbols: FxHashMap<(SymbolId, World), (u32, Code)>,
    functions: FxHashMap<FnId, (u32, Code)>,
}

/// A function or a datum of a library.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Prebuilt {
    library: u32,
    piece: PieceId,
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
        let unit = &mut Unit::new(Control::new(Some(0)), options);
        unit.representations.admit(signature);
        let compiler = &Compiler { signature, unit };
        let refusal = |library: &Library| {
            let is_loaded = |built: &Built| loaded.iter().any(|module| module.name == built.name);
            let Some(absent) = library.modules.iter().find(|built| !self.modules.contains_key(&built.key)) else {
                return self.misfit(compiler, library);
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

    fn bound<'a>(&'a self, library: &'a Library) -> impl Iterator<Item = (&'a Built, &'a Module)> {
        library.modules.iter().filter_map(|built| Some((built, self.modules.get(&built.key)?)))
    }

    /// How a library's code differs from what this compiler would make of the same sources.
    fn misfit(&self, compiler: &Compiler, library: &Library) -> Option<String> {
        self.bound(library).find_map(|(built, module)| {
            if built.size != module.size {
                return Some(format!("it has other declarations for {}", built.name));
            }
            let (sort, _) =
                module.sorts().zip(&built.in_words).find(|(sort, own)| compiler.in_words(*sort) != **own)?;
            let causes = "`--no-opt numerals`, or a left side that applies a variable, changes how they are held";
            Some(format!("it holds the numerals of `{}` in another way: {causes}", compiler.signature[sort].name))
        })
    }
}

impl fmt::Debug for Linkage {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} libraries", self.libraries.len())
    }
}

impl Compiler<'_> {
    /// It must come before anything is compiled.
    pub fn adopt(&mut self, linkage: &Linkage) {
        for library in &linkage.libraries {
            if linkage.misfit(self, library).is_some() {
                continue;
            }
            let number = self.unit.adopted.libraries.len() as u32;
            let first = self.unit.recipes.reserve(number, library.recipes.len());
            self.unit.adopted.libraries.push((Arc::clone(library), first));
            for (built, module) in linkage.bound(library) {
                self.unit.tags.fix(self.signature, module.heads(), built.first_tag);
                for (&symbol, (general, closed)) in module.symbols.iter().zip(&built.symbols) {
                    for (world, code) in [(World::General, general), (World::Closed, closed)] {
                        self.unit.adopted.symbols.extend(code.clone().map(|code| ((symbol, world), (number, code))));
                    }
                }
            }
        }
        if !linkage.libraries.is_empty() {
            self.unit.tags.fix_eliminators(self.signature);
        }
    }

    /// Gives a function that has just been named the convention of a library's code for it, if there is any.
    pub fn adopt_function(&mut self, id: FnId) {
        let Key::Symbol(symbol, _) = self[id].key else { return };
        let Some((library, code)) = self.unit.adopted.symbols.get(&(symbol, self[id].world)).cloned() else { return };
        // This body is only compiled for a variant that the library lacks. It calls the one that it has.
        let mut vars = Vars::default();
        let params: Vec<Var> = self[id].params.iter().map(|&rep| vars.fresh(rep)).collect();
        let mut body = vars.finish(Vec::new(), self[id].result, Op::Call(id), atoms(&params));
        annotate(&mut body);
        let function = Rc::new(Function { params, vars, body });
        let (borrowed, open_ended) = (code.borrowed.clone(), code.open_ended);
        self[id].convention =
            Some(Convention { function, borrowed, component: id, merged: false, open_ended, calls: None });
        self.unit.adopted.functions.insert(id, (library, code));
    }

    /// A recipe of a library, with this unit's numbers.
    pub fn adopt_recipe(&mut self, library: u32, id: RecipeId) -> Arc<[Step]> {
        let (own, first) = self.unit.adopted.libraries[library as usize].clone();
        let recipe = |id: RecipeId| RecipeId(first + id.0);
        let mut link = |link: Link| self.unit.recipes.link(self.unit.adopted.linked(library, link));
        let renumber = |&step: &Step| match step {
            Step::Constant(id) => Step::Constant(recipe(id)),
            Step::Recipe(id) => Step::Recipe(recipe(id)),
            Step::Try { closed, general } => Step::Try { closed: recipe(closed), general: recipe(general) },
            Step::Descriptor(descriptor) => Step::Descriptor(link(descriptor)),
            Step::Call(entry) => {
                Step::Call(Entry { code: link(entry.code), trampoline: link(entry.trampoline), ..entry })
            }
            Step::Word(_) | Step::Variable(_) | Step::Environment | Step::Miss | Step::Make(..) => step,
            Step::Successors(_) | Step::Wrap(..) | Step::Save | Step::Load(_) | Step::Host | Step::Instance => step,
        };
        own.recipes[(id.0 - first) as usize].iter().map(renumber).collect()
    }
}

impl Adopted {
    /// Whether the passes must not look inside a function.
    pub fn is_opaque(&self, id: FnId) -> bool {
        self.functions.get(&id).is_some_and(|(_, code)| !code.transparent)
    }

    /// What stands for `linked`: a library's code, or else itself.
    pub fn redirect(&self, linked: Linked) -> Linked {
        let Linked::Code(Instance { id, consuming }) = linked else { return linked };
        let Some((library, code)) = self.functions.get(&id) else { return linked };
        if consuming { code.consuming } else { Some(code.borrowing) }.map_or(linked, |link| self.linked(*library, link))
    }

    pub fn arity(&self, prebuilt: Prebuilt) -> usize {
        self.piece(prebuilt).arity as usize
    }

    pub fn name(&self, prebuilt: Prebuilt) -> &str {
        &self.piece(prebuilt).name
    }

    fn linked(&self, library: u32, link: Link) -> Linked {
        Linked::Prebuilt(Prebuilt { library, piece: self.libraries[library as usize].0.links[link.0 as usize] })
    }

    fn piece(&self, Prebuilt { library, piece }: Prebuilt) -> &Piece {
        &self.libraries[library as usize].0.pieces[piece.0 as usize]
    }
}

impl Prebuilt {
    pub fn is_data(self) -> bool {
        self.piece.is_data()
    }

    /// Copies it into a module, and promises all that it refers to.
    pub fn define<M: cranelift_module::Module>(
        self,
        compiler: &Compiler,
        emitter: &mut Emitter<M>,
        id: FuncOrDataId,
    ) -> Result<(), Stop> {
        let (piece, (library, first)) =
            (compiler.unit.adopted.piece(self), &compiler.unit.adopted.libraries[self.library as usize]);
        let mut promise = |piece| emitter.link(compiler, Linked::Prebuilt(Prebuilt { piece, ..self }));
        let targets: Vec<FuncOrDataId> = piece.references.iter().map(|reference| promise(reference.target)).collect();
        let references = piece.references.iter().zip(targets);
        match id {
            FuncOrDataId::Func(id) => {
                let relocations = references.map(|(reference, target)| ModuleReloc {
                    offset: reference.offset,
                    kind: RELOCATIONS[usize::from(reference.kind)],
                    name: target.into(),
                    addend: reference.addend,
                });
                let relocations: Vec<ModuleReloc> = relocations.collect();
                emitter
                    .module
                    .define_function_bytes(id, piece.alignment, &piece.bytes, &relocations)
                    .map_err(emit::refusal)
            }
            FuncOrDataId::Data(id) => {
                let (mut data, base) = (DataDescription::new(), u64::from(*first).to_le_bytes());
                data.define(if self.piece == library.constant_base { &base[..] } else { &piece.bytes }.into());
                data.set_align(piece.alignment);
                for (reference, target) in references {
                    write_address(&emitter.module, &mut data, reference.offset, target, reference.addend);
                }
                emitter.module.define_data(id, &data).map_err(emit::refusal)
            }
        }
    }
}
