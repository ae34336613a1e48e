//! Cells, rows, lists and values as text and as JSON, in forms that `fks-build` reads back.

use crate::float::nearest_f16;
use crate::problem::{Outcome, problem};
use crate::scalars::print;
use crate::{Cell, Column, ColumnType, Entry, KeyBuffer, KeyType, Result};
use crate::{Items, ShardedIndex, Vector};

/// A column of an index, ready to have its cells printed.
#[derive(Clone)]
pub(crate) struct PrintedColumn {
    /// Its position in the index's rows.
    pub(crate) position: usize,
    column: Column,
}

impl PrintedColumn {
    fn new((position, column): (usize, &Column)) -> Self {
        Self { position, column: column.clone() }
    }

    pub(crate) fn name(&self) -> &str {
        self.column.name()
    }

    /// Appends a cell with no quotes or escapes. Null appends nothing.
    #[inline(always)]
    pub(crate) fn text(&self, out: &mut Vec<u8>, cell: &Cell<'_>) {
        match self.uuid_in(cell) {
            Some(uuid) => out.extend_from_slice(KeyType::Uuid.print(uuid, &mut KeyBuffer::new())),
            None => text_of_type(out, cell, self.column.column_type()),
        }
    }

    /// Appends an entry's cell if it is one of the numbers that are quick to print, and returns whether
    /// it was. Their text is JSON too.
    #[inline(always)]
    pub(crate) fn number(&self, out: &mut Vec<u8>, entry: &Entry<'_>) -> bool {
        use ColumnType::{F64, I8, I16, I32, I64, U8, U16, U32, U64};
        let Some(word) = entry.field(self.position).and_then(|(field, row)| field.word(row)) else {
            return false;
        };
        match self.column.column_type() {
            I8 | I16 | I32 | I64 => print::integer(out, word as i64),
            U8 | U16 | U32 | U64 => print::integer(out, word),
            F64 if f64::from_bits(word).is_finite() => print::double(out, f64::from_bits(word)),
            _ => return false,
        }
        true
    }

    /// Appends a cell as a JSON value.
    #[inline]
    pub(crate) fn json(&self, out: &mut Vec<u8>, cell: &Cell<'_>) {
        if self.uuid_in(cell).is_none() {
            return json_of_type(out, cell, self.column.column_type());
        }
        out.push(b'"');
        self.text(out, cell);
        out.push(b'"');
    }

    #[inline(always)]
    fn uuid_in<'a>(&self, cell: &'a Cell<'_>) -> Option<&'a [u8]> {
        let Cell::Bytes(bytes) = cell else { return None };
        (self.column.holds_uuids() && bytes.len() == 16).then_some(bytes)
    }
}

#[inline(always)]
fn text_of_type(out: &mut Vec<u8>, cell: &Cell<'_>, column_type: &ColumnType) {
    match (cell, column_type) {
        (Cell::Null, _) => {}
        (Cell::Bool(truth), _) => out.extend_from_slice(if *truth { b"true" } else { b"false" }),
        (Cell::Int(number), _) => print::integer(out, *number),
        (Cell::UInt(number), _) => print::integer(out, *number),
        (Cell::Float(number), ColumnType::F16) => {
            print::float(out, print::shortest_f16(nearest_f16(*number)));
        }
        (Cell::Float(number), ColumnType::F32) => print::float(out, *number as f32),
        (Cell::Float(number), _) => print::double(out, *number),
        (Cell::Decimal(digits), ColumnType::Decimal { scale, .. }) => {
            print::decimal(out, *digits, *scale);
        }
        (Cell::Decimal(digits), _) => print::integer(out, *digits),
        (Cell::Text(text), _) => out.extend_from_slice(text.as_bytes()),
        (Cell::Bytes(bytes), _) => hex(out, b"\\x", bytes),
        (Cell::Date(days), _) => print::date(out, (*days).into()),
        (Cell::Timestamp(count), ColumnType::Timestamp { unit, zone }) => {
            print::timestamp(out, *count, *unit, zone.is_some());
        }
        (Cell::Time(count), ColumnType::Time(unit)) => {
            print::time(out, count.unsigned_abs(), *unit)
        }
        (Cell::Duration(count), ColumnType::Duration(unit)) => print::duration(out, *count, *unit),
        (Cell::Timestamp(count) | Cell::Time(count) | Cell::Duration(count), _) => {
            print::integer(out, *count)
        }
        (Cell::Vector(elements), _) => vector(out, *elements),
        (Cell::List(members) | Cell::Struct(members) | Cell::Map(members), _) => {
            nested(out, members, column_type)
        }
    }
}

