//! Inserting the rows of arrays.

use arrow_array::{Array, ArrayRef, RecordBatch};

use super::cells::{cells, misfit};
use super::convert::{Rounding, convert};
use super::keys::{Keys, integer, no_key};
use super::{RowError, invalid};
use crate::internal::make_keys_signed;
use crate::text::quoted;
use crate::{Builder, Cell, Column, Error, KeyType, Result, Schema};

/// What comes with a column of keys.
#[derive(Clone, Copy, Debug)]
pub enum Source<'a> {
    /// No values.
    Nothing,
    /// Text or bytes, where a null is a key without a value. If the builder has a schema of one
    /// column, they are that column's cells.
    Values(&'a ArrayRef),
    /// The same, but a null is an empty value, so the index has values even if all are null.
    Filled(&'a ArrayRef),
    /// An array for each column of the builder's schema, found by its name. Others are ignored.
    Rows(&'a RecordBatch),
    /// The cells of one row after another.
    Cells(&'a [Cell<'a>]),
}

/// Inserts the batches of one input into one builder.
#[derive(Debug)]
pub struct Inserter {
    may_become_signed: bool,
}

impl Inserter {
    /// If the builder's key type `was_suggested` by the data, and was neither asked for nor fixed by
    /// an update, the first negative key turns `U64` into `I64`.
    pub fn new(was_suggested: bool) -> Self {
        Self { may_become_signed: was_suggested }
    }

    /// Inserts every row, converting cells to their columns' types where that loses nothing. After
    /// an error the builder holds only some of the rows, and must be dropped.
    pub fn insert(
        &mut self,
        builder: &mut Builder,
        keys: &dyn Array,
        source: Source<'_>,
    ) -> Result<(), RowError> {
        let at_start = |error| RowError { row: 0, error };
        let stored = self.keys(builder, keys).map_err(at_start)?;
        let key_type = builder.key_type();
        let key = |row| stored.get(row).ok_or_else(|| no_key(keys, row, key_type));
        let each_row = |insert: &mut dyn FnMut(usize) -> Result<()>| {
            (0..keys.len()).try_for_each(|row| insert(row).map_err(|error| RowError { row, error }))
        };
        let schema = builder.schema().cloned();
        let (columns, arrays) = match (source, schema.as_ref().map(Schema::columns)) {
            (Source::Nothing, _) => return each_row(&mut |row| builder.insert(key(row)?)),
            (Source::Values(values) | Source::Filled(values), Some(columns @ [_])) => {
                (columns, vec![values])
            }
            (Source::Values(values) | Source::Filled(values), _) => {
                let (value, is_filled) = (cells(values), matches!(source, Source::Filled(_)));
                return each_row(&mut |row| match value(row) {
                    Ok(Cell::Null) if is_filled => builder.insert_value(key(row)?, b""),
                    Ok(Cell::Null) => builder.insert(key(row)?),
                    Ok(Cell::Text(text)) => builder.insert_value(key(row)?, text.as_bytes()),
                    Ok(Cell::Bytes(bytes)) => builder.insert_value(key(row)?, bytes),
                    _ => Err(invalid("this index's values are text or bytes; convert them")),
                });
            }
            (Source::Cells(cells), Some(columns)) => {
                let mut rows = cells.chunks(columns.len());
                return each_row(&mut |row| {
                    builder.insert_row(key(row)?, rows.next().unwrap_or(&[]))
                });
            }
            (Source::Rows(_) | Source::Cells(_), None) => {
                let detail = "this index has no columns; give it one column of values, or none";
                return Err(at_start(invalid(detail)));
            }
            (Source::Rows(batch), Some(columns)) => {
                let arrays = columns.iter().map(|column| array_for(column, batch));
                (columns, arrays.collect::<Result<_>>().map_err(at_start)?)
            }
        };
        let arrays = arrays.iter().zip(columns).map(|(it, to)| convert(it, to, Rounding::Refused));
        let arrays = arrays.collect::<Result<Vec<_>, _>>()?;
        let readers: Vec<_> = arrays.iter().map(|array| cells(array)).collect();
        let mut row_cells = vec![Cell::Null; columns.len()];
        each_row(&mut |row| {
            for ((cell, read), column) in row_cells.iter_mut().zip(&readers).zip(columns) {
                *cell = read(row).and_then(well_formed).map_err(|found| misfit(column, found))?;
            }
            builder.insert_row(key(row)?, &row_cells)
        })
    }

    /// Deletes each key. One that no index of the type could hold, or a null, is an error.
    pub fn delete(builder: &mut Builder, keys: &dyn Array) -> Result<(), RowError> {
        let key_type = builder.key_type();
        let stored = Keys::new(keys, key_type).map_err(|error| RowError { row: 0, error })?;
        (0..keys.len()).try_for_each(|row| {
            let key = stored.get(row).ok_or_else(|| no_key(keys, row, key_type));
            key.and_then(|key| builder.delete(key)).map_err(|error| RowError { row, error })
        })
    }

    fn keys(&mut self, builder: &mut Builder, array: &dyn Array) -> Result<Keys> {
        let keys = Keys::new(array, builder.key_type())?;
        self.may_become_signed &= builder.key_type() == KeyType::U64;
        if self.may_become_signed {
            let cell = cells(array);
            for row in 0..array.len() {
                match keys.get(row) {
                    // A key from 2⁶³ up would read as a negative one.
                    Some([.., 0x80..=0xff]) => self.may_become_signed = false,
                    Some(_) => continue,
                    None if cell(row).is_ok_and(|it| integer(&it).is_some_and(|n| n < 0)) => {
                        make_keys_signed(builder);
                        return Keys::new(array, KeyType::I64);
                    }
                    None => {}
                }
                break;
            }
        }
        Ok(keys)
    }
}

/// Neither Arrow's C interface nor a Parquet column of JSON promises that its text is UTF-8, and an
/// index with such a cell would read as damaged.
#[inline]
fn well_formed(cell: Cell<'_>) -> Result<Cell<'_>, &'static str> {
    match &cell {
        Cell::Text(text) if !text.is_ascii() && str::from_utf8(text.as_bytes()).is_err() => {
            Err("text that is not UTF-8")
        }
        _ => Ok(cell),
    }
}

fn array_for<'a>(column: &Column, batch: &'a RecordBatch) -> Result<&'a ArrayRef> {
    batch.column_by_name(column.name()).ok_or_else(|| {
        let name = quoted(column.name().as_bytes());
        let detail = format!("the data has no column {name}, which the index has; add it");
        Error::InvalidSchema { detail }
    })
}
