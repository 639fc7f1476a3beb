//! The reader of `.rec` files: their syntax, their sorts, and the brief look at their rules that a run takes.

#![no_main]

use cac_elaborator::rec;
use cac_fuzz::CONTROL;
use cac_runtime::catalog::{SortId, SymbolId};
use cac_schema::{Signature, validate};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    cac_fuzz::load(bytes, |file, text| {
        let (spec, diagnostics) = cac_frontend::rec::parse(file, text);
        if diagnostics.iter().any(|diagnostic| diagnostic.severity == cac_frontend::Severity::Error) {
            return diagnostics;
        }
        let mut signature = Signature::default();
        if let Err(errors) = rec::check(&mut signature, &[spec]) {
            return errors;
        }
        let sorts: Vec<SortId> = (0..signature.sorts().len() as u32).map(SortId).collect();
        let errors = validate::sorts(&mut signature, &sorts, false);
        let symbols = (0..signature.symbols().len() as u32).map(SymbolId);
        let symbols: Vec<SymbolId> = symbols.filter(|&symbol| !signature[symbol].is_constructor()).collect();
        if errors.is_empty() {
            cac_prover::briefly(&signature, &symbols, &CONTROL);
        }
        diagnostics.into_iter().chain(errors).collect()
    });
});
