//! What the features of the language cost at run time, each against a twin that does the same work without it.
//!
//! `NAME.cac` and `NAME-plain.cac` are both workloads, and print the same.

use crate::Outcome;
use crate::measure::Bench;
use crate::workloads::{files, goal, size};
use std::path::Path;

/// The twins take turns so often, so that a slow spell of the machine falls on both.
const ROUNDS: usize = 3;

pub fn run(bench: &Bench, folder: &Path) -> Outcome {
    println!("| twins | ms | plain ms | ratio |\n|---|--:|--:|--:|");
    for plain in files(folder)? {
        let stem = plain.file_stem().unwrap_or_default().to_string_lossy();
        let Some(name) = stem.strip_suffix("-plain") else { continue };
        let options = ["--engine", "native", "-e", &goal(size(&plain)?)];
        let (twins, mut best) = ([folder.join(name).with_extension("cac"), plain.clone()], [f64::INFINITY; 2]);
        for _ in 0..ROUNDS {
            let [full, plain] = [bench.run(&twins[0], &options)?, bench.run(&twins[1], &options)?];
            if full.printed != plain.printed {
                return Err(format!("the twins of {name} disagree").into());
            }
            best = [best[0].min(full.milliseconds), best[1].min(plain.milliseconds)];
        }
        let [full, plain] = best;
        println!("| {name} | {full:.0} | {plain:.0} | {:.2} |", full / plain);
    }
    println!();
    Ok(())
}
