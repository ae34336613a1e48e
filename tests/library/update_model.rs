//! Random rounds of updates, merges and diffs give the ids and values that a plain map does.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use fks::{BuildOptions, Change, Duplicates, Error, KeyType, Layout, PassOptions, ReadableIndex};

use crate::spec_reader::shard_of;
use crate::support::{Dice, MINIMUM_MEMORY, Scratch};
use crate::tables::{Contents, Input, Value, assert_contents, fill, open, random_rows, schema};
use crate::tables::{sentence, values_of};

const COLUMNS: &str = "n:i64 name:text v:u8[3]";

/// What all the indexes of one run have in common.
#[derive(Clone, Copy)]
struct Kind {
    key_type: KeyType,
    values: Values,
    keys: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Values {
    None,
    Bytes,
    Rows,
}

impl Kind {
    fn key(self, dice: &mut Dice) -> Vec<u8> {
        let number = dice.below(self.keys);
        match self.key_type {
            KeyType::U64 => (number as u64).to_le_bytes().to_vec(),
            _ => {
                number.to_string().repeat(if number == 7 { 20_000 } else { 1 + number % 3 }).into()
            }
        }
    }

    fn input(self, dice: &mut Dice) -> Input {
        let count = dice.pick(&[0, 1, 3, self.keys / 2]);
        let rows = random_rows(&schema(COLUMNS), count, dice);
        let pair = |row| {
            let words = dice.pick(&[0, 1, 1, 9]);
            let value = match self.values {
                Values::None => Value::Nothing,
                Values::Bytes => Value::Bytes(sentence(dice, words).into()),
                Values::Rows => Value::Row(row),
            };
            (self.key(dice), value)
        };
        rows.into_iter().map(pair).collect()
    }

    fn rule(self, dice: &mut Dice) -> Duplicates {
        // Lists of keys without values would be empty, which the model leaves out.
        let all = if self.values == Values::None { Duplicates::Last } else { Duplicates::All };
        dice.pick(&[Duplicates::First, Duplicates::Last, Duplicates::Error, Duplicates::Last, all])
    }

    /// A new index with options of its own.
    fn build(self, dice: &mut Dice) -> (Scratch, Model) {
        let (mut options, scratch) = (BuildOptions::new(), Scratch::new());
        let (layout, shards) = (dice.pick(Layout::ALL), dice.pick(&[None, None, Some(1), Some(4)]));
        options.key_type(self.key_type).layout(layout).seed(dice.word()).reverse(dice.below(3) > 0);
        options.ids(layout == Layout::Square || dice.below(6) > 0).compress(dice.below(4) == 0);
        shards.map(|shards| options.shards(shards));
        (self.values == Values::Rows).then(|| options.schema(schema(COLUMNS)));
        let rule = Some(self.rule(dice))
            .filter(|&it| it != Duplicates::Error)
            .unwrap_or(Duplicates::First);
        let input = self.input(dice);
        fill(options.duplicates(rule).create(&scratch.path).unwrap(), &input).unwrap();
        let mut model = Model { shards: shards.unwrap_or(1), ..Model::default() };
        model.apply(lists(&input), (rule, true), &BTreeSet::new()).unwrap();
        model.renumber();
        (scratch, model)
    }
}

fn lists(input: &Input) -> impl Iterator<Item = (Vec<u8>, Vec<String>)> {
    input.iter().map(|(key, value)| (key.clone(), vec![value.show()]))
}

#[derive(Clone, Default)]
struct Model {
    contents: Contents,
    id_limit: u64,
    shards: usize,
}

impl Model {
    /// Gives `None` for a conflict. If `replaces`, a key's first new value takes the old one's place.
    fn apply(
        &mut self,
        insertions: impl Iterator<Item = (Vec<u8>, Vec<String>)>,
        (rule, replaces): (Duplicates, bool),
        deleted: &BTreeSet<Vec<u8>>,
    ) -> Option<()> {
        let mut seen = BTreeSet::new();
        self.contents.retain(|key, _| !deleted.contains(key));
        for (key, values) in insertions.filter(|(key, _)| !deleted.contains(key)) {
            let is_first = seen.insert(key.clone());
            let Some((_, held)) = self.contents.get_mut(&key) else {
                self.contents.insert(key, (self.id_limit, values));
                self.id_limit += 1;
                continue;
            };
            match if replaces && is_first { Duplicates::Last } else { rule } {
                Duplicates::Last => *held = values,
                Duplicates::All => held.extend(values),
                Duplicates::Error if *held != values => return None,
                _ => {}
            }
        }
        Some(())
    }

    fn in_id_order(&self) -> Vec<(Vec<u8>, Vec<String>)> {
        let mut entries = Vec::from_iter(&self.contents);
        entries.sort_by_key(|(_, (id, _))| id);
        entries.into_iter().map(|(key, (_, values))| (key.clone(), values.clone())).collect()
    }

