//! Families of hash functions.

mod strings;
#[cfg(test)]
mod tests;
mod words;

use clap::ValueEnum;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, RngExt, SeedableRng};

use super::keys::{Keys, integer};
use crate::hash::KarpRabin;

/// One function of a family.
pub(super) trait Family: Sync {
    /// A number below `slots`.
    fn slot(&self, key: &[u8], slots: usize) -> usize;
}

pub(super) type Function = Box<dyn Family>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub(super) enum Kind {
    /// x mod m
    Division,
    /// ⌊m · frac(x/φ)⌋, with the golden ratio φ
    Multiplication,
    /// ((ax + b) mod p) mod m
    ModPrime,
    /// (ax mod p) mod m
    ModPrimeAx,
    /// The top bits of ax mod 2⁶⁴, with a odd
    MultiplyShift,
    /// The key's digits times a random vector, modulo a prime
    DotProduct,
    /// A random bit matrix times the key's bits
    BitMatrix,
    /// A random polynomial of degree 4, modulo a prime
    Polynomial,
    /// The XOR of a random table entry for each byte
    Tabulation,
    #[value(help = "A[x] ⊕ B[y] ⊕ C[x + y]")]
    DerivedTabulation,
    /// The hash of fks-build --hash karp-rabin
    KarpRabin,
    /// The hash that fks uses by default
    #[default]
    Xxh3,
}

impl Kind {
    /// The c for which two keys are proven to collide with probability at most c/m.
    pub(super) fn universality(self) -> Option<f64> {
        match self {
            Self::Division | Self::Multiplication | Self::Xxh3 => None,
            Self::ModPrimeAx | Self::MultiplyShift => Some(2.0),
            _ => Some(1.0),
        }
    }

    pub(super) fn is_random(self) -> bool {
        !matches!(self, Self::Division | Self::Multiplication)
    }
}

/// A supply of functions from one family, fit for one set of keys.
#[derive(Clone)]
pub(super) struct Draws {
    kind: Kind,
    rng: Xoshiro256PlusPlus,
    drawn: u32,
    integers: bool,
    longest: usize,
}

impl Draws {
    pub(super) fn new(kind: Kind, keys: &Keys, seed: u64) -> Self {
        let longest = keys.iter().map(<[u8]>::len).max().unwrap_or(0);
        let rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        Self { kind, rng, drawn: 0, integers: keys.are_integers(), longest }
    }

    /// Division and multiplication have nothing random. Their first function is the textbook's,
    /// and the later ones vary it for the schemes that need several.
    pub(super) fn draw(&mut self) -> Function {
        let (rng, variant) = (&mut self.rng, self.drawn);
        self.drawn += 1;
        let word = if self.integers { Word::Integer } else { Word::Fingerprint(karp_rabin(rng)) };
        match self.kind {
            Kind::Division => Box::new(strings::Division { integers: self.integers, variant }),
            Kind::Multiplication => Box::new(words::Multiply::golden(word, variant)),
            Kind::ModPrime => Box::new(words::Polynomial::<2>::new(word, rng)),
            Kind::ModPrimeAx => Box::new(words::Polynomial::<2>::new(word, rng).through_zero()),
            Kind::MultiplyShift => Box::new(words::Multiply::random(word, rng)),
            Kind::DotProduct => Box::new(strings::DotProduct::new(self.longest, rng)),
            Kind::BitMatrix => Box::new(words::BitMatrix::new(word, rng)),
            Kind::Polynomial => Box::new(words::Polynomial::<5>::new(word, rng)),
            Kind::Tabulation => Box::new(words::Tabulation::new(word, rng)),
            Kind::DerivedTabulation => Box::new(words::DerivedTabulation::new(word, rng)),
            Kind::KarpRabin => Box::new(karp_rabin(rng)),
            Kind::Xxh3 => Box::new(strings::Xxh3 { seed: rng.next_u64() }),
        }
    }
}

const PRIME_61: u64 = (1 << 61) - 1;

fn karp_rabin(rng: &mut impl Rng) -> KarpRabin {
    let [point, scale, offset] = [0, 1, 0].map(|least| rng.random_range(least..PRIME_61));
    KarpRabin::new(point, scale, offset)
}

/// How a family that is defined on 64-bit words gets one from a key.
enum Word {
    Integer,
    /// Two strings of L bytes share one with probability under L/2⁶¹, so a bound carries over.
    Fingerprint(KarpRabin),
}

impl Word {
    #[inline]
    fn of(&self, key: &[u8]) -> u64 {
        match self {
            Self::Integer => integer(key),
            Self::Fingerprint(polynomial) => polynomial.fingerprint(key),
        }
    }
}

/// How many keys a function puts in each of `buckets`.
pub(super) fn bucket_sizes(function: &dyn Family, keys: &Keys, buckets: usize) -> Vec<u32> {
    let mut sizes = vec![0; buckets];
    keys.iter().for_each(|key| sizes[function.slot(key, buckets)] += 1);
    sizes
}

/// Σn_i², which is the number of keys plus twice the colliding pairs.
pub(super) fn sum_squares(sizes: &[u32]) -> u64 {
    sizes.iter().map(|&size| u64::from(size).pow(2)).sum()
}
