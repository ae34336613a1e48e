//! `fks verify`.

use std::path::PathBuf;

use serde_json::json;

use crate::cli::print::output;
use crate::cli::print::progress::Bar;
use crate::cli::print::wording::worded;
use crate::cli::{Status, open};
use crate::problem::Outcome;
use crate::text::{counted, shown};
use crate::{PassOptions, ReadableIndex, ShardedIndex};

const EXAMPLES: &str = "\
Check every checksum, the FKS bound, the place of every key, and the ids.

Examples:
  fks verify words.idx
  fks verify --json words.idx | jq .ok
  fks verify --quiet new.idx && mv new.idx live.idx";

#[derive(clap::Args)]
#[command(long_about = EXAMPLES)]
pub(crate) struct Args {
    /// An index, or a directory of shards
    index: PathBuf,

    /// Print nothing unless the index is damaged
    #[arg(short, long)]
    quiet: bool,

    /// Print one JSON object, whether the index is sound or not
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args) -> Outcome<Status> {
    let name = args.index.to_string_lossy();
    match verified(&args) {
        Ok(_) if args.quiet => {}
        Ok(index) if args.json => {
            let checksum = format!("{:016x}", index.stats().checksum);
            let object =
                json!({"index": name, "ok": true, "keys": index.len(), "checksum": checksum});
            output::print(format!("{object}\n"))?;
        }
        Ok(index) => {
            output::print(format!(
                "{}: ok, {}\n",
                shown(&args.index),
                counted(index.len(), "key")
            ))?;
        }
        Err(problem) => {
            if args.json {
                let object = json!({"index": name, "ok": false, "error": worded(&problem)});
                // A closed pipe must not hide the damage.
                let _ = output::print(format!("{object}\n"));
            }
            return Err(problem);
        }
    }
    Ok(Status::Success)
}

fn verified(args: &Args) -> Outcome<ShardedIndex> {
    let index = open::for_a_pass(&args.index)?;
    let bar = Bar::new(!args.quiet);
    index.verify_with(PassOptions::new().progress(bar.callback(None)))?;
    Ok(index)
}
