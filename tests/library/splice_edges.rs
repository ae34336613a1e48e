//! A splice stays right where a field outgrows its width, or a record was the last of its kind.

use fks::{BuildOptions, BuildReport, KeyType};

use crate::support::{Pair, Scratch, assert_holds, bare, expected, keys_in_buckets, pairs};
use crate::support::{square, tight};

/// Long enough for a few hundred to make a file that is worth splicing.
fn key(number: usize) -> String {
    format!("key-{number:020}")
}

fn update(old: &Scratch, added: &[Pair], deleted: &[Pair]) -> (Scratch, BuildReport) {
    let new = Scratch::new();
    let mut update = BuildOptions::new().update_to(&old.path, &new.path).unwrap();
    for (key, value) in added {
        match value.is_empty() {
            true => update.insert(key).unwrap(),
            false => update.insert_value(key, value).unwrap(),
        }
    }
    deleted.iter().for_each(|(key, _)| update.delete(key).unwrap());
    let report = update.finish().unwrap();
    (new, report)
}

#[track_caller]
fn assert_finds_by_id(scratch: &Scratch, keys: &[Pair], deleted: usize) {
    let index = scratch.index();
    for (id, (key, _)) in keys.iter().enumerate() {
        let found = index.get_by_id(id as u64).unwrap().map(|entry| entry.key());
        assert_eq!(found, (id >= deleted).then_some(&key[..]), "id {id} of {}", keys.len());
    }
}

#[test]
fn ids_that_outgrow_a_byte_stay_whole() {
    let input = bare((0..260).map(key));
    for options in [square(), tight()] {
        let (new, _) = update(&Scratch::built(&options, &input[..255]), &input[255..], &[]);
        assert_holds(&new.path, &expected(&input, 1));
    }
}

#[test]
fn an_index_without_ids_can_lose_keys() {
    let input = bare((0..400).map(key));
    let (new, report) = update(&Scratch::built(tight().ids(false), &input), &[], &input[..3]);
    assert_eq!((report.spliced, report.keys), (1, 397));
    new.index().verify().unwrap();
}

/// The greatest entry of the id-to-key table marks an id that is not in use, if there is one.
#[test]
fn the_key_in_the_last_of_256_slots_keeps_its_id_when_another_goes() {
    // Nine short keys get 18 slots. The others get 238, and these buckets fill them to the end.
    let others = keys_in_buckets(&[&[2; 42][..], &[4; 28]].concat());
    let keys = (0..9).map(|it| vec![it]).chain(others.into_iter().map(|(key, _)| key));
    let input = pairs(keys.map(|key| (key, [b'v'; 20])));
    let old = Scratch::built(tight().reverse(true).seed(0), &input);
    let entries = old.spec().section("reverse").unwrap();
    assert!(old.bytes()[entries][..input.len()].contains(&255));

    let (new, report) = update(&old, &[], &input[..1]);
    assert_eq!(report.spliced, 1);
    assert_finds_by_id(&new, &input, 1);
}

#[test]
fn ids_keep_their_keys_and_their_gaps_when_a_new_table_moves_the_others() {
    let mut input = bare((0..600).map(key));
    let old = Scratch::built(tight().reverse(true), &input);
    let (with_gap, _) = update(&old, &[], &input[..1]);
    input.extend(bare(["short"]));
    let (new, report) = update(&with_gap, &input[600..], &[]);
    assert_eq!(report.spliced, 1);
    assert_finds_by_id(&new, &input, 1);
    new.index().verify().unwrap();
}

#[test]
fn a_length_or_a_level_stays_listed_while_any_key_has_it() {
    let long = |it: usize| format!("{it:020}.example");
    let cases = [
        (KeyType::Bytes, ["ab", "cd"], "cde"),
        (KeyType::Domain, ["a.b.org", "c.d.org"], "www.c.d.org"),
        (KeyType::Domain, ["a.b.org", "cc.dd.org"], "www.cc.dd.org"),
    ];
    for (key_type, rare, query) in cases {
        for mut options in [square(), tight()] {
            let input = bare(rare.map(String::from).into_iter().chain((0..400).map(long)));
            let old = Scratch::built(options.key_type(key_type), &input);
            let (new, report) = update(&old, &[], &input[..1]);
            assert_eq!(report.spliced, 1);
            let index = new.index();
            let found = index.longest_match(query).unwrap().map(|entry| entry.key());
            assert_eq!(found, Some(rare[1].as_bytes()));
            index.verify().unwrap();
        }
    }
}

#[test]
fn a_file_is_built_whole_once_its_values_need_other_fields_for_their_lengths() {
    // The first value is the only one of another length, or the only one of over 255 bytes.
    for (first, others) in [(9, [20, 20]), (300, [20, 21])] {
        let len = |it: usize| if it == 0 { first } else { others[it % 2] };
        let input = pairs((0..600).map(|it| (key(it), "v".repeat(len(it)))));
        let (old, records) = (Scratch::built(&tight(), &input), expected(&input, 1));
        let (new, report) = update(&old, &[], &input[..1]);
        assert!(report.rebuild_reason.unwrap().contains("lengths"));
        assert_holds(&new.path, &records[1..]);
    }
}
