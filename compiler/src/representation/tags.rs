//! Gives each sort, symbol and axiom its tag: when it is first met, or in advance if a library has it.

use cac_runtime::catalog::{Role, SymbolId};
use cac_runtime::control::Stop;
use cac_runtime::layout::Tag;
use cac_runtime::program::Head;
use cac_schema::Signature;
use rustc_hash::FxHashMap;

#[derive(Debug, Default)]
pub struct Tags {
    tags: FxHashMap<Head, Tag>,
    /// Of the tags from [`Tag::FIRST_FREE`].
    heads: Vec<Head>,
    fixed: FxHashMap<Tag, Head>,
}

impl Tags {
    /// The tags from here on are those of libraries.
    pub const FIRST_FIXED: Tag = Tag(Tag::END.0 / 2);
    /// Its own tag, that of its `rec`, and that of its `ind`.
    pub const FIXED_FOR_SORT: u32 = 3;

    pub fn tag(&mut self, signature: &Signature, head: Head) -> Tag {
        if let Some(&tag) = self.tags.get(&head) {
            return tag;
        }
        for member in family(signature, head) {
            self.tags.insert(member, Tag(Tag::FIRST_FREE.0 + self.heads.len() as u32));
            self.heads.push(member);
        }
        self.tags[&head]
    }

    /// Gives the declarations of a module the tags from `first`, unless they have them already.
    pub fn fix(&mut self, signature: &Signature, heads: impl Iterator<Item = Head>, first: Tag) {
        let mut next = first.0;
        for head in heads {
            if !self.tags.contains_key(&head) {
                for member in family(signature, head) {
                    self.set(member, Tag(next));
                    next += if let Head::Sort(_) = member { Tags::FIXED_FOR_SORT } else { 1 };
                }
            }
        }
    }

    /// Gives their tags to the eliminators that exist so far of the sorts that [`Tags::fix`] has seen.
    pub fn fix_eliminators(&mut self, signature: &Signature) {
        for (symbol, id) in signature.symbols().iter().zip(0..) {
            let (sort, offset) = match symbol.role {
                Role::Recursor(sort) => (sort, 1),
                Role::Induction(sort) => (sort, 2),
                Role::Constructor(_) | Role::Function => continue,
            };
            if let Some(&Tag(own)) = self.tags.get(&Head::Sort(sort)) {
                self.set(Head::Symbol(SymbolId(id)), Tag(own + offset));
            }
        }
    }

    pub fn head(&self, tag: Tag) -> Option<Head> {
        self.heads.get(tag.0.checked_sub(Tag::FIRST_FREE.0)? as usize).or_else(|| self.fixed.get(&tag)).copied()
    }

    /// In the order of the tags.
    pub fn all(&self) -> Vec<(Head, Tag)> {
        let mut all: Vec<(Head, Tag)> = self.tags.iter().map(|(&head, &tag)| (head, tag)).collect();
        all.sort_unstable_by_key(|&(_, tag)| tag);
        all
    }

    /// Fails unless every declaration of the signature can have a tag.
    pub fn suffice(signature: &Signature) -> Result<(), Stop> {
        let count = signature.sorts().len() + signature.symbols().len() + signature.globals().len();
        match count < (Tags::FIRST_FIXED.0 - Tag::FIRST_FREE.0) as usize {
            true => Ok(()),
            false => Err(Stop::NoCode("the program has more than 8 million declarations".into())),
        }
    }

    pub fn name<'s>(&self, signature: &'s Signature, tag: Tag) -> &'s str {
        match (self.head(tag), tag) {
            (Some(Head::Sort(sort)), _) => &signature[sort].name,
            (Some(Head::Symbol(symbol)), _) => &signature[symbol].name,
            (Some(Head::Axiom(axiom)), _) => &signature[axiom].name,
            (_, Tag::STAR) => "Type",
            (_, Tag::APPLY) => "application",
            (_, Tag::PI) => "product",
            _ if tag.is_closure() => "closure",
            _ => "erased",
        }
    }

    fn set(&mut self, head: Head, tag: Tag) {
        self.tags.insert(head, tag);
        self.fixed.insert(tag, head);
    }
}

/// The constructors of a sort get neighbouring tags, constants first, so that jump tables are dense.
fn family(signature: &Signature, head: Head) -> Vec<Head> {
    let Head::Symbol(symbol) = head else { return vec![head] };
    let Role::Constructor(sort) = signature[symbol].role else { return vec![head] };
    let mut constructors = signature[sort].constructors.clone();
    constructors.sort_by_key(|&constructor| !signature[constructor].inputs.is_empty());
    constructors.into_iter().map(Head::Symbol).collect()
}
