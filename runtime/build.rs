//! Tells the compiler's build script where these sources are, in a checkout or in a registry.

fn main() {
    let folder = std::env::var("CARGO_MANIFEST_DIR").expect("cargo sets it");
    println!("cargo::metadata=sources={folder}/src");
    println!("cargo::rustc-check-cfg=cfg(standalone)");
    // With the whole path, this runs again if another checkout has used the same target folder.
    println!("cargo::rerun-if-changed={folder}/build.rs");
}
