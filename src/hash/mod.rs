//! The key hashes and the two FKS levels. A key's bytes are hashed once, to 64 bits; both levels
//! work from that hash.

mod karp_rabin;
mod multiply;
mod xxh3;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

use crate::names::named;

pub(crate) use karp_rabin::KarpRabin;
pub(crate) use multiply::Multiply;
pub(crate) use xxh3::Xxh3;

/// The function that turns a key into 64 bits, for
/// [`BuildOptions::hash`](crate::BuildOptions::hash). Lookups are exact with any of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KeyHash {
    /// XXH3-64, which is the fastest for text. Nothing is proven about how often keys collide under
    /// it.
    #[default]
    Xxh3,
    /// A Karp–Rabin polynomial at a random point, followed by a universal hash. It is slower, but
    /// the chance of a collision is proven to be small for any set of keys.
    KarpRabin,
    /// Two multiplications, which is the fastest for integer keys. It takes no other keys, and
    /// needs the [tight](crate::Layout::Tight) layout.
    Multiply,
}

named!(KeyHash, "key hash", Xxh3 = "xxh3", KarpRabin = "karp-rabin", Multiply = "multiply");

/// How many secondary hash functions a bucket can choose from.
pub(crate) const MULTIPLIERS: usize = 32;

/// Every random choice of one attempt at a build.
#[derive(Clone, Debug)]
pub(crate) struct Draw {
    pub(crate) kind: KeyHash,
    /// The seed, then what else the key hash needs.
    pub(crate) parameters: [u64; 4],
    pub(crate) multipliers: [u64; MULTIPLIERS],
}

impl Draw {
    /// Takes raw words from a named generator, whose output no `rand` release may change.
    pub(crate) fn new(kind: KeyHash, seed: u64) -> Self {
        let mut words = Xoshiro256PlusPlus::seed_from_u64(seed);
        let multipliers = std::array::from_fn(|_| words.next_u64() | 1);
        let [a, b, c] = match kind {
            KeyHash::Xxh3 => [0; 3],
            KeyHash::KarpRabin => KarpRabin::parameters(|| words.next_u64()),
            KeyHash::Multiply => Multiply::parameters(|| words.next_u64()),
        };
        Self { kind, parameters: [seed, a, b, c], multipliers }
    }

    pub(crate) fn hasher(&self) -> Hasher {
        let [seed, a, b, c] = self.parameters;
        match self.kind {
            KeyHash::Xxh3 => Hasher::Xxh3(Xxh3::new(seed)),
            KeyHash::KarpRabin => Hasher::KarpRabin(KarpRabin::new(a, b, c)),
            KeyHash::Multiply => Hasher::Multiply(Multiply::new(a, b, c)),
        }
    }
}

/// A key hash with its parameters chosen.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Hasher {
    Xxh3(Xxh3),
    KarpRabin(KarpRabin),
    Multiply(Multiply),
}

impl Hasher {
    #[inline(always)]
    pub(crate) fn hash(&self, key: &[u8]) -> u64 {
        match self {
            Self::Xxh3(xxh3) => xxh3.hash(key),
            Self::KarpRabin(polynomial) => polynomial.hash(key),
            Self::Multiply(multiply) => multiply.hash(key),
        }
    }

    /// Whether an index with this hash can have keys of this length.
    pub(crate) fn takes(&self, key_len: usize) -> bool {
        !matches!(self, Self::Multiply(_)) || key_len == Multiply::KEY_LEN
    }
}

/// Maps 64 bits onto `0..range`, keeping their order.
#[inline(always)]
pub(crate) fn reduce(hash: u64, range: u64) -> u64 {
    ((u128::from(hash) * u128::from(range)) >> 64) as u64
}

/// The primary level: a key's bucket among `buckets`.
#[inline(always)]
pub(crate) fn primary(hash: u64, buckets: u64) -> u64 {
    reduce(hash, buckets)
}

/// The secondary level: a key's slot among the `slots` of its bucket.
#[inline(always)]
pub(crate) fn secondary(hash: u64, multiplier: u64, slots: u64) -> u64 {
    reduce(hash.wrapping_mul(multiplier), slots)
}
