//! Everything declared so far: sorts, symbols with their rules, axioms, definitions and theorems.
//!
//! It gives out shared references only, so it changes through the calls in this file alone.

use crate::eliminator::{Eliminator, Group};
use crate::eval::{Interpreter, Primitive};
use crate::pattern::Case;
use crate::substitute::{shift, variables};
use crate::{Error, GlobalId, Kind, Limits, Name, Role, SortId, SymbolId, Term, Typing, fallback};
use dashu_int::UBig;
use std::borrow::Cow;
use std::ops::Index;
use std::sync::{Arc, OnceLock};

/// An id is a position in one of the lists.
#[derive(Clone, Debug, Default)]
pub struct Environment {
    sorts: Vec<Sort>,
    symbols: Vec<Symbol>,
    globals: Vec<Global>,
    /// So many sorts take no more constructors.
    closed_sorts: usize,
    /// So many symbols take no more rules.
    closed_symbols: usize,
}

#[derive(Clone, Debug)]
pub struct Sort {
    pub params: Vec<Name>,
    pub constructors: Vec<SymbolId>,
    pub numeral: Option<Peano>,
}

/// The constructors of a sort that has no parameter, one constant, and one constructor `c(itself)`.
#[derive(Clone, Copy, Debug)]
pub struct Peano {
    pub zero: SymbolId,
    pub successor: SymbolId,
}

#[derive(Clone, Debug)]
pub struct Symbol {
    pub role: Role,
    pub profile: Profile,
    /// Those of an eliminator are made when they are first asked for: together they grow with the square of its sort.
    rules: OnceLock<Vec<Rule>>,
    eliminator: Option<Eliminator>,
    primitive: OnceLock<Option<Primitive>>,
}

/// The type of a symbol, as a telescope: an input lies under the type parameters and the inputs before it.
#[derive(Clone, Debug)]
pub struct Profile {
    pub params: Vec<Name>,
    pub inputs: Vec<(Name, Term)>,
    pub output: Term,
}

/// `f(left…) => right`.
///
/// All its terms lie in one context: the symbol's type parameters, then `variables`. So the last variable has
/// index 0. Matching ignores the type arguments and binder types of `left`, which typing determines.
#[derive(Clone, Debug)]
pub struct Rule {
    pub variables: Vec<(Name, Term)>,
    pub left: Vec<Term>,
    pub conditions: Vec<Condition>,
    pub right: Term,
    /// Present for an `else` rule, which applies only in these cases. [`Environment::add_rules`] fills it.
    pub cases: Option<Arc<[Case]>>,
}

/// Compares two normal forms.
#[derive(Clone, Debug)]
pub struct Condition {
    pub left: Term,
    pub right: Term,
    /// Whether they must be the same, or differ.
    pub equal: bool,
}

#[derive(Clone, Debug)]
pub struct Global {
    pub ty: Term,
    /// Absent for an axiom.
    pub body: Option<Term>,
    /// It may mention only so many symbols: a later one could still get rules.
    pub(crate) symbols: usize,
    /// Set by [`Typing::verify`].
    pub(crate) verified: OnceLock<()>,
}

impl Environment {
    /// Adds a sort, which takes constructors until it is closed.
    pub fn open_sort(&mut self, params: Vec<Name>) -> SortId {
        self.sorts.push(Sort { params, constructors: Vec::new(), numeral: None });
        SortId(self.sorts.len() as u32 - 1)
    }

    /// Adds a function symbol, or a constructor of an open sort. Its types must be algebraic.
    pub fn declare(&mut self, role: Role, profile: Profile) -> Result<SymbolId, Error> {
        let (id, params) = (SymbolId(self.symbols.len() as u32), profile.params.len());
        let types = profile.inputs.iter().map(|(_, ty)| ty).chain([&profile.output]);
        if !types.zip(0..).all(|(ty, inputs)| self.is_algebraic(ty, params as u32, inputs)) {
            return Err(Error::Malformed);
        }
        match role {
            Role::Function => {}
            Role::Constructor(sort)
                if profile.output == Term::new(Kind::Sort(sort, variables(params, profile.inputs.len()).into()))
                    && sort.0 as usize >= self.closed_sorts =>
            {
                self.sorts[sort.0 as usize].constructors.push(id);
            }
            _ => return Err(Error::Malformed),
        }
        self.symbols.push(Symbol {
            role,
            profile,
            rules: OnceLock::new(),
            eliminator: None,
            primitive: OnceLock::new(),
        });
        Ok(id)
    }

