//! The `cac` command.

fn main() -> std::process::ExitCode {
    cac::command::main()
}
