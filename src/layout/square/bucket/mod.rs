//! A bucket, which the second probe reads: a secondary table, then its records in slot order.
//!
//! ```text
//! compact   shape | for each slot, where a record starts | records, each after its lengths
//! wide      shape | size | for each slot, a record's rank | 8 bytes per record | records
//! record    key | id | payload
//! ```

mod decode;
mod quick;

use super::directory::Block;
use crate::format::header::Widths;
use crate::layout::lookup::Outcome;

pub(crate) use decode::{Decoder, Place};
pub(crate) use quick::{OfWidth, QuickDecoder};

/// The most keys in a bucket.
pub(crate) const MAX_SIZE: usize = 255;
const MAX_COMPACT_SIZE: usize = 7;

pub(crate) const MAX_SLOT_SHIFT: u8 = 4;

/// Zero bytes after the last bucket, so that one bounds check covers any compact head.
pub(crate) const TAIL: usize = 64;

const END_BITS: u32 = 40;

/// What all the records of a file have in common.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Packing {
    /// The length of every key, if they have one length.
    pub(crate) key_len: Option<u32>,
    pub(crate) payload_len: Option<u32>,
    pub(crate) id_width: u8,
    /// A compact bucket's slots count units of `1 << slot_shift` bytes.
    pub(crate) slot_shift: u8,
}

/// A record's slot and lengths.
#[derive(Clone, Copy, Default)]
pub(crate) struct Member {
    pub(crate) slot: u16,
    pub(crate) key_len: u32,
    pub(crate) payload_len: u32,
}

impl Packing {
    pub(crate) fn new(widths: Widths, slot_shift: u8) -> Self {
        Self { key_len: widths.key, payload_len: widths.payload, id_width: widths.id, slot_shift }
    }

    /// What is left of four bytes that start with an id.
    fn id_mask(&self) -> u32 {
        u32::MAX >> (32 - 8 * self.id_width)
    }

    /// How many lengths stand before each record of a compact bucket.
    #[inline(always)]
    fn listed(&self) -> usize {
        usize::from(self.key_len.is_none()) + usize::from(self.payload_len.is_none())
    }

    #[inline(always)]
    fn record_len(&self, member: &Member) -> u64 {
        u64::from(member.key_len + member.payload_len) + u64::from(self.id_width)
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
        let (mut units, mut end, mut key_lens, mut payload_lens) = (0, 1 + size * size, 0, 0);
        for member in members {
            (units, end) = self.step(end, member);
            (key_lens, payload_lens) =
                (key_lens | member.key_len, payload_lens | member.payload_len);
        }
        let compact = members.len() <= MAX_COMPACT_SIZE
            && units <= 255
            && (self.key_len.is_some() || key_lens <= 255)
            && (self.payload_len.is_some() || payload_lens <= 255);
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
        if self.payload_len.is_none() {
            out.push(member.payload_len as u8);
        }
    }

    /// Appends the id that stands between a record's key and its payload.
    #[inline]
    pub(crate) fn write_id(&self, id: u32, out: &mut Vec<u8>) {
        out.extend_from_slice(&id.to_le_bytes());
        out.truncate(out.len() - 4 + usize::from(self.id_width));
    }
}

/// A way to read buckets.
pub(crate) trait Decode<'a> {
    /// The one record of a bucket that can have a given key.
    type Candidate;

    /// The second probe: reads the slot of `hash` in the bucket of a directory entry. An empty slot
    /// names some record too, and the comparison turns it down.
    fn probe(&self, block: &Block, entry: usize, hash: u64) -> Option<Self::Candidate>;

    fn compare(&self, candidate: Self::Candidate, key: &[u8], id_limit: u64) -> Outcome<'a>;
}
