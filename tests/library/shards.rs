//! A directory of shards behaves as one index.

use std::collections::BTreeSet;
use std::fs;

use fks::{BuildOptions, Error, KeyType, MAX_SHARDS, OpenOptions, Stats};

use crate::spec_reader::shard_of;
use crate::support::{MINIMUM_MEMORY, Scratch, assert_fails, assert_holds, bare, expected};
use crate::support::{key_with_hash, listing, numbered, pairs, round_trip, valued};

#[test]
fn any_number_of_shards_even_with_some_or_all_empty() {
    for (shards, keys) in [(1, 100), (2, 1000), (7, 1000), (16, 5), (3, 0)] {
        let input = [valued(keys), valued(keys / 2)].concat();
        let (scratch, _) = round_trip(BuildOptions::new().shards(shards), &input);
        assert_eq!(
            (scratch.set().shard_count(), listing(&scratch.path).len()),
            (shards, shards + 1)
        );
    }
}

#[test]
fn more_shards_than_the_budget_has_bins() {
    round_trip(BuildOptions::new().shards(150).memory(MINIMUM_MEMORY), &valued(3000));
}

#[test]
fn a_number_of_shards_out_of_range() {
    for shards in [0, MAX_SHARDS + 1] {
        let outcome = Scratch::new().build(BuildOptions::new().shards(shards), &[]);
        assert_fails(outcome, &format!("cannot make {shards} shards; give 1 to 65536"));
    }
}

#[test]
fn the_files_depend_on_neither_the_budget_nor_the_threads() {
    let large = pairs([("large", vec![7; 100_000])]);
    let input = [valued(150_000), large, valued(50_000)].concat();
    let build = |memory, threads| {
        let scratch = Scratch::new();
        let mut options = BuildOptions::new();
        options.shards(3).reverse(true).memory(memory).threads(threads);
        (scratch.build(&options, &input).unwrap().spilled_bytes, scratch)
    };
    let files = |scratch: &Scratch| -> Vec<Vec<u8>> {
        listing(&scratch.path)
            .iter()
            .map(|name| fs::read(scratch.path.join(name)).unwrap())
            .collect()
    };
    let (unspilled, roomy) = build(1 << 30, 4);
    assert_holds(&roomy.path, &expected(&input, 3));
    for threads in [1, 2] {
        let (spilled, tight) = build(MINIMUM_MEMORY, threads);
        assert!(spilled > unspilled && files(&tight) == files(&roomy));
    }
}

#[test]
fn a_conflict_counts_insertions_of_the_whole_input_and_leaves_nothing() {
    let (scratch, input) = (Scratch::new(), [valued(1000), pairs([("key-700", "other")])].concat());
    for shards in [4, 150] {
        let outcome =
            scratch.build(BuildOptions::new().shards(shards).memory(MINIMUM_MEMORY), &input);
        assert!(matches!(outcome, Err(Error::Conflict { first: 700, second: 1000, .. })));
        assert_eq!(listing(scratch.dir.path()), [""; 0]);
    }
}

#[test]
fn a_server_opens_only_its_own_shards() {
    let input = numbered(200);
    let scratch = Scratch::built(BuildOptions::new().shards(4).reverse(true), &input);
    let whole = OpenOptions::new().in_memory(true).open_sharded(&scratch.path).unwrap();
    [0, 2].iter().for_each(|&n| fs::remove_file(whole.shard(n).unwrap().path()).unwrap());
    let own = OpenOptions::new().verify(true).open_shards(&scratch.path, [3, 1, 3]).unwrap();

    let mut held = 0;
    for ((key, _), batched) in input.iter().zip(own.get_many(input.iter().map(|(key, _)| key))) {
        let (shard, entry) = (own.shard_of(key), whole.get(key).unwrap().unwrap());
        for answer in [own.get(key), batched, own.get_by_id(entry.id())] {
            match shard % 2 {
                1 => assert_eq!(answer.unwrap(), Some(entry)),
                _ => drop(assert_fails(answer, &format!("shard {shard} of "))),
            }
        }
        held += shard as u64 % 2;
    }
    assert_eq!((own.len(), own.stats().keys, own.iter().count() as u64), (200, held, held));
    assert_eq!(own.stats().checksum, whole.stats().checksum);
    assert_eq!([0, 1, 4].map(|number| own.shard(number).is_some()), [false, true, false]);
    assert_eq!(own.get_by_id(200).unwrap(), None);
    assert_fails(own.scan(&b"key-1"[..]).next().unwrap(), "is not open");
    assert_fails(OpenOptions::new().open_shards(&scratch.path, [4, 1]), "has no shard 4");

    let none = OpenOptions::new().open_shards(&scratch.path, []).unwrap();
    assert_eq!(none.shard_of("key-1"), whole.shard_of("key-1"));
    assert_eq!((none.len(), none.stats().keys, none.stats().text_keys), (200, 0, true));
}

