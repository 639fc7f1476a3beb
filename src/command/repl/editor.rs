//! Reads entries for the prompt: line editing, history, completion, and deciding where an entry ends.

use super::COMMANDS;
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Context};
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::{env, fs};

const PROMPT: &str = "cac> ";
const CONTINUATION: &str = "...> ";
const HISTORY_LINES: usize = 1000;

pub struct Editor {
    lines: rustyline::Editor<Names, FileHistory>,
    history: Option<PathBuf>,
    /// A line that ended the last entry by starting a new one.
    ahead: Option<String>,
}

impl Editor {
    pub fn new() -> Result<Editor, ReadlineError> {
        let config = Config::builder().completion_type(CompletionType::List).max_history_size(HISTORY_LINES)?;
        let mut lines = rustyline::Editor::with_config(config.auto_add_history(true).build())?;
        let history = history_file().filter(|_| io::stdin().is_terminal());
        if let Some(path) = &history {
            // History is a convenience: the prompt works without it.
            let _ = lines.load_history(path);
        }
        lines.set_helper(Some(Names(Vec::new())));
        Ok(Editor { lines, history, ahead: None })
    }

    /// Sets the names that Tab completes, where there is a Tab key.
    pub fn offer(&mut self, names: impl FnOnce() -> Vec<String>) {
        if io::stdin().is_terminal() {
            self.lines.set_helper(Some(Names(names())));
        }
    }

    /// The next entry, or `None` at the end of input. Ctrl-C drops the entry that is being typed.
    ///
    /// An entry goes on while `unfinished` says so, while rules may follow, or from `:{` to `:}`.
    pub fn entry(&mut self, unfinished: impl Fn(&str) -> bool) -> Result<Option<String>, ReadlineError> {
        let (mut entry, mut bracketed) = (String::new(), false);
        loop {
            let prompt = if entry.is_empty() && !bracketed { PROMPT } else { CONTINUATION };
            let line = match self.ahead.take().map_or_else(|| self.lines.readline(prompt), Ok) {
                Ok(line) => line,
                Err(ReadlineError::Interrupted) => return Ok(Some(String::new())),
                Err(ReadlineError::Eof) => return Ok(Some(entry).filter(|entry| !entry.is_empty())),
                Err(error) => return Err(error),
            };
            match line.trim() {
                ":{" if entry.is_empty() => bracketed = true,
                ":}" if bracketed => return Ok(Some(entry)),
                _ if bracketed => entry += &format!("{line}\n"),
                "" => return Ok(Some(entry)),
                _ if !entry.is_empty() && !unfinished(&entry) && !continues_block(&line) => {
                    self.ahead = Some(line);
                    return Ok(Some(entry));
                }
                _ => {
                    entry += &format!("{line}\n");
                    if entry.trim_start().starts_with(':') || !(takes_alternatives(&entry) || unfinished(&entry)) {
                        return Ok(Some(entry));
                    }
                }
            }
        }
    }
}

/// A `fun`, or a theorem with no proof term, may always get one more rule. A `sort` or a `rule` may go on if it is laid out
/// on several lines.
fn takes_alternatives(entry: &str) -> bool {
    match entry.split_whitespace().next() {
        Some("fun" | "trusted") => true,
        Some("theorem") => {
            !entry.lines().take_while(|line| !line.trim_start().starts_with('|')).any(|line| line.contains(":="))
        }
        Some("sort" | "rule") => entry.lines().count() > 1,
        _ => false,
    }
}

/// Functions that follow one another form one entry, as they may be mutually recursive.
fn continues_block(line: &str) -> bool {
    line.starts_with([' ', '\t', '|']) || line.starts_with("--") || line.starts_with(":=") || takes_alternatives(line)
}

fn history_file() -> Option<PathBuf> {
    let folder = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    Some(folder("XDG_STATE_HOME").or_else(|| Some(folder("HOME")?.join(".local/state")))?.join("cac/history"))
}

impl Drop for Editor {
    fn drop(&mut self) {
        if let Some(path) = &self.history
            && path.parent().is_some_and(|folder| fs::create_dir_all(folder).is_ok())
        {
            let _ = self.lines.append_history(path);
        }
    }
}

/// The names in scope.
struct Names(Vec<String>);

impl Completer for Names {
    type Candidate = Pair;

    fn complete(&self, line: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<Pair>)> {
        let typed = &line[..cursor];
        if typed.starts_with(":load ") {
            return FilenameCompleter::new().complete_path(line, cursor);
        }
        let (start, names): (usize, Vec<&str>) = if typed.starts_with(":engine ") {
            (typed.trim_end_matches(char::is_alphabetic).len(), vec!["auto", "interp", "native"])
        } else if typed.starts_with(':') && !typed.contains(' ') {
            (0, COMMANDS.iter().map(|(name, ..)| *name).collect())
        } else {
            let before = typed.trim_end_matches(|letter: char| letter.is_alphanumeric() || "_'.".contains(letter));
            (before.len(), self.0.iter().map(String::as_str).collect())
        };
        let fitting = names.into_iter().filter(|name| name.starts_with(&typed[start..]));
        Ok((start, fitting.map(|name| Pair { display: name.into(), replacement: name.into() }).collect()))
    }
}

impl rustyline::hint::Hinter for Names {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Names {}
impl rustyline::validate::Validator for Names {}
impl rustyline::Helper for Names {}
