//! Lists the files of `stdlib/`, so that the binary carries them as the modules `std.*`.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let variable = |name| env::var_os(name).map(PathBuf::from).ok_or(io::ErrorKind::NotFound);
    let mut entries = Vec::new();
    list(&variable("CARGO_MANIFEST_DIR")?.join("stdlib"), "std", &mut entries)?;
    entries.sort();
    println!("cargo::rerun-if-changed=stdlib");
    fs::write(variable("OUT_DIR")?.join("stdlib.rs"), format!("&[{}]", entries.join(", ")))
}

fn list(folder: &Path, prefix: &str, entries: &mut Vec<String>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let name = format!("{prefix}.{}", path.file_stem().unwrap_or_default().display());
        if path.is_dir() {
            list(&path, &name, entries)?;
        } else if path.extension().is_some_and(|extension| extension == "cac") {
            entries.push(format!("({name:?}, include_str!({path:?}))"));
        }
    }
    Ok(())
}