#[inline]
fn json_of_type(out: &mut Vec<u8>, cell: &Cell<'_>, column_type: &ColumnType) {
    let is_string = match cell {
        Cell::Null => return out.extend_from_slice(b"null"),
        Cell::Text(text) => return json_string(out, text),
        Cell::Float(number) => !number.is_finite(),
        Cell::Bytes(_) | Cell::Date(_) | Cell::Timestamp(_) | Cell::Time(_) | Cell::Duration(_) => {
            true
        }
        _ => false,
    };
    if !is_string {
        return text_of_type(out, cell, column_type);
    }
    out.extend_from_slice(if matches!(cell, Cell::Bytes(_)) { b"\"\\" } else { b"\"" });
    text_of_type(out, cell, column_type);
    out.push(b'"');
}

pub(crate) fn json_string(out: &mut Vec<u8>, text: &str) {
    // Neither a string nor a Vec can make this fail.
    let _ = serde_json::to_writer(out, text);
}

/// The bytes as text, if a JSON string can carry them. Escapes take six bytes each, which would
/// carry a very large value past what can be read back.
pub(crate) fn json_text(bytes: &[u8]) -> Option<&str> {
    str::from_utf8(bytes).ok().filter(|_| bytes.len() < 1 << 28)
}

/// Appends `"name":"text"`, or `"name_hex":"digits"` for bytes that JSON cannot hold.
pub(crate) fn json_field(out: &mut Vec<u8>, name: &str, bytes: &[u8]) {
    out.push(b'"');
    out.extend_from_slice(name.as_bytes());
    match json_text(bytes) {
        Some(text) => {
            out.extend_from_slice(b"\":");
            json_string(out, text);
        }
        None => {
            hex(out, b"_hex\":\"", bytes);
            out.push(b'"');
        }
    }
}

/// Appends the object for one query. For a longest match, `matched` is the type of the key to show.
pub(crate) fn json_answer(
    out: &mut Vec<u8>,
    query: &[u8],
    entry: Option<Entry<'_>>,
    matched: Option<KeyType>,
    values: Option<&mut ValuePrinter>,
) -> Result<()> {
    out.push(b'{');
    json_field(out, "key", query);
    if let Some((entry, key_type)) = entry.zip(matched) {
        out.push(b',');
        json_field(out, "match", key_type.print(entry.key(), &mut KeyBuffer::new()));
    }
    out.extend_from_slice(b",\"id\":");
    match entry {
        Some(entry) => print::integer(out, entry.id()),
        None => out.extend_from_slice(b"null"),
    }
    if let Some((entry, values)) = entry.zip(values) {
        values.json(out, entry)?;
    }
    out.push(b'}');
    Ok(())
}

pub(crate) fn hex(out: &mut Vec<u8>, prefix: &[u8], bytes: &[u8]) {
    out.extend_from_slice(prefix);
    out.extend_from_slice(KeyType::Hex.print(bytes, &mut KeyBuffer::new()));
}

#[inline(never)]
fn vector(out: &mut Vec<u8>, elements: Vector<'_>) {
    for (number, cell) in elements.cells().enumerate() {
        out.push(if number == 0 { b'[' } else { b',' });
        json_of_type(out, &cell, elements.element().column_type());
    }
    out.push(b']');
}

