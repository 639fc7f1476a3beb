//! `cac repl`. An entry is a term, some declarations or a command; one that fails or is stopped changes nothing.

mod editor;

use super::args::{EngineName, Evaluation, Loading};
use super::console::Console;
use super::watch::{self, Watch};
use crate::engines::Engine;
use crate::files::{Format, Input};
use crate::report::{Failure, Report};
use crate::session::{Declared, Mode, Session};
use cac_frontend::{Code, Diagnostic, FileId, Sources};
use cac_runtime::control::Control;
use cac_runtime::stack;
use clap::ValueEnum;
use editor::Editor;
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Each command, its argument and its help. A command may be cut short, and then means the first that fits.
const COMMANDS: [(&str, &str, &str); 8] = [
    (":type", "TERM", "print the type of a term"),
    (":trace", "TERM", "evaluate step by step, and name each rule"),
    (":time", "[TERM]", "time one term; alone, time every entry or stop doing so"),
    (":load", "FILE", "add the declarations of a file, and print its results"),
    (":reload", "", "start again from the loaded files"),
    (":engine", "[NAME]", "show the engine, or choose auto, native or interp"),
    (":help", "", "print this"),
    (":quit", "", "leave, as Ctrl-D does"),
];

pub fn run(files: &[PathBuf], loading: &Loading, evaluation: &Evaluation, console: &Console) -> Result<(), Failure> {
    let control = Control::new(loading.memory);
    let session = Session::new(evaluation.settings(loading), &control);
    let mut repl = Repl { session, console: console.clone(), timeout: loading.timeout, files: vec![], timing: false };
    stack::deep(&control, || repl.converse(files)).unwrap_or_else(|stop| Err(super::stopped(&mut repl.console, &stop)))
}

struct Repl {
    session: Session,
    console: Console,
    /// For each entry.
    timeout: Option<Duration>,
    files: Vec<PathBuf>,
    timing: bool,
}

impl Repl {
    fn converse(&mut self, files: &[PathBuf]) -> Result<(), Failure> {
        let mut listener = self.console.clone();
        let report = &mut Report::new(&mut listener, false);
        let mut broken = |error| {
            let error = Diagnostic::unplaced(Code::Syntax, format!("cannot read the entry: {error}"));
            report.fail(&Sources::default(), error)
        };
        let mut editor = Editor::new().map_err(&mut broken)?;
        // The editor sets a handler of its own, which this one must replace.
        watch::catch_interrupts(&self.session.control, &self.console, watch::wait);
        if io::stdin().is_terminal() {
            let greeting = concat!("cac ", env!("CARGO_PKG_VERSION"), ". Enter a term, a declaration or :help.");
            self.attempt(|_, report| report.line(greeting))?;
        }
        for path in files {
            self.attempt(|repl, report| repl.load(path.clone(), report))?;
        }
        loop {
            editor.offer(|| self.names());
            let Some(entry) = editor.entry(|text| self.is_unfinished(text)).map_err(&mut broken)? else { break };
            let entry = entry.trim();
            let (word, argument) = entry.split_once(char::is_whitespace).unwrap_or((entry, ""));
            match COMMANDS.iter().find(|(name, ..)| word.len() > 1 && name.starts_with(word)) {
                Some((":quit", ..)) => break,
                Some((name, ..)) => self.attempt(|repl, report| repl.command(name, argument.trim(), report))?,
                None if word.starts_with(':') => self.attempt(|repl, report| repl.command(word, "", report))?,
                None if entry.is_empty() => {}
                None => self.attempt(|repl, report| repl.enter(entry, repl.timing, report))?,
            }
        }
        Ok(())
    }

    /// Does one entry under the limits. Only output that cannot be written ends the conversation.
    fn attempt(&mut self, work: impl FnOnce(&mut Repl, &mut Report) -> Result<(), Failure>) -> Result<(), Failure> {
        let (control, mut listener) = (Arc::clone(&self.session.control), self.console.clone());
        control.resume();
        let watch = Watch::start(&control, &self.console, self.timeout, watch::wait);
        // Its failure has been reported.
        let _ = work(self, &mut Report::new(&mut listener, false));
        drop(watch);
        stack::trim();
        self.console.finish().map_err(|error| super::stopped(&mut listener, &error.into()))
    }

