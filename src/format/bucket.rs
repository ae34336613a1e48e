//! A bucket, which the second probe reads: a secondary table, then its records in slot order.
//!
//! ```text
//! compact   shape | for each slot, where a record starts | records, each after its lengths
//! wide      shape | size | for each slot, a record's rank | 8 bytes per record | records
//! record    key | id | value
//! ```

use std::sync::Arc;

use super::{MAX_KEY_LEN, MAX_VALUE_LEN, array_at};
use crate::arch::{opaque, window};
use crate::hash::{MULTIPLIERS, secondary};

/// The most keys in a bucket.
pub(crate) const MAX_SIZE: usize = 255;
const MAX_COMPACT_SIZE: usize = 7;

pub(crate) const MAX_SLOT_SHIFT: u8 = 4;

/// Zero bytes after the last bucket, so that one bounds check covers any compact head.
pub(crate) const TAIL: usize = 64;

const END_BITS: u32 = 40;

/// What all the records of a file have in common.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    /// The length of every key, if they have one length.
    pub(crate) key_len: Option<u32>,
    pub(crate) value_len: Option<u32>,
    pub(crate) id_width: u8,
    /// A compact bucket's slots count units of `1 << slot_shift` bytes.
    pub(crate) slot_shift: u8,
}

/// A record's slot and lengths.
#[derive(Clone, Copy, Default)]
pub(crate) struct Member {
    pub(crate) slot: u16,
    pub(crate) key_len: u32,
    pub(crate) value_len: u32,
}

/// What a key and its value add to the `weight` of [`slot_shift_for`]. A few long ones, which
/// would be wide anyway, should not make all the rest be padded.
#[inline]
pub(crate) fn weight(key_len: u32, value_len: u32) -> u64 {
    (key_len + value_len).min(512).into()
}

/// The least shift under which seven records of average length are a compact bucket.
pub(crate) fn slot_shift_for(weight: u64, keys: u64) -> u8 {
    let last_start = 50 + 6 * (weight / keys.max(1) + 6);
    (0..MAX_SLOT_SHIFT).find(|shift| last_start >> shift <= 255).unwrap_or(MAX_SLOT_SHIFT)
}

impl Layout {
    /// How many lengths stand before each record of a compact bucket.
    #[inline(always)]
    fn listed(&self) -> usize {
        usize::from(self.key_len.is_none()) + usize::from(self.value_len.is_none())
    }

    #[inline(always)]
    fn record_len(&self, member: &Member) -> u64 {
        u64::from(member.key_len + member.value_len) + u64::from(self.id_width)
    }

    /// The slot byte for a record that follows `end` bytes of its bucket, and the new end.
    #[inline(always)]
    fn step(&self, end: u64, member: &Member) -> (u64, u64) {
        let units = (end + (1 << self.slot_shift) - 1) >> self.slot_shift;
        (units, (units << self.slot_shift) + self.listed() as u64 + self.record_len(member))
    }

    /// Whether a bucket of these members, in slot order, can be compact, and its length.
    #[inline]
    pub(crate) fn measure(&self, members: &[Member]) -> (bool, u64) {
        let size = members.len() as u64;
        let (mut units, mut end, mut key_lens, mut value_lens) = (0, 1 + size * size, 0, 0);
        for member in members {
            (units, end) = self.step(end, member);
            (key_lens, value_lens) = (key_lens | member.key_len, value_lens | member.value_len);
        }
        let compact = members.len() <= MAX_COMPACT_SIZE
            && units <= 255
            && (self.key_len.is_some() || key_lens <= 255)
            && (self.value_len.is_some() || value_lens <= 255);
        if !compact {
            end = 2
                + size * size
                + members.iter().map(|member| 8 + self.record_len(member)).sum::<u64>();
        }
        (compact, end)
    }

    /// Appends the head of a bucket whose members, in slot order, the multiplier `choice` parts.
    #[inline]
    pub(crate) fn write_head(
        &self,
        choice: usize,
        members: &[Member],
        compact: bool,
        out: &mut Vec<u8>,
    ) {
        let size = members.len();
        let start = out.len();
        if compact {
            let mut end = 1 + (size * size) as u64;
            out.extend_from_slice(&[self.step(end, &Member::default()).0 as u8; TAIL]);
            out.truncate(start + end as usize);
            out[start] = (choice << 3 | size) as u8;
            for member in members {
                let (units, next) = self.step(end, member);
                (out[start + 1 + usize::from(member.slot)], end) = (units as u8, next);
            }
        } else {
            out.extend_from_slice(&[(choice << 3) as u8, size as u8]);
            out.resize(start + 2 + size * size, 0);
            let mut end = 0;
            for (rank, member) in members.iter().enumerate() {
                out[start + 2 + usize::from(member.slot)] = rank as u8;
                end += self.record_len(member);
                out.extend_from_slice(&(u64::from(member.key_len) << END_BITS | end).to_le_bytes());
            }
        }
    }

