//! Each check of a header fires, behind a checksum that matches, and allows its limit.

use fks::{Index, MAX_KEY_LEN, MAX_VALUE_LEN};

use crate::forge::*;
use crate::support::assert_fails;

#[track_caller]
fn refused(file: Forgery, detail: &str) {
    assert_fails(file.open(), &format!("damaged in its header section: {detail};"));
}

#[test]
fn fields_out_of_range() {
    let (most, buckets_len) = (u64::from(u32::MAX), 128);
    let cases = [
        (VERSION, 0, "the version is 0"),
        (HEADER_LEN, 391, "its length is out of range"),
        (HEADER_LEN, 392, "the section table does not fit"),
        (HEADER_LEN, 65_536, "it is longer than the file"),
        (HEADER_LEN, 65_537, "its length is out of range"),
        (SECTION_COUNT, 6, "the section table does not fit"),
        (SECTION_COUNT, most, "the section table does not fit"),
        (HASH, 2, "the key hash is unknown"),
        (KEY_TYPE, 4, "the key type is unknown"),
        (KEYS, most + 1, "the key count is over the limit"),
        (KEYS, most, "the buckets are too short for the keys"),
        (KEYS, buckets_len, "the buckets are too short for the keys"),
        (BLOCKS, 0, "the block count is out of range"),
        (BLOCKS, most + 1, "the block count is out of range"),
        (BLOCKS, 2, "the directory's length does not match the block count"),
        (ID_WIDTH, 0, "the id width is out of range"),
        (ID_WIDTH, 5, "the id width is out of range"),
        (SLOT_SHIFT, 5, "the slot shift is out of range"),
        (KEY_LEN, MAX_KEY_LEN as u64 + 1, "the key length is over the limit"),
        (VALUE_LEN, MAX_VALUE_LEN as u64 + 1, "the value length is over the limit"),
    ];
    for (field, value, detail) in cases {
        refused(Forgery::of("fruit").set(field, value), detail);
    }
}

#[test]
fn fields_at_their_limits() {
    assert_eq!((MAX_KEY_LEN, MAX_VALUE_LEN), (1_048_576, 1_073_741_824));
    let limits = [
        (KEYS, 127),
        (ID_WIDTH, 4),
        (KEY_LEN, MAX_KEY_LEN as u64),
        (VALUE_LEN, MAX_VALUE_LEN as u64),
    ];
    for (field, value) in limits {
        Forgery::of("fruit").set(field, value).open().unwrap();
    }
}

#[test]
fn a_checksum_that_does_not_match() {
    let file = Forgery::of("fruit").set(KEYS, 2).0;
    assert_fails(Index::from_bytes(file), "header section: its checksum does not match");
}

#[test]
fn a_length_that_is_not_the_files() {
    assert_fails(Forgery::of("fruit").set(FILE_LEN, 1024).open(), "expected 1024 bytes, found 960");
}

#[test]
fn sections_that_do_not_tile_the_file() {
    let fruit = || Forgery::of("fruit");
    let files = [
        fruit().set(SECTION_COUNT, 3),
        fruit().change(row_offset(1), |offset| offset - 64),
        fruit().change(row_len(3), |len| len + 64),
        fruit().set(row_len(0), u64::MAX - 63),
        fruit().adding("notes", 0, &[0; 32]).adding("more", 0, &[0; 32]),
        // The header takes half of the first section.
        (fruit().adding("notes", 0, &[0; 64]).set(row_len(0), 32))
            .change(HEADER_LEN, |len| len + 32)
            .change(row_offset(0), |offset| offset + 32),
        fruit().editing("buckets", |bytes| bytes.push(0)),
    ];
    files.into_iter().for_each(|file| refused(file, "the sections do not tile the file"));
}

#[test]
fn a_section_that_is_listed_twice() {
    for row in 0..5 {
        let file = Forgery::of("reverse").with_sections(|all| all.push(all[row].clone()));
        refused(file, "a section is listed twice");
    }
}

#[test]
fn sections_that_are_missing_or_of_the_wrong_length() {
    const DIRECTORY: &str = "the directory's length does not match the block count";
    const REVERSE: &str = "the reverse table's length does not match the key count";
    let file = || Forgery::of("reverse");
    refused(file().without("directory"), DIRECTORY);
    refused(file().without("buckets"), "the buckets are too short for the keys");
    for (name, detail) in [("directory", DIRECTORY), ("reverse", REVERSE)] {
        refused(file().editing(name, |bytes| bytes.extend([0; 64])), detail);
        refused(file().editing(name, |bytes| bytes.truncate(bytes.len() - 64)), detail);
    }
    for width in [0, 5] {
        let len = (600 * width as usize).next_multiple_of(64);
        let resized = file().editing("reverse", |bytes| bytes.resize(len, 0));
        refused(resized.set(REVERSE_WIDTH, width), REVERSE);
    }
}

#[test]
fn the_longest_header() {
    let with_rows = |rows: usize| {
        let empty = |row: usize| Section { name: row.to_string(), flags: 0, bytes: Vec::new() };
        Forgery::of("fruit").with_sections(|all| all.extend((all.len()..rows).map(empty)))
    };
    assert_eq!(with_rows(1357).get(HEADER_LEN), 65_536);
    with_rows(1357).open().unwrap().verify().unwrap();
    refused(with_rows(1358), "its length is out of range");
}
