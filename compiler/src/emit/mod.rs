//! From counted intermediate code to machine code, through any Cranelift module: a JIT or an object file.
//!
//! Code reaches its machine through the pinned register and the runtime through one pointer in the machine. So it
//! has no undefined symbol and no mutable state of its own, and any number of threads can run it.

mod body;
mod cells;
mod group;
mod numerals;
mod support;
mod switch;
mod turn;

use crate::ir::FnId;
use crate::recipe::Linked;
use crate::unit::{Compiler, Instance, Key, World};
use cac_runtime::catalog::SymbolId;
use cac_runtime::control::Stop;
use cranelift_codegen::CodegenError;
use cranelift_codegen::ir::{AbiParam, Signature, types::I64};
use cranelift_codegen::isa::{self, CallConv, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_module::{DataDescription, DataId, FuncId, FuncOrDataId, Linkage, Module, ModuleError};
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, VecDeque};

/// A module, and what has been promised to it.
pub struct Emitter<M> {
    pub module: M,
    /// For a profile: the word that counts the calls of each symbol.
    pub counters: BTreeMap<SymbolId, DataId>,
    /// If present, it collects the text of each function of the program.
    pub listings: Option<Vec<Listing>>,
    /// For a library: the word that holds the number of its first constant, which is not zero once a JIT has it.
    pub constant_base: Option<DataId>,
    declared: FxHashMap<Item, FuncOrDataId>,
    /// Declared, and not yet defined.
    queue: VecDeque<Item>,
}

pub struct Listing {
    pub instance: Instance,
    pub cranelift: String,
    pub assembly: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Item {
    Linked(Linked),
    /// Frees a cell if it has one reference, and all that dies with it. It preserves every register.
    Free,
    /// Calls a service of two arguments, and preserves every register.
    Preserving,
    /// The results of a tabulated function.
    Table(u32),
}

/// The settings that the code needs.
pub fn isa(builder: isa::Builder, position_independent: bool) -> Result<OwnedTargetIsa, Stop> {
    let truth = |holds: bool| if holds { "true" } else { "false" };
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", "speed"),
        ("enable_pinned_reg", "true"),
        ("preserve_frame_pointers", "true"),
        ("unwind_info", "false"),
        ("enable_verifier", truth(cfg!(debug_assertions))),
        ("is_pic", truth(position_independent)),
    ] {
        flags.set(name, value).map_err(fault)?;
    }
    builder.finish(settings::Flags::new(flags)).map_err(fault)
}

pub fn fault(error: impl std::fmt::Debug) -> Stop {
    Stop::Fault(format!("code generation failed: {error:?}"))
}

/// Why a module did not take a definition.
pub fn refusal(error: ModuleError) -> Stop {
    match error {
        ModuleError::Allocation { err } => Stop::NoCode(err.to_string()),
        ModuleError::Compilation(CodegenError::CodeTooLarge | CodegenError::ImplLimitExceeded) => {
            Stop::NoCode("a function is too large for the code generator".into())
        }
        error => fault(error),
    }
}

impl<M: Module> Emitter<M> {
    pub fn new(module: M) -> Emitter<M> {
        Emitter {
            module,
            counters: BTreeMap::new(),
            listings: None,
            constant_base: None,
            declared: FxHashMap::default(),
            queue: VecDeque::new(),
        }
    }

    /// Promises something, which [`Emitter::define_all`] then defines.
    pub fn link(&mut self, compiler: &Compiler, linked: Linked) -> FuncOrDataId {
        self.declare(compiler, Item::Linked(linked))
    }

    /// Defines all that is promised, and all that this reaches.
    pub fn define_all(&mut self, compiler: &mut Compiler) -> Result<(), Stop> {
        let (mut context, mut scratch) = (self.module.make_context(), FunctionBuilderContext::new());
        while let Some(&item) = self.queue.front() {
            compiler.unit.control.check()?;
            match (item, self.declared[&item]) {
                (Item::Linked(Linked::Descriptor(entry)), FuncOrDataId::Data(id)) => {
                    self.define_descriptor(compiler, entry, id)?
                }
                (Item::Linked(Linked::Prebuilt(piece)), id) => piece.define(compiler, self, id)?,
                (Item::Table(table), FuncOrDataId::Data(id)) => {
                    self.module
                        .define_data(id, &words(&compiler.unit.tables[table as usize].results))
                        .map_err(refusal)?;
                }
                (_, FuncOrDataId::Func(id)) => {
                    context.func.signature = self.signature(compiler, item);
                    self.define_function(compiler, item, id, &mut context, &mut scratch)?;
                    self.module.clear_context(&mut context);
                }
                _ => unreachable!("{item:?} is code"),
            }
            self.queue.pop_front();
        }
        Ok(())
    }

    fn define_function(
        &mut self,
        compiler: &mut Compiler,
        item: Item,
        id: FuncId,
        context: &mut cranelift_codegen::Context,
        scratch: &mut FunctionBuilderContext,
    ) -> Result<(), Stop> {
        let mut builder = FunctionBuilder::new(&mut context.func, scratch);
        let start = builder.create_block();
        builder.append_block_params_for_function_params(start);
        builder.switch_to_block(start);
        let params = builder.block_params(start).to_vec();
        let (world, imports) = (World::General, FxHashMap::default());
        let mut writer = cells::Writer { builder, emitter: self, compiler, world, imports, miss: None };
        match item {
            Item::Linked(Linked::Code(instance)) => group::write(&mut writer, instance, &params)?,
            Item::Linked(Linked::Trampoline(arity)) => writer.trampoline(arity, &params),
            Item::Free => writer.free_all(params[0]),
            Item::Preserving => writer.preserving(&params),
            Item::Linked(Linked::Descriptor(_) | Linked::Prebuilt(_)) | Item::Table(_) => {
                unreachable!("it has no code to write")
            }
        }
        writer.finish();
        let listed = if let Item::Linked(Linked::Code(instance)) = item {
            self.listings.is_some().then_some(instance)
        } else {
            None
        };
        context.set_disasm(listed.is_some());
        self.module.define_function(id, context).map_err(refusal)?;
        if let (Some(instance), Some(listings)) = (listed, &mut self.listings) {
            let assembly = context.compiled_code().and_then(|code| code.vcode.clone()).unwrap_or_default();
            listings.push(Listing { instance, cranelift: context.func.display().to_string(), assembly });
        }
        Ok(())
    }

