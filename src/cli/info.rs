//! `fks info`.

use std::fmt::Write;
use std::path::PathBuf;

use indicatif::{HumanBytes, HumanCount};
use serde_json::json;

use super::{Status, output};
use crate::input::Outcome;
use crate::read::Sample;
use crate::text::{escaped, shown};
use crate::{ShardedIndex, Stats};

const EXAMPLES: &str = "\
Describe an index: its keys, its buckets, where its bytes go, and how much of it is in memory.

Examples:
  fks info words.idx
  fks info --json words.idx | jq .keys";

/// Buckets are in hash order, so the first are a fair sample, and `info` is quick at any size.
const SAMPLED_BUCKETS: usize = 1 << 17;

#[derive(clap::Args)]
#[command(long_about = EXAMPLES)]
pub(super) struct Args {
    /// An index, or a directory of shards
    index: PathBuf,

    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

struct Info {
    stats: Stats,
    shards: usize,
    resident: Option<u64>,
    /// The bytes of the header and of each section.
    sections: Vec<(String, u64)>,
    sample: Sample,
}

pub(super) fn run(args: Args) -> Outcome<Status> {
    let set = ShardedIndex::open(&args.index)?;
    // Taken first, since sampling reads pages in.
    let resident = set.resident_bytes();
    let (mut sections, mut sample) = (Vec::<(String, u64)>::new(), Sample::default());
    for (index, _) in set.open_shards() {
        let listed = &index.header().sections;
        let header = ("header".into(), listed.first().map_or(0, |first| first.range().start));
        for (name, len) in [header]
            .into_iter()
            .chain(listed.iter().map(|section| (section.name(), section.range().len())))
        {
            match sections.iter_mut().find(|(known, _)| *known == name) {
                Some((_, total)) => *total += len as u64,
                None => sections.push((name.into_owned(), len as u64)),
            }
        }
        index.sample(SAMPLED_BUCKETS.div_ceil(set.shard_count()), &mut sample)?;
    }
    let info = Info { stats: set.stats(), shards: set.shard_count(), resident, sections, sample };
    output::print(if args.json {
        info.json()
    } else {
        format!("{}\n{}", shown(&args.index), info.text())
    })?;
    Ok(Status::Success)
}

impl Info {
    fn json(&self) -> String {
        let stats = &self.stats;
        let sections: serde_json::Map<_, _> =
            self.sections.iter().map(|(name, len)| (name.clone(), json!(len))).collect();
        let object = json!({
            "keys": stats.keys,
            "buckets": stats.buckets,
            "sum_squares": stats.sum_squares,
            "largest_bucket": stats.largest_bucket,
            "primary_attempts": stats.primary_attempts,
            "file_bytes": stats.file_bytes,
            "format_version": stats.format_version,
            "shards": self.shards,
            "key_type": stats.key_type.to_string(),
            "key_len": stats.key_len,
            "cleaning": stats.cleaning.to_string(),
            "has_values": stats.has_values,
            "has_reverse": stats.has_reverse,
            "hash": stats.hash.to_string(),
            // Strings, since many JSON readers round numbers above 2⁵³.
            "seed": format!("{:#x}", stats.seed),
            "checksum": format!("{:016x}", stats.checksum),
            "resident_bytes": self.resident,
            "section_bytes": sections,
            "sampled_bucket_sizes": self.sample.sizes,
        });
        format!("{object:#}\n")
    }

    fn text(&self) -> String {
        let stats = &self.stats;
        let per_key = |bytes: u64| bytes as f64 / stats.keys.max(1) as f64;
        let percent = |part: u64, whole: u64| 100.0 * part as f64 / whole.max(1) as f64;
        let yes = |is| if is { "yes" } else { "no" };
        let length =
            stats.key_len.map_or("of varying length".into(), |len| format!("each {len} bytes"));
        let resident =
            |bytes| format!("{} ({:.0}%)", HumanBytes(bytes), percent(bytes, stats.file_bytes));
        let mut text = String::new();
        let mut line = |line: String| _ = writeln!(text, "{line}");
        for (name, value) in [
            (
                "keys",
                format!(
                    "{} ({}, {}, {length})",
                    HumanCount(stats.keys),
                    stats.key_type,
                    stats.cleaning
                ),
            ),
            ("values", yes(stats.has_values).into()),
            ("id-to-key table", yes(stats.has_reverse).into()),
            (
                "size",
                format!(
                    "{} ({} bytes)",
                    HumanBytes(stats.file_bytes),
                    HumanCount(stats.file_bytes)
                ),
            ),
            ("in memory", self.resident.map_or("unknown".into(), resident)),
            ("shards", self.shards.to_string()),
            ("format version", stats.format_version.to_string()),
            ("checksum", format!("{:016x}", stats.checksum)),
            (
                "hash",
                format!(
                    "{}, seed {:#x}, attempt {}",
                    stats.hash, stats.seed, stats.primary_attempts
                ),
            ),
            (
                "buckets",
                format!(
                    "{}, the largest of size {}",
                    HumanCount(stats.buckets),
                    stats.largest_bucket
                ),
            ),
            (
                "sum of squares",
                format!(
                    "{} = {:.2}n (the FKS bound is 4n)",
                    HumanCount(stats.sum_squares),
                    per_key(stats.sum_squares)
                ),
            ),
        ] {
            line(format!("  {name:16}{value}"));
        }

        let sampled: u64 = self.sample.sizes.iter().sum();
        let scope = if sampled < stats.buckets {
            format!(", in a sample of {}", HumanCount(sampled))
        } else {
            String::new()
        };
        line(format!("\nBuckets by size{scope}"));
        let most = self.sample.sizes.iter().copied().max().unwrap_or(0).max(1);
        for (size, &count) in self.sample.sizes.iter().enumerate() {
            let bar = "#".repeat((40 * count).div_ceil(most) as usize);
            line(
                format!(
                    "  {size:3} {:>8} {:5.1}%  {bar}",
                    HumanCount(count).to_string(),
                    percent(count, sampled)
                )
                .trim_end()
                .into(),
            );
        }

        line(format!("\n{:20}{:>12} {:>6} {:>9}", "Where the bytes go", "", "", "per key"));
        let mut share = |name: &str, bytes: u64| {
            let size = HumanBytes(bytes).to_string();
            line(format!(
                "  {name:18}{size:>12} {:5.1}% {:9.2}",
                percent(bytes, stats.file_bytes),
                per_key(bytes)
            ));
        };
        for (name, len) in &self.sections {
            share(&escaped(name.as_bytes()), *len);
            if name == crate::format::BUCKETS {
                let Sample { keys, key_bytes, id_bytes, value_bytes, .. } = self.sample;
                let parts = [key_bytes, id_bytes, value_bytes].map(|bytes| {
                    (bytes as f64 * stats.keys as f64 / keys.max(1) as f64).round() as u64
                });
                let rest = parts.iter().fold(*len, |rest, part| rest.saturating_sub(*part));
                let about = if sampled < stats.buckets { ", about" } else { "" };
                for (name, bytes) in ["keys", "ids", "values", "slots"]
                    .into_iter()
                    .zip(parts.into_iter().chain([rest]))
                {
                    share(&format!("  {name}{about}"), bytes);
                }
            }
        }
        text
    }
}
