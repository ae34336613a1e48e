//! Each check of a tight file fires, behind checksums that match: on opening, in a lookup, and in
//! `verify`. So does each check of a manifest's id limits.

use std::fs;

use fks::{BuildOptions, Index, ShardedIndex};

use crate::forge::*;
use crate::spec_tight::{Entry, Table};
use crate::support::{Pair, Scratch, assert_fails, bare, keys_in_buckets, numbered, pairs, tight};

const BAD_SLOT: &str = "slots section: a slot, or the directory entry for it, is out of range";
const MISPLACED: &str = "slots section: a key is in the wrong slot";

/// The fields of a descriptor, counted from its start.
const TABLE_KEY_LEN: Field = (0, 4);
const WIDTH: Field = (4, 4);
const BUCKETS: Field = (8, 4);
const SLOTS: Field = (16, 8);
const START: Field = (24, 8);

#[track_caller]
fn refused(file: Forgery, message: &str) {
    assert_fails(file.open(), message);
}

#[track_caller]
fn rejected(file: Forgery, message: &str) {
    assert_fails(file.open().unwrap().verify(), &format!("damaged in its {message};"));
}

/// A lookup of `key` must fail and not miss, alone and in a batch, and so must a walk.
#[track_caller]
fn unreadable(file: Forgery, key: &[u8]) {
    let index = file.clone().open().unwrap();
    assert_fails(index.get(key), BAD_SLOT);
    assert_fails(index.get_many([key]).next().unwrap(), BAD_SLOT);
    assert_fails(index.iter().collect::<fks::Result<Vec<_>>>(), BAD_SLOT);
    rejected(file, BAD_SLOT);
}

fn built(options: &BuildOptions, input: &[Pair]) -> Forgery {
    Forgery(Scratch::built(options, input).bytes())
}

fn table(file: &Forgery, number: usize) -> Table {
    file.spec().tight().unwrap().tables[number]
}

fn entry(file: &Forgery, bucket: usize) -> Entry {
    file.spec().tight().unwrap().entry(&table(file, 0), bucket)
}

/// Where the slot lies that a key leads to.
fn slot_of(file: &Forgery, key: &[u8]) -> usize {
    let spec = file.spec();
    let (tight, h) = (spec.tight().unwrap(), spec.hash(key));
    let table = tight.table_of(key).unwrap();
    let entry = tight.entry(table, crate::spec_reader::mulhi(h, table.buckets));
    table.start + table.width * tight.slot_in(&entry, h)
}

/// A golden file with a field of one descriptor changed.
fn lying(name: &str, number: usize, (at, size): Field, change: impl FnOnce(u64) -> u64) -> Forgery {
    let file = Forgery::of(name);
    let row = table(&file, number).row;
    file.change((row + at, size), change)
}

/// One table of 8-byte keys with 1-byte ids, in three buckets of these sizes, and its keys.
fn three_buckets(sizes: [usize; 3]) -> (Forgery, Vec<Vec<u8>>) {
    let input = keys_in_buckets(&sizes);
    let file = built(&tight(), &input);
    assert_eq!(table(&file, 0).buckets, 3);
    (file, input.into_iter().map(|(key, _)| key).collect())
}

#[test]
fn header_fields_that_lie() {
    for (name, field, value, message) in [
        ("tight-heap", OFFSET_WIDTH, 7, "a reference's width is out of range"),
        ("tight-heap", LENGTH_WIDTH, 5, "a reference's width is out of range"),
        ("tight-heap", LENGTH_WIDTH, 0, "the values have no lengths"),
        ("tight-heap", OFFSET_WIDTH, 2, "a slot is too narrow"),
        ("tight-values", VALUE_LEN, 3, "a slot is too narrow"),
        ("tight-fruit", ID_WIDTH, 2, "a slot is too narrow"),
        ("tight-no-ids", ID_WIDTH, 1, "a slot is too narrow"),
        ("tight-fruit", ID_WIDTH, 5, "the id width is out of range"),
        ("tight-fruit", TABLE_COUNT, 3, "the table count is out of range"),
        ("tight-fruit", TABLE_COUNT, u64::MAX, "the table count is out of range"),
        ("tight-fruit", TABLE_COUNT, 0, "the tables are too small for the keys"),
        ("tight-fruit", KEYS, 11, "the tables are too small for the keys"),
        ("tight-fruit", HASH, 2, "the key hash does not suit the keys"),
        ("tight-reverse", REVERSE_WIDTH, 6, "the reverse table's length"),
    ] {
        refused(Forgery::of(name).set(field, value), message);
    }
}

