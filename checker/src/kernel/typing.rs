//! The typing rules of the Calculus of Constructions, with sorts, symbols and `let`, over fully explicit terms.

use super::conversion::Findings;
use super::engine::{Context, Engine};
use super::locals::Locals;
use super::signature::{Rule, Signature};
use super::substitute::{inline_lets, instantiate, type_term, variables};
use super::term::{Index, Kind, Name, Term};
use cac_runtime::catalog::{Role, SymbolId};
use cac_runtime::control::Stop;
use cac_runtime::stack;
use rustc_hash::FxHashMap;

/// Types terms in a context. It is cheap to create, and remembers what it has found until it is dropped.
///
/// Only `infer`, `universe` and the `check` methods take a term that is not yet known to be well typed.
/// Every other term, an expected type included, may reach the engine as it is.
pub struct Typing<'a> {
    pub(super) signature: &'a Signature,
    pub(super) engine: &'a mut dyn Engine,
    pub(super) locals: Locals,
    pub(super) findings: Findings,
    /// Shared nodes by address and scope, each kept alive beside its type.
    types: FxHashMap<(usize, u64), (Term, Term)>,
}

#[derive(Clone, Debug)]
pub enum Error {
    Type(Box<TypeError>),
    Stop(Stop),
}

#[derive(Clone, Debug)]
pub struct TypeError {
    pub problem: Problem,
    /// The part at fault: the very node of the checked term.
    pub term: Term,
    /// The way from `term` up to the checked term. Each step is a position among [`Kind::children`].
    pub path: Vec<usize>,
    /// The context of `term`, and of the terms in `problem`.
    pub context: Vec<(Name, Term)>,
}

#[derive(Clone, Debug)]
pub enum Problem {
    /// `difference` holds the normal forms of closed parts of `found` and `expected` that differ, if they are at hand.
    Mismatch { expected: Term, found: Term, difference: Option<(Term, Term)> },
    /// The term is applied, but its type is no product.
    NotAFunction { ty: Term },
    /// The term stands for a type, but its own type is neither `★` nor `□`.
    NotAType { ty: Term },
    /// The term is a kind, but stands for a type parameter.
    KindAsParameter,
    /// The term is `□`, or it is a kind that is the body of an abstraction: either way `□` would need a type.
    BoxHasNoType,
    /// A name that is not declared, or a wrong number of arguments. The elaborator makes no such term.
    Malformed,
}

