//! What `anatomy` says that a file's bytes hold.

use fks::ReadableIndex;

use crate::support::{Scratch, pairs, square};

#[test]
fn a_small_square_file_has_its_keys_ids_and_values_counted_exactly() {
    let input = pairs((0..1000).map(|number| (format!("key-{number:03}"), "value")));
    let anatomy = Scratch::built(&square(), &input).index().anatomy().unwrap();
    let buckets = anatomy.sections.iter().find(|section| section.name == "buckets").unwrap();
    let parts = Vec::from_iter(buckets.parts.iter().map(|part| (&*part.name, part.bytes)));
    let slots = buckets.bytes - 14_000;
    assert_eq!(parts, [("keys", 7000), ("ids", 2000), ("values", 5000), ("slots", slots)]);
    assert!(buckets.parts.iter().all(|part| !part.estimated));
}

#[test]
fn the_parts_of_a_large_square_file_are_marked_as_estimates() {
    let input = pairs((0..270_000u32).map(|number| (number.to_le_bytes(), "v")));
    let anatomy = Scratch::built(&square(), &input).index().anatomy().unwrap();
    let buckets = anatomy.sections.iter().find(|section| section.name == "buckets").unwrap();
    assert!(buckets.parts.iter().all(|part| part.estimated));
    // All the records have one length, so any sample scales up to the true sums.
    let bytes = Vec::from_iter(buckets.parts[..3].iter().map(|part| part.bytes));
    assert_eq!(bytes, [4 * 270_000, 3 * 270_000, 270_000]);
}
