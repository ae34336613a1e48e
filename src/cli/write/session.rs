//! What the commands that write an index share: their flags, their progress bar and their summary.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use indicatif::HumanBytes;

use crate::cli::args::input::one_of;
use crate::cli::args::strict::Strictness;
use crate::cli::args::values;
use crate::cli::open;
use crate::cli::print::messages;
use crate::cli::print::progress::Bar;
use crate::ingest::{IngestOptions, Intake, Overwrite, Summary, Target};
use crate::problem::{Notices, Outcome, Problem, bail};
use crate::render::{PrintedColumn, ValuePrinter};
use crate::text::{counted, grouped, quoted, shown};
use crate::{BuildReport, Cell, Duplicates, KeyBuffer, Schema};

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub(crate) struct WriteArgs {
    /// Replace the output even if it is not an index
    #[arg(short, long)]
    force: bool,

    /// Print warnings and errors only
    #[arg(short, long)]
    quiet: bool,

    /// Which value to keep when a key comes with several; all keeps each, in order [default: error, or all if the index has lists]
    #[arg(long, value_name = "RULE", value_parser = one_of(Duplicates::ALL), help_heading = "Index")]
    duplicates: Option<Duplicates>,

    /// Compress each value by itself, with a zstd dictionary that is trained on them
    #[arg(long, help_heading = "Index")]
    compress: bool,

    /// Store a text under a name, for `fks info` to show; repeat it for more
    #[arg(long, value_name = "NAME=TEXT", value_parser = values::metadata, help_heading = "Index", hide_short_help = true)]
    meta: Vec<(String, String)>,

    /// Leave out the record of how the input was read, so that every format gives the same bytes
    #[arg(long, help_heading = "Index", hide_short_help = true)]
    no_provenance: bool,

    /// Make any warning an error, and so publish nothing
    #[arg(long, help_heading = "Guards")]
    strict: bool,

    /// Refuse to publish an index with fewer keys than this
    #[arg(long, value_name = "N", help_heading = "Guards", hide_short_help = true)]
    min_keys: Option<u64>,

    /// Refuse to replace an index with one that has lost more of its keys than this
    #[arg(long, value_name = "PERCENT", value_parser = values::percent, help_heading = "Guards", hide_short_help = true)]
    max_shrink: Option<f64>,

    /// The memory budget, such as 2G [default: half of what is available]
    #[arg(long, value_name = "SIZE", value_parser = values::size, help_heading = "Resources")]
    memory: Option<u64>,

    /// The most threads to use [default: one for each core]
    #[arg(long, value_name = "N", help_heading = "Resources", hide_short_help = true)]
    threads: Option<usize>,

    /// Where spill files go [default: beside the output]
    #[arg(long, value_name = "DIR", help_heading = "Resources", hide_short_help = true)]
    temp_dir: Option<PathBuf>,
}

impl WriteArgs {
    /// Gives a warning before the work starts. Under `--strict` it is an error.
    pub(crate) fn warn(&self, warning: Option<Problem>) -> Outcome {
        Strictness { strict: self.strict }.warn(warning)
    }

    /// Whether these flags would change an index that got no new keys.
    pub(crate) fn changes_index(&self) -> bool {
        self.compress || !self.meta.is_empty()
    }
}

/// One run of a command, from its flags to its summary.
pub(crate) struct Session {
    pub(crate) options: IngestOptions,
    pub(crate) cancel: Arc<AtomicBool>,
    /// `None` once the work is over.
    bar: Option<Bar>,
    notices: Notices,
    quiet: bool,
    started: Instant,
}

impl Session {
    /// `inputs` are the files that will be read, and `output` is the index to write.
    pub(crate) fn new(
        args: &WriteArgs,
        mut options: IngestOptions,
        inputs: &[PathBuf],
        output: &Path,
    ) -> Outcome<Self> {
        if output == Path::new("-") {
            bail!(Options => "an index cannot go to standard output; name the file to write");
        }
        let (started, bar, cancel) =
            (Instant::now(), Bar::new(!args.quiet), Arc::<AtomicBool>::default());
        let input = input_bytes(inputs).map(|total| (options.bytes_read.clone(), total));
        options.overwrite = if args.force { Overwrite::Force } else { Overwrite::Refuse };
        (options.strict, options.forgets_input) = (args.strict, args.no_provenance);
        let build = options.build.progress(bar.callback(input)).cancel_flag(cancel.clone());
        (build.duplicates, build.memory) = (args.duplicates, args.memory);
        build.threads(args.threads.unwrap_or(0));
        args.compress.then(|| build.compress(true));
        args.meta.iter().for_each(|(name, text)| _ = build.metadata(name, text));
        args.min_keys.map(|keys| build.min_keys(keys));
        args.max_shrink.map(|percent| build.max_shrink(percent));
        args.temp_dir.as_ref().map(|dir| build.temp_dir(dir));
        let (notices, quiet) = (Notices::default(), args.quiet);
        Ok(Self { options, cancel, bar: Some(bar), notices, quiet, started })
    }