    /// Appends what stands before a record that follows `end` bytes of a compact bucket.
    #[inline]
    pub(crate) fn write_lengths(&self, member: &Member, end: u64, out: &mut Vec<u8>) {
        if self.slot_shift > 0 {
            let padded = out.len() + (end.wrapping_neg() % (1 << self.slot_shift)) as usize;
            out.extend_from_slice(&[0; 1 << MAX_SLOT_SHIFT]);
            out.truncate(padded);
        }
        if self.key_len.is_none() {
            out.push(member.key_len as u8);
        }
        if self.value_len.is_none() {
            out.push(member.value_len as u8);
        }
    }

    /// Appends the id that stands between a record's key and its value.
    #[inline]
    pub(crate) fn write_id(&self, id: u32, out: &mut Vec<u8>) {
        out.extend_from_slice(&id.to_le_bytes());
        out.truncate(out.len() - 4 + usize::from(self.id_width));
    }
}

/// Where a record lies in the buckets section, if its bucket is to be believed.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Place {
    pub(crate) start: usize,
    pub(crate) key_len: usize,
    pub(crate) value_len: usize,
}

/// A record's key, id and value.
type Parts<'a> = (&'a [u8], u32, &'a [u8]);

/// What follows from each first byte of a bucket, worked out once so that a lookup need not.
struct Shapes {
    multipliers: [u64; 256],
    /// 0 for a wide bucket.
    slots: [u8; 256],
}

/// Reads buckets. Each method gives `None` rather than read outside the section.
#[derive(Clone)]
pub(crate) struct Decoder<'a> {
    pub(crate) bytes: &'a [u8],
    shapes: Arc<Shapes>,
    /// The fixed lengths of a record; 0 if they vary.
    key_len: usize,
    value_len: usize,
    id_width: usize,
    id_mask: u32,
    /// `1 << slot_shift`.
    slot_unit: u8,
    keys_vary: bool,
    values_vary: bool,
    /// The section for [`Decoder::record_quickly`], or nothing if a fixed length is over 255.
    short_records: &'a [u8],
}

impl<'a> Decoder<'a> {
    /// The layout has passed the header's checks.
    pub(crate) fn new(bytes: &'a [u8], layout: Layout, multipliers: &[u64; MULTIPLIERS]) -> Self {
        let shapes = Shapes {
            multipliers: std::array::from_fn(|byte| multipliers[byte >> 3]),
            slots: std::array::from_fn(|byte| (byte & MAX_COMPACT_SIZE).pow(2) as u8),
        };
        let id_width = usize::from(layout.id_width);
        Self {
            bytes,
            shapes: Arc::new(shapes),
            key_len: layout.key_len.unwrap_or(0) as usize,
            value_len: layout.value_len.unwrap_or(0) as usize,
            id_width,
            id_mask: u32::MAX >> (32 - 8 * id_width),
            slot_unit: 1 << layout.slot_shift,
            keys_vary: layout.key_len.is_none(),
            values_vary: layout.value_len.is_none(),
            short_records: if layout.key_len.max(layout.value_len) > Some(255) {
                &[]
            } else {
                bytes
            },
        }
    }

