//! `fks dump`.

use std::io::IsTerminal;
use std::path::PathBuf;

use clap::ValueEnum;

use super::output::{Output, Terminator};
use super::progress::Bar;
use super::{Status, messages, values};
use crate::input::Outcome;
use crate::text::quoted;
use crate::{Access, Cleaning, KeyBuffer, KeyType, OpenOptions};
use crate::{PassOptions, ReadableIndex, ShardedIndex};

const EXAMPLES: &str = "\
Print every key and value, in id order, in a form that fks-build reads back.

Examples:
  fks dump words.idx > words.txt
  fks dump --format jsonl users.idx
  fks dump --format cdb new.idx | cdb -c old.cdb";

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    /// Keys alone
    Lines,
    /// Key, tab, value, quoted where need be
    Tsv,
    /// An object on each line; carries any bytes
    Jsonl,
    /// cdb's text form; carries any bytes
    Cdb,
}

#[derive(clap::Args)]
#[command(long_about = EXAMPLES)]
pub(super) struct Args {
    /// An index, or a directory of shards
    index: PathBuf,

    /// What to write [default: tsv if the index has values, or else lines]
    #[arg(long, value_enum)]
    format: Option<Format>,

    /// Write keys alone, each ending in NUL [default for an index built with -0]
    #[arg(short = '0', long, conflicts_with = "format")]
    null: bool,

    /// The memory budget for sorting by id
    #[arg(long, value_name = "SIZE", default_value = "256M", value_parser = values::size)]
    memory: u64,

    /// Where spill files go [default: beside the index, if that can be written]
    #[arg(long, value_name = "DIR")]
    temp_dir: Option<PathBuf>,
}

pub(super) fn run(args: Args) -> Outcome<Status> {
    let set = OpenOptions::new().access(Access::Sequential).open_sharded(&args.index)?;
    let null =
        args.null || args.format.is_none() && set.stats().cleaning == Cleaning::NulTerminated;
    let format =
        args.format.unwrap_or(if set.has_values() && !null { Format::Tsv } else { Format::Lines });
    let mut writer = Writer {
        format,
        key_type: set.key_type(),
        values: set.has_values(),
        end: Terminator::new(null),
        out: Output::default(),
        text: KeyBuffer::new(),
        started: false,
        odd_start: false,
    };
    let bar = Bar::new(!std::io::stdout().is_terminal());
    let mut options = PassOptions::new();
    options.memory(args.memory).progress(bar.callback(None));
    args.temp_dir.map(|dir| options.temp_dir(dir));
    set.for_each_in_id_order(&options, |entry| {
        writer.write(entry.id(), entry.key(), entry.value())
    })?;
    writer.out.put(if format == Format::Cdb { b"\n" } else { b"" }).flush()?;
    drop(bar);
    if writer.odd_start && matches!(format, Format::Lines | Format::Tsv) {
        messages::note(
            "the first key is not text, and may not be read back as it is; --format jsonl carries any bytes",
        );
    }
    advise(&set, format, null);
    Ok(Status::Success)
}

/// Says what else `fks-build` must be told to make the same index from this dump.
fn advise(set: &ShardedIndex, format: Format, null: bool) {
    if format == Format::Lines && set.has_values() {
        messages::note("the values were left out; --format tsv, jsonl or cdb has them");
    }
    let stats = set.stats();
    let needs_raw = stats.cleaning != Cleaning::Trimmed && stats.key_type.is_verbatim();
    if needs_raw && !null && matches!(format, Format::Lines | Format::Tsv) {
        let kind = if stats.text_keys { "text" } else { "bytes" };
        messages::note(&format!("these keys are exact {kind}; read them back with --raw"));
    }
}

struct Writer {
    format: Format,
    key_type: KeyType,
    values: bool,
    end: Terminator,
    out: Output,
    text: KeyBuffer,
    /// Whether a key has been written.
    started: bool,
    /// Whether the first key is not text.
    odd_start: bool,
}

impl Writer {
    fn write(&mut self, id: u64, key: &[u8], value: &[u8]) -> Outcome {
        let (key, out) = (self.key_type.print(key, &mut self.text), &mut self.out);
        let first = !std::mem::replace(&mut self.started, true);
        // A file's encoding and compression are told from its first bytes.
        self.odd_start |= first
            && !str::from_utf8(key)
                .is_ok_and(|text| !text.contains(|c: char| c.is_control() && !c.is_whitespace()));
        match self.format {
            Format::Lines if self.end.occurs_in(key) => {
                return Err(format!(
                    "the key {} has {}, which would split it; give --format jsonl or cdb",
                    quoted(key),
                    self.end.name()
                )
                .into());
            }
            Format::Lines => _ = out.put(key),
            Format::Tsv => {
                // Unquoted, an empty key would be a blank line, and a first key might be `sep=`.
                cell(out, key, key.is_empty() || first && key.len() <= 5 && key.contains(&b'='));
                if self.values {
                    cell(out.put(b"\t"), value, false);
                }
            }
            Format::Jsonl => {
                out.put(b"{\"id\":").number(id).put(b",").json_field("key", key);
                if self.values {
                    out.put(b",").json_field("value", value);
                }
                out.put(b"}");
            }
            Format::Cdb => {
                out.put(b"+").number(key.len() as u64).put(b",").number(value.len() as u64);
                out.put(b":").put(key).put(b"->").put(value);
            }
        }
        out.put(&[self.end.0]).end_record()
    }
}

/// Quotes a cell as CSV does, if it would not be read back otherwise.
fn cell(out: &mut Output, bytes: &[u8], always: bool) {
    if !always && !bytes.starts_with(b"\"") && memchr::memchr3(b'\t', b'\n', b'\r', bytes).is_none()
    {
        out.put(bytes);
        return;
    }
    for piece in bytes.split(|&byte| byte == b'"') {
        out.put(b"\"").put(piece).put(b"\"");
    }
}
