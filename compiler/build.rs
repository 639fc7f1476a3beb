//! Compiles the runtime once more, into the one object that built programs link. The crate embeds it, so an
//! installed `cac` needs no checkout and no Rust compiler.

use std::env;
use std::path::PathBuf;
use std::process::Command;

fn main() {
    let variable = |name: &str| env::var(name).unwrap_or_else(|_| panic!("cargo sets {name}"));
    let (sources, folder) = (variable("DEP_CAC_RUNTIME_SOURCES"), PathBuf::from(variable("OUT_DIR")));
    println!("cargo::rerun-if-changed={sources}");
    println!("cargo::rustc-env=CAC_TARGET={}", variable("TARGET"));

    // Link-time optimisation takes in the part of `std` that is used, and hides it. It only runs if the archive is
    // asked for too, whose other members do what the C compiler's own library does.
    let level = if variable("PROFILE") == "release" { "-Copt-level=3" } else { "-Copt-level=0" };
    let mut rustc = Command::new(variable("RUSTC"));
    rustc.current_dir(sources).args(["lib.rs", "--crate-name=runtime", "--edition=2024", "--cfg=standalone", level]);
    rustc.args(["--crate-type=staticlib", "--emit=obj,link", "-Clto=fat", "-Ccodegen-units=1", "--cap-lints=allow"]);
    rustc.args(["-Cdebug-assertions=no", "--target", &variable("TARGET"), "--out-dir"]).arg(&folder);
    assert!(rustc.status().expect("rustc runs").success(), "the runtime does not compile alone");

    // A few symbols of `std` are still global, and would clash with those of a Rust program that links the object
    // statically. Nothing else needs this step, so it may fail.
    let linker = env::var("RUSTC_LINKER").unwrap_or_default();
    let objcopy = format!("{}objcopy", linker.strip_suffix("gcc").unwrap_or_default());
    let options = ["--strip-debug", "--remove-section=.group", "--wildcard", "--keep-global-symbol=cac_*"];
    if variable("CARGO_CFG_TARGET_OS") == "linux" {
        let _ = Command::new(objcopy).args(options).arg(folder.join("runtime.o")).status();
    }
}