/// Appends JSON. A map is an object, unless its keys are nested: then it is an array of pairs.
#[inline(never)]
fn nested(out: &mut Vec<u8>, members: &Items<'_>, of: &ColumnType) {
    let has_pairs = matches!(of, ColumnType::Map { key, .. } if key.is_nested());
    let is_array = has_pairs || matches!(of, ColumnType::List(_));
    out.push(if is_array { b'[' } else { b'{' });
    for (at, cell) in members.iter().enumerate() {
        let (own, is_even) = (of.member(at).unwrap_or(of), at.is_multiple_of(2));
        match of {
            ColumnType::Map { .. } if !is_even => out.push(if has_pairs { b',' } else { b':' }),
            _ => out.extend((at > 0).then_some(b',')),
        }
        match of {
            ColumnType::Struct(fields) => {
                json_string(out, fields.get(at).map_or("", |(name, _)| name));
                out.push(b':');
                json_of_type(out, &cell, own);
            }
            ColumnType::Map { .. } if has_pairs => {
                out.extend(is_even.then_some(b'['));
                json_of_type(out, &cell, own);
                out.extend((!is_even).then_some(b']'));
            }
            ColumnType::Map { .. } if is_even => {
                let start = out.len();
                json_of_type(out, &cell, own);
                // A name is a string, even if it stands for a number.
                if out[start] != b'"' {
                    quote(out, start);
                }
            }
            _ => json_of_type(out, &cell, own),
        }
    }
    out.push(if is_array { b']' } else { b'}' });
}

/// The two kinds of table that fks writes of its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Table {
    Csv,
    Tsv,
}

impl Table {
    pub(crate) fn delimiter(self) -> u8 {
        if self == Self::Csv { b',' } else { b'\t' }
    }

    /// Appends bytes as one cell, in quotes if they would not be read back otherwise.
    pub(crate) fn put(self, out: &mut Vec<u8>, bytes: &[u8], always_quoted: bool) {
        let start = out.len();
        out.extend_from_slice(bytes);
        self.protect(out, start, always_quoted);
    }

    /// Makes one cell of the bytes from `start` on.
    fn protect(self, out: &mut Vec<u8>, start: usize, always_quoted: bool) {
        let cell = &out[start..];
        let needs_quotes = match self {
            Self::Tsv => {
                cell.starts_with(b"\"") || memchr::memchr3(b'\t', b'\n', b'\r', cell).is_some()
            }
            // A reader that guesses the dialect could take a first space for padding, and any of
            // these for the delimiter.
            Self::Csv => {
                cell.starts_with(b" ") || cell.iter().any(|byte| b",;|\t\"\n\r".contains(byte))
            }
        };
        if always_quoted || needs_quotes {
            quote(out, start);
        }
    }
}

/// Puts the bytes from `start` on in quotes, and doubles the quotes among them.
pub(crate) fn quote(out: &mut Vec<u8>, start: usize) {
    for piece in out.split_off(start).split(|&byte| byte == b'"') {
        out.push(b'"');
        out.extend_from_slice(piece);
        out.push(b'"');
    }
}

/// Prints the values of an index, whether they are bytes, compressed, rows, or lists of those.
#[derive(Clone)]
pub(crate) struct ValuePrinter {
    /// The columns to print. Empty if the values are bytes.
    columns: Vec<PrintedColumn>,
    is_single: bool,
    has_values: bool,
    has_lists: bool,
    buffer: Vec<u8>,
}

impl ValuePrinter {
    pub(crate) fn new(index: &ShardedIndex) -> Self {
        let schema = index.schema();
        let columns = schema.iter().flat_map(|it| it.columns()).enumerate();
        Self {
            columns: columns.map(PrintedColumn::new).collect(),
            is_single: schema.is_some_and(|schema| schema.is_single()),
            has_values: index.has_values() || schema.is_some(),
            has_lists: index.stats().has_lists,
            buffer: Vec::new(),
        }
    }

    /// Prints only the columns with these names, in this order, or all if none is named.
    pub(crate) fn of_columns(index: &ShardedIndex, names: &[String]) -> Outcome<Self> {
        let mut printer = Self::new(index);
        if names.is_empty() {
            return Ok(printer);
        }
        let schema = (index.schema())
            .ok_or_else(|| problem!(Options => "this index has no columns; leave out {column}"))?;
        printer.columns.clear();
        for name in names {
            let position = schema.position(name)?;
            if printer.columns.iter().all(|chosen| chosen.position != position) {
                printer.columns.push(PrintedColumn::new((position, &schema.columns()[position])));
            }
        }
        Ok(printer)
    }

