//! The link record of a library: its code and bytecode in a form that a JIT can load, and what they were built from.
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

use super::source::Extent;
use super::target::Target;
use crate::codegen::{PieceId, Pieces};
use cac_runtime::coded;
use cac_runtime::image::{Coded, FORMAT};
use cac_runtime::layout::Tag;
use cac_runtime::program::{Link, Step};
use std::ops::Range;
use std::sync::Arc;
use twox_hash::XxHash3_128;

const MAGIC: [u8; 16] = *b"\x89cac library\r\n\x1a\n";
/// Where the seal lies in a record.
const SEAL: Range<usize> = 20..36;

/// What a file that `cac build` wrote has to offer.
pub enum Stored {
    Current(Library),
    /// It is whole, but its code is of an earlier release, and may be wrong.
    Old {
        format: u32,
    },
}

pub struct Library {
    pub(crate) target: String,
    pub(crate) has_eta: bool,
    /// In the order of loading. The last is the file that was built.
    pub(crate) modules: Vec<Built>,
    pub(crate) bytecode: Vec<Arc<[Step]>>,
    pub(crate) links: Vec<PieceId>,
    pub(crate) code: Arc<Pieces>,
}

/// A module, as it was compiled.
pub(crate) struct Built {
    pub name: String,
    pub key: u128,
    pub digest: u128,
    pub size: Extent,
    /// Its declarations have the tags from here on. It follows from the key, so libraries agree on what they share.
    pub first_tag: Tag,
    /// For each sort.
    pub in_words: Vec<bool>,
    /// For each symbol but the eliminators, in general and in speculative code.
    pub symbols: Vec<(Option<Code>, Option<Code>)>,
}

/// A compiled function, and its [`crate::ir::Convention`].
#[derive(Clone)]
pub(crate) struct Code {
    pub borrowing: Link,
    pub consuming: Option<Link>,
    pub borrowed: Vec<bool>,
    pub open_ended: bool,
    pub transparent: bool,
}

coded!(struct Library { target, has_eta, modules, bytecode, links, code });
coded!(struct Built { name, key, digest, size, first_tag, in_words, symbols });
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

    /// The record, with no seal yet.
    pub(crate) fn write(&self) -> Vec<u8> {
        let mut body = Vec::new();
        self.encode(&mut body);
        let length = (body.len() as u64).to_le_bytes();
        [&magic()[..], &FORMAT.to_le_bytes(), &[0; 16], &digest(&body), &length, &body].concat()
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

pub(crate) fn overlap(left: &Range<u32>, right: &Range<u32>) -> bool {
    left.start.max(right.start) < left.end.min(right.end)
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
