//! `cac run` and `cac check`.

use super::args::Options;
use super::console::Console;
use crate::engines::Calls;
use crate::files::Input;
use crate::report::{Failure, Report};
use crate::session::{Mode, Session, Times};
use cac_runtime::control::Control;
use serde_json::json;
use std::cmp::Reverse;
use std::path::PathBuf;
use std::sync::{Arc, PoisonError};
use std::time::{Duration, Instant};

/// Each file is a program of its own. A rejected one does not stop the others; a limit does.
pub fn run(
    files: &[PathBuf],
    terms: &[String],
    mode: Mode,
    options: &Options,
    control: &Arc<Control>,
    console: &Console,
) -> Result<(), Failure> {
    let (start, settings, mut listener) = (Instant::now(), options.settings(), console.clone());
    let report = &mut Report::new(&mut listener, settings.deny_warnings);
    let mut session = Session::new(settings, control);
    options.link.iter().try_for_each(|library| session.link(library, report))?;
    let mut last = Ok(());
    for (index, path) in files.iter().enumerate() {
        if last.is_err_and(|failure| failure >= Failure::Limit) {
            break;
        }
        if index > 0 {
            session.clear();
        }
        last = super::open(path, report).and_then(|input| session.load(input, mode, report));
    }
    for term in terms.iter().filter(|_| last.is_ok()) {
        let input = Input::text("<-e>", term).map_err(|error| report.fail(&session.sources, *error));
        if input.and_then(|input| session.evaluate(input, report)).is_err() {
            break;
        }
    }
    let engine = &session.settings.engine;
    if let Some(calls) = &engine.profile {
        profile(console, &calls.lock().unwrap_or_else(PoisonError::into_inner));
    }
    if options.stats {
        let compile_time = *engine.compile_time.lock().unwrap_or_else(PoisonError::into_inner);
        statistics(console, session.times, compile_time, start.elapsed(), control);
    }
    // The process is about to end, and freeing a large program takes time.
    std::mem::forget(session);
    report.result()
}

/// The most called symbol comes first.
fn profile(console: &Console, calls: &Calls) {
    let mut rows: Vec<(&String, &u64)> = calls.iter().collect();
    rows.sort_by_key(|row| Reverse(row.1));
    let lines: String = rows.iter().map(|(symbol, count)| format!("\n{count:>16}  {symbol}")).collect();
    console.remark(&format!("{:>16}  symbol{lines}", "calls"), json!({ "profile": calls }));
}

/// Compiling happens during evaluation, and is counted in both.
fn statistics(console: &Console, times: Times, compile: Duration, total: Duration, control: &Control) {
    let phases = [
        ("parse", times.parse),
        ("check", times.check),
        ("evaluate", times.evaluate),
        ("compile", compile),
        ("total", total),
    ];
    let memories = [("evaluation", Some(control.memory_peak())), ("process", resident_peak())];
    let (mut lines, mut fields) = (Vec::new(), json!({}));
    for (phase, time) in phases {
        lines.push(format!("{:<20}{:>12.1} ms", format!("{phase} time"), time.as_secs_f64() * 1e3));
        fields[format!("{phase}_seconds")] = time.as_secs_f64().into();
    }
    for (owner, bytes) in memories.into_iter().filter_map(|(owner, bytes)| Some((owner, bytes?))) {
        lines.push(format!("{:<20}{:>12.1} MiB", format!("{owner} memory"), bytes as f64 / f64::from(1 << 20)));
        fields[format!("{owner}_bytes")] = bytes.into();
    }
    console.remark(&lines.join("\n"), json!({ "stats": fields }));
}

/// The most memory that the process has held, where the system says.
fn resident_peak() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.trim_end_matches("kB").trim().parse::<usize>().ok()? << 10)
}
