//! Finds the calls on left sides that may unify with the left side of a rule, without trying every pair.
//!
//! Both sets are split on their heads in step, position by position, as two tries would be walked together.

use crate::rule::{FlatRule, Head};
use cac_runtime::catalog::{Role, SymbolId};
use cac_runtime::control::{Control, Stop};
use dashu_int::UBig;
use std::collections::BTreeMap;
use std::ops::ControlFlow;

/// A call on the left side of `rule`, perhaps the whole of it.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub rule: &'a FlatRule<'a>,
    pub position: usize,
    pub node: usize,
}

/// Visits once each pair of `places` and `lefts` that unifies, and few others. All are calls of one symbol.
pub fn candidates<'a>(
    places: &[Place<'a>],
    lefts: &[Place<'a>],
    control: &Control,
    mut visit: impl FnMut(Place<'a>, Place<'a>) -> Result<ControlFlow<()>, Stop>,
) -> Result<(), Stop> {
    let start = |places: &[Place<'a>]| -> Vec<Cursor<'a>> {
        places.iter().map(|&place| Cursor { place, node: place.node + 1, below_successor: false }).collect()
    };
    let mut pending = vec![(start(places), start(lefts))];
    while let Some((outer, inner)) = pending.pop() {
        control.check()?;
        let ([first, ..], [_, ..]) = (&outer[..], &inner[..]) else { continue };
        if first.is_done() || outer.len() + inner.len() == 2 {
            for (outer, inner) in outer.iter().flat_map(|outer| inner.iter().map(move |inner| (outer, inner))) {
                if visit(outer.place, inner.place)?.is_break() {
                    return Ok(());
                }
            }
            continue;
        }
        let ((outer_any, outer_keyed), (inner_any, mut inner_keyed)) = (split(&outer), split(&inner));
        if !outer_any.is_empty() {
            pending.push((outer_any, inner.iter().map(Cursor::skip).collect()));
        }
        if !inner_any.is_empty() {
            pending.push((outer.iter().filter(|cursor| cursor.key().is_some()).map(Cursor::skip).collect(), inner_any));
        }
        pending
            .extend(outer_keyed.into_iter().rev().filter_map(|(key, outer)| Some((outer, inner_keyed.remove(&key)?))));
    }
    Ok(())
}

/// A positive numeral reads as a successor and then its value, which any other argument of a successor may match.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Key<'a> {
    Symbol(SymbolId),
    Successor,
    Value(&'a UBig),
    Apply,
    Lambda,
    Bound,
}

#[derive(Clone, Copy)]
struct Cursor<'a> {
    place: Place<'a>,
    node: usize,
    /// The successor at `node` has been read.
    below_successor: bool,
}

/// Moves each cursor on, and sorts it under the key that it read. The first list read a wildcard.
fn split<'a>(cursors: &[Cursor<'a>]) -> (Vec<Cursor<'a>>, BTreeMap<Key<'a>, Vec<Cursor<'a>>>) {
    let (mut any, mut keyed) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    for cursor in cursors {
        match cursor.key() {
            None => any.push(cursor.skip()),
            Some(key @ Key::Successor) => {
                keyed.entry(key).or_default().push(Cursor { below_successor: true, ..*cursor })
            }
            Some(key) => {
                keyed.entry(key).or_default().push(Cursor { node: cursor.node + 1, below_successor: false, ..*cursor });
            }
        }
    }
    (any, keyed)
}

impl<'a> Cursor<'a> {
    fn is_done(&self) -> bool {
        self.node == self.place.rule.nodes[self.place.node].end
    }

    fn skip(&self) -> Cursor<'a> {
        Cursor { node: self.place.rule.nodes[self.node].end, below_successor: false, ..*self }
    }

    fn key(&self) -> Option<Key<'a>> {
        let signature = self.place.rule.signature;
        Some(match self.place.rule.head(self.node) {
            Head::Numeral(_, value) if self.below_successor || value.is_zero() => Key::Value(value),
            Head::Numeral(..) => Key::Successor,
            _ if self.below_successor => return None,
            Head::Variable(_) | Head::Foreign(_) => return None,
            Head::Apply if self.place.rule.nodes[self.node].is_miller => return None,
            Head::Call(symbol, _) => match signature[*symbol].role {
                Role::Constructor(sort) if signature[sort].numeral.is_some() => Key::Successor,
                _ => Key::Symbol(*symbol),
            },
            Head::Apply => Key::Apply,
            Head::Lambda(_) => Key::Lambda,
            Head::Bound(_) => Key::Bound,
        })
    }
}