    /// The entry that consumes the closure is a wrapper, unless a chain of tail calls could pass through it.
    fn define_descriptor(&mut self, compiler: &mut Compiler, entry: FnId, id: DataId) -> Result<(), Stop> {
        let consuming = if compiler.convention(entry)?.open_ended {
            Instance { id: entry, consuming: true }
        } else {
            let id = compiler.function(Key::Release(compiler[entry].params.len() - 1), compiler[entry].world);
            Instance { id, consuming: false }
        };
        let mut data = words(&[0; 2]);
        for (offset, instance) in [(0, Instance { id: entry, consuming: false }), (8, consuming)] {
            let function = self.function(compiler, Item::Linked(Linked::Code(instance)));
            write_address(&self.module, &mut data, offset, FuncOrDataId::Func(function), 0);
        }
        self.module.define_data(id, &data).map_err(refusal)
    }

    fn function(&mut self, compiler: &Compiler, item: Item) -> FuncId {
        match self.declare(compiler, item) {
            FuncOrDataId::Func(id) => id,
            FuncOrDataId::Data(_) => unreachable!("{item:?} is code"),
        }
    }

    fn declare(&mut self, compiler: &Compiler, item: Item) -> FuncOrDataId {
        let item =
            if let Item::Linked(linked) = item { Item::Linked(compiler.unit.adopted.redirect(linked)) } else { item };
        if let Some(&id) = self.declared.get(&item) {
            return id;
        }
        let is_data = match item {
            Item::Linked(Linked::Prebuilt(piece)) => piece.is_data(),
            _ => matches!(item, Item::Linked(Linked::Descriptor(_)) | Item::Table(_)),
        };
        let id = match is_data {
            true => self.module.declare_anonymous_data(false, false).map(FuncOrDataId::Data),
            false => {
                let (name, signature) = (self.name(compiler, item), self.signature(compiler, item));
                self.module.declare_function(&name, Linkage::Local, &signature).map(FuncOrDataId::Func)
            }
        };
        let id = id.expect("the name is new");
        self.declared.insert(item, id);
        self.queue.push_back(item);
        id
    }

    /// The symbol of a function, for profilers and debuggers. It ends in a bracket, so it is no name of C.
    fn name(&self, compiler: &Compiler, item: Item) -> String {
        let name = match item {
            Item::Linked(Linked::Code(Instance { id, consuming })) => {
                let world = if compiler[id].world == World::Closed { "closed" } else { "general" };
                format!("{}[{world}{}]", compiler.name(id), if consuming { ",consuming" } else { "" })
            }
            Item::Linked(Linked::Prebuilt(piece)) => compiler.unit.adopted.name(piece).into(),
            Item::Linked(Linked::Trampoline(arity)) => format!("trampoline#{arity}[runtime]"),
            Item::Free => "free[runtime]".into(),
            _ => "service[runtime]".into(),
        };
        let name = name.replace(char::is_control, "?");
        if self.module.get_name(&name).is_none() { name } else { format!("{name}[{}]", self.declared.len()) }
    }

    pub fn table(&mut self, contents: &[u64], writable: bool) -> Result<DataId, Stop> {
        let id = self.module.declare_anonymous_data(writable, false).map_err(fault)?;
        self.module.define_data(id, &words(contents)).map_err(refusal)?;
        Ok(id)
    }

    fn signature(&self, compiler: &Compiler, item: Item) -> Signature {
        match item {
            Item::Linked(Linked::Code(instance)) => signature(CallConv::Tail, compiler[instance.id].params.len()),
            Item::Linked(Linked::Prebuilt(piece)) => signature(CallConv::Tail, compiler.unit.adopted.arity(piece)),
            Item::Linked(_) | Item::Table(_) => signature(self.module.isa().default_call_conv(), 2),
            Item::Free => signature(CallConv::PreserveAll, 1),
            Item::Preserving => signature(CallConv::PreserveAll, 3),
        }
    }
}

/// Words in, and a word out unless every register is preserved.
fn signature(convention: CallConv, arity: usize) -> Signature {
    let returns = vec![AbiParam::new(I64); usize::from(convention != CallConv::PreserveAll)];
    Signature { params: vec![AbiParam::new(I64); arity], returns, call_conv: convention }
}

/// Puts an address into data. Only that of data may have an addend.
pub fn write_address(module: &impl Module, data: &mut DataDescription, offset: u32, target: FuncOrDataId, addend: i64) {
    match target {
        FuncOrDataId::Func(id) => {
            let reference = module.declare_func_in_data(id, data);
            data.write_function_addr(offset, reference);
        }
        FuncOrDataId::Data(id) => {
            let reference = module.declare_data_in_data(id, data);
            data.write_data_addr(offset, reference, addend);
        }
    }
}

fn words(contents: &[u64]) -> DataDescription {
    let mut data = DataDescription::new();
    data.define(contents.iter().flat_map(|word| word.to_le_bytes()).collect());
    data.set_align(8);
    data
}
