//! Head steps by substitution: enough reduction to see the shape of a type without evaluating the objects in it.

use super::substitute::{inline_lets, instantiate, type_term};
use super::term::{Index, Kind, Term};
use super::typing::Typing;
use cac_runtime::catalog::{GlobalId, Role, SymbolId, Type};
use cac_runtime::control::Stop;
use cac_runtime::stack;
use dashu_int::UBig;
use std::cmp::Reverse;

/// What stands at the head of a term. Of two heads, the greater is unfolded first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Head {
    /// No reduction changes it.
    Rigid,
    /// A function symbol or an eliminator.
    Call,
    Definition(GlobalId),
    /// A variable of a `let`.
    Local(Reverse<u32>),
    /// A `let`, or an applied abstraction.
    Redex,
}

impl Head {
    pub const FIRST_DEFINITION: Head = Head::Definition(GlobalId(0));
}

impl Typing<'_> {
    /// The weak head normal form of a well-typed type or kind.
    pub fn whnf(&mut self, ty: &Term) -> Result<Term, Stop> {
        let mut ty = ty.clone();
        while let Some(next) = self.unfold(&ty)? {
            ty = next;
        }
        Ok(ty)
    }

    pub(super) fn head(&self, term: &Term) -> Head {
        let mut head = term;
        while let Kind::App(function, _) = head.kind() {
            head = function;
        }
        match *head.kind() {
            Kind::Let { .. } => Head::Redex,
            Kind::Lam { .. } if matches!(term.kind(), Kind::App(..)) => Head::Redex,
            Kind::Var(Index(index)) if self.locals.has_value(index) => Head::Local(Reverse(index)),
            Kind::Global(global) if self.signature[global].body.is_some() => Head::Definition(global),
            Kind::Call { symbol, .. } if !self.signature[symbol].is_constructor() => Head::Call,
            _ => Head::Rigid,
        }
    }

    /// One step at the head. Of the symbols only `rec` takes one, since no other can give a type.
    pub(super) fn unfold(&mut self, term: &Term) -> Result<Option<Term>, Stop> {
        stack::poll()?;
        let (head, arguments) = term.spine();
        let function = match head.kind() {
            Kind::Lam { .. } if !arguments.is_empty() => Some(head.clone()),
            Kind::Let { .. } => {
                let mut inner = head;
                while let Kind::Let { body, .. } = inner.kind() {
                    inner = body;
                }
                Some(inline_lets(head, inner))
            }
            Kind::Var(Index(index)) => self.locals.value(*index),
            Kind::Global(global) => self.signature[*global].body.clone(),
            Kind::Call { symbol, types, args } => self.unfold_recursor(*symbol, types, args)?,
            _ => None,
        };
        Ok(function.map(|function| apply(&function, &arguments)))
    }

    fn unfold_recursor(&mut self, symbol: SymbolId, types: &[Term], args: &[Term]) -> Result<Option<Term>, Stop> {
        let signature = self.signature;
        let recursor = &signature[symbol];
        let Role::Recursor(sort) = recursor.role else { return Ok(None) };
        let subject = match self.head(&args[0]) {
            Head::Rigid => args[0].clone(),
            _ => self.normalise(&args[0], &type_term(&recursor.inputs[0], types))?,
        };
        let (constructor, fields) = match (subject.kind(), signature[sort].numeral) {
            (Kind::Numeral(_, number), Some(numeral)) if number.is_zero() => (numeral.zero, Vec::new()),
            (Kind::Numeral(_, number), Some(numeral)) => {
                (numeral.successor, vec![Term::new(Kind::Numeral(sort, number - UBig::ONE))])
            }
            (Kind::Call { symbol, args, .. }, _) => (*symbol, args.to_vec()),
            _ => return Ok(None),
        };
        // A recursor has one rule for each constructor, whose variables are the fields and then the branches.
        let position = signature[sort].constructors.iter().position(|&other| other == constructor);
        Ok(position
            .map(|position| instantiate(&recursor.rules[position].right, &[types, &fields, &args[1..]].concat())))
    }

    /// Whether a well-typed term is a kind, a type or a type operator, and not an object.
    pub(super) fn is_type_level(&self, mut term: &Term) -> bool {
        let mut binders = Vec::new();
        loop {
            term = match term.kind() {
                Kind::App(function, _) => function,
                Kind::Lam { domain: ty, body, .. } | Kind::Let { ty, body, .. } => {
                    binders.push(ty);
                    body
                }
                Kind::Star | Kind::Box | Kind::Sort(..) | Kind::Pi { .. } => return true,
                Kind::Numeral(..) => return false,
                Kind::Global(global) => return is_kind(&self.signature[*global].ty),
                Kind::Var(Index(index)) => {
                    let inner = binders.iter().nth_back(*index as usize).copied();
                    return inner
                        .or_else(|| self.locals.declared_type(index - binders.len() as u32))
                        .is_some_and(is_kind);
                }
                Kind::Call { symbol, types, .. } => {
                    let output = &self.signature[*symbol].output;
                    return matches!(output, Type::Param(position) if matches!(types[*position as usize].kind(), Kind::Star));
                }
            }
        }
    }
}

/// A kind is never computed, so its syntax shows it.
fn is_kind(mut ty: &Term) -> bool {
    while let Kind::Pi { body, .. } | Kind::Let { body, .. } = ty.kind() {
        ty = body;
    }
    matches!(ty.kind(), Kind::Star)
}

/// Applies a function, with a β-step for each abstraction that it starts with.
fn apply(function: &Term, arguments: &[&Term]) -> Term {
    let (mut body, mut given) = (function, Vec::new());
    while let (Kind::Lam { body: inner, .. }, Some(&argument)) = (body.kind(), arguments.get(given.len())) {
        given.push(argument.clone());
        body = inner;
    }
    arguments[given.len()..].iter().fold(instantiate(body, &given), |function, &next| Term::app(function, next.clone()))
}
