//! Where prepared entries go: to the builder, or to disk until the types of their columns are known.

use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::SpooledTempFile;
use zerocopy::IntoBytes;

use super::deletions::DeletionCheck;
use crate::ingest::overlaps::Overlaps;
use crate::input::{Intent, Role};
use crate::problem::Outcome;
use crate::spill::staged::Step;
use crate::value::Given;
use crate::{Builder, Error};

const BUFFER: usize = 1 << 17;
const STEP_SHIFT: u32 = 24;

/// What to do with a key.
#[derive(Clone, Copy)]
pub(crate) enum Action<'a> {
    Insert,
    /// With its bytes or its row, as the mode has them.
    InsertWith(&'a [u8]),
    Delete,
    /// A record of a patch, without a value or with one.
    Patch(Step),
    PatchWith(Step, &'a [u8]),
}

impl<'a> Action<'a> {
    /// For a record that has this role, and this value if it has any.
    #[inline(always)]
    pub(crate) fn of(role: Role, value: Option<&'a [u8]>) -> Self {
        let step = match role {
            Role::Entry | Role::LaterValue => return value.map_or(Self::Insert, Self::InsertWith),
            Role::Addition => Step::Add,
            Role::Change => Step::Change,
            Role::Removal => Step::Remove,
        };
        value.map_or(Self::Patch(step), |value| Self::PatchWith(step, value))
    }
}

pub(crate) struct Writer {
    /// `None` only while it is being started again.
    pub(super) builder: Option<Builder>,
    /// Where rows wait while the mode is `Untyped`.
    pub(super) stage: Option<Stage>,
    /// The keys that were listed to be deleted. A patch's removals are not among them.
    pub(super) deletions: u64,
    pub(super) check: Option<DeletionCheck>,
    /// It is there for addresses, and for the rules of a blocklist.
    pub(crate) overlaps: Option<Box<Overlaps>>,
}

impl Writer {
    #[inline(always)]
    pub(crate) fn builder(&mut self) -> Result<&mut Builder, Error> {
        // With `ok_or`, every call would make an error and drop it.
        let Some(builder) = &mut self.builder else { return Err(Error::BuilderFailed) };
        Ok(builder)
    }

    /// Takes the entry of the record with a number. Its key may be a range.
    #[inline(always)]
    pub(crate) fn admit(
        &mut self,
        entry: (&[u8], Action<'_>),
        record: u64,
        intent: Intent,
    ) -> Outcome {
        if self.overlaps.is_some() && self.hold(entry, record, intent)? {
            return Ok(());
        }
        self.apply(entry.0, entry.1)
    }

    #[inline(never)]
    fn hold(&mut self, entry: (&[u8], Action<'_>), record: u64, intent: Intent) -> Outcome<bool> {
        let Some(overlaps) = &mut self.overlaps else { return Ok(false) };
        let is_held = overlaps.hold(entry, record, intent)?;
        self.deletions += u64::from(is_held && matches!(entry.1, Action::Delete));
        Ok(is_held)
    }

    /// Whether an entry must not pass those that wait.
    #[inline]
    pub(super) fn is_holding(&self) -> bool {
        self.overlaps.as_ref().is_some_and(|it| it.is_holding())
    }

    /// Inserts or deletes a stored key.
    #[inline(always)]
    pub(crate) fn apply(&mut self, key: &[u8], action: Action<'_>) -> Outcome {
        let Some(builder) = &mut self.builder else { return Err(Error::BuilderFailed.into()) };
        Ok(match (action, &mut self.stage) {
            (Action::Insert, _) => builder.insert(key),
            (Action::Delete, _) => {
                self.check.iter_mut().for_each(|check| check.see(key));
                builder.delete(key).map(|()| self.deletions += 1)
            }
            (Action::InsertWith(cells), Some(stage)) => stage.push(None, key, cells),
            (Action::Patch(step), Some(stage)) => stage.push(Some(step), key, &[]),
            (Action::PatchWith(step, cells), Some(stage)) => stage.push(Some(step), key, cells),
            (Action::InsertWith(value), _) if builder.schema().is_none() => {
                builder.insert_value(key, value)
            }
            (Action::InsertWith(cells), _) => builder.insert_loose(key, &mut |_, row| {
                row.extend_from_slice(cells);
                Ok(())
            }),
            (Action::Patch(step), _) => {
                self.check.iter_mut().for_each(|check| check.see(key));
                builder.patch(step, key, Given::Nothing)
            }
            (Action::PatchWith(step, value), _) => patch_with(builder, step, key, value),
        }?)
    }
}

#[inline(never)]
fn patch_with(builder: &mut Builder, step: Step, key: &[u8], value: &[u8]) -> Result<(), Error> {
    if builder.schema().is_none() {
        return builder.patch(step, key, Given::Bytes(value));
    }
    let given = Given::Row(&mut |_, row| {
        row.extend_from_slice(value);
        Ok(())
    });
    builder.patch(step, key, given)
}

pub(super) struct Stage {
    dir: PathBuf,
    /// How many records came before its first.
    pub(super) first: u64,
    /// For each row, the length of its key with any step in the top byte, the length of its packed
    /// cells, and then both.
    file: BufWriter<SpooledTempFile>,
}

impl Stage {
    pub(super) fn new(dir: &Path, first: u64) -> Self {
        let file = BufWriter::with_capacity(BUFFER, tempfile::spooled_tempfile_in(BUFFER, dir));
        Self { dir: dir.to_owned(), first, file }
    }

    #[inline]
    fn push(&mut self, step: Option<Step>, key: &[u8], cells: &[u8]) -> Result<(), Error> {
        if key.len() >> STEP_SHIFT > 0 {
            return Err(Error::KeyTooLong { len: key.len() as u64 });
        }
        let mark = step.map_or(0, |step| (step as u32) << STEP_SHIFT);
        let lens = [key.len() as u32 | mark, cells.len() as u32];
        let written =
            [lens.as_bytes(), key, cells].iter().try_for_each(|it| self.file.write_all(it));
        written.map_err(Error::io("write a spill file in", &self.dir))
    }

    /// Visits each step, key and cells, in order.
    pub(super) fn drain(
        mut self,
        mut visit: impl FnMut(Option<Step>, &[u8], &[u8]) -> Outcome,
    ) -> Outcome {
        self.file.rewind().map_err(Error::io("write a spill file in", &self.dir))?;
        let (mut file, mut row) =
            (BufReader::with_capacity(BUFFER, self.file.get_mut()), Vec::new());
        let failed = Error::io("read a spill file in", &self.dir);
        while let Some((step, key_len)) = read_row(&mut file, &mut row).map_err(&failed)? {
            let (key, cells) = row.split_at(key_len);
            visit(step, key, cells)?;
        }
        Ok(())
    }
}

/// Returns any step, and the length of the key, with which `row` starts.
#[inline]
fn read_row(
    file: &mut BufReader<impl Read>,
    row: &mut Vec<u8>,
) -> io::Result<Option<(Option<Step>, usize)>> {
    if file.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let mut lens = [0u32; 2];
    file.read_exact(lens.as_mut_bytes())?;
    let step = [Step::Add, Step::Change, Step::Remove]
        .into_iter()
        .find(|&it| it as u32 == lens[0] >> STEP_SHIFT);
    let key_len = (lens[0] % (1 << STEP_SHIFT)) as usize;
    row.resize(key_len + lens[1] as usize, 0);
    file.read_exact(row).map(|()| Some((step, key_len)))
}
