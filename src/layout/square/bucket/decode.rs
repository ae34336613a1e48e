//! Reads any bucket, and trusts none of its bytes.

use super::{Decode, END_BITS, MAX_COMPACT_SIZE, Packing, TAIL};
use crate::hash::{MULTIPLIERS, secondary};
use crate::layout::lookup::{Outcome, Record};
use crate::layout::same::same;
use crate::layout::square::directory::Block;
use crate::limits::{MAX_KEY_LEN, MAX_VALUE_LEN};
use crate::slices::{array_at, window};

/// Where a record lies in the buckets section, if its bucket is to be believed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Place {
    pub(crate) start: usize,
    pub(crate) key_len: usize,
    pub(crate) payload_len: usize,
}

/// Each method gives `None` rather than read outside the section.
#[derive(Clone)]
pub(crate) struct Decoder<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) packing: Packing,
    multipliers: [u64; MULTIPLIERS],
}

/// How many slots a bucket with this first byte has, or 0 if it is wide.
#[inline(always)]
fn compact_slots(shape: u8) -> usize {
    (usize::from(shape) & MAX_COMPACT_SIZE).pow(2)
}

impl<'a> Decoder<'a> {
    /// The packing has passed the header's checks.
    pub(crate) fn new(bytes: &'a [u8], packing: Packing, multipliers: &[u64; MULTIPLIERS]) -> Self {
        Self { bytes, packing, multipliers: *multipliers }
    }

    #[inline(always)]
    fn id_width(&self) -> usize {
        self.packing.id_width.into()
    }

