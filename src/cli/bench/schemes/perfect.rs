//! The two static schemes, which draw functions until no keys collide.

use std::collections::HashSet;

use super::super::families::{Draws, Family, Function, bucket_sizes, sum_squares};
use super::super::keys::{Id, Keys};
use super::{EMPTY, Fact, Found, MAX_DRAWS, Refusal, Scheme, Summary, matching};

/// Puts each key in its own slot, or leaves the slots empty if two collide.
fn place(function: &dyn Family, keys: &Keys, ids: &[Id], slots: &mut [Id]) -> bool {
    let apart = ids.iter().all(|&id| {
        std::mem::replace(&mut slots[function.slot(&keys[id], slots.len())], id) == EMPTY
    });
    if !apart {
        slots.fill(EMPTY);
    }
    apart
}

/// One table of n² slots.
pub(super) struct Square<'a> {
    keys: &'a Keys,
    draws: Draws,
    function: Function,
    slots: Vec<Id>,
}

impl<'a> Square<'a> {
    const MAX_KEYS: usize = 4096;
    /// How many functions are tried to learn how many a table takes.
    const TRIALS: usize = 200;

    pub(super) fn new(keys: &'a Keys, mut draws: Draws) -> Result<Self, Refusal> {
        if keys.len() > Self::MAX_KEYS {
            return Err(format!("n² slots are too many for over {} keys", Self::MAX_KEYS));
        }
        let (ids, mut slots): (Vec<_>, _) = (keys.ids().collect(), vec![EMPTY; keys.len().pow(2)]);
        let first = draws.clone();
        let function = (0..MAX_DRAWS)
            .map(|_| draws.draw())
            .find(|function| place(&**function, keys, &ids, &mut slots))
            .ok_or_else(|| format!("each of {MAX_DRAWS} functions had a collision"))?;
        Ok(Self { keys, draws: first, function, slots })
    }

    fn mean_draws(&self) -> f64 {
        let mut draws = self.draws.clone();
        let succeeds = |_: &usize| {
            let (function, mut taken) = (draws.draw(), HashSet::new());
            self.keys.iter().all(|key| taken.insert(function.slot(key, self.slots.len())))
        };
        // The function in use is among them, so at least one succeeds.
        Self::TRIALS as f64 / (0..Self::TRIALS).filter(succeeds).count() as f64
    }
}

impl Scheme for Square<'_> {
    fn find(&self, key: &[u8]) -> Found {
        let id = self.slots[self.function.slot(key, self.slots.len())];
        Found { id: matching(self.keys, id, key), probes: 1 }
    }

    fn is_dynamic(&self) -> bool {
        false
    }

    fn summary(&self) -> Summary {
        Summary {
            slots: self.slots.len(),
            bytes: size_of_val(&self.slots[..]),
            theory: [1.0, 1.0],
            facts: vec![Fact {
                name: "mean_draws",
                measured: self.mean_draws(),
                theory: Some(2.0),
            }],
        }
    }
}

/// FKS with n buckets. They choose from one list of secondary functions, since a function of some
/// families takes megabytes.
pub(super) struct TwoLevel<'a> {
    keys: &'a Keys,
    primary: Function,
    primary_draws: usize,
    secondaries: Vec<Function>,
    buckets: Vec<Bucket>,
    slots: Vec<Id>,
}

struct Bucket {
    start: usize,
    size: u32,
    secondary: u8,
}

impl<'a> TwoLevel<'a> {
    pub(super) fn new(keys: &'a Keys, mut draws: Draws) -> Result<Self, Refusal> {
        let n = keys.len();
        let attempt = |number| {
            let function = draws.draw();
            let sizes = bucket_sizes(&*function, keys, n);
            (sum_squares(&sizes) < 4 * n as u64).then_some((function, sizes, number))
        };
        let (primary, sizes, primary_draws) = (1..=MAX_DRAWS)
            .find_map(attempt)
            .ok_or_else(|| format!("none of {MAX_DRAWS} functions gave Σn_i² under 4n"))?;

        let mut homes: Vec<_> = keys.ids().map(|id| (primary.slot(&keys[id], n), id)).collect();
        homes.sort_unstable();
        let ids: Vec<Id> = homes.into_iter().map(|(_, id)| id).collect();
        let (mut ids, mut slots) = (&ids[..], vec![EMPTY; sum_squares(&sizes) as usize]);
        let (mut buckets, mut secondaries, mut start) = (Vec::with_capacity(n), Vec::new(), 0);
        for size in sizes {
            let members;
            (members, ids) = ids.split_at(size as usize);
            let table = &mut slots[start..][..members.len().pow(2)];
            let separates = |&number: &usize| {
                if number == secondaries.len() {
                    secondaries.push(draws.draw());
                }
                place(&*secondaries[number], keys, members, table)
            };
            let secondary = (0..MAX_DRAWS)
                .find(separates)
                .ok_or_else(|| format!("none of {MAX_DRAWS} functions parted a bucket's keys"))?;
            buckets.push(Bucket { start, size, secondary: secondary as u8 });
            start += table.len();
        }
        Ok(Self { keys, primary, primary_draws, secondaries, buckets, slots })
    }
}

impl Scheme for TwoLevel<'_> {
    fn find(&self, key: &[u8]) -> Found {
        let bucket = &self.buckets[self.primary.slot(key, self.buckets.len())];
        if bucket.size == 0 {
            return Found { id: None, probes: 1 };
        }
        let secondary = &self.secondaries[usize::from(bucket.secondary)];
        let slot = bucket.start + secondary.slot(key, (bucket.size as usize).pow(2));
        Found { id: matching(self.keys, self.slots[slot], key), probes: 2 }
    }

    fn is_dynamic(&self) -> bool {
        false
    }

    fn summary(&self) -> Summary {
        let (slots, bound) = (self.slots.len(), 2.0 * self.keys.len() as f64 - 1.0);
        Summary {
            slots,
            bytes: size_of_val(&self.slots[..]) + size_of_val(&self.buckets[..]),
            theory: [2.0, 2.0],
            facts: vec![
                Fact { name: "sum_squares", measured: slots as f64, theory: Some(bound) },
                Fact { name: "primary_draws", measured: self.primary_draws as f64, theory: None },
            ],
        }
    }
}
