//! The longest matches of a block of queries, in rounds. A round makes one lookup for each query
//! that has no answer yet, at the next level that could cover it.
//!
//! Each stage of a round runs over all those queries before the next starts, so their cache misses
//! overlap. Queries leave by being left out of a list, since no processor could predict a branch on it.

use std::collections::BTreeMap;

use super::disk::DiskWatch;
use super::files::Files;
use super::index::Index;
use super::longest::{Ladder, NO_LEVEL, find_stored};
use super::route::{OneFile, Route, Router};
use crate::error::{Error, Result};
use crate::key::{Cover, KeyBuffer, Nesting, SLACK};
use crate::layout::{Cursor, Outcome, Specialized, Stage, Stages};
use crate::sys::request_page;
use crate::value::Entry;

/// Enough queries to keep the memory busy in the late rounds, and few enough to stay in cache.
const BLOCK: usize = 256;
/// A block of long queries ends at this many bytes.
const BLOCK_BYTES: usize = 1 << 16;

#[derive(Default)]
pub(super) struct Block<'a> {
    /// The stored forms of the queries lie in `keys[..keys_len]`.
    keys: Vec<u8>,
    keys_len: usize,
    searches: Vec<Search<'a>>,
    answers: Vec<Option<Entry<'a>>>,
    /// These stand in for the answers of the same numbers.
    errors: BTreeMap<usize, Error>,
    answered: usize,
    buffer: KeyBuffer,
    disk: DiskWatch,
}

/// How far one query has come.
#[derive(Default)]
struct Search<'a> {
    cover: Cover,
    /// The level to try next.
    next: u32,
    route: Route<'a>,
    cursor: Cursor<'a>,
}

/// The numbers of some of a block's queries.
struct List {
    numbers: [u16; BLOCK],
    len: usize,
}

impl List {
    const EMPTY: Self = Self { numbers: [0; BLOCK], len: 0 };

    #[inline(always)]
    fn push_if(&mut self, wanted: bool, number: usize) {
        // The `%` changes nothing, but spares a bounds check.
        self.numbers[self.len % BLOCK] = number as u16;
        self.len += usize::from(wanted);
    }

    #[inline(always)]
    fn iter(&self) -> impl Iterator<Item = usize> {
        self.numbers[..self.len].iter().map(|&number| number.into())
    }

    #[inline(always)]
    fn retain(&mut self, mut is_wanted: impl FnMut(usize) -> bool) {
        for at in 0..std::mem::take(&mut self.len) {
            let number = self.numbers[at % BLOCK].into();
            self.push_if(is_wanted(number), number);
        }
    }
}

impl<'a> Block<'a> {
    pub(super) fn clear(&mut self) {
        (self.keys_len, self.answered) = (0, 0);
        self.searches.clear();
        self.answers.clear();
    }

    #[inline(always)]
    pub(super) fn is_full(&self) -> bool {
        self.searches.len() == BLOCK || self.keys_len >= BLOCK_BYTES
    }

    #[inline(always)]
    pub(super) fn push(&mut self, ladder: &Ladder, nesting: Nesting, query: &[u8]) {
        let start = self.keys_len;
        let quick = nesting.store_quickly(query, room(&mut self.keys, start, query.len()));
        let Some((len, level)) = quick.or_else(|| self.store(ladder, query)) else {
            return self.searches.push(Search { next: NO_LEVEL, ..Search::default() });
        };
        self.keys_len = start + len;
        let cover = Cover { start, end: start + len, level };
        self.searches.push(Search { cover, next: ladder.first(level), ..Search::default() });
    }

    /// [`Nesting::store_quickly`] for any query. One that has no stored form gives `None`.
    #[inline(never)]
    fn store(&mut self, ladder: &Ladder, query: &[u8]) -> Option<(usize, usize)> {
        let key = match ladder.key_type.is_normalized() {
            false => query,
            true => {
                ladder.key_type.store_query(query, &mut self.buffer).unwrap_or_else(|error| {
                    self.errors.insert(self.searches.len(), error.into());
                    None
                })?
            }
        };
        room(&mut self.keys, self.keys_len, key.len())[..key.len()].copy_from_slice(key);
        Some((key.len(), ladder.nesting.level(key)))
    }

    /// Adds a query that is answered by an error, to a block that has no others.
    pub(super) fn push_error(&mut self, error: Error) {
        self.errors.insert(self.answers.len(), error);
        self.answers.push(None);
    }

    #[inline(always)]
    pub(super) fn pending(&self) -> usize {
        self.answers.len() - self.answered
    }

