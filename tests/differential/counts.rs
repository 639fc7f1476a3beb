//! Named counts, and the one-line form in which a worker reports them.

use std::collections::BTreeMap;
use std::fmt;

#[derive(Default)]
pub struct Counts(BTreeMap<String, u64>);

impl Counts {
    pub fn add(&mut self, name: &str, count: u64) {
        *self.0.entry(name.into()).or_default() += count;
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

impl fmt::Display for Counts {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|(name, count)| writeln!(out, "{count:>9}  {name}"))
    }
}
