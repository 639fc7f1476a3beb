//! The end-to-end tests. Each module lists its own; most are files, run through the command.
//!
//! | variable | meaning |
//! |---|---|
//! | `CAC_BINARY` | the absolute path of another `cac` to test |
//! | `CAC_RUNNER` | a command that runs it, such as `qemu-aarch64 -L /usr/aarch64-linux-gnu` |
//! | `CAC_BLESS` | rewrite the transcripts and the pinned counts with what is printed |

mod build;
mod cases;
mod differential;
mod editor;
mod flat;
mod forms;
mod harness;
mod library;
mod limits;
mod native;
mod nesting;
mod proofs;
mod stages;
mod terminal;
mod transcripts;

use libtest_mimic::Arguments;
use std::process::ExitCode;

fn main() -> ExitCode {
    let modules = [
        cases::trials,
        transcripts::trials,
        editor::trials,
        forms::trials,
        limits::trials,
        native::trials,
        nesting::trials,
        terminal::trials,
        library::trials,
        flat::trials,
        differential::trials,
        build::trials,
        proofs::trials,
        stages::trials,
    ];
    libtest_mimic::run(&Arguments::from_args(), modules.iter().flat_map(|trials| trials()).collect()).exit_code()
}