    /// Reads the target's files. `doubt` may then add a warning of the command's own.
    pub(crate) fn load(
        &mut self,
        target: Target,
        doubt: impl FnOnce() -> Option<Problem>,
    ) -> Outcome<Intake> {
        let mut intake = Intake::new(target, self.options.clone())?;
        let outcome = intake.read_files().and_then(|()| {
            doubt().into_iter().for_each(|warning| intake.warn(warning));
            intake.check_warnings()
        });
        self.notices = intake.take_notices();
        outcome.map(|()| intake)
    }

    /// Clears the bar, and gives the warnings whatever the outcome.
    pub(crate) fn conclude(&mut self, written: Outcome<Summary>) -> Outcome<Summary> {
        self.bar = None;
        messages::warnings(&self.notices.warnings);
        written.iter().for_each(|written| messages::warnings(&written.warnings));
        written
    }

    /// Prints the notes, and a line on the index. `details` follow its number of keys.
    pub(crate) fn summarize(&self, output: &Path, written: &Summary, details: &str) {
        if self.quiet {
            return;
        }
        messages::notes(&self.notices.remarks);
        let Summary { report: report @ BuildReport { stats, .. }, schema, first_key, .. } = written;
        let mut text = format!("{}: {}", shown(output), counted(report.keys, "key"));
        if stats.has_values {
            let lists = if stats.has_lists { "lists of " } else { "" };
            let compressed = if stats.compressed { "compressed " } else { "" };
            let values = schema.as_ref().map_or("values".into(), described);
            text += &format!(" with {lists}{compressed}{values}");
        }
        text += details;
        if report.duplicates > 0 {
            text += &format!(", {} dropped", counted(report.duplicates, "duplicate"));
        }
        let (size, seconds) = (HumanBytes(stats.file_bytes), self.started.elapsed().as_secs_f64());
        let first = first_key.as_ref().and_then(|key| first_entry(output, key)).unwrap_or_default();
        messages::plain(&format!("{text}, {size}, {seconds:.2} s{first}"));
    }
}

/// A key and its value as the new index has them, by which a person can see a misread.
fn first_entry(output: &Path, key: &[u8]) -> Option<String> {
    const SHOWN: usize = 8;
    let shard = open::options().open_shards(output, []).ok()?.shard_of(key);
    let index = open::options().open_shards(output, [shard]).ok()?;
    let (entry, values) = (index.get(key).ok()??, ValuePrinter::new(&index));
    let key = quoted(index.key_type().print(entry.key(), &mut KeyBuffer::new()));
    let cell = |(number, column): (usize, &PrintedColumn)| match entry.cell(column.position).ok()? {
        _ if number == SHOWN => Some("...".into()),
        Cell::Null => Some("null".into()),
        cell => {
            let mut text = Vec::new();
            column.text(&mut text, &cell);
            Some(quoted(&text))
        }
    };
    let value = match values.columns() {
        _ if !values.has_values() => String::new(),
        [] => format!(", with the value {}", quoted(entry.read(&mut Vec::new()).ok()?)),
        columns => {
            let cells = columns.iter().enumerate().take(SHOWN + 1).map(cell);
            format!(", with the row {}", cells.collect::<Option<Vec<_>>>()?.join(", "))
        }
    };
    Some(format!("; the first key is {key}{value}"))
}

/// The types that the columns got, unless there are too many to read.
fn described(schema: &Schema) -> String {
    match schema.columns().len() {
        ..=20 => format!("rows ({schema})"),
        count => format!("rows ({})", counted(count as u64, "column")),
    }
}

/// The inputs' total size, if they are all files.
fn input_bytes(inputs: &[PathBuf]) -> Option<u64> {
    let found =
        |path: &PathBuf| path.metadata().ok().filter(|it| it.is_file() && path != Path::new("-"));
    inputs.iter().map(|path| Some(found(path)?.len())).sum()
}

/// The part of a summary that counts the keys with another value, if there are any.
pub(super) fn changed_values(report: &BuildReport) -> String {
    match report.changed {
        0 => String::new(),
        count => format!(", {} changed", grouped(count)),
    }
}
