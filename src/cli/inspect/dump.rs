//! `fks dump`.

use std::io::IsTerminal;
use std::path::PathBuf;

use clap::ValueEnum;

use crate::cli::args::values;
use crate::cli::print::keys::KeyPrinter;
use crate::cli::print::messages;
use crate::cli::print::output::{Output, Terminator};
use crate::cli::print::progress::Bar;
use crate::cli::{Status, open};
use crate::internal::check_sums;
use crate::problem::{Outcome, Problem, bail, problem};
use crate::render::{Table, ValuePrinter};
use crate::text::quoted;
use crate::{Cleaning, Column, Entry, Error, ErrorKind};
use crate::{PassOptions, ReadableIndex, Schema, ShardedIndex};

const EXAMPLES: &str = "\
Print every key and value, in id order, in a form that fks-build reads back.

Examples:
  fks dump words.idx > words.txt
  fks dump --format jsonl users.idx
  fks dump --format parquet users.idx > users.parquet
  fks dump --format cdb new.idx | cdb -c old.cdb";

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    /// Keys alone
    Lines,
    /// Key, tab, value, quoted where need be; columns get a header
    Tsv,
    /// The same with commas
    Csv,
    /// An object on each line; carries any bytes
    Jsonl,
    /// cdb's text form; carries any bytes
    Cdb,
    /// The key and the columns, with their types
    Parquet,
}

impl Format {
    fn table(self) -> Option<Table> {
        match self {
            Self::Tsv => Some(Table::Tsv),
            Self::Csv => Some(Table::Csv),
            _ => None,
        }
    }

    /// Whether `fks-build` decodes and cleans it as text.
    fn is_text(self) -> bool {
        matches!(self, Self::Lines | Self::Tsv | Self::Csv)
    }
}

#[derive(clap::Args)]
#[command(long_about = EXAMPLES)]
pub(crate) struct Args {
    /// An index, or a directory of shards
    index: PathBuf,

    /// What to write [default: tsv if the index has values, or else lines]
    #[arg(long, value_enum, default_value_if("json", "true", "jsonl"))]
    format: Option<Format>,

    /// The same as --format jsonl
    #[arg(long, conflicts_with_all = ["format", "null"], hide_short_help = true)]
    json: bool,

    /// Write keys alone, each ending in NUL [default for an index built with -0]
    #[arg(short = '0', long, conflicts_with = "format")]
    null: bool,

    /// Skip the checksums, to rescue entries from a damaged index; some may come out wrong
    #[arg(long, hide_short_help = true)]
    unchecked: bool,

    /// The memory budget for sorting by id
    #[arg(long, value_name = "SIZE", default_value = "256M", value_parser = values::size, hide_short_help = true)]
    memory: u64,

    /// Where spill files go [default: beside the index, if that can be written]
    #[arg(long, value_name = "DIR", hide_short_help = true)]
    temp_dir: Option<PathBuf>,
}

pub(crate) fn run(args: Args) -> Outcome<Status> {
    let set = open::for_a_pass(&args.index)?;
    let values = ValuePrinter::new(&set);
    let null =
        args.null || args.format.is_none() && set.stats().cleaning == Cleaning::NulTerminated;
    let usual = if values.has_values() && !null { Format::Tsv } else { Format::Lines };
    let format = args.format.unwrap_or(usual);
    let mut writer = Writer {
        format,
        keys: KeyPrinter::new(&set),
        values,
        end: Terminator::new(null),
        out: Output::default(),
        value: Vec::new(),
        started: false,
        odd_start: false,
    };
    let bar = Bar::new(!std::io::stdout().is_terminal());
    let mut options = PassOptions::new();
    options.memory(args.memory).progress(bar.callback(None));
    args.temp_dir.map(|dir| options.temp_dir(dir));
    // Before any output, so that no damaged entry gets into another index. A build at the other end
    // of a pipe then sees an empty input, which it refuses only under --strict or --min-keys.
    if !args.unchecked {
        check_sums(&set, &options).map_err(offer_rescue)?;
    }
    if format == Format::Parquet {
        crate::cli::parquet::dump(&set, &options, args.memory)?;
        drop(bar);
        advise(&set, format, null);
        return Ok(Status::Success);
    }
    if let Some((schema, table)) = set.schema().zip(format.table()) {
        writer.write_header(schema, table);
    }
    set.for_each_in_id_order(&options, |entry| writer.write(entry))?;
    writer.out.put(if format == Format::Cdb { b"\n" } else { b"" }).flush()?;
    drop(bar);
    if writer.odd_start && format.is_text() {
        messages::note(
            "the first key is not text, and may not be read back as it is; --format jsonl carries any bytes",
        );
    }
    advise(&set, format, null);
    Ok(Status::Success)
}

fn offer_rescue(error: Error) -> Problem {
    if error.kind() != ErrorKind::Damaged {
        return error.into();
    }
    problem!(Library => "{}, or give {unchecked} to rescue the entries that are intact", &error)
        .caused_by(error)
}

