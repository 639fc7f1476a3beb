//! Works out the link record of a library that is being built.

use crate::codegen::{Emitter, PieceId, Pieces};
use crate::ir::{Instance, Linked, Mode};
use crate::lower::Lowerer;
use crate::object::library::{Built, Code, overlap};
use crate::object::recorder::Recorder;
use crate::object::{Library, Module, Target};
use crate::options::Pass;
use crate::passes;
use crate::representation::Tags;
use cac_runtime::catalog::{Role, SymbolId};
use cac_runtime::control::Stop;
use cac_runtime::image::Image;
use cac_runtime::layout::Tag;
use cranelift_module::FuncOrDataId;
use std::sync::Arc;
use twox_hash::XxHash3_128;

/// A JIT may inline a function of this size that does not recurse, as it must to skip the arguments of a selector.
const LARGEST_TRANSPARENT: usize = 120;
/// How many ranges of tags are tried for a module.
const PROBES: u128 = 1000;

/// A record whose code is named, and not yet defined.
pub(super) struct Draft(Vec<Built>);

impl Draft {
    /// It must come before anything else that gives out a tag.
    pub fn new(lowerer: &mut Lowerer, modules: &[Module]) -> Result<Draft, Stop> {
        let mut built: Vec<Built> = Vec::new();
        for module in modules {
            let first_tag = place(module, &built).ok_or(Stop::Size("the library has too many declarations".into()))?;
            lowerer.repr.known.tags.fix(lowerer.signature, module.heads(), first_tag);
            let in_words = module.sorts().map(|sort| lowerer.repr.in_words(sort)).collect();
            let Module { key, digest, size, .. } = *module;
            built.push(Built {
                name: module.name.clone(),
                key,
                digest,
                size,
                first_tag,
                in_words,
                symbols: Vec::new(),
            });
        }
        lowerer.repr.known.tags.fix_eliminators(lowerer.signature);
        for (module, built) in modules.iter().zip(&mut built) {
            for &symbol in &module.symbols {
                built.symbols.push((code(lowerer, symbol, Mode::General)?, code(lowerer, symbol, Mode::Speculative)?));
            }
        }
        Ok(Draft(built))
    }

    pub fn finish(
        self,
        target: Target,
        image: &Image,
        links: &[FuncOrDataId],
        emitter: &mut Emitter<Recorder>,
    ) -> Vec<u8> {
        let constant_base = PieceId::of(FuncOrDataId::Data(emitter.constant_base.expect("a library has a base")));
        let library = Library {
            target: target.triple().into(),
            has_eta: image.has_eta,
            modules: self.0,
            bytecode: image.bytecode.clone(),
            links: links.iter().copied().map(PieceId::of).collect(),
            code: Arc::new(Pieces { pieces: std::mem::take(&mut emitter.module.pieces), constant_base }),
        };
        library.write()
    }
}

fn place(module: &Module, earlier: &[Built]) -> Option<Tag> {
    let room = (Tag::END.0 - Tags::FIRST_FIXED.0).checked_sub(module.size.tags())? + 1;
    let hash = |probe: u128| XxHash3_128::oneshot(&module.key.wrapping_sub(probe).to_le_bytes());
    let mut starts = (0..PROBES).map(|probe| Tags::FIRST_FIXED.0 + (hash(probe) % u128::from(room)) as u32);
    let is_free =
        |&start: &u32| !earlier.iter().any(|other| overlap(&other.tags(), &(start..start + module.size.tags())));
    starts.find(is_free).map(Tag)
}

/// Speculative code is offered for simple symbols alone: any other may take a value in which fields are left out.
fn code(lowerer: &mut Lowerer, symbol: SymbolId, mode: Mode) -> Result<Option<Code>, Stop> {
    if lowerer.signature[symbol].role != Role::Function
        || mode.is_speculative() && !(lowerer.unit.runs(Pass::ClosedWorld) && lowerer.signature[symbol].is_simple)
    {
        return Ok(None);
    }
    let id = lowerer.function(symbol, mode)?;
    let convention = passes::convention(lowerer, id)?;
    let (borrowed, open_ended) = (convention.borrowed.clone(), convention.open_ended);
    let transparent =
        passes::optimised(lowerer, id)?.is_some_and(|own| !own.recursive && own.size <= LARGEST_TRANSPARENT);
    let mut link = |consuming| lowerer.unit.pool.link(Linked::Code(Instance { id, consuming }));
    let (borrowing, consuming) = (link(false), open_ended.then(|| link(borrowed.contains(&true))));
    Ok(Some(Code { borrowing, consuming, borrowed, open_ended, transparent }))
}
