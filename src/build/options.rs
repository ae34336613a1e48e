//! The settings of a build.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::publish::guards::Veto;
use crate::error::{Error, Result};
use crate::format::header::HAS_VALUES;
use crate::format::metadata::{self, Metadata};
use crate::hash::KeyHash;
use crate::key::KeyType;
use crate::limits::MAX_METADATA_LEN;
use crate::names::named;
use crate::progress::{Observer, Progress};
use crate::stats::Layout;
use crate::value::KeyParts;
use crate::value::{Encoding, Schema};

/// What to do when a key comes again with another value, for [`BuildOptions::duplicates`].
///
/// A key's id is always that of its first appearance. A repeat with the same value is dropped,
/// unless the rule is `All`.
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
    /// may take 1 GiB together. Readers must ask for
    /// [`encoded_values`](crate::OpenOptions::encoded_values).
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

/// How to build an index. Set the options, and then call [`create`](Self::create),
/// [`update`](Self::update) or [`merge`](Self::merge).
///
/// The bytes written do not depend on the memory, the threads or the temporary directory.
///
/// ```
/// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
/// use fks::{BuildOptions, Duplicates, KeyType};
///
/// let mut builder = BuildOptions::new()
///     .key_type(KeyType::Caseless)
///     .duplicates(Duplicates::Last)
///     .create("fruit.idx")?;
/// builder.insert_value("pear", "green")?;
/// builder.insert_value("Pear", "yellow")?;
/// assert_eq!(builder.finish()?.keys, 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct BuildOptions {
    // An update takes from its index whatever is `None` or `Auto` here.
    pub(crate) reverse: Option<bool>,
    pub(super) seed: Option<u64>,
    pub(super) layout: Layout,
    pub(crate) ids: Option<bool>,
    pub(crate) hash: Option<KeyHash>,
    pub(super) key_type: KeyType,
    /// They are there if the key type is `Composite`, and only then.
    pub(super) key_parts: Option<KeyParts>,
    pub(super) binary_keys: bool,
    pub(crate) duplicates: Option<Duplicates>,
    pub(super) schema: Option<Schema>,
    /// Whether many rows share their cells, so that a column may have more codes than usual.
    pub(crate) has_many_codes: bool,
    pub(super) compress: Option<bool>,
    /// Whether the values are lists, whatever the rule for duplicates.
    pub(super) lists: bool,
    pub(super) metadata: Metadata,
    /// How the input was read. The build only stores these texts; `ingest` gives them their meaning.
    pub(crate) provenance: Option<Metadata>,
    pub(super) renumber: bool,
    pub(super) rebuild: bool,
    /// Whether a row may keep some cells of the key's row before it.
    pub(crate) has_partial_rows: bool,
    /// Whether an update of an index that does not exist starts one.
    pub(crate) creates: bool,
    /// Whether an update of a [blank](crate::Stats::is_blank) index disregards its columns.
    pub(crate) forgets_columns: bool,
    pub(super) min_keys: u64,
    pub(super) max_shrink: Option<f64>,
    pub(crate) veto: Veto,
    pub(crate) memory: Option<u64>,
    pub(crate) threads: usize,
    pub(super) temp_dir: Option<PathBuf>,
    pub(crate) shards: Option<usize>,
    pub(crate) observer: Observer,
}