/// Says what else `fks-build` must be told to make the same index from this dump.
fn advise(set: &ShardedIndex, format: Format, null: bool) {
    if format == Format::Lines && set.has_values() {
        messages::note("the values were left out; --format tsv, jsonl or cdb has them");
    }
    let stats = set.stats();
    let needs_raw = stats.cleaning != Cleaning::Trimmed && stats.key_type.is_verbatim();
    if needs_raw && !null && format.is_text() {
        let kind = if stats.text_keys { "text" } else { "bytes" };
        messages::note(&format!("these keys are exact {kind}; read them back with --raw"));
    }
    if let Some(parts) = set.key_parts() {
        messages::note(&format!(
            "the keys have the parts {parts}; read them back with --key and --key-type for each"
        ));
    }
    if stats.has_lists && stats.has_values && format != Format::Lines {
        messages::note("a key may have several values; read them back with --duplicates all");
    }
    if stats.has_ids && stats.id_limit > stats.keys {
        messages::note(
            "deleted keys have left gaps in the ids, so a build from this dump will renumber; fks update keeps ids",
        );
    }
}

struct Writer {
    format: Format,
    keys: KeyPrinter,
    values: ValuePrinter,
    end: Terminator,
    out: Output,
    value: Vec<u8>,
    /// Whether a line has been written.
    started: bool,
    /// Whether the first key is not text.
    odd_start: bool,
}

impl Writer {
    fn write_header(&mut self, schema: &Schema, table: Table) {
        let mut keys = Vec::from_iter(self.keys.names().map(str::to_owned));
        keys.extend(keys.is_empty().then(|| schema.key().map_or("key", Column::name).to_owned()));
        for (at, mut key) in keys.into_iter().enumerate() {
            while schema.position(&key).is_ok() {
                key.push('_');
            }
            put_key(&mut self.out.bytes, table, (at, key.as_bytes()), true);
        }
        for name in schema.columns().iter().map(Column::name) {
            table.put(&mut self.out.put(&[table.delimiter()]).bytes, name.as_bytes(), false);
        }
        self.out.put(b"\n");
        self.started = true;
    }

    /// Tables and cdb repeat a key for each of its values.
    fn write(&mut self, entry: Entry<'_>) -> Outcome {
        if matches!(self.format, Format::Lines | Format::Jsonl) {
            return self.write_record(entry);
        }
        let mut values = entry.values();
        self.write_record(values.next().unwrap_or(Ok(entry))?)?;
        values.try_for_each(|one| self.write_record(one?))
    }

    fn write_record(&mut self, entry: Entry<'_>) -> Outcome {
        let Self { format, keys, values, end, value, .. } = self;
        let first = !std::mem::replace(&mut self.started, true);
        if first {
            // A file's encoding and compression are told from its first bytes.
            let is_text =
                |text: &str| !text.contains(|c: char| c.is_control() && !c.is_whitespace());
            keys.each_part(entry.key(), |_, key| {
                self.odd_start |= !str::from_utf8(key).is_ok_and(is_text)
            });
        }
        self.out.record(|out| {
            match (*format, format.table()) {
                (_, Some(table)) => {
                    keys.each_part(entry.key(), |at, key| put_key(&mut out.bytes, table, (at, key), first));
                    if values.has_values() {
                        values.row(&mut out.put(&[table.delimiter()]).bytes, entry, table)?;
                    }
                }
                (Format::Jsonl, _) => {
                    keys.json(out.put(b"{\"id\":").number(entry.id()).put(b","), entry.key());
                    values.json(&mut out.bytes, entry)?;
                    out.put(b"}");
                }
                (Format::Cdb, _) => {
                    let key = keys.text(entry.key())?;
                    value.clear();
                    values.text(value, entry)?;
                    out.put(b"+").number(key.len() as u64).put(b",").number(value.len() as u64);
                    out.put(b":").put(key).put(b"->").put(value);
                }
                _ => match keys.text(entry.key())? {
                    key if end.occurs_in(key) => {
                        bail!(Options => "the key {} has {}, which would split it; give {format jsonl} or cdb", quoted(key), end.name())
                    }
                    key => _ = out.put(key),
                },
            }
            out.put(&[end.0]);
            Ok(())
        })
    }
}

/// Unquoted, an empty key would be a blank line, and a file's first cell might be `sep=`. In CSV
/// that counts even in quotes, so a real one goes before it. `at` is the number of the key's part.
fn put_key(out: &mut Vec<u8>, table: Table, (at, key): (usize, &[u8]), is_first: bool) {
    let is_first = is_first && at == 0;
    out.extend((at > 0).then_some(table.delimiter()));
    if is_first && table == Table::Csv && key.len() == 5 && key[..4].eq_ignore_ascii_case(b"sep=") {
        out.extend_from_slice(b"sep=,\n");
    }
    table.put(out, key, key.is_empty() || is_first && key.len() <= 5 && key.contains(&b'='));
}
