//! Which line or row each record came from, so that a conflict can name both of its places.

use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::SpooledTempFile;
use zerocopy::IntoBytes;

use crate::Error;
use crate::problem::{Outcome, Place};

/// Consecutive lines cost nothing, and nor do many keys on one line. Each break in such a run is
/// logged, on disk if there are many.
pub(crate) struct Origins {
    dir: PathBuf,
    /// A record's number, its line and the step to the next line, for the first of each run.
    log: BufWriter<SpooledTempFile>,
    /// For each input, a place in it, and the number of its first record.
    inputs: Vec<(Place, u64)>,
    records: u64,
    next_line: u64,
    step: u64,
    /// The rows of the input being read that gave no record.
    passed: u64,
    /// If entries were held back: the number of the first, and for each that the builder got from then
    /// on, its record's number in place of a line.
    pieces: Option<(u64, Box<Self>)>,
}

impl Origins {
    pub(super) fn new(dir: &Path) -> Self {
        let log = BufWriter::new(tempfile::spooled_tempfile_in(1 << 18, dir));
        let (inputs, records, next_line, passed, pieces) = Default::default();
        Self { dir: dir.to_owned(), log, inputs, records, next_line, step: 1, passed, pieces }
    }

    /// Starts an input. Its places are like this one, but for their numbers.
    pub(crate) fn begin(&mut self, like: Place) {
        self.inputs.push((like, self.records));
        self.passed = 0;
    }

    /// A log to which to [`add`](Self::add) the record of each entry that was held back.
    pub(crate) fn begin_pieces(&self) -> Self {
        Self::new(&self.dir)
    }

    /// Only deletions can follow the first entries that were held back, and no error names those.
    pub(crate) fn end_pieces(&mut self, first: u64, pieces: Self) {
        self.pieces.get_or_insert((first, pieces.into()));
    }

    /// Counts a row that gives no record.
    pub(crate) fn pass(&mut self) {
        self.passed += 1;
    }

    /// The place with a number in the input being read.
    pub(crate) fn place(&self, number: u64) -> Place {
        self.place_of(self.records, number)
    }

    fn place_of(&self, record: u64, number: u64) -> Place {
        match self.inputs.iter().rfind(|(_, first)| *first <= record) {
            Some((Place::Line(name, _), _)) => Place::Line(name.clone(), number),
            Some((Place::Row(name, _), _)) => Place::Row(name.clone(), number + 1),
            Some((whole @ Place::Input(_), _)) => whole.clone(),
            _ => Place::Item(number),
        }
    }

    /// The rows that the input being read has had so far.
    pub(crate) fn so_far(&self) -> u64 {
        self.passed + self.records - self.inputs.last().map_or(0, |(_, first)| *first)
    }

    /// Adds the next rows of an input that has a record in each.
    pub(crate) fn add_rows(&mut self, count: u64) -> Outcome {
        let first = self.so_far();
        // After three, the run is sure to step by one.
        (first..first + count.min(3)).try_for_each(|row| self.add(row))?;
        let rest = count.saturating_sub(3);
        (self.records, self.next_line) = (self.records + rest, self.next_line + rest);
        Ok(())
    }

    #[inline]
    pub(crate) fn add(&mut self, line: u64) -> Outcome {
        if line != self.next_line {
            self.step = u64::from(line + self.step != self.next_line);
            let logged = self.log.write_all([self.records, line, self.step].as_bytes());
            logged.map_err(Error::io("write a spill file in", &self.dir))?;
        }
        (self.records, self.next_line) = (self.records + 1, line + self.step);
        Ok(())
    }

    pub(crate) fn len(&self) -> u64 {
        self.records
    }

    pub(crate) fn dir(&self) -> &Path {
        &self.dir
    }

    /// Where one of the entries that the builder has got came from.
    pub(super) fn find(&mut self, entry: u64) -> Result<Place, Error> {
        let record = match &mut self.pieces {
            Some((first, pieces)) if entry >= *first => {
                let record = pieces.number_of(entry - *first);
                record.map_err(Error::io("read a spill file in", &self.dir))?
            }
            _ => entry,
        };
        self.find_record(record)
    }

    pub(crate) fn find_record(&mut self, record: u64) -> Result<Place, Error> {
        let number =
            self.number_of(record).map_err(Error::io("read a spill file in", &self.dir))?;
        Ok(self.place_of(record, number))
    }

    fn number_of(&mut self, record: u64) -> io::Result<u64> {
        self.log.rewind()?;
        let mut log = BufReader::new(self.log.get_mut());
        let (mut run, mut number) = ([0u64; 3], record);
        loop {
            match log.read_exact(run.as_mut_bytes()) {
                Ok(()) if run[0] <= record => number = run[1] + (record - run[0]) * run[2],
                Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => return Err(error),
                _ => return Ok(number),
            }
        }
    }
}
