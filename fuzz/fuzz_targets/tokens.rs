//! Any bytes as a text to find tokens in, and as a query to take a host from.

#![no_main]

use std::sync::LazyLock;

use arrow_array::BinaryArray;
use fks::internal::arrow::Matching;
use fks::internal::ingest::{Hosts, Misfits, Tokens};
use fks::{BuildOptions, KeyBuffer, KeyType, ShardedIndex};

/// With a longest match, these cover most tokens of their types.
const KEYS: [(KeyType, Matching, &str); 7] = [
    (KeyType::Ip, Matching::Longest, "0.0.0.0/0 ::/0"),
    (KeyType::Domain, Matching::Longest, "a b org example 4"),
    (KeyType::Hex, Matching::Longest, "00 01 0a aa ab"),
    (KeyType::Bytes, Matching::Longest, "a b 0 1"),
    (KeyType::Caseless, Matching::Longest, "a b ß"),
    (KeyType::I64, Matching::Exact, "0 1 -1 10"),
    (KeyType::Uuid, Matching::Exact, "00000000-0000-0000-0000-000000000000"),
];

static INDEXES: LazyLock<[ShardedIndex; 7]> = LazyLock::new(|| {
    KEYS.map(|(key_type, _, keys)| {
        let dir = tempfile::tempdir().unwrap();
        let (path, mut buffer) = (dir.path().join("keys.idx"), KeyBuffer::new());
        let mut builder = BuildOptions::new().key_type(key_type).create(&path).unwrap();
        for key in keys.split(' ') {
            builder.insert(key_type.parse(key.as_bytes(), &mut buffer).unwrap()).unwrap();
        }
        builder.finish().unwrap();
        ShardedIndex::open(&path).unwrap()
    })
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&[kind, cut], text)) = data.split_first_chunk() else { return };
    let kind = usize::from(kind) % KEYS.len();
    let tokens = Tokens::new(&INDEXES[kind], KEYS[kind].1).unwrap();
    let find = |start: usize, end: usize| {
        let hits = tokens.look_up(&text[start..end]).unwrap();
        Vec::from_iter(hits.iter().map(|hit| (start + hit.token.start, start + hit.token.end)))
    };
    let (whole, cut) =
        (find(0, text.len()), Tokens::whole_len(&text[..text.len().min(cut.into())]));
    assert_eq!(whole, [find(0, cut), find(cut, text.len())].concat());
    assert!(whole.is_sorted_by_key(|&(start, _)| start));

    if let Ok(hosts) = Hosts::new(KEYS[kind].0) {
        hosts.keys(&BinaryArray::from(vec![text]), &mut Misfits::default()).unwrap();
    }
});
