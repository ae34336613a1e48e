//! What a lookup gives its caller.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::iter::FusedIterator;

use super::decoder::{Decoder, Kind, no_such_column};
use super::{Cell, list};
use crate::error::Result;
use crate::text::quoted;

/// The same bytes. If they are many, the disk is asked for them all at once.
#[inline(always)]
pub(super) fn requested(bytes: &[u8]) -> &[u8] {
    // For fewer, the system call would cost a warm file more than it saves a cold one.
    if bytes.len() >= 32 << 10 {
        crate::sys::request_unless_warm(bytes);
    }
    bytes
}

/// What a lookup finds: a key with its id and its value. An entry borrows from its index, and
/// copies none of its bytes.
///
/// | the index's values are | read them with |
/// |---|---|
/// | plain bytes | [`value`](Self::value) |
/// | bytes, compressed or not | [`read`](Self::read) |
/// | rows | [`cell`](Self::cell), or a [`ColumnReader`](crate::ColumnReader) |
/// | lists of any of those | [`values`](Self::values) |
///
/// Entries are equal if their keys, their ids and the bytes stored for their values are.
///
/// ```
/// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
/// let mut builder = fks::Builder::create("fruit.idx")?;
/// builder.insert_value("pear", "green")?;
/// builder.finish()?;
///
/// let index = fks::Index::open("fruit.idx")?;
/// let entry = index.get("pear")?.expect("it was inserted");
/// assert_eq!(entry.key(), b"pear");
/// assert_eq!(entry.id(), 0);
/// assert_eq!(entry.value(), b"green");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub(crate) key: &'a [u8],
    pub(crate) id: u64,
    pub(crate) payload: &'a [u8],
    /// `None` if the payload is the value.
    pub(crate) decoder: Option<&'a Decoder<'a>>,
}

