//! A program that is compiled as its machine asks for it. This is the one module that vouches for generated code.

#![allow(unsafe_code)]

use super::compiler::Compiler;
use crate::ir::{Key, Mode};
use crate::jit::Jit;
use crate::lower::Lowerer;
use crate::passes;
use cac_runtime::catalog::{Catalog, SymbolId};
use cac_runtime::control::Stop;
use cac_runtime::layout::Tag;
use cac_runtime::machine::Machine;
use cac_runtime::program::{BytecodeId, Entry, Head, Link, Program, Step};
use cac_schema::Signature;
use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::time::Instant;

/// A machine, with the only program that it ever runs.
pub struct Process {
    pub machine: Box<Machine>,
    pub compiler: RefCell<Compiler>,
    pub jit: RefCell<Jit>,
    applier: Cell<Option<Entry>>,
}

/// The program, while the signature is at hand.
pub struct Running<'a> {
    pub process: &'a Process,
    pub signature: &'a Signature,
}

impl Process {
    pub fn new(compiler: Compiler) -> Process {
        let machine = Machine::new(Arc::clone(&compiler.unit.control));
        Process { machine, compiler: RefCell::new(compiler), jit: RefCell::default(), applier: Cell::new(None) }
    }
}

impl Running<'_> {
    /// Uses the compiler, and then defines every link that it has given out.
    pub fn compile<T>(&self, work: impl FnOnce(&mut Lowerer) -> Result<T, Stop>) -> Result<T, Stop> {
        let result = work(&mut self.process.compiler.borrow_mut().lowerer(self.signature))?;
        self.link().map(|()| result)
    }

    fn link(&self) -> Result<(), Stop> {
        let (compiler, jit) = (&mut *self.process.compiler.borrow_mut(), &mut *self.process.jit.borrow_mut());
        if jit.addresses.len() < compiler.unit.pool.links.len() {
            let (start, libraries) = (Instant::now(), compiler.loaded.clone());
            jit.link(&mut compiler.lowerer(self.signature), &libraries)?;
            compiler.unit.time += start.elapsed();
        }
        match compiler.representations.relevance.is_stale {
            true => Err(Stop::NoCode("a field that was left out is needed".into())),
            false => Ok(()),
        }
    }
}

// SAFETY: every address comes from `codegen` and all bytecode from `bytecode`, here or in the build of a library. Both
// are finalised before they are handed out, and live as long as the machine. Speculative code is safe on well-typed
// terms, which `Engine` asks for.
unsafe impl Program for Running<'_> {
    fn bytecode(&self, id: BytecodeId) -> Result<Arc<[Step]>, Stop> {
        let steps = self.process.compiler.borrow_mut().bytecode(self.signature, id)?;
        self.link().map(|()| steps)
    }

    fn constant_count(&self) -> usize {
        self.process.compiler.borrow().unit.pool.constant_count()
    }

    fn address(&self, link: Link) -> usize {
        self.process.jit.borrow().addresses[link.0 as usize]
    }

    fn applier(&self) -> Result<Entry, Stop> {
        let make = |lowerer: &mut Lowerer| {
            let id = lowerer.unit.derive(Key::Apply(1), Mode::General);
            passes::entry(lowerer, id)
        };
        let entry = self.process.applier.get().map_or_else(|| self.compile(make), Ok)?;
        self.process.applier.set(Some(entry));
        Ok(entry)
    }

    fn function(&self, symbol: SymbolId) -> Result<Entry, Stop> {
        self.compile(|lowerer| {
            let id = lowerer.function(symbol, Mode::General)?;
            passes::entry(lowerer, id)
        })
    }

    fn head(&self, tag: Tag) -> Option<Head> {
        self.process.compiler.borrow().representations.tags.head(tag)
    }

    fn type_of(&self, head: Head) -> Result<BytecodeId, Stop> {
        self.compile(|lowerer| {
            lowerer.type_of(head).ok_or_else(|| Stop::Fault(format!("{head:?} has no declared type")))
        })
    }

    fn has_eta(&self) -> bool {
        self.signature.environment().has_eta()
    }

    fn catalog(&self) -> &dyn Catalog {
        self.signature
    }
}
