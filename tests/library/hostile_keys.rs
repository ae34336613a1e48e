//! Keys chosen against the public seeds cost the builder more attempts, and a lookup nothing.

use fks::KeyHash;

use crate::spec_reader::slot;
use crate::support::{Dice, MINIMUM_MEMORY, Pair, bare, hash_in_bucket, key_with_hash, square};
use crate::support::{keys_in_buckets, round_trip};

/// Keys that share bucket 0 under `seed`, however many buckets there are.
fn one_bucket(count: u64, seed: u64) -> Vec<Pair> {
    bare((0..count).map(|hash| key_with_hash(hash, seed)))
}

#[test]
fn keys_that_share_one_bucket_under_the_default_seed() {
    for count in [5, 255, 256, 60_000] {
        let input = one_bucket(count, 0);
        let (_, report) = round_trip(square().memory(MINIMUM_MEMORY), &input);
        assert!(report.stats.primary_attempts >= 2 && report.reproducible);
        assert!(report.stats.largest_bucket < 16);
    }
}

#[test]
fn a_bucket_holds_255_keys_and_no_more() {
    for (size, attempts) in [(255, 1), (256, 2)] {
        // The other buckets are so even that the sum of squares stays within its bound.
        let mut sizes = vec![2; 14 * 1300];
        sizes[..128].fill(0);
        sizes[0] = size;
        let (_, report) = round_trip(&square(), &keys_in_buckets(&sizes));
        assert_eq!(report.stats.primary_attempts, attempts);
        assert_eq!(report.stats.largest_bucket == 255, attempts == 1);
    }
}

/// So many keys set every bit of their bucket's filter.
#[test]
fn a_crowded_bucket_is_found_after_small_ones_in_its_block() {
    let mut sizes = vec![2; 14 * 70];
    sizes[100..119].fill(0);
    sizes[20] = 40;
    let (_, report) = round_trip(&square(), &keys_in_buckets(&sizes));
    assert_eq!((report.stats.primary_attempts, report.stats.largest_bucket), (1, 40));
}

#[test]
fn a_bucket_that_defeats_every_secondary_hash_brings_a_new_primary() {
    const BUCKETS: usize = 14 * 50;
    let mut words = Dice::new(0);
    let multipliers: Vec<u64> = (0..32).map(|_| words.word() | 1).collect();
    for (defeated, attempts) in [(20, 1), (32, 2)] {
        let (dice, size) = (&mut Dice::new(2), defeated + 1);
        let mut candidates = std::iter::repeat_with(|| hash_in_bucket(0, BUCKETS, dice));
        let mut hashes = vec![candidates.next().unwrap()];
        for &multiplier in &multipliers[..defeated] {
            let taken = slot(hashes[0], multiplier, size);
            hashes.push(candidates.find(|&h| slot(h, multiplier, size) == taken).unwrap());
        }
        let mut sizes = vec![2; BUCKETS];
        sizes[..17].fill(0);
        let crowd = bare(hashes.iter().map(|&hash| key_with_hash(hash, 0)));
        let input = [crowd, keys_in_buckets(&sizes)].concat();
        let (scratch, report) = round_trip(&square(), &input);
        assert_eq!(report.stats.primary_attempts, attempts);
        assert!(attempts == 2 || scratch.spec().bucket(0).unwrap().choice >= defeated);
    }
}

#[test]
fn keys_that_defeat_every_derived_seed_get_one_from_the_system() {
    let mut words = Dice::new(!0);
    let seeds: Vec<u64> = [0].into_iter().chain((0..15).map(|_| words.word())).collect();
    let against = |seeds: &[u64]| -> Vec<Pair> {
        seeds.iter().flat_map(|&seed| one_bucket(256, seed)).collect()
    };
    let (_, last_derived) = round_trip(&square(), &against(&seeds[..15]));
    assert_eq!((last_derived.stats.primary_attempts, last_derived.stats.seed), (16, seeds[15]));
    assert!(last_derived.reproducible);

    let [first, second] = [(); 2].map(|()| round_trip(&square(), &against(&seeds)).1);
    assert!(first.stats.primary_attempts >= 17 && !first.reproducible);
    assert_ne!(first.stats.seed, second.stats.seed);
}

#[test]
fn karp_rabin_parts_the_strings_that_defeat_polynomials_modulo_a_power_of_two() {
    let thue_morse =
        |flip: u32| (0..2048u32).map(move |i| b'a' + (i.count_ones() + flip) as u8 % 2);
    let key = |bits: u32| (0..5).flat_map(|at| thue_morse(bits >> at & 1)).collect::<Vec<u8>>();
    let input = bare((0..32).map(key));
    let (_, report) = round_trip(square().hash(KeyHash::KarpRabin), &input);
    assert_eq!(report.stats.primary_attempts, 1);
}
