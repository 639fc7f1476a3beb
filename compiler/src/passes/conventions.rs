//! The order of the last passes, which fix how each group of mutually recursive functions calls and is called.

use super::context::Context;
use super::pipeline::{apply_at, optimised};
use super::tails::Group;
use super::{borrow, count, flatten, peel, tails, unbox};
use crate::ir::{Block, Convention, Declaration, End, FnId, Function, Instance, Linked, Op, Source, Stage, Unit};
use crate::options::{Pass, PurePass};
use cac_runtime::control::Stop;
use cac_runtime::program::Entry;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;
use std::rc::Rc;
use std::time::Instant;

/// Each member of a merged group may hold a copy of all the others. These bound their number and their total size.
const MOST_MERGED: usize = 6;
const LARGEST_MERGE: usize = 400;
/// On x86-64, a return can pop less than 64 KiB of arguments.
const MOST_PARAMETERS: usize = 8191;

/// Settles the convention of a function and of all that it calls.
pub fn convention(source: &mut dyn Source, id: FnId) -> Result<&Convention, Stop> {
    if source.unit()[id].convention.is_none() {
        unsettled_groups(source, id)?.iter().try_for_each(|group| settle(source, group))?;
    }
    Ok(source.unit()[id].convention.as_ref().expect("it is settled"))
}

/// How to call a function from bytecode.
pub fn entry(source: &mut dyn Source, id: FnId) -> Result<Entry, Stop> {
    if source.unit()[id].convention.is_none() {
        let start = Instant::now();
        convention(source, id)?;
        source.unit_mut().time += start.elapsed();
    }
    let modes = &convention(source, id)?.borrowed;
    let borrowed = modes.iter().enumerate().filter(|mode| *mode.1).fold(0, |mask, (position, _)| mask | 1 << position);
    let (arity, pool) = (modes.len(), &mut source.unit_mut().pool);
    let code = pool.link(Linked::Code(Instance { id, consuming: false }));
    Ok(Entry { code, trampoline: pool.link(Linked::Trampoline(arity)), arity: arity as u32, borrowed })
}

/// The function with its references counted, as code generation takes it.
pub fn counted(source: &mut dyn Source, Instance { id, consuming }: Instance) -> Result<Function, Stop> {
    let function = Rc::clone(&convention(source, id)?.function);
    Context::new(source, id, optimised)
        .run("count", Stage::Counted, |context| Ok(count::run(context, &function, consuming)))
}

/// Those that `root` reaches, callees first.
fn unsettled_groups(source: &mut dyn Source, root: FnId) -> Result<Vec<Vec<FnId>>, Stop> {
    let (mut calls, mut pending) = (DiGraph::<FnId, ()>::new(), vec![root]);
    let mut nodes = FxHashMap::from_iter([(root, calls.add_node(root))]);
    while let Some(id) = pending.pop() {
        let optimised = optimised(source, id)?.expect("no optimisation is under way");
        optimised.function.body.each_op(&mut |op, _| {
            if let Op::Call(callee) = op
                && source.unit()[callee].convention.is_none()
            {
                let target = *nodes.entry(callee).or_insert_with(|| {
                    pending.push(callee);
                    calls.add_node(callee)
                });
                calls.add_edge(nodes[&id], target, ());
            }
        });
    }
    let groups = petgraph::algo::kosaraju_scc(&calls).into_iter();
    Ok(groups.map(|group| group.into_iter().map(|node| calls[node]).collect()).collect())
}

fn settle(source: &mut dyn Source, members: &[FnId]) -> Result<(), Stop> {
    let mut functions = Vec::new();
    for &id in members {
        let Declaration { name, params, .. } = &source.unit()[id];
        if params.len() > MOST_PARAMETERS {
            return Err(Stop::NoCode(format!("`{name}` has more than {MOST_PARAMETERS} parameters")));
        }
        functions.push(optimised(source, id)?.expect("no optimisation is under way").function.clone());
    }
    let size: usize = functions.iter().map(|function| function.body.size()).sum();
    let merged = source.unit().runs(Pass::Loops) && members.len() <= MOST_MERGED && size <= LARGEST_MERGE;
    let mut group = Group { members, merged, has_holes: false };
    let functions = each(source, members, functions, |context, function| {
        let function = context.run("unbox", Stage::Encoded, |context| Ok(unbox::run(context, function)))?;
        let function = apply_at(context, PurePass::Constants, Stage::Encoded, function)?;
        let function = apply_at(context, PurePass::Predict, Stage::Encoded, function)?;
        context.run("tails", Stage::Tails, |context| Ok(tails::under_constructors(context, function, &mut group)))
    })?;
    let functions = each(source, members, functions, |context, function| {
        let mut function =
            context.run("tails", Stage::Tails, |context| Ok(tails::others(context, function, &group)))?;
        if context.runs(Pass::Peel) {
            function = context.run("peel", Stage::Tails, |context| Ok(peel::run(context, function)))?;
        }
        context.run("flatten", Stage::Flat, |context| Ok(flatten::run(context, function)))
    })?;
    let unit = source.unit_mut();
    let borrowed = borrow::infer(unit, members, &functions);
    let calls = if let [only] = &functions[..] { bound_on_calls(unit, only) } else { None };
    let open_ended = functions.iter().any(|function| is_open_ended(unit, function));
    for ((&id, function), borrowed) in members.iter().zip(functions).zip(borrowed) {
        let (function, component) = (Rc::new(function), members[0]);
        unit[id].convention = Some(Convention { function, borrowed, component, merged, open_ended, calls });
    }
    Ok(())
}

fn each(
    source: &mut dyn Source,
    members: &[FnId],
    functions: Vec<Function>,
    mut passes: impl FnMut(&mut Context, Function) -> Result<Function, Stop>,
) -> Result<Vec<Function>, Stop> {
    members
        .iter()
        .zip(functions)
        .map(|(&id, function)| passes(&mut Context::new(source, id, optimised), function))
        .collect()
}

fn is_open_ended(unit: &Unit, function: &Function) -> bool {
    let leaves = |block: &Block| match &block.end {
        End::Tail(tail) => match tail.op {
            Op::Call(callee) => unit[callee].convention.as_ref().is_some_and(|callee| callee.open_ended),
            _ => true,
        },
        _ => false,
    };
    let mut found = false;
    function.body.each_block(&mut |block| found |= leaves(block));
    found
}

/// A large frame counts as several calls, so that the bound holds for the stack too.
fn bound_on_calls(unit: &Unit, function: &Function) -> Option<u32> {
    const SMALL: u32 = 200;
    const VARIABLES_FOR_A_CALL: usize = 64;
    let mut total = Some((function.vars.count() / VARIABLES_FOR_A_CALL) as u32).filter(|&total| total <= SMALL);
    function.body.each_op(&mut |op, _| {
        let own = match op {
            Op::Call(callee) => unit[callee].convention.as_ref().and_then(|callee| Some(1 + callee.calls?)),
            _ => (!op.calls()).then_some(0),
        };
        total = total.zip(own).map(|(total, own)| total + own).filter(|&total| total <= SMALL);
    });
    total
}
