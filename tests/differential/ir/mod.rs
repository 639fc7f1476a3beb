//! Tests each pass alone: a reference interpreter runs every function before and after it.

mod arrays;
mod audit;
mod cells;
mod compiled;
mod constants;
mod encoded;
mod generate;
mod interpreter;
mod numerals;
mod samples;
mod value;

pub use audit::{audit, count_rewrites};
pub use samples::of_symbols;

use crate::check::Checked;
use crate::counts::Counts;
use cac_compiler::Options;
use cac_runtime::control::Control;
use fastrand::Rng;
use std::sync::Arc;

/// Generates IR that no program lowers to, audits the passes on it, and then runs its machine code.
pub fn generated(seed: u64, options: Options, control: &Arc<Control>, counts: &mut Counts) -> Checked {
    let rng = &mut Rng::with_seed(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let mut program = generate::program(rng, control, options);
    let samples = program.samples(rng);
    let calls = audit(&mut program, samples, counts)?;
    let program = compiled::check(program, &calls, counts)?;
    count_rewrites(&program.unit, counts);
    counts.add("generated units", 1);
    Ok(())
}
