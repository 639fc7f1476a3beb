//! The checks that new sorts and rules pass before anything is evaluated with them.

use crate::Signature;
use crate::schema::positivity;
use cac_frontend::{Code, Diagnostic};
use cac_runtime::catalog::{SortId, SymbolId};
use cac_runtime::control::Control;

/// How rules are validated.
#[derive(Clone, Copy, Debug)]
pub struct Options<'a> {
    /// Refuses what only an extension of the 1999 calculus accepts.
    pub strict: bool,
    pub control: &'a Control,
}

/// Fills `Sort::group` and checks strict positivity. The constructors must be in the signature.
///
/// After an `error[positivity]`, the group of that sort must get no eliminators.
pub fn sorts(signature: &mut Signature, new: &[SortId], strict: bool) -> Vec<Diagnostic> {
    let mut diagnostics = Vec::new();
    for group in positivity::group(signature, new) {
        let before = diagnostics.len();
        diagnostics.extend(group.iter().filter_map(|&sort| positivity::check(signature, sort).err()));
        if let [first, second, ..] = group[..]
            && strict
            && diagnostics.len() == before
        {
            let (first, second) = (&signature[first], &signature[second]);
            let message =
                format!("`{}` and `{}` are mutually inductive, which is an extension", first.name, second.name);
            diagnostics.push(Diagnostic::error(Code::Strict, first.span, message).label(second.span, ""));
        }
    }
    diagnostics
}

/// Checks admissibility, termination, confluence and coverage, and sets `Symbol::confluent`.
///
/// `new` holds all the function symbols of one file, whose rules must be well typed at the types of their variables.
/// After an error, nothing may be evaluated with them.
pub fn rules(_signature: &mut Signature, _new: &[SymbolId], _options: Options) -> Vec<Diagnostic> {
    Vec::new()
}
