//! What a build tells its caller.

use crate::stats::Stats;

/// What a build did, from [`Builder::finish`](crate::Builder::finish).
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
    /// The bytes of keys and values that went through temporary files, as those do which exceed the
    /// [memory budget](crate::BuildOptions::memory).
    pub spilled_bytes: u64,
    /// Whether the same input and options give this same file again. They do unless every hash
    /// function derived from [`BuildOptions::seed`](crate::BuildOptions::seed) failed on these
    /// keys, so that the build had to take a random seed from the system.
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
