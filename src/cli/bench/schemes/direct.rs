//! Direct addressing: the key is the slot.

use super::super::keys::{Id, Keys, integer};
use super::{EMPTY, Fact, Found, Refusal, Scheme, Summary};

/// The largest universe, unless the keys fill a quarter of it.
const MAX_SLOTS: u64 = 1 << 26;

pub(super) struct Direct<'a> {
    keys: &'a Keys,
    least: u64,
    slots: Vec<Id>,
}

impl<'a> Direct<'a> {
    pub(super) fn new(keys: &'a Keys) -> Result<Self, Refusal> {
        let (least, greatest) = keys.range().ok_or("it needs integer keys (--key-type u64)")?;
        if greatest - least >= MAX_SLOTS.max(4 * keys.len() as u64).into() {
            return Err(format!("the universe, {least} to {greatest}, is too large"));
        }
        Ok(Self { keys, least: least as u64, slots: vec![EMPTY; (greatest - least) as usize + 1] })
    }

    fn slot(&self, key: &[u8]) -> Option<usize> {
        let slot = integer(key).wrapping_sub(self.least);
        (slot < self.slots.len() as u64).then_some(slot as usize)
    }
}

impl Scheme for Direct<'_> {
    fn find(&self, key: &[u8]) -> Found {
        let id = self.slot(key).map(|slot| self.slots[slot]);
        Found { id: id.filter(|&id| id != EMPTY), probes: 1 }
    }

    fn insert(&mut self, id: Id) -> Result<u64, Refusal> {
        self.slots[integer(&self.keys[id]).wrapping_sub(self.least) as usize] = id;
        Ok(1)
    }

    fn remove(&mut self, key: &[u8]) -> Option<Id> {
        let slot = self.slot(key)?;
        Some(std::mem::replace(&mut self.slots[slot], EMPTY)).filter(|&id| id != EMPTY)
    }

    fn summary(&self) -> Summary {
        let slots = self.slots.len();
        let facts = vec![Fact { name: "universe", measured: slots as f64, theory: None }];
        Summary { slots, bytes: size_of_val(&self.slots[..]), theory: [1.0, 1.0], facts }
    }
}
