//! One lookup: two probes and a key comparison.

use zerocopy::FromBytes;

use super::Entry;
use crate::arch::{LINE, prefetch};
use crate::format::bucket::{Decoder, Place};
use crate::format::directory::{self, Block, FANOUT};
use crate::format::guide::Guide;
use crate::format::header::Header;
use crate::format::{BUCKETS, DIRECTORY, GUIDE, REVERSE, array_at};
use crate::hash::{Hasher, KeyHash};
use crate::key::{KeyBuffer, KeyType};

/// The bytes on a lookup's path point outside their section.
pub(super) struct Damage;

pub(super) type Found<'a> = Result<Option<Entry<'a>>, Damage>;

/// A file's sections, ready for lookups.
#[derive(Clone)]
pub(super) struct View<'a> {
    pub(super) file: &'a [u8],
    pub(super) keys: u64,
    pub(super) hasher: Hasher,
    pub(super) caseless: bool,
    /// The seed, if keys go to XXH3 as they are. Only that case is inlined.
    pub(super) plain_seed: Option<u64>,
    /// Never empty.
    pub(super) directory: &'a [Block],
    pub(super) buckets: Decoder<'a>,
    pub(super) guide: Guide<'a>,
    /// How many cache lines to fetch around the guide's guess, and how far before it they start.
    reach: usize,
    lead: usize,
    pub(super) reverse: Option<&'a [u8]>,
}

pub(super) fn section<'a>(file: &'a [u8], header: &Header, name: &str) -> &'a [u8] {
    header.section(name).and_then(|section| file.get(section.range())).unwrap_or_default()
}

impl<'a> View<'a> {
    /// `header` was decoded from `file`.
    pub(super) fn new(file: &'a [u8], header: &Header) -> Self {
        let section = |name| section(file, header, name);
        let caseless = header.key_type == KeyType::Caseless;
        let reach = reach(header, section(BUCKETS).len());
        Self {
            file,
            keys: header.keys,
            hasher: header.draw.hasher(),
            caseless,
            plain_seed: (header.draw.kind == KeyHash::Xxh3 && !caseless)
                .then_some(header.draw.parameters[0]),
            directory: <[Block]>::ref_from_bytes(section(DIRECTORY)).unwrap_or_default(),
            buckets: Decoder::new(section(BUCKETS), header.layout, &header.draw.multipliers),
            guide: Guide::new(section(GUIDE), header.blocks, header.guide_shift, header.guide_unit),
            reach,
            lead: (reach - 1) * LINE / 2,
            reverse: header.section(REVERSE).map(|_| section(REVERSE)),
        }
    }

