//! The files of `stdlib/` and `examples/` hold with no assumption, and a false claim in an example is refused.

use crate::harness::{self, Tested};
use libtest_mimic::Trial;
use std::path::Path;

const DENY: [&str; 2] = ["--deny-assumptions", "--deny-warnings"];

/// An example, a text in it, and another that makes its theorem false.
const FALSIFIED: [(&str, &str, &str); 5] = [
    ("primes", "1000003", "1000001"),
    ("bounded", "^ 3", "^ 2"),
    ("tautology", "pigeonhole 7 6", "pigeonhole 6 6"),
    ("semiring", "^ 40", "^ 4"),
    ("unsatisfiable", "pigeonhole 12 11", "pigeonhole 11 11"),
];

pub fn trials() -> Vec<Trial> {
    let files = ["stdlib", "examples"].into_iter().flat_map(|folder| harness::files(folder, "cac"));
    let holding = files.map(|path| Trial::test(format!("proofs::{}", path.display()), move || holds(&path)));
    let refused = FALSIFIED
        .map(|(name, from, to)| Trial::test(format!("proofs::false::{name}"), move || is_refused(name, from, to)));
    holding
        .chain(refused)
        .chain([Trial::test("proofs::all_imports_the_first_modules", all_imports_the_first_modules)])
        .collect()
}

/// The output is compared if the file states some, in lines `--> text`.
fn holds(path: &Path) -> Tested {
    let text = harness::read(path);
    let stated: String =
        text.lines().filter_map(|line| line.strip_prefix("--> ")).flat_map(|line| [line, "\n"]).collect();
    let command = if stated.is_empty() { "check" } else { "run" };
    harness::run(harness::cac(harness::repository()).arg(command).arg(path).args(DENY))?.expect(0, &stated, "")
}

fn is_refused(name: &str, from: &str, to: &str) -> Tested {
    let text = harness::read(&Path::new("examples").join(name).with_extension("cac"));
    let folder = harness::folder(&[("false.cac", text.replace(from, to))])?;
    let mut command = harness::cac(folder.path());
    command.args(["check", "false.cac", "-I"]).arg(harness::repository().join("examples"));
    harness::run(&mut command)?.expect(1, "", "evaluation gives `false` where `true` is expected")
}

/// A module that came later is imported by name, so that no program meets a new name through `std.all`.
fn all_imports_the_first_modules() -> Tested {
    let text = harness::read(Path::new("stdlib/all.cac"));
    let modules: Vec<&str> = text.lines().filter_map(|line| line.strip_prefix("import std.")).collect();
    match modules.join(" ").as_str() {
        "logic bool nat pair option list sorting avl dict bin int ordinal bounded" => Ok(()),
        others => Err(format!("std.all imports {others}").into()),
    }
}
