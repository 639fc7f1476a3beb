//! Unification over lazy values with unknowns.
//!
//! A value is a term in an environment, opened one layer at a time, so evaluating a term costs nothing until someone
//! looks inside. Every reduction is counted against a small budget: what that does not settle is left to the kernel.
//!
//! In a term, unknown number `m` is the variable `UNKNOWN + m`, so [`Term::loose`] tells whether a term has unknowns.
//! An unknown may use the variables of the context where it was made. Terms with unknowns are never shifted.

mod environment;
mod quote;
mod reduce;
mod unify;
mod zonk;

pub use environment::Env;
pub use reduce::Stuck;
pub use unify::Outcome;
pub use zonk::Zonk;

use crate::kernel::term::{Index, Name};
use crate::{Kind, Signature, Term};
use cac_frontend::Span;
use cac_runtime::catalog::{GlobalId, SortId, SymbolId, Type};
use dashu_int::UBig;
use environment::Frame;
use rustc_hash::FxHashMap;
use std::ops::Range;

const UNKNOWN: u32 = 1 << 31;

/// The values and unknowns of one declaration.
pub struct Solver<'a> {
    signature: &'a Signature,
    /// The symbols whose rules may be missing or wrong, after an error.
    doubtful: Range<u32>,
    nodes: Vec<Node>,
    lists: Vec<Value>,
    numbers: Vec<UBig>,
    frames: Vec<Frame>,
    locals: Vec<Local>,
    metas: Vec<Meta>,
    /// The unknowns in the order of their solution.
    trail: Vec<MetaId>,
    /// How many unknowns unification has yet to solve.
    open: usize,
    /// What one step of head reduction made of a value.
    reducts: FxHashMap<Value, Value>,
    effort: reduce::Effort,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Value(u32);

