//! The guide: a table small enough to stay in cache, from which a bucket's address can be guessed
//! before its directory entry has arrived. It steers prefetches only; no answer depends on it.

use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, IntoBytes};

use super::padded;
use crate::arch::window;
use crate::hash::reduce;

/// With more entries the guide would itself miss the cache.
const MAX_SPANS: u64 = 1 << 18;

/// The largest shift: [`Guide::guess`] keeps this many bits of a position within a span.
pub(crate) const MAX_SHIFT: u8 = 16;

/// The guide has an entry for every `1 << shift` blocks.
pub(crate) fn shift_for(blocks: u64) -> u8 {
    (1..MAX_SHIFT).find(|&shift| blocks >> shift < MAX_SPANS).unwrap_or(MAX_SHIFT)
}

/// One entry starts each span, and one more ends the last.
pub(crate) fn entries(blocks: u64, shift: u8) -> u64 {
    blocks.div_ceil(1 << shift) + 1
}

pub(crate) fn section_len(blocks: u64, shift: u8) -> u64 {
    padded(4 * entries(blocks, shift))
}

/// Collects the entries, coarsening their unit as the offsets outgrow 32 bits.
#[derive(Default)]
pub(crate) struct GuideWriter {
    entries: Vec<U32>,
    /// Entries count units of `1 << unit` bytes.
    pub(crate) unit: u8,
}

impl GuideWriter {
    pub(crate) fn push(&mut self, offset: u64) {
        while offset >> self.unit > u64::from(u32::MAX) {
            self.unit += 1;
            self.entries.iter_mut().for_each(|entry| entry.set(entry.get() >> 1));
        }
        self.entries.push(U32::new((offset >> self.unit) as u32));
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        self.entries.as_bytes()
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Guide<'a> {
    entries: &'a [U32],
    scale: u64,
    unit: u32,
}

impl<'a> Guide<'a> {
    /// `shift` is at most `MAX_SHIFT`. The section may be empty.
    pub(crate) fn new(section: &'a [u8], blocks: u64, shift: u8, unit: u8) -> Self {
        let entries = <[U32]>::ref_from_bytes(section).unwrap_or_default();
        Self { entries, scale: blocks << (MAX_SHIFT - shift), unit: unit.into() }
    }

    /// Whether entry `number` is what a builder writes for `offset`.
    pub(crate) fn agrees(&self, number: usize, offset: u64) -> bool {
        self.entries.get(number).is_none_or(|entry| u64::from(entry.get()) == offset >> self.unit)
    }

    /// About where in the buckets section a key with this hash lies.
    #[inline(always)]
    pub(crate) fn guess(&self, hash: u64) -> usize {
        let position = reduce(hash, self.scale);
        let span = (position >> MAX_SHIFT) as usize;
        let Some([start, end]) = window(self.entries, span, 2) else { return 0 };
        let len = u64::from(end.get().wrapping_sub(start.get()));
        let within = (len * u64::from(position as u16)) >> MAX_SHIFT;
        (u64::from(start.get()) + within).wrapping_shl(self.unit) as usize
    }
}

/// No answer shows a guess, and a file needs gigabytes to reach the larger scales.
#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shift_is_the_least_that_keeps_the_guide_small() {
        assert_eq!([1, (1 << 19) - 1, 1 << 19, 1 << 27].map(shift_for), [1, 1, 2, 10]);
    }

    #[test]
    fn guesses_interpolate_between_offsets_of_any_size() {
        for (end, unit) in [(1 << 20, 0), (u32::MAX.into(), 0), (1 << 32, 1), (1 << 40, 9)] {
            let offsets: [u64; 5] = [0, end / 8, end / 4, end / 2, end];
            let mut writer = GuideWriter::default();
            offsets.iter().for_each(|&offset| writer.push(offset));
            assert_eq!(writer.unit, unit);
            let guide = Guide::new(writer.bytes(), 8, 1, unit);
            for (span, ends) in (0..).zip(offsets.windows(2)) {
                let middle = guide.guess(span << 62 | 1 << 61);
                assert_eq!(middle, ends[0].midpoint(ends[1]) as usize);
            }
        }
    }
}
