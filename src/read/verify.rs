//! Checking a whole file: every checksum, then every invariant behind them.

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::Index;
use super::storage::Pass;
use crate::arch::prefetch;
use crate::error::Result;
use crate::format::bucket::TAIL;
use crate::format::checksum::{self, Checksum};
use crate::format::directory::{self, Block, FANOUT};
use crate::format::header::TEXT_KEYS;
use crate::format::manifest::shard_of_stored;
use crate::format::tables::{self, Lengths};
use crate::format::{self, BUCKETS, DIRECTORY, LENGTHS, REVERSE};
use crate::hash::primary;
use crate::parallel;
use crate::progress::{Observer, Phase};

const BLOCKS_PER_TASK: usize = 1 << 12;
const CHUNKS_PER_TASK: usize = 4;

/// Ids are ticked off in a bitmap of at most 128 MiB, so over 2³⁰ keys take more than one pass.
const IDS_PER_PASS: u64 = 1 << 30;

impl Index {
    /// Reads the whole file, on all cores, and checks every checksum, the FKS bound, that a lookup
    /// finds each key, and that each id is used once. It needs at most 128 MiB of its own.
    ///
    /// ```
    /// let mut bytes = std::fs::read("format/golden/fruit.idx")?;
    /// *bytes.last_mut().expect("not empty") ^= 1;
    /// assert!(fks::Index::from_bytes(bytes)?.verify().is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn verify(&self) -> Result<()> {
        self.verify_shard(0, 1, &Observer::default())
    }

    /// Also checks that every key belongs to `shard` of `shards`.
    pub(super) fn verify_shard(
        &self,
        shard: usize,
        shards: usize,
        observer: &Observer,
    ) -> Result<()> {
        self.verify_in_passes(IDS_PER_PASS, shard, shards, observer)
    }

    fn verify_in_passes(
        &self,
        ids_per_pass: u64,
        shard: usize,
        shards: usize,
        observer: &Observer,
    ) -> Result<()> {
        let verifier = Verifier {
            index: self,
            shard,
            shards,
            observer,
            pass: self.pass(),
            threads: if self.view().file.len() > checksum::CHUNK { parallel::cores() } else { 1 },
            secret: RandomState::new().hash_one(0),
        };
        verifier.checksums()?;
        let mut first = 0;
        loop {
            let ids = first..self.len().min(first + ids_per_pass);
            let tally = verifier.buckets(&ids)?;
            verifier.totals(&tally)?;
            if ids.end == self.len() {
                return verifier.reverse(&tally);
            }
            first = ids.end;
        }
    }
}

struct Verifier<'a> {
    index: &'a Index,
    shard: usize,
    shards: usize,
    observer: &'a Observer,
    pass: Pass<'a>,
    threads: usize,
    /// Keys the hash of [`Verifier::pair`], so that no file can be made to suit it.
    secret: u64,
}

/// What a run of blocks adds up to.
#[derive(Default)]
struct Tally {
    keys: u64,
    sum_squares: u64,
    largest_bucket: usize,
    pairs: u64,
    lengths: Lengths,
}

