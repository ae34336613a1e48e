//! Arrow data as the input of a build.

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, RecordBatch, StructArray};
use arrow_schema::{DataType, Schema};
use fks::KeyType;
use fks::internal::arrow::{Source, column_of, lacks_length, schema_of, suggested_key_type};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use super::job::Job;
use crate::column::{Arrays, BLOCK, columns, only_column, sample};
use crate::errors::raise;

/// The most rows to hold back in search of a vector that is not null.
const MOST_HELD: usize = 1 << 20;

impl Job {
    /// Takes a column of keys, or a table of keys and values that are bytes.
    pub fn add_arrays(&mut self, py: Python<'_>, mut arrays: Arrays) -> PyResult<()> {
        let types: Vec<&DataType> = match &arrays.data_type {
            DataType::Struct(fields) => fields.iter().map(|field| field.data_type()).collect(),
            column => vec![column],
        };
        if !(1..=2).contains(&types.len()) {
            return Err(PyTypeError::new_err(format!(
                "a table needs a column of keys and at most one of values, not {} columns; to \
                 store rows, name the key's column with key=",
                types.len()
            )));
        }
        types.get(1).map(|values| sample(values)?.value()).transpose()?;
        self.admit(sample(types[0])?)?;
        while let Some(block) = arrays.next_block(py, BLOCK)? {
            let block: Vec<_> = columns(block).into_iter().map(only_column).collect();
            self.check_values(block.len() > 1)?;
            self.insert(py, &block[0], block.get(1).map_or(Source::Nothing, Source::Values))?;
        }
        Ok(())
    }

    /// Takes a table whose first column has the keys, and whose others, if any, make a row.
    pub fn add_rows(&mut self, py: Python<'_>, mut arrays: Arrays) -> PyResult<()> {
        let DataType::Struct(fields) = &arrays.data_type else {
            return Err(PyTypeError::new_err("expected a table"));
        };
        // Even a table without rows has types.
        let mut batch = RecordBatch::new_empty(Schema::new(fields.clone()).into());
        loop {
            self.held.push(batch);
            if self.builder.is_some() || self.has_seen_enough() {
                self.release_held(py)?;
            }
            let Some(block) = arrays.next_block(py, BLOCK)? else { return Ok(()) };
            let (fields, columns) = block.as_struct().flatten();
            batch = StructArray::new(fields, columns, None).into();
        }
    }

    /// The first batch with rows, and the arrays that have been seen of each of its columns.
    fn first_rows(&self) -> Option<(&RecordBatch, Vec<Vec<ArrayRef>>)> {
        let first = self.held.iter().find(|batch| batch.num_rows() > 0).or(self.held.first())?;
        let alike = || self.held.iter().filter(|batch| batch.schema() == first.schema());
        let column = |number| alike().map(|batch| batch.column(number).clone()).collect();
        Some((first, (0..first.num_columns()).map(column).collect()))
    }

    fn has_seen_enough(&self) -> bool {
        let Some((first, samples)) = self.first_rows() else { return false };
        let mut columns = first.schema_ref().fields().iter().zip(&samples);
        first.num_rows() > 0 && !columns.any(|(field, sample)| lacks_length(field, sample))
            || self.held.iter().map(RecordBatch::num_rows).sum::<usize>() >= MOST_HELD
    }

    /// Inserts the rows that were held back. If they are the first, they settle the schema.
    pub fn release_held(&mut self, py: Python<'_>) -> PyResult<()> {
        if self.builder.is_none()
            && let Some((first, samples)) = self.first_rows()
        {
            let fields = first.schema_ref().fields().clone();
            let columns = fields.iter().zip(&samples).map(|(field, it)| column_of(field, it));
            let mut columns = columns.collect::<fks::Result<Vec<_>>>().map_err(unsuitable)?;
            if columns.len() > 1 {
                self.set_schema(schema_of(Some(columns.remove(0)), columns, false).map_err(raise)?);
            }
            if suggested_key_type(&fields[0]).map_err(unsuitable)? == KeyType::Uuid {
                self.key_type.get_or_insert(KeyType::Uuid);
            }
            self.admit(sample(fields[0].data_type())?)?;
        }
        for mut batch in std::mem::take(&mut self.held) {
            let keys = batch.remove_column(0);
            if keys.is_empty() {
                continue;
            }
            self.admit(sample(keys.data_type())?)?;
            let has_row = self.schema.is_some() || batch.num_columns() > 0;
            self.check_values(has_row)?;
            self.insert(py, &keys, if has_row { Source::Rows(&batch) } else { Source::Nothing })?;
        }
        Ok(())
    }
}

fn unsuitable(error: fks::Error) -> PyErr {
    PyTypeError::new_err(error.to_string())
}
