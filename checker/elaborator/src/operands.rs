//! What the target of an operator takes and gives, as far as that decides whether it hides another target.
//!
//! `Eq {A : Type} (x y : A)` takes all that `related (x y : bool)` does, but `And (A B : Type)` does not.

use super::solver::{Env, Shape, Solver, Stuck, Value};
use cac_frontend::Span;
use cac_runtime::catalog::{Head, SortId};
use cac_schema::Signature;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Operands {
    left: Outline,
    /// Absent if it has the type of the left one, whatever that is.
    right: Option<Outline>,
    pub result: Outline,
}

/// The outermost layer of a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outline {
    /// It is not known, or depends on a parameter.
    Open,
    Star,
    Sort(SortId),
    Other,
}

impl Operands {
    pub fn of(signature: &Signature, target: Head) -> Operands {
        let solver = &mut Solver::new(signature, Default::default());
        let open = |solver: &mut Solver| solver.placeholder(Env::EMPTY, Span::default()).1;
        let (ty, params) = match target {
            Head::Sort(sort) if signature[sort].indices == 0 => {
                return Operands { left: Outline::Star, right: Some(Outline::Star), result: Outline::Star };
            }
            Head::Sort(sort) => (signature.environment()[sort].kind(), signature[sort].params.len()),
            Head::Global(global) => (signature[global].ty.clone(), 0),
            Head::Symbol(symbol) => (signature.environment()[symbol].profile.ty(), signature[symbol].params.len()),
        };
        let ty = solver.eval(&ty, Env::EMPTY);
        let mut ty = (0..params).fold(ty, |ty, _| match (solver.shape(ty), open(solver)) {
            (Shape::Pi(_, body), argument) => solver.instantiate(body, argument),
            _ => ty,
        });
        let notation = signature.notations.get(&target);
        let (mut implicit, mut domains) = (notation.into_iter().flat_map(|it| &it.implicit), Vec::new());
        while domains.len() < 2 {
            let is_explicit = implicit.next() != Some(&true);
            let argument = open(solver);
            let (domain, rest) = match solver.head_normal(ty).0 {
                Shape::Pi(domain, body) => (domain, solver.instantiate(body, argument)),
                _ => (argument, open(solver)),
            };
            domains.extend(is_explicit.then_some(domain));
            ty = rest;
        }
        let shapes = [domains[0], domains[1]].map(|domain| solver.head_normal(domain).0);
        let is_same = matches!(shapes, [Shape::Unknown(left, _), Shape::Unknown(right, _)] if left == right);
        let [left, right, result] = [domains[0], domains[1], ty].map(|ty| Outline::of(solver, ty));
        Operands { left, right: (!is_same).then_some(right), result }
    }

    /// Whether it may take the operands that `other` is meant for.
    pub fn covers(self, other: Operands) -> bool {
        let [right, others] = [self, other].map(|operands| operands.right.unwrap_or(other.left));
        // A type parameter never stands for `Type`.
        let takes = |own: Outline, given| own == given || own == Outline::Open && given != Outline::Star;
        takes(self.left, other.left) && (takes(right, others) || others == Outline::Open && right != Outline::Star)
    }
}

impl Outline {
    pub fn of(solver: &mut Solver, ty: Value) -> Outline {
        match solver.head_normal(ty) {
            (Shape::Star, _) => Outline::Star,
            (Shape::Sort(sort, _), _) => Outline::Sort(sort),
            (_, Stuck::Rigid) => Outline::Other,
            _ => Outline::Open,
        }
    }

    pub fn may_be(self, other: Outline) -> bool {
        self == other || self == Outline::Open || other == Outline::Open
    }
}
