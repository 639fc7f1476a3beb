//! The typing rules of the Calculus of Constructions, with sorts, symbols and `let`, over fully explicit terms.

use crate::conversion::Findings;
use crate::eval::Evaluator;
use crate::locals::Locals;
use crate::oracle::Oracle;
use crate::substitute::{inline_lets, instantiate};
use crate::{
    Context, Environment, Error, GlobalId, Index, Kind, Limits, Name, Problem, Role, SymbolId, Term, TypeError,
};
use rustc_hash::FxHashMap;
use std::borrow::Cow;
use std::sync::Arc;

/// Types terms in a context. It is cheap to create, and remembers what it has found until it is dropped.
///
/// Only `infer`, `universe`, `check` and `verify` take a term that is not yet known to be well typed.
/// Every other term, an expected type included, may reach the oracle as it is.
pub struct Typing<'a> {
    pub(crate) environment: &'a Environment,
    pub(crate) limits: Arc<dyn Limits>,
    /// The terms are the types of a constructor, which may mention sorts that still take constructors.
    pub(crate) sees_open_sorts: bool,
    pub(crate) evaluator: Evaluator<'a>,
    pub(crate) oracle: Box<dyn Oracle + 'a>,
    pub(crate) locals: Locals,
    pub(crate) findings: Findings,
    /// The normal forms of closed terms of small sorts.
    pub(crate) normal_forms: FxHashMap<Term, Term>,
    /// Shared nodes by address and scope, each kept alive beside its type.
    types: FxHashMap<(usize, u64), (Term, Term)>,
}

impl<'a> Typing<'a> {
    pub fn new(environment: &'a Environment, limits: &Arc<dyn Limits>, oracle: Box<dyn Oracle + 'a>) -> Typing<'a> {
        let (locals, findings, normal_forms, types) = Default::default();
        Typing {
            environment,
            limits: Arc::clone(limits),
            sees_open_sorts: false,
            evaluator: Evaluator::lazy(environment, limits),
            oracle,
            locals,
            findings,
            normal_forms,
            types,
        }
    }

    /// Checks the type and the body of a global, which terms may then mention. It must be done in the empty context.
    ///
    /// The path of an error ends in 0 for the type, and in 1 for the body.
    pub fn verify(&mut self, global: GlobalId) -> Result<(), Error> {
        let global = self
            .environment
            .globals()
            .get(global.0 as usize)
            .filter(|_| self.locals.depth() == 0)
            .ok_or(Error::Malformed)?;
        let is_later =
            |part: &Term| matches!(part.kind(), Kind::Call { symbol, .. } if symbol.0 as usize >= global.symbols);
        let has_later = global.symbols < self.environment.symbols().len();
        if has_later && global.body.iter().chain([&global.ty]).flat_map(Term::parts).any(is_later) {
            return Err(Error::Malformed);
        }
        self.universe(&global.ty).map_err(within(0))?;
        global.body.iter().try_for_each(|body| self.check(body, &global.ty).map_err(within(1)))?;
        _ = global.verified.set(());
        Ok(())
    }

    /// The type of `term`, which is `□` for a kind.
    pub fn infer(&mut self, term: &Term) -> Result<Term, Error> {
        const WORTH_REMEMBERING: u32 = 8;
        self.evaluator.poll()?;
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
        self.evaluator.poll()?;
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

    /// Works in a longer context, whose types it checks.
    pub fn under_all<T>(
        &mut self,
        context: &Context,
        work: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let outer = self.locals.depth();
        let enter =
            |(name, ty): &(Name, Term)| self.universe(ty).map(|_| self.locals.push(name.clone(), ty.clone(), None));
        let result = context.iter().try_for_each(enter).and_then(|()| work(self));
        (outer..self.locals.depth()).for_each(|_| self.locals.pop());
        result
    }

    fn infer_node(&mut self, term: &Term) -> Result<Term, Error> {
        let environment = self.environment;
        let ty = match term.kind() {
            Kind::Star => Some(Term::new(Kind::Box)),
            Kind::Box => return Err(self.error(term, Problem::BoxHasNoType)),
            Kind::Var(Index(index)) => self.locals.ty(*index),
            Kind::Global(global) => {
                environment.globals().get(global.0 as usize).and_then(|it| it.verified.get().map(|()| it.ty.clone()))
            }
            Kind::Numeral(sort, _) => {
                environment.sorts().get(sort.0 as usize).and_then(|it| it.numeral).map(|_| Term::sort(*sort))
            }
            Kind::Sort(sort, arguments) => {
                let declared = environment.sorts().get(sort.0 as usize);
                let Some(declared) = declared.filter(|it| it.params.len() + it.indices.len() == arguments.len()) else {
                    return Err(self.error(term, Problem::Malformed));
                };
                if !self.sees_open_sorts && !environment.is_closed_sort(*sort) {
                    return Err(Error::Cycle);
                }
                self.check_arguments([&declared.params, &declared.indices], arguments, usize::MAX)?;
                Some(Term::new(Kind::Star))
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
        let environment = self.environment;
        let symbol = (environment.symbols().get(symbol.0 as usize))
            .filter(|symbol| symbol.profile.params.len() == types.len() && symbol.profile.inputs.len() == args.len())
            .ok_or_else(|| self.error(term, Problem::Malformed))?;
        let outputs = match symbol.role {
            Role::Constructor(sort) if !environment.is_closed_sort(sort) => return Err(Error::Cycle),
            Role::Recursor(sort) => environment[sort].params.len(),
            _ => usize::MAX,
        };
        let given = if types.is_empty() { Cow::Borrowed(args) } else { Cow::Owned([types, args].concat()) };
        self.check_arguments([&symbol.profile.params, &symbol.profile.inputs], &given, outputs)?;
        Ok(instantiate(&symbol.profile.output, &given))
    }

    /// Checks parameters, and then what lies under them. The parameters from `outputs` on are the outputs of `rec`.
    fn check_arguments(&mut self, [params, rest]: [&Context; 2], given: &[Term], outputs: usize) -> Result<(), Error> {
        for (position, ((_, ty), argument)) in params.iter().chain(rest).zip(given).enumerate() {
            match (ty.kind(), argument.kind()) {
                // Only these may be `★`. A sort that held a type would make `★` a retract of a small type.
                (_, Kind::Star) if (outputs..params.len()).contains(&position) => Ok(()),
                (Kind::Star, _) if position < params.len() => self.check_parameter(argument),
                _ => self.check(argument, &instantiate(ty, &given[..position])),
            }
            .map_err(within(position))?;
        }
        Ok(())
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

    pub(crate) fn under<T>(
        &mut self,
        name: &Name,
        ty: &Term,
        value: Option<&Term>,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.locals.push(name.clone(), ty.clone(), value.cloned());
        let result = work(self);
        self.locals.pop();
        result
    }

    #[cold]
    pub(crate) fn error(&self, term: &Term, problem: Problem) -> Error {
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
pub(crate) fn within(position: usize) -> impl Fn(Error) -> Error {
    move |mut error| {
        if let Error::Type(error) = &mut error {
            error.path.push(position);
        }
        error
    }
}
