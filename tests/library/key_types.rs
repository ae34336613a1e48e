//! Each key type stores what the specification says, and finds it from any spelling.

use fks::{BuildOptions, Error, KeyType};

use crate::spec_reader::stored_key;
use crate::support::{Scratch, assert_fails, assert_holds, bare, expected};

#[test]
fn caseless_keys_are_found_in_any_case_and_normal_form() {
    let long = ["É".repeat(400), "e\u{301}".repeat(400), "A".repeat(513), "a".repeat(513)];
    let spellings: [[&[u8]; 2]; 7] = [
        [b"Apple", b"aPPLE"],
        ["Straße".as_bytes(), b"STRASSE"],
        ["CAFÉ".as_bytes(), "cafe\u{301}".as_bytes()],
        ["ΟΔΥΣΣΕΥΣ".as_bytes(), "οδυσσευς".as_bytes()],
        [b"A\xffB\xc3", b"a\xffb\xc3"],
        [long[0].as_bytes(), long[1].as_bytes()],
        [long[2].as_bytes(), long[3].as_bytes()],
    ];
    let folded = bare(spellings.map(|[first, _]| stored_key(3, first)));
    for shards in [1, 5] {
        let mut options = BuildOptions::new();
        options.key_type(KeyType::Caseless).shards(shards);
        let scratch = Scratch::built(&options, &bare(spellings.as_flattened()));
        assert_holds(&scratch.path, &expected(&folded, shards));
        let set = scratch.set();
        for (both, (stored, _)) in spellings.iter().zip(&folded) {
            let shard = set.shard(set.shard_of(both[0])).unwrap();
            let singles = both.iter().map(|key| set.get(key));
            for found in singles.chain(set.get_many(both)).chain(shard.get_many(both)) {
                assert_eq!(found.unwrap().unwrap().key(), stored);
            }
        }
        assert!(!set.contains("cafe").unwrap());
    }
}

/// A new version may fold a character that was unassigned when an index was built.
#[test]
fn case_folding_has_the_unicode_version_of_the_specification() {
    let (major, minor, _) = caseless::UNICODE_VERSION;
    let stated = format!("full default case folding of Unicode {major}.{minor}");
    assert!(include_str!("../../format/README.md").contains(&stated));
}

#[test]
fn hex_keys_are_stored_as_bytes() {
    let (scratch, long) = (Scratch::new(), "aB".repeat(600));
    let mut builder = BuildOptions::new().key_type(KeyType::Hex).create(&scratch.path).unwrap();
    builder.insert_hex("0123456789abcdefABCDEF").unwrap();
    builder.insert_hex_value(&long, "long").unwrap();
    builder.insert([0x0f]).unwrap();
    builder.finish().unwrap();
    let (index, set) = (scratch.index(), scratch.set());
    for (digits, id) in ["0123456789ABCDEFabcdef", &long, "0F"].into_iter().zip(0..) {
        let entry = index.get_hex(digits).unwrap().unwrap();
        assert_eq!((entry.id(), entry.key()), (id, &stored_key(1, digits.as_bytes())[..]));
        assert_eq!(set.get_hex(digits).unwrap(), Some(entry));
    }
    assert_eq!(index.get_hex("f0").unwrap(), None);
    for bad in ["f", "0g", "g0", "0x0f", " 0f", "é"] {
        let error = assert_fails(index.get_hex(bad), "an even number of hexadecimal digits");
        assert!(matches!(error, Error::InvalidKey { key, .. } if key == bad.as_bytes()));
    }
}

#[test]
fn u64_keys_are_eight_little_endian_bytes() {
    let scratch = Scratch::new();
    let mut builder = BuildOptions::new().key_type(KeyType::U64).create(&scratch.path).unwrap();
    builder.insert_u64(0).unwrap();
    builder.insert_u64_value(u64::MAX, "most").unwrap();
    builder.insert([1, 2, 0, 0, 0, 0, 0, 0]).unwrap();
    builder.finish().unwrap();
    let (index, set) = (scratch.index(), scratch.set());
    for (key, id) in [(0, Some(0)), (u64::MAX, Some(1)), (513, Some(2)), (1, None)] {
        assert_eq!(index.get_u64(key).unwrap().map(|entry| entry.id()), id);
        assert_eq!(set.get_u64(key).unwrap().map(|entry| entry.id()), id);
    }
    let short = scratch.build(BuildOptions::new().key_type(KeyType::U64), &bare(["513"]));
    assert_fails(short, "the key \"513\" is not an integer");
}

#[test]
fn keys_are_text_only_if_all_are_utf8_and_none_is_declared_binary() {
    let text = |binary, key: &[u8]| {
        let input = bare(["żółw".as_bytes(), key]);
        Scratch::built(BuildOptions::new().binary_keys(binary), &input).index().stats().text_keys
    };
    assert_eq!([text(false, b"a"), text(false, b"\xff"), text(true, b"a")], [true, false, false]);
}

#[test]
fn a_number_is_never_taken_for_one_of_the_other_sign() {
    let keys = bare([u64::MAX, 7].map(u64::to_le_bytes));
    for (key_type, shards) in [(KeyType::U64, 1), (KeyType::I64, 1), (KeyType::I64, 3)] {
        let (mut options, is_signed) = (BuildOptions::new(), key_type == KeyType::I64);
        let scratch = Scratch::built(options.key_type(key_type).shards(shards), &keys);
        let set = scratch.set();
        assert_eq!((&set).into_iter().count(), 2);
        assert_eq!(set.get_i64(-1).unwrap().is_some(), is_signed);
        assert_eq!(set.get_u64(u64::MAX).unwrap().is_some(), !is_signed);
        assert!(set.get_i64(7).unwrap().is_some() && set.get_u64(7).unwrap().is_some());
        let file = set.shard(set.shard_of([0xff; 8])).unwrap();
        assert_eq!(file.get_i64(-1).unwrap().is_some(), is_signed);
        assert_eq!(file.get_u64(u64::MAX).unwrap().is_some(), !is_signed);

        for has_value in [false, true] {
            let mut builder = options.create(&scratch.path).unwrap();
            builder.insert_u64(7).and(builder.insert_i64(7)).unwrap();
            let refused = match (is_signed, has_value) {
                (true, false) => builder.insert_u64(u64::MAX),
                (true, true) => builder.insert_u64_value(u64::MAX, "v"),
                (false, false) => builder.insert_i64(-1),
                (false, true) => builder.insert_i64_value(-1, "v"),
            };
            assert!(matches!(refused, Err(Error::InvalidKey { .. })));
            assert!(matches!(builder.finish(), Err(Error::BuilderFailed)));
        }
    }
}
