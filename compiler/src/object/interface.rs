//! The symbols that an object shows: `main`, or the C functions of a library. Each only calls the runtime.

use super::recorder;
use crate::codegen::{fault, write_address};
use cac_runtime::catalog::Head;
use cac_runtime::control::Stop;
use cac_runtime::image::{Callee, Export, ROOT_WORDS};
use cac_runtime::runtime_symbol;
use cac_schema::Signature;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, AbiParam, InstBuilder, StackSlotData, StackSlotKind, Value};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_module::{DataDescription, DataId, FuncOrDataId, Linkage, Module};
use cranelift_object::ObjectModule;
use rustc_hash::{FxHashMap, FxHashSet};

/// The functions that every library has, apart from `context_new`, with their arities.
const FORWARDED: [(&str, usize); 15] = [
    ("context_free", 1),
    ("error", 1),
    ("interrupt", 1),
    ("numeral", 4),
    ("variable", 4),
    ("parse", 3),
    ("call", 5),
    ("closure", 5),
    ("apply", 4),
    ("inspect", 3),
    ("argument", 4),
    ("equal", 4),
    ("print", 3),
    ("copy", 3),
    ("release", 2),
];

pub struct Interface<'a> {
    /// Every C name starts with this and `_`.
    pub prefix: String,
    pub functions: Vec<Function<'a>>,
}

/// The C function of an export.
pub struct Function<'a> {
    pub export: &'a Export,
    pub source_name: &'a str,
    pub name: String,
    /// The type parameters that no argument's type tells, so that the caller must.
    pub stated: Vec<usize>,
}

impl<'a> Interface<'a> {
    /// A name that is already one of C keeps its spelling. Others get a number where they would clash.
    pub fn new(signature: &'a Signature, library: &str, exports: &'a [Export]) -> Interface<'a> {
        let mut prefix = identifier(library);
        if !prefix.starts_with(|c: char| c.is_ascii_alphabetic()) {
            prefix.insert_str(0, "lib");
        }
        let function = |export: &'a Export| {
            let source_name = match export.head {
                Head::Sort(sort) => &signature[sort].name,
                Head::Symbol(symbol) => &signature[symbol].name,
                Head::Global(global) => &signature[global].name,
            };
            let verb = if let Callee::Constructor(_) = export.callee { "make" } else { "call" };
            let is_told = |param: usize| export.inputs.iter().any(|input| input.mentions(&|own| own == param as u32));
            let stated = (0..export.params.len()).filter(|&param| !is_told(param)).collect();
            Function { export, source_name, name: format!("{prefix}_{verb}_{}", identifier(source_name)), stated }
        };
        let mut functions: Vec<Function> = exports.iter().map(function).collect();
        let mut order: Vec<&mut Function> = functions.iter_mut().collect();
        order.sort_by_cached_key(|function| identifier(function.source_name) != function.source_name);
        let mut taken = FxHashSet::default();
        order.retain(|function| !taken.insert(function.name.clone()));
        let mut numbers: FxHashMap<String, usize> = FxHashMap::default();
        for function in order {
            let (stem, number) = (function.name.clone(), numbers.entry(function.name.clone()).or_insert(1));
            while !taken.insert(function.name.clone()) {
                *number += 1;
                function.name = format!("{stem}_{number}");
            }
        }
        Interface { prefix, functions }
    }

    /// Gives the names of the functions.
    pub fn define(&self, module: &mut ObjectModule, root: DataId) -> Result<Vec<String>, Stop> {
        let mut names = vec![format!("{}_context_new", self.prefix)];
        forward_with_root(module, &names[0], "context_new", root)?;
        for (name, arity) in FORWARDED {
            names.push(format!("{}_{name}", self.prefix));
            forward(module, &names[names.len() - 1], arity, name, |_, _, params| params.to_vec())?;
        }
        for (position, function) in self.functions.iter().enumerate() {
            let arity = function.stated.len() + function.export.inputs.len() + 2;
            let pack = |_: &_, builder: &mut FunctionBuilder, params: &_| function.pack(position, builder, params);
            forward(module, &function.name, arity, "export", pack)?;
            names.push(function.name.clone());
        }
        Ok(names)
    }
}

