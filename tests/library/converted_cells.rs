//! A cell of another type than its column's is converted if that loses nothing, and else refused.

use fks::{Cell, Error, Vector};

use crate::support::Scratch;
use crate::tables::{Value, assert_contents, contents_of, items, keyed, with_schema};

#[track_caller]
fn assert_stored(column_type: &str, given: Cell<'static>, stored: Cell<'static>) {
    let scratch = Scratch::new();
    let mut builder = with_schema(&format!("v:{column_type}")).create(&scratch.path).unwrap();
    let wanted = keyed([Value::Row(vec![stored])]);
    builder.insert_row(&wanted[0].0, &[given]).unwrap();
    builder.finish().unwrap();
    assert_contents(&scratch.path, &contents_of(&wanted, 1));
}

#[track_caller]
fn assert_refused(column_type: &str, given: Cell<'_>) {
    let scratch = Scratch::new();
    let mut builder = with_schema(&format!("v:{column_type}")).create(&scratch.path).unwrap();
    let outcome = builder.insert_row("k", &[given]);
    assert!(matches!(outcome, Err(Error::InvalidCell { .. })), "{outcome:?}");
}

fn list<const N: usize>(cells: [Cell<'static>; N]) -> Cell<'static> {
    Cell::List(items(cells))
}

#[test]
fn a_float_is_an_integer_only_if_it_cannot_have_been_rounded() {
    assert_stored("i64", Cell::Float(9_007_199_254_740_991.0), Cell::Int((1 << 53) - 1));
    assert_refused("i64", Cell::Float(9_007_199_254_740_992.0));
    assert_stored("decimal(38,-3)", Cell::Float(1e38), Cell::Decimal(10i128.pow(35)));
}

#[test]
fn a_float_that_is_not_finite_is_no_text() {
    assert_refused("text", Cell::Float(f64::NAN));
    assert_refused("text", Cell::Float(f64::INFINITY));
}

#[test]
fn one_and_zero_are_booleans_in_any_spelling() {
    assert_stored("bool", "1.0".into(), Cell::Bool(true));
    assert_stored("bool", "0.0".into(), Cell::Bool(false));
}

#[test]
fn text_is_rounded_once_to_the_nearest_f32() {
    // It lies just above the middle between two, and its nearest f64 lies exactly there.
    let above_one = Cell::Float((1.0 + f32::EPSILON).into());
    assert_stored("f32", "1.00000005960464477539062500001".into(), above_one);
}

#[test]
fn a_date_is_a_midnight_without_a_zone() {
    assert_stored("date", "1970-01-11 00:00:00".into(), Cell::Date(10));
    assert_stored("timestamp(s)", Cell::Date(10), Cell::Timestamp(864_000));
    assert_refused("timestamp(s,Europe/Warsaw)", Cell::Date(10));
}

#[test]
fn lists_and_vectors_stand_for_each_other() {
    let vector = || Cell::Vector(Vector::I32(&[1, 2]));
    let pair = || [Cell::Int(1), Cell::Int(2)];
    assert_stored("list(i64)", vector(), list(pair()));
    assert_stored("i32[2]", list(pair()), vector());
    assert_refused("i32[2]", Cell::Map(items(pair())));
}

#[test]
fn a_list_of_pairs_is_a_map() {
    let pairs = list([list(["a".into(), Cell::Int(1)]), list(["b".into(), Cell::Int(2)])]);
    let map = Cell::Map(items(["a".into(), Cell::Int(1), "b".into(), Cell::Int(2)]));
    assert_stored("map(text,i64)", pairs, map);
}

#[test]
fn the_keys_of_a_map_name_the_fields_of_a_struct() {
    let column_type = "struct(a:i64,b:i64)";
    let swapped = Cell::Map(items(["b".into(), Cell::Int(2), "a".into(), Cell::Int(1)]));
    assert_stored(column_type, swapped, Cell::Struct(items([Cell::Int(1), Cell::Int(2)])));
    assert_refused(column_type, Cell::Map(items([Cell::Int(1), Cell::Int(2)])));
}
