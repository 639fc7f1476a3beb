//! A hash of what a module's text was elaborated to, which is the same in every program where it means the same.
//!
//! The text and its imports do not fix that: the sort of a literal can depend on the order in which a program loads
//! modules. A library that was built from another reading has other rules.

use super::source::{Extent, Module, combine};
use cac_kernel::{Kind, Term};
use cac_runtime::catalog::{Role, SortId, SymbolId};
use cac_runtime::program::Head;
use cac_schema::Signature;
use rustc_hash::FxHashMap;
use twox_hash::XxHash3_128;

impl Module {
    /// What the signature has gained since `start`, in a program that has loaded `earlier`.
    pub fn latest(name: String, key: u128, signature: &Signature, start: Extent, earlier: &[Module]) -> Module {
        let mut module = Module::new(name, key, signature, start);
        module.digest = digest(signature, earlier, &module);
        module
    }
}

/// Of the rules and definitions of `module`.
fn digest(signature: &Signature, earlier: &[Module], module: &Module) -> u128 {
    let mut digester = Digester { signature, earlier, module, known: FxHashMap::default() };
    let (environment, mut parts) = (signature.environment(), Vec::new());
    for head in module.heads() {
        match head {
            Head::Sort(sort) => parts.extend(environment[sort].indices.iter().map(|(_, ty)| digester.term(ty))),
            Head::Symbol(symbol) => {
                let types = environment[symbol].profile.types().filter(|_| !signature[symbol].is_simple);
                parts.extend(types.map(|ty| digester.term(ty)));
                for rule in environment.own_rules(symbol) {
                    parts.extend(rule.left.iter().chain(rule.results()).map(|term| digester.term(term)));
                }
            }
            Head::Axiom(global) => {
                parts.extend(
                    signature[global].body.iter().chain([&signature[global].ty]).map(|term| digester.term(term)),
                );
            }
        }
        parts.push(0);
    }
    for later in &environment.later_rules()[module.later_rules()] {
        parts.push(digester.symbol(later.symbol));
        parts.extend(later.rule.left.iter().chain(later.rule.results()).map(|term| digester.term(term)));
    }
    combine(parts)
}

struct Digester<'a> {
    signature: &'a Signature,
    earlier: &'a [Module],
    module: &'a Module,
    /// By address.
    known: FxHashMap<usize, u128>,
}

impl Digester<'_> {
    /// It does not recurse, as a term may be very deep.
    fn term(&mut self, root: &Term) -> u128 {
        let mut pending = vec![root];
        while let Some(&term) = pending.last() {
            let children = || term.kind().children().map(|child| child.0);
            let waiting = pending.len();
            pending.extend(children().filter(|child| !self.known.contains_key(&child.address())));
            if pending.len() == waiting {
                let inner = children().map(|child| self.known[&child.address()]);
                self.known.insert(term.address(), combine(self.node(term.kind()).into_iter().chain(inner)));
                pending.pop();
            }
        }
        self.known[&root.address()]
    }

    fn node(&self, kind: &Kind) -> [u128; 2] {
        match kind {
            Kind::Star => [0, 0],
            Kind::Box => [1, 0],
            Kind::Var(index) => [2, index.0.into()],
            Kind::Global(global) => [3, self.identity(Head::Axiom(*global))],
            Kind::Sort(sort, _) => [4, self.sort(*sort)],
            Kind::Call { symbol, .. } => [5, self.symbol(*symbol)],
            Kind::Numeral(sort, number) => {
                [6, combine([self.sort(*sort), XxHash3_128::oneshot(&number.to_le_bytes())])]
            }
            Kind::App(..) => [7, 0],
            Kind::Lam { .. } => [8, 0],
            Kind::Pi { .. } => [9, 0],
            Kind::Let { .. } => [10, 0],
        }
    }

    fn sort(&self, sort: SortId) -> u128 {
        self.identity(Head::Sort(sort))
    }

    fn symbol(&self, symbol: SymbolId) -> u128 {
        match self.signature[symbol].role {
            Role::Recursor(sort) => combine([0, self.sort(sort)]),
            Role::Induction(sort) => combine([1, self.sort(sort)]),
            Role::Constructor(_) | Role::Function => self.identity(Head::Symbol(symbol)),
        }
    }

    /// The key of its module, and its place there.
    fn identity(&self, head: Head) -> u128 {
        let started = &self.earlier[..self.earlier.partition_point(|module| !module.starts_after(head))];
        let mut candidates = [Some(self.module), started.last()].into_iter().flatten();
        candidates.find_map(|module| Some(combine([module.key, module.position(head)? as u128]))).unwrap_or(0)
    }
}