#[test]
fn descriptors_that_lie() {
    const BUCKET_COUNT: &str = "a table's bucket count does not suit its slots";
    const OUTSIDE: &str = "a table's slots are out of range";
    // The tables are for 4 and 5 bytes. Each has one bucket and five slots.
    for (number, field, value, message) in [
        (0, TABLE_KEY_LEN, 5, "the tables are not in order of key length"),
        (1, TABLE_KEY_LEN, 256, "a table's key length is over 255"),
        (1, TABLE_KEY_LEN, 0xffff_fffe, "a table's key length is over 255"),
        (1, TABLE_KEY_LEN, 6, "a slot is too narrow"),
        (0, WIDTH, 4, "a slot is too narrow"),
        (0, WIDTH, 0, "a slot is too narrow"),
        (0, WIDTH, 6, "two tables overlap"),
        (1, WIDTH, 0xffff_ffff, OUTSIDE),
        (0, BUCKETS, 0, BUCKET_COUNT),
        (0, BUCKETS, 2, BUCKET_COUNT),
        (0, SLOTS, 2, BUCKET_COUNT),
        (1, SLOTS, 1 << 63, OUTSIDE),
        (1, SLOTS, u64::MAX, OUTSIDE),
        (1, START, 24, "two tables overlap"),
        (1, START, u64::MAX - 30, OUTSIDE),
        (1, START, u64::MAX, OUTSIDE),
    ] {
        refused(lying("tight-fruit", number, field, |_| value), message);
    }
}

#[test]
fn eight_bytes_must_follow_the_last_slot() {
    let section = Forgery::of("tight-fruit").spec().section("slots").unwrap().len() as u64;
    let leaving = |tail: u64| lying("tight-fruit", 1, START, |_| section - 5 * 6 - tail);
    leaving(8).open().unwrap();
    refused(leaving(7), "a table's slots are out of range");
}

#[test]
fn sections_that_are_missing_short_or_long() {
    let large = || Forgery::of("tight-large");
    let cut = |bytes: &mut Vec<u8>| bytes.truncate(bytes.len() - 64);
    for (name, message) in [("directory", "directory is out"), ("slots", "slots are out")] {
        refused(large().without(name), message);
        refused(large().editing(name, cut), message);
    }
    refused(large().editing("tight", cut), "the table count is out of range");
    refused(large().editing("tight", |rows| rows.resize(1 << 14, 0)), "it is too long");
    refused(large().without("tight"), "damaged");

    let file = Forgery::of("tight-long");
    let key = file.spec().audit().records.pop().unwrap().key;
    unreadable(file.without("heap"), &key);
}

#[test]
fn the_checksum_of_the_descriptors_is_checked_on_opening() {
    let unsealed = lying("tight-fruit", 1, START, |start| start + 1).0;
    assert_fails(Index::from_bytes(unsealed), "tight section: its checksum does not match");
}

#[test]
fn a_displacement_that_leads_out_of_the_table() {
    let (file, keys) = three_buckets([3, 3, 2]);
    let last = entry(&file, 2);
    assert_eq!(file.get((last.at, 1)), last.displacement as u64);
    let file = file.set((last.at, 1), 200).set((last.at + 5, 1), 200);
    unreadable(file, &keys[7]);
}

#[test]
fn a_bucket_that_ends_before_it_starts() {
    let (file, _) = three_buckets([3, 3, 2]);
    let first = entry(&file, 0);
    rejected(file.set((first.at, 1), 4), BAD_SLOT);
}

#[test]
fn an_id_that_is_used_twice_or_is_too_high() {
    let (file, keys) = three_buckets([3, 3, 2]);
    let id = (slot_of(&file, &keys[0]) + 8, 1);
    rejected(file.clone().set(id, 1), "slots section: two keys have one id");
    unreadable(file.set(id, 8), &keys[0]);
}

