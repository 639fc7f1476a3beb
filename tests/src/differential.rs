//! Quick runs of the differential tester, whose source is in `tests/differential`.

use crate::harness::{self, Outcome, Tested};
use libtest_mimic::Trial;
use std::process::Command;

const PARTS: u64 = 4;
const PROGRAMS_IN_PART: u64 = 45;
const UNITS_IN_PART: u64 = 120;

pub fn trials() -> Vec<Trial> {
    let programs = (0..PARTS).map(|part| Trial::test(format!("differential::part-{part}"), move || programs(part)));
    let units = (0..PARTS).map(|part| Trial::test(format!("passes::part-{part}"), move || generated_ir(part)));
    units.chain(programs).collect()
}

/// A generator that decays must not pass by checking little, here or below.
fn programs(part: u64) -> Tested {
    let every = PROGRAMS_IN_PART.to_string();
    let options = ["--executables", &every, "--shrink", "300", "--cac", env!("CARGO_BIN_EXE_cac-under-test")];
    let outcome = run(part, PROGRAMS_IN_PART, &options)?;
    let count = |name| count(&outcome, name);
    let enough = count("goals compared") > 5 * PROGRAMS_IN_PART
        && count("native results that left the heap empty") == 2 * count("goals compared")
        && count("runs of a function after a pass") > count("goals compared")
        && count("executables") == 1;
    if enough { Ok(()) } else { Err(outcome.fault("too little was checked")) }
}

fn generated_ir(part: u64) -> Tested {
    let outcome = run(part, UNITS_IN_PART, &["--ir", "--runs", "4"])?;
    let names = ["runs of a function after a pass", "left no cell behind", "runs of machine code for generated IR"];
    let enough = names.iter().all(|name| count(&outcome, name) > 20 * UNITS_IN_PART);
    if enough && count(&outcome, "CountUpwards") > 10 { Ok(()) } else { Err(outcome.fault("too little was checked")) }
}

fn run(part: u64, size: u64, options: &[&str]) -> Tested<Outcome> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_differential"));
    command.args(["--seed", &(part * size).to_string(), "--programs", &size.to_string()]).args(options);
    let outcome = harness::run(&mut command)?;
    if outcome.status == Some(0) { Ok(outcome) } else { Err(outcome.fault("a seed failed")) }
}

/// The number on the line that ends in `name`.
fn count(outcome: &Outcome, name: &str) -> u64 {
    let line = outcome.stdout.lines().find(|line| line.ends_with(name));
    line.and_then(|line| line.split_whitespace().next()?.parse().ok()).unwrap_or(0)
}
