//! A directory entry, which the first probe reads.
//!
//! ```text
//! displacement (1 byte) | choice of secondary hash (1) | filter (3)
//! ```

use crate::layout::filter::patterns;

pub(super) const ENTRY: usize = 5;

/// Bucket b has its home at slot 3b. It starts there, or as many slots later as its displacement.
pub(super) const SLOTS_PER_BUCKET: usize = 3;

/// The most slots that a bucket can have.
pub(super) const MAX_SIZE: usize = SLOTS_PER_BUCKET + u8::MAX as usize;

const FILTER: u32 = (1 << 24) - 1;

/// The three filter bits of a key, chosen by hash bits that its bucket does not depend on.
#[inline(always)]
pub(super) fn filter_bits(hash: u64) -> u32 {
    static PATTERNS: [u32; 1024] = patterns(24);
    PATTERNS[hash as usize % PATTERNS.len()]
}

/// The entry for a bucket whose keys have the filter bits `filter` between them.
#[inline(always)]
pub(super) fn encode(displacement: u8, choice: u8, filter: u32) -> [u8; ENTRY] {
    let [a, b, c, _] = (!filter).to_le_bytes();
    [displacement, choice, a, b, c]
}

/// A bucket's entry, and the displacement of the next bucket.
#[derive(Clone, Copy)]
pub(super) struct DirectoryEntry<'a>(pub(super) &'a [u8; ENTRY + 1]);

impl DirectoryEntry<'_> {
    /// The filter is stored inverted, so that one instruction tests a key's bits.
    #[inline(always)]
    fn missing_bits(self) -> u32 {
        let [_, _, rest @ ..] = *self.0;
        u32::from_le_bytes(rest)
    }

    #[inline(always)]
    pub(super) fn may_hold(self, hash: u64) -> bool {
        self.missing_bits() & filter_bits(hash) == 0
    }

    /// The filter bits of all the bucket's keys, which are none if it is empty.
    pub(super) fn filter(self) -> u32 {
        !self.missing_bits() & FILTER
    }

    #[inline(always)]
    pub(super) fn choice(self) -> u8 {
        self.0[1]
    }

    /// The bucket's first slot, given its number.
    #[inline(always)]
    pub(super) fn start(self, bucket: usize) -> usize {
        (SLOTS_PER_BUCKET * bucket).wrapping_add(self.0[0].into())
    }

    /// How many slots the bucket has. Damage can make this wrap around to above [`MAX_SIZE`].
    #[inline(always)]
    pub(super) fn size(self) -> usize {
        (SLOTS_PER_BUCKET + usize::from(self.0[ENTRY])).wrapping_sub(self.0[0].into())
    }
}
