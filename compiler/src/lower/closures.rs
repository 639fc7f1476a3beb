//! The functions behind closures. A closure is a function with its first few arguments.

use crate::ir::{Arm, Atom, Block, Case, End, FnId, Function, Key, Mode, Op, Rep, Test, Unit, Var, Vars, atoms};
use cac_runtime::layout::{MAX_ARITY, Tag};

/// The code of a function that [`Unit::derive`] has declared.
pub fn derived(unit: &mut Unit, id: FnId) -> Function {
    let mut vars = Vars::default();
    let params: Vec<Var> = unit[id].params.iter().map(|&rep| vars.fresh(rep)).collect();
    let (mut args, mut lets) = (atoms(&params), Vec::new());
    let body = match unit[id].key {
        Key::Entry(function, held) => entry(unit, &mut vars, function, held, &args),
        Key::Apply(_) => apply_any(unit, &mut vars, unit[id].mode, &args),
        Key::Invoke(_) | Key::Release(_) => vars.finish(lets, Rep::Any, Op::Invoke, args),
        Key::Bytecode => vars.finish(lets, Rep::Any, Op::Bytecode, args),
        // It rebuilds the argument and calls the general function, which the simplifier then inlines.
        Key::Specialised { function, position, made, ref parts } => {
            let place = position..position + parts.len();
            let whole = vars.bind(&mut lets, Rep::Pointer, made, &args[place.clone()]);
            args.splice(place, [whole]);
            vars.finish(lets, unit[function].result, Op::Call(function), args)
        }
        Key::Symbol(..) | Key::Term(_) | Key::IsConstructor(_) | Key::Boxed(_) | Key::Outlined(_) => {
            unreachable!("it is not derived")
        }
    };
    Function { params, vars, body }
}

/// Opens the closure, and passes what it holds and the new arguments to the function.
fn entry(unit: &Unit, vars: &mut Vars, function: FnId, held: usize, args: &[Atom]) -> Block {
    let declared = &unit[function];
    let reps = [Rep::Word].iter().chain(&declared.params[..held]);
    let fields: Vec<Var> = reps.map(|&rep| vars.fresh(rep)).collect();
    let all = [&atoms(&fields[1..]), &args[1..]].concat();
    let body = if all.len() == declared.params.len() {
        vars.finish(Vec::new(), declared.result, Op::Call(function), all)
    } else {
        vars.finish(Vec::new(), Rep::Pointer, Op::Closure(function), all)
    };
    let arm = Arm { test: Test::Cell(Tag::closure(args.len() - 1)), fields, body };
    End::Case(Case { subject: args[0], arms: vec![arm] }).into()
}

/// Applies a value that may take more or fewer arguments than it is given, or may be stuck.
fn apply_any(unit: &mut Unit, vars: &mut Vars, mode: Mode, args: &[Atom]) -> Block {
    let mut arms = Vec::new();
    if mode == Mode::General {
        let mut lets = Vec::new();
        let apply = |function: Atom, &argument: &Atom| {
            vars.bind(&mut lets, Rep::Pointer, Op::Make(Tag::APPLY), [function, argument])
        };
        let stuck = args[1..].iter().fold(args[0], apply);
        arms.push(Arm::new(Test::Below(1), Block::new(lets, End::Return(stuck))));
    }
    for arity in 1..=MAX_ARITY {
        let mut lets = Vec::new();
        let body = match args.split_at_checked(arity + 1) {
            Some((now, [])) => vars.finish(lets, Rep::Any, Op::Invoke, now),
            Some((now, later)) => {
                let function = vars.bind(&mut lets, Rep::Any, Op::Invoke, now);
                vars.finish(lets, Rep::Any, Op::Apply, [&[function], later].concat())
            }
            None => vars.finish(lets, Rep::Pointer, Op::Closure(unit.derive(Key::Invoke(arity), mode)), args),
        };
        arms.push(Arm::new(if arity == MAX_ARITY { Test::Else } else { Test::Below(arity as u64 + 1) }, body));
    }
    let mut lets = Vec::new();
    let subject = vars.bind(&mut lets, Rep::Word, Op::Arity, [args[0]]);
    Block::new(lets, End::Case(Case { subject, arms }))
}
