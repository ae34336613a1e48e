//! Key sets that have broken other static indexes.

use fks::{BuildOptions, Builder, KeyHash, MAX_KEY_LEN};

use crate::forge::{Forgery, HASH, KEY_LEN, SLOT_SHIFT};
use crate::spec_reader::{P, karp_rabin, stored_key};
use crate::support::{Dice, Pair, Scratch, assert_holds, expected};
use crate::support::{bare, key_with_hash, numbered, pairs, round_trip, square, tight, valued};

fn with_both_hashes(input: &[Pair]) {
    for hash in [KeyHash::Xxh3, KeyHash::KarpRabin] {
        round_trip(square().hash(hash), input);
        round_trip(tight().hash(hash), input);
    }
}

#[test]
fn every_size_from_no_keys_to_300() {
    for size in 0..=300 {
        round_trip(&BuildOptions::new(), &numbered(size));
    }
}

#[test]
fn sizes_where_ids_grow_to_three_bytes() {
    for (size, id_width) in [(65_536, 2), (65_537, 3)] {
        let (scratch, _) = round_trip(&BuildOptions::new(), &numbered(size));
        assert_eq!(scratch.bytes()[98], id_width);
    }
}

/// Every byte is then a valid id, also if the zeros after it are read as a part of it.
#[test]
fn ids_that_use_all_of_one_byte_before_values_of_zeros() {
    let input = pairs((0..256).map(|number| (format!("key-{number}"), [0; 60])));
    for options in [square(), tight()] {
        round_trip(&options, &input);
    }
}

#[test]
fn the_empty_key_alone_and_among_others() {
    with_both_hashes(&[]);
    with_both_hashes(&bare([""]));
    with_both_hashes(&pairs([("a", "1"), ("", "nothing"), ("b", "")]));
}

#[test]
fn nul_bytes_and_every_other_byte() {
    with_both_hashes(&bare((0..40).map(|len| vec![0; len])));
    with_both_hashes(&bare((0..=255).flat_map(|byte| [vec![byte], vec![0, byte], vec![byte, 0]])));
}

#[test]
fn keys_that_are_prefixes_of_each_other() {
    with_both_hashes(&bare((0..600).map(|len| "a".repeat(len))));
}

#[test]
fn a_million_copies_of_one_key() {
    let scratch = Scratch::new();
    let mut builder = Builder::create(&scratch.path).unwrap();
    (0..1_000_000).for_each(|_| builder.insert("again").unwrap());
    let report = builder.finish().unwrap();
    assert_eq!((report.keys, report.duplicates), (1, 999_999));
    assert!(scratch.bytes() == Scratch::built(&BuildOptions::new(), &bare(["again"])).bytes());
}

#[test]
fn strided_numbers() {
    with_both_hashes(&bare((0..5000u64).map(|i| (100 * i).to_string())));
    for stride in [100, 1 << 32] {
        with_both_hashes(&bare((0..5000u64).map(|i| (stride * i).to_le_bytes())));
    }
}

#[test]
fn long_keys_that_differ_in_the_last_byte() {
    with_both_hashes(&bare((0..=255).map(|last| [vec![b'x'; 2000], vec![last]].concat())));
}

#[test]
fn very_long_and_very_short_keys_mixed() {
    let long = [255, 256, 257, 65_535, 65_536, MAX_KEY_LEN].map(|len| vec![b'k'; len]);
    with_both_hashes(&[numbered(50), bare(long), bare(["", "k"])].concat());
}

#[test]
fn lengths_on_each_side_of_what_a_compact_head_holds() {
    for len in [254, 255, 256] {
        let fixed = |i: usize| format!("{i:0len$}");
        let varying = |i: usize| format!("{i:0len$}", len = len - i % 2);
        for (key, value) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let text = |kind, i| if kind == 0 { fixed(i) } else { varying(i) };
            let input = pairs((0..100).map(|i| (text(key, i), text(value, i))));
            round_trip(&square(), &input);
            round_trip(&tight(), &input);
        }
    }
}

#[test]
fn keys_whose_hashes_are_the_least_and_the_greatest() {
    let input = [bare([0, u64::MAX].map(|hash| key_with_hash(hash, 0))), numbered(100)].concat();
    for size in [1, 2, 102] {
        let (_, report) = round_trip(&BuildOptions::new(), &input[..size]);
        assert_eq!(report.stats.seed, 0, "the hashes are those of the first seed");
    }
}

/// The sum is the prime itself, the one case that a fast reduction gets wrong most easily.
#[test]
fn a_key_whose_karp_rabin_hash_is_0() {
    let key = key_with_hash(0, 0);
    let (x, _) = karp_rabin(&key, [12_345, 1, 0]);
    let file = Forgery(Scratch::built(&square(), &bare([&key])).bytes());
    let file = file.set(HASH, 1).set((56, 8), 12_345).set((64, 8), 1).set((72, 8), P as u64 - x);
    assert_eq!(file.spec().hash(&key), 0);
    assert!(file.open().unwrap().contains(&key).unwrap());
}

