//! XXH3-64 with a seed.
//!
//! Keys of 4 to 64 bytes are hashed here, and all others by the xxhash-rust crate. The crate mixes
//! the seed into its constants on every call and is too long to be inlined more than once, which
//! together cost a lookup a tenth of its instructions.

use xxhash_rust::xxh3::xxh3_64_with_seed;

/// The first 64 bytes of XXH3's secret.
const SECRET: [u64; 8] = [
    0xbe4b_a423_396c_feb8,
    0x1cad_21f7_2c81_017c,
    0xdb97_9083_e96d_d4de,
    0x1f67_b3b7_a4a4_4072,
    0x78e5_c0cc_4ee6_79cb,
    0x2172_ffcc_7dd0_5a82,
    0x8e24_43f7_7446_08b8,
    0x4c26_3a81_e690_35e0,
];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Xxh3 {
    seed: u64,
    /// The secret and the seed together, as keys of each range of lengths need them.
    up_to_8: u64,
    up_to_16: [u64; 2],
    up_to_64: [[u64; 2]; 4],
}

impl Xxh3 {
    pub(crate) const fn new(seed: u64) -> Self {
        const fn seeded(first: u64, second: u64, seed: u64) -> [u64; 2] {
            [first.wrapping_add(seed), second.wrapping_sub(seed)]
        }
        let [a, b, c, d, e, f, g, h] = SECRET;
        let mirrored = seed ^ ((seed as u32).swap_bytes() as u64) << 32;
        Self {
            seed,
            up_to_8: (b ^ c).wrapping_sub(mirrored),
            up_to_16: seeded(d ^ e, f ^ g, seed),
            up_to_64: [
                seeded(a, b, seed),
                seeded(c, d, seed),
                seeded(e, f, seed),
                seeded(g, h, seed),
            ],
        }
    }

    #[inline(always)]
    pub(crate) fn hash(&self, key: &[u8]) -> u64 {
        let len = key.len();
        if len > 16 {
            if len > 64 {
                return self.hash_any(key);
            }
            let mut sum = (len as u64).wrapping_mul(0x9e37_79b1_85eb_ca87);
            if len > 32 {
                sum =
                    sum.wrapping_add(self.mix(key, 16, 2)).wrapping_add(self.mix(key, len - 32, 3));
            }
            avalanche(sum.wrapping_add(self.mix(key, 0, 0)).wrapping_add(self.mix(
                key,
                len - 16,
                1,
            )))
        } else if len > 8 {
            let [first, last] = ends(key, self.up_to_16);
            let sum = (len as u64).wrapping_add(first.swap_bytes()).wrapping_add(last);
            avalanche(sum.wrapping_add(folded_product(first, last)))
        } else if let Ok(word) = key.try_into() {
            self.mix_short(u64::from_le_bytes(word).rotate_left(32), len)
        } else if let (Some(first), Some(last)) = (key.first_chunk(), key.last_chunk()) {
            let (first, last) = (u32::from_le_bytes(*first), u32::from_le_bytes(*last));
            self.mix_short(u64::from(first) << 32 | u64::from(last), len)
        } else {
            self.hash_any(key)
        }
    }

    /// The 16 bytes from `at`, mixed with one piece of the secret.
    #[inline(always)]
    fn mix(&self, key: &[u8], at: usize, piece: usize) -> u64 {
        let [first, last] = ends(&key[at..at + 16], self.up_to_64[piece]);
        folded_product(first, last)
    }

    /// `ends` is the first four bytes of a key above its last four.
    #[inline(always)]
    fn mix_short(&self, ends: u64, len: usize) -> u64 {
        const PRIME: u64 = 0x9fb2_1c65_1e98_df25;
        let keyed = ends ^ self.up_to_8;
        let h = (keyed ^ keyed.rotate_left(49) ^ keyed.rotate_left(24)).wrapping_mul(PRIME);
        let h = (h ^ ((h >> 35) + len as u64)).wrapping_mul(PRIME);
        h ^ h >> 28
    }

    #[inline(never)]
    fn hash_any(&self, key: &[u8]) -> u64 {
        xxh3_64_with_seed(key, self.seed)
    }
}

/// The first and the last word of at least 8 bytes, each combined with its secret.
#[inline(always)]
fn ends(bytes: &[u8], secret: [u64; 2]) -> [u64; 2] {
    let (first, last) =
        (bytes.first_chunk().unwrap_or(&[0; 8]), bytes.last_chunk().unwrap_or(&[0; 8]));
    [u64::from_le_bytes(*first) ^ secret[0], u64::from_le_bytes(*last) ^ secret[1]]
}

/// The two halves of a 128-bit product, combined.
#[inline(always)]
pub(super) fn folded_product(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    product as u64 ^ (product >> 64) as u64
}

#[inline(always)]
fn avalanche(sum: u64) -> u64 {
    let h = (sum ^ sum >> 37).wrapping_mul(0x1656_6791_9e37_79f9);
    h ^ h >> 32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_length_hashes_as_the_crate_does() {
        let bytes: Vec<u8> = (0..200u64).map(|at| xxh3_64_with_seed(b"", at) as u8).collect();
        for seed in [0, 1, 7, u64::MAX, 0x0123_4567_89ab_cdef] {
            for key in (0..=100).flat_map(|len| bytes.windows(100).map(move |run| &run[..len])) {
                assert_eq!(Xxh3::new(seed).hash(key), xxh3_64_with_seed(key, seed));
            }
        }
    }
}
