//! Tells the compiler's build script where `vocabulary.rs` is, which the runtime of built programs shares.

fn main() {
    let folder = std::env::var("CARGO_MANIFEST_DIR").expect("cargo sets it");
    println!("cargo::metadata=sources={folder}/src");
    // With the whole path, this runs again if another checkout has used the same target folder.
    println!("cargo::rerun-if-changed={folder}/build.rs");
}
