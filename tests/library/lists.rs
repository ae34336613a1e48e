//! `Duplicates::All` keeps every value of a key, in the order of the input.

use fks::{BuildOptions, Cell, Duplicates, Layout, ReadableIndex};

use crate::support::{Dice, MINIMUM_MEMORY, Scratch, numbered};
use crate::tables::{Input, Value, assert_contents, built, contents_of, fill, open, random_rows};
use crate::tables::{schema, sentence};

fn keeping_all() -> BuildOptions {
    BuildOptions::new().duplicates(Duplicates::All).clone()
}

#[test]
fn bytes_and_rows_are_kept_in_order_in_both_layouts_and_shards() {
    for seed in 0..12 {
        let (dice, mut options) = (&mut Dice::new(seed), keeping_all());
        let columns = schema("n:i32 name:text v:f32[3]");
        let mut bytes = |i| {
            let words = if i % 100 == 0 { 5000 } else { dice.below(9) };
            Value::Bytes(sentence(dice, words).into_bytes())
        };
        let values: Vec<Value> = match seed % 2 {
            0 => (0..400).map(&mut bytes).collect(),
            _ => random_rows(&columns, 400, dice).into_iter().map(Value::Row).collect(),
        };
        (seed % 2 == 1).then(|| options.schema(columns));
        let keys = dice.pick(&[1, 30, 5000]);
        let input: Input =
            values.into_iter().map(|it| (dice.below(keys).to_string().into(), it)).collect();
        let shards = dice.pick(&[1, 4]);
        options.layout(Layout::ALL[seed as usize % 3]).compress(seed % 4 < 2).shards(shards);
        let scratch = Scratch::new();
        let report = fill(options.create(&scratch.path).unwrap(), &input).unwrap();
        assert!(report.duplicates == 0 && report.stats.has_lists);
        assert_contents(&scratch.path, &contents_of(&input, shards));
    }
}

#[test]
fn a_million_values_of_one_key_fit_the_least_budget() {
    let build = |options: &BuildOptions| {
        let scratch = Scratch::new();
        let mut builder = options.create(&scratch.path).unwrap();
        for i in 0..1_000_000u32 {
            builder.insert_value("crowded", i.to_le_bytes()).unwrap();
            if i % 10 == 0 {
                builder.insert_value((i % 300_000).to_string(), i.to_string()).unwrap();
            }
        }
        builder.finish().unwrap();
        scratch
    };
    let scratch = build(keeping_all().memory(MINIMUM_MEMORY));
    assert!(scratch.bytes() == build(keeping_all().threads(1)).bytes());
    let index = open(&scratch.path);
    let values = |key| index.get(key).unwrap().unwrap().values().map(|one| one.unwrap().value());
    assert!(
        values("crowded").eq((0..1_000_000u32).map(u32::to_le_bytes).collect::<Vec<_>>().iter())
    );
    assert!(values("70").eq([&b"70"[..], b"300070", b"600070", b"900070"]));
}

#[test]
fn the_first_value_stands_for_a_list() {
    let input = |values: [Value; 2]| values.map(|value| (b"k".to_vec(), value)).to_vec();
    let scratch =
        built(&keeping_all(), &input([b"one", b"two"].map(|it| Value::Bytes(it.to_vec()))));
    assert_eq!(
        open(&scratch.path).get("k").unwrap().unwrap().read(&mut Vec::new()).unwrap(),
        b"one"
    );

    let rows = input([5, 3].map(|number| Value::Row(vec![number.into()])));
    let scratch = built(keeping_all().schema(schema("n:i8")), &rows);
    let index = open(&scratch.path);
    let (entry, reader) = (index.get("k").unwrap().unwrap(), index.column::<i64>("n").unwrap());
    assert_eq!((entry.cell(0).unwrap(), reader.get(entry).unwrap()), (Cell::Int(5), Some(5)));
    assert!(entry.values().map(|one| reader.get(one.unwrap()).unwrap()).eq([Some(5), Some(3)]));
}

#[test]
fn a_key_without_a_value_adds_nothing_to_its_list() {
    let twice = [numbered(9), numbered(9)].concat();
    assert!(
        Scratch::built(&keeping_all(), &twice).bytes()
            == Scratch::built(&BuildOptions::new(), &twice).bytes()
    );

    let input = [("a", Value::Nothing), ("b", Value::Bytes(vec![])), ("b", Value::Nothing)];
    let scratch = built(&keeping_all(), &input.map(|(key, value)| (key.into(), value)).to_vec());
    let index = open(&scratch.path);
    assert_eq!(["a", "b"].map(|key| index.get(key).unwrap().unwrap().values().count()), [0, 1]);
}
