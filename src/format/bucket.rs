//! A bucket, which the second probe reads: a secondary table, then its records in slot order.
//!
//! ```text
//! compact   shape | a bit per slot | key lengths | value lengths | records
//! wide      shape | size | a byte per slot | 8 bytes per record   | records
//! record    key | id | value
//! ```

use std::sync::Arc;

use super::{MAX_KEY_LEN, MAX_VALUE_LEN, array_at};
use crate::arch::{BitCounter, sum_first, window};
use crate::hash::{MULTIPLIERS, secondary};

/// The most keys in a bucket.
pub(crate) const MAX_SIZE: usize = 255;
const MAX_COMPACT_SIZE: usize = 7;

/// Zero bytes after the last bucket, so that a reader may load whole words.
pub(crate) const TAIL: usize = 32;

const END_BITS: u32 = 40;

/// What all the records of a file have in common.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    /// The length of every key, if they have one length.
    pub(crate) key_len: Option<u32>,
    pub(crate) value_len: Option<u32>,
    pub(crate) id_width: u8,
}

/// What a bucket's head says about one of its records.
#[derive(Clone, Copy, Default)]
pub(crate) struct Member {
    pub(crate) slot: u16,
    pub(crate) key_len: u32,
    pub(crate) value_len: u32,
}

/// The last record's bit is never stored: see [`Decoder::locate`].
fn bitmap_len(size: usize) -> usize {
    (size * size).saturating_sub(1).div_ceil(8)
}

impl Layout {
    /// Whether a bucket of `size` records, whose lengths ORed together are these, is compact.
    #[inline]
    pub(crate) fn is_compact(&self, size: usize, key_lens: u32, value_lens: u32) -> bool {
        size <= MAX_COMPACT_SIZE
            && (self.key_len.is_some() || key_lens <= 255)
            && (self.value_len.is_some() || value_lens <= 255)
    }

    /// The bytes before a bucket's first record.
    #[inline]
    pub(crate) fn head_len(&self, size: usize, compact: bool) -> usize {
        if compact {
            let lists = usize::from(self.key_len.is_none()) + usize::from(self.value_len.is_none());
            1 + bitmap_len(size) + lists * size
        } else {
            2 + size * size + 8 * size
        }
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
            let (mut bitmap, mut key_lens, mut value_lens) = (0u64, 0u64, 0u64);
            for (rank, member) in members.iter().enumerate() {
                bitmap |= u64::from(rank + 1 < size) << member.slot;
                key_lens |= u64::from(member.key_len as u8) << (8 * rank);
                value_lens |= u64::from(member.value_len as u8) << (8 * rank);
            }
            let mut put = |word: u64, len: usize| {
                out.extend_from_slice(&word.to_le_bytes());
                out.truncate(out.len() - 8 + len);
            };
            put(bitmap << 8 | (choice << 3 | size) as u64, 1 + bitmap_len(size));
            if self.key_len.is_none() {
                put(key_lens, size);
            }
            if self.value_len.is_none() {
                put(value_lens, size);
            }
        } else {
            out.extend_from_slice(&[(choice << 3) as u8, size as u8]);
            out.resize(start + 2 + size * size, 0);
            let mut end = 0;
            for (rank, member) in members.iter().enumerate() {
                out[start + 2 + usize::from(member.slot)] = rank as u8;
                end += u64::from(member.key_len)
                    + u64::from(self.id_width)
                    + u64::from(member.value_len);
                out.extend_from_slice(&(u64::from(member.key_len) << END_BITS | end).to_le_bytes());
            }
        }
    }

    /// Appends the id that stands between a record's key and its value.
    #[inline]
    pub(crate) fn write_id(&self, id: u32, out: &mut Vec<u8>) {
        out.extend_from_slice(&id.to_le_bytes());
        out.truncate(out.len() - 4 + usize::from(self.id_width));
    }
}

/// Where a record lies in the buckets section, if the bucket's head is to be believed.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Place {
    pub(crate) start: usize,
    pub(crate) key_len: usize,
    pub(crate) value_len: usize,
}

/// All that follows from a bucket's first byte, worked out once so that a lookup need not.
#[derive(Clone, Copy)]
#[repr(align(16))]
struct Shape {
    multiplier: u64,
    /// 0 for a wide bucket.
    slots: u8,
    key_lens_at: u8,
    value_lens_at: u8,
    records_at: u8,
}

/// Reads buckets. Each method gives `None` rather than read outside the section.
#[derive(Clone)]
pub(crate) struct Decoder<'a> {
    pub(crate) bytes: &'a [u8],
    shapes: Arc<[Shape; 256]>,
    /// The fixed parts of a record: a length is 0 here if it varies.
    key_len: usize,
    value_len: usize,
    stride: usize,
    id_width: usize,
    id_mask: u32,
    keys_vary: bool,
    values_vary: bool,
    bits: BitCounter,
}

