//! A row as a build holds it: for each column a length plus one, or 0 for null, and then the bytes.
//! Equal rows have equal bytes. This form is never written to an index.
//!
//! A number is its little-endian bytes without the high zeros. A signed one is first folded, so that
//! 0, −1, 1, −2 become 0, 1, 2, 3. A float is the number that its bits make.

use crate::error::{Error, Result};
use crate::float::nearest_f16;
use crate::limits::MAX_VALUE_LEN;
use crate::value::{Cell, Column, ColumnType, Schema, varint};

/// Appends a row, if every cell fits its column.
#[inline]
pub(crate) fn push_row(schema: &Schema, cells: &[Cell<'_>], out: &mut Vec<u8>) -> Result<()> {
    let columns = schema.columns();
    if cells.len() != columns.len() {
        let (cells, columns) = (cells.len(), columns.len());
        let detail = format!("a row of {cells} cells was given for {columns} columns");
        return Err(Error::InvalidValue { detail });
    }
    columns.iter().zip(cells).try_for_each(|(column, cell)| push_cell(column, cell, out))
}

#[inline]
pub(crate) fn push_cell(column: &Column, cell: &Cell<'_>, out: &mut Vec<u8>) -> Result<()> {
    let column_type = column.column_type();
    let number = match (column_type, cell) {
        (_, Cell::Null) => {
            out.push(0);
            return Ok(());
        }
        (ColumnType::Text | ColumnType::Bytes, Cell::Text(text)) => {
            return push_bytes(text.as_bytes(), out);
        }
        (ColumnType::Bytes, Cell::Bytes(bytes)) => return push_bytes(bytes, out),
        (ColumnType::Text, Cell::Bytes(bytes)) if str::from_utf8(bytes).is_ok() => {
            return push_bytes(bytes, out);
        }
        (&ColumnType::Vector { element, len }, Cell::Vector(vector))
            if vector.element() == element
                && vector.as_bytes().len() == len as usize * element.size() =>
        {
            return push_bytes(vector.as_bytes(), out);
        }
        (ColumnType::Bool, &Cell::Bool(truth)) => Some(truth.into()),
        (ColumnType::Date, &Cell::Date(days)) => Some(fold(days.into())),
        (ColumnType::Timestamp { .. }, &Cell::Timestamp(units)) => Some(fold(units.into())),
        (&ColumnType::Decimal { precision, .. }, &Cell::Decimal(digits)) => {
            (digits.unsigned_abs() < 10u128.pow(precision.into())).then(|| fold(digits))
        }
        (_, &Cell::Int(number)) => integer(column_type, number.into()),
        (_, &Cell::UInt(number)) => integer(column_type, number.into()),
        (_, &Cell::Float(number)) => float(column_type, number).map(|(bits, _)| bits),
        _ => None,
    };
    let number = number.ok_or_else(|| misfit(column, cell))?;
    let len = (u128::BITS - number.leading_zeros()).div_ceil(8) as usize;
    let end = out.len() + 1 + len;
    out.push(len as u8 + 1);
    out.extend_from_slice(&number.to_le_bytes());
    out.truncate(end);
    Ok(())
}

#[inline]
fn push_bytes(bytes: &[u8], out: &mut Vec<u8>) -> Result<()> {
    if bytes.len() > MAX_VALUE_LEN {
        return Err(Error::ValueTooLong { len: bytes.len() as u64 });
    }
    varint::push(out, bytes.len() + 1);
    out.extend_from_slice(bytes);
    Ok(())
}

/// An integer goes into a column of floats only if it stays the same.
#[inline]
fn integer(column_type: &ColumnType, number: i128) -> Option<u128> {
    match column_type.integers() {
        Some((least, most)) if !(least..=most).contains(&number) => None,
        Some((0, _)) => Some(number as u128),
        Some(_) => Some(fold(number)),
        None => float(column_type, number as f64)
            .and_then(|(bits, stored)| (stored as i128 == number).then_some(bits)),
    }
}

/// The bits of the nearest float of a column's width, and that float, unless it overflows.
#[inline]
fn float(column_type: &ColumnType, number: f64) -> Option<(u128, f64)> {
    let (bits, stored) = match column_type {
        ColumnType::F64 => (number.to_bits().into(), number),
        ColumnType::F32 => ((number as f32).to_bits().into(), (number as f32).into()),
        ColumnType::F16 => {
            let half = nearest_f16(number);
            (half.to_bits().into(), half.to_f64())
        }
        _ => return None,
    };
    (stored.is_finite() == number.is_finite()).then_some((bits, stored))
}

#[cold]
fn misfit(column: &Column, cell: &Cell<'_>) -> Error {
    let found = match cell {
        Cell::Null => "null".into(),
        Cell::Bool(truth) => truth.to_string(),
        Cell::Int(number) => number.to_string(),
        Cell::UInt(number) => number.to_string(),
        Cell::Float(number) => format!("{number:?}"),
        Cell::Decimal(digits) => format!("a decimal with the digits {digits}"),
        Cell::Text(text) => format!("the text {}", crate::text::quoted(text.as_bytes())),
        Cell::Bytes(bytes) => format!("the bytes {}", crate::text::quoted(bytes)),
        Cell::Date(_) => "a date".into(),
        Cell::Timestamp(_) => "a timestamp".into(),
        Cell::Vector(vector) => {
            let element = vector.element();
            format!("a vector of the type {element}[{}]", vector.as_bytes().len() / element.size())
        }
    };
    let column_type = column.column_type().to_string();
    Error::InvalidCell { column: column.name().into(), column_type, found }
}

#[inline]
fn fold(number: i128) -> u128 {
    ((number << 1) ^ (number >> 127)) as u128
}

/// The number in a cell of a signed type.
#[inline]
pub(super) fn signed(cell: &[u8]) -> i128 {
    let (low, high) = cell.split_at(cell.len().min(8));
    let folded = u128::from(unsigned(low)) | u128::from(unsigned(high)) << 64;
    (folded >> 1) as i128 ^ -((folded & 1) as i128)
}

/// The little-endian number in at most 8 bytes.
#[inline]
pub(super) fn unsigned(cell: &[u8]) -> u64 {
    match cell.first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => cell.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)),
    }
}

/// The cells of a row that [`push_row`] made. `None` is null.
#[inline]
pub(super) fn cells(mut row: &[u8]) -> impl Iterator<Item = Option<&[u8]>> {
    std::iter::from_fn(move || match varint::take(&mut row)?.checked_sub(1) {
        None => Some(None),
        Some(len) => row.split_off(..len).map(Some),
    })
}
