//! `fks explain`.

use std::ffi::OsString;
use std::fmt::Write;
use std::path::PathBuf;

use crate::cli::print::output::{self, Output};
use crate::cli::{Status, open};
use crate::input::trim_line;
use crate::problem::Outcome;
use crate::render::ValuePrinter;
use crate::text::{quoted, shown};
use crate::{Cleaning, Error, Explanation, KeyBuffer, KeyType, Probe, ReadableIndex, ShardedIndex};

const EXAMPLES: &str = "\
Show one lookup step by step: the hash, the two probes with their file offsets, and the comparison.

Examples:
  fks explain words.idx apple
  fks explain --json words.idx apple | jq '.probes | length'";

/// The most bytes of a slot that the text shows.
const SHOWN_BYTES: usize = 24;

#[derive(clap::Args)]
#[command(long_about = EXAMPLES)]
pub(crate) struct Args {
    /// An index, or a directory of shards
    index: PathBuf,

    /// The key to look up
    #[arg(allow_negative_numbers = true)]
    key: OsString,

    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args) -> Outcome<Status> {
    let index = open::for_lookups(&args.index)?;
    let (written, mut buffer) = (args.key.as_encoded_bytes(), KeyBuffer::new());
    let written = if index.stats().cleaning == Cleaning::Trimmed {
        trim_line(written, index.key_type())
    } else {
        written
    };
    let lookup = index.explain(match index.key_parts() {
        Some(parts) => {
            parts.parse_line(written, index.stats().cleaning == Cleaning::Trimmed, &mut buffer)?
        }
        None => index.key_type().parse(written, &mut buffer).map_err(Error::from)?,
    })?;
    let report = Report { index: &index, key: written, lookup };
    if args.json { report.json()?.flush() } else { output::print(report.text()?) }?;
    Ok(Status::found(report.lookup.entry.is_some()))
}

struct Report<'a> {
    index: &'a ShardedIndex,
    /// As the user wrote it.
    key: &'a [u8],
    lookup: Explanation<'a>,
}

impl Report<'_> {
    fn text(&self) -> Outcome<String> {
        let Explanation { shard, path, layout, hash, probes, candidate, entry, .. } = &self.lookup;
        let mut text = String::new();
        let mut line = |name: &str, says: String| _ = writeln!(text, "{name:9}{says}");
        line("key", quoted(self.key));
        let part = match self.index.shard_count() {
            1 => String::new(),
            shards => format!(", shard {shard} of {shards}"),
        };
        line("file", format!("{}{part}, in the {layout} layout", shown(path)));
        line("hash", format!("{hash:016x}"));
        for ((name, what), probe) in [("probe 1", "bucket"), ("probe 2", "slot")].iter().zip(probes)
        {
            let Probe { chosen, among, offset, bytes, .. } = probe;
            let digits = bytes.iter().take(SHOWN_BYTES).map(|byte| format!(" {byte:02x}"));
            let more = if bytes.len() > SHOWN_BYTES { " ..." } else { "" };
            let digits: String = digits.collect();
            line(name, format!("{what} {chosen} of {among}, at offset {offset}:{digits}{more}"));
        }
        if let Some((offset, stored)) = candidate {
            let stored = quoted(self.index.key_type().print(stored, &mut KeyBuffer::new()));
            let verdict = if entry.is_some() { "the same" } else { "another key" };
            line("compare", format!("{stored}, at offset {offset}: {verdict}"));
        }
        let answer = match (entry, probes.len()) {
            (Some(entry), _) if self.index.has_values() => {
                let mut value = Vec::new();
                ValuePrinter::new(self.index).text(&mut value, *entry)?;
                let which = match entry.values().count() {
                    0 | 1 => String::new(),
                    count => format!(", the first of {count}"),
                };
                format!("id {}, value {}{which}", entry.id(), quoted(&value))
            }
            (Some(entry), _) => format!("id {}", entry.id()),
            (None, 0) => "absent, since no key has this length".into(),
            (None, 1) => "absent, since the bucket's filter rules it out".into(),
            (None, _) => "absent".into(),
        };
        line("answer", answer);
        Ok(text)
    }

    fn json(&self) -> Outcome<Output> {
        let Explanation { shard, path, layout, hash, probes, candidate, entry, .. } = &self.lookup;
        let (mut out, mut buffer) = (Output::default(), KeyBuffer::new());
        out.put(b"{").json_field("key", self.key).put(b",");
        out.json_field("file", path.as_os_str().as_encoded_bytes());
        // The hash is a string, since many JSON readers round numbers above 2⁵³.
        let facts =
            format!(r#","shard":{shard},"layout":"{layout}","hash":"{hash:016x}","probes":["#);
        out.put(facts.as_bytes());
        for (number, (what, probe)) in ["bucket", "slot"].iter().zip(probes).enumerate() {
            let Probe { chosen, among, offset, bytes, .. } = probe;
            let comma = if number > 0 { "," } else { "" };
            let place =
                format!(r#"{comma}{{"{what}":{chosen},"{what}s":{among},"offset":{offset},"#);
            out.put(place.as_bytes());
            out.json_field("bytes_hex", KeyType::Hex.print(bytes, &mut buffer)).put(b"}");
        }
        out.put(b"],\"compared\":");
        match candidate {
            Some((offset, stored)) => {
                out.put(b"{").json_field("key", self.index.key_type().print(stored, &mut buffer));
                out.put(b",\"offset\":").number(*offset).put(b"}")
            }
            None => out.put(b"null"),
        };
        out.put(b",\"id\":");
        match entry {
            Some(entry) => {
                ValuePrinter::new(self.index).json(&mut out.number(entry.id()).bytes, *entry)?
            }
            None => _ = out.put(b"null"),
        }
        out.put(b"}\n");
        Ok(out)
    }
}
