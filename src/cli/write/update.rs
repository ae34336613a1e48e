//! `fks update`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use super::session::{Session, WriteArgs, changed_values};
use crate::Error;
use crate::cli::args::input::LoadArgs;
use crate::cli::{Status, signals};
use crate::ingest::{IngestOptions, Intake, Summary, Target};
use crate::input::ColumnRef;
use crate::problem::{Outcome, bail, problem};
use crate::text::{counted, grouped};

const EXAMPLES: &str = "\
Add keys to an index, replace their values, or delete them. Every key that stays keeps its id.
The key type, the columns and the options are those of the index. An input's value always replaces
the stored one: --duplicates only chooses among the values that the inputs give for one key.
A few changes are spliced into a copy of the file, and otherwise it is built whole.

Examples:
  fks update words.idx new.txt --delete gone.txt
  fks update users.idx changed.csv --output next.idx
  fks update users.idx changes.csv --op op --create
  fks update users.idx ages.csv --partial
  fks diff --json old.idx new.idx | fks update copy-of-old.idx
  fks update words.idx --renumber";

#[derive(clap::Args)]
#[command(long_about = EXAMPLES)]
#[command(after_help = "Exit status: 0 success, 2 an error, after which the index is as it was.")]
pub(crate) struct Args {
    /// An index, or a directory of shards
    index: PathBuf,

    /// Keys to add or replace, in any format of fks-build, or changes from `fks diff --json`; - is standard input [default: standard input, unless a flag changes the index]
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// Delete the keys in this file, even if an INPUT has them; repeat it for more
    #[arg(long, value_name = "FILE")]
    delete: Vec<PathBuf>,

    /// Write the new index here, and leave INDEX as it is
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,

    /// Close the gaps that deleted keys have left, which changes the ids of later keys
    #[arg(long, hide_short_help = true)]
    renumber: bool,

    /// The column or JSON field that says whether each row inserts, updates or deletes its key, as I, U and D do; the rows are applied in order
    #[arg(long, value_name = "COLUMN", value_parser = ColumnRef::parse)]
    op: Option<ColumnRef>,

    /// Change only the columns that the input has, or that --column chooses, and keep the others
    #[arg(long)]
    partial: bool,

    /// Start the index if it does not exist, as fks-build would
    #[arg(long)]
    create: bool,

    /// Build the index whole, even if the changes could be spliced into it
    #[arg(long, hide_short_help = true)]
    rebuild: bool,

    #[command(flatten)]
    write: WriteArgs,

    #[command(flatten)]
    input: LoadArgs,
}

pub(crate) fn run(mut args: Args) -> Outcome<Status> {
    let has_work =
        args.renumber || args.rebuild || !args.delete.is_empty() || args.write.changes_index();
    let describes_input = (args.op.is_some() || args.partial) && args.delete.is_empty();
    if args.inputs.is_empty() && (!has_work || describes_input) {
        if std::io::stdin().is_terminal() {
            return Err(String::from("there is nothing to do; name a file of keys to add (or - for standard input), or give --delete FILE").into());
        }
        args.inputs.push("-".into());
    }
    let (index, output) = (&args.index, args.output.as_ref().unwrap_or(&args.index));
    if let Err(error) = index.metadata()
        && error.kind() == io::ErrorKind::NotFound
        && !args.create
    {
        bail!(Options => "{}; to start an index there, give {create}", Error::io("open", index)(error));
    }
    let files = [&args.inputs[..], &args.delete].concat();
    let piped = files.iter().filter(|path| path.as_os_str() == "-").count();
    if piped > 1 {
        bail!(Options => "standard input can be read only once; put the other keys in a file");
    }
    let mut session = Session::new(&args.write, args.input.options()?, &files, output)?;
    let IngestOptions { build, request, creates, .. } = &mut session.options;
    build.renumber(args.renumber).rebuild(args.rebuild);
    (request.op, request.is_partial, *creates) = (args.op.clone(), args.partial, args.create);
    let (inputs, deletions) = (args.inputs.clone(), args.delete.clone());
    let target = Target { output: output.clone(), old: Some(index.clone()), inputs, deletions };

    // An update has a lock file from its start, which a signal must not leave behind.
    let mut written = signals::deferred(&session.cancel.clone(), || {
        let loaded = session.load(target, || {
            let is_unread = args.inputs.is_empty() && piped == 0 && stdin_has_bytes();
            let advice = "give - as an INPUT to apply it";
            is_unread.then(|| problem!(Loss => "standard input was not read; {}", advice))
        });
        session.conclude(loaded.and_then(Intake::finish))
    })?;

    let Summary { report, insertions, deletions, .. } = &mut written;
    // Most keys that come again do so to get a new value.
    report.duplicates = 0;
    let (added, deleted) = (grouped(report.added), grouped(report.deleted));
    let changed = changed_values(report);
    let details = match *insertions + *deletions {
        0 => String::new(),
        records => {
            let records = counted(records, "record");
            format!(", {added} added{changed} and {deleted} deleted by {records}")
        }
    };
    session.summarize(output, &written, &(details + &method(&written, output.is_dir())));
    Ok(Status::Success)
}

/// The part of the summary that says how the files were written, and why.
fn method(Summary { report, is_new, .. }: &Summary, is_set: bool) -> String {
    let files = |count| if is_set { counted(count, "shard") + " " } else { String::new() };
    let spliced = (report.spliced > 0).then(|| format!(", {}spliced", files(report.spliced)));
    let rebuilt = report.rebuild_reason.map(|reason| {
        let which = if is_set && report.rebuilt > 1 { ", the first" } else { "" };
        format!(", {}built whole{which} because {reason}", files(report.rebuilt))
    });
    let is_kept = !is_new && report.spliced + report.rebuilt == 0;
    let other = is_new.then_some(", created").or(is_kept.then_some(", no shard written"));
    other.map(String::from).into_iter().chain(spliced).chain(rebuilt).collect()
}

/// Whether a pipe or a file is waiting to be read.
fn stdin_has_bytes() -> bool {
    #[cfg(unix)]
    return !std::io::stdin().is_terminal()
        && rustix::io::ioctl_fionread(std::io::stdin()).is_ok_and(|waiting| waiting > 0);
    #[cfg(not(unix))]
    false
}
