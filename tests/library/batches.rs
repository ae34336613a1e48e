//! A batch of any length gives the second reader's answers, in order.

use fks::{ABSENT, BuildOptions, Error, KeyHash, KeyType, Layout, OpenOptions, ReadableIndex};

use crate::spec_reader::{SpecSet, shard_of};
use crate::support::{
    Dice, Pair, Scratch, assert_fails, assert_ids_agree, bare, key_with_hash, pairs, record,
    square, tight,
};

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
        assert_ids_agree(&set, &queries);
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

#[test]
fn among_integers_alone() {
    // Half of them are negative if they are read with a sign.
    let (dice, count) = (&mut Dice::new(2), 3000);
    let numbers =
        Vec::from_iter([0, u64::MAX].into_iter().chain((2..2 * count).map(|_| dice.word())));
    let keys = || numbers[..count].iter().map(|number| number.to_le_bytes());
    for input in [bare(keys()), pairs(keys().map(|key| (key, [key[0]; 5])))] {
        for key_type in [KeyType::U64, KeyType::I64] {
            for options in [
                &mut tight(),
                tight().ids(false),
                tight().hash(KeyHash::Xxh3),
                tight().shards(3),
                &mut square(),
            ] {
                let set = Scratch::built(options.key_type(key_type), &input).set();
                for len in (0..=140).chain([255, 256, 257, 2 * count]) {
                    let queries =
                        Vec::from_iter((0..len).map(|_| dice.pick(&numbers).to_le_bytes()));
                    assert_ids_agree(&set, &queries);
                    assert!(
                        set.get_many(&queries)
                            .map(Result::unwrap)
                            .eq(queries.iter().map(|key| set.get(key).unwrap()))
                    );
                }
            }
        }
    }
}

#[test]
fn among_keys_that_are_converted() {
    // Together they outgrow the room for a block's converted keys, and the last does so alone.
    let keys = Vec::from_iter(
        (0..300).map(|n| format!("key{n}.") + &"x".repeat(n % 90 + 1)).chain(["y".repeat(5000)]),
    );
    let queries = keys
        .iter()
        .flat_map(|key| [key.to_uppercase(), key.clone(), format!("{key}z"), format!("{key} ")]);
    let queries = Vec::from_iter(queries);
    for key_type in [KeyType::Caseless, KeyType::Domain] {
        for options in [&mut tight(), &mut square(), tight().shards(2)] {
            let set = Scratch::built(options.key_type(key_type), &bare(&keys)).set();
            assert_ids_agree(&set, &queries);
            assert_eq!(set.get_many(&queries).filter_map(Result::unwrap).count(), 2 * keys.len());
        }
    }
}

#[test]
fn in_shards_that_an_update_has_added_to() {
    let keys = Vec::from_iter((0..900).map(|n| format!("key {n}")));
    let scratch = Scratch::built(tight().shards(3), &bare(&keys[..400]));
    let mut update = BuildOptions::new().update(&scratch.path).unwrap();
    keys[400..800].iter().for_each(|key| update.insert(key).unwrap());
    update.finish().unwrap();
    let mut ids = [0; 900];
    scratch.set().ids_of(&keys, &mut ids).unwrap();
    assert!(ids[400..].iter().copied().eq((400..800).chain([ABSENT; 100])));
    assert_ids_agree(&scratch.set(), &keys);
}

#[test]
fn a_shard_that_is_not_open_fails_its_own_keys_alone() {
    let keys = Vec::from_iter((0..300).map(|n| format!("key {n}")));
    let scratch = Scratch::built(tight().shards(3), &bare(&keys));
    let part = OpenOptions::new().open_shards(&scratch.path, [0, 2]).unwrap();
    for (key, found) in keys.iter().zip(part.get_many(&keys)) {
        match found {
            Ok(found) => assert_eq!(found.unwrap().key(), key.as_bytes()),
            Err(error) => assert!(
                matches!(error, Error::ShardNotOpen { shard: 1, .. }) && part.shard_of(key) == 1
            ),
        }
    }
    assert_fails(part.ids_of(&keys, &mut [0; 300]), "shard 1");
    assert_ids_agree(&part, &Vec::from_iter(keys.iter().filter(|key| part.shard_of(key) != 1)));
}

#[test]
fn the_ids_need_a_place_for_each_key() {
    let index = Scratch::built(&tight(), &bare(["a"])).index();
    for len in [1, 3] {
        assert_fails(index.ids_of(&["a", "b"], &mut vec![0; len]), "as long as");
        assert_fails(index.ids_of_u64(&[1, 2], &mut vec![0; len]), "as long as");
    }
}

#[test]
fn in_shards_of_which_one_has_drawn_another_hash() {
    let crowded = (0..600).map(|hash| key_with_hash(hash, 0)).filter(|key| shard_of(key, 2) == 0);
    let spread = (0..600u64).map(|number| number.to_le_bytes().to_vec());
    let set = every_length(tight().shards(2), &bare(crowded.chain(spread))).set();
    let seeds = [0, 1].map(|number| set.shard(number).unwrap().stats().seed);
    assert_ne!(seeds[0], seeds[1]);
}
