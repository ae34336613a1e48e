//! One lookup: two probes and a key comparison.

use zerocopy::FromBytes;

use super::Entry;
use super::same::{same, same_words};
use crate::arch::{LINE, opaque, prefetch};
use crate::format::bucket::{Decoder, Parts, Place, QuickDecoder, Record};
use crate::format::directory::{self, Block, FANOUT};
use crate::format::guide::Guide;
use crate::format::header::Header;
use crate::format::{BUCKETS, DIRECTORY, GUIDE, REVERSE};
use crate::hash::{Hasher, KeyHash};
use crate::key::{KeyBuffer, KeyType};
use crate::slices::Table;

const FITS_IN_CACHE: usize = 1 << 20;
/// With an error beyond this, a guess does not even bring the right page into the TLB.
const HALF_A_PAGE: f64 = 2048.0;

/// The bytes on a lookup's path point outside their section.
pub(super) struct Damage;

pub(super) type Found<'a> = Result<Option<Entry<'a>>, Damage>;

/// Which code looks a single key up.
#[derive(Clone, Copy, PartialEq)]
enum Path {
    /// Keys go to XXH3 as they are.
    Usual,
    /// The same, and they all have the width of an integer, a UUID, or a SHA-1 or SHA-256 digest.
    Fixed,
    General,
}

