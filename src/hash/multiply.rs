//! A hash for 64-bit integers, in two multiplications.
//!
//! One multiplication, even a folded one, leaves counters and multiples of a power of two on a
//! lattice, which breaks the FKS bound for about one draw in seven. With the second, such sets do
//! as well as random ones.

use super::xxh3::folded_product;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Multiply {
    mask: u64,
    first: u64,
    second: u64,
}

impl Multiply {
    /// The length of the keys that it takes.
    pub(crate) const KEY_LEN: usize = 8;

    /// Draws the mask and the two multipliers.
    pub(super) fn parameters(mut word: impl FnMut() -> u64) -> [u64; 3] {
        [word(), word() | 1, word() | 1]
    }

    pub(crate) fn new(mask: u64, first: u64, second: u64) -> Self {
        Self { mask, first, second }
    }

    /// A key of another length is in no index that has this hash, so any answer serves for it.
    #[inline(always)]
    pub(crate) fn hash(&self, key: &[u8]) -> u64 {
        let number = key.try_into().map_or(0, u64::from_le_bytes);
        folded_product(number ^ self.mask, self.first).wrapping_mul(self.second)
    }
}
