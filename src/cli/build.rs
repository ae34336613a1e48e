//! `fks-build`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Instant;

use clap::Parser;
use indicatif::HumanBytes;

use super::input_flags::{InputArgs, one_of};
use super::origins::Origins;
use super::progress::Bar;
use super::{Status, guard, messages, signals, values};
use crate::input::{Failure, Outcome, Reader, Row, Sink, Source, counted};
use crate::text::{quoted, shown};
use crate::{BuildOptions, BuildReport, Builder, Duplicates, Error, KeyHash, KeyType, Layout};
use crate::{KeyBuffer, parallel, sys};

const EXAMPLES: &str = "\
Build an fks index from key files.

Examples:
  fks-build words.txt words.idx
  fks-build --key email --value plan users.csv.gz users.idx
  fks-build --key-type hex --delimiter : --no-header breached.txt breached.idx
  fks-build --format hosts blocklist.txt.xz blocked.idx
  cdb -d old.cdb | fks-build --format cdb - new.idx";

#[derive(Parser)]
#[command(name = "fks-build", version, about = EXAMPLES, max_term_width = 100, arg_required_else_help = true)]
#[command(override_usage = "fks-build [OPTIONS] INPUT... OUTPUT")]
#[command(after_help = "Exit status: 0 success, 2 an error, after which OUTPUT is as it was.")]
pub(super) struct Args {
    /// Each INPUT (a key file, plain or compressed; - is standard input), and last the OUTPUT
    // One list, since clap allows no flag between a list and a last argument of its own.
    #[arg(value_name = "FILE", required = true)]
    paths: Vec<PathBuf>,

    /// Replace OUTPUT even if it is not an index
    #[arg(short, long)]
    force: bool,

    /// Print warnings and errors only
    #[arg(short, long)]
    quiet: bool,

    /// Which value to keep when a key has more than one
    #[arg(long, value_name = "RULE", default_value_t, value_parser = one_of(Duplicates::ALL), help_heading = "Index")]
    duplicates: Duplicates,

    /// Add the id-to-key table that `fks key` needs
    #[arg(long, help_heading = "Index")]
    reverse: bool,

    /// Store no ids, for a smaller file; an entry's id is then its slot's number
    #[arg(long, help_heading = "Index")]
    no_ids: bool,

    /// How records are arranged: tight is faster and smaller, and square is what fks 0.1 reads
    #[arg(long, default_value_t, value_parser = one_of(Layout::ALL), help_heading = "Index")]
    layout: Layout,

    /// The key hash; karp-rabin has a proven bound on collisions [default: the fastest for the keys]
    #[arg(long, value_parser = one_of(KeyHash::ALL), help_heading = "Index")]
    hash: Option<KeyHash>,

    /// The key hash's seed on the first attempt
    #[arg(long, value_name = "N", default_value_t, value_parser = values::seed, help_heading = "Index")]
    seed: u64,

    /// Make OUTPUT a directory of N shards
    #[arg(long, value_name = "N", help_heading = "Index")]
    shards: Option<usize>,

    /// The memory budget, such as 2G [default: half of what is available]
    #[arg(long, value_name = "SIZE", value_parser = values::size, help_heading = "Resources")]
    memory: Option<u64>,

    /// The most threads to use [default: one for each core]
    #[arg(long, value_name = "N", help_heading = "Resources")]
    threads: Option<usize>,

    /// Where spill files go [default: beside OUTPUT]
    #[arg(long, value_name = "DIR", help_heading = "Resources")]
    temp_dir: Option<PathBuf>,

    #[command(flatten)]
    input: InputArgs,
}

impl Args {
    fn threads(&self) -> usize {
        self.threads.filter(|&threads| threads > 0).unwrap_or_else(parallel::cores)
    }

    fn memory(&self) -> u64 {
        self.memory.or_else(|| Some(sys::available_memory()? / 2)).unwrap_or(u64::MAX)
    }

    fn options(&self) -> BuildOptions {
        let mut options = BuildOptions::new();
        options.reverse(self.reverse).ids(!self.no_ids).layout(self.layout).seed(self.seed);
        self.hash.map(|hash| options.hash(hash));
        options.key_type(self.input.key_type).duplicates(self.duplicates);
        options.threads(self.threads.unwrap_or(0));
        self.memory.map(|bytes| options.memory(bytes));
        self.temp_dir.as_ref().map(|dir| options.temp_dir(dir));
        self.shards.map(|shards| options.shards(shards));
        options
    }
}

/// The inputs' total size, if they are all files. A missing one is found before any is read.
fn input_bytes(inputs: &[PathBuf]) -> Outcome<Option<u64>> {
    let size = |path: &PathBuf| match path == Path::new("-") {
        true => Ok(None),
        false => path
            .metadata()
            .map(|found| found.is_file().then_some(found.len()))
            .map_err(Error::io("open", path)),
    };
    Ok(inputs.iter().map(size).collect::<Result<Vec<_>, _>>()?.into_iter().sum())
}

