//! The `fks-build` command.

fn main() -> std::process::ExitCode {
    fks::internal::fks_build(std::env::args_os()).into()
}
