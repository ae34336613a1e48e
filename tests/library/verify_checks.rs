//! Each check of `verify` fires, behind checksums that match. So does each check of a lookup.

use fks::{Index, MAX_KEY_LEN};

use crate::forge::*;
use crate::spec_reader::{Bucket, SpecIndex};
use crate::support::{Scratch, assert_fails, bare, keys_in_buckets, numbered, pairs, square};

const BAD_BUCKET: &str =
    "buckets section: a bucket, or the directory entry for it, is out of range";
const WRONG_BUCKET: &str = "reverse section: an id is not in the bucket given for it";

#[track_caller]
fn rejected(file: Forgery, message: &str) {
    assert_fails(file.open().unwrap().verify(), &format!("damaged in its {message};"));
}

/// The golden fruit, with a byte changed at an offset that the specification's example shows.
fn fruit(at: usize, byte: u8) -> Forgery {
    Forgery::of("fruit").set((at, 1), byte.into())
}

/// One block of 8-byte keys, whose first bucket has `first` of them and ids from 0.
fn one_block(first: usize) -> (Forgery, Bucket) {
    let sizes = [vec![first], vec![2; 5], vec![1; 8]].concat();
    let scratch = Scratch::built(&square(), &keys_in_buckets(&sizes));
    (Forgery(scratch.bytes()), scratch.spec().bucket(0).unwrap())
}

fn id_field(spec: &SpecIndex, bucket: usize) -> Field {
    let (record, key_len) = &spec.bucket(bucket).unwrap().records[0];
    (record.start + key_len, spec.bytes[98].into())
}

#[test]
fn totals_that_differ_from_the_header() {
    let cases =
        [(KEYS, "key count"), (SUM_SQUARES, "sum of squares"), (LARGEST_BUCKET, "largest bucket")];
    for (field, what) in cases {
        let file = Forgery::of("fruit").change(field, |value| value + 1);
        rejected(file, &format!("header section: the {what} differs from the buckets'"));
    }
}

#[test]
fn a_sum_of_squares_over_the_bound() {
    let first_bucket_alone = |size: u64| {
        let file = one_block(size as usize).0.editing("directory", |block| block[12..].fill(0xff));
        file.set(KEYS, size).set(SUM_SQUARES, size * size)
    };
    first_bucket_alone(4).open().unwrap().verify().unwrap();
    rejected(first_bucket_alone(5), "buckets section: the sum of squares is over 4n");
}

#[test]
fn an_id_that_is_used_twice_or_is_too_high() {
    rejected(fruit(0x347, 2), "buckets section: two keys have one id");
    rejected(fruit(0x347, 3), BAD_BUCKET);
}

/// Large enough that each kind of work is shared out as several tasks.
#[test]
fn faults_in_the_last_part_of_a_large_file() {
    let input = pairs(numbered(120_000).into_iter().map(|(key, _)| (key, [7; 30])));
    let scratch = Scratch::built(square().reverse(true), &input);
    let (file, spec) = (Forgery(scratch.bytes()), scratch.spec());
    scratch.index().verify().unwrap();
    assert_eq!(scratch.index().iter().map(Result::unwrap).count(), input.len());
    let mut filled = (0..spec.buckets).filter(|&number| spec.bucket(number).is_some());
    let [first, last] = [filled.next(), filled.next_back()].map(|n| id_field(&spec, n.unwrap()));
    rejected(file.clone().set(last, file.get(first)), "buckets section: two keys have one id");
    let buckets = spec.section("buckets").unwrap();
    for at in buckets.clone().step_by(1 << 20).chain([buckets.end - 1]) {
        let damaged = Index::from_bytes(file.clone().change((at, 1), |byte| byte ^ 1).0).unwrap();
        assert_fails(damaged.verify(), "buckets section: its checksum does not match");
    }
}

#[test]
fn a_fault_after_a_million_entries_of_the_reverse_table() {
    let scratch = Scratch::new();
    let mut builder = square().reverse(true).create(&scratch.path).unwrap();
    (0..1_050_000).for_each(|key| builder.insert_u64(key).unwrap());
    builder.finish().unwrap();
    scratch.index().verify().unwrap();
    let file = Forgery(scratch.bytes()).editing("reverse", |table| table[3 * 1_049_999] ^= 1);
    rejected(file, WRONG_BUCKET);
}

