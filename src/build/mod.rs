//! Building: collect → deduplicate → number → encode → place → write → publish.

mod added_ids;
mod attempt;
mod binning;
mod budget;
mod collect;
mod dedupe;
mod encode;
mod extras;
mod guards;
mod input;
mod job;
mod lock;
mod merge;
mod number;
mod options;
mod part;
mod permissions;
mod publish;
mod report;
mod set_input;
mod set_output;
mod sharded;
mod update;
mod write;

use std::fmt;
use std::path::Path;

use crate::error::{Error, Result};
use crate::hash::Draw;
use crate::key::{KeyBuffer, KeyType};
use crate::stats::{Cleaning, Stats};
use crate::value::{Cell, Given, Schema};
use budget::Budget;
use collect::Collector;
use extras::Extras;
use publish::Output;
use set_output::SetOutput;
use update::Previous;

pub use options::{BuildOptions, Duplicates};
pub use report::BuildReport;

/// Writes an index: insert keys in any order, then [`finish`](Builder::finish).
///
/// Nothing appears at the path until the whole index is on disk, and a builder that is dropped
/// leaves nothing behind. Once any call has failed, every later one fails with
/// [`Error::BuilderFailed`], so part of an input is never published.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("fruit.idx");
/// let mut builder = fks::Builder::create(&path)?;
/// for key in ["apple", "pear", "apple"] {
///     builder.insert(key)?;
/// }
/// let report = builder.finish()?;
/// assert_eq!((report.keys, report.duplicates), (2, 1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Builder {
    options: BuildOptions,
    output: Destination,
    /// `None` after a failure.
    collector: Option<Collector>,
    /// The index that an update starts from.
    previous: Option<Box<Previous>>,
}

enum Destination {
    File(Output),
    Set(SetOutput),
}

impl Destination {
    fn dir(&self) -> &Path {
        match self {
            Self::File(file) => file.dir(),
            Self::Set(set) => set.spill_dir(),
        }
    }
}

impl BuildOptions {
    /// Starts an index. It fails now if `path` or the temporary directory cannot be written.
    pub fn create(&self, path: impl AsRef<Path>) -> Result<Builder> {
        Builder::new(self.clone(), path.as_ref())
    }
}

