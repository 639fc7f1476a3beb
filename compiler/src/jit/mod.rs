//! Machine code in this process, which grows as a unit gives out links.

#![allow(unsafe_code)]

mod memory;

use crate::codegen::{self, Emitter, Loaded, refusal};
use crate::ir::Source;
use cac_runtime::control::Stop;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncOrDataId, default_libcall_names};
use memory::Arena;

/// All code lies within reach of a near call on every target.
const ARENA: usize = 120 << 20;

/// The code of one unit. Dropping it unmaps the code.
#[derive(Default)]
pub struct Jit {
    /// Made when code is first needed.
    emitter: Option<Emitter<JITModule>>,
    /// The address of each link that has been defined.
    pub addresses: Vec<usize>,
    /// How often code has been added.
    pub batches: usize,
    /// An addition has failed halfway, and may have left earlier code writable. No code may run again.
    pub is_broken: bool,
}

impl Jit {
    /// Defines every link that the unit has given out.
    pub fn link(&mut self, source: &mut dyn Source, libraries: &[Loaded]) -> Result<(), Stop> {
        self.is_broken = true;
        let emitter = match &mut self.emitter {
            Some(emitter) => emitter,
            absent => absent.insert(Emitter::new(module()?, libraries.into())),
        };
        let mut ids: Vec<FuncOrDataId> = Vec::new();
        // Defining code can give out more links, for the closures that are constants.
        while let Some(&linked) = source.unit().pool.links.get(self.addresses.len() + ids.len()) {
            ids.push(emitter.link(source.unit(), linked));
            emitter.define_all(source)?;
        }
        emitter.module.finalize_definitions().map_err(refusal)?;
        self.addresses.extend(ids.into_iter().map(|id| match id {
            FuncOrDataId::Func(function) => emitter.module.get_finalized_function(function) as usize,
            FuncOrDataId::Data(data) => emitter.module.get_finalized_data(data).0 as usize,
        }));
        (self.batches, self.is_broken) = (self.batches + 1, false);
        Ok(())
    }
}

fn module() -> Result<JITModule, Stop> {
    let isa = codegen::isa(cranelift_native::builder().map_err(|cause| Stop::NoCode(cause.into()))?)?;
    let mut builder = JITBuilder::with_isa(isa, default_libcall_names());
    let arena = Arena::new(ARENA).map_err(|_| Stop::NoCode("the system has no room for compiled code".into()))?;
    builder.memory_provider(Box::new(arena));
    Ok(JITModule::new(builder))
}
