//! The link record of a library: its code and recipes in a form that a JIT can load, and what they were built from.
//!
//! It lies in the library's constant data, and is found by its first bytes, whatever kind of file holds it.
//!
//! | bytes | meaning |
//! |---|---|
//! | 16 | [`MAGIC`] |
//! | 4 | the version of the format. Every version starts with these two fields, and all so far go on alike |
//! | 16 | the seal: a hash of the whole file with zeros here, or zeros if it has none |
//! | 16 | a hash of the rest |
//! | 8 | its length |
//! | the rest | a [`Library`] |

use super::recorder::{Piece, PieceId, Recorder};
use super::{Extent, Module, Target, image};
use crate::emit::Emitter;
use crate::options::Pass;
use crate::recipe::Linked;
use crate::tags::Tags;
use crate::unit::{Compiler, Instance, World};
use cac_runtime::catalog::{Role, SymbolId};
use cac_runtime::coded;
use cac_runtime::control::Stop;
use cac_runtime::image::{Coded, FORMAT, Image};
use cac_runtime::layout::Tag;
use cac_runtime::program::{Link, Step};
use cranelift_module::FuncOrDataId;
use std::ops::Range;
use std::sync::Arc;
use twox_hash::XxHash3_128;

const MAGIC: [u8; 16] = *b"\x89cac library\r\n\x1a\n";
/// Where the seal lies in a record.
const SEAL: Range<usize> = 20..36;
/// A JIT may inline a function of this size that does not recurse, as it must to skip the arguments of a selector.
const LARGEST_TRANSPARENT: usize = 120;
/// How many ranges of tags are tried for a module.
const PROBES: u128 = 1000;

/// What a file that `cac build` wrote has to offer.
pub enum Stored {
    Current(Library),
    /// It is whole, but its code is of an earlier release, and may be wrong.
    Old {
        format: u32,
    },
}

pub struct Library {
    pub(super) target: String,
    /// In the order of loading. The last is the file that was built.
    pub(super) modules: Vec<Built>,
    pub(super) recipes: Vec<Arc<[Step]>>,
    pub(super) links: Vec<PieceId>,
    pub(super) pieces: Vec<Piece>,
    /// The word that code adds to the number of each of its constants.
    pub(super) constant_base: PieceId,
}

/// A module, as it was compiled.
pub(super) struct Built {
    pub name: String,
    pub key: u128,
    pub size: Extent,
    /// Its declarations have the tags from here on. It follows from the key, so libraries agree on what they share.
    pub first_tag: Tag,
    /// For each sort.
    pub in_words: Vec<bool>,
    /// For each symbol but the eliminators, in general code and in the closed world.
    pub symbols: Vec<(Option<Code>, Option<Code>)>,
}

/// A compiled function, and its [`crate::passes::Convention`].
#[derive(Clone)]
pub(super) struct Code {
    pub borrowing: Link,
    pub consuming: Option<Link>,
    pub borrowed: Vec<bool>,
    pub open_ended: bool,
    pub transparent: bool,
}

coded!(struct Library { target, modules, recipes, links, pieces, constant_base });
coded!(struct Built { name, key, size, first_tag, in_words, symbols });
coded!(struct Code { borrowing, consuming, borrowed, open_ended, transparent });

impl Library {
    /// Finds the record in a file. The error is why the file cannot be used here.
    pub fn read(mut file: Vec<u8>) -> Result<Stored, String> {
        const DAMAGED: &str = "it is cut short or damaged";
        let start = find(&file).ok_or("it is not a library that `cac build` wrote, or it is cut short")?;
        let mut rest = &file[start + MAGIC.len()..];
        let format = u32::from_le_bytes(take(&mut rest).ok_or(DAMAGED)?);
        if !(1..=FORMAT).contains(&format) {
            return Err(format!("it has format {format}, and this cac reads format {FORMAT}"));
        }
        let fields = (take(&mut rest), take(&mut rest), take(&mut rest).map(u64::from_le_bytes));
        let (Some(seal), Some(hash), Some(length)) = fields else { return Err(DAMAGED.into()) };
        let mut body = rest.get(..length as usize).filter(|body| digest(body) == hash).ok_or(DAMAGED)?;
        let library = (format == FORMAT).then(|| Library::decode(&mut body).ok_or(DAMAGED)).transpose()?;
        file[start..][SEAL].fill(0);
        if seal != [0; 16] && seal != digest(&file) {
            return Err(format!("{DAMAGED}, or another tool has changed it"));
        }
        let Some(library) = library else { return Ok(Stored::Old { format }) };
        if library.target != Target::HOST.triple() {
            return Err(format!("it is for {}, and this is {}", library.target, Target::HOST));
        }
        Ok(Stored::Current(library))
    }
}

