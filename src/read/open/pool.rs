//! Opening a set that has more shards than the process has maps to spare. Linux allows 65,530 by
//! default, so the smallest shards are copied into one block of memory, which takes one map.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use memmap2::{Mmap, MmapMut};

use super::storage::Storage;
use crate::format::manifest::Manifest;
use crate::sys;

/// Counting the process's maps takes time, which a set of up to this many shards is not worth.
const FEW_SHARDS: usize = 256;

/// Copies of some of a set's shards.
pub(in crate::read) struct Pool {
    block: Arc<Mmap>,
    ranges: HashMap<usize, Range<usize>>,
}

impl Pool {
    /// Copies as many of the `wanted` shards as cannot have a map of their own, if there are any.
    /// A shard that cannot be copied is left out, so that opening it says what is wrong.
    pub(in crate::read) fn fill(dir: &Path, manifest: &Manifest, wanted: &[usize]) -> Option<Self> {
        let mut ranges = plan(manifest, wanted)?;
        let mut block = MmapMut::map_anon(ranges.last()?.1.end).ok()?;
        ranges.retain(|(number, range)| {
            let path = dir.join(manifest.shards[*number].file_name(*number));
            read_whole(&path, &mut block[range.clone()]).is_ok()
        });
        let block = Arc::new(block.make_read_only().ok()?);
        Some(Self { block, ranges: ranges.into_iter().collect() })
    }

    /// The copy of a shard, if there is one.
    pub(in crate::read) fn storage(&self, shard: usize) -> Option<Storage> {
        Some(Storage::Pooled { block: self.block.clone(), range: self.ranges.get(&shard)?.clone() })
    }
}

/// The shards to copy, each with its place in the block. They get at most half of the available
/// memory, and any that do not fit take their chance among the reserved maps.
fn plan(manifest: &Manifest, wanted: &[usize]) -> Option<Vec<(usize, Range<usize>)>> {
    if wanted.len() <= FEW_SHARDS {
        return None;
    }
    let spare = sys::maps_left()?.saturating_sub(sys::RESERVED_MAPS);
    let excess = wanted.len().checked_sub(spare)?;
    let room = usize::try_from(sys::available_memory()? / 2).unwrap_or(usize::MAX);
    let mut smallest = wanted.to_vec();
    smallest.sort_unstable_by_key(|&number| manifest.shards[number].file_bytes);
    let places = smallest.into_iter().take(excess).scan(0usize, |end, number| {
        let (start, len) = (*end, usize::try_from(manifest.shards[number].file_bytes).ok()?);
        *end = start.checked_add(len).filter(|&end| end <= room)?;
        Some((number, start..*end))
    });
    Some(places.collect())
}

fn read_whole(path: &Path, copy: &mut [u8]) -> io::Result<()> {
    let mut file = File::open(path)?;
    if file.metadata()?.len() != copy.len() as u64 {
        return Err(io::ErrorKind::InvalidData.into());
    }
    file.read_exact(copy)
}
