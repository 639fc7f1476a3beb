//! What the checker asks of an evaluator.

use super::signature::Signature;
use super::term::{Name, Term};
use cac_runtime::control::Stop;

/// The free variables of a term, outermost first. Each type lies in the context before it.
pub type Context = [(Name, Term)];

/// An evaluator: arguments first, then the first matching rule, and bodies of abstractions last.
///
/// Every term given to an engine, and every definition that it reaches, must already be well typed.
/// An engine may cache what it has seen, so between calls the signature may only grow.
pub trait Engine {
    /// The normal form of `term`, whose type is `ty`.
    fn normalise(&mut self, signature: &Signature, context: &Context, term: &Term, ty: &Term) -> Result<Term, Stop>;

    /// Whether two terms have the same normal form. They are both types or kinds, or their types are convertible.
    fn convert(&mut self, signature: &Signature, context: &Context, left: &Term, right: &Term) -> Result<bool, Stop>;
}
