//! The `cac` command.

fn main() {}
