//! What a merge may not do. It is an update of its first index, and has the same guards.

use std::path::{Path, PathBuf};

use super::output::check_output;
use super::overlaps::{check_merged_ranges, check_merged_rules};
use super::review::{Review, has_trimmed_text};
use super::{IngestOptions, Provenance, Summary};
use crate::input::{Format, same_name};
use crate::problem::{Outcome, Problem, bail, problem};
use crate::text::shown;
use crate::{OpenOptions, ShardedIndex};

/// Writes the union of some indexes, if that wipes no values and the output may be replaced.
pub fn merge(paths: &[PathBuf], output: &Path, options: &IngestOptions) -> Outcome<Summary> {
    check_output(output, &[], paths.first().is_some_and(|it| it.is_dir()), options.overwrite)?;
    let open = |path| OpenOptions::new().encoded_values(true).open_shards(path, [0]);
    let indexes = paths.iter().map(open).collect::<Result<Vec<_>, _>>()?;
    let mut warnings = compare(&indexes)?;
    let provenances = indexes.iter().map(Provenance::of).collect::<Result<Vec<_>, _>>()?;
    warnings.extend(check_overlaps(paths, &provenances)?);
    if options.strict && !warnings.is_empty() {
        return Err(warnings.remove(0).strictly());
    }
    let (mut build, first) = (options.build.clone(), indexes.first());
    let schema = first.and_then(|first| first.schema().cloned());
    let is_trimmed = first.is_some_and(|first| has_trimmed_text(&first.stats()));
    let review = Review { is_trimmed, ..Review::default() };
    // Windows cannot replace a file that is mapped.
    drop(indexes);
    if options.strict {
        review.enforce(&mut build);
    }
    if options.forgets_input {
        build.provenance = Some(Default::default());
    } else if provenances.iter().any(|it| it.has_ranges) {
        build.provenance = Some(Provenance { has_ranges: true, ..provenances[0].clone() }.encode());
    }
    let report = build.merge(paths, output).map_err(|error| review.explain(error))?;
    warnings.extend(review.warnings(&report));
    Ok(Summary {
        is_new: false,
        report,
        schema,
        warnings,
        first_key: None,
        insertions: 0,
        deletions: 0,
    })
}

/// Ranges and rules bear on each other, and the keys that they gave no longer say how.
fn check_overlaps(paths: &[PathBuf], provenances: &[Provenance]) -> Outcome<Option<Problem>> {
    let open = |at: usize| OpenOptions::new().encoded_values(true).open_sharded(&paths[at]);
    let mut warning = None;
    for (at, provenance) in provenances.iter().enumerate() {
        if !provenance.has_ranges && provenance.list != Some(Format::Adblock) {
            continue;
        }
        let own = open(at)?;
        for other in (0..paths.len()).filter(|&other| other != at).map(open) {
            let other = other?;
            if other.key_type() != own.key_type() || !own.has_values() {
                continue;
            } else if provenance.has_ranges {
                check_merged_ranges(&own, &other)?;
            } else if warning.is_none() {
                warning = check_merged_rules(&own, &other)?;
            }
        }
    }
    Ok(warning)
}

/// Refuses keys alone beside keys with values, and warns of keys that may mean different things.
/// An index without keys suits any other, and the library compares key types and columns.
fn compare(indexes: &[ShardedIndex]) -> Outcome<Vec<Problem>> {
    let (mut filled, mut warnings) = (indexes.iter().filter(|it| !it.is_empty()), Vec::new());
    let Some(first) = filled.next() else { return Ok(warnings) };
    let is_comparable = |other: &&ShardedIndex| {
        other.key_type() == first.key_type() && other.schema().is_some() == first.schema().is_some()
    };
    let key_of = |index| Provenance::of(index).map(|it| it.key.filter(|key| !key.is_number()));
    for other in filled.filter(is_comparable) {
        if other.has_values() != first.has_values() {
            let [with, without] = if first.has_values() { [first, other] } else { [other, first] };
            bail!(Values => "{} has values and {} has none, so a merge would give keys empty values; build them both with values, or both without", shown(with.path()), shown(without.path()));
        }
        if let Some((own, theirs)) = key_of(first)?.zip(key_of(other)?)
            && first.has_values()
            && !same_name(own.name.as_bytes(), &theirs.name)
        {
            warnings.push(problem!(Misread => "the keys of {} came from the column {}, and those of {} from {}; if they are the same kind of key, give the columns one name", shown(first.path()), own.shown(), shown(other.path()), theirs.shown()));
        }
    }
    Ok(warnings)
}
