//! The one interface through which a file and a set of shards are read.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::io::Read;
use std::path::Path;

use super::anatomy::{self, Anatomy};
use super::batch::GetMany;
use super::diff::{self, Change};
use super::explain::{self, Explanation};
use super::files::Files;
use super::index::Index;
use super::iter::Iter;
use super::longest_batch::LongestMatches;
use super::pass_options::PassOptions;
use super::scan::Scan;
use super::sharded::ShardedIndex;
use super::{id_order, longest, verify};
use crate::error::{Error, Result};
use crate::format::header::HAS_VALUES;
use crate::key::{KeyBuffer, KeyType};
use crate::stats::Stats;
use crate::value::{ColumnReader, Entry, FromCell, Schema};

/// No other crate can name this, so none can implement [`ReadableIndex`].
pub trait Sealed {
    #[doc(hidden)]
    fn files(&self) -> Files<'_>;
}

impl Sealed for Index {
    #[inline(always)]
    fn files(&self) -> Files<'_> {
        Files::One(self)
    }
}

impl Sealed for ShardedIndex {
    #[inline(always)]
    fn files(&self) -> Files<'_> {
        Files::Set(self)
    }
}

impl ReadableIndex for Index {}

impl ReadableIndex for ShardedIndex {}

/// Every way to read an [`Index`] or a [`ShardedIndex`]. Both types also have the common methods
/// as their own, so that those need no import.
///
/// ```
/// use fks::{Index, ReadableIndex, ShardedIndex};
///
/// fn count_known(index: &impl ReadableIndex, words: &[&str]) -> fks::Result<usize> {
///     index.get_many(words).map(|found| Ok(usize::from(found?.is_some()))).sum()
/// }
///
/// let path = "format/golden/fruit.idx";
/// assert_eq!(count_known(&Index::open(path)?, &["pear", "kiwi"])?, 1);
/// assert_eq!(count_known(&ShardedIndex::open(path)?, &["pear", "kiwi"])?, 1);
/// # Ok::<(), fks::Error>(())
/// ```
pub trait ReadableIndex: Sealed + Debug + Send + Sync {
    /// Looks a key up. It allocates nothing, unless a [`KeyType::Caseless`] key is over 512 bytes
    /// or piles up combining marks, or a [`KeyType::Domain`] key is that long or is not ASCII.
    #[inline(always)]
    fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Entry<'_>>> {
        let (files, key) = (self.files(), key.as_ref());
        let (index, base) = files.file(files.of_key(key))?;
        Ok(index.find(key)?.map(|entry| entry.rebased(base)))
    }

    /// Whether the index has a key.
    #[inline(always)]
    fn contains(&self, key: impl AsRef<[u8]>) -> Result<bool> {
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
    fn get_u64(&self, key: u64) -> Result<Option<Entry<'_>>> {
        self.get(key.to_le_bytes())
    }

    /// Looks up a key of a [`KeyType::I64`] index.
    /// [`Builder::insert_i64`](crate::Builder::insert_i64) has an example.
    #[inline(always)]
    fn get_i64(&self, key: i64) -> Result<Option<Entry<'_>>> {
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
    fn get_hex(&self, digits: impl AsRef<[u8]>) -> Result<Option<Entry<'_>>> {
        self.get(KeyType::Hex.parse(digits.as_ref(), &mut KeyBuffer::new())?)
    }

    /// Looks up many keys, and yields what [`get`](Self::get) would for each, in order. It overlaps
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
    fn get_many<I>(&self, keys: I) -> GetMany<'_, I::IntoIter>
    where
        I: IntoIterator<Item: AsRef<[u8]>>,
    {
        GetMany::new(self.files(), keys.into_iter())
    }

    /// The longest key that covers a query, which is given as for [`get`](Self::get). It makes at
    /// most one lookup for each label count, prefix length or key length that the index holds.
    /// Every shard must be open.
    ///
    /// | key type | a key covers |
    /// |---|---|
    /// | `Domain` | itself and every name under it |
    /// | `Ip` | every address and network of its family that lies in it |
    /// | `Bytes`, `Hex`, `Caseless` | all that starts with it |
    /// | any other | nothing: the call fails with [`Error::WrongKeyType`] |
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("blocked.idx");
    /// let mut builder = fks::BuildOptions::new().key_type(fks::KeyType::Domain).create(&path)?;
    /// builder.insert("ads.example")?;
    /// builder.finish()?;
    ///
    /// let index = fks::Index::open(&path)?;
    /// let parent = index.longest_match("x.Ads.example.")?.expect("it is under ads.example");
    /// assert_eq!(parent.key(), b"ads.example");
    /// assert_eq!(index.longest_match("xads.example")?, None);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    fn longest_match(&self, query: impl AsRef<[u8]>) -> Result<Option<Entry<'_>>> {
        longest::longest_match(self.files(), query.as_ref())
    }

    /// Yields what [`longest_match`](Self::longest_match) would for each query, in order. It
    /// overlaps their lookups, for which it takes queries up to 256 ahead of its answers.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let path = dir.path().join("routes.idx");
    /// use fks::{BuildOptions, Index, KeyBuffer, KeyType};
    /// use std::net::Ipv4Addr;
    ///
    /// let mut builder = BuildOptions::new().key_type(KeyType::Ip).create(&path)?;
    /// for network in ["10.0.0.0/8", "10.1.0.0/16"] {
    ///     builder.insert(KeyType::Ip.parse(network.as_bytes(), &mut KeyBuffer::new())?)?;
    /// }
    /// builder.finish()?;
    ///
    /// let addresses = [Ipv4Addr::new(10, 1, 2, 3), Ipv4Addr::new(10, 2, 0, 1), Ipv4Addr::LOCALHOST];
    /// let mut ids = Vec::new();
    /// for found in Index::open(&path)?.longest_matches(addresses.iter().map(Ipv4Addr::octets)) {
    ///     ids.push(found?.map(|entry| entry.id()));
    /// }
    /// assert_eq!(ids, [Some(1), Some(0), None]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    fn longest_matches<I>(&self, queries: I) -> LongestMatches<'_, I::IntoIter>
    where
        I: IntoIterator<Item: AsRef<[u8]>>,
    {
        LongestMatches::new(self.files(), queries.into_iter())
    }

    /// Looks a key up, and tells what that read: at most two probes and one stored key.
    ///
    /// ```
    /// use fks::{Index, ReadableIndex};
    ///
    /// let index = Index::open("format/golden/fruit.idx")?;
    /// let lookup = index.explain("pear")?;
    /// assert_eq!((lookup.probes.len(), lookup.entry), (2, index.get("pear")?));
    /// # Ok::<(), fks::Error>(())
    /// ```
    fn explain(&self, key: impl AsRef<[u8]>) -> Result<Explanation<'_>> {
        explain::explain(self.files(), key.as_ref())
    }

    /// The entry with an id, or `None` if no key has it. The index must have been built with
    /// [`BuildOptions::reverse`](crate::BuildOptions::reverse), or without
    /// [stored ids](crate::BuildOptions::ids).
    ///
    /// ```
    /// let index = fks::Index::open("format/golden/reverse.idx")?;
    /// let entry = index.get_by_id(1)?.expect("it has more than one key");
    /// assert_eq!(index.get(entry.key())?, Some(entry));
    /// # Ok::<(), fks::Error>(())
    /// ```
    fn get_by_id(&self, id: u64) -> Result<Option<Entry<'_>>> {
        let files = self.files();
        let Some((number, own_id)) = files.of_id(id)? else {
            // No id is this high, but an index without the table should still say so.
            return files.first().map_or(Ok(None), |index| index.find_id(u64::MAX));
        };
        let (index, base) = files.file(number)?;
        Ok(index.find_id(own_id)?.map(|entry| entry.rebased(base)))
    }

    /// Every entry of the open shards once, in the order of the files, which is not the order of
    /// ids. It reads each file from start to end, so it is fast on a cold file too.
    ///
    /// ```
    /// let index = fks::Index::open("format/golden/fruit.idx")?;
    /// let mut entries = index.iter().collect::<Result<Vec<_>, _>>()?;
    /// entries.sort_by_key(|entry| entry.id());
    /// assert_eq!(entries[0].key(), b"apple");
    /// # Ok::<(), fks::Error>(())
    /// ```
    fn iter(&self) -> Iter<'_> {
        Iter::new(self.files())
    }

    /// Calls `visit` with every entry of the open shards, in the order of ids, until it fails. It
    /// needs no id-to-key table: it sorts the entries within the memory budget of `options`.
    ///
    /// ```
    /// use fks::{Index, PassOptions, ReadableIndex};
    ///
    /// let mut keys = Vec::new();
    /// Index::open("format/golden/fruit.idx")?.for_each_in_id_order(&PassOptions::new(), |entry| {
    ///     keys.push(String::from_utf8_lossy(entry.key()).into_owned());
    ///     Ok::<(), fks::Error>(())
    /// })?;
    /// assert_eq!(keys, ["apple", "pear", "plum"]);
    /// # Ok::<(), fks::Error>(())
    /// ```
    fn for_each_in_id_order<E: From<Error>>(
        &self,
        options: &PassOptions,
        visit: impl FnMut(Entry<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        id_order::for_each(self.files(), options, |_| Ok(()), visit)
    }

    /// Finds every occurrence of any key in a stream, overlapping ones too, in order of offset and
    /// then of length. Memory is bounded; time grows with the number of distinct key lengths.
    /// Every shard must be open.
    ///
    /// | key type | what is found |
    /// |---|---|
    /// | `Bytes` | the key's bytes; never the empty key |
    /// | `Hex` | its digits, in either case |
    /// | `U64` | its decimal digits, as a whole run of at most 20 |
    /// | `I64` | the same, with a minus sign if one stands there and follows no letter or digit |
    /// | `Uuid` | its 32 digits, in either case, with or without the four hyphens |
    /// | `Domain`, `Ip` | nothing: the scan fails with [`Error::WrongKeyType`] |
    /// | `Caseless` | text that folds to the key and has as many bytes as some stored key |
    ///
    /// ```
    /// let index = fks::Index::open("format/golden/fruit.idx")?;
    /// let mut found = Vec::new();
    /// for occurrence in index.scan("a pineapple appears".as_bytes()) {
    ///     let occurrence = occurrence?;
    ///     found.push((occurrence.offset(), occurrence.entry().key()));
    /// }
    /// assert_eq!(found, [(6, &b"apple"[..]), (14, &b"pear"[..])]);
    /// # Ok::<(), fks::Error>(())
    /// ```
    fn scan<R: Read>(&self, text: R) -> Scan<'_, R> {
        Scan::new(self.files(), text)
    }

    /// The number of keys, in all the shards whether they are open or not.
    #[inline]
    fn len(&self) -> u64 {
        match self.files() {
            Files::One(index) => index.header().keys,
            Files::Set(set) => set.whole.keys,
        }
    }

    /// Whether there are no keys.
    fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether any key was inserted with a value.
    fn has_values(&self) -> bool {
        let flags = match self.files() {
            Files::One(index) => index.header().flags,
            Files::Set(set) => set.whole.flags,
        };
        flags & HAS_VALUES != 0
    }

    /// The columns, if the values are rows and some shard is open.
    fn schema(&self) -> Option<&Schema> {
        self.files().first()?.view().decoder.as_ref()?.schema()
    }

    /// Reads the column with a name as a `T`. [`ColumnReader`] has an example.
    fn column<'a, T: FromCell<'a>>(&'a self, name: &str) -> Result<ColumnReader<'a, T>> {
        let first = self.files().first();
        ColumnReader::new(first.and_then(|index| index.view().decoder.as_deref()), name)
    }

    /// The names and texts of [`BuildOptions::metadata`](crate::BuildOptions::metadata), which has
    /// an example. A set keeps them in shard 0, so that shard must be open.
    fn metadata(&self) -> Result<BTreeMap<String, String>> {
        self.files().file(0)?.0.file_metadata()
    }

    /// Calls `visit` with each change that leads from this index to `new`, until it fails: first the
    /// removed keys in the order of their ids, then the added and changed ones in the order of their
    /// ids in `new`. Only keys and values are compared, whatever the ids, layouts, shards and
    /// compression, and every NaN is equal to every other. The key types and the columns must be the
    /// same, and every shard must be open.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let (old, new) = (dir.path().join("old.idx"), dir.path().join("new.idx"));
    /// use fks::{Builder, Change, Index, PassOptions, ReadableIndex};
    ///
    /// Builder::create(&old)?.finish()?;
    /// let mut builder = Builder::create(&new)?;
    /// builder.insert("pear")?;
    /// builder.finish()?;
    ///
    /// Index::open(&old)?.diff(&Index::open(&new)?, &PassOptions::new(), |change| {
    ///     assert!(matches!(change, Change::Added(entry) if entry.key() == b"pear"));
    ///     Ok::<(), fks::Error>(())
    /// })?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    fn diff<E: From<Error>>(
        &self,
        new: &impl ReadableIndex,
        options: &PassOptions,
        visit: impl FnMut(Change<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        diff::diff(self, new, options, visit)
    }

    /// What the keys are.
    #[inline]
    fn key_type(&self) -> KeyType {
        self.files().key_type()
    }

    /// The path that the index was opened by.
    fn path(&self) -> &Path {
        match self.files() {
            Files::One(index) => index.file_path(),
            Files::Set(set) => &set.whole.path,
        }
    }

    /// Facts about the index. They come from the headers, so this takes no time.
    ///
    /// A sharded index gives those of its open shards put together: sums of counts, the most of
    /// `largest_bucket` and `primary_attempts`, the first's `hash` and `seed`, and the whole set's
    /// `id_limit` and `checksum`.
    ///
    /// ```
    /// let stats = fks::Index::open("format/golden/fruit.idx")?.stats();
    /// assert!(stats.sum_squares <= 4 * stats.keys);
    /// # Ok::<(), fks::Error>(())
    /// ```
    fn stats(&self) -> Stats {
        match self.files() {
            Files::One(index) => index.file_stats(),
            Files::Set(set) => set.set_stats(),
        }
    }

    /// Where the bytes of the open shards go, and how full their buckets are. It reads a sample of
    /// a large index, so it is quick at any size.
    ///
    /// ```
    /// use fks::{Index, ReadableIndex};
    ///
    /// let index = Index::open("format/golden/fruit.idx")?;
    /// let bytes: u64 = index.anatomy()?.sections.iter().map(|section| section.bytes).sum();
    /// assert_eq!(bytes, index.stats().file_bytes);
    /// # Ok::<(), fks::Error>(())
    /// ```
    fn anatomy(&self) -> Result<Anatomy> {
        anatomy::of(self.files())
    }

    /// How many bytes of the open shards are in memory now, if the system tells. Linux tells only
    /// those who own a file or may write to it, so the rest get `None`.
    fn resident_bytes(&self) -> Option<u64> {
        self.files().open().map(|(_, index, _)| index.storage().resident_bytes()).sum()
    }

    /// Reads each open shard whole, on all cores, and checks every checksum, the FKS bound, that a
    /// lookup finds each key, that each id is used once, and that each value can be decoded.
    /// It needs at most 128 MiB of its own.
    ///
    /// ```
    /// let mut bytes = std::fs::read("format/golden/fruit.idx")?;
    /// *bytes.last_mut().expect("not empty") ^= 1;
    /// assert!(fks::Index::from_bytes(bytes)?.verify().is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    fn verify(&self) -> Result<()> {
        self.verify_with(&PassOptions::new())
    }

    /// [`verify`](Self::verify), with the progress reports and the cancel flag of `options`.
    ///
    /// ```
    /// use fks::{Index, PassOptions, ReadableIndex};
    ///
    /// let index = Index::open("format/golden/fruit.idx")?;
    /// index.verify_with(PassOptions::new().progress(|progress| eprintln!("{progress:?}")))?;
    /// # Ok::<(), fks::Error>(())
    /// ```
    fn verify_with(&self, options: &PassOptions) -> Result<()> {
        verify::all(self.files(), &options.observer)
    }
}
