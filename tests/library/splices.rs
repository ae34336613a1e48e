//! What a splice promises beyond its answers: the same bytes anywhere, few of them new, and no damage
//! passed on.

use std::fs;

use fks::{BuildOptions, BuildReport, Cell, Column, Duplicates, ErrorKind, Layout};

use crate::support::{Dice, MINIMUM_MEMORY, Pair, Scratch, assert_holds, bare, expected, pairs};
use crate::support::{key_with_hash, square, tight};
use crate::tables::{Input, Spread, Value, assert_contents, built, contents_of, fill, keyed};
use crate::tables::{random_cell, schema, with_schema};

fn key(number: usize) -> String {
    format!("key-{number:07}")
}

/// Adds keys from `keys` on, and replaces and deletes as many of the earlier ones.
fn change(
    options: &BuildOptions,
    old: &Scratch,
    keys: usize,
    count: usize,
) -> (Scratch, BuildReport) {
    let (new, has_values) = (Scratch::new(), old.index().stats().has_values);
    let mut update = options.update_to(&old.path, &new.path).unwrap();
    for number in (0..count).flat_map(|it| [keys + it, 7 * it]) {
        match has_values {
            true => update.insert_value(key(number), "new".repeat(number % 80)).unwrap(),
            false => update.insert(key(number)).unwrap(),
        }
    }
    (0..count).for_each(|it| update.delete(key(7 * it + 1)).unwrap());
    let report = update.finish().unwrap();
    (new, report)
}

fn valued(keys: usize) -> Vec<Pair> {
    pairs((0..keys).map(|number| (key(number), "old".repeat(1 + number % 40))))
}

#[test]
fn a_splice_has_the_same_bytes_with_any_threads_and_budget_and_the_ids_of_a_whole_build() {
    const KEYS: usize = 400_000;
    for mut options in [square(), tight()] {
        let old = Scratch::built(options.reverse(true), &valued(KEYS));
        let with = |threads, memory, rebuild| {
            let mut options = BuildOptions::new();
            change(options.threads(threads).memory(memory).rebuild(rebuild), &old, KEYS, 8300)
        };
        let (roomy, report) = with(4, 1 << 30, false);
        assert_eq!((report.spliced, report.rebuilt, report.rebuild_reason), (1, 0, None));
        let (tiny, report) = with(1, MINIMUM_MEMORY, false);
        assert!(tiny.bytes() == roomy.bytes());
        assert!(report.spilled_bytes > 0);

        let (whole, whole_report) = with(4, 1 << 30, true);
        let counts = |it: &BuildReport| (it.keys, it.added, it.changed, it.deleted, it.duplicates);
        assert_eq!((whole_report.spliced, counts(&whole_report)), (0, counts(&report)));
        let (index, whole) = (roomy.index(), whole.index());
        index.verify().unwrap();
        for entry in whole.iter().map(Result::unwrap) {
            let found = index.get(entry.key()).unwrap().unwrap();
            assert_eq!((found.id(), found.value()), (entry.id(), entry.value()));
        }
    }
}

#[test]
fn a_few_changes_leave_most_blocks_of_a_tight_file_as_they_were() {
    const KEYS: usize = 300_000;
    let first = Scratch::built(&tight(), &bare((0..KEYS).map(key)));
    let (second, _) = change(&BuildOptions::new(), &first, KEYS, 10);
    let (old, new) = (first.bytes(), second.bytes());
    let blocks: std::collections::HashSet<_> = old.chunks(4096).collect();
    let changed = new.chunks(4096).filter(|block| !blocks.contains(block)).count();
    assert!(changed < blocks.len() / 10, "{changed} of {} blocks", blocks.len());
}

#[test]
fn a_rebuild_forgets_that_a_file_was_spliced() {
    for options in [square(), tight(), tight().shards(3).clone()] {
        let input = valued(3000);
        let scratch = Scratch::built(&options, &input[..2990]);
        let grow = |options: &BuildOptions, output: &Scratch| {
            let mut update = options.update_to(&scratch.path, &output.path).unwrap();
            input[2990..].iter().for_each(|(key, value)| update.insert_value(key, value).unwrap());
            update.finish().unwrap()
        };
        let (whole, spliced) = (Scratch::new(), Scratch::new());
        let checksum = grow(BuildOptions::new().rebuild(true), &whole).stats.checksum;
        let report = grow(&BuildOptions::new(), &spliced);
        assert_eq!((report.spliced as usize, report.rebuilt), (scratch.set().shard_count(), 0));
        assert_ne!(report.stats.checksum, checksum);
        let update = BuildOptions::new().rebuild(true).update(&spliced.path).unwrap();
        assert_eq!(update.finish().unwrap().stats.checksum, checksum);
    }
}

#[test]
fn an_update_that_changes_nothing_gives_the_same_bytes() {
    for options in [square(), tight()] {
        let (input, scratch) = (valued(3000), Scratch::built(&options, &valued(3000)));
        let (before, mut update) = (scratch.bytes(), options.update(&scratch.path).unwrap());
        update.insert_value(&input[5].0, &input[5].1).unwrap();
        update.delete("absent").unwrap();
        assert_eq!(update.finish().unwrap().spliced, 1);
        assert!(scratch.bytes() == before);
    }
}

