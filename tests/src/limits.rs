//! Time, memory, interruption and failing output end in `error[limit]` and status 3, on every engine.
//! Input that is merely large or deep works.

use crate::harness::{self, Outcome, Tested, on_each_engine};
use libtest_mimic::Trial;
use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

/// `spin` never ends in little memory, `dive` fills the stack, `hoard` the heap, and `full(n)` prints 2^n leaves.
pub const RUNAWAYS: &str = "
sort nat := 0 | s(nat)
sort bool := false | true
sort tree := leaf | node(tree, tree)
fun not(bool) : bool
  | not(false) => true
  | not(true) => false
trusted fun spin(bool) : bool
  | spin(b) => spin(not(b))
trusted fun dive(bool) : bool
  | dive(b) => not(dive(not(b)))
trusted fun hoard(tree) : tree
  | hoard(leaf) => leaf
  | hoard(node(l, r)) => hoard(node(node(l, r), r))
fun twice(tree) : tree
  | twice(t) => node(t, t)
fun full(nat) : tree
  | full(0) => leaf
  | full(s(n)) => twice(full(n))
";

const TIME: &str = "error[limit]: the time limit was reached";
const MEMORY: &str = "error[limit]: the memory limit was reached";

type Test = fn(&str) -> Tested;

pub fn trials() -> Vec<Trial> {
    let tests: [(&str, Test); _] = [
        ("timeout-in-a-loop", |engine| script(engine, "eval spin(true)", "RUN --timeout 0.3")?.expect(3, "", TIME)),
        ("timeout-in-an-assertion", |engine| {
            script(engine, "assert spin(true) == true\nassert spin(false) == true", "RUN --timeout 0.3 -j 2")?
                .expect(3, "", TIME)
        }),
        ("timeout-while-printing", |engine| {
            script(engine, "eval full(60)", "RUN --timeout 0.3 > /dev/null")?.expect(3, "", TIME)
        }),
        ("memory-of-the-stack", |engine| script(engine, "eval dive(true)", "RUN --memory 50M")?.expect(3, "", MEMORY)),
        ("memory-of-the-heap", |engine| {
            script(engine, "eval 1\neval hoard(full(1))\neval 2", "RUN --memory 50M -j 2")?.expect(3, "1\n", MEMORY)
        }),
        ("memory-of-a-power", |engine| {
            script(engine, "import std.nat\neval 3 ^ 1000000000000 === 0", "RUN --timeout 60")?.expect(3, "", MEMORY)
        }),
        ("address-space-suffices", |engine| {
            script(engine, "eval full(1)\neval 2", "ulimit -v 2000000; RUN")?.expect(0, "node(leaf, leaf)\n2\n", "")
        }),
        ("address-space-of-the-stack", |engine| {
            script(engine, "eval dive(true)", "ulimit -v 2000000; RUN")?.expect(3, "", MEMORY)
        }),
        ("address-space-of-the-heap", |engine| {
            script(engine, "eval hoard(full(1))", "ulimit -v 2000000; RUN")?.expect(3, "", MEMORY)
        }),
        ("closed-pipe", |engine| {
            let outcome = script(engine, "eval full(60)\neval full(60)", "{ RUN; echo $? >&2; } | head -c 4")?;
            if outcome.stderr == "3\n" { outcome.expect(0, "node", "") } else { Err(outcome.fault("not a quiet 3")) }
        }),
        ("full-disk-at-the-end", |engine| script(engine, "eval 1", "RUN > /dev/full")?.expect(3, "", FULL)),
        ("full-disk-midway", |engine| script(engine, "eval full(60)", "RUN > /dev/full")?.expect(3, "", FULL)),
        ("interrupt", interrupt),
        ("deep-rec-term", deep_rec_term),
        ("deep-term", |engine| {
            let goal = format!("eval {}true{}", "not(".repeat(100_001), ")".repeat(100_001));
            script(engine, &goal, "ulimit -s 512; RUN")?.expect(0, "false\n", "")
        }),
        ("nested-binders", |engine| {
            let binders = |body| format!("({}{body})", r"\(b : bool) => ".repeat(10_000));
            script(engine, &format!("assert {} == {}", binders("not(true)"), binders("false")), "RUN")?
                .expect(0, "", "")
        }),
        ("order-of-results", order_of_results),
    ];
    let mut trials: Vec<Trial> =
        tests.into_iter().flat_map(|(name, test)| on_each_engine(&format!("limits::{name}"), test)).collect();
    trials.push(Trial::test("limits::many-errors-on-one-line", many_errors));
    trials.push(Trial::test("limits::memory-of-elaboration", || {
        let text = format!("def d : nat := {}0{}", "s(".repeat(900_000), ")".repeat(900_000));
        script("auto", &text, "cac check a.cac --memory 10M")?.expect(3, "", MEMORY)
    }));
    trials.push(Trial::test("limits::shared-types-of-a-chain-of-lets", || {
        let pairs = "sort pair[a] := pair(a, a)\nfun dup[a](a) : pair[a] | dup(x) => pair(x, x)\n";
        let text = format!("{pairs}def d : nat := let x := true in {}7\neval d", "let x := dup(x) in ".repeat(60));
        script("auto", &text, "RUN --memory 50M")?.expect(0, "7\n", "")
    }));
    trials.push(Trial::test("limits::timeout-while-reading", || {
        script("auto", "", "sleep 2 | cac run - --timeout 0.1")?.expect(3, "", TIME)
    }));
    trials.push(Trial::test("limits::file-too-large", || {
        let outcome = script("auto", "", "dd if=/dev/null of=a.cac bs=1 seek=2000000000 2> /dev/null; RUN")?;
        outcome.expect(3, "", "error[limit]: cannot read a.cac: it is larger than the limit of 1 GiB")
    }));
    trials.push(Trial::test("limits::address-space-of-the-syntax", || {
        let text = format!("REC-SPEC A SORTS S CONS c : -> S EVAL {} END-SPEC", "c ".repeat(20_000_000));
        let folder = harness::folder(&[("a.rec", text)])?;
        harness::run(&mut harness::shell(folder.path(), "ulimit -v 600000; cac check a.rec"))?.expect(3, "", MEMORY)
    }));
    trials
}

