//! Defines what has been promised to a module.

use super::cells::Writer;
use super::emitter::{Emitter, Item, Listing, refusal, words, write_address};
use super::group;
use super::memo::MEMO_BYTES;
use super::prebuilt::{PieceId, RELOCATIONS};
use crate::ir::{FnId, Instance, Key, Linked, Mode, Prebuilt, Source, Unit};
use crate::passes;
use cac_runtime::control::Stop;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_module::{DataDescription, DataId, FuncId, FuncOrDataId, Module, ModuleReloc};
use std::sync::Arc;

impl<M: Module> Emitter<M> {
    /// Defines all that is promised, and all that this reaches.
    pub fn define_all(&mut self, source: &mut dyn Source) -> Result<(), Stop> {
        let (mut context, mut scratch) = (self.module.make_context(), FunctionBuilderContext::new());
        while let Some(&item) = self.queue.front() {
            source.unit().control.check()?;
            match (item, self.declared[&item]) {
                (Item::Linked(Linked::Descriptor(entry)), FuncOrDataId::Data(id)) => {
                    self.define_descriptor(source, entry, id)?
                }
                (Item::Linked(Linked::Prebuilt(piece)), id) => self.define_prebuilt(source.unit(), piece, id)?,
                (Item::Table(table), FuncOrDataId::Data(id)) => {
                    self.module
                        .define_data(id, &words(&source.unit().tables[table as usize].results))
                        .map_err(refusal)?;
                }
                (Item::Memo(_), FuncOrDataId::Data(id)) => self.define_memo(id)?,
                (_, FuncOrDataId::Func(id)) => {
                    context.func.signature = self.signature(source.unit(), item);
                    self.define_function(source, item, id, &mut context, &mut scratch)?;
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
        source: &mut dyn Source,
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
        let (mode, (imports, loosened)) = (Mode::General, Default::default());
        let mut writer = Writer { builder, emitter: self, source, mode, imports, deopt: None, loosened };
        match item {
            Item::Linked(Linked::Code(instance)) => group::write(&mut writer, instance, &params)?,
            Item::Linked(Linked::Trampoline(arity)) => writer.trampoline(arity, &params),
            Item::Free => writer.free_all(params[0]),
            Item::Preserving => writer.preserving(),
            Item::Linked(Linked::Descriptor(_) | Linked::Prebuilt(_)) | Item::Table(_) | Item::Memo(_) => {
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
    fn define_descriptor(&mut self, source: &mut dyn Source, entry: FnId, id: DataId) -> Result<(), Stop> {
        let consuming = if passes::convention(source, entry)?.open_ended {
            Instance { id: entry, consuming: true }
        } else {
            let unit = source.unit_mut();
            let id = unit.derive(Key::Release(unit[entry].params.len() - 1), unit[entry].mode);
            Instance { id, consuming: false }
        };
        let mut data = words(&[0; 2]);
        for (offset, instance) in [(0, Instance { id: entry, consuming: false }), (8, consuming)] {
            let function = self.function(source.unit(), Item::Linked(Linked::Code(instance)));
            write_address(&self.module, &mut data, offset, FuncOrDataId::Func(function), 0);
        }
        self.module.define_data(id, &data).map_err(refusal)
    }

    fn define_memo(&mut self, id: DataId) -> Result<(), Stop> {
        let mut data = DataDescription::new();
        data.define_zeroinit(MEMO_BYTES);
        data.set_align(8);
        self.module.define_data(id, &data).map_err(refusal)
    }

    /// Copies in a piece of a library, and promises all that it refers to.
    fn define_prebuilt(&mut self, unit: &Unit, prebuilt: Prebuilt, id: FuncOrDataId) -> Result<(), Stop> {
        let library = &self.libraries[prebuilt.library as usize];
        let (code, base) = (Arc::clone(&library.code), u64::from(library.first_constant).to_le_bytes());
        let piece = &code.pieces[prebuilt.piece as usize];
        let mut promise = |PieceId(piece)| self.link(unit, Linked::Prebuilt(Prebuilt { piece, ..prebuilt }));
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
                self.module.define_function_bytes(id, piece.alignment, &piece.bytes, &relocations).map_err(refusal)
            }
            FuncOrDataId::Data(id) if piece.is_memo => self.define_memo(id),
            FuncOrDataId::Data(id) => {
                let mut data = DataDescription::new();
                data.define(
                    if PieceId(prebuilt.piece) == code.constant_base { &base[..] } else { &piece.bytes }.into(),
                );
                data.set_align(piece.alignment);
                for (reference, target) in references {
                    write_address(&self.module, &mut data, reference.offset, target, reference.addend);
                }
                self.module.define_data(id, &data).map_err(refusal)
            }
        }
    }
}
