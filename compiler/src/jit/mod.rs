//! A program that is compiled as its machine asks for it. This is the one module that vouches for generated code.

#![allow(unsafe_code)]

mod memory;

use crate::emit::{self, Emitter, refusal};
use crate::options::Options;
use crate::unit::{Compiler, Key, Unit, World};
use cac_checker::Signature;
use cac_runtime::catalog::{Catalog, SymbolId};
use cac_runtime::control::{Control, Stop};
use cac_runtime::layout::Tag;
use cac_runtime::machine::Machine;
use cac_runtime::program::{Entry, Head, Link, Program, RecipeId, Step};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncOrDataId, default_libcall_names};
use memory::Arena;
use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// All code lies within reach of a near call on every target.
const ARENA: usize = 120 << 20;

/// A machine, with the only program that it ever runs.
pub struct Jit {
    pub machine: Box<Machine>,
    pub unit: RefCell<Unit>,
    /// Made when code is first needed.
    emitter: RefCell<Option<Emitter<JITModule>>>,
    /// The address of each link that has been defined.
    addresses: RefCell<Vec<usize>>,
    applier: Cell<Option<Entry>>,
    /// How often code has been added.
    pub batches: Cell<usize>,
    /// An addition has failed halfway, and has left earlier code writable. No code may run again.
    pub is_broken: Cell<bool>,
    pub compile_time: Cell<Duration>,
}

/// The program, while the signature is at hand.
pub struct Running<'a> {
    pub jit: &'a Jit,
    pub signature: &'a Signature,
}

impl Jit {
    pub fn new(control: &Arc<Control>, options: Options) -> Jit {
        Jit {
            machine: Machine::new(Arc::clone(control)),
            unit: RefCell::new(Unit::new(Arc::clone(control), options)),
            emitter: RefCell::new(None),
            addresses: RefCell::default(),
            applier: Cell::new(None),
            batches: Cell::new(0),
            is_broken: Cell::new(false),
            compile_time: Cell::default(),
        }
    }

    /// How often each symbol's code has been entered since the last time, if the options ask for a profile.
    pub fn take_calls(&self) -> Vec<(SymbolId, u64)> {
        let emitter = self.emitter.borrow();
        let Some(emitter) = emitter.as_ref().filter(|_| self.is_linked()) else { return Vec::new() };
        let read = |(&symbol, &data)| {
            // SAFETY: a counter is an aligned, writable word in the module, and no code is running.
            (symbol, unsafe { emitter.module.get_finalized_data(data).0.cast::<u64>().cast_mut().replace(0) })
        };
        emitter.counters.iter().map(read).filter(|call| call.1 > 0).collect()
    }

    fn is_linked(&self) -> bool {
        self.addresses.borrow().len() == self.unit.borrow().recipes.links.len()
    }
}

impl Drop for Jit {
    fn drop(&mut self) {
        if let Some(emitter) = self.emitter.take() {
            // SAFETY: only this value's machine runs the code, and it is dropped next.
            unsafe { emitter.module.free_memory() };
        }
    }
}

impl Running<'_> {
    /// Uses the compiler, and then defines every link that it has given out.
    pub fn compile<T>(&self, work: impl FnOnce(&mut Compiler) -> Result<T, Stop>) -> Result<T, Stop> {
        let mut unit = self.jit.unit.borrow_mut();
        let compiler = &mut Compiler { signature: self.signature, unit: &mut unit };
        let (result, known) = (work(compiler)?, self.jit.addresses.borrow().len());
        if known < compiler.unit.recipes.links.len() {
            let start = Instant::now();
            self.link(compiler).inspect_err(|_| self.jit.is_broken.set(true))?;
            self.jit
                .compile_time
                .set(self.jit.compile_time.get() + start.elapsed() + std::mem::take(&mut compiler.unit.time));
        }
        Ok(result)
    }

    fn link(&self, compiler: &mut Compiler) -> Result<(), Stop> {
        let (mut emitter, mut addresses) = (self.jit.emitter.borrow_mut(), self.jit.addresses.borrow_mut());
        let emitter = match &mut *emitter {
            Some(emitter) => emitter,
            absent => absent.insert(Emitter::new(module()?)),
        };
        let mut ids: Vec<FuncOrDataId> = Vec::new();
        // Defining code can give out more links, for the closures that are constants.
        while let Some(&linked) = compiler.unit.recipes.links.get(addresses.len() + ids.len()) {
            ids.push(emitter.link(compiler, linked));
            emitter.define_all(compiler)?;
        }
        emitter.module.finalize_definitions().map_err(refusal)?;
        self.jit.batches.set(self.jit.batches.get() + 1);
        addresses.extend(ids.into_iter().map(|id| match id {
            FuncOrDataId::Func(function) => emitter.module.get_finalized_function(function) as usize,
            FuncOrDataId::Data(data) => emitter.module.get_finalized_data(data).0 as usize,
        }));
        Ok(())
    }
}

fn module() -> Result<JITModule, Stop> {
    let isa = emit::isa(cranelift_native::builder().map_err(|cause| Stop::NoCode(cause.into()))?, false)?;
    let mut builder = JITBuilder::with_isa(isa, default_libcall_names());
    let arena = Arena::new(ARENA).map_err(|_| Stop::NoCode("the system has no room for compiled code".into()))?;
    builder.memory_provider(Box::new(arena));
    Ok(JITModule::new(builder))
}

// SAFETY: every address comes from `emit` and every recipe from `recipe`, here or in the build of a library. Both are finalised before they are handed
// out, and live as long as the machine. Closed-world code is safe on well-typed terms, which `Engine` asks for.
unsafe impl Program for Running<'_> {
    fn recipe(&self, id: RecipeId) -> Result<Arc<[Step]>, Stop> {
        self.compile(|compiler| compiler.recipe(id))
    }

    fn constant_count(&self) -> usize {
        self.jit.unit.borrow().recipes.constant_count()
    }

    fn address(&self, link: Link) -> usize {
        self.jit.addresses.borrow()[link.0 as usize]
    }

    fn applier(&self) -> Result<Entry, Stop> {
        let make = |compiler: &mut Compiler| {
            let id = compiler.function(Key::Apply(1), World::General);
            compiler.entry(id)
        };
        let entry = self.jit.applier.get().map_or_else(|| self.compile(make), Ok)?;
        self.jit.applier.set(Some(entry));
        Ok(entry)
    }

    fn function(&self, symbol: SymbolId) -> Result<Entry, Stop> {
        self.compile(|compiler| compiler.general_entry(symbol))
    }

    fn head(&self, tag: Tag) -> Option<Head> {
        self.jit.unit.borrow().tags.head(tag)
    }

    fn type_of(&self, head: Head) -> Result<RecipeId, Stop> {
        self.compile(|compiler| {
            compiler.type_of(head).ok_or_else(|| Stop::Fault(format!("{head:?} has no declared type")))
        })
    }

    fn catalog(&self) -> &dyn Catalog {
        self.signature
    }
}
