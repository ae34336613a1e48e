//! An `fst::Map` in a mapped file.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use anyhow::Result;
use fst::{Map, MapBuilder};
use memmap2::Mmap;

use super::{AnyTable, Mode};
use crate::keys::Key;
use crate::pages;
use crate::timing::Table;

pub fn build<K: Key>(keys: &[K], path: &Path) -> Result<()> {
    let mut builder = MapBuilder::new(BufWriter::with_capacity(1 << 20, File::create(path)?))?;
    for (key, id) in super::sorted(keys) {
        builder.insert(key, id.into())?;
    }
    Ok(builder.into_inner()?.into_inner()?.sync_all()?)
}

pub fn open<K: Key>(path: &Path, _: Mode) -> Result<AnyTable<K>> {
    Ok(Box::new(Map::new(pages::map(path)?)?))
}

impl<K: Key> Table<K> for Map<Mmap> {
    #[inline(always)]
    fn get(&self, key: K) -> Option<u64> {
        Map::get(self, key.bytes())
    }
}
