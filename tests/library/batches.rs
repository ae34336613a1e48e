//! A batch of any length gives the second reader's answers, in order.

use fks::{BuildOptions, KeyType, Layout};

use crate::spec_reader::{SpecSet, shard_of};
use crate::support::{Dice, Pair, Scratch, bare, pairs, record, square, tight};

/// Keys at the edges of every path that a key's length chooses.
fn mixed_keys() -> Vec<Vec<u8>> {
    let lengths =
        [0, 1, 3, 4, 7, 8, 9, 15, 16, 17, 31, 32, 33, 64, 65, 128, 129, 241, 255, 256, 700];
    let (dice, mut keys) = (&mut Dice::new(0), Vec::new());
    for len in lengths {
        keys.extend((0..if len < 100 { 100 } else { 5 }).map(|_| dice.text(len, b"abcd")));
    }
    keys
}

/// A stored key, or one that differs from it in one byte or in its length.
fn query(input: &[Pair], dice: &mut Dice) -> Vec<u8> {
    let mut key = input[dice.below(input.len())].0.clone();
    match (dice.below(4), key.len()) {
        (0, len @ 1..) => key[dice.below(len)] = b'~',
        (1, _) => key.push(b'a'),
        _ => {}
    }
    key
}

fn every_length(options: &BuildOptions, input: &[Pair]) -> Scratch {
    let (scratch, dice) = (Scratch::built(options, input), &mut Dice::new(1));
    let (set, spec) = (scratch.set(), SpecSet::open(&scratch.path));
    for len in 0..=200 {
        let queries: Vec<Vec<u8>> = (0..len).map(|_| query(input, dice)).collect();
        let wanted: Vec<_> = queries.iter().map(|key| spec.get(key).0).collect();
        let answer = |found: fks::Result<Option<fks::Entry<'_>>>| found.unwrap().map(record);
        assert_eq!(Vec::from_iter(set.get_many(&queries).map(answer)), wanted);
        assert_eq!(Vec::from_iter(queries.iter().map(|key| answer(set.get(key)))), wanted);
        if set.shard_count() == 1 {
            let index = set.shard(0).unwrap();
            assert_eq!(Vec::from_iter(index.get_many(&queries).map(answer)), wanted);
        }
    }
    scratch
}

#[test]
fn in_one_file() {
    let with_values =
        |value: fn(&[u8]) -> Vec<u8>| pairs(mixed_keys().iter().map(|key| (key, value(key))));
    let inline = with_values(|key| vec![key.last().copied().unwrap_or(1); 3]);
    for input in [bare(mixed_keys()), inline, with_values(<[u8]>::to_ascii_uppercase)] {
        for options in [&square(), &tight(), tight().ids(false)] {
            every_length(options, &input);
        }
    }
}

#[test]
fn among_integers_and_queries_that_are_none() {
    let input = bare((0..2000u64).map(u64::to_le_bytes));
    every_length(tight().key_type(KeyType::U64), &input);
}

#[test]
fn in_shards_of_both_layouts() {
    // Only the odd shards have values of varying length.
    let value = |key: &Vec<u8>| if shard_of(key, 4) % 2 == 1 { key.clone() } else { Vec::new() };
    let keys = mixed_keys().into_iter().filter(|key| key.len() <= 33 || key.len() > 255);
    let input = pairs(keys.map(|key| (key.clone(), value(&key))));
    let set = every_length(BuildOptions::new().shards(4), &input).set();
    let layouts = [0, 1, 2, 3].map(|number| set.shard(number).unwrap().stats().layout.unwrap());
    assert_eq!(layouts, [Layout::Tight, Layout::Square, Layout::Tight, Layout::Square]);
    assert_eq!(set.stats().layout, None);
}

#[test]
fn in_shards_without_ids() {
    every_length(tight().ids(false).shards(3), &bare(mixed_keys()));
}
