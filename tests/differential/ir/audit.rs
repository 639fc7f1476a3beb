//! Runs each version of each function of a unit on the same arguments, and blames the first pass that changes a result.
//!
//! The other functions run as they were first written, so that a fault shows where it was made. Counted code calls
//! counted code. The calls that a run makes are more samples, which reaches the functions that have no types.

use super::interpreter::{Halt, Interpreter};
use super::value::Value;
use crate::check::Checked;
use crate::counts::Counts;
use cac_compiler::ir::{FnId, Function, Instance, Op, Rewrite, Snapshot, Source, Stage, Unit, text};
use cac_compiler::passes;
use cac_runtime::control::Stop;
use std::collections::HashMap;

/// A run that takes more steps is left out.
const FUEL: u32 = 600;
/// A later version that takes this many times as long does not end.
const SLOWEST: u32 = 30;
/// Of the calls that runs make, this many of each function become samples.
const MOST_RECORDED: usize = 4;

/// A function and its arguments.
pub type Sample = (FnId, Vec<Value>);

/// A sample, and what the last version that could be run gave.
pub struct Call {
    pub sample: Sample,
    pub result: Value,
    /// The machine would not deoptimise.
    pub is_closed: bool,
}

type Counted = HashMap<Instance, Function>;

/// The unit must have been compiled with [`cac_compiler::Options::audit`]. Gives the samples that have a result.
pub fn audit(source: &mut dyn Source, mut samples: Vec<Sample>, counts: &mut Counts) -> Checked<Vec<Call>> {
    let counted = complete(source).map_err(|stop| format!("the compiler stopped\n{stop}"))?;
    let unit = source.unit();
    let mut versions: HashMap<FnId, Vec<&Snapshot>> = HashMap::new();
    for snapshot in unit.audit.history.iter().filter(|snapshot| snapshot.stage < Stage::Counted) {
        let own = versions.entry(snapshot.id).or_default();
        own.extend(own.last().is_none_or(|last| last.function != snapshot.function).then_some(snapshot));
    }
    let constants = unit.ids().filter(|&id| unit[id].params.is_empty());
    samples.extend(constants.map(|id| (id, Vec::new())));
    let mut auditor = Auditor { unit, versions, counted, samples, recorded: HashMap::new(), counts };
    let mut calls = Vec::new();
    while let Some(sample) = auditor.samples.pop() {
        calls.extend(auditor.sample(sample)?);
    }
    Ok(calls)
}

pub fn count_rewrites(unit: &Unit, counts: &mut Counts) {
    for &(pass, rewrite) in Rewrite::ALL.iter().filter(|entry| unit.audit.count(entry.1) > 0) {
        counts.add(&crate::counts::rewrite_name(pass, rewrite), unit.audit.count(rewrite));
    }
}

/// Takes every function that is declared through all the passes, with the entries of its closures.
fn complete(source: &mut dyn Source) -> Result<Counted, Stop> {
    let mut counted = Counted::new();
    for position in 0.. {
        let Some(id) = source.unit().ids().nth(position) else { break };
        for instance in [false, true].map(|consuming| Instance { id, consuming }) {
            let function = passes::counted(source, instance)?;
            function.body.each_op(&mut |op, held| {
                if let Op::Closure(function) = op {
                    source.unit_mut().closure_entry(function, held.len());
                }
            });
            counted.insert(instance, function);
        }
    }
    Ok(counted)
}

struct Auditor<'a> {
    unit: &'a Unit,
    versions: HashMap<FnId, Vec<&'a Snapshot>>,
    counted: Counted,
    samples: Vec<Sample>,
    recorded: HashMap<FnId, usize>,
    counts: &'a mut Counts,
}

impl Auditor<'_> {
    fn sample(&mut self, sample: Sample) -> Checked<Option<Call>> {
        let (unit, (id, args)) = (self.unit, &sample);
        let (mut known, mut first, mut calls): (Option<(Call, &Function)>, _, _) = (None, None, Vec::new());
        let blame = |pass: &str, fault: String, before: Option<&Function>, after: &Function| {
            let show = |function| text::function(unit, *id, function, &[], &|tag| format!("t{}", tag.0));
            let (before, mode) = (before.map(show).unwrap_or_default(), unit[*id].mode);
            format!(
                "`{pass}` is wrong\n{fault}\non {args:?}, in {mode:?} code\nbefore:\n{before}after:\n{}",
                show(after)
            )
        };
        for version in &self.versions[id] {
            let code = |callee: Instance| {
                Some(if callee.id == *id { &version.function } else { &self.versions.get(&callee.id)?[0].function })
            };
            let fuel = if known.is_some() { SLOWEST * FUEL } else { FUEL };
            let mut interpreter = Interpreter::new(unit, unit[*id].mode, &code, fuel);
            let outcome = interpreter.run(Instance { id: *id, consuming: false }, args);
            let (before, function) = known.as_ref().map(|(call, function)| (call, *function)).unzip();
            judge(unit, before, &outcome).map_err(|fault| blame(version.pass, fault, function, &version.function))?;
            calls.append(&mut interpreter.calls);
            if let Ok(result) = outcome {
                self.counts.add("runs of a function after a pass", 1);
                first.get_or_insert_with(|| result.clone());
                let call = Call { sample: sample.clone(), result, is_closed: !interpreter.left_closed_world };
                known = Some((call, &version.function));
            }
        }
        for (callee, args) in calls {
            let recorded = self.recorded.entry(callee).or_default();
            if *recorded < MOST_RECORDED && callee != *id && args.iter().all(Value::is_small) {
                *recorded += 1;
                self.samples.push((callee, args));
            }
        }
        let Some(((call, before), result)) = known.zip(first) else { return Ok(None) };
        // A callee may hold its own copy of this function, which the passes left better known than they left this one.
        let as_written = Call { sample: sample.clone(), result, is_closed: call.is_closed };
        for instance in [false, true].map(|consuming| Instance { id: *id, consuming }) {
            let code = |callee: Instance| self.counted.get(&callee);
            let mut interpreter = Interpreter::new(unit, unit[*id].mode, &code, SLOWEST * SLOWEST * FUEL);
            interpreter.counts = true;
            let outcome = interpreter.run(instance, args);
            judge(unit, Some(&as_written), &outcome)
                .map_err(|fault| blame("count", fault, Some(before), &self.counted[&instance]))?;
            self.counts.add("runs of counted code that left no cell behind", u64::from(outcome.is_ok()));
        }
        Ok(Some(call))
    }
}

/// A pass may make a result less known, but only where something unknown was met.
fn judge(unit: &Unit, before: Option<&Call>, after: &Result<Value, Halt>) -> Result<(), String> {
    match (before, after) {
        (_, Err(Halt::Fault(fault))) => Err(fault.clone()),
        (None, _) | (_, Err(Halt::Undecided)) => Ok(()),
        (Some(before), Err(Halt::OutOfFuel)) if before.is_closed => Err("it no longer ends".into()),
        (Some(before), Err(Halt::Deopt)) if before.is_closed => {
            Err(format!("it deoptimises, and gave {:?}", before.result))
        }
        (Some(_), Err(Halt::Deopt | Halt::OutOfFuel)) => Ok(()),
        (Some(Call { sample, result, is_closed }), Ok(after)) => {
            let mode = unit[sample.0].mode;
            let agrees =
                after.approximates(result, unit, mode) && (!is_closed || result.approximates(after, unit, mode));
            if agrees { Ok(()) } else { Err(format!("it gives {after:?}, and gave {result:?}")) }
        }
    }
}
