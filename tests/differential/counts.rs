//! Named counts, and the one-line form in which a worker reports them.

use cac_compiler::ir::Rewrite;
use std::collections::BTreeMap;
use std::fmt;

#[derive(Default)]
pub struct Counts(BTreeMap<String, u64>);

impl Counts {
    pub fn add(&mut self, name: &str, count: u64) {
        *self.0.entry(name.into()).or_default() += count;
    }

    pub fn get(&self, name: &str) -> u64 {
        self.0.get(name).copied().unwrap_or(0)
    }

    pub fn to_line(&self) -> String {
        self.0.iter().map(|(name, count)| format!("{name}={count};")).collect()
    }

    pub fn add_line(&mut self, line: &str) {
        for (name, count) in line.split(';').filter_map(|entry| entry.split_once('=')) {
            self.add(name, count.parse().expect("a worker writes numbers"));
        }
    }
}

pub fn rewrite_name(pass: &str, rewrite: Rewrite) -> String {
    format!("rewrites of {pass}: {rewrite:?}")
}

impl fmt::Display for Counts {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|(name, count)| writeln!(out, "{count:>9}  {name}"))
    }
}
