//! The edges of the rule by which `auto` chooses a layout, and of what a tight slot holds.

use fks::{BuildOptions, KeyHash, KeyType, Layout};

use crate::forge::{Forgery, LENGTH_WIDTH};
use crate::support::{Pair, Scratch, bare, numbered, pairs, round_trip, tight, valued};

/// The layout that `auto` gives, whose bytes must be those of asking for it by name.
fn chosen_with(options: &BuildOptions, input: &[Pair]) -> Layout {
    let auto = Scratch::built(options, input);
    let layout = auto.index().stats().layout.unwrap();
    assert!(auto.bytes() == Scratch::built(options.clone().layout(layout), input).bytes());
    layout
}

fn chosen(input: &[Pair]) -> Layout {
    chosen_with(&BuildOptions::new(), input)
}

fn of_length(count: usize, len: usize) -> Vec<Pair> {
    bare((0..count).map(|i| format!("{i:0len$}")))
}

#[test]
fn values_must_have_one_length() {
    assert_eq!([chosen(&[]), chosen(&numbered(11)), chosen(&valued(10))], [Layout::Tight; 3]);
    assert_eq!(chosen(&valued(11)), Layout::Square);
}

#[test]
fn at_most_half_of_the_keys_may_be_long() {
    let with_long = |count| chosen(&[of_length(50, 5), of_length(count, 256)].concat());
    assert_eq!([with_long(50), with_long(51)], [Layout::Tight, Layout::Square]);
    let alone = |len| chosen(&of_length(1, len));
    assert_eq!([alone(255), alone(256)], [Layout::Tight, Layout::Square]);
}

#[test]
fn spare_slots_may_take_16_bytes_a_key_and_4096_more() {
    // One key has 4 spare slots, and 4 × (1 + 1 + 1026) is 16 + 4096.
    let with_value = |len| chosen(&pairs([("k", vec![1; len])]));
    assert_eq!([with_value(1026), with_value(1027)], [Layout::Tight, Layout::Square]);
    // 2820 keys have 286 spare slots and 2-byte ids.
    let with_keys = |len| chosen(&of_length(2820, len));
    assert_eq!([with_keys(170), with_keys(171)], [Layout::Tight, Layout::Square]);
}

#[test]
fn integers_get_the_multiply_hash_only_in_the_tight_layout() {
    let mut options = BuildOptions::new();
    options.key_type(KeyType::U64);
    for (count, layout, hash) in
        [(10u64, Layout::Tight, KeyHash::Multiply), (11, Layout::Square, KeyHash::Xxh3)]
    {
        let input = pairs((0..count).map(|key| (key.to_le_bytes(), key.to_string())));
        assert_eq!(chosen_with(&options, &input), layout);
        assert_eq!(round_trip(&options, &input).1.stats.hash, hash);
    }
}

#[test]
fn an_option_that_needs_the_tight_layout_overrules_the_data() {
    let input = pairs((0..11u64).map(|key| (key.to_le_bytes(), key.to_string())));
    assert_eq!(chosen_with(BuildOptions::new().ids(false), &input), Layout::Tight);
    let mut options = BuildOptions::new();
    options.key_type(KeyType::U64).hash(KeyHash::Multiply);
    assert_eq!(chosen_with(&options, &input), Layout::Tight);
}

#[test]
fn a_slot_holds_a_value_of_up_to_4096_bytes() {
    let length_width = |len| {
        let (scratch, _) = round_trip(&tight(), &pairs([("a", vec![1; len]), ("b", vec![2; len])]));
        Forgery(scratch.bytes()).get(LENGTH_WIDTH)
    };
    assert_eq!([length_width(4096), length_width(4097)], [0, 2]);
}
