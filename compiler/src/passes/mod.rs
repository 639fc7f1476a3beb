//! The order of the passes.

mod arithmetic;
mod borrow;
mod constants;
mod count;
mod facts;
mod inline;
mod iterate;
mod peel;
mod simplify;
mod sink;
mod strides;
mod tabulate;
mod tails;
mod thread;
mod transducer;

pub use arithmetic::{Polynomial, with_arithmetic};
pub use count::count_references;
pub use tabulate::{Table, run as tabulate};
pub use transducer::{Column, Transducer, find as transducer};

use crate::ir::{Block, End, FnId, Function, Op, annotate};
use crate::options::Pass;
use crate::unit::{Compiler, Key, Optimised};
use cac_runtime::control::Stop;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;
use simplify::Unfold;
use std::rc::Rc;

/// How a function is called, and its code with the calls in their final form.
pub struct Convention {
    pub function: Rc<Function>,
    pub borrowed: Vec<bool>,
    /// One member of its group of mutually recursive functions.
    pub component: FnId,
    /// The tail calls within the group are jumps. Otherwise only those of a function to itself are.
    pub merged: bool,
    /// It may tail-call a closure, so a frame that waits for it could be one of unboundedly many.
    pub open_ended: bool,
    /// A bound on the calls that it makes, if there is a small one. It then needs no test of the stack or for a stop.
    pub calls: Option<u32>,
}

const ROUNDS: usize = 4;
/// Each member of a merged group may hold a copy of all the others.
const LARGEST_MERGE: (usize, usize) = (6, 400);

/// The passes that keep the code pure. Their result is what gets inlined elsewhere.
pub fn optimise(compiler: &mut Compiler, id: FnId, function: Function) -> Result<Function, Stop> {
    let general = if let Key::Specialised(general, ..) = compiler[id].key { Some(Unfold::Once(general)) } else { None };
    let mut function = improve(compiler, id, function, general)?;
    if compiler.runs(Pass::Strides) && strides::run(compiler, id, &mut function) {
        function = improve(compiler, id, function, None)?;
    }
    if compiler.runs(Pass::Inline) && inline::passes_cell_to_itself(id, &function.body) {
        let own = Rc::new(Optimised::new(id, function.clone()));
        function = improve(compiler, id, function, Some(Unfold::Itself(own)))?;
    }
    if compiler.runs(Pass::Loops) && iterate::run(compiler, id, &mut function)? {
        function = improve(compiler, id, function, None)?;
    }
    Ok(function)
}

fn improve(
    compiler: &mut Compiler,
    id: FnId,
    mut function: Function,
    mut unfolds: Option<Unfold>,
) -> Result<Function, Stop> {
    for round in 1..=ROUNDS {
        let inlined;
        (function, inlined) = simplify::run(compiler, id, &function, unfolds.take())?;
        annotate(&mut function.body);
        if compiler.runs(Pass::Sink) {
            sink::run(compiler, id, &mut function)?;
        }
        let threaded = round < ROUNDS && compiler.runs(Pass::Thread) && thread::run(&mut function);
        annotate(&mut function.body);
        if !threaded && !inlined {
            break;
        }
    }
    Ok(function)
}

/// Gives a [`Convention`] to `root` and to all that it calls, callees first.
pub fn settle_conventions(compiler: &mut Compiler, root: FnId) -> Result<(), Stop> {
    let (mut calls, mut pending) = (DiGraph::<FnId, ()>::new(), vec![root]);
    let mut nodes = FxHashMap::from_iter([(root, calls.add_node(root))]);
    while let Some(id) = pending.pop() {
        let optimised = compiler.optimised(id)?.expect("no optimisation is under way");
        optimised.function.body.each_op(&mut |op, _| {
            if let Op::Call(callee) = op
                && compiler[callee].convention.is_none()
            {
                let target = *nodes.entry(callee).or_insert_with(|| {
                    pending.push(callee);
                    calls.add_node(callee)
                });
                calls.add_edge(nodes[&id], target, ());
            }
        });
    }
    for group in petgraph::algo::kosaraju_scc(&calls) {
        settle_group(compiler, &group.into_iter().map(|node| calls[node]).collect::<Vec<FnId>>())?;
    }
    Ok(())
}

fn settle_group(compiler: &mut Compiler, group: &[FnId]) -> Result<(), Stop> {
    let mut functions = Vec::new();
    for &id in group {
        functions.push(compiler.optimised(id)?.expect("no optimisation is under way").function.clone());
    }
    let size: usize = functions.iter().map(|function| function.body.size()).sum();
    let merged = compiler.runs(Pass::Loops) && group.len() <= LARGEST_MERGE.0 && size <= LARGEST_MERGE.1;
    for (function, &id) in functions.iter_mut().zip(group) {
        if compiler.runs(Pass::Constants) {
            constants::run(compiler, function);
        }
        tails::speculate_on_self(compiler, id, function);
    }
    tails::run(compiler, group, &mut functions, merged);
    for (function, &id) in functions.iter_mut().zip(group) {
        if compiler.runs(Pass::Peel) {
            peel::run(compiler, id, function)?;
        }
        tails::flatten(&mut function.body, &mut function.vars);
        annotate(&mut function.body);
    }
    let borrowed = borrow::infer(compiler, group, &functions);
    let leaves = |block: &Block| match &block.end {
        End::Tail(tail) => match tail.op {
            Op::Call(callee) => compiler[callee].convention.as_ref().is_some_and(|callee| callee.open_ended),
            _ => true,
        },
        _ => false,
    };
    let calls = if let [only] = &functions[..] { bound_on_calls(compiler, only) } else { None };
    let mut open_ended = false;
    functions.iter().for_each(|function| function.body.each_block(&mut |block| open_ended |= leaves(block)));
    for ((&id, function), borrowed) in group.iter().zip(functions).zip(borrowed) {
        compiler[id].convention =
            Some(Convention { function: Rc::new(function), borrowed, component: group[0], merged, open_ended, calls });
    }
    Ok(())
}

fn bound_on_calls(compiler: &Compiler, function: &Function) -> Option<u32> {
    const SMALL: u32 = 200;
    let mut total = Some(0);
    function.body.each_op(&mut |op, _| {
        let own = match op {
            Op::Call(callee) => compiler[callee].convention.as_ref().and_then(|callee| Some(1 + callee.calls?)),
            _ => (!op.calls()).then_some(0),
        };
        total = total.zip(own).map(|(total, own)| total + own).filter(|&total| total <= SMALL);
    });
    total
}

/// Whether callers that do not know the function rely on it to borrow its first argument and consume the others.
fn has_closure_convention(key: &Key) -> bool {
    matches!(key, Key::Entry(..) | Key::Apply(_))
}