#[test]
fn the_manifest_alone_says_what_kind_of_set_it_is() {
    let scratch = Scratch::built(BuildOptions::new().shards(2).key_type(KeyType::Hex), &valued(9));
    let stats = OpenOptions::new().open_shards(&scratch.path, []).unwrap().stats();
    assert_eq!((stats.key_type, stats.has_values, stats.format_version), (KeyType::Hex, true, 1));
}

#[test]
fn a_set_reports_the_most_attempts_of_any_shard() {
    let crowd = (0..).map(|hash| key_with_hash(hash, 0)).filter(|key| shard_of(key, 3) == 1);
    let (scratch, report) = round_trip(BuildOptions::new().shards(3), &bare(crowd.take(20)));
    assert_eq!(scratch.set().shard(0).unwrap().stats().primary_attempts, 1);
    assert!(report.stats.primary_attempts > 1);
}

#[test]
fn the_stats_of_a_set_put_its_shards_together() {
    let (scratch, _) = round_trip(BuildOptions::new().shards(5).seed(3), &valued(500));
    let set = scratch.set();
    let each: Vec<Stats> = (0..5).map(|number| set.shard(number).unwrap().stats()).collect();
    let sums: [fn(&Stats) -> u64; 4] =
        [|s| s.keys, |s| s.buckets, |s| s.sum_squares, |s| s.file_bytes];
    for field in sums {
        assert_eq!(field(&set.stats()), each.iter().map(field).sum::<u64>());
    }
    assert_eq!(Some(set.stats().largest_bucket), each.iter().map(|s| s.largest_bucket).max());
    let manifest = fs::read(scratch.path.join("manifest")).unwrap();
    assert_eq!(set.stats().checksum.to_le_bytes(), manifest[manifest.len() - 8..]);
    assert_eq!((set.stats().format_version, set.path()), (1, &*scratch.path));

    let key_len =
        |keys: &[&str]| round_trip(BuildOptions::new().shards(16), &bare(keys)).1.stats.key_len;
    assert_eq!([key_len(&["plum", "kiwi"]), key_len(&["apple", "kiwi"])], [Some(4), None]);
}

#[test]
fn one_value_or_one_binary_key_marks_the_whole_set() {
    for (odd, text_keys, has_values) in
        [((&b"\xff"[..], ""), false, false), ((b"a", "b"), true, true)]
    {
        let input = [numbered(100), pairs([odd])].concat();
        let stats = round_trip(BuildOptions::new().shards(16), &input).1.stats;
        assert_eq!((stats.text_keys, stats.has_values), (text_keys, has_values));
    }
}

#[test]
fn a_build_keeps_the_set_it_replaces_and_removes_older_ones() {
    let scratch = Scratch::new();
    let publish = |shards, keys| -> BTreeSet<String> {
        let mut options = BuildOptions::new();
        scratch.build(options.shards(shards), &numbered(keys)).unwrap();
        listing(&Scratch::built(&options, &numbered(keys)).path).into_iter().collect()
    };
    let present = || BTreeSet::from_iter(listing(&scratch.path));
    let first = publish(3, 100);
    let reader = scratch.set();
    let others =
        ["notes.txt", "shard-1-2.idx", "shard-00000-ABCDEF0123456789.idx"].map(String::from);
    others.iter().for_each(|name| fs::write(scratch.path.join(name), "not ours").unwrap());
    let others = BTreeSet::from(others);

    let second = publish(2, 200);
    assert_eq!(present(), &(&first | &second) | &others);
    let third = publish(4, 300);
    assert_eq!(present(), &(&second | &third) | &others);
    assert_eq!(publish(4, 300), third);
    assert_eq!(present(), &third | &others);
    reader.verify().unwrap();
    assert_eq!((reader.len(), scratch.set().len()), (100, 300));
}
