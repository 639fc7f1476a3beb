//! The evaluator: graph reduction by need, for conversion, for inference, and as the interpreter.
//!
//! A term is delayed in its scope and opened one layer at a time (`source`). A call or an application becomes a
//! suspension in the `heap`, which is evaluated when something inspects it, and at most once. The `machine` does that.
//! It runs the `code` of a symbol: a decision tree (`matching`) with right sides at its leaves (`translate`), each part
//! made when it is first reached. `equal` and `quote` go under binders by applying closures to fresh variables.
//!
//! It tries rules in source order and evaluates whatever a pattern inspects. So where evaluating arguments first gives a
//! normal form, it gives the same. It takes any term, well typed or not. Of its code, the compiler uses only the table of
//! `equations`.

mod arithmetic;
mod arrays;
mod code;
mod equal;
mod equations;
mod heap;
mod interpreter;
mod lists;
mod machine;
mod matching;
mod meter;
mod numerals;
mod quote;
mod rule;
mod scope;
mod shape;
mod source;
mod speculation;
mod strictness;
mod translate;
mod value;

pub use equations::{Array, Operation, Primitive};
pub use interpreter::Interpreter;
pub use scope::Scope;
pub use shape::{Body, Parts, Shape, UNKNOWN, Unknowns};
pub use value::Value;

use crate::{Environment, Limits, SymbolId};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// When work is done. No result depends on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    /// As late as can be. A suspension keeps its folded form beside its result, and nothing is ever freed. It suits
    /// short work on terms that are to be compared or shown.
    Lazy,
    /// At once, where it is surely needed or cheap. A numeral is evaluated in full. It suits long computations.
    Eager,
    /// At once only where it is surely needed, and calls are counted.
    Counting,
}

pub struct Evaluator<'a> {
    environment: &'a Environment,
    /// It goes on from earlier goals, whose environment only its caller vouches for. So it leaves nothing in this one.
    is_resumed: bool,
    strategy: Strategy,
    heap: heap::Heap,
    sources: source::Sources,
    program: code::Program,
    meter: meter::Meter,
    /// The frames of the machine. While the heap may move, every value in use is here.
    stack: Vec<Value>,
    callers: Vec<machine::Caller>,
    identities: equal::Identities,
    last_fresh: u64,
    speculation: speculation::Speculation,
    pub unknowns: Unknowns,
    /// How often each symbol was called, unless the strategy is `Eager`.
    pub calls: FxHashMap<SymbolId, u64>,
}

impl<'a> Evaluator<'a> {
    /// It costs little to create.
    pub fn lazy(environment: &'a Environment, limits: &Arc<dyn Limits>) -> Evaluator<'a> {
        Evaluator::new(environment, Strategy::Lazy, meter::Meter::new(limits))
    }

    fn new(environment: &'a Environment, strategy: Strategy, meter: meter::Meter) -> Evaluator<'a> {
        let (heap, sources, program, stack, callers, identities, unknowns, calls) = Default::default();
        let (last_fresh, speculation) = Default::default();
        Evaluator {
            environment,
            is_resumed: false,
            strategy,
            heap,
            sources,
            program,
            meter,
            stack,
            callers,
            identities,
            last_fresh,
            speculation,
            unknowns,
            calls,
        }
    }

    fn is_lazy(&self) -> bool {
        self.strategy == Strategy::Lazy
    }
}