const FULL: &str = "error[limit]: cannot write the result: no storage space";

/// Runs a script in which `RUN` runs the runaways and `goals`.
fn script(engine: &str, goals: &str, script: &str) -> Tested<Outcome> {
    let folder = harness::folder(&[("a.cac", format!("{RUNAWAYS}{goals}\n"))])?;
    harness::run(&mut harness::shell(
        folder.path(),
        &script.replace("RUN", &format!("cac run a.cac --engine {engine}")),
    ))
}

fn interrupt(engine: &str) -> Tested {
    // The first result overflows every buffer, so its arrival shows that the run has begun.
    let folder = harness::folder(&[("a.cac", format!("{RUNAWAYS}eval full(16)\neval spin(true)\n"))])?;
    let mut command = harness::cac(folder.path());
    command.args(["run", "a.cac", "--engine", engine]).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn()?;
    let mut stdout = BufReader::new(child.stdout.take().ok_or("no pipe")?);
    stdout.fill_buf()?;
    Command::new("sh").arg("-c").arg(format!("kill -INT {}", child.id())).status()?;
    let drain = std::thread::spawn(move || std::io::copy(&mut stdout, &mut std::io::sink()));
    let mut outcome = Outcome { status: harness::wait(&mut child)?, stdout: String::new(), stderr: String::new() };
    drain.join().map_err(|_| "the reader failed")??;
    child.stderr.take().ok_or("no pipe")?.read_to_string(&mut outcome.stderr)?;
    outcome.expect(3, "", "error[limit]: interrupted")
}

fn deep_rec_term(engine: &str) -> Tested {
    let term = format!("{}e{}", "a(b(".repeat(50_000), "))".repeat(50_000));
    let text = format!("REC-SPEC D SORTS W CONS e : -> W  a : W -> W  b : W -> W EVAL {term} END-SPEC");
    let folder = harness::folder(&[("deep.rec", text)])?;
    let outcome = harness::run(harness::cac(folder.path()).args(["run", "deep.rec", "--engine", engine]))?;
    outcome.expect(0, &format!("{term}\n"), "")
}

/// Large and small results and failures, on more workers than there are cores.
fn order_of_results(engine: &str) -> Tested {
    let (mut goals, mut expected) = (String::new(), String::new());
    for number in 0..2000 {
        let depth = if number % 400 == 0 { 15 } else { number % 3 };
        goals += &format!("eval full({depth})\neval {number}\n");
        expected += &(0..depth).fold("leaf".to_owned(), |tree, _| format!("node({tree}, {tree})"));
        expected += &format!("\n{number}\n");
        if number % 500 == 0 {
            goals += &format!("assert {number} != {number}\n");
        }
    }
    let (alone, crowded) = (script(engine, &goals, "RUN --jobs 1")?, script(engine, &goals, "RUN --jobs 8")?);
    alone.expect(1, &expected, "error[assert]")?;
    if crowded == alone { Ok(()) } else { Err(crowded.fault("eight workers differ from one")) }
}

fn many_errors() -> Tested {
    let folder = harness::folder(&[("a.rec", format!("REC-SPEC A EVAL {} END-SPEC", "x ".repeat(100_000)))])?;
    let outcome = harness::run(harness::cac(folder.path()).args(["run", "a.rec"]))?;
    outcome.expect(1, "", "99900 more errors are not shown")?;
    let trimmed = outcome.stderr.lines().all(|line| line.len() < 300);
    if trimmed { Ok(()) } else { Err(outcome.fault("a long line is shown whole")) }
}
