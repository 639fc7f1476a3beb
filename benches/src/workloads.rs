//! Native against interpreted time on each workload, and how native code grows at ten times the size.
//!
//! A workload defines `main`, of one numeral, and opens with `-- size: N`.

use crate::Outcome;
use crate::measure::Bench;
use std::path::{Path, PathBuf};

pub fn run(bench: &Bench, folder: &Path) -> Outcome {
    println!(
        "| workload | size | interpreted ms | native ms | speed-up | compile ms | peak MiB | ms at 10× | MiB at 10× |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|--:|");
    for file in files(folder)? {
        let (name, size) = (file.file_stem().unwrap_or_default().display(), size(&file)?);
        let run = |engine: &str, size: u64| bench.run(&file, &["--engine", engine, "-e", &goal(size)]);
        let (interpreted, native, large) = (run("interp", size)?, run("native", size)?, run("native", 10 * size)?);
        if interpreted.printed != native.printed {
            return Err(format!("the engines disagree on {name}").into());
        }
        println!(
            "| {name} | {size} | {:.0} | {:.1} | {:.0}× | {:.1} | {:.0} | {:.0} | {:.0} |",
            interpreted.milliseconds,
            native.milliseconds,
            interpreted.milliseconds / native.milliseconds,
            native.compile_milliseconds,
            native.mebibytes,
            large.milliseconds,
            large.mebibytes,
        );
    }
    println!();
    Ok(())
}

pub fn files(folder: &Path) -> Outcome<Vec<PathBuf>> {
    let mut files: Vec<PathBuf> = std::fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Outcome<_>>()?;
    files.sort();
    Ok(files)
}

pub fn size(file: &Path) -> Outcome<u64> {
    let text = std::fs::read_to_string(file)?;
    let size = text.lines().next().and_then(|line| line.strip_prefix("-- size: "));
    Ok(size.ok_or_else(|| format!("{} does not open with its size", file.display()))?.parse()?)
}

pub fn goal(size: u64) -> String {
    format!("main({size})")
}
