//! What the features of the language cost at run time, each against a twin that does the same work without it.
//!
//! `NAME.cac` and `NAME-plain.cac` are both workloads, and print the same.

use crate::Outcome;
use crate::measure::Bench;
use crate::workloads::{files, goal, size};
use std::path::Path;

pub fn run(bench: &Bench, folder: &Path) -> Outcome {
    println!("| twins | ms | plain ms | ratio |\n|---|--:|--:|--:|");
    for plain in files(folder)? {
        let stem = plain.file_stem().unwrap_or_default().to_string_lossy();
        let Some(name) = stem.strip_suffix("-plain") else { continue };
        let options = ["--engine", "native", "-e", &goal(size(&plain)?)];
        let (full, plain) =
            (bench.run(&folder.join(name).with_extension("cac"), &options)?, bench.run(&plain, &options)?);
        if full.printed != plain.printed {
            return Err(format!("the twins of {name} disagree").into());
        }
        let (full, plain) = (full.milliseconds, plain.milliseconds);
        println!("| {name} | {full:.0} | {plain:.0} | {:.2} |", full / plain);
    }
    println!();
    Ok(())
}