#[test]
fn references_that_lead_out_of_the_heap() {
    let long = [b'k'; 256];
    let file = built(&tight(), &pairs([(&long[..], "ab"), (b"k", "c")]));
    let heap = file.spec().section("heap").unwrap().len() as u64;
    assert_eq!([file.get(OFFSET_WIDTH), file.get(LENGTH_WIDTH)], [2, 1]);
    let Table { start, width, .. } = table(&file, 1);
    let [key_offset, key_len, value_offset, value_len] = [(0, 2), (2, 3), (6, 2), (8, 1)];
    for ((at, size), value) in
        [(key_offset, heap - 255), (key_len, heap + 1), (value_offset, heap - 1), (value_len, 255)]
    {
        // The record is in all three slots of its bucket.
        let copies = (0..3).map(|slot| (start + slot * width + at, size));
        unreadable(copies.fold(file.clone(), |file, field| file.set(field, value)), &long);
    }
}

#[test]
fn a_reference_that_leads_out_of_the_heap_from_a_slot_of_no_key() {
    let keys = keys_in_buckets(&[4, 0, 2]).into_iter().map(|(key, _)| key);
    let file =
        built(tight().ids(false), &pairs(keys.enumerate().map(|(n, key)| (key, vec![1; n]))));
    let (table, empty) = (table(&file, 0), entry(&file, 1));
    assert_eq!(empty.filter, 0xff_ffff);
    for slot in [empty.slots.start, table.slots - 1] {
        let file = file.clone().set((table.start + slot * table.width + 8, 1), 255);
        assert_fails(file.clone().open().unwrap().get_by_id(slot as u64), BAD_SLOT);
        rejected(file, BAD_SLOT);
    }
}

#[test]
fn values_that_use_more_bytes_than_the_heap_has() {
    // In each table one value covers the whole heap.
    let mut file = built(&tight(), &pairs([("a", "1"), ("bb", "22")]));
    for table in [table(&file, 0), table(&file, 1)] {
        for slot in 0..3 {
            let reference = table.start + slot * table.width + table.key_len + 1;
            file = file.set((reference, 1), 0).set((reference + 1, 1), 64);
        }
    }
    let index = file.clone().open().unwrap();
    assert_fails(index.iter().collect::<fks::Result<Vec<_>>>(), BAD_SLOT);
    rejected(file, BAD_SLOT);
}

#[test]
fn a_short_key_in_the_table_of_the_long_ones() {
    let mut file = built(&tight(), &bare([[b'k'; 256]]));
    let table = table(&file, 0);
    for slot in 0..3 {
        file = file.set((table.start + slot * table.width + 2, 3), 255);
    }
    let file = file.set(KEY_LEN, 255).without("lengths");
    rejected(file, "slots section: a key is in the wrong table");
}

#[test]
fn a_key_in_the_wrong_bucket_or_slot() {
    let (file, keys) = three_buckets([3, 3, 2]);
    let swapped = |a: usize, b: usize| {
        let [a, b] = [a, b].map(|number| (slot_of(&file, &keys[number]), 8));
        file.clone().set(a, file.get(b)).set(b, file.get(a))
    };
    rejected(swapped(0, 3), "slots section: a key is in the wrong bucket");
    rejected(swapped(0, 1), MISPLACED);
}

#[test]
fn copies_of_a_record_that_is_not_the_first() {
    let (file, _) = three_buckets([4, 2, 2]);
    let table = table(&file, 0);
    let key = |slot: usize| (table.start + slot * table.width, 8);
    let id = |slot: usize| (key(slot).0 + 8, 1);
    let (last_key, last_id) = (file.get(key(3)), file.get(id(3)));
    let copy = |file: Forgery, slot| file.set(key(slot), last_key).set(id(slot), last_id);
    rejected([0, 1].into_iter().fold(file, copy), MISPLACED);
}

#[test]
fn an_unused_slot_that_is_no_copy_of_the_first_record() {
    let (file, keys) = three_buckets([1, 3, 3]);
    let (table, own) = (table(&file, 0), slot_of(&file, &keys[0]));
    for slot in (0..3).map(|slot| table.start + slot * table.width).filter(|&slot| slot != own) {
        rejected(file.clone().set((slot + 8, 1), 5), MISPLACED);
    }
}

