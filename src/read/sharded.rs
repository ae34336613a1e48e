//! A directory of index files, read as one index.

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::batch::warming::Warming;
use super::index::Index;
use super::longest::Ladder;
use crate::error::{Error, Result};
use crate::format::VERSION;
use crate::format::header::with_flags;
use crate::format::manifest::{self, Manifest};
use crate::format::metadata::Metadata;
use crate::format::sections::PROVENANCE;
use crate::hash::Hasher;
use crate::key::KeyType;
use crate::layout::{ABSENT, Stages};
use crate::stats::Stats;

/// An index that is split into several files, which are called shards. It is read as an [`Index`]
/// is, and a lookup reads only the one shard that its key belongs to. It is `Send` and `Sync`, and
/// a clone is cheap.
///
/// Shards let an index outgrow one file or one machine, and let an update rewrite only a part of
/// it. They lie in a directory with a small file that lists them, the manifest. A shard that is
/// missing, swapped or stale is an error on opening. A plain index file opens as a single shard, so
/// a program that may be given either can use this type for both.
///
/// A shard's ids follow those of the shards before it, and the ids of keys that updates have added
/// follow them all.
///
/// ```
/// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
/// let mut builder = fks::BuildOptions::new().shards(4).create("fruit")?;
/// builder.insert_value("pear", "green")?;
/// builder.finish()?;
///
/// let index = fks::ShardedIndex::open("fruit")?;
/// assert_eq!(index.get("pear")?.expect("it was inserted").value(), b"green");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct ShardedIndex {
    /// `None` for a shard that is not open.
    shards: Arc<[Option<Shard>]>,
    pub(super) key_type: KeyType,
    /// The hash that every open shard has, if there is one.
    pub(super) hasher: Option<Hasher>,
    /// Whether a batch needs that stage in any open shard.
    pub(super) needs_second_probe: bool,
    /// The first open shard, if all have the usual stages, and can share its first probe.
    pub(super) usual_shard: Option<usize>,
    pub(super) whole: Arc<Whole>,
}

pub(super) struct Shard {
    pub(super) index: Index,
    /// What the set adds to those of the shard's own ids that are below `span`.
    base: u64,
    /// Updates added the ids from here on. In the set they follow those of the last shard.
    span: u64,
    /// The set's id for the first key that an update added to any shard.
    first_added: u64,
}

impl Shard {
    /// The set's ids for the keys that the shard had before any update.
    pub(super) fn built_ids(&self) -> Range<u64> {
        self.base..self.base + self.span
    }

    /// `id` is below the shard's id limit.
    #[inline(always)]
    pub(super) fn id_in_set(&self, id: u64) -> u64 {
        if id < self.span { self.base + id } else { self.added_id(id) }
    }

    /// The same for the last stage of a batch, with no branch on whether the id is [`ABSENT`].
    #[inline(always)]
    pub(super) fn answer_in_set(&self, id: u64) -> u64 {
        match id.wrapping_add(1) > self.span {
            true => self.added_id(id),
            false => std::hint::select_unpredictable(id == ABSENT, id, self.base.wrapping_add(id)),
        }
    }

    #[cold]
    #[inline(never)]
    fn added_id(&self, id: u64) -> u64 {
        let before = self.index.added_ids().get((id - self.span) as usize);
        self.first_added + before.map_or(0, |before| u64::from(before.get()))
    }
}

/// What is known of the set even if none of its shards is open.
pub(super) struct Whole {
    pub(super) keys: u64,
    pub(super) flags: u16,
    pub(super) path: PathBuf,
    /// For each shard, one past the last id that it was built with.
    ends: Vec<u64>,
    /// The ids that updates have added.
    pub(super) added: Range<u64>,
    pub(super) checksum: u64,
    pub(super) ladder: OnceLock<Ladder>,
    pub(super) warming: Warming,
}

impl From<Index> for ShardedIndex {
    fn from(index: Index) -> Self {
        let (stats, path) = (index.file_stats(), index.file_path().to_owned());
        let manifest = Manifest {
            key_type: stats.key_type,
            flags: index.header().flags,
            added_ids: 0,
            shards: vec![manifest::Shard {
                id_limit: stats.id_limit,
                ..manifest::Shard::of(&stats)
            }],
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
        let Manifest { key_type, flags, added_ids, shards: ref rows } = *manifest;
        let mut hashers = files.iter().flatten().map(|index| index.view().finder.hasher());
        let hasher = hashers.next().filter(|&first| hashers.all(|hasher| hasher == first));
        let hasher = hasher.cloned();
        let needs_second_probe =
            files.iter().flatten().any(|it| it.view().finder.needs_second_probe());
        let usual_shard = usual_shard(&files);
        let (mut ends, first_added) = (Vec::new(), rows.iter().map(|row| row.id_limit).sum());
        let added = first_added..first_added + u64::from(added_ids);
        let shards = files.into_iter().zip(rows).map(|(index, row)| {
            let base = ends.last().copied().unwrap_or(0);
            ends.push(base + row.id_limit);
            Some(Shard { index: index?, base, span: row.id_limit, first_added })
        });
        let (shards, keys) = (shards.collect(), rows.iter().map(|row| row.keys).sum());
        let (path, (ladder, warming)) = (path.to_owned(), Default::default());
        let whole = Arc::new(Whole { keys, flags, path, ends, added, checksum, ladder, warming });
        Self { shards, key_type, hasher, needs_second_probe, usual_shard, whole }
    }

    /// The number of shards, open or not.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// fks::BuildOptions::new().shards(4).create("empty")?.finish()?;
    /// assert_eq!(fks::ShardedIndex::open("empty")?.shard_count(), 4);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn shard_count(&self) -> usize {
        self.shards.len()
    }

