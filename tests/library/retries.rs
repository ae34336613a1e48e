//! Both FKS loops are seen to draw again.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::spec_reader::{mulhi, slot};
use crate::support::{Dice, keys_in_buckets, numbered, round_trip, square};

#[test]
fn the_primary_hash_is_redrawn_exactly_when_it_breaks_the_bound() {
    let input = numbered(28);
    let mut redrawn = 0;
    for seed in 0..150 {
        let mut sizes = [0; 14];
        input.iter().for_each(|(key, _)| sizes[mulhi(xxh3_64_with_seed(key, seed), 14)] += 1);
        let broken = sizes.iter().map(|size| size * size).sum::<usize>() > 4 * 28;
        let (_, report) = round_trip(square().seed(seed), &input);
        assert_eq!(report.stats.primary_attempts > 1, broken, "seed {seed}");
        assert_eq!(report.stats.seed != seed, broken, "seed {seed}");
        assert!(report.reproducible);
        redrawn += usize::from(broken);
    }
    assert!(redrawn > 0);
}

#[test]
fn a_sum_of_exactly_4n_is_accepted() {
    let attempts = |sizes: &[usize]| {
        let sizes = [sizes, &vec![0; 14 - sizes.len()]].concat();
        round_trip(&square(), &keys_in_buckets(&sizes)).1.stats.primary_attempts
    };
    assert_eq!([attempts(&[4]), attempts(&[4, 4, 4]), attempts(&[5, 1])], [1, 1, 2]);
}

#[test]
fn each_bucket_takes_the_first_secondary_hash_that_parts_its_keys() {
    let (scratch, _) = round_trip(&square(), &numbered(3000));
    let (spec, mut dice) = (scratch.spec(), Dice::new(0));
    let multipliers: Vec<u64> = (0..32).map(|_| dice.word() | 1).collect();
    for bucket in (0..spec.buckets).filter_map(|number| spec.bucket(number)) {
        let keys = bucket.records.iter().map(|(at, len)| &spec.bytes[at.start..][..*len]);
        let hashes: Vec<u64> = keys.map(|key| spec.hash(key)).collect();
        let parts = |&multiplier: &u64| {
            let slots = hashes.iter().map(|&h| slot(h, multiplier, hashes.len()));
            slots.collect::<std::collections::HashSet<_>>().len() == hashes.len()
        };
        assert_eq!(multipliers.iter().position(parts), Some(bucket.choice));
    }
    assert!(spec.audit().largest_choice >= 3);
}
