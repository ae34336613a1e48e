//! `fks-build`.

use std::path::PathBuf;

use clap::Parser;

use super::session::{Session, WriteArgs};
use crate::cli::args::input::{LoadArgs, one_of};
use crate::cli::args::values;
use crate::cli::print::wording;
use crate::cli::{Status, signals};
use crate::ingest::{Intake, Target};
use crate::problem::{Kind, Outcome, Problem, problem};
use crate::text::counted;
use crate::{KeyHash, Layout, MAX_SHARDS, sys};

const EXAMPLES: &str = "\
Build an fks index from key files.

Examples:
  fks-build words.txt words.idx
  fks-build --key email --value plan users.csv.gz users.idx
  fks-build --key id --column land --column age:u8 users.csv users.idx
  fks-build --key-type hex --delimiter : --no-header breached.txt breached.idx
  fks-build --format hosts blocklist.txt.xz blocked.idx
  fks-build --key first --through last --value land ranges.csv lands.idx
  fks-build --column country.iso_code GeoLite2-City.mmdb lands.idx
  fks-build --format files photos.tar photos.idx
  cdb -d old.cdb | fks-build --format cdb - new.idx";

#[derive(Parser)]
#[command(name = "fks-build", version, about = EXAMPLES, max_term_width = 100, arg_required_else_help = true)]
#[command(override_usage = "fks-build [OPTIONS] INPUT... OUTPUT")]
#[command(after_help = "Exit status: 0 success, 2 an error, after which OUTPUT is as it was.")]
pub(crate) struct Args {
    /// Each INPUT (a key file, plain or compressed; - is standard input), and last the OUTPUT
    // One list, since clap allows no flag between a list and a last argument of its own.
    #[arg(value_name = "FILE", required = true)]
    paths: Vec<PathBuf>,

    #[command(flatten)]
    write: WriteArgs,

    /// Add the id-to-key table that `fks key` needs
    #[arg(long, help_heading = "Index")]
    reverse: bool,

    /// Store no ids, for a smaller file; an entry's id is then its slot's number
    #[arg(long, help_heading = "Index")]
    no_ids: bool,

    /// How records are arranged: tight is faster and smaller, and square suits values of varying length
    #[arg(long, default_value_t, value_parser = one_of(Layout::ALL), help_heading = "Index", hide_short_help = true)]
    layout: Layout,

    /// The key hash; karp-rabin has a proven bound on collisions [default: the fastest for the keys]
    #[arg(long, value_parser = one_of(KeyHash::ALL), help_heading = "Index", hide_short_help = true)]
    hash: Option<KeyHash>,

    /// The key hash's seed on the first attempt
    #[arg(long, value_name = "N", default_value_t, value_parser = values::seed, help_heading = "Index", hide_short_help = true)]
    seed: u64,

    /// Make OUTPUT a directory of N shards
    #[arg(long, value_name = "N", help_heading = "Index")]
    shards: Option<usize>,

    #[command(flatten)]
    input: LoadArgs,
}

pub(crate) fn run(args: Args) -> Outcome<Status> {
    let Some((output, inputs @ [_, ..])) = args.paths.split_last() else {
        return Err(String::from("name a key file (or - for standard input) and then the index to write, as in `fks-build keys.txt out.idx`").into());
    };
    args.write.warn(args.shards.and_then(doubt_shard_count))?;
    let mut session = Session::new(&args.write, args.input.options()?, inputs, output)?;
    let options = &mut session.options.build;
    options.reverse(args.reverse).ids(!args.no_ids).layout(args.layout).seed(args.seed);
    args.hash.map(|hash| options.hash(hash));
    args.shards.map(|shards| options.shards(shards));

    let target = Target { output: output.clone(), inputs: inputs.into(), ..Target::default() };
    let (loaded, cancel) =
        (session.load(target, || None).map_err(recall_order), session.cancel.clone());
    let written = signals::deferred(&cancel, || session.conclude(loaded.and_then(Intake::finish)))?;
    let shards = args.shards.map(|shards| format!(" in {}", counted(shards as u64, "shard")));
    session.summarize(output, &written, &shards.unwrap_or_default());
    Ok(Status::Success)
}

/// Someone whose output would replace a file may have mixed it up with an input.
fn recall_order(problem: Problem) -> Problem {
    match problem.kind() {
        Kind::Output => {
            format!("{} (the order is INPUT... OUTPUT)", wording::worded(&problem)).into()
        }
        _ => problem,
    }
}

/// The warning, if a reader on this machine could not give each shard a map.
fn doubt_shard_count(shards: usize) -> Option<Problem> {
    let needed = shards.min(MAX_SHARDS) + sys::RESERVED_MAPS;
    let limit = sys::map_limit().filter(|&limit| limit < needed && shards <= MAX_SHARDS)?;
    // A reload has two sets open at once.
    let ample = (shards + needed).next_power_of_two();
    Some(
        problem! { Limit => "Linux allows a process {} maps here, so a reader of all {} shards will copy some into its own memory; to avoid that, give fewer {shards} or run `sysctl vm.max_map_count={}` where the index is read", limit, shards, ample },
    )
}
