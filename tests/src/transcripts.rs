//! Replays the shell sessions of `tests/transcripts`, each in an empty folder.
//!
//! ```text
//! # A comment, where a file or a command could start.
//! @ a.cac
//! the lines of a file
//! $ cac run a.cac
//! standard output and standard error, together
//! [status 1]
//! ```
//!
//! In expected output, `[..]` stands for any text within the line. Status 0 is not written.

use crate::harness::{self, Tested};
use libtest_mimic::Trial;
use std::path::Path;
use std::{env, fs};

pub fn trials() -> Vec<Trial> {
    let trial = |path: std::path::PathBuf| {
        let name = format!("transcripts::{}", path.file_stem().unwrap_or_default().display());
        Trial::test(name, move || replay(&path))
    };
    harness::files("tests/transcripts", "txt").into_iter().map(trial).collect()
}

fn replay(path: &Path) -> Tested {
    let (text, folder) = (harness::read(path), tempfile::tempdir()?);
    let (mut lines, mut blessed, mut faults) = (text.lines().peekable(), String::new(), String::new());
    while let Some(header) = lines.next() {
        let body: Vec<&str> = std::iter::from_fn(|| lines.next_if(|line| !is_header(line))).collect();
        let (stated, gap) = body.split_at(body.iter().rposition(|line| !line.is_empty()).map_or(0, |last| last + 1));
        let mut actual = joined(stated);
        if let Some(name) = header.strip_prefix("@ ") {
            let file = folder.path().join(name);
            fs::create_dir_all(file.parent().unwrap_or(folder.path()))?;
            fs::write(file, &actual)?;
        } else if let Some(script) = header.strip_prefix("$ ") {
            actual = transcribe(folder.path(), script, stated)?;
            if actual != joined(stated) {
                faults += &format!("{header}\n--- expected\n{}--- actual\n{actual}\n", joined(stated));
            }
        }
        blessed += &format!("{header}\n{actual}{}", joined(gap));
    }
    if env::var_os("CAC_BLESS").is_some() {
        return Ok(fs::write(harness::repository().join(path), blessed)?);
    }
    if faults.is_empty() { Ok(()) } else { Err(faults.into()) }
}

/// What `script` prints, with each line that fits its stated pattern replaced by the pattern.
fn transcribe(folder: &Path, script: &str, stated: &[&str]) -> Tested<String> {
    let outcome = harness::run(&mut harness::shell(folder, &format!("exec 2>&1\n{script}")))?;
    let status = outcome.status.map_or("[signal]".into(), |status| format!("[status {status}]"));
    let mut lines: Vec<&str> = outcome.stdout.trim_end().lines().collect();
    lines.extend((outcome.status != Some(0)).then_some(status.as_str()));
    for (line, pattern) in lines.iter_mut().zip(stated).filter(|(line, pattern)| fits(line, pattern)) {
        *line = pattern;
    }
    Ok(joined(&lines))
}

fn fits(line: &str, pattern: &str) -> bool {
    let Some((start, rest)) = pattern.split_once("[..]") else { return line == pattern };
    let Some(line) = line.strip_prefix(start) else { return false };
    (0..=line.len()).filter_map(|skipped| line.get(skipped..)).any(|line| fits(line, rest))
}

fn is_header(line: &str) -> bool {
    ["$ ", "@ ", "# "].iter().any(|mark| line.starts_with(mark))
}

fn joined(lines: &[&str]) -> String {
    lines.iter().flat_map(|&line| [line, "\n"]).collect()
}
