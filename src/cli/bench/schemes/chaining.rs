//! Chaining. A probe is a comparison with a key, so an empty chain takes none.

use super::super::families::{Draws, Function};
use super::super::keys::{Id, Keys};
use super::{EMPTY, Fact, Found, Refusal, Scheme, Summary, slots_for};

pub(super) struct Chaining<'a> {
    keys: &'a Keys,
    function: Function,
    heads: Vec<Id>,
    /// The key after each key in its chain.
    next: Vec<Id>,
}

impl<'a> Chaining<'a> {
    pub(super) fn new(keys: &'a Keys, load: f64, mut draws: Draws) -> Self {
        let (heads, next) = (vec![EMPTY; slots_for(keys, load)], vec![EMPTY; keys.len()]);
        Self { keys, function: draws.draw(), heads, next }
    }

    pub(super) fn chain(&self, slot: usize) -> impl Iterator<Item = Id> {
        let link = |id: Id| (id != EMPTY).then_some(id);
        std::iter::successors(link(self.heads[slot]), move |&id| link(self.next[id as usize]))
    }

    fn slot(&self, key: &[u8]) -> usize {
        self.function.slot(key, self.heads.len())
    }

    fn search(&self, slot: usize, key: &[u8]) -> Found {
        let mut probes = 0;
        let id = self.chain(slot).inspect(|_| probes += 1).find(|&id| self.keys[id] == *key);
        Found { id, probes }
    }
}

impl Scheme for Chaining<'_> {
    fn find(&self, key: &[u8]) -> Found {
        self.search(self.slot(key), key)
    }

    fn insert(&mut self, id: Id) -> Result<u64, Refusal> {
        let slot = self.slot(&self.keys[id]);
        let found = self.search(slot, &self.keys[id]);
        if found.id.is_none() {
            self.next[id as usize] = std::mem::replace(&mut self.heads[slot], id);
        }
        Ok(found.probes)
    }

    fn remove(&mut self, key: &[u8]) -> Option<Id> {
        let slot = self.slot(key);
        let id = self.search(slot, key).id?;
        let before = self.chain(slot).take_while(|&other| other != id).last();
        let after = self.next[id as usize];
        *before.map_or(&mut self.heads[slot], |before| &mut self.next[before as usize]) = after;
        Some(id)
    }

    fn summary(&self) -> Summary {
        let slots = self.heads.len();
        let load = self.keys.len() as f64 / slots as f64;
        let longest = (0..slots).map(|slot| self.chain(slot).count()).max().unwrap_or(0);
        let theory = Some(usual_longest(slots, load));
        Summary {
            slots,
            bytes: size_of::<Id>() * (slots + self.next.len()),
            theory: [1.0 + load / 2.0, load],
            facts: vec![Fact { name: "longest_chain", measured: longest as f64, theory }],
        }
    }
}

/// The median of the longest of `slots` chains with Poisson lengths.
fn usual_longest(slots: usize, load: f64) -> f64 {
    let (mut length, mut exactly) = (0.0, (-load).exp());
    let mut at_most = exactly;
    while at_most.powf(slots as f64) < 0.5 {
        length += 1.0;
        exactly *= load / length;
        at_most += exactly;
    }
    length
}
