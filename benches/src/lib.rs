//! Benchmarks of cac.
