//! What a build tells its caller.

use crate::stats::Stats;

/// What a finished build did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BuildReport {
    /// The number of distinct keys.
    pub keys: u64,
    /// The number of insertions whose key was already there, unless
    /// [all values are kept](crate::Duplicates::All).
    pub duplicates: u64,
    /// How many of the keys are new. In a build from nothing, all are.
    pub added: u64,
    /// How many of its keys an update took out of the index.
    pub deleted: u64,
    /// The bytes of keys and values that went through spill files.
    pub spilled_bytes: u64,
    /// Whether the same input gives these same bytes again. It does unless the keys defeated every
    /// seed derived from [`BuildOptions::seed`](crate::BuildOptions::seed), so that one had to come from the system.
    pub reproducible: bool,
    /// What [`Index::stats`](crate::Index::stats) will say.
    pub stats: Stats,
}

impl BuildReport {
    /// For a shard that an update has left as it was.
    pub(super) fn unchanged(stats: Stats) -> Self {
        let (keys, reproducible) = (stats.keys, true);
        Self { keys, duplicates: 0, added: 0, deleted: 0, spilled_bytes: 0, reproducible, stats }
    }
}
