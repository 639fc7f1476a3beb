//! All of `cac run` on the interpreter. In a file with no warning, each normal form must keep its type.

#![no_main]

use cac_elaborator::{Options, Scope, Task, elaborate};
use cac_frontend::{Diagnostic, FileId};
use cac_fuzz::CONTROL;
use cac_kernel::Error;
use cac_runtime::control::Stop;
use cac_schema::{Engine, Interpreter, Signature, show};
use std::time::Duration;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    cac_fuzz::load(bytes, |file, text| cac_fuzz::within(Duration::from_millis(200), || run(file, text)));
});

fn run(file: FileId, text: &str) -> Vec<Diagnostic> {
    let (syntax, mut diagnostics) = cac_frontend::parse(file, text, &|_| false);
    let (signature, engine) = (&mut Signature::default(), &mut Interpreter::with_budget(CONTROL.clone(), 20_000));
    let options =
        Options { strict: text.contains("--strict"), record: text.contains("--record"), ..Options::default() };
    let elaborated = elaborate(signature, &mut Scope::default(), &syntax, engine, &CONTROL, options);
    diagnostics.extend(elaborated.diagnostics);
    for item in &elaborated.items {
        diagnostics.extend(item.verify(signature, engine).err());
        let (Task::Eval { term, ty }, []) = (&item.task, &diagnostics[..]) else { continue };
        match engine.normalise(signature, &[], term, ty) {
            Ok(normal) => {
                let (shown, typed) = (show::term(signature, &[], &normal), signature.typing(engine).check(&normal, ty));
                assert!(!matches!(typed, Err(Error::Type(_))), "the normal form {shown} has lost its type");
            }
            Err(stop) => assert!(!matches!(stop, Stop::Fault(_)), "{stop}"),
        }
    }
    diagnostics.truncate(4);
    diagnostics
}