/// A file's sections, ready for lookups.
#[derive(Clone)]
pub(super) struct View<'a> {
    pub(super) file: &'a [u8],
    pub(super) keys: u64,
    pub(super) hasher: Hasher,
    seed: u64,
    caseless: bool,
    path: Path,
    pub(super) directory: Table<'a, Block>,
    pub(super) buckets: Decoder<'a>,
    pub(super) quick: QuickDecoder<'a>,
    guide: Guide<'a>,
    /// Whether the guide's guesses are worth a prefetch.
    guided: bool,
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
        let (buckets, multipliers) = (section(BUCKETS), &header.draw.multipliers);
        let blocks = <[Block]>::ref_from_bytes(section(DIRECTORY)).unwrap_or_default();
        let guide = Guide::new(section(GUIDE), header.guide_unit, buckets.len());
        Self {
            file,
            keys: header.keys,
            hasher: header.draw.hasher(),
            seed: header.draw.parameters[0],
            caseless,
            path: match header.layout.key_len {
                _ if caseless || header.draw.kind != KeyHash::Xxh3 => Path::General,
                Some(8 | 16 | 20 | 32) => Path::Fixed,
                _ => Path::Usual,
            },
            directory: Table::new(blocks, &Block::EMPTY),
            buckets: Decoder::new(buckets, header.layout, multipliers),
            quick: QuickDecoder::new(buckets, header.layout, multipliers),
            guide,
            guided: buckets.len() >= FITS_IN_CACHE && guide.error(header.keys) < HALF_A_PAGE,
            reverse: header.section(REVERSE).map(|_| section(REVERSE)),
        }
    }

    /// What is inlined here gives `None` for anything unusual, and the lookup starts again in
    /// [`View::get_general`]. So the usual lookup has no call to return from.
    #[inline(always)]
    pub(super) fn get(&self, key: &[u8]) -> Found<'a> {
        let found = match (self.path, key.len()) {
            (Path::Usual, _) => self.get_usual(key),
            (Path::General, _) => None,
            (Path::Fixed, len) if self.quick.rules_out(len) => Some(None),
            (Path::Fixed, 8) => self.get_fixed::<8>(key),
            (Path::Fixed, 16) => self.get_fixed::<16>(key),
            (Path::Fixed, 20) => self.get_fixed::<20>(key),
            (Path::Fixed, _) => self.get_fixed::<32>(key),
        };
        match found {
            Some(found) => Ok(found),
            None => in_registers(self.get_general(key)),
        }
    }

    #[inline(always)]
    fn get_usual(&self, key: &[u8]) -> Option<Option<Entry<'a>>> {
        let Some(record) = self.probe_quickly(key)? else { return Some(None) };
        let Some(parts) = self.quick.of_length(record, key.len())? else { return Some(None) };
        self.entry_if(same(parts.0, key), parts)
    }

    /// With the length a constant, the hash and the comparison are straight-line code.
    #[inline(always)]
    fn get_fixed<const WIDTH: usize>(&self, key: &[u8]) -> Option<Option<Entry<'a>>> {
        let key: &[u8; WIDTH] = key.first_chunk()?;
        let Some(record) = self.probe_quickly(key)? else { return Some(None) };
        let parts = self.quick.of_width::<WIDTH>(record)?;
        self.entry_if(parts.0 == key, parts)
    }

    /// Both probes: the one record that could be the key's.
    #[inline(always)]
    fn probe_quickly(&self, key: &[u8]) -> Option<Option<&'a Record>> {
        let hash = self.xxh3(key);
        let (block, entry) = directory::position(self.directory, hash);
        if !block.may_hold(entry, hash) {
            return Some(None);
        }
        self.prefetch_bucket(hash);
        let bucket = match self.quick.bucket(block.unshifted_offset(entry)?) {
            Some(bucket) => bucket,
            None => self.quick.bucket(block.offset(entry))?,
        };
        self.quick.probe(bucket, hash).map(Some)
    }

    #[inline(always)]
    fn xxh3(&self, key: &[u8]) -> u64 {
        Hasher::Xxh3 { seed: self.seed }.hash(key)
    }

    /// The seed, if keys go to XXH3 as they are.
    pub(super) fn plain_seed(&self) -> Option<u64> {
        (self.path != Path::General).then_some(self.seed)
    }

    /// The hash of a query, for a batch.
    #[inline(always)]
    pub(super) fn hash(&self, key: &[u8]) -> u64 {
        #[cold]
        #[inline(never)]
        fn general(view: &View<'_>, key: &[u8]) -> u64 {
            view.with_stored(key, |key| view.hasher.hash(key))
        }
        if self.path == Path::General { general(self, key) } else { self.xxh3(key) }
    }

    /// The end of a lookup in a batch. There the key was hashed long ago, so a branch on its length
    /// is predicted only if all keys have one length.
    #[inline(always)]
    pub(super) fn compare(&self, record: &'a Record, key: &[u8]) -> Option<Option<Entry<'a>>> {
        if self.caseless {
            return None;
        }
        let Some(parts) = self.quick.of_length(record, key.len())? else { return Some(None) };
        let matched = match key.len() {
            8..=32 if self.quick.keys_vary() => same_words(parts.0, key),
            _ => same(parts.0, key),
        };
        self.entry_if(matched, parts)
    }

    #[inline(always)]
    fn entry_if(&self, matched: bool, (key, id, value): Parts<'a>) -> Option<Option<Entry<'a>>> {
        if !matched {
            return Some(None);
        }
        (u64::from(id) < self.keys).then_some(Some(Entry { key, id: id.into(), value }))
    }

    /// Gives `work` a query in the form in which the index would store it.
    #[inline(always)]
    pub(super) fn with_stored<T>(&self, key: &[u8], work: impl FnOnce(&[u8]) -> T) -> T {
        let mut folded = None;
        work(if self.caseless {
            KeyType::Caseless.normalize(key, folded.insert(KeyBuffer::new()))
        } else {
            key
        })
    }

    #[cold]
    #[inline(never)]
    fn get_general(&self, key: &[u8]) -> Found<'a> {
        self.with_stored(key, |key| self.get_hashed(key, self.hasher.hash(key)))
    }

    /// The FKS lookup, of a key as it is stored.
    #[inline]
    pub(super) fn get_hashed(&self, key: &[u8], hash: u64) -> Found<'a> {
        if self.quick.rules_out(key.len()) {
            return Ok(None);
        }
        let Some(bucket) = self.probe_directory(hash) else { return Ok(None) };
        self.prefetch_bucket(hash);
        let place = self.buckets.locate(bucket, hash).ok_or(Damage)?;
        if place.key_len != key.len() {
            return Ok(None);
        }
        let parts = self.buckets.record(place).ok_or(Damage)?;
        self.entry_if(same(parts.0, key), parts).ok_or(Damage)
    }

    /// The first probe: where the bucket of `hash` lies, unless its filter rules the key out.
    #[inline(always)]
    pub(super) fn probe_directory(&self, hash: u64) -> Option<usize> {
        let (block, entry) = directory::position(self.directory, hash);
        block.may_hold(entry, hash).then(|| block.offset(entry))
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
        if self.guided {
            let guess = self.guide.guess(hash).wrapping_add(LINE / 2);
            for line in [-1, 0, -2, 1, -3, 2, -4, 3] {
                prefetch(self.buckets.bytes, guess.wrapping_add_signed(line * LINE as isize));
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

/// The same answer, taken apart and put together. A call returns it through memory, and without
/// this the compiler sends the answers of the inlined path that way too.
#[inline(always)]
pub(super) fn in_registers(found: Found<'_>) -> Found<'_> {
    match found {
        Ok(Some(entry)) => Ok(Some(Entry { id: opaque(entry.id as usize) as u64, ..entry })),
        Ok(None) => Ok(None),
        Err(Damage) => Err(Damage),
    }
}
