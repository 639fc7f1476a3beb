//! Gives each sort, symbol and axiom its tag, when it is first met.

use cac_checker::Signature;
use cac_runtime::catalog::Role;
use cac_runtime::layout::Tag;
use cac_runtime::program::Head;
use rustc_hash::FxHashMap;

#[derive(Debug, Default)]
pub struct Tags {
    tags: FxHashMap<Head, Tag>,
    heads: Vec<Head>,
}

impl Tags {
    /// The constructors of a sort get neighbouring tags, constants first, so that jump tables are dense.
    pub fn tag(&mut self, signature: &Signature, head: Head) -> Tag {
        if let Some(&tag) = self.tags.get(&head) {
            return tag;
        }
        let mut family = vec![head];
        if let Head::Symbol(symbol) = head
            && let Role::Constructor(sort) = signature[symbol].role
        {
            let mut constructors = signature[sort].constructors.clone();
            constructors.sort_by_key(|&constructor| !signature[constructor].inputs.is_empty());
            family = constructors.into_iter().map(Head::Symbol).collect();
        }
        for member in family {
            self.tags.insert(member, Tag(Tag::FIRST_FREE.0 + self.heads.len() as u32));
            self.heads.push(member);
        }
        self.tags[&head]
    }

    pub fn head(&self, tag: Tag) -> Option<Head> {
        self.heads.get(tag.0.checked_sub(Tag::FIRST_FREE.0)? as usize).copied()
    }

    /// Whether every declaration of the signature can have a tag.
    pub fn suffice(signature: &Signature) -> bool {
        signature.sorts.len() + signature.symbols.len() + signature.globals.len()
            < (Tag::END.0 - Tag::FIRST_FREE.0) as usize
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
}
