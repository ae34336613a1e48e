//! What the header says about an index.

use super::Index;
use crate::format::header::{self, Header};
use crate::format::{REVERSE, VERSION};
use crate::hash::KeyHash;
use crate::key::KeyType;

/// Facts about an index, from [`Index::stats`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The number of keys, n.
    pub keys: u64,
    /// The number of buckets, empty ones included.
    pub buckets: u64,
    /// The sum of the squares of the bucket sizes: at most 4n.
    pub sum_squares: u64,
    /// The most keys in one bucket.
    pub largest_bucket: u64,
    /// How many primary hash functions the build drew.
    pub primary_attempts: u32,
    /// The length of the file.
    pub file_bytes: u64,
    /// The version of the file format.
    pub format_version: u32,
    /// The key hash.
    pub hash: KeyHash,
    /// The seed of the attempt that succeeded.
    pub seed: u64,
    /// What the keys are.
    pub key_type: KeyType,
    /// The length of every key, if they have one length.
    pub key_len: Option<u64>,
    /// Whether the keys are text: all UTF-8, and not declared
    /// [binary](crate::BuildOptions::binary_keys).
    pub text_keys: bool,
    /// Whether any key was inserted with a value.
    pub has_values: bool,
    /// Whether [`Index::get_by_id`] works.
    pub has_reverse: bool,
    /// A checksum that depends on every byte of the file, and so tells one index from another.
    pub checksum: u64,
}

impl Index {
    /// Facts about the index. They come from the header, so this takes no time.
    ///
    /// ```
    /// let stats = fks::Index::open("format/golden/fruit.idx")?.stats();
    /// assert!(stats.sum_squares <= 4 * stats.keys);
    /// # Ok::<(), fks::Error>(())
    /// ```
    pub fn stats(&self) -> Stats {
        Stats::of(self.header(), Header::checksum_of(self.view().file))
    }

    /// How many of the file's bytes are in memory now, if the system tells. Linux tells only those
    /// who own the file or may write to it, and says "all" to the rest.
    pub fn resident_bytes(&self) -> Option<u64> {
        self.shared.storage.resident_bytes()
    }
}

impl Stats {
    /// The stats of shards put together, without a checksum. Flags are the first shard's.
    pub(crate) fn sum(shards: impl Iterator<Item = Self>) -> Self {
        let add = |sum: Self, shard: Self| Self {
            keys: sum.keys + shard.keys,
            buckets: sum.buckets + shard.buckets,
            sum_squares: sum.sum_squares.saturating_add(shard.sum_squares),
            largest_bucket: sum.largest_bucket.max(shard.largest_bucket),
            primary_attempts: sum.primary_attempts.max(shard.primary_attempts),
            file_bytes: sum.file_bytes + shard.file_bytes,
            key_len: match (sum.keys, shard.keys) {
                (0, _) => shard.key_len,
                (_, 0) => sum.key_len,
                _ => sum.key_len.filter(|_| sum.key_len == shard.key_len),
            },
            has_reverse: sum.has_reverse && shard.has_reverse,
            ..sum
        };
        Self { checksum: 0, format_version: VERSION, ..shards.reduce(add).unwrap_or_default() }
    }

    pub(crate) fn of(header: &Header, checksum: u64) -> Self {
        Self {
            keys: header.keys,
            buckets: header.buckets(),
            sum_squares: header.sum_squares,
            largest_bucket: header.largest_bucket.into(),
            primary_attempts: header.primary_attempts,
            file_bytes: header.file_len(),
            format_version: VERSION,
            hash: header.draw.kind,
            seed: header.draw.parameters[0],
            key_type: header.key_type,
            key_len: header.layout.key_len.map(u64::from),
            text_keys: header.flags & header::TEXT_KEYS != 0,
            has_values: header.flags & header::HAS_VALUES != 0,
            has_reverse: header.section(REVERSE).is_some(),
            checksum,
        }
    }
}
