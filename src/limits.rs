//! The most that an index can hold.

/// The longest key, in bytes: 1 MiB.
pub const MAX_KEY_LEN: usize = 1 << 20;

/// The longest value, in bytes: 1 GiB.
pub const MAX_VALUE_LEN: usize = 1 << 30;

/// The most shards in a sharded index.
pub const MAX_SHARDS: usize = 1 << 16;

/// The most keys in one file.
pub(crate) const MAX_KEYS: u64 = u32::MAX as u64;

pub(crate) const MAX_FILE_LEN: u64 = 1 << 48;
