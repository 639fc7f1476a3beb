//! An image as the program of a machine.

use super::{Coded, Export, Image, ROOT_WORDS};
use crate::catalog::{self, Catalog, GlobalId, GlobalProfile, Notation, SortId, SortProfile, SymbolId, SymbolProfile};
use crate::control::Stop;
use crate::form::Forms;
use crate::layout::Tag;
use crate::print::{Spelling, Style};
use crate::program::{BytecodeId, Entry, Head, Link, Program, Step};
use crate::value::WordMap;
use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

pub struct Loaded {
    pub image: Image,
    addresses: &'static [usize],
    heads: WordMap<Tag, Head>,
    tags: WordMap<Head, Tag>,
    types: WordMap<Head, BytecodeId>,
    notations: WordMap<catalog::Head, Notation>,
    names: OnceLock<Names>,
}

/// What the words of a term's text stand for. Exports are known by their positions.
#[derive(Default)]
pub struct Names {
    pub sorts: HashMap<String, SortId>,
    pub exports: HashMap<String, usize>,
    pub operators: HashMap<String, Vec<usize>>,
}

impl Loaded {
    /// # Safety
    /// `root` must be the root of an object that the compiler wrote, in this format, and that stays loaded.
    pub(crate) unsafe fn new(root: *const usize) -> Result<Loaded, Stop> {
        // SAFETY: a root is laid out as the documentation of `image` says.
        let (mut bytes, addresses) = unsafe {
            let [links, length, start] = *root.cast::<[usize; 3]>();
            let addresses = std::slice::from_raw_parts(root.add(ROOT_WORDS), links);
            (std::slice::from_raw_parts(start as *const u8, length), addresses)
        };
        let mut image = Image::decode(&mut bytes).ok_or_else(|| Stop::Fault("the program is damaged".into()))?;
        Ok(Loaded {
            addresses,
            heads: image.tags.iter().map(|&(head, tag)| (tag, head)).collect(),
            tags: image.tags.drain(..).collect(),
            types: image.types.drain(..).collect(),
            notations: image.notations.drain(..).collect(),
            names: OnceLock::new(),
            image,
        })
    }

    /// The tag of a sort or of a constructor.
    pub fn tag(&self, head: Head) -> Tag {
        self.tags[&head]
    }

    pub fn name(&self, export: &Export) -> &str {
        match export.head {
            catalog::Head::Sort(sort) => &self.sort_profile(sort).name,
            catalog::Head::Symbol(symbol) => &self.symbol_profile(symbol).name,
            catalog::Head::Global(global) => &self.global_profile(global).name,
        }
    }

    pub fn names(&self) -> &Names {
        self.names.get_or_init(|| {
            let mut names = Names::default();
            let sorts = self.image.sorts.iter().zip(0..);
            names.sorts.extend(sorts.map(|(sort, id)| (sort.profile.name.clone(), SortId(id))));
            for (position, export) in self.image.exports.iter().enumerate() {
                names.exports.insert(self.name(export).into(), position);
                if let Some((operator, _)) = self.notation(export.head).and_then(|notation| notation.infix.as_ref()) {
                    names.operators.entry(operator.clone()).or_default().push(position);
                }
            }
            names
        })
    }

    pub fn style(&self) -> Style {
        let spelling = if self.image.is_rec { Spelling::Rec } else { Spelling::Cac };
        Style { spelling, default_numeral: self.image.default_numeral, ..Style::default() }
    }
}

// SAFETY: the compiler made the code and the bytecode together, as it does for a JIT, and `new` asks that they stay.
unsafe impl Program for Loaded {
    fn bytecode(&self, id: BytecodeId) -> Result<Arc<[Step]>, Stop> {
        Ok(Arc::clone(&self.image.bytecode[id.0 as usize]))
    }

    fn constant_count(&self) -> usize {
        self.image.bytecode.len()
    }

    fn address(&self, link: Link) -> usize {
        self.addresses[link.0 as usize]
    }

    fn applier(&self) -> Result<Entry, Stop> {
        Ok(self.image.applier)
    }

    fn function(&self, symbol: SymbolId) -> Result<Entry, Stop> {
        self.image.functions[symbol.0 as usize].ok_or_else(|| Stop::Fault(format!("{symbol:?} has no code")))
    }

    fn head(&self, tag: Tag) -> Option<Head> {
        self.heads.get(&tag).copied()
    }

    fn type_of(&self, head: Head) -> Result<BytecodeId, Stop> {
        self.types.get(&head).copied().ok_or_else(|| Stop::Fault(format!("{head:?} has no declared type")))
    }

    fn has_eta(&self) -> bool {
        self.image.has_eta
    }

    fn catalog(&self) -> &dyn Catalog {
        self
    }
}

impl Catalog for Loaded {
    fn sort_profile(&self, sort: SortId) -> &SortProfile {
        &self.image.sorts[sort.0 as usize].profile
    }

    fn symbol_profile(&self, symbol: SymbolId) -> &SymbolProfile {
        &self.image.symbols[symbol.0 as usize]
    }

    fn global_profile(&self, global: GlobalId) -> &GlobalProfile {
        &self.image.globals[global.0 as usize]
    }

    fn notation(&self, head: catalog::Head) -> Option<&Notation> {
        self.notations.get(&head)
    }

    fn cases(&self, symbol: SymbolId) -> Result<Cow<'_, [Forms]>, Stop> {
        Ok(Cow::Borrowed(&self.image.cases[symbol.0 as usize]))
    }
}
