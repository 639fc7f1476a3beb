//! Core terms: fully explicit, immutable and shared, with de Bruijn indices.

use crate::{GlobalId, SortId, SymbolId};
use dashu_int::UBig;
use rustc_hash::{FxHashSet, FxHasher};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

/// The name of a binder, kept for messages only.
pub type Name = Arc<str>;

/// The free variables of a term, outermost first. Each type lies in the context before it.
pub type Context = [(Name, Term)];

/// A de Bruijn index: the number of binders between a variable and its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Index(pub u32);

#[derive(Clone, Debug)]
pub enum Kind {
    /// `★`, written `Type`.
    Star,
    /// `□`.
    Box,
    Var(Index),
    Global(GlobalId),
    /// A sort with exactly its parameters, and then its indices.
    Sort(SortId, Box<[Term]>),
    /// A symbol with exactly its type arguments and its arguments.
    Call {
        symbol: SymbolId,
        types: Box<[Term]>,
        args: Box<[Term]>,
    },
    /// A closed value of a sort of Peano shape. Normal forms always use it; other terms may also spell it in calls.
    Numeral(SortId, UBig),
    App(Term, Term),
    Lam {
        name: Name,
        domain: Term,
        body: Term,
    },
    Pi {
        name: Name,
        domain: Term,
        body: Term,
    },
    Let {
        name: Name,
        ty: Term,
        value: Term,
        body: Term,
    },
}

/// A term. Cloning is cheap. Equality and hashing ignore the names of binders.
#[derive(Clone)]
pub struct Term(Arc<Node>);

struct Node {
    kind: Kind,
    hash: u64,
    loose: u32,
    size: u32,
}

impl Term {
    pub fn new(kind: Kind) -> Term {
        let mut hasher = FxHasher::default();
        let (discriminant, id, number) = kind.head();
        (discriminant, id).hash(&mut hasher);
        number.inspect(|number| number.hash(&mut hasher));
        let mut loose = if let Kind::Var(Index(index)) = kind { index + 1 } else { 0 };
        let mut size = 1u32;
        for (child, binders) in kind.children() {
            hasher.write_u64(child.0.hash);
            loose = loose.max(child.loose().saturating_sub(binders));
            size = size.saturating_add(child.size());
        }
        Term(Arc::new(Node { kind, hash: hasher.finish(), loose, size }))
    }

    pub fn var(index: u32) -> Term {
        Term::new(Kind::Var(Index(index)))
    }

    pub fn app(function: Term, argument: Term) -> Term {
        Term::new(Kind::App(function, argument))
    }

    /// A sort that has no parameter.
    pub fn sort(sort: SortId) -> Term {
        Term::new(Kind::Sort(sort, Box::default()))
    }

    /// `forall binders, self`.
    pub fn products(self, binders: &Context) -> Term {
        binders.iter().cloned().rfold(self, |body, (name, domain)| Term::new(Kind::Pi { name, domain, body }))
    }

    /// `\binders => self`.
    pub fn lambdas(self, binders: &Context) -> Term {
        binders.iter().cloned().rfold(self, |body, (name, domain)| Term::new(Kind::Lam { name, domain, body }))
    }

    /// The term and all its parts, outermost first. A node with several parents comes once.
    pub fn parts(&self) -> impl Iterator<Item = &Term> {
        let (mut first, mut pending, mut seen) = (Some(self), Vec::new(), FxHashSet::default());
        std::iter::from_fn(move || {
            let term = first.take().or_else(|| pending.pop())?;
            let is_new = |child: &&Term| child.size() == 1 || !child.is_shared() || seen.insert(child.address());
            pending.extend(term.kind().children().map(|(child, _)| child).filter(is_new));
            Some(term)
        })
    }

    pub fn kind(&self) -> &Kind {
        &self.0.kind
    }

    /// One more than the greatest free index; zero for a closed term.
    pub fn loose(&self) -> u32 {
        self.0.loose
    }

    /// The number of nodes as a tree, or `u32::MAX` if there are more.
    pub fn size(&self) -> u32 {
        self.0.size
    }

    /// Identifies this node while it is alive.
    pub fn address(&self) -> usize {
        Arc::as_ptr(&self.0) as usize
    }

    /// Whether the node may have several parents, so that a traversal should remember it.
    pub fn is_shared(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }

