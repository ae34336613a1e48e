//! `fks get`.

use std::ffi::OsString;
use std::path::PathBuf;

use super::account::Account;
use super::binary::Binary;
use super::queries::{Batch, Kind, read_like};
use super::served::Served;
use crate::cli::Status;
use crate::cli::args::strict::Strictness;
use crate::cli::print::messages;
use crate::cli::print::output::{Output, Terminator};
use crate::input::{Format, ReadOptions, Reader, Record, Sink, Skipped, Source, Wanted, trim_line};
use crate::problem::Outcome;
use crate::render::{ValuePrinter, json_answer};
use crate::text::quoted;
use crate::{Entry, KeyType, ShardedIndex};

const EXAMPLES: &str = "\
Print a line for each key: its value, its id if the index has no values, or nothing if it is absent.

Examples:
  fks get words.idx apple pear
  fks get --id words.idx < queries.txt
  fks get --column land users.idx user-7
  fks get --longest routes.idx 192.0.2.7
  fks get --json users.idx ada@example.com
  fks get --binary photos.idx cats/1.jpg > 1.jpg";

#[derive(clap::Args)]
#[command(long_about = EXAMPLES)]
pub(crate) struct Args {
    /// An index, or a directory of shards
    index: PathBuf,

    /// Keys to look up [default: the lines of standard input]
    #[arg(value_name = "KEY", allow_negative_numbers = true)]
    keys: Vec<OsString>,

    /// Print ids, not values
    #[arg(long)]
    id: bool,

    /// Print only this column of each row; repeat it for several, parted by tabs
    #[arg(long, value_name = "NAME", conflicts_with = "id")]
    column: Vec<String>,

    /// Print every value of a key, a line each [default: the first]
    #[arg(long, conflicts_with = "id")]
    all: bool,

    /// Print an object for each key, with its id (null if absent) and value
    #[arg(long)]
    json: bool,

    /// Write one key's value exactly, with no line end; of a row, choose a column of text or bytes
    #[arg(long, conflicts_with_all = ["id", "all", "json", "null", "follow"])]
    binary: bool,

    /// Answer with the longest key that covers each: a parent domain, a network, or a prefix
    #[arg(long)]
    longest: bool,

    /// Look up the host in each URL, host:port or e-mail address, in an index of domains or addresses
    #[arg(long)]
    host: bool,

    /// Pick up each index that is published at INDEX while this runs
    #[arg(long)]
    follow: bool,

    #[command(flatten)]
    strictness: Strictness,

    /// Allow this share of the queries not to be keys, even under --strict; fail at the end if more are not
    #[arg(long, value_name = "PERCENT", value_parser = crate::cli::args::values::percent, hide_short_help = true)]
    skip_invalid: Option<f64>,

    /// Take keys exactly, even if the index's were trimmed
    #[arg(long, hide_short_help = true)]
    raw: bool,

    /// Keys on standard input end in NUL, and so do the answers, unless they are JSON
    #[arg(short = '0', long, hide_short_help = true)]
    null: bool,

    /// A line of standard input that means null, and gets a blank answer; repeat it for more
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, hide_short_help = true)]
    null_text: Vec<String>,

    /// Convert standard input from this encoding
    #[arg(long, value_name = "NAME", value_parser = crate::input::encoding, hide_short_help = true)]
    encoding: Option<&'static encoding_rs::Encoding>,
}

pub(crate) fn run(args: Args) -> Outcome<Status> {
    let served = Served::open(&args.index, args.follow)?;
    let index = served.current();
    let Args { raw, null, encoding, .. } = args;
    let mut read = ReadOptions { raw, null, encoding, ..ReadOptions::default() };
    read_like(&index, &mut read, false);
    read.format = Some(Format::Lines);
    read.null_texts.clone_from(&args.null_text);
    let mut getter = Getter {
        args: &args,
        values: values_of(&index, &args)?,
        binary: args
            .binary
            .then(|| Binary::new(&index, &args.column, args.keys.len()))
            .transpose()?,
        awaits_keys: args.follow && index.is_empty(),
        key_type: index.key_type(),
        batch: Batch::new(
            &served,
            Account::new(args.strictness, args.longest, read.raw && !raw)
                .skipping(args.skip_invalid)?
                .of_hosts(args.host, &served.current())?,
        )?,
        out: Output::default(),
        all_found: true,
        has_blanks: false,
        has_keys: false,
    };
    drop(index);
    getter.batch.trims_parts = !read.exact();
    let wanted = Wanted::default();
    let mut reader = Reader::new(&read, &wanted, getter.key_type).eager();
    let mut reading = Ok(());
    if args.keys.is_empty() {
        let mut source = Source::open("-".as_ref())?;
        getter.batch.account.input = source.name().into();
        if read.exact() {
            source = source.of_exact_queries(Terminator::new(read.null).0);
        }
        reading = reader.read(source, &mut getter);
    }
    for key in args.keys.iter().map(|key| key.as_encoded_bytes()) {
        let key = if read.exact() { key } else { trim_line(key, getter.key_type) };
        getter.batch.push(key, key, 0);
    }
    let reading = reading.and_then(|()| getter.idle());
    getter.batch.account.close(reader.notes.into_notices(false).warnings, reading)?;
    Ok(Status::found(getter.all_found && (getter.has_keys || !getter.has_blanks)))
}

