//! Finding source files and reading them. This is all the file input that the library does.

use cac_frontend::source::{self, DecodeError, LARGEST_FILE};
use cac_frontend::{Code, Diagnostic, Span};
use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The name and the text of each module of the standard library.
pub const STANDARD: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/stdlib.rs"));

/// A decoded source that is not yet loaded.
#[derive(Clone, Debug)]
pub struct Input {
    /// What messages call it.
    pub name: String,
    pub text: String,
    pub format: Format,
    pub origin: Origin,
    /// Where its imports are sought first.
    pub folder: PathBuf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Cac,
    Rec,
    Ari,
}

/// Two imports with one origin are one module.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    File(PathBuf),
    Standard(&'static str),
    /// Text that nothing can import.
    Text,
}

/// A place that an import names.
#[derive(Clone, Debug)]
pub enum Found {
    File(PathBuf),
    Standard(&'static str, &'static str),
}

/// The texts that an editor holds. Each stands for its file, whether or not that exists.
pub type Buffers = HashMap<Origin, Arc<str>>;

/// Where an import is sought.
pub struct Places<'a> {
    pub folders: Vec<&'a Path>,
    pub buffers: &'a Buffers,
}

pub type Opened<T> = Result<T, Box<Diagnostic>>;

impl Input {
    pub fn file(path: &Path) -> Opened<Input> {
        Ok(Input::read(path.display().to_string(), File::open(path).and_then(read_file))?.at(path))
    }

    /// The text that an editor holds, for a file or for none.
    pub fn buffer(path: Option<&Path>, text: &str) -> Input {
        let name = path.map_or("<buffer>".into(), |path| path.display().to_string());
        let input = Input::decoded(name, source::tidy(text.into()));
        if let Some(path) = path { input.at(path) } else { input }
    }

    pub fn standard_input() -> Opened<Input> {
        Input::read("<stdin>".into(), read_all(io::stdin().lock(), 0))
    }

    pub fn text(name: &str, text: &str) -> Opened<Input> {
        Input::read(name.into(), Ok(text.into()))
    }

    fn read(name: String, bytes: io::Result<Vec<u8>>) -> Opened<Input> {
        let refuse = |code, cause: String| Box::new(Diagnostic::unplaced(code, format!("cannot read {name}: {cause}")));
        let bytes = bytes.map_err(|error| match error.kind() {
            io::ErrorKind::OutOfMemory => refuse(Code::Limit, error.kind().to_string()),
            io::ErrorKind::FileTooLarge => refuse(Code::Limit, DecodeError::TooLarge.to_string()),
            io::ErrorKind::NotFound => refuse(Code::Import, "there is no such file".into()),
            io::ErrorKind::IsADirectory => refuse(Code::Import, "it is a folder".into()),
            _ => refuse(Code::Import, error.to_string()),
        })?;
        let text = source::decode(bytes).map_err(|error| refuse(Code::Syntax, error.to_string()))?;
        Ok(Input::decoded(name, text))
    }

    fn decoded(name: String, text: String) -> Input {
        Input { format: Format::of_text(&text), name, text, origin: Origin::Text, folder: PathBuf::new() }
    }

    fn at(self, path: &Path) -> Input {
        let folder = path.parent().map(Path::to_owned).unwrap_or_default();
        Input { format: Format::of_extension(path).unwrap_or(self.format), origin: Origin::of(path), folder, ..self }
    }
}

/// The text of a file as an editor would show it, without a byte-order mark.
pub fn as_shown(path: &Path) -> Option<String> {
    let text = source::characters(File::open(path).and_then(read_file).ok()?).ok()?;
    Some(text.strip_prefix('\u{FEFF}').unwrap_or(&text).into())
}

fn read_file(file: File) -> io::Result<Vec<u8>> {
    let size = file.metadata()?.len();
    if size > LARGEST_FILE as u64 { Err(io::ErrorKind::FileTooLarge.into()) } else { read_all(file, size as usize) }
}

fn read_all(reader: impl Read, expected: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(expected)?;
    reader.take(LARGEST_FILE as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > LARGEST_FILE { Err(io::ErrorKind::FileTooLarge.into()) } else { Ok(bytes) }
}

impl Format {
    fn of_extension(path: &Path) -> Option<Format> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "cac" => Some(Format::Cac),
            "rec" => Some(Format::Rec),
            "ari" => Some(Format::Ari),
            _ => None,
        }
    }

    /// No two formats can start alike.
    fn of_text(text: &str) -> Format {
        match text.trim_start() {
            start if start.starts_with(['#', '%']) || start.starts_with("REC-SPEC") => Format::Rec,
            start if start.starts_with([';', '(']) => Format::Ari,
            _ => Format::Cac,
        }
    }
}

