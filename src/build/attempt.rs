//! The outer FKS loop: draw a primary hash, try it, and draw again until the buckets are small.

use rand::rngs::{SysRng, Xoshiro256PlusPlus};
use rand::{Rng, SeedableRng, TryRng};

use super::collect::Collected;
use super::dedupe::{self, Survey};
use super::job::Job;
use super::number::Numbering;
use super::options::BuildOptions;
use super::publish::Output;
use super::report::BuildReport;
use super::write::write_file;
use crate::error::{Error, Result};
use crate::format;
use crate::hash::{Draw, KeyHash};
use crate::layout::Stop;
use crate::stats::Stats;

/// Attempts whose seeds derive from the first. Anyone can work those out and choose keys to defeat
/// them all, so later seeds come from the operating system.
const REPRODUCIBLE_ATTEMPTS: u32 = 16;
const MAX_ATTEMPTS: u32 = 48;

/// Writes the whole index to `output`, ready to be published.
pub(super) fn construct(
    mut collected: Collected,
    options: &BuildOptions,
    output: &mut Output,
    draw: impl Fn(KeyHash, u64) -> Draw,
) -> Result<BuildReport> {
    // Not seeded with the seed itself, whose words are the first attempt's multipliers.
    let mut seeds = Xoshiro256PlusPlus::seed_from_u64(!options.seed);
    for number in 1..=MAX_ATTEMPTS {
        let mut outcome = attempt(&collected, options, output, number);
        if let Err(Stop::Rehash(kind)) = outcome {
            let seed = collected.input.draw.parameters[0];
            collected = collected.redraw(draw(kind, seed), &options.observer)?;
            outcome = attempt(&collected, options, output, number);
        }
        match outcome {
            Ok(stats) => {
                return Ok(BuildReport {
                    keys: stats.keys,
                    duplicates: collected.input.records - stats.keys,
                    spilled_bytes: collected.spilled_bytes(),
                    reproducible: number <= REPRODUCIBLE_ATTEMPTS,
                    stats,
                });
            }
            Err(Stop::Failed(error)) => return Err(error),
            Err(Stop::Redraw | Stop::Rehash(_)) => {}
        }
        let seed = match number {
            ..REPRODUCIBLE_ATTEMPTS => seeds.next_u64(),
            MAX_ATTEMPTS => break,
            _ => SysRng.try_next_u64().map_err(|error| {
                Error::io("draw a random seed for", output.path())(std::io::Error::other(
                    error.to_string(),
                ))
            })?,
        };
        let kind = collected.input.draw.kind;
        collected = collected.redraw(draw(kind, seed), &options.observer)?;
    }
    Err(Error::NoHashFound { attempts: MAX_ATTEMPTS })
}

fn attempt(
    collected: &Collected,
    options: &BuildOptions,
    output: &mut Output,
    number: u32,
) -> Result<Stats, Stop> {
    let Collected { bins, input } = collected;
    let bytes: u64 = (0..bins.count()).map(|bin| bins.len(bin)).sum();
    let workers = input.budget.workers(bins.memory(), input.records);
    let job =
        Job { options, input, workers, mean_record_len: (bytes / input.records.max(1)).max(1) };

    let mut numbering = Numbering::new(&job);
    let Survey { parts, census } = dedupe::survey(bins, &job, &numbering)?;
    format::check_key_count(census.keys)?;
    numbering.finish(&parts, &job)?;
    write_file(output.start()?, &job, &census, (parts, numbering), number)
}

#[cfg(test)]
mod tests {
    use super::super::budget::Budget;
    use super::super::collect::Collector;
    use super::*;

    /// No hash on offer behaves so badly, hence a test from the inside.
    #[test]
    fn a_hash_that_always_collides_ends_in_an_error() {
        let constant =
            |_, seed| Draw { parameters: [seed, 0, 0, 0], ..Draw::new(KeyHash::KarpRabin, seed) };
        let (dir, options) = (tempfile::tempdir().unwrap(), BuildOptions::new());
        let mut output = Output::prepare(&dir.path().join("out.idx")).unwrap();
        let mut collector = Collector::new(
            &options,
            Budget::new(&options).unwrap(),
            constant(KeyHash::KarpRabin, 0),
            dir.path(),
        )
        .unwrap();
        collector.insert(b"apple", None).unwrap();
        collector.insert(b"pear", None).unwrap();

        let outcome = construct(collector.finish().unwrap(), &options, &mut output, constant);

        assert!(matches!(outcome, Err(Error::NoHashFound { attempts: MAX_ATTEMPTS })));
        drop(output);
        assert_eq!(dir.path().read_dir().unwrap().count(), 0);
    }
}
