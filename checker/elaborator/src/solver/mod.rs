//! Unification, over the values of the kernel's evaluator.
//!
//! A value is a term in a scope, opened one layer at a time, so evaluating a term costs nothing until someone looks
//! inside. Every reduction is counted against a small budget: what that does not settle is left to the kernel's typing.
//!
//! In a term, a metavariable is a variable beyond all others, so [`Term::loose`] tells whether a term has any. It may use
//! the variables of the context where it was made. Terms with metavariables are never shifted.
//!
//! A context is a scope whose every entry is the variable that it binds.

mod quote;
mod reduce;
mod unify;
mod zonk;

pub use cac_kernel::eval::{Body, Scope as Env, Shape, Value};
pub use reduce::Stuck;
pub use unify::Outcome;
pub use zonk::Zonk;

use cac_frontend::Span;
use cac_kernel::eval::{Evaluator, Parts, UNKNOWN};
use cac_kernel::{Index, Kind, Limits, Name, Stop, SymbolId, Term};
use cac_runtime::stack;
use cac_schema::Signature;
use rustc_hash::FxHashSet;
use std::rc::Rc;
use std::sync::{Arc, LazyLock};

/// The values and metavariables of one declaration.
pub struct Solver<'a> {
    signature: &'a Signature,
    evaluator: Evaluator<'a>,
    /// The symbols whose rules may be missing or wrong, after an error.
    doubtful: Rc<FxHashSet<SymbolId>>,
    locals: Vec<Local>,
    metas: Vec<Meta>,
    /// The metavariables in the order of their solution.
    trail: Vec<MetaId>,
    /// How many of them unification has yet to solve.
    open: usize,
    /// Pairs that were found the same. A value that is shared is then compared once.
    same: FxHashSet<(Value, Value)>,
    effort: reduce::Effort,
}

/// Its number is that of its variable in the evaluator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LocalId(u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct MetaId(u32);

pub struct Local {
    pub name: Name,
    pub ty: Value,
    pub value: Value,
    /// Its position in the context, from the outside.
    pub level: u32,
    /// What `let` binds it to.
    pub definition: Option<Value>,
}

struct Meta {
    context: Env,
    ty: Option<Value>,
    /// The value of its solution in its own context. The evaluator has the term.
    value: Option<Value>,
    /// It stands for a term of the source that is not elaborated yet, so unification must not choose it.
    frozen: bool,
    /// Some term mentions it.
    quoted: bool,
    /// How many of its first arguments stand for variables that were taken out of its context.
    raised: usize,
    purpose: Purpose,
}

/// Why a metavariable was made, for the message if it stays unknown.
#[derive(Clone, Debug)]
pub struct Purpose {
    pub span: Span,
    pub what: &'static str,
    pub name: Option<Name>,
}

pub fn has_unknowns(term: &Term) -> bool {
    term.loose() > UNKNOWN / 2
}

/// The evaluator fails to make a value only of a numeral of billions of bits. `□` then stands for it, and fits nothing.
fn made(value: Result<Value, Stop>) -> Value {
    value.unwrap_or(Value::BOX)
}

impl MetaId {
    pub fn term(self) -> Term {
        Term::var(UNKNOWN + self.0)
    }

    fn of(term: &Term) -> Option<MetaId> {
        match term.kind() {
            Kind::Var(Index(index)) => index.checked_sub(UNKNOWN).map(MetaId),
            _ => None,
        }
    }
}

impl<'a> Solver<'a> {
    pub const STAR: Value = Value::STAR;
    pub const BOX: Value = Value::BOX;

