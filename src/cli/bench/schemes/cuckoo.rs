//! Pagh and Rodler's cuckoo hashing.

use super::super::families::{Draws, Function};
use super::super::keys::{Id, Keys};
use super::{EMPTY, Fact, Found, MAX_DRAWS, Refusal, Scheme, Summary, matching, slots_for};

/// Two tables hold keys only below a load of a half.
const MAX_LOAD: f64 = 0.45;
/// Far more than an insertion takes at that load, unless it is going round in circles.
const MAX_EVICTIONS: usize = 1000;

pub(super) struct Cuckoo<'a> {
    keys: &'a Keys,
    draws: Draws,
    functions: [Function; 2],
    /// One table, then the other.
    slots: Vec<Id>,
    rehashes: usize,
}

impl<'a> Cuckoo<'a> {
    pub(super) fn new(keys: &'a Keys, load: f64, mut draws: Draws) -> Self {
        let slots = vec![EMPTY; slots_for(keys, load.min(MAX_LOAD)).next_multiple_of(2)];
        Self { keys, functions: [draws.draw(), draws.draw()], draws, slots, rehashes: 0 }
    }

    fn slot(&self, table: usize, key: &[u8]) -> usize {
        let half = self.slots.len() / 2;
        table * half + self.functions[table].slot(key, half)
    }

    /// The table and the slot that hold a key.
    fn locate(&self, key: &[u8]) -> Option<(usize, usize)> {
        let mut places = (0..2).map(|table| (table, self.slot(table, key)));
        places.find(|&(_, slot)| matching(self.keys, self.slots[slot], key).is_some())
    }

    /// The probes taken, or the key that is left without a slot.
    fn place(&mut self, mut id: Id) -> Result<u64, Id> {
        for evictions in 0..MAX_EVICTIONS {
            let slot = self.slot(evictions % 2, &self.keys[id]);
            id = std::mem::replace(&mut self.slots[slot], id);
            if id == EMPTY {
                return Ok(evictions as u64 + 1);
            }
        }
        Err(id)
    }

    fn rehash(&mut self, homeless: Id) -> Result<u64, Refusal> {
        let ids: Vec<Id> =
            self.slots.iter().copied().filter(|&id| id != EMPTY).chain([homeless]).collect();
        for _ in 0..MAX_DRAWS / 2 {
            self.rehashes += 1;
            self.functions = [self.draws.draw(), self.draws.draw()];
            self.slots.fill(EMPTY);
            if let Ok(probes) = ids.iter().map(|&id| self.place(id)).sum() {
                return Ok(probes);
            }
        }
        Err(format!("{} rehashes in a row left a key without a slot", MAX_DRAWS / 2))
    }
}

impl Scheme for Cuckoo<'_> {
    fn find(&self, key: &[u8]) -> Found {
        match self.locate(key) {
            Some((table, slot)) => Found { id: Some(self.slots[slot]), probes: table as u64 + 1 },
            None => Found { id: None, probes: 2 },
        }
    }

    fn insert(&mut self, id: Id) -> Result<u64, Refusal> {
        match self.find(&self.keys[id]) {
            Found { id: Some(_), probes } => Ok(probes),
            Found { probes, .. } => Ok(probes + self.place(id).or_else(|left| self.rehash(left))?),
        }
    }

    fn remove(&mut self, key: &[u8]) -> Option<Id> {
        let (_, slot) = self.locate(key)?;
        Some(std::mem::replace(&mut self.slots[slot], EMPTY))
    }

    fn summary(&self) -> Summary {
        Summary {
            slots: self.slots.len(),
            bytes: size_of_val(&self.slots[..]),
            theory: [2.0, 2.0],
            facts: vec![Fact { name: "rehashes", measured: self.rehashes as f64, theory: None }],
        }
    }
}
