//! Holding more data than memory does: bins that spill to disk, and ways to sort.

mod bins;
mod by_hash;
mod file;
#[cfg(feature = "parquet")]
mod merge;
mod rows;
mod slab;
mod sort;
pub(crate) mod staged;

pub(crate) use bins::{BinWriter, Bins};
pub(crate) use by_hash::for_each_by_hash;
pub(crate) use file::SpillFile;
#[cfg(feature = "parquet")]
pub(crate) use merge::{MergeSorter, Merged};
pub(crate) use rows::{Rows, SortedRows};
pub(crate) use slab::{SLAB, Stock};
pub(crate) use sort::Sorter;
pub(crate) use staged::{Item, Staged, StagedPart};

use crate::error::{Error, Result};

/// The smallest memory budget that leaves room for bins and buffers.
pub(crate) const MINIMUM_BUDGET: u64 = 8 << 20;

/// A memory budget that is large enough to work in, and small enough to do sums with.
pub(crate) fn checked_budget(bytes: u64) -> Result<usize> {
    if bytes < MINIMUM_BUDGET {
        return Err(Error::MemoryTooSmall { given: bytes, minimum: MINIMUM_BUDGET });
    }
    Ok(bytes.min(usize::MAX as u64 / 4) as usize)
}
