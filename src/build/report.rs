//! What a build tells its caller.

use crate::stats::Stats;

/// What a finished build did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BuildReport {
    /// The number of distinct keys.
    pub keys: u64,
    /// The number of insertions dropped because their key was already there.
    pub duplicates: u64,
    /// The bytes of keys and values that went through spill files.
    pub spilled_bytes: u64,
    /// Whether the same input gives these same bytes again. It does unless the keys defeated every
    /// seed derived from [`BuildOptions::seed`](crate::BuildOptions::seed), so that one had to come from the system.
    pub reproducible: bool,
    /// What [`Index::stats`](crate::Index::stats) will say.
    pub stats: Stats,
}