#[test]
fn a_filter_with_a_bit_too_many_or_too_few() {
    let (file, _) = three_buckets([3, 3, 2]);
    let filter = (entry(&file, 1).at + 2, 3);
    for bit in 0..24 {
        let file = file.clone().change(filter, |bits| bits ^ 1 << bit);
        rejected(file, "directory section: a filter does not match its bucket's keys");
    }
}

#[test]
fn totals_that_differ_from_the_header() {
    for name in ["tight-fruit", "tight-no-ids"] {
        for (field, what) in [
            (KEYS, "key count"),
            (SUM_SQUARES, "sum of squares"),
            (LARGEST_BUCKET, "largest bucket"),
        ] {
            let file = Forgery::of(name).change(field, |value| value + 1);
            rejected(file, &format!("header section: the {what} differs from the buckets'"));
        }
    }
}

#[test]
fn a_locator_that_names_another_slot() {
    let file = Forgery::of("tight-reverse");
    let reverse = file.spec().section("reverse").unwrap().start;
    for locator in [file.get((reverse + 1, 1)), 255] {
        let index = file.clone().set((reverse, 1), locator).open().unwrap();
        assert_fails(index.get_by_id(0), "reverse section");
        assert_fails(index.verify(), "reverse section");
    }
}

#[test]
fn a_manifest_whose_id_limits_lie() {
    let scratch = Scratch::built(BuildOptions::new().ids(false).shards(3), &numbered(60));
    let path = scratch.path.join("manifest");
    let manifest = Forgery(fs::read(&path).unwrap());
    let open = |bytes: &[u8]| {
        fs::write(&path, bytes).unwrap();
        ShardedIndex::open(&scratch.path)
    };
    let limit = (24 + 3 * 24 + 8, 8);
    for (field, value, message) in [
        (limit, manifest.get(limit) + 1, "is not the file that the manifest lists"),
        (limit, 0, "is not the file that the manifest lists"),
        (limit, u64::MAX, "an id limit is out of range"),
        (VERSION, 1, "too long"),
        (VERSION, 0x9_0001, "newer"),
    ] {
        assert_fails(open(&manifest.clone().set(field, value).sealed_manifest()), message);
    }
    for at in 0..manifest.0.len() {
        assert!(open(&manifest.0[..at]).is_err());
        let flipped = manifest.clone().change((at, 1), |byte| byte ^ 1);
        assert!(open(&flipped.0).is_err());
        if let Ok(set) = open(&flipped.sealed_manifest()) {
            assert_eq!(set.iter().map(Result::unwrap).count(), 60);
        }
    }
}

/// A file of one key, whose filter passes every query.
fn with_open_filter(key: &[u8]) -> Index {
    let file = built(&tight(), &bare([key]));
    let filter = (entry(&file, 0).at + 2, 3);
    file.set(filter, 0).open().unwrap()
}

#[test]
fn a_batch_compares_every_byte_of_a_key() {
    for len in 8..=32 {
        let key = vec![b'k'; len];
        let index = with_open_filter(&key);
        // Every run of wrong bytes, and every pair, which could cancel in a comparison by words.
        let mut others = Vec::new();
        for (first, last) in (0..len).flat_map(|first| (first..len).map(move |it| (first, it))) {
            let (mut run, mut pair) = (key.clone(), key.clone());
            run[first..=last].fill(b'K');
            (pair[first], pair[last]) = (b'K', b'K');
            others.extend([run, pair]);
        }
        assert!(index.get_many([&key]).all(|found| found.unwrap().is_some()), "length {len}");
        assert!(index.get_many(&others).all(|found| found.unwrap().is_none()), "length {len}");
    }
}

#[test]
fn a_query_that_starts_and_ends_like_a_long_key_is_absent() {
    let index = with_open_filter(&[b'k'; 300]);
    for len in 0..=310 {
        assert_eq!(index.contains(vec![b'k'; len]).unwrap(), len == 300, "length {len}");
    }
}

/// `verify` shares out each table in pieces of 2¹⁵ buckets.
#[test]
fn a_table_that_ends_where_a_piece_does_is_sound() {
    let mut input = bare((0..92_405u32).map(u32::to_le_bytes));
    input.extend(bare(["in the next table"]));
    let file = built(&tight(), &input);
    assert_eq!(table(&file, 0).buckets, 1 << 15);
    file.open().unwrap().verify().unwrap();
}
