//! hashbrown in memory, sized in advance and with no allocation per key.

use anyhow::Result;
use hashbrown::{HashMap, HashTable};

use super::InMemory;
use super::slots::Slot;
use crate::timing::Table;

pub struct TextMap<S> {
    slots: HashTable<S>,
    arena: Vec<u8>,
}

pub fn text_map<S: for<'k> Slot<&'k str>>(keys: &[&str]) -> TextMap<S> {
    let mut slots = HashTable::with_capacity(keys.len());
    let mut arena = Vec::new();
    for (&key, id) in keys.iter().zip(0..) {
        let rehash = |slot: &S| S::hash(keys[slot.id() as usize]);
        slots.insert_unique(S::hash(key), S::new(key, id, &mut arena), rehash);
    }
    TextMap { slots, arena }
}

pub fn build<'a, S: for<'k> Slot<&'k str>>(keys: &[&'a str]) -> Result<InMemory<&'a str>> {
    let map = text_map::<S>(keys);
    let bytes = map.slots.allocation_size() + map.arena.len();
    Ok((Box::new(map), bytes))
}

impl<S: for<'k> Slot<&'k str>> Table<&str> for TextMap<S> {
    #[inline(always)]
    fn get(&self, key: &str) -> Option<u64> {
        self.slots.find(S::hash(key), |slot| slot.holds(key, &self.arena)).map(S::id)
    }
}

pub fn build_for_integers(keys: &[u64]) -> Result<InMemory<u64>> {
    let map: HashMap<u64, u32> = keys.iter().copied().zip(0..).collect();
    let bytes = map.allocation_size();
    Ok((Box::new(map), bytes))
}

impl Table<u64> for HashMap<u64, u32> {
    #[inline(always)]
    fn get(&self, key: u64) -> Option<u64> {
        HashMap::get(self, &key).map(|&id| id.into())
    }
}
