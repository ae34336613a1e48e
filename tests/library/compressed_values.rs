//! Each value is compressed by itself, and comes back as it was.

use fks::{BuildOptions, ErrorKind, Layout, OpenOptions};

use crate::forge::Forgery;
use crate::spec_reader::number;
use crate::support::{Dice, MINIMUM_MEMORY, Scratch, assert_fails, numbered};
use crate::tables::{Input, Value, assert_contents, built, contents_of, keyed, open, sentence};

fn compressing() -> BuildOptions {
    BuildOptions::new().compress(true).clone()
}

/// Records that share much with each other and little within themselves.
fn records(count: usize) -> Input {
    let dice = &mut Dice::new(3);
    keyed((0..count).map(|i| {
        let (size, about) = (dice.word() % 100_000, sentence(dice, 3));
        let record = format!("Package: p{i}\nInstalled-Size: {size}\nArchitecture: amd64\nPriority: optional\nDescription: {about}\n");
        Value::Bytes(record.into_bytes())
    }))
}

#[test]
fn values_of_every_size_come_back_in_both_layouts_and_shards() {
    let dice = &mut Dice::new(0);
    let noise = Vec::from_iter((0..40_000).map(|_| dice.word() as u8));
    let odd = [vec![], vec![0xff], vec![0; 3 << 20], noise, sentence(dice, 60_000).into_bytes()];
    let mut input = records(500);
    input.extend((0..).map(|i: u8| vec![i]).zip(odd.map(Value::Bytes)));
    input.push((b"bare".to_vec(), Value::Nothing));
    for (layout, shards) in [(Layout::Square, 1), (Layout::Tight, 1), (Layout::Auto, 3)] {
        let scratch = built(compressing().layout(layout).shards(shards), &input);
        assert_contents(&scratch.path, &contents_of(&input, shards));
        assert!(open(&scratch.path).stats().compressed);
    }
}

#[test]
fn the_dictionary_makes_short_values_shrink() {
    let input = records(3000);
    let [plain, small] = [false, true].map(|it| built(BuildOptions::new().compress(it), &input));
    assert!(2 * small.bytes().len() < plain.bytes().len());
    assert!(number(&small.bytes(), small.spec().section("zstd").unwrap().start, 4) > 1000);
}

#[test]
fn a_value_that_does_not_shrink_is_stored_as_it_is() {
    let scratch = built(&compressing(), &keyed([Value::Bytes(b"pear".to_vec())]));
    assert_eq!(scratch.spec().get(b"key-0").0.unwrap().value, b"\xffpear");
}

#[test]
fn keys_without_values_are_a_plain_index() {
    let [plain, asked] =
        [BuildOptions::new(), compressing()].map(|it| Scratch::built(&it, &numbered(50)));
    assert!(plain.bytes() == asked.bytes());
}

#[test]
fn the_bytes_depend_on_neither_threads_nor_memory() {
    let input = records(40_000);
    let alone = built(compressing().threads(1), &input);
    assert!(
        built(compressing().threads(4).memory(MINIMUM_MEMORY), &input).bytes() == alone.bytes()
    );
}

#[test]
fn a_forged_length_is_an_error_and_no_allocation() {
    let scratch =
        built(compressing().layout(Layout::Square), &keyed([Value::Bytes(vec![b'a'; 200_000])]));
    let (bytes, frame) = (scratch.bytes(), scratch.spec().get(b"key-0").0.unwrap().value);
    let start = bytes.windows(frame.len()).position(|window| window == frame).unwrap();
    let len = (start + 1, 4);
    assert_eq!(Forgery(bytes.clone()).get(len), 200_000);
    for forged in [0, 199_999, 200_001, 1 << 20, 1 << 30, u32::MAX.into()] {
        let file = Forgery(bytes.clone()).set(len, forged).sealed();
        let index = OpenOptions::new().encoded_values(true).open_bytes(file).unwrap();
        let mut buffer = Vec::new();
        let error = assert_fails(
            index.get("key-0").unwrap().unwrap().read(&mut buffer),
            "cannot be decoded",
        );
        assert_eq!(error.kind(), ErrorKind::Damaged);
        assert!(buffer.capacity() <= 256 << 10, "{forged}");
        assert_fails(index.verify(), "cannot be decoded");
    }
}
