//! Any insertions under any options give the answers of a map in memory. A failure is shrunk to a
//! small case. To cover a new option, add it to `Settings`.

use std::collections::HashMap;

use fks::{BuildOptions, Cleaning, Duplicates, Error, KeyHash, KeyType, Layout};
use fks::{PassOptions, ReadableIndex};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::spec_reader::{Record, SpecSet, shard_of, stored_key};
use crate::support::{MINIMUM_MEMORY, Scratch, assert_holds, record};

#[derive(Clone, Debug)]
struct Settings {
    key_type: KeyType,
    layout: Layout,
    no_ids: bool,
    hash: Option<KeyHash>,
    seed: u64,
    duplicates: Duplicates,
    reverse: bool,
    binary_keys: bool,
    cleaning: Cleaning,
    shards: Option<usize>,
    threads: usize,
    least_memory: bool,
}

prop_compose! {
    fn settings()(
        key_type in select(KeyType::ALL),
        layout in select(Layout::ALL),
        no_ids in prop::bool::weighted(0.2),
        hash in prop::option::weighted(0.3, select(KeyHash::ALL)),
        seed in prop_oneof![Just(0), any::<u64>()],
        duplicates in select(&[Duplicates::Error, Duplicates::First, Duplicates::Last]),
        (reverse, binary_keys, least_memory) in any::<(bool, bool, bool)>(),
        cleaning in select(Cleaning::ALL),
        shards in prop::option::of(1..5usize),
        threads in 0..4usize,
    ) -> Settings {
        Settings { key_type, layout, no_ids, hash, seed, duplicates, reverse, binary_keys, cleaning, shards, threads, least_memory }
    }
}

impl Settings {
    fn options(&self, scratch: &Scratch) -> BuildOptions {
        let mut options = BuildOptions::new();
        options
            .key_type(self.key_type)
            .layout(self.layout)
            .ids(!self.no_ids)
            .seed(self.seed)
            .duplicates(self.duplicates);
        options.reverse(self.reverse).binary_keys(self.binary_keys).threads(self.threads);
        self.hash.map(|hash| options.hash(hash));
        self.shards.map(|shards| options.shards(shards));
        if self.least_memory {
            options.memory(MINIMUM_MEMORY).temp_dir(scratch.dir.path());
        }
        options
    }

    fn rule_each_other_out(&self) -> bool {
        let multiply = self.hash == Some(KeyHash::Multiply);
        self.layout == Layout::Square && (self.no_ids || multiply)
            || multiply && ![KeyType::U64, KeyType::I64].contains(&self.key_type)
    }

    /// What `insert` and `get` take for some bytes.
    fn key(&self, bytes: &[u8]) -> Vec<u8> {
        match self.key_type {
            KeyType::U64 | KeyType::I64 => [bytes, &[0; 8]].concat()[..8].to_vec(),
            KeyType::Uuid => [bytes, &[0; 16]].concat()[..16].to_vec(),
            KeyType::Domain => {
                let inner = bytes.iter().map(|&byte| if byte == 0 { b'.' } else { byte & 0x7b });
                [b'x'].into_iter().chain(inner).chain([b'y']).collect()
            }
            KeyType::Ip if bytes.len() < 4 => [&[bytes, &[0; 4]].concat()[..4], &[24]].concat(),
            KeyType::Ip => [&[bytes, &[0; 16]].concat()[..16], &[128]].concat(),
            _ => bytes.to_vec(),
        }
    }

    fn stored(&self, key: &[u8]) -> Vec<u8> {
        match self.key_type {
            KeyType::Caseless | KeyType::Domain => stored_key(3, key),
            _ => key.to_vec(),
        }
    }
}

type Insertion = (Vec<u8>, Option<Vec<u8>>);

/// The lengths that one input draws from: one, a few, or ones at the edges of the decoders.
const LENGTHS: &[&[usize]] = &[
    &[0],
    &[8],
    &[20],
    &[0, 1, 2, 3, 4, 5],
    &[7, 8, 9, 16, 17, 32, 33, 64, 65, 128, 129],
    &[1, 9, 255, 256],
    &[6, 6, 6, 6, 6, 6, 6, 17_000],
    &[300],
    &[5000],
];