    pub fn close_sorts(&mut self) {
        for position in std::mem::replace(&mut self.closed_sorts, self.sorts.len())..self.sorts.len() {
            let [first, second] = self.sorts[position].constructors[..] else { continue };
            let itself = Term::sort(SortId(position as u32));
            let is_peano = |peano: &Peano| {
                let takes_itself = matches!(&self[peano.successor].profile.inputs[..], [(_, ty)] if *ty == itself);
                takes_itself && self[peano.zero].arity() == 0
            };
            let orders = [Peano { zero: first, successor: second }, Peano { zero: second, successor: first }];
            self.sorts[position].numeral = orders.into_iter().find(is_peano);
        }
    }

    /// Adds `rec` and `ind` for each sort that is mutual with `sort`, unless they are not strictly positive.
    pub fn add_eliminators(&mut self, sort: SortId) {
        self.close_sorts();
        let Some(group) = Group::of(self, sort).map(Arc::new) else { return };
        for eliminator in Eliminator::all(&group) {
            let (role, profile) = (eliminator.role(), eliminator.profile(self));
            let (rules, primitive) = Default::default();
            self.symbols.push(Symbol { role, profile, rules, eliminator: Some(eliminator), primitive });
        }
    }

    /// Gives a function symbol all its rules, if each is well typed. An error comes with the position of its rule.
    pub fn add_rules(
        &mut self,
        symbol: SymbolId,
        mut rules: Vec<Rule>,
        limits: &Arc<dyn Limits>,
    ) -> Result<(), (usize, Error)> {
        self.close_sorts();
        let is_open = |it: &Symbol| it.role == Role::Function && it.rules.get().is_none();
        if (symbol.0 as usize) < self.closed_symbols || !self.symbols.get(symbol.0 as usize).is_some_and(is_open) {
            return Err((0, Error::Malformed));
        }
        let mut typing = Typing::new(self, limits, Interpreter::oracle(self, limits));
        for position in 0..rules.len() {
            typing.check_rule(symbol, &rules[position]).map_err(|error| (position, error))?;
            if rules[position].cases.is_some() {
                let cases = fallback::cases(self, &rules[..=position], &**limits).map_err(|error| (position, error))?;
                rules[position].cases = Some(cases.into());
            }
        }
        drop(typing);
        self.symbols[symbol.0 as usize].rules = rules.into();
        Ok(())
    }

    /// Adds an axiom, a definition or a theorem. No term that mentions it is well typed until [`Typing::verify`] has
    /// passed it, which any thread may do.
    pub fn propose(&mut self, ty: Term, body: Option<Term>) -> GlobalId {
        self.close_sorts();
        self.closed_symbols = self.symbols.len();
        self.globals.push(Global { ty, body, symbols: self.closed_symbols, verified: OnceLock::new() });
        GlobalId(self.globals.len() as u32 - 1)
    }

    pub fn sorts(&self) -> &[Sort] {
        &self.sorts
    }

    pub fn symbols(&self) -> &[Symbol] {
        &self.symbols
    }

    pub fn globals(&self) -> &[Global] {
        &self.globals
    }

    /// In source order: the first that matches applies.
    pub fn rules(&self, symbol: SymbolId) -> &[Rule] {
        let all = || (0..self.rule_count(symbol)).map(|position| self.rule(symbol, position).into_owned()).collect();
        match &self[symbol] {
            Symbol { eliminator: Some(_), rules, .. } => rules.get_or_init(all),
            Symbol { rules, .. } => rules.get().map_or(&[], Vec::as_slice),
        }
    }

    pub fn rule_count(&self, symbol: SymbolId) -> usize {
        match self[symbol].subject() {
            Some((_, sort)) => self[sort].constructors.len(),
            None => self.rules(symbol).len(),
        }
    }

