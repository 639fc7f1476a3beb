//! The prompt, colour and the progress line, through a real pseudo-terminal.

use crate::harness::{self, DEADLINE, Tested};
use crate::limits::RUNAWAYS;
use libtest_mimic::Trial;
use pty_process::blocking::{Command, Pty};
use std::io::{Read, Write};
use std::path::Path;
use std::process::Child;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::thread;

const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";
const UP: &str = "\x1b[A";
/// The line editor turns bracketed paste on when it is ready for keys.
const READY: &str = "\x1b[?2004h";

pub fn trials() -> Vec<Trial> {
    let mut trials = vec![
        Trial::test("terminal::multi-line-entries", multi_line_entries),
        Trial::test("terminal::completion-and-history", completion_and_history),
        Trial::test("terminal::colour", colour),
    ];
    trials.extend(harness::on_each_engine("terminal::interrupt-keeps-declarations", interrupt));
    trials
}

fn multi_line_entries() -> Tested {
    let folder = tempfile::tempdir()?;
    let mut terminal = Terminal::start(folder.path(), &["repl"], &[])?;
    for line in ["sort nat := 0 | s(nat)", "fun double(nat) : nat", "| double(0) => 0"] {
        terminal.enter(line)?;
    }
    for line in ["| double(s(n)) => s(s(double(n)))", "", "double(", "21)"] {
        terminal.enter(line)?;
    }
    terminal.expect("42\r\n")?;
    terminal.enter(":type double")?;
    terminal.expect("nat -> nat\r\n")?;
    terminal.leave()
}

fn completion_and_history() -> Tested {
    let folder = harness::folder(&[("runaways.cac", RUNAWAYS)])?;
    let mut terminal = Terminal::start(folder.path(), &["repl"], &[])?;
    terminal.enter(":lo\t runa\t")?;
    terminal.enter("twi\t(le\t)")?;
    terminal.expect("node(leaf, leaf)\r\n")?;
    terminal.leave()?;
    let mut terminal = Terminal::start(folder.path(), &["repl", "runaways.cac"], &[])?;
    terminal.enter(UP)?;
    terminal.expect("node(leaf, leaf)\r\n")?;
    terminal.leave()
}

fn interrupt(engine: &str) -> Tested {
    let folder = harness::folder(&[("runaways.cac", RUNAWAYS)])?;
    let mut terminal = Terminal::start(folder.path(), &["repl", "runaways.cac", "--engine", engine], &[])?;
    terminal.enter("def kept : tree := full(1)")?;
    terminal.enter("spin(true)")?;
    terminal.expect("<repl>: item 1 of 1, ")?;
    terminal.press(CTRL_C)?;
    terminal.expect("interrupted")?;
    terminal.expect(READY)?;
    terminal.press(&format!("half a line{CTRL_C}"))?;
    terminal.enter("kept")?;
    terminal.expect("node(leaf, leaf)\r\n")?;
    terminal.leave()
}

fn colour() -> Tested {
    let folder = tempfile::tempdir()?;
    let arguments = ["run", "missing.cac"];
    Terminal::start(folder.path(), &arguments, &[])?.expect("error[import]\x1b[0m")?;
    Terminal::start(folder.path(), &arguments, &[("NO_COLOR", "1")])?.expect("error[import]: cannot read")
}

struct Terminal {
    pty: Arc<Pty>,
    child: Child,
    screen: Receiver<Vec<u8>>,
    /// What has come since the last text that was expected.
    unread: String,
}

impl Terminal {
    fn start(folder: &Path, arguments: &[&str], variables: &[(&str, &str)]) -> Tested<Terminal> {
        let (pty, pts) = pty_process::blocking::open()?;
        pty.resize(pty_process::Size::new(24, 120))?;
        let words = harness::invocation();
        let command = Command::new(&words[0]).args(&words[1..]).args(arguments).current_dir(folder);
        let command = command.env("TERM", "xterm").env("XDG_STATE_HOME", folder).env_remove("NO_COLOR");
        let child = command.envs(variables.iter().copied()).spawn(pts)?;
        let (pty, (sender, screen)) = (Arc::new(pty), mpsc::channel());
        let reader = Arc::clone(&pty);
        thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(length @ 1..) = (&*reader).read(&mut buffer)
                && sender.send(buffer[..length].to_vec()).is_ok()
            {}
        });
        Ok(Terminal { pty, child, screen, unread: String::new() })
    }

    fn expect(&mut self, text: &str) -> Tested {
        let start = std::time::Instant::now();
        loop {
            if let Some(at) = self.unread.find(text) {
                self.unread.drain(..at + text.len());
                return Ok(());
            }
            let bytes = self.screen.recv_timeout(DEADLINE.saturating_sub(start.elapsed()));
            let bytes = bytes.map_err(|_| format!("expected {text:?}, but the terminal shows {:?}", self.unread))?;
            self.unread += &String::from_utf8_lossy(&bytes);
        }
    }

    fn press(&mut self, keys: &str) -> Tested {
        Ok((&*self.pty).write_all(keys.as_bytes())?)
    }

    fn enter(&mut self, line: &str) -> Tested {
        self.expect(READY)?;
        self.press(&format!("{line}\r"))
    }

    fn leave(mut self) -> Tested {
        self.expect(READY)?;
        self.press(CTRL_D)?;
        match harness::wait(&mut self.child)? {
            Some(0) => Ok(()),
            status => Err(format!("the prompt ended with status {status:?}").into()),
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
