//! Finding every occurrence of any key in a stream: one window slides for each key length.

use std::fmt;
use std::io::{ErrorKind, Read};
use std::iter::FusedIterator;

use super::lookup::{Found, View};
use super::pipeline::{Pipeline, Target};
use super::{Entry, Index, ShardedIndex};
use crate::error::{Error, Result};
use crate::format::LENGTHS;
use crate::format::tables::Lengths;
use crate::hash::{Hasher, KarpRabin};
use crate::key::{KeyBuffer, KeyType, parse_u64};

/// Windows looked up in one go, over all lengths. It bounds the matches held at once.
const WINDOWS: usize = 1 << 16;

/// The digits of `u64::MAX`.
const MAX_DIGITS: usize = 20;

/// An occurrence of a key, from [`Index::scan`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Match<'a> {
    offset: u64,
    len: usize,
    entry: Entry<'a>,
}

impl<'a> Match<'a> {
    /// Where the occurrence starts, in bytes from the start of the stream.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// One past where it ends.
    pub fn end(&self) -> u64 {
        self.offset + self.len as u64
    }

    /// The key that occurs there.
    pub fn entry(&self) -> Entry<'a> {
        self.entry
    }
}

#[derive(Clone, Copy, Debug)]
enum Keys<'a> {
    File(&'a Index),
    Shards(&'a ShardedIndex),
}

/// The iterator of [`Index::scan`]. It ends after the first error.
#[must_use = "iterators are lazy and read nothing until they are consumed"]
pub struct Scan<'a, R> {
    keys: Keys<'a>,
    key_type: KeyType,
    /// The lengths of the windows, ascending; `None` until the first step.
    lengths: Option<Vec<usize>>,
    /// `None` at the end of the stream.
    reader: Option<R>,
    /// The bytes of the stream from `offset` are `buffer[start..end]`.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    offset: u64,
    after_digit: bool,
    /// In reverse order.
    found: Vec<Match<'a>>,
}

impl Index {
    /// Finds every occurrence of any key in a stream, overlapping ones too, in order of offset and
    /// then of length. Memory is bounded; time grows with the number of distinct key lengths.
    ///
    /// | key type | what is found |
    /// |---|---|
    /// | `Bytes` | the key's bytes; never the empty key |
    /// | `Hex` | its digits, in either case |
    /// | `U64` | its decimal digits, as a whole run of at most 20 |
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
    pub fn scan<R: Read>(&self, text: R) -> Scan<'_, R> {
        Scan::new(Keys::File(self), self.key_type(), text)
    }

    /// Adds the distinct key lengths. A file need not list them, so it may take a pass.
    fn add_lengths(&self, lengths: &mut Lengths) -> Result<()> {
        if self.header().section(LENGTHS).is_some() {
            let listed = Lengths::decode(self.section(LENGTHS));
            listed
                .ok_or_else(|| self.damaged(LENGTHS, "it is not a list of lengths"))?
                .iter()
                .for_each(|len| lengths.insert(len));
            return Ok(());
        }
        self.iter().try_for_each(|entry| entry.map(|entry| lengths.insert(entry.key.len())))
    }
}

impl ShardedIndex {
    /// As [`Index::scan`]. Every shard must be open.
    pub fn scan<R: Read>(&self, text: R) -> Scan<'_, R> {
        match self.shard(0) {
            Some(index) if self.shard_count() == 1 => index.scan(text),
            _ => Scan::new(Keys::Shards(self), self.key_type(), text),
        }
    }
}

impl<'a, R: Read> Scan<'a, R> {
    fn new(keys: Keys<'a>, key_type: KeyType, text: R) -> Self {
        let (buffer, found) = Default::default();
        Self {
            keys,
            key_type,
            lengths: None,
            reader: Some(text),
            buffer,
            start: 0,
            end: 0,
            offset: 0,
            after_digit: false,
            found,
        }
    }

