//! The tight layout draws again exactly when it must, and hostile or patterned keys cost no more.

use std::collections::HashSet;

use fks::{KeyHash, KeyType};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::spec_reader::mulhi;
use crate::spec_tight::slot;
use crate::support::{Dice, MINIMUM_MEMORY, Pair, Scratch, bare, key_with_hash, keys_in_buckets};
use crate::support::{round_trip, tight};

fn attempts(sizes: &[usize]) -> u32 {
    let (_, report) = round_trip(&tight(), &keys_in_buckets(sizes));
    assert_eq!(report.stats.buckets, sizes.len() as u64, "the keys were made for another table");
    report.stats.primary_attempts
}

/// The sizes of `count` buckets: `crowded`, then as many twos and threes as make 2.82 keys each.
fn after(crowded: &[usize], count: usize) -> Vec<usize> {
    let (rest, keys) = (count - crowded.len(), count * 282 / 100 - crowded.iter().sum::<usize>());
    let threes = keys - 2 * rest;
    [crowded, &vec![2; rest - threes], &vec![3; threes]].concat()
}

#[test]
fn the_primary_hash_is_redrawn_when_it_breaks_the_bound() {
    let (input, mut redrawn) = (bare((0..8u64).map(u64::to_le_bytes)), 0);
    for seed in 0..100 {
        let mut sizes = [0; 3];
        input.iter().for_each(|(key, _)| sizes[mulhi(xxh3_64_with_seed(key, seed), 3)] += 1);
        let broken = sizes.iter().map(|size| size * size).sum::<usize>() > 4 * 8;
        let (_, report) = round_trip(tight().seed(seed), &input);
        assert_eq!(report.stats.primary_attempts > 1, broken, "seed {seed}");
        assert_eq!(report.stats.seed != seed, broken, "seed {seed}");
        redrawn += usize::from(broken);
    }
    assert!(redrawn > 0);
}

#[test]
fn a_sum_of_exactly_4n_is_accepted() {
    assert_eq!([attempts(&[4, 0]), attempts(&[4, 4, 0])], [1, 1]);
    assert!(attempts(&[5, 1, 0]) > 1);
}

#[test]
fn each_bucket_takes_its_smallest_table_and_the_first_hash_that_parts_its_keys() {
    let (scratch, _) = round_trip(&tight(), &bare((0..5000u64).map(u64::to_le_bytes)));
    let spec = scratch.spec();
    let (tight, mut grown) = (spec.tight().unwrap(), 0);
    let table = &tight.tables[0];
    for bucket in 0..table.buckets {
        let (entry, members) = (tight.entry(table, bucket), tight.members(table, bucket));
        let hashes: Vec<u64> = members.values().map(|record| spec.hash(&record.key)).collect();
        let parts = |&(size, choice): &(usize, usize)| {
            let slots = hashes.iter().map(|&h| slot(h, tight.multiplier(choice), size));
            slots.collect::<HashSet<_>>().len() == hashes.len()
        };
        // A bucket reaches at least to the home of the next.
        let least = hashes.len().max(3usize.saturating_sub(entry.displacement));
        let mut tables = (least..).flat_map(|size| (0..256).map(move |choice| (size, choice)));
        assert_eq!(tables.find(parts), Some((entry.slots.len(), entry.choice)), "bucket {bucket}");
        grown += usize::from(entry.slots.len() > least);
    }
    assert!(grown > 0);
}

#[test]
fn a_displacement_of_255_is_accepted_and_no_more() {
    // Each bucket of four keys displaces the next by one more slot.
    let with_fours = |count| attempts(&after(&vec![4; count], 3000));
    assert_eq!([with_fours(255), with_fours(256)], [1, 2]);
}

#[test]
fn the_last_bucket_may_fill_the_table_and_no_more() {
    let ending_in_fours = |count| {
        let mut sizes = after(&vec![4; count], 3000);
        sizes.reverse();
        attempts(&sizes)
    };
    assert_eq!([ending_in_fours(128), ending_in_fours(129)], [1, 2]);
}

#[test]
fn a_bucket_that_no_secondary_hash_parts_brings_a_new_primary() {
    // The other buckets are so even that the sum of squares stays within its bound.
    for first in [0, 100] {
        let with_crowd = |size| attempts(&after(&[vec![2; first], vec![size]].concat(), 10_000));
        assert_eq!([with_crowd(35), with_crowd(150)], [1, 2]);
    }
}

/// Keys that share bucket 0 under `seed`, however many buckets there are.
fn one_bucket(count: u64, seed: u64) -> Vec<Pair> {
    bare((0..count).map(|hash| key_with_hash(hash, seed)))
}

#[test]
fn keys_that_share_one_bucket_under_the_default_seed() {
    for count in [5, 258, 259, 60_000] {
        let (_, report) = round_trip(tight().memory(MINIMUM_MEMORY), &one_bucket(count, 0));
        assert!(report.stats.primary_attempts >= 2 && report.reproducible);
        assert!(report.stats.largest_bucket < 20);
    }
}

#[test]
fn keys_that_defeat_every_derived_seed_get_one_from_the_system() {
    let mut words = Dice::new(!0);
    let seeds = [0].into_iter().chain((0..15).map(|_| words.word()));
    let input: Vec<Pair> = seeds.flat_map(|seed| one_bucket(256, seed)).collect();
    let (_, report) = round_trip(&tight(), &input);
    assert!(report.stats.primary_attempts >= 17 && !report.reproducible);
}

#[test]
fn patterned_integers_fare_as_well_as_random_ones() {
    const KEYS: u64 = 10_000;
    let multiples = [1, 1 << 3, 1 << 12, 1 << 20, 1 << 32, 1 << 50, 1000, u64::MAX]
        .map(|step| (0..KEYS).map(|i| i.wrapping_mul(step)).collect());
    let interleaved = [1 << 16, 1 << 32, 1 << 63, 1_000_000_000]
        .map(|gap| (0..KEYS).map(|i| i / 2 + i % 2 * gap).collect());
    let grid = (0..KEYS).map(|i| ((i / 100) << 32) | (i % 100)).collect();
    let sets: Vec<Vec<u64>> = multiples.into_iter().chain(interleaved).chain([grid]).collect();
    let scratch = Scratch::new();
    for (number, set) in sets.iter().enumerate() {
        let input = bare(set.iter().map(|key| key.to_le_bytes()));
        for seed in 0..6 {
            let report = scratch.build(tight().key_type(KeyType::U64).seed(seed), &input).unwrap();
            assert_eq!((report.keys, report.stats.hash), (KEYS, KeyHash::Multiply));
            assert_eq!(report.stats.primary_attempts, 1, "set {number}, seed {seed}");
            // Random keys give 3.82n, with a standard deviation of 0.024n.
            assert!(report.stats.sum_squares < KEYS * 394 / 100, "set {number}, seed {seed}");
        }
    }
}