#[test]
fn a_key_in_the_wrong_bucket() {
    rejected(fruit(0x343, b'b'), "buckets section: a key is in the wrong bucket");
}

#[test]
fn a_key_in_the_wrong_slot() {
    for size in [3, 8] {
        let (file, bucket) = one_block(size);
        let [first, second] = [0, 1].map(|rank| (bucket.records[rank].0.start, 8));
        let twice = file.clone().set(second, file.get(first));
        rejected(twice, "buckets section: a key is in the wrong slot");
    }
}

#[test]
fn a_slot_that_names_no_record() {
    const MESSAGE: &str = "buckets section: a slot names no record";
    let (file, compact) = one_block(3);
    // Its three records of 9 bytes start at 10.
    for (slot, start) in [(0, 0), (4, 11), (8, 37), (8, 0xff)] {
        rejected(file.clone().set((compact.head + 1 + slot, 1), start), MESSAGE);
    }
    let (file, wide) = one_block(8);
    for slot in [0, 63] {
        rejected(file.clone().set((wide.head + 2 + slot, 1), 8), MESSAGE);
    }
}

#[test]
fn a_wide_head_that_makes_no_sense() {
    let (file, wide) = one_block(8);
    let row = wide.head + 2 + 64;
    rejected(file.clone().set((wide.head + 1, 1), 0), BAD_BUCKET);
    rejected(file.clone().set((row, 5), 8), BAD_BUCKET);
    // A length cut to 32 bits would hide this one.
    rejected(file.clone().change((row, 5), |end| end + (1 << 32)), BAD_BUCKET);

    let key = &file.0[wide.records[0].0.clone()][..8];
    let mut unnamed = file.clone();
    unnamed.0[wide.head + 2..row].fill(8);
    // Rank 8 would take the first record for a row, so make that a plausible one.
    let unnamed = unnamed.set((row + 64, 8), 8 * 9 + 1);
    assert_fails(unnamed.open().unwrap().get(key), BAD_BUCKET);
}

#[test]
fn a_record_with_a_length_that_the_header_rules_out() {
    const MESSAGE: &str = "buckets section: a record has a length that the header rules out";
    let (file, _) = one_block(8);
    rejected(file.clone().set(KEY_LEN, 9), MESSAGE);
    rejected(file.set(VALUE_LEN, 1), MESSAGE);

    let input = pairs([(vec![1; MAX_KEY_LEN], vec![0; 9]), (vec![2], vec![])]);
    let scratch = Scratch::built(&square(), &input);
    let spec = scratch.spec();
    let wide = (0..14).filter_map(|number| spec.bucket(number)).find(|bucket| bucket.wide).unwrap();
    let key_len = (wide.head + 3 + 5, 3);
    rejected(Forgery(scratch.bytes()).set(key_len, MAX_KEY_LEN as u64 + 1), BAD_BUCKET);
}

#[test]
fn a_key_that_is_not_the_promised_text() {
    let file = Forgery::of("binary").change(FLAGS, |flags| flags | 8);
    rejected(file, "buckets section: a key is not the text that the header promises");
}

#[test]
fn a_filter_with_a_bit_too_few_or_too_many() {
    for low_byte in [0x7f, 0x76] {
        let message = "directory section: a filter does not match its bucket's keys";
        rejected(fruit(0x308, low_byte), message);
    }
}

#[test]
fn buckets_or_blocks_that_overlap() {
    rejected(fruit(0x316, 0x7f), "directory section: buckets overlap");
    let file = || Forgery::of("reverse");
    let second_base = (file().spec().section("directory").unwrap().start + 64, 7);
    rejected(file().change(second_base, |base| base - 1), "directory section: blocks overlap");

    // A head of 2 bytes, a key, and an id of 1 byte must leave 64 bytes of padding.
    let cut = |len: usize| {
        let scratch = Scratch::built(&square(), &bare([vec![b'k'; len]]));
        Forgery(scratch.bytes()).editing("buckets", |bytes| bytes.truncate(128))
    };
    cut(61).open().unwrap().verify().unwrap();
    rejected(cut(62), "directory section: blocks overlap");
}

