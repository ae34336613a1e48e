//! Reads the usual bucket in the fewest instructions: a compact one with short records.
//!
//! It takes only buckets that the section outruns by as far as one-byte slots and lengths can
//! reach. That one check lets the compiler drop all the others. Whatever it declines, with `None`,
//! is left to a [`Decoder`](super::Decoder).

use std::sync::Arc;

use super::{Layout, MAX_COMPACT_SIZE, Parts};
use crate::arch::opaque;
use crate::hash::{MULTIPLIERS, secondary};
use crate::slices::Windows;

/// One more than the longest fixed value length.
const VALUE_LIMIT: usize = 2048;

/// Two lengths, a key, an id and a value, each as long as its type lets the compiler think.
const RECORD_REACH: usize = 2 + 255 + 7 + VALUE_LIMIT;
const BUCKET_REACH: usize = 255 * 31 + RECORD_REACH;

/// The bytes from where a bucket starts.
type Bucket = [u8; BUCKET_REACH];
/// The bytes from where a slot points.
pub(crate) type Record = [u8; RECORD_REACH];

/// What follows from each first byte of a bucket, worked out once so that a lookup need not.
struct Shapes {
    multipliers: [u64; 256],
    slots: [u64; 256],
}

#[derive(Clone)]
pub(crate) struct QuickDecoder<'a> {
    buckets: Windows<'a, BUCKET_REACH>,
    /// The length of every key, unless `keys_vary`.
    key_len: usize,
    keys_vary: bool,
    /// The fixed length of a value, unless `values_vary`.
    value_len: usize,
    values_vary: bool,
    id_mask: u32,
    id_width: u8,
    slot_unit: u8,
    shapes: Arc<Shapes>,
}

impl<'a> QuickDecoder<'a> {
    /// The layout has passed the header's checks.
    pub(crate) fn new(bytes: &'a [u8], layout: Layout, multipliers: &[u64; MULTIPLIERS]) -> Self {
        let value_len = layout.value_len.unwrap_or(0) as usize;
        Self {
            buckets: Windows::new(if value_len < VALUE_LIMIT { bytes } else { &[] }),
            key_len: layout.key_len.unwrap_or(0) as usize,
            keys_vary: layout.key_len.is_none(),
            value_len,
            values_vary: layout.value_len.is_none(),
            id_mask: layout.id_mask(),
            id_width: layout.id_width,
            slot_unit: 1 << layout.slot_shift,
            shapes: Arc::new(Shapes {
                multipliers: std::array::from_fn(|shape| multipliers[shape >> 3]),
                slots: std::array::from_fn(|shape| (shape & MAX_COMPACT_SIZE).pow(2) as u64),
            }),
        }
    }

    #[inline(always)]
    pub(crate) fn bucket(&self, offset: usize) -> Option<&'a Bucket> {
        self.buckets.get(offset)
    }

    /// The second probe: the record that the slot of `hash` names.
    #[inline(always)]
    pub(crate) fn probe(&self, bucket: &'a Bucket, hash: u64) -> Option<&'a Record> {
        let shape = Some(usize::from(bucket[0])).filter(|shape| shape & MAX_COMPACT_SIZE > 0)?;
        let slot = secondary(hash, self.shapes.multipliers[shape], self.shapes.slots[shape]);
        bucket
            [usize::from(bucket[1 + usize::from(slot as u8)]) * usize::from(self.slot_unit % 32)..]
            .first_chunk()
    }

    #[inline(always)]
    pub(crate) fn keys_vary(&self) -> bool {
        self.keys_vary
    }

    /// Whether all keys have one length, and it is not this.
    #[inline(always)]
    pub(crate) fn rules_out(&self, key_len: usize) -> bool {
        key_len != self.key_len && !self.keys_vary
    }

    /// A record's parts, if its key has `key_len` bytes.
    #[inline(always)]
    pub(crate) fn of_length(
        &self,
        record: &'a Record,
        key_len: usize,
    ) -> Option<Option<Parts<'a>>> {
        if key_len > u8::MAX.into() {
            return None;
        }
        // What follows should use the query's length, which is known long before the stored one
        // arrives. A compiler that knew them to be equal might use either.
        let stored_len = if self.keys_vary { record[0].into() } else { self.key_len };
        if stored_len != opaque(key_len) {
            return Some(None);
        }
        self.split(record, self.keys_vary.into(), key_len).map(Some)
    }

    /// A record's parts, where every key has `WIDTH` bytes.
    #[inline(always)]
    pub(crate) fn of_width<const WIDTH: usize>(&self, record: &'a Record) -> Option<Parts<'a>> {
        self.split(record, 0, WIDTH)
    }

    /// `skip` bytes of the record are its key's length.
    #[inline(always)]
    fn split(&self, record: &'a Record, skip: usize, key_len: usize) -> Option<Parts<'a>> {
        let listed_len = record[skip].into();
        let value_len = if self.values_vary { listed_len } else { self.value_len % VALUE_LIMIT };
        let (key, rest) =
            record[skip + usize::from(self.values_vary)..].split_at_checked(key_len)?;
        let id = u32::from_le_bytes(*rest.first_chunk()?) & self.id_mask;
        Some((key, id, rest.get(usize::from(self.id_width % 8)..)?.get(..value_len)?))
    }
}
