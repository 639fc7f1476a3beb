//! Tells the compiler's build script where these sources are, in a checkout or in a registry.

fn main() {
    println!("cargo::metadata=sources={}/src", std::env::var("CARGO_MANIFEST_DIR").expect("cargo sets it"));
    println!("cargo::rustc-check-cfg=cfg(standalone)");
    println!("cargo::rerun-if-changed=build.rs");
}
