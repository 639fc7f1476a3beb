//! The compiler's imports run one way.

use crate::harness::{self, Tested};
use libtest_mimic::Trial;
use std::path::Path;

pub fn trials() -> Vec<Trial> {
    vec![Trial::test("stages::imports-run-one-way", one_way)]
}

/// The table in the crate's documentation gives the order.
fn one_way() -> Tested {
    let root = harness::read(Path::new("compiler/src/lib.rs"));
    let stages: Vec<&str> =
        root.lines().filter(|line| line.starts_with("//! |")).filter_map(|row| row.split('`').nth(1)).collect();
    let position = |name: &str| stages.iter().position(|&stage| stage == name);
    for path in harness::files("compiler/src", "rs").iter().filter(|path| !path.ends_with("lib.rs")) {
        let stage = path.iter().nth(2).and_then(|name| name.to_str()).unwrap_or_default().trim_end_matches(".rs");
        let own = position(stage).ok_or_else(|| format!("{path:?} is in no stage"))?;
        for rest in harness::read(path).split("crate::").skip(1) {
            let imported = rest.split(|c: char| !c.is_ascii_lowercase()).next().unwrap_or_default();
            assert!(position(imported).is_some_and(|other| other <= own), "{path:?} imports `{imported}`");
        }
    }
    Ok(())
}
