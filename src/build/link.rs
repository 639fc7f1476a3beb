//! Joins an object with the runtime, through the system's archiver and C compiler.
//!
//! They run in a private folder, on files with fixed names. So no path reaches the output, and no name of the user's
//! can pass for an option.

use super::{Build, Emit, Error, cause};
use cac_compiler::Object;
use cac_compiler::object::{RUNTIME, Target};
use cac_runtime::runtime_symbol;
use std::path::{self, Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};
use tempfile::TempDir;

pub struct Tools {
    pub target: Target,
    linker: PathBuf,
    /// Absent for the runtime that is built in.
    archive: Option<Vec<u8>>,
}

const OUTPUT: &str = "output";
/// Of what a tool that fails has said.
const MOST_LINES: usize = 20;

impl Tools {
    pub fn new(build: &Build, target: Target) -> Result<Tools, Error> {
        if target != Target::HOST && build.emit != Emit::Object {
            let links = matches!(build.emit, Emit::Executable | Emit::DynamicLibrary);
            let linker = "`--linker PROGRAM`, a C compiler for that target";
            let runtime = "`--runtime ARCHIVE`, which `cac build --emit runtime` writes on that target";
            let missing = [(links && build.linker.is_none(), linker), (build.runtime.is_none(), runtime)];
            let missing: Vec<&str> = missing.iter().filter(|need| need.0).map(|need| need.1).collect();
            if !missing.is_empty() {
                let missing = missing.join(", and ");
                return Err(Error::Refused(format!(
                    "linking for {target} needs {missing}; `--emit obj` needs neither"
                )));
            }
        }
        let archive = build.runtime.as_deref().map(|path| read_runtime(path, target)).transpose()?;
        Ok(Tools { target, linker: build.linker.clone().unwrap_or("cc".into()), archive })
    }

    /// The archive of the runtime.
    pub fn runtime(&self) -> Result<Vec<u8>, Error> {
        self.archive.clone().map_or_else(|| self.archive_with(&[]), Ok)
    }

    /// The contents of the output.
    pub fn finish(&self, emit: Emit, object: Object) -> Result<Vec<u8>, Error> {
        if emit == Emit::Object {
            return Ok(object.bytes);
        }
        if emit == Emit::StaticLibrary {
            return self.archive_with(&[("rules.o", &object.bytes)]);
        }
        let runtime = self.archive.as_deref().map_or(("runtime.o", RUNTIME), |archive| ("runtime.a", archive));
        let (exports, options): (String, &[&str]) = match (self.target.is_apple(), emit == Emit::Executable) {
            (false, true) => (String::new(), &["-static-libgcc"]),
            (false, false) => (
                format!("{{ global: {}; local: *; }};\n", object.symbols.join("; ")),
                &["-shared", "-Wl,--version-script=exports"],
            ),
            (true, true) => (String::new(), &[]),
            (true, false) => (
                object.symbols.iter().map(|symbol| format!("_{symbol}\n")).collect(),
                &["-dynamiclib", "-Wl,-exported_symbols_list,exports"],
            ),
        };
        let folder = scratch(&[("rules.o", &object.bytes), runtime, ("exports", exports.as_bytes())])?;
        let mut command = tool(&self.linker);
        command.args(["-o", OUTPUT, "rules.o", runtime.0]).args(options);
        match self.target.is_apple() {
            true => command.args(["-Wl,-dead_strip", &format!("-Wl,-final_output,@rpath/lib{}.dylib", object.prefix)]),
            false => command.args(["-Wl,--gc-sections,--strip-debug,--as-needed", "-lpthread", "-ldl"]),
        };
        produce(command, &folder, "install a C compiler, or name one with `--linker`")
    }

    fn archive_with(&self, members: &[(&str, &[u8])]) -> Result<Vec<u8>, Error> {
        let runtime = self.archive.as_deref().map_or(("runtime.o", RUNTIME), |archive| (OUTPUT, archive));
        let files = [&[runtime], members].concat();
        let mut command = tool(Path::new(&env::var_os("AR").filter(|name| !name.is_empty()).unwrap_or("ar".into())));
        // Each archiver has its own way to leave out dates and owners.
        command.env("ZERO_AR_DATE", "1").args([if Target::HOST.is_apple() { "rcs" } else { "rcsD" }, OUTPUT]);
        command.args(files.iter().map(|file| file.0).filter(|&name| name != OUTPUT));
        produce(command, &scratch(&files)?, "install binutils, or name an archiver in `AR`")
    }
}

fn read_runtime(path: &Path, target: Target) -> Result<Vec<u8>, Error> {
    let refuse = |cause: &str| Error::Refused(format!("cannot use {} as the runtime: {cause}", path.display()));
    let bytes = if path.exists() && !path.is_file() { Ok(Vec::new()) } else { fs::read(path) };
    let (bytes, entry) = (bytes.map_err(|error| refuse(&cause(&error)))?, runtime_symbol!("main").as_bytes());
    match () {
        () if !bytes.starts_with(b"!<arch>\n") => Err(refuse("it is not an archive")),
        () if !bytes.windows(entry.len()).any(|part| part == entry) => Err(refuse("it is not of this version of cac")),
        () if !target.has_object_in(&bytes) => Err(refuse(&format!("it is not for {target}"))),
        () => Ok(bytes),
    }
}

/// A path to a program must stay right in another folder. A bare name is sought in `PATH`.
fn tool(program: &Path) -> Command {
    let absolute = path::absolute(program).ok().filter(|_| program.components().count() > 1);
    Command::new(absolute.as_deref().unwrap_or(program))
}

fn scratch(files: &[(&str, &[u8])]) -> Result<TempDir, Error> {
    let fill = |folder: TempDir| {
        files.iter().try_for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes)).map(|()| folder)
    };
    tempfile::tempdir().and_then(fill).map_err(|error| {
        Error::Refused(format!("cannot write temporary files in {}: {}", env::temp_dir().display(), cause(&error)))
    })
}

fn produce(mut command: Command, folder: &TempDir, advice: &str) -> Result<Vec<u8>, Error> {
    let program = command.get_program().display().to_string();
    let ended = command.current_dir(folder.path()).stdin(Stdio::null()).output();
    let ended =
        ended.map_err(|error| Error::Refused(format!("cannot run `{program}`: {}; {advice}", cause(&error))))?;
    if !ended.status.success() {
        let said = String::from_utf8_lossy(&ended.stderr).lines().take(MOST_LINES).collect::<Vec<&str>>().join("\n");
        return Err(Error::Refused(format!("`{program}` failed ({})\n{said}", ended.status).trim_end().into()));
    }
    fs::read(folder.path().join(OUTPUT)).map_err(|_| Error::Refused(format!("`{program}` wrote no output")))
}
