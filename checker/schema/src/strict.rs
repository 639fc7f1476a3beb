//! The extensions that show in terms: `ind`, `rec` at output `Type`, and parameters at types that are not algebraic.
//! And those that show in the rules of a symbol.

use crate::rule::Rules;
use crate::{Engine, Interpreter, Signature};
use cac_kernel::{Kind, Name, Term};
use cac_runtime::catalog::{Role, SymbolId};
use cac_runtime::control::{Control, Stop};
use rustc_hash::FxHashSet;
use std::sync::Arc;

/// The steps that may be spent on finding that a type argument reduces to an algebraic type.
const STEPS: u64 = 100_000;

/// The first extension in the type or the rules of a symbol that is loaded, apart from its recursion.
pub fn in_symbol(rules: &Rules, symbol: SymbolId) -> Option<String> {
    let (signature, own) = (rules.signature, rules.of(symbol));
    let name = &signature[symbol].name;
    match own.iter().find_map(|rule| rule.foreign) {
        _ if !signature[symbol].subjects.is_empty() => Some("a `match`".into()),
        _ if signature.is_dependent(symbol) => Some(format!("the dependent symbol `{name}`")),
        Some(foreign) => Some(format!("a rule of `{name}` that holds {}", foreign.describe(signature))),
        None if own.iter().flat_map(|rule| &rule.nodes).any(|node| node.is_miller) => Some("a Miller pattern".into()),
        None => None,
    }
}

/// The first extension that a well-typed term uses. The definitions that it names are not looked into.
pub fn extension(signature: &Signature, term: &Term, control: &Arc<Control>) -> Result<Option<String>, Stop> {
    let (mut pending, mut seen) = (vec![term], FxHashSet::default());
    while let Some(term) = pending.pop() {
        if term.is_shared() && !seen.insert(term.address()) {
            continue;
        }
        let (name, types, rest): (&str, &[Term], Vec<&Term>) = match term.kind() {
            Kind::Call { symbol, .. } if matches!(signature[*symbol].role, Role::Induction(_)) => {
                return Ok(Some(format!("the dependent eliminator `{}`", signature[*symbol].name)));
            }
            Kind::Call { symbol, types, args } => (&signature[*symbol].name, types, args.iter().collect()),
            Kind::Sort(sort, types) => (&signature[*sort].name, types, Vec::new()),
            kind => ("", &[], kind.children().map(|(child, _)| child).collect()),
        };
        for ty in types {
            if matches!(ty.kind(), Kind::Star) {
                return Ok(Some(format!("`{name}` at output `Type`")));
            } else if !is_algebraic(ty) && !reduces_to_algebraic(signature, ty, control)? {
                return Ok(Some(format!("`{name}` at a type that is not algebraic")));
            }
        }
        pending.extend(rest.into_iter().rev());
    }
    Ok(None)
}

fn is_algebraic(ty: &Term) -> bool {
    let (mut pending, mut seen) = (vec![ty], FxHashSet::default());
    while let Some(ty) = pending.pop() {
        if !matches!(ty.kind(), Kind::Sort(..) | Kind::Pi { .. }) {
            return false;
        }
        pending.extend(ty.kind().children().map(|(child, _)| child).filter(|child| seen.insert(child.address())));
    }
    true
}

/// The interpreter needs no types, so the free variables are given none.
fn reduces_to_algebraic(signature: &Signature, ty: &Term, control: &Arc<Control>) -> Result<bool, Stop> {
    let context = vec![(Name::from("_"), Term::new(Kind::Box)); ty.loose() as usize];
    let mut interpreter = Interpreter::with_budget(Arc::clone(control), STEPS);
    match interpreter.normalise(signature, &context, ty, &Term::new(Kind::Star)) {
        Err(Stop::Steps) => Ok(false),
        normal => Ok(is_algebraic(&normal?)),
    }
}
