//! The `cac` command.

#[global_allocator]
static ALLOCATOR: cac::command::Allocator = cac::command::Allocator;

fn main() -> std::process::ExitCode {
    cac::command::main()
}
