//! Nested sorts. The instance `list[rose]` in `rose := node(list[rose])` counts as written out, in the group of `rose`.

use crate::{Signature, types};
use cac_kernel::Term;
use cac_kernel::substitute::variables;
use cac_runtime::catalog::{Role, SortId, SymbolId, Type};

/// The order of inductive positions does without any more.
const MOST_INSTANCES: usize = 256;

/// The algebraic instances that a group is nested in, over its parameters.
pub fn instances(signature: &Signature, group: &[SortId]) -> Vec<Type> {
    let is_algebraic = |symbol: &&SymbolId| !signature.environment()[**symbol].is_dependent;
    let fields =
        |sort: SortId| signature[sort].constructors.iter().filter(is_algebraic).flat_map(|&it| &signature[it].inputs);
    let nests = |ty: &Type| match ty.uncurry().1 {
        end @ Type::Sort(sort, inner) if !inner.is_empty() && group.binary_search(sort).is_err() => {
            types::sorts_in(end).any(|sort| group.binary_search(&sort).is_ok()).then(|| end.clone())
        }
        _ => None,
    };
    let (mut found, mut pending) =
        (Vec::new(), Vec::from_iter(group.iter().flat_map(|&sort| fields(sort)).filter_map(nests)));
    while let Some(instance) = pending.pop().filter(|_| found.len() < MOST_INSTANCES) {
        if let Type::Sort(sort, arguments) = &instance
            && !found.contains(&instance)
            && types::parts(&instance).count() <= MOST_INSTANCES
        {
            pending.extend(fields(*sort).filter_map(|field| nests(&field.instantiate(arguments))));
            found.push(instance);
        }
    }
    found
}

/// Whether the declared type of a field ends in the group of its constructor, which stands at these type arguments.
pub fn is_recursive(signature: &Signature, constructor: SymbolId, arguments: &[Type], field: &Type) -> bool {
    let Role::Constructor(sort) = signature[constructor].role else { return false };
    let ends_in = |ty: &Type, group: SortId| match ty.uncurry().1 {
        end @ Type::Sort(last, _) => {
            types::same_group(signature, group, *last) || signature[group].nested.contains(end)
        }
        _ => false,
    };
    let is_written_out = |part: &Type| {
        let Type::Sort(group, own) = part else { return false };
        signature[*group].nested.iter().any(|instance| match instance {
            Type::Sort(container, general) if *container == sort => {
                general.iter().map(|ty| ty.instantiate(own)).eq(arguments.iter().cloned())
                    && ends_in(&field.instantiate(general), *group)
            }
            _ => false,
        })
    };
    // Two types without an outline may differ, and one may hide a variable that the field binds.
    let parts = || arguments.iter().flat_map(types::parts);
    ends_in(field, sort) || !parts().any(|part| matches!(part, Type::Dependent)) && parts().any(is_written_out)
}

/// The arguments of function symbols that rules reach as if they were fields of `sort`. Each is a type under the parameters
/// of the sort, of which it mentions `param` alone.
pub fn hidden_fields(signature: &Signature, sort: SortId, param: usize) -> impl Iterator<Item = (SymbolId, Term)> {
    fn abstracted(ty: &Type, (param, arguments): (usize, &[Type])) -> Type {
        let inner = |ty: &Type| abstracted(ty, (param, arguments));
        match ty {
            _ if arguments[param] == *ty => Type::Param(param as u32),
            _ if let Some(other) = arguments.iter().position(|it| it == ty) => Type::Param(other as u32),
            Type::Sort(sort, types) => Type::Sort(*sort, types.iter().map(inner).collect()),
            Type::Arrow(from, to) => Type::arrow(inner(from), inner(to)),
            Type::Param(_) | Type::Dependent => Type::Dependent,
        }
    }
    signature.hidden_fields.iter().filter_map(move |&(symbol, position)| match &signature[symbol].output {
        Type::Sort(own, arguments) if *own == sort => {
            let ty = abstracted(&signature[symbol].inputs[position], (param, arguments));
            Some((symbol, types::type_term(&ty, &variables(arguments.len(), 0))))
        }
        _ => None,
    })
}
