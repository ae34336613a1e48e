//! Entries that wait in a temporary file until all have been read.

use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::SpooledTempFile;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes};

use crate::Error;
use crate::ingest::intake::Action;
use crate::problem::Outcome;
use crate::spill::staged::Step;

const BUFFER: usize = 1 << 16;

#[derive(Clone, Copy)]
pub(super) struct Entry<'a> {
    pub(super) key: &'a [u8],
    pub(super) action: Action<'a>,
    /// Its number among the intake's records.
    pub(super) record: u64,
    /// For a rule of a blocklist, how strong it is.
    pub(super) rank: u8,
}

impl<'a> Entry<'a> {
    pub(super) fn is_removal(&self) -> bool {
        matches!(self.action, Action::Delete | Action::Patch(Step::Remove))
    }

    pub(super) fn value(&self) -> Option<&'a [u8]> {
        match self.action {
            Action::InsertWith(value) | Action::PatchWith(_, value) => Some(value),
            _ => None,
        }
    }
}

/// What comes before an entry's key and value.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C, packed)]
struct Head {
    record: u64,
    key_len: u32,
    value_len: u64,
    has_value: u8,
    /// A position in [`STEPS`].
    step: u8,
    rank: u8,
}

const STEPS: [Option<Step>; 4] = [None, Some(Step::Add), Some(Step::Change), Some(Step::Remove)];

pub(super) struct Held {
    dir: PathBuf,
    file: BufWriter<SpooledTempFile>,
}

impl Held {
    pub(super) fn new(dir: &Path) -> Self {
        let file = BufWriter::with_capacity(BUFFER, tempfile::spooled_tempfile_in(4 * BUFFER, dir));
        Self { dir: dir.to_owned(), file }
    }

    /// A deletion comes back as a removal, which a later entry can undo.
    #[inline]
    pub(super) fn push(&mut self, entry: Entry<'_>) -> Result<(), Error> {
        let step = match entry.action {
            Action::Insert | Action::InsertWith(_) => None,
            Action::Delete => Some(Step::Remove),
            Action::Patch(step) | Action::PatchWith(step, _) => Some(step),
        };
        let value = entry.value().unwrap_or_default();
        let head = Head {
            record: entry.record,
            key_len: entry.key.len() as u32,
            value_len: value.len() as u64,
            has_value: entry.value().is_some().into(),
            step: STEPS.iter().position(|&it| it == step).unwrap_or(0) as u8,
            rank: entry.rank,
        };
        let written =
            [head.as_bytes(), entry.key, value].iter().try_for_each(|it| self.file.write_all(it));
        written.map_err(|error| Error::io("write a spill file in", &self.dir)(error))
    }

    /// Visits each entry in order. Nothing may be pushed afterwards.
    pub(super) fn for_each(&mut self, mut visit: impl FnMut(Entry<'_>) -> Outcome) -> Outcome {
        self.file.rewind().map_err(Error::io("write a spill file in", &self.dir))?;
        let (mut file, mut bytes) =
            (BufReader::with_capacity(BUFFER, self.file.get_mut()), Vec::new());
        let failed = Error::io("read a spill file in", &self.dir);
        while let Some(head) = read_entry(&mut file, &mut bytes).map_err(&failed)? {
            let (key, value) = bytes.split_at(head.key_len as usize);
            let action = match (STEPS[usize::from(head.step % 4)], head.has_value == 1) {
                (None, false) => Action::Insert,
                (None, true) => Action::InsertWith(value),
                (Some(step), false) => Action::Patch(step),
                (Some(step), true) => Action::PatchWith(step, value),
            };
            visit(Entry { key, action, record: head.record, rank: head.rank })?;
        }
        Ok(())
    }
}

#[inline]
fn read_entry(file: &mut BufReader<impl Read>, bytes: &mut Vec<u8>) -> io::Result<Option<Head>> {
    if file.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let mut head = Head::new_zeroed();
    file.read_exact(head.as_mut_bytes())?;
    bytes.resize(head.key_len as usize + head.value_len as usize, 0);
    file.read_exact(bytes).map(|()| Some(head))
}
