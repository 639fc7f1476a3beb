//! Algebraic types: a view of the terms that are built from sorts, arrows and type parameters.

use crate::Signature;
use cac_kernel::substitute::shift;
use cac_kernel::{Environment, Kind, Term};
use cac_runtime::catalog::{SortId, Type};

/// The view of a term that lies under `params` type parameters and then `binders` other variables, if it is algebraic.
pub fn algebraic(signature: &Signature, ty: &Term, params: usize, binders: usize) -> Option<Type> {
    let is_algebraic = signature.environment().is_algebraic_type(ty, params as u32, binders as u32);
    is_algebraic.then(|| outline(signature.environment(), ty, params, binders))
}

/// The same for any type. It leaves out indices, and has [`Type::Dependent`] for all that is no sort, arrow or parameter.
///
/// It does not recurse, as a type may be very deep.
pub fn outline(environment: &Environment, ty: &Term, params: usize, binders: usize) -> Type {
    let parts = |ty: &Term| match ty.kind() {
        Kind::Sort(sort, arguments) => environment[*sort].params.len().min(arguments.len()),
        Kind::Pi { .. } => 2,
        _ => 0,
    };
    let (mut pending, mut order) = (vec![(ty, binders)], Vec::new());
    while let Some((ty, binders)) = pending.pop() {
        order.push((ty, binders));
        pending.extend(ty.kind().children().take(parts(ty)).map(|(child, inner)| (child, binders + inner as usize)));
    }
    let mut views = Vec::new();
    for (ty, binders) in order.into_iter().rev() {
        let view = match ty.kind() {
            Kind::Var(index) if (binders..binders + params).contains(&(index.0 as usize)) => {
                Type::Param((binders + params - 1) as u32 - index.0)
            }
            Kind::Sort(sort, _) => Type::Sort(*sort, views.split_off(views.len() - parts(ty))),
            Kind::Pi { .. } if let Some((to, from)) = views.pop().zip(views.pop()) => Type::arrow(from, to),
            _ => Type::Dependent,
        };
        views.push(view);
    }
    views.swap_remove(0)
}

/// An algebraic type as a term, with `params` for its parameters.
///
/// [`Type::Dependent`] becomes `□`, which no well-typed term contains.
pub fn type_term(ty: &Type, params: &[Term]) -> Term {
    fn under(binders: u32, ty: &Type, params: &[Term]) -> Term {
        match ty {
            Type::Param(position) => shift(&params[*position as usize], binders),
            Type::Sort(sort, inner) => {
                Term::new(Kind::Sort(*sort, inner.iter().map(|ty| under(binders, ty, params)).collect()))
            }
            Type::Arrow(from, to) => {
                under(binders + 1, to, params).products(&[("_".into(), under(binders, from, params))])
            }
            Type::Dependent => Term::new(Kind::Box),
        }
    }
    under(0, ty, params)
}

/// The type and all the types inside it, outermost first.
pub fn parts(ty: &Type) -> impl Iterator<Item = &Type> {
    let (mut first, mut pending) = (Some(ty), Vec::new());
    std::iter::from_fn(move || {
        let ty = first.take().or_else(|| pending.pop())?;
        match ty {
            Type::Sort(_, arguments) => pending.extend(arguments.iter().rev()),
            Type::Arrow(from, to) => pending.extend([&**to, &**from]),
            Type::Param(_) | Type::Dependent => {}
        }
        Some(ty)
    })
}

/// The sorts that a type mentions.
pub fn sorts_in(ty: &Type) -> impl Iterator<Item = SortId> {
    parts(ty).filter_map(|part| if let Type::Sort(sort, _) = part { Some(*sort) } else { None })
}

/// The sorts that a term mentions.
pub fn sorts_in_term(term: &Term) -> impl Iterator<Item = SortId> {
    term.parts().filter_map(|part| if let Kind::Sort(sort, _) = part.kind() { Some(*sort) } else { None })
}

/// The fields of all the constructors of a sort.
pub fn fields(signature: &Signature, sort: SortId) -> impl Iterator<Item = &Type> {
    signature[sort].constructors.iter().flat_map(|&constructor| &signature[constructor].inputs)
}

/// Whether two sorts are the same, or mutually inductive.
pub fn same_group(signature: &Signature, left: SortId, right: SortId) -> bool {
    left == right || signature[left].group.first().is_some_and(|first| signature[right].group.first() == Some(first))
}

/// Whether a type mentions a sort of the mutual group of `sort`.
pub fn mentions(signature: &Signature, ty: &Type, sort: SortId) -> bool {
    sorts_in(ty).any(|other| same_group(signature, sort, other))
}

/// A type as the source spells it, abbreviated below a fixed depth.
pub fn show(signature: &Signature, params: &[String], ty: &Type) -> String {
    fn spell(signature: &Signature, params: &[String], ty: &Type, depth: u32) -> String {
        let inner = |ty| spell(signature, params, ty, depth - 1);
        match ty {
            _ if depth == 0 => "…".into(),
            Type::Param(position) => params.get(*position as usize).map_or("_", String::as_str).into(),
            Type::Sort(sort, arguments) if arguments.is_empty() => signature[*sort].name.clone(),
            Type::Sort(sort, arguments) => {
                format!("{}[{}]", signature[*sort].name, arguments.iter().map(inner).collect::<Vec<_>>().join(", "))
            }
            Type::Arrow(from, to) if matches!(**from, Type::Arrow(..)) => format!("({}) -> {}", inner(from), inner(to)),
            Type::Arrow(from, to) => format!("{} -> {}", inner(from), inner(to)),
            Type::Dependent => "_".into(),
        }
    }
    spell(signature, params, ty, 12)
}
