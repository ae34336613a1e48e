//! Columns of UUIDs. They are stored as bytes, and only their hint tells them from others.

use crate::{Cell, Column, ColumnType, KeyBuffer, KeyType};

/// Whether a column came from Arrow or Parquet as UUIDs.
pub fn holds_uuids(column: &Column) -> bool {
    *column.column_type() == ColumnType::Bytes
        && column.hint().split(' ').any(|word| word == "meta=ARROW:extension:name=arrow.uuid")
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
