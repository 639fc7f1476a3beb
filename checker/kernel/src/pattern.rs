//! Left sides, read one layer at a time as tests on values.

use crate::{Environment, Kind, Rule, SortId, SymbolId, Term};
use dashu_int::UBig;
use std::sync::Arc;

/// What a pattern asks of the outermost layer of a value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Test {
    Any,
    /// A constructor or a stuck call. It is a successor only above a pattern that no numeral matches.
    Symbol(SymbolId),
    /// A constructor of the sort that is not among these, which are in order.
    Other(SortId, Arc<[SymbolId]>),
    Count(Count),
    /// A stuck application.
    Application,
    Abstraction,
}

/// The numerals from `least` on and below `bound`. With no bound: at least so many successors, of any term.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Count {
    pub sort: SortId,
    pub least: UBig,
    pub bound: Option<UBig>,
}

/// Arguments to which an `else` rule applies. They are instances of its left side, and hold no type arguments.
#[derive(Clone, Debug)]
pub struct Case {
    pub left: Vec<Term>,
    /// What each variable stands for, by index: `Any`, `Other` or `Count`. None is repeated.
    pub leaves: Arc<[Test]>,
}

/// A part of a left side or of a case.
#[derive(Clone)]
pub struct Pattern {
    pub term: Term,
    leaves: Option<Arc<[Test]>>,
}

/// A Miller pattern `F[x, y]`. A left side holds it as `let _ : T := F x y in _`, which has its type and is no other
/// pattern. It binds `F` to the normal form of what it matches, abstracted over `x` and `y`.
pub struct Miller {
    /// The indices of `F` and of its arguments, where the pattern stands.
    pub head: u32,
    pub arguments: Vec<u32>,
}

impl Miller {
    pub fn of(pattern: &Term) -> Option<Miller> {
        let Kind::Let { value, body, .. } = pattern.kind() else { return None };
        let index = |term: &Term| if let Kind::Var(index) = term.kind() { Some(index.0) } else { None };
        let (head, arguments) = value.spine();
        let miller = Miller { head: index(head)?, arguments: arguments.into_iter().map(index).collect::<Option<_>>()? };
        (index(body) == Some(0) && !miller.arguments.is_empty()).then_some(miller)
    }

    /// The pattern, whose type is `ty`.
    pub fn term(&self, ty: Term) -> Term {
        let value = self.arguments.iter().map(|&index| Term::var(index)).fold(Term::var(self.head), Term::app);
        Term::new(Kind::Let { name: "_".into(), ty, value, body: Term::var(0) })
    }
}

impl Rule {
    /// The rows of patterns of which the arguments must match one.
    pub fn rows(&self) -> impl Iterator<Item = Vec<Pattern>> {
        let plain = self.cases.is_none().then(|| self.left.iter().map(Pattern::plain).collect());
        plain.into_iter().chain(self.cases.iter().flat_map(|cases| cases.iter().map(Case::patterns)))
    }
}

impl Case {
    pub fn patterns(&self) -> Vec<Pattern> {
        self.left.iter().map(|term| Pattern { term: term.clone(), leaves: Some(Arc::clone(&self.leaves)) }).collect()
    }
}

impl Pattern {
    pub fn plain(term: &Term) -> Pattern {
        Pattern { term: term.clone(), leaves: None }
    }

    pub fn test(&self, environment: &Environment) -> Test {
        let count = |sort, least: UBig, is_exact: bool| {
            Test::Count(Count { sort, bound: is_exact.then(|| &least + UBig::ONE), least })
        };
        match self.term.kind() {
            Kind::Var(index) => self.leaves.as_ref().map_or(Test::Any, |leaves| leaves[index.0 as usize].clone()),
            Kind::Numeral(sort, number) => count(*sort, number.clone(), true),
            Kind::Call { symbol, .. } => {
                // A case has no successor above a leaf, which would ask more than a variable does.
                let (successors, base) = successors(environment, &self.term);
                match (environment.numeral_sort(*symbol), base.kind()) {
                    (Some(sort), Kind::Var(_) | Kind::Let { .. }) => count(sort, successors.into(), false),
                    (Some(sort), Kind::Numeral(_, number)) => count(sort, number + successors, true),
                    (Some(sort), Kind::Call { symbol, .. }) if environment[*symbol].is_constructor() => {
                        count(sort, successors.into(), true)
                    }
                    _ => Test::Symbol(*symbol),
                }
            }
            Kind::App(..) => Test::Application,
            Kind::Let { .. } => Test::Any,
            _ => Test::Abstraction,
        }
    }

    /// The arguments of a symbol, the parts of an application, or the body of an abstraction.
    pub fn parts(&self) -> Vec<Pattern> {
        let part = |term: &Term| Pattern { term: term.clone(), leaves: self.leaves.clone() };
        match self.term.kind() {
            Kind::Call { args, .. } => args.iter().map(part).collect(),
            Kind::App(function, argument) => vec![part(function), part(argument)],
            Kind::Lam { body, .. } => vec![part(body)],
            _ => Vec::new(),
        }
    }
}

impl Count {
    pub fn contains(&self, number: &UBig) -> bool {
        self.least <= *number && self.bound.as_ref().is_none_or(|bound| number < bound)
    }

    /// The numbers at which the answer changes.
    pub fn ends(&self) -> impl Iterator<Item = &UBig> {
        [&self.least].into_iter().chain(&self.bound)
    }

    /// What it asks of the term below so many successors, unless they refute it.
    pub fn below(&self, successors: &UBig) -> Option<Test> {
        let least = if self.least > *successors { &self.least - successors } else { UBig::ZERO };
        match &self.bound {
            Some(bound) if bound <= successors => None,
            None if least.is_zero() => Some(Test::Any),
            bound => {
                Some(Test::Count(Count { sort: self.sort, least, bound: bound.as_ref().map(|it| it - successors) }))
            }
        }
    }
}

/// Reads a term as so many successors of a term that is none.
pub fn successors<'t>(environment: &Environment, mut term: &'t Term) -> (u64, &'t Term) {
    let mut count = 0;
    while let Kind::Call { symbol, args, .. } = term.kind()
        && let (Some(_), [inner]) = (environment.numeral_sort(*symbol), &args[..])
    {
        (count, term) = (count + 1, inner);
    }
    (count, term)
}
