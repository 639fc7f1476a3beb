//! Uses `cac` as a library: `cargo run --example client`.

use cac::{Engine, ErrorKind, Options, Program};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

const RULES: &str = "
sort nat := 0 | s(nat)

fun ack(nat, nat) : nat
  | ack(0, y) => s(y)
  | ack(s(x), 0) => ack(x, 1)
  | ack(s(x), s(y)) => ack(x, ack(s(x), y))
";

fn main() -> Result<(), cac::Error> {
    let mut program = Program::new(Options::default().engine(Engine::Native))?;
    for warning in program.check("ack.cac", RULES)? {
        eprintln!("{warning}");
    }
    println!("ack(3, 5) = {}", program.normalise("ack(3, 5)")?);
    println!("ack(2, 3) is 9: {}", program.convert("ack(2, 3)", "9")?);

    // A time limit is a thread that interrupts.
    let (done, waiting) = mpsc::channel::<()>();
    let interrupter = program.interrupter();
    let timer = thread::spawn(move || {
        while waiting.recv_timeout(Duration::from_millis(100)) == Err(RecvTimeoutError::Timeout) {
            interrupter.interrupt();
        }
    });
    match program.normalise("ack(5, 5)") {
        Err(error) if error.kind() == ErrorKind::Interrupted => println!("ack(5, 5) takes too long"),
        result => println!("ack(5, 5) = {}", result?),
    }
    drop(done);
    timer.join().expect("the timer does not panic");

    println!("ack(1, 1) = {}", program.normalise("ack(1, 1)")?);
    Ok(())
}
