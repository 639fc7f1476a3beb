//! The modules of a program: what a library was built from, and how an import is known to be the same.

use crate::representation::Tags;
use cac_runtime::catalog::{GlobalId, Role, SortId, SymbolId};
use cac_runtime::coded;
use cac_runtime::program::Head;
use cac_schema::Signature;
use twox_hash::XxHash3_128;

/// One source, with the declarations that it added to the signature.
#[derive(Clone, Debug)]
pub struct Module {
    /// For messages.
    pub name: String,
    /// A hash of its text and of the keys of its imports. No two modules of a program share one.
    pub key: u128,
    /// A hash of what the text was elaborated to.
    pub(crate) digest: u128,
    pub(crate) size: Extent,
    start: Extent,
    /// Without eliminators, which are added by whichever module first needs them.
    pub(crate) symbols: Vec<SymbolId>,
}

/// Numbers of declarations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extent {
    sorts: u32,
    symbols: u32,
    globals: u32,
    pub(crate) later_rules: u32,
}

coded!(struct Extent { sorts, symbols, globals, later_rules });

impl Module {
    /// What the signature has gained since `start`.
    pub(super) fn new(name: String, key: u128, signature: &Signature, start: Extent) -> Module {
        let end = Extent::of(signature);
        let is_declared = |&symbol: &SymbolId| matches!(signature[symbol].role, Role::Constructor(_) | Role::Function);
        let symbols: Vec<SymbolId> = (start.symbols..end.symbols).map(SymbolId).filter(is_declared).collect();
        let (sorts, globals) = (end.sorts - start.sorts, end.globals - start.globals);
        let size =
            Extent { sorts, symbols: symbols.len() as u32, globals, later_rules: end.later_rules - start.later_rules };
        Module { name, key, digest: 0, size, start, symbols }
    }

    /// The key of a module with these texts and imports. `is_taken` tells the keys that the program has already.
    pub fn key<'t>(
        texts: impl Iterator<Item = &'t str>,
        imports: impl Iterator<Item = u128>,
        is_taken: impl Fn(u128) -> bool,
    ) -> u128 {
        let parts = texts.map(|text| XxHash3_128::oneshot(text.as_bytes())).chain(imports);
        let mut key = combine(parts);
        // Two copies of one file declare different sorts, so what imports one is not what imports the other.
        while is_taken(key) {
            key = key.wrapping_add(1);
        }
        key
    }

    pub(crate) fn sorts(&self) -> impl Iterator<Item = SortId> + use<> {
        (self.start.sorts..self.start.sorts + self.size.sorts).map(SortId)
    }

    /// The positions of the later rules that it declares.
    pub(crate) fn later_rules(&self) -> std::ops::Range<usize> {
        self.start.later_rules as usize..(self.start.later_rules + self.size.later_rules) as usize
    }

    /// Whether all its declarations come after `head`.
    pub(super) fn starts_after(&self, head: Head) -> bool {
        match head {
            Head::Sort(sort) => sort.0 < self.start.sorts,
            Head::Symbol(symbol) => symbol.0 < self.start.symbols,
            Head::Axiom(global) => global.0 < self.start.globals,
        }
    }

    /// The place of a declaration among the module's own of its kind.
    pub(crate) fn position(&self, head: Head) -> Option<usize> {
        let (id, start, count) = match head {
            Head::Sort(sort) => (sort.0, self.start.sorts, self.size.sorts),
            Head::Symbol(symbol) => return self.symbols.binary_search(&symbol).ok(),
            Head::Axiom(global) => (global.0, self.start.globals, self.size.globals),
        };
        id.checked_sub(start).filter(|&position| position < count).map(|position| position as usize)
    }

    /// All that may need a tag.
    pub(crate) fn heads(&self) -> impl Iterator<Item = Head> {
        let globals = (self.start.globals..self.start.globals + self.size.globals).map(GlobalId);
        let symbols = self.symbols.iter().copied().map(Head::Symbol);
        self.sorts().map(Head::Sort).chain(symbols).chain(globals.map(Head::Axiom))
    }
}

impl Extent {
    pub fn of(signature: &Signature) -> Extent {
        let (sorts, symbols, globals) = (signature.sorts(), signature.symbols(), signature.globals());
        let later_rules = signature.environment().later_rules().len() as u32;
        Extent { sorts: sorts.len() as u32, symbols: symbols.len() as u32, globals: globals.len() as u32, later_rules }
    }

    pub(crate) fn tags(self) -> u32 {
        Tags::FIXED_FOR_SORT * self.sorts + self.symbols + self.globals
    }
}

pub(super) fn combine(parts: impl IntoIterator<Item = u128>) -> u128 {
    XxHash3_128::oneshot(&parts.into_iter().flat_map(u128::to_le_bytes).collect::<Vec<u8>>())
}
