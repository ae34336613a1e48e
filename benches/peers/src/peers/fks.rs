//! fks, through its public interface.

use std::path::Path;

use anyhow::Result;

use super::library::{Access, BuildOptions, Index, KeyType, OpenOptions};
use super::{AnyTable, Mode};
use crate::keys::Key;
use crate::timing::Table;

pub struct Fks(pub Index);

impl Fks {
    pub fn open(path: &Path, mode: Mode) -> Result<Self> {
        Ok(Fks(match mode {
            Mode::Default => Index::open(path)?,
            Mode::HugePages => OpenOptions::new().huge_pages(true).open(path)?,
            Mode::Random => {
                OpenOptions::new().huge_pages(false).access(Access::Random).open(path)?
            }
        }))
    }
}

pub fn build<K: Key>(keys: &[K], path: &Path) -> Result<()> {
    build_with(&mut BuildOptions::new(), keys, path)
}

pub fn build_with<K: Key>(options: &mut BuildOptions, keys: &[K], path: &Path) -> Result<()> {
    let mut builder = match keys.first().and_then(|key| key.integer()) {
        Some(_) => options.key_type(KeyType::U64).create(path)?,
        None => options.create(path)?,
    };
    for key in keys {
        match key.integer() {
            Some(integer) => builder.insert_u64(integer)?,
            None => builder.insert(key.bytes())?,
        };
    }
    builder.finish()?;
    Ok(())
}

pub fn open<K: Key>(path: &Path, mode: Mode) -> Result<AnyTable<K>> {
    Ok(Box::new(Fks::open(path, mode)?))
}

impl<K: Key> Table<K> for Fks {
    const BATCHED: bool = true;

    #[inline(always)]
    fn get(&self, key: K) -> Option<u64> {
        let found = match key.integer() {
            Some(integer) => self.0.get_u64(integer),
            None => self.0.get(key.bytes()),
        };
        found.expect("fks lookup").map(|entry| entry.id())
    }

    #[inline(always)]
    fn get_many(&self, keys: &[K], mut answer: impl FnMut(Option<u64>)) {
        for found in self.0.get_many(keys.iter().map(|key| key.bytes())) {
            answer(found.expect("fks lookup").map(|entry| entry.id()));
        }
    }
}
