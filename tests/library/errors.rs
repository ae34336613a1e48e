//! An error names its cause and its path.

use fks::{BuildOptions, Error, Index, KeyType, MAX_KEY_LEN, MAX_VALUE_LEN, OpenOptions};

use crate::forge::{Forgery, VERSION};
use crate::support::{Scratch, assert_fails, bare, golden, pairs};

/// The error from opening and verifying these bytes, whether they are mapped, copied or given.
#[track_caller]
fn refusal(bytes: &[u8], part: &str) -> Error {
    let scratch = Scratch::holding(bytes);
    let given = Index::from_bytes(bytes.to_vec()).and_then(|index| index.verify());
    assert!(assert_fails(given, part).to_string().starts_with("(bytes) "));
    let [_, error] = [true, false].map(|copied| {
        let outcome = OpenOptions::new().in_memory(copied).verify(true).open(&scratch.path);
        let error = assert_fails(outcome, part);
        assert!(error.to_string().starts_with(scratch.path.to_str().unwrap()), "{error}");
        error
    });
    error
}

#[test]
fn not_an_index() {
    let manifest = std::fs::read(golden("sharded/manifest")).unwrap();
    for bytes in [&b"a"[..], b"apple\npear\n", &[0; 4096], &manifest] {
        assert!(matches!(refusal(bytes, "is not an fks index"), Error::NotAnIndex { .. }));
    }
}

#[test]
fn empty() {
    assert!(matches!(refusal(b"", "is an empty file"), Error::Empty { .. }));
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_that_only_claims_to_be_empty() {
    assert_fails(Index::open("/proc/version"), "is not an fks index");
}

#[test]
fn missing() {
    let error = assert_fails(Index::open("no/such.idx"), "cannot open no/such.idx: ");
    let kind = std::io::ErrorKind::NotFound;
    assert!(matches!(error, Error::Io { source, .. } if source.kind() == kind));
}

#[test]
fn a_directory() {
    let error = assert_fails(Index::open(golden("")), "is a directory; give the path of an index");
    assert!(matches!(error, Error::IsDirectory { path, .. } if path == golden("")));
    assert_fails(Index::open(golden("sharded")), "it holds a sharded index");
    assert_fails(fks::ShardedIndex::open(golden("")), "is a directory; give the path of an index");
}

#[test]
fn cut_short_or_too_long() {
    let file = Forgery::of("fruit").0;
    for (len, least) in [(3, 512), (383, 512), (384, 960), (600, 960), (959, 960)] {
        refusal(&file[..len], &format!("is cut short: expected {least} bytes, found {len}"));
    }
    let error = refusal(&[&file[..], b"\n"].concat(), "is too long: expected 960 bytes, found 961");
    assert!(matches!(error, Error::WrongLength { expected: 960, found: 961, .. }));
}

#[test]
fn from_a_newer_version() {
    let file = Forgery::of("fruit").set(VERSION, 2).0;
    // Nothing after the version need be as this one has it.
    for bytes in [&file[..], &file[..12]] {
        let error = refusal(bytes, "has format version 2, from a newer fks");
        assert!(matches!(error, Error::NewerVersion { version: 2, .. }));
    }
}

#[test]
fn which_section_is_damaged() {
    let file = Forgery::of("reverse");
    for name in ["header", "lengths", "guide", "directory", "buckets", "reverse"] {
        let at = file.spec().section(name).map_or(200, |range| range.end - 1);
        let damaged = file.clone().change((at, 1), |byte| byte ^ 1).0;
        let error = refusal(&damaged, &format!("in its {name} section: its checksum does not"));
        assert!(matches!(error, Error::Damaged { section, .. } if section == name));
    }
}

#[test]
fn no_reverse_table() {
    let set = fks::ShardedIndex::open(golden("fruit.idx")).unwrap();
    for id in [0, 99] {
        assert_fails(set.get_by_id(id), "fruit.idx has no id-to-key table");
        assert_fails(set.shard(0).unwrap().get_by_id(id), "fruit.idx has no id-to-key table");
    }
}

#[test]
fn a_conflict_shows_the_key_as_people_write_it() {
    let keys: [(KeyType, &[u8], &str); 4] = [
        (KeyType::Bytes, b"\x1b[2J\xff", r#""\u{1b}[2J\xff""#),
        (KeyType::Hex, b"\xab\x01", "\"ab01\""),
        (KeyType::U64, &513u64.to_le_bytes(), "\"513\""),
        (KeyType::Caseless, b"Pear", "\"pear\""),
    ];
    for (key_type, key, shown) in keys {
        let input = pairs([(&[9; 8][..], "0"), (key, "1"), (key, "1"), (key, "2")]);
        let outcome = Scratch::new().build(BuildOptions::new().key_type(key_type), &input);
        assert_fails(outcome, &format!("{shown} has two different values, at insertions 1 and 3"));
    }
}

#[test]
fn a_key_or_value_over_its_limit() {
    let scratch = Scratch::new();
    let long = scratch.build(&BuildOptions::new(), &bare([vec![0; MAX_KEY_LEN + 1]]));
    assert_fails(long, "a key of 1048577 bytes is over the limit");
    let mut builder = fks::Builder::create(&scratch.path).unwrap();
    // Zeroed pages that are never touched take no memory.
    let large = builder.insert_value("key", vec![0; MAX_VALUE_LEN + 1]);
    assert_fails(large, "a value of 1073741825 bytes is over the limit");
}

#[test]
fn a_path_cannot_steer_a_terminal() {
    assert_fails(Index::open("\x1b]0;title\x07.idx"), r"\u{1b}]0;title\u{7}.idx");
}

#[test]
fn each_error_has_its_kind() {
    use fks::ErrorKind::*;
    let kind = |error: Option<Error>| error.unwrap().kind();
    let partly = || OpenOptions::new().open_shards(golden("sharded"), [0]).unwrap();
    let conflict = pairs([("a", "1"), ("a", "2")]);
    assert_eq!(kind(Index::open("no/such.idx").err()), Io);
    assert_eq!(kind(Index::open(golden("")).err()), IsDirectory);
    assert_eq!(kind(Index::from_bytes(b"apple").err()), Damaged);
    assert_eq!(kind(Forgery::of("fruit").set(VERSION, 2).open().err()), Unsupported);
    assert_eq!(kind(Forgery::of("fruit").open().unwrap().get_by_id(0).err()), NoReverseTable);
    assert_eq!(kind(partly().get("plum").err()), ShardNotOpen);
    assert_eq!(kind(OpenOptions::new().open_shards(golden("sharded"), [3]).err()), InvalidInput);
    assert_eq!(kind(Scratch::new().build(&BuildOptions::new(), &conflict).err()), Conflict);
}
