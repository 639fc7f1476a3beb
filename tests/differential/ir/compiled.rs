//! Runs the machine code of generated IR, and holds it to the reference interpreter.

#![allow(unsafe_code)]

use super::audit::Call;
use super::encoded::lacks_word;
use super::generate::{ARRAY, Generated};
use super::value::{Kind, Value};
use crate::check::Checked;
use crate::counts::Counts;
use cac_compiler::ir::{Key, Mode, Unit};
use cac_compiler::jit::Jit;
use cac_compiler::passes;
use cac_runtime::catalog::{Catalog, SymbolId};
use cac_runtime::control::Stop;
use cac_runtime::layout::{self, Tag};
use cac_runtime::machine::Machine;
use cac_runtime::program::{BytecodeId, Entry, Head, Link, Program, Step};
use cac_schema::Signature;
use std::sync::Arc;

/// What a goal gives if it deoptimises.
const GAVE_UP: Step = Step::Word(Tag::KIND.atom());

struct Compiled {
    program: Generated,
    jit: Jit,
    applier: Entry,
    signature: Signature,
}

pub fn check(mut program: Generated, calls: &[Call], counts: &mut Counts) -> Checked<Generated> {
    let stopped = |stop: Stop| format!("machine code stopped\n{stop}");
    let mut goals = Vec::new();
    let is_open = |value: &Value| {
        matches!(value, Value::Unknown)
            || matches!(value.kind(), Some(Kind::Big(_)))
            || lacks_word(&program.unit, program.mode, value)
    };
    let can_run =
        |call: &&Call| call.is_closed || !call.sample.1.iter().chain([&call.result]).any(|it| it.holds(&is_open));
    let calls: Vec<&Call> =
        calls.iter().filter(can_run).filter(|call| !call.result.holds(&Value::is_function)).collect();
    for call in calls {
        let (id, args) = &call.sample;
        let (entry, unit) = (passes::entry(&mut program, *id).map_err(stopped)?, &mut program.unit);
        let mut steps: Vec<Step> = args.iter().flat_map(|arg| build(unit, arg)).collect();
        let (flat, ordinary) = (Step::Pack(ARRAY.word()), ARRAY.wrapper);
        steps
            .iter_mut()
            .filter(|step| matches!(step, Step::Make(tag, _) if *tag == ordinary))
            .for_each(|step| *step = flat);
        steps.push(Step::Call(entry));
        let expected = build(unit, &call.result);
        if unit[*id].mode.is_speculative() {
            // Outside the closed world it may give up. But where it goes on, as arithmetic that wraps does, it is right.
            let general = unit.pool.add(if call.is_closed { vec![GAVE_UP] } else { expected.clone() });
            steps = vec![Step::Try { speculative: unit.pool.add(steps), general }];
        }
        goals.push((call, unit.pool.add(steps), unit.pool.add(expected)));
    }
    let applier = program.unit.derive(Key::Apply(1), Mode::General);
    let (applier, mut jit) = (passes::entry(&mut program, applier).map_err(stopped)?, Jit::default());
    jit.link(&mut program, &[]).map_err(stopped)?;
    let machine = Machine::new(Arc::clone(&program.unit.control));
    let compiled = Compiled { program, jit, applier, signature: Signature::default() };
    for (call, goal, expected) in goals {
        let fault = match machine.convert(&compiled, 0, goal, expected).map_err(stopped)? {
            false => "machine code disagrees with the reference interpreter",
            true if machine.leaked_cells() > 0 => "machine code leaks",
            true => {
                counts.add("runs of machine code for generated IR", 1);
                continue;
            }
        };
        let Call { sample: (id, args), result, .. } = call;
        return Err(format!("{fault}\n{} on {args:?} should give {result:?}", compiled.program.unit[*id].name));
    }
    Ok(compiled.program)
}

/// The bytecode of a value.
fn build(unit: &mut Unit, value: &Value) -> Vec<Step> {
    let fields = value.fields();
    let mut parts = |fields: &[Value]| fields.iter().flat_map(|field| build(unit, field)).collect::<Vec<Step>>();
    let (mut steps, last) = match (value, value.kind()) {
        (Value::Word(word), _) => return vec![Step::Word(*word)],
        (_, Some(Kind::Cell(tag))) => (parts(&fields), Step::Make(tag, fields.len() as u32)),
        (_, Some(Kind::Successors(count))) => {
            (parts(&[Value::numeral(count), fields[0].clone()]), Step::Make(Tag::SUCCESSORS, 2))
        }
        (_, Some(Kind::Big(number))) => {
            let limbs = &[number as u64, (number >> 64) as u64][..if number >> 64 == 0 { 1 } else { 2 }];
            (layout::digits(limbs).map(Step::Word).collect(), Step::Numeral(2 * limbs.len() as u32))
        }
        (_, Some(Kind::Closure(function))) => {
            let (held, [start, end]) = (parts(&fields[1..]), unit.closure_steps(function, fields.len() - 1));
            ([vec![start], held].concat(), end)
        }
        _ => unreachable!("generated IR has no {value:?} in a closed world"),
    };
    steps.push(last);
    steps
}

// SAFETY: the addresses come from the JIT, which outlives the machine, and `build` keeps the operand stack balanced.
// Speculative code gets values of the types that it was generated for, on which the reference interpreter found no fault.
unsafe impl Program for Compiled {
    fn bytecode(&self, id: BytecodeId) -> Result<Arc<[Step]>, Stop> {
        Ok(Arc::clone(self.program.unit.pool.get(id).expect("all bytecode is written")))
    }

    fn constant_count(&self) -> usize {
        self.program.unit.pool.constant_count()
    }

    fn address(&self, link: Link) -> usize {
        self.jit.addresses[link.0 as usize]
    }

    fn applier(&self) -> Result<Entry, Stop> {
        Ok(self.applier)
    }

    fn function(&self, _: SymbolId) -> Result<Entry, Stop> {
        unreachable!("generated IR normalises no function")
    }

    fn head(&self, _: Tag) -> Option<Head> {
        None
    }

    fn type_of(&self, _: Head) -> Result<BytecodeId, Stop> {
        unreachable!("nothing is read back")
    }

    fn has_eta(&self) -> bool {
        false
    }

    fn catalog(&self) -> &dyn Catalog {
        &self.signature
    }
}
