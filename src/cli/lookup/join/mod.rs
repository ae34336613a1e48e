//! `fks join`. `stream` follows the inputs and their headers, `rows` looks rows up and puts them
//! together again, and `added` writes the index's side of each, in the `style` of the input.

mod added;
mod code_texts;
mod json_names;
mod rows;
mod stream;
mod style;

use std::path::PathBuf;

use super::account::Account;
use super::queries::{Batch, or_stdin, read_like};
use super::served::Served;
use crate::cli::args::input::ReadArgs;
use crate::cli::args::strict::Strictness;
use crate::cli::{Status, parquet};
use crate::ingest::{Provenance, Selection};
use crate::input::parquet::{Parts, refuse_for_text, refuse_text_options};
use crate::input::{ColumnRef, ReadOptions, Reader, Sink, Source};
use crate::parallel;
use crate::problem::{Kind, Outcome, problem};
use added::Added;
use stream::Join;

pub(crate) use added::renamed;

const EXAMPLES: &str = "\
Print each row of a table or of JSON Lines as it is, and then the index's columns for its key.
They are empty where the key is absent. A key with several values gives a row for each.

Examples:
  fks join users.idx --key user visits.csv
  fks join users.idx --key user --column land --inner events.jsonl.gz
  fks join users.idx --key user events.parquet > enriched.parquet
  tail -f access.tsv | fks join networks.idx --key 1 --longest --follow";

#[derive(clap::Args)]
#[command(long_about = EXAMPLES)]
// Keys that end in NUL come only in plain lists, which have no columns.
#[command(mut_arg("null", |null| null.hide(true)))]
pub(crate) struct Args {
    /// An index, or a directory of shards
    index: PathBuf,

    /// Files to join, plain or compressed [default: standard input]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Add only this column of the index; repeat it for several
    #[arg(long, value_name = "NAME")]
    column: Vec<String>,

    /// Leave out the rows whose key is absent
    #[arg(long)]
    inner: bool,

    /// Join each row with the longest key that covers its own: a parent domain, a network, or a prefix
    #[arg(long)]
    longest: bool,

    /// Look up the host in each URL, host:port or e-mail address, in an index of domains or addresses
    #[arg(long)]
    host: bool,

    /// Pick up each index that is published at INDEX while this runs
    #[arg(long)]
    follow: bool,

    /// Put an apostrophe before added text that a spreadsheet would run as a formula
    #[arg(long)]
    spreadsheet: bool,

    #[command(flatten)]
    strictness: Strictness,

    #[command(flatten)]
    read: ReadArgs,
}

pub(crate) fn run(mut args: Args) -> Outcome<Status> {
    let index = Served::open(&args.index, args.follow)?;
    args.read.options().refuse_files()?;
    let files = or_stdin(std::mem::take(&mut args.files));
    let provenance = Provenance::of(&index.current())?;
    if args.read.key.is_empty() {
        let unsaid = || problem!(Options => "the index does not name the column that its keys came from; name the input's with {key}");
        let first = provenance.key_name().map(ColumnRef::named).ok_or_else(unsaid)?;
        args.read.key =
            [first].into_iter().chain(provenance.parts.iter().skip(1).cloned()).collect();
    }
    // Nothing else that the index remembers bears on a join.
    let provenance = Provenance { parts: provenance.parts, ..Provenance::default() };
    let mut read = ReadOptions { heeds_mark: true, ..args.read.options() };
    read_like(&index.current(), &mut read, true);
    let added = Added::new(&index.current(), &args.column)?;
    let account = Account::new(args.strictness, args.longest, read.raw && !args.read.raw)
        .skipping(read.skip_invalid)?
        .of_hosts(args.host, &index.current())?;
    let selection = || Selection::of_queries(&args.read.key, None).remembering(&provenance);
    let mut join = Join::new(&args, selection(), Batch::new(&index, account)?, added);
    let (wanted, cores) = (join.selection.wanted(), parallel::cores());
    let reader = Reader::new(&read, &wanted, index.current().key_type());
    let mut reader = reader.verbatim().spread(cores, u64::MAX);
    let (mut parquet_files, temp_dir) = (Parts::default(), std::env::temp_dir());
    let reading = files.iter().try_for_each(|path| {
        let Some(source) = parquet_files.take(path, read.format, &temp_dir, Source::open_live)?
        else {
            return Ok(());
        };
        let reading = join.read(&mut reader, source.read_ahead(cores > 1));
        // The rows before a bad one are still answered.
        join.idle().and(reading)
    });
    // A row without a key is joined with nothing, and is not skipped.
    let mut warnings = reader.notes.into_notices(false).warnings;
    warnings.retain(|warning| warning.kind() != Kind::EmptyKey);
    join.account().close(warnings, reading)?;
    if !parquet_files.files.is_empty() {
        refuse_text_options(&args.read.options())?;
        refuse_for_text("--follow".into(), args.follow)?;
        refuse_for_text("--spreadsheet".into(), args.spreadsheet)?;
        let (index, columns, inner) = (&index.current(), &args.column, args.inner);
        let parquet = parquet::Join { index, columns, inner, threads: cores };
        let found = parquet.run(&parquet_files.files, selection(), join.account());
        let status = Status::found(*found.as_ref().unwrap_or(&false) || !inner);
        return join.account().close(Vec::new(), found.map(drop)).map(|()| status);
    }
    Ok(Status::found(join.has_rows() || !args.inner))
}

/// An added column's name, changed until the input has none like it.
pub(crate) fn free_name(name: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let mut name = name.to_owned();
    while is_taken(&name) {
        name.push_str("_right");
    }
    name
}
