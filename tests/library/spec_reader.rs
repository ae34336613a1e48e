//! A second reader, written from `format/README.md` and `format/shards.md` alone.
//!
//! It shares no code with the library, and panics on any file that strays from the specification.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;
use std::sync::LazyLock;

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::spec_keys;
use crate::spec_tight::{self, SpecTight};
use crate::spec_values;

pub const P: u128 = (1 << 61) - 1;
pub const SHARD_SEED: u64 = 0x666b_7373_6861_7264;
const VARYING: usize = 0xffff_ffff;

/// The little-endian number in `size` bytes at `at`.
pub fn number(bytes: &[u8], at: usize, size: usize) -> u64 {
    bytes[at..at + size].iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

fn count(bytes: &[u8], at: usize, size: usize) -> usize {
    number(bytes, at, size) as usize
}

pub fn mulhi(a: u64, b: usize) -> usize {
    ((u128::from(a) * b as u128) >> 64) as usize
}

pub fn filter_bits(h: u64) -> u32 {
    static TRIPLES: LazyLock<Vec<u32>> =
        LazyLock::new(|| (0..1u32 << 20).filter(|bits| bits.count_ones() == 3).collect());
    TRIPLES[(h % 1024) as usize * 1140 / 1024]
}

pub fn slot(h: u64, multiplier: u64, k: usize) -> usize {
    mulhi(h.wrapping_mul(multiplier), k * k)
}

/// The polynomial x and the hash h.
pub fn karp_rabin(key: &[u8], [point, scale, offset]: [u64; 3]) -> (u64, u64) {
    let x = key.iter().fold(0, |x, &c| (x * u128::from(point) + u128::from(c) + 1) % P);
    let y = ((u128::from(scale) * x + u128::from(offset)) % P) as u64;
    (x as u64, 8 * y + y / 128 % 8)
}

pub fn section_checksum(section: &[u8]) -> u64 {
    let hashes = section.chunks(1 << 20).flat_map(|chunk| xxh3_64(chunk).to_le_bytes());
    xxh3_64(&hashes.collect::<Vec<u8>>())
}

pub fn shard_of(key: &[u8], shards: usize) -> usize {
    mulhi(xxh3_64_with_seed(key, SHARD_SEED), shards)
}

/// The stored form of a key that a person wrote as `text`.
pub fn stored_key(key_type: u8, text: &[u8]) -> Vec<u8> {
    let utf8 = |bytes| std::str::from_utf8(bytes).unwrap();
    match key_type {
        0 => text.to_vec(),
        1 => text.chunks(2).map(|pair| u8::from_str_radix(utf8(pair), 16).unwrap()).collect(),
        2 => utf8(text).parse::<u64>().unwrap().to_le_bytes().to_vec(),
        3 => (text.utf8_chunks())
            .flat_map(|run| {
                let folded: String = run.valid().nfd().default_case_fold().nfc().collect();
                [folded.as_bytes(), run.invalid()].concat()
            })
            .collect(),
        _ => spec_keys::stored_key(key_type, utf8(text)),
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Record {
    pub id: u64,
    pub key: Vec<u8>,
    pub value: Vec<u8>,
}

/// A bucket that is not empty. Positions count from the start of the file.
pub struct Bucket {
    pub head: usize,
    pub wide: bool,
    pub choice: usize,
    /// Each record's bytes and the length of its key, by rank.
    pub records: Vec<(Range<usize>, usize)>,
}

/// What a walk over the whole file finds.
#[derive(Default)]
pub struct Audit {
    /// In id order.
    pub records: Vec<Record>,
    pub sum_squares: u64,
    pub largest_bucket: usize,
    pub wide_heads: usize,
    pub largest_choice: usize,
    pub largest_shift: u8,
}

pub struct SpecIndex {
    pub bytes: Vec<u8>,
    pub keys: u64,
    pub buckets: usize,
    pub key_type: u8,
    sections: Vec<(String, Range<usize>)>,
    probes: Cell<u32>,
}

impl SpecIndex {
    pub fn open(path: impl AsRef<Path>) -> Self {
        Self::new(std::fs::read(path).unwrap())
    }

    /// Checks the header, the tiling and every checksum.
    pub fn new(bytes: Vec<u8>) -> Self {
        assert_eq!(bytes[..8], [0x89, 0x46, 0x4b, 0x53, 0x0d, 0x0a, 0x1a, 0x0a], "magic");
        assert_eq!(number(&bytes, 8, 4), 1, "version");
        let header_len = count(&bytes, 12, 4);
        assert!(header_len.is_multiple_of(64) && header_len <= 65_536, "header_len");
        assert_eq!(number(&bytes, header_len - 8, 8), xxh3_64(&bytes[..header_len - 8]));
        assert_eq!(count(&bytes, 16, 8), bytes.len(), "file_len");

        let mut sections = Vec::new();
        let mut end = header_len;
        for row in bytes[384..].chunks(48).take(count(&bytes, 104, 4)) {
            let name = std::str::from_utf8(&row[..16]).unwrap().trim_end_matches('\0');
            let (start, len) = (count(row, 24, 8), count(row, 32, 8));
            assert_eq!(
                row[16] & 1 == 1,
                ["directory", "buckets", "tight", "slots", "heap", "key-parts"].contains(&name)
                    || spec_keys::SECTIONS.contains(&name)
                    || spec_values::SECTIONS.contains(&name),
                "{name}"
            );
            assert!(start == end && len.is_multiple_of(64), "{name} does not tile");
            end += len;
            assert_eq!(section_checksum(&bytes[start..end]), number(row, 40, 8), "{name}");
            sections.push((name.to_owned(), start..end));
        }
        assert_eq!(end, bytes.len(), "the last section's end");
        let reserved = if sections.iter().any(|(name, _)| name == "ids") { 120 } else { 108 };
        assert!(bytes[reserved..128].iter().all(|&byte| byte == 0), "reserved");
        let (keys, buckets) = (number(&bytes, 24, 8), 14 * count(&bytes, 32, 8));
        Self { key_type: bytes[97], keys, buckets, bytes, sections, probes: Cell::new(0) }
    }

    pub fn section(&self, name: &str) -> Option<Range<usize>> {
        self.sections.iter().find(|section| section.0 == name).map(|section| section.1.clone())
    }

    pub fn at(&self, at: usize, size: usize) -> usize {
        count(&self.bytes, at, size)
    }

    /// The file's tables, if it has the tight layout. The methods that name a block, a head or a
    /// guide are for the square one.
    pub fn tight(&self) -> Option<SpecTight<'_>> {
        SpecTight::of(self)
    }

    pub fn id_limit(&self) -> u64 {
        match self.section("ids") {
            Some(_) => number(&self.bytes, 108, 8),
            None => self.tight().map_or(self.keys, |tight| tight.id_limit()),
        }
    }

    /// The entries of the `ids` section.
    fn added(&self) -> Vec<usize> {
        self.section("ids").map_or(Vec::new(), |ids| self.words(ids.start, self.at(116, 4)))
    }

    /// What the ids that are not added ones are below.
    fn span(&self) -> u64 {
        self.id_limit() - self.added().len() as u64
    }

    pub fn hash(&self, key: &[u8]) -> u64 {
        let word = |at| number(&self.bytes, at, 8);
        match self.bytes[96] {
            0 => xxh3_64_with_seed(key, word(48)),
            1 => karp_rabin(key, [word(56), word(64), word(72)]).1,
            2 if self.tight().is_some() => {
                spec_tight::multiply(key, [word(56), word(64), word(72)])
            }
            other => panic!("hash {other}"),
        }
    }

    fn block(&self, block: usize) -> usize {
        self.section("directory").unwrap().start + 64 * block
    }

    pub fn entry_position(&self, bucket: usize) -> usize {
        self.block(bucket / 14) + 8 + 4 * (bucket % 14)
    }

    /// Probe 1: a bucket's filter and the position of its head.
    fn entry(&self, bucket: usize) -> (u32, usize) {
        self.probes.set(self.probes.get() + 1);
        let (block, entry) = (self.block(bucket / 14), self.at(self.entry_position(bucket), 4));
        let offset = self.at(block, 7) + (entry >> 20 << self.bytes[block + 7]);
        (entry as u32 & 0xfffff, self.section("buckets").unwrap().start + offset)
    }

    fn parse_bucket(&self, head: usize) -> Bucket {
        let (choice, size) = (self.at(head, 1) >> 3, self.at(head, 1) & 7);
        let mut records: Vec<(Range<usize>, usize)> = Vec::new();
        if size == 0 {
            let k = self.at(head + 1, 1);
            let table = head + 2 + k * k;
            let first = table + 8 * k;
            for row in (table..first).step_by(8) {
                let start = records.last().map_or(first, |last| last.0.end);
                records.push((start..first + self.at(row, 5), self.at(row + 5, 3)));
            }
        } else {
            let mut next = head + 1 + size * size;
            for _ in 0..size {
                next = head + (next - head).next_multiple_of(1 << self.bytes[100]);
                let [key_len, value_len] = [88, 92].map(|field| match self.at(field, 4) {
                    VARYING => {
                        next += 1;
                        self.at(next - 1, 1)
                    }
                    fixed => fixed,
                });
                let end = next + key_len + self.at(98, 1) + value_len;
                records.push((next..end, key_len));
                next = end;
            }
        }
        Bucket { head, wide: size == 0, choice, records }
    }

    pub fn bucket(&self, bucket: usize) -> Option<Bucket> {
        let empty = self.at(self.entry_position(bucket), 4) == 0xffff_ffff;
        (!empty).then(|| self.parse_bucket(self.entry(bucket).1))
    }

    fn slot_in(&self, bucket: &Bucket, h: u64) -> usize {
        slot(h, number(&self.bytes, 128 + 8 * bucket.choice, 8), bucket.records.len())
    }

    /// Probe 2: the rank of the record that a slot names.
    fn rank(&self, bucket: &Bucket, slot: usize) -> usize {
        self.probes.set(self.probes.get() + 1);
        if bucket.wide {
            return self.at(bucket.head + 2 + slot, 1);
        }
        let lengths = [88, 92].iter().filter(|&&field| self.at(field, 4) == VARYING).count();
        let key = bucket.head + (self.at(bucket.head + 1 + slot, 1) << self.bytes[100]) + lengths;
        bucket.records.iter().position(|record| record.0.start == key).expect("a slot's record")
    }

    fn record(&self, bucket: &Bucket, rank: usize) -> Record {
        let (range, key_len) = bucket.records[rank].clone();
        let (key, rest) = self.bytes[range].split_at(key_len);
        let (id, value) = rest.split_at(self.at(98, 1));
        Record { id: number(id, 0, id.len()), key: key.to_vec(), value: value.to_vec() }
    }

    /// The record of a stored key, and how many probes it took.
    pub fn get(&self, key: &[u8]) -> (Option<Record>, u32) {
        if let Some(tight) = self.tight() {
            return tight.get(key);
        }
        self.probes.set(0);
        let h = self.hash(key);
        let (filter, head) = self.entry(mulhi(h, self.buckets));
        let record = (filter & filter_bits(h) == 0).then(|| {
            let bucket = self.parse_bucket(head);
            self.record(&bucket, self.rank(&bucket, self.slot_in(&bucket, h)))
        });
        (record.filter(|record| record.key == key), self.probes.get())
    }

    /// Walks every bucket and holds each section to the specification.
    pub fn audit(&self) -> Audit {
        let mut audit = self.tight().map_or_else(|| self.audit_square(), |tight| tight.audit());
        audit.records.sort();
        let ids = audit.records.iter().map(|record| record.id);
        let has_gaps = self.section("ids").is_some();
        assert!(self.at(98, 1) == 0 || has_gaps || ids.clone().eq(0..self.keys), "ids are dense");
        assert!(
            ids.clone().chain([self.id_limit()]).is_sorted_by(|a, b| a < b),
            "ids are distinct"
        );
        if let Some(reverse) = self.section("reverse") {
            let (used, width) = (BTreeSet::from_iter(ids), self.at(99, 1));
            let entries = (0..self.id_limit()).zip(self.bytes[reverse].chunks(width));
            let mut unused = entries.filter(|(id, _)| !used.contains(id));
            assert!(unused.all(|(_, entry)| entry.iter().all(|&byte| byte == 0xff)), "reverse");
        }
        assert_eq!(audit.records.len() as u64, self.keys, "keys");
        assert_eq!(audit.sum_squares, number(&self.bytes, 40, 8), "sum_squares");
        assert!(audit.sum_squares <= 4 * self.keys, "the FKS bound");
        assert_eq!(audit.largest_bucket, self.at(80, 4), "largest_bucket");
        self.audit_lengths(&audit.records);
        self.audit_key_type(&audit.records);
        audit
    }

    fn audit_square(&self) -> Audit {
        let section = self.section("buckets").unwrap();
        let mut audit = Audit::default();
        let mut end = section.start;
        for number in 0..self.buckets {
            let Some(bucket) = self.bucket(number) else { continue };
            let k = bucket.records.len();
            assert!(bucket.head >= end, "bucket {number} overlaps the one before");
            end = bucket.records[k - 1].0.end;
            let (mut filter, mut slots) = (0xfffff, Vec::new());
            for rank in 0..k {
                let record = self.record(&bucket, rank);
                let h = self.hash(&record.key);
                assert_eq!(mulhi(h, self.buckets), number, "a key's bucket");
                filter &= !filter_bits(h);
                slots.push(self.slot_in(&bucket, h));
                assert_eq!(self.rank(&bucket, slots[rank]), rank, "a key's slot");
                if let Some(reverse) = self.section("reverse") {
                    let width = self.at(99, 1);
                    assert_eq!(self.at(reverse.start + record.id as usize * width, width), number);
                }
                audit.records.push(record);
            }
            let mut empty = (0..k * k).filter(|slot| !slots.contains(slot));
            assert!(empty.all(|slot| self.rank(&bucket, slot) == 0), "an empty slot");
            assert!(slots.is_sorted(), "records are in the order of their slots");
            assert_eq!(self.entry(number).0, filter, "filter");
            audit.sum_squares += (k * k) as u64;
            audit.largest_bucket = audit.largest_bucket.max(k);
            audit.wide_heads += usize::from(bucket.wide);
            audit.largest_choice = audit.largest_choice.max(bucket.choice);
            audit.largest_shift = audit.largest_shift.max(self.bytes[self.block(number / 14) + 7]);
        }
        assert!(end + 64 <= section.end, "padding after the buckets");
        assert!(self.bytes[end..section.end].iter().all(|&byte| byte == 0), "padding is zero");
        audit
    }

    fn words(&self, start: usize, len: usize) -> Vec<usize> {
        (0..len).map(|i| self.at(start + 4 * i, 4)).collect()
    }

    fn audit_lengths(&self, records: &[Record]) {
        let Some(section) = self.section("lengths") else { return };
        let lengths: BTreeSet<usize> = records.iter().map(|record| record.key.len()).collect();
        let listed = self.words(section.start + 4, self.at(section.start, 4));
        assert_eq!(listed, Vec::from_iter(lengths), "lengths");
    }

    /// Where in the file the guide expects a hash's record.
    pub fn guess(&self, h: u64) -> i64 {
        let (guide, buckets) = (self.section("guide").unwrap(), self.section("buckets").unwrap());
        let entry = self.at(guide.start + 2 * mulhi(h, guide.len() / 2), 2) as i16;
        (buckets.start + mulhi(h, buckets.len())) as i64 + (i64::from(entry) << self.bytes[101])
    }
}

/// A sharded index, or a single file as a set of one.
pub struct SpecSet {
    pub shards: Vec<SpecIndex>,
}

impl SpecSet {
    pub fn open(path: &Path) -> Self {
        if !path.is_dir() {
            return Self { shards: vec![SpecIndex::open(path)] };
        }
        let manifest = std::fs::read(path.join("manifest")).unwrap();
        assert_eq!(manifest[..8], [0x89, 0x46, 0x4b, 0x4d, 0x0d, 0x0a, 0x1a, 0x0a], "magic");
        let (version, shards) = (number(&manifest, 8, 4), count(&manifest, 12, 4));
        let added = number(&manifest, 20, 4) as usize;
        assert_eq!(
            version >> 19,
            2 * u64::from(manifest[18] == 8),
            "the feature of composite keys"
        );
        assert_eq!(version >> 18 & 1, u64::from(added > 0), "the feature of added ids");
        assert_eq!(version >> 17 & 1, u64::from(manifest[18] > 3), "the feature of the key type");
        let version = version & 0x1_ffff;
        assert!([1, 0x1_0001].contains(&version), "version");
        let id_limits = 24 + 24 * shards;
        let end = id_limits + if version > 1 { 8 * shards } else { 0 };
        assert_eq!(manifest[end..], xxh3_64(&manifest[..end]).to_le_bytes(), "checksum");
        let shards = manifest[24..id_limits].chunks(24).enumerate().map(|(i, row)| {
            let checksum = number(row, 16, 8);
            let shard = SpecIndex::open(path.join(format!("shard-{i:05}-{checksum:016x}.idx")));
            assert_eq!((shard.keys, shard.bytes.len()), (number(row, 0, 8), count(row, 8, 8)));
            assert_eq!(number(&shard.bytes, shard.at(12, 4) - 8, 8), checksum);
            let id_limit =
                if version > 1 { number(&manifest, id_limits + 8 * i, 8) } else { shard.keys };
            assert_eq!(shard.span(), id_limit, "id_limit");
            assert_eq!(shard.key_type, manifest[18]);
            shard
        });
        let shards: Vec<SpecIndex> = shards.collect();
        let mut listed: Vec<usize> = shards.iter().flat_map(SpecIndex::added).collect();
        listed.sort();
        assert!(listed.into_iter().eq(0..added), "added ids");
        Self { shards }
    }

    fn with_base(&self, shard: usize, record: Record) -> Record {
        let spans = |shards: &[SpecIndex]| shards.iter().map(SpecIndex::span).sum::<u64>();
        let id = match record.id.checked_sub(self.shards[shard].span()) {
            None => spans(&self.shards[..shard]) + record.id,
            Some(at) => spans(&self.shards) + self.shards[shard].added()[at as usize] as u64,
        };
        Record { id, ..record }
    }

    pub fn get(&self, key: &[u8]) -> (Option<Record>, u32) {
        let shard = shard_of(key, self.shards.len());
        let (record, probes) = self.shards[shard].get(key);
        (record.map(|record| self.with_base(shard, record)), probes)
    }

    /// Audits every shard, and returns all the records in id order.
    pub fn audit(&self) -> Vec<Record> {
        let mut records = Vec::new();
        for (i, shard) in self.shards.iter().enumerate() {
            for record in shard.audit().records {
                assert_eq!(shard_of(&record.key, self.shards.len()), i, "a key's shard");
                records.push(self.with_base(i, record));
            }
        }
        records.sort();
        records
    }
}
