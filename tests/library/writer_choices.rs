//! Where the format leaves a writer free, fks chooses as the specification says, so that the same
//! input gives the same bytes.

use crate::spec_reader::{Bucket, mulhi};
use crate::support::{Dice, Pair, Scratch, keys_in_buckets, numbered, pairs, round_trip, square};

#[test]
fn a_block_has_the_least_shift_that_serves() {
    let dice = &mut Dice::new(0);
    // Blocks come to about 4 KiB, the most that a shift of 0 can span.
    let input = pairs(numbered(5000).into_iter().map(|(key, _)| (key, vec![0; dice.below(300)])));
    let spec = round_trip(&square(), &input).0.spec();
    let directory = spec.section("directory").unwrap().start;
    for block in 0..spec.buckets / 14 {
        let len = |bucket: Bucket| bucket.records.last().unwrap().0.end - bucket.head;
        let buckets = (0..14).filter_map(|entry| spec.bucket(14 * block + entry));
        let mut lens: Vec<usize> = buckets.map(len).collect();
        lens.pop();
        let steps = |shift: u8| lens.iter().map(|len| len.div_ceil(1 << shift)).sum::<usize>();
        assert_eq!(
            (0..).find(|&shift| steps(shift) < 4096),
            Some(spec.bytes[directory + 64 * block + 7])
        );
    }
}

#[test]
fn a_shift_of_0_reaches_4095_bytes() {
    let mut input = keys_in_buckets(&[1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
    for (first_bucket_len, shift) in [(4095, 0), (4096, 1)] {
        // The wide head, the key and the id take 20 bytes.
        input[0].1 = vec![0; first_bucket_len - 20];
        assert_eq!(round_trip(&square(), &input).0.spec().audit().largest_shift, shift);
    }
}

#[test]
fn a_guide_has_an_entry_for_every_four_blocks_and_guesses_well() {
    for (blocks, len) in [(128, 64), (129, 128), (2000, 1024)] {
        let input = numbered(28 * blocks);
        let spec = Scratch::built(&square(), &input).spec();
        assert_eq!(spec.section("guide").unwrap().len(), len);
        let is_near = |(key, _): &&Pair| {
            let h = spec.hash(key);
            let head = spec.bucket(mulhi(h, spec.buckets)).unwrap().head;
            spec.guess(h).abs_diff(head as i64) < 200
        };
        assert!(input.iter().filter(is_near).count() > input.len() * 95 / 100, "{blocks} blocks");
    }
}

#[test]
fn the_slot_shift_follows_the_mean_length_of_a_record() {
    for (len, shift) in [(28, 0), (29, 1), (70, 1), (71, 2), (156, 2), (157, 3), (327, 4), (900, 4)]
    {
        let input = pairs((0..200u32).map(|key| (key.to_le_bytes(), vec![0; len - 4])));
        let spec = round_trip(&square(), &input).0.spec();
        assert_eq!(spec.bytes[100], shift, "records of {len} bytes");
    }
    let one_long =
        (0..200u32).map(|key| (key.to_le_bytes(), vec![0; 99_999 * usize::from(key == 0)]));
    assert_eq!(round_trip(&square(), &pairs(one_long)).0.spec().bytes[100], 0);
}

#[test]
fn a_bucket_is_compact_if_it_can_be() {
    let dice = &mut Dice::new(1);
    let input =
        pairs((0..20_000u32).map(|key| {
            (key.to_le_bytes(), vec![0; dice.below(2) * dice.below(2) * dice.below(256)])
        }));
    let spec = round_trip(&square(), &input).0.spec();
    let (unit, mut wide) = (1 << spec.bytes[100], 0);
    for bucket in (0..spec.buckets).filter_map(|number| spec.bucket(number)) {
        let k = bucket.records.len();
        let next = |start: usize, len: usize| (start + len).next_multiple_of(unit);
        let lens = bucket.records[..k - 1].iter().map(|(record, _)| 1 + record.len());
        assert_eq!(bucket.wide, k > 7 || lens.fold(next(1, k * k), next) / unit > 255);
        wide += usize::from(bucket.wide && k <= 7);
    }
    assert!(wide > 0);
}

#[test]
fn a_compact_slot_reaches_255_bytes() {
    let mut input = keys_in_buckets(&[2; 14]);
    let mut forms = Vec::new();
    for len in 236..246 {
        (input[0].1, input[1].1) = (vec![0; len], vec![0; len]);
        let spec = round_trip(&square(), &input).0.spec();
        assert_eq!(spec.bytes[100], 0);
        forms.push(spec.bucket(0).unwrap().wide);
    }
    assert!(forms.is_sorted() && !forms[0] && forms[9], "{forms:?}");
}
