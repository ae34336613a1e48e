//! The bytes of an index depend on neither the memory budget nor the threads.

use fks::{BuildOptions, BuildReport, Duplicates, Error, KeyHash, Layout};
use xxhash_rust::xxh3::xxh3_64;

use crate::support::{MINIMUM_MEMORY, Pair, Scratch, assert_fails, assert_holds, bare, expected};
use crate::support::{key_with_hash, listing, numbered, pairs};

/// Tries both layouts, and returns a build that spilled in the one that the options give.
fn same_bytes(options: &BuildOptions, input: &[Pair]) -> (Scratch, BuildReport) {
    let (scratch, report) = same_bytes_in_one_layout(options, input);
    let is_tight = report.stats.layout == Some(Layout::Tight);
    let other_layout = if is_tight { Layout::Square } else { Layout::Tight };
    let (other, _) = same_bytes_in_one_layout(options.clone().layout(other_layout), input);
    let (index, other) = (scratch.index(), other.index());
    other.verify().unwrap();
    assert_eq!(other.len(), index.len());
    for entry in index.iter().map(Result::unwrap) {
        assert_eq!(other.get(entry.key()).unwrap(), Some(entry));
    }
    (scratch, report)
}

/// Builds in memory and at small budgets, compares the bytes, and returns a build that spilled.
fn same_bytes_in_one_layout(options: &BuildOptions, input: &[Pair]) -> (Scratch, BuildReport) {
    let scratch = Scratch::new();
    let mut report = scratch.build(options.clone().memory(1 << 30).threads(3), input).unwrap();
    let (wanted, unspilled) = (scratch.bytes(), report.clone());
    for (memory, threads) in [(16 << 20, 8), (MINIMUM_MEMORY, 2), (MINIMUM_MEMORY, 1)] {
        report = scratch.build(options.clone().memory(memory).threads(threads), input).unwrap();
        assert!(scratch.bytes() == wanted, "{memory} bytes of memory, {threads} threads");
        assert_eq!((&report.stats, report.duplicates), (&unspilled.stats, unspilled.duplicates));
    }
    assert!(report.spilled_bytes > unspilled.spilled_bytes, "nothing spilled");
    assert_eq!(listing(scratch.dir.path()), ["out.idx"]);
    (scratch, report)
}

/// 150,000 insertions of 100,000 keys. With `conflicting`, a repeat has another value.
fn with_repeats(conflicting: bool) -> Vec<Pair> {
    pairs((0..150_000u64).map(|position| {
        let key = position * position % 7 * 100_000 / 7 + position;
        let value = if conflicting { position } else { key % 100_000 };
        (format!("key-{}", key % 100_000), format!("the value is {value}"))
    }))
}

#[test]
fn keys_alone_with_the_reverse_table() {
    let input = numbered(300_000);
    let (scratch, _) = same_bytes(BuildOptions::new().reverse(true), &input);
    assert_holds(&scratch.path, &expected(&input, 1));
}

#[test]
fn keys_of_every_length_without_ids() {
    let padded = (0..3000).map(|i| format!("{i:0len$}", len = i % 300));
    let input = [numbered(200_000), bare(padded)].concat();
    let (scratch, report) = same_bytes_in_one_layout(BuildOptions::new().ids(false), &input);
    assert_eq!(report.keys, 203_000);
    let index = scratch.index();
    index.verify().unwrap();
    assert!(input.iter().all(|(key, _)| index.contains(key).unwrap()));
}

#[test]
fn repeats_with_equal_values_under_karp_rabin() {
    let input = with_repeats(false);
    let (scratch, report) = same_bytes(BuildOptions::new().hash(KeyHash::KarpRabin), &input);
    assert!(report.duplicates >= 50_000);
    assert_holds(&scratch.path, &expected(&input, 1));
}

#[test]
fn repeats_that_keep_the_first_value() {
    let input = with_repeats(true);
    let (scratch, _) = same_bytes(BuildOptions::new().duplicates(Duplicates::First), &input);
    assert_holds(&scratch.path, &expected(&input, 1));
}

#[test]
fn repeats_that_keep_the_last_value() {
    let input = with_repeats(true);
    let (scratch, _) = same_bytes(BuildOptions::new().duplicates(Duplicates::Last), &input);
    let last: std::collections::HashMap<_, _> = input.iter().cloned().collect();
    let input = pairs(input.iter().map(|(key, _)| (key, &last[key])));
    assert_holds(&scratch.path, &expected(&input, 1));
}

#[test]
fn the_earliest_conflict_is_named_at_any_budget() {
    let mut input = with_repeats(false);
    input.extend(pairs((0..50).map(|i| (&input[1000 - i].0, "another"))));
    let earliest = input.iter().position(|(key, _)| *key == input[1000].0).unwrap() as u64;
    for (memory, threads) in [(1 << 30, 4), (MINIMUM_MEMORY, 1), (MINIMUM_MEMORY, 2)] {
        let outcome =
            Scratch::new().build(BuildOptions::new().memory(memory).threads(threads), &input);
        let Err(Error::Conflict { key, first, second, .. }) = outcome else {
            panic!("{outcome:?}")
        };
        assert_eq!((&key, first, second), (&input[1000].0, earliest, 150_000));
    }
}