impl BuildOptions {
    /// The default options: keys are any bytes, ids are stored, the index is one file, and two
    /// different values for one key are an error.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let report = fks::BuildOptions::new().create("empty.idx")?.finish()?;
    /// assert_eq!(report.stats.key_type, fks::KeyType::Bytes);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets how the file arranges its keys and values. The default chooses by the data.
    /// [`Layout::Square`] is the layout that every release of fks can read.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// use fks::{BuildOptions, Layout};
    ///
    /// let mut builder = BuildOptions::new().layout(Layout::Square).create("fruit.idx")?;
    /// builder.insert("apple")?;
    /// assert_eq!(builder.finish()?.stats.layout, Some(Layout::Square));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn layout(&mut self, layout: Layout) -> &mut Self {
        self.layout = layout;
        self
    }

    /// Sets whether ids are stored, as they are by default. Without them the file is up to 4 bytes
    /// a key smaller, and has the [tight layout](Layout::Tight).
    ///
    /// An entry's id is then the number of its place in the file. Such ids are distinct and below
    /// [`Stats::id_limit`](crate::Stats::id_limit), but they have gaps and are in no useful order.
    /// [`get_by_id`](crate::Index::get_by_id) works on such a file without
    /// [`reverse`](Self::reverse).
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::BuildOptions::new().ids(false).create("blocked.idx")?;
    /// builder.insert("spam.example")?;
    /// assert!(!builder.finish()?.stats.has_ids);
    /// assert!(fks::Index::open("blocked.idx")?.contains("spam.example")?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn ids(&mut self, ids: bool) -> &mut Self {
        self.ids = Some(ids);
        self
    }

    /// Adds a table from ids to keys, which [`Index::get_by_id`](crate::Index::get_by_id) needs. It
    /// takes 3 or 4 bytes a key in a large index, and is left out by default.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::BuildOptions::new().reverse(true).create("fruit.idx")?;
    /// builder.insert("apple")?;
    /// builder.finish()?;
    ///
    /// let index = fks::Index::open("fruit.idx")?;
    /// assert_eq!(index.get_by_id(0)?.expect("there is a first key").key(), b"apple");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn reverse(&mut self, reverse: bool) -> &mut Self {
        self.reverse = Some(reverse);
        self
    }

    /// Sets the number from which the build derives its hash functions. The default is 0. If the
    /// first function spreads the keys badly, the build derives another seed from this one and
    /// tries again. The seed changes the file's bytes, but not which keys and values it holds.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::BuildOptions::new().seed(7).create("fruit.idx")?;
    /// builder.insert("pear")?;
    /// assert_eq!(builder.finish()?.stats.seed, 7);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn seed(&mut self, seed: u64) -> &mut Self {
        self.seed = Some(seed);
        self
    }

    /// Sets the function that hashes the keys. Few programs need to. By default it is
    /// [`KeyHash::Multiply`] for integer keys in the tight layout, and otherwise [`KeyHash::Xxh3`].
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// use fks::{BuildOptions, KeyHash};
    ///
    /// let mut builder = BuildOptions::new().hash(KeyHash::KarpRabin).create("fruit.idx")?;
    /// builder.insert("pear")?;
    /// assert_eq!(builder.finish()?.stats.hash, KeyHash::KarpRabin);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn hash(&mut self, hash: KeyHash) -> &mut Self {
        self.hash = Some(hash);
        self
    }

    /// Sets what the keys are, and so which of them count as the same. The default is
    /// [`KeyType::Bytes`].
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// use fks::{BuildOptions, Index, KeyType};
    ///
    /// let mut builder = BuildOptions::new().key_type(KeyType::Domain).create("blocked.idx")?;
    /// builder.insert("spam.example")?;
    /// builder.finish()?;
    /// assert!(Index::open("blocked.idx")?.contains("SPAM.example.")?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn key_type(&mut self, key_type: KeyType) -> &mut Self {
        self.key_type = key_type;
        self.key_parts.take_if(|_| key_type != KeyType::Composite);
        self
    }

    /// Makes the keys composite, with these parts, in place of any [`key_type`](Self::key_type).
    /// [`KeyParts`] has an example.
    pub fn key_parts(&mut self, parts: KeyParts) -> &mut Self {
        (self.key_type, self.key_parts) = (KeyType::Composite, Some(parts));
        self
    }

    /// Says that the keys are bytes even if all of them are valid UTF-8. Readers that tell text
    /// from bytes, as Python does, then hand them back as bytes. Lookups are the same either way.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::BuildOptions::new().binary_keys(true).create("codes.idx")?;
    /// builder.insert([0x41, 0x42])?;
    /// assert!(!builder.finish()?.stats.text_keys);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn binary_keys(&mut self, binary_keys: bool) -> &mut Self {
        self.binary_keys = binary_keys;
        self
    }

    /// Sets what happens when a key comes again with another value. By default the build fails.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// use fks::{BuildOptions, Duplicates, Index};
    ///
    /// let mut builder = BuildOptions::new().duplicates(Duplicates::Last).create("fruit.idx")?;
    /// builder.insert_value("pear", "green")?;
    /// builder.insert_value("pear", "yellow")?;
    /// builder.finish()?;
    ///
    /// let index = Index::open("fruit.idx")?;
    /// assert_eq!(index.get("pear")?.expect("it was inserted").value(), b"yellow");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn duplicates(&mut self, duplicates: Duplicates) -> &mut Self {
        self.duplicates = Some(duplicates);
        self
    }

    /// Makes each value a row of these columns, to be given with
    /// [`Builder::insert_row`](crate::Builder::insert_row). Each column is stored in as few bits as
    /// its data needs. Readers must ask for [`encoded_values`](crate::OpenOptions::encoded_values).
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// use fks::{BuildOptions, Cell, Column, ColumnType, OpenOptions, Schema};
    ///
    /// let schema = Schema::new([Column::new("age", ColumnType::U8)])?;
    /// let mut builder = BuildOptions::new().schema(schema).create("users.idx")?;
    /// builder.insert_row("user-7", &[50.into()])?;
    /// builder.finish()?;
    ///
    /// let index = OpenOptions::new().encoded_values(true).open("users.idx")?;
    /// assert_eq!(index.get("user-7")?.expect("it was inserted").cell(0)?, Cell::UInt(50));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn schema(&mut self, schema: Schema) -> &mut Self {
        self.schema = Some(schema);
        self
    }

    /// Compresses the values with zstd. Each is compressed by itself, with a dictionary that the
    /// build trains on a sample of them, so a lookup decompresses only the value that it found. In
    /// rows, long cells of text or bytes are compressed.
    ///
    /// Readers must ask for [`encoded_values`](crate::OpenOptions::encoded_values), and get a value
    /// with [`Entry::read`](crate::Entry::read). Without the crate's `compression` feature, the
    /// build fails with [`Error::MissingFeature`].
    ///
    #[cfg_attr(feature = "compression", doc = "```")]
    #[cfg_attr(not(feature = "compression"), doc = "```no_run")]
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::BuildOptions::new().compress(true).create("songs.idx")?;
    /// builder.insert_value("chorus", "la ".repeat(10_000))?;
    /// assert!(builder.finish()?.stats.compressed);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn compress(&mut self, compress: bool) -> &mut Self {
        self.compress = Some(compress);
        self
    }

    /// Stores a note about the index, such as its source or its date, for
    /// [`Index::metadata`](crate::Index::metadata). It replaces any earlier text of the same name.
    /// The build adds no metadata of its own.
    ///
    /// All the names and texts together may take 64 KiB, counting 8 bytes more for each pair.
    /// Beyond that the build fails with [`Error::MetadataTooLong`].
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// fks::BuildOptions::new().metadata("source", "nightly feed").create("blocked.idx")?.finish()?;
    /// assert_eq!(fks::Index::open("blocked.idx")?.metadata()?["source"], "nightly feed");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn metadata(&mut self, name: impl Into<String>, text: impl Into<String>) -> &mut Self {
        self.metadata.insert(name.into(), text.into());
        self
    }

    /// Refuses to publish an index with fewer keys than this, such as a failed download would give.
    /// [`finish`](crate::Builder::finish) then fails with [`Error::TooFewKeys`].
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::BuildOptions::new().min_keys(1000).create("blocked.idx")?;
    /// builder.insert("<h1>Service unavailable</h1>")?;
    /// assert_eq!(builder.finish().unwrap_err().kind(), fks::ErrorKind::Refused);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn min_keys(&mut self, keys: u64) -> &mut Self {
        self.min_keys = keys;
        self
    }

    /// Refuses to replace an index with one whose number of keys is lower by more than this
    /// percentage, from 0 to 100. [`finish`](crate::Builder::finish) then fails with
    /// [`Error::Shrunk`]. It has no effect if the path holds no index that can be opened.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::Builder::create("fruit.idx")?;
    /// builder.insert("apple")?;
    /// builder.insert("pear")?;
    /// builder.finish()?;
    ///
    /// let mut smaller = fks::BuildOptions::new().max_shrink(10.0).create("fruit.idx")?;
    /// smaller.insert("apple")?;
    /// assert_eq!(smaller.finish().unwrap_err().kind(), fks::ErrorKind::Refused);
    /// assert_eq!(fks::Index::open("fruit.idx")?.len(), 2);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn max_shrink(&mut self, percent: f64) -> &mut Self {
        self.max_shrink = Some(percent);
        self
    }

    /// Makes an [update](Self::update) or a [merge](Self::merge) close the gaps that deleted keys
    /// have left among the ids, which changes the ids of other keys. The keys stay in their order,
    /// within each shard if there are shards.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::Builder::create("fruit.idx")?;
    /// builder.insert("apple")?;
    /// builder.insert("pear")?;
    /// builder.finish()?;
    ///
    /// let mut update = fks::BuildOptions::new().renumber(true).update("fruit.idx")?;
    /// update.delete("apple")?;
    /// update.finish()?;
    ///
    /// let index = fks::Index::open("fruit.idx")?;
    /// assert_eq!(index.get("pear")?.map(|entry| entry.id()), Some(0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn renumber(&mut self, renumber: bool) -> &mut Self {
        self.renumber = renumber;
        self
    }

    /// Has an [update](Self::update) build its files whole, even where it could splice them. The
    /// result then has the bytes that fks 0.2 would write, and no unused room. By default it is off.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::Builder::create("numbers.idx")?;
    /// (0..10_000).try_for_each(|number| builder.insert(number.to_string()))?;
    /// builder.finish()?;
    ///
    /// let mut update = fks::BuildOptions::new().update("numbers.idx")?;
    /// update.delete("7")?;
    /// assert_eq!(update.finish()?.spliced, 1);
    /// let update = fks::BuildOptions::new().rebuild(true).update("numbers.idx")?;
    /// assert_eq!(update.finish()?.rebuilt, 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn rebuild(&mut self, rebuild: bool) -> &mut Self {
        self.rebuild = rebuild;
        self
    }

    /// Sets how many bytes of memory the build may use. What does not fit goes to
    /// [temporary files](Self::temp_dir), so an index can be far larger than this budget.
    ///
    /// The default is half of the memory that is available, within any container's limit. Less than
    /// 8 MiB is [`Error::MemoryTooSmall`].
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::BuildOptions::new().memory(64 << 20).create("fruit.idx")?; // 64 MiB
    /// builder.insert("pear")?;
    /// assert_eq!(builder.finish()?.spilled_bytes, 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn memory(&mut self, bytes: u64) -> &mut Self {
        self.memory = Some(bytes);
        self
    }

    /// Sets the most threads to use. The default, 0, means one for each core. The file is the same
    /// for any number.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// for (threads, path) in [(1, "one.idx"), (4, "four.idx")] {
    ///     let mut builder = fks::BuildOptions::new().threads(threads).create(path)?;
    ///     builder.insert("pear")?;
    ///     builder.finish()?;
    /// }
    /// assert_eq!(std::fs::read("one.idx")?, std::fs::read("four.idx")?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn threads(&mut self, threads: usize) -> &mut Self {
        self.threads = threads;
        self
    }

    /// Sets the directory for the data that exceeds the [memory budget](Self::memory). By default
    /// it goes beside the output. These temporary files have no names, so they cannot outlive the
    /// build.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::BuildOptions::new().temp_dir(std::env::temp_dir()).create("a.idx")?;
    /// builder.insert("pear")?;
    /// assert_eq!(builder.finish()?.keys, 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn temp_dir(&mut self, dir: impl AsRef<Path>) -> &mut Self {
        self.temp_dir = Some(dir.as_ref().to_owned());
        self
    }

    /// Splits the index into this many files, which are called shards. The output is then a
    /// directory, to be opened as a [`ShardedIndex`](crate::ShardedIndex). A hash of each key
    /// chooses its shard. Ids run through shard 0 in order of first appearance, then through shard
    /// 1, and so on.
    ///
    /// A build over an existing sharded index keeps the files of the one that it replaces, for
    /// readers that are just opening them, and removes older ones. A number that is 0 or over
    /// [`MAX_SHARDS`](crate::MAX_SHARDS) is [`Error::InvalidShardCount`].
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::BuildOptions::new().shards(4).create("fruit")?;
    /// builder.insert_value("pear", "green")?;
    /// builder.finish()?;
    /// assert_eq!(fks::ShardedIndex::open("fruit")?.shard_count(), 4);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn shards(&mut self, shards: usize) -> &mut Self {
        self.shards = Some(shards);
        self
    }

    /// Calls `callback` as the build advances. The calls may come from any of its threads, but only
    /// one runs at a time.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let (sender, receiver) = std::sync::mpsc::channel();
    /// let mut builder = fks::BuildOptions::new()
    ///     .progress(move |progress| _ = sender.send(progress))
    ///     .create("fruit.idx")?;
    /// builder.insert("apple")?;
    /// builder.finish()?;
    /// assert!(receiver.try_iter().any(|progress| progress.phase == fks::Phase::Place));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn progress(&mut self, callback: impl Fn(Progress) + Send + Sync + 'static) -> &mut Self {
        self.observer.callback = Some(Arc::new(callback));
        self
    }

    /// Stops the build with [`Error::Cancelled`] soon after `flag` is set, as another thread or a
    /// signal handler might do.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// use std::sync::Arc;
    /// use std::sync::atomic::{AtomicBool, Ordering};
    ///
    /// let stop = Arc::new(AtomicBool::new(false));
    /// let mut builder = fks::BuildOptions::new().cancel_flag(stop.clone()).create("fruit.idx")?;
    /// builder.insert("pear")?;
    /// stop.store(true, Ordering::Relaxed);
    /// assert!(matches!(builder.finish(), Err(fks::Error::Cancelled)));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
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
            _ if self.key_type == KeyType::Composite && self.key_parts.is_none() => {
                "composite keys need the names and types of their parts"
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
