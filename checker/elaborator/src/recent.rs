//! Sharing of the small closed terms that were met lately, which are most of the nodes of a file of goals.

use cac_kernel::Term;
use rustc_hash::FxHashSet;

const LARGEST: u32 = 7;
const MOST: usize = 1 << 14;

#[derive(Default)]
pub struct Recent(FxHashSet<Term>);

impl Recent {
    pub fn intern(&mut self, term: Term) -> Term {
        if term.size() > LARGEST || term.loose() > 0 {
            return term;
        }
        if let Some(known) = self.0.get(&term) {
            return known.clone();
        }
        if self.0.len() == MOST {
            self.0.clear();
        }
        self.0.insert(term.clone());
        term
    }
}
