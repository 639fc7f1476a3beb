//! End-to-end tests of cac.
