//! Without the `idna` feature, a name that needs it is an error and never a miss.
//!
//! Run with `cargo test --no-default-features --test without_idna`.

#![cfg(not(feature = "idna"))]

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