/// Makes any later change to a finished file show.
pub fn seal(file: &mut [u8]) {
    if let Some(start) = find(file) {
        let seal = digest(file);
        file[start..][SEAL].copy_from_slice(&seal);
    }
}

impl Built {
    pub fn tags(&self) -> Range<u32> {
        self.first_tag.0..self.first_tag.0 + self.size.tags()
    }
}

pub(super) fn overlap(left: &Range<u32>, right: &Range<u32>) -> bool {
    left.start.max(right.start) < left.end.min(right.end)
}

/// A record whose code is named, and not yet defined.
pub(super) struct Draft(Vec<Built>);

impl Draft {
    /// It must come before anything else that gives out a tag.
    pub fn new(compiler: &mut Compiler, modules: &[Module]) -> Result<Draft, Stop> {
        let mut built: Vec<Built> = Vec::new();
        for module in modules {
            let first_tag = place(module, &built).ok_or(Stop::Size("the library has too many declarations".into()))?;
            compiler.unit.tags.fix(compiler.signature, module.heads(), first_tag);
            let in_words = module.sorts().map(|sort| compiler.in_words(sort)).collect();
            let Module { key, size, .. } = *module;
            built.push(Built { name: module.name.clone(), key, size, first_tag, in_words, symbols: Vec::new() });
        }
        compiler.unit.tags.fix_eliminators(compiler.signature);
        for (module, built) in modules.iter().zip(&mut built) {
            for &symbol in &module.symbols {
                built.symbols.push((code(compiler, symbol, World::General)?, code(compiler, symbol, World::Closed)?));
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
        let library = Library {
            target: target.triple().into(),
            modules: self.0,
            recipes: image.recipes.clone(),
            links: links.iter().copied().map(PieceId::of).collect(),
            pieces: std::mem::take(&mut emitter.module.pieces),
            constant_base: PieceId::of(FuncOrDataId::Data(emitter.constant_base.expect("a library has a base"))),
        };
        let mut body = Vec::new();
        library.encode(&mut body);
        let length = (body.len() as u64).to_le_bytes();
        [&magic()[..], &FORMAT.to_le_bytes(), &[0; 16], &digest(&body), &length, &body].concat()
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

fn code(compiler: &mut Compiler, symbol: SymbolId, world: World) -> Result<Option<Code>, Stop> {
    if compiler.signature[symbol].role != Role::Function || world == World::Closed && !compiler.runs(Pass::ClosedWorld)
    {
        return Ok(None);
    }
    let id = image::function(compiler, symbol, world);
    let convention = compiler.convention(id)?;
    let (borrowed, open_ended) = (convention.borrowed.clone(), convention.open_ended);
    let transparent = compiler.optimised(id)?.is_some_and(|own| !own.recursive && own.size <= LARGEST_TRANSPARENT);
    let mut link = |consuming| compiler.unit.recipes.link(Linked::Code(Instance { id, consuming }));
    let (borrowing, consuming) = (link(false), open_ended.then(|| link(borrowed.contains(&true))));
    Ok(Some(Code { borrowing, consuming, borrowed, open_ended, transparent }))
}

/// It is stored backwards, so that `cac` itself does not pass for a library.
fn magic() -> [u8; 16] {
    const BACKWARDS: [u8; 16] = u128::from_be_bytes(MAGIC).to_le_bytes();
    u128::from_le_bytes(std::hint::black_box(BACKWARDS)).to_be_bytes()
}

fn find(file: &[u8]) -> Option<usize> {
    let magic = magic();
    (0..file.len()).find(|&start| file[start] == magic[0] && file[start..].starts_with(&magic))
}

fn digest(bytes: &[u8]) -> [u8; 16] {
    XxHash3_128::oneshot(bytes).to_le_bytes()
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}
