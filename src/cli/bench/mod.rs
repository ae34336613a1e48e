//! `fks bench`: fks on the user's keys, beside the alternatives and the theory.
//!
//! `load` or `generate` gives the keys, and `workload` the queries. `compare`, `probes` and
//! `collisions` each measure one part of the report as JSON, which `report` prints and plots.
//! The `schemes` and `families` are yardsticks: small, plain, and no part of the library.

mod collisions;
mod compare;
mod families;
mod generate;
mod keys;
mod load;
mod probes;
mod report;
mod schemes;
mod scratch;
mod timing;
mod workload;

use std::path::PathBuf;

use clap::builder::{PathBufValueParser, RangedU64ValueParser, TypedValueParser};
use serde_json::json;

use super::Status;
use super::args::strict::Strictness;
use super::args::values;
use super::print::output;
use super::print::progress::Bar;
use crate::cli::args::input::{InputArgs, one_of};
use crate::problem::Outcome;
use crate::{Error, KeyHash};
use workload::{Distribution, Workload};

const EXAMPLES: &str = "\
Measure fks on your keys, beside a HashMap and binary search. Every timed answer is checked.

Examples:
  fks bench words.txt
  fks bench --key email users.csv.gz --distribution zipf --json
  fks bench words.idx --all --load 0.9 --plot words.svg
  fks bench --generate 1000000 --shape strided --hashes";

#[derive(clap::Args)]
#[command(long_about = EXAMPLES, arg_required_else_help = true)]
pub(super) struct Args {
    /// A key file (- is standard input), an index, or a directory of shards
    #[arg(required_unless_present = "generate", conflicts_with_all = ["generate", "shape", "stride"])]
    keys: Option<PathBuf>,

    /// Make up N keys instead
    #[arg(long, value_name = "N", value_parser = count(keys::MAX_KEYS), conflicts_with_all = ["key_type", "value", "ReadArgs"])]
    generate: Option<usize>,

    /// What the made-up keys look like
    #[arg(long, value_enum, default_value_t)]
    shape: generate::Shape,

    /// The step between strided keys
    #[arg(long, value_name = "N", default_value_t = 1024, value_parser = clap::value_parser!(u64).range(1..), hide_short_help = true)]
    stride: u64,

    /// Print the report as one JSON object
    #[arg(long)]
    json: bool,

    /// Also draw the report
    #[arg(long, value_name = "FILE.svg", value_parser = PathBufValueParser::new().try_map(plot_path))]
    plot: Option<PathBuf>,

    /// Show no progress and no notes on the input
    #[arg(short, long)]
    quiet: bool,

    /// The lookups in each timed pass
    #[arg(long, value_name = "N", default_value_t = 250_000, value_parser = count(100_000_000), help_heading = "Measuring")]
    queries: usize,

    /// How often each key is asked for
    #[arg(long, value_enum, default_value_t, help_heading = "Measuring", hide_short_help = true)]
    distribution: Distribution,

    /// The exponent of Zipf's law
    #[arg(long, value_name = "S", default_value_t = 1.0, value_parser = between(0.0, 10.0), help_heading = "Measuring", hide_short_help = true)]
    skew: f64,

    /// The most threads to build and look up with [default: one for each core]
    #[arg(long, value_name = "N", value_parser = count(1024), help_heading = "Measuring")]
    threads: Option<usize>,

    /// The key hash of the index that is built [default: the fastest for the keys]
    #[arg(long, value_parser = one_of(KeyHash::ALL), help_heading = "Measuring", hide_short_help = true)]
    hash: Option<KeyHash>,

    /// Decides the made-up keys, the queries and the hash functions drawn
    #[arg(long, value_name = "N", default_value_t, value_parser = values::seed, help_heading = "Measuring", hide_short_help = true)]
    seed: u64,

    /// Where the index is built [default: the system's temporary directory]
    #[arg(long, value_name = "DIR", help_heading = "Measuring", hide_short_help = true)]
    temp_dir: Option<PathBuf>,

    /// Add the classic dictionaries, with their probes beside the theory's
    #[arg(long, group = "classic", help_heading = "Classic schemes")]
    all: bool,

