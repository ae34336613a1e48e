//! The secondary hashes, and the search for one that parts a bucket's keys.

use super::directory::MAX_SIZE;
use crate::hash::MULTIPLIERS;
use crate::spill::Item;

/// How many secondary hashes a bucket can choose from.
pub(super) const CHOICES: usize = 256;

/// Each of the header's first 16 multipliers times each of its last 16.
pub(super) fn multipliers(drawn: &[u64; MULTIPLIERS]) -> [u64; CHOICES] {
    std::array::from_fn(|choice| drawn[choice % 16].wrapping_mul(drawn[16 + choice / 16]))
}

/// A key's slot among the `size` of its bucket. It takes only the top 16 bits of the product, so
/// that vector instructions can work it out for several multipliers at once.
#[inline(always)]
pub(super) fn slot(hash: u64, multiplier: u64, size: usize) -> usize {
    ((hash.wrapping_mul(multiplier) >> 48) as usize).wrapping_mul(size) >> 16
}

/// A bucket's secondary table.
#[derive(Clone, Copy, Default)]
pub(super) struct Secondary {
    pub(super) size: u16,
    pub(super) choice: u8,
}

pub(super) struct Search {
    pub(super) multipliers: [u64; CHOICES],
    #[cfg(target_arch = "x86_64")]
    vectors: Option<super::avx2::Search>,
}

impl Search {
    pub(super) fn new(drawn: &[u64; MULTIPLIERS]) -> Self {
        let multipliers = multipliers(drawn);
        Self {
            #[cfg(target_arch = "x86_64")]
            vectors: super::avx2::Search::new(&multipliers),
            multipliers,
        }
    }

    /// The inner FKS loop: the smallest table of at least `least` slots under which some multiplier
    /// parts the keys, with the first that does. By k² slots each one does so more often than not.
    #[inline]
    pub(super) fn draw(&self, keys: &[Item], least: usize) -> Option<Secondary> {
        if keys.len() <= 1 {
            return Some(Secondary { size: least.max(keys.len()) as u16, choice: 0 });
        }
        (least.max(keys.len())..=MAX_SIZE).find_map(|size| {
            Some(Secondary { size: size as u16, choice: self.first_choice(keys, size)? })
        })
    }

    #[inline]
    fn first_choice(&self, keys: &[Item], size: usize) -> Option<u8> {
        #[cfg(target_arch = "x86_64")]
        if let Some(vectors) = self.vectors.as_ref().filter(|_| size <= super::avx2::MAX_SIZE) {
            return vectors.first_choice(keys, size);
        }
        self.first_choice_portably(keys, size)
    }

    fn first_choice_portably(&self, keys: &[Item], size: usize) -> Option<u8> {
        let parts = |&multiplier: &u64| {
            let mut taken = [0u64; MAX_SIZE.div_ceil(64)];
            keys.iter().all(|key| {
                let slot = slot(key.hash, multiplier, size);
                taken[slot / 64] ^= 1 << (slot % 64);
                taken[slot / 64] >> (slot % 64) & 1 == 1
            })
        };
        self.multipliers.iter().position(parts).map(|choice| choice as u8)
    }
}

/// No build on this processor reaches the portable search with a small bucket.
#[cfg(test)]
mod tests {
    use super::*;
    use crate::hash::{Draw, KeyHash};

    #[test]
    fn every_processor_makes_the_same_choice() {
        let draw = Draw::new(KeyHash::Xxh3, 1);
        let (search, hasher) = (Search::new(&draw.multipliers), draw.hasher());
        let item = |key: u32| Item { hash: hasher.hash(&key.to_le_bytes()), ..Item::default() };
        let items: Vec<Item> = (0..200).map(item).collect();
        for (count, size) in (2..20).flat_map(|count| (count..40).map(move |size| (count, size))) {
            for keys in items.chunks_exact(count) {
                assert_eq!(
                    search.first_choice(keys, size),
                    search.first_choice_portably(keys, size)
                );
            }
        }
    }
}
