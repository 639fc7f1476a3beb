//! Native code at its limits: much code, no code, full counts, old libraries, and the names that profilers see.

use crate::harness::{self, Outcome, Tested};
use libtest_mimic::Trial;
use std::fs;
use std::path::Path;

const NUMERALS: &str = "
sort nat := 0 | s(nat)
sort bool := false | true
fun odd(nat, bool) : bool
  | odd(0, b) => b
  | odd(s(n), false) => odd(n, true)
  | odd(s(n), true) => odd(n, false)
";

/// Stands in for a system that forbids executable memory, as systemd's `MemoryDenyWriteExecute` does.
const NO_EXECUTABLE_MEMORY: &str = "
#include <errno.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>
int mprotect(void *start, size_t size, int protection) {
  if (protection & PROT_EXEC) return errno = EPERM, -1;
  return syscall(SYS_mprotect, start, size, protection);
}
";

type Test = fn() -> Tested;

pub fn trials() -> Vec<Trial> {
    let tests: [(&str, Test); _] = [
        ("many-additions-in-one-goal", many_additions),
        ("large-left-side", large_left_side),
        ("many-parameters", many_parameters),
        ("type-that-doubles", type_that_doubles),
        ("many-instances", many_instances),
        ("many-numerals-in-cells", many_numerals_in_cells),
        ("large-function-is-not-copied", large_function_is_not_copied),
        ("large-frames", large_frames),
        ("names-in-a-library", names_in_a_library),
        ("no-executable-memory", no_executable_memory),
        ("no-count-wraps", no_count_wraps),
        ("abandoned-attempts-in-an-executable", abandoned_attempts),
        ("library-of-format-1", old_library),
        ("function-names", function_names),
    ];
    tests.into_iter().map(|(name, test)| Trial::test(format!("native::{name}"), test)).collect()
}

/// Runs a script beside `a.cac`, which holds [`NUMERALS`] and `text`.
fn script(text: &str, script: &str) -> Tested<Outcome> {
    let folder = harness::folder(&[("a.cac", &format!("{NUMERALS}{text}\n")[..]), ("deny.c", NO_EXECUTABLE_MEMORY)])?;
    harness::run(&mut harness::shell(folder.path(), script))
}

/// Each definition is compiled when the goal reaches it. With a page for each, the arena would be full.
fn many_additions() -> Tested {
    const COUNT: usize = 34_000;
    let step = |n| format!("fun f{n}(nat) : nat | f{n}(x) => x\ndef d{n} : nat := f{n}(d{})\n", n - 1);
    let text = format!("def d0 : nat := 7\n{}eval d{COUNT}", (1..=COUNT).map(step).collect::<String>());
    script(&text, "cac run a.cac --engine native")?.expect(0, "7\n", "")
}

fn large_left_side() -> Tested {
    let pattern = format!("{}x{}", "c(".repeat(20_001), ")".repeat(20_001));
    let text = format!(
        "REC-SPEC A SORTS S CONS z : -> S  c : S -> S OPNS f : S -> S  g : S -> S  h : S S -> S VARS x : S  y : S
         RULES f({pattern}) -> x  f(z) -> c(z)  g(z) -> f(z)  g(c(x)) -> h(g(x), g(x))  h(c(x), c(y)) -> c(x)
         EVAL g({}z{}) END-SPEC",
        "c(".repeat(14),
        ")".repeat(14)
    );
    let folder = harness::folder(&[("a.rec", text)])?;
    let run = |engine| harness::run(harness::cac(folder.path()).args(["run", "a.rec", "--engine", engine]));
    let refusal = "error[limit]: a pattern of `f` has more than 20000 nodes, so only `--engine interp` can run it";
    run("native")?.expect(3, "", refusal)?;
    run("auto")?.expect(0, "c(z)\n", "")
}

/// `name` passes its `count` arguments on to `callee`, and that result to `s`.
fn wide(name: &str, count: usize, callee: Option<&str>) -> String {
    let variables = (0..count).map(|n| format!("x{n}")).collect::<Vec<String>>().join(", ");
    let right = callee.map_or("x0".into(), |callee| format!("s({callee}({variables}))"));
    format!("fun {name}({}) : nat | {name}({variables}) => {right}\n", vec!["nat"; count].join(", "))
}

fn many_parameters() -> Tested {
    let call = format!("f({})", vec!["30001"; 8300].join(", "));
    let text = format!("{}eval odd({call}, false)", wide("f", 8300, None));
    script(&text, "cac run a.cac --engine native")?.expect(3, "", "`f` has more than 8191 parameters")?;
    script(&text, "cac run a.cac")?.expect(0, "true\n", "")
}

fn type_that_doubles() -> Tested {
    let types: String = (1..=60).map(|n| format!("def T{n} : Type := pair[T{0}, T{0}]\n", n - 1)).collect();
    let text = format!(
        "sort pair[a, b] := mk(a, b)\nsort option[t] := none | some(t)\ndef T0 : Type := nat\n{types}
         fun size[t](option[t]) : nat | size(none) => 0 | size(some(_)) => 1
         def e : option[option[T60]] := some[option[T60]](none[T60])
         eval size[option[T60]](e)"
    );
    script(&text, "cac run a.cac --engine native")?.expect(0, "1\n", "")
}

