//! Decides which constructors unboxed code holds in words, and which terms are first tried in that code.
//!
//! A constructor is encoded if all its fields are words, and at most one has no bound. So wrappers of numerals, records
//! of enumerations and short strings of digits cost no cell. A value that outgrows its word deoptimises, and the term
//! starts again in speculative code.

use super::values::Representation;
use crate::ir::{Encoding, Scale};
use crate::options::Pass;
use cac_kernel::{Kind, Term};
use cac_runtime::catalog::{GlobalId, Role, SortId, SymbolId, Type};
use cac_runtime::control::Stop;
use cac_runtime::program::Head;
use cac_runtime::stack;
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// A string of wider digits would soon outgrow a word.
const WIDEST_DIGIT: u32 = 2;

#[derive(Default)]
pub(super) struct Unboxing {
    /// Of the first sorts. A sort can only hold as words itself and those before it.
    layouts: Vec<Rc<Layout>>,
    /// Whether an evaluation of each may make an encoded value.
    makers: FxHashMap<Maker, bool>,
}

/// Of one sort.
#[derive(Default)]
pub struct Layout {
    pub encoded: Vec<(SymbolId, Encoding)>,
    /// Present if every value is a word.
    pub scale: Option<Scale>,
}

/// What the value of a term needs before other code may see it.
#[derive(Clone, Copy)]
pub enum Boxing {
    None,
    Sort(SortId),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Maker {
    Symbol(SymbolId),
    Global(GlobalId),
}

impl Representation<'_> {
    pub fn layout(&mut self, sort: SortId) -> Rc<Layout> {
        while self.known.unboxing.layouts.len() <= sort.0 as usize {
            let layout = self.lay_out(SortId(self.known.unboxing.layouts.len() as u32));
            self.known.unboxing.layouts.push(Rc::new(layout));
        }
        Rc::clone(&self.known.unboxing.layouts[sort.0 as usize])
    }

    pub fn encoding(&mut self, symbol: SymbolId) -> Option<Encoding> {
        let Role::Constructor(sort) = self.signature[symbol].role else { return None };
        self.layout(sort).encoded.iter().find(|entry| entry.0 == symbol).map(|entry| entry.1.clone())
    }

    /// For a term that suits speculation. Absent unless it is worth an attempt in unboxed code.
    ///
    /// Only a value that is one word is boxed afterwards: a copy of any other could lose its sharing.
    pub fn suits_unboxing(&mut self, term: &Term) -> Result<Option<Boxing>, Stop> {
        let Some(sorts) = self.sorts_of_value(term).filter(|_| self.known.options.runs(Pass::Unbox)) else {
            return Ok(None);
        };
        let mut held: Vec<SortId> = Vec::new();
        for &sort in &sorts {
            let Some(own) = self.sorts_held(sort) else { return Ok(None) };
            held.extend(own.iter());
        }
        let boxing = match sorts[..] {
            _ if held.iter().all(|&sort| self.layout(sort).encoded.is_empty()) => Boxing::None,
            [sort] if self.layout(sort).scale.is_some() => Boxing::Sort(sort),
            _ => return Ok(None),
        };
        let mut seen = Seen::default();
        let found = self.makes_encoded(term, false, &mut seen)?;
        if !found {
            self.known.unboxing.makers.extend(seen.makers.into_iter().map(|maker| (maker, false)));
        }
        Ok(found.then_some(boxing))
    }

    /// The term's own constructors count only `in_code`: data that is merely written out gains nothing.
    fn makes_encoded(&mut self, term: &Term, in_code: bool, seen: &mut Seen) -> Result<bool, Stop> {
        stack::guard()?;
        if term.is_shared() && !seen.terms.insert((term.address(), in_code)) {
            return Ok(false);
        }
        let signature = self.signature;
        let found = match term.kind() {
            Kind::Call { symbol, .. } if signature[*symbol].is_constructor() => {
                in_code && self.encoding(*symbol).is_some()
            }
            Kind::Call { symbol, .. } if signature[*symbol].role == Role::Function => {
                self.is_maker(Maker::Symbol(*symbol), signature.rules(*symbol).iter().map(|rule| &rule.right), seen)?
            }
            Kind::Global(global) => self.is_maker(Maker::Global(*global), signature[*global].body.iter(), seen)?,
            _ => false,
        };
        term.kind().children().try_fold(found, |found, (child, binders)| {
            Ok(found || self.makes_encoded(child, in_code || binders > 0, seen)?)
        })
    }

    fn is_maker<'t>(
        &mut self,
        maker: Maker,
        mut bodies: impl Iterator<Item = &'t Term>,
        seen: &mut Seen,
    ) -> Result<bool, Stop> {
        if let Some(&known) = self.known.unboxing.makers.get(&maker) {
            return Ok(known);
        }
        let found = seen.makers.insert(maker)
            && bodies
                .try_fold(false, |found, body| Ok::<bool, Stop>(found || self.makes_encoded(body, true, seen)?))?;
        self.known.unboxing.makers.extend(found.then_some((maker, true)));
        Ok(found)
    }

    fn lay_out(&mut self, sort: SortId) -> Layout {
        let (signature, declared) = (self.signature, &self.signature[sort]);
        if declared.numeral.is_some() || declared.constructors.is_empty() || !declared.is_simple {
            return Layout { encoded: Vec::new(), scale: self.in_words(sort).then_some(Scale::NUMERAL) };
        }
        let (constants, others): (Vec<SymbolId>, Vec<SymbolId>) =
            declared.constructors.iter().partition(|&&symbol| signature[symbol].inputs.is_empty());
        let first = self.tag(Head::Symbol(*constants.first().unwrap_or(&declared.constructors[0]))).atom();
        let earlier = &self.known.unboxing.layouts;
        let fields = |symbol: SymbolId, own: Option<Scale>| {
            let is_own = |ty: &Type| matches!(ty, Type::Sort(inner, types) if *inner == sort && types.is_empty());
            let scale = |ty: &Type| match ty {
                _ if is_own(ty) => own,
                Type::Sort(inner, _) => earlier.get(inner.0 as usize)?.scale,
                _ => None,
            };
            let scales: Vec<Scale> = signature[symbol].inputs.iter().map(scale).collect::<Option<_>>()?;
            let bits = Encoding::fixed_bits(&scales, others.len())?;
            (bits <= WIDEST_DIGIT || !signature[symbol].inputs.iter().any(is_own)).then_some((symbol, scales))
        };
        // A sort holds itself as a word only if all its constructors are encoded.
        let own = Some(Scale { first, stride: 2, bits: None });
        let all: Option<Vec<(SymbolId, Vec<Scale>)>> = others.iter().map(|&symbol| fields(symbol, own)).collect();
        let is_word = all.is_some();
        let chosen = all.unwrap_or_else(|| others.iter().filter_map(|&symbol| fields(symbol, None)).collect());
        let scales: Vec<&[Scale]> = chosen.iter().map(|entry| &entry.1[..]).collect();
        let encodings = Encoding::family(first, constants.len(), &scales);
        let scale = is_word.then(|| Scale::of_sort(first, constants.len(), &encodings));
        Layout { encoded: chosen.iter().map(|entry| entry.0).zip(encodings).collect(), scale }
    }
}

/// What one search for a maker has met.
#[derive(Default)]
struct Seen {
    makers: FxHashSet<Maker>,
    terms: FxHashSet<(usize, bool)>,
}