pub(super) fn run(args: Args) -> Outcome<Status> {
    let started = Instant::now();
    let Some((output, inputs @ [_, ..])) = args.paths.split_last() else {
        return Err(String::from("name a key file (or - for standard input) and then the index to write, as in `fks-build keys.txt out.idx`").into());
    };
    guard::check_output(output, inputs, args.shards.is_some(), args.force)?;
    guard::check_shard_count(args.shards);
    let (bar, read, cancel) =
        (Bar::new(!args.quiet), Arc::new(AtomicU64::new(0)), Arc::new(AtomicBool::new(false)));
    let mut options = args.options();
    options.progress(bar.callback(input_bytes(inputs)?.map(|total| (read.clone(), total))));
    let builder = options.cancel_flag(cancel.clone()).create(output)?;

    let spill_dir = builder.temp_dir().to_owned();
    let mut inserter = Inserter {
        builder,
        key_type: args.input.key_type,
        buffer: KeyBuffer::new(),
        origins: Origins::new(&spill_dir),
        first: FirstEntry::new(args.duplicates),
    };
    let read_options = args.input.read.options();
    let mut reader = Reader::new(&read_options, args.input.value.as_ref(), args.input.key_type)
        .spread(args.threads(), args.memory());
    let reading = inputs.iter().try_for_each(|path| {
        let source = Source::open(path)?.unhurried().counted(read.clone());
        let source = source.read_ahead(args.threads != Some(1));
        inserter.origins.begin_input(source.name());
        reader.read(source, &mut inserter)
    });
    let Inserter { mut builder, mut origins, first, .. } = inserter;
    builder.set_cleaning(reader.notes.cleaning(&read_options));
    let outcome = signals::deferred(&cancel, || {
        let outcome =
            reading.and_then(|()| builder.finish().map_err(|error| explain(error, &mut origins)));
        drop(bar);
        outcome
    });

    reader.notes.warnings().for_each(|warning| messages::warning(&warning));
    let report = outcome?;
    if !report.reproducible {
        messages::warning(
            "these keys defeated every seed derived from --seed, so a random one was used, and building again will give other bytes; another --seed avoids that",
        );
    }
    if report.keys == 0 {
        messages::warning("the input has no keys, so the index is empty");
    }
    if !args.quiet {
        reader.notes.remarks().for_each(|remark| messages::note(&remark));
        let summary = summary(output, args.shards, &report, started);
        messages::plain(&(summary + &first.shown(args.input.key_type, report.stats.has_values)));
    }
    Ok(Status::Success)
}

struct Inserter<'a> {
    builder: Builder,
    key_type: KeyType,
    buffer: KeyBuffer,
    origins: Origins<'a>,
    first: FirstEntry,
}

/// The first key and its value as they are stored, by which a person can see a misread.
struct FirstEntry {
    key: Option<Vec<u8>>,
    /// Quoted, and cut if it is long.
    value: String,
    /// Whether a later row may change either.
    is_open: bool,
    last_wins: bool,
}

impl FirstEntry {
    fn new(duplicates: Duplicates) -> Self {
        let last_wins = duplicates == Duplicates::Last;
        Self { key: None, value: String::new(), is_open: true, last_wins }
    }

    #[inline(never)]
    fn see(&mut self, key: &[u8], value: Option<&[u8]>) {
        if self.key.get_or_insert_with(|| key.to_vec()) == key {
            self.value = quoted(value.unwrap_or_default());
        }
        self.is_open = self.last_wins;
    }

    fn shown(&self, key_type: KeyType, has_values: bool) -> String {
        let Some(key) = &self.key else { return String::new() };
        let key = quoted(key_type.print(key, &mut KeyBuffer::new()));
        match has_values {
            true => format!("; the first key is {key}, with the value {}", self.value),
            false => format!("; the first key is {key}"),
        }
    }
}

impl Sink for Inserter<'_> {
    #[inline(always)]
    fn row(&mut self, row: Row<'_>) -> Outcome {
        let inserted = match self.key_type.parse(row.key, &mut self.buffer) {
            Ok(key) => {
                if self.first.is_open {
                    self.first.see(key, row.value);
                }
                match row.value {
                    Some(value) => self.builder.insert_value(key, value),
                    None => self.builder.insert(key),
                }
            }
            Err(error) => Err(error.into()),
        };
        match inserted {
            Ok(()) => self.origins.add(row.spot.line),
            Err(error @ Error::InvalidKey { .. }) => {
                let advice = if self.origins.is_empty() {
                    "give --header if it is one, --delimiter if a value follows it, or another --key or --key-type"
                } else {
                    "mend the line, or give another --key-type"
                };
                Err(row.spot.fails(format!("{error}; {advice}")))
            }
            Err(error @ (Error::KeyTooLong { .. } | Error::ValueTooLong { .. })) => {
                Err(row.spot.fails(error))
            }
            Err(error) => Err(error.into()),
        }
    }
}

/// Puts a conflict in terms of lines.
fn explain(error: Error, origins: &mut Origins<'_>) -> Failure {
    if let Error::Conflict { key, key_type, first, second } = &error
        && let (Ok(first), Ok(second)) = (origins.find(*first), origins.find(*second))
    {
        let key = quoted(key_type.print(key, &mut KeyBuffer::new()));
        return format!("the key {key} has one value at {first} and another at {second}; keep one with --duplicates first or --duplicates last").into();
    }
    error.into()
}

fn summary(output: &Path, shards: Option<usize>, report: &BuildReport, started: Instant) -> String {
    let mut text = format!("{}: {}", shown(output), counted(report.keys, "key"));
    if report.stats.has_values {
        text += " with values";
    }
    if let Some(shards) = shards {
        text += &format!(" in {}", counted(shards as u64, "shard"));
    }
    if report.duplicates > 0 {
        text += &format!(", {} dropped", counted(report.duplicates, "duplicate"));
    }
    format!(
        "{text}, {}, {:.2} s",
        HumanBytes(report.stats.file_bytes),
        started.elapsed().as_secs_f64()
    )
}