    #[inline(always)]
    fn head(&self, offset: usize) -> Option<&'a [u8; 1 + TAIL]> {
        array_at(self.bytes, offset)
    }

    /// The slot of `hash` in the bucket at `offset`: its number, the bucket's count of slots, and
    /// where in the section it lies.
    #[inline(always)]
    pub(crate) fn slot(&self, offset: usize, hash: u64) -> Option<(usize, usize, usize)> {
        let &[shape, wide_size, ..] = self.head(offset)?;
        let (slots, first) = match compact_slots(shape) {
            0 => (usize::from(wide_size).pow(2), offset + 2),
            slots => (slots, offset + 1),
        };
        let slot =
            secondary(hash, self.multipliers[usize::from(shape >> 3)], slots as u64) as usize;
        Some((slot, slots, first + slot))
    }

    /// The record that the slot of `hash` names, in the bucket at `offset`.
    #[inline(always)]
    pub(crate) fn locate(&self, offset: usize, hash: u64) -> Option<Place> {
        let &[shape, wide_size, ..] = self.head(offset)?;
        let named = usize::from(*self.bytes.get(self.slot(offset, hash)?.2)?);
        match compact_slots(shape) {
            0 => self.wide_place(offset, wide_size.into(), named),
            _ => self.compact_place(offset + (named << self.packing.slot_shift)),
        }
    }

    /// The record that a compact bucket's slot points at.
    #[inline(always)]
    fn compact_place(&self, mut start: usize) -> Option<Place> {
        let mut length = |fixed: Option<u32>| match fixed {
            Some(len) => Some(len as usize),
            None => {
                start += 1;
                self.bytes.get(start - 1).copied().map(usize::from)
            }
        };
        let (key_len, payload_len) =
            (length(self.packing.key_len)?, length(self.packing.payload_len)?);
        Some(Place { start, key_len, payload_len })
    }

    fn wide_place(&self, offset: usize, size: usize, rank: usize) -> Option<Place> {
        if rank >= size {
            return None;
        }
        let table = offset + 2 + size * size;
        let row =
            |rank: usize| array_at(self.bytes, table + 8 * rank).copied().map(u64::from_le_bytes);
        let end_of = |row: u64| usize::try_from(row % (1 << END_BITS)).ok();
        let start = if rank == 0 { 0 } else { end_of(row(rank - 1)?)? };
        let key_len = (row(rank)? >> END_BITS) as usize;
        let payload_len =
            end_of(row(rank)?)?.checked_sub(start)?.checked_sub(key_len + self.id_width())?;
        let start = start.checked_add(table + 8 * size)?;
        (key_len <= MAX_KEY_LEN && payload_len <= MAX_VALUE_LEN).then_some(Place {
            start,
            key_len,
            payload_len,
        })
    }

    /// How many records the bucket at `offset` has: at least one.
    pub(crate) fn size(&self, offset: usize) -> Option<usize> {
        let &[shape, wide_size] = array_at(self.bytes, offset)?;
        match usize::from(shape) & MAX_COMPACT_SIZE {
            0 => (wide_size > 0).then_some(wide_size.into()),
            size => Some(size),
        }
    }

    /// Record number `rank` of the bucket at `offset`, where `rank` is below its size.
    #[inline]
    pub(crate) fn place(&self, offset: usize, rank: usize) -> Option<Place> {
        let &[shape, wide_size, ..] = self.head(offset)?;
        match compact_slots(shape) {
            0 => self.wide_place(offset, wide_size.into(), rank),
            slots => self.walk(offset, slots).nth(rank).map(|(_, place)| place),
        }
    }

    /// A compact bucket's records, each with the number that a slot names it by. It does not stop
    /// at the last.
    #[inline(always)]
    fn walk(&self, offset: usize, slots: usize) -> impl Iterator<Item = (usize, Place)> {
        let mut end = 1 + slots;
        std::iter::from_fn(move || {
            let shift = self.packing.slot_shift;
            let units = end.checked_add((1 << shift) - 1)? >> shift;
            let at = offset.checked_add(units << shift).filter(|&at| at < self.bytes.len())?;
            let place = self.compact_place(at)?;
            end = self.end(place).wrapping_sub(offset);
            Some((units, place))
        })
    }

    /// Whether every slot of the bucket at `offset`, empty ones too, names one of its records.
    pub(crate) fn slots_are_sound(&self, offset: usize, size: usize) -> bool {
        let Some([shape, slots @ ..]) = self.head(offset) else { return false };
        let count = compact_slots(*shape);
        if count == 0 {
            let slots = self.bytes.get(offset + 2..offset + 2 + size * size);
            return slots.is_some_and(|slots| slots.iter().all(|&rank| usize::from(rank) < size));
        }
        let mut starts = [false; 256];
        for (units, _) in self.walk(offset, count).take(size) {
            let Some(start) = starts.get_mut(units) else { return false };
            *start = true;
        }
        slots[..count].iter().all(|&slot| starts[usize::from(slot)])
    }

    /// One past the last byte of a record.
    #[inline(always)]
    pub(crate) fn end(&self, place: Place) -> usize {
        place.start.wrapping_add(place.key_len + self.id_width()).wrapping_add(place.payload_len)
    }

    /// A record's key, id and payload.
    #[inline(always)]
    pub(crate) fn record(&self, place: Place) -> Option<Record<'a>> {
        // Told that these are small, the compiler can see that the one bounds check covers all.
        let (key_len, payload_len) =
            (place.key_len as u32 as usize, place.payload_len as u32 as usize);
        let record =
            window(self.bytes, place.start, key_len.checked_add(payload_len)?.checked_add(7)?)?;
        let (key, rest) = record.split_at_checked(key_len)?;
        let id = u32::from_le_bytes(*rest.first_chunk()?) & self.packing.id_mask();
        let payload = rest.get(self.id_width() % 8..)?.get(..payload_len)?;
        Some(Record { key, id: id.into(), payload })
    }
}

impl<'a> Decode<'a> for Decoder<'a> {
    type Candidate = Place;

    #[inline(always)]
    fn probe(&self, block: &Block, entry: usize, hash: u64) -> Option<Place> {
        self.locate(block.offset(entry), hash)
    }

    #[inline(always)]
    fn compare(&self, place: Place, key: &[u8], id_limit: u64) -> Outcome<'a> {
        if place.key_len != key.len() {
            return Outcome::Absent;
        }
        let Some(record) = self.record(place) else { return Outcome::Unusual };
        Outcome::of(same(record.key, key), record, id_limit)
    }
}
