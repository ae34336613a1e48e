//! Which file each query of a batch goes to, and what comes back from it.

use super::files::Files;
use super::index::Index;
use super::sharded::{Shard, ShardedIndex};
use crate::error::{Error, Result};
use crate::layout::{Cursor, Finder, Outcome, Stages};
use crate::value::Entry;

/// A query's shard, if it goes to a set and that shard is open.
pub(super) type Route<'a> = Option<&'a Shard>;

/// An answer that waits for its caller. Its error is made only when that asks for it.
#[derive(Clone, Copy)]
pub(super) enum Answer<'a> {
    Found(Entry<'a>),
    Absent,
    Damaged(&'a Index),
    NotOpen(&'a ShardedIndex, usize),
}

impl<'a> Answer<'a> {
    #[inline(always)]
    pub(super) fn into_result(self) -> Result<Option<Entry<'a>>, Error> {
        match self {
            Self::Found(entry) => Ok(Some(entry)),
            Self::Absent => Ok(None),
            Self::Damaged(index) => Err(index.failed_lookup()),
            Self::NotOpen(set, shard) => Err(set.not_open(shard)),
        }
    }
}

pub(super) trait Router<'a>: Copy {
    type Stages: Stages<'a>;

    /// Sets a query's route, and returns the hash and the length of its stored form.
    fn hash(self, key: &[u8], route: &mut Route<'a>) -> (u64, usize);

    fn stages(&self, route: Route<'a>) -> Option<&Self::Stages>;

    /// The last stage of a lookup.
    fn answer(self, route: Route<'a>, cursor: &Cursor, key: &[u8], answer: &mut Answer<'a>);
}

/// One file, whose layout is known.
pub(super) struct OneFile<'s, 'a, S> {
    pub(super) index: &'a Index,
    pub(super) stages: &'s S,
}

impl<S> Clone for OneFile<'_, '_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for OneFile<'_, '_, S> {}

impl<'a, S: Stages<'a>> Router<'a> for OneFile<'_, 'a, S> {
    type Stages = S;

    #[inline(always)]
    fn hash(self, key: &[u8], _: &mut Route<'a>) -> (u64, usize) {
        self.index.view().hash(key)
    }

    #[inline(always)]
    fn stages(&self, _: Route<'a>) -> Option<&S> {
        Some(self.stages)
    }

    #[inline(always)]
    fn answer(self, _: Route<'a>, cursor: &Cursor, key: &[u8], answer: &mut Answer<'a>) {
        compare(self.index, 0, self.stages, cursor, key, answer);
    }
}

impl<'a> Router<'a> for Files<'a> {
    type Stages = Finder<'a>;

    #[inline(always)]
    fn hash(self, key: &[u8], route: &mut Route<'a>) -> (u64, usize) {
        match self {
            Self::One(index) => index.view().hash(key),
            Self::Set(set) => set.hash(key, route),
        }
    }

    #[inline(always)]
    fn stages(&self, route: Route<'a>) -> Option<&Finder<'a>> {
        match self {
            Self::One(index) => Some(&index.view().finder),
            Self::Set(_) => Some(&route?.index.view().finder),
        }
    }

    #[inline(always)]
    fn answer(self, route: Route<'a>, cursor: &Cursor, key: &[u8], answer: &mut Answer<'a>) {
        let (index, base) = match (self, route) {
            (Self::One(index), _) => (index, 0),
            (Self::Set(_), Some(shard)) => (&shard.index, shard.base),
            (Self::Set(set), None) => return *answer = not_open(set, key),
        };
        compare(index, base, &index.view().finder, cursor, key, answer);
    }
}

#[inline(always)]
fn compare<'a>(
    index: &'a Index,
    base: u64,
    stages: &impl Stages<'a>,
    cursor: &Cursor,
    key: &[u8],
    answer: &mut Answer<'a>,
) {
    let view = index.view();
    match if view.normalizes { Outcome::Unusual } else { stages.compare(cursor, key) } {
        Outcome::Found(record) => *answer = Answer::Found(view.entry(record).rebased(base)),
        Outcome::Absent => *answer = Answer::Absent,
        Outcome::Unusual => start_again(index, base, key, cursor.hash, answer),
    }
}

/// The stages have brought the record into the cache, so this is not slow.
#[cold]
#[inline(never)]
fn start_again<'a>(index: &'a Index, base: u64, key: &[u8], hash: u64, answer: &mut Answer<'a>) {
    *answer = match index.view().get_unusual(key, Some(hash)) {
        Ok(found) => found.map_or(Answer::Absent, |entry| Answer::Found(entry.rebased(base))),
        Err(_) => Answer::Damaged(index),
    };
}

#[cold]
#[inline(never)]
fn not_open<'a>(set: &'a ShardedIndex, key: &[u8]) -> Answer<'a> {
    Answer::NotOpen(set, set.shard_of(key))
}
