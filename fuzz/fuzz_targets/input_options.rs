//! The way of reading an input that five bytes choose.

use fks::KeyType;
use fks::internal::ingest::{ColumnChoice, ColumnRef, Delimiter, Format, ReadOptions, Reading};
use fks::internal::ingest::{Request, ValueColumns, encoding};

const DELIMITERS: &[&str] = &[",", ";", "\t", "|", " ", ":", "whitespace", "::", "\\", "§", " | "];
const ENCODINGS: &[&str] = &["utf-8", "utf-16le", "utf-16be", "latin1", "shift_jis", "iso-2022-jp"];
const COLUMNS: &[&str] = &["1", "2", "3", "key", "value", "a b"];
const TYPES: &[&str] =
    &["i8", "u64", "f16", "bool", "decimal(9,2)", "bytes", "date", "timestamp(ns,UTC)", "f32[2]"];
const NESTED_TYPES: &[&str] = &[
    "list(i8)",
    "struct(a:text,b:list(f32))",
    "map(u8,time(ms))",
    "duration(us)",
    "list(list(bytes))",
    "i32[2]",
];

fn pick<T: Copy>(choices: &[T], choice: u8) -> Option<T> {
    choices.get(usize::from(choice).checked_sub(1)?).copied()
}

/// Bit 3 of the first byte reads as a build does, with no hurry to answer the first line, and the
/// bits below it ask for typed columns.
pub fn reading([kind, columns, switches, text, more]: [u8; 5]) -> Reading {
    // The format comes from the option or from the file's extension.
    let format = pick(Format::ALL, more & 15);
    let by_extension = more & 64 != 0 && format != Some(Format::Files);
    let on = |bit: u8| switches >> bit & 1 != 0;
    let options = ReadOptions {
        format: format.filter(|_| !by_extension),
        header: on(0),
        is_header_stated: on(0),
        no_header: on(1) && !on(0),
        delimiter: pick(DELIMITERS, text & 15).and_then(|text| Delimiter::parse(text).ok()),
        quotes: more & 16 != 0 && !on(2),
        escapes: more & 32 != 0,
        no_quotes: on(2),
        ragged: on(3),
        encoding: pick(ENCODINGS, text >> 4).and_then(|name| encoding(name).ok()),
        comment: on(4).then(|| "#".into()),
        raw: on(5),
        is_raw_stated: on(5) && more & 128 != 0,
        null_texts: Vec::from_iter((on(4) && more & 128 != 0).then(|| "NA".into())),
        null: on(6),
        heeds_mark: false,
        skip_invalid: (kind & 4 != 0 && on(3) == on(4)).then_some(100.0),
    };
    let column = |choice| ColumnRef::parse(pick(COLUMNS, choice)?).ok();
    let types = if more & 128 != 0 && on(3) { NESTED_TYPES } else { TYPES };
    let column_type = pick(types, columns >> 7 | columns >> 2 & 2 | kind >> 4 & 12);
    let typed = |name: &str| column_type.map_or(name.into(), |it| format!("{name}:{it}"));
    let choice = pick(COLUMNS, columns >> 4 & 7).and_then(|name| typed(name).parse().ok());
    let choices: Vec<ColumnChoice> = Vec::from_iter(choice);
    let values = match kind & 3 {
        1 => ValueColumns::All(choices),
        2 => ValueColumns::Chosen(choices),
        _ => column(columns >> 4 & 7).map_or(ValueColumns::Usual, ValueColumns::One),
    };
    Reading {
        options,
        request: Request { key: column(columns & 7), values, ..Request::default() },
        extension: format,
        key_type: KeyType::ALL[usize::from(kind >> 4 & 7)],
        // Only an unhurried reader sees enough of a line to know changes by it.
        is_update: kind & 15 == 15,
        is_unhurried: kind & 8 != 0,
        is_eager: on(7),
    }
}
