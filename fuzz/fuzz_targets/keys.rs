//! Any lines as keys of any type. A stored key prints as itself and converts to itself, and a longest
//! match gives what a search through every key does.

#![no_main]

use fks::{BuildOptions, Entry, KeyBuffer, KeyType, Layout, ShardedIndex};
use libfuzzer_sys::fuzz_target;

const TYPES: [KeyType; 6] =
    [KeyType::Bytes, KeyType::Hex, KeyType::Domain, KeyType::Ip, KeyType::I64, KeyType::Uuid];

/// What `get` takes for a text, and its stored form.
fn convert(key_type: KeyType, text: &[u8]) -> Option<(Vec<u8>, Vec<u8>)> {
    match key_type.parse(text, &mut KeyBuffer::new()) {
        Ok(key) => Some((key.into(), key_type.normalize(key, &mut KeyBuffer::new()).into())),
        Err(error) => {
            assert!(!error.to_string().contains(char::is_control));
            None
        }
    }
}

/// How closely one stored key covers another, if it does.
fn closeness(key_type: KeyType, key: &[u8], query: &[u8]) -> Option<usize> {
    match key_type {
        KeyType::Domain => matches!(query.strip_suffix(key)?, [] | [.., b'.']).then_some(key.len()),
        KeyType::Ip => {
            let (prefix, bit) = (key[key.len() - 1], |key: &[u8], at: u8| {
                key[usize::from(at / 8)] << (at % 8) >> 7
            });
            let comparable = key.len() == query.len() && prefix <= query[query.len() - 1];
            (comparable && (0..prefix).all(|at| bit(key, at) == bit(query, at)))
                .then_some(prefix.into())
        }
        _ => query.starts_with(key).then_some(key.len()),
    }
}

// One byte chooses the options. Every other line is a key, and all are queries.
fuzz_target!(|data: &[u8]| {
    let Some((&mode, text)) = data.split_first() else { return };
    let key_type = TYPES[usize::from(mode % 8) % TYPES.len()];
    let lines = || text.split(|&byte| byte == b'\n');
    let (queries, stored): (Vec<_>, Vec<_>) =
        lines().filter_map(|line| convert(key_type, line)).unzip();
    for key in &stored {
        assert_eq!(key_type.normalize(key, &mut KeyBuffer::new()), key);
        let printed = key_type.print(key, &mut KeyBuffer::new()).to_vec();
        assert_eq!(&convert(key_type, &printed).unwrap().1, key);
    }

    let dir = tempfile::tempdir().unwrap();
    let (path, mut options) = (dir.path().join("fuzzed.idx"), BuildOptions::new());
    options.key_type(key_type).memory(8 << 20);
    options.layout(if mode & 8 == 0 { Layout::Tight } else { Layout::Square });
    if mode & 16 != 0 {
        options.shards(2);
    }
    let mut builder = options.create(&path).unwrap();
    queries.iter().step_by(2).for_each(|key| builder.insert(key).unwrap());
    builder.finish().unwrap();
    let index = ShardedIndex::open(&path).unwrap();
    index.verify().unwrap();

    for (line, found) in lines().zip(index.longest_matches(lines())) {
        assert_eq!(index.longest_match(line).ok(), found.ok());
    }
    for (line, found) in lines().zip(index.get_many(lines())) {
        assert_eq!(index.get(line).ok(), found.ok());
    }
    if matches!(key_type, KeyType::I64 | KeyType::Uuid) {
        return index.scan(text).for_each(|found| _ = found.unwrap());
    }
    for (query, found) in stored.iter().zip(index.longest_matches(&queries)) {
        let covers = stored.iter().step_by(2);
        let covers = covers.filter_map(|key| Some((closeness(key_type, key, query)?, &key[..])));
        assert_eq!(found.unwrap().as_ref().map(Entry::key), covers.max().map(|(_, key)| key));
    }
});
