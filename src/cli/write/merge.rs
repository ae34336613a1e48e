//! `fks merge`.

use std::path::PathBuf;

use super::session::{Session, WriteArgs, changed_values};
use crate::cli::{Status, signals};
use crate::ingest::{self, IngestOptions};
use crate::problem::Outcome;
use crate::text::{grouped, shown};

const EXAMPLES: &str = "\
Write the union of indexes that have one key type and the same columns. The first keeps its ids and
gives its options and metadata; the new keys of the others follow in order.

Examples:
  fks merge ads.idx trackers.idx --output blocked.idx
  fks merge defaults.idx overrides.idx --duplicates last --output settings.idx";

#[derive(clap::Args)]
#[command(long_about = EXAMPLES)]
#[command(after_help = "Exit status: 0 success, 2 an error, after which the output is as it was.")]
pub(crate) struct Args {
    /// Indexes, or directories of shards
    #[arg(value_name = "INDEX", required = true)]
    indexes: Vec<PathBuf>,

    /// Where to write the union, which may be one of the indexes
    #[arg(short, long, value_name = "PATH")]
    output: PathBuf,

    /// Close the gaps that deleted keys have left in the first index's ids
    #[arg(long, hide_short_help = true)]
    renumber: bool,

    #[command(flatten)]
    write: WriteArgs,
}

pub(crate) fn run(args: Args) -> Outcome<Status> {
    let (first, output) = (&args.indexes[0], &args.output);
    let mut session = Session::new(&args.write, IngestOptions::default(), &[], output)?;
    session.options.build.renumber(args.renumber);
    let (options, cancel) = (session.options.clone(), session.cancel.clone());
    let merge = || session.conclude(ingest::merge(&args.indexes, output, &options));
    let written = signals::deferred(&cancel, merge)?;
    let (added, changed) = (grouped(written.report.added), changed_values(&written.report));
    let details = format!(", {added} added to those of {}{changed}", shown(first));
    session.summarize(output, &written, &details);
    Ok(Status::Success)
}
