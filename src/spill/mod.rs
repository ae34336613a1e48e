//! Holding more data than memory does: bins that spill to disk, and a sort built on them.

mod bins;
mod file;
mod sort;

pub(crate) use bins::{BinWriter, Bins};
pub(crate) use file::SpillFile;
pub(crate) use sort::Sorter;
