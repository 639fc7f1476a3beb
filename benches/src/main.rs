//! The project's benchmarks. Each runs the whole `cac` process, and keeps the best of a few runs.
//!
//! ```text
//! cargo run --release -p cac-benches [-- [--cac BINARY] [workloads|twins|targets]]
//! ```

mod measure;
mod targets;
mod twins;
mod workloads;

use measure::Bench;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

fn main() -> ExitCode {
    run().map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn run() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (cac, parts) = match &arguments[..] {
        [flag, path, parts @ ..] if flag == "--cac" => (PathBuf::from(path), parts),
        parts => (build()?, parts),
    };
    if let Some(unknown) = parts.iter().find(|part| !["workloads", "twins", "targets"].contains(&part.as_str())) {
        return Err(format!("`{unknown}` is not `workloads`, `twins`, `targets` or a leading `--cac BINARY`").into());
    }
    let (bench, wanted) = (Bench::new(cac)?, |name: &str| parts.is_empty() || parts.iter().any(|part| part == name));
    if wanted("workloads") {
        workloads::run(&bench, &Path::new(env!("CARGO_MANIFEST_DIR")).join("workloads"))?;
    }
    if wanted("twins") {
        twins::run(&bench, &Path::new(env!("CARGO_MANIFEST_DIR")).join("twins"))?;
    }
    if wanted("targets") {
        targets::run(&bench)?;
    }
    Ok(())
}

/// Builds the release binary, which lands beside the folder of this one.
fn build() -> Outcome<PathBuf> {
    let mut cargo = Command::new(env!("CARGO"));
    if !cargo
        .args(["build", "--release", "--package", "cac"])
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .status()?
        .success()
    {
        return Err("`cargo build --release` failed".into());
    }
    Ok(std::env::current_exe()?.with_file_name("../release/cac"))
}