/// Each symbol calls the next at two types, so the last could have `2^COUNT` instances.
fn many_instances() -> Tested {
    const COUNT: usize = 24;
    let types = |changed: usize, to: &str| {
        (0..COUNT).map(|n| if n == changed { to.into() } else { format!("t{n}") }).collect::<Vec<String>>().join(", ")
    };
    let all = types(COUNT, "");
    let mut text = format!("sort box := put(nat)\nfun f{COUNT}[{all}](nat, t0) : t0 | f{COUNT}(n, x) => x\n");
    for (n, next) in (1..COUNT).map(|n| (n, n + 1)).rev() {
        let (word, pointer) = (types(n, "nat"), types(n, "box"));
        text += &format!("fun f{n}[{all}](nat, t0) : t0 | f{n}(0, x) => f{next}[{word}](1, x)\n");
        text += &format!("  | f{n}(s(n), x) => f{next}[{pointer}](n, x)\n");
    }
    for (ty, value) in [("box", "put(4)"), ("nat", "5")] {
        text += &format!("eval f1[{}](9, {value})\n", vec![ty; COUNT].join(", "));
    }
    script(&text, "cac run a.cac --engine native")?.expect(0, "put(4)\n5\n", "")
}

fn many_numerals_in_cells() -> Tested {
    let list = |last| format!("[{}{last}]", "256, ".repeat(200));
    let (pattern, other) = (list(256), list(255));
    let text = format!(
        "sort list := nil | cons(nat, list)\nfun f(list) : bool | f({pattern}) => true | f(l) => false
         eval f({pattern})\neval f({other})"
    );
    script(&text, "cac run a.cac --engine native --no-opt numerals")?.expect(0, "true\nfalse\n", "")
}

fn large_function_is_not_copied() -> Tested {
    let copies = |rules: usize| {
        let rule = |n| format!(" | walk(f, {n}, x) => f (f (f x))\n");
        let text = format!(
            "fun walk(nat -> nat, nat, nat) : nat\n{} | walk(f, s(n), x) => walk(f, n, f x)
             fun go(nat, nat) : nat | go(n, k) => walk(\\x => k, n, 0)",
            (0..rules).map(rule).collect::<String>()
        );
        script(&text, "cac explain a.cac go --show ir | grep -c '^fn walk<'")
    };
    copies(2)?.expect(0, "2\n", "")?;
    copies(150)?.expect(1, "0\n", "")
}

/// A short chain of calls needs no test of the stack, unless its frames are large.
fn large_frames() -> Tested {
    let tests_the_stack = |count| {
        let text = [wide("f", count, None), wide("g", count, Some("f")), wide("h", count, Some("g"))].concat();
        script(&text, "cac explain a.cac h --no-opt inline --show cranelift | grep -c get_stack_pointer")
    };
    tests_the_stack(50)?.expect(1, "0\n", "")?;
    tests_the_stack(4500)?.expect(0, "2\n", "")
}

/// The instances of a symbol share a name, so they get numbers, which those of a library may have already.
fn names_in_a_library() -> Tested {
    let values = ["nil", "box(0)", "0"];
    let call = |n: usize| format!("cons(f(m, {}, {}, {}), ", values[n / 9], values[n / 3 % 3], values[n % 3]);
    let calls = format!("{}nil{}", (0..27).map(call).collect::<String>(), ")".repeat(27));
    let rules = |name| {
        format!(
            "fun f[a, b, c](l, a, b, c) : nat | f(nil, x, y, z) => 0 | f(cons(h, t), x, y, z) => s(f(t, x, y, z))
             fun {name}(l) : l | {name}(nil) => nil | {name}(cons(h, m)) => cons(s(len({calls})), {name}(m))\n"
        )
    };
    let sorts = "sort nat := 0 | s(nat)\nsort box := box(nat)\nsort l := nil | cons(nat, l)
                 fun len(l) : nat | len(nil) => 0 | len(cons(h, t)) => s(len(t))\n";
    let main = format!("import lib\n{}eval g([1, 2])\neval own([1, 2])", rules("own"));
    for padding in [0, 5, 10] {
        let others: String = (0..padding).map(|n| format!("fun p{n}(l) : nat | p{n}(x) => {n}\n")).collect();
        let folder =
            harness::folder(&[("lib.cac", format!("{others}{sorts}{}", rules("g"))), ("main.cac", main.clone())])?;
        let script = "cac build lib.cac --emit obj && cac run main.cac -j 1 --engine native --link lib.o";
        harness::run(&mut harness::shell(folder.path(), script))?.expect(
            0,
            &"cons(28, cons(28, nil))\n".repeat(2),
            "",
        )?;
    }
    Ok(())
}

