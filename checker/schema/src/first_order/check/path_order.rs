//! The recursive path order with a quasi-precedence, statuses and an argument filter, by its definition.

use super::Comparison::{self, Strict, Unknown, Weak};
use super::{Checked, ensure};
use crate::first_order::certificate::Filter;
use crate::first_order::term::{Symbol, Term, Terms};
use crate::first_order::trs::Trs;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

pub struct PathOrder<'a> {
    terms: &'a Terms,
    filters: &'a BTreeMap<Symbol, Filter>,
    known: FxHashMap<(Term, Term), Comparison>,
}

/// The root of a filtered term.
enum View {
    Variable(Term),
    Call { level: u32, multiset: bool, arguments: Vec<Term> },
}

impl<'a> PathOrder<'a> {
    pub fn new(trs: &'a Trs, filters: &'a BTreeMap<Symbol, Filter>) -> Checked<PathOrder<'a>> {
        let fits = |(&symbol, filter): (&Symbol, &Filter)| match filter {
            Filter::Collapse(position) => *position < trs.arity(symbol),
            Filter::Keep { arguments, .. } => arguments.iter().all(|&position| position < trs.arity(symbol)),
        };
        ensure(filters.iter().all(fits), "a filter names an argument that does not exist")?;
        Ok(PathOrder { terms: &trs.terms, filters, known: FxHashMap::default() })
    }

    /// Here `Weak` means equivalent.
    pub fn compare(&mut self, s: Term, t: Term) -> Checked<Comparison> {
        if s == t {
            return Ok(Weak);
        }
        if let Some(&known) = self.known.get(&(s, t)) {
            return Ok(known);
        }
        let result = self.decide(s, t)?;
        self.known.insert((s, t), result);
        Ok(result)
    }

    fn decide(&mut self, s: Term, t: Term) -> Checked<Comparison> {
        let (left, right) = (self.view(s)?, self.view(t)?);
        let View::Call { level, multiset, arguments } = left else {
            let same = matches!((left, right), (View::Variable(x), View::Variable(y)) if x == y);
            return Ok(if same { Weak } else { Unknown });
        };
        for &argument in &arguments {
            if self.compare(argument, t)? >= Weak {
                return Ok(Strict);
            }
        }
        let View::Call { level: other_level, multiset: other_multiset, arguments: others } = right else {
            return Ok(Unknown);
        };
        for &other in &others {
            if self.compare(s, other)? != Strict {
                return Ok(Unknown);
            }
        }
        match (multiset, other_multiset) {
            _ if level != other_level => Ok(if level > other_level { Strict } else { Unknown }),
            (true, true) => self.multisets(arguments, &others),
            (false, false) => self.sequences(&arguments, &others),
            _ => Ok(Unknown),
        }
    }

    fn sequences(&mut self, these: &[Term], those: &[Term]) -> Checked<Comparison> {
        for (&s, &t) in these.iter().zip(those) {
            match self.compare(s, t)? {
                Weak => {}
                decided => return Ok(decided),
            }
        }
        Ok(match these.len().cmp(&those.len()) {
            std::cmp::Ordering::Less => Unknown,
            std::cmp::Ordering::Equal => Weak,
            std::cmp::Ordering::Greater => Strict,
        })
    }

    fn multisets(&mut self, mut these: Vec<Term>, those: &[Term]) -> Checked<Comparison> {
        let mut rest = Vec::new();
        for &t in those {
            match self.find(&these, t, Weak)? {
                Some(at) => drop(these.swap_remove(at)),
                None => rest.push(t),
            }
        }
        for t in rest {
            if self.find(&these, t, Strict)?.is_none() {
                return Ok(Unknown);
            }
        }
        Ok(if these.is_empty() { Weak } else { Strict })
    }

    fn find(&mut self, these: &[Term], t: Term, wanted: Comparison) -> Checked<Option<usize>> {
        for (at, &s) in these.iter().enumerate() {
            if self.compare(s, t)? == wanted {
                return Ok(Some(at));
            }
        }
        Ok(None)
    }

    fn view(&self, term: Term) -> Checked<View> {
        let Some(symbol) = self.terms.root(term) else { return Ok(View::Variable(term)) };
        let all = self.terms.arguments(term);
        match self.filters.get(&symbol).ok_or("a symbol has no place in the order")? {
            Filter::Collapse(position) => self.view(all[*position]),
            &Filter::Keep { level, multiset, ref arguments } => {
                Ok(View::Call { level, multiset, arguments: arguments.iter().map(|&position| all[position]).collect() })
            }
        }
    }
}
