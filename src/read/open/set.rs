//! Opening a sharded index.

use std::io;
use std::path::Path;

use super::OpenOptions;
use super::pool::Pool;
use super::storage::Storage;
use crate::error::{Error, Result};
use crate::format::manifest::{Manifest, Shard};
use crate::read::index::Index;
use crate::read::sharded::ShardedIndex;
use crate::value::KeyParts;

impl ShardedIndex {
    /// Opens every shard in the directory at `path` with the default [`OpenOptions`], or a plain
    /// index file as a single shard.
    ///
    /// It fails as [`Index::open`] does, and with [`Error::BadShard`] if a shard is missing or
    /// belongs to another build.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::BuildOptions::new().shards(4).create("fruit")?;
    /// builder.insert_value("pear", "green")?;
    /// builder.finish()?;
    /// assert!(fks::ShardedIndex::open("fruit")?.contains("pear")?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().open_sharded(path)
    }
}

impl OpenOptions {
    /// Does what [`ShardedIndex::open`] does, with these options.
    ///
    /// Each shard takes a memory map, and Linux limits how many a process has. Where they would run
    /// short, the smallest shards are copied into memory instead.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::BuildOptions::new().shards(4).create("fruit")?;
    /// builder.insert_value("pear", "green")?;
    /// builder.finish()?;
    /// assert!(fks::OpenOptions::new().verify(true).open_sharded("fruit")?.contains("pear")?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn open_sharded(&self, path: impl AsRef<Path>) -> Result<ShardedIndex> {
        self.open_set(path.as_ref(), None, None)
    }

    /// Opens only the shards with these numbers, as a server does that answers for a part of an
    /// index. The files of the others need not be there.
    ///
    /// Asking for a key or an id of another shard is [`Error::ShardNotOpen`], and never a false
    /// "absent".
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::BuildOptions::new().shards(4).create("fruit")?;
    /// builder.insert_value("pear", "green")?;
    /// builder.finish()?;
    ///
    /// let home = fks::ShardedIndex::open("fruit")?.shard_of("pear");
    /// let options = fks::OpenOptions::new();
    /// assert!(options.open_shards("fruit", [home])?.contains("pear")?);
    /// assert!(options.open_shards("fruit", [(home + 1) % 4])?.contains("pear").is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn open_shards(
        &self,
        path: impl AsRef<Path>,
        shards: impl IntoIterator<Item = usize>,
    ) -> Result<ShardedIndex> {
        let mut wanted: Vec<usize> = shards.into_iter().collect();
        wanted.sort_unstable();
        self.open_set(path.as_ref(), Some(&wanted), None)
    }

    /// Opens every shard, except that it shares with `previous` those that have been verified and
    /// are still the same files.
    pub(in crate::read) fn open_successor(
        &self,
        path: &Path,
        previous: Option<&ShardedIndex>,
    ) -> Result<ShardedIndex> {
        self.open_set(path, None, previous)
    }

    fn open_set(
        &self,
        path: &Path,
        wanted: Option<&[usize]>,
        previous: Option<&ShardedIndex>,
    ) -> Result<ShardedIndex> {
        let set = if path.is_dir() {
            self.open_dir(path, wanted, previous)?
        } else {
            self.open(path)?.into()
        };
        match wanted.and_then(<[usize]>::last) {
            Some(&last) if last >= set.shard_count() => Err(set.not_open(last)),
            _ => Ok(set),
        }
    }

    fn open_dir(
        &self,
        dir: &Path,
        wanted: Option<&[usize]>,
        previous: Option<&ShardedIndex>,
    ) -> Result<ShardedIndex> {
        let unverified = self.clone().verify(false).clone();
        let mut manifest = Manifest::read(dir)?;
        // Builds may remove a set's files while it is being opened, but only after replacing its
        // manifest. Each retry takes two whole builds, so few are enough.
        let mut retries = 0..8;
        let shards = loop {
            let kept = (0..manifest.shards.len())
                .map(|number| verified_shard(previous?, dir, &manifest, number));
            match unverified.open_listed(dir, &manifest, wanted, kept.collect()) {
                Ok(shards) => break shards,
                Err(error) => match Manifest::read(dir) {
                    Ok(newer) if newer != manifest && retries.next().is_some() => manifest = newer,
                    _ => return Err(error),
                },
            }
        };
        let set = ShardedIndex::new(manifest.checksum(), &manifest, shards, dir);
        if self.verify { set.verify().map(|()| set) } else { Ok(set) }
    }

    /// Adds the wanted shards of one manifest to those that are open already.
    fn open_listed(
        &self,
        dir: &Path,
        manifest: &Manifest,
        wanted: Option<&[usize]>,
        mut shards: Vec<Option<Index>>,
    ) -> Result<Vec<Option<Index>>> {
        let is_wanted = |number: &_| wanted.is_none_or(|all| all.binary_search(number).is_ok());
        let numbers: Vec<usize> =
            (0..shards.len()).filter(|it| is_wanted(it) && shards[*it].is_none()).collect();
        let pool = Pool::fill(dir, manifest, &numbers);
        for number in numbers {
            let copy = pool.as_ref().and_then(|pool| pool.storage(number));
            shards[number] = Some(self.open_shard(dir, manifest, number, copy)?);
        }
        let mut open = shards.iter().enumerate().filter_map(|(at, it)| Some((at, it.as_ref()?)));
        if let Some((_, first)) = open.next() {
            let encoding = first.encoding();
            for (shard, index) in open {
                let detail = match KeyParts::match_up(first.key_parts(), index.key_parts()) {
                    false => "has keys of other parts than the others",
                    _ if encoding.matches(&index.encoding()) => continue,
                    _ => "has another kind of value than the others",
                };
                return Err(Error::BadShard { path: index.path().to_owned(), shard, detail });
            }
        }
        Ok(shards)
    }

    fn open_shard(
        &self,
        dir: &Path,
        manifest: &Manifest,
        shard: usize,
        copy: Option<Storage>,
    ) -> Result<Index> {
        let path = dir.join(manifest.shards[shard].file_name(shard));
        let detail = match copy
            .map_or_else(|| self.open(&path), |copy| self.open_storage(copy, &path, None))
        {
            Ok(index) if is_listed(&index, manifest, shard) => return Ok(index),
            Ok(_) => "is not the file that the manifest lists",
            Err(Error::Io { source, .. }) if source.kind() == io::ErrorKind::NotFound => {
                "is missing"
            }
            Err(error) => return Err(error),
        };
        Err(Error::BadShard { path, shard, detail })
    }
}