    fn window_lengths(&self) -> Result<Vec<usize>> {
        let mut stored = Lengths::default();
        match self.keys {
            Keys::File(index) => index.add_lengths(&mut stored)?,
            Keys::Shards(set) => (0..set.shard_count()).try_for_each(|number| {
                set.shard(number).ok_or_else(|| set.not_open(number))?.add_lengths(&mut stored)
            })?,
        }
        let stored = stored.iter().filter(|&len| len > 0);
        Ok(match self.key_type {
            KeyType::U64 => vec![MAX_DIGITS + 1],
            KeyType::Hex => stored.map(|len| 2 * len).collect(),
            _ => stored.collect(),
        })
    }

    /// Reads until there are `longest` bytes, or no more.
    fn fill(&mut self, longest: usize) -> Result<()> {
        while self.end - self.start < longest {
            let Some(reader) = &mut self.reader else { break };
            if self.end == self.buffer.len() {
                self.buffer.copy_within(self.start.., 0);
                (self.start, self.end) = (0, self.end - self.start);
                self.buffer.resize(2 * longest + 4 * WINDOWS, 0);
            }
            match reader.read(&mut self.buffer[self.end..]) {
                Ok(0) => self.reader = None,
                Ok(read) => self.end += read,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(Error::io("read", "(text)".as_ref())(error)),
            }
        }
        Ok(())
    }

    /// Looks up the windows that start in the next stretch. Returns whether there was one.
    fn step(&mut self, lengths: &[usize]) -> Result<bool> {
        let Some(&longest) = lengths.last() else { return Ok(false) };
        self.fill(longest)?;
        let text = &self.buffer[self.start..self.end];
        // A window may start here only if the longest would fit, or no more text is coming.
        let ready = if self.reader.is_some() { text.len() + 1 - longest } else { text.len() };
        let starts = ready.min(WINDOWS.div_ceil(lengths.len()));
        let mut stretch = Stretch { keys: self.keys, offset: self.offset, found: &mut self.found };
        for &len in lengths {
            let windows = &text[..text.len().min(starts + len - 1)];
            match (self.key_type, self.keys) {
                (KeyType::U64, _) => stretch.numbers(text, starts, self.after_digit)?,
                (KeyType::Hex, _) => stretch.digests(windows, len)?,
                (KeyType::Bytes, Keys::File(index)) => stretch.hashed(index, windows, len)?,
                _ => stretch.probe(windows.windows(len), |number| (number, len))?,
            }
        }
        self.found.sort_by_key(|found| (found.offset, found.len));
        self.found.reverse();
        self.after_digit = text[..starts].last().is_some_and(u8::is_ascii_digit);
        self.start += starts;
        self.offset += starts as u64;
        Ok(starts > 0)
    }
}

/// The lookups for one stretch of text.
struct Stretch<'a, 's> {
    keys: Keys<'a>,
    offset: u64,
    found: &'s mut Vec<Match<'a>>,
}

