//! A directory of index files, read as one index.

use std::fmt;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::{Entry, Index, OpenOptions, ShardedGetMany};
use crate::error::{Error, Result};
use crate::format::header::{HAS_VALUES, TEXT_KEYS};
use crate::format::manifest::{self, Manifest, Shard};
use crate::hash::Hasher;
use crate::key::{KeyBuffer, KeyType};
use crate::progress::Observer;
use crate::stats::Stats;

/// A sharded index: a directory of index files and a manifest. It has the methods of [`Index`],
/// and a lookup is still two probes. It is `Send` and `Sync`, and a clone shares the maps.
///
/// Ids are dense across the set: a shard's keys follow those of the shards before it. A missing,
/// swapped or stale shard is an error on opening. A plain index file opens as a set of one shard.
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
    /// Each shard that is open, with the id of its first key.
    shards: Arc<[Option<(Index, u64)>]>,
    key_type: KeyType,
    /// The seed under which every open shard gives keys to XXH3 as they are, if there is one.
    seed: Option<u64>,
    set: Arc<Set>,
}

struct Set {
    manifest: Manifest,
    /// For each shard, one past its last id.
    ends: Vec<u64>,
    checksum: u64,
    path: PathBuf,
}

impl OpenOptions {
    /// Opens every shard of the set at `path`, or a plain index as a set of one shard.
    pub fn open_sharded(&self, path: impl AsRef<Path>) -> Result<ShardedIndex> {
        self.open_set(path.as_ref(), None)
    }

    /// Opens only some shards of a set; the others' files need not be there. Asking for a key or
    /// id of another shard is [`Error::ShardNotOpen`], never a miss.
    pub fn open_shards(
        &self,
        path: impl AsRef<Path>,
        shards: impl IntoIterator<Item = usize>,
    ) -> Result<ShardedIndex> {
        let mut wanted: Vec<usize> = shards.into_iter().collect();
        wanted.sort_unstable();
        self.open_set(path.as_ref(), Some(&wanted))
    }

    fn open_set(&self, path: &Path, wanted: Option<&[usize]>) -> Result<ShardedIndex> {
        let set =
            if path.is_dir() { self.open_dir(path, wanted)? } else { self.open(path)?.into() };
        match wanted.and_then(<[usize]>::last) {
            Some(&last) if last >= set.shard_count() => Err(set.not_open(last)),
            _ => Ok(set),
        }
    }

    fn open_dir(&self, dir: &Path, wanted: Option<&[usize]>) -> Result<ShardedIndex> {
        let unverified = self.clone().verify(false).clone();
        let mut manifest = Manifest::read(dir)?;
        // Builds may remove a set's files while it is being opened, but only after replacing its
        // manifest. Each retry takes two whole builds, so few are enough.
        let mut retries = 0..8;
        let shards = loop {
            let open =
                |number| match wanted.is_none_or(|wanted| wanted.binary_search(&number).is_ok()) {
                    true => unverified.open_shard(dir, &manifest, number).map(Some),
                    false => Ok(None),
                };
            match (0..manifest.shards.len()).map(open).collect() {
                Ok(shards) => break shards,
                Err(error) => match Manifest::read(dir) {
                    Ok(newer) if newer != manifest && retries.next().is_some() => manifest = newer,
                    _ => return Err(error),
                },
            }
        };
        let set = ShardedIndex::new(manifest.checksum(), manifest, shards, dir);
        if self.verify { set.verify().map(|()| set) } else { Ok(set) }
    }

    fn open_shard(&self, dir: &Path, manifest: &Manifest, shard: usize) -> Result<Index> {
        let path = dir.join(manifest.shards[shard].file_name(shard));
        let detail = match self.open(&path) {
            Ok(index)
                if Shard::of(&index.stats()) == manifest.shards[shard]
                    && index.key_type() == manifest.key_type =>
            {
                return Ok(index);
            }
            Ok(_) => "is not the file that the manifest lists",
            Err(Error::Io { source, .. }) if source.kind() == io::ErrorKind::NotFound => {
                "is missing"
            }
            Err(error) => return Err(error),
        };
        Err(Error::BadShard { path, shard, detail })
    }
}

impl From<Index> for ShardedIndex {
    fn from(index: Index) -> Self {
        let (stats, path) = (index.stats(), index.path().to_owned());
        let manifest = Manifest {
            key_type: stats.key_type,
            flags: index.header().flags,
            shards: vec![Shard::of(&stats)],
        };
        Self::new(stats.checksum, manifest, vec![Some(index)], &path)
    }
}