/// Few letters make repeats, prefixes and near misses common.
fn text(lengths: &'static [usize]) -> impl Strategy<Value = Vec<u8>> {
    let letters = vec(select(&b"aA\0\xff"[..]), 1..7);
    (select(lengths), letters)
        .prop_map(|(len, letters)| letters.into_iter().cycle().take(len).collect())
}

fn insertions() -> impl Strategy<Value = Vec<Insertion>> {
    let shape = (select(&LENGTHS[1..]), select(LENGTHS), select(&[4, 40, 600][..]));
    shape.prop_flat_map(|(keys, values, most)| {
        let value = text(values).prop_map(|value| Some(value).filter(|value| !value.is_empty()));
        vec((text(keys), value), 0..most)
    })
}

/// The records that the insertions should give, or `None` if they conflict.
fn model(settings: &Settings, insertions: &[Insertion]) -> Option<Vec<Record>> {
    let (mut records, mut places) = (Vec::<Record>::new(), HashMap::new());
    for (key, value) in insertions {
        let (key, value) = (settings.stored(key), value.clone().unwrap_or_default());
        let place = *places.entry(key.clone()).or_insert(records.len());
        match (records.get_mut(place), settings.duplicates) {
            (None, _) => records.push(Record { id: 0, key, value }),
            (Some(known), Duplicates::Last) => known.value = value,
            (Some(known), Duplicates::Error) if known.value != value => return None,
            _ => {}
        }
    }
    records.sort_by_cached_key(|record| shard_of(&record.key, settings.shards.unwrap_or(1)));
    records.iter_mut().zip(0..).for_each(|(record, id)| record.id = id);
    Some(records)
}

fn config() -> ProptestConfig {
    let (rng_seed, failure_persistence) = (RngSeed::Fixed(0), None);
    ProptestConfig { cases: 400, rng_seed, failure_persistence, ..ProptestConfig::default() }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn an_index_answers_as_a_map_does(settings in settings(), insertions in insertions()) {
        let insertions: Vec<Insertion> =
            insertions.into_iter().map(|(key, value)| (settings.key(&key), value)).collect();
        let scratch = Scratch::new();
        let created = settings.options(&scratch).create(&scratch.path);
        if settings.rule_each_other_out() {
            prop_assert!(matches!(created, Err(Error::InvalidOptions { .. })), "{created:?}");
            return Ok(());
        }
        let mut builder = created.unwrap();
        builder.set_cleaning(settings.cleaning);
        for (key, value) in &insertions {
            match value {
                Some(value) => builder.insert_value(key, value).unwrap(),
                None => builder.insert(key).unwrap(),
            }
        }
        let outcome = builder.finish();
        let Some(mut records) = model(&settings, &insertions) else {
            prop_assert!(matches!(outcome, Err(Error::Conflict { .. })), "{outcome:?}");
            return Ok(());
        };
        let (report, index) = (outcome.unwrap(), scratch.set());
        prop_assert_eq!(report.duplicates as usize, insertions.len() - records.len());
        prop_assert_eq!(&report.stats, &index.stats());
        prop_assert_eq!(report.stats.cleaning, settings.cleaning);
        if settings.no_ids {
            let spec = SpecSet::open(&scratch.path);
            records.iter_mut().for_each(|record| record.id = spec.get(&record.key).0.unwrap().id);
            records.sort();
            prop_assert!(records.is_sorted_by(|a, b| a.id < b.id && b.id < report.stats.id_limit));
        }
        assert_holds(&scratch.path, &records);

        let keys = insertions.iter().map(|(key, _)| key);
        for (key, found) in keys.clone().zip(index.get_many(keys)) {
            prop_assert_eq!(found.unwrap().map(|entry| entry.key().to_vec()), Some(settings.stored(key)));
        }
        let mut in_order = Vec::new();
        let list = |entry: fks::Entry<'_>| {
            in_order.push(record(entry));
            Ok::<(), Error>(())
        };
        index.for_each_in_id_order(&PassOptions::new(), list).unwrap();
        prop_assert_eq!(in_order, records);
    }
}
