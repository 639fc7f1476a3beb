//! Standard output for results, and standard error for diagnostics and the progress line.

use super::args::{ColourChoice, MessageFormat, Messages};
use crate::report::{Failure, Listener};
use cac_frontend::render::render;
use cac_frontend::{Code, Diagnostic, Severity, Sources, Span};
use serde_json::json;
use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{env, process};

/// Later warnings, and later errors, are only counted.
const MOST_SHOWN: usize = 100;
const BUFFER: usize = 64 << 10;
/// Off a terminal, results that come faster than this are written together.
const FLUSH_INTERVAL: Duration = Duration::from_millis(20);
/// The progress line is cut to fit the narrowest usual terminal.
const PROGRESS_NAME: usize = 40;
const ERASE_LINE: &str = "\r\x1b[K";

/// A handle that any thread may hold.
#[derive(Clone)]
pub struct Console {
    style: Style,
    screen: Arc<Mutex<Screen>>,
}

#[derive(Clone, Copy)]
struct Style {
    json: bool,
    colour: bool,
    progress: bool,
}

struct Screen {
    out: BufWriter<Box<dyn Write + Send>>,
    on_terminal: bool,
    flushed: Instant,
    /// The last result is not complete.
    in_line: bool,
    activity: (String, usize, usize),
    progress_shown: bool,
    warnings: usize,
    errors: usize,
    limit_shown: bool,
}

impl Console {
    pub fn new(messages: &Messages) -> Console {
        let set = |name| env::var_os(name).is_some_and(|value| !value.is_empty());
        let capable = io::stderr().is_terminal() && env::var_os("TERM").is_none_or(|name| name != "dumb");
        let colour = match messages.color {
            ColourChoice::Auto => capable && !set("NO_COLOR"),
            choice => choice == ColourChoice::Always,
        };
        let json = messages.message_format == MessageFormat::Json;
        // `Stdout` would search all that passes for line breaks.
        let direct = io::stdout().as_fd().try_clone_to_owned().map(File::from);
        let out = direct.map_or_else(|_| Box::new(io::stdout()) as Box<dyn Write + Send>, |file| Box::new(file));
        let screen = Screen {
            out: BufWriter::with_capacity(BUFFER, out),
            on_terminal: io::stdout().is_terminal(),
            flushed: Instant::now(),
            in_line: false,
            activity: Default::default(),
            progress_shown: false,
            warnings: 0,
            errors: 0,
            limit_shown: false,
        };
        Console { style: Style { json, colour, progress: capable && !json }, screen: Arc::new(Mutex::new(screen)) }
    }

    pub fn shows_progress(&self) -> bool {
        self.style.progress
    }

    /// Draws the progress line, unless something is being written.
    pub fn show_progress(&self, elapsed: Duration) {
        let Ok(mut screen) = self.screen.try_lock() else { return };
        if screen.in_line && screen.on_terminal {
            return;
        }
        let (name, done, total) = &screen.activity;
        let name = &name[name.ceil_char_boundary(name.len().saturating_sub(PROGRESS_NAME))..];
        let stage = if done < total { format!("item {} of {total}", done + 1) } else { "checking".into() };
        complain(&format!("{ERASE_LINE}{name}: {stage}, {} s", elapsed.as_secs()));
        screen.progress_shown = true;
    }

    /// Writes a line that is neither a result nor a diagnostic. As JSON it is `fields`.
    pub fn remark(&self, text: &str, fields: serde_json::Value) {
        self.screen().complain(&if self.style.json { fields.to_string() } else { text.to_owned() });
    }

    /// Ends a piece of work: writes out all results, and counts the diagnostics that were not shown.
    pub fn finish(&self) -> io::Result<()> {
        let mut screen = self.screen();
        screen.erase_progress();
        let flushed = screen.out.flush();
        for (count, kind) in [(screen.warnings, "warnings"), (screen.errors, "errors")] {
            if count > MOST_SHOWN && !self.style.json {
                screen.complain(&format!("{} more {kind} are not shown", count - MOST_SHOWN));
            }
        }
        (screen.warnings, screen.errors) = (0, 0);
        flushed
    }

    /// Ends the process from any thread, when work does not notice that it was stopped.
    pub fn abandon(&self, reason: &str) -> ! {
        let message = self.style.format(&Sources::default(), &Diagnostic::unplaced(Code::Limit, reason));
        // The lock may be held for ever, by a write to a pipe that nobody reads.
        match self.screen.try_lock() {
            Ok(screen) if screen.limit_shown => {}
            Ok(mut screen) => screen.complain(&message),
            Err(_) => complain(&format!("{message}\n")),
        }
        process::exit(Failure::Limit as i32)
    }

    fn screen(&self) -> MutexGuard<'_, Screen> {
        self.screen.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Listener for Console {
    fn text(&mut self, bytes: &[u8]) -> io::Result<()> {
        let mut screen = self.screen();
        screen.erase_progress();
        screen.in_line = bytes.last() != Some(&b'\n');
        screen.out.write_all(bytes)?;
        if !screen.in_line && (screen.on_terminal || screen.flushed.elapsed() > FLUSH_INTERVAL) {
            screen.flushed = Instant::now();
            screen.out.flush()?;
        }
        Ok(())
    }

    fn diagnostic(&mut self, sources: &Sources, diagnostic: &Diagnostic) {
        let screen = &mut *self.screen();
        let count = if diagnostic.severity == Severity::Error { &mut screen.errors } else { &mut screen.warnings };
        *count += 1;
        let is_fatal = matches!(diagnostic.code, Code::Limit | Code::Internal);
        if *count <= MOST_SHOWN || is_fatal || self.style.json {
            screen.limit_shown |= is_fatal;
            screen.complain(&self.style.format(sources, diagnostic));
        }
    }

    fn width(&self) -> Option<usize> {
        terminal_size::terminal_size_of(io::stdout()).map(|(columns, _)| columns.0.into())
    }

    fn progress(&mut self, file: &str, done: usize, total: usize) {
        if self.style.progress {
            let activity = &mut self.screen().activity;
            file.clone_into(&mut activity.0);
            (activity.1, activity.2) = (done, total);
        }
    }
}

impl Screen {
    /// Writes a line to standard error, after the results that precede it.
    fn complain(&mut self, text: &str) {
        self.erase_progress();
        // What cannot be written stays in the buffer, so `finish` meets the same error.
        let _ = self.out.flush();
        let separator = if std::mem::take(&mut self.in_line) { "\n" } else { "" };
        complain(&format!("{separator}{text}\n"));
    }

    fn erase_progress(&mut self) {
        if std::mem::take(&mut self.progress_shown) {
            complain(ERASE_LINE);
        }
    }
}

/// There is nowhere to report a failure of standard error.
fn complain(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

impl Style {
    fn format(self, sources: &Sources, diagnostic: &Diagnostic) -> String {
        let rendered = render(sources, diagnostic, self.colour && !self.json);
        if !self.json {
            return rendered;
        }
        let label = |(span, text): &(Span, String)| {
            let (start, end) = (sources.position(span.file, span.start), sources.position(span.file, span.end));
            json!({
                "file": sources.name(span.file), "text": text,
                "line": start.line, "column": start.column, "end_line": end.line, "end_column": end.column,
            })
        };
        let fields = json!({
            "severity": if diagnostic.severity == Severity::Error { "error" } else { "warning" },
            "code": diagnostic.code.name(),
            "message": diagnostic.message,
            "labels": diagnostic.labels.iter().map(label).collect::<Vec<_>>(),
            "notes": diagnostic.notes,
            "rendered": rendered,
        });
        fields.to_string()
    }
}
