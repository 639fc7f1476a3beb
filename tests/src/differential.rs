//! A quick run of the differential tester, whose source is in `tests/differential`.

use crate::harness::{self, Tested};
use libtest_mimic::Trial;
use std::process::Command;

const PARTS: u64 = 4;
const PROGRAMS_IN_PART: u64 = 45;

pub fn trials() -> Vec<Trial> {
    (0..PARTS).map(|part| Trial::test(format!("differential::part-{part}"), move || run(part))).collect()
}

fn run(part: u64) -> Tested {
    let [seed, programs] = [part * PROGRAMS_IN_PART, PROGRAMS_IN_PART].map(|number| number.to_string());
    let mut command = Command::new(env!("CARGO_BIN_EXE_differential"));
    command.args(["--seed", &seed, "--programs", &programs, "--executables", &programs, "--shrink", "300"]);
    let outcome = harness::run(command.args(["--cac", env!("CARGO_BIN_EXE_cac-under-test")]))?;
    let count = |name: &str| {
        let number = outcome.stdout.lines().find_map(|line| line.strip_suffix(name));
        number.and_then(|number| number.trim().parse::<u64>().ok()).unwrap_or(0)
    };
    if outcome.status != Some(0) {
        return Err(outcome.fault("a random program failed"));
    }
    // A generator that decays must not pass by checking little.
    let enough = count("goals compared") > 5 * PROGRAMS_IN_PART
        && count("native results that left the heap empty") > count("goals compared")
        && count("executables") == 1;
    if enough { Ok(()) } else { Err(outcome.fault("too little was checked")) }
}
