//! Putting small items of one size in their own order, in bounded memory: sorted runs go to disk,
//! and are merged.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::SpillFile;
use crate::error::Result;

/// The fewest items that are read from a run at a time.
const FEWEST_READ: usize = 64;

pub(crate) struct MergeSorter<T> {
    items: Vec<T>,
    most: usize,
    file: Arc<SpillFile>,
    runs: Vec<Range<u64>>,
}

impl<T: Ord + Copy + FromBytes + IntoBytes + Immutable> MergeSorter<T> {
    pub(crate) fn new(memory: usize, dir: &Path) -> Self {
        // A vector that doubles may have room for twice its items.
        let most = (memory / 2 / size_of::<T>()).max(FEWEST_READ);
        Self { items: Vec::new(), most, file: SpillFile::new(dir), runs: Vec::new() }
    }

    #[inline]
    pub(crate) fn push(&mut self, item: T) -> Result<()> {
        self.items.push(item);
        if self.items.len() < self.most { Ok(()) } else { self.spill() }
    }

    fn spill(&mut self) -> Result<()> {
        self.items.sort_unstable();
        let start = self.file.append(self.items.as_bytes())?;
        self.runs.push(start..self.file.len());
        self.items.clear();
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<Merged<T>> {
        self.items.sort_unstable_by(|first, second| second.cmp(first));
        let read_len = (self.most / self.runs.len().max(1)).max(FEWEST_READ);
        let on_disk = self.runs.into_iter().map(|unread| Run { unread, read: Vec::new() });
        let runs = Vec::from_iter(on_disk.chain([Run { unread: 0..0, read: self.items }]));
        let mut merged = Merged { file: self.file, read_len, heads: BinaryHeap::new(), runs };
        (0..merged.runs.len()).try_for_each(|run| merged.advance(run))?;
        Ok(merged)
    }
}

struct Run<T> {
    unread: Range<u64>,
    /// The next items, with the least last.
    read: Vec<T>,
}

/// The items in ascending order.
pub(crate) struct Merged<T> {
    file: Arc<SpillFile>,
    read_len: usize,
    runs: Vec<Run<T>>,
    /// The least item of each run, and that run's number.
    heads: BinaryHeap<Reverse<(T, usize)>>,
}

impl<T: Ord + Copy + FromBytes + IntoBytes + Immutable> Merged<T> {
    pub(crate) fn next(&mut self) -> Result<Option<T>> {
        self.next_if(|_| true)
    }

    pub(crate) fn next_if(&mut self, is_wanted: impl FnOnce(&T) -> bool) -> Result<Option<T>> {
        let Some(&Reverse((item, run))) = self.heads.peek().filter(|head| is_wanted(&head.0.0))
        else {
            return Ok(None);
        };
        self.heads.pop();
        self.advance(run).map(|()| Some(item))
    }

    fn advance(&mut self, number: usize) -> Result<()> {
        let Run { unread, read } = &mut self.runs[number];
        if read.is_empty() && !unread.is_empty() {
            let left = (unread.end - unread.start) / size_of::<T>() as u64;
            read.resize(left.min(self.read_len as u64) as usize, T::new_zeroed());
            self.file.read_at(read.as_mut_bytes(), unread.start)?;
            unread.start += read.as_bytes().len() as u64;
            read.reverse();
        }
        self.heads.extend(read.pop().map(|item| Reverse((item, number))));
        Ok(())
    }
}
