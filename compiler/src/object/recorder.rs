//! An object module that also keeps each function and datum as it is before relocation.

#![expect(clippy::result_large_err, reason = "the error is that of Cranelift's trait")]

use super::target::Target;
use crate::codegen::{self, Piece, PieceId, RELOCATIONS, Reference, fault};
use cac_runtime::control::Stop;
use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::Signature;
use cranelift_codegen::{Context, isa};
use cranelift_module::{
    DataDescription, DataId, FuncId, FuncOrDataId, Init, Linkage, Module, ModuleDeclarations, ModuleError, ModuleReloc,
    ModuleRelocTarget, ModuleResult, default_libcall_names,
};
use cranelift_object::{ObjectBuilder, ObjectModule};

pub struct Recorder {
    pub object: ObjectModule,
    /// By [`PieceId`].
    pub pieces: Vec<Piece>,
}

/// Of functions, so that their speed does not depend on what a linker puts before them.
const ALIGNMENT: u32 = 16;

impl Recorder {
    pub fn new(target: Target) -> Result<Recorder, Stop> {
        let isa = codegen::isa(isa::lookup_by_name(target.triple()).map_err(fault)?)?;
        let builder = ObjectBuilder::new(isa, "cac", default_libcall_names()).map_err(fault)?;
        Ok(Recorder { object: ObjectModule::new(builder), pieces: Vec::new() })
    }

    fn record(&mut self, id: FuncOrDataId, mut piece: Piece, relocations: &[ModuleReloc]) -> ModuleResult<()> {
        for &ModuleReloc { offset, kind, ref name, addend } in relocations {
            let (Some(kind), &ModuleRelocTarget::User { namespace, index }) =
                (RELOCATIONS.iter().position(|&known| known == kind), name)
            else {
                return Err(ModuleError::Undeclared(format!("a relocation {kind} of {name}")));
            };
            let target = PieceId(2 * index + namespace);
            piece.references.push(Reference { offset, kind: kind as u8, target, addend });
        }
        let position = PieceId::of(id).0 as usize;
        self.pieces.resize(self.pieces.len().max(position + 1), Piece::default());
        self.pieces[position] = piece;
        Ok(())
    }
}

/// Compiles a function, and gives its alignment, its code and its relocations.
pub fn assemble(isa: &dyn isa::TargetIsa, id: FuncId, context: &mut Context) -> ModuleResult<Assembled> {
    context.compile(isa, &mut ControlPlane::default())?;
    let buffer = &context.compiled_code().expect("it is compiled").buffer;
    let relocation = |relocation| {
        let mut relocation = ModuleReloc::from_mach_reloc(relocation, &context.func, id);
        // Cranelift marks the address in a `lea` as that of a branch, which Mach-O tells apart.
        if relocation.kind == Reloc::X86CallPCRel4 && buffer.data()[relocation.offset as usize - 1] & 0xfe != 0xe8 {
            relocation.kind = Reloc::X86PCRel4;
        }
        relocation
    };
    let alignment = buffer.alignment.max(ALIGNMENT).into();
    Ok((alignment, buffer.data().to_vec(), buffer.relocs().iter().map(relocation).collect()))
}

type Assembled = (u64, Vec<u8>, Vec<ModuleReloc>);

impl Module for Recorder {
    fn define_function_with_control_plane(
        &mut self,
        id: FuncId,
        context: &mut Context,
        _: &mut ControlPlane,
    ) -> ModuleResult<()> {
        let (alignment, bytes, relocations) = assemble(self.isa(), id, context)?;
        self.define_function_bytes(id, alignment, &bytes, &relocations)
    }

    fn define_function_bytes(
        &mut self,
        id: FuncId,
        alignment: u64,
        bytes: &[u8],
        relocations: &[ModuleReloc],
    ) -> ModuleResult<()> {
        let declared = self.declarations().get_function_decl(id);
        let (name, arity) = (declared.linkage_name(id).into_owned(), declared.signature.params.len() as u32);
        self.record(
            FuncOrDataId::Func(id),
            Piece { name, bytes: bytes.into(), alignment, arity, ..Piece::default() },
            relocations,
        )?;
        self.object.define_function_bytes(id, alignment, bytes, relocations)
    }

    fn define_data(&mut self, id: DataId, data: &DataDescription) -> ModuleResult<()> {
        let bytes = if let Init::Bytes { contents } = &data.init { contents.to_vec() } else { Vec::new() };
        let is_memo = self.declarations().get_data_decl(id).writable;
        let piece = Piece { bytes, is_memo, alignment: data.align.unwrap_or(1), ..Piece::default() };
        self.record(FuncOrDataId::Data(id), piece, &data.all_relocs(Reloc::Abs8).collect::<Vec<ModuleReloc>>())?;
        self.object.define_data(id, data)
    }

    fn isa(&self) -> &dyn isa::TargetIsa {
        self.object.isa()
    }

    fn declarations(&self) -> &ModuleDeclarations {
        self.object.declarations()
    }

    fn declare_function(&mut self, name: &str, linkage: Linkage, signature: &Signature) -> ModuleResult<FuncId> {
        self.object.declare_function(name, linkage, signature)
    }

    fn declare_anonymous_function(&mut self, signature: &Signature) -> ModuleResult<FuncId> {
        self.object.declare_anonymous_function(signature)
    }

    fn declare_data(&mut self, name: &str, linkage: Linkage, writable: bool, tls: bool) -> ModuleResult<DataId> {
        self.object.declare_data(name, linkage, writable, tls)
    }

    fn declare_anonymous_data(&mut self, writable: bool, tls: bool) -> ModuleResult<DataId> {
        self.object.declare_anonymous_data(writable, tls)
    }
}
