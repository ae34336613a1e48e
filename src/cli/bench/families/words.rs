//! The families that are defined on 64-bit words.

use rand::{Rng, RngExt};

use super::{Family, Word};
use crate::hash::reduce;

/// For a power of two of slots, this is the top bits.
#[inline]
fn scale(hash: u64, slots: usize) -> usize {
    reduce(hash, slots as u64) as usize
}

fn random_words(count: usize, rng: &mut impl Rng) -> Vec<u64> {
    (0..count).map(|_| rng.next_u64()).collect()
}

/// The multiplication method and multiply-shift, which differ only in the multiplier.
pub(super) struct Multiply(Word, u64);

impl Multiply {
    /// 2⁶⁴/φ, or for a variant one of its powers.
    pub(super) fn golden(word: Word, variant: u32) -> Self {
        Self(word, 0x9e37_79b9_7f4a_7c15_u64.wrapping_pow(variant + 1))
    }

    pub(super) fn random(word: Word, rng: &mut impl Rng) -> Self {
        Self(word, rng.next_u64() | 1)
    }
}

impl Family for Multiply {
    fn slot(&self, key: &[u8], slots: usize) -> usize {
        scale(self.0.of(key).wrapping_mul(self.1), slots)
    }
}

/// The prime must exceed every key, or x and x + p would always collide.
pub(super) const PRIME_89: u128 = (1 << 89) - 1;

/// (ax + b) mod p, for a and b below p.
#[inline]
pub(super) fn multiply_add(a: u128, x: u64, b: u128) -> u128 {
    let (low, high) = (u128::from(a as u64) * u128::from(x), (a >> 64) * u128::from(x));
    // The product is high · 2⁶⁴ + low, and 2⁸⁹ is 1.
    let sum = (low & PRIME_89) + (low >> 89) + ((high << 64) & PRIME_89) + (high >> 25) + b;
    let folded = (sum & PRIME_89) + (sum >> 89);
    if folded >= PRIME_89 { folded - PRIME_89 } else { folded }
}

/// `N` coefficients, the highest first and not zero. Two make Carter and Wegman's ax + b.
pub(super) struct Polynomial<const N: usize>(Word, [u128; N]);

impl<const N: usize> Polynomial<N> {
    pub(super) fn new(word: Word, rng: &mut impl Rng) -> Self {
        Self(word, std::array::from_fn(|i| rng.random_range(u128::from(i == 0)..PRIME_89)))
    }

    pub(super) fn through_zero(mut self) -> Self {
        self.1[N - 1] = 0;
        self
    }
}

impl<const N: usize> Family for Polynomial<N> {
    fn slot(&self, key: &[u8], slots: usize) -> usize {
        let x = self.0.of(key);
        let value = self.1[1..].iter().fold(self.1[0], |value, &b| multiply_add(value, x, b));
        (value % slots as u128) as usize
    }
}

/// The columns of a matrix over GF(2).
pub(super) struct BitMatrix(Word, Vec<u64>);

impl BitMatrix {
    pub(super) fn new(word: Word, rng: &mut impl Rng) -> Self {
        Self(word, random_words(64, rng))
    }
}

impl Family for BitMatrix {
    fn slot(&self, key: &[u8], slots: usize) -> usize {
        let (mut bits, mut sum) = (self.0.of(key), 0);
        while bits != 0 {
            sum ^= self.1[bits.trailing_zeros() as usize];
            bits &= bits - 1;
        }
        scale(sum, slots)
    }
}

/// A table for each of the eight bytes.
pub(super) struct Tabulation(Word, [[u64; 256]; 8]);

impl Tabulation {
    pub(super) fn new(word: Word, rng: &mut impl Rng) -> Self {
        Self(word, std::array::from_fn(|_| std::array::from_fn(|_| rng.next_u64())))
    }
}

impl Family for Tabulation {
    fn slot(&self, key: &[u8], slots: usize) -> usize {
        let entries = self.1.iter().zip(self.0.of(key).to_le_bytes());
        scale(entries.fold(0, |sum, (table, byte)| sum ^ table[usize::from(byte)]), slots)
    }
}

/// Thorup and Zhang's function of two 16-bit characters. Tables for 32-bit ones would not fit in
/// memory, so a word's high half is first hashed onto its low half, by multiply-shift.
pub(super) struct DerivedTabulation {
    word: Word,
    multiplier: u64,
    tables: [Vec<u64>; 3],
}

impl DerivedTabulation {
    pub(super) fn new(word: Word, rng: &mut impl Rng) -> Self {
        let tables = [1 << 16, 1 << 16, 1 << 17].map(|len| random_words(len, rng));
        Self { word, multiplier: rng.next_u64(), tables }
    }
}

impl Family for DerivedTabulation {
    fn slot(&self, key: &[u8], slots: usize) -> usize {
        let word = self.word.of(key);
        let half = word.wrapping_add((word >> 32).wrapping_mul(self.multiplier) >> 32) as u32;
        let ([a, b, c], x, y) = (&self.tables, half as usize & 0xffff, half as usize >> 16);
        scale(a[x] ^ b[y] ^ c[x + y], slots)
    }
}
