//! A Cranelift module, and the functions and data that have been promised to it.

use super::prebuilt::{Loaded, Piece, PieceId};
use crate::ir::{FnId, Instance, Linked, Prebuilt, Unit};
use cac_runtime::control::Stop;
use cranelift_codegen::CodegenError;
use cranelift_codegen::ir::{AbiParam, Signature, types::I64};
use cranelift_codegen::isa::{self, CallConv, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_module::{DataDescription, DataId, FuncId, FuncOrDataId, Linkage, Module, ModuleError};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

pub struct Emitter<M> {
    pub module: M,
    /// If present, it collects the text of each function of the program.
    pub listings: Option<Vec<Listing>>,
    /// For a library: the word that holds the number of its first constant, which is not zero once a JIT has it.
    pub constant_base: Option<DataId>,
    /// By [`Prebuilt::library`].
    pub(super) libraries: Vec<Loaded>,
    pub(super) declared: FxHashMap<Item, FuncOrDataId>,
    /// Declared, and not yet defined.
    pub(super) queue: VecDeque<Item>,
    /// How much writable data is declared.
    pub(super) memos: usize,
}

pub struct Listing {
    pub instance: Instance,
    pub cranelift: String,
    pub assembly: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Item {
    Linked(Linked),
    /// Frees a cell if it has one reference, and all that dies with it. It preserves every register.
    Free,
    /// Calls a service of at most two arguments, and preserves every register.
    Preserving,
    /// The results of a tabulated function.
    Table(u32),
    /// Those of a function that remembers them. It starts blank.
    Memo(FnId),
}

/// The settings that the code needs.
pub fn isa(builder: isa::Builder) -> Result<OwnedTargetIsa, Stop> {
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", "speed"),
        ("enable_pinned_reg", "true"),
        ("preserve_frame_pointers", "true"),
        ("unwind_info", "false"),
        ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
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
    pub fn new(module: M, libraries: Vec<Loaded>) -> Emitter<M> {
        Emitter {
            module,
            libraries,
            listings: None,
            constant_base: None,
            declared: FxHashMap::default(),
            queue: VecDeque::new(),
            memos: 0,
        }
    }

    /// Promises something, which [`Emitter::define_all`] then defines.
    pub fn link(&mut self, unit: &Unit, linked: Linked) -> FuncOrDataId {
        self.declare(unit, Item::Linked(linked))
    }

    pub(super) fn function(&mut self, unit: &Unit, item: Item) -> FuncId {
        match self.declare(unit, item) {
            FuncOrDataId::Func(id) => id,
            FuncOrDataId::Data(_) => unreachable!("{item:?} is code"),
        }
    }

    pub(super) fn declare(&mut self, unit: &Unit, item: Item) -> FuncOrDataId {
        let item = if let Item::Linked(linked) = item { Item::Linked(unit.resolve(linked)) } else { item };
        if let Some(&id) = self.declared.get(&item) {
            return id;
        }
        let (is_data, is_memo) = match item {
            Item::Linked(Linked::Prebuilt(prebuilt)) => {
                (PieceId(prebuilt.piece).is_data(), self.piece(prebuilt).is_memo)
            }
            Item::Memo(_) => (true, true),
            _ => (matches!(item, Item::Linked(Linked::Descriptor(_)) | Item::Table(_)), false),
        };
        self.memos += usize::from(is_memo);
        let id = match is_data {
            true => self.module.declare_anonymous_data(is_memo, false).map(FuncOrDataId::Data),
            false => {
                let (name, signature) = (self.name(unit, item), self.signature(unit, item));
                self.module.declare_function(&name, Linkage::Local, &signature).map(FuncOrDataId::Func)
            }
        };
        let id = id.expect("the name is new");
        self.declared.insert(item, id);
        self.queue.push_back(item);
        id
    }

    /// The symbol of a function, for profilers and debuggers. It ends in a bracket, so it is no name of C.
    fn name(&self, unit: &Unit, item: Item) -> String {
        let name = match item {
            Item::Linked(Linked::Code(Instance { id, consuming })) => {
                let mode = format!("{:?}", unit[id].mode).to_lowercase();
                format!("{}[{mode}{}]", unit[id].name, if consuming { ",consuming" } else { "" })
            }
            Item::Linked(Linked::Prebuilt(piece)) => self.piece(piece).name.clone(),
            Item::Linked(Linked::Trampoline(arity)) => format!("trampoline#{arity}[runtime]"),
            Item::Free => "free[runtime]".into(),
            _ => "service[runtime]".into(),
        };
        let mut name = name.replace(char::is_control, "?");
        while self.module.get_name(&name).is_some() {
            name = format!("{name}[{}]", self.declared.len());
        }
        name
    }

    pub fn table(&mut self, contents: &[u64]) -> Result<DataId, Stop> {
        let id = self.module.declare_anonymous_data(false, false).map_err(fault)?;
        self.module.define_data(id, &words(contents)).map_err(refusal)?;
        Ok(id)
    }

    fn piece(&self, Prebuilt { library, piece }: Prebuilt) -> &Piece {
        &self.libraries[library as usize].code.pieces[piece as usize]
    }

    pub(super) fn signature(&self, unit: &Unit, item: Item) -> Signature {
        match item {
            Item::Linked(Linked::Code(instance)) => signature(CallConv::Tail, unit[instance.id].params.len()),
            Item::Linked(Linked::Prebuilt(piece)) => signature(CallConv::Tail, self.piece(piece).arity as usize),
            Item::Linked(_) | Item::Table(_) | Item::Memo(_) => signature(self.module.isa().default_call_conv(), 2),
            Item::Free => signature(CallConv::PreserveAll, 1),
            Item::Preserving => signature(CallConv::PreserveAll, 0),
        }
    }
}

/// Words in, and a word out unless every register is preserved.
pub(super) fn signature(convention: CallConv, arity: usize) -> Signature {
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

pub(super) fn words(contents: &[u64]) -> DataDescription {
    let mut data = DataDescription::new();
    data.define(contents.iter().flat_map(|word| word.to_le_bytes()).collect());
    data.set_align(8);
    data
}
