//! The settings of a build.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::error::{Error, Result};
use crate::format::header::HAS_VALUES;
use crate::format::metadata::{self, Metadata};
use crate::hash::KeyHash;
use crate::key::KeyType;
use crate::limits::MAX_METADATA_LEN;
use crate::names::named;
use crate::progress::{Observer, Progress};
use crate::stats::Layout;
use crate::value::{Encoding, Schema};

/// What to do when a key comes again with another value. A key's id is always that of its first
/// appearance. A repeat with the same value is dropped, unless all are kept.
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
    /// Keep every value, in order, for [`Entry::values`](crate::Entry::values). One key's values
    /// may take 1 GiB together.
    All,
}

named!(
    Duplicates,
    "rule for duplicates",
    Error = "error",
    First = "first",
    Last = "last",
    All = "all"
);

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
    // An update takes from its index whatever is `None` or `Auto` here.
    pub(super) reverse: Option<bool>,
    pub(super) seed: Option<u64>,
    pub(super) layout: Layout,
    pub(super) ids: Option<bool>,
    pub(super) hash: Option<KeyHash>,
    pub(super) key_type: KeyType,
    pub(super) binary_keys: bool,
    pub(super) duplicates: Option<Duplicates>,
    pub(super) schema: Option<Schema>,
    pub(super) compress: Option<bool>,
    /// Whether the values are lists, whatever the rule for duplicates.
    pub(super) lists: bool,
    pub(super) metadata: Metadata,
    pub(super) renumber: bool,
    pub(super) min_keys: u64,
    pub(super) max_shrink: Option<f64>,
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
        self.ids = Some(ids);
        self
    }

    /// Adds the id-to-key table that [`Index::get_by_id`](crate::Index::get_by_id) needs, at 3 or
    /// 4 bytes a key in a large index.
    pub fn reverse(&mut self, reverse: bool) -> &mut Self {
        self.reverse = Some(reverse);
        self
    }

    /// The key hash's seed on the first attempt; 0 by default. Later seeds derive from it.
    pub fn seed(&mut self, seed: u64) -> &mut Self {
        self.seed = Some(seed);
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
        self.duplicates = Some(duplicates);
        self
    }

    /// Makes each value a row of these columns, to be given with
    /// [`Builder::insert_row`](crate::Builder::insert_row). Each column is stored as narrowly as its
    /// data allows. [`Entry::cell`](crate::Entry::cell) has an example.
    pub fn schema(&mut self, schema: Schema) -> &mut Self {
        self.schema = Some(schema);
        self
    }

    /// Compresses each value by itself, or each long cell of text or bytes in a row, with a zstd
    /// dictionary that is trained on them. [`Entry::read`](crate::Entry::read) has an example.
    pub fn compress(&mut self, compress: bool) -> &mut Self {
        self.compress = Some(compress);
        self
    }

    /// Stores a text under a name, in place of any that has the name. All of them together may take
    /// 64 KiB, counting 8 bytes more for each. An index has no metadata but this.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("blocked.idx");
    /// fks::BuildOptions::new().metadata("source", "nightly feed").create(&path)?.finish()?;
    /// assert_eq!(fks::Index::open(&path)?.metadata()?["source"], "nightly feed");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn metadata(&mut self, name: impl Into<String>, text: impl Into<String>) -> &mut Self {
        self.metadata.insert(name.into(), text.into());
        self
    }

    /// Refuses to publish an index with fewer keys than this, as a failed download would give.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("blocked.idx");
    /// let mut builder = fks::BuildOptions::new().min_keys(1000).create(&path)?;
    /// builder.insert("<h1>Service unavailable</h1>")?;
    /// assert_eq!(builder.finish().unwrap_err().kind(), fks::ErrorKind::Refused);
    /// assert!(!path.exists());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn min_keys(&mut self, keys: u64) -> &mut Self {
        self.min_keys = keys;
        self
    }

    /// Refuses to replace an index with one whose number of keys is lower by more than this
    /// percentage, from 0 to 100. It has no effect if the path holds no sound index.
    pub fn max_shrink(&mut self, percent: f64) -> &mut Self {
        self.max_shrink = Some(percent);
        self
    }

    /// Has an [update](Self::update) or a merge close the gaps that deleted keys have left among
    /// the ids. The keys stay in their order, within each shard if there are shards.
    pub fn renumber(&mut self, renumber: bool) -> &mut Self {
        self.renumber = renumber;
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
        self.encoding().check()?;
        let len = metadata::encode(&self.metadata).len();
        if len > MAX_METADATA_LEN {
            return Err(Error::MetadataTooLong { len: len as u64 });
        }
        let multiply = self.hash == Some(KeyHash::Multiply);
        let detail = match self.layout {
            Layout::Square if !self.has_ids() => "the square layout always stores ids",
            Layout::Square if multiply => "the square layout cannot have the multiply hash",
            _ if multiply && self.key_type.integers().is_none() => {
                "the multiply hash takes only integer keys"
            }
            _ if self.max_shrink.is_some_and(|percent| !(0.0..=100.0).contains(&percent)) => {
                "the most that an index may shrink is a percentage from 0 to 100"
            }
            _ => return Ok(()),
        };
        Err(Error::InvalidOptions { detail })
    }

    pub(super) fn has_ids(&self) -> bool {
        self.ids != Some(false)
    }

    pub(super) fn rule(&self) -> Duplicates {
        self.duplicates.unwrap_or_default()
    }

    pub(super) fn encoding(&self) -> Encoding {
        Encoding {
            schema: self.schema.clone(),
            compressed: self.compress == Some(true),
            lists: self.lists || self.rule() == Duplicates::All,
        }
    }

    /// The encoding of an index with these flags. One without values has nothing to encode.
    pub(super) fn encoding_for(&self, flags: u16) -> Encoding {
        if flags & HAS_VALUES == 0 { Encoding::default() } else { self.encoding() }
    }

    /// The layout that was asked for, or that another option needs.
    pub(super) fn required_layout(&self) -> Layout {
        let needs_tight = !self.has_ids() || self.hash == Some(KeyHash::Multiply);
        if needs_tight { Layout::Tight } else { self.layout }
    }

    /// The key hash for a layout. While that is undecided, this is the one for the tight layout.
    pub(super) fn hash_for(&self, layout: Layout) -> KeyHash {
        let integers = self.key_type.integers().is_some() && layout != Layout::Square;
        self.hash.unwrap_or(if integers { KeyHash::Multiply } else { KeyHash::Xxh3 })
    }
}
