//! Machine code and data before relocation, as a library keeps them for a JIT.

use cac_runtime::coded;
use cranelift_codegen::binemit::Reloc;
use cranelift_module::FuncOrDataId;
use std::sync::Arc;

/// The code of a library, in a unit.
#[derive(Clone)]
pub struct Loaded {
    pub code: Arc<Pieces>,
    /// The number that the library's first constant has in the unit's pool.
    pub first_constant: u32,
}

pub struct Pieces {
    /// By [`PieceId`].
    pub pieces: Vec<Piece>,
    /// The word that code adds to the number of each of its constants.
    pub constant_base: PieceId,
}

/// Even for a function, odd for a datum.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PieceId(pub u32);

#[derive(Clone, Default)]
pub struct Piece {
    /// Empty for a datum.
    pub name: String,
    pub bytes: Vec<u8>,
    pub alignment: u64,
    pub arity: u32,
    pub references: Vec<Reference>,
    /// It is writable, and has no bytes until it is loaded.
    pub is_memo: bool,
}

#[derive(Clone, Copy)]
pub struct Reference {
    pub offset: u32,
    /// A position in [`RELOCATIONS`].
    pub kind: u8,
    pub target: PieceId,
    pub addend: i64,
}

/// All that generated code has. In functions they are relative, so the code may lie at any address.
pub const RELOCATIONS: [Reloc; 6] = [
    Reloc::Abs8,
    Reloc::X86PCRel4,
    Reloc::X86CallPCRel4,
    Reloc::Arm64Call,
    Reloc::Aarch64AdrPrelPgHi21,
    Reloc::Aarch64AddAbsLo12Nc,
];

coded!(struct Pieces { pieces, constant_base });
coded!(struct PieceId { 0 });
coded!(struct Piece { name, bytes, alignment, arity, references, is_memo });
coded!(struct Reference { offset, kind, target, addend });

impl PieceId {
    pub fn of(id: FuncOrDataId) -> PieceId {
        match id {
            FuncOrDataId::Func(function) => PieceId(2 * function.as_u32()),
            FuncOrDataId::Data(data) => PieceId(2 * data.as_u32() + 1),
        }
    }

    pub fn is_data(self) -> bool {
        self.0 % 2 == 1
    }
}
