//! The Rust interface, on every engine.

use crate::harness::{self, Tested, on_each_engine};
use crate::limits::RUNAWAYS;
use cac::{Engine, ErrorKind, Options, Program};
use libtest_mimic::Trial;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

pub fn trials() -> Vec<Trial> {
    [
        on_each_engine("library::a-failed-call-changes-nothing", failed_call),
        on_each_engine("library::goes-on-after-an-interrupt", interrupt),
        on_each_engine("library::goes-on-after-the-memory-limit", memory),
        on_each_engine("library::rec", specification),
    ]
    .into_iter()
    .flatten()
    .collect()
}

pub fn options(engine: &str) -> Options {
    Options::default().memory_limit(64 << 20).engine(match engine {
        "interp" => Engine::Interpreter,
        "native" => Engine::Native,
        _ => Engine::Auto,
    })
}

fn runaways(engine: &str) -> Tested<Program> {
    let mut program = Program::new(options(engine))?;
    program.check("runaways.cac", RUNAWAYS)?;
    Ok(program)
}

fn failed_call(engine: &str) -> Tested {
    let mut program = runaways(engine)?;
    let error = program.check("a.cac", "def x : nat := 1\nassert x == 2").expect_err("the assertion is false");
    assert!(error.kind() == ErrorKind::Rejected && error.to_string().starts_with("error[assert]"), "{error}");
    program.check("b.cac", "def x : nat := 2\nassert x == 2")?;
    assert_eq!(program.normalise("s(x)")?, "3");
    assert_eq!((program.convert("x", "2 -- two")?, program.convert("x", "3")?), (true, false));
    for (left, right, code) in [("x", "true", "error[type]"), ("x) == (x", "x", "error[syntax]")] {
        let error = program.convert(left, right).expect_err("the terms cannot be compared");
        assert!(error.to_string().starts_with(code), "{error}");
    }
    Ok(())
}

fn interrupt(engine: &str) -> Tested {
    let mut program = runaways(engine)?;
    let (interrupter, stopped) = (program.interrupter(), AtomicBool::new(false));
    let result = thread::scope(|scope| {
        scope.spawn(|| {
            while !stopped.load(Ordering::SeqCst) {
                thread::sleep(Duration::from_millis(50));
                interrupter.interrupt();
            }
        });
        let result = program.normalise("spin(true)");
        stopped.store(true, Ordering::SeqCst);
        result
    });
    assert_eq!(result.map_err(|error| error.kind()), Err(ErrorKind::Interrupted));
    assert_eq!(program.normalise("full(1)")?, "node(leaf, leaf)");
    Ok(())
}

fn memory(engine: &str) -> Tested {
    let mut program = runaways(engine)?;
    for runaway in ["dive(true)", "hoard(full(1))", "full(60)"] {
        assert_eq!(program.normalise(runaway).map_err(|error| error.kind()), Err(ErrorKind::Limit), "{runaway}");
        assert_eq!(program.normalise("full(1)")?, "node(leaf, leaf)");
    }
    Ok(())
}

fn specification(engine: &str) -> Tested {
    let folder = harness::folder(&[
        ("lib/bool.rec", "REC-SPEC Bool SORTS B CONS t : -> B  f : -> B END-SPEC"),
        ("not.rec", "REC-SPEC Not : Bool OPNS not : B -> B RULES not(t) -> f  not(f) -> t END-SPEC"),
    ])?;
    let mut program = Program::new(options(engine).include(folder.path().join("lib")).verify(true))?;
    program.load(folder.path().join("not.rec"))?;
    assert_eq!(program.normalise("not(t)")?, "f");
    assert_eq!((program.convert("not(not(t))", "t")?, program.convert("not(t)", "t")?), (true, false));
    Ok(())
}
