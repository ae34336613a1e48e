//! The lookups of a block of stored keys. Every batch comes down to this.
//!
//! ```text
//! hash every key → first probes → second probes → compare every key
//! ```
//!
//! Each stage runs over the whole block and prefetches what the next will read, so the cache misses
//! of a block overlap. Each is a short loop of its own, which keeps its values in registers.

use arrayvec::ArrayVec;

use super::disk::DiskWatch;
use super::operands::{Answer, Key};
use super::route::{OneFile, Router, UsualSet};
use crate::hash::{Hasher, Multiply, Xxh3};
use crate::layout::{ABSENT, Record, Specialized, Stages, UNUSUAL};
use crate::read::files::Files;
use crate::read::index::Index;
use crate::slices::fill_while;
use crate::sys::request_page;
use crate::value::Entry;

/// The most keys in a block: enough that a stage lasts as long as a cache miss, and few enough that
/// what it prefetches stays in the first cache.
pub(in crate::read) const BLOCK: usize = 128;

/// Writes an answer for each of at most [`BLOCK`] keys, and returns whether every lookup succeeded.
/// One that did not, because its shard is damaged or is not open, has the id [`UNUSUAL`].
#[inline]
pub(in crate::read) fn find_block<'a, K: Key, A: Answer<'a>>(
    files: Files<'a>,
    keys: &[K],
    answers: &mut [A],
    disk: &mut DiskWatch,
) -> bool {
    disk.begin_block(files, keys.len());
    Block { keys, answers, places: None, is_cold: disk.is_busy() }.find_in(files)
}

/// As [`find_block`], for keys of which many are absent. Each key's answer has one of `places`, and
/// must be [`ABSENT`] beforehand. Any lookup may be left [`UNUSUAL`].
#[inline]
pub(super) fn find_scattered<'a>(
    files: Files<'a>,
    (keys, places): (&[impl Key], &[u8]),
    answers: &mut [Entry<'a>],
    disk: &mut DiskWatch,
) -> bool {
    disk.begin_block(files, keys.len());
    Block { keys, answers, places: Some(places), is_cold: disk.is_busy() }.find_in(files)
}

struct Block<'b, K, A> {
    keys: &'b [K],
    answers: &'b mut [A],
    /// Where each key's answer goes, if not to the key's own place.
    places: Option<&'b [u8]>,
    /// Whether the file is coming from the disk, which a prefetch does not reach.
    is_cold: bool,
}

/// A key that has been hashed.
#[derive(Clone, Copy)]
struct Started<'a, R: Router<'a>> {
    route: R::Route,
    hash: u64,
    start: <R::Stages as Stages<'a>>::Start,
}

type Cursor<'a, R> = <<R as Router<'a>>::Stages as Stages<'a>>::Cursor;

impl<'a, K: Key, A: Answer<'a>> Block<'_, K, A> {
    #[inline(always)]
    fn find_in(self, files: Files<'a>) -> bool {
        match files {
            Files::One(index) => index.view().finder.specialize(InOneFile(self, index)),
            Files::Set(set) => match UsualSet::of(set) {
                Some(usual) => self.find(usual),
                None => self.find(set),
            },
        }
    }

    #[inline(never)]
    fn find<R: Router<'a>>(self, router: R) -> bool {
        let Self { keys, answers, places, is_cold } = self;
        let (mut started, mut cursors) = (ArrayVec::new(), ArrayVec::new());
        match router.hasher() {
            Some(Hasher::Xxh3(xxh3)) => start(router, keys, &mut started, xxh3),
            Some(Hasher::Multiply(multiply)) => start(router, keys, &mut started, multiply),
            _ => start(router, keys, &mut started, &EachFile),
        }
        if is_cold {
            request_pages(router, keys, &started, None);
        }
        first_probes::<R, K, A>(router, keys, &started, &mut cursors);
        if is_cold {
            request_pages(router, keys, &started, Some(&cursors));
        }
        if router.needs_second_probe() {
            second_probes(router, keys, &started, &mut cursors);
            if is_cold {
                request_pages(router, keys, &started, Some(&cursors));
            }
        }
        // Only entries have places, and this keeps the code out of the kernels for ids.
        if let Some(places) = places.filter(|_| A::HAS_PAYLOAD) {
            // SAFETY: each cursor has come from the key and the route at its own place, and then
            // through probes that `Stages::compare` allows.
            let is_done =
                unsafe { compare_passed(router, keys, &started, &cursors, places, answers) };
            if is_cold {
                request_payloads(places.iter().map(|&place| &answers[usize::from(place)]));
            }
            return is_done;
        }
        // A shard that is not open or is damaged ends a stage, and the caller looks the rest up alone.
        let (answers, rest) = answers[..keys.len()].split_at_mut(cursors.len());
        rest.fill(A::without_entry(UNUSUAL));
        // SAFETY: each cursor has come from the key and the route at its own place, and then through
        // probes that `Stages::compare` allows.
        let is_done = unsafe { compare(router, keys, &started, &cursors, answers) }
            || finish_unusual(router, keys, &started, answers);
        if is_cold && A::HAS_PAYLOAD {
            request_payloads(answers.iter());
        }
        is_done && rest.is_empty()
    }
}

