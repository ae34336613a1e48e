//! `fks get`.

use std::ffi::OsString;
use std::path::PathBuf;

use super::output::{Output, Terminator};
use super::queries::{Batch, Kind, read_like};
use super::{Status, messages};
use crate::input::{Format, Outcome, ReadOptions, Reader, Row, Sink, Skipped, Source, trim};
use crate::text::quoted;
use crate::{KeyBuffer, KeyType, ShardedIndex};

const EXAMPLES: &str = "\
Print a line for each key: its value, its id if the index has no values, or nothing if it is absent.

Examples:
  fks get words.idx apple pear
  fks get --id words.idx < queries.txt
  fks get --longest routes.idx 192.0.2.7
  fks get --json users.idx ada@example.com";

#[derive(clap::Args)]
#[command(long_about = EXAMPLES)]
pub(super) struct Args {
    /// An index, or a directory of shards
    index: PathBuf,

    /// Keys to look up [default: the lines of standard input]
    #[arg(value_name = "KEY")]
    keys: Vec<OsString>,

    /// Print ids, not values
    #[arg(long)]
    id: bool,

    /// Print an object for each key, with its id (null if absent) and value
    #[arg(long)]
    json: bool,

    /// Answer with the longest key that covers each: a parent domain, a network, or a prefix
    #[arg(long)]
    longest: bool,

    /// Take keys exactly, even if the index's were trimmed
    #[arg(long)]
    raw: bool,

    /// Keys on standard input end in NUL, and so do the answers, unless they are JSON
    #[arg(short = '0', long)]
    null: bool,

    /// Convert standard input from this encoding
    #[arg(long, value_name = "NAME", value_parser = crate::input::encoding)]
    encoding: Option<&'static encoding_rs::Encoding>,
}

pub(super) fn run(args: Args) -> Outcome<Status> {
    let index = ShardedIndex::open(&args.index)?;
    let mut read = ReadOptions {
        raw: args.raw,
        null: args.null,
        encoding: args.encoding,
        ..ReadOptions::default()
    };
    read_like(&index, &mut read);
    read.format = Some(Format::Lines);
    let values = index.has_values() && !args.id;
    let mut getter = Getter {
        args: &args,
        values,
        key_type: index.key_type(),
        batch: Batch::new(&index).longest(args.longest)?,
        out: Output::default(),
        all_found: true,
    };
    if args.keys.is_empty() {
        let mut reader = Reader::new(&read, None, index.key_type());
        reader.read(Source::open("-".as_ref())?, &mut getter)?;
        reader.notes.warnings().for_each(|warning| messages::warning(&warning));
    }
    for key in args.keys.iter().map(|key| key.as_encoded_bytes()) {
        let key = if read.exact() { key } else { trim(key) };
        getter.batch.push(key, key, None);
    }
    getter.idle()?;
    Ok(Status::found(getter.all_found))
}

struct Getter<'a> {
    args: &'a Args,
    values: bool,
    key_type: KeyType,
    batch: Batch<'a>,
    out: Output,
    all_found: bool,
}

impl Getter<'_> {
    fn answer(&mut self) -> Outcome {
        let Self { args, values, key_type, batch, out, all_found } = self;
        let end = Terminator::new(args.null && !args.json);
        batch.drain(|key, kind, entry| {
            *all_found &= entry.is_some() || kind == Kind::Filler;
            match entry {
                _ if args.json => {
                    out.put(b"{").json_field("key", key);
                    if let Some(entry) = entry.filter(|_| args.longest) {
                        let text = &mut KeyBuffer::new();
                        out.put(b",").json_field("match", key_type.print(entry.key(), text));
                    }
                    out.put(b",\"id\":");
                    match entry {
                        Some(entry) if *values => {
                            out.number(entry.id()).put(b",").json_field("value", entry.value())
                        }
                        Some(entry) => out.number(entry.id()),
                        None => out.put(b"null"),
                    };
                    out.put(b"}");
                }
                Some(entry) if *values => {
                    if end.occurs_in(entry.value()) {
                        let fault = format!("the value of {} has {}", quoted(key), end.name());
                        if args.keys.len() != 1 {
                            return Err(format!(
                                "{fault}, which would shift the answers; give --json"
                            )
                            .into());
                        }
                        messages::note(&format!("{fault}; --json keeps it on one line"));
                    }
                    out.put(entry.value());
                }
                Some(entry) => _ = out.number(entry.id()),
                None => {}
            }
            out.put(&[end.0]).end_record()
        })
    }
}

impl Sink for Getter<'_> {
    const EAGER: bool = true;

    #[inline]
    fn row(&mut self, row: Row<'_>) -> Outcome {
        // The key is needed again only to be shown.
        let shown = if self.values || self.args.json { row.key } else { &[] };
        self.batch.push(row.key, shown, Some(row.spot));
        if self.batch.is_full() { self.answer() } else { Ok(()) }
    }

    /// A blank line gets a blank answer, so that answers stay level with their keys.
    fn skipped(&mut self, _: &[u8], _: Skipped) -> Outcome {
        self.batch.add(&[], Kind::Filler);
        Ok(())
    }

    fn idle(&mut self) -> Outcome {
        self.answer()?;
        self.out.flush()
    }
}