impl<'a> Stretch<'a, '_> {
    /// Keeps the hits among `answers`. `span` gives the start and length of each query.
    #[inline(always)]
    fn gather(
        &mut self,
        answers: impl Iterator<Item = Result<Option<Entry<'a>>>>,
        span: impl Fn(usize) -> (usize, usize),
    ) -> Result<()> {
        for (number, answer) in answers.enumerate() {
            if let Some(entry) = answer? {
                let (start, len) = span(number);
                self.found.push(Match { offset: self.offset + start as u64, len, entry });
            }
        }
        Ok(())
    }

    fn probe(
        &mut self,
        keys: impl Iterator<Item: AsRef<[u8]>>,
        span: impl Fn(usize) -> (usize, usize),
    ) -> Result<()> {
        match self.keys {
            Keys::File(index) => self.gather(index.get_many(keys), span),
            Keys::Shards(set) => self.gather(set.get_many(keys), span),
        }
    }

    /// Rolls a fingerprint along the text if the index's hash allows it.
    fn hashed(&mut self, index: &'a Index, text: &[u8], len: usize) -> Result<()> {
        let Hasher::KarpRabin(polynomial) = &Index::view(index).hasher else {
            return self.probe(text.windows(len), |number| (number, len));
        };
        let mut pipeline = Pipeline::new(Prehashed(index), rolling(polynomial, text, len));
        self.gather(std::iter::from_fn(|| pipeline.next()), |number| (number, len))
    }

    fn digests(&mut self, text: &[u8], len: usize) -> Result<()> {
        let (mut starts, mut run) = (Vec::new(), 0);
        for (end, byte) in text.iter().enumerate() {
            run = if byte.is_ascii_hexdigit() { run + 1 } else { 0 };
            if run >= len {
                starts.push(end + 1 - len);
            }
        }
        let (mut keys, mut buffer) = (Vec::new(), KeyBuffer::new());
        for starts in starts.chunks(WINDOWS.div_ceil(len)) {
            keys.clear();
            for &start in starts {
                keys.extend_from_slice(KeyType::Hex.parse(&text[start..start + len], &mut buffer)?);
            }
            self.probe(keys.chunks(len / 2), |number| (starts[number], len))?;
        }
        Ok(())
    }

    fn numbers(&mut self, text: &[u8], starts: usize, after_digit: bool) -> Result<()> {
        let continues = |start: usize| {
            start.checked_sub(1).map_or(after_digit, |before| text[before].is_ascii_digit())
        };
        let number_at = |start: usize| {
            let len = text[start..]
                .iter()
                .take(MAX_DIGITS + 1)
                .take_while(|byte| byte.is_ascii_digit())
                .count();
            let number = parse_u64(&text[start..start + len]).filter(|_| len <= MAX_DIGITS)?;
            Some((number.to_le_bytes(), (start, len)))
        };
        let numbers: Vec<_> =
            (0..starts).filter(|&start| !continues(start)).filter_map(number_at).collect();
        self.probe(numbers.iter().map(|(key, _)| key), |number| numbers[number].1)
    }
}

/// Each window of the text with its hash, at a cost that does not depend on `len`.
fn rolling<'t>(
    polynomial: &'t KarpRabin,
    text: &'t [u8],
    len: usize,
) -> impl Iterator<Item = (&'t [u8], u64)> {
    let weight = polynomial.weight(len);
    let mut previous = None;
    text.windows(len).map(move |window| {
        let fingerprint = match previous {
            Some((fingerprint, left)) => {
                polynomial.roll(fingerprint, weight, left, window[len - 1])
            }
            None => polynomial.fingerprint(window),
        };
        previous = Some((fingerprint, window[0]));
        (window, polynomial.finish(fingerprint))
    })
}

/// An index, for keys that come with their hashes.
#[derive(Clone, Copy)]
struct Prehashed<'a>(&'a Index);

impl<'a> Target<'a, (&[u8], u64)> for Prehashed<'a> {
    type Route = ();

    #[inline(always)]
    fn bytes<'k>((key, _): &'k (&[u8], u64)) -> &'k [u8] {
        key
    }

    #[inline(always)]
    fn aim(self, &(_, hash): &(&[u8], u64)) -> ((), u64) {
        ((), hash)
    }

    #[inline(always)]
    fn view(self, (): ()) -> Option<&'a View<'a>> {
        Some(Index::view(self.0))
    }

    #[inline(always)]
    fn answer(self, (): (), found: Found<'a>) -> Result<Option<Entry<'a>>> {
        found.map_err(|_| self.0.bad_bucket())
    }
}

impl<'a, R: Read> Iterator for Scan<'a, R> {
    type Item = Result<Match<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.found.is_empty() {
            let lengths = self.lengths.take().map_or_else(|| self.window_lengths(), Ok);
            // With no lengths left, every later step finds nothing.
            self.lengths = Some(Vec::new());
            match lengths.and_then(|lengths| Ok(self.step(&lengths)?.then_some(lengths))) {
                Ok(lengths) => self.lengths = Some(lengths?),
                Err(error) => {
                    self.found.clear();
                    return Some(Err(error));
                }
            }
        }
        self.found.pop().map(Ok)
    }
}

impl<R: Read> FusedIterator for Scan<'_, R> {}

impl<R> fmt::Debug for Scan<'_, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scan")
            .field("keys", &self.keys)
            .field("offset", &self.offset)
            .finish_non_exhaustive()
    }
}
