//! Facts about an index.

use crate::hash::KeyHash;
use crate::key::KeyType;
use crate::names::named;

/// How an index's keys were prepared when they were read from their input file. No lookup depends
/// on it. It lets a program prepare its queries in the same way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Cleaning {
    /// They were taken exactly as they came.
    #[default]
    Exact,
    /// White space was trimmed from around them, and empty ones were skipped.
    Trimmed,
    /// They were taken exactly, from records that end in NUL.
    NulTerminated,
}

named!(
    Cleaning,
    "cleaning",
    Exact = "exact",
    Trimmed = "trimmed",
    NulTerminated = "nul-terminated"
);

/// How a file arranges its keys and values. Both layouts give the same answers, in at most
/// [two probes](crate#how-a-lookup-works), and the same calls read either.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Layout {
    /// Asks a build for tight if that suits the data, and otherwise for square. No file has this
    /// layout.
    #[default]
    Auto,
    /// The layout that every release reads. It suits values of varying length, and long keys.
    Square,
    /// The faster and smaller layout for keys of up to 255 bytes, with no values or with values of
    /// one length.
    Tight,
}

named!(Layout, "layout", Auto = "auto", Square = "square", Tight = "tight");

/// Facts about an index, from [`Index::stats`](crate::Index::stats).
/// [How a lookup works](crate#how-a-lookup-works) explains buckets.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The number of keys, n.
    pub keys: u64,
    /// Every id is below this. It is the number of keys, unless some were deleted or there are no
    /// stored ids.
    pub id_limit: u64,
    /// Whether ids are stored, and so count the keys in order of first appearance.
    pub has_ids: bool,
    /// The layout of the file. For a sharded index it is `None` if the shards differ in layout.
    pub layout: Option<Layout>,
    /// The number of buckets, empty ones included.
    pub buckets: u64,
    /// The sum of the squares of the numbers of keys in the buckets. It measures how evenly the
    /// keys are spread, and a build makes sure that it is at most 4n.
    pub sum_squares: u64,
    /// The most keys in one bucket.
    pub largest_bucket: u64,
    /// How many hash functions the build tried until one spread the keys evenly enough.
    pub primary_attempts: u32,
    /// The length of the file, in bytes.
    pub file_bytes: u64,
    /// The version of the file format.
    pub format_version: u32,
    /// The function that hashes the keys.
    pub hash: KeyHash,
    /// The [seed](crate::BuildOptions::seed) of the hash function that the build settled on.
    pub seed: u64,
    /// What the keys are.
    pub key_type: KeyType,
    /// The length of every key in bytes, if they all have the same.
    pub key_len: Option<u64>,
    /// Whether the keys are text: all UTF-8, and not declared
    /// [binary](crate::BuildOptions::binary_keys).
    pub text_keys: bool,
    /// How the keys were read from their file.
    pub cleaning: Cleaning,
    /// Whether any key was inserted with a value.
    pub has_values: bool,
    /// Whether the values are compressed.
    pub compressed: bool,
    /// Whether each key has a [list of values](crate::Duplicates::All).
    pub has_lists: bool,
    /// Whether [`Index::get_by_id`](crate::Index::get_by_id) works.
    pub has_reverse: bool,
    /// A checksum that depends on every byte of the file, and so tells one index from another.
    pub checksum: u64,
    /// In a shard, how many of its ids are those of keys that updates added.
    pub(crate) added_ids: u64,
}

/// The facts that only a file's layout can give.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub(crate) layout: Layout,
    pub(crate) buckets: u64,
    pub(crate) id_limit: u64,
}

impl Stats {
    /// Whether the index has no key, and has given out no id.
    pub(crate) fn is_blank(&self) -> bool {
        self.keys == 0 && self.id_limit == 0
    }

    /// The stats of shards put together, without a checksum. Flags are the first shard's.
    pub(crate) fn sum(shards: impl Iterator<Item = Self>) -> Self {
        let add = |sum: Self, shard: Self| Self {
            keys: sum.keys + shard.keys,
            id_limit: sum.id_limit + shard.id_limit,
            layout: common((&sum, sum.layout), (&shard, shard.layout)),
            buckets: sum.buckets + shard.buckets,
            sum_squares: sum.sum_squares.saturating_add(shard.sum_squares),
            largest_bucket: sum.largest_bucket.max(shard.largest_bucket),
            primary_attempts: sum.primary_attempts.max(shard.primary_attempts),
            file_bytes: sum.file_bytes + shard.file_bytes,
            key_len: common((&sum, sum.key_len), (&shard, shard.key_len)),
            added_ids: sum.added_ids + shard.added_ids,
            compressed: sum.compressed || shard.compressed,
            has_reverse: sum.has_reverse && shard.has_reverse,
            hash: if sum.keys == 0 { shard.hash } else { sum.hash },
            ..sum
        };
        Self { checksum: 0, ..shards.reduce(add).unwrap_or_default() }
    }
}

/// A fact that two shards have in common. One without keys has no say.
fn common<T: PartialEq>(
    (a, first): (&Stats, Option<T>),
    (b, second): (&Stats, Option<T>),
) -> Option<T> {
    match (a.keys, b.keys) {
        (0, _) => second,
        (_, 0) => first,
        _ => first.filter(|first| Some(first) == second.as_ref()),
    }
}
