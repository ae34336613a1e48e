//! Offsets pass 32 bits. Run with `cargo test --test library -- --ignored`.

use fks::BuildOptions;

use crate::support::Scratch;

#[test]
#[ignore = "needs 10 GB of disk in the temporary directory"]
fn a_file_above_4_gib() {
    const KEYS: u64 = 300_000;
    let value = |key: u64| {
        let len = if key.is_multiple_of(10) { 150_000 } else { key % 100 };
        key.to_le_bytes().repeat(len as usize / 8)
    };
    let scratch = Scratch::new();
    let mut builder =
        BuildOptions::new().reverse(true).memory(256 << 20).create(&scratch.path).unwrap();
    (0..KEYS).for_each(|key| builder.insert_u64_value(key, value(key)).unwrap());
    assert!(builder.finish().unwrap().stats.file_bytes > (4 << 30) + (100 << 20));

    let index = scratch.index();
    index.verify().unwrap();
    for (key, found) in (0..2 * KEYS).zip(index.get_many((0..2 * KEYS).map(u64::to_le_bytes))) {
        let found = found.unwrap();
        assert_eq!(found.is_some(), key < KEYS);
        assert!(found.is_none_or(|entry| entry.id() == key && entry.value() == value(key)));
        assert!(index.get_u64(key).unwrap() == found && index.get_by_id(key).unwrap() == found);
    }
    assert_eq!(index.iter().map(Result::unwrap).count() as u64, KEYS);
}
