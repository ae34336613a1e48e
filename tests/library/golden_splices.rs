//! The golden files that were spliced stay readable, and a splice writes their bytes on any machine.

use std::fs;

use fks::{BuildOptions, Cell, Element, Layout, Vector};

use crate::forge::Forgery;
use crate::spec_reader::SpecIndex;
use crate::support::{Scratch, golden};
use crate::tables::{Value, assert_contents, built, contents_of, fill, keyed, open, with_schema};

const FILES: [(&str, Layout); 2] =
    [("encoded/spliced/square.idx", Layout::Square), ("encoded/spliced/tight.idx", Layout::Tight)];

fn row(number: usize, land: &'static str) -> Value {
    let vector = Vector::from_bytes(Element::U8, vec![number as u8; 4].leak()).unwrap();
    let note = format!("note {number}").repeat(1 + number % 3);
    Value::Row(vec![Cell::Int(number as i64 % 50), land.into(), note.into(), vector.into()])
}

#[test]
fn a_splice_gives_the_golden_bytes_which_both_readers_read() {
    for (name, layout) in FILES {
        let mut input = keyed((0..202).map(|it| row(it, ["Peru", "Italy", "Poland"][it % 3])));
        let mut options = with_schema("n:i64 land:text note:text v:u8[4]");
        let scratch = built(options.layout(layout).reverse(true), &input[..200].to_vec());
        input[7].1 = row(8, "Korea");
        let mut update = BuildOptions::new().update(&scratch.path).unwrap();
        update.delete("key-9").unwrap();
        let changes = [7, 200, 201].map(|it| input[it].clone());
        assert_eq!(fill(update, &changes.into()).unwrap().spliced, 1);
        assert!(scratch.bytes() == fs::read(golden(name)).unwrap(), "{name}");

        let mut contents = contents_of(&input, 1);
        contents.remove(&b"key-9"[..]);
        assert_contents(&golden(name), &contents);
        let spec = SpecIndex::open(golden(name));
        let wear = spec.section("wear").unwrap().start;
        let word = |at: usize| spec.at(wear + 8 * at, 8) as i32;
        assert_eq!(word(0), 4, "changes");
        if layout == Layout::Tight {
            assert_eq!([2, 3, 4].map(word), [-1, 0, 2], "the growth of each table");
        }
    }
}

#[test]
fn damage_to_the_record_of_wear_is_rejected_and_is_survived_behind_repaired_checksums() {
    for (name, _) in FILES {
        let start = SpecIndex::open(golden(name)).section("wear").unwrap().start;
        for (at, byte) in (start..start + 40).flat_map(|at| [(at, 0x7f), (at, 0x80)]) {
            let changed = Forgery(fs::read(golden(name)).unwrap()).set((at, 1), byte);
            assert!(open(&Scratch::holding(&changed.0).path).verify().is_err());
            let scratch = Scratch::holding(&changed.sealed());
            let mut update = BuildOptions::new().update(&scratch.path).unwrap();
            update.delete("key-10").unwrap();
            assert_eq!(update.finish().unwrap().keys, 200);
            open(&scratch.path).verify().unwrap();
        }
    }
}
