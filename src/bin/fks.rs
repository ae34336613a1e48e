//! The `fks` command.

fn main() -> std::process::ExitCode {
    fks::internal::fks(std::env::args_os()).into()
}
