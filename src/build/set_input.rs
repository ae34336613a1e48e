//! The insertions into a sharded index, set aside by shard.

use super::budget::Budget;
use super::collect::Collector;
use super::input::Collected;
use super::options::BuildOptions;
use crate::error::Result;
use crate::format::manifest::shard_of_stored;
use crate::hash::Draw;
use crate::spill::Staged;

pub(super) struct SetInput<'a> {
    pub(super) all: &'a Collected,
    pub(super) options: &'a BuildOptions,
    pub(super) shards: usize,
    /// What is left for each shard's build.
    pub(super) budget: Budget,
}

impl<'a> SetInput<'a> {
    pub(super) fn new(all: &'a Collected, options: &'a BuildOptions, shards: usize) -> Self {
        Self { all, options, shards, budget: all.input.budget.less(all.bins.memory()) }
    }

    /// An empty collector for one shard, which may start from a seed of its own.
    pub(super) fn collector(&self, seed: Option<u64>) -> Collector {
        let draw = &self.all.input.draw;
        let draw = seed.map_or_else(|| draw.clone(), |seed| Draw::new(draw.kind, seed));
        Collector::for_shard(self.options, self.budget, draw, &self.all.input)
    }

    /// Visits a shard's records in the order they came.
    pub(super) fn for_each(
        &self,
        number: usize,
        mut visit: impl FnMut(&Staged<'_>) -> Result<()>,
    ) -> Result<()> {
        let Collected { bins, input } = self.all;
        let shared = bins.count() < self.shards;
        bins.for_each(number % bins.count(), |bytes| {
            let Some(record) = Staged::parse(bytes) else { return Ok(None) };
            if !shared || shard_of_stored(&record.key(&input.blobs)?, self.shards) == number {
                visit(&record)?;
            }
            Ok(Some(record.bytes.len()))
        })
    }

    pub(super) fn is_empty(&self, number: usize) -> Result<bool> {
        let mut is_empty = true;
        self.for_each(number, |_| {
            is_empty = false;
            Ok(())
        })?;
        Ok(is_empty)
    }
}