#[derive(Clone, Copy, Debug)]
pub struct Values(u32, u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LocalId(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct MetaId(u32);

struct Node {
    origin: Option<(Term, Env)>,
    /// Absent until the origin is opened.
    shape: Option<Shape>,
}

/// The outermost layer of a value.
#[derive(Clone, Copy, Debug)]
pub enum Shape {
    Star,
    Box,
    Local(LocalId),
    Global(GlobalId),
    /// An unknown, with a value for each variable of its context.
    Meta(MetaId, Env),
    Sort(SortId, Values),
    /// The type arguments, then the arguments.
    Call(SymbolId, Values),
    /// The position of the number in `numbers`.
    Numeral(SortId, u32),
    App(Value, Value),
    Lam(Value, Body),
    Pi(Value, Body),
}

#[derive(Clone, Copy, Debug)]
pub enum Body {
    /// The body of the binder that is this value's origin.
    Of(Value),
    Constant(Value),
}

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
    solution: Option<(Term, Value)>,
    /// It stands for a term of the source that is not elaborated yet, so unification must not choose it.
    frozen: bool,
    /// Some term mentions it.
    quoted: bool,
    /// How many of its first arguments stand for variables that were taken out of its context.
    raised: usize,
    purpose: Purpose,
}

/// Why an unknown was made, for the message if it stays unknown.
#[derive(Clone, Debug)]
pub struct Purpose {
    pub span: Span,
    pub what: &'static str,
    pub name: Option<Name>,
}

pub fn has_unknowns(term: &Term) -> bool {
    term.loose() > UNKNOWN / 2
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

impl Values {
    pub fn len(self) -> usize {
        (self.1 - self.0) as usize
    }
}

impl<'a> Solver<'a> {
    pub const STAR: Value = Value(0);
    pub const BOX: Value = Value(1);

    pub fn new(signature: &'a Signature, doubtful: Range<u32>) -> Solver<'a> {
        let mut nodes = Vec::with_capacity(32);
        nodes.extend([Shape::Star, Shape::Box].map(|shape| Node { origin: None, shape: Some(shape) }));
        Solver {
            signature,
            doubtful,
            nodes,
            lists: Vec::new(),
            numbers: Vec::new(),
            frames: Vec::new(),
            locals: Vec::new(),
            metas: Vec::new(),
            trail: Vec::new(),
            open: 0,
            reducts: FxHashMap::default(),
            effort: reduce::Effort::default(),
        }
    }

    /// The value of `term`, in constant time but for looking up a variable.
    pub fn eval(&mut self, term: &Term, env: Env) -> Value {
        match term.kind() {
            Kind::Star => Self::STAR,
            Kind::Var(Index(index)) if *index < UNKNOWN => self.lookup(env, self.depth(env) - 1 - index),
            _ => self.add(Node { origin: Some((term.clone(), env)), shape: None }),
        }
    }

    pub fn make(&mut self, shape: Shape) -> Value {
        self.add(Node { origin: None, shape: Some(shape) })
    }

    pub fn arrow(&mut self, domain: Value, codomain: Value) -> Value {
        self.make(Shape::Pi(domain, Body::Constant(codomain)))
    }

    /// An algebraic type at these type arguments.
    pub fn algebraic(&mut self, ty: &Type, arguments: &[Value]) -> Value {
        match ty {
            Type::Param(position) => arguments[*position as usize],
            Type::Sort(sort, inner) => {
                let inner: Vec<_> = inner.iter().map(|ty| self.algebraic(ty, arguments)).collect();
                let inner = self.list(&inner);
                self.make(Shape::Sort(*sort, inner))
            }
            Type::Arrow(from, to) => {
                let (from, to) = (self.algebraic(from, arguments), self.algebraic(to, arguments));
                self.arrow(from, to)
            }
            Type::Dependent => unreachable!("a symbol with a dependent type is applied through that type"),
        }
    }

    pub fn instantiate(&mut self, body: Body, argument: Value) -> Value {
        match body {
            Body::Constant(value) => value,
            Body::Of(binder) => {
                let (_, body, env) = self.binder(binder);
                let env = self.push(env, argument);
                self.eval(&body, env)
            }
        }
    }

    /// The name that a binder gives its variable.
    pub fn bound_name(&self, body: Body) -> Name {
        match body {
            Body::Constant(_) => "_".into(),
            Body::Of(binder) => self.binder(binder).0,
        }
    }

    pub fn local(&self, local: LocalId) -> &Local {
        &self.locals[local.0 as usize]
    }

    pub fn nth(&self, values: Values, position: usize) -> Value {
        self.lists[values.0 as usize + position]
    }

    /// A new unknown for unification to solve.
    pub fn unknown(&mut self, context: Env, ty: Option<Value>, purpose: Purpose) -> (MetaId, Value) {
        self.open += 1;
        self.new_meta(Meta { context, ty, solution: None, frozen: false, quoted: false, raised: 0, purpose })
    }

    /// A new unknown that only [`Solver::fill`] solves.
    pub fn placeholder(&mut self, context: Env, span: Span) -> (MetaId, Value) {
        let purpose = Purpose { span, what: "this term", name: None };
        self.new_meta(Meta { context, ty: None, solution: None, frozen: true, quoted: false, raised: 0, purpose })
    }

    /// It grows with every solution.
    pub fn progress(&self) -> usize {
        self.trail.len()
    }

    fn new_meta(&mut self, meta: Meta) -> (MetaId, Value) {
        let (id, context) = (MetaId(self.metas.len() as u32), meta.context);
        self.metas.push(meta);
        (id, self.make(Shape::Meta(id, context)))
    }

    fn meta(&self, meta: MetaId) -> &Meta {
        &self.metas[meta.0 as usize]
    }

    fn assign(&mut self, id: MetaId, term: Term) {
        let value = self.eval(&term, self.meta(id).context);
        let meta = &mut self.metas[id.0 as usize];
        meta.solution = Some((term, value));
        self.open -= usize::from(!meta.frozen);
        self.trail.push(id);
    }

    /// Forgets the solutions found since `progress`.
    fn undo(&mut self, progress: usize) {
        if self.trail.len() > progress {
            self.reducts = FxHashMap::default();
        }
        for meta in self.trail.drain(progress..) {
            self.metas[meta.0 as usize].solution = None;
            self.open += 1;
        }
    }

    fn add(&mut self, node: Node) -> Value {
        self.nodes.push(node);
        Value(self.nodes.len() as u32 - 1)
    }

    fn list(&mut self, values: &[Value]) -> Values {
        self.lists.extend_from_slice(values);
        Values((self.lists.len() - values.len()) as u32, self.lists.len() as u32)
    }

    fn numeral(&mut self, sort: SortId, number: UBig) -> Shape {
        self.numbers.push(number);
        Shape::Numeral(sort, self.numbers.len() as u32 - 1)
    }

    fn origin(&self, value: Value) -> Option<&(Term, Env)> {
        self.nodes[value.0 as usize].origin.as_ref()
    }

    fn binder(&self, value: Value) -> (Name, Term, Env) {
        match self.origin(value).map(|(term, env)| (term.kind(), *env)) {
            Some((Kind::Lam { name, body, .. } | Kind::Pi { name, body, .. }, env)) => {
                (name.clone(), body.clone(), env)
            }
            _ => unreachable!("only a binder has a body"),
        }
    }

    /// The outermost layer as it stands, with no reduction but that of `let`.
    #[inline]
    pub fn shape(&mut self, value: Value) -> Shape {
        match self.nodes[value.0 as usize].shape {
            Some(shape) => shape,
            None => self.open(value),
        }
    }

    fn open(&mut self, value: Value) -> Shape {
        let mut inner = value;
        let shape = loop {
            let node = &self.nodes[inner.0 as usize];
            let (term, env) = match (node.shape, &node.origin) {
                (Some(shape), _) => break shape,
                (None, origin) => origin.clone().expect("a value has a shape or an origin"),
            };
            break match term.kind() {
                Kind::Let { value, body, .. } => {
                    let value = self.eval(value, env);
                    let env = self.push(env, value);
                    inner = self.eval(body, env);
                    continue;
                }
                Kind::Star => Shape::Star,
                Kind::Box => Shape::Box,
                Kind::Var(Index(index)) => {
                    let meta = MetaId(index - UNKNOWN);
                    Shape::Meta(meta, self.prefix(env, self.depth(self.meta(meta).context)))
                }
                Kind::Global(global) => Shape::Global(*global),
                Kind::Sort(sort, _) => Shape::Sort(*sort, self.eval_children(&term, env)),
                Kind::Call { symbol, .. } => Shape::Call(*symbol, self.eval_children(&term, env)),
                Kind::Numeral(sort, number) => self.numeral(*sort, number.clone()),
                Kind::App(function, argument) => Shape::App(self.eval(function, env), self.eval(argument, env)),
                Kind::Lam { domain, .. } => Shape::Lam(self.eval(domain, env), Body::Of(inner)),
                Kind::Pi { domain, .. } => Shape::Pi(self.eval(domain, env), Body::Of(inner)),
            };
        };
        self.nodes[value.0 as usize].shape = Some(shape);
        shape
    }

    fn eval_children(&mut self, term: &Term, env: Env) -> Values {
        let start = self.lists.len() as u32;
        for (child, _) in term.kind().children() {
            let value = self.eval(child, env);
            self.lists.push(value);
        }
        Values(start, self.lists.len() as u32)
    }
}
