//! `fks diff`.

use std::io::IsTerminal;
use std::path::PathBuf;

use crate::cli::args::values;
use crate::cli::print::keys::KeyPrinter;
use crate::cli::print::output::Output;
use crate::cli::print::progress::Bar;
use crate::cli::{Status, open};
use crate::input::{ADDED, CHANGE_FIELD, CHANGED, REMOVED};
use crate::problem::{Kind, Outcome};
use crate::render::ValuePrinter;
use crate::text::{escaped, trim};
use crate::{Change, PassOptions, ReadableIndex};

const EXAMPLES: &str = "\
Print a line for each change from one index to another: -KEY, +KEY, or ~KEY for another value.
Ids, layouts, seeds, shards and metadata make no difference.

Examples:
  fks diff yesterday.idx today.idx
  fks diff --json yesterday.idx today.idx > changes.jsonl
  fks update copy-of-yesterday.idx changes.jsonl";

#[derive(clap::Args)]
#[command(long_about = EXAMPLES)]
#[command(after_help = "Exit status: 0 no change, 1 some change, 2 an error.")]
pub(crate) struct Args {
    /// An index, or a directory of shards
    old: PathBuf,

    /// Another, with the same key type and columns
    new: PathBuf,

    /// Print an object for each change, with the new value, for `fks update` to apply
    #[arg(long)]
    json: bool,

    /// The memory budget for sorting the changes by id
    #[arg(long, value_name = "SIZE", default_value = "256M", value_parser = values::size, hide_short_help = true)]
    memory: u64,

    /// Where spill files go [default: beside each index, if that can be written]
    #[arg(long, value_name = "DIR", hide_short_help = true)]
    temp_dir: Option<PathBuf>,
}

pub(crate) fn run(args: Args) -> Outcome<Status> {
    let (old, new) = (open::for_lookups(&args.old)?, open::for_lookups(&args.new)?);
    let bar = Bar::new(!std::io::stdout().is_terminal());
    let mut options = PassOptions::new();
    options.memory(args.memory).progress(bar.callback(None));
    args.temp_dir.map(|dir| options.temp_dir(dir));

    let (mut out, mut keys, mut values) =
        (Output::default(), KeyPrinter::new(&new), ValuePrinter::new(&new));
    // Every change tells whether the new index has lists, so that an update knows from its first line.
    let removal_end = if new.stats().has_lists && new.has_values() { ",\"values\":[]" } else { "" };
    let empty_value = if old.has_values() && !new.has_values() { ",\"value\":\"\"" } else { "" };
    let mut is_same = true;
    let printed = old.diff(&new, &options, |change| {
        is_same = false;
        let (sign, kind, entry) = match change {
            Change::Removed(entry) => (b"-", REMOVED, entry),
            Change::Added(entry) => (b"+", ADDED, entry),
            Change::Changed { new, .. } => (b"~", CHANGED, new),
        };
        out.record(|out| {
            if !args.json {
                keys.each_part(entry.key(), |at, key| {
                    _ = put_key(out.put(if at == 0 { sign } else { b"\t" }), key)
                });
                out.put(b"\n");
                return Ok(());
            }
            keys.json(
                out.put(b"{").json_field(CHANGE_FIELD, kind.as_bytes()).put(b","),
                entry.key(),
            );
            match change {
                Change::Removed(_) => _ = out.put(removal_end.as_bytes()),
                _ => values.json(&mut out.put(empty_value.as_bytes()).bytes, entry)?,
            }
            out.put(b"}\n");
            Ok(())
        })
    });
    match printed.and_then(|()| out.flush()) {
        // The indexes differ, whether or not anyone reads how.
        Ok(()) => Ok(Status::found(is_same)),
        Err(problem) if problem.kind() == Kind::ClosedPipe => Ok(Status::found(is_same)),
        Err(failure) => Err(failure),
    }
}

/// A key that is not plain text on one line goes in quotation marks, with backslash escapes.
fn put_key<'o>(out: &'o mut Output, key: &[u8]) -> &'o mut Output {
    let is_text =
        key.iter().all(|byte| matches!(byte, b' '..=b'~')) || escaped(key).as_bytes() == key;
    if is_text && !key.is_empty() && !key.starts_with(b"\"") && trim(key) == key {
        return out.put(key);
    }
    let marked = |&byte: &u8| b"\\\"".contains(&byte).then_some(b'\\').into_iter().chain([byte]);
    let text = escaped(&key.iter().flat_map(marked).collect::<Vec<_>>());
    out.put(b"\"").put(text.as_bytes()).put(b"\"")
}
