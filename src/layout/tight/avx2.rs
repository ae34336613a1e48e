//! The search for a secondary hash, eight multipliers at a time.

use std::arch::x86_64::*;

use zerocopy::transmute;

use crate::spill::Item;

/// A lane has a bit for each slot.
pub(super) const MAX_SIZE: usize = 32;

/// The halves of eight multipliers.
struct Group {
    low: __m256i,
    high: __m256i,
}

/// One exists only on a processor that has AVX2.
pub(super) struct Search(Vec<Group>);

impl Search {
    pub(super) fn new(multipliers: &[u64]) -> Option<Self> {
        let group = |eight: &[u64; 8]| Group {
            low: transmute!(eight.map(|multiplier| multiplier as u32)),
            high: transmute!(eight.map(|multiplier| (multiplier >> 32) as u32)),
        };
        let groups = multipliers.as_chunks().0.iter().map(group);
        is_x86_feature_detected!("avx2").then(|| Self(groups.collect()))
    }

    /// The first multiplier that gives each key a slot of its own, among at most [`MAX_SIZE`].
    #[inline]
    pub(super) fn first_choice(&self, keys: &[Item], size: usize) -> Option<u8> {
        // SAFETY: `new` gives a `Search` only if the processor has AVX2.
        unsafe { first_choice(&self.0, keys, size) }
    }
}

#[target_feature(enable = "avx2")]
fn first_choice(groups: &[Group], keys: &[Item], size: usize) -> Option<u8> {
    let (size, one) = (_mm256_set1_epi32(size as i32), _mm256_set1_epi32(1));
    for (number, group) in groups.iter().enumerate() {
        let (mut taken, mut clashes) = (_mm256_setzero_si256(), _mm256_setzero_si256());
        for key in keys {
            let top = _mm256_srli_epi32::<16>(upper_half_of_product(key.hash, group));
            let bit = _mm256_sllv_epi32(one, _mm256_mulhi_epu16(top, size));
            clashes = _mm256_or_si256(clashes, _mm256_and_si256(taken, bit));
            taken = _mm256_or_si256(taken, bit);
        }
        let clear = _mm256_cmpeq_epi32(clashes, _mm256_setzero_si256());
        let lanes = _mm256_movemask_ps(_mm256_castsi256_ps(clear));
        if lanes != 0 {
            return Some(8 * number as u8 + lanes.trailing_zeros() as u8);
        }
    }
    None
}

/// Bits 32 to 63 of `hash` times each multiplier, put together from products of halves.
#[inline]
#[target_feature(enable = "avx2")]
fn upper_half_of_product(hash: u64, group: &Group) -> __m256i {
    let (low, high) = (_mm256_set1_epi32(hash as i32), _mm256_set1_epi32((hash >> 32) as i32));
    let crossed =
        _mm256_add_epi32(_mm256_mullo_epi32(low, group.high), _mm256_mullo_epi32(high, group.low));
    let even = _mm256_srli_epi64::<32>(_mm256_mul_epu32(low, group.low));
    let odd = _mm256_mul_epu32(low, _mm256_srli_epi64::<32>(group.low));
    _mm256_add_epi32(crossed, _mm256_blend_epi32::<0b1010_1010>(even, odd))
}
