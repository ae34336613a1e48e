//! One file or a set of shards, as the code that reads them sees both: some numbered files, each
//! with the id of its first key.

use super::index::Index;
use super::sharded::ShardedIndex;
use crate::error::Result;
use crate::key::KeyType;

#[derive(Clone, Copy, Debug)]
pub enum Files<'a> {
    One(&'a Index),
    Set(&'a ShardedIndex),
}

impl<'a> Files<'a> {
    /// How many there are, open or not.
    pub(super) fn count(self) -> usize {
        match self {
            Self::One(_) => 1,
            Self::Set(set) => set.shard_count(),
        }
    }

    /// A file and its first id, or the error for one that is not open.
    #[inline(always)]
    pub(super) fn file(self, number: usize) -> Result<(&'a Index, u64)> {
        match self {
            Self::One(index) => Ok((index, 0)),
            Self::Set(set) => match set.open_shard(number) {
                Some(shard) => Ok((&shard.index, shard.base)),
                None => Err(set.not_open(number)),
            },
        }
    }

    pub(super) fn is_open(self, number: usize) -> bool {
        match self {
            Self::One(_) => true,
            Self::Set(set) => set.open_shard(number).is_some(),
        }
    }

    /// The files that are open, each with its number and its first id.
    pub(super) fn open(self) -> impl Iterator<Item = (usize, &'a Index, u64)> {
        (0..self.count()).filter(move |&number| self.is_open(number)).filter_map(move |number| {
            self.file(number).ok().map(|(index, base)| (number, index, base))
        })
    }

    /// The number of the file that has a key, if any does.
    #[inline(always)]
    pub(super) fn of_key(self, key: &[u8]) -> usize {
        match self {
            Self::One(_) => 0,
            Self::Set(set) => set.shard_of(key),
        }
    }

    /// The number of the file that has an id, unless the id is beyond them all.
    pub(super) fn of_id(self, id: u64) -> Option<usize> {
        match self {
            Self::One(_) => Some(0),
            Self::Set(set) => set.shard_of_id(id),
        }
    }

    /// The same files. A set of one becomes that file, which is read without asking for each key
    /// where it goes.
    #[inline(always)]
    pub(super) fn simplest(self) -> Self {
        match self {
            Self::Set(set) if set.shard_count() == 1 => set.shard(0).map_or(self, Self::One),
            _ => self,
        }
    }

    pub(super) fn key_type(self) -> KeyType {
        match self {
            Self::One(index) => index.header().key_type,
            Self::Set(set) => set.key_type,
        }
    }
}
