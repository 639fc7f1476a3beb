//! Runs each `.cac` file below `tests/cases`, and each `cac` block of the manual, on every engine.
//!
//! ```text
//! -- flags: ...      more options for `cac run`
//! -- engines: ...    the engines that the case applies to (default: all)
//! -- error: a b      exit status 1, with one of these codes; otherwise exit status 0
//! -- message: text   standard error contains the text; every rejected file has at least one
//! --> text           the next line of standard output
//! ```
//!
//! A block of the manual needs no message, and its output is compared only if it states some.

use crate::harness::{self, ENGINES, Tested};
use libtest_mimic::Trial;
use std::path::{Path, PathBuf};

pub fn trials() -> Vec<Trial> {
    let files = harness::files("tests/cases", "cac").into_iter().map(|path| Case {
        name: format!("cases::{}", path.strip_prefix("tests/cases").unwrap_or(&path).with_extension("").display()),
        text: harness::read(&path),
        path: Some(path),
    });
    let pages = std::iter::once("README.md".into()).chain(harness::files("docs", "md"));
    files.chain(pages.flat_map(|page| blocks(&page))).flat_map(Case::trials).collect()
}

#[derive(Clone)]
struct Case {
    name: String,
    text: String,
    /// Absent for a block of the manual.
    path: Option<PathBuf>,
}

fn blocks(page: &Path) -> Vec<Case> {
    let (text, mut cases) = (harness::read(page), Vec::new());
    let mut lines = text.lines().zip(1..);
    while let Some((_, number)) = lines.find(|(line, _)| line.trim() == "```cac") {
        let body = lines.by_ref().map(|(line, _)| line).take_while(|line| line.trim() != "```");
        let text = body.flat_map(|line| [line, "\n"]).collect();
        cases.push(Case { name: format!("manual::{}:{number}", page.display()), text, path: None });
    }
    cases
}

impl Case {
    fn trials(self) -> Vec<Trial> {
        let only = self.words("-- engines: ");
        assert!(only.iter().all(|engine| ENGINES.contains(engine)), "{} names an unknown engine", self.name);
        let engines = ENGINES.into_iter().filter(|engine| only.is_empty() || only.contains(engine));
        let trial = |engine| {
            let case = self.clone();
            Trial::test(format!("{}::{engine}", self.name), move || case.run(engine))
        };
        engines.map(trial).collect()
    }

    fn run(&self, engine: &str) -> Tested {
        let scratch = harness::folder(&[("example.cac", &self.text)])?;
        let path = self.path.clone().unwrap_or_else(|| scratch.path().join("example.cac"));
        let mut command = harness::cac(harness::repository());
        command.arg("run").arg(path).args(["--engine", engine]).args(self.words("-- flags: "));
        let outcome = harness::run(&mut command)?;
        let (codes, messages) = (self.words("-- error: "), self.lines("-- message: "));
        let printed = self.lines("--> ");
        // A quoted source line must not stand in for the message.
        let said = |message: &&str| outcome.stderr.lines().any(|line| line.contains(*message) && !is_directive(line));
        let fault = if outcome.status != Some(i32::from(!codes.is_empty())) {
            "the exit status is wrong".into()
        } else if !codes.is_empty() && !codes.iter().any(|code| outcome.stderr.contains(&format!("error[{code}]"))) {
            format!("expected an error with a code among {codes:?}")
        } else if !codes.is_empty() && messages.is_empty() && self.path.is_some() {
            "a rejected case needs a line `-- message: ...`".into()
        } else if let Some(missing) = messages.iter().find(|message| !said(message)) {
            format!("expected the message {missing:?}")
        } else if (self.path.is_some() || !printed.is_empty()) && !outcome.stdout.lines().eq(printed.iter().copied()) {
            format!("expected the output\n{}", printed.join("\n"))
        } else {
            return Ok(());
        };
        Err(outcome.fault(&fault))
    }

    fn lines(&self, directive: &str) -> Vec<&str> {
        self.text.lines().filter_map(|line| line.strip_prefix(directive)).collect()
    }

    fn words(&self, directive: &str) -> Vec<&str> {
        self.lines(directive).into_iter().flat_map(str::split_whitespace).collect()
    }
}

fn is_directive(line: &str) -> bool {
    line.contains("-- message: ")
}
