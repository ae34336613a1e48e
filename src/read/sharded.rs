//! A directory of index files, read as one index.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::index::Index;
use super::longest::Ladder;
use crate::error::Error;
use crate::format::VERSION;
use crate::format::header::{self, HAS_VALUES, TEXT_KEYS};
use crate::format::manifest::{self, Manifest};
use crate::hash::Hasher;
use crate::key::KeyType;
use crate::stats::Stats;

/// A sharded index: a directory of index files and a manifest. It is read as an [`Index`] is,
/// through [`ReadableIndex`](crate::ReadableIndex), and a lookup is still two probes.
/// It is `Send` and `Sync`, and a clone shares the maps.
///
/// A shard's ids follow those of the shards before it. A missing, swapped or stale shard is an
/// error on opening. A plain index file opens as a set of one shard, so a program that may be given
/// either can use this type for both.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("fruit");
/// use fks::{BuildOptions, OpenOptions, ShardedIndex};
///
/// let mut builder = BuildOptions::new().shards(4).create(&path)?;
/// builder.insert_value("pear", "green")?;
/// builder.finish()?;
///
/// let index = ShardedIndex::open(&path)?;
/// assert!(index.contains("pear")?);
///
/// // A server opens only the shards that it answers for.
/// let own = OpenOptions::new().open_shards(&path, [index.shard_of("pear")])?;
/// assert!(own.contains("pear")?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct ShardedIndex {
    /// `None` for a shard that is not open.
    shards: Arc<[Option<Shard>]>,
    pub(super) key_type: KeyType,
    /// The hash that every open shard gives keys as they are, if there is one.
    hasher: Option<Hasher>,
    pub(super) whole: Arc<Whole>,
}

pub(super) struct Shard {
    pub(super) index: Index,
    /// What the set adds to the shard's own ids.
    pub(super) base: u64,
}

/// What is known of the set even if none of its shards is open.
pub(super) struct Whole {
    pub(super) keys: u64,
    pub(super) flags: u16,
    pub(super) path: PathBuf,
    /// For each shard, one past its last id.
    ends: Vec<u64>,
    checksum: u64,
    pub(super) ladder: OnceLock<Ladder>,
}

impl From<Index> for ShardedIndex {
    fn from(index: Index) -> Self {
        let (stats, path) = (index.file_stats(), index.file_path().to_owned());
        let manifest = Manifest {
            key_type: stats.key_type,
            flags: index.header().flags,
            shards: vec![manifest::Shard::of(&stats)],
        };
        Self::new(stats.checksum, &manifest, vec![Some(index)], &path)
    }
}

impl ShardedIndex {
    pub(super) fn new(
        checksum: u64,
        manifest: &Manifest,
        files: Vec<Option<Index>>,
        path: &Path,
    ) -> Self {
        let Manifest { key_type, flags, shards: ref rows } = *manifest;
        let mut hashers = files.iter().flatten().map(|index| index.view().finder.hasher());
        let hasher = hashers.next().filter(|&first| hashers.all(|hasher| hasher == first));
        let hasher = hasher.filter(|_| !key_type.is_normalized()).cloned();
        let mut ends = Vec::new();
        let shards = files.into_iter().zip(rows).map(|(index, row)| {
            let base = ends.last().copied().unwrap_or(0);
            ends.push(base + row.id_limit);
            Some(Shard { index: index?, base })
        });
        let (shards, keys) = (shards.collect(), rows.iter().map(|row| row.keys).sum());
        let (path, ladder) = (path.to_owned(), OnceLock::new());
        let whole = Arc::new(Whole { keys, flags, path, ends, checksum, ladder });
        Self { shards, key_type, hasher, whole }
    }

    /// The number of shards, open or not.
    #[inline]
    pub fn shard_count(&self) -> usize {
        self.shards.len()
    }

    /// The shard that has a key, if any does.
    #[inline(always)]
    pub fn shard_of(&self, key: impl AsRef<[u8]>) -> usize {
        manifest::shard_of(key.as_ref(), self.key_type, self.shard_count())
    }

    /// A shard, if it is open. Its own ids count from 0.
    #[inline]
    pub fn shard(&self, number: usize) -> Option<&Index> {
        self.open_shard(number).map(|shard| &shard.index)
    }

    #[inline(always)]
    pub(super) fn open_shard(&self, number: usize) -> Option<&Shard> {
        self.shards.get(number)?.as_ref()
    }

    pub(super) fn shard_of_id(&self, id: u64) -> Option<usize> {
        let number = self.whole.ends.partition_point(|&end| end <= id);
        (number < self.shard_count()).then_some(number)
    }

    #[cold]
    pub(super) fn not_open(&self, shard: usize) -> Error {
        Error::ShardNotOpen { path: self.whole.path.clone(), shard, shards: self.shard_count() }
    }

    /// Finds a query's shard. If that is open, returns the hash and the length of its stored form.
    #[inline(always)]
    pub(super) fn hash<'a>(&'a self, key: &[u8], shard: &mut Option<&'a Shard>) -> (u64, usize) {
        #[cold]
        #[inline(never)]
        fn in_turn<'a>(
            set: &'a ShardedIndex,
            key: &[u8],
            shard: &mut Option<&'a Shard>,
        ) -> (u64, usize) {
            *shard = set.open_shard(set.shard_of(key));
            shard.map_or((0, 0), |shard| shard.index.view().hash(key))
        }
        let Some(hasher) = &self.hasher else { return in_turn(self, key, shard) };
        // Neither hash waits for the other.
        let (number, hash) = (manifest::shard_of_stored(key, self.shard_count()), hasher.hash(key));
        *shard = self.open_shard(number);
        (hash, key.len())
    }

    pub(super) fn set_stats(&self) -> Stats {
        let Whole { flags, checksum, ref ends, .. } = *self.whole;
        Stats {
            id_limit: ends.last().copied().unwrap_or(0),
            format_version: VERSION,
            key_type: self.key_type,
            text_keys: flags & TEXT_KEYS != 0,
            cleaning: header::cleaning(flags),
            has_values: flags & HAS_VALUES != 0,
            checksum,
            ..Stats::sum(self.shards.iter().flatten().map(|shard| shard.index.file_stats()))
        }
    }
}

impl fmt::Debug for ShardedIndex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ShardedIndex")
            .field("path", &self.whole.path)
            .field("shards", &self.shard_count())
            .field("keys", &self.whole.keys)
            .finish_non_exhaustive()
    }
}
