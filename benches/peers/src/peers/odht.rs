//! odht, rustc's on-disk SwissTable, in a mapped file. Its keys have a fixed width.

use std::borrow::Borrow;
use std::fs::File;
use std::io::Write;
use std::path::Path;

use anyhow::{Result, anyhow};
use memmap2::Mmap;
use odht::{Config, FxHashFn, HashTable, HashTableOwned};

use super::{AnyTable, Mode};
use crate::pages;
use crate::timing::Table;

/// odht's default.
const MAX_LOAD_PERCENT: u8 = 87;

struct Ids;

impl Config for Ids {
    type Key = u64;
    type Value = u32;
    type EncodedKey = [u8; 8];
    type EncodedValue = [u8; 4];
    type H = FxHashFn;

    #[inline]
    fn encode_key(key: &u64) -> [u8; 8] {
        key.to_le_bytes()
    }

    #[inline]
    fn encode_value(id: &u32) -> [u8; 4] {
        id.to_le_bytes()
    }

    #[inline]
    fn decode_key(bytes: &[u8; 8]) -> u64 {
        u64::from_le_bytes(*bytes)
    }

    #[inline]
    fn decode_value(bytes: &[u8; 4]) -> u32 {
        u32::from_le_bytes(*bytes)
    }
}

struct Mapped(Mmap);

impl Borrow<[u8]> for Mapped {
    #[inline]
    fn borrow(&self) -> &[u8] {
        &self.0
    }
}

pub fn build(keys: &[u64], path: &Path) -> Result<()> {
    let mut table = HashTableOwned::<Ids>::with_capacity(keys.len(), MAX_LOAD_PERCENT);
    for (key, id) in keys.iter().zip(0..) {
        table.insert(key, &id);
    }
    let mut file = File::create(path)?;
    file.write_all(table.raw_bytes())?;
    Ok(file.sync_all()?)
}

pub fn open(path: &Path, _: Mode) -> Result<AnyTable<u64>> {
    let table = HashTable::<Ids, _>::from_raw_bytes(Mapped(pages::map(path)?));
    Ok(Box::new(table.map_err(|error| anyhow!("{error}"))?))
}

impl Table<u64> for HashTable<Ids, Mapped> {
    #[inline(always)]
    fn get(&self, key: u64) -> Option<u64> {
        HashTable::get(self, &key).map(u64::from)
    }
}
