//! What goes to standard output.

use std::io::{self, Write};

use crate::problem::{Outcome, Problem, problem};
use crate::render;

const FLUSH_AT: usize = 1 << 16;

/// Buffered standard output. A command appends to `bytes` and calls `end_record` now and then.
#[derive(Default)]
pub(crate) struct Output {
    pub(crate) bytes: Vec<u8>,
}

impl Output {
    #[inline]
    pub(crate) fn put(&mut self, bytes: &[u8]) -> &mut Self {
        self.bytes.extend_from_slice(bytes);
        self
    }

    #[inline]
    pub(crate) fn number(&mut self, number: u64) -> &mut Self {
        crate::scalars::print::integer(&mut self.bytes, number);
        self
    }

    pub(crate) fn json_field(&mut self, name: &str, bytes: &[u8]) -> &mut Self {
        render::json_field(&mut self.bytes, name, bytes);
        self
    }

    /// Appends a record, and takes it back if it cannot be finished.
    #[inline]
    pub(crate) fn record(&mut self, write: impl FnOnce(&mut Self) -> Outcome) -> Outcome {
        let start = self.bytes.len();
        write(self).inspect_err(|_| self.bytes.truncate(start))?;
        self.end_record()
    }

    #[inline]
    pub(crate) fn end_record(&mut self) -> Outcome {
        if self.bytes.len() >= FLUSH_AT { self.flush() } else { Ok(()) }
    }

    pub(crate) fn flush(&mut self) -> Outcome {
        let written = write(&self.bytes);
        self.bytes.clear();
        written
    }
}

/// Writes at once, with no buffer.
pub(crate) fn write(bytes: &[u8]) -> Outcome {
    let mut stdout = io::stdout().lock();
    stdout.write_all(bytes).and_then(|()| stdout.flush()).map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => closed_pipe(),
        _ => format!("cannot write to standard output: {error}").into(),
    })
}

/// The end of a command whose output nobody reads any more.
pub(crate) fn closed_pipe() -> Problem {
    problem!(ClosedPipe => "the output was closed")
}

/// The answers before an error still count.
impl Drop for Output {
    fn drop(&mut self) {
        let _ = self.flush();
    }
}

/// Prints a whole report.
pub(crate) fn print(text: impl Into<Vec<u8>>) -> Outcome {
    Output { bytes: text.into() }.flush()
}

/// What ends each answer.
#[derive(Clone, Copy)]
pub(crate) struct Terminator(pub(crate) u8);

impl Terminator {
    pub(crate) fn new(null: bool) -> Self {
        Self(if null { 0 } else { b'\n' })
    }

    /// Whether printing these bytes would shift the answers after them.
    #[inline]
    pub(crate) fn occurs_in(self, bytes: &[u8]) -> bool {
        memchr::memchr2(self.0, if self.0 == 0 { 0 } else { b'\r' }, bytes).is_some()
    }

    pub(crate) fn name(self) -> &'static str {
        if self.0 == 0 { "a NUL byte" } else { "a line break" }
    }
}
