//! Ten thousand evaluations in one process have a flat cost, counted in allocations and in bytes held.

use crate::harness::{Tested, on_each_engine};
use cac::Program;
use libtest_mimic::Trial;

const RULES: &str = r"
sort nat := 0 | s(nat)
sort list[t] := nil | cons(t, list[t])
fun map[t, u](t -> u, list[t]) : list[u]
  | map(f, nil) => nil
  | map(f, cons(x, l)) => cons(f x, map(f, l))
fun last(nat, list[nat]) : nat
  | last(x, nil) => x
  | last(x, cons(y, l)) => last(y, l)
";

pub fn trials() -> Vec<Trial> {
    [
        on_each_engine("flat::data", |engine| evaluate(engine, |n| format!("last(0, cons(1, cons({n}, nil)))"))),
        // Each of these abstractions is new, so native code grows until the engine starts afresh.
        on_each_engine("flat::abstractions", |engine| {
            evaluate(engine, |n| format!(r"(\(f : nat -> nat) => last(0, map(f, cons(1, nil)))) (\x => {n})"))
        }),
    ]
    .into_iter()
    .flatten()
    .collect()
}

/// The normal form of `goal(n)` is `n`.
fn evaluate(engine: &str, goal: fn(u32) -> String) -> Tested {
    const HALF: u32 = 5_000;
    const SLACK: i64 = 16 << 10;
    let mut program = Program::new(crate::library::options(engine))?;
    program.check("flat.cac", RULES)?;
    let mut held = 0;
    let [first, second] = [0, HALF].map(|start| {
        let (mut allocations, mut peak) = (0, 0);
        for number in start..start + HALF {
            let cost = allocation_counter::measure(|| {
                assert_eq!(program.normalise(&goal(number)).expect("the goal is well typed"), number.to_string());
            });
            held += cost.bytes_current;
            (allocations, peak) = (allocations + cost.count_total, held.max(peak));
        }
        (allocations, peak)
    });
    assert!(second.0 <= first.0 + first.0 / 10, "the allocations grew from {} to {}", first.0, second.0);
    assert!(second.1 <= first.1 + first.1 / 10 + SLACK, "the bytes held grew from {} to {}", first.1, second.1);
    Ok(())
}
