//! Tells the compiler's build script where `vocabulary.rs` is, which the runtime of built programs shares.

fn main() {
    println!("cargo::metadata=sources={}/src", std::env::var("CARGO_MANIFEST_DIR").expect("cargo sets it"));
    println!("cargo::rerun-if-changed=build.rs");
}
