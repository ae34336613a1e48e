//! Many lookups at once: a pipeline in which each stage prefetches what the next will read.
//!
//! ```text
//! hash the key → probe the directory → probe the bucket → compare the key
//! ```

use std::iter::Fuse;

use zerocopy::IntoBytes;

use super::Entry;
use super::disk::DiskWatch;
use super::lookup::{Damage, Found, View, in_registers};
use crate::arch::{LINE, prefetch};
use crate::error::Result;
use crate::format::bucket::Record;
use crate::format::directory;
use crate::sys::request_page;

/// How many keys each stage runs ahead of the next: enough to hide a miss to memory.
const GAP: usize = 16;
/// How many keys are hashed together. The prefetches then stand close, and their page walks overlap.
const STEP: usize = 4;
const RING: usize = 64;

/// What keys of type `K` are looked up in.
pub(super) trait Target<'a, K>: Copy {
    /// Which file a key goes to.
    type Route: Copy + Default;

    fn bytes(key: &K) -> &[u8];

    /// A key's route and its hash there.
    fn aim(self, key: &K) -> (Self::Route, u64);

    /// The file at the end of a route, if it is open.
    fn view(self, route: Self::Route) -> Option<&'a View<'a>>;

    fn answer(self, route: Self::Route, found: Found<'a>) -> Result<Option<Entry<'a>>>;
}

/// In place of an offset: the filter has ruled the key out.
const ABSENT: usize = usize::MAX;

struct Lookup<'a, K, R> {
    key: Option<K>,
    route: R,
    hash: u64,
    /// From the first probe: the bucket's offset.
    bucket: usize,
    /// From the second: where the slot points, if the bucket is a usual one.
    record: Option<&'a Record>,
}

pub(super) struct Pipeline<'a, T, R, I: Iterator> {
    pub(super) target: T,
    keys: Fuse<I>,
    /// Key number `n` is at `n % RING`.
    ring: [Lookup<'a, I::Item, R>; RING],
    taken: usize,
    answered: usize,
    disk: DiskWatch,
}

