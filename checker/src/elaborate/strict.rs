//! The extensions that show in a term: `ind`, `rec` at `Type`, and type arguments that are not algebraic.

use crate::{Kind, Signature, Term, show};
use cac_frontend::{Code, Diagnostic, Span};
use cac_runtime::catalog::Role;
use rustc_hash::FxHashSet;

/// An error for the first extension that `terms` use.
pub(super) fn extension(signature: &Signature, terms: &[&Term], span: Span) -> Option<Diagnostic> {
    // Each part comes with the sort or symbol whose type argument it lies in, if any.
    let mut pending: Vec<(&Term, Option<&str>)> = terms.iter().map(|&term| (term, None)).collect();
    let mut seen = FxHashSet::default();
    let refuse = |what: String| Some(Diagnostic::error(Code::Strict, span, format!("{what}, which is an extension")));
    while let Some((term, owner)) = pending.pop() {
        if term.is_shared() && !seen.insert((term.address(), owner.is_some())) {
            continue;
        }
        match (term.kind(), owner) {
            (Kind::Sort(sort, types), _) => pending.extend(types.iter().map(|ty| (ty, Some(&*signature[*sort].name)))),
            (Kind::Pi { .. }, _) | (Kind::App(..) | Kind::Lam { .. } | Kind::Let { .. }, None) => {
                pending.extend(term.kind().children().map(|(child, _)| (child, owner)));
            }
            (_, Some(owner)) => {
                let ty = if term.loose() == 0 {
                    format!("`{}`", show::term(signature, &[], term))
                } else {
                    "a variable type".into()
                };
                return refuse(format!("`{owner}` is used at {ty} in place of an algebraic type"));
            }
            (Kind::Call { symbol, types, args }, None) => {
                let symbol = &signature[*symbol];
                if let Role::Induction(_) = symbol.role {
                    return refuse(format!("`{}` is a dependent eliminator", symbol.name));
                }
                pending.extend(types.iter().map(|ty| (ty, Some(&*symbol.name))));
                pending.extend(args.iter().map(|argument| (argument, None)));
            }
            _ => {}
        }
    }
    None
}