    fn enter(&mut self, text: &str, timing: bool, report: &mut Report) -> Result<(), Failure> {
        let (start, input) = (Instant::now(), self.input(text, report)?);
        if self.session.declared.specification.is_none()
            && !cac_frontend::is_term(text, &|name| self.session.declared.is_name(name))
        {
            self.session.try_load(input, Mode::Run, report)?;
        } else {
            self.session.evaluate(input, report)?;
        }
        if timing { report.line(&format!("-- {:.3} ms", start.elapsed().as_secs_f64() * 1e3)) } else { Ok(()) }
    }

    fn command(&mut self, name: &str, argument: &str, report: &mut Report) -> Result<(), Failure> {
        match (name, argument) {
            (":type" | ":trace" | ":load", "") => Err(refuse(report, format!("`{name}` needs an argument"))),
            (":type", term) => self.input(term, report).and_then(|input| self.session.infer(input, report)),
            (":trace", term) => self.input(term, report).and_then(|input| self.session.trace(input, report)),
            (":time", "") => {
                self.timing = !self.timing;
                report.line(if self.timing { "-- timing is on" } else { "-- timing is off" })
            }
            (":time", term) => self.enter(term, true, report),
            (":load", path) => self.load(path.trim_matches('"').replace("\\ ", " ").into(), report),
            (":reload", _) => self.reload(report),
            (":engine", name) => self.engine(name, report),
            (":help", _) => {
                for (name, argument, help) in COMMANDS {
                    report.line(&format!("{:<16}{help}", format!("{name} {argument}")))?;
                }
                report.line("An empty line ends the rules of a `fun`. Lines between :{ and :} are one entry.")
            }
            _ => Err(refuse(report, format!("there is no command `{name}`; `:help` lists them"))),
        }
    }

    fn load(&mut self, path: PathBuf, report: &mut Report) -> Result<(), Failure> {
        if self.files.contains(&path) {
            return self.reload(report);
        }
        let input = Input::file(&path).map_err(|error| report.fail(&self.session.sources, *error))?;
        self.session.try_load(input, Mode::Run, report)?;
        self.files.push(path);
        Ok(())
    }

    fn reload(&mut self, report: &mut Report) -> Result<(), Failure> {
        let mut fresh = Session::new(self.session.settings.clone(), &self.session.control);
        for path in &self.files {
            let input = Input::file(path).map_err(|error| report.fail(&fresh.sources, *error))?;
            fresh.load(input, Mode::Run, report)?;
        }
        self.session = fresh;
        Ok(())
    }

    fn engine(&mut self, name: &str, report: &mut Report) -> Result<(), Failure> {
        if !name.is_empty() {
            let unknown = |_| refuse(report, format!("there is no engine `{name}`: choose auto, native or interp"));
            self.session.settings.engine.engine = EngineName::from_str(name, true).map_err(unknown)?.into();
            self.session.restart_engine();
        }
        report.line(match self.session.settings.engine.engine {
            Engine::Auto => "-- the engine is auto",
            Engine::Native => "-- the engine is native",
            Engine::Interpreter => "-- the engine is interp",
        })
    }

    fn names(&self) -> Vec<String> {
        let Declared { signature, scope, specification, .. } = &self.session.declared;
        match specification {
            Some(_) => signature.symbols().iter().map(|symbol| symbol.name.clone()).collect(),
            None => scope.names().iter().map(|name| name.to_string()).collect(),
        }
    }

    fn input(&self, text: &str, report: &mut Report) -> Result<Input, Failure> {
        let input = Input::text("<repl>", text).map_err(|error| report.fail(&self.session.sources, *error))?;
        Ok(Input { format: Format::Cac, ..input })
    }

    /// Whether the first syntax error of `text` is that it ends too soon.
    fn is_unfinished(&self, text: &str) -> bool {
        let (file, is_name) = (FileId::default(), &|name: &str| self.session.declared.is_name(name));
        let diagnostics = match self.session.declared.specification {
            Some(_) => cac_frontend::rec::parse_goal(file, text).1,
            None if cac_frontend::is_term(text, is_name) => cac_frontend::parse_term(file, text, is_name).1,
            None => cac_frontend::parse(file, text, is_name).1,
        };
        let Some((span, _)) = diagnostics.first().and_then(|error| error.labels.first()) else { return false };
        span.start == span.end || text[span.start as usize..].starts_with("/-")
    }
}

fn refuse(report: &mut Report, message: String) -> Failure {
    report.fail(&Sources::default(), Diagnostic::unplaced(Code::Syntax, message))
}
