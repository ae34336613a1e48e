//! Cells from text, for columns whose types are known. Whatever `fks dump` prints is read back as
//! the same cell, and so are the other usual spellings.

use std::borrow::Cow;

use half::f16;
use zerocopy::{Immutable, IntoBytes};

use super::{packed, scalars, trim};
use crate::arrow::{holds_uuids, uuid_cell};
use crate::float::nearest_f16;
use crate::text::quoted;
use crate::{Cell, Column, ColumnType, Element, Error, KeyBuffer, KeyType, Result, Schema, Vector};

/// Turns packed rows into cells.
pub(super) struct Converter {
    schema: Schema,
    /// For each column, aligned room for a vector.
    rooms: Vec<Vec<u64>>,
    /// For each column, whether its bytes are UUIDs.
    has_uuids: Vec<bool>,
    /// Always empty; it keeps its allocation from one row to the next.
    spare: Vec<Cell<'static>>,
}

impl Converter {
    pub(super) fn new(schema: &Schema) -> Self {
        let rooms = vec![Vec::new(); schema.columns().len()];
        let has_uuids = schema.columns().iter().map(holds_uuids).collect();
        Self { schema: schema.clone(), rooms, has_uuids, spare: Vec::new() }
    }

    /// Gives `take` the cells of a row. Those that it lacks at its end are null.
    #[inline]
    pub(super) fn convert(
        &mut self,
        row: &[u8],
        take: impl FnOnce(&[Cell<'_>]) -> Result<()>,
    ) -> Result<()> {
        let (mut cells, mut texts) = (std::mem::take(&mut self.spare), packed::cells(row));
        let columns = self.schema.columns().iter().zip(&self.has_uuids);
        for ((column, &has_uuids), room) in columns.zip(&mut self.rooms) {
            cells.push(match texts.next().flatten() {
                Some(text) if has_uuids => uuid(text).ok_or_else(|| misfit(text, column))?,
                Some(text) => {
                    cell(text, column.column_type(), room).ok_or_else(|| misfit(text, column))?
                }
                None => Cell::Null,
            });
        }
        let outcome = take(&cells);
        cells.clear();
        self.spare = cells.into_iter().map(|_| Cell::Null).collect();
        outcome
    }
}

/// For a message: how a cell of a type is written, if people also write it in other ways.
pub(super) fn usual_form(column_type: &ColumnType) -> &'static str {
    match column_type {
        ColumnType::F16 | ColumnType::F32 | ColumnType::F64 | ColumnType::Decimal { .. } => {
            " (as in -1234.5, or empty for null)"
        }
        ColumnType::Date => " (as in 2024-02-29)",
        ColumnType::Timestamp { zone: None, .. } => " (as in 2024-02-29T12:30:00, with no offset)",
        ColumnType::Timestamp { .. } => {
            " (as in 2024-02-29T12:30:00Z or 2024-02-29T13:30:00+01:00)"
        }
        _ => "",
    }
}

#[cold]
fn misfit(text: &[u8], column: &Column) -> Error {
    let column_type = column.column_type();
    let found = match (column_type, scalars::elements(trim(text)).map(Iterator::count)) {
        (&ColumnType::Vector { len, .. }, Some(count)) if count != len as usize => {
            format!("an array of length {count}")
        }
        _ if holds_uuids(column) => format!("{}, which is no UUID", quoted(text)),
        _ => quoted(text),
    };
    Error::InvalidCell { column: column.name().into(), column_type: column_type.to_string(), found }
}

/// The builder checks that a number is within its column's range, and that text is UTF-8.
#[inline]
pub(super) fn cell<'a>(
    written: &'a [u8],
    column_type: &ColumnType,
    room: &'a mut Vec<u64>,
) -> Option<Cell<'a>> {
    let text = match column_type {
        ColumnType::Text => return Some(Cell::Bytes(written.into())),
        ColumnType::Bytes => return bytes(written).map(Cell::Bytes),
        _ => trim(written),
    };
    Some(match *column_type {
        _ if text.is_empty() => Cell::Null,
        ColumnType::Bool => Cell::Bool(scalars::boolean(text)?),
        ColumnType::F16 => Cell::Float(half(text)?.to_f64()),
        ColumnType::F32 => scalars::float::<f32>(text)?.into(),
        ColumnType::F64 => Cell::Float(scalars::float(text)?),
        ColumnType::Decimal { precision, scale } => {
            let fits = |digits: &i128| digits.unsigned_abs() < 10u128.pow(precision.into());
            Cell::Decimal(scalars::decimal(text, scale).filter(fits)?)
        }
        ColumnType::Date => Cell::Date(scalars::date(text)?),
        ColumnType::Timestamp { unit, ref zone } => {
            Cell::Timestamp(scalars::timestamp(text, unit, zone.as_deref())?)
        }
        ColumnType::Vector { element, len } => vector(text, element, len as usize, room)?.into(),
        _ => {
            let number = scalars::integer(text)?;
            i64::try_from(number).map(Cell::Int).or(u64::try_from(number).map(Cell::UInt)).ok()?
        }
    })
}

/// Hexadecimal digits after `\x`, or else the bytes as they stand.
fn bytes(written: &[u8]) -> Option<Cow<'_, [u8]>> {
    let Some(digits) = written.strip_prefix(b"\\x") else { return Some(written.into()) };
    KeyType::Hex.parse(digits, &mut KeyBuffer::new()).ok().map(|bytes| bytes.to_vec().into())
}

fn uuid(written: &[u8]) -> Option<Cell<'static>> {
    match trim(written) {
        [] => Some(Cell::Null),
        text => uuid_cell(&str::from_utf8(text.strip_prefix(b"\\x").unwrap_or(text)).ok()?.into()),
    }
}

fn half(text: &[u8]) -> Option<f16> {
    let number: f64 = scalars::float(text)?;
    Some(nearest_f16(number)).filter(|half| half.is_finite() == number.is_finite())
}

fn vector<'a>(
    text: &[u8],
    element: Element,
    len: usize,
    room: &'a mut Vec<u64>,
) -> Option<Vector<'a>> {
    room.resize((len * element.size()).div_ceil(8), 0);
    let out = &mut room.as_mut_bytes()[..len * element.size()];
    match element {
        Element::F16 => fill(out, text, |text| half(text).map(f16::to_bits)),
        Element::F32 => fill(out, text, scalars::float::<f32>),
        Element::F64 => fill(out, text, scalars::float::<f64>),
        Element::I8 => fill(out, text, |text| i8::try_from(scalars::integer(text)?).ok()),
        Element::U8 => fill(out, text, |text| u8::try_from(scalars::integer(text)?).ok()),
    }?;
    Vector::from_bytes(element, out)
}

/// Parses an array that has exactly as many elements as `out` has room for.
fn fill<T: IntoBytes + Immutable>(
    out: &mut [u8],
    text: &[u8],
    parse: impl Fn(&[u8]) -> Option<T>,
) -> Option<()> {
    let mut elements = scalars::elements(text)?;
    for place in out.chunks_exact_mut(size_of::<T>()) {
        // JSON has NaN and the infinities as strings.
        let text = elements.next()?;
        let text = text.strip_prefix(b"\"").and_then(|it| it.strip_suffix(b"\"")).unwrap_or(text);
        place.copy_from_slice(parse(text)?.as_bytes());
    }
    elements.next().is_none().then_some(())
}