    /// The head and the arguments of nested applications.
    pub fn spine(&self) -> (&Term, Vec<&Term>) {
        let (mut head, mut arguments) = (self, Vec::new());
        while let Kind::App(function, argument) = head.kind() {
            arguments.push(argument);
            head = function;
        }
        arguments.reverse();
        (head, arguments)
    }
}

impl Kind {
    /// Each child, with the number of binders that this node puts around it.
    #[inline]
    pub fn children(&self) -> impl Iterator<Item = (&Term, u32)> {
        let mut position = 0;
        std::iter::from_fn(move || (self.child(position), position += 1).0)
    }

    #[inline]
    fn child(&self, position: usize) -> Option<(&Term, u32)> {
        match (self, position) {
            (Kind::Sort(_, types), _) => Some((types.get(position)?, 0)),
            (Kind::Call { types, args, .. }, _) => {
                Some((types.get(position).or_else(|| args.get(position - types.len()))?, 0))
            }
            (
                Kind::App(it, _)
                | Kind::Lam { domain: it, .. }
                | Kind::Pi { domain: it, .. }
                | Kind::Let { ty: it, .. },
                0,
            )
            | (Kind::App(_, it) | Kind::Let { value: it, .. }, 1) => Some((it, 0)),
            (Kind::Lam { body, .. } | Kind::Pi { body, .. }, 1) | (Kind::Let { body, .. }, 2) => Some((body, 1)),
            _ => None,
        }
    }

    /// All that distinguishes the node, apart from its children.
    fn head(&self) -> (std::mem::Discriminant<Kind>, u64, Option<&UBig>) {
        let (id, number) = match self {
            Kind::Var(Index(id)) | Kind::Global(GlobalId(id)) | Kind::Sort(SortId(id), _) => ((*id).into(), None),
            Kind::Call { symbol, types, .. } => (u64::from(symbol.0) | (types.len() as u64) << 32, None),
            Kind::Numeral(sort, number) => (sort.0.into(), Some(number)),
            _ => (0, None),
        };
        (std::mem::discriminant(self), id, number)
    }
}

/// Syntactic equality, without recursion, in time linear in the size of the terms as graphs.
impl PartialEq for Term {
    #[inline]
    fn eq(&self, other: &Term) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0.hash == other.0.hash && self.has_same_parts(other)
    }
}

impl Term {
    fn has_same_parts(&self, other: &Term) -> bool {
        const WORTH_REMEMBERING: u32 = 32;
        let (mut next, mut pending, mut seen) = (Some((self, other)), Vec::new(), FxHashSet::default());
        while let Some((left, right)) = next.take().or_else(|| pending.pop()) {
            if Arc::ptr_eq(&left.0, &right.0) {
                continue;
            }
            if left.0.hash != right.0.hash
                || left.kind().head() != right.kind().head()
                || left.size() > 1 && left.kind().children().count() != right.kind().children().count()
                || left.size() != right.size()
            {
                return false;
            }
            let shared = left.size() > WORTH_REMEMBERING && (left.is_shared() || right.is_shared());
            if !shared || seen.insert((left.address(), right.address())) {
                let pairs = left.kind().children().zip(right.kind().children()).map(|(a, b)| (a.0, b.0));
                for pair in pairs.filter(|(a, b)| !Arc::ptr_eq(&a.0, &b.0)) {
                    pending.extend(next.replace(pair));
                }
            }
        }
        true
    }
}

impl Eq for Term {}

impl Hash for Term {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.0.hash);
    }
}

impl std::fmt::Debug for Term {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.kind().fmt(out)
    }
}

/// Frees a deep term without recursion.
impl Drop for Node {
    fn drop(&mut self) {
        const SHALLOW: u32 = 256;
        fn detach(node: &mut Node, pending: &mut Vec<Term>) {
            if node.size > SHALLOW {
                pending.extend(node.kind.children().map(|(child, _)| child.clone()));
                (node.kind, node.size) = (Kind::Star, 1);
            }
        }
        let mut pending = Vec::new();
        detach(self, &mut pending);
        while let Some(Term(node)) = pending.pop() {
            if let Some(mut node) = Arc::into_inner(node) {
                detach(&mut node, &mut pending);
            }
        }
    }
}
