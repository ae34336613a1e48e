//! fks against itself: what shards, the Karp–Rabin hash and the size of pages cost.

use anyhow::Result;
use fks::{BuildOptions, KeyHash, OpenOptions, ShardedIndex};

use crate::keys::{Set, Workload};
use crate::output::{Files, figure, grouped, parse_count, print_table};
use crate::pages;
use crate::peers::{AnyTable, Fks, Mode};
use crate::timing::{Metric, Table, median, timed};

const METRICS: [Metric; 4] = [Metric::Hit, Metric::Miss, Metric::Latency, Metric::Batch];

#[derive(clap::Args)]
pub struct Args {
    /// The key set: words, ids or urls
    #[arg(long, default_value = "ids")]
    set: Set,
    /// How many keys
    #[arg(long, default_value = "10M", value_parser = parse_count)]
    keys: usize,
    /// Rounds to take the median of
    #[arg(long, default_value = "15", value_parser = parse_count)]
    rounds: usize,
    /// Lookups in each timed pass
    #[arg(long, default_value = "300k", value_parser = parse_count)]
    queries: usize,
    #[command(flatten)]
    files: Files,
}

impl Table<&str> for ShardedIndex {
    const BATCHED: bool = true;

    #[inline(always)]
    fn get(&self, key: &str) -> Option<u64> {
        self.get(key).expect("fks lookup").map(|entry| entry.id())
    }

    #[inline(always)]
    fn get_many(&self, keys: &[&str], mut answer: impl FnMut(Option<u64>)) {
        for found in self.get_many(keys) {
            answer(found.expect("fks lookup").map(|entry| entry.id()));
        }
    }

    fn expected_id(&self, key: &str, _position: u32) -> u32 {
        let entry = self.get(key).expect("fks lookup").expect("fks finds every key");
        assert_eq!(entry.key(), key.as_bytes());
        entry.id() as u32
    }
}

pub fn run(args: &Args) -> Result<()> {
    anyhow::ensure!(args.set != Set::U64, "choose --set words, ids or urls");
    let strings = Workload::text(args.set, args.keys, args.queries)?;
    let (workload, dir) = (strings.slices(), args.files.scratch()?);
    let variants = [
        ("one file", BuildOptions::new(), Mode::HugePages),
        ("one file, 4 KiB pages", BuildOptions::new(), Mode::Default),
        ("Karp–Rabin", BuildOptions::new().hash(KeyHash::KarpRabin).clone(), Mode::HugePages),
        ("16 shards", BuildOptions::new().shards(16).clone(), Mode::HugePages),
    ];
    let mut contenders = Vec::new();
    for (name, options, mode) in variants {
        let path = dir.path().join(contenders.len().to_string());
        let (built, seconds) = timed(|| {
            let mut builder = options.create(&path)?;
            workload.keys.iter().try_for_each(|key| builder.insert(key))?;
            builder.finish()
        });
        built?;
        let table: AnyTable<&str> = if path.is_dir() {
            let set = OpenOptions::new().huge_pages(true).open_sharded(&path)?;
            for shard in (0..set.shard_count()).filter_map(|number| set.shard(number)) {
                pages::warm(shard.path(), true)?;
            }
            Box::new(set)
        } else {
            let index = Fks::open(&path, mode)?;
            pages::warm(&path, mode == Mode::HugePages)?;
            Box::new(index)
        };
        let ids = table.expected_ids(&workload.hits, &workload.positions);
        contenders.push((name, seconds, table, ids, METRICS.map(|_| Vec::new())));
    }
    for _ in 0..args.rounds {
        for (column, metric) in METRICS.into_iter().enumerate() {
            let queries = if metric == Metric::Miss { &workload.misses } else { &workload.hits };
            for (_, _, table, ids, samples) in &mut contenders {
                samples[column].push(table.time(metric, queries, ids)?);
            }
        }
    }

    println!("### Variants of fks, {}: {} keys\n", args.set.name(), grouped(workload.keys.len()));
    println!("Nanoseconds per lookup, and the median ratio to the first row in one round.\n");
    let rows = contenders.iter().map(|(name, seconds, _, _, samples)| {
        let cells = samples.iter().zip(&contenders[0].4).map(|(times, first)| {
            let ratios: Vec<f64> = times.iter().zip(first).map(|(a, b)| a / b).collect();
            format!("{} ({:.2})", figure(median(times)), median(&ratios).unwrap_or(f64::NAN))
        });
        [name.to_string()].into_iter().chain(cells).chain([figure(*seconds)]).collect()
    });
    let header: Vec<_> =
        [""].into_iter().chain(METRICS.map(Metric::name)).chain(["build, s"]).collect();
    print_table(&header, 1, &rows.collect::<Vec<_>>());
    args.files.write_json(&contenders.iter().map(|row| (row.0, &row.4)).collect::<Vec<_>>())
}
