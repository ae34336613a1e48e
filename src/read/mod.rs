//! Reading: map, look up, batch, iterate, scan, verify, reload.

mod batch;
mod disk;
mod iter;
mod lookup;
mod open;
mod pipeline;
mod reload;
mod same;
#[cfg(feature = "cli")]
mod sample;
mod scan;
mod sharded;
mod stats;
mod storage;
mod verify;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::format::header::{self, Header};
use crate::format::{BUCKETS, REVERSE, directory, tables};
use crate::key::{KeyBuffer, KeyType};
use crate::text::quoted;
use lookup::View;
use storage::Storage;

pub use batch::{GetMany, ShardedGetMany};
pub use iter::Iter;
pub use open::{Access, OpenOptions};
pub use reload::ReloadingIndex;
#[cfg(feature = "cli")]
pub(crate) use sample::Sample;
pub use scan::{Match, Scan};
pub use sharded::{ShardedIndex, verify_until};

/// An open index. It is `Send` and `Sync`, and a clone shares the map.
///
/// Opening checks the header alone, so it takes the same time at any size. Damage elsewhere gives
/// [`Error::Damaged`] or a wrong answer, never a crash; [`Index::verify`] finds all of it.
///
/// The file must not be overwritten or truncated while it is open. See
/// [Replacing an index](crate#replacing-an-index).
///
/// ```
/// let index = fks::Index::open("format/golden/fruit.idx")?;
/// assert_eq!(index.get("pear")?.map(|entry| entry.id()), Some(1));
/// assert_eq!(index.get("kiwi")?, None);
/// # Ok::<(), fks::Error>(())
/// ```
#[derive(Clone)]
pub struct Index {
    /// Borrows from `shared.storage`. It is reached only through [`Index::view`], which shortens
    /// the lifetime to that of the index.
    view: View<'static>,
    shared: Arc<Shared>,
}

struct Shared {
    storage: Storage,
    header: Header,
    path: PathBuf,
}

/// A key of an index with its id and value. The slices point into the map.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Entry<'a> {
    pub(crate) key: &'a [u8],
    pub(crate) id: u64,
    pub(crate) value: &'a [u8],
}

impl<'a> Entry<'a> {
    /// An entry of a shard, with the id that it has in the whole set.
    #[inline(always)]
    fn rebased(self, base: u64) -> Self {
        Self { id: base + self.id, ..self }
    }

    /// The key as it is stored; see [`KeyType`].
    #[inline]
    pub fn key(&self) -> &'a [u8] {
        self.key
    }

    /// How many distinct keys were inserted before this one.
    #[inline]
    pub fn id(&self) -> u64 {
        self.id
    }

    /// The value, which is empty if the key was given none.
    #[inline]
    pub fn value(&self) -> &'a [u8] {
        self.value
    }
}

impl fmt::Debug for Entry<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Entry {{ key: {}, id: {}, value: {} }}",
            quoted(self.key),
            self.id,
            quoted(self.value)
        )
    }
}

