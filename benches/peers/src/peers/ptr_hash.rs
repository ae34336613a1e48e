//! ptr_hash's fastest variant in memory, with the keys stored so that a miss is exact.

use anyhow::{Context, Result};
use ptr_hash::{FastPtrHash, PtrHashParams};

use super::InMemory;
use super::slots::Slot;
use crate::keys::Key;
use crate::timing::Table;

struct Stored<S> {
    function: FastPtrHash,
    slots: Vec<S>,
    arena: Vec<u8>,
}

pub fn build<K: Key, S: Slot<K>>(keys: &[K]) -> Result<InMemory<K>> {
    let hashes: Vec<u64> = keys.iter().map(|&key| S::hash(key)).collect();
    let function = <FastPtrHash>::try_new(&hashes, PtrHashParams::default_fast())
        .context("ptr_hash found no perfect hash function")?;
    let mut slots = vec![S::EMPTY; function.max_index()];
    let mut arena = Vec::new();
    for ((&key, hash), id) in keys.iter().zip(&hashes).zip(0..) {
        slots[function.index(hash)] = S::new(key, id, &mut arena);
    }
    let (pilot_bits, remap_bits) = function.bits_per_element();
    let function_bytes = ((pilot_bits + remap_bits) * keys.len() as f64 / 8.0) as usize;
    let bytes = function_bytes + size_of_val(&slots[..]) + arena.len();
    Ok((Box::new(Stored { function, slots, arena }), bytes))
}

impl<K: Key, S: Slot<K>> Table<K> for Stored<S> {
    #[inline(always)]
    fn get(&self, key: K) -> Option<u64> {
        let slot = self.slots.get(self.function.index(&S::hash(key)))?;
        slot.holds(key, &self.arena).then(|| slot.id())
    }
}