#[test]
fn large_keys_and_values_and_their_repeats() {
    let lens = [16_383, 16_384, 16_385, 70_000, 3 << 20];
    let large = |fill: u8| {
        let values = lens.map(|len| (len.to_string().into_bytes(), vec![fill; len]));
        let keys = lens.map(|len| (vec![b'k'; len.min(fks::MAX_KEY_LEN)], vec![fill]));
        [values, keys].concat()
    };
    let input = [large(1), with_repeats(false), large(1), large(2)].concat();
    let (scratch, _) = same_bytes(BuildOptions::new().duplicates(Duplicates::First), &input);
    assert_holds(&scratch.path, &expected(&input, 1));

    let mut options = BuildOptions::new();
    options.memory(MINIMUM_MEMORY);
    assert_eq!(scratch.build(&options, &[large(1), large(1)].concat()).unwrap().duplicates, 10);
    for mut pair in large(1) {
        *pair.1.last_mut().unwrap() = 2;
        assert_fails(scratch.build(&options, &[large(1), vec![pair]].concat()), "two different");
    }
    scratch.build(options.duplicates(Duplicates::Last), &[large(1), large(2)].concat()).unwrap();
    assert_holds(&scratch.path, &expected(&large(2), 1));
}

#[test]
fn a_hash_that_is_redrawn_after_most_of_the_file_is_written() {
    let last_bucket = bare((0..300).map(|below| key_with_hash(u64::MAX - below, 0)));
    let large = pairs([("large", vec![7; 100_000])]);
    let input = [with_repeats(false), last_bucket, large].concat();
    let (scratch, report) = same_bytes(BuildOptions::new().reverse(true), &input);
    assert_eq!(report.stats.primary_attempts, 2);
    assert_holds(&scratch.path, &expected(&input, 1));
}

#[test]
fn a_range_of_hashes_whose_values_outgrow_a_thread() {
    let mut input = numbered(100_000);
    let heavy = input.iter_mut().filter(|(key, _)| xxh3_64(key) >> 57 == 5);
    heavy.for_each(|(key, value)| *value = key.repeat(15_000 / key.len()));
    input.extend_from_within(..20_000);
    let (scratch, report) = same_bytes(&BuildOptions::new(), &input);
    let values: usize = input.iter().map(|(_, value)| value.len()).sum();
    assert!(report.spilled_bytes as usize > 2 * values, "the range was not spilled twice");
    assert_holds(&scratch.path, &expected(&input, 1));
}

/// At the least budget a bitmap numbers 7.3 million insertions, and a pass over lists 29 million.
fn mostly_repeats(insertions: u64) {
    let scratch = Scratch::new();
    let mut options = BuildOptions::new();
    let mut builder = options.reverse(true).memory(MINIMUM_MEMORY).create(&scratch.path).unwrap();
    let key = |position: u64| if position % 1000 == 999 { position } else { position % 500 };
    (0..insertions).for_each(|position| builder.insert_u64(key(position)).unwrap());
    builder.finish().unwrap();
    let distinct = (0..500).chain((999..insertions).step_by(1000));
    let distinct = bare(distinct.map(u64::to_le_bytes));
    assert!(scratch.bytes() == Scratch::built(&options, &distinct).bytes());
    assert_holds(&scratch.path, &expected(&distinct, 1));
}

#[test]
fn more_insertions_than_the_budget_can_number_in_memory() {
    mostly_repeats(7_500_000);
}

#[test]
#[ignore = "spills about 1 GB"]
fn more_insertions_than_one_pass_can_number() {
    mostly_repeats(31_000_000);
}

#[test]
fn a_budget_that_is_too_small_names_the_minimum() {
    let outcome = Scratch::new().build(BuildOptions::new().memory(MINIMUM_MEMORY - 1), &[]);
    let error = assert_fails(outcome, "the minimum is 8M");
    assert!(matches!(error, Error::MemoryTooSmall { minimum: MINIMUM_MEMORY, .. }));
}

#[test]
fn spill_files_go_to_the_temporary_directory_and_have_no_names() {
    let (scratch, temp) = (Scratch::new(), tempfile::tempdir().unwrap());
    let mut options = BuildOptions::new();
    options.memory(MINIMUM_MEMORY).temp_dir(temp.path());
    let mut builder = options.create(&scratch.path).unwrap();
    (0..6000).for_each(|key| builder.insert_u64_value(key, [0; 1000]).unwrap());
    assert_eq!(listing(temp.path()), [""; 0]);
    #[cfg(target_os = "linux")]
    {
        let open = std::fs::read_dir("/proc/self/fd").unwrap().flatten().map(|fd| fd.path());
        let mut ours = open.filter(|fd| fd.read_link().is_ok_and(|to| to.starts_with(temp.path())));
        assert!(ours.any(|fd| fd.metadata().unwrap().len() > 1 << 20));
    }
    assert!(builder.finish().unwrap().spilled_bytes > 6_000_000);
    assert_eq!(listing(temp.path()), [""; 0]);
    assert_fails(options.temp_dir(temp.path().join("typo")).create(&scratch.path), "typo");
}
