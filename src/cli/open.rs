//! How the commands open an index: a file or shards, with values of any kind.

use std::path::Path;

use crate::{Access, OpenOptions, Result, ShardedIndex};

/// `Entry::value` is not to be used on an index that these open; `ValuePrinter` reads every kind.
pub(super) fn options() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.encoded_values(true);
    options
}

pub(super) fn for_lookups(path: &Path) -> Result<ShardedIndex> {
    options().open_sharded(path)
}

/// For reading from start to end.
pub(super) fn for_a_pass(path: &Path) -> Result<ShardedIndex> {
    options().access(Access::Sequential).open_sharded(path)
}
