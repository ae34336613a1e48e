//! The classic dictionaries. Each holds 32-bit ids, and compares keys in the list that all share.

mod chaining;
mod cuckoo;
mod direct;
mod open;
mod perfect;
#[cfg(test)]
mod tests;

use clap::ValueEnum;

use super::families::Draws;
use super::keys::{Id, Keys};
use open::{Open, Sequence};

const EMPTY: Id = Id::MAX;

/// How many functions a scheme tries before it blames the family. A universal one fails this often
/// with probability under 2⁻⁶⁴.
const MAX_DRAWS: usize = 64;

/// Why a scheme cannot take the keys.
pub(super) type Refusal = String;

/// The end of a search, and how many slots or chain links it looked at.
#[derive(Clone, Copy)]
pub(super) struct Found {
    pub(super) id: Option<Id>,
    pub(super) probes: u64,
}

/// A dictionary with room for all of a list of keys.
pub(super) trait Scheme: Sync {
    fn find(&self, key: &[u8]) -> Found;

    /// A dynamic scheme starts empty. A static one starts full, and cannot change.
    fn is_dynamic(&self) -> bool {
        true
    }

    /// Adds a key of the list unless it is there already, and returns the probes that took.
    fn insert(&mut self, _id: Id) -> Result<u64, Refusal> {
        Err("it is static".into())
    }

    fn remove(&mut self, _key: &[u8]) -> Option<Id> {
        None
    }

    /// To be asked when it is full.
    fn summary(&self) -> Summary;
}

pub(super) struct Summary {
    pub(super) slots: usize,
    /// Without the keys and the hash functions.
    pub(super) bytes: usize,
    /// The mean probes that theory gives for a hit and a miss.
    pub(super) theory: [f64; 2],
    pub(super) facts: Vec<Fact>,
}

/// Something else that theory speaks of.
pub(super) struct Fact {
    /// Its JSON name.
    pub(super) name: &'static str,
    pub(super) measured: f64,
    pub(super) theory: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(super) enum Kind {
    /// A slot for every integer from the least key to the greatest
    Direct,
    /// A linked list for each slot
    Chaining,
    /// Slots i, i + 1, i + 2, …
    Linear,
    /// Slots i, i XOR 1, i XOR 2, …
    Binary,
    /// Slots i, i + 1, i + 3, i + 6, …
    Quadratic,
    /// Slots i, i + s, i + 2s, …, with s from a second function
    Double,
    /// Two tables, and a slot for each key in either
    Cuckoo,
    /// One table of n² slots with no collisions
    Square,
    /// FKS as published: n buckets, and n_i² slots for a bucket of n_i keys
    TextbookFks,
}

impl Kind {
    /// `keys` are distinct, and at least one.
    pub(super) fn create<'a>(
        self,
        keys: &'a Keys,
        load: f64,
        draws: Draws,
    ) -> Result<Box<dyn Scheme + 'a>, Refusal> {
        Ok(match self {
            Self::Direct => Box::new(direct::Direct::new(keys)?),
            Self::Chaining => Box::new(chaining::Chaining::new(keys, load, draws)),
            Self::Linear => Box::new(Open::new(Sequence::Linear, keys, load, draws)?),
            Self::Binary => Box::new(Open::new(Sequence::Binary, keys, load, draws)?),
            Self::Quadratic => Box::new(Open::new(Sequence::Quadratic, keys, load, draws)?),
            Self::Double => Box::new(Open::new(Sequence::Double, keys, load, draws)?),
            Self::Cuckoo => Box::new(cuckoo::Cuckoo::new(keys, load, draws)),
            Self::Square => Box::new(perfect::Square::new(keys, draws)?),
            Self::TextbookFks => Box::new(perfect::TwoLevel::new(keys, draws)?),
        })
    }
}

fn slots_for(keys: &Keys, load: f64) -> usize {
    (keys.len() as f64 / load).ceil() as usize
}

/// The id in a slot, if that is this key's.
#[inline]
fn matching(keys: &Keys, id: Id, key: &[u8]) -> Option<Id> {
    (id != EMPTY && keys[id] == *key).then_some(id)
}
