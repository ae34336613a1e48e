//! The outer FKS loop: draw a primary hash, try it, and draw again until the buckets are small.

use std::path::Path;

use rand::rngs::{SysRng, Xoshiro256PlusPlus};
use rand::{Rng, SeedableRng, TryRng};

use super::dedupe::{self, Counts};
use super::encode::{encode, measure_lists};
use super::extras::{Contents, Extras};
use super::job::Job;
use super::late_packing::LatePacking;
use super::measure::Measurer;
use super::write::write_file;
use crate::build::collect::input::{Collected, Input};
use crate::build::options::{BuildOptions, Duplicates};
use crate::build::publish::Output;
use crate::build::report::BuildReport;
use crate::error::{Error, Result};
use crate::format::header::Header;
use crate::format::sections::VECTORS;
use crate::hash::{Draw, KeyHash};
use crate::layout::Stop;
use crate::limits::MAX_KEYS;
use crate::value::{Encoder, Encoding};

/// Attempts whose seeds derive from the first. Anyone can work those out and choose keys to defeat
/// them all, so later seeds come from the operating system.
const REPRODUCIBLE_ATTEMPTS: u32 = 16;
const MAX_ATTEMPTS: u32 = 48;

/// A file that is ready to be published.
pub(in crate::build) struct Built {
    pub(in crate::build) report: BuildReport,
    pub(in crate::build) header: Header,
}

/// What has become of the values that need an encoding, after the first passes.
#[allow(clippy::large_enum_variant, reason = "a build has one")]
enum Values {
    /// They are to be packed as these parts are placed.
    Loose(dedupe::Survey),
    /// The new records, and any vectors.
    Stored((Collected, Option<Contents>)),
}

/// Writes the whole index to `output`.
pub(in crate::build) fn construct(
    mut collected: Collected,
    options: &BuildOptions,
    mut extras: Extras,
    output: &mut Output,
    draw: impl Fn(KeyHash, u64) -> Draw,
) -> Result<Built> {
    let (input, path) = (collected.input.clone(), output.path().to_owned());
    let (encoding, mut before_encoding) = (options.encoding_for(input.flags), None);
    let (mut late_encoder, mut surveyed) = (None, None);
    if !encoding.is_plain() {
        let first = until_hash_suits(collected, options, &path, &draw, |collected, _| {
            let job = Job::new(collected, options, input.bin_memory);
            let (mut survey, mut encoder) = survey_and_measure(collected, &job, &encoding)?;
            let counts = (survey.counts.added, std::mem::take(&mut survey.counts.effects));
            let values = match (LatePacking { encoder: &encoder, path: &path }).suits(&survey, &job)
            {
                true => Values::Loose(survey),
                false => Values::Stored(encode(&survey, &job, &mut encoder, &path)?),
            };
            Ok((encoder, values, counts))
        })?;
        let (encoder, values, counts) = first.made;
        let mut sections = Vec::from_iter(
            encoder.sections().into_iter().map(|(name, it)| (name, Contents::Held(it))),
        );
        let mut spilled = 0;
        match values {
            Values::Stored((encoded, vectors)) => {
                sections.extend(vectors.map(|vectors| (VECTORS, vectors)));
                (spilled, collected) = (first.collected.bins.file().len(), encoded);
            }
            Values::Loose(survey) => {
                (late_encoder, surveyed, collected) = (Some(encoder), Some(survey), first.collected)
            }
        }
        extras.sections.splice(..0, sections);
        before_encoding = Some((counts, spilled, first.is_reproducible));
    }
    let packing = late_encoder.as_ref().map(|encoder| LatePacking { encoder, path: &path });
    let last = until_hash_suits(collected, options, &path, &draw, |collected, number| {
        let job =
            Job::new(collected, options, if packing.is_some() { input.bin_memory } else { 0 });
        let mut survey = surveyed.take().map_or_else(|| survey(collected, &job, None), Ok)?;
        if let Some(census) = packing.and_then(|it| it.census(&survey.counts.census)) {
            survey.counts.census = census;
        }
        let counts = (survey.counts.added, std::mem::take(&mut survey.counts.effects));
        Ok((write_file(output.start()?, &job, survey, (&extras, packing), number)?, counts))
    })?;
    let ((stats, header), counts) = last.made;
    let ((added, effects), spilled, was_reproducible) =
        before_encoding.unwrap_or((counts, 0, true));
    let Input { inherited, deletions, positions, .. } = input;
    let repeats = positions - inherited.id_limit - deletions - added;
    let report = BuildReport {
        keys: stats.keys,
        duplicates: if options.rule() == Duplicates::All && encoding.lists { 0 } else { repeats },
        added,
        deleted: inherited.records + added - stats.keys,
        changed: effects.changed,
        misfits: effects.misfits,
        spilled_bytes: spilled + last.collected.spilled_bytes(),
        reproducible: was_reproducible && last.is_reproducible,
        ..BuildReport::unchanged(stats)
    };
    Ok(Built { report, header })
}

