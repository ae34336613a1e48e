//! Without its Cargo features, what needs one is an error and never a wrong answer.
//!
//! Run with `cargo test --no-default-features --test without_features`.

#![cfg(not(any(feature = "idna", feature = "compression")))]

use fks::{BuildOptions, Error, KeyType, ShardedIndex};

#[test]
fn a_name_that_is_not_ascii_is_refused_everywhere() {
    let refused = |error: Error| assert!(error.to_string().contains("`idna` feature"), "{error}");
    for file in ["domain.idx", "tight-domain-sharded"] {
        let path = format!("{}/format/golden/{file}", env!("CARGO_MANIFEST_DIR"));
        let index = ShardedIndex::open(path).unwrap();
        index.verify().unwrap();
        assert!(index.contains("XN--bcher-kva.example").unwrap());
        let names = Vec::from_iter((0..100).map(|len| "w.".repeat(len) + "bücher.example"));
        let singles = names.iter().flat_map(|name| [index.get(name), index.longest_match(name)]);
        for found in singles.chain(index.get_many(&names)).chain(index.longest_matches(&names)) {
            refused(found.unwrap_err());
        }
    }
    let dir = tempfile::tempdir().unwrap();
    let builder = BuildOptions::new().key_type(KeyType::Domain).create(dir.path().join("new.idx"));
    refused(builder.unwrap().insert("bücher.example").unwrap_err());
}

#[test]
fn compressed_values_are_neither_read_nor_written() {
    let golden =
        |name: &str| format!("{}/format/golden/encoded/{name}", env!("CARGO_MANIFEST_DIR"));
    let open = |name| fks::OpenOptions::new().encoded_values(true).verify(true).open(golden(name));
    open("types.idx").unwrap();
    assert!(matches!(open("compressed.idx"), Err(Error::MissingFeature { .. })));
    let dir = tempfile::tempdir().unwrap();
    let builder = BuildOptions::new().compress(true).create(dir.path().join("new.idx"));
    assert!(matches!(builder, Err(Error::MissingFeature { .. })));
}
