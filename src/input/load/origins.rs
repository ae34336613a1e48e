//! Which line each insertion came from, so that a conflict can name both of its lines.

use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::SpooledTempFile;
use zerocopy::IntoBytes;

use crate::Error;
use crate::input::{Outcome, Spot};

/// Consecutive lines cost nothing, and nor do many keys on one line. Each break in such a run is
/// logged, on disk if there are many.
pub(super) struct Origins {
    dir: PathBuf,
    /// An insertion's number, its line and the step to the next line, for the first of each run.
    log: BufWriter<SpooledTempFile>,
    /// Each input's name, its first insertion, and whether it has rows in place of lines.
    inputs: Vec<(String, u64, bool)>,
    insertions: u64,
    next_line: u64,
    step: u64,
}

impl Origins {
    pub(super) fn new(dir: &Path) -> Self {
        let log = BufWriter::new(tempfile::spooled_tempfile_in(1 << 18, dir));
        Self { dir: dir.to_owned(), log, inputs: Vec::new(), insertions: 0, next_line: 0, step: 1 }
    }

    pub(super) fn begin_input(&mut self, name: &str) {
        self.inputs.push((name.to_owned(), self.insertions, false));
    }

    pub(super) fn begin_rows(&mut self, name: &str) {
        self.inputs.push((name.to_owned(), self.insertions, true));
    }

    /// Adds an insertion for each of `count` rows that follow each other.
    pub(super) fn add_run(&mut self, first: u64, count: u64) -> Outcome {
        (first..first + count).try_for_each(|row| self.add(row))
    }

    #[inline]
    pub(super) fn add(&mut self, line: u64) -> Outcome {
        if line != self.next_line {
            self.step = u64::from(line + self.step != self.next_line);
            let logged = self.log.write_all([self.insertions, line, self.step].as_bytes());
            logged.map_err(Error::io("write a spill file in", &self.dir))?;
        }
        (self.insertions, self.next_line) = (self.insertions + 1, line + self.step);
        Ok(())
    }

    pub(super) fn len(&self) -> u64 {
        self.insertions
    }

    pub(super) fn dir(&self) -> &Path {
        &self.dir
    }

    /// Where an insertion came from.
    pub(super) fn find(&mut self, insertion: u64) -> io::Result<String> {
        self.log.rewind()?;
        let mut log = BufReader::new(self.log.get_mut());
        let (mut run, mut line) = ([0u64; 3], 0);
        loop {
            match log.read_exact(run.as_mut_bytes()) {
                Ok(()) if run[0] <= insertion => line = run[1] + (insertion - run[0]) * run[2],
                Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => return Err(error),
                _ => break,
            }
        }
        Ok(match self.inputs.iter().rfind(|(_, first, _)| *first <= insertion) {
            Some((name, _, true)) => format!("{name}, row {line}"),
            input => Spot { name: input.map_or("", |(name, ..)| name), line }.to_string(),
        })
    }
}