impl<'a, T: Target<'a, I::Item, Route = R>, R: Copy + Default, I: Iterator> Pipeline<'a, T, R, I> {
    #[inline]
    pub(super) fn new(target: T, keys: I) -> Self {
        let ring = std::array::from_fn(|_| Lookup {
            key: None,
            route: R::default(),
            hash: 0,
            bucket: ABSENT,
            record: None,
        });
        Self { target, keys: keys.fuse(), ring, taken: 0, answered: 0, disk: DiskWatch::default() }
    }

    /// Takes the next key, if there is one.
    #[inline(always)]
    fn hash(&mut self, target: T) -> bool {
        let Some(key) = self.keys.next() else { return false };
        let (route, hash) = target.aim(&key);
        let lookup = &mut self.ring[self.taken % RING];
        (lookup.key, lookup.route, lookup.hash) = (Some(key), route, hash);
        self.taken += 1;
        true
    }

    /// Prefetches a key's directory block.
    #[inline(always)]
    fn fetch(&self, target: T, number: usize) {
        let lookup = &self.ring[number % RING];
        if let Some(view) = target.view(lookup.route) {
            prefetch(std::slice::from_ref(directory::position(view.directory, lookup.hash).0), 0);
        }
    }

    #[inline(always)]
    fn direct(&mut self, target: T, number: usize) {
        let lookup = &mut self.ring[number % RING];
        let Some(view) = target.view(lookup.route) else { return };
        lookup.bucket = view.probe_directory(lookup.hash).map_or(ABSENT, |bucket| {
            prefetch(view.buckets.bytes, bucket);
            prefetch(view.buckets.bytes, bucket.wrapping_add(LINE / 3));
            // A damaged offset must not pass for `ABSENT`.
            bucket.min(ABSENT - 1)
        });
    }

    #[inline(always)]
    fn locate(&mut self, target: T, number: usize) {
        let Lookup { key, route, hash, bucket, record } = &mut self.ring[number % RING];
        let (Some(view), Some(key)) = (target.view(*route), key) else { return };
        // No section is so long that `ABSENT` could be in it.
        let bucket = view.quick.bucket(*bucket);
        *record = bucket.and_then(|bucket| view.quick.probe(bucket, *hash)).inspect(|&record| {
            prefetch(record, 0);
            prefetch(record, T::bytes(key).len() + 5);
        });
    }

    /// All that is not done for every key of a warm file.
    #[inline(never)]
    fn tend(&mut self) {
        if self.taken == 0 {
            self.start();
        }
        if self.answered.is_multiple_of(RING) && self.taken >= self.answered + 3 * GAP {
            self.disk.look(RING);
        }
        if self.disk.is_busy() {
            self.request_pages();
        }
    }

    /// A prefetch does not reach the disk. This asks for one prefetched page of each stage.
    fn request_pages(&self) {
        let newest = |ahead: usize| {
            let number = Some(self.answered + ahead - 1).filter(|&number| number < self.taken)?;
            let lookup = &self.ring[number % RING];
            Some((lookup, self.target.view(lookup.route)?))
        };
        if let Some((lookup, view)) = newest(3 * GAP) {
            request_page(directory::position(view.directory, lookup.hash).0.as_bytes(), 0);
        }
        if let Some((lookup, view)) = newest(2 * GAP) {
            request_page(view.buckets.bytes, lookup.bucket);
        }
        if let Some((Lookup { key: Some(key), record: Some(record), .. }, _)) = newest(GAP) {
            request_page(*record, T::bytes(key).len());
        }
    }

    /// Brings each stage to where [`Pipeline::next`] expects it.
    fn start(&mut self) {
        while self.taken < 3 * GAP && self.hash(self.target) {}
        (0..self.taken).for_each(|number| self.fetch(self.target, number));
        (0..self.taken.min(2 * GAP)).for_each(|number| self.direct(self.target, number));
        (0..self.taken.min(GAP)).for_each(|number| self.locate(self.target, number));
    }

    /// Moves every stage but the last on by [`STEP`] keys.
    #[inline(always)]
    fn advance(&mut self, target: T) {
        let first = self.answered;
        let mut more = true;
        for _ in 0..STEP {
            more = self.hash(target);
        }
        if !more {
            return self.drain();
        }
        for number in first..first + STEP {
            self.fetch(target, number + 3 * GAP);
            self.direct(target, number + 2 * GAP);
            self.locate(target, number + GAP);
        }
    }

    /// As [`Pipeline::advance`], once the keys have run out.
    #[inline(never)]
    fn drain(&mut self) {
        let (target, first, taken) = (self.target, self.answered, self.taken);
        let step = |ahead: usize| first + ahead..taken.min(first + ahead + STEP);
        step(GAP).for_each(|number| self.locate(target, number));
        step(2 * GAP).for_each(|number| self.direct(target, number));
    }

    #[inline(always)]
    pub(super) fn next(&mut self) -> Option<Result<Option<Entry<'a>>>> {
        let (target, number) = (self.target, self.answered);
        if number.is_multiple_of(RING) || self.disk.is_busy() {
            self.tend();
        }
        if number.is_multiple_of(STEP) {
            self.advance(target);
        }
        let lookup = &mut self.ring[number % RING];
        let key = lookup.key.take()?;
        self.answered = number + 1;
        let found = match (target.view(lookup.route), lookup.record) {
            (Some(view), Some(record)) => view.compare(record, T::bytes(&key)),
            (Some(_), None) if lookup.bucket == ABSENT => Some(None),
            _ => None,
        };
        let found = match found {
            Some(found) => Ok(found),
            None => {
                in_registers(start_again(target.view(lookup.route), T::bytes(&key), lookup.hash))
            }
        };
        Some(target.answer(lookup.route, found))
    }

    pub(super) fn size_hint(&self) -> (usize, Option<usize>) {
        let pending = self.taken - self.answered;
        let (least, most) = self.keys.size_hint();
        (least.saturating_add(pending), most.and_then(|most| most.checked_add(pending)))
    }
}

/// For a key that must be folded, or a bucket that is not a usual one.
#[cold]
#[inline(never)]
fn start_again<'a>(view: Option<&View<'a>>, key: &[u8], hash: u64) -> Found<'a> {
    let view = view.ok_or(Damage)?;
    view.with_stored(key, |key| view.get_hashed(key, hash))
}
