//! `fks serve`.

use std::ffi::OsStr;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::args::values::size;
use super::print::{messages, wording};
use super::{Status, signals};
use crate::arrow::Matching;
use crate::parallel;
use crate::problem::{Outcome, bail};
use crate::serve::{self, Address, Config, Limits, Log, Protocol, TableConfig};
use crate::text::quoted;

const EXAMPLES: &str = "\
Answer lookups for clients of Redis, HTTP and Postfix, and pick up each new index.

Examples:
  fks serve words.idx                               then: redis-cli get apple
  fks serve words.idx --http 127.0.0.1:8080         then: curl 127.0.0.1:8080/v1/words/apple
  fks serve ads=blocked.idx users.idx --longest ads
  fks serve senders.idx --socketmap unix:/run/fks/map
  fks serve users.idx --redis 0.0.0.0:6379 --password-file /etc/fks/password";

const DEFAULT_ADDRESS: &str = "127.0.0.1:6379";

#[derive(clap::Args)]
#[command(long_about = EXAMPLES)]
pub(crate) struct Args {
    /// Indexes or directories of shards. NAME is by default the file's, without its extension
    #[arg(value_name = "[NAME=]INDEX", required = true)]
    indexes: Vec<PathBuf>,

    /// Listen for Redis clients at HOST:PORT or unix:PATH [default: 127.0.0.1:6379, if there is no other address]
    #[arg(long, value_name = "ADDRESS")]
    redis: Vec<Address>,

    /// Listen for HTTP at HOST:PORT or unix:PATH
    #[arg(long, value_name = "ADDRESS")]
    http: Vec<Address>,

    /// Listen for Postfix's socketmap at HOST:PORT or unix:PATH
    #[arg(long, value_name = "ADDRESS")]
    socketmap: Vec<Address>,

    /// Have this index answer with the longest key that covers each query; repeat it for more
    #[arg(long, value_name = "NAME")]
    longest: Vec<String>,

    /// Ask Redis and HTTP clients for the password in this file
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,

    /// Keep the indexes in memory, even when the system would rather use it for something else
    #[arg(long, hide_short_help = true)]
    lock: bool,

    /// Serve on this many cores [default: all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024), hide_short_help = true)]
    threads: Option<u16>,

    /// Refuse any more clients than this at a time
    #[arg(long, value_name = "N", default_value = "10000", hide_short_help = true)]
    max_connections: NonZeroUsize,

    /// Close a connection that has sent nothing for this long; 0 never does
    #[arg(long, value_name = "SECONDS", default_value_t = 3600, hide_short_help = true)]
    idle_timeout: u64,

    /// Refuse a request that is larger than this
    #[arg(long, value_name = "SIZE", default_value = "16M", value_parser = limit, hide_short_help = true)]
    max_request: usize,

    /// Give an error in place of a reply that is larger than this
    #[arg(long, value_name = "SIZE", default_value = "64M", value_parser = limit, hide_short_help = true)]
    max_reply: usize,
}

fn limit(text: &str) -> Result<usize, String> {
    let bytes = usize::try_from(size(text)?).ok().filter(|&bytes| bytes >= 1024);
    bytes.ok_or_else(|| "give a size of at least 1K".into())
}

pub(crate) fn run(mut args: Args) -> Outcome<Status> {
    let tables = Vec::from_iter(args.indexes.iter().map(|given| table(given, &args)));
    if let Some(other) = args.longest.iter().find(|name| tables.iter().all(|it| it.name != **name))
    {
        let names = Vec::from_iter(tables.iter().map(|it| quoted(it.name.as_bytes())));
        bail!(Options => "{longest} takes the name of an index, and none is called {}; give one of {}", quoted(other.as_bytes()), names.join(", "));
    }
    if args.redis.is_empty() && args.http.is_empty() && args.socketmap.is_empty() {
        args.redis.push(Address::Tcp(DEFAULT_ADDRESS.into()));
    }
    let all = [
        (Protocol::Redis, args.redis),
        (Protocol::Http, args.http),
        (Protocol::Socketmap, args.socketmap),
    ];
    let addresses =
        all.into_iter().flat_map(|(protocol, own)| own.into_iter().map(move |it| (protocol, it)));
    let limits = Limits {
        request_bytes: args.max_request,
        reply_bytes: args.max_reply,
        connections: args.max_connections.get(),
        idle: (args.idle_timeout > 0).then(|| Duration::from_secs(args.idle_timeout)),
    };
    let config = Config {
        tables,
        addresses: addresses.collect(),
        password_file: args.password_file,
        threads: args.threads.map_or_else(parallel::cores, usize::from),
        limits,
        log: Log { word: wording::worded, say: messages::plain, warn: messages::warning },
    };
    serve::run(config, signals::ask_to_stop).map(|()| Status::Success)
}

/// What stands before an equals sign is a name, unless it has a slash, as in `./day=1.idx`.
fn table(given: &Path, args: &Args) -> TableConfig {
    let named = given
        .to_str()
        .and_then(|text| text.split_once('='))
        .filter(|(name, _)| !name.contains(std::path::is_separator));
    let stem = || given.file_stem().map(OsStr::to_string_lossy).unwrap_or_default().into();
    let (name, path) =
        named.map_or_else(|| (stem(), given.into()), |(name, path)| (name.into(), path.into()));
    let matching = if args.longest.contains(&name) { Matching::Longest } else { Matching::Exact };
    TableConfig { name, path, matching, is_locked: args.lock }
}
