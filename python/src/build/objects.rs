//! Python objects as the input of a build.

use arrow_array::ArrayRef;
use arrow_array::builder::{ArrayBuilder, LargeBinaryBuilder};
use fks::internal::arrow::Source;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyList, PyTuple};

use super::job::Job;
use super::rows::Rows;
use crate::cell::Cell;
use crate::column::{Arrays, BLOCK, Packer, only_column, sample};

/// Objects are handed over once they amount to this many bytes.
const BLOCK_BYTES: usize = 1 << 20;

/// The values of a block.
enum Values<'py> {
    Bytes(LargeBinaryBuilder),
    Rows(Rows<'py>),
}

impl<'py> Values<'py> {
    fn push(&mut self, value: Option<&Bound<'py, PyAny>>) -> PyResult<()> {
        match (self, value) {
            (Self::Bytes(bytes), None) => bytes.append_null(),
            (Self::Bytes(bytes), Some(it)) => {
                bytes.append_option(Cell::of(it, &mut Vec::new())?.value()?)
            }
            (Self::Rows(rows), Some(value)) => rows.push(value)?,
            (Self::Rows(_), None) => {
                return Err(PyTypeError::new_err(
                    "this index has columns, so each key needs a value",
                ));
            }
        }
        Ok(())
    }

    fn bytes(&self) -> usize {
        match self {
            Self::Bytes(bytes) => bytes.values_slice().len(),
            Self::Rows(rows) => rows.block.bytes,
        }
    }
}

impl Job {
    /// Takes keys, or pairs of a key and a value.
    pub fn add_objects(&mut self, items: &Bound<'_, PyAny>) -> PyResult<()> {
        let (py, mut keys) = (items.py(), Packer::default());
        let mut values = match &self.schema {
            Some(schema) => Values::Rows(Rows::new(py, schema, self.is_update())?),
            None => Values::Bytes(LargeBinaryBuilder::new()),
        };
        for item in items.try_iter()? {
            let (item, row) = (item?, keys.len());
            self.pack(&item, &mut keys, &mut values)
                .map_err(|error| self.at_row(py, error, row))?;
            if is_full(&keys, values.bytes()) {
                self.hand_over(py, &mut keys, &mut values)?;
            }
        }
        self.hand_over(py, &mut keys, &mut values)
    }

    /// Takes the keys that an update is to leave out.
    pub fn delete(&mut self, given: &Bound<'_, PyAny>) -> PyResult<()> {
        let (py, mut keys) = (given.py(), Packer::default());
        // Errors count these keys by themselves.
        self.rows = 0;
        if let Some(mut arrays) = Arrays::of(given)? {
            self.admit(sample(&arrays.data_type)?)?;
            while let Some(block) = arrays.next_block(py, BLOCK)? {
                self.remove(py, &only_column(block))?;
            }
            return Ok(());
        }
        for key in given.try_iter()? {
            self.pack_key(&key?, &mut keys).map_err(|error| self.at_row(py, error, keys.len()))?;
            if is_full(&keys, 0) {
                self.remove(py, &keys.finish())?;
            }
        }
        self.remove(py, &keys.finish())
    }

    fn pack<'py>(
        &mut self,
        item: &Bound<'py, PyAny>,
        keys: &mut Packer,
        values: &mut Values<'py>,
    ) -> PyResult<()> {
        let is_pair = item.is_instance_of::<PyTuple>() || item.is_instance_of::<PyList>();
        if is_pair && item.len()? != 2 {
            return Err(PyTypeError::new_err("expected a key, or a pair of key and value"));
        }
        let value = is_pair.then(|| item.get_item(1)).transpose()?;
        if self.schema.is_none() {
            self.check_values(value.as_ref().is_some_and(|value| !value.is_none()))?;
        }
        values.push(value.as_ref())?;
        match is_pair {
            true => self.pack_key(&item.get_item(0)?, keys),
            false => self.pack_key(item, keys),
        }
    }

    fn pack_key(&mut self, key: &Bound<'_, PyAny>, keys: &mut Packer) -> PyResult<()> {
        let mut copy = Vec::new();
        let key = Cell::of(key, &mut copy)?;
        let key_type = self.admit(key)?;
        match key {
            Cell::Int(i128::MAX) => {
                return Err(PyValueError::new_err("an int key needs over 64 bits"));
            }
            // The inserter decides whether a negative one may make the keys signed.
            Cell::Int(number) => keys.integers.push(Some(number)),
            _ => keys.bytes.append_value(key.valid_key(key_type)?),
        }
        Ok(())
    }

    fn hand_over(
        &mut self,
        py: Python<'_>,
        keys: &mut Packer,
        values: &mut Values<'_>,
    ) -> PyResult<()> {
        match values {
            Values::Bytes(bytes) => {
                let bytes: ArrayRef = ArrayBuilder::finish(bytes);
                self.insert(py, &keys.finish(), Source::Values(&bytes))
            }
            Values::Rows(rows) => {
                let block = std::mem::take(&mut rows.block);
                self.insert(py, &keys.finish(), Source::Cells(&block.cells()))
            }
        }
    }
}

fn is_full(keys: &Packer, value_bytes: usize) -> bool {
    keys.len() == BLOCK || keys.bytes.values_slice().len() + value_bytes >= BLOCK_BYTES
}
