//! Quick runs of the differential tester, whose source is in `tests/differential`.
//!
//! Their counts are pinned, so that it shows when a generator decays, or a rewrite fires more or less than it did.

use crate::harness::{self, Outcome, Tested};
use libtest_mimic::Trial;
use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;
use std::{env, fs, thread};

/// Each run is this many processes.
const PARTS: u64 = 3;

pub fn trials() -> Vec<Trial> {
    let builds = ["--executables", "45", "--shrink", "300", "--cac", env!("CARGO_BIN_EXE_cac-under-test")];
    vec![
        Trial::test("passes::generated-ir", || run("ir", 100, &["--ir", "--runs", "4"])),
        Trial::test("differential::programs", move || run("programs", 60, &builds)),
    ]
}

fn run(name: &str, seeds_in_part: u64, options: &[&str]) -> Tested {
    let part = |part: u64| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_differential"));
        command.args(["--seed", &(part * seeds_in_part).to_string(), "--programs", &seeds_in_part.to_string()]);
        let outcome = harness::run(command.args(options))?;
        if outcome.status == Some(0) { Ok(outcome) } else { Err(outcome.fault("a seed failed")) }
    };
    let outcomes: Vec<Outcome> = thread::scope(|scope| {
        let parts: Vec<_> = (0..PARTS).map(|number| scope.spawn(move || part(number))).collect();
        parts.into_iter().map(|part| part.join().expect("a part does not panic")).collect::<Tested<_>>()
    })?;
    let mut totals: BTreeMap<&str, u64> = BTreeMap::new();
    for line in outcomes.iter().flat_map(|outcome| outcome.stdout.lines()) {
        let (count, what) = line.trim_start().split_once("  ").ok_or("a line is no count")?;
        *totals.entry(what).or_default() += count.parse::<u64>()?;
    }
    let found: String = totals.iter().map(|(what, count)| format!("{count:>9}  {what}\n")).collect();
    let path = Path::new("tests/differential/counts").join(name).with_extension("txt");
    if env::var_os("CAC_BLESS").is_some() {
        return Ok(fs::write(harness::repository().join(path), found)?);
    }
    let pinned = harness::read(&path);
    let changed: Vec<&str> = found.lines().filter(|line| !pinned.lines().any(|old| old == *line)).collect();
    if found == pinned { Ok(()) } else { Err(format!("counts differ from {path:?}:\n{}", changed.join("\n")).into()) }
}
