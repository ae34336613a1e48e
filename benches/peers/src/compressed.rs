//! The size of compressed values, and a compressed hit beside a bare call to zstd.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use fks::{BuildOptions, Index, KeyType, OpenOptions};
use zstd::bulk::{Compressor, Decompressor};

use crate::keys::shuffled_positions;
use crate::output::{Files, figure, grouped, parse_count, print_table};
use crate::timing::{median, median_ratio, timed};

/// As fks has them.
const LEVEL: i32 = 9;
const DICTIONARY: usize = 256 << 10;

#[derive(clap::Args)]
pub struct Args {
    /// Records with a blank line between them, as `apt-cache dumpavail` prints
    records: PathBuf,
    /// Rounds to take the median of
    #[arg(long, default_value = "41", value_parser = parse_count)]
    rounds: usize,
    /// Lookups in each timed pass
    #[arg(long, default_value = "10k", value_parser = parse_count)]
    queries: usize,
    #[command(flatten)]
    files: Files,
}

/// A record's key is its position, or the rest of its first line after the first space.
fn key_of(record: &str, position: usize, key_type: KeyType) -> Vec<u8> {
    let name = record.lines().next().and_then(|line| line.split_once(' '));
    match (key_type, name) {
        (KeyType::U64, _) | (_, None) => (position as u64).to_le_bytes().into(),
        (_, Some((_, name))) => name.into(),
    }
}

fn build(options: &BuildOptions, pairs: &[(Vec<u8>, &str)], path: &Path) -> Result<Index> {
    let mut builder = options.create(path)?;
    pairs.iter().try_for_each(|(key, record)| builder.insert_value(key, record))?;
    builder.finish()?;
    Ok(OpenOptions::new().encoded_values(true).preload(true).open(path)?)
}

/// The row of the table for one key type.
fn measure(args: &Args, records: &[&str], key_type: KeyType) -> Result<Vec<String>> {
    let mut seen = std::collections::HashSet::new();
    let pairs =
        records.iter().enumerate().map(|(at, &record)| (key_of(record, at, key_type), record));
    let pairs = Vec::from_iter(pairs.filter(|(key, _)| seen.insert(key.clone())));
    let (dir, mut options) = (args.files.scratch()?, BuildOptions::new());
    let plain = build(options.key_type(key_type), &pairs, &dir.path().join("plain"))?;
    let (index, seconds) =
        timed(|| build(options.compress(true), &pairs, &dir.path().join("small")));
    let index = index?;

    let sample = Vec::from_iter(records.iter().step_by(records.len() / 10_000 + 1));
    let dictionary = zstd::dict::from_samples(&sample, DICTIONARY)?;
    let mut compressor = Compressor::with_dictionary(LEVEL, &dictionary)?;
    let frames = pairs.iter().map(|(_, record)| compressor.compress(record.as_bytes()));
    let frames = frames.collect::<std::io::Result<Vec<_>>>()?;
    let mut decompressor = Decompressor::with_dictionary(&dictionary)?;
    let mut buffer = Vec::with_capacity(records.iter().map(|it| it.len()).max().unwrap_or(0));
    for (key, record) in &pairs {
        let entry = index.get(key)?.context("a key is missing")?;
        ensure!(entry.read(&mut buffer)? == record.as_bytes(), "a value is wrong");
    }

    let (mut hits, mut bare) = (Vec::new(), Vec::new());
    for round in 0..args.rounds as u64 {
        let positions = shuffled_positions(pairs.len(), args.queries, round);
        let keys = Vec::from_iter(positions.iter().map(|&at| pairs[at as usize].0.clone()));
        let frames = Vec::from_iter(positions.iter().map(|&at| &frames[at as usize][..]));
        let read = |key| Ok(index.get(key)?.context("a key is missing")?.read(&mut buffer)?.len());
        let (found, with_lookup) = timed(|| keys.iter().map(read).sum::<Result<usize>>());
        let decompress = |frame| Ok(decompressor.decompress_to_buffer(frame, &mut buffer)?);
        let (wanted, without) = timed(|| frames.into_iter().map(decompress).sum::<Result<usize>>());
        ensure!(found? == wanted?, "the lengths differ");
        hits.push(with_lookup * 1e6 / args.queries as f64);
        bare.push(without * 1e6 / args.queries as f64);
    }
    let [plain, small] = [plain, index].map(|index| index.stats().file_bytes as f64);
    let sizes = [figure(plain / 1e6), figure(small / 1e6), format!("{:.3}", small / plain)];
    let times =
        [median(&hits), median(&bare), median_ratio(&hits, &bare), Some(seconds)].map(figure);
    Ok([key_type.to_string(), grouped(pairs.len())].into_iter().chain(sizes).chain(times).collect())
}

pub fn run(args: &Args) -> Result<()> {
    let text = std::fs::read_to_string(&args.records).context("cannot read the records")?;
    let records = Vec::from_iter(text.split("\n\n").filter(|record| !record.trim().is_empty()));
    let rows = [measure(args, &records, KeyType::Bytes)?, measure(args, &records, KeyType::U64)?];
    let sizes = ["keys", "records", "plain, MB", "compressed, MB", "ratio"];
    print_table(
        &[&sizes[..], &["hit, µs", "zstd alone, µs", "ratio", "build, s"]].concat(),
        1,
        &rows,
    );
    args.files.write_json(&rows)
}
