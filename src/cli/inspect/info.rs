//! `fks info`.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::PathBuf;
use std::time::SystemTime;

use indicatif::{HumanBytes, HumanCount, HumanDuration};
use serde_json::json;

use crate::cli::print::output;
use crate::cli::{Status, open};
use crate::problem::Outcome;
use crate::scalars;
use crate::text::{escaped, shown};
use crate::{Anatomy, Column, ReadableIndex, Schema, Stats, TimeUnit};

const EXAMPLES: &str = "\
Describe an index: its keys, size, age and columns, and then its hashing and where its bytes go.

Examples:
  fks info words.idx
  fks info --json words.idx | jq .keys";

#[derive(clap::Args)]
#[command(long_about = EXAMPLES)]
pub(crate) struct Args {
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
    written: Option<SystemTime>,
    anatomy: Anatomy,
    schema: Option<Schema>,
    /// The name and the type of each part of a composite key.
    key_parts: Vec<(String, String)>,
    metadata: BTreeMap<String, String>,
}

pub(crate) fn run(args: Args) -> Outcome<Status> {
    let set = open::for_lookups(&args.index)?;
    // Taken first, since sampling reads pages in.
    let resident = set.resident_bytes();
    let parts = set.key_parts().into_iter().flat_map(|parts| parts.iter());
    let info = Info {
        key_parts: parts.map(|(name, key_type)| (name.into(), key_type.to_string())).collect(),
        stats: set.stats(),
        shards: set.shard_count(),
        resident,
        written: set.modified(),
        anatomy: set.anatomy()?,
        schema: set.schema().cloned(),
        metadata: set.metadata()?,
    };
    output::print(if args.json {
        info.json()
    } else {
        format!("{}\n{}", shown(&args.index), info.text())
    })?;
    Ok(Status::Success)
}

impl Info {
    fn layout(&self) -> String {
        self.stats.layout.map_or("mixed".into(), |layout| layout.to_string())
    }

    fn columns(&self) -> &[Column] {
        self.schema.as_ref().map_or(&[], Schema::columns)
    }

