//! lexindex's `PerfectHashIndex` in a mapped file. It stores no ids: a key's id is its slot.

use std::path::Path;

use anyhow::Result;
use lexindex::PerfectHashIndex;

use super::{AnyTable, Mode};
use crate::timing::Table;

/// `ids_of` makes several passes over a batch. At this size its scratch vectors stay in the
/// second-level cache, and refilling its prefetch pipeline is under 1% of a pass.
const BATCH: usize = 4096;

pub fn build(keys: &[&str], path: &Path) -> Result<()> {
    Ok(PerfectHashIndex::build(keys)?.save(path)?)
}

pub fn build_with_fingerprints(keys: &[&str], path: &Path) -> Result<()> {
    Ok(PerfectHashIndex::build_with_fingerprints(keys)?.save(path)?)
}

pub fn open<'a>(path: &Path, _: Mode) -> Result<AnyTable<&'a str>> {
    // SAFETY: the file is in a private temporary directory and is not written after its build.
    Ok(Box::new(unsafe { PerfectHashIndex::load_mmap(path) }?))
}

impl Table<&str> for PerfectHashIndex {
    const BATCHED: bool = true;

    #[inline(always)]
    fn get(&self, key: &str) -> Option<u64> {
        self.id(key).map(u64::from)
    }

    #[inline(always)]
    fn get_many(&self, keys: &[&str], mut answer: impl FnMut(Option<u64>)) {
        for batch in keys.chunks(BATCH) {
            for id in self.ids_of(batch) {
                answer(id.map(u64::from));
            }
        }
    }

    fn expected_id(&self, key: &str, _position: u32) -> u32 {
        let id = self.id(key).expect("lexindex finds every key");
        assert_eq!(self.key(id), Some(key));
        id
    }
}
