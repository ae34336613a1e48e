//! What reading a row of four numbers adds to a hit.

use std::path::Path;

use anyhow::Result;
use fks::{BuildOptions, Cell, Column, ColumnReader, ColumnType, Entry, Index, KeyType};
use fks::{OpenOptions, ReadableIndex, Schema};

use crate::keys::{Key, Set, Workload, integer};
use crate::output::{Files, figure, grouped, parse_count, print_table};
use crate::pages;
use crate::peers::{AnyTable, Fks, Mode};
use crate::timing::{Metric, Table, median, median_ratio, timed};

const METRICS: [Metric; 3] = [Metric::Hit, Metric::Fenced, Metric::Batch];

const COLUMNS: [(&str, ColumnType); 4] = [
    ("age", ColumnType::I64),
    ("visits", ColumnType::I64),
    ("joined", ColumnType::I64),
    ("score", ColumnType::F64),
];

#[derive(clap::Args)]
pub struct Args {
    /// The key sets
    #[arg(long, value_delimiter = ',', default_value = "ids,u64")]
    sets: Vec<Set>,
    /// How many keys
    #[arg(long, default_value = "10M", value_parser = parse_count)]
    keys: usize,
    /// Rounds to take the median of
    #[arg(long, default_value = "41", value_parser = parse_count)]
    rounds: usize,
    /// Lookups in each round
    #[arg(long, default_value = "200k", value_parser = parse_count)]
    queries: usize,
    #[command(flatten)]
    files: Files,
}

/// Numbers of 7, 17, 32 and 64 bits. Their low 32 bits add up to the key's position, so the timed
/// loops' check of the answer needs all four.
fn row(position: u32) -> [Cell<'static>; 4] {
    let random = integer(position.into());
    let (age, visits) = ((random % 100) as u32, (random >> 8) as u32 % 100_000);
    let score = (random >> 11) as f64 / 1e13 - 400.0;
    let joined = position.wrapping_sub(age + visits).wrapping_sub(score.to_bits() as u32);
    [age.into(), visits.into(), joined.into(), score.into()]
}

struct Rows {
    index: &'static Index,
    integers: [ColumnReader<'static, i64>; 3],
    score: ColumnReader<'static, f64>,
}

impl Rows {
    fn open(path: &Path) -> Result<Self> {
        let index = OpenOptions::new().encoded_values(true).huge_pages(true).open(path)?;
        let index: &Index = Box::leak(Box::new(index));
        let integers = [index.column("age")?, index.column("visits")?, index.column("joined")?];
        Ok(Self { index, integers, score: index.column("score")? })
    }

    #[inline(always)]
    fn sum(&self, found: fks::Result<Option<Entry<'static>>>) -> Option<u64> {
        let (entry, [age, visits, joined]) = (found.expect("fks lookup")?, &self.integers);
        let sum = age.get(entry).expect("a cell")?
            + visits.get(entry).expect("a cell")?
            + joined.get(entry).expect("a cell")?;
        let score = self.score.get(entry).expect("a cell")?;
        Some((sum as u32).wrapping_add(score.to_bits() as u32).into())
    }
}

impl<K: Key> Table<K> for Rows {
    const BATCHED: bool = true;

    #[inline(always)]
    fn get(&self, key: K) -> Option<u64> {
        self.sum(self.index.get(key.bytes()))
    }

    #[inline(always)]
    fn get_many(&self, keys: &[K], mut answer: impl FnMut(Option<u64>)) {
        for found in self.index.get_many(keys.iter().map(|key| key.bytes())) {
            answer(self.sum(found));
        }
    }
}

/// Returns the size of the file.
fn build<K: Key>(keys: &[K], with_rows: bool, path: &Path) -> Result<u64> {
    let mut options = BuildOptions::new();
    if keys.first().is_some_and(|key| key.integer().is_some()) {
        options.key_type(KeyType::U64);
    }
    if with_rows {
        options.schema(Schema::new(COLUMNS.map(|(name, kind)| Column::new(name, kind)))?);
    }
    let mut builder = options.create(path)?;
    for (key, position) in keys.iter().zip(0..) {
        match with_rows {
            true => builder.insert_row(key.bytes(), &row(position))?,
            false => builder.insert(key.bytes())?,
        }
    }
    Ok(builder.finish()?.stats.file_bytes)
}

/// A row of the table for each of the two indexes.
fn measure<K: Key>(args: &Args, set: Set, workload: &Workload<Vec<K>>) -> Result<Vec<Vec<String>>> {
    let (dir, mut contenders) = (args.files.scratch()?, Vec::new());
    for (name, with_rows) in [("the id", false), ("four numbers", true)] {
        let path = dir.path().join(name);
        let (bytes, seconds) = timed(|| build(&workload.keys, with_rows, &path));
        let costs = [figure(seconds), figure(bytes? as f64 / 1e6)];
        let table: AnyTable<K> = match with_rows {
            true => Box::new(Rows::open(&path)?),
            false => Box::new(Fks::open(&path, Mode::HugePages)?),
        };
        pages::warm(&path, true)?;
        contenders.push((name, costs, table, METRICS.map(|_| Vec::new())));
    }
    // Each round has queries of its own, or the last round's records would still be in the cache.
    for (hits, ids) in
        workload.hits.chunks(args.queries).zip(workload.positions.chunks(args.queries))
    {
        for (column, metric) in METRICS.into_iter().enumerate() {
            let share = column * hits.len() / 3..(column + 1) * hits.len() / 3;
            for (_, _, table, times) in &mut contenders {
                times[column].push(table.time(
                    metric,
                    &hits[share.clone()],
                    &ids[share.clone()],
                )?);
            }
        }
    }
    let rows = contenders.iter().map(|(name, costs, _, times)| {
        let cells = times.iter().zip(&contenders[0].3).map(|(times, first)| {
            format!("{} ({:.2})", figure(median(times)), median_ratio(times, first).unwrap_or(0.0))
        });
        [set.name().into(), name.to_string()]
            .into_iter()
            .chain(cells)
            .chain(costs.clone())
            .collect()
    });
    Ok(rows.collect())
}

pub fn run(args: &Args) -> Result<()> {
    let (mut rows, queries) = (Vec::new(), args.rounds * args.queries);
    for &set in &args.sets {
        rows.extend(match set {
            Set::U64 => measure(args, set, &Workload::integers(args.keys, queries))?,
            _ => measure(args, set, &Workload::text(set, args.keys, queries)?.slices())?,
        });
    }
    println!("### {} keys\n", grouped(args.keys));
    println!("Nanoseconds per lookup, and the median ratio to the id alone within a round.\n");
    print_table(&["keys", "a hit reads", "hit", "fenced", "batch hit", "build, s", "MB"], 2, &rows);
    args.files.write_json(&rows)
}
