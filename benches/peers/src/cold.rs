//! `cold`: lookups in files that have just been evicted from the page cache.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use fks::{Index, ReadableIndex};
use serde::Serialize;

use crate::keys::{Key, Set, Workload};
use crate::output::{Files, figure, grouped, parse_count, print_table};
use crate::pages;
use crate::peers::{self, FilePeer, Kind, Mode};
use crate::timing::{Metric, median};

const METRICS: [Metric; 3] = [Metric::Hit, Metric::Miss, Metric::Batch];

#[derive(clap::Args)]
pub struct Args {
    /// The key set
    #[arg(long, default_value = "ids")]
    set: Set,
    /// Keys in the set
    #[arg(long, default_value = "10M", value_parser = parse_count)]
    keys: usize,
    /// Rounds to take the median of
    #[arg(long, default_value = "5", value_parser = parse_count)]
    rounds: usize,
    /// Lookups after each eviction; keep it far below the number of pages in a file
    #[arg(long, default_value = "1000", value_parser = parse_count)]
    queries: usize,
    #[command(flatten)]
    files: Files,
}

#[derive(Serialize)]
struct ColdResult {
    name: &'static str,
    bytes: u64,
    hit: Samples,
    miss: Samples,
    batch: Samples,
}

/// The cost of one lookup in each round.
#[derive(Default, Serialize)]
struct Samples {
    microseconds: Vec<f64>,
    pages: Vec<f64>,
}

struct Contender<'a, K> {
    peer: &'a FilePeer<K>,
    path: PathBuf,
    mode: Mode,
    /// Whether the directory is read before each pass.
    has_directory: bool,
    result: ColdResult,
}

pub fn run(args: &Args) -> Result<()> {
    // Each pass has queries of its own, so that a cache in the disk cannot learn them.
    let queries = args.queries * args.rounds * METRICS.len();
    let results = match args.set {
        Set::U64 => compare(args, &Workload::integers(args.keys, queries))?,
        set => compare(args, &Workload::text(set, args.keys, queries)?.slices())?,
    };
    let row = |result: &ColdResult| {
        let samples = [&result.hit, &result.miss, &result.batch];
        let mut row = vec![result.name.to_string()];
        row.extend(samples.map(|samples| figure(median(&samples.microseconds))));
        row.extend(samples.map(|samples| figure(median(&samples.pages))));
        row.push(figure(result.bytes as f64 / 1e6));
        row
    };
    let header = [
        "peer",
        "hit, µs",
        "miss, µs",
        "batch hit, µs",
        "pages/hit",
        "pages/miss",
        "pages/batch hit",
        "size, MB",
    ];
    print_table(&header, 1, &results.iter().map(row).collect::<Vec<_>>());
    args.files.write_json(&results)
}

fn compare<K: Key>(args: &Args, workload: &Workload<Vec<K>>) -> Result<Vec<ColdResult>> {
    let dir = args.files.scratch()?;
    let peers = peers::for_cold_files();
    let mut contenders = Vec::new();
    for peer in &peers {
        let Kind::File(file) = &peer.kind else {
            continue;
        };
        eprintln!("building {}", peer.name);
        let path = dir.path().join(peer.name);
        (file.build)(&workload.keys, &path).context(peer.name)?;
        let bytes = fs::metadata(&path)?.len();
        let mut enter = |name, mode, has_directory| {
            let [hit, miss, batch] = METRICS.map(|_| Samples::default());
            let result = ColdResult { name, bytes, hit, miss, batch };
            contenders.push(Contender {
                peer: file,
                path: path.clone(),
                mode,
                has_directory,
                result,
            });
        };
        enter(peer.name, Mode::Random, false);
        if peer.name == "fks" {
            enter("fks, default options", Mode::Default, false);
            enter("fks, directory in memory", Mode::Default, true);
        }
    }

    eprintln!("timing {} rounds", args.rounds);
    for (pass, metric) in METRICS.repeat(args.rounds).into_iter().enumerate() {
        let range = pass * args.queries..(pass + 1) * args.queries;
        let queries = if metric == Metric::Miss { &workload.misses } else { &workload.hits };
        for contender in &mut contenders {
            let (queries, ids) = (&queries[range.clone()], &workload.positions[range.clone()]);
            contender.time(metric, queries, ids).context(contender.result.name)?;
        }
    }

    println!("### Cold files, {}: {} keys\n", args.set.name(), grouped(workload.keys.len()));
    println!(
        "The first {} lookups after an eviction: the median of {} rounds. A page is {} bytes.\n",
        grouped(args.queries),
        args.rounds,
        pages::page_size(),
    );
    Ok(contenders.into_iter().map(|contender| contender.result).collect())
}

impl<K: Key> Contender<'_, K> {
    /// Leaves the file's start in memory, as far as any query's first probe, and nothing else.
    /// Returns how many pages that is.
    fn read_directory(&self, queries: &[K]) -> Result<usize> {
        let (index, mut end) = (Index::open(&self.path)?, 0);
        for key in queries {
            let first = index.explain(key.bytes())?.probes.into_iter().next();
            end = end.max(first.map_or(0, |probe| probe.offset as usize + probe.bytes.len() + 1));
        }
        pages::make_cold(&self.path)?;
        pages::warm_start(&self.path, end)?;
        pages::resident(&self.path)
    }

    fn time(&mut self, metric: Metric, queries: &[K], ids: &[u32]) -> Result<()> {
        let table = (self.peer.open)(&self.path, self.mode)?;
        if !table.supports(metric) {
            return Ok(());
        }
        if self.mode == Mode::Random {
            pages::advise_random(&self.path)?;
        }
        // After opening, whose read-ahead would be a head start that nothing counts.
        pages::make_cold(&self.path)?;
        let before = if self.has_directory { self.read_directory(queries)? } else { 0 };
        let nanoseconds = table.time(metric, queries, ids)?;
        let read = pages::resident(&self.path)?.saturating_sub(before);
        let samples = match metric {
            Metric::Miss => &mut self.result.miss,
            Metric::Batch => &mut self.result.batch,
            _ => &mut self.result.hit,
        };
        samples.microseconds.push(nanoseconds / 1e3);
        samples.pages.push(read as f64 / queries.len() as f64);
        Ok(())
    }
}
