//! Where the format leaves a writer free, fks chooses as the specification says, so that the same
//! input gives the same bytes.

use fks::BuildOptions;

use crate::spec_reader::Bucket;
use crate::support::{Dice, numbered, pairs, round_trip};

#[test]
fn a_block_has_the_least_shift_that_serves() {
    let dice = &mut Dice::new(0);
    // Blocks come to about 4 KiB, the most that a shift of 0 can span.
    let input = pairs(numbered(5000).into_iter().map(|(key, _)| (key, vec![0; dice.below(300)])));
    let spec = round_trip(&BuildOptions::new(), &input).0.spec();
    let directory = spec.section("directory").unwrap().start;
    for block in 0..spec.buckets / 14 {
        let len = |bucket: Bucket| bucket.records.last().unwrap().0.end - bucket.head;
        let buckets = (0..14).filter_map(|entry| spec.bucket(14 * block + entry));
        let mut lens: Vec<usize> = buckets.map(len).collect();
        lens.pop();
        let steps = |shift: u8| lens.iter().map(|len| len.div_ceil(1 << shift)).sum::<usize>();
        assert_eq!(
            (0..).find(|&shift| steps(shift) < 4096),
            Some(spec.bytes[directory + 64 * block])
        );
    }
}

#[test]
fn a_guide_is_padded_to_the_next_64_bytes() {
    for (blocks, len) in [(30, 64), (31, 128)] {
        let spec = round_trip(&BuildOptions::new(), &numbered(28 * blocks)).0.spec();
        assert_eq!(spec.section("guide").unwrap().len(), len);
    }
}
