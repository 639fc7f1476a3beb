//! Nodes and suspensions in one array, with Cheney's copying collector.
//!
//! ```text
//! node:        header  part …
//! suspension:  header  result  part …
//! ```

use super::value::{LONGEST, SEEN, Tag, Value};
use crate::{SortId, Stop};
use dashu_int::{UBig, Word};

#[derive(Default)]
pub struct Heap {
    pub words: Vec<Value>,
    /// The other half, kept so that its pages need not be faulted in again.
    pub spare: Vec<Value>,
}

pub const PENDING: Value = Value::atom(Tag::Pending, 0);
pub const BUSY: Value = Value::atom(Tag::Pending, 1);

impl Heap {
    /// With no parts, `head` is its own node.
    pub fn node(&mut self, head: Value, parts: &[Value]) -> Value {
        if parts.is_empty() { head } else { self.add(head, None, parts) }
    }

    pub fn suspension(&mut self, head: Value, parts: &[Value]) -> Value {
        self.add(head, Some(PENDING), parts)
    }

    pub fn add(&mut self, head: Value, result: Option<Value>, parts: &[Value]) -> Value {
        let value = Value::at(self.words.len(), result.is_some());
        self.words.push(head.with_length(usize::from(result.is_some()) + parts.len()));
        self.words.extend(result);
        self.words.extend_from_slice(parts);
        value
    }

    /// Each number has one form.
    pub fn numeral(&mut self, sort: SortId, number: &UBig) -> Result<Value, Stop> {
        if let Some(small) = u64::try_from(number).ok().and_then(|number| Value::small(sort, number)) {
            return Ok(small);
        }
        let (value, limbs) = (Value::at(self.words.len(), false), number.as_words());
        if limbs.len() > LONGEST {
            return Err(Stop::Size(format!("a numeral has more than {} bits", LONGEST * 64)));
        }
        self.words.push(Value::atom(Tag::Numeral, sort.0).with_length(limbs.len()));
        self.words.extend(limbs.iter().map(|&limb| Value(limb)));
        Ok(value)
    }

    pub fn as_numeral(&self, value: Value) -> Option<(SortId, UBig)> {
        if let Some((sort, number)) = value.as_small() {
            return Some((sort, number.into()));
        }
        let header = self.header(value);
        let limbs = || self.parts(value).iter().map(|limb| limb.0).collect::<Vec<Word>>();
        header.is(Tag::Numeral).then(|| (SortId(header.id()), UBig::from_words(&limbs())))
    }

    pub fn is_positive(&self, value: Value) -> bool {
        self.header(value).is(Tag::Numeral)
            && value.as_small().map_or(!self.parts(value).is_empty(), |(_, number)| number > 0)
    }

    #[inline]
    pub fn header(&self, value: Value) -> Value {
        match value.is_address() {
            true => self.words[value.address()],
            false => value.as_small().map_or(value, |(sort, _)| Value::atom(Tag::Numeral, sort.0)),
        }
    }

    /// The tag and the id.
    #[inline]
    pub fn head(&self, value: Value) -> (Tag, u32) {
        let header = self.header(value);
        (header.tag(), header.id())
    }

    #[inline]
    pub fn parts(&self, value: Value) -> &[Value] {
        if !value.is_address() {
            return &[];
        }
        let start = value.address() + 1;
        &self.words[start + usize::from(value.is_suspended())..start + self.words[start - 1].length()]
    }

    #[inline]
    pub fn result(&self, suspension: Value) -> Value {
        self.words[suspension.address() + 1]
    }

    pub fn set_result(&mut self, suspension: Value, result: Value) {
        self.words[suspension.address() + 1] = result;
    }

    /// Follows the results that are known.
    #[inline(always)]
    pub fn resolve(&self, mut value: Value) -> Value {
        while value.is_suspended() {
            let result = self.result(value);
            if result == PENDING || result == BUSY {
                break;
            }
            value = result;
        }
        value
    }

    /// Marks a node or a suspension, and tells whether it was marked before. Only then may it be shared.
    pub fn meet(&mut self, value: Value) -> bool {
        let header = &mut self.words[value.address()].0;
        std::mem::replace(header, *header | SEEN) & SEEN != 0
    }

    /// Keeps what the roots reach, and moves it. A suspension that has a result gives way to that.
    pub fn collect<'v>(&mut self, roots: impl Iterator<Item = &'v mut Value>) {
        let (mut copy, mut scanned) = (std::mem::take(&mut self.spare), 0);
        copy.clear();
        roots.for_each(|root| *root = self.evacuate(*root, &mut copy));
        while let Some(&header) = copy.get(scanned) {
            let parts = scanned + 1..scanned + 1 + header.length();
            scanned = parts.end;
            for part in parts.filter(|_| !header.is(Tag::Numeral)) {
                if copy[part].is_address() {
                    copy[part] = self.evacuate(copy[part], &mut copy);
                }
            }
        }
        self.spare = std::mem::replace(&mut self.words, copy);
    }

    #[inline(always)]
    fn evacuate(&mut self, value: Value, copy: &mut Vec<Value>) -> Value {
        let value = self.resolve(value);
        if !value.is_address() {
            return value;
        }
        let (start, header) = (value.address(), self.words[value.address()]);
        // The header of what has moved is its new address.
        if !header.is_address() {
            // One that is being evaluated has given up its parts.
            let is_busy = value.is_suspended() && self.result(value) == BUSY;
            let header = if is_busy { Value::atom(header.tag(), header.id()).with_length(1) } else { header };
            self.words[start] = Value::at(copy.len(), value.is_suspended());
            copy.push(header);
            copy.extend(self.words[start + 1..][..header.length()].iter().copied());
        }
        self.words[start]
    }
}