impl<'a> Entry<'a> {
    /// The key as it is stored. For some [key types](crate::KeyType) that is not how it was
    /// written: [`KeyType::print`](crate::KeyType::print) gives it as text.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::BuildOptions::new().key_type(fks::KeyType::Caseless).create("a.idx")?;
    /// builder.insert("Pear")?;
    /// builder.finish()?;
    ///
    /// let index = fks::Index::open("a.idx")?;
    /// assert_eq!(index.get("PEAR")?.expect("it was inserted").key(), b"pear");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn key(&self) -> &'a [u8] {
        self.key
    }

    /// The key's number, which no other key of the index has. In a file, it says how many distinct
    /// keys were inserted before this one, and an update leaves it as it is. Ids are given out
    /// differently in an index that has [shards](crate::BuildOptions::shards) or
    /// [stores no ids](crate::BuildOptions::ids).
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::Builder::create("fruit.idx")?;
    /// builder.insert("apple")?;
    /// builder.insert("pear")?;
    /// builder.finish()?;
    ///
    /// let index = fks::Index::open("fruit.idx")?;
    /// assert_eq!(index.get("pear")?.expect("it was inserted").id(), 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn id(&self) -> u64 {
        self.id
    }

    /// The value, which is empty if the key was given none.
    ///
    /// It is also empty in an index of rows, lists or compressed values, whose stored bytes are not
    /// the value. Such an index opens only with
    /// [`encoded_values`](crate::OpenOptions::encoded_values), and a program that sets that option
    /// should call [`read`](Self::read) instead. So should one that will read all of a large value.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::Builder::create("fruit.idx")?;
    /// builder.insert_value("pear", "green")?;
    /// builder.finish()?;
    ///
    /// let index = fks::Index::open("fruit.idx")?;
    /// let pear = index.get("pear")?.expect("it was inserted");
    /// assert_eq!(std::str::from_utf8(pear.value())?, "green");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn value(&self) -> &'a [u8] {
        // Unlike `&[]`, this empty slice has a real address, which C passes on.
        if self.decoder.is_some() { &self.payload[..0] } else { self.payload }
    }

    /// The bytes that the file has for the value.
    #[cfg(feature = "serve")]
    pub(crate) fn stored_len(&self) -> usize {
        self.payload.len()
    }

    /// The value's bytes, whether or not they are compressed. A compressed value is decompressed
    /// into `buffer`, which can serve any number of calls, and any other is borrowed from the
    /// index. Of several values, this gives the first. On Linux, the disk is asked for all of a large
    /// value at once, which is much faster than a page at a time if the file is not in memory.
    ///
    #[cfg_attr(feature = "compression", doc = "```")]
    #[cfg_attr(not(feature = "compression"), doc = "```no_run")]
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// let mut builder = fks::BuildOptions::new().compress(true).create("songs.idx")?;
    /// builder.insert_value("chorus", "la ".repeat(100))?;
    /// builder.finish()?;
    ///
    /// let index = fks::OpenOptions::new().encoded_values(true).open("songs.idx")?;
    /// let chorus = index.get("chorus")?.expect("it was inserted");
    /// let mut buffer = Vec::new();
    /// assert_eq!(chorus.read(&mut buffer)?, "la ".repeat(100).as_bytes());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// It is [`Error::InvalidValue`](crate::Error::InvalidValue) if the values are rows, and
    /// [`Error::Damaged`](crate::Error::Damaged) if the value cannot be decoded.
    #[inline]
    pub fn read<'b>(&self, buffer: &'b mut Vec<u8>) -> Result<&'b [u8]>
    where
        'a: 'b,
    {
        match self.decoder {
            Some(decoder) => decoder.read(self.payload, buffer),
            None => Ok(requested(self.payload)),
        }
    }

    /// One cell of the row, by its column's [position](crate::Schema::position). No other cell is
    /// decoded. Of several rows, this reads the first.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// use fks::{BuildOptions, Cell, Column, ColumnType, OpenOptions, Schema};
    ///
    /// let columns = [Column::new("land", ColumnType::Text), Column::new("age", ColumnType::U8)];
    /// let mut builder = BuildOptions::new().schema(Schema::new(columns)?).create("users.idx")?;
    /// builder.insert_row("user-7", &["PL".into(), 50.into()])?;
    /// builder.finish()?;
    ///
    /// let index = OpenOptions::new().encoded_values(true).open("users.idx")?;
    /// assert_eq!(index.get("user-7")?.expect("it was inserted").cell(1)?, Cell::UInt(50));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// It is [`Error::NoSuchColumn`](crate::Error::NoSuchColumn) if the position is too high or the
    /// values are not rows.
    #[inline]
    pub fn cell(&self, column: usize) -> Result<Cell<'a>> {
        let decoder = self.decoder.ok_or_else(|| no_such_column(column.to_string(), None))?;
        decoder.cell(self.payload, column)
    }

    /// An entry for each value of the key, in the order of their insertion. That is this entry
    /// alone, unless the index was built with [`Duplicates::All`](crate::Duplicates::All).
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?; std::env::set_current_dir(&dir)?;
    /// use fks::{BuildOptions, Duplicates, OpenOptions};
    ///
    /// let mut builder = BuildOptions::new().duplicates(Duplicates::All).create("colours.idx")?;
    /// builder.insert_value("pear", "green")?;
    /// builder.insert_value("pear", "yellow")?;
    /// builder.finish()?;
    ///
    /// let index = OpenOptions::new().encoded_values(true).open("colours.idx")?;
    /// let (mut colours, mut buffer) = (Vec::new(), Vec::new());
    /// for one in index.get("pear")?.expect("it was inserted").values() {
    ///     colours.push(std::str::from_utf8(one?.read(&mut buffer)?)?.to_owned());
    /// }
    /// assert_eq!(colours, ["green", "yellow"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn values(&self) -> Values<'a> {
        Values(Some(*self))
    }

    /// The quick way to a cell, for a caller that knows its column's type: where the cell lies, and
    /// the row. It is `None` for a null, for a list, and wherever [`cell`](Self::cell) would fail at
    /// once. So whatever it or the field does not give is left to that method.
    #[cfg(feature = "parquet")]
    #[inline(always)]
    pub(crate) fn field(&self, column: usize) -> Option<(&'a super::row::Field<'a>, &'a [u8])> {
        let Kind::Rows(rows, _) = &self.decoder?.kind else { return None };
        let field = rows.field(column)?;
        (!field.is_null(self.payload)?).then_some((field, self.payload))
    }

    fn is_list(&self) -> bool {
        self.decoder.is_some_and(|decoder| matches!(decoder.kind, Kind::Lists(_)))
    }

    /// The value as a build holds it, in a build that keeps lists or in one that does not.
    #[inline(always)]
    pub(crate) fn loose<'b>(&self, as_list: bool, buffer: &'b mut Vec<u8>) -> Result<&'b [u8]>
    where
        'a: 'b,
    {
        if self.decoder.is_none() && !as_list {
            return Ok(self.payload);
        }
        self.loosen(as_list, buffer).map(|()| &buffer[..])
    }

    fn loosen(self, as_list: bool, buffer: &mut Vec<u8>) -> Result<()> {
        buffer.clear();
        match self.decoder {
            Some(decoder) => decoder.loosen(self.payload, buffer)?,
            None => buffer.extend_from_slice(self.payload),
        }
        if as_list && !self.is_list() {
            list::wrap(buffer);
        }
        Ok(())
    }
}

impl PartialEq for Entry<'_> {
    fn eq(&self, other: &Self) -> bool {
        (self.key, self.id, self.payload) == (other.key, other.id, other.payload)
    }
}

impl Eq for Entry<'_> {}

impl Hash for Entry<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.key, self.id, self.payload).hash(state);
    }
}

impl fmt::Debug for Entry<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = if self.decoder.is_some() { "(encoded)".into() } else { quoted(self.payload) };
        write!(f, "Entry {{ key: {}, id: {}, value: {value} }}", quoted(self.key), self.id)
    }
}

/// The iterator of [`Entry::values`]. It gives nothing more after an error.
#[derive(Clone, Debug)]
#[must_use = "iterators are lazy and read nothing until they are consumed"]
pub struct Values<'a>(Option<Entry<'a>>);

impl<'a> Iterator for Values<'a> {
    type Item = Result<Entry<'a>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let mut rest = self.0.take()?;
        let Some(lists @ Decoder { kind: Kind::Lists(one), .. }) = rest.decoder else {
            return Some(Ok(rest));
        };
        if rest.payload.is_empty() {
            return None;
        }
        let Some(payload) = list::take(&mut rest.payload) else {
            return Some(Err(lists.damaged()));
        };
        self.0 = Some(rest);
        Some(Ok(Entry { payload, decoder: one.as_deref(), ..rest }))
    }
}

impl FusedIterator for Values<'_> {}