/// The same set with some more of its shards open. It shares those that `set` has, and its manifest
/// must not have changed.
pub fn open_more_shards(
    set: &ShardedIndex,
    options: &OpenOptions,
    mut numbers: Vec<usize>,
) -> Result<ShardedIndex> {
    let (dir, manifest) = (set.path(), Manifest::read(set.path())?);
    let checksum = manifest.checksum();
    if checksum != set.whole.checksum {
        return Err(Error::Replaced { path: dir.to_owned() });
    }
    numbers.sort_unstable();
    let open = (0..set.shard_count()).map(|number| set.shard(number).cloned()).collect();
    let shards = options.open_listed(dir, &manifest, Some(&numbers), open)?;
    Ok(ShardedIndex::new(checksum, &manifest, shards, dir))
}

/// Whether a file is what the manifest says of the shard with this number.
fn is_listed(index: &Index, manifest: &Manifest, number: usize) -> bool {
    Shard::of(&index.stats()) == manifest.shards[number]
        && index.added_ids().len() <= manifest.added_ids as usize
        && index.key_type() == manifest.key_type
}

/// A shard of `previous` that needs neither opening nor verifying to serve under a new manifest.
/// The same name is not enough for that, since a damaged copy may have been put in its place.
fn verified_shard(
    previous: &ShardedIndex,
    dir: &Path,
    manifest: &Manifest,
    number: usize,
) -> Option<Index> {
    let index = previous.shard(number)?;
    let can_serve = index.is_verified_among(manifest.shards.len())
        && is_listed(index, manifest, number)
        && index.is_unchanged_at(&dir.join(manifest.shards[number].file_name(number)));
    can_serve.then(|| index.clone())
}
