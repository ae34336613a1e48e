//! A bucket, which the second probe reads: a secondary table, then its records in slot order.
//!
//! ```text
//! compact   shape | for each slot, where a record starts | records, each after its lengths
//! wide      shape | size | for each slot, a record's rank | 8 bytes per record | records
//! record    key | id | value
//! ```

mod decode;
mod quick;

pub(crate) use decode::{Decoder, Place};
pub(crate) use quick::{QuickDecoder, Record};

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
    /// What is left of four bytes that start with an id.
    fn id_mask(&self) -> u32 {
        u32::MAX >> (32 - 8 * self.id_width)
    }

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

/// A record's key, id and value.
pub(crate) type Parts<'a> = (&'a [u8], u32, &'a [u8]);
