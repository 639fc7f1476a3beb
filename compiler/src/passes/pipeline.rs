//! The order of the pure passes.

use super::context::Context;
use super::simplify::Unfold;
use super::{accelerate, constants, inline, iterate, peel, predict, simplify, sink, tabulate, thread, writes};
use crate::ir::{FnId, Function, Key, Optimised, Rewrite, Source, Stage, State};
use crate::options::{Pass, PurePass};
use cac_runtime::control::Stop;
use cac_runtime::stack;
use std::rc::Rc;

const ROUNDS: usize = 4;

/// A function after the pure passes. Absent while it or its original is being optimised, and if only a library has it.
pub fn optimised(source: &mut dyn Source, id: FnId) -> Result<Option<Rc<Optimised>>, Stop> {
    let unit = source.unit_mut();
    let before = match unit[id].state.clone() {
        State::Optimised(done) => return Ok(Some(done)),
        _ if unit.awaits(id) => return Ok(None),
        _ if unit.import(id).is_some_and(|import| !import.transparent) => return Ok(None),
        before => before,
    };
    stack::guard()?;
    unit.control.check()?;
    unit[id].state = State::Optimising;
    let result = optimise(&mut Context::new(source, id, optimised), &before).map(Rc::new);
    source.unit_mut()[id].state = result.clone().map_or(before, State::Optimised);
    result.map(Some)
}

/// Runs one pass, unless the options turn it off.
fn apply(context: &mut Context, pass: PurePass, function: Function) -> Result<Function, Stop> {
    apply_at(context, pass, Stage::Pure, function)
}

/// The same at a given stage. Only `Constants` and `Predict` may run once constructors are encoded.
pub(super) fn apply_at(
    context: &mut Context,
    pass: PurePass,
    stage: Stage,
    function: Function,
) -> Result<Function, Stop> {
    type Run = fn(&mut Context, Function) -> Result<Function, Stop>;
    let (name, switch, run): (_, _, Run) = match pass {
        PurePass::Simplify => ("simplify", None, |context, function| simplify::run(context, &function, None)),
        PurePass::Unfold => ("unfold", Some(Pass::Inline), |context, function| {
            let own = Rc::new(Optimised::new(context.id, function));
            simplify::run(context, &own.function, Some(Unfold::Itself(Rc::clone(&own))))
        }),
        PurePass::Sink => ("sink", Some(Pass::Sink), sink::run),
        PurePass::Thread => ("thread", Some(Pass::Thread), |context, function| Ok(thread::run(context, function))),
        PurePass::Accelerate => {
            ("accelerate", Some(Pass::Strides), |context, function| Ok(accelerate::run(context, function)))
        }
        PurePass::Iterate => ("iterate", Some(Pass::Loops), iterate::run),
        PurePass::Constants => {
            ("constants", Some(Pass::Constants), |context, function| Ok(constants::run(context, function)))
        }
        PurePass::Predict => ("predict", Some(Pass::Loops), |context, function| Ok(predict::run(context, function))),
        PurePass::Peel => ("peel", Some(Pass::Peel), |context, function| Ok(peel::run(context, function))),
    };
    let is_on = switch.is_none_or(|switch| context.runs(switch));
    context.run(name, stage, |context| if is_on { run(context, function) } else { Ok(function) })
}

fn optimise(context: &mut Context, state: &State) -> Result<Optimised, Stop> {
    let id = context.id;
    let mut function = match state {
        State::Outlined(function) => Function::clone(function),
        _ => context.run("lower", Stage::Pure, |context| {
            context.rebuild();
            context.source.lower(id)
        })?,
    };
    // A specialised function starts as a call of the general one. Left so, it would be specialised to itself.
    if let Key::Specialised { function: general, .. } = context.unit()[id].key {
        let once = Some(Unfold::Once(general));
        function = context.run("specialise", Stage::Pure, |context| simplify::run(context, &function, once))?;
    }
    let function = match context.unit().options.order {
        Some(order) => order.into_iter().try_fold(function, |function, pass| apply(context, pass, function))?,
        None => in_usual_order(context, function)?,
    };
    let writes = writes::has_write(context.unit(), &function.body);
    Ok(Optimised { writes, table: tabulate::run(context, &function), ..Optimised::new(id, function) })
}

fn in_usual_order(context: &mut Context, function: Function) -> Result<Function, Stop> {
    let mut function = improve(context, function, PurePass::Simplify)?;
    function = apply(context, PurePass::Accelerate, function)?;
    if context.has_changed() {
        function = improve(context, function, PurePass::Simplify)?;
    }
    if context.runs(Pass::Inline) && inline::passes_cell_to_itself(context.id, &function.body) {
        function = improve(context, function, PurePass::Unfold)?;
    }
    function = apply(context, PurePass::Iterate, function)?;
    if context.has_changed() { improve(context, function, PurePass::Simplify) } else { Ok(function) }
}

/// Simplifies, by `first` the first time, then sinks and threads, while that is likely to uncover more.
fn improve(context: &mut Context, mut function: Function, first: PurePass) -> Result<Function, Stop> {
    for round in 1..=ROUNDS {
        function = apply(context, if round == 1 { first } else { PurePass::Simplify }, function)?;
        let inlined = context.has_fired(Rewrite::Inline) || context.has_fired(Rewrite::UnfoldRecursion);
        function = apply(context, PurePass::Sink, function)?;
        if round == ROUNDS {
            break;
        }
        function = apply(context, PurePass::Thread, function)?;
        if !inlined && !context.has_fired(Rewrite::CaseOfCase) && !context.has_fired(Rewrite::SingleExit) {
            break;
        }
    }
    Ok(function)
}