    /// The number of the shard that a key belongs to, whether or not the key is there. No shard
    /// need be open, so this can send a query to the machine that has its shard.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::BuildOptions::new().shards(4).create("fruit")?;
    /// builder.insert_value("pear", "green")?;
    /// builder.finish()?;
    ///
    /// let router = fks::OpenOptions::new().open_shards("fruit", [])?;
    /// let server = fks::OpenOptions::new().open_shards("fruit", [router.shard_of("pear")])?;
    /// assert!(server.contains("pear")?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline(always)]
    pub fn shard_of(&self, key: impl AsRef<[u8]>) -> usize {
        manifest::shard_of(key.as_ref(), self.key_type, self.shard_count())
    }

    /// The shard with this number, or `None` if there is none or it is not open. Its own ids count
    /// from 0, so they differ from those of the whole index.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::BuildOptions::new().shards(4).create("fruit")?;
    /// builder.insert_value("pear", "green")?;
    /// builder.finish()?;
    ///
    /// let index = fks::ShardedIndex::open("fruit")?;
    /// let shard = index.shard(index.shard_of("pear")).expect("every shard is open");
    /// assert!(shard.contains("pear")?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn shard(&self, number: usize) -> Option<&Index> {
        self.open_shard(number).map(|shard| &shard.index)
    }

    #[inline(always)]
    pub(super) fn open_shard(&self, number: usize) -> Option<&Shard> {
        self.shards.get(number)?.as_ref()
    }

    /// The shard that has an id, and the id within that shard.
    pub(super) fn shard_of_id(&self, id: u64) -> Result<Option<(usize, u64)>> {
        let Whole { ends, added, .. } = &*self.whole;
        if !added.contains(&id) {
            let number = ends.partition_point(|&end| end <= id);
            let base = number.checked_sub(1).map_or(0, |before| ends[before]);
            return Ok((number < ends.len()).then_some((number, id - base)));
        }
        let before = (id - added.start) as u32;
        let found = self.shards.iter().enumerate().find_map(|(number, shard)| {
            let Shard { index, span, .. } = shard.as_ref()?;
            let at = index.added_ids().binary_search_by_key(&before, |it| it.get()).ok()?;
            Some((number, span + at as u64))
        });
        match (found, self.shards.iter().position(Option::is_none)) {
            (None, Some(closed)) => Err(self.not_open(closed)),
            _ => Ok(found),
        }
    }

    /// The texts that say how the input was read, which are none unless the first shard is open.
    pub(crate) fn provenance(&self) -> Result<Metadata> {
        self.shard(0).map_or_else(|| Ok(Metadata::new()), |first| first.texts(PROVENANCE))
    }

    /// As [`ids_of`](crate::ReadableIndex::ids_of), for an iterator with a key for each place in `ids`.
    #[cfg(feature = "parquet")]
    pub(crate) fn ids_of_each<'k>(
        &self,
        keys: impl Iterator<Item = &'k [u8]>,
        ids: &mut [u64],
    ) -> Result<()> {
        super::batch::column::ids_of_each(super::files::Files::Set(self), keys, ids)
    }

    /// When the file or the manifest that is now at its path was written.
    #[cfg(feature = "serve")]
    pub(crate) fn modified(&self) -> Option<std::time::SystemTime> {
        let manifest = self.path().join(crate::format::manifest::MANIFEST);
        manifest.metadata().or_else(|_| self.path().metadata()).and_then(|it| it.modified()).ok()
    }

    /// All the bytes of an open shard's file.
    #[cfg(feature = "serve")]
    pub(crate) fn bytes_of_shard(&self, number: usize) -> Option<&[u8]> {
        self.shard(number).map(|shard| shard.storage().bytes())
    }

    #[cfg(feature = "serve")]
    pub(crate) fn lock_in_memory(&self) -> std::io::Result<()> {
        self.shards.iter().flatten().try_for_each(|shard| shard.index.storage().lock_in_memory())
    }

    pub(crate) fn flags(&self) -> u16 {
        self.whole.flags
    }

    #[cold]
    pub(super) fn not_open(&self, shard: usize) -> Error {
        Error::ShardNotOpen { path: self.whole.path.clone(), shard, shards: self.shard_count() }
    }

    pub(super) fn set_stats(&self) -> Stats {
        let Whole { flags, checksum, ref added, .. } = *self.whole;
        let sum = Stats::sum(self.shards.iter().flatten().map(|shard| shard.index.file_stats()));
        Stats {
            id_limit: added.end,
            added_ids: added.end - added.start,
            format_version: VERSION,
            key_type: self.key_type,
            checksum,
            ..with_flags(sum, flags)
        }
    }
}

fn usual_shard(files: &[Option<Index>]) -> Option<usize> {
    let mut stages = files.iter().flatten().map(|index| index.view().finder.usual());
    let first = stages.next()??;
    let are_alike = stages.all(|other| other.is_some_and(|other| other.probes_like(first)));
    files.iter().position(Option::is_some).filter(|_| are_alike)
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
