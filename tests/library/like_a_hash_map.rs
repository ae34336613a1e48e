//! Random inputs and options give the answers of a `HashMap`, one at a time and in batches.

use std::cell::Cell;
use std::collections::HashMap;

use fks::{BuildOptions, Duplicates, Error, KeyHash};

use crate::support::{Dice, Pair, Scratch, assert_holds, expected, numbered, pairs};

/// Few letters and short lengths make repeats, prefixes and near misses common.
fn random_input(dice: &mut Dice) -> Vec<Pair> {
    let lengths: [&[usize]; 6] = [
        &[0],
        &[8],
        &[0, 1, 2, 3, 4, 5],
        &[7, 8, 16, 17, 32, 33, 64, 65],
        &[1, 9, 255, 256],
        &[300],
    ];
    let (key_lens, value_lens) = (dice.pick(&lengths[1..]), dice.pick(&lengths));
    let size = dice.pick(&[3, 30, 300, 1000]);
    let size = dice.below(size);
    let mut text = |lens: &[usize]| {
        let len = dice.pick(lens);
        dice.text(len, b"a\0\xff")
    };
    (0..size).map(|_| (text(key_lens), text(value_lens))).collect()
}

/// The positions of the earliest insertion that contradicts a key's first, and of that first.
fn first_conflict(input: &[Pair]) -> Option<(u64, u64)> {
    let mut firsts = HashMap::new();
    input.iter().zip(0..).find_map(|((key, value), position)| {
        let (first, known) = *firsts.entry(key).or_insert((position, value));
        (known != value).then_some((first, position))
    })
}

#[test]
fn random_builds_answer_as_a_hash_map_does() {
    let mut conflicts = 0;
    for seed in 0..120 {
        let dice = &mut Dice::new(seed);
        let input = random_input(dice);
        let rule = dice.pick(&[Duplicates::Error, Duplicates::First, Duplicates::Last]);
        let shards = dice.pick(&[None, None, Some(1), Some(3)]);
        let mut options = BuildOptions::new();
        options.seed(dice.word()).duplicates(rule).reverse(dice.pick(&[true, false]));
        options.hash(dice.pick(&[KeyHash::Xxh3, KeyHash::KarpRabin]));
        shards.map(|shards| options.shards(shards));

        let scratch = Scratch::new();
        let outcome = scratch.build(&options, &input);
        if let Some(earliest) = first_conflict(&input).filter(|_| rule == Duplicates::Error) {
            let Err(Error::Conflict { key, first, second, .. }) = outcome else {
                panic!("seed {seed}: {outcome:?}");
            };
            let (one, other) = (&input[first as usize], &input[second as usize]);
            assert!(one.0 == key && other.0 == key && one.1 != other.1, "seed {seed}");
            assert!(shards == Some(3) || (first, second) == earliest, "seed {seed}");
            conflicts += 1;
            continue;
        }
        let mut records = expected(&input, shards.unwrap_or(1));
        if rule == Duplicates::Last {
            let last: HashMap<_, _> = input.iter().cloned().collect();
            records.iter_mut().for_each(|record| record.value.clone_from(&last[&record.key]));
        }
        assert_eq!(outcome.unwrap().duplicates as usize, input.len() - records.len());
        assert_holds(&scratch.path, &records);
    }
    assert!(conflicts > 3);
}

#[test]
fn no_value_and_an_empty_value_are_the_same_value() {
    let scratch = Scratch::built(&BuildOptions::new(), &pairs([("a", "")]));
    assert!(!scratch.index().has_values());
    let mut builder = fks::Builder::create(&scratch.path).unwrap();
    builder.insert("a").unwrap();
    builder.insert_value("a", "").unwrap();
    assert_eq!(builder.finish().unwrap().duplicates, 1);
    assert!(scratch.index().has_values());
}

#[test]
fn batches_of_every_length_keep_their_order_and_know_their_length() {
    let keys: Vec<Vec<u8>> = numbered(200).into_iter().map(|(key, _)| key).rev().collect();
    let scratch = Scratch::built(&BuildOptions::new(), &numbered(150));
    let (index, set) = (scratch.index(), scratch.set());
    for len in 0..=keys.len() {
        let (mut batch, mut sharded) = (index.get_many(&keys[..len]), set.get_many(&keys[..len]));
        for (done, key) in keys[..len].iter().enumerate() {
            assert_eq!((batch.len(), sharded.len()), (len - done, len - done));
            let wanted = index.get(key).unwrap();
            assert_eq!(batch.next().unwrap().unwrap(), wanted);
            assert_eq!(sharded.next().unwrap().unwrap(), wanted);
        }
        assert!(batch.next().is_none() && batch.next().is_none() && sharded.next().is_none());
    }
}

#[test]
fn a_batch_takes_at_most_64_keys_ahead_of_its_answers() {
    let (scratch, taken) = (Scratch::built(&BuildOptions::new(), &numbered(10)), Cell::new(0));
    let endless = std::iter::repeat("key-3").inspect(|_| taken.set(taken.get() + 1));
    for (answered, found) in scratch.index().get_many(endless).take(300).enumerate() {
        assert_eq!(found.unwrap().unwrap().id(), 3);
        assert!(taken.get() <= answered + 1 + 64);
    }
}

#[test]
fn iter_bounds_what_is_left() {
    let scratch = Scratch::built(&BuildOptions::new(), &numbered(3));
    let index = scratch.index();
    let mut entries = index.iter();
    for left in (0..=3).rev() {
        assert_eq!(entries.size_hint(), (left.min(1), Some(left)));
        assert_eq!(entries.next().is_some(), left > 0);
    }
}
