//! The settings of a build.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::error::{Error, Result};
use crate::hash::KeyHash;
use crate::key::KeyType;
use crate::names::named;
use crate::progress::{Observer, Progress};
use crate::stats::Layout;

/// What to do when a key comes again with another value. A key's id is always that of its first
/// appearance, and a repeat with the same value is always dropped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Duplicates {
    /// Fail with [`Error::Conflict`](crate::Error::Conflict).
    #[default]
    Error,
    /// Keep the first value.
    First,
    /// Keep the last value.
    Last,
}

named!(Duplicates, "rule for duplicates", Error = "error", First = "first", Last = "last");

/// How to build an index. The bytes written do not depend on the memory, the threads or the
/// temporary directory.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("fruit.idx");
/// use fks::{BuildOptions, Duplicates, Index};
///
/// let mut builder =
///     BuildOptions::new().reverse(true).duplicates(Duplicates::Last).memory(64 << 20).create(&path)?;
/// builder.insert_value("pear", "green")?;
/// builder.insert_value("pear", "yellow")?;
/// builder.finish()?;
/// let index = Index::open(&path)?;
/// assert_eq!(index.get_by_id(0)?.map(|entry| entry.value()), Some(&b"yellow"[..]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct BuildOptions {
    pub(super) reverse: bool,
    pub(super) seed: u64,
    pub(super) layout: Layout,
    pub(super) no_ids: bool,
    pub(super) hash: Option<KeyHash>,
    pub(super) key_type: KeyType,
    pub(super) binary_keys: bool,
    pub(super) duplicates: Duplicates,
    pub(super) memory: Option<u64>,
    pub(super) threads: usize,
    pub(super) temp_dir: Option<PathBuf>,
    pub(super) shards: Option<usize>,
    pub(super) observer: Observer,
}

impl BuildOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// How the records are arranged. The default chooses by the data; [`Layout::Square`] gives a
    /// file that every release of fks can read.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("fruit.idx");
    /// use fks::{BuildOptions, Layout};
    ///
    /// let mut builder = BuildOptions::new().layout(Layout::Square).create(&path)?;
    /// builder.insert("apple")?;
    /// assert_eq!(builder.finish()?.stats.layout, Some(Layout::Square));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn layout(&mut self, layout: Layout) -> &mut Self {
        self.layout = layout;
        self
    }

    /// Whether to store ids, as is the default. Without them the file is up to 4 bytes a key
    /// smaller and has the tight layout. An entry's id is then its slot's number: distinct, below
    /// [`Stats::id_limit`](crate::Stats::id_limit), and in no useful order.
    /// [`get_by_id`](crate::Index::get_by_id) works on such a file without a table.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("blocked.idx");
    /// let mut builder = fks::BuildOptions::new().ids(false).create(&path)?;
    /// builder.insert("spam.example")?;
    /// builder.finish()?;
    /// assert!(fks::Index::open(&path)?.contains("spam.example")?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn ids(&mut self, ids: bool) -> &mut Self {
        self.no_ids = !ids;
        self
    }

    /// Adds the id-to-key table that [`Index::get_by_id`](crate::Index::get_by_id) needs, at 3 or
    /// 4 bytes a key in a large index.
    pub fn reverse(&mut self, reverse: bool) -> &mut Self {
        self.reverse = reverse;
        self
    }

    /// The key hash's seed on the first attempt; 0 by default. Later seeds derive from it.
    pub fn seed(&mut self, seed: u64) -> &mut Self {
        self.seed = seed;
        self
    }

    /// The key hash. By default it is [`KeyHash::Multiply`] for integer keys in the tight layout,
    /// and otherwise [`KeyHash::Xxh3`].
    pub fn hash(&mut self, hash: KeyHash) -> &mut Self {
        self.hash = Some(hash);
        self
    }

    /// What the keys are.
    pub fn key_type(&mut self, key_type: KeyType) -> &mut Self {
        self.key_type = key_type;
        self
    }

    /// Says that the keys are bytes even if all of them are valid UTF-8, so that readers which
    /// tell text from bytes, as Python does, hand them back as bytes.
    pub fn binary_keys(&mut self, binary_keys: bool) -> &mut Self {
        self.binary_keys = binary_keys;
        self
    }

    /// What to do when a key comes again with another value.
    pub fn duplicates(&mut self, duplicates: Duplicates) -> &mut Self {
        self.duplicates = duplicates;
        self
    }

    /// The memory budget in bytes: at least 8 MiB. What does not fit goes to spill files. The
    /// default is half of what is available, within any container's limit.
    pub fn memory(&mut self, bytes: u64) -> &mut Self {
        self.memory = Some(bytes);
        self
    }

    /// The most threads to use. The default, 0, means one for each core.
    pub fn threads(&mut self, threads: usize) -> &mut Self {
        self.threads = threads;
        self
    }

    /// Where spill files go; beside the output by default. They have no names, so they cannot
    /// outlive the build.
    pub fn temp_dir(&mut self, dir: impl AsRef<Path>) -> &mut Self {
        self.temp_dir = Some(dir.as_ref().to_owned());
        self
    }

    /// Makes the output a directory of this many shards, for a [`ShardedIndex`](crate::ShardedIndex).
    /// Ids then run through shard 0 in order of first appearance, then shard 1, and so on.
    ///
    /// Building over a set keeps the files of the set it replaces, and removes older ones.
    pub fn shards(&mut self, shards: usize) -> &mut Self {
        self.shards = Some(shards);
        self
    }

    /// Calls `callback` as the build advances, from any of its threads but one call at a time.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("fruit.idx");
    /// let mut builder = fks::BuildOptions::new()
    ///     .progress(|progress| eprintln!("{}: {}", progress.phase, progress.done))
    ///     .create(&path)?;
    /// builder.insert("apple")?;
    /// builder.finish()?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn progress(&mut self, callback: impl Fn(Progress) + Send + Sync + 'static) -> &mut Self {
        self.observer.callback = Some(Arc::new(callback));
        self
    }

    /// Stops the build with [`Error::Cancelled`](crate::Error::Cancelled) soon after `flag` is set.
    pub fn cancel_flag(&mut self, flag: Arc<AtomicBool>) -> &mut Self {
        self.observer.cancel = Some(flag);
        self
    }

    /// Refuses options that rule each other out.
    pub(super) fn check(&self) -> Result<()> {
        let multiply = self.hash == Some(KeyHash::Multiply);
        let detail = match self.layout {
            Layout::Square if self.no_ids => "the square layout always stores ids",
            Layout::Square if multiply => "the square layout cannot have the multiply hash",
            _ if multiply && self.key_type.integers().is_none() => {
                "the multiply hash takes only integer keys"
            }
            _ => return Ok(()),
        };
        Err(Error::InvalidOptions { detail })
    }

    /// The layout that was asked for, or that another option needs.
    pub(super) fn required_layout(&self) -> Layout {
        let needs_tight = self.no_ids || self.hash == Some(KeyHash::Multiply);
        if needs_tight { Layout::Tight } else { self.layout }
    }

    /// The key hash for a layout. While that is undecided, this is the one for the tight layout.
    pub(super) fn hash_for(&self, layout: Layout) -> KeyHash {
        let integers = self.key_type.integers().is_some() && layout != Layout::Square;
        self.hash.unwrap_or(if integers { KeyHash::Multiply } else { KeyHash::Xxh3 })
    }
}