impl Index {
    /// Maps the index at `path` with the default [`OpenOptions`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().open(path)
    }

    /// Reads an index from bytes in memory, at any alignment, without copying them.
    ///
    /// ```
    /// let index = fks::Index::from_bytes(std::fs::read("format/golden/fruit.idx")?)?;
    /// assert!(index.contains("apple")?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self> {
        Self::new(Storage::owned(bytes), Path::new("(bytes)"))
    }

    fn new(storage: Storage, path: &Path) -> Result<Self> {
        // SAFETY: the slice is kept only in `view`, beside an `Arc` that keeps the storage alive,
        // and `Index::view` lends it for no longer than the index lives.
        let file = unsafe { storage.bytes() };
        let header = Header::decode(file, path)?;
        let view = View::new(file, &header);
        Ok(Self { view, shared: Arc::new(Shared { storage, header, path: path.to_owned() }) })
    }

    #[inline(always)]
    fn view(&self) -> &View<'_> {
        &self.view
    }

    pub(crate) fn header(&self) -> &Header {
        &self.shared.header
    }

    /// Marks a reading of the file from start to end.
    pub(crate) fn pass(&self) -> storage::Pass<'_> {
        self.shared.storage.pass()
    }

    /// The bytes of a section, or none if the file does not have it.
    pub(crate) fn section(&self, name: &str) -> &[u8] {
        lookup::section(self.view().file, self.header(), name)
    }

    #[cold]
    #[inline(never)]
    pub(crate) fn damaged(&self, section: &str, detail: &'static str) -> Error {
        Error::damaged(self.path(), section, detail)
    }

    #[cold]
    #[inline(never)]
    fn bad_bucket(&self) -> Error {
        self.damaged(BUCKETS, "a bucket, or the directory entry for it, is out of range")
    }

    /// Looks a key up. It allocates nothing, unless the index is [`KeyType::Caseless`] and the key
    /// is over 512 bytes or piles up combining marks.
    #[inline(always)]
    pub fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_>>> {
        self.view().get(key.as_ref()).map_err(|_| self.bad_bucket())
    }

    /// Whether the index has a key.
    #[inline(always)]
    pub fn contains(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        Ok(self.get(key)?.is_some())
    }

    /// Looks up a key of a [`KeyType::U64`] index.
    ///
    /// ```
    /// let index = fks::Index::open("format/golden/u64.idx")?;
    /// assert!(index.get_u64(u64::MAX)?.is_some());
    /// # Ok::<(), fks::Error>(())
    /// ```
    #[inline(always)]
    pub fn get_u64(&self, key: u64) -> Result<Option<Entry<'_>>> {
        self.get(key.to_le_bytes())
    }

    /// Looks up a key of a [`KeyType::Hex`] index by its digits, in either case. Anything but an
    /// even number of digits is [`Error::InvalidKey`].
    ///
    /// ```
    /// let index = fks::Index::open("format/golden/hex.idx")?;
    /// assert_eq!(index.get_hex("DEADbeef")?, index.get([0xde, 0xad, 0xbe, 0xef])?);
    /// assert!(index.get_hex("xyz").is_err());
    /// # Ok::<(), fks::Error>(())
    /// ```
    pub fn get_hex(&self, digits: impl AsRef<[u8]>) -> Result<Option<Entry<'_>>> {
        self.get(KeyType::Hex.parse(digits.as_ref(), &mut KeyBuffer::new())?)
    }

    /// Looks up many keys, and yields what [`Index::get`] would for each, in order. It overlaps
    /// their reads of memory, and on Linux of the disk, for which it takes keys up to 64 ahead of
    /// its answers.
    ///
    /// ```
    /// let index = fks::Index::open("format/golden/fruit.idx")?;
    /// let mut ids = Vec::new();
    /// for found in index.get_many(["plum", "kiwi", "apple"]) {
    ///     ids.push(found?.map(|entry| entry.id()));
    /// }
    /// assert_eq!(ids, [Some(2), None, Some(0)]);
    /// # Ok::<(), fks::Error>(())
    /// ```
    #[inline]
    pub fn get_many<I>(&self, keys: I) -> GetMany<'_, I::IntoIter>
    where
        I: IntoIterator<Item: AsRef<[u8]>>,
    {
        GetMany::new(self, keys.into_iter())
    }

    /// The entry with an id, or `None` if the id is not below [`Index::len`]. The index must have
    /// been built with [`BuildOptions::reverse`](crate::BuildOptions::reverse).
    ///
    /// ```
    /// let index = fks::Index::open("format/golden/reverse.idx")?;
    /// let entry = index.get_by_id(1)?.expect("it has more than one key");
    /// assert_eq!(index.get(entry.key())?, Some(entry));
    /// # Ok::<(), fks::Error>(())
    /// ```
    pub fn get_by_id(&self, id: u64) -> Result<Option<Entry<'_>>> {
        let Some(reverse) = self.view().reverse else {
            return Err(Error::NoReverseTable { path: self.path().to_owned() });
        };
        if id >= self.len() {
            return Ok(None);
        }
        let wrong = || self.damaged(REVERSE, "an id is not in the bucket given for it");
        let bucket =
            tables::bucket_of_id(reverse, self.header().reverse_width, id).ok_or_else(wrong)?;
        if bucket / directory::FANOUT >= self.view().directory.len() {
            return Err(wrong());
        }
        let found = self.view().find_id(bucket, id).map_err(|_| self.bad_bucket())?;
        found.ok_or_else(wrong).map(Some)
    }

    /// The number of keys.
    #[inline]
    pub fn len(&self) -> u64 {
        self.view().keys
    }

    /// Whether there are no keys.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether any key was inserted with a value.
    pub fn has_values(&self) -> bool {
        self.header().flags & header::HAS_VALUES != 0
    }

    /// What the keys are.
    pub fn key_type(&self) -> KeyType {
        self.header().key_type
    }

    /// The path that the index was opened by.
    pub fn path(&self) -> &Path {
        &self.shared.path
    }
}

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index")
            .field("path", &self.path())
            .field("keys", &self.len())
            .finish_non_exhaustive()
    }
}