impl Verifier<'_> {
    fn require(&self, holds: bool, section: &str, fault: &'static str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.index.damaged(section, fault)) }
    }

    fn checksums(&self) -> Result<()> {
        const TASK: usize = CHUNKS_PER_TASK * checksum::CHUNK;
        let sections = &self.index.header().sections;
        let total = sections.iter().map(|section| section.range().len() as u64).sum();
        let meter = self.observer.meter(Phase::Checksum, total)?;
        for section in sections {
            let bytes = &self.index.view().file[section.range()];
            let hashes = parallel::map(self.threads, bytes.len().div_ceil(TASK), |(), task| {
                let bytes = &bytes[task * TASK..bytes.len().min((task + 1) * TASK)];
                let hashes: Vec<u64> =
                    bytes.chunks(checksum::CHUNK).map(checksum::of_chunk).collect();
                self.pass.release();
                meter.advance(bytes.len() as u64).map(|()| hashes)
            })?;
            let mut checksum = Checksum::default();
            hashes.into_iter().flatten().for_each(|hash| checksum.add_chunk(hash));
            self.require(
                checksum.finish() == section.checksum(),
                &section.name(),
                "its checksum does not match",
            )?;
        }
        Ok(())
    }

    /// Checks every bucket, and that no id in `ids` is used twice.
    fn buckets(&self, ids: &Range<u64>) -> Result<Tally> {
        let blocks = self.index.view().directory;
        let meter = self.observer.meter(Phase::Verify, self.index.len())?;
        let seen: Vec<AtomicU64> =
            (0..(ids.end - ids.start).div_ceil(64)).map(|_| 0.into()).collect();
        let total = Mutex::new(Tally::default());
        parallel::map(
            self.threads,
            blocks.len().div_ceil(BLOCKS_PER_TASK),
            |found: &mut Vec<u32>, task| {
                let mut tally = Tally::default();
                found.clear();
                let blocks = blocks.iter().enumerate().skip(task * BLOCKS_PER_TASK);
                for (number, block) in blocks.take(BLOCKS_PER_TASK) {
                    self.block(number, block, &mut tally, found)?;
                }
                found.retain(|&id| ids.contains(&id.into()));
                self.tick_off(found, ids.start, &seen)?;
                self.pass.release();
                let mut total = parallel::lock(&total);
                total.keys += tally.keys;
                total.sum_squares += tally.sum_squares;
                total.largest_bucket = total.largest_bucket.max(tally.largest_bucket);
                total.pairs = total.pairs.wrapping_add(tally.pairs);
                tally.lengths.iter().for_each(|len| total.lengths.insert(len));
                meter.advance(tally.keys)
            },
        )?;
        Ok(std::mem::take(&mut parallel::lock(&total)))
    }

    fn tick_off(&self, ids: &[u32], first: u64, seen: &[AtomicU64]) -> Result<()> {
        let bit = |id: u32| (u64::from(id) - first) as usize;
        for (number, &id) in ids.iter().enumerate() {
            if let Some(&ahead) = ids.get(number + 16) {
                prefetch(seen, bit(ahead) / 8);
            }
            let mask = 1 << (bit(id) % 64);
            let before = seen[bit(id) / 64].fetch_or(mask, Ordering::Relaxed);
            self.require(before & mask == 0, BUCKETS, "two keys have one id")?;
        }
        Ok(())
    }

    fn block(
        &self,
        number: usize,
        block: &Block,
        tally: &mut Tally,
        ids: &mut Vec<u32>,
    ) -> Result<()> {
        let view = self.index.view();
        let next = view.directory.get(number + 1);
        let limit = next.map_or(view.buckets.bytes.len().saturating_sub(TAIL) as u64, Block::base);
        let mut end = block.base();
        for entry in (0..FANOUT).filter(|&entry| !block.is_empty(entry)) {
            self.require(block.offset(entry) as u64 >= end, DIRECTORY, "buckets overlap")?;
            end = self.bucket(number * FANOUT + entry, tally, ids)? as u64;
        }
        self.require(end <= limit, DIRECTORY, "blocks overlap")
    }

    /// Checks a bucket that is not empty, and returns where it ends.
    fn bucket(&self, number: usize, tally: &mut Tally, ids: &mut Vec<u32>) -> Result<usize> {
        let (view, header) = (self.index.view(), self.index.header());
        let (offset, size) = view.bucket(number).map_err(|_| self.index.bad_bucket())?;
        self.require(
            view.buckets.slots_are_sound(offset, size),
            BUCKETS,
            "a slot names no record",
        )?;
        let (mut end, mut filter) = (offset, 0);
        for rank in 0..size {
            let place = view.buckets.place(offset, rank).ok_or_else(|| self.index.bad_bucket())?;
            let entry = view.entry(place).map_err(|_| self.index.bad_bucket())?;
            let fits = |len, fixed: Option<u32>| fixed.is_none_or(|fixed| len == fixed as usize);
            let lengths_fit = fits(place.key_len, header.layout.key_len)
                && fits(place.value_len, header.layout.value_len);
            self.require(lengths_fit, BUCKETS, "a record has a length that the header rules out")?;
            let text = header.flags & TEXT_KEYS == 0
                || entry.key.is_ascii()
                || str::from_utf8(entry.key).is_ok();
            self.require(text, BUCKETS, "a key is not the text that the header promises")?;

            self.require(
                shard_of_stored(entry.key, self.shards) == self.shard,
                BUCKETS,
                "a key is in the wrong shard",
            )?;
            let hash = view.hasher.hash(entry.key);
            self.require(
                primary(hash, header.buckets()) == number as u64,
                BUCKETS,
                "a key is in the wrong bucket",
            )?;
            // Two equal keys share a slot, so this also proves the keys distinct.
            self.require(
                view.buckets.locate(offset, hash) == Some(place),
                BUCKETS,
                "a key is in the wrong slot",
            )?;

            filter |= directory::filter_bits(hash);
            end = view.buckets.end(place);
            ids.push(entry.id as u32);
            tally.lengths.insert(place.key_len);
            tally.pairs = tally.pairs.wrapping_add(self.pair(entry.id, number));
        }
        let stored = view.directory[number / FANOUT].filter(number % FANOUT);
        self.require(stored == filter, DIRECTORY, "a filter does not match its bucket's keys")?;
        tally.keys += size as u64;
        tally.sum_squares += (size * size) as u64;
        tally.largest_bucket = tally.largest_bucket.max(size);
        Ok(end)
    }

    fn totals(&self, tally: &Tally) -> Result<()> {
        let header = self.index.header();
        self.require(
            tally.keys == header.keys,
            "header",
            "the key count differs from the buckets'",
        )?;
        self.require(
            tally.sum_squares == header.sum_squares,
            "header",
            "the sum of squares differs from the buckets'",
        )?;
        self.require(
            tally.sum_squares <= format::sum_squares_limit(tally.keys),
            BUCKETS,
            "the sum of squares is over 4n",
        )?;
        self.require(
            tally.largest_bucket == header.largest_bucket as usize,
            "header",
            "the largest bucket differs from the buckets'",
        )?;
        let listed = header.section(LENGTHS).is_none()
            || Lengths::decode(self.index.section(LENGTHS)).as_ref() == Some(&tally.lengths);
        self.require(listed, LENGTHS, "it does not list the keys' lengths")
    }

    /// Compares the reverse table's (id, bucket) pairs with the buckets' by a sum of hashes, since
    /// following each pair would read a cold file at random.
    fn reverse(&self, tally: &Tally) -> Result<()> {
        const IDS_PER_TASK: u64 = 1 << 20;
        let Some(reverse) = self.index.view().reverse else { return Ok(()) };
        let (keys, width) = (self.index.len(), self.index.header().reverse_width);
        let sums =
            parallel::map(self.threads, keys.div_ceil(IDS_PER_TASK) as usize, |(), task| {
                let ids = task as u64 * IDS_PER_TASK..keys.min((task as u64 + 1) * IDS_PER_TASK);
                let pairs = ids.filter_map(|id| {
                    Some(self.pair(id, tables::bucket_of_id(reverse, width, id)?))
                });
                let sum = pairs.fold(0, u64::wrapping_add);
                self.pass.release();
                self.observer.check().map(|()| sum)
            })?;
        let sum = sums.into_iter().fold(0, u64::wrapping_add);
        self.require(sum == tally.pairs, REVERSE, "an id is not in the bucket given for it")
    }

    fn pair(&self, id: u64, bucket: usize) -> u64 {
        xxh3_64_with_seed(&(u128::from(id) << 64 | bucket as u128).to_le_bytes(), self.secret)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From outside, a second pass takes over a billion keys.
    #[test]
    fn every_pass_looks_for_an_id_that_is_used_twice() {
        let golden = include_bytes!("../../format/golden/reverse.idx");
        let sound = Index::from_bytes(golden).unwrap();
        sound.verify_in_passes(100, 0, 1, &Observer::default()).unwrap();

        for id in [0, 100, 598] {
            let key = sound.get_by_id(id).unwrap().unwrap().key();
            let mut file = golden.to_vec();
            file[key.as_ptr_range().end.addr() - sound.view().file.as_ptr().addr()] += 1;
            // Without sections there is no checksum to fail first.
            let mut damaged = Index::from_bytes(file).unwrap();
            std::sync::Arc::get_mut(&mut damaged.shared).unwrap().header.sections.clear();
            let error = damaged.verify_in_passes(100, 0, 1, &Observer::default()).unwrap_err();
            assert!(error.to_string().contains("two keys have one id"), "{error}");
        }
    }
}