impl<'a> Decoder<'a> {
    /// The layout has passed the header's checks.
    pub(crate) fn new(bytes: &'a [u8], layout: Layout, multipliers: &[u64; MULTIPLIERS]) -> Self {
        let shapes = std::array::from_fn(|byte| {
            let size = byte & MAX_COMPACT_SIZE;
            let key_lens_at = 1 + bitmap_len(size);
            Shape {
                multiplier: multipliers[byte >> 3],
                slots: (size * size) as u8,
                key_lens_at: key_lens_at as u8,
                value_lens_at: (key_lens_at + if layout.key_len.is_none() { size } else { 0 })
                    as u8,
                records_at: layout.head_len(size, true) as u8,
            }
        });
        let (key_len, value_len) =
            (layout.key_len.unwrap_or(0) as usize, layout.value_len.unwrap_or(0) as usize);
        let id_width = usize::from(layout.id_width);
        Self {
            bytes,
            shapes: Arc::new(shapes),
            key_len,
            value_len,
            stride: key_len + id_width + value_len,
            id_width,
            id_mask: u32::MAX >> (32 - 8 * id_width),
            keys_vary: layout.key_len.is_none(),
            values_vary: layout.value_len.is_none(),
            bits: BitCounter::detect(),
        }
    }

    /// The second probe: the record that the slot of `hash` names, in the bucket at `offset`.
    ///
    /// In a compact bucket that is the number of bits set below the slot. The last record has no
    /// bit, so an empty slot names some record too, and the key comparison turns it down.
    #[inline(always)]
    pub(crate) fn locate(&self, offset: usize, hash: u64) -> Option<Place> {
        let head = array_at::<TAIL>(self.bytes, offset)?;
        let shape = &self.shapes[usize::from(head[0])];
        if shape.slots == 0 {
            return self.locate_wide(offset, hash);
        }
        let slot = secondary(hash, shape.multiplier, shape.slots.into());
        let below = bitmap(head).wrapping_shl(56u32.wrapping_sub(slot as u32));
        Some(self.compact_place(offset, head, shape, self.bits.count(below)))
    }

    #[inline(always)]
    fn compact_place(&self, offset: usize, head: &[u8; TAIL], shape: &Shape, rank: usize) -> Place {
        let start =
            (offset + usize::from(shape.records_at)).wrapping_add(rank.wrapping_mul(self.stride));
        let mut place = Place { start, key_len: self.key_len, value_len: self.value_len };
        if self.keys_vary {
            let (before, len) = sum_and_next(head, shape.key_lens_at, rank);
            (place.start, place.key_len) = (place.start.wrapping_add(before), len);
        }
        if self.values_vary {
            let (before, len) = sum_and_next(head, shape.value_lens_at, rank);
            (place.start, place.value_len) = (place.start.wrapping_add(before), len);
        }
        place
    }

    #[cold]
    #[inline(never)]
    fn locate_wide(&self, offset: usize, hash: u64) -> Option<Place> {
        let &[shape, size] = array_at(self.bytes, offset)?;
        let slot =
            secondary(hash, self.shapes[usize::from(shape)].multiplier, u64::from(size).pow(2));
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
        let head = array_at::<TAIL>(self.bytes, offset)?;
        match &self.shapes[usize::from(head[0])] {
            Shape { slots: 0, .. } => self.wide_place(offset, head[1].into(), rank),
            shape => Some(self.compact_place(offset, head, shape, rank)),
        }
    }

    /// Whether every slot of the bucket at `offset`, empty ones too, names one of its records.
    pub(crate) fn slots_are_sound(&self, offset: usize, size: usize) -> bool {
        let Some(head) = array_at::<TAIL>(self.bytes, offset) else { return false };
        if self.shapes[usize::from(head[0])].slots == 0 {
            let slots = self.bytes.get(offset + 2..offset + 2 + size * size);
            slots.is_some_and(|slots| slots.iter().all(|&rank| usize::from(rank) < size))
        } else {
            self.bits.count((bitmap(head) >> 8) % (1 << (8 * bitmap_len(size)))) == size - 1
        }
    }

    /// One past the last byte of a record.
    #[inline(always)]
    pub(crate) fn end(&self, place: Place) -> usize {
        place.start.wrapping_add(place.key_len + self.id_width).wrapping_add(place.value_len)
    }

    /// A record's key, id and value.
    #[inline(always)]
    pub(crate) fn record(&self, place: Place) -> Option<(&'a [u8], u32, &'a [u8])> {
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

/// A compact head's bitmap and the bytes after it, above eight zero bits.
#[inline(always)]
fn bitmap(head: &[u8; TAIL]) -> u64 {
    head.first_chunk().map_or(0, |word| u64::from_le_bytes(*word) & !0xff)
}

/// In the list of lengths at `at`, which is below 16: the sum of the first `count`, and the next.
#[inline(always)]
fn sum_and_next(head: &[u8; TAIL], at: u8, count: usize) -> (usize, usize) {
    let lengths = array_at(head, usize::from(at % 16)).unwrap_or(&[0; 8]);
    (sum_first(lengths, count), lengths[count % 8].into())
}
