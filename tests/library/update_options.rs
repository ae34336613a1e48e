//! An update or a merge obeys the options that it is given, and changes nothing else about its index.

use fks::{BuildOptions, BuildReport, Column, KeyType, Schema};

use crate::support::{Scratch, assert_fails, numbered, pairs, valued};

fn file_and_set() -> [BuildOptions; 2] {
    [BuildOptions::new(), BuildOptions::new().shards(2).clone()]
}

fn with_column() -> BuildOptions {
    let schema = Schema::new([Column::new("n", "u8".parse().unwrap())]).unwrap();
    BuildOptions::new().schema(schema).clone()
}

fn delete(scratch: &Scratch, options: &BuildOptions, keys: &[&str]) -> BuildReport {
    let mut update = options.update(&scratch.path).unwrap();
    keys.iter().for_each(|key| update.delete(key).unwrap());
    update.finish().unwrap()
}

#[test]
fn an_index_with_keys_takes_no_other_key_type_and_no_columns() {
    let scratch = Scratch::built(&BuildOptions::new(), &valued(3));
    assert_fails(BuildOptions::new().key_type(KeyType::Hex).update(&scratch.path), "not hex keys");
    assert_fails(with_column().update(&scratch.path), "has no columns");
}

#[test]
fn an_index_that_never_had_a_key_takes_columns_before_it_has_rows() {
    let scratch = Scratch::built(&BuildOptions::new(), &[]);
    delete(&scratch, &with_column(), &[]);
    assert!(scratch.bytes() == Scratch::built(&with_column(), &[]).bytes());
}

#[test]
fn an_index_without_ids_still_has_values_while_it_is_empty() {
    let scratch = Scratch::built(BuildOptions::new().ids(false), &valued(1));
    for _ in 0..2 {
        assert!(delete(&scratch, &BuildOptions::new(), &["key-0"]).stats.has_values);
    }
}

#[test]
fn a_few_changes_may_come_with_new_ids_a_new_seed_or_a_reverse_table() {
    for options in file_and_set() {
        let scratch = Scratch::built(&options, &numbered(2000));
        let stats = delete(&scratch, BuildOptions::new().renumber(true), &["key-0"]).stats;
        assert_eq!((stats.keys, stats.id_limit), (1999, 1999));
        assert_eq!(delete(&scratch, BuildOptions::new().seed(7), &["key-1"]).stats.seed, 7);
        assert!(delete(&scratch, BuildOptions::new().reverse(true), &["key-2"]).stats.has_reverse);
    }
}

#[test]
fn an_index_may_gain_or_lose_its_ids_along_with_new_keys() {
    for mut options in file_and_set() {
        for has_ids in [true, false] {
            let scratch = Scratch::built(options.ids(!has_ids), &numbered(20));
            let mut update = BuildOptions::new().ids(has_ids).update(&scratch.path).unwrap();
            (20..30).for_each(|it| update.insert(format!("key-{it}")).unwrap());
            let stats = update.finish().unwrap().stats;
            assert_eq!((stats.has_ids, stats.keys), (has_ids, 30));
            scratch.set().verify().unwrap();
        }
    }
}

#[test]
fn a_merge_does_not_let_a_small_index_overrule_a_large_one() {
    for options in file_and_set() {
        let (large, output) = (Scratch::built(&options, &valued(2000)), Scratch::new());
        let small = Scratch::built(&options, &pairs([("key-7", "8")]));
        let outcome = BuildOptions::new().merge(&[&large.path, &small.path], &output.path);
        assert_fails(outcome, "\"key-7\" has one value in");
    }
}
