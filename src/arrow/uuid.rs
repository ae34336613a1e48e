//! Columns of UUIDs. They are stored as bytes, and only their hint tells them from others.

use super::hint::Hint;
use super::keys::UUID;
use crate::{Cell, Column, ColumnType, KeyBuffer, KeyType};

/// Whether a column came from Arrow or Parquet as UUIDs. It parses the hint, so ask once for each
/// column.
pub fn holds_uuids(column: &Column) -> bool {
    let says_so =
        |(name, value): &(String, String)| name == "ARROW:extension:name" && value == UUID;
    *column.column_type() == ColumnType::Bytes
        && Hint::parse(column.hint()).metadata.iter().any(says_so)
}

/// What such a column stores for a null, for 16 bytes, or for a UUID as people write it.
pub fn uuid_cell(given: &Cell<'_>) -> Option<Cell<'static>> {
    let written = match given {
        Cell::Null => return Some(Cell::Null),
        Cell::Bytes(bytes) if bytes.len() == 16 => return Some(bytes.to_vec().into()),
        Cell::Bytes(bytes) => bytes,
        Cell::Text(text) => text.as_bytes(),
        _ => return None,
    };
    KeyType::Uuid.parse(written, &mut KeyBuffer::new()).ok().map(|bytes| bytes.to_vec().into())
}