impl<'a> Typing<'a> {
    pub fn new(signature: &'a Signature, engine: &'a mut dyn Engine) -> Typing<'a> {
        Typing { signature, engine, locals: Locals::default(), findings: Findings::default(), types: <_>::default() }
    }

    pub fn in_context(signature: &'a Signature, engine: &'a mut dyn Engine, context: &Context) -> Typing<'a> {
        let mut typing = Typing::new(signature, engine);
        context.iter().for_each(|(name, ty)| typing.push(name.clone(), ty.clone(), None));
        typing
    }

    /// Adds a variable to the context. That of a `let` has a value.
    pub fn push(&mut self, name: Name, ty: Term, value: Option<Term>) {
        self.locals.push(name, ty, value);
    }

    pub fn pop(&mut self) {
        self.locals.pop();
    }

    /// The type of `term`, which is `□` for a kind.
    pub fn infer(&mut self, term: &Term) -> Result<Term, Error> {
        const WORTH_REMEMBERING: u32 = 8;
        stack::poll()?;
        if term.size() < WORTH_REMEMBERING || !term.is_shared() {
            return self.infer_node(term);
        }
        let key = (term.address(), self.locals.typing_scope(term));
        if let Some((_, ty)) = self.types.get(&key) {
            return Ok(ty.clone());
        }
        let ty = self.infer_node(term)?;
        self.types.insert(key, (term.clone(), ty.clone()));
        Ok(ty)
    }

    /// Checks `term` against a type that has passed [`Typing::universe`].
    pub fn check(&mut self, term: &Term, expected: &Term) -> Result<(), Error> {
        stack::guard()?;
        // Going under the binder finds a fault in the body where it is.
        if let Kind::Lam { name, domain, body } = term.kind()
            && let Kind::Pi { domain: wanted, body: codomain, .. } = self.whnf(expected)?.kind()
            && domain == wanted
        {
            return self.under(name, domain, None, |this| this.check(body, codomain)).map_err(within(1));
        }
        let found = self.infer(term)?;
        if self.convert(&found, expected)? {
            return Ok(());
        }
        let difference = self.findings.difference.take();
        Err(self.error(term, Problem::Mismatch { expected: expected.clone(), found, difference }))
    }

    /// Checks that `term` is a type or a kind, and gives `★` or `□`.
    pub fn universe(&mut self, term: &Term) -> Result<Term, Error> {
        let ty = self.infer(term)?;
        let universe = self.whnf(&ty)?;
        match universe.kind() {
            Kind::Star | Kind::Box => Ok(universe),
            _ => Err(self.error(term, Problem::NotAType { ty })),
        }
    }

    /// Checks that both sides of a rule, and of each condition, have one type in the context that the rule states.
    ///
    /// The path of an error leads up to one of those sides; the left one is a call of `symbol`.
    pub fn check_rule(&mut self, symbol: SymbolId, rule: &Rule) -> Result<(), Error> {
        let params = &self.signature[symbol].params;
        let outer = self.locals.depth();
        params.iter().for_each(|name| self.push(name.as_str().into(), Term::new(Kind::Star), None));
        let result = (|| {
            for (earlier, (name, ty)) in rule.variables.iter().enumerate() {
                let ty = type_term(ty, &variables(params.len(), earlier));
                self.universe(&ty)?;
                self.push(name.clone(), ty, None);
            }
            let types = variables(params.len(), rule.variables.len()).into();
            let left = Term::new(Kind::Call { symbol, types, args: rule.left.as_slice().into() });
            let conditions = rule.conditions.iter().map(|condition| (&condition.left, &condition.right));
            [(&left, &rule.right)].into_iter().chain(conditions).try_for_each(|(left, right)| {
                let ty = self.infer(left)?;
                self.check(right, &ty)
            })
        })();
        (outer..self.locals.depth()).for_each(|_| self.pop());
        result
    }

    fn infer_node(&mut self, term: &Term) -> Result<Term, Error> {
        let signature = self.signature;
        let ty = match term.kind() {
            Kind::Star => Some(Term::new(Kind::Box)),
            Kind::Box => return Err(self.error(term, Problem::BoxHasNoType)),
            Kind::Var(Index(index)) => self.locals.ty(*index),
            Kind::Global(global) => signature.globals.get(global.0 as usize).map(|global| global.ty.clone()),
            Kind::Numeral(sort, _) => (signature.sorts.get(sort.0 as usize))
                .and_then(|declared| declared.numeral)
                .map(|_| Term::new(Kind::Sort(*sort, [].into()))),
            Kind::Sort(sort, types) => {
                for (position, ty) in types.iter().enumerate() {
                    self.check_parameter(ty).map_err(within(position))?;
                }
                let declared = signature.sorts.get(sort.0 as usize);
                declared.filter(|sort| sort.params.len() == types.len()).map(|_| Term::new(Kind::Star))
            }
            Kind::Call { symbol, types, args } => return self.infer_call(term, *symbol, types, args),
            Kind::App(..) => return self.infer_application(term),
            Kind::Lam { name, domain, body } => {
                self.universe(domain).map_err(within(0))?;
                let codomain = self.under(name, domain, None, |this| this.infer_body(body)).map_err(within(1))?;
                Some(Term::new(Kind::Pi { name: name.clone(), domain: domain.clone(), body: codomain }))
            }
            Kind::Pi { name, domain, body } => {
                self.universe(domain).map_err(within(0))?;
                Some(self.under(name, domain, None, |this| this.universe(body)).map_err(within(1))?)
            }
            Kind::Let { .. } => Some(inline_lets(term, &self.infer_under_lets(term)?)),
        };
        ty.ok_or_else(|| self.error(term, Problem::Malformed))
    }

    /// The type of what follows a run of `let`s, under them. Leaving them one by one would take quadratic time.
    fn infer_under_lets(&mut self, term: &Term) -> Result<Term, Error> {
        let Kind::Let { name, ty, value, body } = term.kind() else { return self.infer(term) };
        self.universe(ty).map_err(within(0))?;
        self.check(value, ty).map_err(within(1))?;
        self.under(name, ty, Some(value), |this| this.infer_under_lets(body)).map_err(within(2))
    }

    fn infer_body(&mut self, body: &Term) -> Result<Term, Error> {
        let ty = self.infer(body)?;
        if matches!(ty.kind(), Kind::Box) { Err(self.error(body, Problem::BoxHasNoType)) } else { Ok(ty) }
    }

    fn infer_call(&mut self, term: &Term, symbol: SymbolId, types: &[Term], args: &[Term]) -> Result<Term, Error> {
        let signature = self.signature;
        let symbol = (signature.symbols.get(symbol.0 as usize))
            .filter(|symbol| symbol.params.len() == types.len() && symbol.inputs.len() == args.len())
            .ok_or_else(|| self.error(term, Problem::Malformed))?;
        for (position, ty) in types.iter().enumerate() {
            // Only an output of `rec` may be `★`. A sort that held a type would make `★` a retract of a small type.
            let is_output = matches!(symbol.role, Role::Recursor(sort) if position >= signature[sort].params.len());
            if !(is_output && matches!(ty.kind(), Kind::Star)) {
                self.check_parameter(ty).map_err(within(position))?;
            }
        }
        if let Some(ty) = &symbol.dependent_type {
            let mut product = Product { rest: ty.clone(), given: Vec::new() };
            for (position, argument) in types.iter().chain(args).enumerate() {
                let domain = self.next_domain(&mut product, term)?;
                self.check(argument, &domain).map_err(within(position))?;
                product.given.push(argument.clone());
            }
            return Ok(instantiate(&product.rest, &product.given));
        }
        for (position, (argument, input)) in args.iter().zip(&symbol.inputs).enumerate() {
            self.check(argument, &type_term(input, types)).map_err(within(types.len() + position))?;
        }
        Ok(type_term(&symbol.output, types))
    }

    fn infer_application(&mut self, term: &Term) -> Result<Term, Error> {
        let (mut head, mut spine) = (term, Vec::new());
        while let Kind::App(function, argument) = head.kind() {
            spine.push((function, argument));
            head = function;
        }
        let leftwards = |steps| move |error| (0..steps).fold(error, |error, _| within(0)(error));
        let mut product = Product { rest: self.infer(head).map_err(leftwards(spine.len()))?, given: Vec::new() };
        while let Some((function, argument)) = spine.pop() {
            let domain = self.next_domain(&mut product, function).map_err(leftwards(spine.len() + 1))?;
            self.check(argument, &domain).map_err(within(1)).map_err(leftwards(spine.len()))?;
            product.given.push(argument.clone());
        }
        Ok(instantiate(&product.rest, &product.given))
    }

    /// Takes one binder off the type of `function`. The caller then gives the argument for it.
    fn next_domain(&mut self, product: &mut Product, function: &Term) -> Result<Term, Error> {
        if !matches!(product.rest.kind(), Kind::Pi { .. }) {
            product.rest = self.whnf(&instantiate(&product.rest, &std::mem::take(&mut product.given)))?;
        }
        let Kind::Pi { domain, body, .. } = product.rest.kind() else {
            return Err(self.error(function, Problem::NotAFunction { ty: product.rest.clone() }));
        };
        let domain = instantiate(domain, &product.given);
        product.rest = body.clone();
        Ok(domain)
    }

    fn check_parameter(&mut self, ty: &Term) -> Result<(), Error> {
        match self.universe(ty)?.kind() {
            Kind::Star => Ok(()),
            _ => Err(self.error(ty, Problem::KindAsParameter)),
        }
    }

    pub(super) fn under<T>(
        &mut self,
        name: &Name,
        ty: &Term,
        value: Option<&Term>,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.push(name.clone(), ty.clone(), value.cloned());
        let result = work(self);
        self.pop();
        result
    }

    #[cold]
    fn error(&self, term: &Term, problem: Problem) -> Error {
        let context = self.locals.context();
        Error::Type(Box::new(TypeError { problem, term: term.clone(), path: Vec::new(), context }))
    }
}

/// The type of a function that has some of its arguments. They are substituted late and at once, to stay linear.
struct Product {
    rest: Term,
    given: Vec<Term>,
}

/// Notes that an error lies in the child at `position`.
fn within(position: usize) -> impl Fn(Error) -> Error {
    move |mut error| {
        if let Error::Type(error) = &mut error {
            error.path.push(position);
        }
        error
    }
}

impl From<Stop> for Error {
    fn from(stop: Stop) -> Error {
        Error::Stop(stop)
    }
}
