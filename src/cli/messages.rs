//! What goes to standard error. Colour is for terminals only, and respects `NO_COLOR`.

use std::io::Write;

use anstyle::AnsiColor;

pub(super) fn error(message: &str) {
    labelled("error", AnsiColor::Red, message);
}

pub(super) fn warning(message: &str) {
    labelled("warning", AnsiColor::Yellow, message);
}

pub(super) fn note(message: &str) {
    labelled("note", AnsiColor::Cyan, message);
}

fn labelled(label: &str, colour: AnsiColor, message: &str) {
    let style = colour.on_default().bold();
    plain(&format!("{style}{label}:{style:#} {message}"));
}

/// There is nowhere to report a failure to report.
pub(super) fn plain(message: &str) {
    let _ = anstream::stderr().write_all(format!("{message}\n").as_bytes());
}
