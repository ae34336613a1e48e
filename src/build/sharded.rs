//! Building a sharded index: insertions are set aside by shard, each shard is built in turn, and
//! the manifest lists them.

use super::attempt;
use super::collect::{Collected, Collector};
use super::options::BuildOptions;
use super::publish::Output;
use super::report::BuildReport;
use super::set_output::{NewSet, SetOutput};
use crate::error::{Error, Result};
use crate::format::manifest::{Manifest, Shard, shard_of_stored};
use crate::hash::Draw;
use crate::spill::Staged;
use crate::stats::Stats;

/// Builds the shards and publishes the set.
pub(super) fn build(
    output: &SetOutput,
    collected: &Collected,
    options: &BuildOptions,
) -> Result<BuildReport> {
    let build = SetBuild { shards: output.shards() };
    output.replace(&options.observer, |set| build.write_set(collected, options, set))
}

struct SetBuild {
    shards: usize,
}

impl SetBuild {
    fn write_set(
        &self,
        collected: &Collected,
        options: &BuildOptions,
        set: &mut NewSet<'_>,
    ) -> Result<(Manifest, BuildReport)> {
        let mut reports = Vec::new();
        for number in 0..self.shards {
            let mut output = set.shard_file(number)?;
            let report = self.build_shard(number, collected, options, &mut output)?;
            set.publish(number, &Shard::of(&report.stats), output)?;
            reports.push(report);
        }
        let shards = reports.iter().map(|report| Shard::of(&report.stats)).collect();
        let manifest =
            Manifest { key_type: options.key_type, flags: collected.input.flags, shards };
        let stats = Stats {
            checksum: manifest.checksum(),
            ..Stats::sum(reports.iter().map(|report| report.stats.clone()))
        };
        let report = BuildReport {
            keys: stats.keys,
            duplicates: collected.input.records - stats.keys,
            spilled_bytes: collected.spilled_bytes()
                + reports.iter().map(|report| report.spilled_bytes).sum::<u64>(),
            reproducible: reports.iter().all(|report| report.reproducible),
            stats,
        };
        Ok((manifest, report))
    }

    fn build_shard(
        &self,
        number: usize,
        all: &Collected,
        options: &BuildOptions,
        output: &mut Output,
    ) -> Result<BuildReport> {
        let budget = all.input.budget.less(all.bins.memory());
        let mut collector =
            Collector::for_shard(options, budget, all.input.draw.clone(), &all.input);
        self.for_each(number, all, |record| collector.adopt(record))?;
        let mut outcome = attempt::construct(collector.finish()?, options, output, Draw::new);
        if let Ok(report) = &mut outcome {
            // Every shard shares the one blob file.
            report.spilled_bytes -= all.input.blobs.len();
        }
        if let Err(Error::Conflict { first, second, .. }) = &mut outcome {
            // These count the shard's insertions, and the caller knows only the whole input's.
            let (local, mut seen) = ([*first, *second], 0);
            self.for_each(number, all, |record| {
                for (wanted, position) in local.into_iter().zip([&mut *first, &mut *second]) {
                    if seen == wanted {
                        *position = record.position;
                    }
                }
                seen += 1;
                Ok(())
            })?;
        }
        outcome
    }

    /// Visits a shard's records in the order they came.
    fn for_each(
        &self,
        number: usize,
        all: &Collected,
        mut visit: impl FnMut(&Staged<'_>) -> Result<()>,
    ) -> Result<()> {
        let shared = all.bins.count() < self.shards;
        all.bins.for_each(number % all.bins.count(), |bytes| {
            let Some(record) = Staged::parse(bytes) else { return Ok(None) };
            if !shared || shard_of_stored(&record.key(&all.input.blobs)?, self.shards) == number {
                visit(&record)?;
            }
            Ok(Some(record.bytes.len()))
        })
    }
}