    /// Add only these of them
    #[arg(
        long,
        value_name = "NAME",
        value_enum,
        value_delimiter = ',',
        group = "classic",
        help_heading = "Classic schemes",
        hide_short_help = true
    )]
    scheme: Vec<schemes::Kind>,

    /// Their load α, in keys for each slot
    #[arg(long, value_name = "ALPHA", default_value_t = 0.75, value_parser = between(0.05, 100.0), requires = "classic", help_heading = "Classic schemes", hide_short_help = true)]
    load: f64,

    /// Their hash function
    #[arg(
        long,
        value_name = "NAME",
        value_enum,
        default_value_t,
        requires = "classic",
        help_heading = "Classic schemes",
        hide_short_help = true
    )]
    family: families::Kind,

    /// Compare hash functions by speed and collisions
    #[arg(long, help_heading = "Hash functions")]
    hashes: bool,

    /// The buckets to hash into [default: the number of keys, rounded up to a power of two]
    #[arg(long, value_name = "N", value_parser = count(keys::MAX_KEYS), requires = "hashes", help_heading = "Hash functions", hide_short_help = true)]
    buckets: Option<usize>,

    /// How many functions of each random family to average over [default: 5 to 500, more for fewer keys]
    #[arg(long, value_name = "N", value_parser = count(100_000), requires = "hashes", help_heading = "Hash functions", hide_short_help = true)]
    draws: Option<usize>,

    #[command(flatten)]
    strictness: Strictness,

    #[command(flatten)]
    input: InputArgs,
}

fn count(most: usize) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most as u64)
}

fn between(least: f64, most: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let number = text.parse().ok().filter(|number| (least..=most).contains(number));
        number.ok_or_else(|| format!("give a number from {least} to {most}"))
    }
}

/// Catches a slip before the measuring, and keeps the plot from replacing a key file.
fn plot_path(path: PathBuf) -> Result<PathBuf, &'static str> {
    if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg")) {
        return Err("give a name that ends in .svg");
    }
    if path.with_file_name(".").is_dir() { Ok(path) } else { Err("its directory does not exist") }
}

impl Args {
    fn threads(&self) -> usize {
        self.threads.unwrap_or_else(crate::parallel::cores)
    }
}

/// What every measurement works from.
struct Bench<'a> {
    args: &'a Args,
    keys: &'a keys::Keys,
    workload: &'a Workload,
    bar: &'a Bar,
}

pub(super) fn run(args: Args) -> Outcome<Status> {
    let bar = Bar::new(!args.quiet);
    let load::Loaded { name, keys, index } = load::load(&args, &bar)?;
    let workload = Workload::new(&keys, &args, &bar)?;
    let bench = Bench { args: &args, keys: &keys, workload: &workload, bar: &bar };

    let timer_ns = timing::timer_cost();
    let mut report = json!({
        "source": name,
        "keys": keys.len(),
        "key_type": keys.key_type.to_string(),
        "mean_key_bytes": keys.bytes() as f64 / keys.len() as f64,
        "queries": args.queries,
        "distribution": report::name(args.distribution),
        "skew": (args.distribution == Distribution::Zipf).then_some(args.skew),
        "seed": args.seed,
        "timer_ns": timer_ns,
        "structures": compare::measure(&bench, index, timer_ns)?,
    });
    if args.all || !args.scheme.is_empty() {
        report["load"] = args.load.into();
        report["family"] = report::name(args.family).into();
        report["schemes"] = probes::measure(&bench)?.into();
    }
    if args.hashes {
        let buckets = args.buckets.unwrap_or(keys.len().next_power_of_two());
        let draws = args.draws.unwrap_or((20_000_000 / buckets.max(keys.len())).clamp(5, 500));
        report["buckets"] = buckets.into();
        report["draws"] = draws.into();
        report["hashes"] = collisions::measure(&bench, buckets, draws)?.into();
    }
    drop(bar);

    let printed =
        output::print(if args.json { format!("{report:#}\n") } else { report::text(&report) });
    if let Some(path) = &args.plot {
        std::fs::write(path, report::plot(&report)).map_err(Error::io("write", path))?;
    }
    printed.map(|()| Status::Success)
}