impl Function<'_> {
    /// From the context, the stated types, the arguments and the place of the result, to the runtime's arguments.
    fn pack(&self, position: usize, builder: &mut FunctionBuilder, params: &[Value]) -> Vec<Value> {
        let (stated, arguments) = params[1..params.len() - 1].split_at(self.stated.len());
        let mut words = vec![builder.ins().iconst(I64, 0); self.export.params.len()];
        self.stated.iter().zip(stated).for_each(|(&param, &text)| words[param] = text);
        words.extend(arguments);
        let size = 8 * words.len().max(1) as u32;
        let slot = builder.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, size, 3));
        let start = builder.ins().stack_addr(I64, slot, 0);
        for (word, offset) in words.into_iter().zip((0..).step_by(8)) {
            builder.ins().store(ir::MemFlagsData::trusted(), word, start, offset);
        }
        vec![params[0], builder.ins().iconst(I64, position as i64), start, params[params.len() - 1]]
    }
}

pub fn main(module: &mut ObjectModule, root: DataId) -> Result<(), Stop> {
    forward_with_root(module, "main", "main", root)
}

/// Defines the root that [`cac_runtime::image`] describes.
pub fn root(
    module: &mut ObjectModule,
    image: Vec<u8>,
    record: Option<Vec<u8>>,
    links: &[FuncOrDataId],
) -> Result<DataId, Stop> {
    let mut words = vec![0; ROOT_WORDS + links.len()];
    words[..2].copy_from_slice(&[links.len() as u64, image.len() as u64]);
    let mut root = DataDescription::new();
    root.define(words.into_iter().flat_map(u64::to_le_bytes).collect());
    root.set_align(8);
    let mut targets = Vec::new();
    for bytes in [image, record.unwrap_or(vec![0])] {
        let mut data = DataDescription::new();
        data.define(bytes.into());
        targets.push(FuncOrDataId::Data(define_data(module, &data)?));
    }
    for (&target, offset) in targets.iter().chain(links).zip((16..).step_by(8)) {
        write_address(module, &mut root, offset, target, 0);
    }
    define_data(module, &root)
}

fn define_data(module: &mut ObjectModule, data: &DataDescription) -> Result<DataId, Stop> {
    let id = module.declare_anonymous_data(false, false).map_err(fault)?;
    module.define_data(id, data).map_err(fault).map(|()| id)
}

/// A function of two arguments, which the runtime gets after the root.
fn forward_with_root(module: &mut ObjectModule, name: &str, callee: &str, root: DataId) -> Result<(), Stop> {
    forward(module, name, 2, callee, |module, builder, params| {
        let root = module.declare_data_in_func(root, builder.func);
        [&[builder.ins().symbol_value(I64, root)], params].concat()
    })
}

/// Every argument and result of the interface is passed as one word.
fn forward(
    module: &mut ObjectModule,
    name: &str,
    arity: usize,
    callee: &str,
    arguments: impl FnOnce(&ObjectModule, &mut FunctionBuilder, &[Value]) -> Vec<Value>,
) -> Result<(), Stop> {
    let (call_conv, word) = (module.isa().default_call_conv(), AbiParam::new(I64));
    let signature = |arity| ir::Signature { params: vec![word; arity], returns: vec![word], call_conv };
    let id = module.declare_function(name, Linkage::Export, &signature(arity)).map_err(fault)?;
    let (mut context, mut scratch) = (module.make_context(), FunctionBuilderContext::new());
    context.func.signature = signature(arity);
    let mut builder = FunctionBuilder::new(&mut context.func, &mut scratch);
    let start = builder.create_block();
    builder.append_block_params_for_function_params(start);
    builder.switch_to_block(start);
    let params = builder.block_params(start).to_vec();
    let arguments = arguments(module, &mut builder, &params);
    let callee = format!("{}{callee}", runtime_symbol!(""));
    let callee = module.declare_function(&callee, Linkage::Import, &signature(arguments.len())).map_err(fault)?;
    let callee = module.declare_func_in_func(callee, builder.func);
    // A near call needs no absolute address in the code.
    builder.func.dfg.ext_funcs[callee].colocated = true;
    let call = builder.ins().call(callee, &arguments);
    let result = builder.inst_results(call)[0];
    builder.ins().return_(&[result]);
    builder.seal_all_blocks();
    builder.finalize(module.target_config());
    let (alignment, bytes, relocations) = recorder::assemble(module.isa(), id, &mut context).map_err(fault)?;
    module.define_function_bytes(id, alignment, &bytes, &relocations).map_err(fault)
}

/// Letters, digits and `_` only.
pub fn identifier(name: &str) -> String {
    let spell = |c: char| match c {
        _ if c.is_ascii_alphanumeric() => c.into(),
        '\'' => "_prime".into(),
        _ if c.is_ascii() => "_".into(),
        _ => format!("u{:04x}", u32::from(c)),
    };
    name.chars().map(spell).collect::<Vec<String>>().concat()
}