    #[inline(always)]
    pub(super) fn get(&self, key: &[u8]) -> Found<'a> {
        match self.get_usual(key) {
            Some(found) => Ok(found),
            None => self.get_general(key),
        }
    }

    /// [`View::get_hashed`] for an XXH3 key in a compact, undamaged bucket. Anything else gives
    /// `None` and starts again, so that what is inlined has no call to return from.
    #[inline(always)]
    fn get_usual(&self, key: &[u8]) -> Option<Option<Entry<'a>>> {
        let hash = Hasher::Xxh3 { seed: self.plain_seed? }.hash(key);
        let Some(bucket) = self.probe_directory(hash) else { return Some(None) };
        self.prefetch_bucket(hash);
        let Some((stored, id, value)) = self.buckets.record_quickly(bucket, hash, key.len())?
        else {
            return Some(None);
        };
        let id = Some(u64::from(id)).filter(|&id| id < self.keys)?;
        if same(stored, key) { Some(Some(Entry { key: stored, id, value })) } else { Some(None) }
    }

    #[cold]
    #[inline(never)]
    fn get_general(&self, key: &[u8]) -> Found<'a> {
        let mut folded = None;
        let key = if self.caseless { folded.insert(KeyBuffer::new()).fold(key) } else { key };
        self.get_hashed(key, self.hasher.hash(key))
    }

    /// The FKS lookup.
    #[inline(always)]
    fn get_hashed(&self, key: &[u8], hash: u64) -> Found<'a> {
        let Some(bucket) = self.probe_directory(hash) else { return Ok(None) };
        self.prefetch_bucket(hash);
        let place = self.probe_bucket(bucket, hash)?;
        self.compare_by(same, place, key)
    }

    /// Probe 1: where the bucket of `hash` lies, unless its filter rules the key out.
    #[inline(always)]
    pub(super) fn probe_directory(&self, hash: u64) -> Option<usize> {
        let (block, entry) = directory::position(hash, self.directory.len() as u64);
        let block = self.directory.get(block)?;
        block.may_hold(entry, hash).then(|| block.offset(entry))
    }

    /// Probe 2: the one record of the bucket that could have this hash.
    #[inline(always)]
    fn probe_bucket(&self, bucket: usize, hash: u64) -> Result<Place, Damage> {
        self.buckets.locate(bucket, hash).ok_or(Damage)
    }

    #[inline(always)]
    pub(super) fn compare(&self, place: Place, key: &[u8]) -> Found<'a> {
        self.compare_by(same_without_branching, place, key)
    }

    #[inline(always)]
    fn compare_by(
        &self,
        same: impl Fn(&[u8], &[u8]) -> bool,
        place: Place,
        key: &[u8],
    ) -> Found<'a> {
        if place.key_len != key.len() {
            return Ok(None);
        }
        let entry = self.entry(place)?;
        if same(entry.key, key) { Ok(Some(entry)) } else { Ok(None) }
    }

    #[inline(always)]
    pub(super) fn entry(&self, place: Place) -> Result<Entry<'a>, Damage> {
        match self.buckets.record(place) {
            Some((key, id, value)) if u64::from(id) < self.keys => {
                Ok(Entry { key, id: id.into(), value })
            }
            _ => Err(Damage),
        }
    }

    /// Fetches the bucket while its directory entry is still on the way. These addresses depend on
    /// the guide alone, so a processor that expects the filter to pass issues them at once, and
    /// one that expects a miss never does.
    #[inline(always)]
    fn prefetch_bucket(&self, hash: u64) {
        let first = self.guide.guess(hash).wrapping_sub(self.lead);
        let fetch = |lines: std::ops::Range<usize>| {
            lines.for_each(|line| prefetch(self.buckets.bytes, first.wrapping_add(line * LINE)));
        };
        // Straight-line code: a loop would cost more instructions than the prefetches themselves.
        fetch(0..1);
        if self.reach > 1 {
            fetch(1..4);
            if self.reach > 4 {
                fetch(4..6);
                if self.reach > 6 {
                    fetch(6..8);
                    if self.reach > 8 {
                        fetch(8..12);
                    }
                }
            }
        }
    }

    /// The offset and size of a bucket by its number. An empty one has size 0.
    #[inline]
    pub(super) fn bucket(&self, number: usize) -> Result<(usize, usize), Damage> {
        let block = self.directory.get(number / FANOUT).ok_or(Damage)?;
        if block.is_empty(number % FANOUT) {
            return Ok((0, 0));
        }
        let offset = block.offset(number % FANOUT);
        Ok((offset, self.buckets.size(offset).ok_or(Damage)?))
    }

    pub(super) fn find_id(&self, bucket: usize, id: u64) -> Found<'a> {
        let (offset, size) = self.bucket(bucket)?;
        for rank in 0..size {
            let entry = self.entry(self.buckets.place(offset, rank).ok_or(Damage)?)?;
            if entry.id == id {
                return Ok(Some(entry));
            }
        }
        Ok(None)
    }
}

/// Enough cache lines to cover most of the guide's error, which grows with the size of a record
/// and the root of the keys in a span. If that is too many, one line still warms the TLB.
fn reach(header: &Header, buckets_len: usize) -> usize {
    let keys = header.keys.max(1) as f64;
    let span = keys / header.blocks as f64 * f64::from(1u32 << header.guide_shift);
    let lines = (buckets_len as f64 / keys * (2.0 * span.sqrt() + 3.0) / LINE as f64).ceil();
    match lines as usize {
        _ if buckets_len < 1 << 20 => 1,
        ..=4 => 4,
        5..=6 => 6,
        7..=9 => 8,
        10..=24 => 12,
        _ => 1,
    }
}

/// Compares keys of common lengths with two overlapping loads. The branches are those that the
/// hash has just taken, so a processor predicts them.
#[inline(always)]
fn same(stored: &[u8], query: &[u8]) -> bool {
    #[inline(always)]
    fn ends<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        (a.first_chunk::<N>() == b.first_chunk::<N>())
            & (a.last_chunk::<N>() == b.last_chunk::<N>())
    }
    match query.len() {
        len if len != stored.len() => false,
        17..=32 => ends::<16>(stored, query),
        8..=16 => ends::<8>(stored, query),
        33..=64 => ends::<32>(stored, query),
        4..8 => ends::<4>(stored, query),
        _ => stored == query,
    }
}

/// For a batch, where the key was hashed long ago: one case serves the commonest lengths.
#[inline(always)]
fn same_without_branching(stored: &[u8], query: &[u8]) -> bool {
    let len @ 8..=32 = query.len() else { return same(stored, query) };
    let word = |bytes, at: usize| {
        array_at(bytes, at.min(len - 8)).map_or(0, |word| u64::from_ne_bytes(*word))
    };
    let differences = |at| word(stored, at) ^ word(query, at);
    stored.len() == len && differences(0) | differences(8) | differences(16) | differences(len) == 0
}