    /// Prints JSON as for an index of lists, whatever the index is.
    pub(crate) fn always_lists(self, always: bool) -> Self {
        Self { has_lists: self.has_lists || always, ..self }
    }

    pub(crate) fn has_values(&self) -> bool {
        self.has_values
    }

    pub(crate) fn columns(&self) -> &[PrintedColumn] {
        &self.columns
    }

    /// Appends the entry's value, or the first of several: bytes or one cell as they are, and
    /// several cells as a row of TSV.
    #[inline]
    pub(crate) fn text(&mut self, out: &mut Vec<u8>, entry: Entry<'_>) -> Result<()> {
        match &self.columns[..] {
            [] => out.extend_from_slice(entry.read(&mut self.buffer)?),
            [column] if column.number(out, &entry) => {}
            [column] => column.text(out, &entry.cell(column.position)?),
            _ => self.row(out, entry, Table::Tsv)?,
        }
        Ok(())
    }

    /// Appends the entry's value, or the first of several, as cells of a table. Null is an empty
    /// cell, and empty text is `""`.
    pub(crate) fn row(&mut self, out: &mut Vec<u8>, entry: Entry<'_>, table: Table) -> Result<()> {
        if self.columns.is_empty() {
            table.put(out, entry.read(&mut self.buffer)?, false);
        }
        for (number, column) in self.columns.iter().enumerate() {
            out.extend((number > 0).then_some(table.delimiter()));
            if column.number(out, &entry) {
                continue;
            }
            let (cell, start) = (entry.cell(column.position)?, out.len());
            column.text(out, &cell);
            let is_empty_text = out.len() == start && cell != Cell::Null;
            table.protect(out, start, is_empty_text);
        }
        Ok(())
    }

    /// Appends a comma and `"value":...` or `"values":[...]`, or nothing if the index has no values.
    /// The name ends in `_hex` if any of the bytes are not text.
    pub(crate) fn json(&mut self, out: &mut Vec<u8>, entry: Entry<'_>) -> Result<()> {
        match (self.has_values, self.has_lists, self.columns.is_empty()) {
            (false, ..) => {}
            (_, false, true) => {
                out.push(b',');
                json_field(out, "value", entry.read(&mut self.buffer)?);
            }
            (_, false, false) => {
                out.extend_from_slice(b",\"value\":");
                self.json_row(out, entry)?;
            }
            (_, true, _) => {
                let start = out.len();
                out.extend_from_slice(b",\"values\":");
                if !self.json_list(out, entry, false)? {
                    out.truncate(start);
                    out.extend_from_slice(b",\"values_hex\":");
                    self.json_list(out, entry, true)?;
                }
            }
        }
        Ok(())
    }

    /// Says whether it could: without `in_hex`, it stops at bytes that are not text.
    fn json_list(&mut self, out: &mut Vec<u8>, entry: Entry<'_>, in_hex: bool) -> Result<bool> {
        out.push(b'[');
        for (number, one) in entry.values().enumerate() {
            out.extend((number > 0).then_some(b','));
            if !self.columns.is_empty() {
                self.json_row(out, one?)?;
            } else if in_hex {
                hex(out, b"\"", one?.read(&mut self.buffer)?);
                out.push(b'"');
            } else if let Some(text) = json_text(one?.read(&mut self.buffer)?) {
                json_string(out, text);
            } else {
                return Ok(false);
            }
        }
        out.push(b']');
        Ok(true)
    }

    fn json_row(&self, out: &mut Vec<u8>, entry: Entry<'_>) -> Result<()> {
        for (number, column) in self.columns.iter().enumerate() {
            if !self.is_single {
                out.push(if number == 0 { b'{' } else { b',' });
                json_string(out, column.name());
                out.push(b':');
            }
            column.json(out, &entry.cell(column.position)?);
        }
        out.extend((!self.is_single).then_some(b'}'));
        Ok(())
    }
}