    #[inline(always)]
    fn head(&self, offset: usize) -> Option<&'a [u8; 1 + TAIL]> {
        array_at(self.bytes, offset)
    }

    /// The second probe: the record that the slot of `hash` names, in the bucket at `offset`. An
    /// empty slot names some record too, and the key comparison turns it down.
    #[inline(always)]
    pub(crate) fn locate(&self, offset: usize, hash: u64) -> Option<Place> {
        match self.probe(offset, hash) {
            Some(at) => self.compact_place(at),
            None => self.locate_wide(offset, hash),
        }
    }

    /// Where the slot of `hash` points, if the bucket at `offset` is compact.
    #[inline(always)]
    pub(crate) fn probe(&self, offset: usize, hash: u64) -> Option<usize> {
        Some(offset + self.slot_target(self.head(offset)?, hash)?)
    }

    #[inline(always)]
    fn slot_target(&self, [shape, slots @ ..]: &[u8; 1 + TAIL], hash: u64) -> Option<usize> {
        let count = self.shapes.slots[usize::from(*shape)];
        if count == 0 {
            return None;
        }
        let slot = secondary(hash, self.shapes.multipliers[usize::from(*shape)], count.into());
        Some(usize::from(slots[slot as usize % TAIL]) * usize::from(self.slot_unit % 32))
    }

    /// [`Decoder::locate`] and [`Decoder::record`] in the fewest instructions: the key, id and value
    /// if the key's length is `key_len`. It gives `None` unless the bucket is compact, its records
    /// are short, and the section goes on for as far as one-byte slots and lengths can reach. That
    /// one check then lets the compiler drop all the others.
    #[inline(always)]
    pub(crate) fn record_quickly(
        &self,
        offset: usize,
        hash: u64,
        key_len: usize,
    ) -> Option<Option<Parts<'a>>> {
        const REACH: usize = 255 * 31 + 2 + 255 + 7 + 255;
        let bucket = array_at::<REACH>(self.short_records, offset)?;
        let mut rest = &bucket[self.slot_target(bucket.first_chunk()?, hash)?..];
        let key_len = u8::try_from(key_len).ok()?;
        let stored_len = if self.keys_vary { rest[0] } else { self.key_len as u8 };
        // What follows should use the query's length, which is known long before the stored one
        // arrives. A compiler that knew them to be equal might use either.
        if usize::from(stored_len) != opaque(key_len.into()) {
            return Some(None);
        }
        let listed_len = rest[usize::from(self.keys_vary)];
        let value_len = if self.values_vary { listed_len } else { self.value_len as u8 };
        rest = &rest[usize::from(self.keys_vary) + usize::from(self.values_vary)..];
        let (key, rest) = rest.split_at_checked(key_len.into())?;
        let id = u32::from_le_bytes(*rest.first_chunk()?) & self.id_mask;
        Some(Some((key, id, rest.get(self.id_width % 8..)?.get(..value_len.into())?)))
    }

    /// The record that a compact bucket's slot points at.
    #[inline(always)]
    pub(crate) fn compact_place(&self, at: usize) -> Option<Place> {
        let (key_len, value_len) = (self.key_len, self.value_len);
        let length = |at: usize| self.bytes.get(at).copied().map(usize::from);
        Some(match (self.keys_vary, self.values_vary) {
            (true, false) => Place { start: at + 1, key_len: length(at)?, value_len },
            (false, false) => Place { start: at, key_len, value_len },
            (false, true) => Place { start: at + 1, key_len, value_len: length(at)? },
            (true, true) => {
                Place { start: at + 2, key_len: length(at)?, value_len: length(at + 1)? }
            }
        })
    }

    /// The second probe, where [`Decoder::probe`] gave nothing.
    #[cold]
    #[inline(never)]
    fn locate_wide(&self, offset: usize, hash: u64) -> Option<Place> {
        let &[shape, size, ..] = self.head(offset)?;
        let slot =
            secondary(hash, self.shapes.multipliers[usize::from(shape)], u64::from(size).pow(2));
        let rank = *self.bytes.get(offset + 2 + slot as usize)?;
        self.wide_place(offset, size.into(), rank.into())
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
        let value_len =
            end_of(row(rank)?)?.checked_sub(start)?.checked_sub(key_len + self.id_width)?;
        let start = start.checked_add(table + 8 * size)?;
        (key_len <= MAX_KEY_LEN && value_len <= MAX_VALUE_LEN).then_some(Place {
            start,
            key_len,
            value_len,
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
        match self.shapes.slots[usize::from(shape)] {
            0 => self.wide_place(offset, wide_size.into(), rank),
            slots => self.walk(offset, slots).nth(rank).map(|(_, place)| place),
        }
    }

    /// A compact bucket's records, each with the number that a slot names it by. It does not stop
    /// at the last.
    #[inline(always)]
    fn walk(&self, offset: usize, slots: u8) -> impl Iterator<Item = (usize, Place)> {
        let mut end = 1 + usize::from(slots);
        std::iter::from_fn(move || {
            let shift = self.slot_unit.trailing_zeros();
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
        let count = self.shapes.slots[usize::from(*shape)];
        if count == 0 {
            let slots = self.bytes.get(offset + 2..offset + 2 + size * size);
            return slots.is_some_and(|slots| slots.iter().all(|&rank| usize::from(rank) < size));
        }
        let mut starts = [false; 256];
        for (units, _) in self.walk(offset, count).take(size) {
            let Some(start) = starts.get_mut(units) else { return false };
            *start = true;
        }
        slots[..count.into()].iter().all(|&slot| starts[usize::from(slot)])
    }

    /// One past the last byte of a record.
    #[inline(always)]
    pub(crate) fn end(&self, place: Place) -> usize {
        place.start.wrapping_add(place.key_len + self.id_width).wrapping_add(place.value_len)
    }

    /// A record's key, id and value.
    #[inline(always)]
    pub(crate) fn record(&self, place: Place) -> Option<Parts<'a>> {
        // Told that these are small, the compiler can see that the one bounds check covers all.
        let (key_len, value_len) = (place.key_len as u32 as usize, place.value_len as u32 as usize);
        let record =
            window(self.bytes, place.start, key_len.checked_add(value_len)?.checked_add(7)?)?;
        let (key, rest) = record.split_at_checked(key_len)?;
        let id = u32::from_le_bytes(*rest.first_chunk()?) & self.id_mask;
        let value = rest.get(self.id_width % 8..)?.get(..value_len)?;
        Some((key, id, value))
    }
}
