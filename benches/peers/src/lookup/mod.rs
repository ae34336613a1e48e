//! `lookup`: every peer in one process, with its table in memory.

mod report;

use std::fs;
use std::path::{Path, PathBuf};
use std::thread;

use anyhow::{Context, Result};
use clap::builder::PossibleValuesParser;

use self::report::{PeerResult, SetResult};
use crate::heap::with_huge_pages;
use crate::keys::{self, Key, Set, Workload};
use crate::output::{Files, parse_count, write_if_asked};
use crate::pages;
use crate::peers::{self, AnyTable, Fks, Kind, Mode, Peer};
use crate::timing::{Metric, Timed, median, timed};

/// How many times a file is opened to time its opening.
const OPENS: usize = 9;

#[derive(clap::Args)]
#[group(id = "lookup")]
pub struct Args {
    /// The key sets, with commas between
    #[arg(long, value_delimiter = ',', default_value = "words,ids,urls,u64")]
    sets: Vec<Set>,
    /// The peers, with commas between [default: all]
    #[arg(long, value_delimiter = ',', value_parser = PossibleValuesParser::new(peers::NAMES))]
    peers: Vec<String>,
    /// Keys in each set; the word list may have fewer
    #[arg(long, default_value = "10M", value_parser = parse_count)]
    keys: usize,
    /// Rounds to take the median of
    #[arg(long, default_value = "9", value_parser = parse_count)]
    rounds: usize,
    /// Lookups in each timed pass
    #[arg(long, default_value = "1M", value_parser = parse_count)]
    queries: usize,
    /// Give no huge-page advice: each peer gets the pages that it gets by default
    #[arg(long)]
    default_pages: bool,
    #[command(flatten)]
    files: Files,
    /// Also draw the results as a bar chart
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
}

impl Args {
    fn mode(&self) -> Mode {
        if self.default_pages { Mode::Default } else { Mode::HugePages }
    }
}

/// A peer that is ready to be timed.
struct Contender<K> {
    table: AnyTable<K>,
    /// The right answer to each hit.
    ids: Vec<u32>,
    result: PeerResult,
}

pub fn run(args: &Args) -> Result<()> {
    if args.sets.contains(&Set::Words) {
        // A missing list should stop the run before the other sets have taken minutes.
        keys::word_list()?;
    }
    let mut results = Vec::new();
    for &set in &args.sets {
        let result = if set == Set::U64 {
            let workload = Workload::integers(args.keys, args.queries);
            compare(args, set, &workload, peers::for_integers())?
        } else {
            let strings = Workload::text(set, args.keys, args.queries)?;
            let workload = strings.slices();
            compare(args, set, &workload, peers::for_text(&workload.keys))?
        };
        result.print();
        results.push(result);
    }
    report::print_ratios(&results);
    args.files.write_json(&results)?;
    write_if_asked(&args.plot, || report::chart(&results))
}

fn compare<K: Key>(
    args: &Args,
    set: Set,
    workload: &Workload<Vec<K>>,
    mut peers: Vec<Peer<K>>,
) -> Result<SetResult> {
    peers.retain(|peer| args.peers.is_empty() || args.peers.iter().any(|name| name == peer.name));
    let dir = args.files.scratch()?;
    let mut contenders = Vec::new();
    for peer in &peers {
        eprintln!("{}: building {}", set.name(), peer.name);
        let path = dir.path().join(peer.name);
        contenders.push(prepare(peer, workload, &path, args.mode()).context(peer.name)?);
    }
    let fks_path = dir.path().join("fks");
    let shared = fks_path.exists().then(|| Fks::open(&fks_path, args.mode())).transpose()?;
    if shared.is_some() {
        pages::warm(&fks_path, false)?;
    }

    let mut two_thread_speedups = Vec::new();
    eprintln!("{}: timing {} rounds", set.name(), args.rounds);
    for _ in 0..args.rounds {
        for metric in Metric::ALL {
            let queries = if metric == Metric::Miss { &workload.misses } else { &workload.hits };
            for Contender { table, ids, result } in &mut contenders {
                if table.supports(metric) {
                    let time = table.time(metric, queries, ids).context(result.name)?;
                    result.samples_ns.entry(metric.name()).or_default().push(time);
                }
            }
        }
        if let Some(index) = &shared {
            // Not counted: the second timed pass would otherwise find warmer caches than the first.
            on_threads(2, index, workload)?;
            two_thread_speedups
                .push(on_threads(1, index, workload)? / on_threads(2, index, workload)?);
        }
        // Each round starts with another peer.
        contenders.rotate_left(1.min(peers.len()));
    }

    let mut results: Vec<_> = contenders.into_iter().map(|contender| contender.result).collect();
    results.sort_by_key(|result| peers::NAMES.iter().position(|&name| name == result.name));
    Ok(SetResult {
        set: set.name(),
        keys: workload.keys.len(),
        key_bytes: workload.keys.iter().map(|key| key.bytes().as_ref().len()).sum(),
        queries: args.queries,
        rounds: args.rounds,
        peers: results,
        two_thread_speedups,
    })
}

fn prepare<K: Key>(
    peer: &Peer<K>,
    workload: &Workload<Vec<K>>,
    path: &Path,
    mode: Mode,
) -> Result<Contender<K>> {
    let huge = mode == Mode::HugePages;
    let mut result = PeerResult { name: peer.name, ..PeerResult::default() };
    let table = match &peer.kind {
        Kind::Memory(build) => {
            let (built, seconds) = timed(|| with_huge_pages(huge, || build(&workload.keys)));
            let (table, bytes) = built?;
            (result.build_seconds, result.bytes) = (seconds, bytes as u64);
            table
        }
        Kind::File(file) => {
            let (built, seconds) = timed(|| (file.build)(&workload.keys, path));
            built?;
            (result.build_seconds, result.bytes) = (seconds, fs::metadata(path)?.len());
            let mut opens = Vec::new();
            for _ in 0..OPENS {
                let (table, seconds) = timed(|| (file.open)(path, Mode::Default));
                table?;
                opens.push(seconds);
            }
            result.open_seconds = median(&opens);
            // What a peer copies out of its file when opening belongs on huge pages too.
            let table = with_huge_pages(huge, || (file.open)(path, mode))?;
            pages::warm(path, huge)?;
            result.huge_page_share = Some(pages::huge_share(path)?);
            table
        }
    };
    let ids = table.expected_ids(&workload.hits, &workload.positions);
    Ok(Contender { table, ids, result })
}

/// The wall time, in seconds, for `threads` threads to share the hits on one index.
fn on_threads<K: Key>(threads: usize, index: &Fks, workload: &Workload<Vec<K>>) -> Result<f64> {
    let share = workload.hits.len().div_ceil(threads);
    let shares = workload.hits.chunks(share).zip(workload.positions.chunks(share));
    let (checked, seconds) = timed(|| {
        thread::scope(|scope| {
            let workers: Vec<_> = shares
                .map(|(hits, ids)| scope.spawn(move || index.time(Metric::Hit, hits, ids)))
                .collect();
            workers
                .into_iter()
                .try_for_each(|worker| worker.join().expect("lookup thread").map(drop))
        })
    });
    checked.map(|()| seconds)
}
