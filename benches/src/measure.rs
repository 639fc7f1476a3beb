//! Runs a process, and reads its time and memory.

use crate::Outcome;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::{Duration, Instant};
use tempfile::TempDir;

/// A measurement is repeated for about this long.
const PATIENCE: Duration = Duration::from_millis(1500);
const MOST_RUNS: usize = 40;

pub struct Bench {
    cac: PathBuf,
    scratch: TempDir,
}

pub struct Measurement {
    pub milliseconds: f64,
    pub compile_milliseconds: f64,
    pub mebibytes: f64,
    pub printed: String,
}

impl Bench {
    pub fn new(cac: PathBuf) -> Outcome<Bench> {
        Ok(Bench { cac, scratch: TempDir::new()? })
    }

    /// Writes a scratch file.
    pub fn file(&self, name: &str, text: &str) -> Outcome<PathBuf> {
        let path = self.scratch.path().join(name);
        std::fs::write(&path, text)?;
        Ok(path)
    }

    pub fn command(&self, verb: &str, file: &Path) -> Command {
        let mut command = Command::new(&self.cac);
        command.arg(verb).arg(file);
        command
    }

    /// Measures `cac run`.
    pub fn run(&self, file: &Path, options: &[&str]) -> Outcome<Measurement> {
        let (milliseconds, output) =
            best(self.command("run", file).args(options).args(["--stats", "--message-format", "json"]))?;
        let messages = String::from_utf8(output.stderr)?;
        let report: serde_json::Value = serde_json::from_str(messages.lines().last().unwrap_or_default())?;
        let figure = |name: &str| report["stats"][name].as_f64().unwrap_or(f64::NAN);
        Ok(Measurement {
            milliseconds,
            compile_milliseconds: figure("compile_seconds") * 1e3,
            mebibytes: figure("process_bytes") / f64::from(1 << 20),
            printed: String::from_utf8(output.stdout)?,
        })
    }
}

/// The milliseconds and the output of the fastest run.
pub fn best(command: &mut Command) -> Outcome<(f64, Output)> {
    let (start, mut runs) = (Instant::now(), Vec::new());
    while runs.is_empty() || runs.len() < MOST_RUNS && start.elapsed() < PATIENCE {
        let (before, output) = (Instant::now(), command.output()?);
        if !output.status.success() {
            return Err(format!("{command:?} failed: {}", String::from_utf8_lossy(&output.stderr)).into());
        }
        runs.push((before.elapsed(), output));
    }
    let (time, output) = runs.into_iter().min_by_key(|run| run.0).ok_or("no run")?;
    Ok((time.as_secs_f64() * 1e3, output))
}