#[test]
fn two_keys_with_one_hash() {
    const SEED: u64 = 0xc656_a656_2244_99e4;
    let input = bare(["0000000000", "0fe3fba2f2528c1d"].map(|hex| stored_key(1, hex.as_bytes())));
    let (_, report) = round_trip(BuildOptions::new().seed(SEED), &input);
    assert_eq!((report.keys, report.stats.primary_attempts), (2, 2));

    // With one stored, the other reaches its record and only the key comparison tells them apart.
    for (stored, other) in [(0, 1), (1, 0)] {
        let alone = Scratch::built(square().seed(SEED), &input[stored..=stored]);
        assert_eq!(alone.spec().get(&input[other].0), (None, 2));
        assert_eq!(alone.index().get(&input[other].0).unwrap(), None);
    }
}

/// Such values make a square file's directory count in units of several bytes, so a splice must
/// align each bucket that it writes.
#[test]
fn a_splice_among_values_of_kilobytes() {
    let dice = &mut Dice::new(0);
    let mut pair = |number: usize| {
        let len = 1000 + dice.below(2000);
        (format!("key-{number}").into_bytes(), dice.text(len, b"vw"))
    };
    let input: Vec<_> = (0..250).map(&mut pair).collect();
    for options in [square(), tight()] {
        let scratch = Scratch::built(&options, &input[..245]);
        let mut update = options.update(&scratch.path).unwrap();
        input[245..].iter().for_each(|(key, value)| update.insert_value(key, value).unwrap());
        assert_eq!(update.finish().unwrap().spliced, 1);
        assert_holds(&scratch.path, &expected(&input, 1));
    }
}

/// A file with its filters open sends every query in the key's bucket on to the comparison.
#[test]
fn the_comparison_looks_at_every_byte_and_the_length() {
    for len in (0..=70).chain(254..=257) {
        let key = vec![b'k'; len];
        let mut others =
            vec![vec![b'k'; len + 1], vec![b'k'; len.abs_diff(1)], vec![b'k'; len + 256]];
        // Two differences too, which a careless comparison by words would let cancel.
        for (first, second) in (0..len).flat_map(|at| [0, 8, 16].map(|gap| (at, at + gap))) {
            let byte = |at| if at == first || at == second { b'K' } else { b'k' };
            others.push((0..len).map(byte).collect());
        }
        for file in only_bucket_has(&key).into_iter().flat_map(|file| [file.clone().roomy(), file])
        {
            let index = file.open().unwrap();
            assert!(index.contains(&key).unwrap(), "length {len}");
            assert!(index.get_many([&key]).all(|found| found.unwrap().is_some()), "length {len}");
            assert!(others.iter().all(|other| !index.contains(other).unwrap()), "length {len}");
            assert!(index.get_many(&others).all(|found| found.unwrap().is_none()), "length {len}");
        }
    }
}

/// Indexes that send every query to this key's record: one where keys have one length, and one
/// where they vary.
fn only_bucket_has(key: &[u8]) -> [Forgery; 2] {
    let fixed = Forgery(Scratch::built(&square(), &bare([key])).bytes());
    let fixed = fixed.editing("directory", |block| block.fill(0));
    let varying = fixed.clone().set(KEY_LEN, u32::MAX.into()).editing("buckets", |bucket| {
        let start = usize::from(bucket[1]) << fixed.get(SLOT_SHIFT);
        bucket.insert(start, key.len() as u8);
        bucket.pop();
    });
    [fixed.clone(), if key.len() > 255 { fixed } else { varying }]
}

#[test]
fn keys_of_one_width_with_any_kind_of_value() {
    let dice = &mut Dice::new(0);
    for width in [4, 8, 16, 20, 21, 32, 255, 256] {
        for value_len in [Some(0), Some(5), Some(2047), Some(2048), None] {
            let count = if value_len > Some(5) { 40 } else { 1500 };
            let mut pair = |number: u32| {
                let len = value_len.unwrap_or_else(|| dice.below(9));
                let key = [&number.to_le_bytes()[..], &dice.text(width - 4, b"ab")].concat();
                (key, dice.text(len, b"vw"))
            };
            let input: Vec<_> = (0..count).map(&mut pair).collect();
            round_trip(&square(), &input);
            round_trip(&tight(), &input);
        }
    }
}

#[test]
fn many_threads_on_one_index() {
    let input = valued(5000);
    let index = Scratch::built(&BuildOptions::new(), &input).bytes();
    let index = fks::Index::from_bytes(index).unwrap();
    let read = || {
        let batch = index.get_many(input.iter().map(|(key, _)| key));
        for ((key, value), found) in input.iter().zip(batch) {
            assert_eq!(found.unwrap().unwrap().value(), value);
            assert_eq!(index.get(key).unwrap().unwrap().value(), value);
        }
    };
    std::thread::scope(|scope| (0..16).for_each(|_| drop(scope.spawn(read))));
}