/// Counts and numbers the keys. A conflict's positions count from the first that is not inherited.
fn survey(
    collected: &Collected,
    job: &Job<'_>,
    measurer: Option<&Measurer<'_>>,
) -> Result<dedupe::Survey, Stop> {
    let mut outcome = dedupe::survey(&collected.bins, job, measurer);
    match &mut outcome {
        Err(Stop::Failed(Error::Conflict { first, second, .. })) => {
            let inherited = job.input.inherited;
            [first, second].into_iter().for_each(|it| *it = it.saturating_sub(inherited.id_limit));
        }
        Ok(dedupe::Survey { counts: Counts { id_limit, .. }, .. }) if *id_limit > MAX_KEYS => {
            return Err(Error::IdsUsedUp.into());
        }
        _ => {}
    }
    outcome
}

/// The same, and settles how the values are stored.
fn survey_and_measure<'e>(
    collected: &Collected,
    job: &Job<'_>,
    encoding: &'e Encoding,
) -> Result<(dedupe::Survey, Encoder<'e>), Stop> {
    let (measurer, joins_lists) =
        (Measurer::new(encoding, job), job.options.rule() == Duplicates::All);
    let mut survey = survey(collected, job, (!joins_lists).then_some(&measurer))?;
    if joins_lists {
        measure_lists(&mut survey, job, &measurer)?;
    }
    Ok((survey, measurer.finish()))
}

/// What came of the first attempt that did not ask for another hash.
pub(in crate::build) struct Success<T> {
    pub(in crate::build) made: T,
    collected: Collected,
    is_reproducible: bool,
}

/// Calls `attempt` with the records and its number, binned by one hash after another.
pub(in crate::build) fn until_hash_suits<T>(
    mut collected: Collected,
    options: &BuildOptions,
    path: &Path,
    draw: impl Fn(KeyHash, u64) -> Draw,
    mut attempt: impl FnMut(&Collected, u32) -> Result<T, Stop>,
) -> Result<Success<T>> {
    // Not seeded with the seed itself, whose words are the first attempt's multipliers.
    let mut seeds = Xoshiro256PlusPlus::seed_from_u64(!collected.input.draw.parameters[0]);
    for number in 1..=MAX_ATTEMPTS {
        let mut outcome = attempt(&collected, number);
        if let Err(Stop::Rehash(kind)) = outcome {
            let seed = collected.input.draw.parameters[0];
            collected = collected.redraw(draw(kind, seed), &options.observer)?;
            outcome = attempt(&collected, number);
        }
        match outcome {
            Ok(made) => {
                let is_reproducible = number <= REPRODUCIBLE_ATTEMPTS;
                return Ok(Success { made, collected, is_reproducible });
            }
            Err(Stop::Failed(error)) => return Err(error),
            Err(Stop::Redraw | Stop::Rehash(_)) => {}
        }
        let seed = match number {
            ..REPRODUCIBLE_ATTEMPTS => seeds.next_u64(),
            MAX_ATTEMPTS => break,
            _ => SysRng.try_next_u64().map_err(|error| {
                Error::io("draw a random seed for", path)(std::io::Error::other(error.to_string()))
            })?,
        };
        let kind = collected.input.draw.kind;
        collected = collected.redraw(draw(kind, seed), &options.observer)?;
    }
    Err(Error::NoHashFound { attempts: MAX_ATTEMPTS })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::build::collect::Collector;
    use crate::build::collect::budget::Budget;

    /// No hash on offer behaves so badly, hence a test from the inside.
    #[test]
    fn a_hash_that_always_collides_ends_in_an_error() {
        let constant =
            |_, seed| Draw { parameters: [seed, 0, 0, 0], ..Draw::new(KeyHash::KarpRabin, seed) };
        let (dir, options) = (tempfile::tempdir().unwrap(), BuildOptions::new());
        let mut output = Output::prepare(&dir.path().join("out.idx")).unwrap();
        let mut collector = Collector::new(
            &options,
            (Budget::new(&options).unwrap(), constant(KeyHash::KarpRabin, 0)),
            None,
            dir.path(),
        )
        .unwrap();
        collector.insert(b"apple", None).unwrap();
        collector.insert(b"pear", None).unwrap();

        let outcome = construct(
            collector.finish().unwrap(),
            &options,
            Extras::default(),
            &mut output,
            constant,
        );

        assert!(matches!(outcome, Err(Error::NoHashFound { attempts: MAX_ATTEMPTS })));
        drop(output);
        assert_eq!(dir.path().read_dir().unwrap().count(), 0);
    }
}
