//! What `cac build` writes gives the interpreter's results. `tests/transcripts` has its messages.

use crate::harness::{self, Outcome, Tested};
use cac::{Build, Emit, ErrorKind, Options, Program};
use libtest_mimic::Trial;
use std::fs;
use std::path::Path;
use std::process::Command;
use tempfile::TempDir;

/// For each kind of library: what builds `arith` and `rules`, and what a C program is linked with.
const KINDS: [(&str, &str, &str); 3] = [
    ("obj", "cac build --emit runtime", "arith.o rules.o libcac_runtime.a"),
    ("staticlib", ":", "libarith.a librules.a"),
    ("dylib", ":", "./libarith.so ./librules.so"),
];

/// The tests of `tests/embedding/limits.c`.
const LIMITS: [&str; 12] = [
    "printing",
    "parsing",
    "fork",
    "fork-in-a-callback",
    "fork-amid-stops",
    "absorbed-stack",
    "absorbed-heap",
    "absorbed-others",
    "lasting-stops",
    "garbage-of-calls",
    "garbage-of-a-term",
    "released-while-read",
];

pub fn trials() -> Vec<Trial> {
    let mut trials = vec![Trial::test("build::reproducible", reproducible), Trial::test("build::from-rust", from_rust)];
    trials.extend(KINDS.map(|kind| Trial::test(format!("build::interface::{}", kind.0), move || interface(kind, ""))));
    trials
        .push(Trial::test("build::interface::general", || interface(KINDS[1], "--no-opt closed-world,inline,borrow")));
    trials.extend(LIMITS.map(|name| Trial::test(format!("build::limits::{name}"), move || limits(name))));
    for path in harness::files("tests/cases", "cac") {
        let text = harness::read(&path);
        if text.contains("\n--> ") && !["-- error:", "-- flags:", "-- engines:"].iter().any(|mark| text.contains(mark))
        {
            let name = path.strip_prefix("tests/cases").unwrap_or(&path).with_extension("");
            trials.push(Trial::test(format!("build::case::{}", name.display()), move || case(&path)));
        }
    }
    trials
}

/// Runs a case as an executable, and in a JIT that has its code from a library.
fn case(path: &Path) -> Tested {
    let (folder, source) = (tempfile::tempdir()?, harness::repository().join(path));
    let script = |script| harness::run(harness::shell(folder.path(), script).env("FILE", &source));
    let expected = script(r#"cac run "$FILE" --engine interp"#)?.stdout;
    script(r#"cac build "$FILE" -o program && ./program"#)?.expect(0, &expected, "")?;
    script(r#"cac build "$FILE" --emit obj -o a.o && cac run "$FILE" --engine native --link a.o"#)?
        .expect(0, &expected, "")
}

fn interface((kind, prepare, libraries): (&str, &str, &str), options: &str) -> Tested {
    let folder = sources()?;
    let script = format!(
        "set -e; {prepare}; for name in arith rules; do cac build $name.cac --emit {kind} {options}; done
         cc -std=c11 -Wall -Wextra -pedantic -Werror -pthread interface.c {libraries} -o test; ./test"
    );
    let outcome = succeed(&mut harness::shell(folder.path(), &script))?;
    let claims: Vec<(&str, &str)> = outcome.stdout.lines().filter_map(|line| line.split_once('\t')).collect();
    assert_eq!(claims.len(), 28);
    let mut oracle = harness::cac(folder.path());
    oracle.args(["run", "rules.cac", "--engine", "interp"]).args(claims.iter().flat_map(|claim| ["-e", claim.0]));
    harness::run(&mut oracle)?.expect(0, &claims.iter().flat_map(|claim| [claim.1, "\n"]).collect::<String>(), "")
}

fn limits(name: &str) -> Tested {
    let script = format!(
        "set -e; cac build rules.cac --emit dylib
         cc -std=c11 -Wall -Wextra -pedantic -Werror -pthread limits.c ./librules.so -o test; ./test {name}"
    );
    harness::run(&mut harness::shell(sources()?.path(), &script))?.expect(0, "passed\n", "")
}

/// Neither the folder nor the name of the output leaves a trace.
fn reproducible() -> Tested {
    let folders = [sources()?, sources()?];
    let apple = |triple| ["--emit", "obj", "--target", triple];
    let kinds = ["exe", "obj", "staticlib", "dylib"].map(|kind| vec!["--emit", kind]);
    for options in kinds.into_iter().chain(["x86_64-apple-darwin", "aarch64-apple-darwin"].map(|to| apple(to).into())) {
        let mut outputs = Vec::new();
        for (folder, name) in folders.iter().zip(["one", "other"]) {
            let source = folder.path().join("rules.cac");
            succeed(harness::cac(folder.path()).arg("build").arg(source).args(["-o", name]).args(&options))?;
            outputs.push(fs::read(folder.path().join(name))?);
        }
        assert!(outputs[0] == outputs[1], "two builds with {options:?} differ");
        assert_eq!(outputs[0].starts_with(b"\xcf\xfa\xed\xfe"), options.contains(&"--target"), "Mach-O or not");
    }
    Ok(())
}

fn from_rust() -> Tested {
    let (folder, mut program) = (sources()?, Program::new(Options::default())?);
    program.load(folder.path().join("arith.cac"))?;
    program.check("more.cac", "def five : nat := 5\neval mul(five, five)")?;
    assert_eq!(program.normalise("five")?, "5");
    let output = folder.path().join("program");
    program.build(&Build::new(Emit::Executable, &output))?;
    let printed = "9\n120\n\\(x : nat) => s(s(x))\n25\n";
    harness::run(&mut Command::new(&output))?.expect(0, printed, "")?;
    let error = program.build(&Build::new(Emit::Object, &output).target("vax")).expect_err("there is no such target");
    assert!(error.kind() == ErrorKind::Rejected && error.to_string().contains("not a supported target"), "{error}");
    harness::run(Command::new(&output).arg("s(five)"))?.expect(0, "6\n", "")
}

fn sources() -> Tested<TempDir> {
    let paths = [
        "examples/embedding/arith.cac",
        "tests/embedding/rules.cac",
        "tests/embedding/interface.c",
        "tests/embedding/limits.c",
        "tests/embedding/support.h",
    ];
    harness::folder(&paths.map(|path| (path.rsplit('/').next().unwrap_or(path), harness::read(Path::new(path)))))
}

fn succeed(command: &mut Command) -> Tested<Outcome> {
    let outcome = harness::run(command)?;
    if outcome.status == Some(0) { Ok(outcome) } else { Err(outcome.fault("the command failed")) }
}