impl Origin {
    /// A file has the same origin before it is first saved.
    pub fn of(path: &Path) -> Origin {
        let resolved = |known: &Path| Some(fs::canonicalize(known).ok()?.join(path.strip_prefix(known).ok()?));
        let whole = fs::canonicalize(path).ok();
        Origin::File(whole.or_else(|| path.ancestors().skip(1).find_map(resolved)).unwrap_or_else(|| path.to_owned()))
    }
}

impl Found {
    /// The module `a.b`: built in if `a` is `std`, else `a/b.cac` in the first folder that has it.
    pub fn module(name: &str, span: Span, places: &Places) -> Opened<Found> {
        if name.starts_with("std.") {
            let found = STANDARD.iter().find(|(known, _)| *known == name);
            return found.map(|&(name, text)| Found::Standard(name, text)).ok_or_else(|| {
                let known: Vec<&str> = STANDARD.iter().map(|&(name, _)| name).collect();
                let error = Diagnostic::error(Code::Import, span, format!("there is no standard module `{name}`"));
                error.note(format!("there are {}", known.join(", "))).into()
            });
        }
        let stem = name.rsplit('.').next().unwrap_or(name);
        let fits = |found: &str| found.starts_with(stem);
        search(name, span, places, &format!("{}.cac", name.replace('.', "/")), fits)
    }

    /// The file of the REC specification `name`, in any letter case.
    pub fn specification(name: &str, span: Span, places: &Places) -> Opened<Found> {
        search(name, span, places, &format!("{}.rec", name.to_lowercase()), |_| true)
    }

    pub fn origin(&self) -> Origin {
        match self {
            Found::File(path) => Origin::of(path),
            Found::Standard(name, _) => Origin::Standard(name),
        }
    }

    /// Reads the file that the import at `span` names.
    pub fn open(&self, span: Span, buffers: &Buffers) -> Opened<Input> {
        let input = match self {
            Found::File(path) => match buffers.get(&self.origin()) {
                Some(text) => Ok(Input::buffer(Some(path), text)),
                None => Input::file(path),
            },
            Found::Standard(name, text) => Input::text(&format!("<{name}>"), text),
        };
        let input = input.map_err(|error| error.label(span, ""))?;
        Ok(Input { origin: self.origin(), ..input })
    }
}

/// Seeks `relative`, or else a file whose name differs from it only in case and accent form, and `fits`.
fn search(name: &str, span: Span, places: &Places, relative: &str, fits: impl Fn(&str) -> bool) -> Opened<Found> {
    let paths: Vec<PathBuf> = places.folders.iter().map(|folder| folder.join(relative)).collect();
    for path in &paths {
        if path.is_file() || places.buffers.contains_key(&Origin::of(path)) {
            return Ok(Found::File(path.clone()));
        }
        match &respellings(path, &fits)[..] {
            [] => {}
            [only] => return Ok(Found::File(only.clone())),
            [first, second, ..] => {
                let message = format!("`{name}` could be {} or {}", first.display(), second.display());
                return Err(Diagnostic::error(Code::Import, span, message).note("rename one of them").into());
            }
        }
    }
    let tried: Vec<String> = paths.iter().map(|path| path.display().to_string()).collect();
    let error = Diagnostic::error(Code::Import, span, format!("cannot find `{name}`"));
    Err(error.note(format!("looked for {}; `-I DIR` adds a folder", tried.join(", "))).into())
}

fn respellings(path: &Path, fits: impl Fn(&str) -> bool) -> Vec<PathBuf> {
    let wanted = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let entries = fs::read_dir(Path::new(".").join(path).with_file_name("")).into_iter().flatten().flatten();
    let matches = |found: String| found.to_lowercase() == wanted && fits(&found);
    let names = entries.map(|entry| entry.file_name());
    let names = names.filter(|name| source::decode(name.as_encoded_bytes()).is_ok_and(matches));
    let mut paths: Vec<PathBuf> = names.map(|name| path.with_file_name(name)).collect();
    paths.sort();
    paths
}
