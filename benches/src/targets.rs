//! Latency and scale, on generated files.

use crate::Outcome;
use crate::measure::{Bench, best};
use std::process::Command;

const ARITHMETIC: &str = "\
sort nat := 0 | s(nat)
fun add(nat, nat) : nat
  | add(0, y) => y
  | add(s(x), y) => s(add(x, y))
fun mul(nat, nat) : nat
  | mul(0, y) => 0
  | mul(s(x), y) => add(y, mul(x, y))
def eq (A : Type) (x y : A) : Type := forall (P : A -> Type), P x -> P y
def refl (A : Type) (x : A) : eq A x x := \\P p => p
";

const LOOP: &str = "\
sort nat := 0 | s(nat)
sort pair := both(nat, nat)
fun turn(pair) : pair
  | turn(both(0, y)) => both(y, 6)
  | turn(both(s(x), y)) => both(y, x)
fun loop(nat, pair) : pair
  | loop(0, p) => p
  | loop(s(n), p) => loop(n, turn(p))
eval loop(1000000000, both(0, 0))
";

pub fn run(bench: &Bench) -> Outcome {
    println!("| measure | ms | peak MiB |\n|---|--:|--:|");
    let row = |title: &str, text: &str, options: &[&str]| -> Outcome {
        let measured = bench.run(&bench.file("target.cac", text)?, options)?;
        println!("| {title} | {:.1} | {:.0} |", measured.milliseconds, measured.mebibytes);
        Ok(())
    };
    let ten_lines = format!("{ARITHMETIC}eval mul(6, 7)\n");
    row("ten lines, `native`", &ten_lines, &["--engine", "native"])?;
    row("an empty file", "", &[])?;
    row("`import std.all`", "import std.all\n", &[])?;
    row(
        "a product of two 30-digit numerals",
        &format!("{ARITHMETIC}eval mul({0}, {0})\n", "123456789".repeat(4).split_at(30).0),
        &[],
    )?;
    row("a loop of 10⁹ steps", LOOP, &[])?;
    for engine in ["interp", "native", "auto"] {
        row(&format!("10,000 small theorems, `{engine}`"), &theorems(10_000), &["--engine", engine])?;
    }
    row("5,000 rules", &rules(5_000), &[])?;
    row("50,000 rules", &rules(50_000), &[])?;
    let (source, program) = (bench.file("built.cac", &ten_lines)?, bench.file("built", "")?);
    best(bench.command("build", &source).args(["--emit", "exe", "-o"]).arg(&program))?;
    println!("| ten lines, as a built executable | {:.1} | |", best(&mut Command::new(program))?.0);
    Ok(())
}

fn theorems(count: usize) -> String {
    let theorem = |index: usize| {
        let (a, b) = (index % 13, index / 13 % 11);
        format!("theorem t{index} : eq nat add(mul({a}, {b}), {index}) {0} := refl nat {0}\n", a * b + index)
    };
    ARITHMETIC.to_owned() + &(0..count).map(theorem).collect::<String>()
}

/// Recursive symbols of two rules, each of which calls the one before.
fn rules(count: usize) -> String {
    let symbol = |index: usize| {
        let before = if index == 0 { "add".into() } else { format!("f{}", index - 1) };
        format!(
            "fun f{index}(nat, nat) : nat\n  | f{index}(0, y) => y\n  | f{index}(s(x), y) => {before}(y, f{index}(x, y))\n"
        )
    };
    ARITHMETIC.to_owned() + &(0..count / 2).map(symbol).collect::<String>()
}