    fn values(&self) -> &'static str {
        match (self.schema.is_some(), self.stats.has_values, self.stats.has_lists) {
            (true, _, true) => "a list of rows for each key",
            (true, _, false) => "a row for each key",
            (false, true, true) => "a list for each key",
            (false, true, false) => "yes",
            (false, false, _) => "no",
        }
    }

    fn json(&self) -> String {
        let stats = &self.stats;
        let sections: serde_json::Map<_, _> = self
            .anatomy
            .sections
            .iter()
            .map(|share| (share.name.clone(), json!(share.bytes)))
            .collect();
        let describe = |column: &Column| json!({"name": column.name(), "type": column.column_type().to_string()});
        let object = json!({
            "keys": stats.keys,
            "id_limit": stats.id_limit,
            "has_ids": stats.has_ids,
            "layout": self.layout(),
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
            "has_lists": stats.has_lists,
            "compression": stats.compressed.then_some("zstd"),
            "columns": self.columns().iter().map(describe).collect::<Vec<_>>(),
            "key_column": self.schema.as_ref().and_then(Schema::key).map(describe),
            "key_parts": Vec::from_iter(self.key_parts.iter().map(|(name, it)| json!({"name": name, "key_type": it}))),
            "metadata": self.metadata,
            "has_reverse": stats.has_reverse,
            "hash": stats.hash.to_string(),
            // Strings, since many JSON readers round numbers above 2⁵³.
            "seed": format!("{:#x}", stats.seed),
            "checksum": format!("{:016x}", stats.checksum),
            "written": self.written.and_then(timestamp),
            "resident_bytes": self.resident,
            "section_bytes": sections,
            "sampled_bucket_sizes": self.anatomy.bucket_sizes,
        });
        format!("{object:#}\n")
    }

    /// What an operator asks comes first, and how the index is made last.
    fn text(&self) -> String {
        let columns = self.columns().iter().map(|it| (it.name(), it.column_type().to_string()));
        let metadata = self.metadata.iter().map(|(name, text)| (&name[..], text.clone()));
        let parts = self.key_parts.iter().map(|(name, key_type)| (&name[..], key_type.clone()));
        let sections = [
            section("", self.summary()),
            section("\nParts of the key\n", parts),
            section("\nColumns\n", columns),
            section("\nMetadata\n", metadata),
            section("\nHow it is built\n", self.construction()),
            self.histogram(),
            self.shares(),
        ];
        sections.concat()
    }

    fn summary(&self) -> impl Iterator<Item = (&str, String)> {
        let Stats { keys, key_type, cleaning, file_bytes, id_limit, .. } = self.stats;
        let length = (self.stats.key_len)
            .map_or("of varying length".into(), |len| format!("each {len} bytes"));
        let resident =
            |bytes| format!("{} ({:.0}%)", HumanBytes(bytes), percent(bytes, file_bytes));
        let written = |time: SystemTime| {
            let age = time.elapsed().map(|age| format!(" ({} ago)", HumanDuration(age)));
            Some(timestamp(time)? + &age.unwrap_or_default())
        };
        let ids = match self.stats.has_ids {
            true if id_limit > keys => format!("stored, with gaps, below {}", HumanCount(id_limit)),
            true => "stored".into(),
            false => format!("slot numbers below {}", HumanCount(id_limit)),
        };
        let reverse = match (self.stats.has_ids, self.stats.has_reverse) {
            (false, _) => "not needed",
            (true, true) => "yes",
            (true, false) => "no",
        };
        let rows = [
            ("keys", format!("{} ({key_type}, {cleaning}, {length})", HumanCount(keys))),
            ("values", self.values().into()),
            ("compression", if self.stats.compressed { "zstd" } else { "" }.into()),
            ("size", format!("{} ({} bytes)", HumanBytes(file_bytes), HumanCount(file_bytes))),
            ("written", self.written.and_then(written).unwrap_or_default()),
            ("in memory", self.resident.map(resident).unwrap_or_default()),
            ("checksum", format!("{:016x}", self.stats.checksum)),
            ("shards", self.shards.to_string()),
            ("ids", ids),
            ("id-to-key table", reverse.into()),
        ];
        rows.into_iter().filter(|(_, value)| !value.is_empty())
    }

    fn construction(&self) -> [(&str, String); 5] {
        let Stats { hash, seed, primary_attempts, buckets, largest_bucket, sum_squares, .. } =
            self.stats;
        let (squares, ratio) = (HumanCount(sum_squares), self.per_key(sum_squares));
        [
            ("layout", self.layout()),
            ("format version", self.stats.format_version.to_string()),
            ("hash", format!("{hash}, seed {seed:#x}, attempt {primary_attempts}")),
            ("buckets", format!("{}, the largest of size {largest_bucket}", HumanCount(buckets))),
            ("sum of squares", format!("{squares} = {ratio:.2}n (the FKS bound is 4n)")),
        ]
    }

    fn histogram(&self) -> String {
        let sizes = &self.anatomy.bucket_sizes;
        let (sampled, most) = (sizes.iter().sum(), sizes.iter().copied().max().unwrap_or(0).max(1));
        let mut text = match sampled < self.stats.buckets {
            true => format!("\nBuckets by size, in a sample of {}\n", HumanCount(sampled)),
            false => "\nBuckets by size\n".into(),
        };
        for (size, &count) in sizes.iter().enumerate() {
            let bar = "#".repeat((40 * count).div_ceil(most) as usize);
            let (shown, share) = (HumanCount(count).to_string(), percent(count, sampled));
            let line = format!("  {size:3} {shown:>8} {share:5.1}%  {bar}");
            text.extend([line.trim_end(), "\n"]);
        }
        text
    }

    fn shares(&self) -> String {
        let mut text =
            format!("\n{:20}{:>12} {:>6} {:>9}\n", "Where the bytes go", "", "", "per key");
        let mut line = |name: &str, bytes: u64| {
            let (size, share) =
                (HumanBytes(bytes).to_string(), percent(bytes, self.stats.file_bytes));
            _ = writeln!(text, "  {name:18}{size:>12} {share:5.1}% {:9.2}", self.per_key(bytes));
        };
        for section in &self.anatomy.sections {
            line(&escaped(section.name.as_bytes()), section.bytes);
            for part in &section.parts {
                let about = if part.estimated { ", about" } else { "" };
                line(&format!("  {}{about}", part.name), part.bytes);
            }
        }
        text
    }

    fn per_key(&self, total: u64) -> f64 {
        total as f64 / self.stats.keys.max(1) as f64
    }
}

/// Some named texts under a title, or nothing if there are none.
fn section<'a>(title: &str, rows: impl IntoIterator<Item = (&'a str, String)>) -> String {
    let line = |(name, text): (&str, String)| {
        format!("  {:15} {}\n", escaped(name.as_bytes()), escaped(text.as_bytes()))
    };
    let lines = String::from_iter(rows.into_iter().map(line));
    if lines.is_empty() { lines } else { format!("{title}{lines}") }
}

fn percent(part: u64, whole: u64) -> f64 {
    100.0 * part as f64 / whole.max(1) as f64
}

fn timestamp(time: SystemTime) -> Option<String> {
    let seconds = time.duration_since(SystemTime::UNIX_EPOCH).ok()?.as_secs().try_into().ok()?;
    let mut text = Vec::new();
    scalars::print::timestamp(&mut text, seconds, TimeUnit::Second, true);
    String::from_utf8(text).ok()
}