impl Builder {
    /// Starts an index with the default [`BuildOptions`]. It fails now if `path` cannot be written.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        BuildOptions::new().create(path)
    }

    fn new(options: BuildOptions, path: &Path) -> Result<Self> {
        options.check()?;
        let budget = Budget::new(&options)?;
        let output = match options.shards {
            None => Destination::File(Output::prepare(path)?),
            Some(shards) => Destination::Set(SetOutput::prepare(path, shards)?),
        };
        let draw = Draw::new(options.hash_for(options.layout), options.seed.unwrap_or(0));
        let collector = Collector::new(&options, budget, draw, output.dir())?;
        Ok(Self { options, output, collector: Some(collector), previous: None })
    }

    /// Adds a key with no value, which reads as an empty one.
    #[inline]
    pub fn insert(&mut self, key: impl AsRef<[u8]>) -> Result<()> {
        self.guarded(|collector| collector.insert(key.as_ref(), None))
    }

    /// Adds a key and its value. If the key comes again with another value, the
    /// [`Duplicates`] option decides, in `finish`.
    #[inline]
    pub fn insert_value(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        self.guarded(|collector| collector.insert(key.as_ref(), Some(value.as_ref())))
    }

    /// Adds a key to a [`U64`](crate::KeyType::U64) index.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("ports.idx");
    /// let mut builder = fks::BuildOptions::new().key_type(fks::KeyType::U64).create(&path)?;
    /// builder.insert_u64(22)?;
    /// builder.insert_u64_value(443, "https")?;
    /// builder.finish()?;
    /// assert!(fks::Index::open(&path)?.get_u64(443)?.is_some());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn insert_u64(&mut self, key: u64) -> Result<()> {
        self.insert(key.to_le_bytes())
    }

    /// Adds a key and its value to a [`U64`](crate::KeyType::U64) index.
    #[inline]
    pub fn insert_u64_value(&mut self, key: u64, value: impl AsRef<[u8]>) -> Result<()> {
        self.insert_value(key.to_le_bytes(), value)
    }

    /// Adds a key to an [`I64`](crate::KeyType::I64) index.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("floors.idx");
    /// let mut builder = fks::BuildOptions::new().key_type(fks::KeyType::I64).create(&path)?;
    /// builder.insert_i64(3)?;
    /// builder.insert_i64_value(-1, "cellar")?;
    /// builder.finish()?;
    /// assert!(fks::Index::open(&path)?.get_i64(-1)?.is_some());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn insert_i64(&mut self, key: i64) -> Result<()> {
        self.insert(key.to_le_bytes())
    }

    /// Adds a key and its value to an [`I64`](crate::KeyType::I64) index.
    #[inline]
    pub fn insert_i64_value(&mut self, key: i64, value: impl AsRef<[u8]>) -> Result<()> {
        self.insert_value(key.to_le_bytes(), value)
    }

    /// Adds a key to a [`Hex`](crate::KeyType::Hex) index by its digits, in either case.
    pub fn insert_hex(&mut self, digits: impl AsRef<[u8]>) -> Result<()> {
        self.guarded(|collector| {
            collector.insert(KeyType::Hex.parse(digits.as_ref(), &mut KeyBuffer::new())?, None)
        })
    }

    /// Adds a key by its digits, and its value, to a [`Hex`](crate::KeyType::Hex) index.
    pub fn insert_hex_value(
        &mut self,
        digits: impl AsRef<[u8]>,
        value: impl AsRef<[u8]>,
    ) -> Result<()> {
        self.guarded(|collector| {
            collector.insert(
                KeyType::Hex.parse(digits.as_ref(), &mut KeyBuffer::new())?,
                Some(value.as_ref()),
            )
        })
    }

    /// Adds a key and its row to an index with a [`schema`](BuildOptions::schema): a cell for each
    /// column. [`Entry::cell`](crate::Entry::cell) has an example. An integer key is given as its 8
    /// little-endian bytes.
    #[inline]
    pub fn insert_row(&mut self, key: impl AsRef<[u8]>, cells: &[Cell<'_>]) -> Result<()> {
        self.guarded(|collector| collector.convert(key.as_ref(), Given::Row(cells)))
    }

    /// Leaves a key out of the new index, even if it is inserted before or after this call. The key
    /// need not be there. [`BuildOptions::update`] has an example.
    pub fn delete(&mut self, key: impl AsRef<[u8]>) -> Result<()> {
        self.guarded(|collector| collector.delete(key.as_ref()))
    }

    #[inline(always)]
    fn guarded(&mut self, step: impl FnOnce(&mut Collector) -> Result<()>) -> Result<()> {
        let Some(collector) = &mut self.collector else { return Err(Error::BuilderFailed) };
        step(collector).inspect_err(|_| self.collector = None)
    }

    /// Runs the FKS construction, writes the file, syncs it, renames it into place and syncs the
    /// directory. After an error the path holds what it held before, unless only that last sync
    /// failed, in which case it holds the whole new index.
    pub fn finish(self) -> Result<BuildReport> {
        let Self { options, output, collector, previous } = self;
        let collected = collector.ok_or(Error::BuilderFailed)?.finish()?;
        match output {
            Destination::File(mut file) => {
                let extras = Extras::new(&options, 0);
                let report =
                    attempt::construct(collected, &options, extras, &mut file, Draw::new)?.report;
                guards::check(report.keys, file.resolved(), &options)?;
                if let Some(previous) = &previous {
                    file.sync(&options.observer)?;
                    previous.check_still_there(&file)?;
                }
                file.publish(&options.observer, &mut false).map(|()| report)
            }
            Destination::Set(set) => {
                sharded::build(&set, &collected, &options, previous.as_deref())
            }
        }
    }

    /// What the keys are. In an update, that is what they were.
    pub fn key_type(&self) -> KeyType {
        self.options.key_type
    }

    /// Turns a new index of `U64` keys into one of `I64` keys, for a front end that meets its first
    /// negative number. The caller knows that every key so far is below 2⁶³, where the two agree.
    #[doc(hidden)]
    pub fn make_keys_signed(&mut self) {
        if self.options.key_type == KeyType::U64 && self.previous.is_none() {
            self.options.key_type = KeyType::I64;
            self.collector.iter_mut().for_each(|collector| collector.set_key_type(KeyType::I64));
        }
    }

    /// The columns that each row must have, if the values are rows.
    pub fn schema(&self) -> Option<&Schema> {
        self.options.schema.as_ref()
    }

    /// The facts about the index that an [update](BuildOptions::update) starts from, such as the type
    /// of its keys.
    pub fn previous(&self) -> Option<&Stats> {
        self.previous.as_ref().map(|previous| &previous.stats)
    }

    /// Where the build's spill files go, for a caller that has temporary files of its own.
    pub fn temp_dir(&self) -> &Path {
        self.options.temp_dir.as_deref().unwrap_or(self.output.dir())
    }

    /// Records how the keys were read from their file, for [`Stats::cleaning`](crate::Stats::cleaning). The builder itself
    /// never cleans a key. An update keeps what its index has, for as long as that stays true.
    pub fn set_cleaning(&mut self, cleaning: Cleaning) {
        self.collector.iter_mut().for_each(|collector| collector.set_cleaning(cleaning));
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = match &self.output {
            Destination::File(file) => file.path(),
            Destination::Set(set) => set.path(),
        };
        f.debug_struct("Builder")
            .field("path", &path)
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}
