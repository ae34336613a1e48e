//! The families that take keys of any length.

use rand::{Rng, RngExt};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::super::keys::integer;
use super::{Family, PRIME_61};
use crate::hash::{KarpRabin, reduce};

/// A string is a number in base 256. A variant divides by `slots + variant` first.
pub(super) struct Division {
    pub(super) integers: bool,
    pub(super) variant: u32,
}

impl Family for Division {
    fn slot(&self, key: &[u8], slots: usize) -> usize {
        let divisor = slots as u64 + u64::from(self.variant);
        let append = |rest: u64, digits: &[u8]| {
            let number = digits.iter().fold(u128::from(rest), |n, &byte| n << 8 | u128::from(byte));
            (number % u128::from(divisor)) as u64
        };
        let rest =
            if self.integers { integer(key) % divisor } else { key.chunks(8).fold(0, append) };
        if self.variant == 0 { rest as usize } else { rest as usize % slots }
    }
}

/// The digits are 1, the key's length, and its bytes four at a time.
pub(super) struct DotProduct(Vec<u64>);

impl DotProduct {
    pub(super) fn new(longest: usize, rng: &mut impl Rng) -> Self {
        Self((0..3 + longest / 4).map(|_| rng.random_range(0..PRIME_61)).collect())
    }
}

impl Family for DotProduct {
    fn slot(&self, key: &[u8], slots: usize) -> usize {
        let (whole, rest) = key.as_chunks::<4>();
        let last = rest.iter().fold(0, |digit, &byte| digit << 8 | u32::from(byte));
        let dot = |sum, (digit, &a): (u32, &u64)| sum + u128::from(digit) * u128::from(a);
        let sum = [1, key.len() as u32, last].into_iter().zip(&self.0).fold(0, dot);
        // An absent key may be longer than the vector, and is then told apart by its length.
        let sum = whole.iter().copied().map(u32::from_le_bytes).zip(&self.0[3..]).fold(sum, dot);
        ((sum % u128::from(PRIME_61)) as u64 % slots as u64) as usize
    }
}

impl Family for KarpRabin {
    fn slot(&self, key: &[u8], slots: usize) -> usize {
        reduce(self.hash(key), slots as u64) as usize
    }
}

pub(super) struct Xxh3 {
    pub(super) seed: u64,
}

impl Family for Xxh3 {
    fn slot(&self, key: &[u8], slots: usize) -> usize {
        reduce(xxh3_64_with_seed(key, self.seed), slots as u64) as usize
    }
}
