//! The reader of `.ari` problems, up to the rules that the prover is given.

#![no_main]

use cac_frontend::ari::{self, Problem};
use cac_fuzz::CONTROL;
use cac_prover::Claim;
use cac_schema::first_order::Trs;
use std::time::Duration;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    cac_fuzz::load(bytes, |file, text| {
        match ari::parse(file, text) {
            Err(error) => return vec![error],
            Ok(Problem::FirstOrder(system)) => drop(Trs::from_ari(&system)),
            // A higher-order problem is typed only on the way to its proof.
            Ok(problem) => {
                cac_fuzz::within(Duration::from_millis(50), || {
                    cac_prover::problem(Claim::Termination, &problem, &CONTROL)
                });
            }
        }
        Vec::new()
    });
});
