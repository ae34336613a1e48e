//! Many lookups at once: a pipeline in which each stage prefetches what the next will read.

use std::fmt;
use std::iter::{Fuse, FusedIterator};

use super::lookup::{Damage, View};
use super::{Entry, Index};
use crate::arch::{LINE, prefetch};
use crate::error::Result;
use crate::format::bucket::Place;
use crate::format::directory::{self, Block};
use crate::key::KeyBuffer;

/// How many keys each stage runs ahead of the next: enough to hide a miss to memory.
const GAP: usize = 16;
const RING: usize = 64;

#[derive(Clone, Copy)]
enum State {
    Hashed,
    Bucket(usize),
    Record(Place),
    Absent,
    Damaged,
}

struct Lookup<K> {
    key: Option<K>,
    hash: u64,
    state: State,
}

/// The iterator of [`Index::get_many`].
#[must_use = "iterators are lazy and look nothing up until they are consumed"]
pub struct GetMany<'a, I: Iterator> {
    index: &'a Index,
    keys: Fuse<I>,
    ring: [Lookup<I::Item>; RING],
    /// How many keys have been through each stage.
    hashed: usize,
    directed: usize,
    located: usize,
    answered: usize,
}

impl<'a, I: Iterator<Item: AsRef<[u8]>>> GetMany<'a, I> {
    #[inline]
    pub(super) fn new(index: &'a Index, keys: I) -> Self {
        let ring = std::array::from_fn(|_| Lookup { key: None, hash: 0, state: State::Absent });
        Self { index, keys: keys.fuse(), ring, hashed: 0, directed: 0, located: 0, answered: 0 }
    }

    #[inline(always)]
    fn hash(&mut self, view: &View<'_>, key: I::Item) {
        let hash = if view.caseless {
            caseless_hash(view, key.as_ref())
        } else {
            view.hasher.hash(key.as_ref())
        };
        let (block, _) = directory::position(hash, view.directory.len() as u64);
        prefetch(view.directory, block * size_of::<Block>());
        self.ring[self.hashed % RING] = Lookup { key: Some(key), hash, state: State::Hashed };
        self.hashed += 1;
    }

    #[inline(always)]
    fn direct(&mut self, view: &View<'_>) {
        let lookup = &mut self.ring[self.directed % RING];
        lookup.state = match view.probe_directory(lookup.hash) {
            Some(bucket) => {
                prefetch(view.buckets.bytes, bucket);
                prefetch(view.buckets.bytes, bucket.wrapping_add(LINE / 4));
                State::Bucket(bucket)
            }
            None => State::Absent,
        };
        self.directed += 1;
    }

    #[inline(always)]
    fn locate(&mut self, view: &View<'_>) {
        let lookup = &mut self.ring[self.located % RING];
        if let State::Bucket(bucket) = lookup.state {
            lookup.state = match view.probe_bucket(bucket, lookup.hash) {
                Ok(place) => {
                    prefetch(view.buckets.bytes, place.start);
                    prefetch(view.buckets.bytes, place.start.wrapping_add(place.key_len + 3));
                    State::Record(place)
                }
                Err(Damage) => State::Damaged,
            };
        }
        self.located += 1;
    }
}

#[inline(never)]
fn caseless_hash(view: &View<'_>, key: &[u8]) -> u64 {
    view.hasher.hash(KeyBuffer::new().fold(key))
}

#[inline(never)]
fn caseless_compare<'a>(view: &View<'a>, place: Place, key: &[u8]) -> super::lookup::Found<'a> {
    view.compare(place, KeyBuffer::new().fold(key))
}

impl<'a, I: Iterator<Item: AsRef<[u8]>>> Iterator for GetMany<'a, I> {
    type Item = Result<Option<Entry<'a>>>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let view = self.index.view();
        // Each loop runs once, except while the pipeline fills.
        while self.hashed <= self.answered + 3 * GAP {
            let Some(key) = self.keys.next() else { break };
            self.hash(view, key);
        }
        while self.directed < self.hashed.min(self.answered + 2 * GAP + 1) {
            self.direct(view);
        }
        while self.located < self.hashed.min(self.answered + GAP + 1) {
            self.locate(view);
        }
        let lookup = &mut self.ring[self.answered % RING];
        let key = lookup.key.take()?;
        self.answered += 1;
        let found = match lookup.state {
            State::Record(place) if view.caseless => caseless_compare(view, place, key.as_ref()),
            State::Record(place) => view.compare(place, key.as_ref()),
            State::Absent => Ok(None),
            _ => Err(Damage),
        };
        Some(found.map_err(|_| self.index.bad_bucket()))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let pending = self.hashed - self.answered;
        let (least, most) = self.keys.size_hint();
        (least.saturating_add(pending), most.and_then(|most| most.checked_add(pending)))
    }
}

impl<I: ExactSizeIterator<Item: AsRef<[u8]>>> ExactSizeIterator for GetMany<'_, I> {}

impl<I: Iterator<Item: AsRef<[u8]>>> FusedIterator for GetMany<'_, I> {}

impl<I: Iterator> fmt::Debug for GetMany<'_, I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GetMany").field("index", self.index).finish_non_exhaustive()
    }
}
