//! Every entry in the order of ids. Following ids would read the file at random, so this reads it
//! from start to end and sorts its records.

use std::path::PathBuf;

use zerocopy::{FromBytes, IntoBytes};

use super::files::Files;
use super::index::Index;
use super::iter::FileIter;
use super::pass_options::PassOptions;
use crate::error::{Error, Result};
use crate::layout::{Fault, Record};
use crate::progress::Phase;
use crate::spill::{Sorter, SpillFile, checked_budget};
use crate::value::Entry;

const DEFAULT_MEMORY: u64 = 256 << 20;
const REPORT_EVERY: u64 = 1 << 14;

/// A longer record stays in the file, and only its place is sorted.
const LONGEST_COPIED: usize = 1 << 14;
/// In place of a key's length, before the place of such a record.
const LEFT_IN_FILE: [u8; 2] = [0xff; 2];

pub(super) fn for_each<E: From<Error>>(
    files: Files<'_>,
    options: &PassOptions,
    mut visit: impl FnMut(Entry<'_>) -> Result<(), E>,
) -> Result<(), E> {
    let memory = checked_budget(options.memory.unwrap_or(DEFAULT_MEMORY))? / 4 * 3;
    files.open().try_for_each(|(_, index, base)| {
        if !index.view().stores_ids() {
            let mut records = FileIter::new(index);
            return records.try_for_each(|record| visit(index.view().entry(record?).rebased(base)));
        }
        let sorter = sort(index, memory, options)?;
        drain(index, sorter, options, |entry| visit(entry.rebased(base)))
    })
}

/// The system's temporary directory is the last choice, as it may be memory.
fn default_temp_dir(index: &Index, memory: usize) -> PathBuf {
    let path = std::path::absolute(index.file_path()).ok();
    let may_spill = index.view().file.len() > memory / 8;
    path.and_then(|path| Some(path.parent()?.to_owned()))
        .filter(|dir| !may_spill || tempfile::tempfile_in(dir).is_ok())
        .unwrap_or_else(std::env::temp_dir)
}

fn sort(index: &Index, memory: usize, options: &PassOptions) -> Result<Sorter> {
    let (file, keys) = (index.view().file, index.header().keys);
    let dir = options.temp_dir.clone().unwrap_or_else(|| default_temp_dir(index, memory));
    let mut sorter = Sorter::new(0..keys, memory, SpillFile::new(&dir));
    for (done, record) in (0..).zip(FileIter::new(index)) {
        let Record { key, id, payload } = record?;
        if key.len() + payload.len() <= LONGEST_COPIED {
            sorter.push(id as u32, [&(key.len() as u16).to_le_bytes(), key, payload])?;
        } else {
            let place = |bytes: &[u8]| [bytes.as_ptr().addr() - file.as_ptr().addr(), bytes.len()];
            sorter.push(id as u32, [&LEFT_IN_FILE, [key, payload].map(place).as_bytes(), &[]])?;
        }
        if done % REPORT_EVERY == 0 {
            options.observer.report(Phase::Collect, done, Some(keys))?;
        }
    }
    Ok(sorter)
}

fn drain<E: From<Error>>(
    index: &Index,
    sorter: Sorter,
    options: &PassOptions,
    mut visit: impl FnMut(Entry<'_>) -> Result<(), E>,
) -> Result<(), E> {
    let (view, keys, pass) = (index.view(), index.header().keys, index.storage().pass());
    let fault = Fault { detail: "two keys have one id", ..view.finder.lookup_fault() };
    let (mut next, mut mapped) = (0, 0);
    sorter.drain(&mut |id, item| {
        let item = item.split_first_chunk().filter(|_| u64::from(id) == next);
        let (&tag, rest) = item.ok_or_else(|| index.damaged(fault))?;
        let (key, payload) = match <[[usize; 2]; 2]>::read_from_bytes(rest) {
            Ok(places) if tag == LEFT_IN_FILE => {
                mapped += 1;
                if mapped % 16 == 0 {
                    pass.release();
                }
                places.map(|[start, len]| &view.file[start..start + len]).into()
            }
            _ => rest.split_at(u16::from_le_bytes(tag).into()),
        };
        if next % REPORT_EVERY == 0 {
            options.observer.report(Phase::Visit, next, Some(keys))?;
        }
        next += 1;
        visit(view.entry(Record { key, id: id.into(), payload }))
    })?;
    if next == keys { Ok(()) } else { Err(index.damaged(fault).into()) }
}
