//! The parser of `.cac` files, and of single terms.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    cac_fuzz::load(bytes, |file, text| {
        let mut diagnostics = cac_frontend::parse(file, text, &|_| false).1;
        diagnostics.truncate(4);
        if cac_frontend::is_term(text, &|_| false) {
            diagnostics.extend(cac_frontend::parse_term(file, text, &|_| false).1);
        }
        diagnostics
    });
});
