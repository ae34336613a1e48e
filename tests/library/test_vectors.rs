//! The specification's tables are true. The other modules hold the library to the second reader.

use fks::{BuildOptions, KeyHash, KeyType, Layout};

use crate::spec_reader::{SHARD_SEED, filter_bits, karp_rabin, mulhi, number, shard_of, slot};
use crate::spec_tight;
use crate::support::{Scratch, bare, golden};
use xxhash_rust::xxh3::xxh3_64_with_seed;

const FORMAT: &str = include_str!("../../format/README.md");
const TIGHT: &str = include_str!("../../format/tight.md");
const SHARDS: &str = include_str!("../../format/shards.md");

/// The rows of the table whose heading starts so: a key, and the other cells.
fn table(page: &str, heading: &str) -> Vec<(Vec<u8>, Vec<String>)> {
    let rows = page.lines().skip_while(|line| !line.starts_with(heading)).skip(2);
    let row = |line: &str| {
        let mut cells = line.trim_matches('|').split('|').map(|cell| cell.trim().replace('`', ""));
        let key = match cells.next().unwrap().as_str() {
            "(empty)" => Vec::new(),
            "one NUL" => vec![0],
            "two NULs" => vec![0, 0],
            text => text.into(),
        };
        (key, cells.collect())
    };
    let rows: Vec<_> = rows.take_while(|line| !line.is_empty()).map(row).collect();
    assert!(rows.len() >= 4, "no table under {heading}");
    rows
}

#[test]
fn xxh3_vectors() {
    let spec = Scratch::built(&BuildOptions::new(), &[]).spec();
    let multiplier = number(&spec.bytes, 128, 8);
    assert!(FORMAT.contains(&format!("under the multiplier `{multiplier:016x}`")));
    for (key, cells) in table(FORMAT, "| key | h |") {
        let h = spec.hash(&key);
        let mut row = vec![format!("{h:016x}")];
        row.extend([14, 14_000].map(|buckets| mulhi(h, buckets).to_string()));
        row.push(format!("{:05x}", filter_bits(h)));
        row.extend([2, 3, 7].map(|k| slot(h, multiplier, k).to_string()));
        assert_eq!(row, cells);
    }
    let seeded = Scratch::built(BuildOptions::new().seed(7), &bare(["apple"])).spec();
    assert!(FORMAT.contains(&format!("`apple` has h = `{:016x}`", seeded.hash(b"apple"))));
}

#[test]
fn karp_rabin_vectors() {
    let spec = Scratch::built(BuildOptions::new().hash(KeyHash::KarpRabin).seed(7), &[]).spec();
    let parameters @ [point, scale, offset] = [56, 64, 72].map(|at| number(&spec.bytes, at, 8));
    let stated = format!("point `{point:016x}`, scale `{scale:016x}` and offset `{offset:016x}`");
    assert!(FORMAT.contains(&stated), "{stated}");
    for (key, cells) in table(FORMAT, "| key | x |") {
        let (x, h) = karp_rabin(&key, parameters);
        assert_eq!(cells, [format!("{x:016x}"), format!("{h:016x}")]);
    }
}

#[test]
fn multiply_vectors() {
    let spec = Scratch::built(BuildOptions::new().key_type(KeyType::U64).seed(7), &[]).spec();
    let [mask, first, second] = [56, 64, 72].map(|at| number(&spec.bytes, at, 8));
    let stated = format!("mask `{mask:016x}`, first `{first:016x}` and second\n`{second:016x}`");
    assert!(FORMAT.contains(&stated), "{stated}");
    for (digits, cells) in table(FORMAT, "| number | h |") {
        let key: u64 = str::from_utf8(&digits).unwrap().parse().unwrap();
        assert_eq!(cells, [format!("{:016x}", spec.hash(&key.to_le_bytes()))]);
    }
}

#[test]
fn tight_vectors() {
    let spec = Scratch::built(BuildOptions::new().layout(Layout::Tight), &[]).spec();
    let tight = spec_tight::SpecTight::of(&spec).unwrap();
    for (key, cells) in table(TIGHT, "| key | h |") {
        let h = spec.hash(&key);
        let mut row = vec![format!("{h:016x}"), format!("{:06x}", spec_tight::filter_bits(h))];
        for (size, choice) in [(3, 0), (7, 17), (258, 255)] {
            row.push(spec_tight::slot(h, tight.multiplier(choice), size).to_string());
        }
        assert_eq!(row, cells);
    }
}

#[test]
fn shard_vectors() {
    let set = fks::ShardedIndex::open(golden("sharded")).unwrap();
    for (key, cells) in table(SHARDS, "| key | XXH3") {
        assert_eq!(cells[0], format!("{:016x}", xxh3_64_with_seed(&key, SHARD_SEED)));
        assert_eq!(cells[1..], [3, 16, 1000].map(|shards| shard_of(&key, shards).to_string()));
        assert_eq!(cells[1], set.shard_of(&key).to_string());
    }
}

#[test]
fn the_worked_example_shows_the_real_bytes() {
    let file = std::fs::read(golden("fruit.idx")).unwrap();
    let dump = FORMAT.lines().skip_while(|line| !line.starts_with("300  ")).take(6);
    let hex = |text| usize::from_str_radix(text, 16).unwrap();
    let mut shown = 0;
    for line in dump {
        let (at, rest) = line.split_once("  ").unwrap();
        let bytes = rest.split("  ").next().unwrap().split(' ').filter(|word| word.len() == 2);
        for (at, byte) in (hex(at)..).zip(bytes) {
            assert_eq!(usize::from(file[at]), hex(byte), "at {at:x}");
            shown += 1;
        }
    }
    assert_eq!(shown, 57);
}
