//! Open addressing, with four probe sequences. A removed key leaves a tombstone.

use super::super::families::{Draws, Function};
use super::super::keys::{Id, Keys};
use super::{EMPTY, Found, Refusal, Scheme, Summary, slots_for};

const TOMBSTONE: Id = EMPTY - 1;
const MAX_LOAD: f64 = 0.99;

#[derive(Clone, Copy)]
pub(super) enum Sequence {
    Linear,
    Binary,
    Quadratic,
    Double,
}

pub(super) struct Open<'a> {
    sequence: Sequence,
    keys: &'a Keys,
    home: Function,
    step: Function,
    /// More than there are keys.
    slots: Vec<Id>,
}

impl<'a> Open<'a> {
    pub(super) fn new(
        sequence: Sequence,
        keys: &'a Keys,
        load: f64,
        mut draws: Draws,
    ) -> Result<Self, Refusal> {
        if load > MAX_LOAD {
            return Err(format!("open addressing needs a load of at most {MAX_LOAD}"));
        }
        let slots = vec![EMPTY; slots_for(keys, load)];
        Ok(Self { sequence, keys, home: draws.draw(), step: draws.draw(), slots })
    }

    /// Every slot once. The sequences permute a power of two of slots, so they run over the next
    /// such number and pass over, uncounted, the slots that the table does not have.
    #[inline]
    fn probes(&self, key: &[u8]) -> impl Iterator<Item = usize> + use<> {
        let (sequence, len) = (self.sequence, self.slots.len());
        let (home, span) = (self.home.slot(key, len), len.next_power_of_two());
        let step = match sequence {
            Sequence::Double => 2 * self.step.slot(key, span / 2) + 1,
            _ => 1,
        };
        let slot = move |j: usize| match sequence {
            Sequence::Linear if home + j < len => home + j,
            Sequence::Linear => home + j - len,
            Sequence::Binary => home ^ j,
            Sequence::Quadratic => (home + (j as u64 * (j as u64 + 1) / 2) as usize) & (span - 1),
            Sequence::Double => home.wrapping_add(j.wrapping_mul(step)) & (span - 1),
        };
        (0..span).map(slot).filter(move |&slot| slot < len).take(len)
    }

    /// With the key's slot if it is found, or else the first slot that could take it.
    #[inline]
    fn search(&self, key: &[u8]) -> (Found, Option<usize>) {
        let (mut probes, mut free) = (0, None);
        for slot in self.probes(key) {
            probes += 1;
            match self.slots[slot] {
                EMPTY => return (Found { id: None, probes }, free.or(Some(slot))),
                TOMBSTONE => free = free.or(Some(slot)),
                id if self.keys[id] == *key => return (Found { id: Some(id), probes }, Some(slot)),
                _ => {}
            }
        }
        (Found { id: None, probes }, free)
    }
}

impl Scheme for Open<'_> {
    fn find(&self, key: &[u8]) -> Found {
        self.search(key).0
    }

    fn insert(&mut self, id: Id) -> Result<u64, Refusal> {
        let (found, slot) = self.search(&self.keys[id]);
        self.slots[slot.ok_or("the table is full")?] = id;
        Ok(found.probes)
    }

    fn remove(&mut self, key: &[u8]) -> Option<Id> {
        let (found, slot) = self.search(key);
        self.slots[found.id.and(slot)?] = TOMBSTONE;
        found.id
    }

    fn summary(&self) -> Summary {
        let slots = self.slots.len();
        let load = self.keys.len() as f64 / slots as f64;
        let x = 1.0 / (1.0 - load);
        let theory = match self.sequence {
            Sequence::Linear | Sequence::Binary => [(1.0 + x) / 2.0, (1.0 + x * x) / 2.0],
            Sequence::Quadratic | Sequence::Double => [x.ln() / load, x],
        };
        Summary { slots, bytes: size_of_val(&self.slots[..]), theory, facts: Vec::new() }
    }
}