#[inline(always)]
fn len(key: &impl Key) -> usize {
    key.bytes().as_ref().len()
}

/// A way to hash a key for its file. The first stage is compiled for each.
trait Hashing {
    fn hash_for(&self, key: &[u8], index: &Index) -> u64;
}

impl Hashing for Xxh3 {
    #[inline(always)]
    fn hash_for(&self, key: &[u8], _: &Index) -> u64 {
        self.hash(key)
    }
}

impl Hashing for Multiply {
    #[inline(always)]
    fn hash_for(&self, key: &[u8], _: &Index) -> u64 {
        self.hash(key)
    }
}

/// Whatever hash the key's file has.
struct EachFile;

impl Hashing for EachFile {
    #[inline(always)]
    fn hash_for(&self, key: &[u8], index: &Index) -> u64 {
        index.view().finder.hasher().hash(key)
    }
}

#[inline(never)]
fn start<'a, R: Router<'a>, K: Key>(
    router: R,
    keys: &[K],
    started: &mut ArrayVec<Started<'a, R>, BLOCK>,
    hashing: &impl Hashing,
) {
    fill_while(
        started,
        keys.len(),
        #[inline(always)]
        |at| {
            let key = &keys[at];
            let route = router.route(key.bytes().as_ref())?;
            let hash = match key.hash() {
                Some(hash) => hash,
                None => hashing.hash_for(key.bytes().as_ref(), router.index(route)),
            };
            Some(Started { route, hash, start: router.stages(route).start(hash, len(key)) })
        },
    );
}

#[inline(never)]
fn first_probes<'a, R: Router<'a>, K: Key, A: Answer<'a>>(
    router: R,
    keys: &[K],
    started: &[Started<'a, R>],
    cursors: &mut ArrayVec<Cursor<'a, R>, BLOCK>,
) {
    let keys = &keys[..started.len()];
    fill_while(
        cursors,
        keys.len(),
        #[inline(always)]
        |at| {
            let (Started { route, hash, start }, len) = (started[at], len(&keys[at]));
            match A::HAS_PAYLOAD {
                true => router.probing_stages(route).first_probe::<true>(start, hash, len),
                false => router.probing_stages(route).first_probe::<false>(start, hash, len),
            }
        },
    );
}

