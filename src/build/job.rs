//! What every thread of an attempt needs to know.

use super::budget::Workers;
use super::input::{Collected, Input};
use super::options::BuildOptions;

pub(super) struct Job<'a> {
    pub(super) options: &'a BuildOptions,
    pub(super) input: &'a Input,
    pub(super) workers: Workers,
    pub(super) mean_record_len: u64,
}

impl<'a> Job<'a> {
    /// `reserved` bytes of the budget are kept from the workers.
    pub(super) fn new(
        collected: &'a Collected,
        options: &'a BuildOptions,
        reserved: usize,
    ) -> Self {
        let Collected { bins, input } = collected;
        let bytes: u64 = (0..bins.count()).map(|bin| bins.len(bin)).sum();
        let workers = input.budget.workers(bins.memory() + reserved, input.records());
        Self { options, input, workers, mean_record_len: (bytes / input.records().max(1)).max(1) }
    }
}