    fn renumber(&mut self) {
        let mut entries = self.in_id_order();
        entries.sort_by_key(|(key, _)| shard_of(key, self.shards));
        self.id_limit = entries.len() as u64;
        self.contents = (0..).zip(entries).map(|(id, (key, values))| (key, (id, values))).collect();
    }

    /// An index without ids has an order of its own.
    fn take_ids_from(&mut self, path: &Path) {
        let index = open(path);
        self.contents
            .iter_mut()
            .for_each(|(key, (id, _))| *id = index.get(key).unwrap().unwrap().id());
    }
}

/// Checks that the changes from one index to another are the least that lead there.
fn assert_diff((old, before): (&Path, &Model), (new, after): (&Path, &Model)) {
    let values = |model: &Model| -> BTreeMap<_, _> { model.in_id_order().into_iter().collect() };
    let (old, new, mut patched) = (open(old), open(new), values(before));
    let apply = |change: Change<'_>| {
        let read = |entry| values_of(entry, new.schema());
        match change {
            Change::Removed(entry) => assert_eq!(patched.remove(entry.key()), Some(read(entry)?)),
            Change::Added(entry) => {
                assert_eq!(patched.insert(entry.key().into(), read(entry)?), None)
            }
            Change::Changed { old, new } => {
                assert_ne!(read(old)?, read(new)?);
                assert_eq!(patched.insert(new.key().into(), read(new)?), Some(read(old)?));
            }
        }
        Ok::<(), Error>(())
    };
    old.diff(&new, &PassOptions::new(), apply).unwrap();
    assert!(patched == values(after));
}

fn run(seed: u64) {
    let dice = &mut Dice::new(seed);
    let kind = Kind {
        key_type: dice.pick(&[KeyType::Bytes, KeyType::U64]),
        values: dice.pick(&[Values::None, Values::Bytes, Values::Rows]),
        keys: dice.pick(&[12, 60, 600]),
    };
    let (mut scratch, mut model) = kind.build(dice);
    let first = open(&scratch.path).stats();
    for _ in 0..6 {
        let (mut options, mut next, rule) = (BuildOptions::new(), model.clone(), kind.rule(dice));
        let (renumber, elsewhere) = (dice.below(6) == 0, (dice.below(3) == 0).then(Scratch::new));
        options.duplicates(rule).renumber(renumber).memory(MINIMUM_MEMORY);
        let output = elsewhere.as_ref().map_or(&scratch.path, |it| &it.path);
        let (outcome, expected) = if dice.below(3) == 0 {
            let (other, mut theirs) = kind.build(dice);
            assert_diff((&scratch.path, &model), (&other.path, &theirs));
            theirs.take_ids_from(&other.path);
            let expected =
                next.apply(theirs.in_id_order().into_iter(), (rule, false), &BTreeSet::new());
            (options.merge(&[&scratch.path, &other.path], output), expected)
        } else {
            let (input, count) = (kind.input(dice), dice.pick(&[0, 1, kind.keys / 3]));
            let deleted: BTreeSet<_> = (0..count).map(|_| kind.key(dice)).collect();
            let mut update = options.update_to(&scratch.path, output).unwrap();
            deleted.iter().for_each(|key| update.delete(key).unwrap());
            (fill(update, &input), next.apply(lists(&input), (rule, true), &deleted))
        };
        let Ok(report) = outcome else {
            assert_eq!((outcome.unwrap_err().kind(), expected), (fks::ErrorKind::Conflict, None));
            assert_contents(&scratch.path, &model.contents);
            continue;
        };
        expected.unwrap();
        let lacking = |a: &Model, b: &Model| {
            a.contents.keys().filter(|it| !b.contents.contains_key(*it)).count() as u64
        };
        assert_eq!(
            (report.added, report.deleted),
            (lacking(&next, &model), lacking(&model, &next))
        );
        if renumber {
            next.renumber();
        }
        assert_contents(output, &next.contents);
        let stats = open(output).stats();
        assert_eq!(report.stats, stats);
        assert_eq!((stats.has_ids, stats.has_reverse), (first.has_ids, first.has_reverse));
        assert!(!stats.has_ids || stats.id_limit == next.id_limit);
        if let Some(elsewhere) = elsewhere {
            assert_contents(&scratch.path, &model.contents);
            assert_diff((&scratch.path, &model), (&elsewhere.path, &next));
            scratch = elsewhere;
        }
        model = next;
    }
}

#[test]
fn every_id_and_value_is_the_models_after_each_round() {
    for seed in 0..80 {
        eprintln!("seed {seed}");
        run(seed);
    }
}
