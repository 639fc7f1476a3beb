//! Writes the outputs of a build. Each appears whole or not at all, and none appears until all are ready.

use super::{Error, cause};
use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

pub struct Outputs {
    /// The inputs and the outputs so far, without links.
    taken: Vec<PathBuf>,
    staged: Vec<(PathBuf, Staged)>,
}

enum Staged {
    /// Beside its place.
    File(NamedTempFile, PathBuf),
    /// For a device or a pipe, which must not be replaced.
    Stream(Vec<u8>),
}

impl Outputs {
    pub fn new(inputs: &[&Path]) -> Outputs {
        Outputs { taken: inputs.iter().filter_map(|path| fs::canonicalize(path).ok()).collect(), staged: Vec::new() }
    }

    pub fn stage(&mut self, path: &Path, bytes: Vec<u8>, executable: bool) -> Result<(), Error> {
        let staged = match fs::metadata(path) {
            Ok(found) if found.is_dir() => Err(io::Error::other("it is a folder")),
            Ok(found) if !found.is_file() => Ok(Staged::Stream(bytes)),
            _ => self.stage_file(path, &bytes, executable),
        };
        self.staged.push((path.into(), staged.map_err(|error| unwritable(path, &error))?));
        Ok(())
    }

    pub fn commit(self) -> Result<(), Error> {
        self.staged.into_iter().try_for_each(|(path, staged)| {
            let written = match staged {
                Staged::File(file, place) => file.persist(place).map(drop).map_err(|failure| failure.error),
                Staged::Stream(bytes) => fs::write(&path, bytes),
            };
            written.map_err(|error| unwritable(&path, &error))
        })
    }

    fn stage_file(&mut self, path: &Path, bytes: &[u8], executable: bool) -> io::Result<Staged> {
        let place = fs::canonicalize(path).or_else(|error| {
            let name = path.file_name().ok_or(error)?;
            fs::canonicalize(Path::new(".").join(path).with_file_name("")).map(|folder| folder.join(name))
        })?;
        if self.taken.contains(&place) {
            return Err(io::Error::other("it is an input, or another output"));
        }
        self.taken.push(place.clone());
        // The process's mask takes away from these.
        let permissions = Permissions::from_mode(if executable { 0o777 } else { 0o666 });
        let mut file = tempfile::Builder::new().permissions(permissions).tempfile_in(place.with_file_name(""))?;
        file.as_file_mut().write_all(bytes)?;
        Ok(Staged::File(file, place))
    }
}

/// A rule that `make` and `ninja` both read. Each input has an empty rule too, so that it may be deleted.
pub fn dependencies(output: &Path, inputs: &[&Path]) -> Result<Vec<u8>, Error> {
    let inputs = inputs.iter().map(|path| escape(path)).collect::<Result<Vec<Vec<u8>>, Error>>()?;
    let mut text = [escape(output)?, b":".into()].concat();
    inputs.iter().for_each(|input| text.extend([b" ", &input[..]].concat()));
    text.push(b'\n');
    inputs.iter().for_each(|input| text.extend([&input[..], b":\n"].concat()));
    Ok(text)
}

fn escape(path: &Path) -> Result<Vec<u8>, Error> {
    let mut text = Vec::new();
    for &byte in path.as_os_str().as_encoded_bytes() {
        match byte {
            b'\n' | b'\r' | b'\t' => return Err(Error::Refused(format!("a depfile cannot name {path:?}"))),
            b' ' | b'#' | b':' => text.extend([b'\\', byte]),
            b'$' => text.extend(b"$$"),
            _ => text.push(byte),
        }
    }
    Ok(text)
}

fn unwritable(path: &Path, error: &io::Error) -> Error {
    Error::Refused(format!("cannot write {}: {}", path.display(), cause(error)))
}