    /// One rule, at a cost that does not depend on the others.
    pub fn rule(&self, symbol: SymbolId, position: usize) -> Cow<'_, Rule> {
        match &self[symbol].eliminator {
            Some(eliminator) => Cow::Owned(eliminator.rule(self, position)),
            None => Cow::Borrowed(&self.rules(symbol)[position]),
        }
    }

    /// Where the evaluator keeps the operation that a symbol computes, once neither it nor its callees can get rules.
    pub(crate) fn primitive(&self, symbol: SymbolId) -> Option<&OnceLock<Option<Primitive>>> {
        self.symbols[..self.closed_symbols].get(symbol.0 as usize).map(|symbol| &symbol.primitive)
    }

    /// The sort of numerals that a symbol is the zero or the successor of.
    pub fn numeral_sort(&self, symbol: SymbolId) -> Option<SortId> {
        let Role::Constructor(sort) = self[symbol].role else { return None };
        self[sort].numeral.map(|_| sort)
    }

    /// A call of `symbol`. Zero, and the successor of a numeral, become numerals.
    pub fn call(&self, symbol: SymbolId, types: Vec<Term>, args: Vec<Term>) -> Term {
        Term::new(match (self.numeral_sort(symbol), args.first().map(Term::kind)) {
            (Some(sort), None) => Kind::Numeral(sort, UBig::ZERO),
            (Some(sort), Some(Kind::Numeral(own, number))) if *own == sort => Kind::Numeral(sort, number + UBig::ONE),
            _ => Kind::Call { symbol, types: types.into(), args: args.into() },
        })
    }

    /// Whether a type is built from sorts, arrows, and the `params` variables that lie beyond `binders` others.
    fn is_algebraic(&self, ty: &Term, params: u32, binders: u32) -> bool {
        let (mut next, mut pending) = (Some((ty, binders)), Vec::new());
        while let Some((ty, binders)) = next.take().or_else(|| pending.pop()) {
            match ty.kind() {
                Kind::Var(index) if (binders..binders + params).contains(&index.0) => {}
                Kind::Sort(sort, types)
                    if self.sorts.get(sort.0 as usize).is_some_and(|it| it.params.len() == types.len()) => {}
                Kind::Pi { .. } => {}
                _ => return false,
            }
            pending.extend(ty.kind().children().map(|(child, inner)| (child, binders + inner)));
        }
        true
    }
}

impl Symbol {
    /// With the type arguments.
    pub fn arity(&self) -> usize {
        self.profile.params.len() + self.profile.inputs.len()
    }

    pub fn is_constructor(&self) -> bool {
        matches!(self.role, Role::Constructor(_))
    }

    /// For an eliminator: which of its inputs it takes apart, and the sort of that.
    pub fn subject(&self) -> Option<(usize, SortId)> {
        self.eliminator.as_ref().map(Eliminator::subject)
    }
}

impl Profile {
    /// For types that lie under the parameters alone.
    pub fn simple(params: Vec<Name>, inputs: &[Term], output: &Term) -> Profile {
        let (blank, output) = (Name::from("_"), shift(output, inputs.len() as u32));
        let inputs = inputs.iter().zip(0..).map(|(ty, earlier)| (blank.clone(), shift(ty, earlier))).collect();
        Profile { params, inputs, output }
    }

    /// The closed type: a product over the parameters, then over the inputs.
    pub fn ty(&self) -> Term {
        let params: Vec<_> = self.params.iter().map(|name| (name.clone(), Term::new(Kind::Star))).collect();
        self.output.clone().products(&self.inputs).products(&params)
    }
}

impl Rule {
    pub fn new(variables: Vec<(Name, Term)>, left: Vec<Term>, right: Term) -> Rule {
        Rule { variables, left, conditions: Vec::new(), right, cases: None }
    }

    /// False for an `else` rule that the earlier ones leave nothing to.
    pub fn can_apply(&self) -> bool {
        self.cases.as_ref().is_none_or(|cases| !cases.is_empty())
    }

    /// The right side, then both sides of each condition.
    pub fn results(&self) -> impl Iterator<Item = &Term> + Clone {
        [&self.right]
            .into_iter()
            .chain(self.conditions.iter().flat_map(|condition| [&condition.left, &condition.right]))
    }
}

macro_rules! index {
    ($list:ident, $id:ty, $entry:ty) => {
        impl Index<$id> for Environment {
            type Output = $entry;

            fn index(&self, id: $id) -> &$entry {
                &self.$list[id.0 as usize]
            }
        }
    };
}

index!(sorts, SortId, Sort);
index!(symbols, SymbolId, Symbol);
index!(globals, GlobalId, Global);