    pub fn new(signature: &'a Signature, doubtful: Rc<FxHashSet<SymbolId>>) -> Solver<'a> {
        let evaluator = Evaluator::lazy(signature.environment(), &(stack::control() as Arc<dyn Limits>));
        let (locals, metas, trail, open, same, effort) = Default::default();
        Solver { signature, evaluator, doubtful, locals, metas, trail, open, same, effort }
    }

    /// The value of `term`, in constant time but for looking up a variable.
    pub fn eval(&mut self, term: &Term, env: Env) -> Value {
        made(self.evaluator.eval(term, env))
    }

    /// The outermost layer as it stands, with no reduction but that of `let`.
    pub fn shape(&mut self, value: Value) -> Shape {
        self.evaluator.shape(value).unwrap_or(Shape::Box)
    }

    pub fn arrow(&mut self, domain: Value, codomain: Value) -> Value {
        static ARROW: LazyLock<Term> = LazyLock::new(|| Term::var(1).products(&[("_".into(), Term::var(1))]));
        let scope = self.evaluator.frame(&[domain, codomain]);
        self.eval(&ARROW, scope)
    }

    /// The types of the inputs of a symbol, then that of its output, at these type arguments. None may depend on an input.
    pub fn profile(&mut self, symbol: SymbolId, types: &[Value]) -> Vec<Value> {
        let (profile, mut scope) = (&self.signature.environment()[symbol].profile, self.evaluator.frame(types));
        let value = |ty: &Term| {
            let value = self.eval(ty, scope);
            scope = if types.is_empty() { scope } else { self.evaluator.push(scope, Self::BOX) };
            value
        };
        profile.inputs.iter().map(|(_, ty)| ty).chain([&profile.output]).map(value).collect()
    }

    pub fn instantiate(&mut self, body: Body, argument: Value) -> Value {
        made(self.evaluator.instantiate(body, argument))
    }

    /// The name that a binder gives its variable.
    pub fn bound_name(&self, body: Body) -> Name {
        self.evaluator.bound_name(body)
    }

    pub fn parts(&self, parts: Parts) -> &[Value] {
        self.evaluator.parts(parts)
    }

    pub fn local(&self, local: LocalId) -> &Local {
        &self.locals[local.0 as usize]
    }

    /// Extends a context with a new variable.
    pub fn bind(&mut self, context: Env, name: Name, ty: Value, definition: Option<Value>) -> (Env, LocalId) {
        let local = LocalId(self.locals.len() as u64);
        let value = self.evaluator.variable(local.0, definition);
        self.locals.push(Local { name, ty, value, level: self.depth(context), definition });
        (self.evaluator.push(context, value), local)
    }

    pub fn depth(&self, env: Env) -> u32 {
        self.evaluator.depth(env)
    }

    /// The outermost `depth` entries.
    pub fn prefix(&self, env: Env, depth: u32) -> Env {
        self.evaluator.prefix(env, depth)
    }

    /// The variables of a context, outermost first.
    pub fn variables(&self, context: Env) -> Vec<LocalId> {
        (0..self.depth(context)).filter_map(|level| self.as_local(self.evaluator.lookup(context, level))).collect()
    }

    fn binds(&self, context: Env, local: LocalId) -> bool {
        let local = self.local(local);
        local.level < self.depth(context) && self.evaluator.lookup(context, local.level) == local.value
    }

    pub fn as_local(&self, value: Value) -> Option<LocalId> {
        self.evaluator.as_variable(value).map(LocalId)
    }

    /// A new metavariable for unification to solve.
    pub fn unknown(&mut self, context: Env, ty: Option<Value>, purpose: Purpose) -> (MetaId, Value) {
        self.open += 1;
        self.new_meta(Meta { context, ty, value: None, frozen: false, quoted: false, raised: 0, purpose })
    }

    /// A new metavariable that only [`Solver::fill`] solves.
    pub fn placeholder(&mut self, context: Env, span: Span) -> (MetaId, Value) {
        let purpose = Purpose { span, what: "this term", name: None };
        self.new_meta(Meta { context, ty: None, value: None, frozen: true, quoted: false, raised: 0, purpose })
    }

    /// A new metavariable that nothing solves.
    pub fn stand_in(&mut self, span: Span, what: &'static str) -> MetaId {
        let (meta, _) = self.placeholder(Env::EMPTY, span);
        self.metas[meta.0 as usize].purpose.what = what;
        meta
    }

    /// It grows with every solution.
    pub fn progress(&self) -> usize {
        self.trail.len()
    }

    fn new_meta(&mut self, meta: Meta) -> (MetaId, Value) {
        let (id, context, depth) = (MetaId(self.metas.len() as u32), meta.context, self.depth(meta.context));
        self.metas.push(meta);
        self.evaluator.unknowns.all.push((depth, None));
        (id, self.evaluator.unknown(id.0, context))
    }

    fn meta(&self, meta: MetaId) -> &Meta {
        &self.metas[meta.0 as usize]
    }

    fn solution(&self, meta: MetaId) -> Option<&Term> {
        self.evaluator.unknowns.all[meta.0 as usize].1.as_ref()
    }

    fn assign(&mut self, id: MetaId, term: Term) {
        self.metas[id.0 as usize].value = Some(self.eval(&term, self.meta(id).context));
        self.evaluator.unknowns.all[id.0 as usize].1 = Some(term);
        self.open -= usize::from(!self.meta(id).frozen);
        self.trail.push(id);
    }

    /// Forgets the solutions found since `progress`.
    fn undo(&mut self, progress: usize) {
        if self.trail.len() > progress {
            self.evaluator.forget(0);
            self.same = FxHashSet::default();
        }
        for meta in self.trail.drain(progress..) {
            (self.metas[meta.0 as usize].value, self.evaluator.unknowns.all[meta.0 as usize].1) = (None, None);
            self.open += 1;
        }
    }
}
