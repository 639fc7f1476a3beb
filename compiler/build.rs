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

    let rustc = |name: &str| {
        let mut rustc = Command::new(variable("RUSTC"));
        rustc.args([
            "--crate-name",
            name,
            "--edition=2024",
            "--cap-lints=allow",
            "-Cdebug-assertions=no",
            "-Ccodegen-units=1",
        ]);
        rustc.arg(if variable("PROFILE") == "release" { "-Copt-level=3" } else { "-Copt-level=0" });
        rustc.args(["--target", &variable("TARGET"), "--out-dir"]).arg(&folder);
        rustc
    };
    let run = |rustc: &mut Command| {
        assert!(rustc.status().expect("rustc runs").success(), "the runtime does not compile alone")
    };

    // One file of the kernel stands in for the whole.
    let vocabulary = PathBuf::from(variable("DEP_CAC_KERNEL_SOURCES"));
    println!("cargo::rerun-if-changed={}", vocabulary.join("vocabulary.rs").display());
    run(rustc("cac_kernel").current_dir(vocabulary).args(["vocabulary.rs", "--crate-type=rlib"]));

    // Link-time optimisation takes in the part of `std` that is used, and hides it. It only runs if the archive is
    // asked for too, whose other members do what the C compiler's own library does.
    let options = [
        "lib.rs",
        "--cfg=standalone",
        "--crate-type=staticlib",
        "--emit=obj,link",
        "-Clto=fat",
        "--extern=cac_kernel",
        "-L",
    ];
    run(rustc("runtime").current_dir(sources).args(options).arg(&folder));

    // A few symbols of `std` are still global, and would clash with those of a Rust program that links the object
    // statically. Nothing else needs this step, so it may fail.
    let linker = env::var("RUSTC_LINKER").unwrap_or_default();
    let objcopy = format!("{}objcopy", linker.strip_suffix("gcc").unwrap_or_default());
    let options = ["--strip-debug", "--remove-section=.group", "--wildcard", "--keep-global-symbol=cac_*"];
    if variable("CARGO_CFG_TARGET_OS") == "linux" {
        let _ = Command::new(objcopy).args(options).arg(folder.join("runtime.o")).status();
    }
}