impl ShardedIndex {
    /// Opens every shard with the default [`OpenOptions`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().open_sharded(path)
    }

    fn new(checksum: u64, manifest: Manifest, shards: Vec<Option<Index>>, path: &Path) -> Self {
        let mut seeds = shards.iter().flatten().map(|index| index.view().plain_seed());
        let seed = seeds.next().flatten().filter(|&first| seeds.all(|seed| seed == Some(first)));
        let mut ends = Vec::new();
        let shards = shards.into_iter().zip(&manifest.shards).map(|(index, shard)| {
            let base = ends.last().copied().unwrap_or(0);
            ends.push(base + shard.keys);
            Some((index?, base))
        });
        let (shards, key_type) = (shards.collect(), manifest.key_type);
        Self {
            shards,
            key_type,
            seed,
            set: Arc::new(Set { manifest, ends, checksum, path: path.to_owned() }),
        }
    }

    #[inline(always)]
    pub(super) fn open_shard(&self, number: usize) -> Option<&(Index, u64)> {
        self.shards.get(number)?.as_ref()
    }

    /// The shards that are open, each with its base.
    pub(crate) fn open_shards(&self) -> impl Iterator<Item = &(Index, u64)> {
        self.shards.iter().flatten()
    }

    pub(crate) fn flags(&self) -> u16 {
        self.set.manifest.flags
    }

    #[cold]
    pub(super) fn not_open(&self, shard: usize) -> Error {
        Error::ShardNotOpen { path: self.path().to_owned(), shard, shards: self.shard_count() }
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

    /// A key's shard, and its hash there if the shard is open.
    #[inline(always)]
    pub(super) fn aim(&self, key: &[u8]) -> (usize, u64) {
        #[cold]
        #[inline(never)]
        fn in_turn(set: &ShardedIndex, key: &[u8]) -> (usize, u64) {
            let number = set.shard_of(key);
            (number, set.shard(number).map_or(0, |index| index.view().hash(key)))
        }
        let Some(seed) = self.seed else { return in_turn(self, key) };
        // Neither hash waits for the other.
        (manifest::shard_of_stored(key, self.shard_count()), Hasher::Xxh3 { seed }.hash(key))
    }

    /// A shard, if it is open. Its own ids count from 0.
    pub fn shard(&self, number: usize) -> Option<&Index> {
        self.open_shard(number).map(|(index, _)| index)
    }

    /// As [`Index::get`].
    #[inline]
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_>>> {
        let number = self.shard_of(&key);
        let (index, base) = self.open_shard(number).ok_or_else(|| self.not_open(number))?;
        Ok(index.get(key)?.map(|entry| entry.rebased(*base)))
    }

    /// As [`Index::contains`].
    #[inline]
    pub fn contains(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        Ok(self.get(key)?.is_some())
    }

    /// As [`Index::get_u64`].
    #[inline]
    pub fn get_u64(&self, key: u64) -> Result<Option<Entry<'_>>> {
        self.get(key.to_le_bytes())
    }

    /// As [`Index::get_hex`].
    pub fn get_hex(&self, digits: impl AsRef<[u8]>) -> Result<Option<Entry<'_>>> {
        self.get(KeyType::Hex.parse(digits.as_ref(), &mut KeyBuffer::new())?)
    }

    /// As [`Index::get_many`]. One pipeline serves all the shards.
    #[inline]
    pub fn get_many<I>(&self, keys: I) -> ShardedGetMany<'_, I::IntoIter>
    where
        I: IntoIterator<Item: AsRef<[u8]>>,
    {
        ShardedGetMany::new(self, keys.into_iter())
    }

    /// As [`Index::get_by_id`].
    pub fn get_by_id(&self, id: u64) -> Result<Option<Entry<'_>>> {
        let number = self.set.ends.partition_point(|&end| end <= id);
        let (index, base) = match self.open_shard(number) {
            Some(shard) => shard,
            None if number < self.shard_count() => return Err(self.not_open(number)),
            // No id is this high, but an index without the table should still say so.
            None => {
                return self
                    .open_shards()
                    .next()
                    .map_or(Ok(None), |(index, _)| index.get_by_id(u64::MAX));
            }
        };
        Ok(index.get_by_id(id - base)?.map(|entry| entry.rebased(*base)))
    }

    /// Every entry of the open shards, shard by shard, as [`Index::iter`] gives them.
    pub fn iter(&self) -> impl Iterator<Item = Result<Entry<'_>>> + Send + Sync {
        self.open_shards()
            .flat_map(|(index, base)| index.iter().map(|entry| Ok(entry?.rebased(*base))))
    }

    /// The number of keys in all the shards, open or not.
    pub fn len(&self) -> u64 {
        self.set.ends.last().copied().unwrap_or(0)
    }

    /// Whether there are no keys.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether any key was inserted with a value.
    pub fn has_values(&self) -> bool {
        self.flags() & HAS_VALUES != 0
    }

    /// What the keys are.
    pub fn key_type(&self) -> KeyType {
        self.key_type
    }

    /// The path that the set was opened by.
    pub fn path(&self) -> &Path {
        &self.set.path
    }

    /// The open shards' [`Stats`] put together: sums of counts, the most of `largest_bucket` and
    /// `primary_attempts`, the first's `hash` and `seed`, and the whole set's `checksum`.
    pub fn stats(&self) -> Stats {
        let total = Stats::sum(self.open_shards().map(|(index, _)| index.stats()));
        let (key_type, text_keys) = (self.key_type, self.flags() & TEXT_KEYS != 0);
        Stats {
            key_type,
            text_keys,
            cleaning: crate::format::header::cleaning(self.flags()),
            format_version: crate::format::VERSION,
            has_values: self.has_values(),
            checksum: self.set.checksum,
            ..total
        }
    }

    /// As [`Index::resident_bytes`], over the open shards.
    pub fn resident_bytes(&self) -> Option<u64> {
        self.open_shards().map(|(index, _)| index.resident_bytes()).sum()
    }

    /// Runs [`Index::verify`] on each open shard, and checks that its keys belong to it.
    pub fn verify(&self) -> Result<()> {
        self.verify_observed(&Observer::default())
    }

    pub(crate) fn verify_observed(&self, observer: &Observer) -> Result<()> {
        (0..self.shard_count()).try_for_each(|number| {
            self.shard(number)
                .map_or(Ok(()), |index| index.verify_shard(number, self.shard_count(), observer))
        })
    }
}

/// [`ShardedIndex::verify`], which ends in [`Error::Cancelled`] soon after `cancel` is set.
pub fn verify_until(set: &ShardedIndex, cancel: Arc<AtomicBool>) -> Result<()> {
    set.verify_observed(&Observer { callback: None, cancel: Some(cancel) })
}

impl fmt::Debug for ShardedIndex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("ShardedIndex");
        fields
            .field("path", &self.path())
            .field("shards", &self.shard_count())
            .field("keys", &self.len());
        fields.finish_non_exhaustive()
    }
}
