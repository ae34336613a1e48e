//! Every entry, in the order of the file.

use std::fmt;
use std::iter::FusedIterator;

use super::lookup::{Damage, Found};
use super::storage::Pass;
use super::{Entry, Index};
use crate::error::Result;
use crate::format::BUCKETS;
use crate::format::directory::FANOUT;

/// The iterator of [`Index::iter`]. It ends after the first error.
#[must_use = "iterators are lazy and read nothing until they are consumed"]
pub struct Iter<'a> {
    index: &'a Index,
    pass: Pass<'a>,
    /// The number of the next bucket to open.
    next_bucket: usize,
    offset: usize,
    ranks: std::ops::Range<usize>,
    /// Where the last record ended. Records never go back, so damage cannot multiply the work.
    end: usize,
    left: u64,
}

impl Index {
    /// Every entry once, in the order of the file, which is not the order of ids. It reads the
    /// file from start to end, so it is fast on a cold file too.
    ///
    /// ```
    /// let index = fks::Index::open("format/golden/fruit.idx")?;
    /// let mut entries = index.iter().collect::<Result<Vec<_>, _>>()?;
    /// entries.sort_by_key(|entry| entry.id());
    /// assert_eq!(entries[0].key(), b"apple");
    /// # Ok::<(), fks::Error>(())
    /// ```
    pub fn iter(&self) -> Iter<'_> {
        let pass = self.pass();
        Iter { index: self, pass, next_bucket: 0, offset: 0, ranks: 0..0, end: 0, left: self.len() }
    }
}

impl<'a> Iter<'a> {
    fn step(&mut self) -> Found<'a> {
        const RELEASE: usize = 1 << 22;
        let view = self.index.view();
        loop {
            if let Some(rank) = self.ranks.next() {
                let place =
                    view.buckets.place(self.offset, rank).filter(|place| place.start >= self.end);
                let place = place.ok_or(Damage)?;
                let entry = view.entry(place)?;
                let last = std::mem::replace(&mut self.end, view.buckets.end(place));
                if last / RELEASE != self.end / RELEASE {
                    self.pass.release();
                }
                return Ok(Some(entry));
            }
            if self.next_bucket == view.directory.len() * FANOUT {
                return Ok(None);
            }
            let (offset, size) = view.bucket(self.next_bucket)?;
            (self.offset, self.ranks) = (offset, 0..size);
            self.next_bucket += 1;
        }
    }
}

impl<'a> Iterator for Iter<'a> {
    type Item = Result<Entry<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        let left = self.left.checked_sub(1)?;
        let entry = match self.step() {
            Ok(Some(entry)) => Ok(entry),
            Ok(None) => {
                Err(self.index.damaged(BUCKETS, "there are fewer keys than the header says"))
            }
            Err(Damage) => Err(self.index.bad_bucket()),
        };
        self.left = if entry.is_ok() { left } else { 0 };
        Some(entry)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (usize::from(self.left > 0), usize::try_from(self.left).ok())
    }
}

impl FusedIterator for Iter<'_> {}

impl<'a> IntoIterator for &'a Index {
    type Item = Result<Entry<'a>>;
    type IntoIter = Iter<'a>;

    fn into_iter(self) -> Iter<'a> {
        self.iter()
    }
}

impl fmt::Debug for Iter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter")
            .field("index", self.index)
            .field("left", &self.left)
            .finish_non_exhaustive()
    }
}
