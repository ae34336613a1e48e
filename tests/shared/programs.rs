//! Outside programs that a test needs.

use std::env;
use std::io::Write;
use std::process::Command;

/// Whether an outside program is missing, so that the test must be skipped. CI has them all.
pub fn lacks(program: &str) -> bool {
    let search = Command::new("sh").args(["-c", &format!("command -v {program}")]).output();
    let missing = !search.unwrap().status.success();
    assert!(!missing || env::var_os("CI").is_none(), "{program} is not installed");
    if missing {
        // Not `eprintln`, which the harness hides.
        let _ = writeln!(std::io::stderr(), "skipping a test: {program} is not installed");
    }
    missing
}