#[test]
fn no_answer_depends_on_the_guide() {
    // Large enough for the guide to be read.
    let input = pairs((0..3000).map(|key| (key.to_string(), [0; 400])));
    let file = Forgery(Scratch::built(&square(), &input).bytes());
    for (len, byte, unit) in [(0, 0, 0), (64, 0x7f, 48), (6400, 0x80, 255)] {
        let file = file.clone().editing("guide", |guide| *guide = vec![byte; len]);
        let index = file.set(GUIDE_UNIT, unit).open().unwrap();
        index.verify().unwrap();
        assert!(input.iter().all(|(key, _)| index.contains(key).unwrap()));
    }
}

#[test]
fn lengths_that_are_not_the_keys() {
    let listing = |numbers: &[u32]| {
        let bytes: Vec<u8> = numbers.iter().flat_map(|number| number.to_le_bytes()).collect();
        Forgery::of("fruit").editing("lengths", |old| old[..bytes.len()].copy_from_slice(&bytes))
    };
    let malformed: [&[u32]; 4] = [&[2, 5, 4], &[3, 4, 4, 5], &[16], &[2, 4, (1 << 20) + 1]];
    for numbers in malformed.into_iter().chain([&[1, 4][..], &[2, 4, 6], &[3, 4, 5, 6]]) {
        rejected(listing(numbers), "lengths section: it does not list the keys' lengths");
    }
    for numbers in malformed {
        let index = listing(numbers).open().unwrap();
        let mut scan = index.scan(&b"pear"[..]);
        assert_fails(scan.next().unwrap(), "lengths section: it is not a list of lengths");
        assert!(scan.next().is_none());
    }
}

#[test]
fn a_reverse_table_that_points_elsewhere() {
    let file = Forgery::of("reverse");
    let spec = file.spec();
    let entry = |id: u64| (spec.section("reverse").unwrap().start + 2 * id as usize, 2);
    for (id, bucket) in [(0, file.get(entry(1))), (599, spec.buckets as u64), (300, 0xffff)] {
        let wrong = file.clone().set(entry(id), bucket);
        assert_fails(wrong.clone().open().unwrap().get_by_id(id), WRONG_BUCKET);
        rejected(wrong, WRONG_BUCKET);
    }
    let swapped = file.clone().set(entry(0), file.get(entry(1))).set(entry(1), file.get(entry(0)));
    rejected(swapped, WRONG_BUCKET);
}

#[test]
fn damage_on_the_way_to_a_key_is_an_error_and_not_a_miss() {
    // The id is too high, or the directory entry points outside the section.
    for file in [fruit(0x347, 3), fruit(0x347, 3).roomy(), fruit(0x30b, 0x7f)] {
        let index = file.open().unwrap();
        assert_fails(index.get("pear"), BAD_BUCKET);
        assert_fails(index.contains("pear"), BAD_BUCKET);
        let mut batch = index.get_many(["pear", "apple"]);
        assert_fails(batch.next().unwrap(), BAD_BUCKET);
        assert_eq!(batch.next().unwrap().unwrap().unwrap().id(), 0);
        assert_fails(index.scan(&b"apple pear"[..]).last().unwrap(), BAD_BUCKET);
        let mut entries = index.iter();
        assert_fails(entries.next().unwrap(), BAD_BUCKET);
        assert!(entries.next().is_none());
    }
}

#[test]
fn the_greatest_offsets_are_damage_too() {
    for below_the_greatest in 0..40 {
        // A shift of 56 and 255 steps set the byte above the base.
        let file = fruit(0x307, 56).set((0x300, 7), u64::MAX - below_the_greatest);
        let index = file.set((0x30a, 2), 0x0ffe).open().unwrap();
        assert_fails(index.get("pear"), BAD_BUCKET);
        assert_fails(index.get_many(["pear"]).next().unwrap(), BAD_BUCKET);
        assert_fails(index.verify(), "is damaged");
    }
}

#[test]
fn iter_notices_missing_and_repeated_buckets() {
    let last = |file: Forgery| file.open().unwrap().iter().last().unwrap().map(drop);
    assert_fails(last(Forgery::of("fruit").set(KEYS, 4)), "fewer keys than the header says");
    assert_fails(last(fruit(0x316, 0x0f)), BAD_BUCKET);
}
