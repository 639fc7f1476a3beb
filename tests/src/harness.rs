//! Runs the command under test, with a deadline.

use libtest_mimic::{Failed, Trial};
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};
use tempfile::TempDir;

pub const ENGINES: [&str; 3] = ["interp", "native", "auto"];

/// It turns a hang into a failure, and is no measure of speed.
pub const DEADLINE: Duration = Duration::from_secs(120);

pub type Tested<T = ()> = Result<T, Failed>;

/// How a run ended.
#[derive(Debug, PartialEq, Eq)]
pub struct Outcome {
    /// Absent after a signal.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("this crate lies in the repository")
}

/// The runner, if there is one, and then the binary.
pub fn invocation() -> Vec<String> {
    let runner = env::var("CAC_RUNNER").unwrap_or_default();
    let binary = env::var("CAC_BINARY").unwrap_or_else(|_| env!("CARGO_BIN_EXE_cac-under-test").into());
    runner.split_whitespace().map(String::from).chain([binary]).collect()
}

/// The command, to be run in `folder`.
pub fn cac(folder: &Path) -> Command {
    let words = invocation();
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).current_dir(folder);
    command
}

/// A shell script in which `cac` is the command.
pub fn shell(folder: &Path, script: &str) -> Command {
    let words: Vec<String> = invocation().iter().map(|word| format!("'{}'", word.replace('\'', r"'\''"))).collect();
    let mut command = Command::new("sh");
    command.arg("-c").arg(format!("cac() {{ {} \"$@\"; }}\n{script}", words.join(" "))).current_dir(folder);
    command
}

pub fn run(command: &mut Command) -> Tested<Outcome> {
    let mut files = [tempfile::tempfile()?, tempfile::tempfile()?];
    command.stdin(Stdio::null()).stdout(files[0].try_clone()?).stderr(files[1].try_clone()?);
    let status = wait(&mut command.spawn()?)?;
    let [stdout, stderr] = files.each_mut().map(|file| {
        let mut text = String::new();
        file.rewind().and_then(|()| file.read_to_string(&mut text)).map(|_| text)
    });
    Ok(Outcome { status, stdout: stdout?, stderr: stderr? })
}

pub fn wait(child: &mut Child) -> Tested<Option<i32>> {
    let start = Instant::now();
    while start.elapsed() < DEADLINE {
        if let Some(status) = child.try_wait()? {
            return Ok(status.code());
        }
        thread::sleep((start.elapsed() / 8).clamp(Duration::from_millis(1), Duration::from_millis(50)));
    }
    child.kill()?;
    child.wait()?;
    Err("the command did not end".into())
}

/// A new folder that holds `files`.
pub fn folder(files: &[(&str, impl AsRef<[u8]>)]) -> Tested<TempDir> {
    let folder = tempfile::tempdir()?;
    for (name, contents) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap_or(folder.path()))?;
        fs::write(path, contents)?;
    }
    Ok(folder)
}

/// The files below a folder of the repository that have `extension`, by their paths in the repository.
pub fn files(folder: impl AsRef<Path>, extension: &str) -> Vec<PathBuf> {
    let folder = folder.as_ref();
    let entries = fs::read_dir(repository().join(folder)).unwrap_or_else(|error| panic!("{folder:?}: {error}"));
    let mut found = Vec::new();
    for entry in entries.map(|entry| entry.expect("the folder is readable")) {
        let path = folder.join(entry.file_name());
        if entry.path().is_dir() {
            found.extend(files(&path, extension));
        } else if path.extension().is_some_and(|found| found == extension) {
            found.push(path);
        }
    }
    found.sort();
    found
}

pub fn read(path: &Path) -> String {
    fs::read_to_string(repository().join(path)).unwrap_or_else(|error| panic!("{path:?}: {error}"))
}

/// One test for each engine.
pub fn on_each_engine(name: &str, test: fn(&str) -> Tested) -> [Trial; 3] {
    ENGINES.map(|engine| Trial::test(format!("{name}::{engine}"), move || test(engine)))
}

impl Outcome {
    /// Requires the status, the whole of standard output, and a part of standard error.
    pub fn expect(&self, status: i32, stdout: &str, message: &str) -> Tested {
        if self.status == Some(status) && self.stdout == stdout && self.stderr.contains(message) {
            return Ok(());
        }
        Err(self.fault(&format!("expected status {status}, the output {:?} and the message {message:?}", cut(stdout))))
    }

    pub fn fault(&self, what: &str) -> Failed {
        let Outcome { status, stdout, stderr } = self;
        format!("{what}\nstatus: {status:?}\nstandard output:\n{}\nstandard error:\n{}", cut(stdout), cut(stderr))
            .into()
    }
}

fn cut(text: &str) -> &str {
    &text[..text.floor_char_boundary(4000)]
}