#[inline(never)]
fn second_probes<'a, R: Router<'a>>(
    router: R,
    keys: &[impl Key],
    started: &[Started<'a, R>],
    cursors: &mut [Cursor<'a, R>],
) {
    for ((key, started), cursor) in keys.iter().zip(started).zip(cursors) {
        *cursor = router.stages(started.route).second_probe(*cursor, started.hash, len(key));
    }
}

/// Returns whether it has answered for every key.
///
/// # Safety
/// Each cursor has come through the earlier stages with the key and the route at its own place.
#[inline(never)]
unsafe fn compare<'a, R: Router<'a>, A: Answer<'a>>(
    router: R,
    keys: &[impl Key],
    started: &[Started<'a, R>],
    cursors: &[Cursor<'a, R>],
    answers: &mut [A],
) -> bool {
    let (count, mut is_done) = (answers.len(), true);
    let (keys, started, cursors) = (&keys[..count], &started[..count], &cursors[..count]);
    for at in 0..count {
        let (route, key) = (started[at].route, keys[at].bytes());
        // SAFETY: the caller promises what this asks for, and a `Key` keeps its length.
        let record = unsafe {
            match A::HAS_PAYLOAD {
                true => router.stages(route).compare::<true>(cursors[at], key.as_ref()),
                false => router.stages(route).compare::<false>(cursors[at], key.as_ref()),
            }
        };
        match record {
            Some(record) => answers[at] = answer_of(router, route, record),
            None => is_done = leave_unusual(&mut answers[at]),
        }
    }
    is_done
}

/// As [`compare`], but it spends nothing on the keys that the filter has ruled out.
///
/// # Safety
/// As for [`compare`].
#[inline(never)]
unsafe fn compare_passed<'a, R: Router<'a>, A: Answer<'a>>(
    router: R,
    keys: &[impl Key],
    started: &[Started<'a, R>],
    cursors: &[Cursor<'a, R>],
    places: &[u8],
    answers: &mut [A],
) -> bool {
    let (mut passed, mut count, mut is_done) = ([0; BLOCK], 0, true);
    for (at, (started, &cursor)) in started.iter().zip(cursors).enumerate() {
        passed[count % BLOCK] = at as u8;
        count += usize::from(!router.stages(started.route).is_ruled_out(cursor));
    }
    for at in passed[..count].iter().map(|&at| usize::from(at)) {
        let (route, answer) = (started[at].route, &mut answers[usize::from(places[at])]);
        // SAFETY: the caller promises what this asks for, and a `Key` keeps its length.
        match unsafe {
            router.stages(route).compare::<true>(cursors[at], keys[at].bytes().as_ref())
        } {
            Some(record) => *answer = answer_of(router, route, record),
            None => is_done = leave_unusual(answer),
        }
    }
    for &place in &places[cursors.len()..] {
        is_done = leave_unusual(&mut answers[usize::from(place)]);
    }
    is_done
}

/// A call, so that the compiler does not choose each part of every answer from two.
#[cold]
#[inline(never)]
fn leave_unusual<'a, A: Answer<'a>>(answer: &mut A) -> bool {
    *answer = A::without_entry(UNUSUAL);
    false
}

/// Asks the disk for what the first probes will read, or else for what these cursors await.
#[cold]
fn request_pages<'a, R: Router<'a>>(
    router: R,
    keys: &[impl Key],
    started: &[Started<'a, R>],
    cursors: Option<&[Cursor<'a, R>]>,
) {
    for (at, (key, started)) in keys.iter().zip(started).enumerate() {
        let stages = router.stages(started.route);
        let awaited = match cursors {
            Some(cursors) => cursors.get(at).and_then(|&cursor| stages.awaited(cursor, len(key))),
            None => Some(stages.directory_byte(started.hash, len(key))),
        };
        awaited.map(request_page);
    }
}

#[cold]
fn request_payloads<'a, 'b, A: Answer<'a> + 'b>(answers: impl Iterator<Item = &'b A>) {
    let found = answers.filter(|answer| answer.id() < UNUSUAL);
    found.filter_map(|answer| answer.payload().last()).for_each(request_page);
}

#[inline(always)]
fn answer_of<'a, R: Router<'a>, A: Answer<'a>>(
    router: R,
    route: R::Route,
    record: Record<'a>,
) -> A {
    let id = router.whole_id(route, record.id);
    A::of(router.index(route).view().entry(Record { id, ..record }))
}

/// Repeats the lookups that the stages could not end. What those need has been prefetched.
#[inline(never)]
fn finish_unusual<'a, R: Router<'a>, A: Answer<'a>>(
    router: R,
    keys: &[impl Key],
    started: &[Started<'a, R>],
    answers: &mut [A],
) -> bool {
    let mut is_done = true;
    for ((key, &Started { route, hash, .. }), answer) in keys.iter().zip(started).zip(answers) {
        if answer.id() == UNUSUAL {
            match router.index(route).view().finder.find(key.bytes().as_ref(), hash) {
                Ok(Some(record)) => *answer = answer_of(router, route, record),
                Ok(None) => *answer = A::without_entry(ABSENT),
                Err(_) => is_done = false,
            }
        }
    }
    is_done
}

/// [`Block::find`] in one file, compiled for that file's layout.
struct InOneFile<'b, 'a, K, A>(Block<'b, K, A>, &'a Index);

impl<'a, K: Key, A: Answer<'a>> Specialized<'a> for InOneFile<'_, 'a, K, A> {
    type Output = bool;

    #[inline(always)]
    fn run(self, stages: impl Stages<'a>) -> bool {
        self.0.find(OneFile { index: self.1, stages })
    }
}
