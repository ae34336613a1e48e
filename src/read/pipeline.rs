//! Many lookups at once: a pipeline in which each stage prefetches what the next will read.
//!
//! ```text
//! hash the key → probe the directory → probe the bucket → compare the key
//! ```

use std::iter::Fuse;

use super::Entry;
use super::lookup::{Damage, Found, View};
use crate::arch::{LINE, prefetch};
use crate::error::Result;
use crate::format::bucket::Place;
use crate::format::directory::{self, Block};

/// How many keys each stage runs ahead of the next: enough to hide a miss to memory.
const GAP: usize = 16;
const RING: usize = 64;

/// What keys of type `K` are looked up in.
pub(super) trait Target<'a, K>: Copy {
    /// Which file a key goes to.
    type Route: Copy + Default;

    /// A key's route and its hash there.
    fn aim(self, key: &K) -> (Self::Route, u64);

    /// The file at the end of a route, if it is open.
    fn view(self, route: Self::Route) -> Option<&'a View<'a>>;

    fn compare(self, view: &View<'a>, place: Place, key: &K) -> Found<'a>;

    fn answer(self, route: Self::Route, found: Found<'a>) -> Result<Option<Entry<'a>>>;
}

#[derive(Clone, Copy)]
enum State {
    Bucket(usize),
    Record(Place),
    Absent,
    Failed,
}

struct Lookup<K, R> {
    key: Option<K>,
    route: R,
    hash: u64,
    state: State,
}

pub(super) struct Pipeline<T, R, I: Iterator> {
    pub(super) target: T,
    keys: Fuse<I>,
    ring: [Lookup<I::Item, R>; RING],
    /// How many keys have been through each stage.
    hashed: usize,
    directed: usize,
    located: usize,
    answered: usize,
}

impl<'a, T: Target<'a, I::Item, Route = R>, R: Copy + Default, I: Iterator> Pipeline<T, R, I> {
    #[inline]
    pub(super) fn new(target: T, keys: I) -> Self {
        let ring = std::array::from_fn(|_| Lookup {
            key: None,
            route: R::default(),
            hash: 0,
            state: State::Failed,
        });
        Self { target, keys: keys.fuse(), ring, hashed: 0, directed: 0, located: 0, answered: 0 }
    }

    #[inline(always)]
    fn hash(&mut self, key: I::Item) {
        let (route, hash) = self.target.aim(&key);
        if let Some(view) = self.target.view(route) {
            let (block, _) = directory::position(hash, view.directory.len() as u64);
            prefetch(view.directory, block * size_of::<Block>());
        }
        self.ring[self.hashed % RING] =
            Lookup { key: Some(key), route, hash, state: State::Failed };
        self.hashed += 1;
    }

    #[inline(always)]
    fn direct(&mut self) {
        let lookup = &mut self.ring[self.directed % RING];
        self.directed += 1;
        let Some(view) = self.target.view(lookup.route) else { return };
        lookup.state = match view.probe_directory(lookup.hash) {
            Some(bucket) => {
                prefetch(view.buckets.bytes, bucket);
                prefetch(view.buckets.bytes, bucket.wrapping_add(LINE / 4));
                State::Bucket(bucket)
            }
            None => State::Absent,
        };
    }

    #[inline(always)]
    fn locate(&mut self) {
        let lookup = &mut self.ring[self.located % RING];
        self.located += 1;
        let (State::Bucket(bucket), Some(view)) = (lookup.state, self.target.view(lookup.route))
        else {
            return;
        };
        lookup.state = match view.probe_bucket(bucket, lookup.hash) {
            Ok(place) => {
                prefetch(view.buckets.bytes, place.start);
                prefetch(view.buckets.bytes, place.start.wrapping_add(place.key_len + 3));
                State::Record(place)
            }
            Err(Damage) => State::Failed,
        };
    }

    #[inline(always)]
    pub(super) fn next(&mut self) -> Option<Result<Option<Entry<'a>>>> {
        // Each loop runs once, except while the pipeline fills.
        while self.hashed <= self.answered + 3 * GAP {
            let Some(key) = self.keys.next() else { break };
            self.hash(key);
        }
        while self.directed < self.hashed.min(self.answered + 2 * GAP + 1) {
            self.direct();
        }
        while self.located < self.hashed.min(self.answered + GAP + 1) {
            self.locate();
        }
        let lookup = &mut self.ring[self.answered % RING];
        let key = lookup.key.take()?;
        self.answered += 1;
        let found = match (lookup.state, self.target.view(lookup.route)) {
            (State::Record(place), Some(view)) => self.target.compare(view, place, &key),
            (State::Absent, _) => Ok(None),
            _ => Err(Damage),
        };
        Some(self.target.answer(lookup.route, found))
    }

    pub(super) fn size_hint(&self) -> (usize, Option<usize>) {
        let pending = self.hashed - self.answered;
        let (least, most) = self.keys.size_hint();
        (least.saturating_add(pending), most.and_then(|most| most.checked_add(pending)))
    }
}