    #[inline(always)]
    pub(super) fn next_answer(&mut self) -> Option<Result<Option<Entry<'a>>>> {
        let answer = *self.answers.get(self.answered)?;
        self.answered += 1;
        if !self.errors.is_empty()
            && let Some(error) = self.errors.remove(&(self.answered - 1))
        {
            return Some(Err(error));
        }
        Some(Ok(answer))
    }

    /// Answers all the queries.
    pub(super) fn search(&mut self, files: Files<'a>, ladder: &Ladder) {
        self.answers.resize(self.searches.len(), None);
        match files {
            Files::One(index) => index.view().finder.specialize(InOneFile(self, index, ladder)),
            Files::Set(_) => self.search_by(files, files, ladder),
        }
    }

    #[inline(always)]
    fn search_by(&mut self, router: impl Router<'a>, files: Files<'a>, ladder: &Ladder) {
        let mut open = List::EMPTY;
        for (number, search) in self.searches.iter().enumerate() {
            open.push_if(search.next != NO_LEVEL, number);
        }
        while open.len > 0 {
            match ladder.nesting {
                Nesting::Prefix => self.widen(&open, ladder, Nesting::Prefix),
                Nesting::Domain => self.widen(&open, ladder, Nesting::Domain),
                Nesting::Network => self.widen(&open, ladder, Nesting::Network),
            }
            self.look_up(&open, router, files);
            self.disk.count(open.len);
            open.retain(|number| self.searches[number].next != NO_LEVEL);
        }
    }

    #[inline(always)]
    fn widen(&mut self, open: &List, ladder: &Ladder, nesting: Nesting) {
        let (searches, keys) = (&mut self.searches[..], &mut self.keys[..]);
        for number in open.iter() {
            let search = &mut searches[number];
            nesting.widen(&mut search.cover, search.next as usize, keys);
            search.next = ladder.after(search.next as usize);
        }
    }

    /// One exact lookup for each of the `open` queries.
    #[inline(always)]
    fn look_up(&mut self, open: &List, router: impl Router<'a>, files: Files<'a>) {
        let (searches, keys) = (&mut self.searches[..], &self.keys[..]);
        let ask_disk = |searches: &[Search<'a>], list: &List, stage| {
            if self.disk.is_busy() {
                ask_disk(searches, list, files, stage);
            }
        };
        for number in open.iter() {
            let Search { cover, route, cursor, .. } = &mut searches[number];
            let key = &keys[cover.start..cover.end];
            (cursor.hash, cursor.key_len) = (router.hash_stored(key, route), key.len());
            if let Some(stages) = router.stages(*route) {
                stages.start(cursor);
            }
        }
        ask_disk(searches, open, Stage::Started);
        let mut likely = List::EMPTY;
        for number in open.iter() {
            let Search { route, cursor, .. } = &searches[number];
            likely.push_if(
                router.stages(*route).is_none_or(|stages| stages.may_hold(cursor)),
                number,
            );
        }
        for number in likely.iter() {
            let Search { route, cursor, .. } = &mut searches[number];
            if let Some(stages) = router.stages(*route) {
                stages.first_probe(cursor);
            }
        }
        ask_disk(searches, &likely, Stage::FirstProbe);
        if router.needs_second_probe() {
            for number in likely.iter() {
                let Search { route, cursor, .. } = &mut searches[number];
                if let Some(stages) = router.stages(*route) {
                    stages.second_probe(cursor);
                }
            }
            ask_disk(searches, &likely, Stage::SecondProbe);
        }
        for number in likely.iter() {
            let Search { cover, route, cursor, next } = &mut searches[number];
            let key = &keys[cover.start..cover.end];
            let outcome = router.stages(*route).map(|stages| stages.compare(cursor, key));
            match (outcome, router.file(*route)) {
                (Some(Outcome::Absent), _) => {}
                (Some(Outcome::Found(record)), Some((index, base))) => {
                    self.answers[number] = Some(index.view().entry(record).rebased(base));
                    *next = NO_LEVEL;
                }
                _ => match find_unusual(files, key) {
                    Ok(None) => {}
                    Ok(found) => (self.answers[number], *next) = (found, NO_LEVEL),
                    Err(error) => (_, *next) = (self.errors.insert(number, error), NO_LEVEL),
                },
            }
        }
    }
}

/// The buffer from `start` on, grown if need be to take a key of `len` bytes.
#[inline(always)]
fn room(keys: &mut Vec<u8>, start: usize, len: usize) -> &mut [u8] {
    if keys.len() < start + len + SLACK {
        keys.resize(2 * start + len + SLACK, 0);
    }
    &mut keys[start..]
}

#[inline(never)]
fn find_unusual<'a>(files: Files<'a>, key: &[u8]) -> Result<Option<Entry<'a>>> {
    find_stored(files, key)
}

/// A prefetch does not reach the disk, so this asks the system for the pages.
#[cold]
fn ask_disk<'a>(searches: &[Search<'a>], list: &List, files: Files<'a>, stage: Stage) {
    for Search { route, cursor, .. } in list.iter().map(|number| &searches[number]) {
        files.stages(*route).and_then(|stages| stages.awaited(stage, cursor)).map(request_page);
    }
}

/// [`Block::search_by`] in one file, compiled for that file's layout.
struct InOneFile<'b, 'a>(&'b mut Block<'a>, &'a Index, &'b Ladder);

impl<'a> Specialized<'a> for InOneFile<'_, 'a> {
    #[inline(never)]
    fn run(self, stages: &'a impl Stages<'a>) {
        self.0.search_by(OneFile { index: self.1, stages }, Files::One(self.1), self.2);
    }
}