fn values_of(index: &ShardedIndex, args: &Args) -> Outcome<Option<ValuePrinter>> {
    let values = ValuePrinter::of_columns(index, &args.column)?.always_lists(args.all);
    Ok(Some(values).filter(|values| values.has_values() && !args.id))
}

struct Getter<'a> {
    args: &'a Args,
    /// `None` if the answers are ids.
    values: Option<ValuePrinter>,
    /// What writes the answer under `--binary`.
    binary: Option<Binary>,
    /// Whether the index has been empty so far, and so has not shown whether it has values.
    awaits_keys: bool,
    key_type: KeyType,
    batch: Batch,
    out: Output,
    all_found: bool,
    /// Whether any line was blank, and whether any key was found.
    has_blanks: bool,
    has_keys: bool,
}

impl Getter<'_> {
    fn answer(&mut self) -> Outcome {
        let Self {
            args,
            values,
            binary,
            awaits_keys,
            key_type,
            batch,
            out,
            all_found,
            has_keys,
            ..
        } = self;
        let index = batch.index();
        if *awaits_keys && !index.is_empty() {
            (*values, *awaits_keys) = (values_of(&index, args)?, false);
        }
        let end = Terminator::new(args.null && !args.json);
        batch.drain_from(&index, |key, kind, entry| {
            *all_found &= entry.is_some() || kind == Kind::Filler;
            *has_keys |= entry.is_some();
            if let Some(binary) = binary {
                return entry.map_or(Ok(()), |entry| binary.write(entry));
            }
            out.record(|out| {
                match (entry, values.as_mut()) {
                    (entry, values) if args.json => {
                        json_answer(
                            &mut out.bytes,
                            key,
                            entry,
                            args.longest.then_some(*key_type),
                            values,
                        )?;
                    }
                    (Some(entry), Some(values)) if args.all => {
                        for (number, one) in entry.values().enumerate() {
                            out.bytes.extend((number > 0).then_some(end.0));
                            put_value(out, values, one?, key, end, false)?;
                        }
                    }
                    (Some(entry), Some(values)) => {
                        put_value(out, values, entry, key, end, args.keys.len() == 1)?;
                    }
                    (Some(entry), None) => _ = out.number(entry.id()),
                    (None, _) => {}
                }
                out.put(&[end.0]);
                Ok(())
            })
        })
    }
}

/// A value may span lines only if it is the one answer that the command gives.
#[inline]
fn put_value(
    out: &mut Output,
    values: &mut ValuePrinter,
    entry: Entry<'_>,
    key: &[u8],
    end: Terminator,
    is_alone: bool,
) -> Outcome {
    let start = out.bytes.len();
    values.text(&mut out.bytes, entry)?;
    if end.occurs_in(&out.bytes[start..]) {
        let fault = format!("the value of {} has {}", quoted(key), end.name());
        if !is_alone {
            return Err(format!("{fault}, which would shift the answers; give --json").into());
        }
        messages::note(&format!("{fault}; --json keeps it on one line"));
    }
    Ok(())
}

impl Sink for Getter<'_> {
    #[inline]
    fn record(&mut self, record: Record<'_>) -> Outcome {
        let key = record.require_key()?.unwrap_or_default();
        // The key is needed again only to be shown.
        let shown =
            if self.values.is_some() || self.awaits_keys || self.args.json { key } else { &[] };
        self.batch.push(key, shown, record.spot.line);
        if self.batch.is_full() { self.answer() } else { Ok(()) }
    }

    /// A blank line gets a blank answer, so that answers stay level with their keys.
    fn skipped(&mut self, _: &[u8], _: Skipped) -> Outcome {
        self.has_blanks = true;
        self.batch.add(&[], Kind::Filler);
        Ok(())
    }

    fn idle(&mut self) -> Outcome {
        self.answer()?;
        self.out.flush()
    }
}
