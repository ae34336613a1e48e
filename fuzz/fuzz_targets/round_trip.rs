//! Builds an index from any keys under any options, and holds every answer to a `HashMap`'s.

#![no_main]

use std::collections::HashMap;
use std::collections::hash_map::Entry::{Occupied, Vacant};

use caseless::Caseless;
use fks::{BuildOptions, Duplicates, Entry, Error, KeyHash, KeyType, Layout, ShardedIndex};
use libfuzzer_sys::fuzz_target;
use unicode_normalization::UnicodeNormalization;

type Insertion = (Vec<u8>, Option<Vec<u8>>);

/// Each layout, and whether ids are stored.
const LAYOUTS: [(Layout, bool); 4] =
    [(Layout::Auto, true), (Layout::Square, true), (Layout::Tight, true), (Layout::Tight, false)];

/// A record is a byte that says how to stretch it, a key, and perhaps `=` and a value.
fn insertions(text: &[u8]) -> Vec<Insertion> {
    let mut all = Vec::new();
    for (&how, record) in text.split(|&byte| byte == b'\n').filter_map(<[u8]>::split_first) {
        let mut parts = record.splitn(2, |&byte| byte == b'=').map(<[u8]>::to_vec);
        let (key, value, count) = (parts.next().unwrap(), parts.next(), usize::from(how % 32));
        match how / 32 {
            5 if all.len() < 1000 => all.extend(
                (0..8 * count).map(|n| ([&key, n.to_string().as_bytes()].concat(), value.clone())),
            ),
            6 => all.push((key.repeat(count * count), value)),
            7 => all.push((key, value.map(|value| value.repeat(count * count)))),
            _ => all.push((key, value)),
        }
    }
    all
}

/// The key as the specification says that it is stored.
fn stored(key: &[u8], key_type: KeyType) -> Vec<u8> {
    let fold = |chunk: std::str::Utf8Chunk<'_>| {
        let folded: String = chunk.valid().nfd().default_case_fold().nfc().collect();
        [folded.as_bytes(), chunk.invalid()].concat()
    };
    if key_type == KeyType::Caseless {
        key.utf8_chunks().flat_map(fold).collect()
    } else {
        key.into()
    }
}

// Three bytes choose the options.
fuzz_target!(|data: &[u8]| {
    let Some((&[mode, shards, seed], text)) = data.split_first_chunk() else { return };
    let (mode, shards) = (usize::from(mode), usize::from(shards % 8).saturating_sub(4));
    let key_type = [KeyType::Bytes, KeyType::Hex, KeyType::U64, KeyType::Caseless][mode % 4];
    let rule = [Duplicates::First, Duplicates::Last, Duplicates::Error][mode / 4 % 4 % 3];
    let reverse = mode & 16 != 0;
    let mut options = BuildOptions::new();
    options.key_type(key_type).duplicates(rule).reverse(reverse).seed(seed.into()).memory(8 << 20);
    let (layout, ids) = LAYOUTS[mode / 64];
    options.layout(layout).ids(ids);
    // The default is the multiply hash for integers in the tight layout, and otherwise XXH3.
    if mode & 32 != 0 {
        options.hash(KeyHash::KarpRabin);
    }
    if shards > 0 {
        options.shards(shards);
    }
    let mut all = insertions(text);
    if key_type == KeyType::U64 {
        all.iter_mut().for_each(|(key, _)| key.resize(8, 0));
    }

    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("fuzzed.idx");
    let mut builder = options.create(&path).unwrap();
    let (mut model, mut conflict) = (HashMap::<Vec<u8>, (u64, &[u8])>::new(), false);
    for (key, value) in &all {
        let (id, bytes) = (model.len() as u64, value.as_deref().unwrap_or_default());
        match if value.is_some() { builder.insert_value(key, bytes) } else { builder.insert(key) } {
            Err(Error::KeyTooLong { len, .. }) => return assert!(len > fks::MAX_KEY_LEN as u64),
            inserted => inserted.unwrap(),
        }
        match model.entry(stored(key, key_type)) {
            Vacant(new) => _ = new.insert((id, bytes)),
            Occupied(mut old) if rule == Duplicates::Last => old.get_mut().1 = bytes,
            Occupied(old) => conflict |= rule == Duplicates::Error && old.get().1 != bytes,
        }
    }
    let report = match builder.finish() {
        Err(Error::Conflict { .. }) => return assert!(conflict && !path.exists()),
        report => report.unwrap(),
    };
    assert!(!conflict);
    assert_eq!(
        (report.keys, report.duplicates),
        (model.len() as u64, all.len() as u64 - report.keys)
    );

    let index = ShardedIndex::open(&path).unwrap();
    index.verify().unwrap();
    assert_eq!(index.iter().map(Result::unwrap).count(), model.len());
    let check = |key: &[u8], found: Option<Entry<'_>>| {
        let expected = model.get(&stored(key, key_type));
        assert_eq!(found.map(|entry| entry.value()), expected.map(|(_, value)| *value));
        let (Some(entry), Some((id, _))) = (found, expected) else { return };
        assert!(shards > 1 || !ids || entry.id() == *id);
        assert!(entry.id() < report.stats.id_limit);
        assert!(ids && !reverse || index.get_by_id(entry.id()).unwrap() == found);
    };
    let near = |(key, _): &Insertion| {
        [key.clone(), [key, &b"\0"[..]].concat(), key[..key.len() / 2].into()]
    };
    let queries: Vec<Vec<u8>> = all.iter().flat_map(near).collect();
    let batch: Vec<_> = index.get_many(&queries).map(Result::unwrap).collect();
    assert_eq!(batch.len(), queries.len());
    for (key, found) in queries.iter().zip(batch) {
        assert_eq!(index.get(key).unwrap(), found);
        check(key, found);
    }
});
