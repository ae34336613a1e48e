//! `fks dump`.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use zerocopy::{FromBytes, IntoBytes};

use super::output::{Output, Terminator};
use super::progress::{Bar, Unit};
use super::{Status, messages, values};
use crate::build::budget::Budget;
use crate::format::BUCKETS;
use crate::input::Outcome;
use crate::spill::{Sorter, SpillFile};
use crate::text::quoted;
use crate::{Access, BuildOptions, Cleaning, Index, KeyBuffer, KeyType, OpenOptions, ShardedIndex};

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
    let memory = Budget::new(BuildOptions::new().memory(args.memory))?.total / 4 * 3;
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
        odd_start: false,
    };
    let bar = Bar::new(!std::io::stdout().is_terminal());
    for (index, base) in set.open_shards() {
        let dir = args.temp_dir.clone().unwrap_or_else(|| spill_dir(index, memory));
        in_id_order(index, memory, &dir, &bar, |id, key, value| {
            writer.write(base + id, key, value)
        })?;
    }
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

/// The system's temporary directory is the last choice, as it may be memory.
fn spill_dir(index: &Index, memory: usize) -> PathBuf {
    let beside =
        std::path::absolute(index.path()).ok().and_then(|path| Some(path.parent()?.to_owned()));
    let may_spill = index.stats().file_bytes > memory as u64 / 8;
    beside
        .filter(|dir| !may_spill || tempfile::tempfile_in(dir).is_ok())
        .unwrap_or_else(std::env::temp_dir)
}

/// Reads the file from start to end and sorts its records, since following ids would read it at
/// random. A large record stays in the file, and only its place is sorted.
fn in_id_order(
    index: &Index,
    memory: usize,
    dir: &Path,
    bar: &Bar,
    mut visit: impl FnMut(u64, &[u8], &[u8]) -> Outcome,
) -> Outcome {
    const LARGE: [u8; 2] = [0xff; 2];
    const REPORT_EVERY: u64 = 1 << 14;
    let buckets = index.section(BUCKETS);
    let mut sorter = Sorter::new(0..index.len(), memory, SpillFile::new(dir));
    for (done, entry) in (0..).zip(index) {
        let entry = entry?;
        let (key, value) = (entry.key(), entry.value());
        if key.len() + value.len() <= 1 << 14 {
            sorter.push(entry.id() as u32, [&(key.len() as u16).to_le_bytes(), key, value])?;
        } else {
            let places = [key, value]
                .map(|bytes| [bytes.as_ptr().addr() - buckets.as_ptr().addr(), bytes.len()]);
            sorter.push(entry.id() as u32, [&LARGE, places.as_bytes(), &[]])?;
        }
        if done % REPORT_EVERY == 0 {
            bar.show("reading", Unit::Keys, done, Some(index.len()));
        }
    }
    let (mut next, mut mapped) = (0, 0);
    let shared_id = || index.damaged(BUCKETS, "two keys have one id").into();
    let pass = index.pass();
    sorter.drain(&mut |id, payload| {
        let (&tag, rest) =
            payload.split_first_chunk().filter(|_| u64::from(id) == next).ok_or_else(shared_id)?;
        let (key, value) = match <[[usize; 2]; 2]>::read_from_bytes(rest) {
            Ok(places) if tag == LARGE => {
                mapped += 1;
                if mapped % 16 == 0 {
                    pass.release();
                }
                places.map(|[start, len]| &buckets[start..start + len]).into()
            }
            _ => rest.split_at(u16::from_le_bytes(tag).into()),
        };
        if next % REPORT_EVERY == 0 {
            bar.show("writing", Unit::Keys, next, Some(index.len()));
        }
        next += 1;
        visit(id.into(), key, value)
    })?;
    if next == index.len() { Ok(()) } else { Err(shared_id()) }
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
    /// Whether the first key is not text.
    odd_start: bool,
}

impl Writer {
    fn write(&mut self, id: u64, key: &[u8], value: &[u8]) -> Outcome {
        let (key, out) = (self.key_type.print(key, &mut self.text), &mut self.out);
        // A file's encoding and compression are told from its first bytes.
        self.odd_start |= id == 0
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
                cell(out, key, key.is_empty() || id == 0 && key.len() <= 5 && key.contains(&b'='));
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