fn no_executable_memory() -> Tested {
    let goals = "eval odd(30001, false)\nassert odd(30000, false) == false\neval odd(1, true)";
    let run = |engine| {
        let deny = "cc -shared -fPIC deny.c -o deny.so && export LD_PRELOAD=$PWD/deny.so";
        script(goals, &format!("{deny} && cac run a.cac --engine {engine}"))
    };
    let cause = "the system does not let this process make executable memory";
    run("native")?.expect(3, "", &format!("error[limit]: {cause}, so only `--engine interp` can run it"))?;
    run("auto")?.expect(0, "true\nfalse\n", "")
}

/// Each attempt gives up with 2^20 references to one constant, so together they pass 2^32.
fn no_count_wraps() -> Tested {
    const ATTEMPTS: usize = 4200;
    let (fields, copies) = (["box"; 16].join(", "), ["x"; 16].join(", "));
    let rules = format!(
        "sort box := wrap(nat)
         sort rows := none | row({fields}, rows)
         fun shared : box | shared => wrap(1)
         fun fill(nat, box, rows) : rows
           | fill(0, _, r) => r
           | fill(s(n), x, r) => fill(n, x, row({copies}, r))
         fun last(rows, nat) : nat
           | last(none, n) => n
           | last(row(x, {}, r), n) => last(r, n)
         fun partial(bool, nat) : nat | partial(true, n) => n
         fun pick(rows, nat) : nat
           | pick(none, n) => n
           | pick(r, n) => last(r, partial(false, n))
        ",
        ["_"; 15].join(", ")
    );
    let goal = |n| format!("assert pick(fill(65536, shared, none), {n}) == partial(false, {n})\n");
    let text = format!("{rules}\n{}eval shared", (0..ATTEMPTS).map(goal).collect::<String>());
    script(&text, "cac run a.cac --engine native --jobs 1")?.expect(0, "wrap(1)\n", "")
}

/// Each `pick` gives up while it holds an argument of 6 MB.
fn abandoned_attempts() -> Tested {
    let rules = harness::read(Path::new("tests/cases/compiler/abandoned-attempts.cac"));
    let pick = |n| format!("pair(pick(down({}), 9223372036854775807), ", 250_000 + n);
    let term = format!("{}0{}", (0..8).map(pick).collect::<String>(), ")".repeat(8));
    let folder = harness::folder(&[("a.cac", rules)])?;
    let outcome =
        harness::run(&mut harness::shell(folder.path(), &format!("cac build a.cac && ./a --memory 24M '{term}'")))?;
    let expected = format!("{}pair 9223372036854775808 0{}\n", "pair 9223372036854775808 (".repeat(7), ")".repeat(7));
    outcome.expect(0, &expected, "")
}

/// The code of this library takes `f(501)` for `false`.
fn old_library() -> Tested {
    let stored = harness::repository().join("tests/stored/format-1");
    let run = |library: &Path| {
        let options = ["run", "loop.cac", "--engine", "native", "--deny-warnings", "--link"];
        harness::run(harness::cac(&stored).args(options).arg(library))
    };
    let warning = "warning[import]: loop.o is an old library, of format 1: its sources are compiled afresh";
    run(Path::new("loop.o"))?.expect(0, "true\n", warning)?;
    let bytes = fs::read(stored.join("loop.o"))?;
    let folder = harness::folder(&[("short.o", &bytes[..bytes.len() - 1])])?;
    run(&folder.path().join("short.o"))?.expect(1, "", "it is cut short or damaged")
}

/// `perf record` sets the variable, and reads the map that the process then writes.
fn function_names() -> Tested {
    let names = r"grep -o ' odd\[[a-z]*\]$' | sort -u";
    let run = |command: &str| script("eval odd(5, false)", &format!("{command} | {names}"));
    let jit = format!("PERF_BUILDID_DIR=. {} run a.cac --engine native > /dev/null &", harness::invocation().join(" "));
    run(&format!("{jit} wait; map=/tmp/perf-$!.map; {{ cat $map; rm $map; }}"))?.expect(
        0,
        " odd[speculative]\n",
        "",
    )?;
    // So has the code that comes from a library.
    let linked = format!("cac build a.cac --emit obj -o a.o; {}", jit.replace("--engine", "--link a.o --engine"));
    let own = r"printf 'import a\nfun own(nat) : bool | own(n) => odd(n, true)\neval own(3)\n' > b.cac";
    let listed = r"wait; map=/tmp/perf-$!.map; grep -oE ' (odd|own)\[' $map | sort -u; rm $map";
    script("", &format!("{own}; {} {listed}", linked.replace("run a.cac", "run b.cac")))?.expect(
        0,
        " odd[\n own[\n",
        "",
    )?;
    run("cac build a.cac && nm a")?.expect(0, " odd[general]\n odd[speculative]\n", "")?;
    run("cac build a.cac --emit dylib && nm liba.so")?.expect(0, " odd[general]\n odd[speculative]\n", "")?;
    let support = r"cac build a.cac && nm a | grep -o ' free\[runtime\]$'";
    script("eval odd(5, false)", support)?.expect(0, " free[runtime]\n", "")
}