#[test]
fn damage_anywhere_in_the_old_file_stops_a_splice() {
    for shards in [None, Some(1)] {
        let mut options = tight();
        shards.map(|shards| options.shards(shards));
        let scratch = Scratch::built(options.reverse(true), &valued(2000));
        let is_shard = |path: &std::path::PathBuf| path.extension().is_some_and(|it| it == "idx");
        let mut files = scratch.path.read_dir().into_iter().flatten().map(|it| it.unwrap().path());
        let path = files.find(is_shard).unwrap_or(scratch.path.clone());
        let sound = fs::read(&path).unwrap();
        for at in (0..sound.len()).step_by(sound.len() / 50) {
            let mut damaged = sound.clone();
            damaged[at] ^= 4;
            fs::write(&path, &damaged).unwrap();
            let outcome = BuildOptions::new().update(&scratch.path).and_then(|mut update| {
                update.insert_value(key(2000), "new")?;
                update.finish()
            });
            assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Damaged, "byte {at}");
            assert!(fs::read(&path).unwrap() == damaged);
        }
    }
}

#[test]
fn damage_that_comes_while_the_input_is_read_stops_a_splice() {
    let (old, new) = (Scratch::built(&tight(), &valued(2000)), Scratch::new());
    let file = fs::File::options().write(true).open(&old.path).unwrap();
    file.set_modified(std::time::UNIX_EPOCH).unwrap();
    let (mut update, mut bytes) = (tight().update_to(&old.path, &new.path).unwrap(), old.bytes());
    update.delete(key(0)).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    std::io::Write::write_all(&mut &file, &bytes).unwrap();
    assert_eq!(update.finish().unwrap_err().kind(), ErrorKind::Damaged);
}

#[test]
fn a_conflict_among_a_few_changes_is_reported_with_its_positions() {
    let scratch = Scratch::built(&tight(), &valued(2000));
    let (before, mut update) = (scratch.bytes(), tight().update(&scratch.path).unwrap());
    for (key, value) in [("other", "0"), ("twice", "1"), ("twice", "1"), ("twice", "2")] {
        update.insert_value(key, value).unwrap();
    }
    let error = update.finish().unwrap_err();
    assert!(matches!(error, fks::Error::Conflict { first: 1, second: 3, .. }), "{error}");
    assert!(scratch.bytes() == before);

    for (rule, kept) in [(Duplicates::First, "1"), (Duplicates::Last, "2")] {
        let mut update = BuildOptions::new().duplicates(rule).update(&scratch.path).unwrap();
        ["1", "2"].iter().for_each(|value| update.insert_value(key(3), value).unwrap());
        assert_eq!(update.finish().unwrap().spliced, 1);
        assert_eq!(scratch.index().get(key(3)).unwrap().unwrap().value(), kept.as_bytes());
    }
}

#[test]
fn a_table_that_outgrows_its_buckets_is_placed_anew_beside_those_that_do_not() {
    let mut input = bare((0..40_000).map(key).chain((0..200).map(|it| format!("{it:04}"))));
    let scratch = Scratch::built(tight().reverse(true), &input);
    for round in 1..6 {
        let more = bare((0..150).map(|it| format!("{round}{it:03}")));
        let mut update = BuildOptions::new().update(&scratch.path).unwrap();
        more.iter().for_each(|(key, _)| update.insert(key).unwrap());
        assert_eq!(update.finish().unwrap().spliced, 1);
        input.extend(more);
    }
    assert_holds(&scratch.path, &expected(&input, 1));
}

#[test]
fn a_file_is_built_whole_once_its_offsets_could_be_narrower() {
    let input = pairs((0..43_720u16).map(|it| (it.to_le_bytes(), &b"ab"[usize::from(it % 2)..])));
    let scratch = Scratch::built(&tight(), &input);
    let mut update = BuildOptions::new().update(&scratch.path).unwrap();
    input[..100].iter().for_each(|(key, _)| update.delete(key).unwrap());
    assert!(update.finish().unwrap().rebuild_reason.unwrap().contains("unused"));
}

#[test]
fn a_file_does_not_keep_the_least_or_the_greatest_number_of_a_row_that_is_gone() {
    for layout in [Layout::Square, Layout::Tight] {
        for secret in [-0x1234_5678_9abc, 0x1234_5678_9abc] {
            let mut dice = Dice::new(1);
            let numbers = [secret].into_iter().chain((0..2000).map(|_| dice.below(1 << 20) as i64));
            let rows = keyed(numbers.map(|number| Value::Row(vec![Cell::Int(number)])));
            let scratch = built(with_schema("n:i64").layout(layout), &rows);
            let before = scratch.bytes().len();
            let mut update = BuildOptions::new().update(&scratch.path).unwrap();
            update.delete("key-0").unwrap();
            assert!(update.finish().unwrap().rebuild_reason.unwrap().contains("is gone"));
            assert!(scratch.bytes().len() < before);
        }
    }
}

