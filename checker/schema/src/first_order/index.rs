//! A path index: finds the few rules whose left side may unify with a term, among thousands.

use super::term::{Symbol, Term, Terms};
use super::trs::Rule;
use rustc_hash::FxHashMap;

/// Left sides are indexed to this depth.
const DEPTH: usize = 6;

/// Rules, with their left sides indexed.
pub struct Index {
    pub rules: Vec<Rule>,
    /// A path, an argument position and what stands there (`None` for a variable) give a longer path.
    paths: FxHashMap<(usize, usize, Option<Symbol>), usize>,
    /// For each path, the rules that have it. Every rule has the empty path, number 0.
    members: Vec<Vec<usize>>,
}

impl Index {
    pub fn new(terms: &Terms, rules: Vec<Rule>) -> Index {
        let members = vec![(0..rules.len()).collect()];
        let mut index = Index { rules, paths: FxHashMap::default(), members };
        for number in 0..index.rules.len() {
            index.insert(terms, (0, 0), index.rules[number].left, number, DEPTH);
        }
        index
    }

    /// In increasing order, the numbers of all the rules whose left side does not clash with `term`.
    pub fn numbers(&self, terms: &Terms, term: Term) -> Vec<usize> {
        let paths = self.narrowest(terms, (0, 0), term, DEPTH).unwrap_or_else(|| vec![0]);
        let mut numbers: Vec<usize> = paths.iter().flat_map(|&path| &self.members[path]).copied().collect();
        numbers.retain(|&number| !terms.clash(term, self.rules[number].left));
        numbers.sort_unstable();
        numbers
    }

    /// The rules of [`Index::numbers`].
    pub fn candidates(&self, terms: &Terms, term: Term) -> Vec<Rule> {
        self.numbers(terms, term).into_iter().map(|number| self.rules[number]).collect()
    }

    /// Whether some left side has this root.
    pub fn defines(&self, symbol: Symbol) -> bool {
        self.paths.contains_key(&(0, 0, Some(symbol)))
    }

    fn insert(&mut self, terms: &Terms, (above, position): (usize, usize), term: Term, number: usize, depth: usize) {
        let path = *self.paths.entry((above, position, terms.root(term))).or_insert_with(|| {
            self.members.push(Vec::new());
            self.members.len() - 1
        });
        self.members[path].push(number);
        for (position, &argument) in terms.arguments(term).iter().enumerate().filter(|_| depth > 0) {
            self.insert(terms, (path, position), argument, number, depth - 1);
        }
    }

    /// Paths whose members include every rule that agrees with `term` at this place. A variable rules out none.
    fn narrowest(&self, terms: &Terms, place: (usize, usize), term: Term, depth: usize) -> Option<Vec<usize>> {
        let find = |root| self.paths.get(&(place.0, place.1, root)).copied();
        let mut paths = find(Some(terms.root(term)?)).map_or_else(Vec::new, |path| {
            let arguments = terms.arguments(term).iter().enumerate().filter(|_| depth > 0);
            let below =
                arguments.filter_map(|(position, &term)| self.narrowest(terms, (path, position), term, depth - 1));
            let count = |paths: &Vec<usize>| paths.iter().map(|&path| self.members[path].len()).sum::<usize>();
            below.min_by_key(count).unwrap_or_else(|| vec![path])
        });
        paths.extend(find(None));
        Some(paths)
    }
}