/// Builds `old` and then inserts the keys of `new`. Checks the outcome, and says if it was spliced.
fn grows(old: &[Pair], new: &[Pair]) -> bool {
    let scratch = Scratch::built(&tight(), old);
    let mut update = BuildOptions::new().update(&scratch.path).unwrap();
    new.iter().for_each(|(key, value)| update.insert_value(key, value).unwrap());
    let report = update.finish().unwrap();
    assert_holds(&scratch.path, &expected(&[old, new].concat(), 1));
    report.spliced == 1
}

/// Short keys, and then keys of these lengths. Every value has four bytes.
fn with_long_keys(short: usize, lengths: &[usize]) -> Vec<Pair> {
    let long = lengths.iter().enumerate().map(|(number, &len)| format!("{number:.>len$}"));
    pairs((0..short).map(key).chain(long).zip((0u32..).map(u32::to_le_bytes)))
}

#[test]
fn new_keys_on_each_side_of_the_longest_that_a_slot_holds() {
    let input = with_long_keys(2000, &[300, 254, 255, 256, 257, 300]);
    assert!(grows(&input[..2001], &input[2001..]));
    assert!(!grows(&input[..2000], &input[2000..]), "the old file has no heap");
}

#[test]
fn a_file_is_built_whole_once_its_long_keys_need_wider_offsets() {
    let input = with_long_keys(2000, &[1000; 68]);
    assert!(!grows(&input[..2065], &input[2065..]));
}

#[test]
fn a_file_is_built_whole_once_a_value_needs_a_wider_length() {
    for (len, is_spliced) in [(255, true), (256, false)] {
        assert_eq!(grows(&valued(2000), &pairs([(key(2000), vec![b'v'; len])])), is_spliced);
    }
}

#[test]
fn deleting_a_long_key_keeps_the_others_of_its_length() {
    let input = with_long_keys(2000, &[300; 4]);
    let scratch = Scratch::built(&tight(), &input);
    let mut update = BuildOptions::new().update(&scratch.path).unwrap();
    update.delete(&input[2003].0).unwrap();
    assert_eq!(update.finish().unwrap().spliced, 1);
    assert_holds(&scratch.path, &expected(&input[..2003], 1));
}

#[test]
fn a_splice_without_ids_keeps_every_key_and_reports_a_limit_above_their_slots() {
    let input = Input::from_iter((0..2005).map(|it| (key(it).into_bytes(), Value::Nothing)));
    let scratch = built(tight().ids(false), &input[..2000].to_vec());
    let update = BuildOptions::new().update(&scratch.path).unwrap();
    let report = fill(update, &input[2000..].to_vec()).unwrap();
    assert_eq!(report.spliced, 1);
    let greatest = scratch.index().iter().map(|entry| entry.unwrap().id()).max().unwrap();
    assert!(greatest < report.stats.id_limit);
    assert_eq!(report.stats, scratch.index().stats());
    assert_contents(&scratch.path, &contents_of(&input, 1));
}

/// The two keys differ in length, so no bucket of a tight file has both.
#[test]
fn a_new_key_with_the_hash_of_an_old_one_brings_a_new_hash() {
    let old = bare((0..2000).map(key));
    let twin = key_with_hash(xxhash_rust::xxh3::xxh3_64_with_seed(&old[0].0, 0), 0);
    let scratch = Scratch::built(&tight(), &old);
    let mut update = BuildOptions::new().update(&scratch.path).unwrap();
    update.insert(&twin).unwrap();
    assert!(update.finish().unwrap().rebuild_reason.unwrap().contains("hash"));
    assert_holds(&scratch.path, &expected(&[old, bare([twin])].concat(), 1));
}

#[test]
fn a_splice_changes_each_column_of_vectors_in_its_own_place() {
    let (columns, dice) = (schema("a:u8[8] b:u8[2]"), &mut Dice::new(1));
    let mut row = || {
        let cell = |column: &Column| random_cell(column.column_type(), Spread::Wide, dice);
        Value::Row(columns.columns().iter().map(cell).collect())
    };
    for deletes in [false, true] {
        let mut input = keyed((0..2000).map(|_| row()));
        let scratch = built(tight().schema(columns.clone()), &input);
        let mut update = BuildOptions::new().update(&scratch.path).unwrap();
        if deletes {
            update.delete(input.pop().unwrap().0).unwrap();
        } else {
            input[1000].1 = row();
            input[1000].1.insert(&input[1000].0, &mut update).unwrap();
        }
        assert_eq!(update.finish().unwrap().spliced, 1);
        assert_contents(&scratch.path, &contents_of(&input, 1));
    }
}

#[test]
fn deleting_the_only_key_of_a_length_removes_its_table() {
    let input = with_long_keys(2000, &[5]);
    let scratch = Scratch::built(&tight(), &input);
    let mut update = BuildOptions::new().update(&scratch.path).unwrap();
    update.delete(&input[2000].0).unwrap();
    assert_eq!(update.finish().unwrap().spliced, 1);
    assert_holds(&scratch.path, &expected(&input[..2000], 1));
    assert_eq!(scratch.spec().tight().unwrap().tables.len(), 1);
}
